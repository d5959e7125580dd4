"""What a prepared `Problem` offers a researcher: timetables as arrays, other processing times, and stacks.

The results are tested against the plain simulation, and the arrays of a small problem against values by hand.
"""

from dataclasses import replace
from decimal import Decimal

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.model.instance.instance import ticks_of
from hfesp_jax.model.simulation.chromosomes import from_keys
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.values.numbers import to_ticks
from plants import ENERGY_COST_RULES, RULES, random_plant
from tests.helpers import random_instance, simulated, simulated_arrays, small, times_of, with_times

JOBS, STAGES = 8, 3
KEY_COUNT = JOBS * (1 + STAGES)  # random keys: first one for each job's position, then one for each operation


def papers_shop(seed=0, jobs=JOBS):
    return random_instance(seed, jobs, (2, 3, 2), [2])


def plant_with_many_rules(seed=0, jobs=JOBS):
    return random_plant(jobs, (2, 3, 2), seed, RULES + ENERGY_COST_RULES)


def usual_plans(instance, order, machines):
    """The plain simulation's schedules, in the decoding that `score` takes for this instance."""
    decoding = "row-order" if ticks_of(instance).plant.needs_row_order else "first-come"
    return simulated(instance, order, machines, decoding)


def simulated_scores(instance, order, machines, objectives):
    """What `score` should give: ticks, as lists `[objectives, population]`."""
    plans, digits = usual_plans(instance, order, machines), ticks_of(instance).digits
    return [[to_ticks(getattr(plan, name), digits(name)) for plan in plans] for name in objectives]


@pytest.mark.parametrize("make_instance", [papers_shop, plant_with_many_rules])
@pytest.mark.parametrize("layout", ["tiled", "wide", pytest.param("fused", marks=pytest.mark.slow)])
def test_timetables_are_the_simulated_ones_and_a_bad_chromosome_gets_none(make_instance, layout):
    instance = make_instance()
    order, machines = hf.random_chromosomes(instance, 6)
    order[5, 0] = order[5, 1]
    timetables = hf.timetables(hf.prepare(instance, layout=layout), order, machines)
    for lane, plan in enumerate(usual_plans(instance, order[:5], machines[:5])):
        expected = simulated_arrays(plan)
        if make_instance is papers_shop:
            assert timetables.speed is None
            del expected["speed"]
        for name, values in expected.items():
            np.testing.assert_array_equal(getattr(timetables, name)[lane], values, name)
    assert all((values[5] == -1).all() for values in jax.tree.leaves(timetables))


def test_random_keys_work_under_vmap_and_scan_and_a_nan_marks_its_chromosome():
    instance = small()
    problem = hf.prepare(instance)
    keys = np.random.default_rng(0).random((2, 3, KEY_COUNT), np.float32)  # two batches of three
    keys[1, 2, 20] = np.nan
    plan = hf.decode(instance, keys[1, 0])

    timetables = jax.vmap(hf.timetables, (None, 0))(problem, keys)
    np.testing.assert_array_equal(timetables.leave[1, 0], simulated_arrays(plan)["leave"])
    assert (timetables.end[1, 2] == -1).all()

    _, scores = jax.lax.scan(lambda _, batch: (None, hf.score(problem, batch, as_floats=True)), None, keys)
    assert (scores.makespan[1, 0], scores.energy[1, 0]) == (plan.makespan, plan.energy)
    assert scores.makespan[1, 2] == scores.energy[1, 2] == np.inf
    is_valid = [[True, True, True], [True, True, False]]
    assert scores.valid.tolist() == hf.score(problem, keys).valid.tolist() == is_valid


def test_the_public_arrays_of_a_problem_hold_the_instance_in_ticks():
    instance = hf.from_arrays(
        [[[1.5, None], [2]], [[3, 4], [5]]],
        release_time=[0, 1],
        processing_power=[[2.5, 3], [4]],
        due_date=[np.nan, -3],
        weight=[0.25, 2],
    )
    problem = hf.prepare(instance, decimals=2)
    assert (problem.ticks_per_time, problem.ticks_per_power, problem.ticks_per_weight) == (100, 10, 100)
    # An ineligible machine has some negative time, and a job with no due date has a very late one.
    assert np.maximum(problem.times, -1).tolist() == [[150, -1, 200], [300, 400, 500]]
    assert problem.due_date[0] > 10**9 and problem.due_date[1] == -300
    assert (problem.release.tolist(), problem.weight.tolist()) == ([0, 100], [25, 200])
    assert problem.processing_power[problem.first_machine].tolist() == [25, 40]
    np.testing.assert_allclose(problem.nominal_times, times_of(instance))
    assert repr(problem) == "Problem(2 jobs, machines per stage (2, 1), objectives ('makespan', 'energy'))"


@pytest.mark.parametrize("make_instance", [papers_shop, plant_with_many_rules])
def test_a_problem_with_other_times_scores_as_an_instance_with_those_times(make_instance):
    instance = make_instance()
    # Some are longer than the gaps between downtimes that the instance's own times all fit.
    factors = np.random.default_rng(0).uniform(0.2, 4, (2, *times_of(instance).shape))
    scenarios = (times_of(instance) * factors).round(1)
    problem, population = hf.prepare(instance, decimals=1), hf.random_chromosomes(instance, 6)
    expected = [
        simulated_scores(with_times(instance, times), *population, problem.objectives) for times in scenarios
    ]

    def scores_under(times):
        return hf.score(problem.with_times(times), *population)

    scores = np.array(jax.jit(jax.vmap(scores_under))(scenarios))  # [objectives, scenarios, population]
    assert scores.swapaxes(0, 1).tolist() == expected
    assert np.array_equal(problem.with_times(problem.nominal_times).times, problem.times)

    # A user may also replace the array of ticks directly.
    replaced = replace(problem, times=problem.with_times(scenarios[1]).times)
    assert np.array(hf.score(replaced, *population)).tolist() == expected[1]


