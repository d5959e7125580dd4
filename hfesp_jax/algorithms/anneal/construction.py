"""First solutions, by beam search: append the job and the machines that waste least at the given prices.

Waste is the priced cost over that of the cheapest machine, the time that machines stand idle, and a job's
wait for a late machine. A partial timetable is also charged for a ragged end, which is idle time to come.
There is a search for each *start*, which is one weight of the makespan with its prices, and all run at once.
Each keeps a *beam* of `width` partial timetables, and tries to append every job in its *view*: the next so many
by release. So an array `[start, width, view]` has an entry for each extension.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...evaluation.genes import pack
from ...evaluation.paper import rules
from ...evaluation.problem import Problem
from ...model.ticks.ticks import bits_for

_VIEW = 128  # the jobs to choose from at a time
_NARROWEST_VIEW = 4
_WORK = 6e7  # a bound on starts × width × jobs × view × machines, which sets the width
_MOST_WORK = 1e9  # beyond this, a beam of width 1 narrows its view too
_WIDEST = 48
_SPARES = 3  # so many times the width are taken at first, so that enough are left when repeats are dropped
# The weights of the kinds of waste: idle machines, a ragged end, and a start later than the first free machine.
_IDLE = 0.35
_RAGGED = 0.2
_LATE = 0.17
_HASTE = 0.85  # the weight of an early start, in the choice of a machine


class _Beam(NamedTuple):
    """The partial timetables that are kept, `width` of them for each start."""

    jobs: np.ndarray  # [start, width, view], the jobs to choose from next
    free_at: np.ndarray  # [machines, start, width]
    waste: np.ndarray  # [start, width]; infinite for a vacant entry
    job_set: np.ndarray  # [start, width], a hash of the set of jobs placed


class _Options(NamedTuple):
    """Every extension of a beam, as `[start, width, view]`. The lists have such an array for each stage."""

    waste: np.ndarray
    ragged: np.ndarray  # the priced time by which machines end before the latest of their stage
    route: list[np.ndarray]  # the job's machines, numbered through all stages
    leaves: list[np.ndarray]  # when it leaves them


class _Level(NamedTuple):
    """How each entry of a beam came about, as `[start, width]`."""

    parent: np.ndarray  # its entry in the beam before
    job: np.ndarray  # the job that was appended
    route: np.ndarray  # [stage, start, width], that job's machines


def construct(
    problem: Problem, prices: np.ndarray, weights: np.ndarray, random: np.random.RandomState
) -> np.ndarray:
    """Return packed genes `[start, word, position]`, with one start for each of the `weights`.

    `prices[start, machine]` are charged for a tick of a machine's time, and `weights` for a tick of makespan.
    """
    shape, starts = problem.shape, np.arange(len(weights))
    work = len(starts) * problem.times.size
    view = min(int(np.clip(_MOST_WORK / work, _NARROWEST_VIEW, _VIEW)), shape.jobs)
    width = int(np.clip(_WORK / (work * view), 1, _WIDEST))
    search = _Search(problem, prices, weights, random)
    queue = np.array([np.lexsort((random.permutation(shape.jobs), problem.release)) for _ in starts])
    zeros = np.zeros((len(starts), 1), np.float32)
    beam = _Beam(
        queue[:, None, :view],
        np.zeros((shape.offsets[-1], *zeros.shape), np.float32),
        zeros,
        zeros.astype(np.uint64),
    )

    levels = []
    for position in range(shape.jobs):
        beam, level = search.extended(beam, width, queue[:, view + position : view + position + 1])
        levels.append(level)

    # Trace each start's best entry back through the levels.
    entry = (beam.waste + _RAGGED * weights[:, None] * beam.free_at.max(axis=0)).argmin(axis=1)
    order = np.empty((len(starts), shape.jobs), np.int32)
    machines = np.empty((*order.shape, shape.stages), np.int32)
    for position, (parent, job, route) in reversed(list(enumerate(levels))):
        order[:, position] = job[starts, entry]
        machines[:, position] = route[:, starts, entry].T
        entry = parent[starts, entry]
    genes: np.ndarray = pack(shape, order, machines - np.array(shape.offsets[:-1], np.int32))
    return genes


class _Search:
    """The tables that stay the same through the search, and the step from one beam to the next."""

    def __init__(
        self, problem: Problem, prices: np.ndarray, weights: np.ndarray, random: np.random.RandomState
    ) -> None:
        self.shape, self.release = problem.shape, problem.release.astype(np.float32)
        self.stages = [slice(*ends) for ends in pairwise(self.shape.offsets)]
        self.starts = np.arange(len(weights))[:, None]
        # The weight of the makespan, shared out among the machines.
        self.haste = (weights / self.shape.offsets[-1]).astype(np.float32)[:, None, None]
        self.times = np.ascontiguousarray(problem.times.T, np.float32)
        # What a tick of work costs, and a tick of idling, each as `[machine, start]`.
        work_rates, self.idle_rates = (
            (power + prices).T.astype(np.float32) for power in (problem.processing_power, problem.idle_power)
        )
        costs = np.where(self.times[:, None] < 0, np.inf, self.times[:, None] * work_rates[:, :, None])
        # For each stage, `[machines, start × job]`: each machine's cost over that of the cheapest.
        self.surcharges = [
            (costs[stage] - costs[stage].min(axis=0)).reshape(-1, costs[0].size) for stage in self.stages
        ]
        self.job_hash, self.machine_hash = (
            random.randint(2**63, size=count, dtype=np.uint64) | np.uint64(1) for count in problem.times.shape
        )

    def extended(self, beam: _Beam, width: int, newcomer: np.ndarray) -> tuple[_Beam, _Level]:
        """Append a job to the beam's timetables in every way, and keep the best distinct ones.

        `newcomer` is each start's next job in the queue, which takes the appended job's place in the view.
        """
        options, starts, view = self._options(beam), self.starts, beam.jobs.shape[2]
        best = _least((options.waste + _RAGGED * options.ragged).reshape(len(starts), -1), _SPARES * width)
        parent, choice = np.divmod(best, view)
        waste, job, *by_stage = (
            values[starts, parent, choice]
            for values in (options.waste, beam.jobs, *options.route, *options.leaves)
        )
        route, free_at = np.array(by_stage[: len(self.stages)]), beam.free_at[:, starts, parent]
        free_at[route, starts, np.arange(best.shape[1])] = by_stage[len(self.stages) :]
        job_set = beam.job_set[starts, parent] + self.job_hash[job]

        # Jobs that share no machine give the same timetable in either order.
        timetable_hash = job_set + (free_at.view(np.uint32) * self.machine_hash[:, None, None]).sum(axis=0)
        is_dropped = _repeats(timetable_hash) | ~np.isfinite(waste)
        kept = starts, np.argsort(is_dropped, axis=1, kind="stable")[:, :width]
        jobs = beam.jobs[starts, parent[kept]]
        # Once the queue is empty, the view shrinks: its last job fills the gap.
        jobs[starts, np.arange(jobs.shape[1]), choice[kept]] = newcomer if newcomer.size else jobs[:, :, -1]
        waste = np.where(is_dropped, np.inf, waste - waste[:, :1])
        after = _Beam(jobs[:, :, : view - 1 + newcomer.shape[1]], free_at[:, *kept], waste[kept], job_set[kept])
        return after, _Level(parent[kept], job[kept], route[:, *kept].astype(np.int16))

    def _options(self, beam: _Beam) -> _Options:
        """Send each job in view through the stages, each time to its cheapest machine, and add up the waste."""
        jobs, count = beam.jobs, self.shape.jobs
        start_and_job = jobs + count * self.starts[:, :, None]  # an index into a stage's surcharges
        in_beam = np.arange(beam.waste.size).reshape(*beam.waste.shape, 1)
        ready, waste = self.release.take(jobs), beam.waste[:, :, None]
        route, timings, were_free = [], [], []
        for columns, surcharge in zip(self.stages, self.surcharges, strict=True):
            free_at = beam.free_at[columns, :, :, None]
            cost = np.maximum(ready, free_at)
            cost *= _HASTE * self.haste
            cost += surcharge.take(start_and_job, axis=1)
            machine = _first_least(cost)
            number = columns.start + machine
            was_free = beam.free_at.take(number * in_beam.size + in_beam)
            timing = rules.timing(ready, was_free, self.times.take(number * count + jobs))
            route.append(number)
            were_free.append(was_free)
            timings.append(timing)
            late = timing.start - free_at.min(axis=0)
            over_cheapest = surcharge.take(machine * surcharge.shape[1] + start_and_job)
            waste = waste + over_cheapest + _LATE * self.haste * late
            ready = timing.end

        leaves, ragged = rules.departures(self.shape.blocking, timings), np.zeros_like(waste)
        for columns, number, timing, was_free, leave in zip(
            self.stages, route, timings, were_free, leaves, strict=True
        ):
            free_at, prices = beam.free_at[columns, :, :, None], self.idle_rates[columns, :, None, None]
            latest = free_at.max(axis=0)
            price = self.idle_rates.take(number * len(self.starts) + self.starts[:, :, None])
            held = leave - was_free
            waste += _IDLE * price * (held - (timing.end - timing.start))
            # The priced time by which the stage's machines fall short of its latest one, after this job.
            ragged += (prices * (latest - free_at)).sum(axis=0) - price * held
            ragged += prices.sum(axis=0) * np.maximum(leave - latest, 0)
        return _Options(waste, ragged, route, list(map(np.asarray, leaves)))


def _first_least(costs: np.ndarray) -> np.ndarray:
    """Return `argmin` over the first axis, several times as fast as NumPy's own.

    This overwrites `costs`, which must not be negative. Such floats order as their bits do, so the lowest bits
    can carry the index.
    """
    mask, bits = (1 << bits_for(len(costs))) - 1, costs.view(np.int32)
    bits &= ~mask
    bits |= np.arange(len(costs), dtype=np.int32)[:, None, None, None]
    indices: np.ndarray = (bits.min(axis=0) & mask).astype(np.intp)
    return indices


def _least(values: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of each row's least values, in order. Of equals the first wins, on any processor."""
    bits = (values - values.min(axis=1, keepdims=True)).view(np.int32)
    keys = bits.astype(np.int64) << 32 | np.arange(values.shape[1])  # the index breaks ties
    least = np.partition(keys, min(count, keys.shape[1]) - 1)[:, :count]
    indices: np.ndarray = np.sort(least) & (2**32 - 1)
    return indices


def _repeats(hashes: np.ndarray) -> np.ndarray:
    """Return a mask of the values that also stand earlier in their row."""
    rows, order = np.arange(len(hashes))[:, None], np.argsort(hashes, axis=1, kind="stable")
    ranked, is_repeat = hashes[rows, order], np.zeros(hashes.shape, bool)
    is_repeat[rows, order[:, 1:]] = ranked[:, 1:] == ranked[:, :-1]
    return is_repeat
