"""The plain simulation: the readable definition of what the compiled decoders compute.

In the paper's shop, times are ticks on a clock without transport. Transport only shifts each stage's clock by a
constant, which `from_starts` adds back. The rules beyond the paper's shop are in the class `ShopFloor`.
"""

from collections.abc import Sequence

import numpy as np

from ..instance.instance import Instance, ticks_of
from ..timetable.from_decoder import PlacementArrays, from_starts
from ..timetable.schedule import Schedule
from .chromosomes import USUAL_DECODING, decoding_for
from .shop_floor import Placement, ShopFloor


def simulate(
    instance: Instance,
    order: Sequence[int],
    machines: Sequence[Sequence[int]],
    decoding: str = USUAL_DECODING,
    restart_measure: str | None = None,
) -> Schedule:
    """Decodes a chromosome, by moving one job at a time onto its next machine as early as it can go.

    Machines are switched off wherever that lowers the measure `restart_measure`, which is "energy" or "cost".
    """
    ticks = ticks_of(instance)
    if not ticks.plant.is_paper_shop:
        decoding = decoding_for(ticks.plant.needs_row_order, decoding)
        return _with_all_rules(instance, order, machines, decoding).schedule(restart_measure)
    starts = _starts(instance, order, machines, decoding)
    return from_starts(instance, np.asarray(machines)[np.argsort(order)], starts)


def ends_of_first_jobs(
    instance: Instance, order: Sequence[int], machines: Sequence[Sequence[int]], decoding: str
) -> np.ndarray:
    """The ends `[jobs, stages]`, transport included, if the instance had only jobs 0 to `len(order) - 1`."""
    ticks, jobs = ticks_of(instance), len(order)
    if not ticks.plant.is_paper_shop:
        return PlacementArrays(*_with_all_rules(instance, order, machines, decoding).placements).end[:jobs]
    route = np.asarray(machines)[np.argsort(order)] + ticks.offsets[:-1]
    times = np.take_along_axis(ticks.times[:jobs], route, axis=1)
    ends: np.ndarray = _starts(instance, order, machines, decoding) + times + ticks.clock_shift
    return ends


def _starts(
    instance: Instance, order: Sequence[int], machines: Sequence[Sequence[int]], decoding: str
) -> np.ndarray:
    """The starts `[jobs, stages]` in the paper's shop, on the clock without transport."""
    ticks, blocking = ticks_of(instance), instance.blocking
    positions, stages = range(len(order)), len(instance.stages)
    route = [[ticks.offsets[s] + int(machines[position][s]) for s in range(stages)] for position in positions]
    ready = [int(ticks.release[job]) for job in order]
    next_stage = [0 for _ in positions]
    free_at = [0] * ticks.offsets[-1]
    held: set[int] = set()
    starts = np.zeros((len(order), stages), np.int64)

    def priority(position: int) -> tuple[int, ...]:
        if decoding == "row-order":
            return (position,)
        # A stage behind a buffer goes last, so that it sees all arrivals before it chooses.
        stage = next_stage[position]
        buffers_passed = blocking[:stage].count(False)
        return buffers_passed, ready[position] if stage else -1, position

    for _ in range(len(order) * stages):
        movable = (
            candidate
            for candidate in positions
            if next_stage[candidate] < stages and route[candidate][next_stage[candidate]] not in held
        )
        position = min(movable, key=priority)
        job, stage = order[position], next_stage[position]
        machine = route[position][stage]
        start = starts[job, stage] = max(ready[position], free_at[machine])
        ready[position] = free_at[machine] = start + int(ticks.times[job, machine])
        next_stage[position] += 1
        if blocking[stage]:
            held.add(machine)
        if stage and blocking[stage - 1]:
            held.remove(route[position][stage - 1])
            free_at[route[position][stage - 1]] = start
    return starts


def _with_all_rules(
    instance: Instance, order: Sequence[int], machines: Sequence[Sequence[int]], decoding: str
) -> ShopFloor:
    floor, offsets = ShopFloor(instance), ticks_of(instance).modes.offsets
    routes = {
        int(job): {stage: offsets[stage] + int(modes[stage]) for stage in floor.stages_of(job)}
        for job, modes in zip(order, machines, strict=True)
    }
    if decoding == "row-order":
        for job, route in routes.items():
            floor.place(job, floor.route(job, route))
    else:
        _first_come(floor, routes)
    return floor


def _first_come(floor: ShopFloor, routes: dict[int, dict[int, int]]) -> None:
    """Places the operations first come, first served. `routes` has the modes by job and stage, and is used up.

    Of the jobs whose next machine no blocked job holds, the one that has waited longest moves next. Ties go by
    position in the order.
    """
    ready = {job: int(floor.ticks.release[job]) - floor.shift[min(route)] for job, route in routes.items()}
    holding: dict[int, tuple[int, Placement]] = {}  # by job: its stage, and its operation there
    while waiting := {job: min(route.items()) for job, route in routes.items() if route}:
        held = {placement.machine for _, placement in holding.values()}
        movable = (job for job, (_, mode) in waiting.items() if floor.modes.machine[mode] not in held)
        job = min(movable, key=lambda job: ready[job] if waiting[job][0] else -np.inf)
        stage, mode = waiting[job]
        placement = floor.earliest(job, stage, mode, floor.reachable(job, stage, ready[job]))
        floor.enter(job, stage, placement)
        if before := holding.pop(job, None):
            floor.depart(job, *before, floor.departure(before[0], stage, placement))
        ready[job] = placement.end - floor.shift[stage]
        del routes[job][stage]
        if routes[job] and floor.plant.buffer_slots[stage] == 0:
            holding[job] = stage, placement
