"""The paper's decoder in NumPy, where each step acts on a whole block of individuals.

The line is decoded one *segment* at a time, which is a run of stages with blocking between them. Transport is
added only at the end.
"""

import numpy as np

from ...model.instance.instance import Instance, ticks_of
from . import Evaluator, NotCoveredError

Array = np.ndarray
NEVER = 2**62
BLOCK = 2048  # individuals at a time, to stay in the cache


def evaluator(instance: Instance) -> Evaluator:
    """An evaluator of the makespan and the energy, for an instance of the paper's shop."""
    if not ticks_of(instance).plant.is_paper_shop:
        raise NotCoveredError("its decoder knows only the paper's shop")

    def evaluate(order: Array, machines: Array) -> Array:
        blocks = [slice(first, first + BLOCK) for first in range(0, len(order), BLOCK)]
        return np.hstack([_score_block(instance, order[block], machines[block]) for block in blocks])

    return evaluate


def _score_block(instance: Instance, order: Array, machines: Array) -> Array:
    """The makespans and energies `[2, individuals]` of one block of chromosomes."""
    ticks = ticks_of(instance)
    count, jobs = order.shape
    offsets = ticks.offsets
    machine_count = offsets[-1]
    everyone = np.arange(count)
    route = machines + np.array(offsets[:-1])  # with the machines numbered through all stages
    times = ticks.times[order[:, :, None], route]
    # These are `[machines, individuals]`, but flat. One extra machine takes the writes of individuals that have
    # nothing to do in a step.
    free, last, busy = np.zeros((3, (machine_count + 1) * count), np.int64)
    first = np.full_like(free, NEVER)

    def occupy(machine: Array, ready: Array, time: Array) -> tuple[Array, Array]:
        """Process a job of each individual as early as possible, and return the starts and ends."""
        slot = machine * count + everyone
        start = np.maximum(ready, free[slot])
        free[slot] = last[slot] = end = start + time
        first[slot] = np.minimum(first[slot], start)
        busy[slot] += time
        return start, end

    def decode_segment(ready: Array, sequence: Array, low: int, high: int) -> None:
        """Turn `ready[individuals, positions]` from arrivals at stage `low` into ends at stage `high`."""
        # The queue at each machine of the first stage is a linked list of positions, in the order of
        # `sequence`.
        following = np.empty((count, jobs), np.int64)
        head = np.full((machine_count + 1, count), -1)
        for position in sequence.T[::-1]:
            machine = route[everyone, position, low]
            following[everyone, position] = head[machine, everyone]
            head[machine, everyone] = position
        # For the job that each machine holds: its end and position in one integer, and its next machine.
        key = np.full((machine_count + 1, count), NEVER)
        target = np.zeros((machine_count + 1, count), np.int64)
        stage_of = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))

        def admit(machine: Array) -> None:
            """Start the next job in the machine's queue, if there is one."""
            position = head[machine, everyone]
            machine = np.where(position < 0, machine_count, machine)
            head[machine, everyone] = np.where(position < 0, -1, following[everyone, position])
            _, end = occupy(machine, ready[everyone, position], times[everyone, position, low])
            key[machine, everyone] = end * jobs + position
            target[machine, everyone] = route[everyone, position, low + 1]

        for number in range(offsets[low], offsets[low + 1]):
            admit(np.full(count, number))
        holders = slice(offsets[low], offsets[high])
        # Each step moves on the earliest job whose next machine holds none.
        for _ in range(jobs * (high - low)):
            movable = np.where(key[target[holders], everyone] == NEVER, key[holders], NEVER)
            source = offsets[low] + movable.argmin(axis=0)
            end, position = np.divmod(key[source, everyone], jobs)
            destination = target[source, everyone]
            stage = stage_of[destination]
            start, end = occupy(destination, end, times[everyone, position, stage])
            free[source * count + everyone] = start
            key[source, everyone] = NEVER
            ready[everyone, position] = end
            key[destination, everyone] = np.where(stage < high, end * jobs + position, NEVER)
            target[destination, everyone] = route[everyone, position, np.minimum(stage + 1, high)]
            admit(source)

    ready = ticks.release[order]
    sequence = np.broadcast_to(np.arange(jobs), order.shape)  # the positions, in the order of their arrival
    low = 0
    for high in (stage for stage, blocks in enumerate(instance.blocking) if not blocks):
        if low > 0:
            sequence = np.argsort(ready, axis=1, kind="stable")
        if low < high:
            decode_segment(ready, sequence, low, high)
        else:
            for position in sequence.T:
                operation = everyone, position, low
                _, ready[everyone, position] = occupy(
                    route[operation], ready[everyone, position], times[operation]
                )
        low = high + 1
    worked = busy.reshape(-1, count)[:machine_count]
    span = np.maximum(last - first, 0).reshape(-1, count)[:machine_count]
    energy = ticks.processing_power @ worked + ticks.idle_power @ (span - worked)
    return np.stack([ready.max(axis=1) + ticks.clock_shift[-1], energy])
