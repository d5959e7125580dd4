"""Deliberate waiting: a machine starts nothing before its wake time.

That is all the waiting that can pay, since moving a machine's later operations forward never lengthens the
time for which it is on.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...backend.layout import numbered
from ...evaluation.problem import Problem
from ...operators import chance


def shifted_wakes(problem: Problem, typical: Array, first_start: Array, seeds: Array) -> tuple[Array, Array]:
    """For each lane, one machine or all from one on, as a mask `[machines, lanes]`; and new wake times."""
    shape, machines = problem.shape, numbered(len(first_start))
    lot, size = chance.nth(seeds, 21), chance.uniform(chance.nth(seeds, 22))
    reach = jnp.minimum(typical * np.float32(2 * shape.jobs**0.5), problem.horizon.astype(jnp.float32))
    shift = jnp.exp(size * jnp.log(1 + reach)).astype(shape.time_type)
    machine, shift, onwards = problem.layout.cut(
        (chance.below(lot, jnp.int32(len(machines))), jnp.where(lot & 1 == 0, shift, -shift), lot & 6 == 0)
    )
    start = jnp.where(first_start > problem.horizon, 0, first_start)[:, None]
    return (machines == machine) | (onwards & (machines > machine)), jnp.clip(start + shift, 0, problem.horizon)
