"""Annealing acceptance for two objectives."""

import jax.numpy as jnp
from jax import Array

from ..evaluation.problem import Problem, Scores
from . import chance


def accept(key: Array, problem: Problem, old: Scores, new: Scores, temperature: Array | float) -> Array:
    """With probability `min(1, exp(-(d_makespan + d_energy) / temperature))`, in the instance's units."""
    # Subtract first: large scores that differ by a tick are the same float32.
    rise = (new.first - old.first).astype(jnp.float32) / problem.time_scale
    rise += (new.second - old.second).astype(jnp.float32) / problem.energy_scale
    return (rise <= 0) | (chance.uniform(chance.bits(key, len(rise))) < jnp.exp(-rise / temperature))
