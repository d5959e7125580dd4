"""Shifts as release 0.2.0 wrote them out, since its checkpoints name an instance by a digest of that downtime.

That release wrote some weeks of shifts out as downtime, and then closed each machine with one long downtime.
"""

from dataclasses import replace
from datetime import timedelta
from fractions import Fraction
from functools import lru_cache

from ..checking.end_of_calendar import FEWEST_WEEKS
from ..ticks.calendar import Calendar
from ..ticks.shift_calendars import required_clock
from ..values.clock import midnight_of, seconds_of
from ..values.numbers import Number, plainest, to_ticks
from ..values.units import SECONDS, Units
from .instance import Instance, Machine, digest, ticks_of
from .shifts import DAY, WEEK, Shifts, joined

_MOST_WEEKS = 160  # the greatest number of weeks that is tried


def former_weeks(instance: Instance, wanted_digest: str) -> int | None:
    """The number of weeks of shifts with which the instance had that digest; None if there is no
    such number.
    """
    ticks = ticks_of(instance)
    digits = ticks.time_digits
    for weeks in range(FEWEST_WEEKS, _MOST_WEEKS) if ticks.plant.shifts_until else ():
        calendars = []
        for stage in instance.stages:
            for machine in stage.machines:
                downtime = _downtime(machine, instance.units, weeks)
                in_ticks = [(to_ticks(first, digits), to_ticks(last, digits)) for first, last in downtime]
                calendars.append(Calendar(joined(in_ticks)))
        if digest(instance, calendars) == wanted_digest:
            return weeks
    return None


def with_former_shifts(instance: Instance, weeks: int) -> Instance:
    """The instance with so many weeks of its shifts as downtime, and no shifts."""

    def written_out(machine: Machine) -> Machine:
        return replace(machine, downtime=_downtime(machine, instance.units, weeks), shifts=None)

    stages = [replace(stage, machines=list(map(written_out, stage.machines))) for stage in instance.stages]
    return replace(instance, stages=stages)


def _downtime(machine: Machine, units: Units | None, weeks: int) -> list[tuple[Number, Number]]:
    stated = [(first, last) for first, last in machine.downtime]
    return stated + _off_shift(machine.shifts, units, weeks) if isinstance(machine.shifts, Shifts) else stated


@lru_cache(maxsize=64)
def _off_shift(shifts: Shifts, units: Units, weeks: int) -> list[tuple[Number, Number]]:
    clock, unit = required_clock(units, "units")
    start, dated = clock.local_start, dict(shifts.dates)
    days = {number: start.date() + timedelta(days=number) for number in range(-1, 7 * weeks)}
    ends = [n * DAY + end for n, day in days.items() for _, end in dated.get(day, shifts.week[day.weekday()])]
    last_end = max(max(ends, default=0) - seconds_of(start - midnight_of(start)), 0)
    closed = shifts.closed(clock, 0, last_end)
    if sum(last - first for hours in shifts.week for first, last in hours) < WEEK:
        closed.append((last_end, 2 * weeks * WEEK + 4 * DAY))
    return [(plainest(Fraction(a, SECONDS[unit])), plainest(Fraction(b, SECONDS[unit]))) for a, b in closed]
