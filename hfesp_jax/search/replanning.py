"""`replan`: from a plan that is under way to its repair, and to the plans that more change would buy."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from os import PathLike
from typing import Literal

from ..errors import InputError, Interrupted, quote
from ..model.checking.check import Judgement, judged
from ..model.checking.measure_limits import named_limits
from ..model.checking.shared_rules import power_faults
from ..model.instance.instance import Instance, for_measures, has_due_dates, require_instance
from ..model.instance.objectives import (
    CHANGES,
    checked_objectives,
    default_energy_measure,
    measures_defined,
    named_objectives,
    names_of,
    restart_measure_for,
    user_objectives_among,
)
from ..model.replanning.alternatives import improvements
from ..model.replanning.board import Board
from ..model.replanning.network import Network
from ..model.replanning.notes import notes_on_lost_rules, notes_on_the_past, notes_on_the_repair
from ..model.replanning.repair import Repair
from ..model.replanning.situation import PlanUnderWay, Situation, situation_of
from ..model.replanning.timetable import final_plan, on_instance, schedule_of
from ..model.results.result import Result, versions
from ..model.timetable.schedule import Schedule
from ..model.values.numbers import Number, as_fraction, exact, plainest
from ..model.wording.changes import link_to_earlier
from ..readers.limit_values import read_limits
from ..readers.plan_under_way import Actuals, plan_from_schedule, plan_from_timetable, read_actuals
from ..readers.read import holds_a_result, read_result
from ..readers.timetable import read_duration, read_moment
from .free_search import freely_planned
from .notes import with_warnings
from .offers import default_offer, offered
from .settings import Settings
from .start import handed_out, notes_on_the_choice

# The local searches count the timings that they work out, so that the same input gives the same plans on any
# machine. These two are about 0.7 s and 0.2 s of one core.
_STEPS_FOR_THE_REPAIR, _STEPS_FOR_ALTERNATIVES = 60_000, 15_000

Plan = Result | Schedule | str | PathLike[str]
Moment = Number | str | date


def replan(
    instance: Instance,
    plan: Plan,
    now: Moment,
    *,
    actuals: Actuals | None = None,
    freeze: float | str | None = None,
    interrupted: Literal["resume", "restart"] | None = None,
    objectives: str | Sequence[str] | None = None,
    limits: Mapping[str, float | str | date] | None = None,
    time_limit: float | None = None,
) -> Result:
    """Repair a plan that is under way, for an instance in which something has changed.

    Whatever began before `now` is fact. Of the rest, each operation keeps its machine, its place in the queue
    and its time wherever those still work. New jobs are fitted in, and more is changed only to keep an order
    on time.

    Args:
        instance: as it is today, with any breakdown as downtime. Finished jobs may be missing from it.
        plan: the one that was handed out: a Schedule, a Result, or the file of a result or of a timetable.
        now: a time or a date.
        actuals: rows that replace the plan's, as a file or as Operations.
        freeze: a duration. What was to begin within it keeps its machine and its order, but may slip later.
        interrupted: "resume" or "restart", for an operation that a breakdown cuts into. By default it resumes
            if its machine `pauses`.
        objectives: the two measures of the other plans. By default "changes", and the tardiness or the makespan
            if more change can lower that, or else the cost or the energy.
        limits: the most that any measures may be, as for `run`; "changes" is one of them.
        time_limit: the seconds for the default solver to plan anew all that is not frozen. Without one, only a
            short local search looks for other plans, and JAX is not started.

    Returns:
        A result whose first plan is the repair. The others show what more change would buy.
    """
    request = Request(now, actuals, freeze, interrupted, objectives, named_limits(limits))
    search = None if time_limit is None else Settings(time.monotonic(), time_limit=time_limit)
    return with_warnings([replanned(require_instance(instance), plan, request, search)])[0]


@dataclass(frozen=True)
class Request:
    """The arguments of `replan`, as the user gave them."""

    now: Moment
    actuals: Actuals | None = None
    freeze: float | str | None = None
    interrupted: str | None = None
    objectives: object = None
    limits: Mapping[str, object] = field(default_factory=dict)


def replanned(instance: Instance, plan: Plan, request: Request, search: Settings | None) -> Result:
    """Do the work of `replan` and of its command. The plans of a `search` join those of the local search."""
    started = time.monotonic()
    limits = read_limits(request.limits, None, instance)
    asked = () if request.objectives is None else _asked_objectives(request.objectives, instance)
    if isinstance(plan, str | PathLike) and holds_a_result(plan):
        plan = read_result(plan)
    situation = _situation(instance, plan, request)
    if "makespan" in limits:  # the clock may have been set back
        limits["makespan"] = plainest(as_fraction(limits["makespan"]) + situation.clock_lead)
    situation = replace(situation, instance=for_measures(situation.instance, [*asked, *limits]))
    usual = _usual_measures(situation.instance, plan)
    restart_measure = restart_measure_for(situation.instance, (*asked, *usual))

    measures = _without_changes([*limits, *(asked or usual)])
    board, repair, judgement, candidates = _repair(
        situation, measures, restart_measure, is_asked=bool(asked or limits)
    )
    notes = [*situation.notes, *notes_on_the_past(judgement.in_the_past), *notes_on_the_repair(board)]

    interruption, searched = None, None
    if search is not None:
        try:
            searched = freely_planned(situation, repair, _without_changes([*asked, *usual]), limits, search)
        except Interrupted as stop:
            interruption, searched = stop, stop.result
    if searched:
        candidates += searched.schedules
    link_to_earlier(situation.earlier, situation.instance, candidates)

    objectives = asked
    if not asked:
        objectives, candidates = default_offer(repair, judgement, candidates, usual, limits)
    plans, faults = offered(situation, repair, judgement, candidates, objectives, limits, notes)
    result = Result(
        situation.instance,
        plans,
        "repair",
        seconds=time.monotonic() - started,
        stopped_by="interrupt" if interruption else "",
        notes=(*notes, *(searched.notes if searched else ())),
        versions=versions(),
        objectives=objectives,
        earlier=situation.earlier,
        limits=limits,
        broken_rules=faults,
        chosen=1,
    )
    if interruption:
        interruption.result = result
        raise interruption
    return result


def _without_changes(measures: Sequence[str]) -> list[str]:
    """Each of the measures once, but for the changes, which are counted afterwards and not searched on."""
    return [name for name in dict.fromkeys(measures) if name != CHANGES]


def _situation(instance: Instance, plan: Plan, request: Request) -> Situation:
    """Reads the plan and the actuals, and works out what has happened by now."""
    if request.interrupted not in (None, "resume", "restart"):
        raise InputError(f"interrupted: expected resume or restart, found {quote(request.interrupted)}")
    now, freeze = read_moment(request.now, instance, "now"), _freeze(request.freeze, instance)
    under_way, notes = _plan_under_way(plan, instance)
    if {job.name for job in instance.jobs}.isdisjoint(row.job for row in under_way.operations):
        notes.append("the plan and the instance have no job in common, so every job is fitted in as a new one")
    actuals = read_actuals(request.actuals, instance, under_way)
    situation = situation_of(instance, under_way, now, actuals, freeze, request.interrupted)
    lost = notes_on_lost_rules(under_way.instance, instance) if under_way.instance else []
    return replace(situation, notes=[*notes, *lost, *situation.notes])


def _freeze(given: float | str | None, instance: Instance) -> Number | None:
    if given is None:
        return None
    return read_duration(given, instance, "freeze") if isinstance(given, str) else exact(given, "freeze")


def _plan_under_way(plan: Plan, instance: Instance) -> tuple[PlanUnderWay, list[str]]:
    """The plan that was handed out, in whichever form it is given, and any notes on which plan that is."""
    if isinstance(plan, Result):
        schedule = plan.schedules[handed_out(plan.schedules, plan)]
        return plan_from_schedule(schedule, instance), notes_on_the_choice(len(plan.schedules), plan)
    if isinstance(plan, Schedule):
        return plan_from_schedule(plan, instance), []
    if isinstance(plan, str | PathLike):
        return plan_from_timetable(plan, instance), []
    raise InputError(f"plan: expected a Schedule, a Result or a file, found {quote(plan)}")


def _asked_objectives(given: object, instance: Instance) -> tuple[str, ...]:
    """The names of the user's two objectives. One measure on its own is set against the changes."""
    named = [objective for objective in named_objectives(given) if objective is not None]
    if len(named) == 1:
        named = [CHANGES, default_energy_measure(instance) if named == [CHANGES] else named[0]]
    objectives = checked_objectives(named, instance, has_earlier_plan=True)
    if len(objectives) != 2 or user_objectives_among(objectives):
        raise InputError(
            f"objectives: replan takes two built-in measures, found {', '.join(names_of(objectives))}"
        )
    return names_of(objectives)


