"""The paper's decoder as tuned, multi-threaded Numba.

It takes every short cut that ours does: no transport, one segment at a time, a time and a row in one key,
a plain recurrence where no job can overtake. It allocates nothing for an individual and validates nothing.
"""

import numba
import numpy as np
from numba import uint64

from ...evaluation.decoder import segments
from ...evaluation.shape import shape_of
from ...model.instance import Instance, ticks_of
from . import Evaluator, NotCoveredError

Array = np.ndarray
NEVER = 2**62
ROW_BITS, MACHINE_BITS = 15, 10
ROW_MASK, MACHINE_MASK = 2**ROW_BITS - 1, 2**MACHINE_BITS - 1
SHIFT = ROW_BITS + MACHINE_BITS
FREE, FIRST, LAST, BUSY, TICKET, TARGET, HEAD, BARRIER = range(8)

# Unsigned indices spare Numba's test for a negative one.
inline = numba.njit(inline="always")


def evaluator(instance: Instance) -> Evaluator:
    ticks = ticks_of(instance)
    if ticks.horizon << SHIFT >= NEVER:
        raise NotCoveredError("its decoder has too few bits for times this large")
    stops = np.array([stages.stop for stages in segments(shape_of(instance), "first-come")])
    line = np.array(ticks.offsets), np.array(instance.blocking), stops, int(ticks.clock_shift[-1])
    numbers = ticks.times, ticks.release, ticks.processing_power, ticks.idle_power
    return lambda order, machines: _population(order, machines, line, numbers, numba.get_num_threads())


@inline
def _occupy(state: Array, machine: int, ready: int, time: int) -> int:
    start = max(ready, state[FREE, machine])
    state[FREE, machine] = state[LAST, machine] = start + time
    state[FIRST, machine] = min(state[FIRST, machine], start)
    state[BUSY, machine] += time
    return start


@inline
def _sort(keys: Array) -> None:
    """Insertion: a stage hands its jobs on almost in order."""
    for filled in range(1, len(keys)):
        key, place = keys[uint64(filled)], filled
        while place > 0 and keys[uint64(place - 1)] > key:
            keys[uint64(place)] = keys[uint64(place - 1)]
            place -= 1
        keys[uint64(place)] = key


@inline
def _link_queues(keys: Array, route: Array, stage: int, offset: int, state: Array, links: Array) -> None:
    for place in range(len(keys) - 1, -1, -1):
        machine = uint64(offset + route[uint64(keys[uint64(place)] & ROW_MASK), uint64(stage)])
        links[uint64(place)], state[HEAD, machine] = state[HEAD, machine], place


@inline
def _lone_stage(
    keys: Array, jobs: Array, route: Array, times: Array, stage: int, offset: int, state: Array
) -> None:
    for place in range(len(keys)):
        row = keys[place] & ROW_MASK
        machine = uint64(offset + route[uint64(row), uint64(stage)])
        time = times[uint64(jobs[uint64(row)]), machine]
        keys[place] = (_occupy(state, machine, keys[place] >> ROW_BITS, time) + time) << ROW_BITS | row


@inline
def _single_machines(
    keys: Array, jobs: Array, times: Array, low: int, high: int, blocks: Array, state: Array
) -> None:
    """Machines `low` up to `high`, one for each stage; `blocks` is by machine."""
    free, last, busy = state[FREE], state[LAST], state[BUSY]
    for place in range(len(keys)):
        row, ready = keys[place] & ROW_MASK, keys[place] >> ROW_BITS
        own = times[uint64(jobs[uint64(row)])]
        start = max(ready, free[uint64(low)])
        for machine in range(uint64(low), uint64(high - 1)):
            last[machine] = ready = start + own[machine]
            start = max(ready, free[machine + uint64(1)])
            free[machine] = start if blocks[machine] else ready
        free[uint64(high - 1)] = last[uint64(high - 1)] = ready = start + own[uint64(high - 1)]
        keys[place] = ready << ROW_BITS | row
        for machine in range(uint64(low), uint64(high)):
            busy[machine] += own[machine]
        if place == 0:
            for machine in range(uint64(low), uint64(high)):
                state[FIRST, machine] = last[machine] - own[machine]


@inline
def _admit(machine: int, stage: int, work: tuple, state: Array) -> None:
    keys, links, jobs, route, times, offsets = work
    place = state[HEAD, machine]
    if place < 0:
        state[TICKET, machine] = NEVER
        return
    state[HEAD, machine] = links[uint64(place)]
    row = keys[uint64(place)] & ROW_MASK
    time = times[uint64(jobs[uint64(row)]), machine]
    end = _occupy(state, machine, keys[uint64(place)] >> ROW_BITS, time) + time
    state[TICKET, machine] = end << SHIFT | row << MACHINE_BITS | np.int64(machine)
    state[TARGET, machine] = offsets[uint64(stage + 1)] + route[uint64(row), uint64(stage + 1)]


