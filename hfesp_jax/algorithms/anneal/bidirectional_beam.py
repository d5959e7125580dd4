"""A first order for a flow shop with buffers, by a beam search that builds it from both ends in turn.

After Libralesso, Focke, Secardin and Jost (2022): idle time helps to guide it at first, and a bound on the
makespan takes over. Backwards in time the line is a flow shop too, with its stages reversed.
"""

import numpy as np

from ...evaluation.paper import rules
from ...evaluation.problem import Problem

_WORK = 1e7  # a bound on the beam's width × jobs × view × stages
_WIDEST = 128
_NARROWEST_VIEW = 16  # the view is the number of jobs to choose from at a time
# The weights, at first, of the bound and of idle time. The bound is the better guide where one stage is the
# bottleneck, as on most long lines; trying all gains more than a wider beam.
_GUIDES = (1, 0.1), (1, 1), (0, 0.3)
_MOST_FOR_ALL = 20_000  # operations; a longer line has time for the first guide alone


def order_from_both_ends(problem: Problem, random: np.random.RandomState) -> np.ndarray:
    """Return the best order that any of the guides leads to."""
    guides = _GUIDES if problem.times.size <= _MOST_FOR_ALL else _GUIDES[:1]
    results = [_beam(problem, random, *guide) for guide in guides]
    _, order = min(results, key=lambda result: result[0])
    return order


def _beam(
    problem: Problem, random: np.random.RandomState, of_bound: float, of_idling: float
) -> tuple[float, np.ndarray]:
    """Return the makespan and the order that one guide leads to.

    That makespan ignores the releases of the later half of the jobs.
    """
    times, release = np.ascontiguousarray(problem.times.T, np.float32), problem.release.astype(np.float32)
    stages, count = times.shape
    view = int(np.clip(_WORK / times.size, _NARROWEST_VIEW, count))
    width = int(np.clip(_WORK / (times.size * view), 1, _WIDEST))
    # The jobs that are left, by release: each end chooses among those nearest to it.
    left = np.lexsort((random.permutation(count), release)).astype(np.int16)[None]
    free_at, idle = np.zeros((2, 2, stages, 1), np.float32)  # [end, stage, place in the beam]
    work, levels = times.sum(axis=1, keepdims=True), []
    for level in range(count):
        end, share = level % 2, (level + 1) / count  # end 0 is the front of the order, and end 1 its back
        first = max(left.shape[1] - view, 0) * end
        jobs = left[:, first : first + view].astype(np.intp)
        ready, bound = release[jobs] * (not end), np.float32(0)
        waste = (idle[1 - end] / np.maximum(free_at[1 - end], 1)).sum(axis=0)[:, None]
        ends, idles = np.empty((2, stages, *jobs.shape), np.float32)
        for stage in range(stages)[:: -1 if end else 1]:
            timing = rules.timing(ready, free_at[end, stage, :, None], times[stage].take(jobs))
            ready = ends[stage] = timing.end
            idles[stage] = timing.start + (idle[end, stage] - free_at[end, stage])[:, None]
            bound = np.maximum(bound, timing.start + (work[stage] + free_at[1 - end, stage])[:, None])
        waste = (waste + (idles / np.maximum(ends, 1)).sum(axis=0)) / stages
        guide = bound * (share + (1 - share) * (of_bound + of_idling * waste))
        best = np.argsort(guide.ravel(), kind="stable")[:width]
        parent, place = np.divmod(best, jobs.shape[1])
        free_at, idle = free_at[..., parent], idle[..., parent]
        work = work[:, parent] - times[:, jobs[parent, place]]
        free_at[end], idle[end] = ends[:, parent, place], idles[:, parent, place]
        is_left = np.arange(left.shape[1]) != first + place[:, None]
        left = left[parent][is_left].reshape(len(best), -1)
        levels.append((parent, jobs[parent, place]))

    # Trace the best entry back through the levels.
    makespans = free_at.sum(axis=0).max(axis=0)
    chosen, added = makespans.argmin(), np.empty(count, np.int32)
    for level, (parent, job) in reversed(list(enumerate(levels))):
        added[level], chosen = job[chosen], parent[chosen]
    return makespans.min(), np.concatenate([added[::2], added[1::2][::-1]])
