"""Dominance in any number of objectives, which may be floats. P points take O(P²) time and O(P) memory."""

from collections.abc import Sequence
from functools import partial, reduce

import jax.numpy as jnp
from jax import Array, lax

from ..backend.layout import Layout
from ..backend.sorting import argsort
from ..evaluation.own_objectives import worst_score
from .blocks import longest_paths

Columns = Sequence[Array]  # an array for each objective; those of two sets of points are broadcast together


def is_no_worse(a: Columns, b: Columns) -> Array:
    """Whether `a` is at most `b` in every objective."""
    return reduce(jnp.logical_and, (of_a <= of_b for of_a, of_b in zip(a, b, strict=True)))


def is_better(a: Columns, b: Columns) -> Array:
    """Whether `a` dominates `b`."""
    return is_no_worse(a, b) & ~is_no_worse(b, a)


def ranks(layout: Layout, scores: Columns) -> Array:
    """Each point's non-dominated rank, from 0.

    In lexicographic order, only an earlier point can dominate a later one, so one pass settles all ranks.
    """
    order, count = argsort(layout, *scores), len(scores[0])
    block_size = min(layout.block, count) if layout.wide else 1
    padding = 0, -count % block_size
    columns = [jnp.pad(values[order], padding, constant_values=worst_score(values.dtype)) for values in scores]
    in_order = layout.kernel(partial(_ranks_in_order, layout, block_size))(columns)[:count]
    return layout.kernel(lambda rank, order: layout.put(rank, order, count))(in_order, order)


def _ranks_in_order(layout: Layout, block_size: int, columns: Columns) -> Array:
    """Each block of points in turn settles its own ranks, and raises those of all points that it dominates."""

    def raise_ranks(number: Array, rank: Array) -> Array:
        block_rank, *block = layout.cut(
            [lax.dynamic_slice_in_dim(values, number * block_size, block_size) for values in (rank, *columns)]
        )
        block_as_column = [values[:, None] for values in block]
        if block_size > 1:  # its points may dominate each other
            paths = longest_paths(is_better(block, block_as_column))
            block_rank = jnp.where(paths >= 0, block_rank + paths, 0).max(axis=1)
        raised = jnp.where(is_better(block_as_column, columns), block_rank[:, None] + 1, 0)
        return jnp.maximum(rank, raised.max(axis=0) if block_size > 1 else raised[0])

    count = len(columns[0])
    return layout.repeat(count // block_size, raise_ranks, jnp.zeros(count, jnp.int32))


def survivors(layout: Layout, front: Columns, size: Array, newcomers: Columns) -> Array:
    """Which points form the new front: a mask over the front's entries, and then over the newcomers.

    Only the first `size` entries of `front` are in use. Of equal points, the first survives.
    """

    def beaten(front: Columns, size: Array, newcomers: Columns) -> tuple[Array, Array]:
        """For the front's entries and for the newcomers, 1 where another point puts it out, and otherwise 0."""
        numbers = jnp.arange(len(newcomers[0]), dtype=jnp.int32)

        def old_beaten_by_new(point: Columns) -> Array:
            return is_better(point, front).astype(jnp.int32)

        def new_beaten_by_old(numbered_point: tuple[Array, Columns]) -> Array:
            number, point = numbered_point
            return (is_no_worse(point, newcomers) & (number < size)).astype(jnp.int32)

        def new_beaten_by_new(numbered_point: tuple[Array, Columns]) -> Array:
            number, point = numbered_point
            is_earlier_or_differs = (number < numbers) | ~is_no_worse(newcomers, point)
            return (is_no_worse(point, newcomers) & is_earlier_or_differs).astype(jnp.int32)

        old = layout.total(jnp.bitwise_or, old_beaten_by_new, newcomers)
        front_numbers = jnp.arange(len(front[0]), dtype=jnp.int32)
        new = layout.total(jnp.bitwise_or, new_beaten_by_old, (front_numbers, front))
        return old, new | layout.total(jnp.bitwise_or, new_beaten_by_new, (numbers, newcomers))

    old_beaten, new_beaten = layout.kernel(beaten)(list(front), size, list(newcomers))
    return jnp.concatenate([(old_beaten == 0) & (jnp.arange(len(old_beaten)) < size), new_beaten == 0])
