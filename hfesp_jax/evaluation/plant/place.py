"""Placing one job behind those already placed. Every decoder and every search of a plant goes through here.

An operation takes three steps. `request` makes it, as early as its machine is ready. `earliest` moves it to a
time that every rule allows. `_commit` then enters it into the shop.

Under limits on waits, a later operation can hold back an earlier one. Stages that are linked in this way form a
*tied group*, whose operations are all timed before any is committed. That is the second half of this file.

`model/simulation/shop_floor.py` says the same in plain Python, and the tests hold this against it.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from jax import Array

from ...backend.layout import State
from ...backend.trees import map_leaves
from ...model.simulation.shop_floor import MOST_ROUNDS_WITH_ITSELF
from . import measures
from .line import BARRED, SKIPPED
from .shop import NONE, Job, Operation, Plant, Shop

# `ask(shop, job, stage)` gives the job's operation at that stage, usually by calling `request`.
Asker = Callable[[Shop, Job, Array], Operation]


def empty_shop(plant: Plant, lanes: int) -> Shop:
    """The shop before any job is placed. If a plan is under way, it holds the operations that have begun."""
    shop = Shop(
        last_end=plant.line.last_end,
        least_listed_time=plant.arrays.zeros(lanes, plant.shape.time_type),
        totals=measures.first_totals(plant, lanes),
        states={},
    )
    shop = shop._replace(last_end=plant.in_every_lane(shop.last_end, shop))
    for rule in plant.shape.rules:
        shop = rule.start(plant, shop)
    # Every job needs this scratch space. Making it anew for each would take a twentieth of the time.
    return shop.having(_blank_route(plant, shop)) if _has_ties(plant) else shop


def released(plant: Plant, number: Array) -> Job:
    """The job of that number in each lane, before its first operation."""
    nowhere = plant.arrays.full(number.shape, NONE, np.int32)
    job = Job(number, plant.at(plant.line.release, number), nowhere, nowhere)
    for rule in plant.shape.rules:
        job = rule.release(plant, job)
    return job


def request(plant: Plant, shop: Shop, job: Job, stage: Array, choice: Array) -> Operation:
    """The job's operation in the mode `choice`, counted within the stage, as soon as the machine is ready."""
    line, arrays = plant.line, plant.arrays
    mode, machine = plant.at(line.first_mode, stage) + choice, machine_for(plant, stage, choice)
    listed_time = plant.at(line.times, job.number * line.modes + mode)
    zeros = arrays.zeros_like(listed_time)
    operation = Operation(
        stage=stage,
        job=job.number,
        mode=mode,
        machine=machine,
        listed_time=listed_time,
        setup=zeros,
        lead=zeros,
        duration=listed_time.clip(0),
        arrival=zeros,
        end=zeros,
        clock=zeros,
        family=job.family,
    )
    operation = operation._replace(arrival=arrays.maximum(plant.of_machine(shop.last_end, operation), line.now))
    for rule in plant.shape.rules:
        operation = rule.prepare(plant, shop, operation)
    return operation


def machine_for(plant: Plant, stage: Array, choice: Array) -> Array:
    """The machine of a stage's mode. Among n machines, choice m + n × s is machine m at its speed s."""
    first, stop = plant.machines_of(stage)
    machine = first + choice
    if plant.shape.modes == plant.shape.machines:
        return machine

    def one_speed_lower(_: Array, machine: Array) -> Array:
        """Subtracting once for each speed takes the remainder without a division in every lane."""
        return plant.arrays.where(machine >= stop, machine - (stop - first), machine)

    speeds = plant.layout.quotient(plant.at(plant.line.mode_count, stage), stop - first)
    return plant.layout.loop(1, speeds, one_speed_lower, machine)


