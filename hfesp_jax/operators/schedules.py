"""How the annealing temperature and the crossover probability change over a run."""

import jax.numpy as jnp
import optax
from jax import Array


def temperature(generation: Array | int, first: float, cooling: float) -> Array:
    """The annealing temperature, which starts at `first` and is multiplied by `cooling` in each generation."""
    schedule = optax.exponential_decay(init_value=first, transition_steps=1, decay_rate=cooling)
    current: Array = schedule(generation)
    return current


def crossover_probability(progress: Array | float, alpha: float) -> Array:
    """The probability when the run's `progress` is so far from 0 to 1.

    It falls from 1 to 0.75 in the first quarter, to 0.5 in the next two, and to `alpha / 2` in the last.
    """
    phases = [
        optax.linear_schedule(1.0, 0.75, transition_steps=1),
        optax.linear_schedule(0.75, 0.5, transition_steps=2),
        optax.linear_schedule(0.5, 0.5 * alpha, transition_steps=1),
    ]
    quarters = 4 * jnp.asarray(progress, jnp.float32)
    probability: Array = optax.join_schedules(phases, boundaries=[1, 3])(quarters)
    return probability
