"""The two ways to search in row order: by sweeps, and by insertions."""

from typing import Any

from ....evaluation.rooms import Ladder
from ..goals import by_weight
from ..space import Space
from . import insertion, solutions, sweep
from .windows import Windows

_CYCLE = 15
_ROWS_A_MOVE, _ROWS_AN_INSERTION = 32, 8  # what each takes as long as
_LADDER = Ladder(sorted(step << power for step in (32, 48) for power in range(10)), few_jobs=8, few_in=10)


def _sweep_moves(jobs: Any) -> Any:
    return Windows(jobs, min(sweep.LENGTHS)).number


def _insertions(jobs: Any) -> Any:
    return Windows(jobs, min(insertion.LENGTHS)).number * insertion.MOVES


SPACE = Space(
    solutions.words,
    solutions.from_genes,
    solutions.timetables,
    solutions.resized,
    _LADDER.serving,
    _LADDER.fewest_jobs,
    sweep.walk,
    _sweep_moves,
    lambda jobs: _sweep_moves(jobs) * _ROWS_A_MOVE,
    by_weight,
    _CYCLE,
    fills=True,
    wakes=True,
)
INSERTING = SPACE._replace(
    walk=insertion.walk, moves=_insertions, rows=lambda jobs: _insertions(jobs) * _ROWS_AN_INSERTION
)
