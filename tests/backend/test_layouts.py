"""The steps that the plant engine asks of a layout, run in every layout, against plain Python loops."""

from functools import partial

import jax
import numpy as np
import pytest

from hfesp_jax.backend.devices import layout_for
from hfesp_jax.backend.fused.launching import in_one_thread_block
from hfesp_jax.backend.fused.layouts import WARP, KernelLayout
from hfesp_jax.backend.host_layout import HOST

FIRST_ROW, ROW_COUNT = 2, 3  # the rows that lanes choose among, as they do among the machines of one stage
IN_ONE_LANE, IN_NO_LANE = 77, 78  # two numbers to look for among the lanes' values


def steps(layout, tables, rows, values, first_row):
    """Use each step once, on `tables[rows, lanes]`. Each lane has a value and a row, or -1 to write nothing.

    `first_row` is an argument so that the rows and the length of the loop are known only at run time.
    """
    arrays = layout.arrays

    def read_and_add(number, state):
        sums, tables = state
        entries = layout.lane_rows(tables, arrays.maximum(rows, first_row), first_row, ROW_COUNT)
        raised = [entry + number for entry in entries]
        tables = layout.with_lane_rows(tables, rows, raised, first_row, first_row + ROW_COUNT)
        return [total + entry for total, entry in zip(sums, entries, strict=True)], tables

    def raised_if_any_lane_has(value):
        return layout.when(layout.any_lane(values == value), lambda rows: rows + 1, rows)

    def halve(remaining):
        return remaining >> 1, remaining > 3

    values_for_each_table = [values] * len(tables)
    sums, tables = layout.loop(1, first_row + 1, read_and_add, (values_for_each_table, tables))
    branched = [raised_if_any_lane_has(IN_ONE_LANE), raised_if_any_lane_has(IN_NO_LANE)]
    next_rows = arrays.where(rows < 0, rows, rows + 1)
    tables = layout.scattered(tables, next_rows, values_for_each_table)
    return sums, tables, branched, layout.until_settled(halve, values)


def run_steps(layout_name, *arguments):
    if layout_name == "host":
        return steps(HOST, *arguments)
    if layout_name == "fused":
        in_kernel = partial(steps, KernelLayout())
        return jax.jit(partial(in_one_thread_block, "cpu", WARP, in_kernel))(*arguments)
    layout = layout_for(jax.devices("cpu")[0], lambda wide: 1, layout_name)
    return jax.jit(layout.kernel(partial(steps, layout)))(*arguments)


@pytest.mark.parametrize("layout_name", ["host", "tiled", "wide", "fused"])
def test_each_lane_reads_and_writes_its_own_rows(layout_name):
    random = np.random.default_rng(0)
    # A layout may treat short and long tables differently.
    tables = [random.integers(99, size=(length, WARP), dtype=np.int32) for length in (6, 70)]
    rows = random.choice(np.int32([-1, *range(FIRST_ROW, FIRST_ROW + ROW_COUNT)]), WARP)
    values = random.integers(60, size=WARP, dtype=np.int32)
    values[19] = IN_ONE_LANE

    expected_sums, expected_tables = [values.copy() for _ in tables], [table.copy() for table in tables]
    for sums, table in zip(expected_sums, expected_tables, strict=True):
        for lane, row in enumerate(rows):
            for number in range(1, FIRST_ROW + 1):
                sums[lane] += table[max(row, FIRST_ROW), lane]
                if row >= 0:
                    table[row, lane] += number
            if row >= 0:
                table[row + 1, lane] = values[lane]
    # All lanes go on until the largest has settled: 77, 38, 19, 9, 4 and 2 are halved, which is six times.
    expected = expected_sums, expected_tables, [rows + 1, rows], values >> 6
    results = run_steps(layout_name, tables, rows, values, np.int32(FIRST_ROW))
    jax.tree.map(np.testing.assert_array_equal, results, expected)
