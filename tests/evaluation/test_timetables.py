"""Timetables as arrays, other times and stacks of instances, against the plain simulation."""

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
from tests.helpers import LAYOUTS, random_instance, simulated_arrays, small, times_of, with_times

PLANTS = {
    "the paper's": lambda seed=0, jobs=8: random_instance(seed, jobs, (2, 3, 2), [2]),
    "all rules": lambda seed=0, jobs=8: random_plant(jobs, (2, 3, 2), seed, RULES + ENERGY_COST_RULES),
}
each_plant = pytest.mark.parametrize("draw", PLANTS.values(), ids=PLANTS)


def simulated_scores(instance, order, machines, objectives):
    plans = [simulate(instance, *each, usual_decoding(instance)) for each in zip(order, machines, strict=True)]
    digits = ticks_of(instance).digits
    return [[to_ticks(getattr(plan, name), digits(name)) for plan in plans] for name in objectives]


def usual_decoding(instance):
    return "row-order" if ticks_of(instance).plant.needs_row_order else "first-come"


@each_plant
@pytest.mark.parametrize("layout", [*LAYOUTS[:2], pytest.param("fused", marks=pytest.mark.slow)])
def test_timetables_are_the_simulated_ones(draw, layout):
    instance = draw()
    order, machines = hf.random_chromosomes(instance, 6)
    order[5, 0] = order[5, 1]
    found = hf.timetables(hf.prepare(instance, layout=layout), order, machines)
    for lane in range(5):
        expected = simulated_arrays(simulate(instance, order[lane], machines[lane], usual_decoding(instance)))
        for name in [*expected][: 5 if found.speed is None else 6]:
            np.testing.assert_array_equal(getattr(found, name)[lane], expected[name], name)
    assert all((each[5] == -1).all() for each in jax.tree.leaves(found))


def test_timetables_under_vmap_and_scan_and_from_keys():
    instance = small()
    problem, keys = hf.prepare(instance), np.random.default_rng(0).random((2, 3, 8 * 4), np.float32)
    keys[1, 2, 20] = np.nan
    mapped = jax.vmap(hf.timetables, (None, 0))(problem, keys)
    _, scanned = jax.lax.scan(lambda _, own: (None, hf.score(problem, own, as_floats=True)), None, keys)
    plan = hf.decode(instance, keys[1, 0])
    np.testing.assert_array_equal(mapped.leave[1, 0], simulated_arrays(plan)["leave"])
    assert (scanned.makespan[1, 0], scanned.energy[1, 0]) == (plan.makespan, plan.energy)
    assert (mapped.end[1, 2] == -1).all() and (scanned.makespan + scanned.energy)[1, 2] == np.inf
    assert scanned.valid.tolist() == hf.score(problem, keys).valid.tolist() == [[True] * 3, [True, True, False]]


def test_the_public_arrays_of_a_problem():
    instance = hf.from_arrays(
        [[[1.5, None], [2]], [[3, 4], [5]]],
        release_time=[0, 1],
        processing_power=[[2.5, 3], [4]],
        due_date=[np.nan, -3],
        weight=[0.25, 2],
    )
    problem = hf.prepare(instance, decimals=2)
    assert (problem.ticks_per_time, problem.ticks_per_power, problem.ticks_per_weight) == (100, 10, 100)
    assert np.maximum(problem.times, -1).tolist() == [[150, -1, 200], [300, 400, 500]]
    assert (problem.release.tolist(), problem.weight.tolist()) == ([0, 100], [25, 200])
    assert problem.processing_power[problem.first_machine].tolist() == [25, 40]
    assert problem.due_date[0] > 10**9 and problem.due_date[1] == -300
    np.testing.assert_allclose(problem.nominal_times, times_of(instance))
    assert repr(problem) == "Problem(2 jobs, machines per stage (2, 1), objectives ('makespan', 'energy'))"


@each_plant
def test_other_times_score_as_an_instance_with_those_times(draw):
    instance = draw()
    # Some are longer than the gaps between downtimes that the instance's own times all fit.
    times = (times_of(instance) * np.random.default_rng(0).uniform(0.2, 4, (2, 8, 3, 3))).round(1)
    problem, chromosomes = hf.prepare(instance, decimals=1), hf.random_chromosomes(instance, 6)
    mapped = jax.jit(jax.vmap(lambda own: hf.score(problem.with_times(own), *chromosomes)))(times)
    for number, own in enumerate(times):
        other = with_times(instance, own)
        expected = simulated_scores(other, *chromosomes, problem.objectives)
        assert np.array(mapped)[:, number].tolist() == expected
    assert np.array_equal(problem.with_times(problem.nominal_times).times, problem.times)
    direct = replace(problem, times=problem.with_times(times[1]).times)
    assert np.array(hf.score(direct, *chromosomes)).tolist() == expected


