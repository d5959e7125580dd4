"""Choosing one schedule from a front."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from ..errors import InputError, quote
from .numbers import as_fraction, as_text, exact
from .objectives import USUAL, Objectives
from .schedule import Schedule

GOALS = "makespan", "energy", "knee", "tardiness", "flow_time", "cost"


def require_choice(goal: str | int | None, deadline: Any) -> None:
    numbered = isinstance(goal, Integral) and not isinstance(goal, bool) and goal >= 1
    if goal is not None and not numbered and goal not in GOALS:
        raise InputError(f"best: expected one of {', '.join(GOALS)}, or a number from 1, found {quote(goal)}")
    if numbered and deadline is not None:
        raise InputError("best: a solution's number leaves a deadline nothing to choose")
    if deadline is not None:
        exact(deadline, "deadline")


def choose(
    front: Sequence[Schedule], goal: str | int | None, deadline: Any, objectives: Objectives = USUAL
) -> Schedule:
    require_choice(goal, deadline)
    measure, bill = objectives
    if goal == "cost" and front[0].instance.tariff is None:
        raise InputError("best: cost needs a tariff, and the instance has none")
    if goal is not None and not isinstance(goal, str):
        if goal > len(front):
            raise InputError(f"best: there is no solution {goal}; the front has {len(front)}")
        return front[goal - 1]
    if deadline is not None:
        latest = exact(deadline, "deadline")
        if as_fraction(soonest := choose(front, "makespan", None).makespan) > as_fraction(latest):
            raise InputError(
                f"no schedule found ends by {as_text(latest)}; the fastest ends at {as_text(soonest)}"
            )
        front, goal = (
            [each for each in front if as_fraction(each.makespan) <= as_fraction(latest)],
            goal or bill,
        )
    if goal != "knee":
        return min(front, key=lambda each: as_fraction(getattr(each, goal or measure)))
    # The knee lies farthest below the line between the ends, whatever the units.
    width = as_fraction(getattr(front[-1], measure)) - as_fraction(getattr(front[0], measure))
    height = as_fraction(getattr(front[0], bill)) - as_fraction(getattr(front[-1], bill))
    return min(
        front,
        key=lambda each: (
            as_fraction(getattr(each, measure)) * height + as_fraction(getattr(each, bill)) * width
        ),
    )
