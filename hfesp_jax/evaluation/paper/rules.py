"""The rules of the paper's shop: when an operation starts, when its machine is free again, and what it costs.

Every decoder and every constructive start calls these, and itself only chooses what is served next. They take
JAX's or NumPy's arrays alike, though they are annotated with JAX's. The last axis is the lanes, each of which
holds one candidate. The plain simulation and `check` state the rules again, so that these can be tested.

Times are in ticks, on a clock without transport. Transport only shifts each stage's clock, so `makespan` adds
it at the end.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from jax import Array

from ...backend.array_types import ArrayOrNumber
from ..array_module import module_of


class MeasureData(Protocol):
    """What the measures here read of a `Problem`, whose module imports this one by way of the plant engine."""

    @property
    def transport(self) -> Array: ...
    @property
    def processing_power(self) -> Array: ...
    @property
    def idle_power(self) -> Array: ...


class Timing(NamedTuple):
    """The start and end of one operation in each lane."""

    start: Array
    end: Array


class Machines(NamedTuple):
    """The state of some machines.

    Each field is `[machines, lanes]`, and the compiler drops one that nothing reads.
    """

    free_at: Array
    first_start: Array  # `never` while the machine is unused
    last_end: Array


class Visit(NamedTuple):
    """A job's operation at one stage, before it is timed."""

    chosen: Array  # [machines, lanes], true for its machine
    time: Array  # [lanes], its processing time


# When an operation may start


def timing(ready: ArrayOrNumber, free_at: ArrayOrNumber, time: ArrayOrNumber) -> Timing:
    """An operation that starts as soon as its job is `ready` and its machine is free."""
    start = module_of(ready, free_at).maximum(ready, free_at)
    return Timing(start, start + time)


def route_of(
    ready: ArrayOrNumber, free_at: Iterable[ArrayOrNumber], times: Iterable[ArrayOrNumber]
) -> list[Timing]:
    """One job's operations at consecutive stages, each as early as possible."""
    route = []
    for free, time in zip(free_at, times, strict=True):
        route.append(timing(ready, free, time))
        ready = route[-1].end
    return route


def latest_start(
    time: Array, job_goes_on: Array, machine_needed: Array, blocked_machine_needed: Array | None = None
) -> Array:
    """The latest start that delays nothing.

    The operation must end before its job goes on and before its machine is needed again. If its job blocks a
    machine until it starts, it must also start before that machine is needed.
    """
    arrays = module_of(job_goes_on, machine_needed)
    start = arrays.minimum(job_goes_on, machine_needed) - time
    return start if blocked_machine_needed is None else arrays.minimum(start, blocked_machine_needed)


# When its machine is free


def leaves_at(operation: Timing, onward: Timing | None) -> Array:
    """When the job leaves the operation's machine.

    `onward` is its next operation if the stage blocks, and otherwise None.
    """
    return operation.end if onward is None else frees_blocked(onward)


def frees_blocked(onward: Timing) -> Array:
    """When an operation lets its job off the blocking machine before it."""
    return onward.start


def never(dtype: np.dtype | type[np.signedinteger]) -> np.ndarray:
    """A time after all others: the largest number of that type."""
    return np.array(np.iinfo(dtype).max, dtype)


def unused(free_at: Array) -> Machines:
    """Machines that have had no operation, and are free from these times on."""
    zeros = module_of(free_at).zeros_like(free_at)
    return Machines(free_at, zeros + never(free_at.dtype), zeros)


def occupied(machines: Machines, chosen: Array, operation: Timing, onward: Timing | None = None) -> Machines:
    """The machines after an operation on the `chosen` one.

    If the job blocks its machine and its next operation, `onward`, is not known yet, then `vacated` must
    follow.
    """
    arrays = module_of(chosen, operation.start)
    return Machines(
        arrays.where(chosen, leaves_at(operation, onward), machines.free_at),
        arrays.where(chosen, arrays.minimum(machines.first_start, operation.start), machines.first_start),
        arrays.where(chosen, operation.end, machines.last_end),
    )


def vacated(machines: Machines, chosen: Array, onward: Timing) -> Machines:
    """The machines after the job that blocked the `chosen` one has started its next operation."""
    free_at = module_of(chosen).where(chosen, frees_blocked(onward), machines.free_at)
    return machines._replace(free_at=free_at)


def departures(blocking: Sequence[bool], route: Sequence[Timing]) -> list[Array]:
    """When one job leaves its machine at each of some consecutive stages."""
    return [
        leaves_at(operation, route[stage + 1] if blocking[stage] else None)
        for stage, operation in enumerate(route)
    ]


def through_stages(
    pick: Callable[[Array, Array], Array],
    blocking: Sequence[bool],
    stages: Sequence[Machines],
    ready: Array,
    visits: Sequence[Visit],
) -> tuple[list[Machines], list[Timing]]:
    """Sends one job through consecutive stages, behind all earlier jobs.

    Returns the machines and the job's operations. `pick` is `Layout.pick`, which reads each lane's chosen
    machine.
    """
    free_at = (pick(visit.chosen, machines.free_at) for machines, visit in zip(stages, visits, strict=True))
    route = route_of(ready, free_at, (visit.time for visit in visits))
    after = [
        occupied(machines, visit.chosen, route[stage], route[stage + 1] if blocking[stage] else None)
        for stage, (machines, visit) in enumerate(zip(stages, visits, strict=True))
    ]
    return after, route


def last_end(machines: Machines, blocks: bool) -> Array:
    """The last end on each used machine. Without blocking it is `free_at`, which spares a decoder one field."""
    return machines.last_end if blocks else machines.free_at


# What it costs


def makespan(problem: MeasureData, latest_end: Array) -> Array:
    """The makespan, from the latest end on the clock without transport."""
    return latest_end + problem.transport


def surplus_power(problem: MeasureData) -> Array:
    """What each machine draws while it works, beyond the idle power that it draws whenever it is on."""
    return problem.processing_power - problem.idle_power


def standby_energy(problem: MeasureData, first_start: Array, last_end: Array) -> Array:
    """The idle power of each machine from its first start to its last end, as energy `[machines, lanes]`."""
    span = module_of(first_start).maximum(last_end - first_start, 0)
    return span.astype(problem.idle_power.dtype) * problem.idle_power[:, None]


def machine_energy(problem: MeasureData, first_start: Array, last_end: Array, busy: Array) -> Array:
    """The energy `[machines, lanes]` of machines that work for `busy` ticks of the time that they are on."""
    return standby_energy(problem, first_start, last_end) + busy * surplus_power(problem)[:, None]
