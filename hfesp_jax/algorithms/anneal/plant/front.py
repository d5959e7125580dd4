"""The archive of a plant's search. It is kept on the host, and thins itself out rather than grow."""

from collections.abc import Callable

import numpy as np

from ....pareto.archive import Archive

# Each plan is written out in full, so a large plant gets fewer.
_STORED_OPERATIONS, _FEWEST_PLANS, _MOST_PLANS = 400_000, 48, 1024


def capacity_for(operations: int) -> int:
    return int(np.clip(_STORED_OPERATIONS // operations, _FEWEST_PLANS, _MOST_PLANS))


def points_of(archive: Archive) -> np.ndarray:
    """`[2, plans]`, by the rise of the first objective."""
    return np.array([archive.first[: archive.size], archive.second[: archive.size]])


def with_newcomers(
    archive: Archive, scores: np.ndarray, solutions: Callable[[np.ndarray], np.ndarray], evaluations: int
) -> Archive:
    """`scores` are `[2, newcomers]`. `solutions` gives those of some of them, since most are never needed."""
    size, points = int(archive.size), np.hstack([points_of(archive), scores])
    order = np.lexsort(points[::-1])  # of equal points, the oldest comes first
    least_before = np.minimum.accumulate(points[1, order])
    kept = _thinned(points, order[np.append(True, least_before[1:] < least_before[:-1])], len(archive.genes))
    archive = archive._replace(evaluations=np.uint32((int(archive.evaluations) + evaluations) % 2**32))  # type: ignore[arg-type]
    if not (is_new := kept >= size).any():
        return archive
    genes = np.zeros(archive.genes.shape, archive.genes.dtype)
    both = np.zeros((2, len(archive.genes)), archive.first.dtype)
    genes[np.flatnonzero(~is_new)] = archive.genes[kept[~is_new]]
    genes[np.flatnonzero(is_new)] = solutions(kept[is_new] - size)
    both[:, : len(kept)] = points[:, kept]
    return Archive._make([genes, *both, np.int32(len(kept)), archive.evaluations, np.False_])


def _thinned(points: np.ndarray, front: np.ndarray, capacity: int) -> np.ndarray:
    """Without the points that add least to the hypervolume. The two ends stay."""
    while len(front) > capacity:
        first, second = points[:, front].astype(float)
        front = np.delete(front, 1 + ((first[2:] - first[1:-1]) * (second[:-2] - second[1:-1])).argmin())
    return front