def earliest(
    plant: Plant, shop: Shop, operation: Operation, ready: Array, allowed: Array | int = NONE
) -> Operation:
    """The operation as early as every rule allows, if its job can be at the stage from `ready` on.

    `allowed` is an arrival that the rules are already known to allow, so that the costly ones can skip it.
    """
    arrays, arrival = plant.arrays, plant.arrays.maximum(operation.arrival, ready)
    delaying = [rule for rule in plant.shape.rules if rule.delays]

    def ask_each_rule(state: tuple[_Times, dict[int, Array]]) -> tuple[tuple[_Times, dict[int, Array]], Array]:
        """Lets each rule delay the operation once. Returns the new state, and the lanes that moved."""
        times, last_allowed = state[0], dict(state[1])
        moved = operation._replace(**times._asdict())
        for number, rule in enumerate(delaying):
            if rule.shares:
                is_known = moved.arrival == last_allowed[number]
                moved = moved._replace(listed_time=arrays.where(is_known, SKIPPED, operation.listed_time))
            moved = rule.delay(plant, shop, moved)
            if rule.shares:
                last_allowed[number] = moved.arrival
        return (_times_of(moved), last_allowed), moved.arrival > times.arrival

    # For each costly rule, by its number, the arrival that it last allowed in each lane.
    last_allowed = {number: 0 * arrival + allowed for number, rule in enumerate(delaying) if rule.shares}
    state = _Times(arrival, arrival + operation.duration, arrival), last_allowed
    if len(delaying) > 1:  # what one rule allows, another may forbid
        times, _ = plant.layout.until_settled(ask_each_rule, state)
    else:
        (times, _), _ = ask_each_rule(state)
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
        best_so_far, least_rating = best
        operation = request(plant, shop, job, stage, choice)
        arrival = plant.arrays.maximum(ready, reachable(plant, operation, job.ready))
        operation = earliest(plant, shop, operation, arrival)
        rated = rating(choice, operation)
        is_better = (rated < least_rating) & (operation.listed_time != BARRED)
        best_so_far = plant.arrays.where(is_better, choice, best_so_far)
        return best_so_far, plant.arrays.where(is_better, rated, least_rating)

    return plant.layout.loop(0, plant.at(plant.line.mode_count, stage), consider, worst)[0]


def place(
    plant: Plant, shop: Shop, job: Job, ask: Asker, stages: tuple[Array, Array] | None = None
) -> tuple[Shop, Job]:
    """Places the job's operations at all stages, or at those in `range(*stages)`."""
    first, last = (0, plant.line.stages) if stages is None else stages
    if _has_ties(plant):
        return _place_tied(plant, shop, job, ask, first, last)

    def place_one(stage: Array, state: tuple[Shop, Job]) -> tuple[Shop, Job]:
        shop, job = state
        operation = _timed(plant, shop, job, ask(shop, job, stage))
        return _commit(plant, shop, job, operation)

    return plant.layout.loop(first, last, place_one, (shop, job))


def completed(plant: Plant, shop: Shop, job: Job) -> Shop:
    """The shop with a job counted in its totals, once that has had its last operation."""
    for rule in plant.shape.rules:
        shop = rule.complete(plant, shop, job)
    return shop._replace(totals=measures.with_job(plant, shop.totals, job.number, job.ready))


def finished(plant: Plant, shop: Shop) -> Shop:
    """The shop with its totals completed, for the jobs placed so far. No further job can be placed in it."""
    for rule in plant.shape.rules:
        shop = rule.finish(plant, shop)
    return shop


class _Times(NamedTuple):
    """The fields of an `Operation` that change when it moves."""

    arrival: Array
    end: Array
    clock: Array


def _times_of(operation: Operation) -> _Times:
    """The fields of the operation that change when it moves."""
    return _Times(operation.arrival, operation.end, operation.clock)


def _transport(plant: Plant, operation: Operation) -> Array:
    """The transport time from the first stage to the operation's."""
    return plant.at(plant.line.transport, operation.stage)


def reachable(plant: Plant, operation: Operation, ready: Array) -> Array:
    """When the job can be at the operation's stage, if it can go on from `ready` on the route clock."""
    arrival = ready + _transport(plant, operation)
    return arrival if operation.least_wait is None else arrival + operation.least_wait


def _timed(plant: Plant, shop: Shop, job: Job, operation: Operation) -> Operation:
    """The operation as early as its job can reach it and every rule allows."""
    return earliest(plant, shop, operation, reachable(plant, operation, job.ready))


def _ready_after(plant: Plant, ready: Array, operation: Operation) -> Array:
    """When the job can go on after the operation, on the route clock. If it skips the stage, `ready` stands."""
    return plant.arrays.where(operation.visits, operation.end - _transport(plant, operation), ready)


def _commit(plant: Plant, shop: Shop, job: Job, operation: Operation) -> tuple[Shop, Job]:
    """Enters a timed operation into the shop, and moves its job on."""
    where = plant.arrays.where
    for rule in plant.shape.rules:
        shop = rule.commit(plant, shop, job, operation)
    shop = shop._replace(
        last_end=plant.with_machine(shop.last_end, operation, operation.end),
        least_listed_time=plant.arrays.minimum(shop.least_listed_time, operation.listed_time),
    )
    return shop, job._replace(
        ready=_ready_after(plant, job.ready, operation),
        stage=where(operation.visits, operation.stage, job.stage),
        machine=where(operation.visits, operation.machine, job.machine),
    )


class _Route(NamedTuple):
    """A job's operations that are not yet committed. Each array is `[stages, lanes]`."""

    fixed: Operation  # the fields that do not change as it moves; its stage, job, family and times are None
    times: _Times


