"""Greedy timetables, made in one pass and without compiling, so that any time limit has an answer."""

import numpy as np

from ..evaluation.paper import rules
from ..model.checking.end_of_calendar import within_tariff
from ..model.instance.instance import Instance, ticks_of
from ..model.instance.objectives import DUE_DATE_MEASURES, USUAL, Objectives, restart_measure_for
from ..model.simulation.dispatching import dispatched
from ..model.simulation.urgent_jobs import with_urgent_jobs_in_time
from ..model.ticks.ticks import INELIGIBLE
from ..model.timetable.from_decoder import from_starts
from ..model.timetable.schedule import Schedule, breach_of, with_order

# What a tick of delay is worth against energy, in units of a machine's mean power.
_URGENCIES = np.array([1e9, 4, 1, 0.25, 0])


def greedy_schedules(instance: Instance, objectives: Objectives = USUAL) -> list[Schedule]:
    """Return a few greedy timetables, for any instance and objectives.

    Jobs go by due date if an objective depends on the due dates, and otherwise by release. Timetables that
    outlast a tariff or break a hard rule are dropped, so the list may be empty.
    """
    ticks = ticks_of(instance)
    if ticks.plant.is_paper_shop and not _by_due_date(objectives):
        return [from_starts(instance, machines, starts) for machines, starts in greedy_timetables(instance)]
    plans = (first_plan(instance, objectives, urgency) for urgency in _URGENCIES[::2].tolist())
    return [plan for plan in plans if within_tariff(plan) and not breach_of(plan)]


def first_plan(instance: Instance, objectives: Objectives, urgency: float = _URGENCIES[0]) -> Schedule:
    """Dispatch the jobs in one order, which the schedule remembers.

    The plan may outlast a tariff, or break a hard rule.
    """
    ticks, energy_measure = ticks_of(instance), restart_measure_for(instance, objectives)
    due_dates = [due if _by_due_date(objectives) and due is not None else np.inf for due in ticks.plant.due]

    def planned(order: np.ndarray) -> Schedule:
        return with_order(dispatched(instance, order.tolist(), float(urgency), energy_measure), order)

    order = np.lexsort((ticks.release, np.array(due_dates)))
    if ticks.plant.orders.can_be_broken:
        return with_urgent_jobs_in_time(ticks, order, planned)
    return planned(order)


def _by_due_date(objectives: Objectives) -> bool:
    """Tell whether any objective depends on the due dates."""
    return any(name in DUE_DATE_MEASURES for name in objectives)


def greedy_timetables(instance: Instance) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return timetables for the paper's shop, from the fastest to the most frugal.

    Each is a pair of arrays `[job, stage]`: the machines and the starts. Jobs go by release, and each operation
    takes the machine on which its end and its energy together cost least. There is a lane for each urgency.
    """
    ticks = ticks_of(instance)
    lanes, power = np.arange(len(_URGENCIES)), ticks.processing_power.astype(float)
    weights = (_URGENCIES * power.mean() + 1e-9)[:, None]
    machines, starts = np.zeros((2, len(lanes), len(instance.jobs), len(instance.stages)), np.int64)
    free_at = np.zeros((len(lanes), ticks.offsets[-1]), np.int64)
    for job in np.argsort(ticks.release, kind="stable"):
        ready, route = ticks.release[job].repeat(len(lanes)), []
        for stage, columns in enumerate(ticks.stage_slices()):
            times = ticks.times[job, columns]
            options = rules.timing(ready[:, None], free_at[:, columns], times)
            cost = weights * (options.end - ready[:, None]) + times * power[columns]
            chosen = machines[:, job, stage] = np.where(times == INELIGIBLE, np.inf, cost).argmin(axis=1)
            route.append(rules.Timing(options.start[lanes, chosen], options.end[lanes, chosen]))
            starts[:, job, stage], ready = route[-1]
        used_machines = (machines[:, job] + ticks.offsets[:-1]).T  # [stage, lane]
        free_at[lanes, used_machines] = rules.departures(instance.blocking, route)
    return list(zip(machines, starts, strict=True))
