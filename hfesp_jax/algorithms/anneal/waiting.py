"""Deliberate waiting: a machine starts nothing before its wake time.

That is all the waiting that can pay, since moving a machine's later operations forward never lengthens the
time for which it is on.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...backend import rough
from ...backend.layout import numbered
from ...evaluation.problem import Problem
from ...model.warm_start.plan_as_chromosome import NO_TIME
from ...operators import random_bits

_REACH = 2  # the longest shift, in typical operations times the root of the number of jobs
# Bits of a random draw. Half of the shifts are to an earlier time, and three in four move one machine alone.
_EARLIER = 0b001
_ALONE = 0b110


def wake_times_of(machines: np.ndarray, begins: np.ndarray, machine_count: int) -> np.ndarray:
    """Return the wake times `[plan, machine]` that keep some plans' waiting: each machine's first beginning.

    `machines` and `begins` are `[plan, position, stage]`. A machine on which nothing begins wakes at 0.
    """
    wake = np.full((len(machines), machine_count), NO_TIME)
    np.minimum.at(wake, (np.arange(len(machines))[:, None, None], machines), begins)
    return np.where(wake == NO_TIME, 0, wake)


def shifted_wakes(
    problem: Problem, typical: Array, first_start: Array, random: Array, size: Array
) -> tuple[Array, Array]:
    """Draw a shift of wake times for each lane, whose size is log-uniform.

    It moves one machine, or all machines from one on. Return a mask of those and the new wake times, both as
    `[machines, lanes]`. `typical` is the ticks of an operation, and `random` and `size` hold random bits.
    """
    machines = numbered(len(first_start))
    reach = jnp.minimum(
        _REACH * typical * jnp.sqrt(jnp.float32(problem.jobs)), problem.horizon.astype(jnp.float32)
    )
    shift = rough.exp2(random_bits.uniform(size) * rough.log2(1 + reach)).astype(problem.shape.time_type)
    machine = random_bits.below(random, jnp.int32(len(machines)))
    chosen = (machines == machine) | ((random & _ALONE == 0) & (machines > machine))
    start = jnp.where(first_start > problem.horizon, 0, first_start)[:, None]
    return chosen, jnp.clip(start + jnp.where(random & _EARLIER == 0, shift, -shift), 0, problem.horizon)
