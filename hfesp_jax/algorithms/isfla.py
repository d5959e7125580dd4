"""ISFLA: shuffled frog leaping with perturbation mutations. A reconstruction."""

from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from ..backend.settings import array_code
from ..evaluation.problem import Problem
from ..operators import chance
from ..operators.crossover import Crossings, exchange_rows
from ..operators.mutation import mutate
from ..operators.selection import elite
from ..operators.start import random_genes
from ..pareto.ranking import dominates
from . import genetic
from .base import Algorithm
from .genetic import joined, rows_of, where


@array_code
def step(
    key: Array,
    state: genetic.State,
    problem: Problem,
    progress: Array | float,
    *,
    memeplex_size: int,
    perturbations: int,
) -> genetic.State:
    keys, size = chance.split(key, 3), len(state.population.genes)
    # Dealt out like cards, the first `count` of the sorted frogs each lead a memeplex, and the last
    # `count` each end one. Sorting anew is the shuffle.
    frogs = rows_of(state.population, elite(problem.layout, state.population.scores, size))
    count = max(1, size // memeplex_size)
    worst = jnp.arange(size - count, size, dtype=jnp.int32)
    leaders = jnp.concatenate([worst % count, jnp.zeros_like(worst)])

    # Every alternative is evaluated, and counted, in one batch: that is faster than three in turn.
    a, b = chance.two_below(chance.bits(keys[0], 2 * count), problem.jobs)
    crossings = Crossings(jnp.tile(worst, 2), leaders, jnp.minimum(a, b), jnp.maximum(a, b))
    leaps = exchange_rows(problem, frogs.genes, crossings)
    strangers = random_genes(keys[1], problem, count)
    mutants = mutate(keys[2], problem, jnp.tile(frogs.genes[:count], (perturbations, 1, 1)), 1.0)
    tried, archive = genetic.scored(problem, state.archive, jnp.concatenate([leaps, strangers, mutants]))
    local, to_best, stranger, *perturbed = (
        rows_of(tried, slice(first, first + count)) for first in range(0, len(tried.genes), count)
    )

    old = rows_of(frogs, worst)
    leapt = where(dominates(to_best.scores, old.scores), to_best, stranger)
    leapt = where(dominates(local.scores, old.scores), local, leapt)
    best = rows_of(frogs, slice(count))
    for mutant in perturbed:
        best = where(dominates(mutant.scores, best.scores), mutant, best)
    population = joined(best, rows_of(frogs, slice(count, size - count)), leapt)
    return genetic.State(rows_of(population, slice(size)), archive)


def build(name: str, **parameters: Any) -> Algorithm:
    return Algorithm(
        name, genetic.init, partial(step, **parameters), receive=genetic.receive, uses_progress=False
    )
