"""IMOMA, the improved multi-objective memetic algorithm of Xuan, Geng and Li (2025)."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..backend.settings import array_code
from ..evaluation.problem import Problem
from ..operators import neighbourhoods, random_bits, schedules
from ..operators.acceptance import accept
from ..operators.initial import random_genes
from ..pareto.archive import Archive, empty_archive
from ..pareto.ranking import dominates
from . import genetic, nsga2
from .base import Algorithm
from .parameters import Value


class Parts(NamedTuple):
    """IMOMA's parameters. The four switches are the paper's additions to NSGA-II.

    An ablation turns one of them off.
    """

    alpha: float
    temperature: float
    cooling: float
    moves: int  # of local search, for each individual in a generation
    tent_start: bool
    adaptive_probabilities: bool
    adaptive_choice: bool
    annealing: bool


class State(NamedTuple):
    """The population and the archive, and what the local search has learnt so far."""

    population: genetic.Population
    archive: Archive
    counters: Array  # [4], the weights by which a neighbourhood is chosen; successes raise them
    generation: Array


@array_code
def init(key: Array, problem: Problem, population: int, *, parts: Parts) -> State:
    """Start from a random population. With `tent_start`, half take their machines from the tent map."""
    genes = random_genes(key, problem, population, chaotic=population // 2 if parts.tent_start else 0)
    individuals, archive = genetic.scored(problem, empty_archive(problem), genes)
    return State(individuals, archive, counters=jnp.ones(4, jnp.float32), generation=jnp.int32(0))


@array_code
def step(key: Array, state: State, problem: Problem, progress: Array | float, *, parts: Parts) -> State:
    """Make one generation of NSGA-II, and then `moves` rounds of local search."""
    keys = random_bits.split(key, 1 + parts.moves)
    crossing = schedules.crossover_probability(progress, parts.alpha)
    probabilities = (crossing, 1 - crossing) if parts.adaptive_probabilities else nsga2.PROBABILITIES
    population, archive = genetic.generation(keys[0], state, problem, *probabilities)
    state = State(population, archive, state.counters, state.generation + 1)
    for move in range(parts.moves):
        state = local_search(keys[1 + move], state, problem, parts)
    return state


def local_search(key: Array, state: State, problem: Problem, parts: Parts) -> State:
    """Try one neighbour of each individual. It is taken if it dominates, or by annealing's chance."""
    keys, old = random_bits.split(key, 3), state.population
    kinds = neighbourhoods.choose(keys[0], state.counters, len(old.genes))
    moves = old.genes, kinds, old.busiest, random_bits.bits(keys[1], len(kinds))
    new, archive = genetic.varied(problem, state.archive, _neighbours, None, moves)
    accepted = improved = dominates(new.scores, old.scores)
    if parts.annealing:
        annealing_key = keys[2]
        temperature = schedules.temperature(state.generation, parts.temperature, parts.cooling)
        accepted |= accept(annealing_key, problem, old.scores, new.scores, temperature)
    counters = (
        neighbourhoods.reward(state.counters, kinds, improved) if parts.adaptive_choice else state.counters
    )
    return State(genetic.where(accepted, new, old), archive, counters, state.generation)


def _neighbours(problem: Problem, _: None, moves: tuple[Array, ...]) -> Array:
    """Make one move for each individual of a tile, and return the genes as `[position, word, lane]`."""
    genes, kinds, busiest, random = moves
    return neighbourhoods.neighbours(problem, problem.layout.transposed(genes), kinds, busiest, random)


def build(name: str, **parameters: Value) -> Algorithm:
    """Build IMOMA with these values for the fields of `Parts`."""
    parts = Parts._make(parameters[field] for field in Parts._fields)
    return Algorithm(name, partial(init, parts=parts), partial(step, parts=parts), receive=genetic.receive)
