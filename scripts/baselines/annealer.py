"""A plain annealer in Numba, the yardstick for fronts: six weightings, three moves, row-order decoding."""

import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

import hfesp_jax as hf
from hfesp_jax.model.instance.instance import ticks_of
from hfesp_jax.model.results.fronts import non_dominated

Array = np.ndarray
WEIGHTS = 2, 0.01, 1, 0.1, 0.5, 0.25  # of makespan, in units of energy over makespan
NEVER = 2**62  # stands for no time, or no energy, yet


def solve(instance: hf.Instance, seconds: float, seed: int = 0) -> np.ndarray:
    """Return the front of all solutions that it evaluates, in ticks. Two threads take three weightings each."""
    ticks, stages = ticks_of(instance), len(instance.stages)
    line = (
        ticks.times,
        ticks.release,
        ticks.processing_power,
        ticks.idle_power,
        np.array(ticks.offsets),
        np.array(instance.blocking),
    )
    times = np.where(ticks.times < 0, np.inf, ticks.times)
    # Rough lower bounds on both objectives give the weightings their scale.
    by_stage = list(ticks.stage_slices())  # the columns of each stage's machines
    energy = sum((times * ticks.processing_power)[:, stage].min(axis=1).sum() for stage in by_stage)
    makespan = max(times[:, stage].min(axis=1).sum() / (stage.stop - stage.start) for stage in by_stage)

    def chain(number: int, seconds: float) -> Array:
        """Anneal under one weighting. Return the least energy that was seen at each makespan."""
        weight, least = WEIGHTS[number] * energy / makespan, np.full(ticks.horizon + 1, NEVER)
        costs = times * (ticks.processing_power + weight / ticks.offsets[-1])
        route = np.column_stack([stage.start + costs[:, stage].argmin(axis=1) for stage in by_stage])
        order, began = np.random.default_rng([seed, number]).permutation(len(route)), time.perf_counter()
        # The temperature falls geometrically, from 50% to 2% of an operation's share of the cost.
        scale, rounds = (energy + weight * makespan) / (len(route) * stages), 0
        while (share := (time.perf_counter() - began) / seconds) < 1:
            rounds += 1
            _anneal(
                line,
                order,
                route,
                weight,
                scale * 0.5 * 0.04**share,
                least,
                (seed * 6 + number) * 10**5 + rounds,
            )
        return least

    chain(0, 0.01)  # compiles
    with ThreadPoolExecutor(2) as pool:
        least = np.min(list(pool.map(chain, range(6), [seconds / 3] * 6)), axis=0)
    return np.array(
        non_dominated((at + ticks.clock_shift[-1], least[at]) for at in np.flatnonzero(least < NEVER))
    )


@numba.njit(inline="always")
def _decode(line: tuple, order: Array, route: Array, state: Array) -> tuple[int, int]:
    """Return the makespan and the energy. `route[job, stage]` is a machine, and `state` is scratch space."""
    times, release, processing_power, idle_power, _, blocking = line
    free, first, last = state[0], state[1], state[2]
    free[:], first[:], last[:] = 0, NEVER, 0
    energy = 0
    for job in order:
        ready, held = release[job], -1
        for stage in range(len(blocking)):
            machine = numba.uint64(route[job, stage])
            start, time = max(ready, free[machine]), times[job, machine]
            if held >= 0:
                free[numba.uint64(held)] = start
            first[machine] = min(first[machine], start)
            ready = free[machine] = last[machine] = start + time
            energy += time * (processing_power[machine] - idle_power[machine])
            held = route[job, stage] if blocking[stage] else -1
    for machine in range(len(free)):
        energy += max(last[machine] - first[machine], 0) * idle_power[machine]
    return last.max(), energy


@numba.njit(inline="always")
def _insert(order: Array, a: int, b: int) -> None:
    """Move the job at position `a` to position `b`."""
    job, step = order[a], 1 if b > a else -1
    for position in range(a, b, step):
        order[position] = order[position + step]
    order[b] = job


@numba.njit(nogil=True)
def _anneal(
    line: tuple, order: Array, route: Array, weight: float, temperature: float, least: Array, seed: int
) -> None:
    """Try 10,000 moves at one temperature: an insertion, a swap, or twice as often a change of machine."""
    np.random.seed(seed)
    times, offsets, state = line[0], line[4], np.empty((3, line[4][-1]), np.int64)
    makespan, energy = _decode(line, order, route, state)
    cost = energy + weight * makespan
    for _ in range(10_000):
        kind, a, b = np.random.randint(4), np.random.randint(len(order)), np.random.randint(len(order))
        stage = np.random.randint(route.shape[1])
        old = route[a, stage]
        if kind == 0:
            _insert(order, a, b)
        elif kind == 1:
            order[a], order[b] = order[b], order[a]
        else:
            machine = np.random.randint(offsets[stage], offsets[stage + 1])
            if machine == old or times[a, machine] < 0:
                continue
            route[a, stage] = machine
        makespan, energy = _decode(line, order, route, state)
        least[makespan] = min(least[makespan], energy)
        if energy + weight * makespan <= cost - temperature * np.log(np.random.random()):
            cost = energy + weight * makespan
        elif kind == 0:
            _insert(order, b, a)
        elif kind == 1:
            order[a], order[b] = order[b], order[a]
        else:
            route[a, stage] = old
