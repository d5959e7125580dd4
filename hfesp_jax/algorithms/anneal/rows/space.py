"""A chain's step in row order, or by dispatching."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array

from ....backend.sorting import Network, network_for
from ....evaluation.problem import Problem, Scores, Shape
from ..chain import Aim, Candidates, Position
from ..goals import by_weight
from ..lanes import STAY
from ..parts import Parts
from ..space import Space
from ..waiting import shifted_wakes
from . import solutions
from .decoder import decode_moves
from .dispatch import dispatch
from .moves import Moves, applied, machine_moves, row_moves

_CYCLE = 15
_WAKE_LANES = 17  # one in this many tries another wake time
_SOFTNESS = 0.5  # of the soft maximum over the last stage's ends, in typical operations
_MEAN_END = 0.3  # the weight of all machines' mean end, beside the makespan's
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


def candidates(parts: Parts, problem: Problem, aim: Aim, costs: Array) -> Callable[..., Candidates]:
    if parts.dispatch:
        return partial(
            _dispatched, parts, problem, aim, network_for(problem.layout, problem.shape.jobs, problem.jobs)
        )
    return partial(_in_row_order, parts, problem, aim, costs)


def _in_row_order(
    parts: Parts, problem: Problem, aim: Aim, costs: Array, position: Position, seeds: Array, may_wait: Array
) -> Candidates:
    shape = problem.shape
    genes, wake = _genes_and_wake(shape, position, len(seeds))
    moves = (
        machine_moves(problem, genes, costs, seeds)
        if max(shape.machines) > 1
        else row_moves(problem, genes, seeds)
    )
    if parts.waiting:
        trying = may_wait & (jnp.arange(len(seeds), dtype=jnp.int32) % _WAKE_LANES == 1)
        shifted, times = shifted_wakes(problem, aim.time, position.first_start, seeds)
        wake = jnp.where(trying & shifted, times, jnp.where(may_wait, wake, 0))
        moves = moves._replace(kind=jnp.where(trying, STAY, moves.kind))
    scores, ends, first_start = decode_moves(problem, genes, moves, wake, parts.energy)
    delay = _delay(parts, problem, aim, scores, ends[shape.offsets[-2] :], ends)
    return Candidates(scores, delay, (moves, wake, first_start), partial(_settle, problem, genes))


def _dispatched(
    parts: Parts,
    problem: Problem,
    aim: Aim,
    network: Network,
    position: Position,
    seeds: Array,
    _may_wait: Array,
) -> Candidates:
    genes, wake = _genes_and_wake(problem.shape, position, len(seeds))
    moves = row_moves(problem, genes, seeds)
    makespan, done = dispatch(problem, network, genes, moves, wake[0, 0] == solutions.BACKWARDS)
    scores = Scores(makespan, jnp.zeros_like(makespan))
    delay = _delay(parts, problem, aim, scores, done[-1], done.reshape(-1, len(seeds)))
    marked = jnp.minimum(wake, solutions.FORWARDS)
    return Candidates(scores, delay, (moves, marked, wake), partial(_settle, problem, genes))


def _genes_and_wake(shape: Shape, position: Position, lanes: int) -> tuple[Array, Array]:
    wake = solutions.wake_of(shape, position.solution)
    return solutions.genes_of(shape, position.solution), jnp.broadcast_to(wake[:, None], (len(wake), lanes))


def _settle(problem: Problem, genes: Array, drawn: tuple[Moves, Array, Array]) -> Position:
    move, wake, first_start = drawn
    return Position(solutions.assemble(problem.shape, applied(genes, move), wake), first_start)


def _delay(parts: Parts, problem: Problem, aim: Aim, scores: Scores, last_stage: Array, ends: Array) -> Array:
    """Most moves leave the makespan as it is. Smoothing rewards those that end other machines sooner."""
    delay = (scores.makespan - scores.makespan[0]).astype(jnp.float32)
    if not parts.smoothing:
        return delay
    fold, softness = problem.layout.fold, aim.time * _SOFTNESS
    behind = (last_stage - fold(jnp.maximum, last_stage)).astype(jnp.float32)
    delay += softness * jnp.log(fold(jnp.add, jnp.exp(behind / softness)))
    if parts.energy or parts.dispatch:
        delay += _MEAN_END * fold(jnp.add, (ends - ends[:, :1]).astype(jnp.float32)) / len(ends)
    return delay


SPACE = Space(
    solutions.words,
    solutions.from_genes,
    solutions.timetables,
    solutions.resized,
    rooms,
    fewest_jobs,
    candidates,
    by_weight,
    _CYCLE,
)
