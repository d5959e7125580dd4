"""Placing one job behind those already placed. Every decoder and every search of a plant goes through here.

`model/placing.py` says the same in plain Python, and the tests hold this against it.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from ...model.placing import MOST_ROUNDS_WITH_ITSELF
from . import measures
from .line import BARRED, SKIPPED
from .shop import NONE, Job, Operation, Plant, Shop

# Gives the job's operation at a stage, usually from `request` with a chromosome's mode.
Asker = Callable[[Shop, Job, Array], Operation]


def empty_shop(plant: Plant, lanes: int) -> Shop:
    """Before any job, or after the operations that have begun."""
    shop = Shop(
        plant.line.last_end,
        plant.arrays.zeros(lanes, plant.shape.time_type),
        measures.first_totals(plant, lanes),
        {},
    )
    shop = shop._replace(last_end=plant.in_every_lane(shop.last_end, shop))
    for rule in plant.shape.rules:
        shop = rule.start(plant, shop)
    # Each job needs this room. Making it anew for each would take a twentieth of the time.
    return shop.having(_blank_route(plant, shop)) if _has_ties(plant) else shop


def released(plant: Plant, number: Array) -> Job:
    """The job of that number in each lane, before its first operation."""
    nowhere = plant.arrays.full(number.shape, NONE, np.int32)
    job = Job(number, plant.at(plant.line.entry, number), nowhere, nowhere)
    for rule in plant.shape.rules:
        job = rule.release(plant, job)
    return job


def request(plant: Plant, shop: Shop, job: Job, stage: Array, choice: Array) -> Operation:
    """The job's operation in the mode `choice`, counted within the stage, as soon as the machine is ready."""
    line, arrays = plant.line, plant.arrays
    mode, machine = plant.at(line.first_mode, stage) + choice, machine_for(plant, stage, choice)
    entry = plant.at(line.times, job.number * line.modes + mode)
    zeros = arrays.zeros_like(entry)
    operation = Operation(
        stage, job.number, mode, machine, entry, zeros, zeros, entry.clip(0), zeros, zeros, zeros, job.family
    )
    operation = operation._replace(arrival=arrays.maximum(plant.of_machine(shop.last_end, operation), line.now))
    for rule in plant.shape.rules:
        operation = rule.prepare(plant, shop, operation)
    return operation


def machine_for(plant: Plant, stage: Array, choice: Array) -> Array:
    """Among a stage's n machines, choice m + n × s is machine m at its speed s."""
    first, last = plant.machines_of(stage)
    machine = first + choice
    if plant.shape.modes == plant.shape.machines:
        return machine
    speeds = plant.layout.quotient(plant.at(plant.line.mode_count, stage), last - first)
    return plant.layout.loop(
        1, speeds, lambda _, left: plant.arrays.where(left >= last, left - (last - first), left), machine
    )


def earliest(
    plant: Plant, shop: Shop, operation: Operation, ready: Array, allowed: Array | int = NONE
) -> Operation:
    """The operation as early as every rule allows, if its job can be at the stage from `ready` on.

    `allowed` is an arrival that they are already known to allow.
    """
    arrays, arrival = plant.arrays, plant.arrays.maximum(operation.arrival, ready)
    delaying = [rule for rule in plant.shape.rules if rule.delays]

    def ask_each_rule(state: tuple[_Times, dict[int, Array]]) -> tuple[tuple[_Times, dict[int, Array]], Array]:
        moved, answers = operation._replace(**state[0]._asdict()), dict(state[1])
        for number, rule in enumerate(delaying):
            if rule.shares:
                moved = moved._replace(
                    entry=arrays.where(moved.arrival == answers[number], SKIPPED, operation.entry)
                )
            moved = rule.delay(plant, shop, moved)
            answers |= {number: moved.arrival} if rule.shares else {}
        return (_times_of(moved), answers), moved.arrival > state[0].arrival

    answers = {number: 0 * arrival + allowed for number, rule in enumerate(delaying) if rule.shares}
    state = _Times(arrival, arrival + operation.stay, arrival), answers
    # What one rule allows, another may forbid.
    times = (
        plant.layout.until_settled(ask_each_rule, state) if len(delaying) > 1 else ask_each_rule(state)[0]
    )[0]
    return operation._replace(**times._asdict())