def _place_tied(
    plant: Plant, shop: Shop, job: Job, ask: Asker, first: Array | int, last: Array
) -> tuple[Shop, Job]:
    """`place` for a plant with tied groups. Each is timed a stage at a time, settled, and then committed."""
    layout, arrays = plant.layout, plant.arrays

    def place_group(start: Array, state: tuple[Shop, Job, _Route]) -> tuple[Shop, Job, _Route]:
        """Times, settles and commits the tied group that begins at the stage `start`."""
        shop, job, route = state
        stop = tied_until(plant, start)

        def time_one(stage: Array, state: tuple[_Route, Array]) -> tuple[_Route, Array]:
            route, ready = state
            arriving = job._replace(ready=ready)
            operation = _timed(plant, shop, arriving, ask(shop, arriving, stage))
            return _with_stage(plant, route, stage, _as_route(operation)), _ready_after(plant, ready, operation)

        def commit_one(stage: Array, state: tuple[Shop, Job]) -> tuple[Shop, Job]:
            return _commit(plant, *state, _operation_at(plant, job, route, stage))

        def settle(times: _Times) -> _Times:
            return _settled(plant, shop, job, route._replace(times=times), start, stop)

        route, _ = layout.loop(start, stop, time_one, (route, job.ready))
        if plant.shape.has_shared_limits:
            shop, times = _settled_with_bookings(plant, shop, job, route, start, stop)
        else:
            times = layout.when(stop > start + 1, settle, route.times)
        route = route._replace(times=times)
        return *layout.loop(start, stop, commit_one, (shop, job)), route

    def place_if_first(stage: Array, state: tuple[Shop, Job, _Route]) -> tuple[Shop, Job, _Route]:
        begins_group = (stage == first) | (tied_until(plant, arrays.maximum(stage - 1, 0)) == stage)
        return layout.when(begins_group, lambda state: place_group(stage, state), state)

    shop, job, route = layout.loop(first, last, place_if_first, (shop.without(_Route), job, shop.state(_Route)))
    return shop.having(route), job


def _has_ties(plant: Plant) -> bool:
    """Whether the plant has a rule under which a later operation can hold back an earlier one."""
    return any(rule.ties_stages for rule in plant.shape.rules)


def tied_until(plant: Plant, stage: Array) -> Array:
    """The first stage beyond the tied group that this one is in."""
    ends = [rule.tied_until(plant, stage) for rule in plant.shape.rules if rule.ties_stages]
    return reduce(plant.arrays.maximum, ends, stage + 1)


def _blank_route(plant: Plant, shop: Shop) -> _Route:
    """A route of zeros. A dummy request shows which fields it needs, and the compiler then drops that."""
    zeros = plant.arrays.zeros(shop.lanes, np.int32)
    example = _as_route(request(plant, shop, released(plant, zeros), zeros[0], zeros))
    return map_leaves(
        lambda field: plant.arrays.zeros((plant.shape.stages, *field.shape), field.dtype), example
    )


def _with_stage(plant: Plant, by_stage: State, stage: Array, values: State) -> State:
    """Arrays `[stages, lanes]` with new values for one stage."""
    return map_leaves(lambda old, new: plant.layout.with_row(old, stage, new), by_stage, values)


def _as_route(operation: Operation) -> _Route:
    """One operation, split as a `_Route` holds it."""
    left_out = dict.fromkeys(("stage", "job", "family", *_Times._fields))
    return _Route(operation._replace(**left_out), _times_of(operation))  # type: ignore[arg-type]


def _operation_at(plant: Plant, job: Job, route: _Route, stage: Array) -> Operation:
    """The route's operation at a stage, put together again."""
    fixed, times = map_leaves(lambda by_stage: plant.layout.row(by_stage, stage), route)
    return fixed._replace(stage=stage, job=job.number, family=job.family, **times._asdict())


