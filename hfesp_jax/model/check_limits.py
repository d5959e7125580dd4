"""The part of the feasibility check that spans jobs or stages: orders, resources and the power limit."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..errors import quote
from .display import Display
from .downtime import Downtime, Exact
from .instance import Instance
from .measures import last_ends
from .numbers import as_fraction, as_text, reported
from .orders import pinned_machine, pinned_start
from .peak import plain_peak
from .queues import by_machine
from .resources import Resource, availability
from .schedule import Operation
from .usage import arrival

_MOST_NAMED = 6  # jobs that hold a resource

MomentText = Callable[[Exact], str]


def order_faults(instance: Instance, operations: Sequence[Operation], at: MomentText) -> Iterator[str]:
    jobs = [job for job in instance.jobs if job.latest_end is not None or job.after or job.pins]
    ends, visits = (last_ends(operations), {visit[:2]: visit for visit in operations}) if jobs else ({}, {})
    for job in jobs:
        place, first_stage = f"job {quote(job.name)}", next(n for n, row in enumerate(job.times) if row)
        if job.latest_end is not None and ends.get(job.name, 0) > (latest := as_fraction(job.latest_end)):
            yield f"{place}: ends at {at(ends[job.name])}, after its latest_end of {at(latest)}"
        if first := visits.get((job.name, instance.stages[first_stage].name)):
            arrives = arrival(instance, first_stage, first)
            for name in job.after:
                if arrives < ends.get(name, arrives):
                    other = f"{quote(name)}, which ends at {at(ends[name])}"
                    yield f"{place}: starts at {at(arrives)}, but comes after {other}"
        for stage in instance.stages:
            if not (visit := visits.get((job.name, stage.name))):
                continue
            machine, start = pinned_machine(job, stage), pinned_start(job, stage)
            own_place = f"{place}, stage {quote(stage.name)}"
            if machine not in (None, visit.machine):
                yield f"{own_place}: is on machine {quote(visit.machine)}, but is pinned to {quote(machine)}"
            if start is not None and (actual := as_fraction(visit.start)) != as_fraction(start):
                yield f"{own_place}: starts at {at(actual)}, but is pinned to {at(as_fraction(start))}"


class Holding(NamedTuple):
    """A stretch of time in which an operation holds some of a resource."""

    begin: Exact
    end: Exact
    amount: Exact
    operation: Operation
    is_setup: bool


def holdings(instance: Instance, resource: Resource, operations: Sequence[Operation]) -> Iterator[Holding]:
    """An operation lets go of a resource while its machine is down."""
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


def resource_faults(instance: Instance, operations: Sequence[Operation], at: MomentText) -> Iterator[str]:
    """One for each moment at which a resource comes to be short, or shorter."""
    for resource in instance.resources:
        if not (held := list(holdings(instance, resource, operations))):
            continue
        first, last = min(each.begin for each in held), max(each.end for each in held)
        moments, amounts = zip(*availability(resource, instance.units, first, last), strict=True)
        changes: dict[Exact, Exact] = defaultdict(int, dict.fromkeys(moments, 0))
        for each in held:
            changes[each.begin] += each.amount
            changes[each.end] -= each.amount
        in_use: Exact = 0
        shortage: Exact = 0
        for moment in sorted(changes):
            in_use, available = in_use + changes[moment], amounts[bisect_right(moments, moment) - 1]
            if in_use - available > max(shortage, 0):
                jobs = [quote(each.operation.job) for each in held if each.begin <= moment < each.end]
                named = ", ".join(jobs[:_MOST_NAMED]) + ", ..." * (len(jobs) > _MOST_NAMED)
                yield (
                    f"resource {quote(resource.name)}: at {at(moment)}, jobs need {as_text(reported(in_use))} "
                    f"({named}), but {as_text(reported(available))} can be in use"
                )
            shortage = in_use - available


def power_faults(instance: Instance, operations: Sequence[Operation], at: MomentText) -> Iterator[str]:
    if not instance.grid or instance.grid.max_power is None:
        return
    peak, display = plain_peak(instance, operations), Display(instance)
    if peak.power > as_fraction(instance.grid.max_power):
        most = " ".join(filter(None, (as_text(instance.grid.max_power), display.unit_of("peak_power"))))
        yield (
            f"grid: from {at(max(peak.begins, Fraction(0)))} to {at(peak.ends)} the plant draws "
            f"{display.amount_text('peak_power', reported(peak.power))}, but max_power is {most}"
        )
