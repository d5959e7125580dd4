"""The operations of a plan under way and the rules between them, as plain lists of whole numbers.

Operations are numbered job by job and stage by stage. Machines and modes (a machine at one of its speeds) are
numbered through all stages. Times are ticks: whole numbers of the finest decimal that occurs. An operation is a
*fact* if its processing has begun, and *open* otherwise.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..instance.instance import ticks_of, with_past
from ..instance.past import Past
from ..ticks.order_ticks import NOT_GIVEN
from ..ticks.ticks import INELIGIBLE
from ..timetable.from_decoder import postponable_arrivals
from ..timetable.operation import Operation
from ..timetable.queues import by_machine, in_service_order
from ..timetable.schedule import mode_of
from ..timetable.setup_order import in_turn
from ..values.numbers import to_ticks
from .situation import Situation

NONE = -1  # in place of an operation or a mode


class Timing(NamedTuple):
    """When an operation runs. It *begins* with its set-up, and *starts* with its processing."""

    begin: int  # equal to `start` if there is no set-up
    start: int
    end: int
    setup: int  # the set-up time that it allows for


class OldRow(NamedTuple):
    """An operation as the earlier plan or the actuals have it."""

    mode: int  # `NONE` if the instance no longer has the machine
    begin: int
    start: int
    end: int
    leave: int
    restart: bool


class Network:
    """Everything about a repair that no move changes. A list is indexed by operation unless a comment says
    otherwise.
    """

    def __init__(self, situation: Situation) -> None:
        self.situation = situation
        rows = [*situation.facts, *situation.open_rows]
        moments = {moment for row in rows for moment in (row.setup_start, row.start, row.end, row.leave)}
        frozen_until = situation.earlier.frozen_until or situation.now
        # This copy's ticks are fine enough for the rows, and its calendars reach well beyond them.
        self.instance = with_past(situation.instance, Past(situation.now, [frozen_until, *moments]))
        self.ticks = ticks = ticks_of(self.instance)
        self.plant = plant = ticks.plant
        self.now = plant.before.now
        self.horizon = ticks.horizon + int(ticks.clock_shift[-1])

        jobs, stages = np.nonzero(plant.visits)
        self.size = len(jobs)
        self.job: list[int] = jobs.tolist()
        self.stage: list[int] = stages.tolist()
        self.routes: list[list[int]] = [[] for _ in plant.visits]
        for operation, job in enumerate(self.job):
            self.routes[job].append(operation)
        self.family: list[int] = plant.family[jobs].tolist()
        self.needs_job = [plant.needs_job[stage] for stage in self.stage]
        self.may_arrive_later: list[bool] = postponable_arrivals(ticks)[plant.visits].tolist()
        self.pinned_start: list[int] = plant.orders.pinned_start[plant.visits].tolist()
        self.cooling: list[int] = plant.orders.cooling[plant.visits].tolist()
        self.release: list[int] = ticks.release.tolist()
        self._link_routes()

        self.machine_of: list[int] = ticks.modes.machine.tolist()  # by mode
        self.times: list[list[int]] = ticks.modes.times.tolist()  # by job and mode
        self.pauses: list[bool] = plant.pauses.tolist()  # by machine
        self._setup_tables: list[int] = plant.table.tolist()

        self.old: list[OldRow | None] = [None] * self.size
        self.is_fact = [False] * self.size
        self.old_order: list[int] = []  # the operations that have rows, machine by machine and in turn
        self._read_rows()
        # An operation whose set-up alone has begun stays first on its machine, but its start may slip.
        self.is_being_set_up = [
            row is not None and row.begin < self.now and not is_fact
            for row, is_fact in zip(self.old, self.is_fact, strict=True)
        ]
        freeze = to_ticks(frozen_until, ticks.time_digits) if situation.earlier.frozen_until else 0
        self.is_frozen = [
            row is not None and (row.begin < freeze or is_being_set_up)
            for row, is_being_set_up in zip(self.old, self.is_being_set_up, strict=True)
        ]
        self.open = [operation for operation in range(self.size) if not self.is_fact[operation]]

    def _link_routes(self) -> None:
        """Records the links within each job's route, and between jobs that must follow each other."""
        plant, shift = self.plant, self.ticks.clock_shift.tolist()
        self.previous, self.following = [NONE] * self.size, [NONE] * self.size  # in the job's route
        self.transport = [0] * self.size  # on the way to each operation
        # These two are of the link after each operation, and None where there is no link or no limit.
        self.max_wait: list[int | None] = [None] * self.size
        self.buffer_slots: list[int | None] = [None] * self.size  # 0 is blocking
        for route in self.routes:
            for earlier, later in pairwise(route):
                stage = self.stage[earlier]
                self.previous[later], self.following[earlier] = earlier, later
                self.transport[later] = shift[self.stage[later]] - shift[stage]
                self.max_wait[earlier], self.buffer_slots[earlier] = (
                    plant.max_wait[stage],
                    plant.buffer_slots[stage],
                )
        # From a job's last operation to the first operations of the jobs that come after it, and back.
        self.awaits: list[list[int]] = [[] for _ in range(self.size)]
        self.awaited_by: list[list[int]] = [[] for _ in range(self.size)]
        for job, earlier_job in plant.orders.precedence.tolist():
            first, last = self.routes[job][0], self.routes[earlier_job][-1]
            self.awaits[first].append(last)
            self.awaited_by[last].append(first)

    def _read_rows(self) -> None:
        """Fills `old`, `is_fact` and `old_order` from the rows of the earlier plan and the actuals."""
        instance, digits, situation = self.instance, self.ticks.time_digits, self.situation
        numbers = {
            (instance.jobs[job].name, instance.stages[stage].name): operation
            for operation, (job, stage) in enumerate(zip(self.job, self.stage, strict=True))
        }
        for rows, is_fact in (situation.facts, True), (situation.open_rows, False):
            for row in rows:
                operation = numbers[row.job, row.stage]
                begin, start, end, leave = (
                    to_ticks(moment, digits) for moment in (row.setup_start, row.start, row.end, row.leave)
                )
                mode = self._mode_of(self.stage[operation], row)
                self.old[operation] = OldRow(mode, begin, start, end, leave, row.restart)
                self.is_fact[operation] = is_fact

        def has_its_setup(before: Operation | None, row: Operation) -> bool:
            operation = numbers[row.job, row.stage]
            if (old := self.old[operation]) is None or old.mode == NONE:
                return True
            machine, ahead = self.machine_of[old.mode], numbers[before.job, before.stage] if before else NONE
            return self.setup_time(machine, ahead, operation) == self.working_time(
                machine, old.begin, old.start
            )

        for queue in by_machine([*situation.facts, *situation.open_rows]).values():
            # Only the set-ups can tell the order of operations that take no time at one moment.
            self.old_order += [
                numbers[row.job, row.stage] for row in in_turn(in_service_order(queue), has_its_setup)
            ]

    def working_time(self, machine: int, first: int, last: int) -> int:
        """The ticks between two moments in which the machine is not down."""
        calendar = self.plant.calendars[machine]
        return calendar.working_time(last) - calendar.working_time(first)

    def _mode_of(self, stage_number: int, row: Operation) -> int:
        stage = self.instance.stages[stage_number]
        names = [machine.name for machine in stage.machines]
        if row.machine not in names:
            return NONE
        return self.ticks.modes.offsets[stage_number] + mode_of(stage, names.index(row.machine), row.speed)

    def eligible_modes(self, operation: int) -> list[int]:
        stage, times = self.stage[operation], self.times[self.job[operation]]
        return [
            mode for mode in range(*self.ticks.modes.offsets[stage : stage + 2]) if times[mode] != INELIGIBLE
        ]

    def setup_time(self, machine: int, ahead: int, operation: int) -> int:
        """The set-up that the operation needs on that machine after `ahead`, which may be `NONE`."""
        before = -1 if ahead == NONE else self.family[ahead]
        return int(self.plant.setups.item(self._setup_tables[machine], before, self.family[operation]))

    def is_tied(self, operation: int) -> bool:
        """Whether a limit on the wait or on the buffer ties the operation to the next one of its job."""
        return self.max_wait[operation] is not None or self.buffer_slots[operation] is not None

    def arrival(self, operation: int, timing: Timing) -> int:
        """When the job must be at the machine: for the set-up if that needs the job, and else for the
        processing.
        """
        return timing.begin if self.needs_job[operation] else timing.start

    def latest_end(self, job: int) -> int | None:
        """The job's hard deadline, or the end of the tariff's prices if that is sooner. None if there is
        neither.
        """
        latest_end, until = int(self.plant.orders.latest_end[job]), self.plant.until
        if latest_end == NOT_GIVEN:
            return until
        return latest_end if until is None else min(latest_end, until)

    def earliest_timing(
        self, operation: int, mode: int, setup: int, begin: int, start: int, end: int = 0
    ) -> Timing:
        """The first timing within the machine's calendar that begins, starts and ends no sooner than these."""
        machine, time = self.machine_of[mode], self.times[self.job[operation]][mode]
        calendar = self.plant.calendars[machine]
        if not self.pauses[machine]:
            begin = calendar.first_window(max(begin, start - setup, end - time - setup), setup + time)
            return Timing(begin, begin + setup, begin + setup + time, setup)
        start = max(start, begin, 0 if time else end)
        # These two are on the machine's working time, a clock that stands still while it is down.
        worked = max(calendar.working_time(begin), calendar.working_time(start) - setup)
        if end and time:
            worked = max(worked, calendar.working_time(end - 1) + 1 - setup - time)
        # A job need not arrive while the machine is down, unless a wait or a buffer behind it is limited.
        may_arrive_later = self.may_arrive_later[operation] and time > 0
        if self.needs_job[operation] and setup and not may_arrive_later:
            begin = max(begin, calendar.end_of_work(0, worked))
        else:
            begin = calendar.stretch_from(worked, 0)[0]
        if may_arrive_later:
            start = calendar.stretch_from(worked + setup, 0)[0]
        else:
            start = max(start, calendar.end_of_work(0, worked + setup))
        return Timing(begin if setup else start, start, calendar.end_of_work(start, time), setup)

    def could_be_on_time(self, job: int) -> bool:
        """Whether the job would meet its due date if it had the plant to itself from now on."""
        end = self.release[job]
        for operation in self.routes[job]:
            if self.is_fact[operation] and (row := self.old[operation]):
                end = row.end
                continue
            ready = max(end + self.transport[operation] + self.cooling[operation], self.now)
            end = min(
                self.earliest_timing(operation, mode, 0, ready, ready).end
                for mode in self.eligible_modes(operation)
            )
        due = self.plant.due[job]
        return due is None or end <= due
