"""A bound on the weeks that a plant's jobs can take, given that its machines are off shift for much of each.

In a plan with no needless wait, the last end is reached along one chain of operations, each of which starts in
the first window that it fits after the one before. So a week's windows take a known least amount of that
chain's work, and the whole work bounds the number of weeks.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from ..instance.shifts import WEEK, Shifts, joined
from ..values.clock import Clock

_A_MONDAY = Clock(datetime(2024, 1, 1))
# A week for each operation is a safe bound, but would give a large plant a calendar of many years. With more
# operations than this, a multiple of the bound for unlimited buffers stands in for it. Should a plan outrun
# its shifts all the same, `within_shifts` drops it.
_MOST_OPERATIONS_FOR_SURE, _SPARE = 64, 4


class Workload(NamedTuple):
    """A machine's shifts, and in `needs` the most seconds that each job can take on it, with its set-up."""

    shifts: Shifts | None
    pauses: bool
    needs: Sequence[float]


def weeks_needed(stages: Sequence[Sequence[Workload]], work: float, operations: int, tied: float | None) -> int:
    """The least of three bounds on the weeks. `work` is the length of all operations in seconds.

    `tied` is None if every buffer is unlimited. Otherwise the chain can go back and forth between stages, and
    `tied` is the longest stretch of work that limits on waits tie together, or 0.
    """
    workloads = [workload for stage in stages for workload in stage if workload.shifts]
    by_stage = sum(max(map(_weeks_on, stage)) for stage in stages)
    # While all machines are up, the chain advances wherever it is.
    longest = max(
        [tied or 0, *(need for workload in workloads if not workload.pauses for need in workload.needs)]
    )
    together = _weeks(work, longest, _windows({workload.shifts for workload in workloads if workload.shifts}))
    # Each operation that fits a window at all does so within a week.
    paused = ([_weeks_on(workload) for workload in stage if workload.pauses] for stage in stages)
    one_by_one = operations + sum(max(weeks, default=0) for weeks in paused)
    if operations > _MOST_OPERATIONS_FOR_SURE:
        one_by_one = min(one_by_one, _SPARE * max(by_stage, 1))
    bounds = [one_by_one, together, by_stage if tied is None else None]
    return min(bound for bound in bounds if bound is not None)


def _weeks_on(workload: Workload) -> int:
    """The weeks that a machine needs if it gets every job that it can do."""
    windows = _windows({workload.shifts}) if workload.shifts else []
    if not windows:  # it has no shifts, or none in a usual week
        return 0
    if workload.pauses:
        return _weeks(sum(workload.needs), 0, windows) or 0
    longest = min(max(workload.needs, default=0), max(windows))
    return min(len(workload.needs), _weeks(sum(workload.needs), longest, windows) or 0)


def _weeks(work: float, longest: float, windows: list[float]) -> int | None:
    """The weeks that so much work needs in these weekly windows; None if its `longest` operation fits none.

    What stays unused of a window is less than the next operation, and so on average less than half the window.
    """
    usable = sum(max(window - longest, window / 2) for window in windows if window >= longest)
    return math.ceil(work / usable) + bool(longest) if usable else None


def _windows(patterns: set[Shifts]) -> list[float]:
    """The lengths of the stretches of a usual week in which all these machines are up."""
    closed = joined(
        pair for shifts in patterns for pair in replace(shifts, dates=()).closed(_A_MONDAY, 0, 3 * WEEK)
    )
    if not closed:
        return [WEEK]
    return [float(until - since) for (_, since), (until, _) in pairwise(closed) if WEEK <= since < 2 * WEEK]
