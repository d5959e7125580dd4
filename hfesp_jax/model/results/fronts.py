"""Pareto fronts in plain Python and NumPy, for points that are already on the host."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import compress
from typing import TypeVar

import numpy as np

from ..values.numbers import Number

Point = TypeVar("Point")
Values = Sequence[Number | Fraction]  # of the objectives


def non_dominated(points: Iterable[Point], objectives: Callable[[Point], Values] = tuple) -> list[Point]:  # type: ignore[assignment]
    """The points that no other dominates, in rising order of their objectives.

    Of equal ones the first stays.
    """
    in_order = sorted(points, key=lambda point: tuple(objectives(point)))
    if in_order and len(objectives(in_order[0])) > 2:
        return list(compress(in_order, _are_first_and_undominated(list(map(objectives, in_order)))))
    front: list[Point] = []
    for point in in_order:
        if not front or objectives(point)[1] < objectives(front[-1])[1]:
            front.append(point)
    return front


def _are_first_and_undominated(points: Sequence[Values]) -> np.ndarray:
    """For each of the sorted points, whether none dominates it and no equal one comes before it.

    Each value is replaced by its rank in its column, which a float holds exactly.
    """
    import moocore  # `hfesp --help` need not wait for it

    columns = []
    for values in zip(*points, strict=True):
        ranks = {value: rank for rank, value in enumerate(sorted(set(values)))}
        columns.append([ranks[value] for value in values])
    table = np.array(columns, float).T
    is_first = np.append(True, (table[1:] != table[:-1]).any(axis=1))
    is_kept: np.ndarray = is_first & moocore.is_nondominated(table, keep_weakly=True)
    return is_kept


def evenly_spread(front: Sequence[Sequence[Number]], count: int, chosen: int) -> Sequence[int]:
    """The indices of at most `count` points of a front, with both ends and the `chosen` one.

    The spread is even along the front's length, not among its points, which crowd where plans differ least.
    """
    if len(front) <= count:
        return range(len(front))
    points = np.array(front, float)
    extents = np.ptp(points, axis=0)
    steps = np.diff(points, axis=0) / np.where(extents > 0, extents, 1)
    along = np.append(0, np.linalg.norm(steps, axis=1).cumsum())
    targets = np.linspace(0, along[-1], count)[1:-1]
    if 0 < chosen < len(front) - 1:
        targets = np.delete(targets, np.abs(targets - along[chosen]).argmin())
    taken = list({0, len(front) - 1, chosen, *np.abs(along - targets[:, None]).argmin(axis=1).tolist()})
    # In a gap of the front, several targets share their nearest point. The rest go where most is left out.
    distance = np.abs(along[:, None] - along[taken]).min(axis=1)
    while len(taken) < count:
        distance[taken] = -1  # points may coincide as floats
        taken.append(farthest := int(distance.argmax()))
        distance = np.minimum(distance, np.abs(along - along[farthest]))
    return sorted(taken)
