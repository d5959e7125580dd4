"""Work cut into the stretches in which its machine runs, so that a pause is drawn as one."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from ...model.instance.shifts import joined
from ...model.values.numbers import as_fraction
from ..chart import Stop

Pauses = dict[int, np.ndarray]  # by the index of an operation that has any: `[pauses, 2]`, in order


class Stretches(NamedTuple):
    operation: np.ndarray  # the index of the work that each is a part of
    begin: np.ndarray
    end: np.ndarray


def pauses_of(
    row: np.ndarray, begin: np.ndarray, end: np.ndarray, stops: Iterable[Stop], pausing_rows: Collection[int]
) -> Pauses:
    """Return the stops that each operation sits out. On a machine that pauses, it may also begin in one.

    Any other stop that it reaches into was worked in, as happens with overtime that is taken as a fact. `row`,
    `begin` and `end` have an entry for each operation.
    """
    by_row, pauses = defaultdict(list), {}
    for stop in stops:
        by_row[stop.row].append((as_fraction(stop.first), as_fraction(stop.last)))
    for number, intervals in by_row.items():
        edges, on_row = np.array(joined(intervals), float).reshape(-1, 2), np.flatnonzero(row == number)
        stop_begins, stop_ends = edges.T
        if number in pausing_rows:
            firsts = stop_ends.searchsorted(begin[on_row], "right")
        else:
            firsts = stop_begins.searchsorted(begin[on_row])
        lasts = stop_ends.searchsorted(end[on_row], "right")
        for operation, first, last in np.column_stack([on_row, firsts, lasts])[firsts < lasts].tolist():
            pauses[operation] = edges[first:last]
    return pauses


def stretches_of(begin: np.ndarray, end: np.ndarray, pauses: Pauses) -> Stretches:
    """Cut the pauses out of each operation's time from `begin` to `end`. If nothing is left, it stays whole."""
    is_whole, parts = np.ones(len(begin), bool), []
    for operation, intervals in pauses.items():
        edges = np.concatenate([[-np.inf], intervals.ravel(), [np.inf]]).clip(begin[operation], end[operation])
        running = [(operation, low, high) for low, high in edges.reshape(-1, 2).tolist() if low < high]
        is_whole[operation] = not running
        parts += running
    whole = np.column_stack([np.arange(len(begin)), begin, end])[is_whole]
    operations, begins, ends = np.vstack([whole, np.reshape(parts, (-1, 3))]).T
    return Stretches(operations.astype(np.int64), begins, ends)
