"""Iterated greedy for the permutation flow shop, in Numba: the field's standard method.

Ruiz and Stützle's loop, with the later improvements: two jobs removed, a local search on the partial order
too (Dubois-Lacoste, Pagnozzi and Stützle), and ties broken by idle time (after Fernandez-Viagas and
Framinan). Every insertion uses Taillard's acceleration. Each core runs a search of its own.

`times` is [jobs, machines], and the first `count` entries of `order` are a partial job order. `heads[n]` holds
when each machine ends the first n jobs, and `tails[n]` how long the last n jobs take from each machine on.
"""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numba import njit

import hfesp_jax as hf
from hfesp_jax.backend.cores import core_count

Array = np.ndarray
_REMOVED, _TEMPERATURE = 2, 0.7  # as those authors tuned them
_INSERTIONS_BETWEEN_CLOCKS = 200  # the least between two looks at the clock


@njit(nogil=True)
def _update_heads_and_tails(
    times: Array, order: Array, count: int, heads: Array, tails: Array, first: int, last: int
) -> None:
    """Work out the heads of the positions from `first` on, and the tails of those before `last`."""
    machines = times.shape[1]
    for position in range(first, count):
        job_times, above, below, end = times[order[position]], heads[position], heads[position + 1], np.int32(0)
        for machine in range(machines):
            end = np.int32(max(end, above[machine]) + job_times[machine])
            below[machine] = end
    for position in range(last - 1, -1, -1):
        job_times, below, above, end = (
            times[order[position]],
            tails[count - position - 1],
            tails[count - position],
            np.int32(0),
        )
        for machine in range(machines - 1, -1, -1):
            end = np.int32(max(end, below[machine]) + job_times[machine])
            above[machine] = end


@njit(nogil=True)
def _insert(times: Array, order: Array, count: int, job: int, heads: Array, tails: Array) -> tuple[int, int]:
    """Insert `job` where it is best, and return the makespan and its position.

    Heads and tails must be current.
    """
    job_times, best, least_idle, inserted_at = times[job], np.int32(2**31 - 1), 0, 0
    for position in range(count + 1):
        head, tail, end, makespan, idle = heads[position], tails[count - position], np.int32(0), np.int32(0), 0
        for machine in range(len(job_times)):
            end = np.int32(max(end, head[machine]) + job_times[machine])
            makespan = max(makespan, np.int32(end + tail[machine]))
            idle += end + tail[machine]
            if makespan > best:
                break
        if makespan < best or (makespan == best and idle < least_idle):
            best, least_idle, inserted_at = makespan, idle, position
    for position in range(count, inserted_at, -1):
        order[position] = order[position - 1]
    order[inserted_at] = job
    return int(best), inserted_at


@njit(nogil=True)
def _descend(
    times: Array, order: Array, count: int, heads: Array, tails: Array, state: Array, jobs: Array, most: int
) -> int:
    """Reinsert jobs until none helps, or `most` have been tried. Return how many of those tries are left.

    `state` holds the makespan, the number of failures in succession, and the index of the next of `jobs`.
    """
    _update_heads_and_tails(times, order, count, heads, tails, 0, count)
    state[0], inserted_at = heads[count, -1], -1
    while state[1] < count and most:
        job, position = jobs[state[2] % count], 0
        while order[position] != job:
            position += 1
        for later in range(position, count - 1):
            order[later] = order[later + 1]
        # Heads before both changes, and tails behind both, still hold.
        first, last = (
            (position, position)
            if inserted_at < 0
            else (min(position, inserted_at), min(max(position, inserted_at + 1), count - 1))
        )
        _update_heads_and_tails(times, order, count - 1, heads, tails, first, last)
        makespan, inserted_at = _insert(times, order, count - 1, job, heads, tails)
        state[1] = 0 if makespan < state[0] else state[1] + 1
        state[0] = makespan
        state[2] += 1
        most -= 1
    return most


@njit(nogil=True)
def _add(times: Array, order: Array, count: int, jobs: Array, heads: Array, tails: Array) -> None:
    """Insert the `jobs` one after another, each where it is best."""
    first, last = 0, count
    for job in jobs:
        _update_heads_and_tails(times, order, count, heads, tails, first, last)
        first = _insert(times, order, count, job, heads, tails)[1]
        count, last = count + 1, first + 1


@njit(nogil=True)
def _iterate(
    times: Array,
    orders: Array,
    makespans: Array,
    state: Array,
    jobs: Array,
    heads: Array,
    tails: Array,
    most: int,
) -> None:
    """Go on with the search for `most` insertions.

    `orders` and `makespans` are those of the trial, the accepted and the best solution. `state` is as in
    `_descend`, and `state[3]` is the number of jobs in the trial, which is partial after jobs are removed.
    """
    trial, size = orders[0], len(times)
    temperature = _TEMPERATURE * times.mean() / 10
    while True:
        most = _descend(times, trial, state[3], heads, tails, state, jobs, most)
        if not most:
            break
        if state[3] < size:
            _add(times, trial, state[3], trial[state[3] :].copy(), heads, tails)
            state[3] = size
        else:
            if state[0] < makespans[2]:
                orders[2], makespans[2] = trial, state[0]
            if state[0] <= makespans[1] or np.random.random() < np.exp((makespans[1] - state[0]) / temperature):
                orders[1], makespans[1] = trial, state[0]
            trial[:] = orders[1]
            for count in range(size, size - _REMOVED, -1):
                position = np.random.randint(count)
                job = trial[position]
                trial[position : count - 1] = trial[position + 1 : count].copy()
                trial[count - 1] = job
            state[3] = size - _REMOVED
        state[1], jobs[:] = 0, trial
        np.random.shuffle(jobs[: state[3]])
    if state[3] == size and state[0] < makespans[2]:
        orders[2], makespans[2] = trial, state[0]


@njit(nogil=True)
def _seed(seed: int) -> None:
    """Seed Numba's random numbers, which each thread has for itself."""
    np.random.seed(seed)


def _search(times: np.ndarray, seed: int, seconds: float) -> tuple[int, np.ndarray]:
    """Run one search from NEH's order, and return its best makespan and job order."""
    deadline, size = time.perf_counter() + seconds, len(times)
    _seed(seed)
    heads, tails = np.zeros((2, size + 1, times.shape[1]), np.int32)
    orders, makespans, state = np.zeros((3, size), np.int32), np.full(3, 2**31), np.array([0, 0, 0, size])
    jobs = np.argsort(-times.sum(axis=1), kind="stable").astype(np.int32)
    _add(times, orders[0], 0, jobs, heads, tails)  # NEH
    while True:
        _iterate(
            times,
            orders,
            makespans,
            state,
            jobs,
            heads,
            tails,
            max(_INSERTIONS_BETWEEN_CLOCKS, 10**7 // times.size),
        )
        if time.perf_counter() >= deadline:
            return int(makespans[2]), orders[2]


def solve(instance: hf.Instance, seconds: float, seed: int = 0) -> tuple[int, np.ndarray]:
    """Return the makespan and the job order, for a line with one machine at each stage, and buffers."""
    times, cores = np.array([job.times for job in instance.jobs], np.int32)[:, :, 0].copy(), core_count()
    _search(times[: _REMOVED + 2].copy(), 0, 0)  # compiles
    with ThreadPoolExecutor(cores) as pool:
        results = pool.map(lambda core: _search(times, seed * cores + core, seconds), range(cores))
    return min(results, key=lambda result: result[0])
