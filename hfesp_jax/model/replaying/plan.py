"""What a replay keeps of a timetable: each operation's machine, its planned times, and what it follows."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..ticks.calendar import Calendar
from ..ticks.order_ticks import OrderTicks
from ..ticks.ticks import Ticks
from ..timetable.operation_table import OperationTable
from ..values.topological_order import topological_order


@dataclass(eq=False)
class PlannedOperation:
    """One operation. Times are in ticks, and machines and modes are numbered through all stages."""

    number: int
    job: int
    stage: int
    mode: int
    machine: int
    calendar: Calendar
    setup_start: int
    start: int
    end: int
    leave: int
    restart: bool
    setup: int  # the working time of its set-up
    arrival: int  # when its job arrives: at `start`, or at `setup_start` if the set-up needs the job
    before_in_job: "PlannedOperation | None" = None
    after_in_job: "PlannedOperation | None" = None
    before_on_machine: "PlannedOperation | None" = None
    after_on_machine: "PlannedOperation | None" = None
    before_in_slot: "PlannedOperation | None" = None  # where the buffer after its stage has a number of slots
    after_in_slot: "PlannedOperation | None" = None
    transport: int = 0  # to the job's next operation
    cooling: int = 0  # the least time from its end to its job's departure
    # A job's first operation awaits the last operations of the jobs that it comes after.
    awaits: "list[PlannedOperation]" = field(default_factory=list)
    is_awaited_by: "list[PlannedOperation]" = field(default_factory=list)


def planned_operations(
    ticks: Ticks, calendars: Sequence[Calendar], table: OperationTable
) -> list[PlannedOperation]:
    """The linked operations of a valid plan's table, job by job and stage by stage."""
    stage_of_mode = [stage for stage, count in enumerate(ticks.modes.counts) for _ in range(count)]
    rows = zip(
        table.job.tolist(), table.mode.tolist(), table.times.T.tolist(), table.restart.tolist(), strict=True
    )
    operations = []
    for number, (job, mode, times, restart) in enumerate(sorted(rows)):
        stage, machine = stage_of_mode[mode], int(ticks.modes.machine[mode])
        setup_start, start, end, leave = times
        calendar = calendars[machine]
        setup = int(calendar.worked(start) - calendar.worked(setup_start)) if start > setup_start else 0
        arrival = setup_start if ticks.plant.needs_job[stage] else start
        operations.append(
            PlannedOperation(
                number,
                job,
                stage,
                mode,
                machine,
                calendar,
                setup_start,
                start,
                end,
                leave,
                restart,
                setup,
                arrival,
            )
        )
    for earlier, later in pairwise(operations):
        if earlier.job == later.job:
            earlier.after_in_job, later.before_in_job = later, earlier
            earlier.transport = int(ticks.clock_shift[later.stage] - ticks.clock_shift[earlier.stage])
            earlier.cooling = int(ticks.plant.orders.cooling[later.job, later.stage])
    firsts = {operation.job: operation for operation in reversed(operations)}
    lasts = {operation.job: operation for operation in operations}
    for job, awaited in ticks.plant.orders.precedence.tolist():
        firsts[job].awaits.append(lasts[awaited])
        lasts[awaited].is_awaited_by.append(firsts[job])
    _link_machines(operations, _depths(ticks.plant.orders))
    for stage, slots in enumerate(ticks.plant.buffer_slots):
        if slots:
            _link_slots([operation for operation in operations if operation.stage == stage], slots)
    return operations


def _depths(orders: OrderTicks) -> list[int]:
    """For each job, the longest chain of jobs that it comes after."""
    depths = [0] * len(orders.predecessors)
    if len(orders.precedence):
        for job in topological_order(np.arange(len(depths)), orders.precedence[:, ::-1].tolist()).tolist():
            depths[job] = max((depths[earlier] + 1 for earlier in orders.predecessors[job]), default=0)
    return depths


def _link_machines(operations: Sequence[PlannedOperation], depths: Sequence[int]) -> None:
    """Links each operation to its neighbours on its machine.

    Operations that take no time may share a moment. They then go after those that their jobs come after, and
    otherwise as their jobs do further down the line.
    """
    sort_keys: dict[PlannedOperation | None, tuple[int, ...]] = {None: ()}
    for operation in reversed(operations):
        sort_keys[operation] = (
            operation.setup_start,
            operation.leave,
            not operation.restart,
            depths[operation.job],
            *sort_keys[operation.after_in_job],
        )
    for earlier, later in pairwise(
        sorted(operations, key=lambda operation: (operation.machine, sort_keys[operation]))
    ):
        if earlier.machine == later.machine:
            earlier.after_on_machine, later.before_on_machine = later, earlier


def _link_slots(operations: Sequence[PlannedOperation], slots: int) -> None:
    """Links the operations that follow each other in a buffer slot.

    In the order in which they leave their machines, jobs get the slot that was free first. A job that needed
    none in the plan gets one too, since it may have to wait in a scenario.
    """
    departures = {
        earlier: earlier.after_in_job.arrival - earlier.transport
        for earlier in operations
        if earlier.after_in_job
    }
    free_from, last_in = [(0, slot) for slot in range(slots)], dict[int, PlannedOperation]()
    for operation in sorted(departures, key=lambda visit: (visit.leave, departures[visit])):
        free, slot = free_from[0]
        if slot in last_in:
            last_in[slot].after_in_slot, operation.before_in_slot = operation, last_in[slot]
        last_in[slot] = operation
        heapq.heapreplace(free_from, (max(free, departures[operation]), slot))
