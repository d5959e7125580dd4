"""First solutions, by beam search: append the job and the machines that waste least at the given prices.

Waste is the priced cost over that of the cheapest machine, the time that machines stand idle, and a job's
wait for a late machine. A partial timetable is also charged for a ragged end, which is idle time to come.
All starts are searched at once: an array `[start, width, view]` has an entry for each way to go on.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...evaluation import rules
from ...evaluation.genes import pack
from ...evaluation.problem import Problem
from ...model.ticks import bits_for

_VIEW, _NARROWEST_VIEW = 128, 4  # jobs to choose from at a time
_WORK = 6e7  # bounds starts × width × jobs × view × machines
_MOST_WORK = 1e9  # the same, at which a beam of one narrows its view too
_WIDEST = 48
_SPARES = 3  # times the width, so that enough are left when repeats are dropped
# The weights of the kinds of waste.
_IDLE, _RAGGED, _LATE, _HASTE = 0.35, 0.2, 0.17, 0.85


class _Beam(NamedTuple):
    jobs: np.ndarray  # [start, width, view], those to choose from
    free_at: np.ndarray  # [machines, start, width]
    waste: np.ndarray  # [start, width]; infinite for a vacant place
    mark: np.ndarray  # likewise, a hash of the jobs placed


class _Options(NamedTuple):
    """`[start, width, view]`; the lists have an array for each stage."""

    waste: np.ndarray
    ragged: np.ndarray
    route: list[np.ndarray]
    leaves: list[np.ndarray]


def construct(problem: Problem, prices: np.ndarray, weights: np.ndarray, random: Any) -> np.ndarray:
    """`genes[start, word, row]`. `prices[start, machine]` charge for time, and `weights` for makespan."""
    shape, starts = problem.shape, np.arange(len(weights))
    work = len(starts) * problem.times.size
    view = min(int(np.clip(_MOST_WORK / work, _NARROWEST_VIEW, _VIEW)), shape.jobs)
    width = int(np.clip(_WORK / (work * view), 1, _WIDEST))
    search = _Search(problem, prices, weights, random)
    queue = np.array([np.lexsort((random.permutation(shape.jobs), problem.release)) for _ in starts])
    none = np.zeros((len(starts), 1), np.float32)
    beam = _Beam(
        queue[:, None, :view],
        np.zeros((shape.offsets[-1], *none.shape), np.float32),
        none,
        none.astype(np.uint64),
    )

    levels = []
    for row in range(shape.jobs):
        beam, *level = search.extended(beam, width, queue[:, view + row : view + row + 1])
        levels.append(level)

    place = (beam.waste + _RAGGED * weights[:, None] * beam.free_at.max(axis=0)).argmin(axis=1)
    order = np.empty((len(starts), shape.jobs), np.int32)
    machines = np.empty((*order.shape, shape.stages), np.int32)
    for row, (parent, job, route) in reversed(list(enumerate(levels))):
        order[:, row], machines[:, row], place = (
            job[starts, place],
            route[:, starts, place].T,
            parent[starts, place],
        )
    return pack(shape, order, machines - np.array(shape.offsets[:-1], np.int32))


class _Search:
    def __init__(self, problem: Problem, prices: np.ndarray, weights: np.ndarray, random: Any) -> None:
        self.shape, self.release = problem.shape, problem.release.astype(np.float32)
        self.stages = [slice(*ends) for ends in pairwise(self.shape.offsets)]
        self.starts = np.arange(len(weights))[:, None]
        self.haste = (weights / self.shape.offsets[-1]).astype(np.float32)[:, None, None]
        self.times = np.ascontiguousarray(problem.times.T, np.float32)
        working, self.waiting = (
            (power + prices).T.astype(np.float32) for power in (problem.processing_power, problem.idle_power)
        )
        costs = np.where(self.times[:, None] < 0, np.inf, self.times[:, None] * working[:, :, None])
        # For each stage, [machines, start × job].
        self.surcharges = [
            (costs[each] - costs[each].min(axis=0)).reshape(-1, costs[0].size) for each in self.stages
        ]
        self.job_hash, self.machine_hash = (
            random.randint(2**63, size=count, dtype=np.uint64) | np.uint64(1) for count in problem.times.shape
        )

    def extended(self, beam: _Beam, width: int, newcomer: np.ndarray) -> tuple[Any, ...]:
        """The next beam; and for each of its places the one before, the job added and that job's machines."""
        options, starts, view = self._options(beam), self.starts, beam.jobs.shape[2]
        best = _least((options.waste + _RAGGED * options.ragged).reshape(len(starts), -1), _SPARES * width)
        parent, place = np.divmod(best, view)
        waste, job, *by_stage = (
            each[starts, parent, place] for each in (options.waste, beam.jobs, *options.route, *options.leaves)
        )
        route, free_at = np.array(by_stage[: len(self.stages)]), beam.free_at[:, starts, parent]
        free_at[route, starts, np.arange(best.shape[1])] = by_stage[len(self.stages) :]
        mark = beam.mark[starts, parent] + self.job_hash[job]

        # Jobs that share no machine give the same timetable in either order.
        whole = mark + (free_at.view(np.uint32) * self.machine_hash[:, None, None]).sum(axis=0)
        void = _repeats(whole) | ~np.isfinite(waste)
        kept = starts, np.argsort(void, axis=1, kind="stable")[:, :width]
        jobs = beam.jobs[starts, parent[kept]]
        # Once the queue is empty, the view shrinks: its last job fills the gap.
        jobs[starts, np.arange(jobs.shape[1]), place[kept]] = newcomer if newcomer.size else jobs[:, :, -1]
        waste = np.where(void, np.inf, waste - waste[:, :1])
        after = _Beam(jobs[:, :, : view - 1 + newcomer.shape[1]], free_at[:, *kept], waste[kept], mark[kept])
        return after, parent[kept], job[kept], route[:, *kept].astype(np.int16)

    def _options(self, beam: _Beam) -> _Options:
        jobs, count = beam.jobs, self.shape.jobs
        entry = jobs + count * self.starts[:, :, None]
        place = np.arange(beam.waste.size).reshape(*beam.waste.shape, 1)
        ready, waste = self.release.take(jobs), beam.waste[:, :, None]
        route, timings, were_free = [], [], []
        for columns, surcharge in zip(self.stages, self.surcharges, strict=True):
            free_at = beam.free_at[columns, :, :, None]
            cost = np.maximum(ready, free_at)
            cost *= _HASTE * self.haste
            cost += surcharge.take(entry, axis=1)
            machine = _first_least(cost)
            route.append(number := columns.start + machine)
            were_free.append(beam.free_at.take(number * place.size + place))
            timings.append(own := rules.timing(ready, were_free[-1], self.times.take(number * count + jobs)))
            late = own.start - free_at.min(axis=0)
            waste = waste + surcharge.take(machine * surcharge.shape[1] + entry) + _LATE * self.haste * late
            ready = own.end

        leaves, ragged = rules.departures(self.shape.blocking, timings), np.zeros_like(waste)
        for columns, number, own, was_free, leave in zip(
            self.stages, route, timings, were_free, leaves, strict=True
        ):
            free_at, prices = beam.free_at[columns, :, :, None], self.waiting[columns, :, None, None]
            latest, price = (
                free_at.max(axis=0),
                self.waiting.take(number * len(self.starts) + self.starts[:, :, None]),
            )
            held = leave - was_free
            waste += _IDLE * price * (held - (own.end - own.start))
            ragged += (prices * (latest - free_at)).sum(axis=0) - price * held
            ragged += prices.sum(axis=0) * np.maximum(leave - latest, 0)
        return _Options(waste, ragged, route, leaves)


