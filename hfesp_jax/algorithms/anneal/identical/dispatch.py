"""Dispatching: a job order for the first stage, and first come, first served at the others.

Run backwards it finds other timetables, and better ones where the bottleneck is late.
"""

from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from ....backend.layout import numbered
from ....evaluation import rules
from ....evaluation.problem import Problem
from ....evaluation.scores import Scores
from ....operators import chance
from .. import lanes
from ..chain import Aim, Candidates, Position, drawn
from ..parts import Parts
from ..rows.moves import Moves, Reordering, applied, row_moves
from . import solutions
from .line import Line, line_of
from .stage import job_of, served, spare_rows

_SOFTNESS = 0.5  # of the soft maximum over the last stage's ends, in typical operations
_MEAN_END = 1.5  # the weight of all machines' mean end, beside the makespan's
_NO_CHANGE = 0.1  # typical operations, charged for a move that changes nothing


def candidates(
    parts: Parts, problem: Problem, aim: Aim, position: Position, seeds: Array, _may_wait: Array
) -> Candidates:
    order, backwards = position.solution[:1].astype(jnp.int32), solutions.is_backwards(position.solution)
    moves = row_moves(problem, order, 0, problem.jobs, chance.nth(seeds, numbered(2, lanes.DRAWS)))
    makespan, done = _dispatched(problem, line_of(problem, backwards), order[0], moves)
    delay = (makespan - makespan[0]).astype(jnp.float32)
    # Most moves leave the makespan as it is, so reward those that end other machines sooner.
    if parts.smoothing:
        fold, softness, ends = problem.layout.fold, aim.time * _SOFTNESS, done.reshape(-1, len(seeds))
        behind = (done[-1] - fold(jnp.maximum, done[-1])).astype(jnp.float32)
        delay += softness * jnp.log(fold(jnp.add, jnp.exp(behind / softness)))
        delay += _MEAN_END * fold(jnp.add, (ends - ends[:, :1]).astype(jnp.float32)) / len(ends)
    delay = jnp.where(delay == delay[0], delay + _NO_CHANGE * aim.time, delay)

    def settle(move: Moves) -> Position:
        lists = jnp.broadcast_to(applied(order, move), position.solution[1:].shape)
        return position._replace(solution=solutions.assemble(problem.shape, lists, backwards, False))

    return Candidates(
        Scores(makespan, jnp.zeros_like(makespan)), partial(drawn, aim.weight * delay), moves, settle
    )


def _dispatched(problem: Problem, line: Line, order: Array, moves: Moves) -> tuple[Array, Array]:
    """For each move: the makespan, and when each machine of each stage is done."""
    shape, layout, spare = problem.shape, problem.layout, spare_rows(problem.shape)
    zeros, reordering = jnp.zeros(len(moves.a), shape.time_type), Reordering.of(moves)

    def entry(job: Array) -> Array:
        return layout.take(line.before, job) << shape.row_bits | job

    padded, moved = jnp.pad(entry(order), 1), (entry(moves.words_a[0]), entry(moves.words_b[0]))

    def arrive(row: Array, _: None) -> tuple[Array, Array]:
        around = lax.dynamic_slice_in_dim(padded, row, 3)
        return row + 1, reordering.choose(row.astype(jnp.int32), *moved, *around)

    def through_stage(queue: Array, stage: tuple[Array, Array]) -> tuple[Array, Array]:
        times, machines = stage

        def call(row: Array, free_at: Array, _: None) -> tuple[Any, ...]:
            ticket = queue[row + spare]
            job = job_of(shape, ticket)
            return job, rules.timing(ticket >> shape.row_bits, free_at, layout.take(times, job)), None

        return served(problem, machines, jnp.zeros_like(queue), call)[:2]

    blank = jnp.zeros((shape.jobs, len(zeros)), shape.time_type)
    _, arrivals = layout.scan_first(problem.jobs, arrive, jnp.uint32(0), None, blank)
    exits, done = layout.scan(through_stage, jnp.pad(arrivals, ((spare, spare), (0, 0))), line[:2])

    def latest(row: Array, sofar: Array) -> Array:
        ticket = exits[row + spare]
        return jnp.maximum(sofar, (ticket >> shape.row_bits) + layout.take(line.after, job_of(shape, ticket)))

    return rules.makespan(problem, layout.repeat(problem.jobs, latest, zeros)), done
