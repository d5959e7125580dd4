"""Moves on the job order, for users' own algorithms. Each job keeps its machines."""

import jax
import jax.numpy as jnp
from jax import Array

from ..backend.settings import array_code
from ..evaluation.genes import job_of
from ..evaluation.problem import Problem
from . import random_bits
from .crossover import draw_crossings
from .neighbourhoods import insertion_sources


@array_code
def swap(key: Array, problem: Problem, genes: Array, probability: Array | float) -> Array:
    """With this probability, two random jobs of an individual exchange their positions."""
    positions = jnp.arange(problem.shape.jobs, dtype=jnp.int32)
    a, b = _two_positions(key, problem, len(genes), probability)
    return _reordered(genes, jnp.where((positions == a) | (positions == b), a + b - positions, positions))


@array_code
def insert(key: Array, problem: Problem, genes: Array, probability: Array | float) -> Array:
    """With this probability, a random job of an individual goes to another position."""
    positions = jnp.arange(problem.shape.jobs, dtype=jnp.int32)
    a, b = _two_positions(key, problem, len(genes), probability)
    # To end up at `b`, a job that moves later must be inserted before `b + 1`.
    return _reordered(genes, insertion_sources(positions, a, b + (a < b)))


@array_code
def order_crossover(
    key: Array, problem: Problem, genes: Array, parents: Array, probability: Array | float
) -> Array:
    """Make a child for each index in `parents`, by linear order crossover.

    Couples are formed as in `crossover`. A child has a range of positions from its mate. Its parent's other
    jobs fill the rest from left to right, in the parent's order.
    """
    shape, positions = problem.shape, jnp.arange(problem.shape.jobs, dtype=jnp.int32)

    def child(parent: Array, mate: Array, low: Array, high: Array) -> Array:
        in_range = (low <= positions) & (positions <= high)
        job_comes_from_mate = jnp.zeros(shape.jobs, bool).at[job_of(shape, mate)].set(in_range)
        stays = ~job_comes_from_mate[job_of(shape, parent)]
        rank = jnp.cumsum(stays, dtype=jnp.int32) - 1  # among the parent's jobs that stay
        target = jnp.where(rank < low, rank, rank + jnp.maximum(high + 1 - low, 0))
        return mate.at[:, jnp.where(stays, target, shape.jobs)].set(parent, mode="drop")

    parent, mate, low, high = draw_crossings(key, problem, jnp.asarray(parents), probability)
    return jax.vmap(child)(jnp.asarray(genes)[parent], jnp.asarray(genes)[mate], low, high)


def _two_positions(key: Array, problem: Problem, count: int, probability: Array | float) -> tuple[Array, Array]:
    """Two random positions, each `[individuals, 1]`.

    They are equal for an individual that is to stay as it is.
    """
    draws = random_bits.bits(key, 2, count, 1)
    a, b = random_bits.two_below(draws[0], problem.shape.jobs)
    return a, jnp.where(random_bits.uniform(draws[1]) < probability, b, a)


def _reordered(genes: Array, sources: Array) -> Array:
    """The genes, where `sources[individuals, positions]` says which old position each new one takes."""
    return jnp.take_along_axis(genes, sources[:, None], axis=-1, mode="promise_in_bounds")
