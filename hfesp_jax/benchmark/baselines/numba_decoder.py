"""The paper's decoder as tuned, multi-threaded Numba. It is the baseline to beat on a CPU.

It takes every short cut that ours does. Transport is added only at the end. The line is decoded one *segment*
at a time, which is a run of stages with blocking between them, and the jobs are sorted between segments. Where
no job can overtake, a plain recurrence serves. It allocates nothing for an individual, and validates nothing.

A job between segments is a *key*: one integer with the time at which it is ready, and then its position in the
job order. Within a segment, an *event* has the job's machine in further low bits. So the least key or event is
the job that comes first, with ties by position.
"""

import numba
import numpy as np
from numba import uint64

from ...evaluation.decoder import segments
from ...evaluation.shape import shape_of
from ...model.instance.instance import Instance, ticks_of
from . import Evaluator, NotCoveredError

Array = np.ndarray
NEVER = 2**62
POSITION_BITS, MACHINE_BITS = 15, 10
POSITION_MASK, MACHINE_MASK = 2**POSITION_BITS - 1, 2**MACHINE_BITS - 1
EVENT_TIME_SHIFT = POSITION_BITS + MACHINE_BITS
_MOST_MERGED = 8  # the most machines in a stage for which merging their queues beats sorting

# The rows of `state[rows, machines]`.
FREE = 0  # the time from which the machine is free
FIRST = 1  # its first start
LAST = 2  # its last end
BUSY = 3  # the sum of its processing times
EVENT = 4  # the event of the job that it holds, or NEVER
TARGET = 5  # the machine that this job goes to next
HEAD = 6  # the index in `keys` of the first job in its queue, or -1
HELD = 7  # NEVER while it holds a job and otherwise 0, so that an `or` with it puts off events that need it
_STATE_ROWS = 8

# Throughout, indices are made unsigned, which spares Numba's test for a negative one.
inline = numba.njit(inline="always")


def evaluator(instance: Instance) -> Evaluator:
    """An evaluator of the makespan and the energy, for an instance of the paper's shop."""
    ticks = ticks_of(instance)
    if ticks.horizon << EVENT_TIME_SHIFT >= NEVER:
        raise NotCoveredError("its decoder has too few bits for times this large")
    stops = np.array([stages.stop for stages in segments(shape_of(instance), "first-come")])
    line = np.array(ticks.offsets), np.array(instance.blocking), stops, int(ticks.clock_shift[-1])
    numbers = ticks.times, ticks.release, ticks.processing_power, ticks.idle_power
    return lambda order, machines: _population(order, machines, line, numbers, numba.get_num_threads())


@inline
def _occupy(state: Array, machine: int, ready: int, time: int) -> int:
    """Process a job on a machine as early as possible, and return its start."""
    start = max(ready, state[FREE, machine])
    state[FREE, machine] = state[LAST, machine] = start + time
    state[FIRST, machine] = min(state[FIRST, machine], start)
    state[BUSY, machine] += time
    return start


@inline
def _sort(keys: Array) -> None:
    """An insertion sort, since a stage hands its jobs on almost in order."""
    for filled in range(1, len(keys)):
        key, index = keys[uint64(filled)], filled
        while index > 0 and keys[uint64(index - 1)] > key:
            keys[uint64(index)] = keys[uint64(index - 1)]
            index -= 1
        keys[uint64(index)] = key


@inline
def _link_queues(keys: Array, route: Array, stage: int, offset: int, state: Array, links: Array) -> None:
    """Queue the jobs at their machines of a stage, as linked lists: `links` has each one's successor, or -1."""
    for index in range(len(keys) - 1, -1, -1):
        machine = uint64(offset + route[uint64(keys[uint64(index)] & POSITION_MASK), uint64(stage)])
        links[uint64(index)], state[HEAD, machine] = state[HEAD, machine], index


@inline
def _lone_stage(
    keys: Array, jobs: Array, route: Array, times: Array, stage: int, offset: int, state: Array
) -> None:
    """Decode a segment of one stage. Here and below, `keys` go from the jobs' arrivals to their ends."""
    for index in range(len(keys)):
        position = keys[index] & POSITION_MASK
        machine = uint64(offset + route[uint64(position), uint64(stage)])
        time = times[uint64(jobs[uint64(position)]), machine]
        keys[index] = (
            _occupy(state, machine, keys[index] >> POSITION_BITS, time) + time
        ) << POSITION_BITS | position


@inline
def _single_machines(
    keys: Array, jobs: Array, times: Array, low: int, high: int, blocks: Array, state: Array
) -> None:
    """Decode a segment with one machine in each stage, which are the machines from `low` up to `high`.

    `blocks` says for each machine whether a job stays on it until the next is free.
    """
    free, last, busy = state[FREE], state[LAST], state[BUSY]
    for index in range(len(keys)):
        position, ready = keys[index] & POSITION_MASK, keys[index] >> POSITION_BITS
        job_times = times[uint64(jobs[uint64(position)])]
        start = max(ready, free[uint64(low)])
        for machine in range(uint64(low), uint64(high - 1)):
            last[machine] = ready = start + job_times[machine]
            start = max(ready, free[machine + uint64(1)])
            free[machine] = start if blocks[machine] else ready
        free[uint64(high - 1)] = last[uint64(high - 1)] = ready = start + job_times[uint64(high - 1)]
        keys[index] = ready << POSITION_BITS | position
        for machine in range(uint64(low), uint64(high)):
            busy[machine] += job_times[machine]
        if index == 0:
            for machine in range(uint64(low), uint64(high)):
                state[FIRST, machine] = last[machine] - job_times[machine]


