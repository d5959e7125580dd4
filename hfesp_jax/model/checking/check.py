"""The feasibility check. It reads the rules off the instance and shares no arithmetic with a decoder.

It works in exact fractions, and takes any operations, however wrong. The rules of single jobs, machines and
buffers are here; those that span jobs or stages are `order_faults`, `resource_faults` and `power_faults`.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from fractions import Fraction
from itertools import pairwise
from operator import gt
from typing import NamedTuple

from ...errors import InputError, quote
from ..instance.downtime import Downtime
from ..instance.instance import Instance, Job, Machine, Stage
from ..instance.objectives import CHANGES, in_words
from ..instance.parts import time_on
from ..instance.speeds import speed_number, speeds_of
from ..results.fronts import non_dominated
from ..results.result import Result, point_of
from ..ticks.plant import family_of, setup_tables_of
from ..timetable.earlier_plan import changed_operations, has_begun, is_repair
from ..timetable.measures import Exact, measures_of
from ..timetable.peak_power import plain_peak
from ..timetable.queues import by_machine, in_service_order
from ..timetable.schedule import Operation, Schedule, earlier_of, stated_measures
from ..timetable.setup_order import in_turn
from ..timetable.usage import BufferInterval, arrival, occupancy, transport
from ..values.numbers import Number, as_fraction, as_text, exact, reported
from ..wording.display import Display, clock_text
from .measure_limits import excess_over
from .shared_rules import Fault, order_faults, power_faults, resource_faults

_MOST_NAMED = 6  # jobs in a buffer that is too full


def check(subject: Schedule | Result) -> list[str]:
    """Every violation of the rules in a plan, or in a result and its front. The list is empty if there is none.

    In a plan from `replan`, what had begun by then is fact, and breaks no rule.
    """
    if isinstance(subject, Schedule):
        earlier = earlier_of(subject)
        return judged(subject, earlier.now if earlier and earlier.is_fact else None).violations
    if not isinstance(subject, Result):
        raise InputError(f"check: expected a Schedule or a Result, found {quote(subject)}")
    faults = [
        f"plan {number}: {fault}"
        for number, schedule in enumerate(subject.schedules, 1)
        for fault in check(schedule)
    ]
    points = [tuple(map(as_fraction, point_of(plan, subject.objectives))) for plan in subject.schedules]
    # A repair comes first because it is the least upheaval, whether or not another plan has better measures.
    first_number = 2 if is_repair(subject.earlier) else 1
    points = points[first_number - 1 :]
    # With two objectives, a front whose neighbours are all in order has no dominated point.
    if len(subject.objectives) > 2:
        front = set(non_dominated(points))
        faults += [f"plan {n}: dominated" for n, point in enumerate(points, first_number) if point not in front]
    for number, (point_before, point_after) in enumerate(pairwise(points), first_number):
        if not (point_before < point_after and any(map(gt, point_before, point_after))):
            order = in_words(subject.objectives[0])
            faults.append(f"plans {number} and {number + 1}: repeated, dominated or out of {order} order")
    # A single plan may be the nearest to limits that no plan was found to keep.
    for number, schedule in enumerate(subject.schedules if len(subject.schedules) > 1 else (), 1):
        for name, excess in excess_over(schedule, subject.limits).items():
            faults.append(f"plan {number}: {name} is {as_text(excess)} over its limit")
    return faults


class Judgement(NamedTuple):
    violations: list[str]
    in_the_past: list[str]  # where what has happened differs from the rules


def judged(schedule: Schedule, now: Number | None) -> Judgement:
    """A plan's faults. Those that lie in what has begun before `now` are listed apart, since they are facts."""
    faults = list(_Check(schedule.instance, now).faults(schedule))
    return Judgement(
        [fault.text for fault in faults if not fault.is_past], [fault.text for fault in faults if fault.is_past]
    )


