"""`evaluate` and `score` as users call them: with bad input, odd arrays and threads, and in `jit` and `vmap`.

`test_decoder.py` shows that a plain call of `evaluate` is right, so the other ways are compared with that.
"""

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

INVALID_SCORE = 2**31 - 1


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("array", "index", "value", "message"),
    [
        ("order", (7, 2), 99, r"order\[7\]\[2\]: job 99 is out of range 0..7"),
        ("order", (7, 2), -1, "job -1 is out of range"),
        ("order", (7, slice(2)), 0, r"order\[7\]\[1\]: not a permutation, job 0 is in row 0 too"),
        ("machines", (39, 4, 1), 3, r"machines\[39\]\[4\]\[1\]: machine 3 is out of range 0..2 for stage 'S2'"),
        ("machines", (0, 0, 0), -1, "machine -1 is out of range"),
        ("machines", (0, 0, 0), 2**32, "machine 4294967296 is out of range"),  # in 32 bits it would be 0
    ],
)
def test_a_bad_gene_is_named(array, index, value, message, layout):
    order, machines = hf.random_chromosomes(small(), 40)
    population = {"order": order.astype(np.int64), "machines": machines.astype(np.int64)}
    population[array][index] = value
    with pytest.raises(hf.InputError, match=message):
        hf.evaluate(small(), **population, layout=layout)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("stage", range(3))
def test_an_ineligible_machine_is_named(stage, layout):
    instance = small(barred=0.9)
    order, machines = hf.random_chromosomes(instance, 40)
    times_by_position = [instance.jobs[job].times[stage] for job in order[5]]
    positions = [position for position, times in enumerate(times_by_position) if None in times]
    for position in positions[:2]:  # two faults, which must not cancel out
        machines[5, position, stage] = times_by_position[position].index(None)
    message = rf"machines\[5\]\[\d\]\[{stage}\]: machine 'M.*' is not eligible for job"
    with pytest.raises(hf.InputError, match=message):
        hf.evaluate(instance, order, machines, layout=layout)


def test_a_repeated_job_is_found_in_a_long_order_too():
    """Beyond 320 jobs, those that have been seen are marked in a table and not in a set of bits."""
    instance = random_instance(0, 400, (2,), barred=0)
    order, machines = hf.random_chromosomes(instance, 3)
    assert hf.evaluate(instance, order, machines).energy[2] == simulate(instance, order[2], machines[2]).energy
    order[2, 399] = order[2, 0]
    with pytest.raises(hf.InputError, match=r"order\[2\]\[399\]: not a permutation"):
        hf.evaluate(instance, order, machines)


def test_arrays_of_the_wrong_shape_or_type_are_refused_but_empty_ones_are_not():
    order, machines = hf.random_chromosomes(small(), 4)
    for population, message in [
        ((order[0], machines[0]), r"order: expected shape \[population, 8\], found \[8\]"),
        ((order, machines[:3]), r"machines: expected shape \[4, 8, 3\]"),
        ((order * 1.0, machines), "order: expected whole numbers"),
        (([[0, 1], [0]], machines), "order: the rows differ in length"),
    ]:
        with pytest.raises(hf.InputError, match=message):
            hf.evaluate(small(), *population)
    assert hf.evaluate(small(), order[:0], machines[:0]).energy.shape == (0,)


def copy_at_offset(values, offset):
    """A copy whose memory begins so many entries after the start of a cache line of 64 bytes."""
    memory = np.zeros(values.size + 128, values.dtype)
    entries_to_next_line = -memory.ctypes.data % 64 // memory.itemsize
    copy = memory[entries_to_next_line + offset :][: values.size].reshape(values.shape)
    copy[...] = values
    return copy


@pytest.mark.parametrize(
    ("order_type", "machines_type"), [("uint8", "int64"), pytest.param("uint64", ">i2", marks=pytest.mark.slow)]
)
def test_threads_read_a_large_population_in_place_whatever_its_type_and_alignment(
    order_type, machines_type, monkeypatch
):
    monkeypatch.setattr("hfesp_jax.evaluation.evaluate.core_count", lambda: 3)
    # The population is 7,001 draws from 40 chromosomes, whose scores a small call gives.
    instance = small()
    few_orders, few_machines = hf.random_chromosomes(instance, 40)
    drawn = np.random.default_rng(0).integers(40, size=7001)
    expected = np.array(hf.evaluate(instance, few_orders, few_machines))[:, drawn]
    order, machines = few_orders[drawn].astype(order_type), few_machines[drawn].astype(machines_type)
    for offset in 0, 1, 7:
        scores = hf.evaluate(instance, copy_at_offset(order, offset), copy_at_offset(machines, offset))
        np.testing.assert_array_equal(scores, expected)
    scores = hf.evaluate(instance, np.asfortranarray(order), np.asfortranarray(machines))
    np.testing.assert_array_equal(scores, expected)

    # A fault in the upper half of a 64-bit gene is found in each thread's share.
    with_64_bits = order if order.itemsize == 8 else machines
    for individual in 0, 3500, 7000:
        with_64_bits[individual].flat[-1] += 2**32
        with pytest.raises(hf.InputError, match=rf"\[{individual}\].* out of range"):
            hf.evaluate(instance, order, machines)
        with_64_bits[individual].flat[-1] -= 2**32


