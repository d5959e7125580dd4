"""An earlier plan as a chromosome of today's instance. Jobs, stages and machines are matched by name."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .instance import Instance, ticks_of
from .kept import routes_in
from .margins import heads_and_tails
from .objectives import DUE_DATE_MEASURES
from .schedule import Operation, mode_of
from .ticks import INELIGIBLE
from .topological import topological_order

NO_TIME = 2**63 - 1
_URGENCIES = 0.1, 3  # what a tick of a new job's time costs, in mean powers


class OldPlan(NamedTuple):
    operations: Sequence[Operation]
    rows: Sequence[str] = ()  # the jobs in row order, if that is known: it decides who gets a buffer's places


class Carried(NamedTuple):
    """The last three are `[row, stage]`, and times are ticks."""

    order: np.ndarray
    modes: np.ndarray
    begins: np.ndarray  # its set-up, or `NO_TIME`
    holds: np.ndarray  # the last time at which it or one before it on its machine waited on purpose


def carried(instance: Instance, plan: OldPlan, first_objective: str) -> list[Carried]:
    """With the new jobs among the old; and also behind them, which delays none of those."""
    ticks, routes = ticks_of(instance), routes_in(instance, plan.operations)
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
    turns = np.where(known, start, np.inf).min(axis=1)
    new, lines = np.isinf(turns), [queue for _, queue in queues]
    jobs = {job.name: number for number, job in enumerate(instance.jobs)}
    rows = [jobs[name] for name in plan.rows if name in jobs and not new[jobs[name]]]
    turns[rows] = np.sort(turns[rows]) + np.linspace(0, 0.25, len(rows))
    spans = np.zeros((2, len(ticks.idle_power))) + np.array([[0], [np.inf]])
    for stage, queue in queues:
        spans[:, machines[queue[0], stage]] = begin[queue[0], stage], end[queue[-1], stage]
    found = []
    for own in [
        _turns(instance, turns, first_objective),
        *[np.where(new, start.max() + 1, turns)] * bool(new.any()),
    ]:
        order = topological_order(own, lines)
        for urgency in _URGENCIES[: len(_URGENCIES) if (modes < 0).any() else 1]:
            filled = _filled_in(instance, modes, order, own, spans, urgency)
            found.append(Carried(order, filled[order], np.where(known, begin, NO_TIME)[order], holds[order]))
    return found


def _turns(instance: Instance, starts: np.ndarray, first_objective: str) -> np.ndarray:
    """A new job comes in time for its due date where that counts. Else new jobs are spread over the plan."""
    ticks, new = ticks_of(instance), np.flatnonzero(np.isinf(starts))
    old = np.sort(starts[np.isfinite(starts)]) if len(new) < len(starts) else np.zeros(1)
    spread = old[(2 * np.arange(len(new)) + 1) * len(old) // (2 * len(new) or 1)].astype(float)
    if first_objective in DUE_DATE_MEASURES:
        due = np.array([np.inf if ticks.plant.due[job] is None else ticks.plant.due[job] for job in new], float)
        spread = np.minimum(spread, due - 2 * heads_and_tails(ticks)[1][new].sum(axis=1))
    starts = starts.copy()
    starts[new] = np.maximum(spread, ticks.release[new]) - 0.5
    return starts


def _filled_in(
    instance: Instance,
    modes: np.ndarray,
    order: np.ndarray,
    turns: np.ndarray,
    spans: np.ndarray,
    urgency: float,
) -> np.ndarray:
    """Where a mode is missing, the one that costs least.

    That counts its time, again where it makes its machine the stage's busiest, and idling where the job's turn
    lies outside the span in which the machine was on.
    """
    ticks, modes = ticks_of(instance), modes.copy()
    table = ticks.modes
    urgency *= table.power.mean() + 1e-9
    for stage, (first, last) in enumerate(pairwise(table.offsets)):
        times, machine, own = table.times[:, first:last], table.machine[first:last], modes[:, stage]
        placed, (on, off) = np.flatnonzero(own >= 0), spans[:, machine]
        loads = np.bincount(machine[own[placed]], times[placed, own[placed]], machine.max() + 1)
        for job in order[own[order] < 0]:
            over = np.maximum(loads[machine] + times[job] - loads.max(), 0)
            idling = np.maximum(np.maximum(on - turns[job], turns[job] - off), 0) * ticks.idle_power[machine]
            costs = times[job] * (table.power[first:last] + urgency) + urgency * over + idling
            own[job] = mode = np.where(times[job] == INELIGIBLE, np.inf, costs).argmin()
            loads[machine[mode]] += times[job, mode]
    return modes
