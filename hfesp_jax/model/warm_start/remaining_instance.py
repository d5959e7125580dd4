"""What is left to plan behind some fixed operations, as an instance of its own that any search can solve."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from ..checking.shared_rules import holdings
from ..instance.instance import Instance, Job, has_cost, ticks_of, with_jobs, with_past
from ..instance.objectives import measures_defined
from ..instance.past import LastJob, Past
from ..ticks.plant import family_of
from ..timetable.measures import energy_cost_of, job_measures, setup_time_of
from ..timetable.operation_table import merged, table_from_operations, table_of
from ..timetable.queues import by_machine, in_service_order
from ..timetable.schedule import Operation, Schedule, breach_of, stated_measures, with_breach
from ..timetable.usage import arrival, transport
from ..values.numbers import Number, as_fraction, from_ticks, plainest
from .begun_operations import Routes, faults_of, routes_in


def rests_of(instance: Instance, routes: Routes) -> dict[str, Job | None]:
    """By name, what is left of each job after its route so far. It is None for a job that is done."""
    rests = {job.name: _rest_of(instance, job, routes[job.name]) for job in instance.jobs}
    for name, rest in rests.items():
        if rest is None:
            continue
        # A predecessor that is done leaves the instance, so its end becomes a release time.
        ends = [routes[other][max(routes[other])].end for other in rest.after if rests[other] is None]
        if ends:
            rests[name] = replace(rest, release_time=max(rest.release_time, *ends, key=as_fraction))
    return rests


def _rest_of(instance: Instance, job: Job, route: Mapping[int, Operation]) -> Job | None:
    """The job without the stages that it has been through, released when it can be at its next stage."""
    if not route:
        return job
    onward = next((n for n, row in enumerate(job.times) if n > max(route) and row), None)
    if onward is None:
        return None
    ready = as_fraction(route[max(route)].end) + transport(instance, max(route), onward)
    ready += as_fraction(instance.stages[max(route)].min_wait)
    times = [None] * onward + list(job.times[onward:])
    return replace(job, times=times, release_time=plainest(ready), after=())


def past_of(instance: Instance, fixed: Sequence[Operation], now: Number) -> Past:
    """The state in which the fixed operations leave machines and buffers, and what they add to the measures."""
    routes, queues = routes_in(instance, fixed), by_machine(fixed)
    families = {job.name: family_of(job) for job in instance.jobs}
    keys = [(stage.name, machine.name) for stage in instance.stages for machine in stage.machines]
    lasts = {number: in_service_order(queues[key])[-1] for number, key in enumerate(keys) if queues[key]}
    slots_free_at: dict[int, list[Number]] = {}
    for route in routes.values():
        for (stage, visit), (onward, after) in pairwise(route.items()):
            departure = arrival(instance, onward, after) - transport(instance, stage, onward)
            slots = slots_free_at.setdefault(stage, [])
            if as_fraction(visit.leave) < departure:
                slots.append(plainest(departure))

    rests = rests_of(instance, routes)
    # A checkpoint's digest reads these sums in this order.
    sums = job_measures(instance, (visit for visit in fixed if rests[visit.job] is None))
    sums |= {"setup_time": setup_time_of(instance, fixed), "energy": energy_cost_of(instance, fixed)}
    if has_cost(instance):  # a demand charge is left out: it is paid once, on the peak of the whole plan
        sums["cost"] = energy_cost_of(instance, fixed, instance.tariff) if instance.tariff else 0
    # The rest of a job counts its flow time from its new release, so the time up to that belongs to the past.
    sums["flow_time"] += sum(
        as_fraction(job.weight) * (as_fraction(rest.release_time) - as_fraction(job.release_time))
        for job in instance.jobs
        if (rest := rests[job.name])
    )
    defined = set(measures_defined(instance))
    ticks = ticks_of(instance)
    return Past(
        now,
        # The last is a tick of the whole instance, whose sums these are.
        [
            *{time for visit in fixed for time in (visit.setup_start, *visit[3:])},
            from_ticks(1, ticks.time_digits),
        ],
        {number: LastJob(families[last.job], last.end, last.leave) for number, last in lasts.items()},
        slots_free_at,
        {name: plainest(value) for name, value in sums.items() if name in defined},
        ticks.plant.weight_digits,
        table_from_operations(instance, fixed).load(instance),
    )


def behind(instance: Instance, jobs: Sequence[Job], fixed: Sequence[Operation], now: Number) -> Instance:
    """An instance of these jobs, to be planned behind the fixed operations. What those hold is unavailable."""
    resources = []
    for resource in instance.resources:
        held = [
            holding[:3] for holding in holdings(instance, resource, fixed) if holding.end > as_fraction(now)
        ]
        absences = [*resource.unavailable, *(tuple(map(plainest, holding)) for holding in held)]
        resources.append(replace(resource, unavailable=absences))
    return with_past(with_jobs(instance, jobs, resources), past_of(instance, fixed, now))


def remainder(instance: Instance, fixed: Sequence[Operation], now: Number) -> Instance | None:
    """The instance of all that is left, or None if nothing is.

    Its plans have the measures of the whole plan.
    """
    jobs = list(filter(None, rests_of(instance, routes_in(instance, fixed)).values()))
    return behind(instance, jobs, fixed, now) if jobs else None


def joined(instance: Instance, fixed: Sequence[Operation], rests: Iterable[Schedule]) -> list[Schedule]:
    """Plans of the whole instance, each made of the fixed operations and a plan of the remainder."""
    begun = table_from_operations(instance, fixed)
    is_broken = ticks_of(instance).plant.can_be_broken and bool(faults_of(instance, fixed))
    return [
        with_breach(
            Schedule(instance, operations=merged(instance, begun, table_of(rest)), **stated_measures(rest)),
            breach_of(rest) + is_broken,
        )
        for rest in rests
    ]


def in_order(instance: Instance, operations: Iterable[Operation]) -> list[Operation]:
    """The operations job by job and stage by stage, without those that the instance lacks."""
    return [visit for route in routes_in(instance, operations).values() for visit in route.values()]
