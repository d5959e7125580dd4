"""A chain's step in row order, or by dispatching."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from ....backend.layout import numbered
from ....evaluation.genes import job_of
from ....evaluation.problem import Problem, Scores
from ....evaluation.scoring import score_genes
from ..chain import Aim, Candidates, Position, Space
from ..goals import by_weight
from ..parts import Parts
from ..waiting import shifted_wakes
from . import solutions
from .decoder import decode_moves
from .dispatch import dispatch
from .moves import STAY, Moves, applied, machine_moves, row_moves, source_rows

_WAKE_LANES = 17  # one in this many tries another wake time


def from_genes(parts: Parts, problem: Problem, genes: Array) -> tuple[Array, Scores]:
    assemble = partial(solutions.assemble, problem.shape, wake=jnp.zeros_like(problem.margin))
    return jax.vmap(assemble)(genes), score_genes(problem, genes, "row-order")


def candidates(
    parts: Parts, problem: Problem, aim: Aim, costs: Array, position: Position, seeds: Array, may_wait: Array
) -> Candidates:
    shape, layout = problem.shape, problem.layout
    genes, wake = layout.cut(
        (solutions.genes_of(shape, position.solution), solutions.wake_of(shape, position.solution))
    )
    choosing = max(shape.machines) > 1 and not parts.dispatch
    moves = machine_moves(problem, genes, costs, seeds) if choosing else row_moves(problem, genes, seeds)
    wake = jnp.broadcast_to(wake[:, None], (len(wake), len(seeds)))
    if parts.dispatch:
        order = layout.take(job_of(shape, genes), layout.cut(source_rows(numbered(shape.jobs), *moves[:3])))
        makespan, done = dispatch(problem, order, wake[0, 0] == solutions.BACKWARDS)
        scores, ends, first_start = Scores(makespan, 0 * makespan), done.reshape(-1, len(seeds)), wake
        wake, last_stage = jnp.minimum(wake, solutions.FORWARDS), done[-1]
    else:
        if parts.waiting and shape.jobs > 1:
            trying = may_wait & (jnp.arange(len(seeds), dtype=jnp.int32) % _WAKE_LANES == 1)
            shifted, times = shifted_wakes(problem, aim.time, position.first_start, seeds)
            wake = jnp.where(trying & shifted, times, jnp.where(may_wait, wake, 0))
            moves, wake = layout.cut((moves._replace(kind=jnp.where(trying, STAY, moves.kind)), wake))
        scores, ends, first_start = decode_moves(problem, genes, moves, wake, parts.energy)
        last_stage = ends[shape.offsets[-2] :]

    def settle(drawn: tuple[Moves, Array, Array]) -> Position:
        move, wake, first_start = drawn
        return Position(solutions.assemble(shape, layout.cut(applied(problem, genes, move)), wake), first_start)

    delay = (scores.makespan - scores.makespan[0]).astype(jnp.float32)
    if parts.smoothing:
        delay += _smoothing(parts, problem, aim, last_stage, ends)
    return Candidates(scores, delay, (moves, wake, first_start), settle)


def _smoothing(parts: Parts, problem: Problem, aim: Aim, last_stage: Array, ends: Array) -> Array:
    """Most moves leave the makespan as it is. This rewards those that bring other machines' ends forward."""
    layout, softness = problem.layout, aim.time * 0.5
    behind = (last_stage - layout.cut(layout.fold(jnp.maximum, last_stage))).astype(jnp.float32)
    crowd = softness * jnp.log(layout.fold(jnp.add, layout.cut(jnp.exp(behind / softness))))
    mean = layout.fold(jnp.add, (ends - ends[:, :1]).astype(jnp.float32)) / len(ends)
    return crowd + mean * (0.3 if parts.energy or parts.dispatch else 0)


SPACE = Space(from_genes, candidates, solutions.timetables, by_weight, cycle=15)
