"""A chain's step in operation order.

An operation's priority is the rank of its start, so one that changes its machine keeps its place in time.
"""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....backend.layout import numbered
from ....evaluation import rules
from ....evaluation.problem import Problem
from ....evaluation.shape import Shape
from ....operators import chance
from .. import lanes
from ..chain import Aim, Candidates, Position, drawn, move_costs, walk
from ..goals import by_deadline
from ..parts import FEW_JOBS, Parts
from ..space import Space
from ..waiting import shifted_wakes
from . import solutions
from .decoder import MOST_OPERATIONS, Steps, decode, machine_of, operation_of
from .moves import moves

_CYCLE = 3
_WAKE_LANES = 7  # one in this many tries another wake time
_KEEP_WAITING = 4  # one in this many moves; the others drop the waiting, which was fitted to the old order
_SPARE_JOBS = 4  # a spare job costs a share of every step here, so there are few


def rooms(shape: Shape) -> list[int]:
    most = min(FEW_JOBS, MOST_OPERATIONS // shape.stages)
    serving = {min(room, most) for room in range(shape.jobs, shape.jobs + 2 * _SPARE_JOBS + 2) if room % 2 == 0}
    return sorted(serving, key=lambda room: (room < min(shape.jobs + _SPARE_JOBS, most), room))


def candidates(parts: Parts, problem: Problem, aim: Aim) -> Callable[..., Candidates]:
    costs = move_costs(parts, problem, aim)
    return partial(_around, parts, problem, aim, costs)


def _around(
    parts: Parts, problem: Problem, aim: Aim, costs: Array, position: Position, seeds: Array, may_wait: Array
) -> Candidates:
    shape, layout, never = problem.shape, problem.layout, rules.never(problem.shape.time_type)
    machines, starts = position.solution.reshape(2, -1)
    real = np.tile(np.arange(shape.jobs, dtype=np.int32), shape.stages) < problem.jobs
    machines, starts = machines.astype(jnp.int32), jnp.where(real, starts, never)
    operations, numbers = numbered(len(starts)), jnp.arange(len(seeds), dtype=jnp.int32)
    earlier = (starts[:, None] < starts) | ((starts[:, None] == starts) & (operations < operations.T))
    ranks = layout.total(jnp.add, lambda row: row, earlier.astype(jnp.int32))

    still, wake = numbers == 0, jnp.zeros((shape.offsets[-1], len(seeds)), shape.time_type)
    if parts.waiting:
        first_start = jnp.where(machines == numbered(len(wake)), starts, never).min(axis=1)
        trying = may_wait & (numbers % _WAKE_LANES == 1)
        still |= trying
        keeping = may_wait & (still | (chance.nth(seeds, lanes.KEEP_WAITING) % _KEEP_WAITING == 0))
        wake = jnp.where(keeping & (first_start <= problem.horizon)[:, None], first_start[:, None], 0)
        lots = chance.nth(seeds, numbered(2, lanes.WAKE_MACHINE))
        shifted, times = shifted_wakes(problem, aim.time, first_start, *lots)
        wake = jnp.where(trying & shifted, times, wake)
    changed = moves(problem, costs, ranks, machines, seeds, still)
    scores, steps, ends = decode(problem, *changed, wake, parts.energy, parts.waiting)

    deadline = jnp.where(aim.lead > 0, jnp.minimum(aim.deadline, scores.makespan[0] - aim.lead), aim.deadline)
    # Summed over the jobs, lateness shows progress that the makespan hides.
    late = jnp.where(numbered(shape.jobs) < problem.jobs, rules.makespan(problem, ends) - deadline, 0)
    late = layout.fold(jnp.add, jnp.maximum(late, 0).astype(jnp.float32))
    # Many moves change nothing, and a cold chain would draw little else.
    same = layout.fold(jnp.logical_and, ends == ends[:, :1]) & (scores.energy == scores.energy[0])
    rise = (scores.energy - scores.energy[0]).astype(jnp.float32) + aim.weight * jnp.where(
        same, jnp.inf, late - late[0]
    )
    return Candidates(
        scores, partial(drawn, rise), steps, lambda own: position._replace(solution=_assemble(problem, own))
    )


def _assemble(problem: Problem, steps: Steps) -> Array:
    shape, count = problem.shape, len(steps.tickets)
    columns = machine_of(steps.tickets).astype(shape.time_type), steps.starts
    # A step that was not taken names the last of all operations, which is then a spare one or none.
    place = jnp.minimum(operation_of(steps.tickets), count)
    return jnp.stack([problem.layout.put(each, place, count) for each in columns]).reshape(-1, shape.jobs)


SPACE = Space(
    solutions.words,
    solutions.from_genes,
    solutions.timetables,
    solutions.resized,
    rooms,
    lambda room: 1,
    partial(walk, candidates),
    lambda jobs: 1,
    lambda jobs: jobs,
    by_deadline,
    _CYCLE,
)
