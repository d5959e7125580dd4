"""Dominance in any number of objectives, which may be floats. It takes O(P²) time, and O(P) memory."""

from collections.abc import Sequence
from functools import partial, reduce

import jax.numpy as jnp
from jax import Array, lax

from ..backend.layout import Layout
from ..backend.sorting import argsort
from ..evaluation.own_objectives import worst_score
from .blocks import longest_chains

Columns = Sequence[Array]  # an array for each objective


def is_no_worse(a: Columns, b: Columns) -> Array:
    return reduce(jnp.logical_and, (own <= other for own, other in zip(a, b, strict=True)))


def is_better(a: Columns, b: Columns) -> Array:
    """Whether `a` dominates `b`."""
    return is_no_worse(a, b) & ~is_no_worse(b, a)


def ranks(layout: Layout, scores: Columns) -> Array:
    """In lexicographic order, only an earlier point can dominate a later one, so one pass settles all ranks."""
    order, count = argsort(layout, *scores), len(scores[0])
    size = min(layout.block, count) if layout.wide else 1
    columns = [
        jnp.pad(each[order], (0, -count % size), constant_values=worst_score(each.dtype)) for each in scores
    ]
    in_order = layout.kernel(partial(_ranks_in_order, layout, size))(columns)[:count]
    return layout.kernel(lambda rank, order: layout.put(rank, order, count))(in_order, order)


def _ranks_in_order(layout: Layout, size: int, columns: Columns) -> Array:
    """Each block of so many points raises the ranks of all that it dominates."""

    def push(number: Array, rank: Array) -> Array:
        own_rank, *own = layout.cut(
            [lax.dynamic_slice_in_dim(each, number * size, size) for each in (rank, *columns)]
        )
        in_a_column = [each[:, None] for each in own]
        if size > 1:
            chains = longest_chains(is_better(own, in_a_column))
            own_rank = jnp.where(chains >= 0, own_rank + chains, 0).max(axis=1)
        raised = jnp.where(is_better(in_a_column, columns), own_rank[:, None] + 1, 0)
        return jnp.maximum(rank, raised.max(axis=0) if size > 1 else raised[0])

    return layout.repeat(len(columns[0]) // size, push, jnp.zeros(len(columns[0]), jnp.int32))


def survivors(layout: Layout, front: Columns, size: Array, newcomers: Columns) -> Array:
    """A mask over the front's entries, of which `size` are in use, and then over the newcomers.

    It is true for the points that nothing dominates; of equal ones, for the first.
    """

    def beaten(front: Columns, size: Array, newcomers: Columns) -> tuple[Array, Array]:
        numbers = jnp.arange(len(newcomers[0]), dtype=jnp.int32)

        def by_old(point: tuple[Array, Columns]) -> Array:
            return (is_no_worse(point[1], newcomers) & (point[0] < size)).astype(jnp.int32)

        def by_new(point: tuple[Array, Columns]) -> Array:
            is_ahead = (point[0] < numbers) | ~is_no_worse(newcomers, point[1])
            return (is_no_worse(point[1], newcomers) & is_ahead).astype(jnp.int32)

        old = layout.total(jnp.bitwise_or, lambda point: is_better(point, front).astype(jnp.int32), newcomers)
        new = layout.total(jnp.bitwise_or, by_old, (jnp.arange(len(front[0]), dtype=jnp.int32), front))
        return old, new | layout.total(jnp.bitwise_or, by_new, (numbers, newcomers))

    old, new = layout.kernel(beaten)(list(front), size, list(newcomers))
    return jnp.concatenate([(old == 0) & (jnp.arange(len(old)) < size), new == 0])
