"""The plain simulation: the readable definition of what the compiled decoders compute.

Times are ticks on a clock without transport. Transport only shifts each stage's clock, and
`from_starts` adds it back.
"""

from collections.abc import Sequence

import numpy as np

from .instance import Instance, ticks_of
from .schedule import Schedule, from_starts


def simulate(
    instance: Instance, order: Sequence[int], machines: Sequence[Sequence[int]], decoding: str = "first-come"
) -> Schedule:
    """Move one job at a time onto its next machine, as early as it can go."""
    ticks, blocking = ticks_of(instance), instance.blocking
    rows, stages = range(len(order)), len(instance.stages)
    route = [[ticks.offsets[s] + int(machines[row][s]) for s in range(stages)] for row in rows]
    ready = [int(ticks.release[job]) for job in order]
    next_stage = [0 for _ in rows]
    free_at = [0] * ticks.offsets[-1]
    held: set[int] = set()
    starts = np.zeros((len(order), stages), np.int64)

    def priority(row: int) -> tuple[int, ...]:
        if decoding == "row-order":
            return (row,)
        # A stage behind a buffer goes last, so that it sees all arrivals before it chooses.
        stage = next_stage[row]
        buffers_passed = blocking[:stage].count(False)
        return buffers_passed, ready[row] if stage else -1, row

    for _ in range(len(order) * stages):
        movable = (r for r in rows if next_stage[r] < stages and route[r][next_stage[r]] not in held)
        row = min(movable, key=priority)
        job, stage = order[row], next_stage[row]
        machine = route[row][stage]
        start = starts[job, stage] = max(ready[row], free_at[machine])
        ready[row] = free_at[machine] = start + int(ticks.times[job, machine])
        next_stage[row] += 1
        if blocking[stage]:
            held.add(machine)
        if stage and blocking[stage - 1]:
            held.remove(route[row][stage - 1])
            free_at[route[row][stage - 1]] = start

    return from_starts(instance, np.asarray(machines)[np.argsort(order)], starts)
