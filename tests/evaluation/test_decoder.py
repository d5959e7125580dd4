"""The compiled decoders of the paper's shop, and the sorts that they use.

In every layout, scores and timetables must be exactly those of the plain simulation, and must pass the
feasibility check.
"""

from dataclasses import replace
from decimal import Decimal
from functools import partial

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.backend.layout import Layout, gpu_layout
from hfesp_jax.backend.sorting import _network, argsort
from tests.helpers import LAYOUTS, assert_scores_match, random_instance, simulated, small

# The jobs, the machines at each stage, and the stages that block, counted from 1.
LINES = {
    "one job on one machine": (1, (1,), "none"),
    "blocking first, then a buffer": (9, (3, 2, 3, 2), [1, 2]),
    "two blocking stages apart": (12, (2, 3, 2, 1, 3), [2, 4]),
    "single machines, then more": (7, (1, 1, 1, 3, 1, 1), [1, 5]),
    "so many machines that genes take two words": (40, (70, 35, 40, 9, 33), "all"),
}


def assert_as_simulated(instance, layout, count=40, decoding="first-come"):
    """Compare the scores of so many random chromosomes, and the timetables of the first four."""
    order, machines = hf.random_chromosomes(instance, count, seed=1)
    expected = simulated(instance, order, machines, decoding)
    assert_scores_match(hf.evaluate(instance, order, machines, decoding=decoding, layout=layout), expected)
    for index in range(4):
        schedule = hf.decode(instance, order[index], machines[index], decoding=decoding, layout=layout)
        assert schedule.operations == expected[index].operations
        assert hf.check(schedule) == []


@pytest.mark.parametrize("layout", ["tiled", pytest.param("wide", marks=pytest.mark.slow), "fused"])
@pytest.mark.parametrize("line", LINES)
def test_any_line_is_decoded_as_simulated(line, layout):
    # The narrower the range of times, the more events tie. In the end, no operation takes any time.
    for seed, times in enumerate([(1, 10), (1, 2), (0, 2), (0, 0)]):
        assert_as_simulated(random_instance(seed, *LINES[line], times=times), layout, count=20)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_row_order_decoding_is_as_simulated(layout):
    for seed, times in enumerate([(1, 10), (0, 2)]):
        instance = random_instance(seed, *LINES["two blocking stages apart"], times=times)
        assert_as_simulated(instance, layout, decoding="row-order")


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("unit", "power_unit"),
    [("0.1", "2.25"), (10_000, 1_000), (10**9, "0.5")],
    ids=["decimals", "64-bit energy", "64-bit times"],
)
def test_decimal_and_large_numbers_are_exact(unit, power_unit, layout):
    assert_as_simulated(small(unit=unit, power_unit=power_unit), layout)
    assert not jax.config.jax_enable_x64  # the user's setting is left alone


def test_an_energy_with_more_digits_than_a_float_is_exact():
    time, power = Decimal("123456789.123"), Decimal("98765.43")
    instance = hf.from_arrays([[[time]]], processing_power=power)
    assert hf.evaluate(instance, [[0]], [[[0]]]).energy[0] == time * power


def test_times_on_either_side_of_the_edge_of_32_bits_are_exact():
    # An event key has a sign, a bit for the job's position and one for its machine. That leaves 29 for a time.
    for total_work in 2**29 - 3, 2**29 - 2:
        long_time = total_work - 3  # the other three operations take 1 each
        instance = hf.from_arrays([[[long_time] * 2, [1, 1]], [[1, 1], [1, 1]]], blocking="all")
        assert hf.evaluate(instance, [[0, 1]], [[[0, 0], [0, 0]]]).makespan[0] == long_time + 2


@pytest.mark.parametrize("layout", [Layout(wide=False, kernels=False), gpu_layout(64)], ids=["fallback", "gpu"])
def test_the_fallback_and_a_gpus_layout_give_the_same_scores(layout):
    instance = small()
    order, machines = hf.random_chromosomes(instance, 40)
    problem = replace(hf.prepare(instance), layout=layout)
    np.testing.assert_array_equal(hf.score(problem, order, machines), hf.evaluate(instance, order, machines))


def test_the_sorting_network_sorts_every_size():
    random = np.random.default_rng(0)
    for size in [*range(2, 70), 120, 257]:
        values = random.integers(0, 4, (size, 200))  # 200 columns to sort
        expected = np.sort(values, axis=0)
        for low, high in zip(*_network(size), strict=True):
            values[low], values[high] = (
                np.minimum(values[low], values[high]),
                np.maximum(values[low], values[high]),
            )
        np.testing.assert_array_equal(values, expected)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_argsort_by_two_keys_is_stable(layout):
    sort = jax.jit(partial(argsort, hf.prepare(small(), layout=layout).layout))
    for value_count in 1, 5, 70_000, 2**31 - 1:
        random = np.random.default_rng(value_count)
        first_key, second_key = random.integers(0, [[3], [value_count]], (2, 500), dtype=np.int32)
        np.testing.assert_array_equal(sort(first_key, second_key), np.lexsort((second_key, first_key)))
