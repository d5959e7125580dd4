"""Choosing one plan from a front."""

from collections.abc import Collection, Sequence
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from numbers import Integral

from ...errors import InputError, quote
from ..checking.measure_limits import missed_limits_text
from ..instance.objectives import MEASURES, USUAL, require_defined
from ..timetable.schedule import Schedule, value_of
from ..values.numbers import Number, as_fraction, exact
from ..wording.display import Display

GOALS = *USUAL, "knee", *(name for name in MEASURES if name not in USUAL)

Goal = str | int | None  # a measure, "knee", or a plan's number from 1


def require_choice(goal: Goal, objectives: Sequence[str] = ()) -> None:
    goals = tuple(dict.fromkeys([*GOALS, *objectives]))
    numbered = isinstance(goal, Integral) and not isinstance(goal, bool) and goal >= 1
    if goal is not None and not numbered and goal not in goals:
        raise InputError(f"best: expected one of {', '.join(goals)}, or a number from 1, found {quote(goal)}")


def goal_under_limits(objectives: Sequence[str], limited: Collection[str]) -> str:
    """The objective to choose a plan by where the user names none, as in "on time, then cheapest".

    That is the second objective, since the limits say how good is good enough otherwise. But with no limits, or
    only one on the second objective itself, it is the first.
    """
    first, second, *_ = objectives
    return second if any(name != second for name in limited) else first


def choose(front: Sequence[Schedule], goal: Goal, deadline: object, objectives: Sequence[str]) -> Schedule:
    """The plan of that number, or the best for that goal among those that end by the deadline."""
    require_choice(goal, objectives)
    if goal is not None and not isinstance(goal, str):
        if deadline is not None:
            raise InputError("best: a plan's number leaves a deadline nothing to choose")
        if goal > len(front):
            raise InputError(f"best: there is no plan {goal}; the front has {len(front)}")
        return front[goal - 1]
    # Programs may rely on "tardiness" giving the first plan where there are no due dates.
    if goal is not None and goal not in ("knee", "tardiness"):
        require_defined(goal, front[0].instance, "best")
    if deadline is not None:
        front = _ending_by(deadline, front)
    if goal == "knee":
        return _knee(front, objectives)
    measure = goal or goal_under_limits(objectives, [] if deadline is None else ["makespan"])
    return _least(measure, front)


def _least(measure: str, front: Sequence[Schedule]) -> Schedule:
    return min(front, key=lambda plan: as_fraction(value_of(plan, measure)))


def _ending_by(deadline: object, front: Sequence[Schedule]) -> list[Schedule]:
    latest = _deadline_as_time(deadline, Display(front[0].instance))
    if in_time := [plan for plan in front if as_fraction(plan.makespan) <= as_fraction(latest)]:
        return in_time
    raise InputError(missed_limits_text(_least("makespan", front), {"makespan": latest}))


def _deadline_as_time(deadline: object, display: Display) -> Number:
    """A deadline in the instance's own time. A date with no time of day is the end of that day."""
    if isinstance(deadline, str):
        try:
            has_no_time = len(deadline) <= len("2027-01-08")
            deadline = (date if has_no_time else datetime).fromisoformat(deadline)
        except ValueError:
            raise InputError(
                f"deadline: expected a number, or a date such as 2027-01-08T18:00, found {quote(deadline)}"
            ) from None
    if not isinstance(deadline, date):
        return exact(deadline, "deadline")
    if isinstance(deadline, datetime):
        return display.time_of(deadline, "deadline", str(deadline))
    next_day = deadline + timedelta(days=1) if deadline < date.max else deadline
    moment = datetime.combine(next_day, time())
    return display.time_of(moment, "deadline", str(deadline))


def _knee(front: Sequence[Schedule], objectives: Sequence[str]) -> Schedule:
    """The point with the least sum of objectives, each as a share of the front's extent in it.

    With two objectives, it lies farthest below the line between the front's ends.
    """
    shares = []
    for name in objectives:
        values = [as_fraction(value_of(plan, name)) for plan in front]
        extent = max(values) - min(values) or 1
        shares.append([Fraction(value, extent) for value in values])
    levels = list(map(sum, zip(*shares, strict=True)))
    return front[levels.index(min(levels))]
