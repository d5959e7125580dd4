"""A machine's downtime, in ticks. *Working time* is a clock that stands still while it is down."""

from collections.abc import Sequence
from typing import Any

import numpy as np


class Calendar:
    """Its methods take a number or an array."""

    def __init__(self, downtime: Sequence[tuple[int, int]]) -> None:
        self.starts, self.ends = np.array(downtime, np.int64).reshape(-1, 2).T.copy()
        # After so many intervals: the time lost, and the moment at which work resumed.
        self.lost = np.append(0, np.cumsum(self.ends - self.starts))
        self.resumed = np.append(0, self.ends)
        self.stops = self.starts - self.lost[:-1]  # the working time at each interval

    def __len__(self) -> int:
        return len(self.starts)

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