class _Check:
    """The check of one plan.

    It goes through the jobs' routes first, and on the way fills the machines' `queues` and the buffers'
    `intervals`, which it checks next.
    """

    def __init__(self, instance: Instance, now: Number | None) -> None:
        self.instance, self.display, self.now = instance, Display(instance), now
        self.downtime = [
            [Downtime(machine, instance.units) for machine in stage.machines] for stage in instance.stages
        ]
        self.numbers = [
            {machine.name: n for n, machine in enumerate(stage.machines)} for stage in instance.stages
        ]
        self.families = {job.name: family_of(job) for job in instance.jobs}
        self.queues: dict[tuple[int, str], list[Operation]] = defaultdict(list)
        self.displaced: set[tuple[object, ...]] = set()  # by job and stage: behind these, another has begun
        self.intervals: dict[int, list[BufferInterval]] = defaultdict(list)

    def faults(self, schedule: Schedule) -> Iterator[Fault]:
        instance, visits = self.instance, defaultdict(list)
        for visit in schedule.operations:
            visits[visit.job, visit.stage].append(visit)
        begun = by_machine(visit for visit in schedule.operations if has_begun(visit, self.now))
        self.displaced = {visit[:2] for queue in begun.values() for visit in in_service_order(queue)[:-1]}
        for job in instance.jobs:
            route = [visits.pop((job.name, stage.name), []) for stage in instance.stages]
            for index, (text, is_past) in self._route_faults(job, route):
                yield Fault(
                    f"job {quote(job.name)}, stage {quote(instance.stages[index].name)}: {text}", is_past
                )
        for job_name, stage_name in visits:
            yield Fault(
                f"job {quote(job_name)}, stage {quote(stage_name)}: the instance has no such job or stage"
            )

        for index, stage in enumerate(instance.stages):
            for machine, downtime in zip(stage.machines, self.downtime[index], strict=True):
                queue = self.queues[index, machine.name]
                place = f"stage {quote(stage.name)}, machine {quote(machine.name)}"
                faults = [
                    *self._queue_faults(stage, machine, downtime, queue),
                    *_restart_faults(machine, queue, self._length),
                ]
                for visit, text in faults:
                    yield Fault(f"{place}: {text}", has_begun(visit, self.now))
            if isinstance(stage.buffer, int):
                yield from self._buffer_faults(stage.name, stage.buffer, self.intervals[index])
        for faults_of in order_faults, resource_faults, power_faults:
            yield from faults_of(instance, schedule.operations, self._at, self.now)
        yield from map(Fault, _measure_faults(schedule))

    def _is_past(self, moment: Number | Exact) -> bool:
        return self.now is not None and as_fraction(moment) < as_fraction(self.now)

    def _route_faults(self, job: Job, route: list[list[Operation]]) -> Iterator[tuple[int, Fault]]:
        """The faults of one job, each with its stage's number. `route` has its operations at each stage."""
        visited = [index for index, times in enumerate(job.times) if times is not None]
        onward = dict(pairwise(visited))
        for index, visits in enumerate(route):
            if job.times[index] is None:
                if visits:
                    yield index, Fault("has an operation, but the job skips this stage")
            elif len(visits) != 1:
                yield index, Fault(f"has {len(visits)} operations, not 1")
            else:
                visit = visits[0]
                self.queues[index, visit.machine].append(visit)
                texts = list(self._visit_faults(job, index, visit))
                arrives = arrival(self.instance, index, visit)
                if index == visited[0] and arrives < as_fraction(job.release_time):
                    texts.append(
                        f"starts at {self._at(arrives)}, before its release at {self._at(job.release_time)}"
                    )
                if index not in onward:
                    texts += self._leaving_faults(visit, as_fraction(visit.end), "it ends at")
                faults = [Fault(text, has_begun(visit, self.now)) for text in texts]
                if index in onward and len(after := route[onward[index]]) == 1:
                    faults += self._link_faults(index, visit, onward[index], after[0])
                yield from ((index, fault) for fault in faults)

    def _visit_faults(self, job: Job, index: int, visit: Operation) -> Iterator[str]:
        """The faults of an operation on its own: in its machine, its speed, its length, or in downtime."""
        if (number := self.numbers[index].get(visit.machine)) is None:
            yield f"the stage has no machine {quote(visit.machine)}"
            return
        machine, downtime = self.instance.stages[index].machines[number], self.downtime[index][number]
        setup_start, start, end = map(as_fraction, (visit.setup_start, visit.start, visit.end))
        length = downtime.working(start, end) if machine.pauses and start <= end else end - start
        speed = speeds_of(machine)[speed_number(machine, visit.speed)]
        if (time := time_on(job, index, number)) is None:
            yield f"machine {quote(visit.machine)} is not eligible"
        elif visit.speed not in (None, speed.name):
            yield f"machine {quote(visit.machine)} has no speed {quote(visit.speed)}"
        elif length != (needed := as_fraction(time) * as_fraction(speed.time_factor)):
            verb = "lasts" if length == end - start else "has a working time of"
            where = quote(visit.machine)
            if speed.name:
                where += f" at speed {quote(speed.name)}"
            yield f"{verb} {self._length(length)}, but its processing time on {where} is {self._length(needed)}"
        if (tariff := self.instance.tariff) and tariff.until is not None and end > as_fraction(tariff.until):
            yield f"ends at {self._at(end)}, after the tariff's prices end at {self._at(tariff.until)}"
        if setup_start > start:
            yield f"its set-up starts at {self._at(setup_start)}, after its own start at {self._at(start)}"
        elif setup_start < 0 <= start:
            yield f"its set-up starts at {self._at(setup_start)}, before time 0"
        if not machine.pauses and setup_start < end and downtime.working(setup_start, end) < end - setup_start:
            first, last = downtime.between(setup_start, end)[0]
            is_stated = any(a < end and setup_start < b for a, b in downtime.stated)
            cause = "has downtime" if is_stated else "is off shift"
            yield (
                f"runs from {self._at(setup_start)} to {self._at(end)}, but {quote(machine.name)} {cause} "
                f"from {self._at(first)} to {self._at(last)} and cannot pause"
            )

    def _link_faults(self, index: int, visit: Operation, onward: int, after: Operation) -> Iterator[Fault]:
        """The faults between a job's operation at stage `index` and its next, `after`, at stage `onward`."""
        stage, end, leave = self.instance.stages[index], as_fraction(visit.end), as_fraction(visit.leave)
        arrives, trip = arrival(self.instance, onward, after), transport(self.instance, index, onward)
        departure, has_arrived = max(arrives - trip, end), self._is_past(arrives)
        wait = departure - end
        if arrives - trip < end:
            text = f"starts the next stage at {self._at(arrives)}, before its arrival at {self._at(end + trip)}"
            yield Fault(text, has_arrived)
        elif wait < as_fraction(stage.min_wait):
            text = f"waits {self._length(wait)} after it, but min_wait is {self._length(stage.min_wait)}"
            yield Fault(text, has_arrived)
        if stage.max_wait is not None and wait > as_fraction(stage.max_wait):
            text = f"waits {self._length(wait)} after it, but max_wait is {self._length(stage.max_wait)}"
            yield Fault(text, self._is_past(end + as_fraction(stage.max_wait)))
        texts: Iterable[str] = ()
        if stage.buffer == "blocking":
            texts = self._leaving_faults(visit, departure, "blocking holds it until")
        elif stage.buffer == "unlimited" or leave < end:
            texts = self._leaving_faults(visit, end, "it ends at")
        elif leave > departure:
            texts = self._leaving_faults(visit, departure, "it departs for the next stage at")
        else:
            self.intervals[index].append(BufferInterval(visit.job, leave, departure))
        # A wrong leave is past if it has happened, or if the next operation on the machine has begun.
        has_made_way = self._is_past(leave) or (has_begun(visit, self.now) and visit[:2] in self.displaced)
        yield from (Fault(text, has_made_way) for text in texts)

    def _leaving_faults(self, visit: Operation, moment: Exact, rule: str) -> Iterator[str]:
        """A fault unless the job leaves its machine at that moment, for which `rule` gives the reason."""
        if as_fraction(visit.leave) != moment:
            yield f"leaves at {self._at(visit.leave)}, but {rule} {self._at(moment)}"

    def _queue_faults(
        self, stage: Stage, machine: Machine, downtime: Downtime, queue: list[Operation]
    ) -> Iterator[tuple[Operation, str]]:
        """The overlaps on one machine, and its set-ups of the wrong length."""
        between, initial = setup_tables_of(stage, machine)

        def needed(before: Operation | None, visit: Operation) -> Exact:
            times = initial if before is None else between.get(self.families[before.job], {})
            return as_fraction(times.get(self.families[visit.job], 0))

        def taken(visit: Operation) -> Exact:
            first, last = as_fraction(visit.setup_start), as_fraction(visit.start)
            return downtime.working(first, last) if machine.pauses else last - first

        if between or initial:
            queue = in_turn(queue, lambda before, visit: needed(before, visit) == taken(visit))
        else:
            queue = sorted(queue, key=lambda visit: (as_fraction(visit.setup_start), _held_until(visit)))
        holder = None
        for before, visit in zip([None, *queue], queue, strict=False):
            if holder and as_fraction(visit.setup_start) < _held_until(holder):
                verb = "starts" if visit.setup_start == visit.start else "starts its set-up"
                text = (
                    f"overlap, job {quote(visit.job)} {verb} at {self._at(visit.setup_start)} "
                    f"while {quote(holder.job)} holds it until {self._at(_held_until(holder))}"
                )
                yield visit, text
            # A set-up that starts after its operation is reported elsewhere.
            if taken(visit) >= 0 and taken(visit) != needed(before, visit):
                cause = "as the first job" if before is None else f"after {quote(before.job)}"
                text = (
                    f"the set-up for job {quote(visit.job)} lasts {self._length(taken(visit))}, "
                    f"but {cause} it takes {self._length(needed(before, visit))}"
                )
                yield visit, text
            if not holder or _held_until(visit) > _held_until(holder):
                holder = visit

    def _buffer_faults(self, stage: str, slots: int, intervals: list[BufferInterval]) -> Iterator[Fault]:
        """A fault for each moment at which a buffer comes to hold more jobs than it has slots."""
        for (_, before), (moment, taken) in pairwise([(0, 0), *occupancy(intervals)]):
            if taken > max(slots, before):
                jobs = [
                    quote(interval.job)
                    for interval in intervals
                    if interval.enters <= moment < interval.departs
                ]
                named = ", ".join(jobs[:_MOST_NAMED]) + (", ..." if taken > _MOST_NAMED else "")
                entering = {(interval.job, stage) for interval in intervals if interval.enters == moment}
                yield Fault(
                    f"stage {quote(stage)}: at {self._at(moment)} its buffer holds {taken} jobs ({named}), "
                    f"but has room for {slots}",
                    self._is_past(moment) or entering <= self.displaced,
                )

    def _length(self, value: Number | Exact) -> str:
        """A duration for a message, with the instance's unit of time if it has one."""
        unit = self.display.time_unit
        return f"{_show(value)} {unit}" if unit else _show(value)

    def _at(self, value: Number | Exact) -> str:
        """A moment for a message. It is on the clock if there is one, as in the timetable that people edit."""
        moment = self.display.moment(value)
        return clock_text(moment) if isinstance(moment, datetime) else _show(value)


