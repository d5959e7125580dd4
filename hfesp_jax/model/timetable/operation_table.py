"""A plan's operations as columns of numbers.

A front of large plans holds millions of operations. Whatever is done for every plan of a front works on these
arrays, since making an `Operation` of each would take many seconds and gigabytes.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from ..instance.instance import Instance, calendars_until, ticks_of
from ..instance.speeds import modes_of
from ..ticks.metering import Load, Peak, peak_of, together
from ..values.numbers import digits_of, finer, from_ticks, to_ticks
from .machine_load import machine_load
from .schedule import Operation, Schedule

_MOST_IN_INT64 = 2**62  # which leaves space for one sum or difference

Name = TypeVar("Name", bound=Hashable)


class ModeName(NamedTuple):
    """A machine at one of its speeds."""

    stage: str
    machine: str
    speed: str | None


@dataclass(frozen=True, eq=False)
class OperationTable:
    """Each array has an entry for each operation.

    Calling the table makes the objects that a `Schedule` holds.
    """

    # The instance's jobs and modes come first, in its order. A faulty timetable may name further ones.
    job_names: Sequence[str]
    mode_names: Sequence[ModeName]
    job: np.ndarray  # an index into `job_names`
    mode: np.ndarray  # an index into `mode_names`
    # `[4, operations]`: set-up starts, starts, ends and leaves in ticks; as objects if int64 is too narrow.
    times: np.ndarray
    restart: np.ndarray
    digits: int  # the decimal places of those ticks: the instance's, or more

    def __call__(self) -> list[Operation]:
        times = self.times.tolist()
        if self.digits:
            number = {ticks: from_ticks(ticks, self.digits) for ticks in np.unique(self.times).tolist()}
            times = [[number[ticks] for ticks in column] for column in times]
        jobs = [self.job_names[job] for job in self.job.tolist()]
        modes = [self.mode_names[mode] for mode in self.mode.tolist()]
        rows = zip(jobs, modes, *times, self.restart.tolist(), strict=True)
        return [
            Operation(job, stage, machine, start, end, leave, setup_start=setup, speed=speed, restart=restart)
            for job, (stage, machine, speed), setup, start, end, leave, restart in rows
        ]

    def by_mode(self, value_of: Callable[[ModeName], object]) -> np.ndarray:
        """For each operation, a value that depends only on its stage, machine and speed."""
        values: np.ndarray = np.array([value_of(name) for name in self.mode_names])[self.mode]
        return values

    def stage_numbers(self, instance: Instance) -> np.ndarray:
        """The number of each operation's stage, or -1 for a stage that the instance lacks."""
        numbers = {stage.name: number for number, stage in enumerate(instance.stages)}
        return self.by_mode(lambda name: numbers.get(name.stage, -1))

    def queues(self) -> dict[tuple[str, str], np.ndarray]:
        """By stage and machine, the indices of the machine's operations in the order of service."""
        machines, machine_of_mode = numbered([], [(name.stage, name.machine) for name in self.mode_names])
        machine, (setup_start, _, _, leave) = machine_of_mode[self.mode], self.times
        order = np.lexsort((~self.restart, leave, setup_start, machine))
        firsts = machine[order].searchsorted(np.arange(1, len(machines)))
        return dict(zip(machines, np.split(order, firsts), strict=True))

    def load(self, instance: Instance) -> Load:
        """The whole plant's power over time, with that of the instance's past."""
        ticks, queues = ticks_of(instance), self.queues()
        keys = [(stage.name, machine.name) for stage in instance.stages for machine in stage.machines]
        last_end = from_ticks(int(self.times[2].max(initial=0)), self.digits)
        machines = zip(keys, calendars_until(instance, last_end), strict=True)
        work_power = self.work_power(instance)
        loads = []
        for number, (key, calendar) in enumerate(machines):
            queue = queues[key]
            times, power, restarts = self.times[:, queue], work_power[queue], self.restart[queue]
            loads.append(machine_load(ticks, number, calendar, times, power, restarts, self.digits))
        if past := ticks.plant.before.load:
            loads.append(past.with_digits(self.digits, past.power_digits))
        return together(loads)

    def peak(self, instance: Instance) -> Peak:
        ticks = ticks_of(instance)
        return peak_of(self.load(instance), ticks.plant.metering, ticks.time_digits)

    def work_power(self, instance: Instance) -> np.ndarray:
        """Each operation's processing power in ticks. A machine's first speed stands in for an unknown one."""
        ticks, numbered_modes = ticks_of(instance), list(enumerate(_mode_names(instance)))
        numbers = {name: number for number, name in reversed(numbered_modes)}
        firsts = {name[:2]: number for number, name in reversed(numbered_modes)}
        modes = self.by_mode(lambda name: numbers.get(name, firsts.get(name[:2], 0)))
        is_known = self.job < len(instance.jobs)
        return np.where(is_known, ticks.work_power(self.job * is_known, modes), ticks.modes.power[modes])

    def with_digits(self, digits: int) -> "OperationTable":
        """The same table in ticks that are at least as fine."""
        return replace(self, times=finer(self.times, digits - self.digits), digits=digits)


