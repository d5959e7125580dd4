"""Arrays are padded to a capacity, so that instances with nearly the same number of jobs share their programs.

These tests watch that nothing more is compiled, and that the results are still those of the plain simulation.
"""

from dataclasses import replace

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax import limits
from hfesp_jax.algorithms.method import Method
from hfesp_jax.benchmark.baselines import numpy_decoder
from hfesp_jax.evaluation import scorers
from hfesp_jax.evaluation.padding import EVALUATOR_CAPACITIES, evaluator_capacities
from hfesp_jax.model.instance.instance import ticks_of
from plants import random_plant
from tests.helpers import assert_scores_match, random_instance, simulated, small, wild_energy_plant

slow = pytest.mark.slow


def papers_shop(jobs):
    """The line of `small`, with so many jobs."""
    return random_instance(0, jobs, (2, 3, 2), [2])


def plant_with_setups(jobs):
    return random_plant(jobs, (2, 2), 0, ["setups"])


def plant_with_many_rules(jobs):
    return wild_energy_plant(3, jobs, unit="0.25")


def test_the_capacity_that_is_compiled_wastes_little_and_serves_four_jobs_more_or_fewer():
    shape, job_counts = hf.prepare(small()).shape, range(1, limits.JOBS + 1)
    serving = {jobs: EVALUATOR_CAPACITIES.serving(replace(shape, jobs=jobs)) for jobs in job_counts}
    for jobs in job_counts:
        assert jobs <= min(serving[jobs])
        compiled_first = serving[jobs][0]
        assert compiled_first <= max(24, 1.4 * jobs + 4)
        assert all(compiled_first in serving[other] for other in (jobs - 4, jobs + 4) if other in job_counts)


@pytest.mark.parametrize(
    ("make_instance", "objectives"),
    [
        (papers_shop, None),
        pytest.param(plant_with_setups, None, marks=slow),
        pytest.param(plant_with_many_rules, ("tardiness", "cost"), marks=slow),
    ],
)
def test_evaluate_and_decode_compile_nothing_for_a_few_jobs_more_or_fewer(
    make_instance, objectives, compilations
):
    def assert_as_simulated(jobs):
        instance = make_instance(jobs)
        order, machines = hf.random_chromosomes(instance, 5, seed=jobs)
        expected = simulated(instance, order, machines)
        assert_scores_match(hf.evaluate(instance, order, machines, objectives=objectives), expected)
        assert hf.decode(instance, order[0], machines[0]).operations == expected[0].operations

    assert_as_simulated(31)
    with compilations() as compiled:
        for jobs in 27, 32, 33, 35:  # from 33 on, a position takes one more bit
            assert_as_simulated(jobs)
    assert not compiled


@pytest.mark.parametrize("dtype", [np.int32, np.int64, pytest.param(np.uint8, marks=slow)])
def test_a_large_population_is_read_in_place_at_any_number_of_jobs_and_alignment(
    dtype, compilations, monkeypatch
):
    monkeypatch.setattr(scorers, "_LEAST_WORK_PER_THREAD", 1000)  # so that 701 chromosomes count as large

    def copy_at_offset(values, offset):
        copy = np.empty(values.size + offset, dtype)[offset:].reshape(values.shape)
        copy[...] = values
        return copy

    def assert_right(jobs):
        instance = papers_shop(jobs)
        population = hf.random_chromosomes(instance, 701, seed=jobs)
        expected = numpy_decoder.evaluator(instance)(*population)
        for offset in range(0, 16, 3):
            order, machines = (copy_at_offset(values, offset) for values in population)
            np.testing.assert_array_equal(hf.evaluate(instance, order, machines), expected)
        # The very last gene names a job that is only padding.
        order[-1, -1] = jobs
        with pytest.raises(hf.InputError, match=rf"order\[700\]\[{jobs - 1}\]: job {jobs} is out of range"):
            hf.evaluate(instance, order, machines)

    assert_right(36)
    with compilations() as compiled:
        for jobs in 32, 39, 40:
            assert_right(jobs)
    assert not compiled


@pytest.mark.parametrize(
    "algorithm", ["imoma", *(pytest.param(name, marks=slow) for name in ("nsga2", "insga2", "isfla"))]
)
def test_the_papers_algorithms_compile_nothing_for_a_few_jobs_more_or_fewer(algorithm, compilations):
    hf.run(small(), algorithm, population=24, generations=2)
    with compilations() as compiled:
        results = [hf.run(papers_shop(jobs), algorithm, population=24, generations=5) for jobs in (1, 4, 12)]
    assert not compiled
    for result in results:
        assert hf.check(result) == []


@slow
@pytest.mark.parametrize(("algorithm", "capacities"), [("imoma", []), ("isfla", [40])], ids=["none", "more"])
def test_a_search_finds_the_same_with_other_padding(algorithm, capacities, monkeypatch):
    usual = hf.run(small(), algorithm, population=24, generations=30)
    monkeypatch.setattr(Method, "capacities", lambda *_: capacities)
    assert hf.run(small(), algorithm, population=24, generations=30).schedules == usual.schedules


@slow
def test_no_capacity_is_taken_whose_further_bit_would_overflow_an_event_key():
    # These times fit into 32 bits beside the 4 bits of 16 positions, but not beside the 5 bits of 24.
    instance = hf.from_arrays(np.full((16, 2, 2), 2_000_000), processing_power=0, idle_power=0, blocking=[1])
    problem = hf.prepare(instance)
    assert problem.shape.time_type == np.int32
    assert evaluator_capacities(ticks_of(instance), problem) == [16]
    order, machines = np.arange(16)[None], np.zeros((1, 16, 2), int)
    assert_scores_match(hf.evaluate(instance, order, machines), simulated(instance, order, machines))
