"""Shifts written out as downtime in ticks, for the solvers, which know no dates."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta
from fractions import Fraction
from functools import cache

from ... import limits
from ...errors import InputError, quote
from ..instance.shifts import DAY, WEEK, Shifts, joined
from ..values.clock import Clock, clock_of, midnight_of, seconds_of
from ..values.numbers import Number, is_a_decimal, plainest
from ..values.units import SECONDS, Units
from .calendar import Calendar

_TWO_YEARS = timedelta(days=731)  # in which a zone shows every offset that it has


def required_clock(units: Units | None, place: str) -> tuple[Clock, str]:
    """The plant's clock and its unit of time. Without them, it is an error that there are shifts."""
    clock = clock_of(units)
    if clock is None or units is None or units.time is None:
        raise InputError(f"{place}: shifts need a clock; give the units a time and a start")
    return clock, units.time


def shift_times(patterns: dict[Shifts, str], units: Units | None) -> Iterator[Number]:
    """Times that have as many decimal places as any at which these shifts begin or end.

    The ticks are made fine enough for these. `patterns` has the place of each pattern, for an error.
    """
    for shifts, place in patterns.items():
        clock, unit = required_clock(units, place)
        since_midnight = seconds_of(clock.local_start - midnight_of(clock.local_start))
        gains = {gain for _, gain in clock.changes(_TWO_YEARS)} if clock.local_start.year < 9990 else set()
        for seconds in {*gains, *(edge - since_midnight for edge in shifts.times_of_day())}:
            value = abs(Fraction(seconds, SECONDS[unit]))
            if not is_a_decimal(value):
                raise InputError(
                    f"{place}: a shift begins or ends at a time that has no exact value in {quote(unit)} from "
                    "the clock's start; use a finer unit of time"
                )
            yield plainest(value)


class ShiftTicks:
    """Turns the shifts of a plant's machines into calendars in its ticks."""

    def __init__(self, shifts: Sequence[Shifts | None], units: Units | None, time_digits: int) -> None:
        self.shifts, (self.clock, unit) = shifts, required_clock(units, "units")
        self.per_second = Fraction(10**time_digits, SECONDS[unit])
        self.week = math.ceil(WEEK * self.per_second)

    def past_exceptions(self, horizon: int, patterns: Sequence[Shifts]) -> int:
        """The horizon, made a week later for each week before it that has a dated exception."""
        dates = {day for shifts in patterns for day, _ in shifts.dates}
        midnights = (self.clock.elapsed(datetime.combine(day, time())) for day in dates)
        weeks = sorted({max(int(seconds // WEEK), 0) for seconds in midnights if seconds > -2 * DAY})
        # A machine that works only on certain dates must reach the last of them.
        if weeks and any(not any(shifts.week) for shifts in patterns):
            return horizon + (weeks[-1] + 2) * self.week
        for week in weeks:
            if week * self.week <= horizon:
                horizon += self.week
        return horizon

    def written_out(self, downtime: Sequence[Calendar], until: int) -> tuple[Calendar, ...]:
        """Each machine's `downtime`, together with its time off shift up to that tick.

        Equal ones are one object.
        """
        last = until / self.per_second
        limits.require_at_most(int(last // DAY), 2 * limits.DOWNTIMES, "days of shifts that the jobs may need")

        @cache
        def off_shift(shifts: Shifts) -> list[tuple[int, int]]:
            closed = shifts.closed(self.clock, 0, last)
            return [
                (math.floor(first * self.per_second), math.ceil(end * self.per_second)) for first, end in closed
            ]

        @cache
        def calendar(stated_downtime: Calendar, shifts: Shifts | None) -> Calendar:
            if shifts is None:
                return stated_downtime
            stated = zip(stated_downtime.starts.tolist(), stated_downtime.ends.tolist(), strict=True)
            return Calendar(joined([*stated, *off_shift(shifts)]))

        return tuple(map(calendar, downtime, self.shifts))
