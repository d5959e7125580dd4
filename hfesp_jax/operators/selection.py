"""Who mates, and who survives."""

import jax.numpy as jnp
from jax import Array

from ..backend.layout import Layout
from ..backend.sorting import argsort
from ..evaluation.scores import Scores
from ..pareto.ranking import Standing, best_first, standing
from . import chance


def tournament(key: Array, standing: Standing, count: int) -> Array:
    """The winners of `count` duels: by rank, then crowding, then the first drawn, which is chance."""
    rank, crowding = standing
    a, b = chance.two_below(chance.bits(key, count), len(rank))
    return jnp.where((rank[a] < rank[b]) | ((rank[a] == rank[b]) & (crowding[a] >= crowding[b])), a, b)


def elite(layout: Layout, scores: Scores, count: int) -> Array:
    """The best `count`, by rank and then crowding."""
    return best_first(layout, *standing(layout, scores))[:count]


def controlled_elite(layout: Layout, scores: Scores, count: int, ratio: float) -> Array:
    """`elite`, but each front may take only `ratio` times the places of the one before.

    Places that a front cannot fill pass to the next; any left at the end go to the best of the rest.
    """
    ranks = standing(layout, scores)
    order = best_first(layout, *ranks)
    rank, index = ranks.rank[order], jnp.arange(len(order), dtype=jnp.int32)
    share = (1 - ratio ** (rank + 1).astype(jnp.float32)) / (1 - ratio ** (rank[-1] + 1).astype(jnp.float32))
    allowed = jnp.minimum(jnp.ceil(count * share - 0.01).astype(jnp.int32), count)  # for the fronts so far
    # taken[i] = min(taken[i - 1] + 1, allowed[i]), as a running minimum.
    taken = index + jnp.minimum(layout.running(jnp.minimum, allowed - index), 1)
    passed_over = (index > 0) & (taken == jnp.roll(taken, 1))
    return order[argsort(layout, passed_over.astype(jnp.int32))[:count]]
