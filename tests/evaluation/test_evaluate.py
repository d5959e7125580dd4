"""`evaluate` and `score` as users call them."""

from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.backend import devices
from hfesp_jax.evaluation.shape import bytes_per_individual, shape_of
from hfesp_jax.model.simulation.simulation import simulate
from tests.helpers import LAYOUTS, random_instance, small


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("array", "place", "value", "message"),
    [
        (0, (7, 2), 99, r"order\[7\]\[2\]: job 99 is out of range 0..7"),
        (0, (7, 2), -1, "job -1 is out of range"),
        (0, (7, slice(2)), 0, r"order\[7\]\[1\]: not a permutation, job 0 is in row 0 too"),
        (1, (39, 4, 1), 3, r"machines\[39\]\[4\]\[1\]: machine 3 is out of range 0..2 for stage 'S2'"),
        (1, (0, 0, 0), -1, "machine -1 is out of range"),
        (1, (0, 0, 0), 2**32, "machine 4294967296 is out of range"),
    ],
)
def test_bad_chromosomes(array, place, value, message, layout):
    chromosomes = [each.astype(np.int64) for each in hf.random_chromosomes(small(), 40)]
    chromosomes[array][place] = value
    with pytest.raises(hf.InputError, match=message):
        hf.evaluate(small(), *chromosomes, layout=layout)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("stage", range(3))
def test_ineligible_machines(stage, layout):
    instance = small(barred=0.9)
    order, machines = hf.random_chromosomes(instance, 40)
    barred = [
        (row, times.index(None))
        for row in range(8)
        if None in (times := instance.jobs[order[5, row]].times[stage])
    ]
    for row, machine in barred[:2]:  # two, which must not cancel out
        machines[5, row, stage] = machine
    with pytest.raises(
        hf.InputError, match=rf"machines\[5\]\[\d\]\[{stage}\]: machine 'M.*' is not eligible for job"
    ):
        hf.evaluate(instance, order, machines, layout=layout)


def test_long_orders_are_checked_too():
    instance = random_instance(0, 400, (2,), barred=0)
    order, machines = hf.random_chromosomes(instance, 3)
    assert hf.evaluate(instance, order, machines).energy[2] == simulate(instance, order[2], machines[2]).energy
    order[2, 399] = order[2, 0]
    with pytest.raises(hf.InputError, match=r"order\[2\]\[399\]: not a permutation"):
        hf.evaluate(instance, order, machines)


def test_bad_arrays():
    order, machines = hf.random_chromosomes(small(), 4)
    for arguments, message in [
        ((order[0], machines[0]), r"order: expected shape \[population, 8\], found \[8\]"),
        ((order, machines[:3]), r"machines: expected shape \[4, 8, 3\]"),
        ((order * 1.0, machines), "order: expected whole numbers"),
        (([[0, 1], [0]], machines), "order: the rows differ in length"),
    ]:
        with pytest.raises(hf.InputError, match=message):
            hf.evaluate(small(), *arguments)
    assert hf.evaluate(small(), order[:0], machines[:0]).energy.shape == (0,)


def lying_at(values, offset):
    """A copy that begins so many entries after a cache line."""
    memory = np.zeros(values.size + 128, values.dtype)
    first = -memory.ctypes.data % 64 // memory.itemsize + offset
    memory[first : first + values.size] = values.ravel()
    return memory[first : first + values.size].reshape(values.shape)


@pytest.mark.parametrize("types", [("uint8", "int64"), pytest.param(("uint64", ">i2"), marks=pytest.mark.slow)])
def test_a_population_that_is_read_in_place_by_threads(types, monkeypatch):
    monkeypatch.setattr("hfesp_jax.evaluation.evaluate.core_count", lambda: 3)
    instance, few = small(), hf.random_chromosomes(small(), 40)
    chosen = np.random.default_rng(0).integers(40, size=7001)
    expected = np.array(hf.evaluate(instance, *few))[:, chosen]
    large = [each[chosen].astype(kind) for each, kind in zip(few, types, strict=True)]
    for arrays in *([lying_at(each, n) for each in large] for n in (0, 1, 7)), map(np.asfortranarray, large):
        np.testing.assert_array_equal(hf.evaluate(instance, *arrays), expected)
    wide = np.argmax([each.itemsize for each in large])
    for individual in 0, 3500, 7000:
        large[wide][individual].flat[-1] += 2**32
        with pytest.raises(hf.InputError, match=rf"\[{individual}\].* out of range"):
            hf.evaluate(instance, *large)
        large[wide][individual].flat[-1] -= 2**32


