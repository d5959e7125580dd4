"""Decoding a plant's genes with the plant engine, with another solution in each lane.

A lane may leave the choice of some operations' modes to the decoder. The rules in this file change no
timetable: they only note what the engine has done.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax import Array

from ....evaluation.plant import overtaking, place
from ....evaluation.plant.rules.energy import UNUSED, Energy, PowerTable, surplus_powers
from ....evaluation.plant.rules.grid import GridTable
from ....evaluation.plant.shop import Job, Operation, Plant, Rule, Shop
from .low_prices import Openings, earliest_time
from .solutions import Genes

_POSITION_BITS = 4  # enough for the few jobs that may overtake each other
MOST_LAG = 2**10  # either way; see `Genes.lags`
EVERY = -1  # in place of a stage or a mode, it stands for all


class Choosing(NamedTuple):
    """Where the decoder chooses modes, and how it rates them. Each field is `[lanes]`.

    In the positions from `first` up to `last`, an operation takes the mode with the least rating. That is its
    end, plus these weights times its set-up time, its processing time and its energy. The mode in the genes
    counts as `loyalty` ticks better.
    """

    first: Array | int
    last: Array | int
    stage: Array | int  # the only one to choose at, or `EVERY`
    loyalty: Array | float
    setup_weight: Array
    time_weight: Array
    energy_weight: Array


class Trail(NamedTuple):
    """The modes, ends and arrivals that decoding has found, laid out as `Genes` in lanes."""

    modes: Array
    ends: Array
    arrivals: Array | None  # only where there are earliest starts
    first_entry: Array | np.int32  # the entry of the first operation of the job that is being placed


@dataclass(frozen=True)
class _Tracker(Rule):
    """Notes each operation's mode and arrival in the `Trail`."""

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Note the operation's mode, counted within its stage, and its arrival if the trail keeps those."""
        layout, trail = plant.layout, shop.state(Trail)
        entry, choice = trail.first_entry + operation.stage, operation.mode - plant.modes_of(operation.stage)[0]
        arrivals = None if trail.arrivals is None else layout.with_row(trail.arrivals, entry, operation.arrival)
        return shop.having(trail._replace(modes=layout.with_row(trail.modes, entry, choice), arrivals=arrivals))


class _Arrivals(NamedTuple):
    """The state of an `_ArrivalTracker`."""

    times: Array  # as `Trail.arrivals`
    position: Array  # [jobs, lanes], each job's position in the order


@dataclass(frozen=True)
class _ArrivalTracker(Rule):
    """Notes the arrivals where jobs overtake, so that lanes place different positions at one time."""

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Note the arrival under the entry that each lane's job and stage have in the genes."""
        arrivals = shop.state(_Arrivals)
        entry = plant.layout.take_rows(arrivals.position, job.number) * plant.line.stages + operation.stage
        entry = plant.arrays.where(operation.visits, entry, -1)
        return shop.having(
            arrivals._replace(times=plant.layout.scattered(arrivals.times, entry, operation.arrival))
        )


def blank_trail(plant: Plant, genes: Genes) -> Trail:
    """Return a trail of zeros, in the shapes of these genes."""
    zeros = plant.arrays.zeros_like
    return Trail(
        zeros(genes.modes),
        zeros(genes.ends),
        None if genes.earliest_starts is None else zeros(genes.earliest_starts),
        np.int32(0),
    )


def woken(plant: Plant, shop: Shop, wake: Array) -> Shop:
    """Return the empty shop with unused machines that begin nothing before `wake[machines, lanes]`."""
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
    """Place the jobs from position `first` up to `last`, behind those that are in the shop.

    Where jobs may overtake, all of them are placed.
    """
    if genes.lags is not None:
        return _with_overtaking(plant, openings, genes, *state)
    layout, tracked = plant.layout, plant.with_rules(_Tracker())

    def place_one(position: Array, state: tuple[Shop, Trail]) -> tuple[Shop, Trail]:
        """Place the job at this position, with the modes and the waiting that its genes give it."""
        shop, trail = state
        first_entry = position * plant.line.stages
        free = None if choosing is None else (choosing.first <= position) & (position < choosing.last)

        def ask(shop: Shop, job: Job, stage: Array) -> Operation:
            choice = layout.row(genes.modes, first_entry + stage)
            earliest_start = (
                None
                if genes.earliest_starts is None
                else layout.row(genes.earliest_starts, first_entry + stage)
            )

            if choosing and free is not None:
                free_here = free & ((choosing.stage == EVERY) | (choosing.stage == stage))

                def chosen(present: Array) -> Array:
                    best = _best_mode(plant, openings, shop, job, stage, present, earliest_start, choosing)
                    mode: Array = plant.arrays.where(free_here, best, present)
                    return mode

                has_choice = layout.any_lane(free_here) & (plant.at(plant.line.mode_count, stage) > 1)
                choice = layout.when(has_choice, chosen, choice)
            ceiling = None if genes.ceilings is None else layout.row(genes.ceilings, first_entry + stage)
            operation = place.request(plant, shop, job, stage, choice)
            return _delayed(plant, openings, job, operation, earliest_start, ceiling)

        job = place.released(plant, layout.row(genes.jobs, position))
        shop, job = place.place(tracked, shop.having(trail._replace(first_entry=first_entry)), job, ask)
        trail = shop.state(Trail)
        trail = trail._replace(ends=layout.with_row(trail.ends, position, job.ready))
        return place.completed(plant, shop.without(Trail), job), trail

    return layout.loop(first, last, place_one, state)