def test_times_that_cannot_be():
    instance = small(barred=0)
    problem, chromosomes, times = hf.prepare(instance), hf.random_chromosomes(instance, 6), times_of(instance)
    negative = np.where(np.arange(3)[:, None] == 1, -1, times)
    for bad, message in (
        (times[1:], r"shape \[8, 3, 3\]"),
        (negative, r"times\[0, 1, 0\]"),
        (times * 1e8, "not fit"),
    ):
        with pytest.raises(hf.InputError, match=message):
            problem.with_times(bad)
    for bad in negative, times * 1e8, times * np.nan:
        assert not hf.score(jax.jit(problem.with_times)(bad), *chromosomes).valid.any()


@pytest.mark.parametrize(
    ("plant", "jobs"), [("the paper's", (8, 8)), ("the paper's", (5, 8)), ("all rules", (8, 6))]
)
def test_a_stack_scores_each_instance_as_it_is(plant, jobs):
    instances = [PLANTS[plant](seed, count) for seed, count in enumerate(jobs)]
    stack, keys = hf.prepare(instances), np.random.default_rng(0).random((6, 8 * 4), np.float32)
    found = jax.jit(jax.vmap(hf.score, (0, None)))(stack, keys)
    assert stack.job_count.tolist() == list(jobs)
    for number, (instance, count) in enumerate(zip(instances, jobs, strict=True)):
        own = from_keys(instance, np.hstack([keys[:, :count], keys[:, 8 : 8 + 3 * count]]))
        assert np.array(found)[:, number].tolist() == simulated_scores(instance, *own, stack.objectives)
    with pytest.raises(hf.InputError, match="stack of instances"):
        hf.score(stack, keys)


def test_a_stack_serves_the_rules_of_all():
    plain = hf.generate(6, 3, 2, due_dates=True)
    instances = [plain, random_plant(6, (2, 2, 2), 1, ["setups", "due", "downtime"])]
    objectives, chromosomes = ("tardiness", "energy"), hf.random_chromosomes(plain, 6)
    stack = hf.prepare(instances, objectives=objectives, layout="wide")
    found = np.array(jax.vmap(lambda problem: hf.score(problem, *chromosomes))(stack))
    for number, instance in enumerate(instances):
        assert found[:, number].tolist() == simulated_scores(instance, *chromosomes, objectives)
    with pytest.raises(
        hf.InputError, match=r"instance\[1\] is not of the first one's line; machines per stage"
    ):
        hf.prepare([plain, small()])
    with pytest.raises(hf.InputError, match=r"instance\[1\]: objectives: tardiness needs due dates"):
        hf.prepare([plain, hf.generate(6, 3, 2)], objectives=objectives)


def test_due_dates_families_and_set_ups_from_arrays():
    instance = hf.from_arrays(
        [[2], [3], [1]], family=[1, 0, 1], setup_times=[[0, 4], [Decimal("0.5"), 0]], due_date=5
    )
    plan = simulate(instance, np.arange(3), np.zeros((3, 1), int), "row-order")
    assert (plan.makespan, plan.setup_time, plan.tardiness) == (10.5, 4.5, 6)
    by_stage = hf.from_arrays([[2, 2], [3, 3]], setup_times=np.arange(8).reshape(2, 2, 2))
    assert by_stage.stages[1].setup_times["J2"]["J1"] == 6
    with pytest.raises(hf.InputError, match="setup_times: expected a square matrix for at least 3 families"):
        hf.from_arrays([[2], [3]], family=[2, 0], setup_times=np.ones((2, 2)))

    plain, rich = hf.generate(30, 3, 2, 7), hf.generate(30, 3, 2, 7, due_dates=True, families=3)
    assert [job.times for job in rich.jobs] == [job.times for job in plain.jobs]
    assert {job.family for job in rich.jobs} == set(rich.stages[2].setup_times) == {"F1", "F2", "F3"}
    tight = hf.generate(30, 3, 2, 7, due_dates=0.6, families=3)
    assert all(a.due_date < b.due_date for a, b in zip(tight.jobs, rich.jobs, strict=True))
