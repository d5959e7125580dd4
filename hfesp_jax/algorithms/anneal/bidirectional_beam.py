"""A first order for a flow shop with buffers, by a beam search that builds it from both ends in turn.

After Libralesso, Focke, Secardin and Jost (2022): idle time helps to guide it at first, and a bound on the
makespan takes over. Backwards in time the line is a flow shop too, with its stages reversed.

The *beam* is the partial orders that are kept, and its *width* is their number. At each level of the search,
every one of them is extended by each job in its *view*, and the extensions with the least *guide* are kept.
"""

from typing import NamedTuple

import numpy as np

from ...evaluation.paper import rules
from ...evaluation.problem import Problem

_WORK = 1e7  # a bound on the beam's width × jobs × view × stages
_WIDEST = 128
_NARROWEST_VIEW = 16
# The weights, at first, of the bound and of idle time. The bound is the better guide where one stage is the
# bottleneck, as on most long lines; trying all gains more than a wider beam.
_GUIDES = (1, 0.1), (1, 1), (0, 0.3)
_MOST_FOR_ALL = 20_000  # operations; a longer line has time for the first guide alone


_FRONT, _BACK = 0, 1  # the two ends of the order


class _Beam(NamedTuple):
    """The partial orders that are kept. Times at the back of an order count backwards from its last end."""

    unplaced: np.ndarray  # [width, jobs], the jobs that are left, by release
    free_at: np.ndarray  # [end, stage, width]
    idle: np.ndarray  # [end, stage, width], the idle time so far
    work: np.ndarray  # [stage, width], the processing time of the jobs that are left


class _Extensions(NamedTuple):
    """What comes of adding each job in view to each partial order, at one end."""

    free_at: np.ndarray  # [stage, width, view], at that end
    idle: np.ndarray  # [stage, width, view], likewise
    bound: np.ndarray  # [width, view], a lower bound on the makespan
    waste: np.ndarray  # [width, view], the mean share of time that a machine idles, summed over both ends


def order_from_both_ends(problem: Problem, random: np.random.RandomState) -> np.ndarray:
    """Return the best order that any of the guides leads to."""
    guides = _GUIDES if problem.times.size <= _MOST_FOR_ALL else _GUIDES[:1]
    results = [_searched(problem, random, *guide) for guide in guides]
    _, order = min(results, key=lambda result: result[0])
    return order


def _searched(
    problem: Problem, random: np.random.RandomState, bound_weight: float, idle_weight: float
) -> tuple[float, np.ndarray]:
    """Return the makespan and the order that one guide leads to.

    That makespan ignores the releases of the later half of the jobs.
    """
    times, release = np.ascontiguousarray(problem.times.T, np.float32), np.asarray(problem.release, np.float32)
    stages, count = times.shape
    view = int(np.clip(_WORK / times.size, _NARROWEST_VIEW, count))
    width = int(np.clip(_WORK / (times.size * view), 1, _WIDEST))

    by_release = np.lexsort((random.permutation(count), release)).astype(np.int16)
    zeros = np.zeros((2, stages, 1), np.float32)
    beam = _Beam(by_release[None], zeros, zeros, times.sum(axis=1, keepdims=True))
    levels = []
    for level in range(count):
        end, share_placed = (_FRONT, _BACK)[level % 2], (level + 1) / count
        # The front chooses among the jobs that are released first, and the back among those released last.
        first_in_view = 0 if end == _FRONT else max(beam.unplaced.shape[1] - view, 0)
        jobs = beam.unplaced[:, first_in_view : first_in_view + view].astype(np.intp)
        ready = release[jobs] if end == _FRONT else np.zeros(jobs.shape, np.float32)
        extensions = _extensions(beam, end, jobs, ready, times)

        early_factor = bound_weight + idle_weight * extensions.waste
        guide = extensions.bound * (share_placed + (1 - share_placed) * early_factor)
        best = np.argsort(guide.ravel(), kind="stable")[:width]
        parent, choice = np.divmod(best, jobs.shape[1])
        added_jobs = jobs[parent, choice]

        free_at, idle = beam.free_at[..., parent], beam.idle[..., parent]
        free_at[end], idle[end] = extensions.free_at[:, parent, choice], extensions.idle[:, parent, choice]
        stays_unplaced = np.arange(beam.unplaced.shape[1]) != first_in_view + choice[:, None]
        unplaced = beam.unplaced[parent][stays_unplaced].reshape(len(best), -1)
        beam = _Beam(unplaced, free_at, idle, beam.work[:, parent] - times[:, added_jobs])
        levels.append((parent, added_jobs))

    makespans = beam.free_at.sum(axis=0).max(axis=0)
    return makespans.min(), _traced_back(levels, makespans.argmin())


def _extensions(beam: _Beam, end: int, jobs: np.ndarray, ready: np.ndarray, times: np.ndarray) -> _Extensions:
    """Send `jobs[width, view]`, which are `ready` at these times, through the line from one end."""
    stages, other_end = len(times), _BACK if end == _FRONT else _FRONT
    free_at, idle = np.empty((2, stages, *jobs.shape), np.float32)
    bound = np.zeros(jobs.shape, np.float32)
    for stage in range(stages) if end == _FRONT else reversed(range(stages)):
        timing = rules.timing(ready, beam.free_at[end, stage, :, None], times[stage].take(jobs))
        ready = free_at[stage] = np.asarray(timing.end)
        idle[stage] = timing.start + (beam.idle[end, stage] - beam.free_at[end, stage])[:, None]
        still_to_come = beam.work[stage] + beam.free_at[other_end, stage]
        bound = np.maximum(bound, timing.start + still_to_come[:, None])

    idling_at_other_end = (beam.idle[other_end] / np.maximum(beam.free_at[other_end], 1)).sum(axis=0)
    idling_at_this_end = (idle / np.maximum(free_at, 1)).sum(axis=0)
    return _Extensions(free_at, idle, bound, (idling_at_other_end[:, None] + idling_at_this_end) / stages)


def _traced_back(levels: list[tuple[np.ndarray, np.ndarray]], entry: np.intp) -> np.ndarray:
    """Return the job order of one entry of the last beam.

    Each level has, for every entry of its beam, the entry that it extends and the job that it adds.
    """
    added = np.empty(len(levels), np.int32)
    for level, (parent, job) in reversed(list(enumerate(levels))):
        added[level], entry = job[entry], parent[entry]
    return np.concatenate([added[::2], added[1::2][::-1]])
