"""The programs that the benchmarks compare us with, against the plain simulation.

They share no code with our evaluator, and a comparison of speeds is fair only if they compute the same.
"""

import numpy as np
import pytest

import hfesp_jax as hf
from baselines import iterated_greedy
from hfesp_jax.benchmark.baselines import numba_decoder, numba_plant, numpy_decoder, python_decoder
from hfesp_jax.model.simulation.simulation import simulate
from tests.helpers import points, random_instance, simulated, wild_plant


def assert_scores_as_simulated(baseline, instance, population, decoding):
    makespans, energies = baseline.evaluator(instance)(*population)
    assert list(zip(makespans, energies, strict=True)) == points(simulated(instance, *population, decoding))


@pytest.mark.parametrize(
    "baseline", [python_decoder, numpy_decoder, pytest.param(numba_decoder, marks=pytest.mark.slow)]
)
def test_the_decoders_of_the_papers_shop_agree_with_the_plain_simulation(baseline):
    random = np.random.default_rng(0)
    for seed in range(40):
        most_machines, stage_count = random.choice([1, 3, 10]), random.integers(1, 6)
        machines = random.integers(1, most_machines + 1, stage_count).tolist()
        blocking = [stage for stage in range(1, stage_count) if random.random() < 0.6]
        instance = random_instance(seed, int(random.integers(1, 14)), machines, blocking)
        assert_scores_as_simulated(baseline, instance, hf.random_chromosomes(instance, 6, seed), "first-come")


@pytest.mark.slow
def test_the_numba_decoder_of_plants_agrees_with_the_plain_simulation():
    for seed in range(20):
        instance = wild_plant(seed)
        assert_scores_as_simulated(numba_plant, instance, hf.random_chromosomes(instance, 4, seed), "row-order")


@pytest.mark.slow
def test_iterated_greedy_gives_the_makespan_of_its_order_and_beats_the_given_order():
    jobs, stages = 30, 6
    flow_shop = hf.from_arrays(np.random.default_rng(0).integers(1, 99, (jobs, stages)))
    only_machines = np.zeros((jobs, stages), int)
    makespan, order = iterated_greedy.solve(flow_shop, 0.2)
    assert makespan == simulate(flow_shop, order, only_machines).makespan
    assert makespan < simulate(flow_shop, np.arange(jobs), only_machines).makespan
