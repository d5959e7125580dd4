"""The rules of the shop: when an operation starts, when its machine is free again, and what it costs.

Every decoder and every constructive start calls these, and itself only chooses what is served next. They
take JAX or NumPy arrays. The plain simulation and `check` have rules of their own, to test these against.

Times are on a clock without transport, which only shifts each stage's clock and so waits for `makespan`.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np


class Timing(NamedTuple):
    """Of one operation in each lane."""

    start: Any
    end: Any


class Machines(NamedTuple):
    """`[machines, lanes]`. The compiler drops a field that nothing reads."""

    free_at: Any
    first_start: Any  # `never` while the machine is unused
    last_end: Any


class Visit(NamedTuple):
    """A job's call at a stage."""

    chosen: Any  # [machines, lanes], true for its machine
    time: Any


# When an operation may start


def timing(ready: Any, free_at: Any, time: Any) -> Timing:
    """As early as the job and its machine allow."""
    start = _arrays(ready, free_at).maximum(ready, free_at)
    return Timing(start, start + time)


def route_of(ready: Any, free_at: Iterable[Any], times: Iterable[Any]) -> list[Timing]:
    """`timing` for consecutive stages of one job."""
    route = []
    for free, time in zip(free_at, times, strict=True):
        route.append(timing(ready, free, time))
        ready = route[-1].end
    return route


def latest_start(time: Any, job_goes_on: Any, machine_needed: Any, blocked_machine_needed: Any = None) -> Any:
    """As late as delays nothing: not the job's next operation, its machine's, or that of one it blocks."""
    arrays = _arrays(job_goes_on, machine_needed)
    start = arrays.minimum(job_goes_on, machine_needed) - time
    return start if blocked_machine_needed is None else arrays.minimum(start, blocked_machine_needed)


# When its machine is free


def leaves_at(own: Timing, onward: Timing | None) -> Any:
    """`onward` is the job's next operation if the stage blocks, and None if it does not."""
    return own.end if onward is None else frees_blocked(onward)


def frees_blocked(onward: Timing) -> Any:
    """When an operation lets its job off the blocking machine before it."""
    return onward.start


def never(dtype: Any) -> np.ndarray:
    return np.array(np.iinfo(dtype).max, dtype)


def unused(free_at: Any) -> Machines:
    zeros = _arrays(free_at).zeros_like(free_at)
    return Machines(free_at, zeros + never(free_at.dtype), zeros)


def occupied(machines: Machines, chosen: Any, own: Timing, onward: Timing | None = None) -> Machines:
    """After an operation. If its job blocks and `onward` is not known yet, `vacated` must follow."""
    arrays = _arrays(chosen, own.start)
    return Machines(
        arrays.where(chosen, leaves_at(own, onward), machines.free_at),
        arrays.where(chosen, arrays.minimum(machines.first_start, own.start), machines.first_start),
        arrays.where(chosen, own.end, machines.last_end),
    )


def vacated(machines: Machines, chosen: Any, onward: Timing) -> Machines:
    """After the job that blocked a machine has moved on."""
    free_at = _arrays(chosen).where(chosen, frees_blocked(onward), machines.free_at)
    return machines._replace(free_at=free_at)


def departures(blocking: Sequence[bool], route: Sequence[Timing]) -> list[Any]:
    """`leaves_at` for consecutive stages of one job."""
    return [leaves_at(own, route[n + 1] if blocking[n] else None) for n, own in enumerate(route)]


def through_stages(
    pick: Callable[[Any, Any], Any],
    blocking: Sequence[bool],
    stages: Sequence[Machines],
    ready: Any,
    visits: Sequence[Visit],
) -> tuple[list[Machines], list[Timing]]:
    """One job through consecutive stages, behind all jobs before it. `pick` is the layout's."""
    free_at = (pick(visit.chosen, machines.free_at) for machines, visit in zip(stages, visits, strict=True))
    route = route_of(ready, free_at, (visit.time for visit in visits))
    return [
        occupied(machines, visit.chosen, route[n], route[n + 1] if blocking[n] else None)
        for n, (machines, visit) in enumerate(zip(stages, visits, strict=True))
    ], route


def last_end(machines: Machines, blocks: bool) -> Any:
    """Of used machines. Where a stage does not block, this spares a decoder that field."""
    return machines.last_end if blocks else machines.free_at


# What it costs


def makespan(problem: Any, latest_end: Any) -> Any:
    return latest_end + problem.transport


def surplus_power(problem: Any) -> Any:
    """`[machines]`. A machine draws its idle power while it is on, and this much more while it works."""
    return problem.processing_power - problem.idle_power


def standby_energy(problem: Any, first_start: Any, last_end: Any) -> Any:
    """`[machines, lanes]`. A machine is on from its first start to its last end."""
    span = _arrays(first_start).maximum(last_end - first_start, 0)
    return span.astype(problem.idle_power.dtype) * problem.idle_power[:, None]


def machine_energy(problem: Any, first_start: Any, last_end: Any, busy: Any) -> Any:
    """`[machines, lanes]`."""
    return standby_energy(problem, first_start, last_end) + busy * surplus_power(problem)[:, None]


def _arrays(*values: Any) -> Any:
    """NumPy, or `jax.numpy` if any value is JAX's."""
    for value in values:
        if not isinstance(value, np.ndarray | np.generic | int):
            return value.__array_namespace__()
    return np
