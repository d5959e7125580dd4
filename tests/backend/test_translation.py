"""Array code that is translated into a fused kernel must compute what XLA computes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from hfesp_jax.backend.fused.launching import in_thread_blocks
from hfesp_jax.backend.fused.layouts import WARP
from hfesp_jax.errors import KernelError

EDGES = [0, 1, -1, 31, 32, 33, 2**31 - 1, -(2**31), 7, -7]


def arithmetic(a, b):
    """Operations for which C++ alone would leave some results undefined."""
    shifts = lax.shift_left, lax.shift_right_arithmetic, lax.shift_right_logical
    divisor = jnp.where(b == -1, 0, b)
    real = a.astype(jnp.float32) * 4
    return [
        *(each(a, b) for each in (lax.add, lax.mul, lax.sub, lax.max, *shifts)),
        *(each(a, divisor) for each in (lax.div, lax.rem)),
        *(each(a) for each in (lax.neg, lax.clz, lax.population_count, lax.sign)),
        real.astype(jnp.int32),
        lax.bitcast_convert_type(real, jnp.int32),
        a.astype(jnp.uint32) < b.astype(jnp.uint32),
    ]


def rearrangements(table, lanes, small):
    place = small[0]
    return [
        jnp.pad(table.T, ((1, 2), (0, 3)))[::2, ::-1],
        jnp.concatenate([table[0], lanes[1], small]),
        lax.dynamic_slice(table, (place, small[1]), (2, 11)),
        lanes[:, place] + lanes[place][:, None],
        lanes - lanes[:, :1],
        table.reshape(-1)[lanes],
        jnp.roll(lanes, 3, axis=1).reshape(-1, 8),
        jnp.zeros(20, jnp.int32).at[lanes[0]].min(lanes[1] - 99, mode="drop"),
        (table.argmin(axis=1), lanes.max(axis=1), lanes.sum(axis=0), table.sum(), lax.cummin(table, 1, True)),
    ]


def changes_in_place(table, lanes, small):
    """Each of these reads an array after its memory has been changed."""
    before = lax.cumsum(table, 1)
    after = lax.dynamic_update_slice(before, before[::-1][:2], (small[0], 0))

    def step(number, state):
        a, b, by_lane = state
        changed = lax.dynamic_update_index_in_dim(a, b[number] + before[0], number, 0)
        return b + a, changed, jnp.roll(by_lane, 1, axis=1) + a[0, number]

    swapped = lax.fori_loop(0, small[0] % 4 + 1, step, (after, before, lanes))
    summed = lax.scan(lambda sofar, row: (sofar + row, sofar), after[0], after, reverse=True)
    return before, after, swapped, summed, lax.cond(small[1] > 20, lambda: after * 2, lambda: before)


def test_a_thread_block_computes_what_xla_does():
    random = np.random.default_rng(0)
    pairs = [np.ravel(each).astype(np.int32) for each in np.meshgrid(EDGES, EDGES)]
    items = [random.integers(0, 40, (6, *shape), np.int32) for shape in [(5, 45), (3, WARP), (4,)]]

    def function(shared, item):
        return arithmetic(*shared), rearrangements(*item), changes_in_place(*item)

    def in_xla(pairs, items):
        return jax.vmap(function, (None, 0))(pairs, items)

    def fused(pairs, items):
        return in_thread_blocks("cpu", WARP, function, pairs, items)

    jax.tree.map(np.testing.assert_array_equal, jax.jit(fused)(pairs, items), jax.jit(in_xla)(pairs, items))


def test_batches_within_batches():
    def scaled(factors, rows):
        return in_thread_blocks("cpu", WARP, lambda factor, row: (factor * row).sum(), factors, rows)

    random = np.random.default_rng(0)
    factors, rows = (
        random.integers(9, size=(2, 40), dtype=np.int32),
        random.integers(9, size=(3, 4, 40), dtype=np.int32),
    )
    products = jax.jit(jax.vmap(jax.vmap(scaled, (None, 0)), (0, None)))(factors, rows)
    np.testing.assert_array_equal(products, np.einsum("an,bcn->abc", factors, rows))


def test_an_operation_without_a_translation_is_named():
    with pytest.raises(KernelError, match="the operation sort"):
        in_thread_blocks("cpu", WARP, lambda _, row: jnp.sort(row), None, np.zeros((1, 5), np.int32))
