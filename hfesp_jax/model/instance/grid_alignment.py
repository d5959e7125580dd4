"""Where metering intervals begin if they follow the clock, as a utility's do."""

from fractions import Fraction

from ..values.clock import clock_of, midnight_of, seconds_of
from ..values.units import SECONDS, Units
from .grid import Grid, metering_interval


def offset_on_the_clock(grid: Grid | None, units: Units | None) -> Fraction:
    """The time from the plan's start to the next edge of an interval, or 0 without a clock.

    Intervals are counted from the midnight before the start.
    """
    if not (units and units.time and (clock := clock_of(units))):
        return Fraction(0)
    since_midnight = seconds_of(clock.local_start - midnight_of(clock.local_start))
    return -Fraction(since_midnight, SECONDS[units.time]) % metering_interval(grid, units)
