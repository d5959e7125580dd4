"""An earlier plan as a chromosome of today's instance. Jobs, stages and machines are matched by name."""

import heapq
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .instance import Instance, ticks_of
from .kept import routes_in
from .margins import heads_and_tails
from .schedule import Operation, mode_of
from .ticks import INELIGIBLE

NO_TIME = 2**63 - 1


class Carried(NamedTuple):
    """The last three are `[row, stage]`, and times are ticks."""

    order: np.ndarray
    modes: np.ndarray
    begins: np.ndarray  # its set-up, or `NO_TIME`; in the paper's shop on the clock without transport
    holds: np.ndarray  # the last time at which it or one before it on its machine waited on purpose


def carried(instance: Instance, operations: Sequence[Operation], measure: str) -> Carried:
    ticks, routes = ticks_of(instance), routes_in(instance, operations)
    plant, numbers = ticks.plant, [{m.name: n for n, m in enumerate(s.machines)} for s in instance.stages]
    modes: np.ndarray = np.where(plant.visits, -1, 0)
    times = np.zeros((4, *plant.visits.shape))
    for job, route in enumerate(routes.values()):
        for stage, visit in route.items():
            if plant.visits[job, stage]:
                times[:, job, stage] = visit.setup_start, *visit[3:]
                if (machine := numbers[stage].get(visit.machine)) is not None:
                    mode = mode_of(instance.stages[stage], machine, visit.speed)
                    modes[job, stage] = (
                        -1 if ticks.modes.times[job, ticks.modes.offsets[stage] + mode] < 0 else mode
                    )
    begin, start, end, leave = (times * 10**ticks.time_digits).round().clip(0, ticks.horizon).astype(np.int64)
    known, arrival = plant.visits & (modes >= 0), np.where(plant.needs_job, begin, start)
    machines = ticks.modes.machine[np.maximum(modes, 0) + ticks.modes.offsets[:-1]]
    queues = [
        (stage, own[np.lexsort((end[own, stage], begin[own, stage]))].tolist())
        for stage, columns in enumerate(ticks.stage_slices())
        for machine in range(columns.start, columns.stop)
        if len(own := np.flatnonzero(known[:, stage] & (machines[:, stage] == machine)))
    ]
    ready = np.maximum.accumulate(np.where(known, end - ticks.clock_shift, 0), axis=1)
    ready = np.maximum(np.pad(ready[:, :-1], ((0, 0), (1, 0))) + ticks.clock_shift, ticks.release[:, None])
    holds = np.zeros_like(arrival)
    for stage, queue in queues:
        waited = (begin[queue, stage] > np.append(0, leave[queue[:-1], stage])) & (arrival > ready)[
            queue, stage
        ]
        holds[queue, stage] = np.maximum.accumulate(arrival[queue, stage] * waited)
    order = _order(
        _turns(instance, np.where(known, start, np.inf).min(axis=1), measure), [q for _, q in queues]
    )
    _fill_in(instance, modes, order)
    begin = np.maximum(begin - ticks.clock_shift * (plant.is_classic and measure == "makespan"), 0)
    return Carried(order, modes[order], np.where(known, begin, NO_TIME)[order], holds[order])


def _turns(instance: Instance, starts: np.ndarray, measure: str) -> np.ndarray:
    """A new job comes in time for its due date where that counts. Else new jobs are spread over the plan."""
    ticks, new = ticks_of(instance), np.flatnonzero(np.isinf(starts))
    old = np.sort(starts[np.isfinite(starts)]) if len(new) < len(starts) else np.zeros(1)
    spread = old[(2 * np.arange(len(new)) + 1) * len(old) // (2 * len(new) or 1)].astype(float)
    if measure == "tardiness":
        due = np.array([np.inf if ticks.plant.due[job] is None else ticks.plant.due[job] for job in new], float)
        spread = np.minimum(spread, due - 2 * heads_and_tails(ticks)[1][new].sum(axis=1))
    starts[new] = np.maximum(spread, ticks.release[new]) - 0.5
    return starts


def _order(turns: np.ndarray, queues: list[list[int]]) -> np.ndarray:
    """One that keeps every machine's queue, as far as they agree; and else by `turns`."""
    after, waits_for = [list[int]() for _ in turns], [0] * len(turns)
    for earlier, later in (pair for queue in queues for pair in pairwise(queue)):
        after[earlier].append(later)
        waits_for[later] += 1
    by_turn = np.argsort(turns, kind="stable")
    rank, spare = np.argsort(by_turn).tolist(), iter(by_turn.tolist())
    free, order = (
        sorted((rank[job], job) for job, count in enumerate(waits_for) if not count),
        dict[int, None](),
    )
    while len(order) < len(turns):
        if (job := heapq.heappop(free)[1] if free else next(spare)) not in order:
            order[job] = None
            for later in after[job]:
                waits_for[later] -= 1
                if not waits_for[later]:
                    heapq.heappush(free, (rank[later], later))
    return np.array(list(order), np.int32)


def _fill_in(instance: Instance, modes: np.ndarray, order: np.ndarray) -> None:
    """Where one is missing: the least energy that keeps a machine's load within its stage's highest."""
    table = ticks_of(instance).modes
    for stage, (first, last) in enumerate(pairwise(table.offsets)):
        times, machine, own = table.times[:, first:last], table.machine[first:last], modes[:, stage]
        placed = np.flatnonzero(own >= 0)
        loads = np.bincount(machine[own[placed]], times[placed, own[placed]], machine.max() + 1)
        for job in order[own[order] < 0]:
            over = np.where(
                times[job] == INELIGIBLE, np.inf, np.maximum(loads[machine] + times[job] - loads.max(), 0)
            )
            own[job] = mode = np.lexsort((times[job], times[job] * table.power[first:last], over))[0]
            loads[machine[mode]] += times[job, mode]
