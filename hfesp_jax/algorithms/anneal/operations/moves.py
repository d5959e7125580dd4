"""Candidate moves of one timetable, a lane each. A move works on jobs a and b, in a range of stages."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....backend.layout import numbered
from ....evaluation.problem import Problem
from ....operators import chance

STAY, SHIFT, SWAP = range(3)  # what becomes of their priorities
KEEP, MOVE_A, EXCHANGE = range(3)  # and of their machines at one stage
_ORDER_ONLY = [(SHIFT, KEEP), (SHIFT, KEEP), (SWAP, KEEP)]
_WITH_MACHINES = [
    (SHIFT, KEEP), (SHIFT, KEEP), (SWAP, KEEP), (SWAP, KEEP), (STAY, MOVE_A),
    (SHIFT, MOVE_A), (SWAP, MOVE_A), (STAY, EXCHANGE), (SWAP, EXCHANGE),
]  # fmt: skip
_DRAWS = 3  # of another machine, of which the cheapest is evaluated


def moves(
    problem: Problem, costs: Array, ranks: Array, machines: Array, seeds: Array, still: Array
) -> tuple[Array, Array]:
    """Priorities and machines, `[operation, lanes]`. The lanes marked `still` change nothing."""
    shape, layout, jobs = problem.shape, problem.layout, jnp.int32(problem.shape.jobs)
    mix = _WITH_MACHINES if max(shape.machines) > 1 else _ORDER_ONLY
    table = np.resize(np.array(mix, np.int32), (len(seeds), 2))
    kind, change = (jnp.where(still, 0, column.copy()) for column in table.T)
    a = chance.below(chance.nth(seeds, 0), jobs)
    b = a + 1 + chance.below(chance.nth(seeds, 1), jobs - 1)
    stage = chance.below(chance.nth(seeds, 2), jnp.int32(shape.stages))
    a, b, stage = layout.cut((a, jnp.where(b >= jobs, b - jobs, b), stage))
    priorities = _priorities(problem, ranks, kind, a, b, stage, chance.nth(seeds, 3))
    return layout.cut((priorities, _machines(problem, costs, machines, change, a, b, stage, seeds)))


def _priorities(
    problem: Problem, ranks: Array, kind: Array, a: Array, b: Array, stage: Array, lot: Array
) -> Array:
    """Twice the ranks, so that an odd shift lands between two operations."""
    shape, layout, count = problem.shape, problem.layout, len(ranks)
    whole = lot & 1 == 0  # else that stage alone, or with all before or after it
    low, high = (
        jnp.where(whole | (lot & 2 == 0), 0, stage),
        jnp.where(whole | (lot & 4 == 0), shape.stages, stage),
    )
    distance = 2 * (2 * jnp.exp(chance.uniform(lot) * np.float32(np.log(count / 2 + 1)))).astype(jnp.int32) - 1
    shift = jnp.where(kind == SHIFT, jnp.where(lot & 8 == 0, distance, -distance), 0)
    low, high, shift, apart = layout.cut((low, high, shift, jnp.where(kind == SWAP, b - a, 0)))

    stages, jobs = (jnp.asarray(each[:, None], jnp.int32) for each in np.divmod(np.arange(count), shape.jobs))
    of_a, of_b = ((stages >= low) & (stages <= high) & (jobs == job) for job in (a, b))
    source = layout.cut(numbered(count) + jnp.where(of_a, apart, jnp.where(of_b, -apart, 0)))
    return 2 * layout.take(ranks, source) + jnp.where(of_a, shift, 0) + 2 * count + 4


def _machines(
    problem: Problem,
    costs: Array,
    machines: Array,
    change: Array,
    a: Array,
    b: Array,
    stage: Array,
    seeds: Array,
) -> Array:
    shape, layout = problem.shape, problem.layout
    at_a, at_b = layout.cut((stage * shape.jobs + a, stage * shape.jobs + b))
    old_a, old_b = layout.take(machines, at_a), layout.take(machines, at_b)
    offset, count = layout.cut(
        tuple(jnp.asarray(each, jnp.int32)[stage] for each in (shape.offsets, shape.machines))
    )

    def cost(job: Array, machine: Array) -> Array:
        """Infinite on an ineligible machine."""
        return layout.take(costs, layout.cut(job * shape.offsets[-1] + machine))

    others = old_a + 1 + chance.below(chance.nth(seeds, numbered(_DRAWS, 4)), count - 1)
    others = jnp.where(others >= offset + count, others - count, others)
    others = layout.cut(jnp.where(change == EXCHANGE, old_b, others))
    new_a, least = old_a, jnp.float32(jnp.inf)
    for other, its_cost in zip(others, cost(a, others), strict=True):
        new_a, least = jnp.where(its_cost < least, other, new_a), jnp.minimum(its_cost, least)
    at_b = jnp.where((change == EXCHANGE) & (cost(b, old_a) < jnp.inf), at_b, -1)
    at_a, at_b, new_a = layout.cut((jnp.where(change == KEEP, -1, at_a), at_b, new_a))
    operations = numbered(len(machines))
    return jnp.where(operations == at_a, new_a, jnp.where(operations == at_b, old_a, machines[:, None]))
