"""The rows of a Gantt chart, and what it shows besides the operations, for the pictures and the page alike."""

import heapq
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.instance.downtime import Downtime
from ..model.instance.instance import Instance, Machine, ticks_of
from ..model.instance.objectives import CHANGES
from ..model.instance.resources import availability
from ..model.timetable.operation_table import table_of
from ..model.timetable.schedule import Schedule
from ..model.timetable.usage import BufferIntervals, buffer_intervals
from ..model.values.numbers import Number, as_fraction, as_text, finer, from_ticks, plainest
from .curves import Curve

COUNTS = "late_jobs", CHANGES  # the measures whose axes have ticks at whole numbers only


class Stop(NamedTuple):
    """A time in which a row's machine stands still."""

    row: int
    first: Number
    last: Number


class Parking(NamedTuple):
    """The jobs that wait in one buffer."""

    row: int
    slot_count: int  # the most buffer slots that are ever taken at once
    slots: list[int]  # the slot, from 0, in which each of the `intervals` is drawn
    intervals: BufferIntervals


class Supply(NamedTuple):
    """How much of one resource can be in use."""

    row: int
    name: str
    available: Curve


class Rows:
    """The rows of the chart, from the top.

    Each machine has one. Under a stage's machines is one for its buffer, if that has a limited number of slots.
    Below all stages is one for each resource.
    """

    def __init__(self, instance: Instance) -> None:
        self.names: list[tuple[str, str]] = []
        self.of_machine: dict[tuple[str, str], int] = {}
        self.of_buffer: dict[int, int] = {}
        self._machines: dict[int, Machine] = {}
        for number, stage in enumerate(instance.stages):
            for machine in stage.machines:
                self.of_machine[stage.name, machine.name] = row = len(self.names)
                self._machines[row] = machine
                self.names.append((stage.name, machine.name))
            if isinstance(stage.buffer, int) and number + 1 < len(instance.stages):
                self.of_buffer[number] = len(self.names)
                self.names.append((stage.name, f"buffer for {stage.buffer}"))
        self.pausing = [row for row, machine in self._machines.items() if machine.pauses]
        self.instance, self._first_resource = instance, len(self.names)
        for resource in instance.resources:
            self.names.append(("resource", f"{resource.name} ({as_text(resource.capacity)})"))

    def supplies(self, until: Number) -> list[Supply]:
        """Return how much of each resource is available, up to that time."""
        supplies, last = [], as_fraction(until)
        for row, resource in enumerate(self.instance.resources, self._first_resource):
            steps = [step for step in availability(resource, self.instance.units, 0, last) if step[0] <= last]
            supplies.append(Supply(row, resource.name, Curve(*np.array(steps, float).T)))
        return supplies

    def downtime(self, until: Number) -> list[Stop]:
        """The machines' stated downtimes, such as breakdowns, that begin before then."""
        return [
            Stop(row, first, last)
            for row, machine in self._machines.items()
            for first, last in machine.downtime
            if as_fraction(first) < as_fraction(until)
        ]

    def closed_hours(self, until: Number) -> list[Stop]:
        """The times outside the machines' shifts that begin before then."""
        return [
            Stop(row, plainest(first), plainest(last))
            for row, machine in self._machines.items()
            for first, last in Downtime(replace(machine, downtime=()), self.instance.units).between(0, until)
        ]

    def parkings(self, schedule: Schedule) -> list[Parking]:
        """Return the waiting jobs of each buffer that is used."""
        parkings = []
        for stage, intervals in buffer_intervals(schedule).items():
            if slots := _lowest_free_slots(intervals):
                parkings.append(Parking(self.of_buffer[stage], max(slots) + 1, slots, intervals))
        return parkings


def _lowest_free_slots(intervals: BufferIntervals) -> list[int]:
    """Give each waiting job the lowest slot that is free when it enters."""
    free: list[int] = []
    taken: list[tuple[int, int]] = []  # a heap of the slots in use, as (when its job departs, slot)
    slots = []
    for enters, departs in zip(intervals.enters.tolist(), intervals.departs.tolist(), strict=True):
        while taken and taken[0][0] <= enters:
            heapq.heappush(free, heapq.heappop(taken)[1])
        slot = heapq.heappop(free) if free else len(taken)
        slots.append(slot)
        heapq.heappush(taken, (departs, slot))
    return slots


def slower_speeds(instance: Instance) -> set[tuple[str, str, str | None]]:
    """Return the names of stage, machine and speed for each speed that is below its machine's highest."""
    return {
        (stage.name, machine.name, speed.name)
        for stage in instance.stages
        for machine in stage.machines
        for speed in machine.speeds
        if speed.time_factor != min(other.time_factor for other in machine.speeds)
    }


def delays_of(schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the late jobs, and by how much each is late, in the ticks of the schedule's table."""
    table, ticks = table_of(schedule), ticks_of(schedule.instance)
    dated = np.array([job for job, due in enumerate(ticks.plant.due) if due is not None], np.int64)
    due_dates = np.array([due for due in ticks.plant.due if due is not None], np.int64)
    _, _, ends, _ = table.times
    last_ends = np.zeros(len(table.job_names), ends.dtype)
    np.maximum.at(last_ends, table.job, ends)
    delays = last_ends[dated] - finer(due_dates, table.digits - ticks.time_digits)
    return dated[delays > 0], delays[delays > 0]


def late_jobs(schedule: Schedule) -> dict[str, Number]:
    """Return each late job's delay, by its name."""
    table, (jobs, delays) = table_of(schedule), delays_of(schedule)
    pairs = zip(jobs.tolist(), delays.tolist(), strict=True)
    return {table.job_names[job]: from_ticks(delay, table.digits) for job, delay in pairs}
