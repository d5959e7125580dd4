"""How far into a plant's shifts the search looks, and how many metering intervals it keeps account of.

Shifts are written out for far longer than any good plan takes. Cut short, they fit sampled timelines, in which
a lookup is several times quicker. Each round copies the intervals. A plan that outlasts either is infeasible.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from ....evaluation.plant.rules.downtime import most_sampled_ticks
from ....evaluation.plant.timelines import SPARE_PERIODS
from ....model.ticks.calendar import Calendar
from ....model.ticks.ticks import Ticks

_LEAST_REACH = 4  # shifts are cut no sooner than at this multiple of the first plan's makespan
# Metering intervals are kept up to these multiples: as a rule, and where the peak counts, since the plan of the
# least peak may be far longer.
_METERED_REACH = 2
_REACH_FOR_THE_PEAK = 6
_METERED_PERIODS = 2  # so many periods of a tariff are added
_FEW_INTERVALS = 512  # so many cost next to nothing, and are always kept


def metered_within_reach(ticks: Ticks, first_makespan: int, lowers_the_peak: bool) -> Ticks:
    """Return the ticks with a `busy_horizon` up to which the search keeps account of the intervals.

    It leaves time for plans that wait on purpose.
    """
    plant, period = ticks.plant, _tariff_period(ticks)
    length = (first_makespan - plant.before.now) * (_REACH_FOR_THE_PEAK if lowers_the_peak else _METERED_REACH)
    length = max(
        length + _METERED_PERIODS * period,
        (_FEW_INTERVALS - 2) * int(plant.metering.interval) - ticks.clock_shift[-1],
    )
    return replace(ticks, busy_horizon=min(plant.before.now + int(length), ticks.horizon))


def within_reach(ticks: Ticks, first_makespan: int) -> Ticks:
    """Return the ticks with their shifts cut short, if that makes them fit and still leaves ample time."""
    plant, until = ticks.plant, most_sampled_ticks(ticks)
    ample_time = _LEAST_REACH * first_makespan + SPARE_PERIODS * _tariff_period(ticks)
    if not ample_time <= until < (plant.shifts_until or 0):
        return ticks

    @cache
    def cut(calendar: Calendar) -> Calendar:
        intervals = np.column_stack([calendar.starts, np.minimum(calendar.ends, until)])
        return Calendar(intervals[calendar.starts < until].tolist())

    return replace(ticks, plant=replace(plant, calendars=tuple(map(cut, plant.calendars)), shifts_until=until))


def _tariff_period(ticks: Ticks) -> int:
    """Return the period of the prices, or 0 if there are none or they do not repeat."""
    rates = ticks.plant.rates
    return rates.span if rates and rates.repeats else 0
