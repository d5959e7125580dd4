"""A result in words: a table of its plans, some lines on the chosen one, and some on the run."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..instance.instance import has_due_dates
from ..instance.objectives import CHANGES
from ..results.result_data import Bound, ResultData
from ..timetable.earlier_plan import is_repair
from ..timetable.schedule import Schedule, value_of
from ..values.numbers import Number, as_fraction
from .changes import change_lines
from .display import Display
from .lateness import lateness_text
from .phrases import counted, first_few, length_text, table_lines
from .plan_differences import gain_text, has_saving
from .utilisation import bottleneck_text

_MOST_SHOWN = 15  # plans in the table
_MOST_FAULTS = 10  # that are listed for a plan that is not valid
_ALWAYS_SHOWN = "makespan", "tardiness", "energy", "cost"  # in the table, if the instance defines them


def summary_text(result: ResultData, chosen: Schedule) -> str:
    """The text of `Result.summary`."""
    name = plan_name(result, chosen)
    heading, *faults = invalidity_lines(result) or [""]
    paragraphs = [
        [f"{name}: {lateness_text(chosen)}"] if has_due_dates(result.instance) else [],
        front_lines(result, chosen),
        [heading, *(f"  {fault}" for fault in faults)] if heading else [],
        list(_load_lines(result, chosen)),
        _limit_lines(result),
        list(_quality_lines(result)),
        list(_gain_lines(result, chosen)),
        list(_search_lines(result)),
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def run_lines(result: ResultData) -> list[str]:
    """The lines of the summary that hold whichever plan is chosen: limits, bounds, the search and its notes."""
    return [*_limit_lines(result), *_quality_lines(result), *_search_lines(result)]


def plan_name(result: ResultData, plan: Schedule) -> str:
    return f"plan {result.schedules.index(plan) + 1}"


def front_lines(result: ResultData, chosen: Schedule) -> list[str]:
    """A table of plans that are spread evenly over the front, with the chosen one among them."""
    count, display = len(result.schedules), Display(result.instance)
    shown = set(np.linspace(0, count - 1, min(count, _MOST_SHOWN)).round().astype(int).tolist())
    if (chosen_index := result.schedules.index(chosen)) not in shown:
        neighbour = min(shown - {0, count - 1}, key=lambda index: abs(index - chosen_index))
        shown = shown - {neighbour} | {chosen_index}
    indices = sorted(shown)
    plans = [result.schedules[index] for index in indices]
    columns = {"plan": [str(index + 1) for index in indices]}

    def add_column(measure: str) -> None:
        values = [value_of(plan, measure) for plan in plans]
        columns[display.heading(measure)] = [display.rounded_text(measure, value) for value in values]

    if has_due_dates(result.instance):
        columns[display.name("late_jobs")] = [str(plan.late_jobs) for plan in plans]
        delays = [length_text(plan.max_tardiness, display.units) for plan in plans]
        columns[display.name("max_tardiness")] = delays
    if result.earlier:
        add_column(CHANGES)
    usual = [measure for measure in _ALWAYS_SHOWN if measure in display.measures]
    for measure in dict.fromkeys((*result.objectives, *result.limits, *usual)):
        if measure not in ("late_jobs", "max_tardiness"):
            add_column(measure)
    if display.start:
        columns["ends"] = [display.moment_text(plan.makespan) for plan in plans]
    if states_peak(result):
        add_column("peak_power")
    lines = table_lines([list(columns), *zip(*columns.values(), strict=True)])
    return [*lines, f"({len(shown)} of {count} plans)"] if len(shown) < count else lines


def states_peak(result: ResultData) -> bool:
    return Display(result.instance).states_peak or "peak_power" in (*result.objectives, *result.limits)


def invalidity_lines(result: ResultData, most: int = _MOST_FAULTS) -> list[str]:
    """A heading, and then the first of the nearest plan's faults. Empty for a result that keeps the rules."""
    if not result.broken_rules:
        return []
    violations = counted(len(result.broken_rules), "violation")
    heading = f"NOT VALID: this is only the nearest plan, with {violations} of the rules"
    return [heading, *first_few(result.broken_rules, most)]


