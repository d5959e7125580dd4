"""Deliberate waiting: a machine starts nothing before its wake time.

That is all the waiting that can pay, since moving a machine's later operations forward never lengthens the
time for which it is on.
"""

import jax.numpy as jnp
from jax import Array

from ...backend import rough
from ...backend.layout import numbered
from ...evaluation.problem import Problem
from ...operators import chance

_REACH = 2  # the longest shift, in typical operations times the root of the number of jobs
_EARLIER, _ALONE = 0b001, 0b110  # bits of a lot: half the shifts are earlier, three in four of one machine


def shifted_wakes(
    problem: Problem, typical: Array, first_start: Array, lot: Array, size: Array
) -> tuple[Array, Array]:
    """For each lane, one machine or all from one on, as a mask `[machines, lanes]`; and new wake times."""
    machines = numbered(len(first_start))
    reach = jnp.minimum(
        _REACH * typical * jnp.sqrt(jnp.float32(problem.jobs)), problem.horizon.astype(jnp.float32)
    )
    shift = rough.exp2(chance.uniform(size) * rough.log2(1 + reach)).astype(problem.shape.time_type)
    machine = chance.below(lot, jnp.int32(len(machines)))
    chosen = (machines == machine) | ((lot & _ALONE == 0) & (machines > machine))
    start = jnp.where(first_start > problem.horizon, 0, first_start)[:, None]
    return chosen, jnp.clip(start + jnp.where(lot & _EARLIER == 0, shift, -shift), 0, problem.horizon)
