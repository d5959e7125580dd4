"""The steps that the plant engine asks of a layout, in each layout, against plain Python."""

from functools import partial

import jax
import numpy as np
import pytest

from hfesp_jax.backend.devices import layout_for
from hfesp_jax.backend.fused.launching import in_one_thread_block
from hfesp_jax.backend.fused.layouts import WARP, KernelLayout
from hfesp_jax.backend.host_layout import HOST

FIRST, COUNT = 2, 3  # the rows of one stage


def steps(layout, tables, rows, values, first):
    """A lane whose row is -1 writes nothing."""
    arrays = layout.arrays

    def halved(left):
        return left >> 1, left > 3

    def one_pass(number, state):
        read, tables = state
        entries = layout.lane_rows(tables, arrays.maximum(rows, first), first, COUNT)
        tables = layout.with_lane_rows(tables, rows, [each + number for each in entries], first, first + COUNT)
        return [old + new for old, new in zip(read, entries, strict=True)], tables

    read, tables = layout.loop(1, first + 1, one_pass, ([values] * len(tables), tables))
    marked = [layout.when(layout.any_lane(values == each), lambda x: x + 1, rows) for each in (77, 78)]
    tables = layout.scattered(tables, arrays.where(rows < 0, rows, rows + 1), [values] * len(tables))
    return read, tables, marked, layout.until_settled(halved, values)


def run_in(name, *arguments):
    if name == "host":
        return steps(HOST, *arguments)
    if name == "fused":
        return jax.jit(partial(in_one_thread_block, "cpu", WARP, partial(steps, KernelLayout())))(*arguments)
    layout = layout_for(jax.devices("cpu")[0], lambda wide: 1, name)
    return jax.jit(layout.kernel(partial(steps, layout)))(*arguments)


@pytest.mark.parametrize("name", ["host", "tiled", "wide", "fused"])
def test_each_lane_reads_and_writes_its_own_rows(name):
    random = np.random.default_rng(0)
    tables = [random.integers(99, size=(length, WARP), dtype=np.int32) for length in (6, 70)]  # short and long
    rows = random.choice(np.int32([-1, *range(FIRST, FIRST + COUNT)]), WARP)
    values = random.integers(60, size=WARP, dtype=np.int32)
    values[19] = 77

    read, written = [values.copy() for _ in tables], [each.copy() for each in tables]
    for sums, table in zip(read, written, strict=True):
        for lane, row in enumerate(rows):
            for number in range(1, FIRST + 1):
                sums[lane] += table[max(row, FIRST), lane]
                if row >= 0:
                    table[row, lane] += number
            if row >= 0:
                table[row + 1, lane] = values[lane]
    expected = read, written, [rows + 1, rows], values >> 6  # 77 is halved until it has been at most 3
    jax.tree.map(np.testing.assert_array_equal, run_in(name, tables, rows, values, np.int32(FIRST)), expected)
