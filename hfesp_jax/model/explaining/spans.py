"""Sets of whole ticks, as lists of intervals that include their start and not their end."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, pairwise

Span = tuple[int, int]


class Spans:
    """A set of ticks that tells quickly how much of it lies in an interval.

    It counts in Python's integers, since a timetable that was edited by hand may have any number of decimals.
    """

    def __init__(self, spans: Iterable[Span]) -> None:
        self.starts: list[int] = []
        self.ends: list[int] = []
        for start, end in sorted(spans):
            if start >= end:
                continue
            if self.ends and start <= self.ends[-1]:
                self.ends[-1] = max(end, self.ends[-1])
            else:
                self.starts.append(start)
                self.ends.append(end)
        self._totals = [0, *accumulate(end - start for start, end in zip(self.starts, self.ends, strict=True))]

    def length_before(self, moment: int) -> int:
        begun = bisect_left(self.starts, moment)
        return self._totals[begun] - max(self.ends[begun - 1] - moment, 0) if begun else 0

    def length_in(self, first: int, last: int) -> int:
        return self.length_before(last) - self.length_before(first)

    def inside(self, first: int, last: int) -> list[Span]:
        """The intervals of the set, cut to those bounds."""
        overlapping = range(bisect_right(self.ends, first), bisect_left(self.starts, last))
        return [(max(self.starts[index], first), min(self.ends[index], last)) for index in overlapping]

    def outside(self, first: int, last: int) -> list[Span]:
        """The intervals within those bounds that are not in the set."""
        edges = [first, *(edge for span in self.inside(first, last) for edge in span), last]
        return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]


def where_positive(function: Callable[[int], int], bends: Iterable[int], within: Span) -> Iterator[Span]:
    """The ticks at which a function is above 0. It must be linear between any two neighbouring `bends`."""
    first, end = within
    if first >= end:
        return
    ticks = sorted({first, end - 1, *(bend for bend in bends if first < bend < end)})
    values = [function(tick) for tick in ticks]
    if values[-1] > 0:
        yield end - 1, end
    for (left, at_left), (right, at_right) in pairwise(zip(ticks, values, strict=True)):
        if at_left > 0 and at_right > 0:
            yield left, right
        elif at_left > 0:
            yield left, right - (right - left) * -at_right // (at_left - at_right)
        elif at_right > 0:
            yield left + (right - left) * -at_left // (at_right - at_left) + 1, right
