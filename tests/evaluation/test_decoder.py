"""The compiled decoders against the plain simulation and the feasibility check."""

from dataclasses import replace
from decimal import Decimal

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.backend.layout import Layout, gpu_layout
from hfesp_jax.backend.sorting import _network, argsort
from hfesp_jax.model.simulation.simulation import simulate
from tests.helpers import LAYOUTS, points, random_instance, small

SHAPES = {
    "one of each": (1, (1,), "none"),
    "blocking first, then a buffer": (9, (3, 2, 3, 2), [1, 2]),
    "two segments": (12, (2, 3, 2, 1, 3), [2, 4]),
    "single machines, then more": (7, (1, 1, 1, 3, 1, 1), [1, 5]),
    "many machines, two words": (40, (70, 35, 40, 9, 33), "all"),
}


def assert_agrees(instance, count=40, **options):
    decoding = options.get("decoding", "first-come")
    order, machines = hf.random_chromosomes(instance, count, seed=1)
    expected = [simulate(instance, *each, decoding) for each in zip(order, machines, strict=True)]
    scores = hf.evaluate(instance, order, machines, **options)
    assert list(zip(*(each.tolist() for each in scores), strict=True)) == points(expected)
    for index in range(4):
        schedule = hf.decode(instance, order[index], machines[index], **options)
        assert schedule.operations == expected[index].operations
        assert hf.check(schedule) == []


@pytest.mark.parametrize("layout", ["tiled", pytest.param("wide", marks=pytest.mark.slow), "fused"])
@pytest.mark.parametrize("shape", SHAPES)
def test_any_line(shape, layout):
    for seed, times in enumerate([(1, 10), (1, 2), (0, 2), (0, 0)]):
        assert_agrees(random_instance(seed, *SHAPES[shape], times=times), count=20, layout=layout)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_row_order(layout):
    for seed, times in enumerate([(1, 10), (0, 2)]):
        assert_agrees(
            random_instance(seed, *SHAPES["two segments"], times=times), decoding="row-order", layout=layout
        )


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("unit", "power_unit"), [("0.1", "2.25"), (10_000, 1_000), (10**9, "0.5")])
def test_decimal_and_large_numbers_are_exact(unit, power_unit, layout):
    assert_agrees(small(unit=unit, power_unit=power_unit), layout=layout)
    assert not jax.config.jax_enable_x64


def test_results_beyond_a_float_stay_exact():
    instance = hf.from_arrays([[[Decimal("123456789.123")]]], processing_power=Decimal("98765.43"))
    assert hf.evaluate(instance, [[0]], [[[0]]]).energy[0] == Decimal("123456789.123") * Decimal("98765.43")


def test_times_at_the_edge_of_32_bits():
    # Two jobs on two machines leave 29 bits of an event key for the time.
    for total in 2**29 - 3, 2**29 - 2:
        instance = hf.from_arrays([[[total - 3] * 2, [1, 1]], [[1, 1], [1, 1]]], blocking="all")
        assert hf.evaluate(instance, [[0, 1]], [[[0, 0], [0, 0]]]).makespan[0] == total - 1


@pytest.mark.parametrize("layout", [Layout(wide=False, kernels=False), gpu_layout(64)], ids=["fallback", "gpu"])
def test_other_layouts_give_the_same(layout):
    instance = small()
    order, machines = hf.random_chromosomes(instance, 40)
    plain = replace(hf.prepare(instance), layout=layout)
    np.testing.assert_array_equal(hf.score(plain, order, machines), hf.evaluate(instance, order, machines))


def test_the_network_sorts_every_size():
    random = np.random.default_rng(0)
    for size in [*range(2, 70), 120, 257]:
        values = random.integers(0, 4, (size, 200))
        expected = np.sort(values, axis=0)
        for low, high in zip(*_network(size), strict=True):
            values[[low, high]] = np.sort(values[[low, high]], axis=0)
        np.testing.assert_array_equal(values, expected)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_argsort_is_stable(layout):
    sort = jax.jit(lambda *keys: argsort(hf.prepare(small(), layout=layout).layout, *keys))
    for top in 1, 5, 70_000, 2**31 - 1:
        first, second = np.random.default_rng(top).integers(0, [[3], [top]], (2, 500), dtype=np.int32)
        np.testing.assert_array_equal(sort(first, second), np.lexsort((second, first)))
