"""A timetable and its two objectives."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .instance import Instance, ticks_of
from .numbers import Number, from_ticks


class Operation(NamedTuple):
    """A job's visit to a machine: processed from `start` to `end`, then blocked until `leave`."""

    job: str
    stage: str
    machine: str
    start: Number
    end: Number
    leave: Number


class Schedule:
    """A timetable. `operations` runs job by job, stage by stage."""

    _order: np.ndarray | None = None  # of the chromosome that it was decoded from

    def __init__(
        self,
        instance: Instance,
        makespan: Number,
        energy: Number,
        operations: Sequence[Operation] | Callable[[], Sequence[Operation]],
    ) -> None:
        self.instance = instance
        self.makespan = makespan
        self.energy = energy
        self._operations = operations

    @cached_property
    def operations(self) -> tuple[Operation, ...]:
        # Built on first use: a front of large timetables holds millions of them.
        return tuple(self._operations() if callable(self._operations) else self._operations)

    def __repr__(self) -> str:
        return f"Schedule(makespan={self.makespan}, energy={self.energy})"

    def __eq__(self, other: object) -> bool:
        fields = ("makespan", "energy", "instance", "operations")
        return isinstance(other, Schedule) and all(getattr(self, f) == getattr(other, f) for f in fields)

    def __hash__(self) -> int:
        return hash((self.makespan, self.energy))


def from_starts(instance: Instance, machines: np.ndarray, starts: np.ndarray) -> Schedule:
    """The timetable with these `[job, stage]` machines and starts, in ticks on a clock without transport."""
    ticks = ticks_of(instance)
    machine = machines.astype(np.int64) + ticks.offsets[:-1]
    times = np.take_along_axis(ticks.times, machine, axis=1)
    start = starts.astype(np.int64) + ticks.clock_shift
    end = start + times
    leave = np.where(instance.blocking, np.roll(starts, -1, axis=1) + ticks.clock_shift, end)

    busy, last = np.zeros((2, ticks.offsets[-1]), np.int64)
    np.add.at(busy, machine, times)
    np.maximum.at(last, machine, end)
    first = last.copy()
    np.minimum.at(first, machine, start)
    energy = busy @ ticks.processing_power + (last - first - busy) @ ticks.idle_power
    return Schedule(
        instance,
        from_ticks(int(end.max()), ticks.time_digits),
        from_ticks(int(energy), ticks.energy_digits),
        partial(_operations, instance, machines, np.stack([start, end, leave], axis=-1)),
    )


def _operations(instance: Instance, machines: np.ndarray, moments: np.ndarray) -> list[Operation]:
    digits = ticks_of(instance).time_digits
    return [
        Operation(job.name, stage.name, stage.machines[machine].name, *(from_ticks(t, digits) for t in times))
        for job, used, rows in zip(instance.jobs, machines.tolist(), moments.tolist(), strict=True)
        for stage, machine, times in zip(instance.stages, used, rows, strict=True)
    ]


def with_order(schedule: Schedule, order: np.ndarray | None) -> Schedule:
    """Ties fall by row, so a timetable alone does not tell which order gave it."""
    schedule._order = order
    return schedule


def known_order(schedule: Schedule) -> np.ndarray | None:
    return schedule._order


def routes_of(schedule: Schedule) -> list[list[Operation]]:
    """`[job][stage]`."""
    instance, visits = schedule.instance, {(visit.job, visit.stage): visit for visit in schedule.operations}
    return [[visits[job.name, stage.name] for stage in instance.stages] for job in instance.jobs]


def machine_numbers(instance: Instance, routes: list[list[Operation]]) -> np.ndarray:
    numbers = [{machine.name: n for n, machine in enumerate(stage.machines)} for stage in instance.stages]
    return np.array(
        [[own[visit.machine] for own, visit in zip(numbers, route, strict=True)] for route in routes], np.int32
    )


def chromosome_of(schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    """The one that it was decoded from; else its machines, with its jobs in the order in which they start."""
    routes, order = routes_of(schedule), known_order(schedule)
    if order is None:
        order = np.array(sorted(range(len(routes)), key=lambda job: [(v.start, v.leave) for v in routes[job]]))
    return order.astype(np.int32), machine_numbers(schedule.instance, routes)[order]
