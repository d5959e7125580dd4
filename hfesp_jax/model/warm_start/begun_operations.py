"""The part of an earlier plan that has begun and so stays as it is, and tools for such partial plans."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from fractions import Fraction
from itertools import pairwise

from ...errors import InputError, quote
from ..checking.check import check
from ..instance.instance import Instance, with_jobs
from ..timetable.earlier_plan import has_begun
from ..timetable.measures import measures_of
from ..timetable.queues import by_machine, in_service_order
from ..timetable.schedule import Operation, Schedule
from ..timetable.usage import arrival, transport
from ..values.numbers import Number, as_fraction, plainest, reported
from ..wording.display import Display

_MOST_DECIMALS = 9  # of a time in another unit

OperationKey = tuple[str, str]  # the names of a job and a stage
Routes = dict[str, dict[int, Operation]]  # by job and stage, in the stages' order


def on_clock_of(instance: Instance, schedule: Schedule) -> Sequence[Operation]:
    """A plan's operations on the clock of this instance, if its own has another unit of time or start."""
    old, new = Display(schedule.instance), Display(instance)
    lead = (old.start - new.start) // timedelta(microseconds=1) if old.start and new.start else 0
    if not (old.time_unit and new.time_unit) or (old.seconds, lead) == (new.seconds, 0):
        return schedule.operations

    def moment(value: Number) -> Number:
        return plainest(
            round((as_fraction(value) * old.seconds + Fraction(lead, 10**6)) / new.seconds, _MOST_DECIMALS)
        )

    names = "setup_start", "start", "end", "leave"
    return [
        visit._replace(**{name: moment(getattr(visit, name)) for name in names})
        for visit in schedule.operations
    ]


def routes_in(instance: Instance, operations: Iterable[Operation]) -> Routes:
    """The operations by job and stage number, without those of jobs and stages that the instance lacks."""
    visits = {visit[:2]: visit for visit in operations}
    return {
        job.name: {
            n: visits[key] for n, s in enumerate(instance.stages) if (key := (job.name, s.name)) in visits
        }
        for job in instance.jobs
    }


def begun_part(instance: Instance, operations: Sequence[Operation], now: Number) -> list[Operation]:
    """The operations that have begun before `now`, with all that must go before them.

    That can be more, since a set-up may have begun for a job that is still stages away. It is an error if the
    kept operations break the instance's rules.
    """
    jobs, numbers = {job.name: job for job in instance.jobs}, {s.name: n for n, s in enumerate(instance.stages)}
    begun = [visit for visit in operations if visit.job in jobs and has_begun(visit, now)]
    seen = set()
    for visit in begun:
        place = f"now: job {quote(visit.job)}, stage {quote(visit.stage)} has begun"
        if visit.stage not in numbers or jobs[visit.job].times[numbers[visit.stage]] is None:
            raise InputError(f"{place}, but the job no longer goes there")
        if visit.setup_start < 0:
            raise InputError(
                f"{place} before this instance's clock starts; keep the earlier plan's clock_start"
            )
        if visit[:2] in seen:
            raise InputError(f"{place} twice")
        seen.add(visit[:2])
    kept = tidied(instance, with_predecessors(instance, operations, seen), now)
    if faults := [*_begun_too_soon(instance, kept), *faults_of(instance, kept)]:
        raise InputError(
            f"now: what has begun breaks the rules of this instance: {faults[0]}; to plan an operation anew, "
            "take its row out of the timetable and start from that"
        )
    return kept


def _begun_too_soon(instance: Instance, kept: Sequence[Operation]) -> Iterator[str]:
    """A fault for each job that has begun, though it comes after one whose last operation is still to plan."""
    routes = routes_in(instance, kept)
    is_done = {job.name: len(routes[job.name]) == sum(map(bool, job.times)) for job in instance.jobs}
    for job in instance.jobs:
        for name in job.after if routes[job.name] else ():
            if not is_done[name]:
                yield f"job {quote(job.name)} has begun, but comes after {quote(name)}, which is not done"


def with_predecessors(
    instance: Instance, operations: Sequence[Operation], chosen: Collection[OperationKey]
) -> list[Operation]:
    """The `chosen` operations and all that they come after: in their job, on their machine, or by `after`."""
    routes, predecessors = routes_in(instance, operations), dict[OperationKey, list[OperationKey]]()
    known = {visit[:2]: visit for route in routes.values() for visit in route.values()}
    queues = map(in_service_order, by_machine(known.values()).values())
    for chain in (*(list(route.values()) for route in routes.values()), *queues):
        for earlier, later in pairwise(chain):
            predecessors.setdefault(later[:2], []).append(earlier[:2])
    for job in instance.jobs:
        if job.after and (route := routes[job.name]):
            last_ones = [routes[name][max(routes[name])][:2] for name in job.after if routes[name]]
            predecessors.setdefault(route[min(route)][:2], []).extend(last_ones)
    reached, waiting = set(), list(chosen)
    while waiting:
        if (key := waiting.pop()) not in reached:
            reached.add(key)
            waiting += predecessors.get(key, [])
    return [visit for key, visit in known.items() if key in reached]


def tidied(instance: Instance, operations: Iterable[Operation], now: Number) -> list[Operation]:
    """The operations with leaves that follow from their jobs' next arrivals, and no restart in too
    short a gap.
    """
    visits = []
    for route in routes_in(instance, operations).values():
        for (stage, visit), onward in zip(route.items(), [*list(route)[1:], None], strict=False):
            leave, buffer = as_fraction(visit.end), instance.stages[stage].buffer
            if onward is not None and buffer != "unlimited":
                departure = arrival(instance, onward, route[onward]) - transport(instance, stage, onward)
                leave = max(
                    leave, departure if buffer == "blocking" else min(departure, as_fraction(visit.leave))
                )
            visits.append(visit._replace(leave=plainest(leave)))
    restart_times = {(s.name, m.name): as_fraction(m.restart_time) for s in instance.stages for m in s.machines}
    tidy = []
    for key, queue in by_machine(visits).items():
        queue = in_service_order(queue)
        for before, visit in zip([None, *queue], queue, strict=False):
            may_restart = before is not None and (
                has_begun(visit, now)
                or as_fraction(visit.setup_start) - as_fraction(before.leave) >= restart_times.get(key, 0)
            )
            tidy.append(visit if may_restart else visit._replace(restart=False))
    return tidy


def faults_of(instance: Instance, operations: Sequence[Operation]) -> list[str]:
    """The violations in part of a plan, as if each job's route ended with its last operation in that part."""
    routes = routes_in(instance, operations)
    jobs = [
        replace(job, times=[row if n <= max(route) else None for n, row in enumerate(job.times)])
        for job in instance.jobs
        if (route := routes[job.name])
    ]
    return check(measured(with_jobs(instance, jobs), operations)) if jobs else []


def measured(instance: Instance, operations: Sequence[Operation]) -> Schedule:
    """A plan of these operations, with its measures worked out from them."""
    measures = {name: reported(value) for name, value in measures_of(instance, operations).items()}
    return Schedule(instance, operations=operations, **measures)
