"""The acceptance rule of simulated annealing, for several objectives."""

import jax.numpy as jnp
from jax import Array

from ..evaluation.problem import Problem, scale_of
from ..evaluation.scores import Scores
from . import random_bits


def accept(key: Array, problem: Problem, old: Scores, new: Scores, temperature: Array | float) -> Array:
    """For each individual, whether to accept `new`. The probability is `min(1, exp(-rise / temperature))`.

    The rise is the sum of the changes in all objectives, each in the instance's own units rather than in ticks.
    """
    # The scores are subtracted first, since large ones that differ by a tick are the same float32.
    rise = jnp.float32(0)
    for number, (before, after) in enumerate(zip(old, new, strict=True)):
        rise += (after - before).astype(jnp.float32) / scale_of(problem, number)
    is_no_worse = rise <= 0
    chance = random_bits.uniform(random_bits.bits(key, len(rise)))
    is_accepted: Array = is_no_worse | (chance < jnp.exp(-rise / temperature))
    return is_accepted
