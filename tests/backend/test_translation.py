"""The translation of JAX array code into a fused kernel's C++, against what XLA computes from the same code."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from hfesp_jax.backend.fused.launching import in_thread_blocks
from hfesp_jax.backend.fused.layouts import WARP
from hfesp_jax.errors import KernelError

# Pairs of these overflow, divide by 0, and shift by negative amounts or by more than an int32 has bits.
EDGE_CASES = [0, 1, -1, 31, 32, 33, 2**31 - 1, -(2**31), 7, -7]


def arithmetic(a, b):
    """Operations for which C++ alone would leave some results undefined."""
    shifts = lax.shift_left, lax.shift_right_arithmetic, lax.shift_right_logical
    divisor = jnp.where(b == -1, 0, b)
    beyond_int32 = a.astype(jnp.float32) * 4
    return [
        *(operation(a, b) for operation in (lax.add, lax.mul, lax.sub, lax.max, *shifts)),
        *(operation(a, divisor) for operation in (lax.div, lax.rem)),
        *(operation(a) for operation in (lax.neg, lax.clz, lax.population_count, lax.sign)),
        beyond_int32.astype(jnp.int32),
        lax.bitcast_convert_type(beyond_int32, jnp.int32),
        a.astype(jnp.uint32) < b.astype(jnp.uint32),
    ]


def rearrangements(table, by_lane, indices):
    """Operations that move entries about or combine them. Some of the indices are out of bounds."""
    index = indices[0]
    return [
        jnp.pad(table.T, ((1, 2), (0, 3)))[::2, ::-1],
        jnp.concatenate([table[0], by_lane[1], indices]),
        lax.dynamic_slice(table, (index, indices[1]), (2, 11)),
        by_lane[:, index] + by_lane[index][:, None],
        by_lane - by_lane[:, :1],
        table.reshape(-1)[by_lane],
        jnp.roll(by_lane, 3, axis=1).reshape(-1, 8),
        jnp.zeros(20, jnp.int32).at[by_lane[0]].min(by_lane[1] - 99, mode="drop"),
        table.argmin(axis=1),
        by_lane.max(axis=1),
        by_lane.sum(axis=0),
        table.sum(),
        lax.cummin(table, axis=1, reverse=True),
    ]


def changes_in_place(table, by_lane, indices):
    """Each of these reads an old array after an update of it, and so goes wrong if the two share memory."""
    before = lax.cumsum(table, 1)
    after = lax.dynamic_update_slice(before, before[::-1][:2], (indices[0], 0))

    def step(number, state):
        a, b, by_lane = state
        changed = lax.dynamic_update_index_in_dim(a, b[number] + before[0], number, 0)
        return b + a, changed, jnp.roll(by_lane, 1, axis=1) + a[0, number]

    looped = lax.fori_loop(0, indices[0] % 4 + 1, step, (after, before, by_lane))
    scanned = lax.scan(lambda total, row: (total + row, total), after[0], after, reverse=True)
    branched = lax.cond(indices[1] > 20, lambda: after * 2, lambda: before)
    return before, after, looped, scanned, branched


def test_a_thread_block_computes_what_xla_does():
    random = np.random.default_rng(0)
    operands = [np.ravel(grid).astype(np.int32) for grid in np.meshgrid(EDGE_CASES, EDGE_CASES)]
    # Each of six thread blocks gets a table, an array with a column for each thread, and a few indices.
    items = [random.integers(0, 40, (6, *shape), np.int32) for shape in [(5, 45), (3, WARP), (4,)]]

    def everything(operands, item):
        return arithmetic(*operands), rearrangements(*item), changes_in_place(*item)

    def fused(operands, items):
        return in_thread_blocks("cpu", WARP, everything, operands, items)

    expected = jax.jit(jax.vmap(everything, (None, 0)))(operands, items)
    jax.tree.map(np.testing.assert_array_equal, jax.jit(fused)(operands, items), expected)


def test_a_kernel_works_under_nested_vmaps():
    def dot_products(vector, rows):
        return in_thread_blocks("cpu", WARP, lambda vector, row: (vector * row).sum(), vector, rows)

    random = np.random.default_rng(0)
    vectors = random.integers(9, size=(2, 40), dtype=np.int32)
    matrices = random.integers(9, size=(3, 4, 40), dtype=np.int32)
    over_matrices = jax.vmap(dot_products, (None, 0))
    over_both = jax.vmap(over_matrices, (0, None))
    expected = np.einsum("vn,mrn->vmr", vectors, matrices)
    np.testing.assert_array_equal(jax.jit(over_both)(vectors, matrices), expected)


def test_an_operation_without_a_translation_is_named():
    with pytest.raises(KernelError, match="the operation sort"):
        in_thread_blocks("cpu", WARP, lambda _, row: jnp.sort(row), None, np.zeros((1, 5), np.int32))
