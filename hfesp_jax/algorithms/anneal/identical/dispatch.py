"""The first part of the search on identical machines: only the job order at the first stage is searched.

The other stages serve first come, first served. Run backwards in time, that finds other timetables, and better
ones where the bottleneck is late.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from ....backend.layout import numbered
from ....evaluation.paper import rules
from ....evaluation.problem import Problem
from ....evaluation.scores import Scores
from ....operators import random_bits
from .. import lanes
from ..chain import Candidates, Current, Scalarisation, drawn
from ..job_order.moves import Moves, Reordering, applied, order_moves
from ..parts import Parts
from . import solutions
from .stage import job_of, served, spare_entries
from .stage_data import StageData, stage_data_of

_SOFTNESS = 0.5  # of the soft maximum over the last stage's ends, in typical operations
_MEAN_END = 1.5  # the weight of all machines' mean end, beside the makespan's
_NO_CHANGE = 0.1  # in typical operations, the charge for a move that changes nothing


def candidates(
    parts: Parts,
    problem: Problem,
    scalarisation: Scalarisation,
    current: Current,
    seeds: Array,
    _may_wait: Array,
) -> Candidates[Moves]:
    """Score a move of the job order in each lane."""
    order, backwards = current.solution[:1].astype(jnp.int32), solutions.is_backwards(current.solution)
    moves = order_moves(problem, order, 0, problem.jobs, random_bits.nth(seeds, numbered(2, lanes.DRAWS)))
    makespan, done = _dispatched(problem, stage_data_of(problem, backwards), order[0], moves)
    delay = (makespan - makespan[0]).astype(jnp.float32)
    # Most moves leave the makespan as it is, so reward those that end other machines sooner.
    if parts.smoothing:
        fold, softness = problem.layout.fold, scalarisation.time * _SOFTNESS
        ends = done.reshape(-1, len(seeds))  # of all stages' machines
        behind = (done[-1] - fold(jnp.maximum, done[-1])).astype(jnp.float32)
        delay += softness * jnp.log(fold(jnp.add, jnp.exp(behind / softness)))
        delay += _MEAN_END * fold(jnp.add, (ends - ends[:, :1]).astype(jnp.float32)) / len(ends)
    delay = jnp.where(delay == delay[0], delay + _NO_CHANGE * scalarisation.time, delay)

    def settle(move: Moves) -> Current:
        lists = jnp.broadcast_to(applied(order, move), current.solution[1:].shape)
        return current._replace(solution=solutions.assemble(problem.shape, lists, backwards, False))

    return Candidates(
        Scores(makespan, jnp.zeros_like(makespan)), partial(drawn, scalarisation.weight * delay), moves, settle
    )


def _dispatched(problem: Problem, stage_data: StageData, order: Array, moves: Moves) -> tuple[Array, Array]:
    """Return each move's makespan, and when each machine is done, as `[stage, machine, lanes]`."""
    shape, layout, spare = problem.shape, problem.layout, spare_entries(problem.shape)
    zeros, reordering = jnp.zeros(len(moves.a), shape.time_type), Reordering.of(moves)

    def entry(job: Array) -> Array:
        """Return the event key with which the job reaches the first stage."""
        return layout.take(stage_data.before, job) << shape.position_bits | job

    padded, moved = jnp.pad(entry(order), 1), (entry(moves.words_a[0]), entry(moves.words_b[0]))

    def arrive(position: Array, _: None) -> tuple[Array, Array]:
        """Return the next position, and the event key that stands at this one after each lane's move."""
        around = lax.dynamic_slice_in_dim(padded, position, 3)
        return position + 1, reordering.choose(position.astype(jnp.int32), *moved, *around)

    def through_stage(queue: Array, stage: tuple[Array, Array]) -> tuple[Array, Array]:
        """Serve the queue at one stage. Return the next stage's queue, and when each machine is done."""
        times, machines = stage

        def next_job(position: Array, free_at: Array, _: None) -> tuple[Array, rules.Timing, None]:
            event_key = queue[position + spare]
            job = job_of(shape, event_key)
            return job, rules.timing(event_key >> shape.position_bits, free_at, layout.take(times, job)), None

        exits, done, _ = served(problem, machines, jnp.zeros_like(queue), next_job, None)
        return exits, done

    blank = jnp.zeros((shape.jobs, len(zeros)), shape.time_type)
    _, arrivals = layout.scan_first(problem.jobs, arrive, jnp.uint32(0), None, blank)
    exits, done = layout.scan(
        through_stage, jnp.pad(arrivals, ((spare, spare), (0, 0))), (stage_data.times, stage_data.machines)
    )

    def latest(position: Array, so_far: Array) -> Array:
        event_key = exits[position + spare]
        end = (event_key >> shape.position_bits) + layout.take(stage_data.after, job_of(shape, event_key))
        return jnp.maximum(so_far, end)

    return rules.makespan(problem, layout.repeat(problem.jobs, latest, zeros)), done
