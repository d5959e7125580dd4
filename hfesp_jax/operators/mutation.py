"""One random operation moves to another eligible machine."""

import jax.numpy as jnp
from jax import Array

from ..evaluation.genes import field_at, job_of, machine_at, with_machine
from ..evaluation.problem import Problem
from . import chance
from .machines import other_machine


def mutate(key: Array, problem: Problem, genes: Array, probability: Array | float) -> Array:
    draws = chance.bits(key, 4, len(genes))
    row = jnp.where(chance.uniform(draws[0]) < probability, chance.below(draws[1], problem.shape.jobs), -1)
    stage = chance.below(draws[2], problem.shape.stages)
    return problem.layout.map_tiles(
        lambda problem, tile: reassign(problem, *tile), problem, (genes, row, stage, draws[3])
    )


def reassign(problem: Problem, genes: Array, row: Array, stage: Array, random: Array) -> Array:
    """Within a tile, move each individual's operation at `row` and `stage`; a row of -1 moves nothing."""
    shape, layout = problem.shape, problem.layout
    genes, row, stage, random = layout.cut((genes, row, stage, random))
    field = layout.cut(field_at(shape, stage))
    old = layout.take_columns(genes, jnp.maximum(row, 0)[:, None, None])[:, :, 0].T
    machine = other_machine(problem, random, job_of(shape, old), stage, machine_at(old, field))
    new = layout.cut(jnp.stack(with_machine(old, field, machine, row >= 0), axis=1))
    return jnp.where(jnp.arange(shape.jobs, dtype=jnp.int32) == row[:, None, None], new[:, :, None], genes)
