"""A search over each stage's own list, in passes there and back.

A pass forwards knows from the pass before it how long each job needs after each stage. So a move in one
stage's list is judged by serving that stage alone. Turning round at the end never lengthens the timetable.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ....backend import rough
from ....backend.layout import numbered
from ....evaluation import rules
from ....evaluation.problem import Problem
from ....evaluation.scores import Scores
from ....operators import chance
from ..chain import Aim, Plan, Position, at_lane, drawn, nothing_passed
from ..rows.moves import Reordering, applied, row_moves
from . import solutions
from .line import line_of
from .stage import job_of, served, spare_rows

_LANES = 32
_COOLER = 0.35  # than dispatching
# A job with so much more slack counts half: in temperatures, and at least and most in typical operations.
_SOFTNESS, _SOFTNESS_RANGE = 60, (0.05, 0.3)
_NO_CHANGE = 3  # temperatures, charged for a move that changes nothing
_LONGEST_DELAY = 100  # in softnesses, within a float's range


class _Pass(NamedTuple):
    """What the next pass starts from. Stages are in its order."""

    lists: Array  # [stage, row]
    tails: Array  # [stage, job], from a job's start at that stage to the end of all
    length: Array  # the makespan, without transport


def walk(problem: Problem, steps: Any, aim: Aim, position: Position, plan: Plan) -> Any:
    """As `chain.walk`. A step is a pass there and one back, each with a move at every stage."""
    shape, layout, given = problem.shape, problem.layout, position.solution
    rows = jnp.arange(shape.jobs, dtype=jnp.int32)
    real = rows < problem.jobs

    def one_pass(number: Array, state: tuple[_Pass, Array, Any]) -> tuple[_Pass, Array, Any]:
        # The first pass only finds the tails.
        (before, _, passed), index = state, (jnp.maximum(number, 1) - 1) // 2
        backwards, now = solutions.is_backwards(given) ^ (number % 2 == 1), at_lane(plan, index)
        line, dispatched = line_of(problem, backwards), (number == 0) & ~solutions.is_listed(given)
        heat = now.temperature / aim.weight * _COOLER

        def through_stage(arrived: tuple[Array, Array], stage: Any) -> tuple[Any, Any]:
            (first_come, ready), (own, tail, times, machines, seed) = arrived, stage
            jobs = jnp.where(dispatched, first_come, own)
            known = [jobs, *(layout.take(each, jobs) for each in (ready, times, tail - before.length))]
            jobs, tickets = _moved(problem, aim, jnp.stack(known), machines, seed, heat, number > 0)
            leaving = jnp.where(real, job_of(shape, tickets), 0)
            ends = layout.put(tickets >> shape.row_bits, jnp.where(real, leaving, rows), shape.jobs)
            return (leaving, ends), (jobs, layout.take(leaving, jnp.maximum(problem.jobs - 1 - rows, 0)), ends)

        seeds = chance.nth(now.seed, numbered(shape.stages)[:, 0] + shape.stages * backwards)
        stages = before.lists, jnp.concatenate([before.tails[1:], line.after[None]]), *line[:2], seeds
        (_, last), (lists, reverse, ends) = layout.scan(through_stage, (before.lists[0], line.before), stages)
        length = jnp.where(real, last + line.after, 0).max()
        makespan, solution = rules.makespan(problem, length), solutions.assemble(shape, lists, backwards, True)
        found = solution, Scores(makespan, jnp.zeros_like(makespan))
        passed = jax.tree.map(lambda x, y: layout.with_row(x, index, y), passed, found)
        return _Pass(jnp.where(real, reverse[::-1], 0), ends[::-1], length), solution, passed

    first = _Pass(given[:-1].astype(jnp.int32), jnp.zeros_like(given[:-1]), jnp.zeros((), shape.time_type))
    start = first, given, nothing_passed(problem, position, plan)
    _, solution, passed = layout.repeat(2 * steps + (steps > 0), one_pass, start)
    return position._replace(solution=solution), passed, jnp.uint32(steps) * (2 * shape.stages * _LANES)


def _moved(
    problem: Problem, aim: Aim, known: Array, machines: Array, seed: Array, temperature: Array, moving: Array
) -> tuple[Array, Array]:
    """A stage's list after a move, and the tickets that leave it.

    `known[4, row]` holds the job, when it is ready, its time, and its tail less the makespan so far.
    """
    shape, spare = problem.shape, spare_rows(problem.shape)
    softness = jnp.clip(_SOFTNESS * temperature, *(aim.time * each for each in _SOFTNESS_RANGE))
    random = chance.nth(seed, numbered(3) * _LANES + jnp.arange(_LANES, dtype=jnp.int32))
    moves = row_moves(problem, known, 0, problem.jobs, random, far=0)
    padded, reordering = jnp.pad(known.T, ((1, 1), (0, 0))).reshape(-1), Reordering.of(moves)

    def call(row: Array, free_at: Array, total: Array) -> tuple[Any, ...]:
        around = lax.dynamic_slice_in_dim(padded, row * len(known), 3 * len(known)).reshape(3, -1, 1)
        job, ready, time, tail = reordering.choose(row.astype(jnp.int32), moves.words_a, moves.words_b, *around)
        own = rules.timing(ready, free_at, time)
        delay = (own.end + tail).astype(jnp.float32) * (1 / softness)
        return job, own, total + rough.exp2(jnp.minimum(delay, _LONGEST_DELAY))

    blank = jnp.zeros((shape.jobs + 2 * spare, _LANES), shape.time_type)
    exits, _, total = served(
        problem, machines, blank, call, jnp.full(_LANES, 2.0**-_LONGEST_DELAY, jnp.float32)
    )
    cost = softness * jnp.log2(total / total[0])
    lane = drawn(jnp.where(total == total[0], _NO_CHANGE * temperature, cost), temperature, random[2]) * moving
    move, tickets = at_lane((moves, exits), lane)
    return applied(known, move)[0].astype(jnp.int32), tickets[spare:-spare]
