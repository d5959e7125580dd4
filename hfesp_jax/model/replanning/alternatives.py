"""What a little more change than the repair would buy, by a short local search from the repair."""

from random import Random

import numpy as np

from ..instance.objectives import DUE_DATE_MEASURES
from ..timetable.schedule import Schedule, value_of
from ..values.numbers import as_fraction
from .board import Board
from .insertion import slack_before_due_dates
from .moves import is_movable, reinserted, reinserted_for
from .repair import Repair
from .timetable import schedule_of

_MOST_FRUITLESS_MOVES = 150  # in a row
# A move for a lower cost compares the prices at so many random starts, but with this chance starts at once.
_MOMENTS_COMPARED, _AT_ONCE = 8, 0.25
# Measuring a timetable takes about as long as so many timings, and one more for every four operations.
_STEPS_FOR_MEASURING = 150


def improvements(
    repair: Repair, board: Board, measure: str, restart_measure: str, most_steps: int
) -> list[tuple[Board, Schedule]]:
    """Boards with their plans, each better in that measure than the one before, and than the repair.

    Unless the measure is one of lateness, none of them makes an order late that the repair has on time.
    """
    network, random = repair.network, repair.random
    movable = [operation for operation in network.open if is_movable(board, operation)]
    late = repair.scorer.late_jobs(board, repair.scorer.open_jobs)
    on_time = (
        [] if measure in DUE_DATE_MEASURES else [job for job in repair.scorer.open_jobs if job not in late]
    )
    value = as_fraction(value_of(schedule_of(board, restart_measure), measure))
    improved: list[tuple[Board, Schedule]] = []
    fruitless = 0
    while movable and board.effort.steps < most_steps and fruitless < _MOST_FRUITLESS_MOVES:
        fruitless += 1
        if measure in (*DUE_DATE_MEASURES, "makespan"):
            if not (last_operations := _ending_too_late(repair, board, measure)):
                break
            trial = reinserted_for(board, random.choice(last_operations), random)
        else:
            first = random.choice(movable)
            slack_on = random.choice([None, slack_before_due_dates])
            trial = reinserted(
                board, first, slack_on, _random_earliest_start(board, first, measure, random), random
            )
        if trial is None or any(repair.scorer.breaches(trial)) or repair.scorer.late_jobs(trial, on_time):
            continue
        board.effort.steps += _STEPS_FOR_MEASURING + network.size // 4
        plan = schedule_of(trial, restart_measure)
        if (trial_value := as_fraction(value_of(plan, measure))) < value:
            board, value, fruitless = trial, trial_value, 0
            improved.append((trial, plan))
    return improved


def _ending_too_late(repair: Repair, board: Board, measure: str) -> list[int]:
    """The last operations of the jobs that must end sooner for the measure to fall."""
    routes = repair.network.routes
    if measure != "makespan":
        return [routes[job][-1] for job in repair.scorer.late_jobs(board, repair.scorer.open_jobs)]
    return [max((routes[job][-1] for job in repair.scorer.open_jobs), key=lambda last: board.timing[last].end)]


def _random_earliest_start(board: Board, operation: int, measure: str, random: Random) -> int:
    """An earliest start for a moved operation: 0, or for a cost the cheapest of a few random moments."""
    rates, timing = board.network.plant.rates, board.timing[operation]
    if measure != "cost" or rates is None or random.random() < _AT_ONCE:
        return 0
    earliest = max(board.ready_time(operation), board.network.now)
    latest = timing.start + min(
        slack_before_due_dates(board)[operation], 2 * (timing.end - earliest) + rates.span
    )
    moments = np.array([random.randint(earliest, max(earliest, int(latest))) for _ in range(_MOMENTS_COMPARED)])
    prices = rates.up_to(moments + timing.end - timing.start) - rates.up_to(moments)
    return int(moments[prices.argmin()])