def gain_of(result: ResultData, plan: Schedule) -> str:
    """What a plan gains and gives up against the result's first plan or the user's own, in words."""
    if result.broken_rules:
        return "the nearest plan found, which is not valid"
    return gain_text(plan, result.schedules[0], result.objectives, result.earlier)


def scores_of(result: ResultData, plan: Schedule) -> str:
    """The plan's late orders, its objectives, its measures that have limits, and what else a planner asks."""
    return Display(result.instance).plan_text(plan, (*result.objectives, *result.limits))


def states_gain(result: ResultData) -> bool:
    """Whether the summary has a line on what a plan saves. After a repair, `change_lines` tells of that."""
    return has_saving(result.instance, result.earlier) and not (
        is_repair(result.earlier) or result.broken_rules
    )


def _load_lines(result: ResultData, plan: Schedule) -> Iterator[str]:
    name = plan_name(result, plan)
    if bottleneck := bottleneck_text(plan):
        yield f"{name} has {bottleneck}"
    if states_peak(result):
        yield f"{name} has {Display(result.instance).peak_text(plan)}"


def _gain_lines(result: ResultData, chosen: Schedule) -> Iterator[str]:
    if states_gain(result):
        first, last = result.schedules[0], result.schedules[-1]
        if result.earlier and result.earlier.measures:
            yield f"{plan_name(result, chosen)} {gain_of(result, chosen)}"
        elif len(result.schedules) > 1:
            # The first plan saves nothing over itself, so the last stands in for it.
            plan = last if chosen == first else chosen
            yield f"{plan_name(result, plan)} {gain_of(result, plan)}"
    if result.earlier:
        yield from change_lines(result.schedules, chosen, result.objectives)


def _limit_lines(result: ResultData) -> list[str]:
    return [f"limits: {Display(result.instance).limits_text(result.limits)}"] if result.limits else []


def _quality_lines(result: ResultData) -> Iterator[str]:
    if result.broken_rules:
        return
    if result.proven:
        scope = " within the limits" if result.limits else ""
        yield f"optimal: this front is proven complete{scope}"
    elif result.algorithm == "exact":
        yield "this front is not proven complete"
    elif result.bound:
        yield from _gap_lines(result, result.bound)


def _gap_lines(result: ResultData, bound: Bound) -> Iterator[str]:
    (first, second), display = result.objectives, Display(result.instance)
    first_plan, last_plan = result.schedules[0], result.schedules[-1]
    text, curve = partial(display.amount_text, second), dict(bound.curve)
    if first == "makespan":
        yield _gap("makespan", first_plan.makespan, bound.makespan, display.duration_text)
    if first_plan.energy:
        yield _gap(second, getattr(last_plan, second), bound.energy, text)
        if len(result.schedules) > 1 and first == "makespan" and first_plan.makespan in curve:
            what = f"{second} at makespan {display.duration_text(first_plan.makespan)}"
            yield _gap(what, getattr(first_plan, second), curve[first_plan.makespan], text)


def _gap(what: str, found: Number, least: Number, text: Callable[[Number], str]) -> str:
    """A line with the best value that was found, its lower bound, and the gap between them."""
    best = as_fraction(found)
    tenths = -(1000 * (as_fraction(least) - best) // (max(best, -best) or 1))  # of a percent, rounded up
    line = f"{what}: best {text(found)}, lower bound {text(least)}"
    if not tenths:
        return f"{line}, optimal"
    # Prices below 0 can put a bound on the other side of 0, where a share means nothing.
    return line if least < 0 <= found else f"{line}, gap {tenths / 10:.1f}%"


def _search_lines(result: ResultData) -> Iterator[str]:
    if result.algorithm == "repair":
        yield f"repaired in {result.seconds + result.compile_seconds:.2f} s"
    elif result.algorithm:
        work = f"{result.generations:,} generations, {result.evaluations:,} evaluations, "
        timing = f"{result.seconds:.2f} s after {result.compile_seconds:.2f} s of setting up"
        yield f"{result.algorithm}, seed {result.seed}: {work if result.evaluations else ''}{timing}"
        yield f"device: {result.device}"
    if result.stopped_by == "interrupt":
        yield "interrupted: this is the front so far"
    yield from (f"note: {note}" for note in result.notes)
