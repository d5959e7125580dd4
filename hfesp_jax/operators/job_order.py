"""Moves on the job order, for users' own algorithms. Each job keeps its machines."""

import jax
import jax.numpy as jnp
from jax import Array

from ..backend.settings import array_code
from ..evaluation.genes import job_of
from ..evaluation.problem import Problem
from . import chance
from .crossover import draw_crossings
from .neighbourhoods import insertion_rows


@array_code
def swap(key: Array, problem: Problem, genes: Array, probability: Array | float) -> Array:
    """With this probability, two random jobs of an individual exchange their positions."""
    rows, (a, b) = (
        jnp.arange(problem.shape.jobs, dtype=jnp.int32),
        _two_rows(key, problem, len(genes), probability),
    )
    return _reordered(genes, jnp.where((rows == a) | (rows == b), a + b - rows, rows))


@array_code
def insert(key: Array, problem: Problem, genes: Array, probability: Array | float) -> Array:
    """With this probability, a random job of an individual goes to another position."""
    rows, (a, b) = (
        jnp.arange(problem.shape.jobs, dtype=jnp.int32),
        _two_rows(key, problem, len(genes), probability),
    )
    return _reordered(genes, insertion_rows(rows, a, b + (a < b)))


@array_code
def order_crossover(
    key: Array, problem: Problem, genes: Array, parents: Array, probability: Array | float
) -> Array:
    """A child for each index in `parents`. Neighbours there are a couple, and cross or copy together.

    A child has a range of positions from its mate. Its own other jobs fill the rest from left to right, in
    their order; this is known as linear order crossover.
    """
    shape, rows = problem.shape, jnp.arange(problem.shape.jobs, dtype=jnp.int32)

    def child(own: Array, mate: Array, low: Array, high: Array) -> Array:
        is_taken = (low <= rows) & (rows <= high)
        stays = ~jnp.zeros(shape.jobs, bool).at[job_of(shape, mate)].set(is_taken)[job_of(shape, own)]
        rank = jnp.cumsum(stays, dtype=jnp.int32) - 1
        target = jnp.where(rank < low, rank, rank + jnp.maximum(high + 1 - low, 0))
        return mate.at[:, jnp.where(stays, target, shape.jobs)].set(own, mode="drop")

    own, mate, low, high = draw_crossings(key, problem, jnp.asarray(parents), probability)
    return jax.vmap(child)(jnp.asarray(genes)[own], jnp.asarray(genes)[mate], low, high)


def _two_rows(key: Array, problem: Problem, count: int, probability: Array | float) -> tuple[Array, Array]:
    """Each `[individuals, 1]`. They are equal for one that is to stay as it is."""
    draws = chance.bits(key, 2, count, 1)
    a, b = chance.two_below(draws[0], problem.shape.jobs)
    return a, jnp.where(chance.uniform(draws[1]) < probability, b, a)


def _reordered(genes: Array, sources: Array) -> Array:
    return jnp.take_along_axis(genes, sources[:, None], axis=-1, mode="promise_in_bounds")