def test_threads_of_the_caller_do_not_mix_their_populations():
    instance = small()
    populations = [hf.random_chromosomes(instance, 40, seed) for seed in range(4)]
    expected = [hf.evaluate(instance, *map(jnp.asarray, population)) for population in populations]
    with ThreadPoolExecutor(4) as pool:
        scores = list(pool.map(lambda population: hf.evaluate(instance, *population), populations * 100))
    np.testing.assert_array_equal(scores, expected * 100)


def test_jaxs_own_cpu_device_serves_where_we_cannot_make_a_client_of_our_own(monkeypatch):
    population = hf.random_chromosomes(small(), 40)
    expected = hf.evaluate(small(), *population)
    monkeypatch.setattr("hfesp_jax.evaluation.evaluate.inline_cpu", lambda: None)
    np.testing.assert_array_equal(hf.evaluate(small(), *population), expected)


@pytest.mark.slow
def test_a_population_too_large_for_the_device_is_split(monkeypatch):
    monkeypatch.setattr(devices, "_HOST_TILE_BYTES", 15 * bytes_per_individual(shape_of(small()), wide=True))
    problem = hf.prepare(small(), layout="wide")
    assert problem.layout.lanes == 8  # the largest power of two that fits
    population = hf.random_chromosomes(small(), 40)
    expected = hf.evaluate(small(), *population, layout="tiled")
    np.testing.assert_array_equal(hf.evaluate(small(), *population, layout="wide"), expected)
    np.testing.assert_array_equal(hf.score(problem, *population), expected)


def test_a_second_instance_of_a_shape_compiles_nothing(compilations):
    first, second = small(1), small(7, unit=7)
    hf.evaluate(first, *hf.random_chromosomes(first, 11))
    with compilations() as compiled:
        hf.evaluate(second, *hf.random_chromosomes(second, 11))
        assert not compiled
        jax.jit(lambda x: x + 1)(1)
        assert compiled  # so a compilation would have been seen


@pytest.mark.parametrize("layout", LAYOUTS)
def test_score_can_be_mapped_over_chromosomes_and_over_instances_inside_jit(layout):
    instances = small(0, barred=0), small(1, barred=0)  # with no ineligible machines, a chromosome suits both
    order, machines = hf.random_chromosomes(instances[0], 40)
    expected = np.array([hf.evaluate(instance, order, machines) for instance in instances])
    problems = [hf.prepare(instance, layout=layout) for instance in instances]

    over_chromosomes = jax.jit(jax.vmap(hf.score, in_axes=(None, 0, 0)))
    np.testing.assert_array_equal(over_chromosomes(problems[0], order, machines), expected[0])

    over_instances = jax.jit(jax.vmap(hf.score, in_axes=(0, None, None)))
    stack = jax.tree.map(lambda *arrays: jnp.stack(arrays), *problems)
    np.testing.assert_array_equal(over_instances(stack, order, machines), expected.swapaxes(0, 1))

    # Compiled code cannot raise, so it marks a bad chromosome.
    order[3, 0] = order[3, 1]
    assert over_chromosomes(problems[0], order, machines).makespan[3] == INVALID_SCORE


def test_under_jit_evaluate_works_for_whole_numbers_and_refuses_to_round_decimals():
    population = hf.random_chromosomes(small(), 40)
    traced = jax.jit(lambda order, machines: hf.evaluate(small(), order, machines))(*population)
    np.testing.assert_array_equal(traced, hf.evaluate(small(), *population))
    with pytest.raises(hf.InputError, match="use `score`"):
        jax.jit(lambda order, machines: hf.evaluate(small(unit="0.1"), order, machines))(*population)


def test_under_jit_numbers_of_64_bits_need_the_users_setting():
    instance = small(unit=10_000, power_unit=1_000)
    population = hf.random_chromosomes(instance, 40)
    with pytest.raises(hf.InputError, match="enable_x64"):
        jax.jit(hf.score)(hf.prepare(instance), *population)
    expected = hf.evaluate(instance, *population)
    with jax.enable_x64(True):
        np.testing.assert_array_equal(jax.jit(hf.score)(hf.prepare(instance), *population), expected)
        np.testing.assert_array_equal(hf.evaluate(instance, *population), expected)


def test_the_decoders_loops_are_inside_one_kernel():
    """A loop in the program's entry would have XLA's runtime dispatch each operation, which is far slower."""
    problem = hf.prepare(small(), device="cpu")
    program = jax.jit(hf.score).lower(problem, *hf.random_chromosomes(small(), 40)).compile().as_text()
    entry = program[program.index("\nENTRY") :]
    assert 'xla_cpu_small_call="true"' in entry
    assert " while(" in program
    assert " while(" not in entry


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is a GPU")
def test_asking_for_a_missing_gpu_is_an_error():
    with pytest.raises(hf.DeviceError, match="no GPU"):
        hf.evaluate(small(), *hf.random_chromosomes(small(), 1), device="gpu")