@inline
def _blocking(first: int, stop: int, work: tuple, stage_of: Array, state: Array, exits: Array) -> None:
    keys, links, jobs, route, times, offsets = work
    _link_queues(keys, route, first, offsets[first], state, links)
    for machine in range(uint64(offsets[first]), uint64(offsets[first + 1])):
        _admit(machine, first, work, state)
    low, inner, high = uint64(offsets[first]), uint64(offsets[stop - 2]), uint64(offsets[stop - 1])
    left = 0
    for _ in range(len(keys) * (stop - first - 1)):
        best = NEVER
        for machine in range(low, inner):
            best = min(best, state[TICKET, machine] | state[BARRIER, uint64(state[TARGET, machine])])
        for machine in range(inner, high):
            best = min(best, state[TICKET, machine])
        source, row = uint64(best & MACHINE_MASK), (best >> MACHINE_BITS) & ROW_MASK
        target = uint64(state[TARGET, source])
        time = times[uint64(jobs[uint64(row)]), target]
        start = state[FREE, source] = _occupy(state, target, best >> SHIFT, time)
        if target < high:
            onward = uint64(stage_of[target] + 1)
            state[TICKET, target] = (start + time) << SHIFT | row << MACHINE_BITS | np.int64(target)
            state[TARGET, target] = offsets[onward] + route[uint64(row), onward]
            state[BARRIER, target] = NEVER
        else:
            exits[uint64(left)] = (start + time) << ROW_BITS | row
            left += 1
        if stage_of[source] == first:
            _admit(source, first, work, state)
        else:
            state[TICKET, source], state[BARRIER, source] = NEVER, 0
    for place in range(len(keys)):
        keys[place] = exits[place]


@inline
def _merge_queues(
    keys: Array, route: Array, stage: int, low: int, high: int, state: Array, links: Array, out: Array
) -> None:
    """Each machine ends its jobs in order, so merging the machines sorts the stage."""
    _link_queues(keys, route, stage, low, state, links)
    for machine in range(uint64(low), uint64(high)):
        head = state[HEAD, machine]
        state[TICKET, machine] = NEVER if head < 0 else keys[uint64(head)] << MACHINE_BITS | np.int64(machine)
    for place in range(len(keys)):
        best = NEVER
        for machine in range(uint64(low), uint64(high)):
            best = min(best, state[TICKET, machine])
        out[place], source = best >> MACHINE_BITS, uint64(best & MACHINE_MASK)
        head = state[HEAD, source] = links[uint64(state[HEAD, source])]
        state[TICKET, source] = NEVER if head < 0 else keys[uint64(head)] << MACHINE_BITS | np.int64(source)
    for place in range(len(keys)):
        keys[place] = out[place]


@numba.njit(parallel=True)
def _population(
    order: Array, machines: Array, line: tuple, numbers: tuple, threads: int
) -> tuple[Array, Array]:
    offsets, blocking, stops, transport = line
    times, release, processing_power, idle_power = numbers
    population, size = order.shape
    stage_of = np.repeat(np.arange(len(blocking)), np.diff(offsets))
    blocks = blocking[stage_of]
    makespan, energy = np.empty(population, np.int64), np.empty(population, np.int64)
    for thread in numba.prange(threads):
        state = np.empty((8, offsets[-1]), np.int64)
        keys, links, spare = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
        for one in range(population * thread // threads, population * (thread + 1) // threads):
            jobs, route = order[one], machines[one]
            for machine in range(offsets[-1]):
                state[FREE, machine] = state[LAST, machine] = state[BUSY, machine] = 0
                state[TARGET, machine] = state[BARRIER, machine] = 0
                state[FIRST, machine] = state[TICKET, machine] = NEVER
                state[HEAD, machine] = -1
            for row in range(size):
                keys[row] = release[uint64(jobs[row])] << ROW_BITS | row
            first = 0
            for stop in stops:
                if offsets[stop] - offsets[first] == stop - first:
                    _single_machines(keys, jobs, times, offsets[first], offsets[stop], blocks, state)
                elif stop - first == 1:
                    _lone_stage(keys, jobs, route, times, first, offsets[first], state)
                else:
                    _blocking(first, stop, (keys, links, jobs, route, times, offsets), stage_of, state, spare)
                if stop < len(blocking):
                    if offsets[stop] - offsets[stop - 1] <= 8:
                        _merge_queues(
                            keys, route, stop - 1, offsets[stop - 1], offsets[stop], state, links, spare
                        )
                    _sort(keys)  # after a merge, this only settles ties among times of 0
                first = stop
            latest = total = 0
            for machine in range(offsets[-1]):
                busy, span = state[BUSY, machine], max(state[LAST, machine] - state[FIRST, machine], 0)
                total += busy * processing_power[machine] + (span - busy) * idle_power[machine]
                latest = max(latest, state[LAST, machine])
            makespan[one], energy[one] = latest + transport, total
    return makespan, energy