def _first_least(costs: np.ndarray) -> np.ndarray:
    """`argmin` over the first axis, several times as fast. It spoils `costs`, which must not be negative.

    Such floats order as their bits do, so the lowest bits can carry the index.
    """
    mask, bits = (1 << bits_for(len(costs))) - 1, costs.view(np.int32)
    bits &= ~mask
    bits |= np.arange(len(costs), dtype=np.int32)[:, None, None, None]
    return (bits.min(axis=0) & mask).astype(np.intp)


def _least(values: np.ndarray, count: int) -> np.ndarray:
    """The indices of each row's least values, in order. Of equals the first wins, on any processor."""
    bits = (values - values.min(axis=1, keepdims=True)).view(np.int32)
    keys = bits.astype(np.int64) << 32 | np.arange(values.shape[1])
    return np.sort(np.partition(keys, min(count, keys.shape[1]) - 1)[:, :count]) & (2**32 - 1)


def _repeats(hashes: np.ndarray) -> np.ndarray:
    """True where a value stands earlier in its row too."""
    rows, order = np.arange(len(hashes))[:, None], np.argsort(hashes, axis=1, kind="stable")
    ranked, found = hashes[rows, order], np.zeros(hashes.shape, bool)
    found[rows, order[:, 1:]] = ranked[:, 1:] == ranked[:, :-1]
    return found
