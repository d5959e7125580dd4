"""A chain's step in operation order.

A solution is the timetable itself, `[2 × stages, jobs]`: machines, then starts. An operation's priority is the
rank of its start, so one that changes its machine keeps its place in time.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ....backend.layout import numbered
from ....evaluation.genes import unpack
from ....evaluation.problem import Problem, Scores
from ....model.instance import Instance, ticks_of
from ....model.schedule import Schedule, from_starts
from ....operators import chance
from ..chain import Aim, Candidates, Position, Space
from ..goals import by_deadline
from ..parts import Parts
from ..waiting import shifted_wakes
from .decoder import Steps, decode, machine_of, operation_of
from .moves import moves

_WAKE_LANES = 7  # one in this many tries another wake time


def from_genes(parts: Parts, problem: Problem, genes: Array) -> tuple[Array, Scores]:
    """With its row as each operation's priority, the decoder keeps row order."""
    shape = problem.shape
    order, machines = unpack(shape, genes)
    rows = jnp.argsort(order, axis=1).astype(jnp.int32)
    machines = jnp.take_along_axis(machines, rows[:, :, None], axis=1) + np.array(shape.offsets[:-1], np.int32)
    priorities, machines = jnp.tile(rows.T, (shape.stages, 1)), machines.T.reshape(-1, len(genes))
    wake = jnp.zeros((shape.offsets[-1], len(genes)), shape.time_type)
    scores, steps, _ = decode(problem, priorities, machines, wake, parts.energy, parts.waiting)
    return jax.vmap(partial(_assemble, problem), 1)(steps), scores


def candidates(
    parts: Parts, problem: Problem, aim: Aim, costs: Array, position: Position, seeds: Array, may_wait: Array
) -> Candidates:
    shape, layout = problem.shape, problem.layout
    machines, starts = position.solution.reshape(2, -1)
    machines, starts = layout.cut((machines.astype(jnp.int32), starts))
    operations, lanes = numbered(len(starts)), jnp.arange(len(seeds), dtype=jnp.int32)
    earlier = (starts[:, None] < starts) | ((starts[:, None] == starts) & (operations < operations.T))
    ranks = layout.cut(earlier.sum(axis=0, dtype=jnp.int32))

    still, wake = lanes == 0, jnp.zeros((shape.offsets[-1], len(seeds)), shape.time_type)
    if parts.waiting:
        never = jnp.iinfo(shape.time_type).max
        first_start = layout.cut(jnp.where(machines == numbered(len(wake)), starts, never).min(axis=1))
        trying = may_wait & (lanes % _WAKE_LANES == 1)
        still |= trying
        # Most moves drop the waiting, which was fitted to the old order.
        keeping = may_wait & (still | (chance.nth(seeds, 23) & 3 == 0))
        wake = jnp.where(keeping & (first_start <= problem.horizon)[:, None], first_start[:, None], 0)
        shifted, times = shifted_wakes(problem, aim.time, first_start, seeds)
        wake = layout.cut(jnp.where(trying & shifted, times, wake))
    changed = moves(problem, costs, ranks, machines, seeds, still)
    scores, steps, ends = decode(problem, *changed, wake, parts.energy, parts.waiting)

    deadline = jnp.where(aim.lead > 0, jnp.minimum(aim.deadline, scores.makespan[0] - aim.lead), aim.deadline)
    # Summed over the jobs, lateness shows progress that the makespan hides.
    late = layout.fold(jnp.add, jnp.maximum(ends + problem.transport - deadline, 0).astype(jnp.float32))
    # Many moves change nothing, and a cold chain would draw little else.
    same = layout.fold(jnp.logical_and, ends == ends[:, :1]) & (scores.energy == scores.energy[0])
    delay = jnp.where(same, jnp.inf, late - late[0])
    return Candidates(scores, delay, steps, lambda drawn: position._replace(solution=_assemble(problem, drawn)))


def _assemble(problem: Problem, steps: Steps) -> Array:
    shape = problem.shape
    here = operation_of(steps.tickets) == numbered(len(steps.tickets))
    columns = machine_of(steps.tickets).astype(shape.time_type), steps.starts
    return jnp.stack([jnp.where(here, each, 0).max(axis=1) for each in columns]).reshape(-1, shape.jobs)


def timetables(instance: Instance, solutions: np.ndarray) -> list[Schedule]:
    offsets = ticks_of(instance).offsets[:-1]
    return [
        from_starts(instance, each[: len(offsets)].T - offsets, each[len(offsets) :].T) for each in solutions
    ]


SPACE = Space(from_genes, candidates, timetables, by_deadline, cycle=3)
