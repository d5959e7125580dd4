"""Earlier plans: where a search starts from them, and with `now`, what it leaves as it is."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from ..errors import InputError, quote
from ..files.disk import blaming
from ..model.carrying import OldPlan
from ..model.check import check
from ..model.closing import within_shifts
from ..model.earlier import Earlier, has_begun
from ..model.fronts import non_dominated
from ..model.instance import Instance
from ..model.kept import kept_part, measured, on_clock_of
from ..model.measure_limits import Limits, excess_over, missed_limits_text, nearest_to
from ..model.measures import Exact
from ..model.numbers import Number, as_fraction
from ..model.objectives import Objectives, bill_for, own_among
from ..model.remainder import in_order, joined, remainder
from ..model.result import Result, point_of
from ..model.schedule import Operation, Schedule, breach_of, known_order, stated_measures, with_order
from ..model.under_way import moved_on
from ..model.wording import first_few
from ..readers.read import holds_a_result, read_result
from ..readers.timetable import read_moment, read_timetable
from .settings import Settings

_MOST_PLANS, _MOST_OPERATIONS = 24, 100_000  # that are carried over in all; of a larger front, some are
_MOST_FAULTS_NAMED = 3
_SAME_JOBS = 0.75  # a share of today's
_SETTLING_GENERATIONS, _SETTLING_SECONDS, _LEAST_HEAT = 64, 10, 0.15


@dataclass(frozen=True)
class Start:
    """What `start=` and `now=` come to."""

    instance: Instance
    objectives: Objectives
    chromosomes: Sequence[tuple[int, Any]] = ()  # each with its place among what was given
    plans: Sequence[OldPlan] = ()
    valid: Sequence[Schedule] = ()  # those that can stand in the front as they are: a decoder may miss them
    earlier: Earlier | None = None
    kept: Sequence[Operation] = ()
    notes: Sequence[str] = ()
    limits: Limits = field(default_factory=dict)

    @property
    def now(self) -> Number | None:
        return self.earlier.now if self.earlier else None

    def heat(self, settings: Settings) -> float:
        """A short search must not melt earlier plans of much the same jobs: it could not settle again."""
        known, jobs = {visit.job for plan in self.plans[:1] for visit in plan.operations}, self.instance.jobs
        if sum(job.name in known for job in jobs) < _SAME_JOBS * len(jobs):
            return 1
        budgets = (settings.generations, _SETTLING_GENERATIONS), (settings.time_limit, _SETTLING_SECONDS)
        # With a number of generations, the time must not change the result.
        return next((min(max(own / enough, _LEAST_HEAT), 1) for own, enough in budgets if own is not None), 1)

    def rest(self) -> tuple[list[Operation], Instance | None]:
        """The operations that a search takes as fixed, and the instance that it plans."""
        if self.earlier is None or self.now is None:
            return [], self.instance
        bill = bill_for(self.instance, self.objectives)
        fixed = moved_on(self.instance, self.kept, self.earlier.operations, self.now, bill)
        return fixed, remainder(self.instance, fixed, self.now)

    def whole(self, fixed: Sequence[Operation], schedules: Iterable[Schedule]) -> list[Schedule]:
        """From timetables of the rest."""
        return list(schedules) if self.now is None else joined(self.instance, fixed, schedules)

    def finished(self, result: Result, schedules: Iterable[Schedule]) -> Result:
        """The search's result, with the front of its `schedules` and of the valid plans that it started from.

        Plans outside the shifts, the rules or the limits are dropped first, so that none of them dominates a
        plan within. If all miss the rules or the limits, the nearest stays.
        """

        def point(schedule: Schedule) -> tuple[Exact, ...]:
            return tuple(map(as_fraction, point_of(schedule, result.objectives)))

        found, limits = list(schedules), result.limits or self.limits  # a resumed search has its checkpoint's
        plans = [*found, *self.valid]
        if own_among(self.objectives):
            from ..evaluation.schedules import with_own_values  # JAX has started by now

            lacking = [plan for plan in found if not plan.own_objectives] + list(self.valid)
            plans = [plan for plan in found if plan.own_objectives] + with_own_values(lacking, self.objectives)
        plans.sort(key=point)
        plans = within_shifts(self.instance, plans) or plans  # `run.solve` refuses the latter
        plans, faults = _keeping_the_rules(plans)
        allowed = [plan for plan in plans if not excess_over(plan, limits)]
        notes = [*self.notes, *result.notes, *([broken_rules_text(faults, result.proven)] if faults else [])]
        # A plan that is dropped may have kept one within the limits out of the search's front. That cannot be
        # where the limits are all on objectives, since whatever it dominates misses them too.
        harmless = plans if set(limits) <= set(result.objectives) else allowed
        is_proven = result.proven and bool(allowed) and not faults
        is_proven = is_proven and set(map(id, found)) <= set(map(id, harmless))
        if plans and not allowed:
            allowed = [nearest_to(limits, plans)]
            notes.append(missed_limits_text(allowed[0], limits))
        return replace(
            result,
            instance=self.instance,
            schedules=tuple(non_dominated(allowed, point)),
            proven=is_proven,
            earlier=self.earlier,
            notes=tuple(notes),
            limits=dict(limits),
            broken_rules=tuple(faults),
        )


def _keeping_the_rules(plans: list[Schedule]) -> tuple[list[Schedule], list[str]]:
    """Those that keep every hard rule; or else the nearest, with its faults."""
    if not plans or (valid := [plan for plan in plans if not breach_of(plan)]):
        return plans and valid, []
    nearest = min(plans, key=breach_of)
    return [nearest], check(nearest)


def broken_rules_text(faults: Sequence[str], is_proven: bool) -> str:
    return (
        f"{'there is no timetable' if is_proven else 'no timetable was found'} that keeps every rule, so this "
        f"nearest plan is not valid: {'; '.join(first_few(faults, _MOST_FAULTS_NAMED))}"
    )


def read_start(
    instance: Instance, objectives: Objectives, given: Any, now: Any, limits: Limits | None = None
) -> Start:
    if is_file := isinstance(given, str | PathLike):
        path, given = given, read_result(given) if holds_a_result(given) else read_timetable(given, instance)
    items = list(enumerate(_items(given)))
    schedules = [(index, item) for index, item in items if isinstance(item, Schedule)]
    chromosomes = [pair for pair in items if not isinstance(pair[1], Schedule)]
    start = Start(instance, objectives, chromosomes, limits=limits or {})
    if now is not None and (start.chromosomes or not schedules):
        raise InputError("now: give the plan that is under way as start, a result or a timetable")
    if not schedules:
        return start

    plans, names = [on_clock_of(instance, each) for _, each in schedules], {job.name for job in instance.jobs}
    valid, notes = [], []
    for (index, schedule), plan in zip(schedules, plans, strict=True):
        if not any(visit.job in names for visit in plan):
            with blaming(path if is_file else f"start[{index}]"):
                raise InputError("this is no timetable of this instance: they have no job in common")
        same = schedule.instance == instance and plan is schedule.operations
        if not same and len(plan) != sum(row is not None for job in instance.jobs for row in job.times):
            continue
        if not (faults := check(own := schedule if same else measured(instance, plan))):
            valid.append(
                with_order(
                    Schedule(instance, operations=in_order(instance, plan), **stated_measures(own)),
                    known_order(own),
                )
            )
        elif same and not is_file and now is None:
            raise InputError(f"start[{index}] is no timetable of this instance: {faults[0]}")
        elif same and len(schedules) == 1 and now is None:
            notes.append(f"the plan to start from is not compared with, since it breaks a rule: {faults[0]}")

    under_way = handed_out([schedule for _, schedule in schedules], given)
    is_own = len(schedules) == 1 and not isinstance(given, Result)
    now = None if now is None else read_moment(now, instance, "now")
    earlier = Earlier(plans[under_way], now, stated_measures(valid[0]) if valid and is_own else None)
    kept = [] if now is None else kept_part(instance, plans[under_way], now)
    if now is not None:
        valid = [each for each in valid if _begun(each.operations, now) == _begun(kept, now)]
        notes += notes_on_the_choice(len(plans), given)
    count = min(len(plans), _MOST_PLANS, max(2, _MOST_OPERATIONS // len(plans[0])))
    chosen = np.linspace(0, len(plans) - 1, count).round().astype(int)
    some = [OldPlan(plans[n], _rows(schedules[n][1])) for n in chosen]
    return replace(start, plans=some, valid=valid, earlier=earlier, kept=kept, notes=notes)


def handed_out(plans: Sequence[Schedule], given: object) -> int:
    """The index of the plan that a result has recorded as chosen; or else of the fastest."""
    if isinstance(given, Result) and given.chosen:
        return given.chosen - 1
    return min(range(len(plans)), key=lambda index: as_fraction(plans[index].makespan))


def notes_on_the_choice(count: int, given: object) -> list[str]:
    if count == 1 or (isinstance(given, Result) and given.chosen):
        return []
    return ["what has begun is taken from the fastest plan of the earlier front"]


def _rows(schedule: Schedule) -> list[str]:
    return [] if (order := known_order(schedule)) is None else [schedule.instance.jobs[n].name for n in order]


def _begun(operations: Iterable[Operation], now: Number) -> set[Any]:
    return {(*v[:5], v.setup_start, v.speed, v.restart) for v in operations if has_begun(v, now)}


def _items(start: Any) -> Iterable[Any]:
    if isinstance(start, Result):
        return start.schedules
    if isinstance(start, Schedule):
        return [start]
    if isinstance(start, tuple) and len(start) == 2 and hasattr(start[0], "ndim"):
        order, machines = start
        if order.ndim != 2:
            return [start]
        if len(order) != len(machines):
            raise InputError(f"start: {len(order)} orders, but {len(machines)} machine matrices")
        return zip(order, machines, strict=True)
    if not isinstance(start, Iterable):
        raise InputError(
            f"start: expected a file, a Result, Schedules or (order, machines), found {quote(start)}"
        )
    return start
