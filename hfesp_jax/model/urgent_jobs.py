"""A job order for a first plan that keeps precedence, and as far as a few tries can, latest ends and pins."""

from collections.abc import Callable

import numpy as np

from .margins import heads_and_tails
from .operation_table import table_of
from .order_ticks import NOT_GIVEN
from .schedule import Schedule, breach_of
from .ticks import Ticks
from .topological import topological_order

_SAFETY_FACTORS = 1, 2, 4, 8, 32  # on the time that an urgent job needs, in the successive tries


def with_urgent_jobs_in_time(
    ticks: Ticks, order: np.ndarray, planned: Callable[[np.ndarray], Schedule]
) -> Schedule:
    """The best of the plans for that order and for some others, in which the urgent jobs have moved.

    The first plan has the pinned jobs last. It shows how far the line has come at each position, and so at
    which one a job must go in order to be at its stage in time.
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
            turn = (
                progress[:, stage].searchsorted(moment, "right") - 0.5 + np.arctan(moment / ticks.horizon) / 4
            )
            moved[job] = min(moved[job], turn)
        best = min(planned(keeping_precedence(orders.precedence, moved)), best, key=breach_of)
        if not breach_of(best):
            break
    return best


def _times_to_keep(ticks: Ticks, safety: int) -> list[tuple[int, int, int]]:
    """Each is a job, a stage, and the time by which the jobs before it should be through that stage."""
    orders, (heads, shortest, _) = ticks.plant.orders, heads_and_tails(ticks)
    before = heads - ticks.release[:, None] + orders.cooling.cumsum(axis=1) + int(ticks.plant.setups.max())
    found = [
        (job, stage, int(orders.pinned_start[job, stage] - safety * before[job, stage]))
        for job, stage in np.argwhere(orders.pinned_start != NOT_GIVEN).tolist()
    ]
    last_stage = ticks.plant.ends_of_routes[1]
    for job in np.flatnonzero(orders.latest_end != NOT_GIVEN).tolist():
        needed = before[job, -1] + shortest[job, -1]
        found.append((job, int(last_stage[job]), int(orders.latest_end[job] - safety * needed)))
    return found


def keeping_precedence(precedence: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The jobs by their turns, but one that another waits for goes as soon as that one would.

    Each row of `precedence` is a job and one that it comes after.
    """
    pairs, turns = precedence[:, ::-1].tolist(), turns.astype(float)
    rank = np.argsort(topological_order(turns, pairs))
    for earlier, later in sorted(pairs, key=lambda pair: -rank[pair[1]]):
        turns[earlier] = min(turns[earlier], turns[later])
    return topological_order(turns, pairs)
