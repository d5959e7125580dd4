"""Mutation: one random operation moves to another eligible machine."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..backend.layout import numbered
from ..backend.settings import array_code
from ..evaluation.genes import field_at, job_of, machine_at, with_machine
from ..evaluation.problem import Problem
from . import random_bits
from .machines import other_machine


class Mutations(NamedTuple):
    """For each individual, the operation that moves."""

    position: Array  # in the job order; -1 for no change
    stage: Array
    random: Array  # the uint32 that chooses the new machine


@array_code
def mutate(key: Array, problem: Problem, genes: Array, probability: Array | float) -> Array:
    """With this probability, an individual's random operation moves to another eligible machine."""

    def tile(problem: Problem, individuals: tuple[Array, Mutations]) -> Array:
        genes, mutations = individuals
        layout = problem.layout
        return layout.transposed(reassign(problem, layout.transposed(genes), mutations))

    mutations = draw_mutations(key, problem, len(genes), probability)
    return problem.layout.map_tiles(tile, problem, (genes, mutations))


def draw_mutations(key: Array, problem: Problem, count: int, probability: Array | float) -> Mutations:
    """For each of `count` individuals, draws whether it mutates, and which of its operations moves."""
    draws = random_bits.bits(key, 4, count)
    mutates = random_bits.uniform(draws[0]) < probability
    position = jnp.where(mutates, random_bits.remainder(draws[1], problem.jobs), -1)
    return Mutations(position, random_bits.remainder(draws[2], problem.shape.stages), draws[3])


def reassign(problem: Problem, words: Array, mutations: Mutations) -> Array:
    """Apply the mutations to a tile of genes, `words[positions, words, lanes]`."""
    shape, layout = problem.shape, problem.layout
    position, stage, random = mutations
    field, word_count = field_at(shape, stage), words.shape[1]
    old = layout.take_rows(words, jnp.maximum(position, 0) * word_count + numbered(word_count))
    machine = other_machine(problem, random, job_of(shape, old), stage, machine_at(old, field))
    new = jnp.stack(with_machine(old, field, machine, position >= 0))
    return jnp.where(numbered(shape.jobs)[:, None] == position, new, words)
