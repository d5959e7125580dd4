"""One random operation moves to another eligible machine."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..backend.layout import numbered
from ..backend.settings import array_code
from ..evaluation.genes import field_at, job_of, machine_at, with_machine
from ..evaluation.problem import Problem
from . import chance
from .machines import other_machine


class Mutations(NamedTuple):
    """An entry for each individual."""

    row: Array  # -1 for no change
    stage: Array
    random: Array


@array_code
def mutate(key: Array, problem: Problem, genes: Array, probability: Array | float) -> Array:
    """With this probability, an individual's random operation moves to another eligible machine."""

    def tile(problem: Problem, individuals: tuple[Array, Mutations]) -> Array:
        transposed = problem.layout.transposed
        return transposed(reassign(problem, transposed(individuals[0]), individuals[1]))

    return problem.layout.map_tiles(
        tile, problem, (genes, draw_mutations(key, problem, len(genes), probability))
    )


def draw_mutations(key: Array, problem: Problem, count: int, probability: Array | float) -> Mutations:
    draws = chance.bits(key, 4, count)
    row = jnp.where(chance.uniform(draws[0]) < probability, chance.remainder(draws[1], problem.jobs), -1)
    return Mutations(row, chance.remainder(draws[2], problem.shape.stages), draws[3])


def reassign(problem: Problem, words: Array, mutations: Mutations) -> Array:
    """Apply them to a tile, `words[row, word, lanes]`."""
    shape, layout = problem.shape, problem.layout
    row, stage, random = mutations
    field = field_at(shape, stage)
    old = layout.take_rows(words, jnp.maximum(row, 0) * words.shape[1] + numbered(words.shape[1]))
    machine = other_machine(problem, random, job_of(shape, old), stage, machine_at(old, field))
    new = jnp.stack(with_machine(old, field, machine, row >= 0))
    return jnp.where(numbered(shape.jobs)[:, None] == row, new, words)
