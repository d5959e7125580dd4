"""What the releases offered and stored keeps working. Never make the files in `stored` again."""

import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.search.checkpoint import read_header
from tests.helpers import ROOT
from tests.surface import public_surface

STORED = ROOT / "tests" / "stored"


def without_default(parameter):
    """Of a parameter as `surface.parameters` writes it, only the name and the kind."""
    return " ".join(parameter.split()[:2])


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_the_names_and_signatures_of_a_release(release):
    today = public_surface()
    for name, promised in json.loads((STORED / f"surface-{release}.json").read_text()).items():
        assert name in today
        # A parameter that was required may have gained a default.
        offered = [entry if entry in promised else without_default(entry) for entry in today[name]]
        assert set(promised) <= set(offered), name
        if not name.endswith((" bases", " flags")):
            positional = [parameter for parameter in promised if "POSITIONAL" in parameter]
            assert offered[: len(positional)] == positional, name
            for added in set(today[name]) - set(promised):
                assert added != without_default(added) or "VAR_" in added, f"{name} now requires {added}"


def test_the_pickles_of_the_first_release():
    objects = pickle.loads((STORED / "objects-0.1.0.pickle").read_bytes())
    assert objects["instance"] == hf.read(STORED / "instance-1.json")
    assert objects["read"] == hf.read_result(STORED / "result-1.json")
    assert hf.check(objects["searched"]) == []
    # The paper's algorithms also still draw the same numbers.
    again = hf.run(objects["instance"], "nsga2", population=24, generations=4)
    assert again.schedules == objects["searched"].schedules


@pytest.fixture
def pickled():
    """A plant with all the rules, and what release 0.2.0 made of it."""
    return pickle.loads((STORED / "objects-0.2.0.pickle").read_bytes())


def test_the_pickled_plant_and_results_of_the_second_release(pickled):
    plant = hf.read_result(STORED / "tardiness-cost-result-2.json").instance
    assert (pickled["instance"], pickled["instance"].units) == (plant, plant.units)
    for name in "searched", "annealed", "replanned":
        result = pickled[name]
        assert (result.instance, hf.check(result)) == (plant, [])
        assert result.front.shape == (len(result.schedules), 2)
        assert result.algorithm in result.summary()
    assert pickled["searched"].objectives == ("tardiness", "cost")
    assert pickled["replanned"].earlier.now == 12


def test_the_pickled_scores_of_the_second_release(pickled):
    assert len(pickled["scores"]) == 6
    for objectives, scores in pickled["scores"].items():
        assert scores._fields == objectives
        assert np.array_equal([getattr(scores, name) for name in objectives], scores)
    assert type(pickled["scores"]["makespan", "energy"]) is hf.Scores


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [("tardiness", "cost"), ("flow_time", "energy")])
def test_evaluate_still_gives_the_pickled_scores(pickled, objectives):
    scores = hf.evaluate(pickled["instance"], *pickled["chromosomes"], objectives=objectives)
    assert type(scores) is type(pickled["scores"][objectives])
    assert np.array_equal(scores, pickled["scores"][objectives])


def test_the_pickles_of_the_third_release():
    objects = pickle.loads((STORED / "objects-0.3.0.pickle").read_bytes())
    instance, searched, repaired = objects["instance"], objects["searched"], objects["repaired"]
    assert instance == hf.read(STORED / "limits-instance-3.json")
    assert (hf.check(searched), hf.check(repaired)) == ([], [])
    assert searched.front.tolist() == hf.read_result(STORED / "crews-result-3.json").front.tolist()
    assert repaired.best().changes > 0 and "against the earlier plan" in repaired.summary()
    assert objects["explanation"] == hf.explain(searched, "ring")
    assert objects["scores"]._fields == ("makespan", "peak_power")


def test_an_interruption_can_be_pickled():
    result = hf.read_result(STORED / "result-1.json")
    copy = pickle.loads(pickle.dumps(hf.Interrupted(result, 15)))
    assert (type(copy), copy.result, copy.signal_number) == (hf.Interrupted, result, 15)


def test_a_plant_and_its_result_of_format_2():
    instance, result = hf.read(STORED / "plant-instance-2.json"), hf.read_result(STORED / "plant-result-2.json")
    assert (result.instance, result.objectives, hf.check(result)) == (instance, ("tardiness", "energy"), [])
    assert any(visit.setup_start < visit.start for visit in result.best().operations)
    assert [stage.buffer for stage in instance.stages[:2]] == [1, "blocking"]


