"""The three ways to search a job order: by sweeps, by insertions, and by dispatching."""

from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from ....backend.layout import numbered
from ....evaluation.problem import Problem, Scores, Shape
from ....operators import chance
from .. import lanes
from ..chain import Aim, Candidates, Position, walk
from ..goals import by_weight
from ..parts import Parts
from ..space import Space
from . import insertion, solutions, sweep
from .dispatch import dispatch
from .moves import Moves, applied, row_moves
from .windows import Windows

_CYCLE = 15
_ROWS_A_MOVE, _ROWS_AN_INSERTION = 32, 8  # what each takes as long as
_SOFTNESS = 0.5  # of the soft maximum over the last stage's ends, in typical operations
_MEAN_END = 1.5  # the weight of all machines' mean end, beside the makespan's
_NO_CHANGE = 0.1  # typical operations, charged for a dispatched move that changes nothing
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


def _dispatched(
    parts: Parts, problem: Problem, aim: Aim, position: Position, seeds: Array, _may_wait: Array
) -> Candidates:
    shape = problem.shape
    genes, wake = solutions.genes_of(shape, position.solution), solutions.wake_of(shape, position.solution)
    backwards = solutions.is_backwards(wake[0])
    moves = row_moves(problem, genes, 0, problem.jobs, chance.nth(seeds, numbered(2, lanes.DRAWS)))
    makespan, done = dispatch(problem, genes, moves, backwards)
    delay = (makespan - makespan[0]).astype(jnp.float32)
    if (
        parts.smoothing
    ):  # most moves leave the makespan as it is, so reward those that end other machines sooner
        fold, softness, ends = problem.layout.fold, aim.time * _SOFTNESS, done.reshape(-1, len(seeds))
        behind = (done[-1] - fold(jnp.maximum, done[-1])).astype(jnp.float32)
        delay += softness * jnp.log(fold(jnp.add, jnp.exp(behind / softness)))
        delay += _MEAN_END * fold(jnp.add, (ends - ends[:, :1]).astype(jnp.float32)) / len(ends)
    delay = jnp.where(delay == delay[0], delay + _NO_CHANGE * aim.time, delay)

    def settle(move: Moves) -> Position:
        mark = jnp.full_like(wake, jnp.where(backwards, solutions.BACKWARDS, solutions.FORWARDS))
        return position._replace(solution=solutions.assemble(shape, applied(genes, move), mark))

    return Candidates(Scores(makespan, jnp.zeros_like(makespan)), delay, moves, settle)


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
)
INSERTING = SPACE._replace(
    walk=insertion.walk, moves=_insertions, rows=lambda jobs: _insertions(jobs) * _ROWS_AN_INSERTION
)
DISPATCHING = SPACE._replace(
    walk=partial(walk, lambda *given: partial(_dispatched, *given)),
    moves=lambda jobs: 1,
    rows=lambda jobs: jobs,
)