def _delayed(
    plant: Plant,
    openings: Openings | None,
    job: Job,
    operation: Operation,
    earliest_start: Array | None,
    ceiling: Array | None,
) -> Operation:
    """Return the operation with the earliest start and the ceiling that its genes give it."""
    if ceiling is not None and operation.ceiling is not None:
        energy = ceiling * plant.table(GridTable).ceiling_step
        operation = operation._replace(ceiling=plant.arrays.where(ceiling > 0, energy, operation.ceiling))
    if earliest_start is None:
        return operation
    arrival = plant.arrays.maximum(operation.arrival, place.reachable(plant, operation, job.ready))
    return operation._replace(
        arrival=plant.arrays.maximum(arrival, earliest_time(plant, openings, earliest_start, arrival))
    )


def _best_mode(
    plant: Plant,
    openings: Openings | None,
    shop: Shop,
    job: Job,
    stage: Array,
    present: Array,
    earliest_start: Array | None,
    choosing: Choosing,
) -> Array:
    """Return each lane's mode with the least rating; see `Choosing`."""
    arrays = plant.arrays
    ready = job.ready + plant.at(plant.line.transport, stage)
    if earliest_start is not None:
        ready = arrays.maximum(ready, earliest_time(plant, openings, earliest_start, ready))

    def rated(choice: Array, operation: Operation) -> Array:
        setup, time = operation.setup.astype(np.float32), operation.time.astype(np.float32)
        rating: Array = (operation.end - ready).astype(np.float32)
        rating -= arrays.where(present == choice, choosing.loyalty, 0)
        rating += choosing.setup_weight * setup + choosing.time_weight * time
        if plant.rule(Energy):
            setting, working = (power.astype(np.float32) for power in surplus_powers(plant, operation))
            rating += choosing.energy_weight * (setup * setting + time * working)
        return rating

    fallback = present, arrays.full(present.shape, np.inf, np.float32)
    return place.best_choice(plant, shop, job, stage, ready, rated, fallback)


def _with_overtaking(
    plant: Plant, openings: Openings | None, genes: Genes, shop: Shop, trail: Trail
) -> tuple[Shop, Trail]:
    """Place all operations by their urgency.

    They are numbered by position and then by stage, two apart, so that an odd lag falls between two others.
    """
    layout, arrays, stages = plant.layout, plant.arrays, plant.line.stages
    positions = arrays.broadcast_to(arrays.arange(len(genes.jobs), dtype=np.int32)[:, None], genes.jobs.shape)

    def urgency(position: Array, stage: Array, ready: Array) -> Array:
        assert genes.lags is not None
        entry = position * stages + arrays.minimum(stage, stages - 1)
        place_in_order = 2 * entry + layout.take_rows(genes.lags, entry) + MOST_LAG
        event_key: Array = (place_in_order << _POSITION_BITS | position).astype(ready.dtype)
        return event_key

    def asker(position: Array) -> place.Asker:
        def ask(shop: Shop, job: Job, stage: Array) -> Operation:
            entry = position * stages + stage
            earliest_start, ceiling = (
                None if gene is None else layout.take_rows(gene, entry)
                for gene in (genes.earliest_starts, genes.ceilings)
            )
            operation = place.request(plant, shop, job, stage, layout.take_rows(genes.modes, entry))
            return _delayed(plant, openings, job, operation, earliest_start, ceiling)

        return ask

    def choices(stage: Array) -> Array:
        return layout.take_rows(genes.modes, positions * stages + stage)

    sequence = overtaking.Sequence(genes.jobs, choices, asker, urgency, _POSITION_BITS)
    if trail.arrivals is None:
        shop, ends = overtaking.decode(plant, shop, sequence)
        return shop, trail._replace(modes=genes.modes, ends=ends)

    def note_position(position: Array, known: Array) -> Array:
        noted: Array = arrays.where(positions == layout.row(genes.jobs, position), position, known)
        return noted

    position_of = layout.loop(0, plant.line.jobs, note_position, arrays.zeros_like(genes.jobs))
    shop = shop.having(_Arrivals(trail.arrivals, position_of))
    shop, ends = overtaking.decode(plant.with_rules(_ArrivalTracker()), shop, sequence)
    return shop.without(_Arrivals), trail._replace(
        modes=genes.modes, ends=ends, arrivals=shop.state(_Arrivals).times
    )
