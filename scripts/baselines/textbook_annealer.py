"""Simulated annealing over job orders for the least weighted tardiness, in Numba with a chain on each core.

It starts from the order of the due dates, moves a block of 1 to 3 jobs by up to 40 positions, and decodes from
the first change. Each operation takes the machine with the least end plus once or twice its set-up time: the
chains take turns at the two. It cools linearly.

It knows releases, set-ups that need no job, blocking, and machines that cannot do a job. It validates nothing.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numba import njit, uint64

import hfesp_jax as hf
from hfesp_jax.backend.cores import core_count
from hfesp_jax.model.instance.instance import ticks_of
from hfesp_jax.model.ticks.ticks import INELIGIBLE

LONGEST_BLOCK, LONGEST_MOVE = 3, 40
# What a bad move costs grows with the weight of the jobs that are late. A short descent finds that weight, and
# the first temperature is `HEAT` times it, times an operation's mean time.
HEAT, DESCENT_SHARE = 0.06, 0.03
_OPERATIONS_BETWEEN_CLOCKS = 500_000  # a few milliseconds
_NEVER = 2**26  # the time of a machine that cannot do the job, and the due date of a job without one
# A machine's rating, its end and its number within the stage share one integer, so a minimum finds all three.
_END_BITS, _MACHINE_BITS = 27, 6


class Plan(NamedTuple):
    """The tardiness is in ticks. `hf.decode` takes `order` and `machines`, with the decoding "row-order"."""

    tardiness: int
    order: np.ndarray  # [jobs]
    machines: np.ndarray  # [positions, stages], counted from 0 within the stage
    candidates: int  # how many job orders all the chains tried


class _Shop(NamedTuple):
    """Machines are numbered through all stages."""

    offsets: np.ndarray  # [stages + 1], the first machine of each stage
    blocking: np.ndarray  # [stages]
    times: np.ndarray  # [jobs, machines]
    setups: np.ndarray  # [to family, machines, from family]
    family: np.ndarray  # [jobs], like the fields below
    release: np.ndarray
    due: np.ndarray
    weight: np.ndarray


class _Decoded(NamedTuple):
    """A job order, with the state of the shop before each position and after the last."""

    order: np.ndarray  # [jobs]
    # [jobs + 1, 2 × machines]: when each machine is free, and then the family of its last job
    state: np.ndarray
    tardiness: np.ndarray  # [jobs + 1]


def solve(instance: hf.Instance, seconds: float, seed: int = 0) -> Plan:
    """The best plan of all the chains. Compiling is not counted."""
    shop, chains = _shop_of(instance), max(core_count(), 2)
    _chain(shop, 1, 1e-6, seed)  # compiles
    with ThreadPoolExecutor(chains) as pool:
        running = [
            pool.submit(_chain, shop, 1 + number % 2, seconds, seed * chains + number)
            for number in range(chains)
        ]
    plans = [chain.result() for chain in running]
    best = min(plans, key=lambda plan: plan.tardiness)
    return best._replace(candidates=sum(plan.candidates for plan in plans))


def _shop_of(instance: hf.Instance) -> _Shop:
    """The instance's numbers, in the arrays that the compiled code takes."""
    ticks = ticks_of(instance)
    plant = ticks.plant
    return _Shop(
        np.array(ticks.offsets, np.uint64),
        np.array(instance.blocking),
        np.where(ticks.times == INELIGIBLE, _NEVER, ticks.times).astype(np.int32),
        np.ascontiguousarray(plant.setups[plant.table].transpose(2, 0, 1), np.int32),
        plant.family.astype(np.uint32),
        ticks.release,
        np.array([_NEVER if due is None else due for due in plant.due], np.int64),
        np.array(plant.weight, np.int64),
    )


