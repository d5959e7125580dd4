"""The earliest times of a plan's operations in each scenario, with none starting earlier than planned.

Times begin as planned, and starts only rise. Each *step* works some of them out from others, and is done again
whenever one of those changes. The steps are so ordered that, for most plans, few are done twice.
"""

import heapq
from collections.abc import Iterator, Sequence

import numpy as np

from ..ticks.ticks import Ticks
from ..timetable.from_decoder import Moments
from ..values.topological_order import topological_order
from .plan import PlannedOperation

# An operation has three steps. The first works out its arrival and its end. The second delays those if the job
# would wait too long for its next operation. The third works out when the job leaves its machine.
_TIME, _HOLD_BACK, _LEAVE = _KINDS = range(3)
# Limits on waits can make a plan's orders impossible, so that operations hold each other back for ever. That is
# taken to be so once one has been held back this many times, and once more for each downtime.
_MOST_HOLD_BACKS = 200


class Steps:
    """The steps of one plan, in the `order` in which they are first done, and the `followers` that depend on
    each.

    A step is its operation's number times 3, plus its kind.
    """

    def __init__(self, ticks: Ticks, operations: Sequence[PlannedOperation]) -> None:
        self.ticks, self.operations = ticks, operations
        self.followers: list[list[int]] = [[] for _ in range(len(_KINDS) * len(operations))]
        for operation in operations:
            after_timing = list(self._after_timing(operation))
            self.followers[_step(operation, _TIME)] = list(after_timing)
            if self._is_limited(operation):
                self.followers[_step(operation, _TIME)].append(_step(operation, _HOLD_BACK))
                self.followers[_step(operation, _HOLD_BACK)] = after_timing
            onward = (operation.after_on_machine, _TIME), (operation.after_in_slot, _LEAVE)
            self.followers[_step(operation, _LEAVE)] = [_step(other, kind) for other, kind in onward if other]
        edges = [
            (step, follower)
            for step, followers in enumerate(self.followers)
            for follower in followers
            if (step % len(_KINDS), follower % len(_KINDS)) != (_HOLD_BACK, _TIME)  # the only ones to run back
        ]
        # Job by job where the plan allows, since limits on waits tie a job's operations together.
        first_arrivals = {operation.job: operation.arrival for operation in reversed(operations)}
        turns = np.repeat([first_arrivals[operation.job] for operation in operations], len(_KINDS))
        self.order = [
            step
            for step in topological_order(turns, edges).tolist()
            if step % len(_KINDS) != _HOLD_BACK or self.followers[step]
        ]
        self.position = {step: position for position, step in enumerate(self.order)}

    def _is_limited(self, operation: PlannedOperation) -> bool:
        """Whether the job's wait after this operation has a limit."""
        return operation.after_in_job is not None and self.ticks.plant.max_wait[operation.stage] is not None

    def _after_timing(self, operation: PlannedOperation) -> Iterator[int]:
        """The steps that read this operation's arrival or end."""
        yield _step(operation, _LEAVE)
        if operation.after_in_job:
            yield _step(operation.after_in_job, _TIME)
        yield from (_step(later, _TIME) for later in operation.is_awaited_by)
        if before := operation.before_in_job:
            if self._is_limited(before):
                yield _step(before, _HOLD_BACK)
            if self.ticks.plant.buffer_slots[before.stage] is not None:
                yield _step(before, _LEAVE)


def _step(operation: PlannedOperation, kind: int) -> int:
    return len(_KINDS) * operation.number + kind


