"""Limits on measures, such as no late jobs: checking them, and finding the plans that keep them."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from ...errors import InputError, quote
from ..instance.instance import Instance, ticks_of
from ..instance.objectives import measure_named
from ..timetable.schedule import Schedule
from ..values.numbers import Number, as_fraction, exact, plainest
from ..wording.display import Display

Limits = Mapping[str, Number]  # the most that each named measure may be, in the instance's own numbers


def named_limits(given: object) -> dict[str, object]:
    """A user's limits under the measures' own names. The values are not yet checked."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"limits: expected a dict such as {{'late_jobs': 0}}, found {quote(given)}")
    named: dict[str, object] = {}
    for key, value in given.items():
        if (measure := measure_named(key, "limits")) in named:
            raise InputError(f"limits: {measure} is given twice")
        named[measure] = value
    return named


def checked_limit(measure: str, value: object, place: str) -> Number:
    """A user's limit as an exact number. Only that of a cost may be negative, since prices can be."""
    number = exact(value, place, signed=measure == "cost")
    if measure == "late_jobs" and not isinstance(number, int):
        raise InputError(f"{place}: expected a whole number of jobs, found {quote(value)}")
    return number


def limits_in_ticks(instance: Instance, limits: Limits) -> dict[str, int]:
    """The limits in ticks, which may exceed 64 bits.

    They are rounded down, so that a score in ticks keeps its limit exactly if the reported value does.
    """
    ticks = ticks_of(instance)
    counts = {name: math.floor(as_fraction(most) * ticks.scale(name)) for name, most in limits.items()}
    # A value with decimals without end may be reported as a little less than it is, and then given as a limit.
    for name, count in counts.items():
        if as_fraction(ticks.value(name, count + 1)) <= as_fraction(limits[name]):
            counts[name] = count + 1
    return counts


def excess_over(schedule: Schedule, limits: Limits) -> dict[str, Number]:
    """By how much the schedule misses each limit that it misses. Empty if it keeps them all."""
    differences = {
        name: as_fraction(getattr(schedule, name)) - as_fraction(most) for name, most in limits.items()
    }
    return {name: plainest(difference) for name, difference in differences.items() if difference > 0}


def nearest_to(limits: Limits, schedules: Sequence[Schedule]) -> Schedule:
    """The schedule that misses the limits by least; of several such, the first.

    Measures have different units, so each excess counts as a share of the largest one in that measure.
    """
    excesses = [excess_over(schedule, limits) for schedule in schedules]
    largest = {name: max(as_fraction(excess.get(name, 0)) for excess in excesses) for name in limits}
    distances = [
        sum(Fraction(as_fraction(amount), largest[name]) for name, amount in excess.items())
        for excess in excesses
    ]
    return schedules[distances.index(min(distances))]


def missed_limits_text(nearest: Schedule, limits: Limits) -> str:
    """The message that no plan was found within the limits, and by how much the nearest misses them."""
    display, excess = Display(nearest.instance), excess_over(nearest, limits)
    if set(limits) == {"makespan"}:
        deadline, end = map(display.moment_text, (limits["makespan"], nearest.makespan))
        delay = display.duration_text(excess["makespan"])
        return f"no plan found ends by {deadline}; the fastest ends at {end}, which is {delay} later"
    misses = [
        f"{display.name(name)} {display.amount_text(name, getattr(nearest, name))}, which is "
        f"{display.amount_text(name, amount)} over the limit of {display.amount_text(name, limits[name])}"
        for name, amount in excess.items()
    ]
    return f"no plan found keeps the limits; the nearest has {', and '.join(misses)}"
