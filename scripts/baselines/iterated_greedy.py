"""Iterated greedy for the permutation flow shop, in Numba: the field's standard method.

Ruiz and Stützle's loop, with the later improvements: two jobs removed, a local search on the partial order
too (Dubois-Lacoste, Pagnozzi and Stützle), and ties broken by idle time (after Fernandez-Viagas and
Framinan). Every insertion uses Taillard's acceleration. Each core runs a search of its own.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import njit

import hfesp_jax as hf
from hfesp_jax.backend.cores import core_count

_REMOVED, _TEMPERATURE = 2, 0.7  # as those authors tuned them
_INSERTIONS_BETWEEN_LOOKS = 200  # at the clock


@njit(nogil=True)
def _renew(times: Any, order: Any, count: int, heads: Any, tails: Any, first: int, last: int) -> None:
    """Heads of the rows from `first` on, and tails of those before `last`. Tails count rows from the end."""
    machines = times.shape[1]
    for row in range(first, count):
        own, above, below, end = times[order[row]], heads[row], heads[row + 1], np.int32(0)
        for machine in range(machines):
            end = np.int32(max(end, above[machine]) + own[machine])
            below[machine] = end
    for row in range(last - 1, -1, -1):
        own, below, above, end = times[order[row]], tails[count - row - 1], tails[count - row], np.int32(0)
        for machine in range(machines - 1, -1, -1):
            end = np.int32(max(end, below[machine]) + own[machine])
            above[machine] = end


@njit(nogil=True)
def _insert(times: Any, order: Any, count: int, job: int, heads: Any, tails: Any) -> tuple[int, int]:
    """Puts `job` at its best among `count` rows, whose heads and tails are right. Gives makespan and row."""
    own, best, least_idle, place = times[job], np.int32(2**31 - 1), 0, 0
    for row in range(count + 1):
        head, tail, end, makespan, idle = heads[row], tails[count - row], np.int32(0), np.int32(0), 0
        for machine in range(len(own)):
            end = np.int32(max(end, head[machine]) + own[machine])
            makespan = max(makespan, np.int32(end + tail[machine]))
            idle += end + tail[machine]
            if makespan > best:
                break
        if makespan < best or (makespan == best and idle < least_idle):
            best, least_idle, place = makespan, idle, row
    for row in range(count, place, -1):
        order[row] = order[row - 1]
    order[place] = job
    return int(best), place


@njit(nogil=True)
def _descend(
    times: Any, order: Any, count: int, heads: Any, tails: Any, state: Any, jobs: Any, most: int
) -> int:
    """Reinserts jobs until none helps, or `most` have been tried. Gives the number left of those.

    `state` holds the makespan, the failures in a row, and the next of `jobs`.
    """
    _renew(times, order, count, heads, tails, 0, count)
    state[0], place = heads[count, -1], -1
    while state[1] < count and most:
        job, row = jobs[state[2] % count], 0
        while order[row] != job:
            row += 1
        for later in range(row, count - 1):
            order[later] = order[later + 1]
        # Heads before both changes, and tails behind both, still hold.
        first, last = (row, row) if place < 0 else (min(row, place), min(max(row, place + 1), count - 1))
        _renew(times, order, count - 1, heads, tails, first, last)
        makespan, place = _insert(times, order, count - 1, job, heads, tails)
        state[0], state[1], state[2] = makespan, 0 if makespan < state[0] else state[1] + 1, state[2] + 1
        most -= 1
    return most


@njit(nogil=True)
def _add(times: Any, order: Any, count: int, jobs: Any, heads: Any, tails: Any) -> None:
    first, last = 0, count
    for job in jobs:
        _renew(times, order, count, heads, tails, first, last)
        first = _insert(times, order, count, job, heads, tails)[1]
        count, last = count + 1, first + 1


@njit(nogil=True)
def _iterate(
    times: Any, orders: Any, makespans: Any, state: Any, jobs: Any, heads: Any, tails: Any, most: int
) -> None:
    """For `most` insertions. `orders` are the trial, the accepted and the best; `state[3]` is the count."""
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
                row = np.random.randint(count)
                job = trial[row]
                trial[row : count - 1] = trial[row + 1 : count].copy()
                trial[count - 1] = job
            state[3] = size - _REMOVED
        state[1], jobs[:] = 0, trial
        np.random.shuffle(jobs[: state[3]])
    if state[3] == size and state[0] < makespans[2]:
        orders[2], makespans[2] = trial, state[0]


@njit(nogil=True)
def _seed(seed: int) -> None:
    np.random.seed(seed)


def _search(times: np.ndarray, seed: int, seconds: float) -> tuple[int, np.ndarray]:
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
            max(_INSERTIONS_BETWEEN_LOOKS, 10**7 // times.size),
        )
        if time.perf_counter() >= deadline:
            return int(makespans[2]), orders[2]


def solve(instance: hf.Instance, seconds: float, seed: int = 0) -> tuple[int, np.ndarray]:
    """The makespan and the job order, for a line with one machine at each stage and buffers."""
    times, cores = np.array([job.times for job in instance.jobs], np.int32)[:, :, 0].copy(), core_count()
    _search(times[: _REMOVED + 2].copy(), 0, 0)  # compiles
    with ThreadPoolExecutor(cores) as pool:
        found = pool.map(lambda core: _search(times, seed * cores + core, seconds), range(cores))
    return min(found, key=lambda each: each[0])