def test_a_plant_with_a_tariff_that_was_planned_again_of_format_2():
    result = hf.read_result(STORED / "again-result-2.json")
    assert (result.instance, result.objectives) == (
        hf.read(STORED / "bill-instance-2.json"),
        ("makespan", "cost"),
    )
    assert (hf.check(result), result.earlier.now, result.instance.tariff.period) == ([], 15, 24)
    visits = [visit for plan in result.schedules for visit in plan.operations]
    assert {visit.speed for visit in visits} >= {"full", "eco"} and any(visit.restart for visit in visits)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.stem for path in STORED.glob("*.checkpoint")))
def test_a_stored_checkpoint_keeps_its_front_and_searches_on(name, tmp_path):
    """A file is named `[instance-]algorithm-format`. Those of the paper's shop have no stored result."""
    stored = STORED / f"{name}.checkpoint"
    *instance_words, _, version = name.split("-")
    header, prefix = read_header(stored), "".join(f"{word}-" for word in instance_words)
    result_file = STORED / f"{prefix}result-{version}.json"
    earlier = hf.read_result(result_file) if prefix and result_file.exists() else None
    instance = earlier.instance if earlier else hf.read(STORED / f"{prefix}instance-1.json")

    def resumed(**budget):
        return hf.run(instance, checkpoint=shutil.copy(stored, tmp_path / "saved"), resume=True, **budget)

    opened = resumed(time_limit=1e-3)
    assert (opened.generations, hf.check(opened)) == (header.generation, [])
    assert (opened.front[0, 0], opened.front[-1, 1]) == tuple(header.history[-1][-2:])
    if earlier:
        assert (opened.objectives, opened.front.tolist()) == (earlier.objectives, earlier.front.tolist())

    later = resumed(time_limit=600, callback=lambda now: True)
    assert (later.generations, hf.check(later)) == (header.generation + 1, [])
    assert all((later.front <= point).all(axis=1).any() for point in opened.front)


@pytest.mark.slow
def test_a_checkpoint_of_a_workbook_with_shifts_resumes_on_that_workbook(tmp_path):
    """Release 0.2.0 wrote shifts out as downtime, and named the instance by that."""
    saved, week = shutil.copy(STORED / "week-anneal-2.saved", tmp_path), hf.read(STORED / "week-2.xlsx")
    header = read_header(Path(saved))
    opened = hf.run(week, checkpoint=saved, resume=True, time_limit=1e-3)
    assert (opened.front[0, 0], opened.front[-1, 1]) == tuple(header.history[-1][-2:])
    assert len(opened.front) == 4
    for plan in opened.schedules:
        assert hf.check(hf.Schedule(week, plan.makespan, plan.energy, plan.operations, cost=plan.cost)) == []
    for _ in range(2):  # the second time from today's format
        later = hf.run(week, checkpoint=saved, resume=True, time_limit=600, callback=lambda now: True)
    assert later.generations == header.generation + 2

    shorter = replace(week, jobs=week.jobs[1:])
    with pytest.raises(hf.InputError, match="of another instance"):
        hf.run(shorter, checkpoint=saved, resume=True)


def test_a_result_with_limits_of_format_3():
    result = hf.read_result(STORED / "limits-result-3.json")
    assert (result.objectives, result.limits, hf.check(result)) == (
        ("cost", "late_jobs"),
        {"setup_time": 15},
        [],
    )
    assert result.earlier.measures["late_jobs"] == 2
    assert (result.history[0].first, result.history[0].second) == (result.schedules[0].cost, 0)


def test_a_result_in_three_objectives_of_format_3():
    result = hf.read_result(STORED / "own-objective-result-3.json")
    assert (result.objectives, hf.check(result)) == (("makespan", "energy", "blocked time"), [])
    blocked = [sum(visit.leave - visit.end for visit in plan.operations) for plan in result.schedules]
    assert result.front[:, 2].tolist() == blocked and max(blocked) > 0


def test_orders_resources_and_a_grid_of_format_3():
    instance = hf.read(STORED / "limits-instance-3.json")
    (shaft, flange, ring), (heat, forge), (setters, operators) = (
        instance.jobs,
        instance.stages,
        instance.resources,
    )
    assert (shaft.pins, flange.pins) == ({"heat": {"start": 30}}, {"forge": {"machine": "press 2"}})
    assert (flange.power_factor, ring.after, ring.latest_end, heat.min_wait) == (1.25, ("shaft",), 840, 10)
    press = forge.machines[1]
    assert (press.setup_resources, press.work_resources) == ({"setters": 1}, {"operators": 2})
    assert (setters.unavailable, [team.amount for team in operators.shifts]) == (((240, 300, 1),), [2, 1])
    assert instance.grid == hf.Grid(interval=15, offset=10, max_power=900, demand_charge=720)