@inline
def _admit(machine: int, stage: int, work: tuple, state: Array) -> None:
    """Start the next job in the queue of a machine at the first stage of a segment."""
    keys, links, jobs, route, times, offsets = work
    index = state[HEAD, machine]
    if index < 0:
        state[EVENT, machine] = NEVER
        return
    state[HEAD, machine] = links[uint64(index)]
    position = keys[uint64(index)] & POSITION_MASK
    time = times[uint64(jobs[uint64(position)]), machine]
    end = _occupy(state, machine, keys[uint64(index)] >> POSITION_BITS, time) + time
    state[EVENT, machine] = end << EVENT_TIME_SHIFT | position << MACHINE_BITS | np.int64(machine)
    state[TARGET, machine] = offsets[uint64(stage + 1)] + route[uint64(position), uint64(stage + 1)]


@inline
def _blocking(first: int, stop: int, work: tuple, stage_of: Array, state: Array, exits: Array) -> None:
    """Decode the stages from `first` up to `stop`, with blocking between them.

    Each step takes the least event whose next machine holds no job, and moves that job on.
    """
    keys, links, jobs, route, times, offsets = work
    _link_queues(keys, route, first, offsets[first], state, links)
    for machine in range(uint64(offsets[first]), uint64(offsets[first + 1])):
        _admit(machine, first, work, state)
    # The machines from `inner` on feed the last stage, whose machines, from `high` on, never hold a job back.
    low, inner, high = uint64(offsets[first]), uint64(offsets[stop - 2]), uint64(offsets[stop - 1])
    exit_count = 0
    for _ in range(len(keys) * (stop - first - 1)):
        best = NEVER
        for machine in range(low, inner):
            best = min(best, state[EVENT, machine] | state[HELD, uint64(state[TARGET, machine])])
        for machine in range(inner, high):
            best = min(best, state[EVENT, machine])
        source, position = uint64(best & MACHINE_MASK), (best >> MACHINE_BITS) & POSITION_MASK
        target = uint64(state[TARGET, source])
        time = times[uint64(jobs[uint64(position)]), target]
        start = state[FREE, source] = _occupy(state, target, best >> EVENT_TIME_SHIFT, time)
        if target < high:
            onward = uint64(stage_of[target] + 1)
            state[EVENT, target] = (
                (start + time) << EVENT_TIME_SHIFT | position << MACHINE_BITS | np.int64(target)
            )
            state[TARGET, target] = offsets[onward] + route[uint64(position), onward]
            state[HELD, target] = NEVER
        else:
            exits[uint64(exit_count)] = (start + time) << POSITION_BITS | position
            exit_count += 1
        if stage_of[source] == first:
            _admit(source, first, work, state)
        else:
            state[EVENT, source], state[HELD, source] = NEVER, 0
    for index in range(len(keys)):
        keys[index] = exits[index]


@inline
def _merge_queues(
    keys: Array, route: Array, stage: int, low: int, high: int, state: Array, links: Array, out: Array
) -> None:
    """Sort the keys after a stage by merging its machines' queues, each of which is in order."""
    _link_queues(keys, route, stage, low, state, links)
    for machine in range(uint64(low), uint64(high)):
        head = state[HEAD, machine]
        state[EVENT, machine] = NEVER if head < 0 else keys[uint64(head)] << MACHINE_BITS | np.int64(machine)
    for index in range(len(keys)):
        best = NEVER
        for machine in range(uint64(low), uint64(high)):
            best = min(best, state[EVENT, machine])
        out[index], source = best >> MACHINE_BITS, uint64(best & MACHINE_MASK)
        head = state[HEAD, source] = links[uint64(state[HEAD, source])]
        state[EVENT, source] = NEVER if head < 0 else keys[uint64(head)] << MACHINE_BITS | np.int64(source)
    for index in range(len(keys)):
        keys[index] = out[index]


@numba.njit(parallel=True)
def _population(
    order: Array, machines: Array, line: tuple, numbers: tuple, threads: int
) -> tuple[Array, Array]:
    """The makespan and energy of each chromosome. `stops` has the stage that follows each segment."""
    offsets, blocking, stops, transport = line
    times, release, processing_power, idle_power = numbers
    population, size = order.shape
    stage_of = np.repeat(np.arange(len(blocking)), np.diff(offsets))
    blocks = blocking[stage_of]
    makespan, energy = np.empty(population, np.int64), np.empty(population, np.int64)
    for thread in numba.prange(threads):
        state = np.empty((_STATE_ROWS, offsets[-1]), np.int64)
        keys, links, spare = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
        for individual in range(population * thread // threads, population * (thread + 1) // threads):
            jobs, route = order[individual], machines[individual]
            for machine in range(offsets[-1]):
                state[FREE, machine] = state[LAST, machine] = state[BUSY, machine] = 0
                state[TARGET, machine] = state[HELD, machine] = 0
                state[FIRST, machine] = state[EVENT, machine] = NEVER
                state[HEAD, machine] = -1
            for position in range(size):
                keys[position] = release[uint64(jobs[position])] << POSITION_BITS | position
            first = 0
            for stop in stops:
                if offsets[stop] - offsets[first] == stop - first:
                    _single_machines(keys, jobs, times, offsets[first], offsets[stop], blocks, state)
                elif stop - first == 1:
                    _lone_stage(keys, jobs, route, times, first, offsets[first], state)
                else:
                    _blocking(first, stop, (keys, links, jobs, route, times, offsets), stage_of, state, spare)
                if stop < len(blocking):
                    if offsets[stop] - offsets[stop - 1] <= _MOST_MERGED:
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
            makespan[individual], energy[individual] = latest + transport, total
    return makespan, energy
