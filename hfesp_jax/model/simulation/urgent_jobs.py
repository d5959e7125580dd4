"""Finds a job order for a first plan that keeps precedence and, if a few tries can, latest ends and pins."""

from collections.abc import Callable

import numpy as np

from ..ticks.heads_and_tails import heads_and_tails
from ..ticks.order_ticks import NOT_GIVEN
from ..ticks.ticks import Ticks
from ..timetable.operation_table import table_of
from ..timetable.schedule import Schedule, breach_of
from ..values.topological_order import topological_order

_SAFETY_FACTORS = 1, 2, 4, 8, 32  # on the time that an urgent job needs, in the successive tries


def with_urgent_jobs_in_time(
    ticks: Ticks, order: np.ndarray, planned: Callable[[np.ndarray], Schedule]
) -> Schedule:
    """The plan with the least breach, for that order or for one in which the urgent jobs have moved forward.

    `planned` makes a plan from an order. The first plan has the pinned jobs last. It shows how far the line has
    come at each position, and so at which position a job must go in order to be at its stage in time.
    """
    orders, jobs = ticks.plant.orders, len(order)
    is_pinned = (orders.pinned_start != NOT_GIVEN).any(axis=1)
    turns = np.argsort(order) + jobs * is_pinned
    order = keeping_precedence(orders.precedence, turns)
    best = planned(order)
    ends = np.zeros(ticks.plant.visits.shape, np.int64)
    ends[ticks.plant.visits] = table_of(best).times[2]
    # `[positions, stages]`: when the jobs up to each position are through the stages up to each.
    progress = np.maximum.accumulate(np.maximum.accumulate(ends[order], axis=0), axis=1)
    for safety in _SAFETY_FACTORS:
        if not breach_of(best) and not is_pinned.any():
            break
        moved = np.argsort(order).astype(float)
        for job, stage, moment in _times_to_keep(ticks, safety):
            # Of jobs that must go at one position, the more urgent goes first.
            position = progress[:, stage].searchsorted(moment, "right")
            turn = position - 0.5 + np.arctan(moment / ticks.horizon) / 4
            moved[job] = min(moved[job], turn)
        best = min(planned(keeping_precedence(orders.precedence, moved)), best, key=breach_of)
        if not breach_of(best):
            break
    return best


def _times_to_keep(ticks: Ticks, safety: int) -> list[tuple[int, int, int]]:
    """For each pin and latest end: the job, a stage, and when the jobs before it should be through
    that stage.
    """
    orders, (heads, shortest, _) = ticks.plant.orders, heads_and_tails(ticks)
    lead_time = heads - ticks.release[:, None] + orders.cooling.cumsum(axis=1) + int(ticks.plant.setups.max())
    deadlines = [
        (job, stage, int(orders.pinned_start[job, stage] - safety * lead_time[job, stage]))
        for job, stage in np.argwhere(orders.pinned_start != NOT_GIVEN).tolist()
    ]
    last_stage = ticks.plant.ends_of_routes[1]
    for job in np.flatnonzero(orders.latest_end != NOT_GIVEN).tolist():
        needed = lead_time[job, -1] + shortest[job, -1]
        deadlines.append((job, int(last_stage[job]), int(orders.latest_end[job] - safety * needed)))
    return deadlines


def keeping_precedence(precedence: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The jobs sorted by the keys `turns`, with each predecessor brought forward to its successor's key.

    Each row of `precedence` is a job and one that it comes after.
    """
    pairs, turns = precedence[:, ::-1].tolist(), turns.astype(float)
    rank = np.argsort(topological_order(turns, pairs))
    for earlier, later in sorted(pairs, key=lambda pair: -rank[pair[1]]):
        turns[earlier] = min(turns[earlier], turns[later])
    return topological_order(turns, pairs)
