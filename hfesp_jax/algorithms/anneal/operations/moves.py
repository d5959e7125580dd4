"""Moves of one timetable, one in each lane. A move works on two jobs, a and b, in a range of stages."""

import jax.numpy as jnp
from jax import Array

from ....backend.layout import numbered
from ....evaluation.problem import Problem
from ....operators import random_bits
from .. import lanes
from ..lanes import EXCHANGE, INSERT, KEEP, MOVE_A, STAY, SWAP

_WITH_MACHINES = [*lanes.WITH_MACHINES, (SWAP, MOVE_A)]
_DRAWS = 3  # a lane draws so many other machines, and evaluates the cheapest
# Bits of a random draw. Half of the moves take all stages. The others take one, with or without those before it
# and those after it.
_SOME_STAGES, _NONE_BEFORE, _NONE_AFTER, _SOONER = 1, 2, 4, 8


def moves(
    problem: Problem, costs: Array, ranks: Array, machines: Array, seeds: Array, still: Array
) -> tuple[Array, Array]:
    """Return each lane's priorities and machines, as `[operation, lanes]`.

    `ranks` gives each operation's place among the current starts. The lanes marked `still` change nothing.
    """
    shape, jobs = problem.shape, jnp.int32(problem.jobs)
    mix = _WITH_MACHINES if max(shape.machines) > 1 else lanes.ORDER_ONLY
    kind, change = lanes.kinds(mix, len(seeds))
    a = random_bits.below(random_bits.nth(seeds, lanes.JOB_A), jobs)
    b = lanes.another(random_bits.nth(seeds, lanes.JOB_B), a, jobs)
    stage, *its_machines = lanes.any_stage(shape, seeds)
    random = random_bits.nth(seeds, lanes.PRIORITY)
    return (
        _priorities(problem, ranks, jnp.where(still, STAY, kind), a, b, stage, random),
        _machines(problem, costs, machines, jnp.where(still, KEEP, change), a, b, stage, its_machines, seeds),
    )


def _priorities(
    problem: Problem, ranks: Array, kind: Array, a: Array, b: Array, stage: Array, random: Array
) -> Array:
    """Shift job a's priorities, or swap them with job b's.

    Priorities are twice the ranks, so that an odd shift lands between two operations.
    """
    shape, layout, count = problem.shape, problem.layout, len(ranks)
    whole = random & _SOME_STAGES == 0
    low = jnp.where(whole | (random & _NONE_BEFORE == 0), 0, stage)
    high = jnp.where(whole | (random & _NONE_AFTER == 0), shape.stages, stage)
    reach = jnp.log(jnp.float32(problem.jobs * shape.stages) / 2 + 1)
    distance = 2 * (2 * jnp.exp(random_bits.uniform(random) * reach)).astype(jnp.int32) - 1
    shift = jnp.where(kind == INSERT, jnp.where(random & _SOONER == 0, distance, -distance), 0)

    # By stage, so that only the two jobs' own ranks are looked up.
    stages, jobs = numbered(shape.stages), numbered(shape.jobs)
    rank_a, rank_b = (2 * layout.take(ranks, stages * shape.jobs + job) for job in (a, b))
    within = (stages >= low) & (stages <= high)
    swapping = within & (kind == SWAP)
    new_a = jnp.where(swapping, rank_b, rank_a + jnp.where(within, shift, 0))[:, None]
    new_b = jnp.where(swapping, rank_a, rank_b)[:, None]
    old = 2 * ranks.reshape(shape.stages, shape.jobs, 1)
    priorities = jnp.where(jobs == a, new_a, jnp.where(jobs == b, new_b, old))
    above_any_shift = 2 * count + 4  # so that no priority is negative
    return (priorities + above_any_shift).reshape(count, -1)


def _machines(
    problem: Problem,
    costs: Array,
    machines: Array,
    change: Array,
    a: Array,
    b: Array,
    stage: Array,
    its_machines: list[Array],
    seeds: Array,
) -> Array:
    """At one stage, move job a to another machine, or exchange its machine with job b's."""
    shape, layout, (offset, count) = problem.shape, problem.layout, its_machines
    at_a, at_b = stage * shape.jobs + a, stage * shape.jobs + b
    old_a, old_b = layout.take(machines, at_a), layout.take(machines, at_b)

    def cost(job: Array, machine: Array) -> Array:
        """Look up the operation's cost, which is infinite on an ineligible machine."""
        return layout.take(costs, job * shape.offsets[-1] + machine)

    others = offset + lanes.another(
        random_bits.nth(seeds, numbered(_DRAWS, lanes.DRAWS)), old_a - offset, count
    )
    others = jnp.where(change == EXCHANGE, old_b, others)
    new_a, least = old_a, jnp.float32(jnp.inf)
    for other, its_cost in zip(others, cost(a, others), strict=True):
        new_a, least = jnp.where(its_cost < least, other, new_a), jnp.minimum(its_cost, least)
    at_b = jnp.where((change == EXCHANGE) & (cost(b, old_a) < jnp.inf), at_b, -1)
    at_a, operations = jnp.where(change == KEEP, -1, at_a), numbered(len(machines))
    return jnp.where(operations == at_a, new_a, jnp.where(operations == at_b, old_a, machines[:, None]))