def best_choice(
    plant: Plant,
    shop: Shop,
    job: Job,
    stage: Array,
    ready: Array,
    rating: Callable[[Array, Operation], Array],
    worst: tuple[Array, Array],
) -> Array:
    """Of the job's eligible modes at a stage, the first with the least `rating(choice, operation)`.

    `worst` is the choice that stands if none is eligible, and a rating that is above all others. Resources
    and power are not looked at, which would take several times as long.
    """
    plant = plant.without_shared_limits()

    def consider(choice: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        operation = request(plant, shop, job, stage, choice)
        operation = earliest(
            plant, shop, operation, plant.arrays.maximum(ready, reachable(plant, operation, job.ready))
        )
        own = rating(choice, operation)
        better = (own < best[1]) & (operation.entry != BARRED)
        return plant.arrays.where(better, choice, best[0]), plant.arrays.where(better, own, best[1])

    return plant.layout.loop(0, plant.at(plant.line.mode_count, stage), consider, worst)[0]


def place(
    plant: Plant, shop: Shop, job: Job, ask: Asker, stages: tuple[Array, Array] | None = None
) -> tuple[Shop, Job]:
    """The job's operations at all stages, or at those from the first of `stages` up to the second."""
    first, last = (0, plant.line.stages) if stages is None else stages
    if _has_ties(plant):
        return _place_tied(plant, shop, job, ask, first, last)

    def place_one(stage: Array, state: tuple[Shop, Job]) -> tuple[Shop, Job]:
        return _commit(plant, *state, _timed(plant, *state, ask(*state, stage)))

    return plant.layout.loop(first, last, place_one, (shop, job))


def completed(plant: Plant, shop: Shop, job: Job) -> Shop:
    """With a job that has had its last operation counted in the totals."""
    for rule in plant.shape.rules:
        shop = rule.complete(plant, shop, job)
    return shop._replace(totals=measures.with_job(plant, shop.totals, job.number, job.ready))


def finished(plant: Plant, shop: Shop) -> Shop:
    """With totals that are those of the jobs placed so far. No further job can be placed in it."""
    for rule in plant.shape.rules:
        shop = rule.finish(plant, shop)
    return shop


class _Times(NamedTuple):
    """The fields of an `Operation` that change when it moves."""

    arrival: Array
    end: Array
    clock: Array


def _times_of(operation: Operation) -> _Times:
    return _Times(operation.arrival, operation.end, operation.clock)


def _transport(plant: Plant, operation: Operation) -> Array:
    return plant.at(plant.line.transport, operation.stage)


def reachable(plant: Plant, operation: Operation, ready: Array) -> Array:
    """When the job can be at the operation's stage, if it can go on from `ready` on the route clock."""
    arrival = ready + _transport(plant, operation)
    return arrival if operation.least_wait is None else arrival + operation.least_wait


def _timed(plant: Plant, shop: Shop, job: Job, operation: Operation) -> Operation:
    return earliest(plant, shop, operation, reachable(plant, operation, job.ready))


def _ready_after(plant: Plant, ready: Array, operation: Operation) -> Array:
    return plant.arrays.where(operation.visits, operation.end - _transport(plant, operation), ready)


def _commit(plant: Plant, shop: Shop, job: Job, operation: Operation) -> tuple[Shop, Job]:
    where = plant.arrays.where
    for rule in plant.shape.rules:
        shop = rule.commit(plant, shop, job, operation)
    shop = shop._replace(
        last_end=plant.with_machine(shop.last_end, operation, operation.end),
        least_entry=plant.arrays.minimum(shop.least_entry, operation.entry),
    )
    return shop, job._replace(
        ready=_ready_after(plant, job.ready, operation),
        stage=where(operation.visits, operation.stage, job.stage),
        machine=where(operation.visits, operation.machine, job.machine),
    )


class _Route(NamedTuple):
    """A job's operations that are not yet committed. Each array is `[stages, lanes]`."""

    fixed: Operation  # without the stage, the job, its family and the times
    times: _Times


def _place_tied(
    plant: Plant, shop: Shop, job: Job, ask: Asker, first: Array | int, last: Array
) -> tuple[Shop, Job]:
    """Where a later operation can hold back an earlier one, a run of stages is timed before any commit."""
    layout, arrays = plant.layout, plant.arrays

    def place_run(start: Array, state: tuple[Shop, Job, _Route]) -> tuple[Shop, Job, _Route]:
        shop, job, route = state
        stop = tied_until(plant, start)

        def time_one(stage: Array, state: tuple[_Route, Array]) -> tuple[_Route, Array]:
            route, ready = state
            arriving = job._replace(ready=ready)
            operation = _timed(plant, shop, arriving, ask(shop, arriving, stage))
            route = jax.tree.map(lambda old, new: layout.with_row(old, stage, new), route, _parts(operation))
            return route, _ready_after(plant, ready, operation)

        def commit_one(stage: Array, state: tuple[Shop, Job]) -> tuple[Shop, Job]:
            return _commit(plant, *state, _operation_at(plant, job, route, stage))

        route = layout.loop(start, stop, time_one, (route, job.ready))[0]
        if plant.shape.has_shared_limits:
            shop, times = _settled_with_itself(plant, shop, job, route, start, stop)
        else:
            times = layout.when(
                stop > start + 1,
                lambda times: _settled(plant, shop, job, route._replace(times=times), start, stop),
                route.times,
            )
        route = route._replace(times=times)
        return *layout.loop(start, stop, commit_one, (shop, job)), route

    def place_if_first(stage: Array, state: tuple[Shop, Job, _Route]) -> tuple[Shop, Job, _Route]:
        begins_run = (stage == first) | (tied_until(plant, arrays.maximum(stage - 1, 0)) == stage)
        return layout.when(begins_run, lambda state: place_run(stage, state), state)

    shop, job, route = layout.loop(first, last, place_if_first, (shop.without(_Route), job, shop.state(_Route)))
    return shop.having(route), job


def _has_ties(plant: Plant) -> bool:
    return any(rule.ties_stages for rule in plant.shape.rules)


def tied_until(plant: Plant, stage: Array) -> Array:
    """Where the run of stages ends that is timed together with this one."""
    ends = [rule.tied_until(plant, stage) for rule in plant.shape.rules if rule.ties_stages]
    return reduce(plant.arrays.maximum, ends, stage + 1)


def _blank_route(plant: Plant, shop: Shop) -> _Route:
    """The compiler drops the request, which only shows what fields this plant's operations have."""
    zeros = plant.arrays.zeros(shop.lanes, np.int32)
    example = _parts(request(plant, shop, released(plant, zeros), zeros[0], zeros))
    return jax.tree.map(lambda each: plant.arrays.zeros((plant.shape.stages, *each.shape), each.dtype), example)


def _parts(operation: Operation) -> _Route:
    left_out = dict.fromkeys(("stage", "job", "family", *_Times._fields))
    return _Route(operation._replace(**left_out), _times_of(operation))  # type: ignore[arg-type]


def _operation_at(plant: Plant, job: Job, route: _Route, stage: Array) -> Operation:
    fixed, times = jax.tree.map(lambda each: plant.layout.row(each, stage), route)
    return fixed._replace(stage=stage, job=job.number, family=job.family, **times._asdict())


def _settled(plant: Plant, shop: Shop, job: Job, route: _Route, start: Array, stop: Array) -> _Times:
    """The run's times once none is held back any further. A pass goes up the line, and then down it again."""
    layout, arrays = plant.layout, plant.arrays

    def operation_at(times: _Times, stage: Array) -> Operation:
        return _operation_at(plant, job, route._replace(times=times), stage)

    def put_off(times: _Times, operation: Operation, floor: Array) -> tuple[_Times, Array]:
        def moved(times: _Times) -> _Times:
            later = layout.cut(
                _times_of(
                    earliest(plant, shop, own := operation_at(times, operation.stage), floor, own.arrival)
                )
            )
            return jax.tree.map(lambda old, new: layout.with_row(old, operation.stage, new), times, later)

        any_moves = layout.any_lane(operation.visits & (floor > operation.arrival))
        return layout.when(any_moves, moved, times), any_moves

    def arrival_from(operation: Operation, onward: Array) -> Array:
        """At this stage or the job's next, on the route clock."""
        return arrays.where(operation.visits, operation.arrival - _transport(plant, operation), onward)

    def upstream(done: Array, state: tuple[_Times, Array]) -> tuple[_Times, Array]:
        times, onward = state
        operation = operation_at(times, stop - 2 - done)
        departure = onward + _transport(plant, operation)
        floors = [rule.hold_back(plant, operation, departure) for rule in plant.shape.rules if rule.ties_stages]
        times = put_off(times, operation, reduce(arrays.maximum, floors))[0]
        return times, arrival_from(operation_at(times, operation.stage), onward)

    def downstream(stage: Array, state: tuple[_Times, Array, Array]) -> tuple[_Times, Array, Array]:
        times, ready, any_moved = state
        operation = operation_at(times, stage)
        times, any_moves = put_off(times, operation, reachable(plant, operation, ready))
        return times, _ready_after(plant, ready, operation_at(times, stage)), any_moved | any_moves

    def one_pass(times: _Times) -> tuple[_Times, Array]:
        # A job that skips the run's last stages is held back by nothing, as if it had gone on long ago.
        onward = arrival_from(operation_at(times, stop - 1), job.ready)
        times, unmoved = layout.loop(0, stop - start - 1, upstream, (times, onward))[0], arrays.zeros(1, bool)
        if not any(rule.delays for rule in plant.shape.rules):  # then no operation ends later than asked
            return times, unmoved
        ready = _ready_after(plant, job.ready, operation_at(times, start))
        return layout.loop(start + 1, stop, downstream, (times, ready, unmoved))[::2]

    return layout.until_settled(one_pass, route.times)


def _settled_with_itself(
    plant: Plant, shop: Shop, job: Job, route: _Route, start: Array, stop: Array
) -> tuple[Shop, _Times]:
    """As `_settled`, where the run's operations also compete with each other. The shop comes back as it was.

    After each settling they are booked in turn on trial. If that moves one, the run must settle again.
    """
    layout, sharing = plant.layout, [rule for rule in plant.shape.rules if rule.shares]

    def one_round(state: tuple[Shop, _Times]) -> tuple[tuple[Shop, _Times], Array]:
        before = state[0]

        def book_one(
            stage: Array, state: tuple[Shop, _Times, Array, Array]
        ) -> tuple[Shop, _Times, Array, Array]:
            trial, times, ready, moved = state
            alone = _operation_at(plant, job, route._replace(times=times), stage)
            # The first has no booking of the job's to meet, and none meets the last one's.
            allowed = plant.arrays.where(stage == start, alone.arrival, NONE)
            operation = earliest(plant, trial, alone, reachable(plant, alone, ready), allowed)
            on_trial = operation._replace(entry=plant.arrays.where(stage == stop - 1, SKIPPED, operation.entry))
            for rule in sharing:
                trial = rule.book(plant, trial, on_trial)
            times = jax.tree.map(lambda old, new: layout.with_row(old, stage, new), times, _times_of(operation))
            moved |= operation.visits & (operation.arrival > alone.arrival)
            return trial, times, _ready_after(plant, ready, operation), moved

        def withdraw_one(stage: Array, trial: Shop) -> Shop:
            for rule in sharing:
                trial = rule.withdraw(
                    plant, trial, before, _operation_at(plant, job, route._replace(times=times), stage)
                )
            return trial

        times = _settled(plant, before, job, route._replace(times=state[1]), start, stop)
        unmoved = plant.arrays.zeros(before.lanes, bool)
        trial, times, _, moved = layout.loop(start, stop, book_one, (before, times, job.ready, unmoved))
        return (layout.loop(start, stop - 1, withdraw_one, trial), times), moved

    rounds = (stop > start + 1).astype(np.int32) * MOST_ROUNDS_WITH_ITSELF
    return layout.at_most(rounds, one_round, (shop, route.times))
