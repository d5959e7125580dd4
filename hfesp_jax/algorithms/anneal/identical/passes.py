"""The second part of the search on identical machines: each stage has its own list of jobs.

Passes go over the stages forwards and backwards in turn. A pass knows from the one before it how long each job
needs after each stage. So a move in one stage's list is judged by serving that stage alone. Turning round at
the end never lengthens the timetable.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ....backend import rough
from ....backend.layout import numbered
from ....evaluation.paper import rules
from ....evaluation.problem import Problem
from ....evaluation.scores import Scores
from ....operators import random_bits
from ..chain import (
    Count,
    Current,
    Scalarisation,
    StepSettings,
    Visited,
    WalkResult,
    at_lane,
    drawn,
    nothing_visited,
)
from ..job_order.moves import Reordering, applied, order_moves
from . import solutions
from .stage import job_of, served, spare_entries
from .stage_data import stage_data_of

_LANES = 32
_COOLER = 0.35  # a factor on the temperatures of dispatching
# A move is judged by a soft maximum, in which a job with one softness more slack counts half. The softness is
# so many temperatures, but stays within a range that is given in typical operations.
_SOFTNESS = 60
_SOFTNESS_RANGE = 0.05, 0.3
_NO_CHANGE = 3  # in temperatures, the charge for a move that changes nothing
_LONGEST_DELAY = 100  # in softnesses, so that 2 to that power fits a float


class _Pass(NamedTuple):
    """What the next pass starts from. The stages are in the order in which it will meet them."""

    lists: Array  # [stage, position], the jobs in the order in which each stage serves them
    tails: Array  # [stage, job], from a job's start at that stage to the end of all
    length: Array  # the makespan, without transport


def walk(
    problem: Problem, steps: Count, scalarisation: Scalarisation, current: Current, settings: StepSettings
) -> WalkResult:
    """Take so many steps; see `chain.walk`.

    A step is a pass there and one back, each with a move at every stage.
    """
    shape, layout, given = problem.shape, problem.layout, current.solution
    positions = jnp.arange(shape.jobs, dtype=jnp.int32)
    is_real = positions < problem.jobs

    def one_pass(number: Array, state: tuple[_Pass, Array, Visited]) -> tuple[_Pass, Array, Visited]:
        # The first pass only finds the tails.
        before, _, visited = state
        index = (jnp.maximum(number, 1) - 1) // 2  # of the step that this pass belongs to
        backwards = solutions.is_backwards(given) ^ (number % 2 == 1)
        now = at_lane(settings, index)
        stage_data = stage_data_of(problem, backwards)
        # A solution that comes from dispatching has only its first list. The others follow from that.
        is_first_come = (number == 0) & ~solutions.is_listed(given)
        heat = now.temperature / scalarisation.weight * _COOLER

        def through_stage(
            arrived: tuple[Array, Array], stage: tuple[Array, ...]
        ) -> tuple[tuple[Array, Array], tuple[Array, Array, Array]]:
            """Make a move in one stage's list, and serve it.

            `arrived` holds the jobs in the order in which they left the stage before, and when each is ready.
            """
            first_come, ready = arrived
            listed, tail, times, machines, seed = stage
            jobs = jnp.where(is_first_come, first_come, listed)
            known = [jobs, *(layout.take(by_job, jobs) for by_job in (ready, times, tail - before.length))]
            jobs, event_keys = _moved(
                problem, scalarisation, jnp.stack(known), machines, seed, heat, number > 0
            )
            leaving = jnp.where(is_real, job_of(shape, event_keys), 0)
            exit_times = event_keys >> shape.position_bits
            ends = layout.put(exit_times, jnp.where(is_real, leaving, positions), shape.jobs)  # by job
            # The next pass runs the other way, and so serves first the job that has left last.
            reverse = layout.take(leaving, jnp.maximum(problem.jobs - 1 - positions, 0))
            return (leaving, ends), (jobs, reverse, ends)

        seeds = random_bits.nth(now.seed, numbered(shape.stages)[:, 0] + shape.stages * backwards)
        tails_after = jnp.concatenate([before.tails[1:], stage_data.after[None]])
        stages = before.lists, tails_after, stage_data.times, stage_data.machines, seeds
        (_, ends_at_last_stage), (lists, reverse, ends) = layout.scan(
            through_stage, (before.lists[0], stage_data.before), stages
        )
        last_end = jnp.where(is_real, ends_at_last_stage + stage_data.after, 0).max()
        makespan = rules.makespan(problem, last_end)
        solution = solutions.assemble(shape, lists, backwards, listed=True)
        result = Visited(solution, Scores(makespan, jnp.zeros_like(makespan)))
        visited = jax.tree.map(lambda x, y: layout.with_row(x, index, y), visited, result)
        return _Pass(jnp.where(is_real, reverse[::-1], 0), ends[::-1], last_end), solution, visited

    first = _Pass(given[:-1].astype(jnp.int32), jnp.zeros_like(given[:-1]), jnp.zeros((), shape.time_type))
    start = first, given, nothing_visited(problem, current, settings)
    passes = 2 * steps + (steps > 0)  # with no steps, even the pass that finds the tails is left out
    _, solution, visited = layout.repeat(passes, one_pass, start)
    return current._replace(solution=solution), visited, jnp.uint32(steps) * (2 * shape.stages * _LANES)


def _moved(
    problem: Problem,
    scalarisation: Scalarisation,
    known: Array,
    machines: Array,
    seed: Array,
    temperature: Array,
    is_moving: Array,
) -> tuple[Array, Array]:
    """Make a move in one stage's list. Return the new list, and the event keys of the jobs as they leave.

    `known[4, position]` holds the job, when it is ready, its time, and its tail less the makespan so far.
    """
    shape, spare = problem.shape, spare_entries(problem.shape)
    softness = jnp.clip(_SOFTNESS * temperature, *(scalarisation.time * share for share in _SOFTNESS_RANGE))
    random = random_bits.nth(seed, numbered(3) * _LANES + jnp.arange(_LANES, dtype=jnp.int32))
    moves = order_moves(problem, known, 0, problem.jobs, random, far=0)
    padded, reordering = jnp.pad(known.T, ((1, 1), (0, 0))).reshape(-1), Reordering.of(moves)

    def next_job(position: Array, free_at: Array, total: Array) -> tuple[Array, rules.Timing, Array]:
        """Time the job at this position after each lane's move, and add its path to the soft maximum."""
        around = lax.dynamic_slice_in_dim(padded, position * len(known), 3 * len(known)).reshape(3, -1, 1)
        job, ready, time, tail = reordering.choose(
            position.astype(jnp.int32), moves.words_a, moves.words_b, *around
        )
        timing = rules.timing(ready, free_at, time)
        delay = (timing.end + tail).astype(jnp.float32) * (1 / softness)
        return job, timing, total + rough.exp2(jnp.minimum(delay, _LONGEST_DELAY))

    blank = jnp.zeros((shape.jobs + 2 * spare, _LANES), shape.time_type)
    exits, _, total = served(
        problem, machines, blank, next_job, jnp.full(_LANES, 2.0**-_LONGEST_DELAY, jnp.float32)
    )
    cost = softness * jnp.log2(total / total[0])
    cost = jnp.where(total == total[0], _NO_CHANGE * temperature, cost)
    lane = drawn(cost, temperature, random[2]) * is_moving  # lane 0 changes nothing
    move, event_keys = at_lane((moves, exits), lane)
    return applied(known, move)[0].astype(jnp.int32), event_keys[spare:-spare]
