"""Annealing acceptance for several objectives."""

import jax.numpy as jnp
from jax import Array

from ..evaluation.problem import Problem, scale_of
from ..evaluation.scores import Scores
from . import chance


def accept(key: Array, problem: Problem, old: Scores, new: Scores, temperature: Array | float) -> Array:
    """With probability `min(1, exp(-rise / temperature))`, where all objectives add to the rise."""
    # Subtract first: large scores that differ by a tick are the same float32.
    rise = jnp.float32(0)
    for number, (before, after) in enumerate(zip(old, new, strict=True)):
        rise += (after - before).astype(jnp.float32) / scale_of(problem, number)
    return (rise <= 0) | (chance.uniform(chance.bits(key, len(rise))) < jnp.exp(-rise / temperature))