def _measure_faults(schedule: Schedule) -> Iterator[str]:
    """A fault for each measure that the plan states, and that its operations do not give."""
    instance, stated_ones = schedule.instance, stated_measures(schedule)
    actual = measures_of(instance, schedule.operations)
    if "peak_power" in stated_ones:
        actual["peak_power"] = plain_peak(instance, schedule.operations).power
    if earlier := earlier_of(schedule):
        stated_ones[CHANGES] = schedule.changes or 0
        actual[CHANGES] = len(changed_operations(earlier, schedule.operations))
    for name, stated in stated_ones.items():
        if name not in actual:
            yield f"{name}: stated as {as_text(stated)}, but the instance has no tariff"
        elif as_fraction(stated) != as_fraction(reported(actual[name])):
            yield f"{name}: stated as {as_text(stated)}, but the timetable gives {_show(actual[name])}"


def _restart_faults(
    machine: Machine, queue: list[Operation], length_text: Callable[[Number | Exact], str]
) -> Iterator[tuple[Operation, str]]:
    queue = in_service_order(queue) if any(visit.restart for visit in queue) else []
    for before, visit in zip([None, *queue], queue, strict=False):
        if not visit.restart:
            continue
        restart = f"job {quote(visit.job)} has a restart"
        if machine.restart_energy is None:
            yield visit, f"{restart}, but the machine has no restart_energy and so cannot be switched off"
        elif before is None:
            yield visit, f"{restart}, but is the machine's first job"
        else:
            gap = as_fraction(visit.setup_start) - _held_until(before)
            if 0 <= gap < as_fraction(machine.restart_time):
                least = length_text(machine.restart_time)
                yield visit, f"{restart} after a gap of {length_text(gap)}, but restart_time is {least}"


def _held_until(visit: Operation) -> Exact:
    """When the operation stops holding its machine, even if its `leave` is wrong."""
    return max(as_fraction(visit.end), as_fraction(visit.leave))


def _show(value: Number | Exact) -> str:
    try:
        return as_text(exact(reported(value) if isinstance(value, Fraction) else value, "", signed=True))
    except InputError:
        return f"about {float(value):g}"
