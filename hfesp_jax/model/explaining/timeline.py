"""What each machine does with every tick of its working time, and why it is idle when it is.

A machine serves its orders in the plan's sequence. So an idle tick is put down to whatever keeps the machine's
next operation from beginning at that tick, with all other operations where they are. That is worked out once
for each operation, and serves all the orders that wait behind it.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from ..timetable.usage import resource_use
from .causes import Cause
from .linked_plan import LinkedPlan, Station, Visit
from .shared_limits import Crew, PowerProfile, Prices
from .spans import Span, Spans
from .trial import Trial


class IdleCauses:
    """Finds out why the machines of one plan are idle before their operations."""

    def __init__(self, plan: LinkedPlan) -> None:
        self.plan, instance = plan, plan.instance
        self.prices = Prices(plan, instance.tariff) if instance.tariff else None
        self.charges_peak = bool(instance.grid and instance.grid.demand_charge)
        self.limits_power = bool(instance.grid and instance.grid.max_power is not None)

    @cached_property
    def crews(self) -> list[Crew]:
        uses, resources = resource_use(self.plan.schedule), self.plan.instance.resources
        return [
            Crew(self.plan, resource, uses[resource.name]) for resource in resources if resource.name in uses
        ]

    @cached_property
    def power_profile(self) -> PowerProfile:
        return PowerProfile(self.plan)

    @cached_property
    def work_power(self) -> list[int]:
        return list(self.plan.table.work_power(self.plan.instance).tolist())

    def before(self, visit: Visit, free_since: int) -> Iterator[tuple[Cause, Span]]:
        """The working time from the moment when the machine is free to the operation's set-up, by cause."""
        station, now = visit.station, self.plan.now
        moment = free_since
        if now is not None and moment < now <= visit.setup_start:
            yield Cause("past"), (station.working_time(moment), station.working_time(now))
            moment = now
        ready = visit.setup_start if visit.is_pinned else min(max(visit.ready, moment), visit.setup_start)
        yield Cause("reserved"), (station.working_time(moment), station.working_time(ready))
        if ready == visit.setup_start:
            return
        trial = Trial(visit, ready, self.work_power[visit.row])
        unexplained = [trial.earlier_begins] if trial.first < trial.begin else []
        for cause, begins in self._objections(trial, free_since):
            if not unexplained:
                return
            ruled_out = Spans(begins)
            yield from ((cause, part) for span in unexplained for part in ruled_out.inside(*span))
            unexplained = [part for span in unexplained for part in ruled_out.outside(*span)]

    def _objections(self, trial: Trial, free_since: int) -> Iterator[tuple[Cause, Iterable[Span]]]:
        """What speaks against which earlier begins. Rules come before savings, and the first cause counts."""
        visit, station, plan = trial.visit, trial.station, self.plan
        if not station.machine.pauses and not station.stopped.length_in(visit.setup_start, visit.end):
            stops = [station.working_time(stop) for stop, _ in station.stopped.inside(*trial.moments)]
            yield Cause("short_stretch"), [(stop - trial.length + 1, stop) for stop in stops]
        if visit.restart:
            restarted = station.working_time(free_since + plan.ticks(station.machine.restart_time))
            yield Cause("restart"), [(trial.first, restarted)]
        for crew in self.crews:
            yield Cause("crew", crew.name), crew.short_for(trial)
        if self.limits_power and self.power_profile.at_limit is not None:
            yield Cause("power"), self.power_profile.above(self.power_profile.at_limit, trial)
        if visit.least_end is not None:
            # Work that is done just as the machine stops has ended then, and not when it opens again.
            late_enough = station.working_time(visit.least_end - 1) + 1 - trial.length
            if not trial.length:
                late_enough = station.working_time(visit.least_end)
            yield Cause("max_wait"), [(trial.first, late_enough)]
        if self.prices:
            yield Cause("cheap_hours"), self.prices.dearer_for(trial)
        if self.charges_peak:
            yield Cause("peak"), self.power_profile.above(self.power_profile.at_peak, trial)
        if trial.powers.after > trial.powers.before:
            yield Cause("idle_energy"), [trial.earlier_begins]
        yield Cause(self._without_objection(visit)), [trial.earlier_begins]

    def _without_objection(self, visit: Visit) -> str:
        plan = self.plan
        if plan.has_begun(visit):
            return "past"
        old = plan.old_operations.get((visit.job, plan.instance.stages[visit.stage].name))
        if old and old.machine == visit.station.machine.name and plan.ticks(old.start) == visit.start:
            return "unchanged"
        return "unforced"


class Timeline:
    """One machine's working time, by cause, from time 0 to its last operation."""

    def __init__(self, station: Station, idle_causes: IdleCauses) -> None:
        spans: dict[Cause, list[Span]] = defaultdict(list)
        # For each operation, the working time at which those before it have left.
        self.free_since: list[int] = []
        self.jobs = [visit.job for visit in station.queue]
        free = 0
        for visit in station.queue:
            self.free_since.append(station.working_time(free))
            if free < visit.setup_start:
                for cause, span in idle_causes.before(visit, free):
                    spans[cause].append(span)
            # Operations that have happened may overlap. Each tick goes to the one that began first.
            taken, ended = max(free, visit.setup_start), max(free, visit.setup_start, visit.end)
            free = max(ended, visit.leave)
            spans[Cause("queue")].append((station.working_time(taken), station.working_time(ended)))
            if ended < free:
                spans[Cause("blocking")].append((station.working_time(ended), station.working_time(free)))
        self.spans = {cause: Spans(of_cause) for cause, of_cause in spans.items()}

    def wait_of(self, visit: Visit, first: int, last: int) -> Iterator[tuple[Cause, int]]:
        """How long each cause lasts in that working time, during which the operation waits for the machine."""
        next_in_line = min(max(self.free_since[visit.position], first), last)
        for cause, spans in self.spans.items():
            if cause.kind == "max_wait":  # which, unlike the other causes, is told of the order itself
                yield Cause("reserved"), spans.length_in(first, next_in_line)
                yield cause, spans.length_in(next_in_line, last)
            else:
                yield cause, spans.length_in(first, last)

    def jobs_ahead(self, visit: Visit, first: int) -> tuple[str, ...]:
        """The jobs that the machine serves between that working time and the operation."""
        return tuple(self.jobs[max(bisect_right(self.free_since, first) - 1, 0) : visit.position])
