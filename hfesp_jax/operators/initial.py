"""Initial populations: random job orders, with machines drawn uniformly or from the chaotic tent map."""

import jax.numpy as jnp
from jax import Array, lax

from ..backend.layout import numbered
from ..backend.settings import array_code
from ..backend.sorting import sort_lanes
from ..evaluation.genes import pack_words
from ..evaluation.problem import Problem
from . import random_bits
from .machines import choice_count, nth_choice

# With its peak at 0.5 the map would only shift bits out, and a float32 would be 0 after 24 steps.
TENT_PEAK = 0.499


def tent(z: Array, fresh: Array) -> Array:
    """One step of the tent map.

    The random number `fresh` takes over where rounding would make the map stick.
    """
    after = jnp.where(z < TENT_PEAK, z / TENT_PEAK, (1 - z) / (1 - TENT_PEAK))
    return jnp.where((after <= 0) | (after >= 1) | (after == z), fresh, after)


@array_code
def random_genes(key: Array, problem: Problem, population: int, chaotic: int = 0) -> Array:
    """Random genes `[population, words, positions]`.

    The first `chaotic` individuals take their machines from the tent map.
    """
    individuals = random_bits.bits(key, population), jnp.arange(population) < chaotic
    return problem.layout.map_tiles(_tile, problem, individuals)


def _tile(problem: Problem, individuals: tuple[Array, Array]) -> Array:
    """Random genes for one tile. Each individual has a seed, and a flag that says whether it is chaotic."""
    shape, layout = problem.shape, problem.layout
    seed, chaotic = individuals
    positions = numbered(shape.jobs)
    draws, position_mask = random_bits.draws_with_positions(
        random_bits.nth(seed, positions) >> 1, positions, problem.jobs
    )
    # Sorting the draws shuffles the jobs. Those that only pad the arrays stay at the end.
    order = jnp.where(
        positions < problem.jobs, sort_lanes(layout, draws, problem.jobs) & position_mask, positions
    )

    def draw_machines(z: Array, job: Array) -> tuple[Array, Array]:
        """The packed words for one position. `z` lies between 0 and 1, and is the tent map's state."""
        machines = []
        for stage in range(shape.stages):
            fresh = random_bits.uniform(random_bits.nth(seed, (stage + 1) * problem.jobs + job))
            z = jnp.where(chaotic, tent(z, fresh), fresh)
            count = choice_count(problem, job, stage)  # 0 for a job that only pads the arrays
            number = jnp.minimum((z * count).astype(jnp.int32), jnp.maximum(count - 1, 0))
            machines.append(nth_choice(problem, job, stage, number))
        return z, jnp.stack(pack_words(shape, job, machines))

    _, words = lax.scan(draw_machines, random_bits.uniform(seed), order)
    return words.T
