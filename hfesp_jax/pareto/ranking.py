"""Non-dominated rank and crowding distance.

Two objectives in integers take O(P log P) time. Sorted by the first, an earlier point dominates a later,
different one exactly when its second is no higher. So a point's rank is the number of fronts whose lowest
second so far is no higher. `many` ranks all other scores.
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
    rank: Array  # 0 for the non-dominated
    crowding: Array  # infinite at both ends of a front


@array_code
def dominates(a: Scores, b: Scores) -> Array:
    return many.is_better(a, b)


def standing(layout: Layout, scores: Scores) -> Standing:
    if len(scores) == 2 and all(each.dtype.kind == "i" for each in scores):
        return _standing_in_two(layout, scores)
    rank, crowding = many.ranks(layout, scores), jnp.float32(0)
    for values in scores:
        order = argsort(layout, rank, values)
        crowding += _crowding(layout, rank[order], values[order])[_inverse(layout, order)]
    return Standing(rank, crowding)


def _inverse(layout: Layout, order: Array) -> Array:
    index = jnp.arange(len(order), dtype=jnp.int32)
    return layout.kernel(lambda index, order: layout.put(index, order, len(order)))(index, order)


def _standing_in_two(layout: Layout, scores: Scores) -> Standing:
    order = argsort(layout, *scores)
    first, second = (each[order] for each in scores)
    index = jnp.arange(len(order), dtype=jnp.int32)
    # A repeated point dominates nothing that its first copy does not, and takes that copy's rank.
    repeated = (index > 0) & (first == jnp.roll(first, 1)) & (second == jnp.roll(second, 1))
    distinct = jnp.where(repeated, jnp.iinfo(second.dtype).max, second)
    rank = ranks_in_blocks(layout, distinct) if layout.wide else layout.kernel(_ranks_in_turn)(distinct)
    rank = rank[layout.running(jnp.maximum, jnp.where(repeated, 0, index))]

    by_front = argsort(layout, rank)
    rank = rank[by_front]
    crowding = _crowding(layout, rank, first[by_front], second[by_front])
    place = _inverse(layout, order[by_front])
    return Standing(rank[place], crowding[place])


def best_first(layout: Layout, rank: Array, crowding: Array) -> Array:
    """Indices by rank, then by falling crowding distance."""
    # Non-negative floats order as their bits do.
    return argsort(layout, rank, jnp.iinfo(jnp.int32).max - lax.bitcast_convert_type(crowding, jnp.int32))


def _ranks_in_turn(second: Array) -> Array:
    def place(state: tuple[Array, Array], value: Array) -> tuple[tuple[Array, Array], Array]:
        lowest, fronts = state

        def halve(bounds: tuple[Array, Array]) -> tuple[Array, Array]:
            low, span = bounds
            half = span // 2
            return low + half * (
                lax.dynamic_index_in_dim(lowest, low + half - 1, keepdims=False) <= value
            ), span - half

        rank, _ = lax.while_loop(lambda bounds: bounds[1] > 1, halve, (jnp.uint32(0), fronts + 1))
        fronts += (rank == fronts) & (value < jnp.iinfo(second.dtype).max)
        return (lax.dynamic_update_index_in_dim(lowest, value, rank, 0), fronts), rank.astype(jnp.int32)

    return lax.scan(place, (jnp.zeros_like(second), jnp.uint32(0)), second)[1]


def _crowding(layout: Layout, rank: Array, *objectives: Array) -> Array:
    """The points come front by front, each in order of every objective given, rising or falling."""
    index, end = jnp.arange(len(rank), dtype=jnp.int32), len(rank) - 1
    opens, closes = (index == 0) | (rank != jnp.roll(rank, 1)), (index == end) | (rank != jnp.roll(rank, -1))
    first = layout.running(jnp.maximum, jnp.where(opens, index, 0))
    last = layout.running(jnp.minimum, jnp.where(closes, index, end), reverse=True)
    distance = jnp.float32(0)
    for values in objectives:
        extent = jnp.abs(values[last] - values[first]).astype(jnp.float32)
        gap = jnp.abs(jnp.roll(values, -1) - jnp.roll(values, 1)).astype(jnp.float32)
        distance += gap / jnp.where(extent > 0, extent, 1)
    return jnp.where(opens | closes, jnp.inf, distance)
