"""`model.bills`' meters for each lane: what a power of 1 has used or cost by some moment, but for downtime.

With a tariff, a table has the reading for each tick. Where that would be too large, another has the piece at
the start of each block of time, so that no lookup takes longer for a longer series.
"""

from typing import Any

import numpy as np

from ..problem import Problem
from . import calendars


def reading(problem: Problem, calendar: Any, moment: Any) -> Any:
    own, layout, tables = problem.shape.plant, problem.layout, problem.plant.meter
    if own.meter is None:
        return calendars.worked(problem, calendar, moment) if own.calendars > 1 else moment
    if own.meter.dense:
        first = calendar // own.calendar_length * own.meter.dense if own.calendars > 1 else 0
        return layout.take(
            tables.readings, first + _clipped(problem, moment, own.meter.dense - 1).astype(np.int32)
        )
    lost: Any = 0
    if own.calendars > 1:
        place = calendars.place_of(problem, calendar, moment)
        moment = layout.arrays.maximum(moment, layout.take(problem.plant.calendars[-1], place))
        lost = layout.take(tables.readings, place)
    periods, piece, within = _place(problem, moment)
    return (
        periods * tables.total
        + layout.take(tables.bases, piece)
        + within * layout.take(tables.prices, piece)
        - lost
    )


def price(problem: Problem, moment: Any) -> Any:
    if (own := problem.shape.plant.meter) is None:
        return 1
    if own.dense:
        return reading(problem, 0, moment + 1) - reading(problem, 0, moment)
    return problem.layout.take(problem.plant.meter.prices, _place(problem, moment)[1])


def last_change(problem: Problem, moment: Any) -> Any:
    """Of the price, up to that moment."""
    _, piece, within = _place(problem, moment)
    return moment - within + problem.layout.take(problem.plant.meter.starts, piece)


def _clipped(problem: Problem, moment: Any, last: Any) -> Any:
    return problem.layout.arrays.minimum(problem.layout.arrays.maximum(moment, 0), last)


def _place(problem: Problem, moment: Any) -> tuple[Any, Any, Any]:
    """The whole periods before it, its piece, and the time into its period."""
    own, layout, tables = problem.shape.plant.meter, problem.layout, problem.plant.meter
    periods = layout.quotient(layout.arrays.maximum(moment, 0), tables.span) if own.repeats else 0
    within = _clipped(problem, moment - periods * tables.span, tables.span)
    piece = layout.take(tables.blocks, (within >> tables.shift).astype(np.int32))
    for step in (1 << power for power in reversed(range(own.halvings))):
        piece = layout.arrays.where(layout.take(tables.starts, piece + step) <= within, piece + step, piece)
    return periods, piece, within
