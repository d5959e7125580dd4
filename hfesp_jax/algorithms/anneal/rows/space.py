"""The two ways to search in row order: by sweeps, and by insertions."""

from typing import Any

from ....evaluation.shape import Shape
from ..goals import by_weight
from ..space import Space
from . import insertion, solutions, sweep
from .windows import Windows

_CYCLE = 15
_ROWS_A_MOVE, _ROWS_AN_INSERTION = 32, 8  # what each takes as long as
_ROOMS = sorted(step << power for step in (32, 48) for power in range(10))
_FEW_JOBS, _FEW_IN = 8, 10  # "a few jobs more or fewer": so many, or one in so many


def _few(jobs: int) -> int:
    return max(_FEW_JOBS, jobs // _FEW_IN)


def fewest_jobs(room: int) -> int:
    """Ranges overlap, so that whichever room is compiled first serves a few jobs fewer too."""
    smaller = max((each for each in _ROOMS if each < room), default=0)
    return max(1, smaller - 2 * _few(smaller))


def rooms(shape: Shape) -> list[int]:
    serving = [room for room in _ROOMS if fewest_jobs(room) <= shape.jobs <= room]
    return sorted(serving, key=lambda room: room < shape.jobs + _few(shape.jobs))


def _sweep_moves(jobs: Any) -> Any:
    return Windows(jobs, min(sweep.LENGTHS)).number


def _insertions(jobs: Any) -> Any:
    return Windows(jobs, min(insertion.LENGTHS)).number * insertion.MOVES


SPACE = Space(
    solutions.words,
    solutions.from_genes,
    solutions.timetables,
    solutions.resized,
    rooms,
    fewest_jobs,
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
