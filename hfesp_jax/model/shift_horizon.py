"""How long the jobs of a plant can take, given that its machines are off shift for much of each week.

In a timetable with no needless wait, the last end is reached along one chain of operations, each of which
starts in the first window that it fits after the one before. So a week's windows take a known least amount of
that chain's work, and the whole work bounds the number of weeks.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from .clock import Clock
from .shifts import WEEK, Shifts, joined

_A_MONDAY = Clock(datetime(2024, 1, 1))
# A week for each operation is sure, but would give a large plant a calendar of many years. There, so many times
# the bound for unlimited buffers stands in for it; `closing` drops a plan that outruns its shifts all the same.
_MOST_OPERATIONS_FOR_SURE, _SPARE = 64, 4


class Load(NamedTuple):
    """A machine, and in seconds what each job that it can do takes there at most, with its set-up."""

    shifts: Shifts | None
    pauses: bool
    needs: Sequence[float]


def weeks_needed(stages: Sequence[Sequence[Load]], work: float, operations: int, tied: float | None) -> int:
    """`work` is the seconds of all operations.

    `tied` is None if every buffer is unlimited. Otherwise the chain can go back and forth between stages,
    and it is the longest stretch that limits on waits tie together, or 0.
    """
    loads = [load for stage in stages for load in stage if load.shifts]
    by_stage = sum(max(map(_weeks_on, stage)) for stage in stages)
    # While all machines are up, the chain advances wherever it is.
    longest = max([tied or 0, *(need for load in loads if not load.pauses for need in load.needs)])
    together = _weeks(work, longest, _windows({load.shifts for load in loads if load.shifts}))
    # Each operation that fits a window at all does so within a week.
    one_by_one = operations + sum(max(_weeks_on(load) * load.pauses for load in stage) for stage in stages)
    if operations > _MOST_OPERATIONS_FOR_SURE:
        one_by_one = min(one_by_one, _SPARE * max(by_stage, 1))
    bounds = [one_by_one, together, by_stage if tied is None else None]
    return min(bound for bound in bounds if bound is not None)


def _weeks_on(load: Load) -> int:
    """If the machine gets every job that it can do."""
    windows = _windows({load.shifts}) if load.shifts else []
    if not windows:  # it has no shifts, or none in a usual week
        return 0
    if load.pauses:
        return _weeks(sum(load.needs), 0, windows) or 0
    longest = min(max(load.needs, default=0), max(windows))
    return min(len(load.needs), _weeks(sum(load.needs), longest, windows) or 0)


def _weeks(work: float, longest: float, windows: list[float]) -> int | None:
    """What is left of a window is less than the next operation, and so on average less than half."""
    usable = sum(max(window - longest, window / 2) for window in windows if window >= longest)
    return math.ceil(work / usable) + bool(longest) if usable else None


def _windows(patterns: set[Shifts]) -> list[float]:
    """The lengths of the stretches of a usual week in which all these machines are up."""
    closed = joined(
        pair for each in patterns for pair in replace(each, dates=()).closed(_A_MONDAY, 0, 3 * WEEK)
    )
    if not closed:
        return [WEEK]
    return [float(until - since) for (_, since), (until, _) in pairwise(closed) if WEEK <= since < 2 * WEEK]
