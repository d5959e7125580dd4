"""Non-dominated rank and crowding distance, as NSGA-II defines them.

P points with two integer objectives take O(P log P) time. Once they are sorted by the first objective, an
earlier point dominates a later, different one exactly when its second objective is no higher. So a point's rank
is the number of fronts whose lowest second objective so far is no higher than its own. `many.py` ranks all
other scores.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..backend.layout import Layout
from ..backend.settings import array_code
from ..backend.sorting import argsort
from ..evaluation.scores import Scores
from . import many
from .blocks import ranks_in_blocks


class Standing(NamedTuple):
    """How good each individual is within its population."""

    rank: Array  # 0 for the non-dominated
    crowding: Array  # infinite at both ends of a front


@array_code
def dominates(a: Scores, b: Scores) -> Array:
    """Whether `a` is no worse than `b` in every objective, and better in at least one."""
    return many.is_better(a, b)


def standing(layout: Layout, scores: Scores) -> Standing:
    """Each individual's non-dominated rank and crowding distance, in any number of objectives."""
    if len(scores) == 2 and all(values.dtype.kind == "i" for values in scores):
        return _standing_in_two(layout, scores)
    rank, crowding = many.ranks(layout, scores), jnp.float32(0)
    for values in scores:
        order = argsort(layout, rank, values)
        crowding += _crowding(layout, rank[order], values[order])[_inverse(layout, order)]
    return Standing(rank, crowding)


def _inverse(layout: Layout, order: Array) -> Array:
    """The inverse of a permutation."""
    index = jnp.arange(len(order), dtype=jnp.int32)
    return layout.kernel(lambda index, order: layout.put(index, order, len(order)))(index, order)


def _standing_in_two(layout: Layout, scores: Scores) -> Standing:
    """`standing` for two integer objectives, by sorting as described at the top of this file."""
    order = argsort(layout, *scores)
    first, second = (values[order] for values in scores)
    index = jnp.arange(len(order), dtype=jnp.int32)
    # A repeated point dominates nothing that its first copy does not, and takes that copy's rank.
    repeated = (index > 0) & (first == jnp.roll(first, 1)) & (second == jnp.roll(second, 1))
    distinct = jnp.where(repeated, jnp.iinfo(second.dtype).max, second)
    rank = ranks_in_blocks(layout, distinct) if layout.wide else layout.kernel(_ranks_in_turn)(distinct)
    first_copy = layout.running(jnp.maximum, jnp.where(repeated, 0, index))
    rank = rank[first_copy]

    by_front = argsort(layout, rank)
    rank = rank[by_front]
    crowding = _crowding(layout, rank, first[by_front], second[by_front])
    position = _inverse(layout, order[by_front])
    return Standing(rank[position], crowding[position])


def best_first(layout: Layout, rank: Array, crowding: Array) -> Array:
    """The individuals' indices in order of rank, and within a rank by falling crowding distance."""
    # Floats that are not negative sort as their bits do.
    return argsort(layout, rank, jnp.iinfo(jnp.int32).max - lax.bitcast_convert_type(crowding, jnp.int32))


def _ranks_in_turn(second: Array) -> Array:
    """The ranks on a CPU, point by point, given the second objectives in order of the first."""

    def rank_point(state: tuple[Array, Array], value: Array) -> tuple[tuple[Array, Array], Array]:
        lowest, front_count = state  # `lowest` has each front's lowest value so far, and rises with the rank

        def halve(search: tuple[Array, Array]) -> tuple[Array, Array]:
            low, span = search
            half = span // 2
            in_upper_half = lax.dynamic_index_in_dim(lowest, low + half - 1, keepdims=False) <= value
            return low + half * in_upper_half, span - half

        rank, _ = lax.while_loop(lambda search: search[1] > 1, halve, (jnp.uint32(0), front_count + 1))
        # The largest integer marks a repeated point, which opens no front.
        front_count += (rank == front_count) & (value < jnp.iinfo(second.dtype).max)
        return (lax.dynamic_update_index_in_dim(lowest, value, rank, 0), front_count), rank.astype(jnp.int32)

    _, ranks = lax.scan(rank_point, (jnp.zeros_like(second), jnp.uint32(0)), second)
    return ranks


def _crowding(layout: Layout, rank: Array, *objectives: Array) -> Array:
    """The crowding distances: the gap between a point's neighbours, as a share of its front's extent.

    The points must come front by front, and within a front each of the objectives must rise or fall.
    """
    index, end = jnp.arange(len(rank), dtype=jnp.int32), len(rank) - 1
    opens_front = (index == 0) | (rank != jnp.roll(rank, 1))
    closes_front = (index == end) | (rank != jnp.roll(rank, -1))
    first = layout.running(jnp.maximum, jnp.where(opens_front, index, 0))
    last = layout.running(jnp.minimum, jnp.where(closes_front, index, end), reverse=True)
    distance = jnp.float32(0)
    for values in objectives:
        extent = jnp.abs(values[last] - values[first]).astype(jnp.float32)
        gap = jnp.abs(jnp.roll(values, -1) - jnp.roll(values, 1)).astype(jnp.float32)
        distance += gap / jnp.where(extent > 0, extent, 1)
    return jnp.where(opens_front | closes_front, jnp.inf, distance)
