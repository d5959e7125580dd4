"""Which plans a result of `replan` holds beside the repair."""

from collections.abc import Sequence

from ..model.checking.check import Judgement, judged
from ..model.checking.measure_limits import Limits, excess_over, missed_limits_text, nearest_to
from ..model.instance.downtime import Exact
from ..model.instance.objectives import CHANGES
from ..model.replanning.situation import Situation
from ..model.replanning.timetable import final_plan
from ..model.results.fronts import evenly_spread, non_dominated
from ..model.results.result import point_of
from ..model.timetable.schedule import Schedule, value_of
from ..model.values.numbers import as_fraction
from .start import broken_rules_text

_MOST_ALTERNATIVES = 5


def default_offer(
    repair: Schedule, judgement: Judgement, candidates: list[Schedule], usual: tuple[str, str], limits: Limits
) -> tuple[tuple[str, ...], list[Schedule]]:
    """The objectives where the user names none, and the candidates that suit them.

    The changes are set against the `usual` measure of time if any candidate within the limits gains in that.
    Otherwise they are set against the energy or the cost, which must then not be bought with time.
    """
    time_measure, energy_measure = usual

    def time_of(plan: Schedule) -> Exact:
        return as_fraction(value_of(plan, time_measure))

    if any(time_of(plan) < time_of(repair) for plan in candidates if not excess_over(plan, limits)):
        return (CHANGES, time_measure), candidates
    if not judgement.violations:
        candidates = [plan for plan in candidates if time_of(plan) <= time_of(repair)]
    return (CHANGES, energy_measure), candidates


def offered(
    situation: Situation,
    repair: Schedule,
    judgement: Judgement,
    candidates: Sequence[Schedule],
    objectives: tuple[str, ...],
    limits: Limits,
    notes: list[str],
) -> tuple[tuple[Schedule, ...], tuple[str, ...]]:
    """The result's plans, and the faults of the first if no valid one was found.

    The repair comes first if it keeps the rules and the limits. A few of the `candidates` that gain on it
    follow. If the repair cannot be used, a line that says why is added to `notes`.
    """

    def point(plan: Schedule) -> tuple[Exact, ...]:
        return tuple(map(as_fraction, point_of(plan, objectives)))

    def gains(plan: Schedule) -> bool:
        pairs = zip(objectives, point(plan), point(repair), strict=True)
        return any(value < repaired for name, value, repaired in pairs if name != CHANGES)

    is_usable = not judgement.violations and not excess_over(repair, limits)
    allowed = [plan for plan in candidates if not excess_over(plan, limits) and (not is_usable or gains(plan))]
    front = non_dominated(allowed, point)
    spread = evenly_spread([point_of(plan, objectives) for plan in front], _MOST_ALTERNATIVES, 0)
    finals = (final_plan(situation, front[index]) for index in spread)
    others = non_dominated([plan for plan in finals if not judged(plan, situation.now).violations], point)
    others = [plan for plan in others if not excess_over(plan, limits)]
    if is_usable:
        return (repair, *filter(gains, others)), ()
    if others:
        fewest = min(others, key=lambda plan: plan.changes or 0)
        cause = "breaks a rule" if judgement.violations else "misses the limits"
        notes.append(f"the least repair that was found {cause}, so plan 1 changes more")
        return (fewest, *(plan for plan in others if plan is not fewest)), ()
    if judgement.violations:
        notes.append(broken_rules_text(judgement.violations, is_proven=False))
        return (repair,), tuple(judgement.violations)
    nearest = final_plan(situation, nearest_to(limits, [repair, *candidates]))
    if judged(nearest, situation.now).violations:
        nearest = repair
    notes.append(missed_limits_text(nearest, limits))
    return (nearest,), ()
