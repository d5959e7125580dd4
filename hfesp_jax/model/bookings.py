"""A crew or a tool while jobs are placed, in plain Python: the definition of what the decoders do with one."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from copy import copy

from .calendar import Calendar
from .resource_ticks import PLENTY, Supply


class Bookings:
    """What is left of a resource from each of its latest changes of use on. Nothing may begin before those.

    Work is given on its machine's own clock. `pauses_for` is that machine's calendar, or one without downtime.
    """

    def __init__(self, supply: Supply, forgets: bool = True) -> None:
        """Unless it `forgets` all but the latest changes, as a decoder does, a booking can be taken back."""
        self.supply, self.capacity = supply, supply.capacity
        self.remembered = supply.remembered_changes if forgets else None
        self.starts, self.available = supply.starts.tolist(), supply.available.tolist()
        self.changes, self.left = [0], [PLENTY]

    def copy(self) -> "Bookings":
        other = copy(self)
        other.changes, other.left = list(self.changes), list(self.left)
        return other

    def blocked_until(self, pauses_for: Calendar, begin: int, length: int, amount: int) -> int | None:
        """A moment before which that work cannot begin, unless it fits as it is."""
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
        place = bisect_right(self.changes, moment)
        if not place or (self.remembered is None and self.changes[place - 1] == moment):
            return
        self.changes.insert(place, moment)
        self.left.insert(place, self.left[place - 1])
        if self.remembered is not None:
            del self.changes[: -self.remembered], self.left[: -self.remembered]

    def _pieces(self, pauses_for: Calendar, begin: int, length: int) -> Iterator[tuple[int, int, int]]:
        """That work in stretches in which the machine is up and the supply is level, each with that supply."""
        while length:
            first, last = pauses_for.stretch_from(begin, length)
            step = bisect_right(self.starts, first)
            last = min(last, self.starts[step]) if step < len(self.starts) else last
            yield first, last, self.available[step - 1]
            begin, length = begin + last - first, length - (last - first)
