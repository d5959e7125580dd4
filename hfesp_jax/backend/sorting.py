"""Sorting in every layout.

XLA's CPU sort calls a comparator for each pair and cannot go inside a kernel, so the tiled layout has sorts of
its own: a sorting network for all lanes at once, and a radix sort or plain counting for one long vector.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .array_types import AnyArray
from .layout import Layout, numbered

_DIGIT_BITS = 8
# Up to so many keys, comparing all pairs is as fast as a radix sort, and far less to compile.
_MOST_COUNTED = 512


class Network(NamedTuple):
    """A sorting network: pairs of rows to put in order, one pair after another."""

    lows: AnyArray  # [pairs], the row that gets the smaller value
    highs: AnyArray  # [pairs], the row that gets the greater value
    used: int | Array  # only the first so many pairs are in use


def _network_for(rows: int, used: int | Array) -> Network:
    """The network for the first `used` of `rows`. Without the pairs that touch later rows, it still sorts."""
    lows, highs = _network(rows)
    if isinstance(used, int):
        kept = highs < used
        return Network(lows[kept], highs[kept], int(kept.sum()))

    def append_if_used(network: Network, pair: tuple[AnyArray, AnyArray]) -> tuple[Network, None]:
        # Every pair is written, and the next overwrites one that does not count.
        low, high = map(jnp.asarray, pair)
        lows = lax.dynamic_update_index_in_dim(network.lows, low, network.used, 0)
        highs = lax.dynamic_update_index_in_dim(network.highs, high, network.used, 0)
        return Network(lows, highs, network.used + (high < used)), None

    empty = Network(jnp.zeros_like(lows), jnp.zeros_like(highs), jnp.uint32(0))
    network, _ = lax.scan(append_if_used, empty, (lows, highs))
    return network


def sort_lanes(layout: Layout, values: Array, used: int | Array | None = None) -> Array:
    """Sort each lane of the integers `values[rows, lanes]`, or only its first `used` rows.

    What the further rows then hold depends on the layout.
    """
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
        # Both are computed before either is stored, or XLA would copy all rows to keep the old two.
        for row, new in zip(pair, layout.cut((jnp.minimum(a, b), jnp.maximum(a, b))), strict=True):
            values = lax.dynamic_update_slice_in_dim(values, new, row, 0)
        return values

    return layout.repeat(count, exchange, values)


@lru_cache(maxsize=16)
def _network(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The low and high rows of the pairs in Batcher's odd-even merge sort.

    Each merge is finished before the next begins, so that its rows stay in the processor's cache.
    """
    lows, highs, merge_ends = [], [], []
    row = np.arange(size)
    for run in (1 << power for power in range((size - 1).bit_length())):  # the length of the sorted runs
        for gap in (run >> power for power in range(run.bit_length())):
            in_one_merge = (row + gap < size) & (row // (2 * run) == (row + gap) // (2 * run))
            # A merge first compares its two halves. After that it compares each odd block with the next.
            block_parity = 0 if gap == run else 1
            chosen = row[in_one_merge & ((row // gap) % 2 == block_parity)]
            lows.append(chosen)
            highs.append(chosen + gap)
            merge_ends.append(chosen | (2 * run - 1))
    by_merge = np.argsort(np.concatenate(merge_ends), kind="stable")
    return np.concatenate(lows)[by_merge].astype(np.uint16), np.concatenate(highs)[by_merge].astype(np.uint16)


def argsort(layout: Layout, *keys: Array) -> Array:
    """The indices that sort vectors of keys, stably and by the first key first. No key may be NaN or -0."""
    index = jnp.arange(len(keys[0]), dtype=jnp.int32)
    if layout.wide:
        return lax.sort((*keys, index), num_keys=len(keys))[-1]
    if len(index) <= _MOST_COUNTED:
        return layout.kernel(partial(_by_counting, layout))(keys)
    keys = tuple(map(_unsigned, keys))
    # For each key, the bits in which its entries differ. No digit above them needs a pass.
    varying = [lax.reduce(key ^ key[0], key.dtype.type(0), lax.bitwise_or, (0,)) for key in keys]

    @layout.kernel
    def radix_sort(index: Array, keys: tuple[Array, ...], varying: list[Array]) -> Array:
        for key, bits in zip(reversed(keys), reversed(varying), strict=True):
            index = _radix_sort_by(layout, index, key, bits)
        return index

    return radix_sort(index, keys, varying)


def _unsigned(key: Array) -> Array:
    """Unsigned integers that sort in the same order as `key`."""
    if key.dtype.kind == "u":
        return key
    if key.dtype.kind == "f":  # negative floats order the other way round from their bits
        bits = lax.bitcast_convert_type(key, f"int{8 * key.dtype.itemsize}")
        key = jnp.where(bits < 0, bits ^ jnp.iinfo(bits.dtype).max, bits)
    sign_bit = key.dtype.type(jnp.iinfo(key.dtype).min)
    return lax.bitcast_convert_type(key ^ sign_bit, f"uint{8 * key.dtype.itemsize}")


def _by_counting(layout: Layout, keys: tuple[Array, ...]) -> Array:
    """`argsort` for a few keys, which counts for each entry how many others come before it."""
    index = jnp.arange(len(keys[0]), dtype=jnp.int32)
    return layout.put(index, sorted_positions(layout, keys, index, keys), len(index))


def sorted_positions(layout: Layout, keys: Sequence[Array], index: Array, own_keys: Sequence[Array]) -> Array:
    """Where the entries at `index`, whose keys are `own_keys`, come in the stable order of all `keys`.

    For each of them, it counts the entries that come before it.
    """

    def is_before(other: tuple[Array, Sequence[Array]]) -> Array:
        other_index, other_keys = other
        before = other_index < index
        for other_key, key in zip(reversed(other_keys), reversed(own_keys), strict=True):
            before = (other_key < key) | ((other_key == key) & before)
        return before.astype(jnp.int32)

    return layout.total(jnp.add, is_before, (jnp.arange(len(keys[0]), dtype=jnp.int32), keys))


def _radix_sort_by(layout: Layout, index: Array, key: Array, varying: Array) -> Array:
    """`index`, sorted stably by `key[index]`: from the lowest digit up to the last that has `varying` bits."""

    def count(counts: Array, digit: Array) -> tuple[Array, Array]:
        before = lax.dynamic_index_in_dim(counts, digit, keepdims=False)
        return lax.dynamic_update_index_in_dim(counts, before + 1, digit, 0), before

    def sort_by_one_digit(state: tuple[Array, Array]) -> tuple[Array, Array]:
        index, shift = state
        digits = ((layout.take(key, index) >> shift) & (2**_DIGIT_BITS - 1)).astype(jnp.uint32)
        counts, within_bucket = lax.scan(count, jnp.zeros(2**_DIGIT_BITS, jnp.int32), digits)
        _, bucket_starts = lax.scan(lambda so_far, size: (so_far + size, so_far), jnp.int32(0), counts)
        targets = layout.take(bucket_starts, digits) + within_bucket
        return layout.put(index, targets, len(index)), shift + _DIGIT_BITS

    def has_more_digits(state: tuple[Array, Array]) -> Array:
        _, shift = state
        return (varying >> shift) > 0

    index, _ = lax.while_loop(has_more_digits, sort_by_one_digit, (index, key.dtype.type(0)))
    return index