def _chain(shop: _Shop, setup_factor: int, seconds: float, seed: int) -> Plan:
    """Run one chain for so many seconds: a short descent, and then the annealing. Return its best plan."""
    began, (jobs, machines), stages = time.monotonic(), shop.times.shape, len(shop.blocking)
    chosen = np.zeros((jobs, stages), np.int32)

    def decoded(order: np.ndarray) -> _Decoded:
        solution = _Decoded(
            order.copy(), np.zeros((jobs + 1, 2 * machines), np.int32), np.zeros(jobs + 1, np.int64)
        )
        solution.state[0, machines:] = shop.setups.shape[2] - 1  # the row of the initial set-ups
        _decode_all(shop, setup_factor, solution, chosen)
        return solution

    best_order = np.argsort(shop.due, kind="stable").astype(np.uint32)
    current, trial = decoded(best_order), decoded(best_order)
    least, candidates = int(current.tardiness[-1]), 0
    batch = max(1, _OPERATIONS_BETWEEN_CLOCKS // (jobs * stages))
    _seed_this_thread(seed)

    def cool(first_temperature: float, until: float) -> None:
        nonlocal least, candidates
        since = time.monotonic()
        while jobs > 1 and (candidates == 0 or time.monotonic() < until):
            share_left = max(0.0, until - time.monotonic()) / max(until - since, 1e-9)
            temperature = first_temperature * share_left
            least = _anneal(shop, setup_factor, current, trial, temperature, batch, best_order, least)
            candidates += batch

    cool(0.0, began + DESCENT_SHARE * seconds)
    late_weight = shop.weight[current.order[np.diff(current.tardiness) > 0]].sum()
    mean_time = shop.times[shop.times < _NEVER].mean()
    cool(HEAT * float(late_weight * mean_time), began + seconds)
    return Plan(int(decoded(best_order).tardiness[-1]), best_order.astype(np.int32), chosen, candidates)


@njit
def _seed_this_thread(seed: int) -> None:
    """Seed Numba's random numbers, which each thread has for itself."""
    np.random.seed(seed)


# Unsigned indices spare Numba's test for a negative one. Without `_nrt`, it counts no references to arrays.
@njit(inline="always")
def _place(shop: _Shop, setup_factor: int, solution: _Decoded, position: int, chosen: np.ndarray) -> None:
    """Decode the job at that position, which fills in the state after it."""
    row, after, machines = uint64(position), uint64(position + 1), uint64(shop.times.shape[1])
    state, job = solution.state, solution.order[row]
    for column in range(uint64(2 * shop.times.shape[1])):
        state[after, column] = state[row, column]
    family, ready, previous = shop.family[job], shop.release[job], uint64(0)
    for stage in range(uint64(len(shop.blocking))):
        first, best = shop.offsets[stage], 2**62
        for machine in range(first, shop.offsets[stage + uint64(1)]):
            setup = shop.setups[family, machine, uint64(state[row, machines + machine])]
            end = max(ready, state[row, machine] + setup) + shop.times[job, machine]
            rating = end + setup_factor * setup
            best = min(best, (rating << _END_BITS | end) << _MACHINE_BITS | np.int64(machine - first))
        machine = first + uint64(best & (2**_MACHINE_BITS - 1))
        ready = best >> _MACHINE_BITS & (2**_END_BITS - 1)
        if stage and shop.blocking[stage - uint64(1)]:
            state[after, previous] = ready - shop.times[job, machine]
        state[after, machine], state[after, machines + machine] = ready, family
        previous = machine
        if len(chosen):
            chosen[row, stage] = machine - first
    solution.tardiness[after] = solution.tardiness[row] + shop.weight[job] * max(ready - shop.due[job], 0)


@njit(nogil=True, _nrt=False)
def _decode_all(shop: _Shop, setup_factor: int, solution: _Decoded, chosen: np.ndarray) -> None:
    """Decode a whole job order, and write the machines that it takes into `chosen`."""
    for position in range(len(solution.order)):
        _place(shop, setup_factor, solution, position, chosen)


@njit(nogil=True, _nrt=False)
def _anneal(
    shop: _Shop,
    setup_factor: int,
    current: _Decoded,
    trial: _Decoded,
    temperature: float,
    candidates: int,
    best_order: np.ndarray,
    least: int,
) -> int:
    """Try so many moves at one temperature, and give the least tardiness so far."""
    jobs, columns, no_record = len(best_order), current.state.shape[1], current.state[:0]
    for _ in range(candidates):
        # Moving a block over some jobs swaps two neighbouring stretches of the order.
        block = 1 + int(np.random.random() * min(LONGEST_BLOCK, jobs - 1))
        distance = 1 + int(np.random.random() * min(LONGEST_MOVE, jobs - block))
        length = block + distance
        first = int(np.random.random() * (jobs - length + 1))
        turn = block if np.random.random() < 0.5 else distance
        for offset in range(length):
            source = offset + turn if offset + turn < length else offset + turn - length
            trial.order[first + offset] = current.order[first + source]

        # The threshold is drawn first, so that decoding can stop as soon as the tardiness passes it.
        threshold = current.tardiness[jobs] - temperature * np.log(1 - np.random.random())
        trial.tardiness[first] = current.tardiness[first]
        for column in range(columns):
            trial.state[first, column] = current.state[first, column]
        position = first
        while position < jobs and trial.tardiness[position] <= threshold:
            _place(shop, setup_factor, trial, position, no_record)
            position += 1

        if trial.tardiness[position] > threshold:
            for position in range(first, first + length):
                trial.order[position] = current.order[position]
            continue
        for position in range(first, jobs):
            current.order[position] = trial.order[position]
            current.tardiness[position + 1] = trial.tardiness[position + 1]
            for column in range(columns):
                current.state[position + 1, column] = trial.state[position + 1, column]
        if current.tardiness[jobs] < least:
            least = current.tardiness[jobs]
            for position in range(jobs):
                best_order[position] = current.order[position]
    return least