class Timing:
    """A plan's times under the processing times `times[operations, scenarios]`, in ticks.

    `is_feasible` is false for a scenario in which the plan's sequences cannot be kept.
    """

    def __init__(self, steps: Steps, times: np.ndarray) -> None:
        self.plant, self.operations, self.times = steps.ticks.plant, steps.operations, times
        planned = np.array([(operation.arrival, operation.leave, 0) for operation in self.operations], np.int64)
        # Lists of rows, which are replaced and never written to.
        self.arrival, self.leave, self.slot_free_from = (
            list(np.broadcast_to(column[:, None], times.shape)) for column in planned.T
        )
        self.end = list(self.arrival)
        self.is_feasible, self.hold_backs = np.ones(times.shape[1], bool), dict[PlannedOperation, np.ndarray]()
        calendars = {operation.calendar for operation in self.operations}
        self.most_hold_backs = _MOST_HOLD_BACKS + sum(map(len, calendars))
        self._settle(steps)

    def moments(self) -> Moments:
        """The set-up starts, starts, ends and leaves, each `[operations, scenarios]`."""
        setup_starts, starts = zip(*map(self._starts, self.operations), strict=True)
        return Moments(*map(np.array, (setup_starts, starts, self.end, self.leave)))

    def _settle(self, steps: Steps) -> None:
        """Does the steps, the earliest in their order first, until none changes what another reads."""
        queue, is_waiting = list(range(len(steps.order))), [True] * len(steps.order)
        while queue:
            position = heapq.heappop(queue)
            is_waiting[position] = False
            step = steps.order[position]
            number, kind = divmod(step, len(_KINDS))
            old = self._results(number, kind)
            do_step = (self._time, self._hold_back, self._leave)[kind]
            do_step(self.operations[number])
            followers = (steps.position[follower] for follower in steps.followers[step])
            not_queued = [follower for follower in followers if not is_waiting[follower]]
            if not_queued and not all(map(np.array_equal, old, self._results(number, kind))):
                for follower in not_queued:
                    is_waiting[follower] = True
                    heapq.heappush(queue, follower)

    def _results(self, number: int, kind: int) -> list[np.ndarray]:
        tables = (self.leave, self.slot_free_from) if kind == _LEAVE else (self.arrival, self.end)
        return [table[number] for table in tables]

    def _lead(self, operation: PlannedOperation) -> int:
        """The part of its set-up that comes before its job arrives."""
        return 0 if self.plant.needs_job[operation.stage] else operation.setup

    def _working_time(self, operation: PlannedOperation) -> np.ndarray:
        """The working time from its job's arrival to its end."""
        after_arrival = operation.setup - self._lead(operation)
        working_time: np.ndarray = (
            self.times[operation.number] + after_arrival if after_arrival else self.times[operation.number]
        )
        return working_time

    def _pauses(self, operation: PlannedOperation) -> bool:
        return bool(self.plant.pauses[operation.machine])

    def _departure(self, operation: PlannedOperation) -> np.ndarray:
        assert operation.after_in_job
        departure: np.ndarray = self.arrival[operation.after_in_job.number] - operation.transport
        return departure

    def _time(self, operation: PlannedOperation) -> None:
        """Delays the operation until its job, the jobs that it awaits and its machine are ready."""
        arrival, calendar = self.arrival[operation.number], operation.calendar
        if before := operation.before_in_job:
            arrival = np.maximum(arrival, self.end[before.number] + (before.transport + before.cooling))
        for awaited in operation.awaits:
            arrival = np.maximum(arrival, self.end[awaited.number])
        if before := operation.before_on_machine:
            ready = self.leave[before.number]
            if lead := self._lead(operation):
                ready = (
                    calendar.earliest(calendar.worked(ready) + lead)
                    if self._pauses(operation)
                    else ready + lead
                )
            arrival = np.maximum(arrival, ready)
        if operation.end == operation.arrival:
            # Operations of no length may wait for each other in a circle, which has no end once they take time.
            arrival = np.where(self.is_feasible, arrival, self.arrival[operation.number])
            self._count_hold_back(operation, arrival > self.arrival[operation.number])
        self._arrive_from(operation, arrival)

    def _hold_back(self, operation: PlannedOperation) -> None:
        """Delays the operation where its job would wait too long for its next one."""
        least_end = self._departure(operation) - self.plant.max_wait[operation.stage]
        if not (too_soon := (self.end[operation.number] < least_end) & self.is_feasible).any():
            return
        calendar, work = operation.calendar, self._working_time(operation)
        arrival = least_end - work
        if self._pauses(operation):  # some work must be left a tick before the end, even across a downtime
            arrival = np.where(work > 0, calendar.earliest(calendar.worked(least_end - 1) + 1 - work), arrival)
        self._arrive_from(operation, np.maximum(self.arrival[operation.number], arrival * too_soon))
        self._count_hold_back(operation, too_soon)

    def _count_hold_back(self, operation: PlannedOperation, is_held_back: np.ndarray) -> None:
        self.hold_backs[operation] = self.hold_backs.get(operation, 0) + is_held_back
        self.is_feasible &= self.hold_backs[operation] <= self.most_hold_backs

    def _arrive_from(self, operation: PlannedOperation, arrival: np.ndarray) -> None:
        """Sets the operation's arrival, at that time or after any downtime in its way, and its end."""
        calendar, work = operation.calendar, self._working_time(operation)
        if self._pauses(operation):
            work_done = calendar.worked(arrival) + work
            end = np.maximum(arrival, calendar.earliest(work_done))
            # A timetable may state an end anywhere in the downtime that follows it.
            end = np.where(work_done == calendar.worked(operation.end), np.maximum(end, operation.end), end)
        else:
            lead = self._lead(operation)
            while len(calendar):
                resumed = (calendar.up_since(arrival + work) + lead) * (lead + work > 0)
                if not (resumed > arrival).any():
                    break
                arrival = np.maximum(arrival, resumed)
            end = arrival + work
        self.arrival[operation.number], self.end[operation.number] = arrival, end

    def _leave(self, operation: PlannedOperation) -> None:
        number, slots = operation.number, self.plant.buffer_slots[operation.stage]
        if slots is None or operation.after_in_job is None:
            self.leave[number] = self.end[number]
            return
        leave = departure = self._departure(operation)
        if slots:
            free_from = self.slot_free_from[before.number] if (before := operation.before_in_slot) else 0
            leave = np.minimum(departure, np.maximum(self.end[number], np.maximum(free_from, operation.leave)))
            self.slot_free_from[number] = np.where(leave < departure, departure, free_from)
        self.leave[number] = leave

    def _starts(self, operation: PlannedOperation) -> tuple[np.ndarray, np.ndarray]:
        """The start of the operation's set-up, and that of its processing."""
        arrival, calendar, lead = self.arrival[operation.number], operation.calendar, self._lead(operation)
        if not operation.setup:
            return arrival, arrival
        if not self._pauses(operation):
            return arrival - lead, arrival - lead + operation.setup
        worked, is_as_planned = calendar.worked(arrival), arrival == operation.arrival
        if lead:
            return np.where(is_as_planned, operation.setup_start, calendar.latest(worked - lead)), arrival
        start = np.maximum(calendar.earliest(worked + operation.setup), operation.start)
        return arrival, np.minimum(start, self.end[operation.number])
