"""The search in operation order: a chain's step, and the representation that names its parts.

An operation's priority is the rank of its start, so one that changes its machine keeps its place in time.
"""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....backend.layout import numbered
from ....evaluation.paper import rules
from ....evaluation.problem import Problem
from ....evaluation.shape import Shape
from ....operators import random_bits
from .. import lanes
from ..chain import Candidates, Current, Neighbourhood, Scalarisation, drawn, move_costs, walk
from ..goals import by_deadline
from ..parts import FEW_JOBS, Parts
from ..representation import Representation
from ..waiting import shifted_wakes
from . import solutions
from .decoder import MOST_OPERATIONS, Steps, decode, machine_of, operation_of
from .moves import moves

_CYCLE = 3  # see `Representation.cycle`
_WAKE_LANES = 7  # one lane in this many tries another wake time
# One move in this many keeps the waiting. The others drop it, as it was fitted to the old order.
_KEEP_WAITING = 4
_SPARE_JOBS = 4  # the padding to aim for; it is small, since every step here spends time on it


def capacities(shape: Shape) -> list[int]:
    """Return the even capacities that serve this number of jobs. The least with ample padding comes first."""
    most = min(FEW_JOBS, MOST_OPERATIONS // shape.stages)
    wanted = min(shape.jobs + _SPARE_JOBS, most)
    nearby = range(shape.jobs, shape.jobs + 2 * _SPARE_JOBS + 2)
    serving = {min(capacity, most) for capacity in nearby if capacity % 2 == 0}
    return sorted(serving, key=lambda capacity: (capacity < wanted, capacity))


def candidates(parts: Parts, problem: Problem, scalarisation: Scalarisation) -> Neighbourhood[Steps]:
    """Return the function that makes each step's moves, for a chain that minimises this scalarisation."""
    costs = move_costs(parts, problem, scalarisation)
    return partial(_neighbours, parts, problem, scalarisation, costs)


def _neighbours(
    parts: Parts,
    problem: Problem,
    scalarisation: Scalarisation,
    costs: Array,
    current: Current,
    seeds: Array,
    may_wait: Array,
) -> Candidates[Steps]:
    """Make a move in each lane, decode it, and work out its cost over the current solution's."""
    shape, layout, never = problem.shape, problem.layout, rules.never(problem.shape.time_type)
    machines, starts = current.solution.reshape(2, -1)
    is_real = np.tile(np.arange(shape.jobs, dtype=np.int32), shape.stages) < problem.jobs
    machines, starts = machines.astype(jnp.int32), jnp.where(is_real, starts, never)
    operations, numbers = numbered(len(starts)), jnp.arange(len(seeds), dtype=jnp.int32)
    # An operation's rank is the number of those that start before it, with ties going to the lower number.
    earlier = (starts[:, None] < starts) | ((starts[:, None] == starts) & (operations < operations.T))
    ranks = layout.total(jnp.add, lambda row: row, earlier.astype(jnp.int32))

    still, wake = numbers == 0, jnp.zeros((shape.offsets[-1], len(seeds)), shape.time_type)
    if parts.waiting:
        # Some lanes only shift wake times, some keep the present ones, and the rest wake every machine at 0.
        first_start = jnp.where(machines == numbered(len(wake)), starts, never).min(axis=1)
        trying = may_wait & (numbers % _WAKE_LANES == 1)
        still |= trying
        keeping = may_wait & (still | (random_bits.nth(seeds, lanes.KEEP_WAITING) % _KEEP_WAITING == 0))
        wake = jnp.where(keeping & (first_start <= problem.horizon)[:, None], first_start[:, None], 0)
        draws = random_bits.nth(seeds, numbered(2, lanes.WAKE_MACHINE))
        shifted, times = shifted_wakes(problem, scalarisation.time, first_start, *draws)
        wake = jnp.where(trying & shifted, times, wake)
    changed = moves(problem, costs, ranks, machines, seeds, still)
    scores, steps, ends = decode(problem, *changed, wake, parts.energy, parts.waiting)

    deadline = jnp.where(
        scalarisation.lead > 0,
        jnp.minimum(scalarisation.deadline, scores.makespan[0] - scalarisation.lead),
        scalarisation.deadline,
    )
    # Summed over the jobs, lateness shows progress that the makespan hides.
    late = jnp.where(numbered(shape.jobs) < problem.jobs, rules.makespan(problem, ends) - deadline, 0)
    late = layout.fold(jnp.add, jnp.maximum(late, 0).astype(jnp.float32))
    # Many moves change nothing, and a cold chain would draw little else.
    same = layout.fold(jnp.logical_and, ends == ends[:, :1]) & (scores.energy == scores.energy[0])
    rise = (scores.energy - scores.energy[0]).astype(jnp.float32)
    rise += scalarisation.weight * jnp.where(same, jnp.inf, late - late[0])

    def settle(chosen: Steps) -> Current:
        return current._replace(solution=_assemble(problem, chosen))

    return Candidates(scores, partial(drawn, rise), steps, settle)


def _assemble(problem: Problem, steps: Steps) -> Array:
    """Return the solution of one lane's steps."""
    shape, count = problem.shape, len(steps.event_keys)
    columns = machine_of(steps.event_keys).astype(shape.time_type), steps.starts
    # A step that was not taken names the last of all operations, which is then a spare one or none.
    operations = jnp.minimum(operation_of(steps.event_keys), count)
    by_operation = [problem.layout.put(column, operations, count) for column in columns]
    return jnp.stack(by_operation).reshape(-1, shape.jobs)


OPERATION_ORDER = Representation(
    words=solutions.words,
    from_genes=solutions.from_genes,
    timetables=solutions.timetables,
    resized=solutions.resized,
    capacities=capacities,
    fewest_jobs=lambda capacity: 1,
    walk=partial(walk, candidates),
    moves_in_step=lambda jobs: 1,
    work_of_step=lambda jobs: jobs,
    goals=by_deadline,
    cycle=_CYCLE,
)
