"""ISFLA: shuffled frog leaping with perturbation mutations.

IMOMA's paper compares with it. We could not obtain its source, so this is a reconstruction. The individuals, or
frogs, are dealt into groups called memeplexes. The worst frog of each group leaps towards the group's leader,
or else towards the best frog of all, by a crossover. If neither leap dominates it, a random frog replaces it.
Each leader is replaced by those of its mutants that dominate it.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array

from ..backend.settings import array_code
from ..evaluation.problem import Problem
from ..operators import random_bits
from ..operators.crossover import Crossings, exchange_ranges
from ..operators.initial import random_genes
from ..operators.mutation import mutate
from ..operators.selection import elite
from ..pareto.ranking import dominates
from . import genetic
from .base import Algorithm
from .genetic import joined, selected, where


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
    """Make one generation: shuffle the frogs, let each memeplex's worst leap, and perturb its leader."""
    keys, size = random_bits.split(key, 3), len(state.population.genes)
    # Dealt out like cards, the first `count` of the sorted frogs each lead a memeplex, and the last
    # `count` each end one. Sorting anew is the shuffle.
    frogs = selected(state.population, elite(problem.layout, state.population.scores, size))
    count = max(1, size // memeplex_size)
    worst = jnp.arange(size - count, size, dtype=jnp.int32)
    leaders = jnp.concatenate([worst % count, jnp.zeros_like(worst)])

    # Every alternative is evaluated, and counted, in one batch: that is faster than three in turn.
    a, b = random_bits.two_below(random_bits.bits(keys[0], 2 * count), problem.jobs)
    crossings = Crossings(jnp.tile(worst, 2), leaders, jnp.minimum(a, b), jnp.maximum(a, b))
    leaps = exchange_ranges(problem, frogs.genes, crossings)
    random_frogs = random_genes(keys[1], problem, count)
    mutants = mutate(keys[2], problem, jnp.tile(frogs.genes[:count], (perturbations, 1, 1)), 1.0)
    tried, archive = genetic.scored(problem, state.archive, jnp.concatenate([leaps, random_frogs, mutants]))
    to_leader, to_best, random_frog, *perturbed = (
        selected(tried, slice(first, first + count)) for first in range(0, len(tried.genes), count)
    )

    old = selected(frogs, worst)
    leapt = where(dominates(to_best.scores, old.scores), to_best, random_frog)
    leapt = where(dominates(to_leader.scores, old.scores), to_leader, leapt)
    best = selected(frogs, slice(count))
    for mutant in perturbed:
        best = where(dominates(mutant.scores, best.scores), mutant, best)
    population = joined(best, selected(frogs, slice(count, size - count)), leapt)
    return genetic.State(selected(population, slice(size)), archive)


def build(name: str, memeplex_size: int, perturbations: int) -> Algorithm:
    """Build ISFLA, with so many frogs in a memeplex and so many mutants of each leader."""
    bound_step = partial(step, memeplex_size=memeplex_size, perturbations=perturbations)
    return Algorithm(name, genetic.init, bound_step, receive=genetic.receive, uses_progress=False)
