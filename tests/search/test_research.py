"""What research code hands in and gets back: plain arrays, random keys and parameters."""

import runpy

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.parameters import PARAMETERS
from tests.helpers import ROOT, small


def test_plain_matrices_and_nan():
    assert hf.from_arrays(np.array([[1, 2], [3, 4]]), idle_power=[5, 6]) == hf.from_arrays(
        [[[1], [2]], [[3], [4]]], idle_power=[[5], [6]]
    )
    assert hf.from_arrays(np.float32([[[0.1, np.nan]]])).jobs[0].times == ((0.1, None),)
    with pytest.raises(hf.InputError, match="stage 'S2': no eligible machine"):
        hf.from_arrays([[1, np.nan]])


def test_a_results_arrays(tmp_path):
    found = hf.run(small(times=(1, 2)), "imoma", population=24, generations=30)
    hf.write(found, tmp_path / "result.json")
    for result in found, hf.read_result(tmp_path / "result.json"):
        np.testing.assert_array_equal(
            np.transpose(hf.evaluate(result.instance, *result.chromosomes)), result.front
        )
    machine, start, end, leave = found.timetables
    visit = found.schedules[-1].operations[3 * 5 + 1]
    assert (f"M2-{machine[-1, 5, 1] + 1}", start[-1, 5, 1], end[-1, 5, 1], leave[-1, 5, 1]) == visit[2:]
    assert end.max(axis=(1, 2)).tolist() == found.front[:, 0].tolist()


def test_random_keys():
    instance, keys = small(barred=0.4), np.random.default_rng(0).uniform(-0.1, 1.1, (40, 8 * 4))
    order, machines = np.argsort(keys[:, :8]), np.zeros((40, 8, 3), int)
    for (individual, row, stage), _ in np.ndenumerate(machines):
        job = order[individual, row]
        eligible = [n for n, time in enumerate(instance.jobs[job].times[stage]) if time is not None]
        share = np.clip(keys[individual, 8 + 3 * job + stage], 0, 0.999999)
        machines[individual, row, stage] = eligible[int(share * len(eligible))]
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
    drawn = hf.evaluate(small(), *hf.random_chromosomes(small(), 40))
    assert [fault for each in schedules for fault in hf.check(each)] == []
    assert min(each.energy for each in schedules) < drawn.energy.min()


@pytest.mark.slow
def test_parameters_act_and_are_recorded(command):
    hf.write(small(), "line.json")
    still = (
        "--algorithm",
        "nsga2",
        "--population",
        24,
        "--parameter",
        "crossover=0",
        "--parameter",
        "mutation=0",
    )
    assert command("solve", "line.json", *still, "--generations", 5, "--checkpoint", "saved")[0] == 0
    resumed = hf.run(small(), checkpoint="saved", resume=True, generations=9)
    assert (
        resumed.algorithm == hf.read_result("out/result.json").algorithm == "nsga2(crossover=0.0, mutation=0.0)"
    )
    assert resumed.schedules == hf.run(small(), "nsga2", population=24, generations=0).schedules
    assert hf.algorithm("nsga2", mutation=0.3) is hf.algorithm("nsga2")


@pytest.mark.parametrize(
    ("name", "key"), [(name, key) for name, own in PARAMETERS.items() for key in own if name != "anneal"]
)
def test_each_parameter_reaches_the_program(name, key):
    def traced(algorithm):
        def both(key, problem):
            return algorithm.step(key, algorithm.init(key, problem, 20), problem, 0.5)

        closed = jax.make_jaxpr(both)(np.uint32([1, 2]), hf.prepare(hf.generate(2, 1, 1), layout="wide"))
        return str(closed), str(closed.consts)

    usual = PARAMETERS[name][key].default
    other = not usual if isinstance(usual, bool) else usual + 1 if isinstance(usual, int) else usual / 2
    assert traced(hf.algorithm(name, **{key: other})) != traced(hf.algorithm(name))


@pytest.mark.slow
def test_the_default_solvers_parameters():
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
def test_bad_parameters(algorithm, given, message):
    with pytest.raises(hf.InputError, match=message):
        hf.run(small(), algorithm, parameters=given)


def test_the_manual_lists_them_all():
    page = (ROOT / "docs" / "parameters.md").read_text()
    assert [key for own in PARAMETERS.values() for key in own if f"`{key}`" not in page] == []
