"""More than two objectives, and a user's own, from the evaluator to the stored result.

A user's objective is a JAX function. Its values are tested against NumPy on the plan's operations.
"""

import pickle
from dataclasses import replace

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.indicators import hypervolume
from hfesp_jax.model.simulation.simulation import simulate
from plants import ENERGY_COST_RULES, RULES, random_plant
from tests.helpers import simulated_arrays, small


def blocked_time(problem, timetable):
    return (timetable.leave - timetable.end).sum()


def median_wait(problem, timetable):
    """A float that can be negative, by way of a sort, which no kernel of ours may hold."""
    return jnp.median(timetable.end.max(axis=1) - problem.release) / 8 - 5


# The second name would be a formula in a spreadsheet and mathematics in a picture, unless it is kept as text.
BLOCKED, WAIT = hf.Objective("blocked", blocked_time), hf.Objective("=median $wait$", median_wait)
THREE = "makespan", WAIT, "energy"


def value_of(objective, plan):
    """Return the plan's value in a measure, or in one of our two objectives, without their JAX functions."""
    if isinstance(objective, str):
        return getattr(plan, objective)
    arrays = simulated_arrays(plan)
    if objective is BLOCKED:
        return (arrays["leave"] - arrays["end"]).sum()
    releases = [job.release_time for job in plan.instance.jobs]
    return np.median(arrays["end"].max(axis=1) - releases) / 8 - 5


def point_of(plan, objectives):
    return [value_of(objective, plan) for objective in objectives]


@pytest.mark.parametrize(
    ("is_plant", "objectives", "layout"),
    [
        (False, THREE, "tiled"),
        (False, (WAIT, BLOCKED), "wide"),
        (True, ("tardiness", "cost", "setup_time", BLOCKED), "tiled"),
        pytest.param(False, ("flow_time", "energy", "makespan", WAIT), "fused", marks=pytest.mark.slow),
    ],
)
def test_scores_are_those_of_the_simulated_timetables(is_plant, objectives, layout):
    instance = random_plant(8, (2, 3, 2), 0, RULES + ENERGY_COST_RULES) if is_plant else small()
    order, machines = hf.random_chromosomes(instance, 10)
    scores = hf.evaluate(instance, order, machines, objectives=objectives, layout=layout)
    decoding = "row-order" if is_plant else "first-come"
    plans = [simulate(instance, *chromosome, decoding) for chromosome in zip(order, machines, strict=True)]
    assert np.transpose(scores).tolist() == [point_of(plan, objectives) for plan in plans]
    last_name = objectives[-1] if isinstance(objectives[-1], str) else objectives[-1].name
    assert scores[last_name] is scores[-1]
    assert np.array_equal(pickle.loads(pickle.dumps(scores)), scores)

    order[3, 0] = order[3, 1]
    with pytest.raises(hf.InputError, match=r"order\[3\]\[1\]: not a permutation"):
        hf.evaluate(instance, order, machines, objectives=objectives, layout=layout)


@pytest.fixture(scope="module")
def result():
    return hf.run(small(), "nsga2", population=24, generations=30, objectives=THREE)


def test_a_front_in_three_objectives_is_valid_non_dominated_and_better_than_its_start(result):
    assert (hf.check(result), result.objectives) == ([], ("makespan", WAIT.name, "energy"))
    assert result.front.tolist() == [point_of(plan, THREE) for plan in result.schedules]
    assert moocore.is_nondominated(result.front).all()
    assert not moocore.is_nondominated(result.front[:, :2]).all()  # so the third has counted
    start = hf.run(small(), "nsga2", population=24, generations=0, objectives=THREE)
    corner = start.front.max(axis=0) + 1
    assert hypervolume(result.front, corner) > 1.2 * hypervolume(start.front, corner)
    least_wait = result.front[:, 1].min()
    assert result.best(WAIT.name).own_objectives[WAIT.name] == result.history[-1].second == least_wait
    worse = replace(result, schedules=[*result.schedules, start.schedules[-1]])
    assert f"plan {len(worse.schedules)}: dominated" in hf.check(worse)


