"""Job counts that are near each other share their programs, and the padding changes no result."""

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
from hfesp_jax.model.simulation.simulation import simulate
from plants import random_plant
from tests.helpers import points, random_instance, small

slow = pytest.mark.slow


def line(jobs):
    return random_instance(0, jobs, (2, 3, 2), [2])


def test_the_first_capacity_serves_every_count_near_by():
    shape, counts = hf.prepare(small()).shape, range(1, limits.JOBS + 1)
    capacities = {jobs: EVALUATOR_CAPACITIES.serving(replace(shape, jobs=jobs)) for jobs in counts}
    for jobs in counts:
        assert jobs <= min(capacities[jobs]) and capacities[jobs][0] <= max(24, 1.4 * jobs + 4)
        assert all(
            capacities[jobs][0] in capacities[other] for other in (jobs - 4, jobs + 4) if other in counts
        )


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (line, {}),
        pytest.param(lambda jobs: random_plant(jobs, (2, 2), 0, ["setups"]), {}, marks=slow),
        pytest.param(lambda jobs: random_plant(jobs, (2, 3, 2), 0), {"objectives": "tardiness"}, marks=slow),
    ],
)
def test_evaluate_and_decode_compile_nothing_for_a_few_jobs_more_or_fewer(make, options, compilations):
    def require_right(jobs):
        instance = make(jobs)
        population = hf.random_chromosomes(instance, 5, jobs)
        plans = [simulate(instance, *each) for each in zip(*population, strict=True)]
        scores = hf.evaluate(instance, *population, **options)
        assert [each.tolist() for each in scores] == [
            [getattr(x, name) for x in plans] for name in scores._fields
        ]
        assert hf.decode(instance, *(each[0] for each in population)).operations == plans[0].operations

    require_right(31)
    with compilations() as seen:
        for jobs in 27, 32, 33, 35:
            require_right(jobs)
    assert not seen


@pytest.mark.parametrize("dtype", [np.int32, np.int64, pytest.param(np.uint8, marks=slow)])
def test_a_large_population_is_read_in_place_at_any_count_and_alignment(dtype, compilations, monkeypatch):
    monkeypatch.setattr(scorers, "_LEAST_WORK_PER_THREAD", 1000)

    def shifted(values, offset):
        moved = np.empty(values.size + offset, dtype)[offset:].reshape(values.shape)
        moved[...] = values
        return moved

    def require_right(jobs):
        instance = line(jobs)
        population = hf.random_chromosomes(instance, 701, jobs)
        expected = numpy_decoder.evaluator(instance)(*population)
        for offset in range(0, 16, 3):
            given = [shifted(each, offset) for each in population]
            np.testing.assert_array_equal(hf.evaluate(instance, *given), expected)
        given[0][-1, -1] = jobs
        with pytest.raises(hf.InputError, match=rf"order\[700\]\[{jobs - 1}\]: job {jobs} is out of range"):
            hf.evaluate(instance, *given)

    require_right(36)
    with compilations() as seen:
        for jobs in 32, 39, 40:
            require_right(jobs)
    assert not seen


@pytest.mark.parametrize(
    "name", ["imoma", *(pytest.param(x, marks=slow) for x in ("nsga2", "insga2", "isfla"))]
)
def test_the_papers_algorithms_compile_nothing_for_a_few_jobs_more_or_fewer(name, compilations):
    hf.run(small(), name, population=24, generations=2)
    with compilations() as seen:
        results = [hf.run(line(jobs), name, population=24, generations=5) for jobs in (1, 4, 12)]
    assert not seen
    assert [fault for result in results for fault in hf.check(result)] == []


@slow
@pytest.mark.parametrize(("name", "capacities"), [("imoma", []), ("isfla", [40])])
def test_the_padding_changes_no_result(name, capacities, monkeypatch):
    usual = hf.run(small(), name, population=24, generations=30)
    monkeypatch.setattr(Method, "capacities", lambda *_: capacities)
    assert hf.run(small(), name, population=24, generations=30).schedules == usual.schedules


@slow
def test_no_capacity_is_taken_whose_further_bit_would_overflow_an_event_key():
    instance = hf.from_arrays(np.full((16, 2, 2), 2_000_000), processing_power=0, idle_power=0, blocking=[1])
    problem = hf.prepare(instance)
    assert (problem.shape.time_type, evaluator_capacities(ticks_of(instance), problem)) == (np.int32, [16])
    order, machines = np.arange(16)[None], np.zeros((1, 16, 2), int)
    expected = points([simulate(instance, order[0], machines[0])])
    assert list(zip(*hf.evaluate(instance, order, machines), strict=True)) == expected
