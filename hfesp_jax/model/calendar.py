"""A machine's downtime, in ticks. *Working time* is a clock that stands still while it is down."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any

import numpy as np


class Calendar:
    """The methods up to `first_window` take whole numbers. The others take a number or an array."""

    def __init__(self, downtime: Sequence[tuple[int, int]]) -> None:
        self.starts, self.ends = np.array(downtime, np.int64).reshape(-1, 2).T.copy()
        # After so many intervals: the time lost, and the moment at which work resumed.
        self.lost = np.append(0, np.cumsum(self.ends - self.starts))
        self.resumed = np.append(0, self.ends)
        self.stops = self.starts - self.lost[:-1]  # the working time at each interval
        # On single numbers, lists are many times quicker than arrays.
        self._starts, self._stops = self.starts.tolist(), self.stops.tolist()
        self._lost, self._resumed = self.lost.tolist(), self.resumed.tolist()

    def __len__(self) -> int:
        return len(self.starts)

    def working_time(self, moment: int) -> int:
        passed = bisect_left(self._starts, moment)
        return max(moment, self._resumed[passed]) - self._lost[passed]

    def stretch_from(self, worked: int, length: int) -> tuple[int, int]:
        """When work of that length begins after so much working time, and when it first stops or ends."""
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

    def up_since(self, moment: Any) -> Any:
        """The end of the last interval that starts before `moment`, or 0."""
        return self.resumed[self.starts.searchsorted(moment)]

    def worked(self, moment: Any) -> Any:
        before = self.starts.searchsorted(moment)
        return np.maximum(moment, self.resumed[before]) - self.lost[before]

    def earliest(self, worked: Any) -> Any:
        """The first moment of that working time."""
        return worked + self.lost[self.stops.searchsorted(worked)]

    def latest(self, worked: Any) -> Any:
        return worked + self.lost[self.stops.searchsorted(worked, "right")]
