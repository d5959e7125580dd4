"""What release 0.1.0 offered and stored keeps working. Never make the files in `stored` again."""

import json
import pickle

import hfesp_jax as hf
from tests.helpers import ROOT
from tests.surface import public_surface

STORED = ROOT / "tests" / "stored"


def test_the_names_and_signatures_of_the_first_release():
    now = public_surface()
    for name, promised in json.loads((STORED / "surface-0.1.0.json").read_text()).items():
        assert name in now
        # A parameter that was required may have gained a default.
        offered = [" ".join(each.split()[:2]) if each not in promised else each for each in now[name]]
        assert set(promised) <= set(offered), name
        if not name.endswith((" bases", " flags")):
            positional = [each for each in promised if "POSITIONAL" in each]
            assert offered[: len(positional)] == positional, name
            added = set(now[name]) - set(promised)
            assert all(len(each.split()) > 2 or "VAR_" in each for each in added), f"{name} needs more"


def test_its_pickles():
    objects = pickle.loads((STORED / "objects-0.1.0.pickle").read_bytes())
    assert objects["instance"] == hf.read(STORED / "instance-1.json")
    assert objects["read"] == hf.read_result(STORED / "result-1.json")
    assert hf.check(objects["searched"]) == []
    # The paper's algorithms also still draw the same numbers.
    again = hf.run(objects["instance"], "nsga2", population=24, generations=4)
    assert again.schedules == objects["searched"].schedules


def test_an_interruption_can_be_pickled():
    result = hf.read_result(STORED / "result-1.json")
    copy = pickle.loads(pickle.dumps(hf.Interrupted(result, 15)))
    assert (type(copy), copy.result, copy.signal_number) == (hf.Interrupted, result, 15)


def test_a_plant_and_its_result_of_format_2():
    instance, result = hf.read(STORED / "plant-instance-2.json"), hf.read_result(STORED / "plant-result-2.json")
    assert (result.instance, result.objectives, hf.check(result)) == (instance, ("tardiness", "energy"), [])
    assert any(visit.setup_start < visit.start for visit in result.best().operations)
    assert [stage.buffer for stage in instance.stages[:2]] == [1, "blocking"]


def test_a_bill_that_was_planned_again_of_format_2():
    result = hf.read_result(STORED / "again-result-2.json")
    assert (result.instance, result.objectives) == (
        hf.read(STORED / "bill-instance-2.json"),
        ("makespan", "cost"),
    )
    assert (hf.check(result), result.earlier.now, result.instance.tariff.period) == ([], 15, 24)
    visits = [visit for each in result.schedules for visit in each.operations]
    assert {visit.speed for visit in visits} >= {"full", "eco"} and any(visit.restart for visit in visits)
