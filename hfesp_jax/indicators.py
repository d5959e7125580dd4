"""Quality indicators for a front, which is an array `[points, objectives]`. All objectives are minimised.

In raw numbers, the objective with the largest values decides a distance almost alone. For figures to publish,
use `normalise=True`, or pass the fronts through `normalised` first.
"""

import moocore
import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError

__all__ = ["hypervolume", "igd", "igd_plus", "normalised", "spacing"]


def normalised(front: ArrayLike, reference: ArrayLike) -> np.ndarray:
    """`front` on a scale where, in each objective, the `reference` front runs from 0 to 1.

    If the reference has only one value in an objective, the scale's unit is the size of that value, or 1 if it
    is 0.
    """
    points, reference_points = _checked_pair(front, reference, "reference")
    least, extent = reference_points.min(axis=0), np.ptp(reference_points, axis=0)
    unit_without_extent = np.where(least == 0, 1, np.abs(least))
    scaled: np.ndarray = (points - least) / np.where(extent > 0, extent, unit_without_extent)
    return scaled


def igd(front: ArrayLike, reference: ArrayLike, *, normalise: bool = False) -> float:
    """Inverted generational distance: the mean distance from a point of `reference` to the nearest
    of `front`.
    """
    return float(moocore.igd(*_scaled(front, reference, normalise)))


def igd_plus(front: ArrayLike, reference: ArrayLike, *, normalise: bool = False) -> float:
    """Like `igd`, but a distance counts only the objectives in which the point of `front` is worse."""
    return float(moocore.igd_plus(*_scaled(front, reference, normalise)))


def hypervolume(front: ArrayLike, reference_point: ArrayLike) -> float:
    """The volume that `front` dominates, up to `reference_point`."""
    points, (corner,) = _checked_pair(front, [reference_point], "reference_point")
    return float(moocore.hypervolume(points, corner))


def spacing(front: ArrayLike) -> float:
    """Schott's spacing: the sample standard deviation of each point's Manhattan distance to its nearest
    neighbour.

    It is 0 for a single point.
    """
    points = checked_points(front, "front")
    if len(points) < 2:
        return 0.0
    nearest = [np.partition(np.abs(points - point).sum(axis=1), 1)[1] for point in points]
    return float(np.std(nearest, ddof=1))


def _scaled(front: ArrayLike, reference: ArrayLike, normalise: bool) -> tuple[np.ndarray, np.ndarray]:
    if normalise:
        return normalised(front, reference), normalised(reference, reference)
    return _checked_pair(front, reference, "reference")


def _checked_pair(front: ArrayLike, other: object, name: str) -> tuple[np.ndarray, np.ndarray]:
    points, others = checked_points(front, "front"), checked_points(other, name)
    if points.shape[1] != others.shape[1]:
        raise InputError(f"{name}: it has {others.shape[1]} objectives, but the front has {points.shape[1]}")
    return points, others


def checked_points(values: object, name: str) -> np.ndarray:
    """`values` as floats `[points, objectives]`, or an error that calls them by `name`."""
    try:
        points = np.array(values, dtype=float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.ndim != 2 or points.shape[1] < 2 or len(points) == 0 or not np.isfinite(points).all():
        raise InputError(f"{name}: expected at least one point, each a row of two or more finite numbers")
    return points