def test_threads_of_the_caller_do_not_mix_their_populations():
    instance = small()
    populations = [hf.random_chromosomes(instance, 40, seed) for seed in range(4)]
    expected = [hf.evaluate(instance, *map(jnp.asarray, each)) for each in populations]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda each: hf.evaluate(instance, *each), populations * 100))
    np.testing.assert_array_equal(found, expected * 100)


def test_without_a_client_of_our_own(monkeypatch):
    population = hf.random_chromosomes(small(), 40)
    expected = hf.evaluate(small(), *population)
    monkeypatch.setattr("hfesp_jax.evaluation.evaluate.inline_cpu", lambda: None)
    np.testing.assert_array_equal(hf.evaluate(small(), *population), expected)


@pytest.mark.slow
def test_a_population_too_large_for_the_device_is_split(monkeypatch):
    monkeypatch.setattr(devices, "_HOST_TILE_BYTES", 15 * bytes_per_individual(shape_of(small()), True))
    problem = hf.prepare(small(), layout="wide")
    assert problem.layout.lanes == 8  # the largest power of two that fits
    population = hf.random_chromosomes(small(), 40)
    expected = hf.evaluate(small(), *population, layout="tiled")
    np.testing.assert_array_equal(hf.evaluate(small(), *population, layout="wide"), expected)
    np.testing.assert_array_equal(hf.score(problem, *population), expected)


def test_a_second_instance_of_a_shape_compiles_nothing(compilations):
    first, second = (random_instance(seed, 6, (2, 2), unit=seed) for seed in (1, 7))
    with compilations() as seen:
        hf.evaluate(first, *hf.random_chromosomes(first, 11))
        assert seen
        seen.clear()
        hf.evaluate(second, *hf.random_chromosomes(second, 11))
    assert not seen


@pytest.mark.parametrize("layout", LAYOUTS)
def test_score_inside_jit_and_vmap(layout):
    instances = small(0, barred=0), small(1, barred=0)
    order, machines = hf.random_chromosomes(instances[0], 40)
    expected = np.array([hf.evaluate(each, order, machines) for each in instances])
    problems = [hf.prepare(each, layout=layout) for each in instances]

    one_by_one = jax.jit(jax.vmap(hf.score, in_axes=(None, 0, 0)))
    np.testing.assert_array_equal(one_by_one(problems[0], order, machines), expected[0])
    stacked = jax.tree.map(lambda *each: jnp.stack(each), *problems)
    by_instance = jax.jit(jax.vmap(hf.score, in_axes=(0, None, None)))(stacked, order, machines)
    np.testing.assert_array_equal(by_instance, expected.swapaxes(0, 1))

    order[3, 0] = order[3, 1]
    assert one_by_one(problems[0], order, machines).makespan[3] == 2**31 - 1


def test_traced_calls_never_round():
    population = hf.random_chromosomes(small(), 40)
    traced = jax.jit(lambda *population: hf.evaluate(small(), *population))(*population)
    np.testing.assert_array_equal(traced, hf.evaluate(small(), *population))
    with pytest.raises(hf.InputError, match="use `score`"):
        jax.jit(lambda *population: hf.evaluate(small(unit="0.1"), *population))(*population)
    large = small(unit=10_000, power_unit=1_000)
    with pytest.raises(hf.InputError, match="enable_x64"):
        jax.jit(hf.score)(hf.prepare(large), *population)
    with jax.enable_x64(True):
        np.testing.assert_array_equal(
            jax.jit(hf.score)(hf.prepare(large), *population), hf.evaluate(large, *population)
        )


def test_a_tile_is_one_kernel():
    problem = hf.prepare(small(), device="cpu")
    text = jax.jit(hf.score).lower(problem, *hf.random_chromosomes(small(), 40)).compile().as_text()
    entry = text[text.index("\nENTRY") :]
    assert 'xla_cpu_small_call="true"' in entry
    assert " while(" in text
    assert " while(" not in entry


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is a GPU")
def test_asking_for_a_missing_gpu():
    with pytest.raises(hf.DeviceError, match="no GPU"):
        hf.evaluate(small(), *hf.random_chromosomes(small(), 1), device="gpu")