def numbered(known: Iterable[Name], names: Iterable[Name]) -> tuple[list[Name], np.ndarray]:
    """The `known` names followed by any others, and the index of each of `names` among them."""
    listed = list(known)
    index_of = {name: index for index, name in reversed(list(enumerate(listed)))}
    indices = []
    for name in names:
        if name not in index_of:
            index_of[name] = len(listed)
            listed.append(name)
        indices.append(index_of[name])
    return listed, np.array(indices, np.int32)


def table_of(schedule: Schedule) -> OperationTable:
    """The plan's table.

    A search's plan has one already; for any other it is made from the operations and kept.
    """
    if not isinstance(schedule._operations, OperationTable):
        schedule._operations = table_from_operations(schedule.instance, schedule.operations)
    return schedule._operations


def table_from_arrays(
    instance: Instance, modes: np.ndarray, moments: Sequence[np.ndarray], restarts: np.ndarray
) -> OperationTable:
    """The table of a decoder's arrays, each `[jobs, stages]`.

    `modes` count within their stages, and `moments` are the set-up starts, starts, ends and leaves.
    """
    ticks = ticks_of(instance)
    visits = ticks.plant.visits
    return OperationTable(
        [job.name for job in instance.jobs],
        _mode_names(instance),
        np.nonzero(visits)[0].astype(np.int32),
        (modes.astype(np.int64) + ticks.modes.offsets[:-1])[visits].astype(np.int32),
        np.array([moment[visits] for moment in moments], np.int64),
        restarts[visits].astype(bool),
        ticks.time_digits,
    )


def table_from_operations(instance: Instance, operations: Sequence[Operation]) -> OperationTable:
    """The table of these operations, which are taken as they stand, right or wrong."""
    times = [time for visit in operations for time in (visit.setup_start, visit.start, visit.end, visit.leave)]
    distinct = set(times)
    digits = max(ticks_of(instance).time_digits, max(map(digits_of, distinct), default=0))
    tick = {time: to_ticks(time, digits) for time in distinct}
    fits = max(map(abs, tick.values()), default=0) < _MOST_IN_INT64
    job_names, job = numbered((job.name for job in instance.jobs), (visit.job for visit in operations))
    used = (ModeName(visit.stage, visit.machine, visit.speed) for visit in operations)
    mode_names, mode = numbered(_mode_names(instance), used)
    columns = np.array([tick[time] for time in times], np.int64 if fits else object).reshape(-1, 4).T
    restart = np.array([visit.restart for visit in operations], bool)
    return OperationTable(job_names, mode_names, job, mode, columns, restart, digits)


def merged(instance: Instance, one: OperationTable, other: OperationTable) -> OperationTable:
    """The operations of both tables, job by job and stage by stage. `one` must be a table of that instance."""
    digits = max(one.digits, other.digits)
    job_names, job_number = numbered(one.job_names, other.job_names)
    mode_names, mode_number = numbered(one.mode_names, other.mode_names)
    both = OperationTable(
        job_names,
        mode_names,
        np.append(one.job, job_number[other.job]),
        np.append(one.mode, mode_number[other.mode]),
        np.hstack([one.with_digits(digits).times, other.with_digits(digits).times]),
        np.append(one.restart, other.restart),
        digits,
    )
    order = np.lexsort((both.stage_numbers(instance), both.job))
    return replace(
        both,
        job=both.job[order],
        mode=both.mode[order],
        times=both.times[:, order],
        restart=both.restart[order],
    )


def _mode_names(instance: Instance) -> list[ModeName]:
    return [
        ModeName(stage.name, stage.machines[machine].name, (speed and speed.name) or None)
        for stage in instance.stages
        for machine, speed in modes_of(stage)
    ]
