"""Turns an earlier plan into chromosomes of today's instance, for a search to start from.

Jobs, stages and machines are matched by name. Jobs may have been added or removed since.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..instance.instance import Instance, ticks_of
from ..instance.objectives import DUE_DATE_MEASURES
from ..ticks.heads_and_tails import heads_and_tails
from ..ticks.ticks import INELIGIBLE
from ..timetable.from_decoder import Moments
from ..timetable.schedule import Operation, mode_of
from ..values.topological_order import topological_order
from .begun_operations import routes_in

NO_TIME = 2**63 - 1
_URGENCIES = 0.1, 3  # what a tick of a new job's time costs, as a multiple of the mean power


class OldPlan(NamedTuple):
    operations: Sequence[Operation]
    job_order: Sequence[str] = ()  # if that is known; it decides who gets a buffer's slots


class PlanAsChromosome(NamedTuple):
    """An earlier plan as a chromosome.

    All fields but `order` are `[positions, stages]`, and times are ticks.
    """

    order: np.ndarray
    modes: np.ndarray
    begins: np.ndarray  # when its set-up began in the plan, or `NO_TIME`
    # The last deliberate wait of the operation, or of one before it on its machine.
    earliest_starts: np.ndarray


def carried(instance: Instance, plan: OldPlan, first_objective: str) -> list[PlanAsChromosome]:
    """Chromosomes that follow the earlier plan as closely as they can.

    If there are new jobs, some have them among the old ones, and some behind those, where they delay none. If
    operations lack a mode, there is a chromosome for each of the `_URGENCIES` with which it is chosen.
    """
    ticks = ticks_of(instance)
    modes, (begin, start, end, leave) = _modes_and_times(instance, plan.operations)
    is_known = ticks.plant.visits & (modes >= 0)
    machines = ticks.modes.machine[np.maximum(modes, 0) + ticks.modes.offsets[:-1]]
    # For each machine in use: its stage, and its jobs in the order of service.
    queues: list[tuple[int, list[int]]] = []
    for stage, columns in enumerate(ticks.stage_slices()):
        for machine in range(columns.start, columns.stop):
            jobs = np.flatnonzero(is_known[:, stage] & (machines[:, stage] == machine))
            if len(jobs):
                queues.append((stage, jobs[np.lexsort((end[jobs, stage], begin[jobs, stage]))].tolist()))

    # An operation waited on purpose if it began later than both its machine and its job allowed.
    arrival = np.where(np.array(ticks.plant.needs_job), begin, start)
    done = np.maximum.accumulate(np.where(is_known, end - ticks.clock_shift, 0), axis=1)
    job_ready = np.maximum(np.pad(done[:, :-1], ((0, 0), (1, 0))) + ticks.clock_shift, ticks.release[:, None])
    earliest_starts = np.zeros_like(arrival)
    # `[2, machines]`: when each machine went on and off. An unused one counts as on for ever.
    spans = np.zeros((2, len(ticks.idle_power))) + np.array([[0], [np.inf]])
    for stage, queue in queues:
        machine_free = np.append(0, leave[queue[:-1], stage])
        waited = (begin[queue, stage] > machine_free) & (arrival[queue, stage] > job_ready[queue, stage])
        earliest_starts[queue, stage] = np.maximum.accumulate(np.where(waited, arrival[queue, stage], 0))
        spans[:, machines[queue[0], stage]] = begin[queue[0], stage], end[queue[-1], stage]

    # A job's turn is the key that sorts it into the order: its first start, or infinity if it is new.
    turns = np.where(is_known, start, np.inf).min(axis=1)
    is_new = np.isinf(turns)
    numbers = {job.name: number for number, job in enumerate(instance.jobs)}
    old_order = [numbers[name] for name in plan.job_order if name in numbers and not is_new[numbers[name]]]
    turns[old_order] = np.sort(turns[old_order]) + np.linspace(0, 0.25, len(old_order))  # this breaks ties
    variants = [_turns(instance, turns, first_objective)]
    if is_new.any():
        variants.append(np.where(is_new, start.max() + 1, turns))

    urgencies = _URGENCIES if (modes < 0).any() else _URGENCIES[:1]
    begins = np.where(is_known, begin, NO_TIME)
    chromosomes = []
    for variant in variants:
        order = topological_order(variant, [queue for _, queue in queues])
        for urgency in urgencies:
            all_modes = _filled_in(instance, modes, order, variant, spans, urgency)
            chromosomes.append(PlanAsChromosome(order, all_modes[order], begins[order], earliest_starts[order]))
    return chromosomes


def _modes_and_times(instance: Instance, operations: Sequence[Operation]) -> tuple[np.ndarray, Moments]:
    """The plan's modes, and its times in ticks, each `[jobs, stages]`.

    The mode is -1 where the plan has no such operation, or has it on a machine that can no longer do it.
    """
    ticks = ticks_of(instance)
    visits = ticks.plant.visits
    numbers = [{machine.name: n for n, machine in enumerate(stage.machines)} for stage in instance.stages]
    modes = np.where(visits, -1, 0)
    times = np.zeros((4, *visits.shape))
    for job, route in enumerate(routes_in(instance, operations).values()):
        for stage, visit in route.items():
            if not visits[job, stage]:
                continue
            times[:, job, stage] = visit.setup_start, visit.start, visit.end, visit.leave
            if (machine := numbers[stage].get(visit.machine)) is not None:
                mode = mode_of(instance.stages[stage], machine, visit.speed)
                if ticks.modes.times[job, ticks.modes.offsets[stage] + mode] != INELIGIBLE:
                    modes[job, stage] = mode
    in_ticks = (times * 10**ticks.time_digits).round().clip(0, ticks.horizon).astype(np.int64)
    return modes, Moments(*in_ticks)


def _turns(instance: Instance, starts: np.ndarray, first_objective: str) -> np.ndarray:
    """The jobs' sort keys: the old jobs' `starts`, with a key for each new job in place of its infinity.

    New jobs are spread evenly over the plan. Where due dates count, each comes early enough for its own.
    """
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
    """The modes, with each missing one chosen greedily, job by job in that order.

    A mode costs its energy and its time. The time counts again as far as it makes the machine its stage's
    busiest. Idle energy is added if the job's turn lies outside the span in which the machine was on.
    """
    ticks, modes = ticks_of(instance), modes.copy()
    table = ticks.modes
    urgency *= table.power.mean() + 1e-9
    for stage, (first, last) in enumerate(pairwise(table.offsets)):
        times, machine, stage_modes = table.times[:, first:last], table.machine[first:last], modes[:, stage]
        placed, (on, off) = np.flatnonzero(stage_modes >= 0), spans[:, machine]
        loads = np.bincount(machine[stage_modes[placed]], times[placed, stage_modes[placed]], machine.max() + 1)
        for job in order[stage_modes[order] < 0]:
            overload = np.maximum(loads[machine] + times[job] - loads.max(), 0)
            idling = np.maximum(np.maximum(on - turns[job], turns[job] - off), 0) * ticks.idle_power[machine]
            costs = times[job] * (table.power[first:last] + urgency) + urgency * overload + idling
            stage_modes[job] = mode = np.where(times[job] == INELIGIBLE, np.inf, costs).argmin()
            loads[machine[mode]] += times[job, mode]
    return modes
