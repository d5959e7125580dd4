"""Selection: which individuals become parents, and which survive. Each function returns their indices."""

import jax.numpy as jnp
from jax import Array

from ..backend.layout import Layout
from ..backend.sorting import argsort
from ..evaluation.scores import Scores
from ..pareto.ranking import Standing, best_first, standing
from . import random_bits

_ROUNDING_SLACK = 0.01  # keeps a whole number of survivors from being rounded up by a float's error


def tournament(key: Array, standing: Standing, count: int) -> Array:
    """The winners of `count` binary tournaments.

    The lower rank wins, then the greater crowding distance, and then the individual that was drawn first.
    """
    rank, crowding = standing
    a, b = random_bits.two_below(random_bits.bits(key, count), len(rank))
    a_wins = (rank[a] < rank[b]) | ((rank[a] == rank[b]) & (crowding[a] >= crowding[b]))
    return jnp.where(a_wins, a, b)


def elite(layout: Layout, scores: Scores, count: int) -> Array:
    """The best `count`, by rank and then by crowding distance."""
    return best_first(layout, *standing(layout, scores))[:count]


def controlled_elite(layout: Layout, scores: Scores, count: int, ratio: float) -> Array:
    """Like `elite`, but each front's quota of survivors is only `ratio` times that of the front before.

    What a front cannot fill of its quota passes to the next. Any left at the end goes to the best of the rest.
    """
    ranks = standing(layout, scores)
    order = best_first(layout, *ranks)
    rank, index = ranks.rank[order], jnp.arange(len(order), dtype=jnp.int32)
    # The share of all survivors that a front may have together with those before it: a geometric series.
    share = (1 - ratio ** (rank + 1).astype(jnp.float32)) / (1 - ratio ** (rank[-1] + 1).astype(jnp.float32))
    allowed = jnp.minimum(jnp.ceil(count * share - _ROUNDING_SLACK).astype(jnp.int32), count)
    # The number taken so far is taken[i] = min(taken[i - 1] + 1, allowed[i]), written as a running minimum.
    taken = index + jnp.minimum(layout.running(jnp.minimum, allowed - index), 1)
    passed_over = (index > 0) & (taken == jnp.roll(taken, 1))
    return order[argsort(layout, passed_over.astype(jnp.int32))[:count]]
