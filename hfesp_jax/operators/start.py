"""First populations: random job orders, with machines drawn uniformly or from a tent map."""

import jax.numpy as jnp
from jax import Array, lax

from ..backend.layout import numbered
from ..backend.settings import array_code
from ..backend.sorting import sort_lanes
from ..evaluation.genes import pack_words
from ..evaluation.problem import Problem
from . import chance
from .machines import choice_count, nth_choice

# At 0.5 the map only shifts bits out, and a float32 is 0 after 24 steps.
TENT_PEAK = 0.499


def tent(z: Array, fresh: Array) -> Array:
    """One step of the map; `fresh` takes over where rounding lands on an end or the fixed point."""
    after = jnp.where(z < TENT_PEAK, z / TENT_PEAK, (1 - z) / (1 - TENT_PEAK))
    return jnp.where((after <= 0) | (after >= 1) | (after == z), fresh, after)


@array_code
def random_genes(key: Array, problem: Problem, population: int, chaotic: int = 0) -> Array:
    """`genes[population, word, row]`; the first `chaotic` individuals take their machines from the tent map."""
    individuals = chance.bits(key, population), jnp.arange(population) < chaotic
    return problem.layout.map_tiles(_tile, problem, individuals)


def _tile(problem: Problem, individuals: tuple[Array, Array]) -> Array:
    shape, layout = problem.shape, problem.layout
    seed, chaotic = individuals
    rows = numbered(shape.jobs)
    lots, row_mask = chance.lots_for_rows(chance.nth(seed, rows) >> 1, rows, problem.jobs)
    order = jnp.where(rows < problem.jobs, sort_lanes(layout, lots, problem.jobs) & row_mask, rows)

    def fill_row(z: Array, job: Array) -> tuple[Array, Array]:
        machines = []
        for stage in range(shape.stages):
            fresh = chance.uniform(chance.nth(seed, (stage + 1) * problem.jobs + job))
            z = jnp.where(chaotic, tent(z, fresh), fresh)
            count = choice_count(problem, job, stage)
            number = jnp.minimum(
                (z * count).astype(jnp.int32), jnp.maximum(count - 1, 0)
            )  # a spare job has none
            machines.append(nth_choice(problem, job, stage, number))
        return z, jnp.stack(pack_words(shape, job, machines))

    return lax.scan(fill_row, chance.uniform(seed), order)[1].T