def test_bad_times_raise_or_under_jit_make_every_score_invalid():
    instance = small(barred=0)
    problem, population, times = hf.prepare(instance), hf.random_chromosomes(instance, 6), times_of(instance)
    negative, too_long = times.copy(), times * 1e8
    negative[:, 1] = -1
    for bad_times, message in (
        (times[1:], r"shape \[8, 3, 3\]"),
        (negative, r"times\[0, 1, 0\]"),
        (too_long, "not fit"),
    ):
        with pytest.raises(hf.InputError, match=message):
            problem.with_times(bad_times)
    with_times_under_jit = jax.jit(problem.with_times)
    for bad_times in negative, too_long, times * np.nan:
        assert not hf.score(with_times_under_jit(bad_times), *population).valid.any()


@pytest.mark.parametrize(
    ("make_instance", "job_counts"),
    [(papers_shop, [8, 8]), (papers_shop, [5, 8]), (plant_with_many_rules, [8, 6])],
    ids=["equal jobs", "unequal jobs", "plants"],
)
def test_a_stack_scores_each_instance_as_it_would_alone(make_instance, job_counts):
    instances = [make_instance(seed, jobs) for seed, jobs in enumerate(job_counts)]
    stack = hf.prepare(instances)
    assert stack.job_count.tolist() == job_counts
    keys = np.random.default_rng(0).random((6, KEY_COUNT), np.float32)
    scores = np.array(
        jax.jit(jax.vmap(hf.score, (0, None)))(stack, keys)
    )  # [objectives, instances, population]

    # An instance with fewer jobs uses only the keys of those.
    position_keys, machine_keys = keys[:, :JOBS], keys[:, JOBS:]
    for number, (instance, jobs) in enumerate(zip(instances, job_counts, strict=True)):
        population = from_keys(instance, np.hstack([position_keys[:, :jobs], machine_keys[:, : jobs * STAGES]]))
        assert scores[:, number].tolist() == simulated_scores(instance, *population, stack.objectives)
    with pytest.raises(hf.InputError, match="stack of instances"):
        hf.score(stack, keys)  # without `vmap`


def test_a_stack_may_mix_instances_with_different_rules():
    plain = hf.generate(6, 3, 2, due_dates=True)
    instances = [plain, random_plant(6, (2, 2, 2), 1, ["setups", "due", "downtime"])]
    objectives, population = ("tardiness", "energy"), hf.random_chromosomes(plain, 6)
    stack = hf.prepare(instances, objectives=objectives, layout="wide")
    scores = np.array(jax.vmap(lambda problem: hf.score(problem, *population))(stack))
    for number, instance in enumerate(instances):
        assert scores[:, number].tolist() == simulated_scores(instance, *population, objectives)


def test_an_instance_that_does_not_fit_a_stack_is_named():
    dated = hf.generate(6, 3, 2, due_dates=True)
    with pytest.raises(
        hf.InputError, match=r"instance\[1\] is not of the first one's line; machines per stage"
    ):
        hf.prepare([dated, small()])
    with pytest.raises(hf.InputError, match=r"instance\[1\]: objectives: tardiness needs due dates"):
        hf.prepare([dated, hf.generate(6, 3, 2)], objectives=("tardiness", "energy"))


def test_from_arrays_takes_due_dates_families_and_set_ups():
    instance = hf.from_arrays(
        [[2], [3], [1]], family=[1, 0, 1], setup_times=[[0, 4], [Decimal("0.5"), 0]], due_date=5
    )
    # With set-ups of 0.5 and 4 between them, the jobs end at 2, 5.5 and 10.5.
    plan = simulate(instance, np.arange(3), np.zeros((3, 1), int), "row-order")
    assert (plan.makespan, plan.setup_time, plan.tardiness) == (10.5, 4.5, 0.5 + 5.5)

    # Set-up times may be `[stages, from, to]`. Without families, each job is its own.
    by_stage = hf.from_arrays([[2, 2], [3, 3]], setup_times=np.arange(8).reshape(2, 2, 2))
    assert by_stage.stages[1].setup_times["J2"]["J1"] == 6
    with pytest.raises(hf.InputError, match="setup_times: expected a square matrix for at least 3 families"):
        hf.from_arrays([[2], [3]], family=[2, 0], setup_times=np.ones((2, 2)))


def test_generate_adds_due_dates_and_families_and_keeps_the_seeds_times():
    plain = hf.generate(30, 3, 2, seed=7)
    dated = hf.generate(30, 3, 2, seed=7, due_dates=True, families=3)
    assert [job.times for job in dated.jobs] == [job.times for job in plain.jobs]
    assert {job.family for job in dated.jobs} == set(dated.stages[2].setup_times) == {"F1", "F2", "F3"}
    tighter = hf.generate(30, 3, 2, seed=7, due_dates=0.6, families=3)
    assert all(tight.due_date < usual.due_date for tight, usual in zip(tighter.jobs, dated.jobs, strict=True))
