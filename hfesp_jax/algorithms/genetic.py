"""The population, and the genetic steps that the paper's algorithms share."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol, Self, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from ..backend.fused.launching import if_it_works, in_thread_blocks
from ..backend.fused.layouts import WARP, KernelLayout
from ..backend.settings import array_code
from ..evaluation.problem import Problem
from ..evaluation.scores import Scores
from ..evaluation.scoring import Scored, score_lanes, score_with_load, scores_from
from ..operators import random_bits
from ..operators.crossover import Crossings, children_of, draw_crossings
from ..operators.initial import random_genes
from ..operators.mutation import Mutations, draw_mutations, reassign
from ..operators.selection import elite, tournament
from ..pareto.archive import Archive, empty_archive, record
from ..pareto.ranking import standing


class Population(NamedTuple):
    """The individuals of a genetic algorithm, with their scores."""

    genes: Array  # [individual, word, position]
    scores: Scores
    busiest: Array  # [individual], the machine that uses most energy


class State(NamedTuple):
    """The population, and the archive of the best points that any generation has had."""

    population: Population
    archive: Archive


class HasPopulation(Protocol):
    """A `State`, or an algorithm's own NamedTuple that has further fields beside these."""

    @property
    def population(self) -> Population: ...

    @property
    def archive(self) -> Archive: ...

    def _replace(self, *, population: Population, archive: Archive) -> Self: ...


AnyState = TypeVar("AnyState", bound=HasPopulation)
Shared = TypeVar("Shared")  # a pytree that all individuals read
Individuals = TypeVar("Individuals")  # a pytree whose first axis is the individuals


def scored(problem: Problem, archive: Archive, genes: Array) -> State:
    """Score the genes, and return them as a population, with the archive that has recorded them."""
    scores, busiest = score_with_load(problem, genes)
    return State(Population(genes, scores, busiest), record(problem, archive, genes, scores))


def varied(
    problem: Problem,
    archive: Archive,
    vary: Callable[[Problem, Shared, Individuals], Array],
    shared: Shared,
    individuals: Individuals,
) -> State:
    """Make new individuals with `vary`, and score and record them as `scored` does.

    `vary(problem, shared, tile)` returns the genes `[position, word, lane]` for one tile of `individuals`. Each
    tile is scored at once, while it is still in the processor's cache.
    """

    def tile(context: tuple[Problem, Shared], individuals: Individuals) -> tuple[Array, Scored]:
        words = vary(*context, individuals)
        return context[0].layout.transposed(words), score_lanes(context[0], words)

    def as_population(context: tuple[Problem, Shared], offspring: tuple[Array, Scored]) -> Population:
        genes, lane_scores = offspring
        assert lane_scores.busiest is not None
        return Population(genes, scores_from(context[0], lane_scores), lane_scores.busiest)

    def in_tiles() -> State:
        offspring = problem.layout.map_tiles(tile, (problem, shared), individuals, as_population)
        return State(offspring, record(problem, archive, offspring.genes, offspring.scores))

    def vary_one(context: tuple[Problem, Shared], individual: Individuals) -> Array:
        as_tile = jax.tree.map(lambda x: x[None], individual)
        return vary(*context, as_tile)[..., 0].T

    def in_one_launch(device: str) -> State:
        """On a GPU, one thread block makes each individual in its shared memory."""
        inside = replace(problem, layout=KernelLayout())
        return scored(problem, archive, in_thread_blocks(device, WARP, vary_one, (inside, shared), individuals))

    state: State = if_it_works(problem.layout, in_one_launch, in_tiles)
    return state


def selected(population: Population, index: Array | slice) -> Population:
    """Return the individuals at these indices."""
    selection: Population = jax.tree.map(lambda values: values[index], population)
    return selection


def where(condition: Array, a: Population, b: Population) -> Population:
    """Take each individual from `a` where its condition holds, and from `b` otherwise."""
    mixture: Population = jax.tree.map(
        lambda x, y: jnp.where(condition.reshape(-1, *[1] * (x.ndim - 1)), x, y), a, b
    )
    return mixture


def joined(*populations: Population) -> Population:
    """Return one population with the individuals of all these, in order."""
    everyone: Population = jax.tree.map(lambda *parts: jnp.concatenate(parts), *populations)
    return everyone


@array_code
def init(key: Array, problem: Problem, population: int) -> State:
    """Start from a uniformly random population."""
    return scored(problem, empty_archive(problem), random_genes(key, problem, population))


def generation(
    key: Array,
    state: HasPopulation,
    problem: Problem,
    crossover_probability: Array | float,
    mutation_probability: Array | float,
    survivors: Callable[..., Array] = elite,
) -> State:
    """Run a tournament, crossover and mutation, and keep the best among parents and children."""
    keys, size = random_bits.split(key, 3), len(state.population.genes)
    parents = tournament(keys[0], standing(problem.layout, state.population.scores), size)
    crossings = draw_crossings(keys[1], problem, parents, crossover_probability)
    mutations = draw_mutations(keys[2], problem, size, mutation_probability)
    children, archive = varied(
        problem, state.archive, _offspring, state.population.genes, (crossings, mutations)
    )
    everyone = joined(state.population, children)
    return State(selected(everyone, survivors(problem.layout, everyone.scores, size)), archive)


def _offspring(problem: Problem, genes: Array, draws: tuple[Crossings, Mutations]) -> Array:
    """Cross and mutate one tile of children, and return their genes as `[position, word, lane]`."""
    crossings, mutations = draws
    children = problem.layout.transposed(children_of(problem, genes, crossings))
    return reassign(problem, children, mutations)


@array_code
def receive(state: AnyState, problem: Problem, genes: Array) -> AnyState:
    """Take in starting solutions or migrants, which replace the worst individuals."""
    size = len(state.population.genes)
    newcomers, archive = scored(problem, state.archive, genes)
    staying = elite(problem.layout, state.population.scores, max(size - len(genes), 0))
    population = joined(selected(state.population, staying), selected(newcomers, slice(size)))
    return state._replace(population=population, archive=archive)
