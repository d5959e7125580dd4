"""What research code hands in and gets back: plain arrays, random keys and parameters."""

import runpy

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.parameters import PARAMETERS
from tests.helpers import ROOT, small


def test_a_matrix_is_a_flow_shop_and_nan_bars_a_machine():
    from_matrix = hf.from_arrays(np.array([[1, 2], [3, 4]]), idle_power=[5, 6])
    assert from_matrix == hf.from_arrays([[[1], [2]], [[3], [4]]], idle_power=[[5], [6]])
    assert hf.from_arrays(np.float32([[[0.1, np.nan]]])).jobs[0].times == ((0.1, None),)
    with pytest.raises(hf.InputError, match="stage 'S2': no eligible machine"):
        hf.from_arrays([[1, np.nan]])


def test_a_results_chromosomes_and_timetables_as_arrays_agree_with_its_front(tmp_path):
    result = hf.run(small(times=(1, 2)), "imoma", population=24, generations=30)
    hf.write(result, tmp_path / "result.json")
    for copy in result, hf.read_result(tmp_path / "result.json"):
        scores = hf.evaluate(copy.instance, *copy.chromosomes)
        np.testing.assert_array_equal(np.transpose(scores), copy.front)

    # Each array is [plan, job, stage], and a plan lists its operations job by job.
    plan, job, stage = -1, 5, 1
    operation = result.schedules[plan].operations[3 * job + stage]
    machine, start, end, leave = (array[plan, job, stage] for array in result.timetables)
    assert operation.machine == f"M2-{machine + 1}"
    assert (operation.start, operation.end, operation.leave) == (start, end, leave)
    _, _, all_ends, _ = result.timetables
    assert all_ends.max(axis=(1, 2)).tolist() == result.front[:, 0].tolist()


def test_random_keys_score_as_the_chromosomes_that_they_stand_for():
    """The first keys sort the jobs. Each further one picks an operation's machine among the eligible."""
    instance, population, jobs, stages = small(barred=0.4), 40, 8, 3
    keys = np.random.default_rng(0).uniform(-0.1, 1.1, (population, jobs + jobs * stages))  # some beyond 0 to 1
    order, machines = np.argsort(keys[:, :jobs]), np.zeros((population, jobs, stages), int)
    for individual, position, stage in np.ndindex(machines.shape):
        job = order[individual, position]
        eligible = [n for n, time in enumerate(instance.jobs[job].times[stage]) if time is not None]
        share = np.clip(keys[individual, jobs + stages * job + stage], 0, 0.999999)
        machines[individual, position, stage] = eligible[int(share * len(eligible))]
    expected = hf.evaluate(instance, order, machines)
    np.testing.assert_array_equal(hf.evaluate(instance, keys), expected)
    np.testing.assert_array_equal(jax.jit(lambda keys: hf.evaluate(instance, keys))(keys), expected)
    assert hf.decode(instance, keys[7]).energy == expected.energy[7]
    keys[3, 9] = np.nan
    for bad, message in (
        (keys, r"keys\[3, 9\]: NaN"),
        (order, "give machines too"),
        (keys[:, 1:], r"\[..., 32\]"),
    ):
        with pytest.raises(hf.InputError, match=message):
            hf.evaluate(instance, bad)


def test_pymoo_drives_the_evaluator():
    schedules = runpy.run_path(str(ROOT / "examples" / "pymoo_keys.py"))["solve"](small(), 40, 30)
    random_scores = hf.evaluate(small(), *hf.random_chromosomes(small(), 40))
    assert [fault for schedule in schedules for fault in hf.check(schedule)] == []
    assert min(schedule.energy for schedule in schedules) < random_scores.energy.min()


@pytest.mark.slow
def test_parameters_act_and_are_recorded(command):
    hf.write(small(), "line.json")
    # Without crossover and mutation, a search can never get beyond its first population.
    parameters = "--parameter", "crossover=0", "--parameter", "mutation=0"
    search = "--algorithm", "nsga2", "--population", 24, "--generations", 5
    assert command("solve", "line.json", *search, *parameters, "--checkpoint", "saved")[0] == 0
    resumed = hf.run(small(), checkpoint="saved", resume=True, generations=9)
    assert hf.read_result("out/result.json").algorithm == "nsga2(crossover=0.0, mutation=0.0)"
    assert resumed.algorithm == "nsga2(crossover=0.0, mutation=0.0)"
    assert resumed.schedules == hf.run(small(), "nsga2", population=24, generations=0).schedules
    assert hf.algorithm("nsga2", mutation=0.3) is hf.algorithm("nsga2")  # that is the default


def traced_generation(algorithm):
    """Return the program of the algorithm's start and first step, and its constants, as text."""

    def first_generation(key, problem):
        return algorithm.step(key, algorithm.init(key, problem, 20), problem, 0.5)

    problem = hf.prepare(hf.generate(2, 1, 1), layout="wide")
    program = jax.make_jaxpr(first_generation)(np.uint32([1, 2]), problem)
    return str(program), str(program.consts)


def another_value(default):
    if isinstance(default, bool):
        return not default
    return default + 1 if isinstance(default, int) else default / 2


@pytest.mark.parametrize("name", [name for name in PARAMETERS if name != "anneal" and PARAMETERS[name]])
def test_each_parameter_reaches_the_program(name):
    usual = traced_generation(hf.algorithm(name))
    assert traced_generation(hf.algorithm(name)) == usual, "else a difference would show nothing"
    for key, parameter in PARAMETERS[name].items():
        assert traced_generation(hf.algorithm(name, **{key: another_value(parameter.default)})) != usual, key


@pytest.mark.slow
def test_the_default_solver_does_worse_when_it_is_far_too_hot():
    usual, hot = (hf.run(small(), generations=3, parameters=given) for given in ({}, {"heat": 1000}))
    assert (hot.algorithm, hf.check(hot)) == ("anneal(heat=1000.0)", [])
    assert hot.front[-1, 1] > usual.front[-1, 1]


@pytest.mark.parametrize(
    ("algorithm", "given", "message"),
    [
        ("imoma", {"colling": 0.9}, "imoma has no 'colling'; it has alpha"),
        ("imoma", {"cooling": 2}, "cooling: expected a number from 0.001 to 1"),
        ("isfla", {"perturbations": 1.5}, "expected a whole number"),
        (None, {"waiting": "maybe"}, "expected true or false"),
        ("exact", {"workers": 2}, "it has none"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_cause(algorithm, given, message):
    with pytest.raises(hf.InputError, match=message):
        hf.run(small(), algorithm, parameters=given)


def test_the_manual_lists_every_parameter():
    page = (ROOT / "docs" / "parameters.md").read_text()
    assert [key for parameters in PARAMETERS.values() for key in parameters if f"`{key}`" not in page] == []
