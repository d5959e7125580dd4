"""The feasibility check. It reads the rules off the instance and shares no arithmetic with a decoder."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from fractions import Fraction
from itertools import pairwise
from typing import Any

from ..errors import InputError, quote
from .display import Display, clock_text
from .instance import Instance, Job, Stage
from .numbers import as_fraction, as_text, exact
from .result import Result
from .schedule import Operation, Schedule

Teller = Callable[[Any], str]  # of a moment


def check(subject: Schedule | Result) -> list[str]:
    """Every violation of the rules in a timetable, or in a result and its front. Empty if there is none."""
    if isinstance(subject, Schedule):
        return list(_schedule_faults(subject))
    if not isinstance(subject, Result):
        raise InputError(f"check: expected a Schedule or a Result, found {quote(subject)}")
    faults = [
        f"solution {number}: {fault}"
        for number, schedule in enumerate(subject.schedules, 1)
        for fault in _schedule_faults(schedule)
    ]
    for number, (a, b) in enumerate(pairwise(subject.schedules), 1):
        if not (a.makespan < b.makespan and a.energy > b.energy):
            faults.append(f"solutions {number} and {number + 1}: repeated, dominated or out of makespan order")
    return faults


def _schedule_faults(schedule: Schedule) -> Iterator[str]:
    instance, at = schedule.instance, _moments(schedule.instance)
    visits: dict[tuple[str, str], list[Operation]] = defaultdict(list)
    for visit in schedule.operations:
        visits[visit.job, visit.stage].append(visit)
    by_machine: dict[tuple[str, str], list[Operation]] = defaultdict(list)
    for job in instance.jobs:
        route = [visits.pop((job.name, stage.name), []) for stage in instance.stages]
        for index, (stage, found) in enumerate(zip(instance.stages, route, strict=True)):
            if len(found) == 1:
                by_machine[stage.name, found[0].machine].append(found[0])
                faults = [
                    *_visit_faults(job, stage, index, found[0], at),
                    *_link_faults(stage, route[index:], at),
                ]
            else:
                faults = [f"has {len(found)} operations, not 1"]
            yield from (f"job {quote(job.name)}, stage {quote(stage.name)}: {fault}" for fault in faults)
    for job_name, stage_name in visits:
        yield f"job {quote(job_name)}, stage {quote(stage_name)}: the instance has no such job or stage"

    for stage in instance.stages:
        for machine in stage.machines:
            if queue := by_machine[stage.name, machine.name]:
                yield from _overlaps(queue, at)
    makespan, energy = measures_of(instance, schedule.operations)
    for name, stated, actual in ("makespan", schedule.makespan, makespan), ("energy", schedule.energy, energy):
        if as_fraction(stated) != actual:
            yield f"{name}: stated as {as_text(stated)}, but the timetable gives {_show(actual)}"


def measures_of(instance: Instance, operations: Sequence[Operation]) -> tuple[Fraction | int, Fraction | int]:
    """The makespan and the energy."""
    queues = defaultdict(list)
    for visit in operations:
        queues[visit.stage, visit.machine].append((as_fraction(visit.start), as_fraction(visit.end)))
    energy: Fraction | int = 0
    for stage in instance.stages:
        for machine in stage.machines:
            if queue := queues[stage.name, machine.name]:
                busy = sum(end - start for start, end in queue)
                span = max(end for _, end in queue) - min(start for start, _ in queue)
                energy += busy * as_fraction(machine.processing_power)
                energy += (span - busy) * as_fraction(machine.idle_power)
    return as_fraction(max((visit.end for visit in operations), default=0)), energy


def _visit_faults(job: Job, stage: Stage, index: int, visit: Operation, at: Teller) -> Iterator[str]:
    names = [machine.name for machine in stage.machines]
    length = as_fraction(visit.end) - as_fraction(visit.start)
    if visit.machine not in names:
        yield f"the stage has no machine {quote(visit.machine)}"
    elif (time := job.times[index][names.index(visit.machine)]) is None:
        yield f"machine {quote(visit.machine)} is not eligible"
    elif length != as_fraction(time):
        yield f"lasts {_show(length)}, but its processing time on {quote(visit.machine)} is {as_text(time)}"
    if index == 0 and as_fraction(visit.start) < as_fraction(job.release_time):
        yield f"starts at {at(visit.start)}, before its release at {at(job.release_time)}"


def _link_faults(stage: Stage, route: list[list[Operation]], at: Teller) -> Iterator[str]:
    """`route` holds the job's operations from this stage on."""
    visit = route[0][0]
    leave = as_fraction(visit.end)
    if len(route) > 1:
        if len(route[1]) != 1:
            return
        departure = as_fraction(route[1][0].start) - as_fraction(stage.transport_time)
        if departure < leave:
            arrival = at(leave + as_fraction(stage.transport_time))
            yield f"starts the next stage at {at(route[1][0].start)}, before its arrival at {arrival}"
        elif stage.buffer == "blocking":
            leave = departure
    if as_fraction(visit.leave) != leave:
        rule = "blocking holds it until" if len(route) > 1 and stage.buffer == "blocking" else "it ends at"
        yield f"leaves at {at(visit.leave)}, but {rule} {at(leave)}"


def _overlaps(queue: list[Operation], at: Teller) -> Iterator[str]:
    holder, *later = sorted(queue, key=lambda visit: (visit.start, max(visit.end, visit.leave)))
    for visit in later:
        until = max(holder.end, holder.leave)
        if visit.start < until:
            yield (
                f"stage {quote(visit.stage)}, machine {quote(visit.machine)}: overlap, job {quote(visit.job)} "
                f"starts at {at(visit.start)} while {quote(holder.job)} holds it until {at(until)}"
            )
        if max(visit.end, visit.leave) > until:
            holder = visit


def _moments(instance: Instance) -> Teller:
    """On the clock, if there is one, as in the timetable that people edit."""
    display = Display(instance)

    def at(value: Any) -> str:
        moment = display.moment(value)
        return clock_text(moment) if isinstance(moment, datetime) else _show(value)

    return at


def _show(value: Fraction | int) -> str:
    try:
        return as_text(exact(value, "", signed=True))
    except InputError:
        return f"about {float(value):g}"
