"""Sorting. XLA's CPU sort calls a comparator for each pair, so the tiled layout has its own."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .layout import Layout, numbered

_DIGIT_BITS = 8
_MOST_COUNTED = 512  # so few are compared each with each as fast, by far less code to compile


class Network(NamedTuple):
    """Pairs of rows to put in order, of which the first `count` are in use."""

    lows: Any
    highs: Any
    count: Any


def _network_for(rows: int, used: int | Array) -> Network:
    """For the first `used` of `rows`: a sorting network without its last rows sorts the others."""
    lows, highs = _network(rows)
    if isinstance(used, int):
        kept = highs < used
        return Network(lows[kept], highs[kept], int(kept.sum()))

    def keep(network: Network, pair: Any) -> tuple[Network, None]:
        lows, highs = (
            lax.dynamic_update_index_in_dim(x, y, network.count, 0)
            for x, y in zip(network[:2], pair, strict=True)
        )
        return Network(lows, highs, network.count + (pair[1] < used)), None

    return lax.scan(keep, Network(jnp.zeros_like(lows), jnp.zeros_like(highs), jnp.uint32(0)), (lows, highs))[0]


def sort_lanes(layout: Layout, values: Array, used: int | Array | None = None) -> Array:
    """Sort each lane of `values[rows, lanes]`, or its first `used` rows. Any further rows stay behind them."""
    used = len(values) if used is None else used
    if layout.wide:
        is_used = isinstance(used, int) or numbered(len(values)) < used
        return lax.sort(jnp.where(is_used, values, jnp.iinfo(values.dtype).max), dimension=0, is_stable=False)
    if len(values) == 1:
        return values
    lows, highs, count = _network_for(len(values), used)

    def exchange(index: Array, values: Array) -> Array:
        pair = [lax.dynamic_index_in_dim(rows, index, keepdims=False) for rows in (lows, highs)]
        a, b = (lax.dynamic_slice_in_dim(values, row, 1) for row in pair)
        # Both before either is stored, or XLA would copy all rows to keep the old two.
        for row, new in zip(pair, layout.cut((jnp.minimum(a, b), jnp.maximum(a, b))), strict=True):
            values = lax.dynamic_update_slice_in_dim(values, new, row, 0)
        return values

    return layout.repeat(count, exchange, values)


@lru_cache(maxsize=16)
def _network(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of Batcher's odd-even merge sort, each merge whole before the next, for the cache's sake."""
    lows, highs, merges = [], [], []
    low = np.arange(size)
    for run in (1 << power for power in range((size - 1).bit_length())):
        for gap in (run >> power for power in range(run.bit_length())):
            in_one_merge = (low + gap < size) & (low // (2 * run) == (low + gap) // (2 * run))
            chosen = low[in_one_merge & ((low // gap) % 2 == (gap < run))]
            lows.append(chosen)
            highs.append(chosen + gap)
            merges.append(chosen | (2 * run - 1))
    by_merge = np.argsort(np.concatenate(merges), kind="stable")
    return np.concatenate(lows)[by_merge].astype(np.uint16), np.concatenate(highs)[by_merge].astype(np.uint16)


def argsort(layout: Layout, *keys: Array) -> Array:
    """The stable order of one-dimensional keys, none of them NaN or -0; the first key leads."""
    index = jnp.arange(len(keys[0]), dtype=jnp.int32)
    if layout.wide:
        return lax.sort((*keys, index), num_keys=len(keys))[-1]
    if len(index) <= _MOST_COUNTED:
        return layout.kernel(partial(_by_counting, layout))(keys)
    keys = tuple(map(_unsigned, keys))
    varying = [lax.reduce(key ^ key[0], key.dtype.type(0), lax.bitwise_or, (0,)) for key in keys]

    @layout.kernel
    def radix_sort(index: Array, keys: tuple[Array, ...], varying: list[Array]) -> Array:
        for key, bits in zip(reversed(keys), reversed(varying), strict=True):
            index = _sort_by(layout, index, key, bits)
        return index

    return radix_sort(index, keys, varying)


def _unsigned(key: Array) -> Array:
    """In the same order."""
    if key.dtype.kind == "u":
        return key
    if key.dtype.kind == "f":  # negative floats order the other way round from their bits
        bits = lax.bitcast_convert_type(key, f"int{8 * key.dtype.itemsize}")
        key = jnp.where(bits < 0, bits ^ jnp.iinfo(bits.dtype).max, bits)
    return lax.bitcast_convert_type(
        key ^ key.dtype.type(jnp.iinfo(key.dtype).min), f"uint{8 * key.dtype.itemsize}"
    )


def _by_counting(layout: Layout, keys: tuple[Array, ...]) -> Array:
    index = jnp.arange(len(keys[0]), dtype=jnp.int32)
    return layout.put(index, places_among(layout, keys, index, keys), len(index))


def places_among(layout: Layout, keys: Sequence[Array], index: Array, own_keys: Sequence[Array]) -> Array:
    """Of the entries at `index`, in the stable order of all: for each, the number of those before it."""

    def is_before(other: tuple[Array, Sequence[Array]]) -> Array:
        before = other[0] < index
        for theirs, own in zip(reversed(other[1]), reversed(own_keys), strict=True):
            before = (theirs < own) | ((theirs == own) & before)
        return before.astype(jnp.int32)

    return layout.total(jnp.add, is_before, (jnp.arange(len(keys[0]), dtype=jnp.int32), keys))


def _sort_by(layout: Layout, index: Array, key: Array, varying: Array) -> Array:
    def count(counts: Array, digit: Array) -> tuple[Array, Array]:
        before = lax.dynamic_index_in_dim(counts, digit, keepdims=False)
        return lax.dynamic_update_index_in_dim(counts, before + 1, digit, 0), before

    def one_digit(state: tuple[Array, Array]) -> tuple[Array, Array]:
        index, shift = state
        digits = ((layout.take(key, index) >> shift) & (2**_DIGIT_BITS - 1)).astype(jnp.uint32)
        counts, within = lax.scan(count, jnp.zeros(2**_DIGIT_BITS, jnp.int32), digits)
        firsts = lax.scan(lambda sofar, n: (sofar + n, sofar), jnp.int32(0), counts)[1]
        return layout.put(index, layout.take(firsts, digits) + within, len(index)), shift + _DIGIT_BITS

    return lax.while_loop(lambda state: varying >> state[1] > 0, one_digit, (index, key.dtype.type(0)))[0]
