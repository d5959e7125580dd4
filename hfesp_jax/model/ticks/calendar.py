"""A machine's downtime, in ticks.

The *working time* at a moment is all the time before it in which the machine was up. So it is a clock that
stands still while the machine is down.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np


class Calendar:
    """Sorted intervals of downtime that do not overlap.

    The methods up to `first_window` take Python's integers. The later ones also take arrays.
    """

    def __init__(self, downtime: Sequence[tuple[int, int]]) -> None:
        self.starts, self.ends = np.array(downtime, np.int64).reshape(-1, 2).T.copy()
        # Entry n of these two is for the first n intervals: the time lost in them, and the end of the last.
        self.lost = np.append(0, np.cumsum(self.ends - self.starts))
        self.resumed = np.append(0, self.ends)
        self.stops = self.starts - self.lost[:-1]  # the working time at which each interval begins
        # On single numbers, lists are many times quicker than arrays.
        self._starts: list[int] = self.starts.tolist()
        self._stops: list[int] = self.stops.tolist()
        self._lost: list[int] = self.lost.tolist()
        self._resumed: list[int] = self.resumed.tolist()

    def __len__(self) -> int:
        return len(self.starts)

    def working_time(self, moment: int) -> int:
        """The working time at that moment."""
        passed = bisect_left(self._starts, moment)
        return max(moment, self._resumed[passed]) - self._lost[passed]

    def stretch_from(self, worked: int, length: int) -> tuple[int, int]:
        """For work of that length from the working time `worked` on: when it begins, and first
        stops or ends.
        """
        passed = bisect_right(self._stops, worked)
        begin = worked + self._lost[passed]
        return begin, min([begin + length, *self._starts[passed : passed + 1]])

    def end_of_work(self, begin: int, work: int) -> int:
        """When so much work from `begin` on is done, on a machine that pauses while it is down."""
        worked = self.working_time(begin) + work
        return max(begin, worked + self._lost[bisect_left(self._stops, worked)])

    def first_window(self, begin: int, length: int) -> int:
        """The first moment from `begin` on at which work of that length can run without a break."""
        while (resumed := self._resumed[bisect_left(self._starts, begin + length)]) > begin:
            begin = resumed
        return begin

    def up_since(self, moment: np.ndarray | int) -> np.ndarray:
        """The end of the last downtime that starts before `moment`, or 0."""
        resumed: np.ndarray = self.resumed[self.starts.searchsorted(moment)]
        return resumed

    def worked(self, moment: np.ndarray | int) -> np.ndarray:
        """The working time at these moments."""
        before = self.starts.searchsorted(moment)
        working_time: np.ndarray = np.maximum(moment, self.resumed[before]) - self.lost[before]
        return working_time

    def earliest(self, worked: np.ndarray | int) -> np.ndarray:
        """The first moment that has that working time."""
        moment: np.ndarray = worked + self.lost[self.stops.searchsorted(worked)]
        return moment

    def latest(self, worked: np.ndarray | int) -> np.ndarray:
        """The last moment that has that working time, which is the end of a downtime if one begins there."""
        moment: np.ndarray = worked + self.lost[self.stops.searchsorted(worked, "right")]
        return moment