def _settled(plant: Plant, shop: Shop, job: Job, route: _Route, start: Array, stop: Array) -> _Times:
    """The times of the tied group `range(start, stop)`, once no operation is held back any further.

    A pass first goes up the line, and delays each operation after which the job would wait too long. Downtime
    can make that one end later than was asked, so the pass then goes down the line again and delays those that
    follow.
    """
    layout, arrays = plant.layout, plant.arrays

    def operation_at(times: _Times, stage: Array) -> Operation:
        return _operation_at(plant, job, route._replace(times=times), stage)

    def put_off(times: _Times, operation: Operation, floor: Array) -> tuple[_Times, Array]:
        """The times with the operation arriving no sooner than `floor`, and whether any lane moved."""

        def moved(times: _Times) -> _Times:
            current = operation_at(times, operation.stage)
            later = earliest(plant, shop, current, floor, allowed=current.arrival)
            return _with_stage(plant, times, operation.stage, layout.cut(_times_of(later)))

        any_moves = layout.any_lane(operation.visits & (floor > operation.arrival))
        return layout.when(any_moves, moved, times), any_moves

    def arrival_from(operation: Operation, onward: Array) -> Array:
        """The job's arrival at this stage on the route clock, or `onward` if it skips the stage."""
        return arrays.where(operation.visits, operation.arrival - _transport(plant, operation), onward)

    def upstream(done: Array, state: tuple[_Times, Array]) -> tuple[_Times, Array]:
        """Holds back one more operation, counted from the group's end, if its job would wait too long."""
        times, onward = state
        operation = operation_at(times, stop - 2 - done)
        departure = onward + _transport(plant, operation)
        floors = [rule.hold_back(plant, operation, departure) for rule in plant.shape.rules if rule.ties_stages]
        times = put_off(times, operation, reduce(arrays.maximum, floors))[0]
        return times, arrival_from(operation_at(times, operation.stage), onward)

    def downstream(stage: Array, state: tuple[_Times, Array, Array]) -> tuple[_Times, Array, Array]:
        """Delays the operation at this stage until its job can be there."""
        times, ready, any_moved = state
        operation = operation_at(times, stage)
        times, any_moves = put_off(times, operation, reachable(plant, operation, ready))
        return times, _ready_after(plant, ready, operation_at(times, stage)), any_moved | any_moves

    def one_pass(times: _Times) -> tuple[_Times, Array]:
        # A job that skips the group's last stages is held back by nothing, as if it had gone on long ago.
        onward = arrival_from(operation_at(times, stop - 1), job.ready)
        times, _ = layout.loop(0, stop - start - 1, upstream, (times, onward))
        unmoved = arrays.zeros(1, bool)
        if not any(rule.delays for rule in plant.shape.rules):  # then no operation ends later than asked
            return times, unmoved
        ready = _ready_after(plant, job.ready, operation_at(times, start))
        times, _, any_moved = layout.loop(start + 1, stop, downstream, (times, ready, unmoved))
        return times, any_moved

    return layout.until_settled(one_pass, route.times)


def _settled_with_bookings(
    plant: Plant, shop: Shop, job: Job, route: _Route, start: Array, stop: Array
) -> tuple[Shop, _Times]:
    """As `_settled`, where the group's operations also compete with each other, as for a crew or for power.

    After each settling they are booked in turn on trial. If that moves one, the group must settle again. The
    trial bookings are withdrawn, so the shop comes back as it was.
    """
    layout, sharing = plant.layout, [rule for rule in plant.shape.rules if rule.shares]

    def one_round(state: tuple[Shop, _Times]) -> tuple[tuple[Shop, _Times], Array]:
        before, unsettled = state

        def book_one(
            stage: Array, state: tuple[Shop, _Times, Array, Array]
        ) -> tuple[Shop, _Times, Array, Array]:
            """Fits the operation in among the trial bookings of those before it, and books it too."""
            trial, times, ready, moved = state
            alone = _operation_at(plant, job, route._replace(times=times), stage)
            # The first operation meets no booking of its job's, so its arrival is known to be allowed. Nothing
            # comes after the last one, so that need not be booked.
            allowed = plant.arrays.where(stage == start, alone.arrival, NONE)
            operation = earliest(plant, trial, alone, reachable(plant, alone, ready), allowed)
            on_trial = operation._replace(
                listed_time=plant.arrays.where(stage == stop - 1, SKIPPED, operation.listed_time)
            )
            for rule in sharing:
                trial = rule.book(plant, trial, on_trial)
            times = _with_stage(plant, times, stage, _times_of(operation))
            moved |= operation.visits & (operation.arrival > alone.arrival)
            return trial, times, _ready_after(plant, ready, operation), moved

        def withdraw_one(stage: Array, trial: Shop) -> Shop:
            for rule in sharing:
                trial = rule.withdraw(
                    plant, trial, before, _operation_at(plant, job, route._replace(times=times), stage)
                )
            return trial

        times = _settled(plant, before, job, route._replace(times=unsettled), start, stop)
        unmoved = plant.arrays.zeros(before.lanes, bool)
        trial, times, _, moved = layout.loop(start, stop, book_one, (before, times, job.ready, unmoved))
        return (layout.loop(start, stop - 1, withdraw_one, trial), times), moved

    rounds = (stop > start + 1).astype(np.int32) * MOST_ROUNDS_WITH_ITSELF
    return layout.at_most(rounds, one_round, (shop, route.times))
