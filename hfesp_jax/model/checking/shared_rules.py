"""The part of the feasibility check that spans jobs or stages: jobs' own rules, resources and the
power limit.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from ...errors import quote
from ..instance.downtime import Downtime, Exact
from ..instance.instance import Instance
from ..instance.order_rules import pinned_machine, pinned_start
from ..instance.resources import Resource, availability
from ..ticks.metering import Peak
from ..timetable.earlier_plan import has_begun
from ..timetable.measures import last_ends
from ..timetable.peak_power import busy_times, plain_intervals
from ..timetable.queues import by_machine
from ..timetable.schedule import Operation
from ..timetable.usage import arrival
from ..values.numbers import Number, as_fraction, as_text, reported
from ..wording.display import Display

_MOST_NAMED = 6  # jobs that hold a resource

MomentText = Callable[[Exact], str]  # words a moment for a message, on the clock if there is one


class Fault(NamedTuple):
    text: str
    is_past: bool = False  # whether it lies in what had begun before `now`, and so is a fact and no violation


def order_faults(
    instance: Instance, operations: Sequence[Operation], at: MomentText, now: Number | None
) -> Iterator[Fault]:
    """The faults against latest ends, precedence and pins."""
    jobs = [job for job in instance.jobs if job.latest_end is not None or job.after or job.pins]
    ends, visits = (last_ends(operations), {visit[:2]: visit for visit in operations}) if jobs else ({}, {})
    still_open = {visit.job for visit in visits.values() if not has_begun(visit, now)}
    for job in jobs:
        place, first_stage = f"job {quote(job.name)}", next(n for n, row in enumerate(job.times) if row)
        if job.latest_end is not None and ends.get(job.name, 0) > (latest := as_fraction(job.latest_end)):
            text = f"{place}: ends at {at(ends[job.name])}, after its latest_end of {at(latest)}"
            yield Fault(text, job.name not in still_open)
        if first := visits.get((job.name, instance.stages[first_stage].name)):
            arrives = arrival(instance, first_stage, first)
            for name in job.after:
                if arrives < ends.get(name, arrives):
                    other = f"{quote(name)}, which ends at {at(ends[name])}"
                    has_arrived = now is not None and arrives < as_fraction(now)
                    yield Fault(f"{place}: starts at {at(arrives)}, but comes after {other}", has_arrived)
        for stage in instance.stages:
            if not (visit := visits.get((job.name, stage.name))):
                continue
            machine, start = pinned_machine(job, stage), pinned_start(job, stage)
            at_stage, is_past = f"{place}, stage {quote(stage.name)}", has_begun(visit, now)
            if machine not in (None, visit.machine):
                text = f"{at_stage}: is on machine {quote(visit.machine)}, but is pinned to {quote(machine)}"
                yield Fault(text, is_past)
            if start is not None and (actual := as_fraction(visit.start)) != as_fraction(start):
                yield Fault(
                    f"{at_stage}: starts at {at(actual)}, but is pinned to {at(as_fraction(start))}", is_past
                )


class Holding(NamedTuple):
    """A stretch of time in which an operation holds some of a resource."""

    begin: Exact
    end: Exact
    amount: Exact
    operation: Operation
    is_setup: bool


def holdings(instance: Instance, resource: Resource, operations: Sequence[Operation]) -> Iterator[Holding]:
    """The stretches in which the operations hold that resource.

    They let go of it while their machine is down.
    """
    queues = by_machine(operations)
    for stage in instance.stages:
        for machine in stage.machines:
            for is_setup, needs in (True, machine.setup_resources), (False, machine.work_resources):
                if not needs or resource.name not in needs:
                    continue
                downtime, amount = Downtime(machine, instance.units), as_fraction(needs[resource.name])
                for visit in queues[stage.name, machine.name]:
                    first, last = (visit.setup_start, visit.start) if is_setup else (visit.start, visit.end)
                    for begin, end in downtime.stretches_up(as_fraction(first), as_fraction(last)):
                        yield Holding(begin, end, amount, visit, is_setup)


def resource_faults(
    instance: Instance, operations: Sequence[Operation], at: MomentText, now: Number | None
) -> Iterator[Fault]:
    """A fault for each moment at which a resource comes to be short, or shorter than it was."""
    for resource in instance.resources:
        if not (held := list(holdings(instance, resource, operations))):
            continue
        first, last = min(holding.begin for holding in held), max(holding.end for holding in held)
        moments, amounts = zip(*availability(resource, instance.units, first, last), strict=True)
        changes: dict[Exact, Exact] = defaultdict(int, dict.fromkeys(moments, 0))
        for holding in held:
            changes[holding.begin] += holding.amount
            changes[holding.end] -= holding.amount
        in_use: Exact = 0
        shortage: Exact = 0
        shortage_is_a_violation = True
        for moment in sorted(changes):
            in_use, available = in_use + changes[moment], amounts[bisect_right(moments, moment) - 1]
            # Where the past has left a shortage, an operation that joins it has no excuse.
            if in_use - available > (max(shortage, 0) if shortage_is_a_violation else 0):
                holders = [holding.operation for holding in held if holding.begin <= moment < holding.end]
                is_past = all(has_begun(holder, now) for holder in holders)
                jobs = [quote(holder.job) for holder in holders]
                named = ", ".join(jobs[:_MOST_NAMED]) + (", ..." if len(jobs) > _MOST_NAMED else "")
                if not is_past or in_use - available > shortage:
                    yield Fault(
                        f"resource {quote(resource.name)}: at {at(moment)}, jobs need "
                        f"{as_text(reported(in_use))} ({named}), "
                        f"but {as_text(reported(available))} can be in use",
                        is_past,
                    )
                shortage_is_a_violation = not is_past
            shortage = in_use - available


def power_faults(
    instance: Instance, operations: Sequence[Operation], at: MomentText, now: Number | None
) -> Iterator[Fault]:
    """A fault for the highest interval above the power limit: one in the past, and one in the rest of the plan.

    An interval that has begun is past unless an operation that has not begun draws more than idle power in it.
    """
    if not instance.grid or instance.grid.max_power is None:
        return
    limit, display = as_fraction(instance.grid.max_power), Display(instance)
    above = [interval for interval in plain_intervals(instance, operations) if interval.power > limit]
    past_ends = max((as_fraction(visit.end) for visit in operations if has_begun(visit, now)), default=0)
    open_ones = [visit for visit in operations if not has_begun(visit, now)]
    busy = list(busy_times(instance, open_ones)) if above and now is not None else []

    def is_past(interval: Peak) -> bool:
        if now is None or interval.begins >= max(as_fraction(now), past_ends):
            return False
        return not any(first < interval.ends and interval.begins < last for first, last in busy)

    for in_the_past in False, True:
        intervals = [interval for interval in above if is_past(interval) == in_the_past]
        if peak := max(intervals, key=lambda interval: interval.power, default=None):
            most = " ".join(filter(None, (as_text(instance.grid.max_power), display.unit_of("peak_power"))))
            yield Fault(
                f"grid: from {at(max(peak.begins, Fraction(0)))} to {at(peak.ends)} the plant draws "
                f"{display.amount_text('peak_power', reported(peak.power))}, but max_power is {most}",
                in_the_past,
            )
