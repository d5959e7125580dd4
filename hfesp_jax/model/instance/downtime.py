"""When a machine is down or off shift, in exact fractions and straight from the instance, for any date.

The check and the exact measures use this. The decoders use a `Calendar` in ticks instead.
"""

from bisect import bisect_left, bisect_right
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate

from ... import limits
from ..ticks.shift_calendars import required_clock
from ..values.numbers import Number, as_fraction
from ..values.units import SECONDS, Units
from .instance import Machine
from .shifts import DAY, WEEK, Shifts, joined
from .tariff import Tariff, price_up_to

Exact = Fraction | int

_FEWEST_WEEKS, _MOST_WEEKS_FROM_START = 4, 512  # of shifts that are written out at once
_MOST_DAYS = 10 * limits.DOWNTIMES  # that one question may span


class Downtime:
    """One machine's downtime. Its shifts are written out as far as the questions reach.

    With a tariff, each moment counts at its price, so that `working` gives what a power of 1 costs.
    """

    def __init__(self, machine: Machine, units: Units | None, tariff: Tariff | None = None) -> None:
        self.tariff, self.units = tariff, units
        self.shifts = machine.shifts if isinstance(machine.shifts, Shifts) else None
        self.stated = [(as_fraction(first), as_fraction(last)) for first, last in machine.downtime]
        self.known: tuple[Exact, Exact] = 0, 0  # the time for which the shifts have been written out
        self._use(self.stated)

    def clock(self, moment: Exact) -> Exact:
        """The moment itself, or with a tariff the cumulative price at it."""
        return price_up_to(self.tariff, moment) if self.tariff else moment

    def between(self, first: Number | Exact, last: Number | Exact) -> list[tuple[Exact, Exact]]:
        """The intervals of downtime that overlap that time."""
        first, last = as_fraction(first), as_fraction(last)
        self._cover(first, last)
        return self.intervals[bisect_right(self.ends, first) : bisect_left(self.starts, last)]

    def stretches_up(self, first: Exact, last: Exact) -> list[tuple[Exact, Exact]]:
        """The parts of that time in which the machine is not down."""
        if first >= last:
            return []
        edges = [first, *(edge for interval in self.between(first, last) for edge in interval), last]
        return [(begin, end) for begin, end in zip(edges[::2], edges[1::2], strict=True) if begin < end]

    def working(self, first: Number | Exact, last: Number | Exact) -> Exact:
        """The time between two moments in which the machine is not down."""
        first, last = as_fraction(first), as_fraction(last)
        if self.shifts:
            self._cover(min(first, last), max(first, last))
        return self._up_to(last) - self._up_to(first)

    def after(self, moment: Exact, work: Exact) -> Exact:
        """When so much work from that moment on is done.

        For negative `work`, when it must begin to end then.
        """
        # Going backwards is going forwards in mirrored time. The search looks further until it finds the end.
        direction = -1 if work < 0 else 1
        reach = direction * work
        while True:
            intervals = self.between(*sorted((moment, moment + direction * reach)))
            if work < 0:
                intervals = [(-last, -first) for first, last in reversed(intervals)]
            begin = direction * moment
            end = begin + direction * work
            for first, last in intervals if work else ():
                if first < end and last > begin:
                    end += last - max(first, begin)
            if end - begin <= reach:
                return direction * end
            reach = 2 * (end - begin)

    def _up_to(self, moment: Exact) -> Exact:
        """The value of `clock` at that moment, less the part that falls in downtime."""
        begun = bisect_left(self.starts, moment)
        return self.clock(max(moment, self.ends[begun - 1]) if begun else moment) - self.sums[begun]

    def _use(self, intervals: list[tuple[Exact, Exact]]) -> None:
        self.intervals = intervals
        self.starts, self.ends = [first for first, _ in intervals], [last for _, last in intervals]
        self.sums = [0, *accumulate(self.clock(last) - self.clock(first) for first, last in intervals)]

    def _cover(self, first: Exact, last: Exact) -> None:
        """Writes the shifts out around that time, with a week to spare, so that a weekend is whole."""
        if not self.shifts or (self.known[0] <= max(first, 0) and last < self.known[1]):
            return
        week = Fraction(WEEK, SECONDS[required_clock(self.units, "units")[1]])
        first_week, last_week = max(int(first // week) - 1, 0), max(int(last // week) + 2, _FEWEST_WEEKS)
        if last_week <= _MOST_WEEKS_FROM_START:  # so that most questions share a few tables
            first_week, last_week = 0, 1 << (last_week - 1).bit_length()
        days = (last_week - first_week) * WEEK // DAY
        limits.require_at_most(days, _MOST_DAYS, "days of shifts between two times of the timetable")
        self.known = (first_week + 1 if first_week else 0) * week, (last_week - 1) * week
        self._use(joined([*self.stated, *_off_shift(self.shifts, self.units, first_week, last_week)]))


@lru_cache(maxsize=64)
def _off_shift(shifts: Shifts, units: Units, first_week: int, last_week: int) -> list[tuple[Exact, Exact]]:
    clock, unit = required_clock(units, "units")

    def in_own_time(seconds: Exact) -> Exact:
        return Fraction(seconds, SECONDS[unit]) if seconds % SECONDS[unit] else seconds // SECONDS[unit]

    closed = shifts.closed(clock, first_week * WEEK, last_week * WEEK)
    return [(in_own_time(first), in_own_time(last)) for first, last in closed]
