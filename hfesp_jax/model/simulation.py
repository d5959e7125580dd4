"""The plain simulation: the readable definition of what the compiled decoders compute.

Times are ticks on a clock without transport. Transport only shifts each stage's clock, and
`from_starts` adds it back. The rules beyond the paper's shop are in `placing`.
"""

from collections.abc import Sequence

import numpy as np

from .chromosomes import USUAL_DECODING, decoding_for
from .instance import Instance, ticks_of
from .placing import Floor, Stay
from .schedule import Schedule
from .timings import Stays, from_starts


def simulate(
    instance: Instance,
    order: Sequence[int],
    machines: Sequence[Sequence[int]],
    decoding: str = USUAL_DECODING,
    bill: str | None = None,
) -> Schedule:
    """Move one job at a time onto its next machine, as early as it can go. `bill` decides the restarts."""
    ticks = ticks_of(instance)
    if not ticks.plant.is_classic:
        return _with_all_rules(
            instance, order, machines, decoding_for(ticks.plant.needs_row_order, decoding)
        ).schedule(bill)
    starts = _starts(instance, order, machines, decoding)
    return from_starts(instance, np.asarray(machines)[np.argsort(order)], starts)


def ends_of_first_jobs(
    instance: Instance, order: Sequence[int], machines: Sequence[Sequence[int]], decoding: str
) -> np.ndarray:
    """`[job, stage]`, on the plant's own clock, if the instance had only the jobs 0 to `len(order) - 1`."""
    ticks, jobs = ticks_of(instance), len(order)
    if not ticks.plant.is_classic:
        return Stays(*_with_all_rules(instance, order, machines, decoding).stays).end[:jobs]
    route = np.asarray(machines)[np.argsort(order)] + ticks.offsets[:-1]
    times = np.take_along_axis(ticks.times[:jobs], route, axis=1)
    ends: np.ndarray = _starts(instance, order, machines, decoding) + times + ticks.clock_shift
    return ends


def _starts(
    instance: Instance, order: Sequence[int], machines: Sequence[Sequence[int]], decoding: str
) -> np.ndarray:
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
    return starts


def _with_all_rules(
    instance: Instance, order: Sequence[int], machines: Sequence[Sequence[int]], decoding: str
) -> Floor:
    floor, offsets = Floor(instance), ticks_of(instance).modes.offsets
    routes = {
        int(job): {stage: offsets[stage] + int(own[stage]) for stage in floor.stages_of(job)}
        for job, own in zip(order, machines, strict=True)
    }
    if decoding == "row-order":
        for job, route in routes.items():
            floor.place(job, floor.route(job, route))
    else:
        _first_come(floor, routes)
    return floor


def _first_come(floor: Floor, routes: dict[int, dict[int, int]]) -> None:
    """The next to move has waited longest, of those whose machine no blocked job holds. Ties fall by row."""
    ready = {job: int(floor.ticks.release[job]) - floor.shift[min(route)] for job, route in routes.items()}
    holding: dict[int, tuple[int, Stay]] = {}  # by job: its stage, and its stay there
    while waiting := {job: min(route.items()) for job, route in routes.items() if route}:
        held = {stay.machine for _, stay in holding.values()}
        movable = (job for job, (_, mode) in waiting.items() if floor.modes.machine[mode] not in held)
        job = min(movable, key=lambda job: ready[job] if waiting[job][0] else -np.inf)
        stage, mode = waiting[job]
        floor.enter(
            job, stage, stay := floor.earliest(job, stage, mode, floor.reachable(job, stage, ready[job]))
        )
        if before := holding.pop(job, None):
            floor.depart(job, *before, floor.departure(before[0], stage, stay))
        ready[job] = stay.end - floor.shift[stage]
        del routes[job][stage]
        if routes[job] and floor.plant.places[stage] == 0:
            holding[job] = stage, stay
