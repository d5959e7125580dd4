"""The paper's decoder in NumPy: each step acts on a whole block of individuals."""

import numpy as np

from ...model.instance import Instance, ticks_of
from . import Evaluator, NotCoveredError

Array = np.ndarray
NEVER = 2**62
BLOCK = 2048  # individuals at a time, to stay in the cache


def evaluator(instance: Instance) -> Evaluator:
    if not ticks_of(instance).plant.is_classic:
        raise NotCoveredError("its decoder knows only the paper's shop")
    return lambda order, machines: np.hstack(
        [_block(instance, order[n : n + BLOCK], machines[n : n + BLOCK]) for n in range(0, len(order), BLOCK)]
    )


def _block(instance: Instance, order: Array, machines: Array) -> Array:
    ticks = ticks_of(instance)
    (count, jobs), total, offsets = order.shape, ticks.offsets[-1], ticks.offsets
    everyone = np.arange(count)
    route = machines + np.array(offsets[:-1])
    times = ticks.times[order[:, :, None], route]
    # Per machine and individual, flat; the extra machine takes the writes of those who sit a step out.
    free, last, busy = np.zeros((3, (total + 1) * count), np.int64)
    first = np.full_like(free, NEVER)

    def occupy(machine: Array, ready: Array, time: Array) -> tuple[Array, Array]:
        slot = machine * count + everyone
        start = np.maximum(ready, free[slot])
        free[slot] = last[slot] = end = start + time
        first[slot] = np.minimum(first[slot], start)
        busy[slot] += time
        return start, end

    def segment(ready: Array, sequence: Array, low: int, high: int) -> None:
        """Turns `ready[individual, row]` into the ends at stage `high`."""
        following = np.empty((count, jobs), np.int64)
        head = np.full((total + 1, count), -1)
        for row in sequence.T[::-1]:
            machine = route[everyone, row, low]
            following[everyone, row], head[machine, everyone] = head[machine, everyone], row
        key, target = np.full((total + 1, count), NEVER), np.zeros((total + 1, count), np.int64)
        stage_of = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))

        def admit(machine: Array) -> None:
            row = head[machine, everyone]
            machine = np.where(row < 0, total, machine)
            head[machine, everyone] = np.where(row < 0, -1, following[everyone, row])
            end = occupy(machine, ready[everyone, row], times[everyone, row, low])[1]
            key[machine, everyone], target[machine, everyone] = end * jobs + row, route[everyone, row, low + 1]

        for number in range(offsets[low], offsets[low + 1]):
            admit(np.full(count, number))
        holders = slice(offsets[low], offsets[high])
        for _ in range(jobs * (high - low)):
            movable = np.where(key[target[holders], everyone] == NEVER, key[holders], NEVER)
            source = offsets[low] + movable.argmin(axis=0)
            (end, row), goal = np.divmod(key[source, everyone], jobs), target[source, everyone]
            stage = stage_of[goal]
            free[source * count + everyone], end = occupy(goal, end, times[everyone, row, stage])
            key[source, everyone], ready[everyone, row] = NEVER, end
            key[goal, everyone] = np.where(stage < high, end * jobs + row, NEVER)
            target[goal, everyone] = route[everyone, row, np.minimum(stage + 1, high)]
            admit(source)

    ready, sequence, low = ticks.release[order], np.broadcast_to(np.arange(jobs), order.shape), 0
    for high in (stage for stage, blocks in enumerate(instance.blocking) if not blocks):
        if low:
            sequence = np.argsort(ready, axis=1, kind="stable")
        if low < high:
            segment(ready, sequence, low, high)
        else:
            for row in sequence.T:
                place = everyone, row, low
                ready[everyone, row] = occupy(route[place], ready[everyone, row], times[place])[1]
        low = high + 1
    worked, span = (each.reshape(-1, count)[:total] for each in (busy, np.maximum(last - first, 0)))
    energy = ticks.processing_power @ worked + ticks.idle_power @ (span - worked)
    return np.stack([ready.max(axis=1) + ticks.clock_shift[-1], energy])
