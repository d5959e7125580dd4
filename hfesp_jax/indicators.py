"""The quality of a front, `[points, 2]`. Objectives are minimised and not normalised."""

from typing import Any

import moocore
import numpy as np

from .errors import InputError

__all__ = ["hypervolume", "igd", "igd_plus", "spacing"]


def igd(front: Any, reference: Any) -> float:
    """The mean distance from each point of `reference` to the nearest of `front`."""
    return float(moocore.igd(_points(front, "front"), _points(reference, "reference")))


def igd_plus(front: Any, reference: Any) -> float:
    """`igd`, counting only the objectives in which `front` is worse."""
    return float(moocore.igd_plus(_points(front, "front"), _points(reference, "reference")))


def hypervolume(front: Any, reference_point: Any) -> float:
    """The area that `front` dominates, up to `reference_point`."""
    return float(moocore.hypervolume(_points(front, "front"), _points([reference_point], "reference_point")[0]))


def spacing(front: Any) -> float:
    """Schott's: the sample deviation of each point's Manhattan distance to its nearest; 0 for one point."""
    points = _points(front, "front")
    if len(points) < 2:
        return 0.0
    nearest = [np.partition(np.abs(points - point).sum(axis=1), 1)[1] for point in points]
    return float(np.std(nearest, ddof=1))


def _points(values: Any, name: str) -> np.ndarray:
    try:
        points = np.array(values, dtype=float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) == 0 or not np.isfinite(points).all():
        raise InputError(f"{name}: expected finite (makespan, energy) pairs, and at least one")
    return points
