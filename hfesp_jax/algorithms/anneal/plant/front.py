"""The archive of a plant's search. It is kept on the host, and thins itself out rather than grow."""

from collections.abc import Callable

import numpy as np

from ....backend.host_layout import as_array
from ....pareto.archive import Archive

# Each plan is written out in full, so a large plant gets fewer.
_STORED_OPERATIONS = 400_000
_FEWEST_PLANS = 48
_MOST_PLANS = 1024


def capacity_for(operations: int) -> int:
    """Return how many plans the archive holds, for a plant with so many operations."""
    return int(np.clip(_STORED_OPERATIONS // operations, _FEWEST_PLANS, _MOST_PLANS))


def points_of(archive: Archive) -> np.ndarray:
    """Return the front's scores as `[2, plans]`, by the rise of the first objective."""
    return np.array([archive.first[: archive.size], archive.second[: archive.size]])


def with_newcomers(
    archive: Archive, scores: np.ndarray, solutions: Callable[[np.ndarray], np.ndarray], evaluations: int
) -> Archive:
    """Return the archive with those newcomers that no plan dominates. `scores` is `[2, newcomers]`.

    `solutions(indices)` gives the stored form of some newcomers. It is a function since most are never needed.
    """
    size, points = int(archive.size), np.hstack([points_of(archive), scores])
    order = np.lexsort(points[::-1])  # of equal points, the oldest comes first
    least_before = np.minimum.accumulate(points[1, order])
    is_on_front = np.append(True, least_before[1:] < least_before[:-1])
    kept = _thinned(points, order[is_on_front], len(archive.genes))
    count = np.array((int(archive.evaluations) + evaluations) % 2**32, np.uint32)
    archive = archive._replace(evaluations=as_array(count))
    is_new = kept >= size
    if not is_new.any():
        return archive
    genes = np.zeros(archive.genes.shape, archive.genes.dtype)
    both = np.zeros((2, len(archive.genes)), archive.first.dtype)
    genes[np.flatnonzero(~is_new)] = archive.genes[kept[~is_new]]
    genes[np.flatnonzero(is_new)] = solutions(kept[is_new] - size)
    both[:, : len(kept)] = points[:, kept]
    return Archive._make([genes, *both, np.int32(len(kept)), archive.evaluations, np.False_])


def _thinned(points: np.ndarray, front: np.ndarray, capacity: int) -> np.ndarray:
    """Drop the points that add least to the hypervolume, until the front fits. The two ends stay."""
    while len(front) > capacity:
        first, second = points[:, front].astype(float)
        contributions = (first[2:] - first[1:-1]) * (second[:-2] - second[1:-1])
        front = np.delete(front, 1 + contributions.argmin())
    return front
