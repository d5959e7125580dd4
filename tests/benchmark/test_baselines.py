"""The benchmark's baselines against the plain simulation. They are written apart from our evaluator."""

import numpy as np
import pytest

import hfesp_jax as hf
from baselines import iterated_greedy
from hfesp_jax.benchmark.baselines import numba_decoder, numba_plant, numpy_decoder, python_decoder
from hfesp_jax.model.simulation.simulation import simulate
from tests.helpers import points, random_instance, wild_plant


@pytest.mark.parametrize(
    "module", [python_decoder, numpy_decoder, pytest.param(numba_decoder, marks=pytest.mark.slow)]
)
def test_baselines_agree_with_the_plain_simulation(module):
    random = np.random.default_rng(0)
    for seed in range(40):
        machines = random.integers(1, random.choice([2, 4, 11]), random.integers(1, 6)).tolist()
        blocking = [stage for stage in range(1, len(machines)) if random.random() < 0.6]
        instance = random_instance(seed, int(random.integers(1, 14)), machines, blocking)
        population = hf.random_chromosomes(instance, 6, seed)
        expected = points(simulate(instance, *each) for each in zip(*population, strict=True))
        assert list(zip(*module.evaluator(instance)(*population), strict=True)) == expected


@pytest.mark.slow
def test_iterated_greedy_gives_the_makespan_of_its_order():
    line = hf.from_arrays(np.random.default_rng(0).integers(1, 99, (30, 6)))
    makespan, order = iterated_greedy.solve(line, 0.2)
    unsorted = simulate(line, np.arange(30), np.zeros((30, 6), int)).makespan
    assert makespan == simulate(line, order, np.zeros((30, 6), int)).makespan < unsorted


@pytest.mark.slow
def test_the_numba_plant_agrees_with_the_plain_simulation():
    for seed in range(20):
        instance = wild_plant(seed)
        population = hf.random_chromosomes(instance, 4, seed)
        expected = points(simulate(instance, *each, "row-order") for each in zip(*population, strict=True))
        assert list(zip(*numba_plant.evaluator(instance)(*population), strict=True)) == expected
