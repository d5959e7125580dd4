"""The bookings of a crew or a tool while jobs are placed. This defines what the decoders do with a resource."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from copy import copy

from ..ticks.calendar import Calendar
from ..ticks.resource_ticks import PLENTY, Supply


class Bookings:
    """How much of one resource is left over time, as a step function with the steps `changes` and values
    `left`.

    Only the latest changes may be remembered, and then nothing may begin before the first of those. Work is
    given by its `begin` and `length` in the working time of the calendar `pauses_for`. That is the machine's
    calendar if the machine pauses, and otherwise one without downtime.
    """

    def __init__(self, supply: Supply, forgets: bool = True) -> None:
        """If it `forgets`, it keeps only the latest changes, as a decoder does.

        Otherwise it keeps them all, so that a booking can be taken back.
        """
        self.supply, self.capacity = supply, supply.capacity
        self.remembered = supply.remembered_changes if forgets else None
        self.starts, self.available = supply.starts.tolist(), supply.available.tolist()
        self.changes, self.left = [0], [PLENTY]

    def copy(self) -> "Bookings":
        other = copy(self)
        other.changes, other.left = list(self.changes), list(self.left)
        return other

    def blocked_until(self, pauses_for: Calendar, begin: int, length: int, amount: int) -> int | None:
        """None if the work fits as it is. Otherwise a moment before which the resource is short for it."""
        for first, last, available in self._pieces(pauses_for, begin, length):
            if first < self.changes[0]:
                return self.changes[0]
            if available < amount:
                return last
            for change in range(bisect_right(self.changes, first) - 1, bisect_left(self.changes, last)):
                if self.left[change] < amount:
                    return self.changes[change + 1]
        return None

    def book(self, pauses_for: Calendar, begin: int, length: int, amount: int) -> None:
        for first, last, available in self._pieces(pauses_for, begin, length):
            self._note_change(first)
            self._note_change(last)
            for change in range(bisect_left(self.changes, first), bisect_left(self.changes, last)):
                self.left[change] = min(self.left[change], available) - amount

    def _note_change(self, moment: int) -> None:
        """Adds a step at that moment, with the value that holds there already."""
        index = bisect_right(self.changes, moment)
        if not index or (self.remembered is None and self.changes[index - 1] == moment):
            return
        self.changes.insert(index, moment)
        self.left.insert(index, self.left[index - 1])
        if self.remembered is not None:
            del self.changes[: -self.remembered], self.left[: -self.remembered]

    def _pieces(self, pauses_for: Calendar, begin: int, length: int) -> Iterator[tuple[int, int, int]]:
        """Splits work into stretches in which the machine is up and the supply is constant.

        Each comes as its first moment, its end and that supply.
        """
        while length:
            first, last = pauses_for.stretch_from(begin, length)
            step = bisect_right(self.starts, first)
            last = min(last, self.starts[step]) if step < len(self.starts) else last
            yield first, last, self.available[step - 1]
            begin, length = begin + last - first, length - (last - first)
