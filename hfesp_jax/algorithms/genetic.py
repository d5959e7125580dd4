"""The population, and the genetic steps that the paper's algorithms share."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..backend.fused.launching import if_it_works, in_teams
from ..backend.fused.layouts import WARP, Inside
from ..backend.settings import array_code
from ..evaluation.problem import Problem
from ..evaluation.scores import Scores
from ..evaluation.scoring import Scored, score_lanes, score_with_load, scores_from
from ..operators import chance
from ..operators.crossover import Crossings, children_of, draw_crossings
from ..operators.mutation import Mutations, draw_mutations, reassign
from ..operators.selection import elite, tournament
from ..operators.start import random_genes
from ..pareto.archive import Archive, empty_archive, record
from ..pareto.ranking import standing


class Population(NamedTuple):
    genes: Array  # [individual, word, row]
    scores: Scores
    busiest: Array  # the machine that uses most energy


class State(NamedTuple):
    population: Population
    archive: Archive


def scored(problem: Problem, archive: Archive, genes: Array) -> State:
    scores, busiest = score_with_load(problem, genes)
    return State(Population(genes, scores, busiest), record(problem, archive, genes, scores))


def varied(
    problem: Problem, archive: Archive, vary: Callable[..., Array], shared: Any, individuals: Any
) -> State:
    """`scored`, for what `vary(problem, shared, tile)` makes: each tile is scored while it is in the cache."""

    def tile(both: tuple[Problem, Any], individuals: Any) -> tuple[Array, Scored]:
        words = vary(*both, individuals)
        return both[0].layout.transposed(words), score_lanes(both[0], words)

    def as_population(both: tuple[Problem, Any], made: tuple[Array, Scored]) -> Population:
        genes, found = made
        assert found.busiest is not None
        return Population(genes, scores_from(both[0], found), found.busiest)

    def in_tiles() -> State:
        made = problem.layout.map_tiles(tile, (problem, shared), individuals, as_population)
        return State(made, record(problem, archive, made.genes, made.scores))

    def alone(both: tuple[Problem, Any], individual: Any) -> Array:
        return vary(*both, jax.tree.map(lambda x: x[None], individual))[..., 0].T

    def in_one_launch(device: str) -> State:
        """A team of threads makes each individual, in its shared memory."""
        inside = replace(problem, layout=Inside())
        return scored(problem, archive, in_teams(device, WARP, alone, (inside, shared), individuals))

    return if_it_works(problem.layout, in_one_launch, in_tiles)


def rows_of(population: Population, index: Any) -> Population:
    return jax.tree.map(lambda values: values[index], population)


def where(condition: Array, a: Population, b: Population) -> Population:
    return jax.tree.map(lambda x, y: jnp.where(condition.reshape(-1, *[1] * (x.ndim - 1)), x, y), a, b)


def joined(*populations: Population) -> Population:
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *populations)


@array_code
def init(key: Array, problem: Problem, population: int) -> State:
    """A uniformly random population."""
    return scored(problem, empty_archive(problem), random_genes(key, problem, population))


def generation(
    key: Array,
    state: Any,
    problem: Problem,
    crossover_probability: Array | float,
    mutation_probability: Array | float,
    survivors: Callable[..., Array] = elite,
) -> State:
    """Tournament, crossover, mutation, and survival of the best among parents and children."""
    keys, size = chance.split(key, 3), len(state.population.genes)
    parents = tournament(keys[0], standing(problem.layout, state.population.scores), size)
    crossings = draw_crossings(keys[1], problem, parents, crossover_probability)
    mutations = draw_mutations(keys[2], problem, size, mutation_probability)
    children, archive = varied(
        problem, state.archive, _offspring, state.population.genes, (crossings, mutations)
    )
    everyone = joined(state.population, children)
    return State(rows_of(everyone, survivors(problem.layout, everyone.scores, size)), archive)


def _offspring(problem: Problem, genes: Array, draws: tuple[Crossings, Mutations]) -> Array:
    return reassign(problem, problem.layout.transposed(children_of(problem, genes, draws[0])), draws[1])


@array_code
def receive(state: Any, problem: Problem, genes: Array) -> Any:
    """Newcomers take the places of the worst."""
    size = len(state.population.genes)
    newcomers, archive = scored(problem, state.archive, genes)
    staying = elite(problem.layout, state.population.scores, max(size - len(genes), 0))
    population = joined(rows_of(state.population, staying), rows_of(newcomers, slice(size)))
    return state._replace(population=population, archive=archive)
