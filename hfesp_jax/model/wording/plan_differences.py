"""Words for how a plan differs from the first of its front, or from the plan that the user gave."""

from collections.abc import Sequence

from ..instance.instance import Instance, has_cost
from ..instance.objectives import CHANGES, ENERGY_MEASURES, are_two_measures
from ..timetable.earlier_plan import Earlier, is_repair
from ..timetable.peak_power import plain_peak
from ..timetable.schedule import Schedule, value_of
from ..values.numbers import Number, as_fraction, reported
from .display import Display

_COUNTED = {"late_jobs": "late order", CHANGES: "change"}


def gain_text(
    plan: Schedule, first_plan: Schedule, objectives: Sequence[str], earlier: Earlier | None = None
) -> str:
    """What a plan gains and gives up: against the user's own timetable, or else against the front's first."""
    display, (first, second, *_) = Display(plan.instance), objectives
    best = _best_in(first, display)
    # The measures of the user's own timetable, where the plan is compared with that.
    given = earlier.measures if earlier and not is_repair(earlier) else None
    if earlier and given and "peak_power" in objectives and "peak_power" not in given:
        # The peak power is only measured where it is asked for.
        given = {**given, "peak_power": reported(plain_peak(plan.instance, earlier.operations).power)}
    if is_repair(earlier):
        best = "the repair"
        if plan == first_plan:
            return best
    elif not given and all(value_of(plan, name) == value_of(first_plan, name) for name in objectives):
        return f"{best} found"

    other_plan = "your timetable" if given else best

    def difference(measure: str) -> _Difference:
        old = given[measure] if given else value_of(first_plan, measure)
        return _Difference(display, measure, value_of(plan, measure), old)

    if not are_two_measures(tuple(objectives)):
        differences = [difference(name).in_words() for name in objectives if not given or name in given]
        return f"against {other_plan}: {'; '.join(differences) or 'no measure in common'}"
    if not has_saving(plan.instance, earlier):
        gained, given_up = difference(second), difference(first)
        if second == "energy":
            return f"{gained.with_share()} energy than {best}, and {given_up.in_words()}"
        return f"against {best}: {gained.in_words()}; {given_up.in_words()}"
    energy_measures = [
        difference(name).with_both_values() for name in ("cost", "energy") if name in display.measures
    ]
    others = [difference(name).in_words() for name in (second, first) if name not in ENERGY_MEASURES]
    return f"against {other_plan}: {'; '.join([*energy_measures, *others])}"


def has_saving(instance: Instance, earlier: Earlier | None) -> bool:
    """Whether `gain_text` is about money, or about the user's own timetable."""
    return has_cost(instance) or bool(earlier and earlier.measures)


def _best_in(measure: str, display: Display) -> str:
    """Words for the plan that is best in that measure."""
    if measure == "makespan":
        return "the fastest plan"
    if measure == "max_tardiness":
        return "the plan whose longest delay is least"
    return f"the plan of {'fewest' if measure in _COUNTED else 'least'} {display.name(measure)}"


class _Difference:
    """The difference between two plans in one measure, and three ways of wording it."""

    def __init__(self, display: Display, measure: str, new: Number, old: Number) -> None:
        self.display, self.measure, self.new, self.old = display, measure, new, old
        self.change = as_fraction(new) - as_fraction(old)
        self.size = display.amount_text(measure, reported(max(self.change, -self.change)))

    def in_words(self) -> str:
        rises = self.change > 0
        if noun := _COUNTED.get(self.measure):
            nouns = noun if abs(self.change) == 1 else f"{noun}s"
            return f"{self.size} {'more' if rises else 'fewer'} {nouns}" if self.change else f"as many {nouns}"
        if not self.change:
            return f"the same {self.display.name(self.measure)}"
        if self.measure == "makespan":
            return f"ends {self.size} {'later' if rises else 'sooner'}"
        if self.measure == "max_tardiness":
            return f"the longest delay {'grows' if rises else 'shrinks'} by {self.size}"
        return f"{self.size} {'more' if rises else 'less'} {self.display.name(self.measure)}"

    def with_share(self) -> str:
        percent = 100 * abs(float(self.change) / (float(self.old) or 1))
        return f"{self.size} ({percent:.1f}%) {'more' if self.change > 0 else 'less'}"

    def with_both_values(self) -> str:
        new, old = (self.display.amount_text(self.measure, value) for value in (self.new, self.old))
        if not self.change:
            return f"the same {self.measure}, {new}"
        return f"{self.measure} {new} in place of {old}, {self.with_share()}"
