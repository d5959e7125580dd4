"""`model.calendar` for a calendar in each lane, which is named by where its tables start.

Dense tables have an entry for each tick: the time lost before it, the time lost before that much work, and
`up_since`. Where those would be too large, a binary search finds the downtime.
"""

from typing import Any

import numpy as np

from ..problem import Problem
from .tables import UNTIL_DONE


def worked(problem: Problem, calendar: Any, moment: Any) -> Any:
    take, tables = problem.layout.take, problem.plant.calendars
    place = place_of(problem, calendar, moment)
    if problem.shape.plant.dense:
        return moment - take(tables[0], place)
    return problem.layout.arrays.maximum(moment, take(tables[3], place)) - take(tables[2], place)


def earliest(problem: Problem, calendar: Any, work: Any) -> Any:
    lost = problem.plant.calendars[1 if problem.shape.plant.dense else 2]
    return work + problem.layout.take(lost, place_of(problem, calendar, work, 1))


def fitted(problem: Problem, calendar: Any, begin: Any, length: Any, tries: int) -> Any:
    """The first moment from `begin` on at which so long a stretch meets no downtime."""
    layout = problem.layout

    def passed(begin: Any) -> tuple[Any, Any]:
        resumed = layout.take(problem.plant.calendars[-1], place_of(problem, calendar, begin + length))
        return layout.arrays.maximum(begin, resumed), resumed > begin

    if tries == UNTIL_DONE:
        return layout.until_settled(passed, begin)
    for _ in range(tries):
        begin = passed(begin)[0]
    return begin


def place_of(problem: Problem, calendar: Any, value: Any, keys: int = 0) -> Any:
    """In the tables: of a moment, or with `keys` 1 of a working time."""
    layout, length = problem.layout, problem.shape.plant.calendar_length
    if problem.shape.plant.dense:
        return calendar + layout.arrays.minimum(layout.arrays.maximum(value, 0), length - 1).astype(np.int32)

    def halved(done: Any, place: Any) -> Any:
        step = np.int32(length // 2) >> done.astype(np.int32)
        return layout.arrays.where(
            layout.take(problem.plant.calendars[keys], place + step - 1) < value, place + step, place
        )

    return layout.repeat(length.bit_length() - 1, halved, calendar + layout.arrays.zeros(value.shape, np.int32))
