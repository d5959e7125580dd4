"""A plant: in row order, a stage at a time, or where stages block an operation at a time."""

from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from ...backend.layout import numbered
from .. import genes
from ..decoder import Outcome, plant_outcome
from ..plant import rules
from ..plant.first_come import NO_MACHINE, Tickets, may_overtake, next_machine, operated
from ..plant.row_order import Shop, any_barred, calls_of, empty_shop, visits_of, weighted_after, with_row
from ..problem import Problem
from ..rules import never
from .memory import Individual, Queues, first_come


def _empty(problem: Problem) -> Shop:
    return empty_shop(problem, jnp.zeros((problem.shape.offsets[-1], 1), problem.shape.time_type))


def no_tally(problem: Problem) -> list[Array]:
    """For each stage, the jobs of each machine."""
    return [jnp.zeros((each.machines, 1), jnp.int32) for each in problem.shape.plant.stages]


def tallied(problem: Problem, tally: list[Array], words: Array) -> tuple[list[Array], Array]:
    """With one more row; and whether that has an ineligible machine."""
    calls = calls_of(problem, _empty(problem).stations, words)
    counts = [sofar + (call.chosen & call.there) for sofar, call in zip(tally, calls, strict=True)]
    return counts, any_barred(problem, jnp.zeros(1, bool), calls)


def decoded(problem: Problem, own: Individual, tally: list[Array], decoding: str) -> Outcome:
    def serve(shop: Shop, row: Array) -> Shop:
        shop, visits = with_row(problem, shop, own.words(row))
        own.record(lambda: visits)
        return shop

    if not may_overtake(problem.shape, decoding):
        return plant_outcome(problem, own.each_row(serve, _empty(problem)))
    return plant_outcome(
        problem, (_by_events if any(problem.shape.blocking) else _by_stages)(problem, own, tally)
    )


def _by_stages(problem: Problem, own: Individual, tally: list[Array]) -> Shop:
    """A stage leaves a queue behind each machine, and one of the jobs that pass it by."""
    shape, layout, form, shop = problem.shape, problem.layout, Tickets(problem, own.row_bits), _empty(problem)

    def serve(stage: int, state: tuple[rules.Station, Any], ticket: Array) -> tuple[rules.Station, Any]:
        words = own.words(row := form.row(ticket))
        job, (call,) = genes.job_of(shape, words), calls_of(problem, [state[0]], words, stage)
        ready = form.ready(ticket) if stage else layout.take(problem.plant.entry, job)
        (station,), records, done = rules.served(problem, [state[0]], [call], ready)
        own.record(lambda: visits_of(problem, job, [call], records))
        if stage == shape.stages - 1:
            return station, weighted_after(problem, state[1], job, done)
        chosen = jnp.concatenate([call.chosen & call.there, ~jnp.broadcast_to(call.there, (1, 1))])
        unsure = (call.time == 0) | ~call.there
        return station, state[1].pushed(layout, own.shelves[stage % 2], chosen, form.made(done, row), unsure)

    stations, left = [], None
    for stage, station in enumerate(shop.stations):
        lengths = jnp.pad(tally[stage], ((0, 1), (0, 0)))
        state = station, shop.weighted if stage == shape.stages - 1 else Queues.of(lengths)
        if left is None:
            station, left = own.each_row(partial(serve, stage), state)
        else:
            station, left = first_come(
                layout, own, own.shelves[1 - stage % 2], left, partial(serve, stage), state
            )
        stations.append(station)
    return shop._replace(stations=stations, weighted=left)


def _by_events(problem: Problem, own: Individual, tally: list[Array]) -> Shop:
    """Each machine has a queue of the jobs that need it next. The least ticket of any that is not held goes."""
    shape, layout, form, shelf = problem.shape, problem.layout, Tickets(problem, own.row_bits), own.shelves[0]
    lengths, machines = jnp.concatenate(tally), numbered(shape.plant.offsets[-1])

    def enter(queues: Queues, row: Array) -> Queues:
        machine = next_machine(problem, words := own.words(row), -1)
        later = machine >= shape.plant.offsets[1]
        ticket = form.made(layout.take(problem.plant.entry, genes.job_of(shape, words)), row)
        return queues.pushed(layout, shelf, machines == machine, jnp.where(later, ticket, row), later)

    def event(_: Array, state: tuple[Shop, Queues, Array, Array]) -> tuple[Shop, Queues, Array, Array]:
        shop, queues, fronts, holder = state  # the row whose job blocks each machine, or -1
        ticket = layout.fold(jnp.minimum, jnp.where(holder < 0, fronts, never(shape.time_type)))
        words, chosen = own.words(row := form.row(ticket)), fronts == ticket
        queues, fronts = queues.popped(layout, shelf, chosen, fronts)
        freed = layout.fold(jnp.minimum, jnp.where(holder == row, machines, NO_MACHINE))
        after = operated(problem, shop, words, form.ready(ticket), layout.pick(chosen, machines), freed)
        own.record(lambda: [after.visit])
        onward, needed = form.made(after.done, row), machines == after.onward
        queues, weighted = lax.cond(
            after.onward[0] == NO_MACHINE,
            lambda: (queues, weighted_after(problem, shop.weighted, genes.job_of(shape, words), after.done)),
            lambda: (queues.pushed(layout, shelf, needed, onward, True), shop.weighted),
        )
        holder = jnp.where(machines == after.holds, row, jnp.where(holder == row, -1, holder))
        fronts = jnp.where(needed, jnp.minimum(fronts, onward), fronts)
        return after.shop._replace(weighted=weighted), queues, fronts, holder

    queues = own.each_row(enter, Queues.of(lengths))
    start = _empty(problem), queues, queues.fronts(shelf), jnp.full_like(lengths, -1)
    return lax.fori_loop(jnp.int32(0), layout.fold(jnp.add, lengths)[0], event, start)[0]
