"""Deliberate waiting: a machine starts nothing before its wake time.

That is all the waiting that can pay, since moving a machine's later operations forward never lengthens the
time for which it is on.
"""

import jax.numpy as jnp
from jax import Array

from ...backend.layout import numbered
from ...evaluation.problem import Problem
from ...operators import chance
from . import lanes

_REACH = 2  # the longest shift, in typical operations times the root of the number of jobs
_EARLIER, _ALONE = 0b001, 0b110  # bits of a lot: half the shifts are earlier, three in four of one machine


def shifted_wakes(problem: Problem, typical: Array, first_start: Array, seeds: Array) -> tuple[Array, Array]:
    """For each lane, one machine or all from one on, as a mask `[machines, lanes]`; and new wake times."""
    machines, lot = numbered(len(first_start)), chance.nth(seeds, lanes.WAKE_MACHINE)
    reach = jnp.minimum(
        _REACH * typical * jnp.sqrt(jnp.float32(problem.jobs)), problem.horizon.astype(jnp.float32)
    )
    size = chance.uniform(chance.nth(seeds, lanes.WAKE_SHIFT))
    shift = jnp.exp(size * jnp.log(1 + reach)).astype(problem.shape.time_type)
    machine = chance.below(lot, jnp.int32(len(machines)))
    chosen = (machines == machine) | ((lot & _ALONE == 0) & (machines > machine))
    start = jnp.where(first_start > problem.horizon, 0, first_start)[:, None]
    return chosen, jnp.clip(start + jnp.where(lot & _EARLIER == 0, shift, -shift), 0, problem.horizon)