def test_a_stored_result_opens_without_the_function(result, tmp_path, command):
    hf.save(result, tmp_path, result.best("knee"))
    for copy in hf.read_result(tmp_path / "result.json"), pickle.loads(pickle.dumps(result)):
        assert (copy.objectives, copy.front.tolist()) == (result.objectives, result.front.tolist())
    assert (tmp_path / "front.csv").read_text("utf-8-sig").startswith("makespan,'=median $wait$,energy")
    assert command("report", "result.json", "--best", 2)[0] == command("check", "result.json")[0] == 0


def test_a_run_resumes_and_starts_from_plans_with_the_function_given_again(result, tmp_path):
    options = {"population": 24, "objectives": THREE, "checkpoint": tmp_path / "saved"}
    hf.run(small(), "nsga2", generations=10, **options)
    with pytest.raises(hf.InputError, match="needs the function of the objective"):
        hf.run(small(), checkpoint=tmp_path / "saved", resume=True)
    assert hf.run(small(), generations=30, resume=True, **options).front.tolist() == result.front.tolist()
    given = hf.run(small(), "exact").best()
    again = hf.run(small(), "nsga2", population=24, generations=0, objectives=THREE, start=given)
    assert again.front[0, 0] == given.makespan and again.front[0].tolist() == point_of(again.best(), THREE)


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "layout"), [("imoma", "tiled"), ("isfla", "wide"), ("insga2", "fused")])
def test_the_papers_algorithms_keep_limits_with_only_own_objectives(algorithm, layout):
    options = {"population": 24, "generations": 30, "objectives": (WAIT, BLOCKED), "layout": layout}
    best_by_chance = int(hf.evaluate(small(), *hf.random_chromosomes(small(), 24)).energy.min())
    limited = hf.run(small(), algorithm, limits={"energy": best_by_chance - 50}, **options)
    assert hf.check(limited) == [] and all(plan.energy < best_by_chance for plan in limited.schedules)
    assert limited.front.tolist() == [point_of(plan, (WAIT, BLOCKED)) for plan in limited.schedules]
    with pytest.warns(UserWarning, match="no plan found keeps the limits"):
        nearest = hf.run(small(), algorithm, limits={"energy": 1}, **options)
    assert nearest.front.tolist() == [point_of(nearest.best(), (WAIT, BLOCKED))]


def test_an_algorithm_that_needs_two_measures_names_one_that_does_not():
    for algorithm in None, "exact":
        for objectives in ("makespan", "energy", "flow_time"), BLOCKED:
            with pytest.raises(hf.InputError, match="choose the algorithm 'nsga2'"):
                hf.run(small(), algorithm, objectives=objectives)
    with pytest.raises(hf.InputError, match="choose the algorithm 'nsga2'"):
        hf.algorithm("anneal").init(jax.random.key(0), hf.prepare(small(), objectives=THREE), 2)


def test_an_objective_cannot_take_the_name_of_a_measure():
    with pytest.raises(hf.InputError, match="has a meaning already"):
        hf.Objective("Flow time", blocked_time)


@pytest.mark.parametrize(
    ("objectives", "message"),
    [
        (blocked_time, r"hf.Objective\(name, function\)"),
        ((BLOCKED, BLOCKED), "two different"),
        (hf.Objective("ends", lambda _, plan: plan.end), r"'ends': expected one real number, .* \[8, 3\]"),
        (hf.Objective("most", lambda _, plan: max(plan.end[0])), "'most': its function must be traceable"),
    ],
    ids=["a bare function", "twice the same", "an array for a value", "Python's max"],
)
def test_a_bad_objective_is_refused_with_its_cause(objectives, message):
    with pytest.raises(hf.InputError, match=message):
        hf.evaluate(small(), *hf.random_chromosomes(small(), 4), objectives=objectives, layout="wide")
