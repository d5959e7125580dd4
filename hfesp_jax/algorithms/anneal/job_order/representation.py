"""The two searches over one job order: by sweeps, and by insertions."""

from ....evaluation.padding import Capacities
from ..chain import Count
from ..goals import by_weight
from ..representation import Representation
from . import insertion, solutions, sweep
from .windows import Windows

_CYCLE = 15  # see `Representation.cycle`
# A move of a sweep, and an insertion, take as long as decoding so many jobs.
_WORK_OF_MOVE = 32
_WORK_OF_INSERTION = 8
# The padded capacities are 32, 48, 64, 96 and so on.
_CAPACITIES = Capacities(
    sorted(step << power for step in (32, 48) for power in range(10)), few_jobs=8, few_in=10
)


def _sweep_moves(jobs: Count) -> Count:
    """Count the moves in a sweep with the shortest windows."""
    return Windows(jobs, min(sweep.LENGTHS)).number


def _insertions(jobs: Count) -> Count:
    """Count the insertions in a sweep with the shortest windows."""
    return Windows(jobs, min(insertion.LENGTHS)).number * insertion.MOVES


JOB_ORDER = Representation(
    words=solutions.words,
    from_genes=solutions.from_genes,
    timetables=solutions.timetables,
    resized=solutions.resized,
    capacities=_CAPACITIES.serving,
    fewest_jobs=_CAPACITIES.fewest_jobs,
    walk=sweep.walk,
    moves_in_step=_sweep_moves,
    work_of_step=lambda jobs: _sweep_moves(jobs) * _WORK_OF_MOVE,
    goals=by_weight,
    cycle=_CYCLE,
    fills_front=True,
    has_wake_times=True,
)
INSERTION = JOB_ORDER._replace(
    walk=insertion.walk,
    moves_in_step=_insertions,
    work_of_step=lambda jobs: _insertions(jobs) * _WORK_OF_INSERTION,
)
