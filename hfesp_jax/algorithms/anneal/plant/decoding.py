"""From genes in lanes to shops. A lane may leave the choice of some jobs' machines to the decoder."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax import Array

from ....evaluation.plant import overtaking, place
from ....evaluation.plant.rules.energy import UNUSED, Energy, PowerTable, surplus_powers
from ....evaluation.plant.rules.grid import GridTable
from ....evaluation.plant.shop import Job, Operation, Plant, Rule, Shop
from .openings import Openings, held_until
from .solutions import Genes

_POSITION_BITS = 4
MOST_LAG = 2**10
EVERY = -1  # as a stage or a mode


class Choosing(NamedTuple):
    """In the positions from `first` up to `last`, an operation takes the mode with the least rating.

    That is its end, plus these weights times its set-up time, its processing time and its energy. The mode in
    the genes counts as `loyalty` ticks better. Each field is `[lanes]`.
    """

    first: Array | int
    last: Array | int
    stage: Array | int  # the only one to choose at, or `EVERY`
    loyalty: Array | float
    setup_weight: Array
    time_weight: Array
    energy_weight: Array


class Trail(NamedTuple):
    """What decoding found, laid out as `Genes` in lanes."""

    modes: Array
    ends: Array
    arrivals: Array | None  # where there are holds
    first_row: Array | np.int32  # of the job that is being placed


@dataclass(frozen=True)
class _Tracker(Rule):
    """Fills in the `Trail`."""

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        layout, trail = plant.layout, shop.state(Trail)
        row, choice = trail.first_row + operation.stage, operation.mode - plant.modes_of(operation.stage)[0]
        arrivals = None if trail.arrivals is None else layout.with_row(trail.arrivals, row, operation.arrival)
        return shop.having(trail._replace(modes=layout.with_row(trail.modes, row, choice), arrivals=arrivals))


class _Arrivals(NamedTuple):
    times: Array  # as `Trail.arrivals`
    position: Array  # of each job


@dataclass(frozen=True)
class _ArrivalTracker(Rule):
    """Where jobs overtake, lanes place different positions at one time."""

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        arrivals = shop.state(_Arrivals)
        row = plant.layout.take_rows(arrivals.position, job.number) * plant.line.stages + operation.stage
        row = plant.arrays.where(operation.visits, row, -1)
        return shop.having(
            arrivals._replace(times=plant.layout.scattered(arrivals.times, row, operation.arrival))
        )


def blank_trail(plant: Plant, genes: Genes) -> Trail:
    zeros = plant.arrays.zeros_like
    return Trail(
        zeros(genes.modes), zeros(genes.ends), None if genes.holds is None else zeros(genes.holds), np.int32(0)
    )


def woken(plant: Plant, shop: Shop, wake: Array) -> Shop:
    """An empty shop whose unused machines begin nothing before `wake[machines, lanes]`."""
    if not plant.rule(Energy):
        return shop
    unused = plant.table(PowerTable).on_since[:, None] == UNUSED
    return shop._replace(last_end=plant.arrays.maximum(shop.last_end, wake * unused))


def decode(
    plant: Plant,
    openings: Openings | None,
    genes: Genes,
    choosing: Choosing | None,
    state: tuple[Shop, Trail],
    first: Array | int,
    last: Array,
) -> tuple[Shop, Trail]:
    """The jobs from position `first` up to `last`, behind those in the shop. Overtaking takes them all."""
    if genes.lags is not None:
        return _with_overtaking(plant, openings, genes, *state)
    layout, tracked = plant.layout, plant.with_rules(_Tracker())

    def place_one(position: Array, state: tuple[Shop, Trail]) -> tuple[Shop, Trail]:
        shop, trail = state
        first_row = position * plant.line.stages
        free = None if choosing is None else (choosing.first <= position) & (position < choosing.last)

        def ask(shop: Shop, job: Job, stage: Array) -> Operation:
            choice = layout.row(genes.modes, first_row + stage)
            hold = None if genes.holds is None else layout.row(genes.holds, first_row + stage)

            if choosing and free is not None:
                free_here = free & ((choosing.stage == EVERY) | (choosing.stage == stage))

                def chosen(own: Array) -> Array:
                    best = _best_mode(plant, openings, shop, job, stage, own, hold, choosing)
                    return plant.arrays.where(free_here, best, own)

                choice = layout.when(
                    layout.any_lane(free_here) & (plant.at(plant.line.mode_count, stage) > 1), chosen, choice
                )
            ceiling = None if genes.ceilings is None else layout.row(genes.ceilings, first_row + stage)
            return _held(plant, openings, job, place.request(plant, shop, job, stage, choice), hold, ceiling)

        job = place.released(plant, layout.row(genes.jobs, position))
        shop, job = place.place(tracked, shop.having(trail._replace(first_row=first_row)), job, ask)
        trail = shop.state(Trail)
        trail = trail._replace(ends=layout.with_row(trail.ends, position, job.ready))
        return place.completed(plant, shop.without(Trail), job), trail

    return layout.loop(first, last, place_one, state)


def _held(
    plant: Plant,
    openings: Openings | None,
    job: Job,
    operation: Operation,
    hold: Array | None,
    ceiling: Array | None,
) -> Operation:
    """With what its genes say about waiting."""
    if ceiling is not None and operation.ceiling is not None:
        own = ceiling * plant.table(GridTable).ceiling_step
        operation = operation._replace(ceiling=plant.arrays.where(ceiling > 0, own, operation.ceiling))
    if hold is None:
        return operation
    arrival = plant.arrays.maximum(operation.arrival, place.reachable(plant, operation, job.ready))
    return operation._replace(arrival=plant.arrays.maximum(arrival, held_until(plant, openings, hold, arrival)))


def _best_mode(
    plant: Plant,
    openings: Openings | None,
    shop: Shop,
    job: Job,
    stage: Array,
    own: Array,
    hold: Array | None,
    choosing: Choosing,
) -> Array:
    arrays = plant.arrays
    ready = job.ready + plant.at(plant.line.transport, stage)
    if hold is not None:
        ready = arrays.maximum(ready, held_until(plant, openings, hold, ready))

    def rated(choice: Array, operation: Operation) -> Array:
        setup, time = operation.setup.astype(np.float32), operation.time.astype(np.float32)
        rating = (operation.end - ready).astype(np.float32) - arrays.where(own == choice, choosing.loyalty, 0)
        rating += choosing.setup_weight * setup + choosing.time_weight * time
        if plant.rule(Energy):
            setting, working = (each.astype(np.float32) for each in surplus_powers(plant, operation))
            rating += choosing.energy_weight * (setup * setting + time * working)
        return rating

    return place.best_choice(
        plant, shop, job, stage, ready, rated, (own, arrays.full(own.shape, np.inf, np.float32))
    )


def _with_overtaking(
    plant: Plant, openings: Openings | None, genes: Genes, shop: Shop, trail: Trail
) -> tuple[Shop, Trail]:
    """Operations go by position and then by stage, two apart, so that an odd lag falls between two others."""
    layout, arrays, stages = plant.layout, plant.arrays, plant.line.stages
    positions = arrays.broadcast_to(arrays.arange(len(genes.jobs), dtype=np.int32)[:, None], genes.jobs.shape)

    def urgency(position: Array, stage: Array, ready: Array) -> Array:
        assert genes.lags is not None
        row = position * stages + arrays.minimum(stage, stages - 1)
        place_in_order = 2 * row + layout.take_rows(genes.lags, row) + MOST_LAG
        return (place_in_order << _POSITION_BITS | position).astype(ready.dtype)

    def asker(position: Array) -> place.Asker:
        def ask(shop: Shop, job: Job, stage: Array) -> Operation:
            row = position * stages + stage
            hold, ceiling = (
                None if x is None else layout.take_rows(x, row) for x in (genes.holds, genes.ceilings)
            )
            operation = place.request(plant, shop, job, stage, layout.take_rows(genes.modes, row))
            return _held(plant, openings, job, operation, hold, ceiling)

        return ask

    def choices(stage: Array) -> Array:
        return layout.take_rows(genes.modes, positions * stages + stage)

    sequence = overtaking.Sequence(genes.jobs, choices, asker, urgency, _POSITION_BITS)
    if trail.arrivals is None:
        shop, ends = overtaking.decode(plant, shop, sequence)
        return shop, trail._replace(modes=genes.modes, ends=ends)

    def note_position(position: Array, found: Array) -> Array:
        return arrays.where(positions == layout.row(genes.jobs, position), position, found)

    position_of = layout.loop(0, plant.line.jobs, note_position, arrays.zeros_like(genes.jobs))
    shop = shop.having(_Arrivals(trail.arrivals, position_of))
    shop, ends = overtaking.decode(plant.with_rules(_ArrivalTracker()), shop, sequence)
    return shop.without(_Arrivals), trail._replace(
        modes=genes.modes, ends=ends, arrivals=shop.state(_Arrivals).times
    )
