"""How far into a plant's shifts the search looks.

They are written out for far longer than any good plan takes. Cut short, they fit sampled timelines, in which
a lookup is several times quicker. A plan that outlasts them counts as infeasible.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from ....evaluation.plant.rules.downtime import most_sampled_ticks
from ....evaluation.plant.timelines import SPARE_PERIODS
from ....model.calendar import Calendar
from ....model.ticks import Ticks

_LEAST_REACH = 4  # times the makespan of the first plan


def within_reach(ticks: Ticks, first_makespan: int) -> Ticks:
    """As they are, unless a cut makes them fit and still leaves ample time."""
    plant, until = ticks.plant, most_sampled_ticks(ticks)
    period = plant.rates.span if plant.rates and plant.rates.repeats else 0
    if not _LEAST_REACH * first_makespan + SPARE_PERIODS * period <= until < (plant.shifts_until or 0):
        return ticks

    @cache
    def cut(calendar: Calendar) -> Calendar:
        intervals = np.column_stack([calendar.starts, np.minimum(calendar.ends, until)])
        return Calendar(intervals[calendar.starts < until].tolist())

    return replace(ticks, plant=replace(plant, calendars=tuple(map(cut, plant.calendars)), shifts_until=until))