def _usual_measures(instance: Instance, plan: Plan) -> tuple[str, str]:
    """A measure of time, and the energy or the cost: whichever the plan was made for, if that is known."""
    planned_for = plan.objectives if isinstance(plan, Result) else ()
    restart_measure = restart_measure_for(
        instance, tuple(name for name in planned_for if name in measures_defined(instance))
    )
    return "tardiness" if has_due_dates(instance) else "makespan", restart_measure


def _repair(
    situation: Situation, measures: Sequence[str], restart_measure: str, is_asked: bool
) -> tuple[Board, Schedule, Judgement, list[Schedule]]:
    """The repair as a board and as a plan, what the check says of it, and plans that gain in `measures`.

    The first attempt may draw as much power as the earlier plan did, which moves the least. If its plan then
    exceeds the power limit, a second attempt keeps to a budget that is certain to be safe.
    """
    network = Network(situation)
    for trusts_old_plan in True, False:
        repair = Repair(network, trusts_old_plan)
        board = repair.board(_STEPS_FOR_THE_REPAIR)
        nearby = _nearby(repair, board, measures, restart_measure, is_asked)
        board = repair.best_of(board, (other for other, _ in nearby))
        plan = final_plan(situation, schedule_of(board, restart_measure))
        judgement = judged(plan, situation.now)
        is_budget_uncertain = repair.budget is not None and not repair.budget.is_certain
        if not (is_budget_uncertain and judgement.violations and _exceeds_power_limit(plan, situation.now)):
            break
    return board, plan, judgement, [on_instance(situation.instance, other) for _, other in nearby]


def _exceeds_power_limit(plan: Schedule, now: Number) -> bool:
    return any(not fault.is_past for fault in power_faults(plan.instance, plan.operations, str, now))


def _nearby(
    repair: Repair, board: Board, measures: Sequence[str], restart_measure: str, is_asked: bool
) -> list[tuple[Board, Schedule]]:
    """Boards near the repair that gain in the `measures`, each with its plan.

    Unless the user has asked for these measures, the first in which anything can be gained is enough.
    """
    improved: list[tuple[Board, Schedule]] = []
    steps = _STEPS_FOR_ALTERNATIVES // len(measures) if is_asked else _STEPS_FOR_ALTERNATIVES
    for measure in measures:
        improved += improvements(repair, board, measure, restart_measure, board.effort.steps + steps)
        if improved and not is_asked:
            break
    return improved
