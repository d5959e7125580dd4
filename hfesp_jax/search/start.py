"""The arguments `start` and `now` of a run: earlier plans to start from, and what of them must stay.

With `now`, the operations that have begun are fixed. The search then plans only the *rest*, which is an
instance of its own, and its timetables are joined to the fixed part afterwards.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike

import numpy as np

from ..errors import InputError, quote
from ..files.disk import naming_file_in_errors
from ..model.checking.check import check
from ..model.checking.end_of_calendar import within_shifts
from ..model.checking.measure_limits import Limits, excess_over, missed_limits_text, nearest_to
from ..model.instance.instance import Instance
from ..model.instance.objectives import Objectives, restart_measure_for, user_objectives_among
from ..model.results.fronts import non_dominated
from ..model.results.result import Result, point_of
from ..model.timetable.earlier_plan import Earlier, has_begun
from ..model.timetable.measures import Exact
from ..model.timetable.schedule import Operation, Schedule, breach_of, known_order, stated_measures, with_order
from ..model.values.numbers import Number, as_fraction
from ..model.warm_start.begun_operations import begun_part, measured, on_clock_of
from ..model.warm_start.jobs_in_progress import with_jobs_moved_on
from ..model.warm_start.plan_as_chromosome import OldPlan
from ..model.warm_start.remaining_instance import in_order, joined, remainder
from ..model.wording.phrases import first_few
from ..readers.read import holds_a_result, read_result
from ..readers.timetable import read_moment, read_timetable
from .settings import Settings, StartArgument, TimeArgument

# Of a large earlier front, only so many plans are carried over, with about so many operations in all.
_MOST_PLANS = 24
_MOST_OPERATIONS = 100_000
_MOST_FAULTS_NAMED = 3
_SAME_JOBS = 0.75  # an earlier plan is worth keeping if it has this share of today's jobs
# A search with either of these budgets has the time to settle from the full temperature.
_SETTLING_GENERATIONS = 64
_SETTLING_SECONDS = 10
_LEAST_HEAT = 0.15


@dataclass(frozen=True)
class Start:
    """What a run starts from, once `start` and `now` have been read and checked."""

    instance: Instance
    objectives: Objectives
    chromosomes: Sequence[tuple[int, object]] = ()  # not yet checked; each has its index in `start=`
    plans: Sequence[OldPlan] = ()  # earlier plans, from which starting solutions are made
    valid: Sequence[Schedule] = ()  # earlier plans that can join the front as they are; a decoder may miss them
    earlier: Earlier | None = None  # the plan that is under way, with which the result is compared
    kept: Sequence[Operation] = ()  # its operations that must stay, given `now`
    notes: Sequence[str] = ()
    limits: Limits = field(default_factory=dict)

    @property
    def now(self) -> Number | None:
        return self.earlier.now if self.earlier else None

    def heat(self, settings: Settings) -> float:
        """Return a factor on the annealer's temperatures.

        It is below 1 for a short search from a plan of much the same jobs. At the full temperature, that plan's
        merits would be lost, with no time to find them again.
        """
        known, jobs = {visit.job for plan in self.plans[:1] for visit in plan.operations}, self.instance.jobs
        if sum(job.name in known for job in jobs) < _SAME_JOBS * len(jobs):
            return 1
        # With a number of generations, the time limit must not change the result.
        if settings.generations is not None:
            share = settings.generations / _SETTLING_GENERATIONS
        elif settings.time_limit is not None:
            share = settings.time_limit / _SETTLING_SECONDS
        else:
            return 1
        return min(max(share, _LEAST_HEAT), 1)

    def rest(self) -> tuple[list[Operation], Instance | None]:
        """Return the fixed operations, and the instance that is left to plan, or None if nothing is."""
        if self.earlier is None or self.now is None:
            return [], self.instance
        energy_measure = restart_measure_for(self.instance, self.objectives)
        fixed = with_jobs_moved_on(self.instance, self.kept, self.earlier.operations, self.now, energy_measure)
        return fixed, remainder(self.instance, fixed, self.now)

    def whole(self, fixed: Sequence[Operation], schedules: Iterable[Schedule]) -> list[Schedule]:
        """Join the fixed operations to each timetable of the rest."""
        return list(schedules) if self.now is None else joined(self.instance, fixed, schedules)

    def finished(self, result: Result, schedules: Iterable[Schedule]) -> Result:
        """The search's result, with the front of its `schedules` and of the valid plans that it started from.

        Plans outside the shifts, the rules or the limits are dropped first, so that none of them dominates a
        plan within. If all miss the rules or the limits, the nearest stays.
        """

        def point(schedule: Schedule) -> tuple[Exact, ...]:
            return tuple(map(as_fraction, point_of(schedule, result.objectives)))

        found = list(schedules)
        limits = result.limits or self.limits  # a resumed search has its checkpoint's
        plans = [*found, *self.valid]
        if user_objectives_among(self.objectives):
            from ..evaluation.schedules import with_own_values  # JAX has started by now

            lacking = [plan for plan in found if not plan.own_objectives] + list(self.valid)
            plans = [plan for plan in found if plan.own_objectives] + with_own_values(lacking, self.objectives)
        plans.sort(key=point)
        plans = (
            within_shifts(self.instance, plans) or plans
        )  # if all are outside the shifts, `run.solve` refuses
        plans, faults = _keeping_the_rules(plans)
        allowed = [plan for plan in plans if not excess_over(plan, limits)]
        notes = [*self.notes, *result.notes]
        if faults:
            notes.append(broken_rules_text(faults, result.proven))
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
    """Return the plans that keep every hard rule. If none does, return the nearest and its violations."""
    valid = [plan for plan in plans if not breach_of(plan)]
    if valid or not plans:
        return valid, []
    nearest = min(plans, key=breach_of)
    return [nearest], check(nearest)


def broken_rules_text(faults: Sequence[str], is_proven: bool) -> str:
    return (
        f"{'there is no timetable' if is_proven else 'no timetable was found'} that keeps every rule, so this "
        f"nearest plan is not valid: {'; '.join(first_few(faults, _MOST_FAULTS_NAMED))}"
    )


def read_start(
    instance: Instance,
    objectives: Objectives,
    given: StartArgument,
    now: TimeArgument | None,
    limits: Limits | None = None,
) -> Start:
    """Read and check the arguments `start` (here `given`) and `now` of a run."""
    path = None
    if isinstance(given, str | PathLike):
        path = given
        given = read_result(path) if holds_a_result(path) else read_timetable(path, instance)
    items = list(enumerate(_items(given)))
    schedules = [(index, item) for index, item in items if isinstance(item, Schedule)]
    chromosomes = [pair for pair in items if not isinstance(pair[1], Schedule)]
    start = Start(instance, objectives, chromosomes, limits=limits or {})
    if now is not None and (start.chromosomes or not schedules):
        raise InputError("now: give the plan that is under way as start, a result or a timetable")
    if not schedules:
        return start

    plans = [on_clock_of(instance, schedule) for _, schedule in schedules]
    valid, notes = _valid_plans(instance, schedules, plans, path, is_under_way=now is not None)
    under_way = handed_out([schedule for _, schedule in schedules], given)
    is_single_plan = len(schedules) == 1 and not isinstance(given, Result)
    moment: Number | None = None if now is None else read_moment(now, instance, "now")
    measures = stated_measures(valid[0]) if valid and is_single_plan else None
    earlier = Earlier(plans[under_way], moment, measures)
    kept = []
    if moment is not None:
        kept = begun_part(instance, plans[under_way], moment)
        valid = [plan for plan in valid if _begun(plan.operations, moment) == _begun(kept, moment)]
        notes += notes_on_the_choice(len(plans), given)
    count = min(len(plans), _MOST_PLANS, max(2, _MOST_OPERATIONS // len(plans[0])))
    chosen = np.linspace(0, len(plans) - 1, count).round().astype(int)
    carried_over = [OldPlan(plans[n], _job_order(schedules[n][1])) for n in chosen]
    return replace(start, plans=carried_over, valid=valid, earlier=earlier, kept=kept, notes=notes)


def _valid_plans(
    instance: Instance,
    schedules: Sequence[tuple[int, Schedule]],
    plans: Sequence[Sequence[Operation]],
    path: str | PathLike[str] | None,
    is_under_way: bool,
) -> tuple[list[Schedule], list[str]]:
    """Return those of the given timetables that are valid for the instance as they stand, and any notes.

    `schedules` come with their indices in `start`, and `plans` are their operations on the instance's clock.
    """
    names = {job.name for job in instance.jobs}
    operation_count = sum(times is not None for job in instance.jobs for times in job.times)
    valid, notes = [], []
    for (index, schedule), plan in zip(schedules, plans, strict=True):
        if not any(visit.job in names for visit in plan):
            with naming_file_in_errors(f"start[{index}]" if path is None else path):
                raise InputError("this is no timetable of this instance: they have no job in common")
        is_unchanged = schedule.instance == instance and plan is schedule.operations
        if not is_unchanged and len(plan) != operation_count:
            continue
        candidate = schedule if is_unchanged else measured(instance, plan)
        if not (faults := check(candidate)):
            as_ours = Schedule(instance, operations=in_order(instance, plan), **stated_measures(candidate))
            valid.append(with_order(as_ours, known_order(candidate)))
        elif is_unchanged and not is_under_way:
            if path is None:
                raise InputError(f"start[{index}] is no timetable of this instance: {faults[0]}")
            if len(schedules) == 1:
                notes.append(
                    f"the plan to start from is not compared with, since it breaks a rule: {faults[0]}"
                )
    return valid, notes


def handed_out(plans: Sequence[Schedule], given: object) -> int:
    """Return the index of the plan that a result has recorded as chosen, or else that of the fastest."""
    if isinstance(given, Result) and given.chosen:
        return given.chosen - 1
    return min(range(len(plans)), key=lambda index: as_fraction(plans[index].makespan))


def notes_on_the_choice(count: int, given: object) -> list[str]:
    if count == 1 or (isinstance(given, Result) and given.chosen):
        return []
    return ["what has begun is taken from the fastest plan of the earlier front"]


def _job_order(schedule: Schedule) -> list[str]:
    """Return the jobs' names in the order of the timetable's chromosome, or nothing if that is not known."""
    return [] if (order := known_order(schedule)) is None else [schedule.instance.jobs[n].name for n in order]


def _begun(operations: Iterable[Operation], now: Number) -> set[tuple[object, ...]]:
    """Return what is fixed of the operations that have begun: all but when their jobs leave the machine."""
    return {
        (*operation[:5], operation.setup_start, operation.speed, operation.restart)
        for operation in operations
        if has_begun(operation, now)
    }


def _items(start: object) -> Iterable[object]:
    """Return the timetables and chromosomes in `start`, whichever of its forms it has."""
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
