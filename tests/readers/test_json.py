"""Instances and results survive a round trip through JSON, and a bad file is refused by its place and cause."""

import json
from decimal import Decimal

import pytest

import hfesp_jax as hf
from hfesp_jax.model.simulation.simulation import simulate
from tests.helpers import CIDER, small

MINIMAL = '{"stages": [{"machines": [{}, {}]}], "jobs": [{"times": [[1, null]]}]}'


def read(tmp_path, text):
    (tmp_path / "line.json").write_text(text)
    return hf.read(tmp_path / "line.json")


def test_keys_that_are_left_out_take_their_defaults(tmp_path):
    assert read(tmp_path, MINIMAL) == hf.from_arrays([[[1, None]]])


@pytest.mark.parametrize(
    "instance", [hf.read(CIDER), hf.from_arrays([[[Decimal("1234567890.12345678")]]], name='"苹果"')]
)
def test_an_instance_survives_a_round_trip(instance, tmp_path):
    hf.write(instance, tmp_path / "copy.json")
    assert hf.read(tmp_path / "copy.json") == instance


def test_keys_and_keywords_may_have_any_case_and_spaces(tmp_path):
    text = '{"Stages": [{" Buffer": "Blocking ", "machines": [{"Idle Power": 2}]}], "JOBS": [{"times": [[1]]}]}'
    assert read(tmp_path, text).stages == (hf.Stage("S1", (hf.Machine("M1-1", 0, 2),), "blocking"),)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("null", "nul", "line 1, column 62: not valid JSON"),
        (
            "{}, {}",
            '{}, {"idle_powr": 1}',
            r"stages\[0\].machines\[1\]: unknown key 'idle_powr'; did you mean 'idle_power'",
        ),
        ("{}, {}", '{"name": "a"}, {"name": "a"}', r"stage 'S1', machines\[1\]: the name 'a' repeats"),
        ('{"times"', '{"name": "a", "name": "b", "times"', r"jobs\[0\]: the key 'name' appears twice"),
        ('"times"', '"name"', r"jobs\[0\]: the key 'times' is missing"),
        ("[1, null]", "[NaN, 1]", "machine 'M1-1', time: nan is not a finite number"),
        ("[1, null]", '["1", 1]', "expected a number, found '1'"),
        ("[1, null]", "[1e999, 1]", "too large"),
        ("[1, null]", "[1e-999, 1]", "too many decimal places"),
        ("[1, null]", "[" + "9" * 5000 + ", 1]", "too many digits"),
        ("[1, null]", "[" * 40 + "]" * 40, "depth of nesting: 44 is over the limit of 32"),
        ('{"stages"', '{"format": 99, "new": 1, "stages"', "format: 99 is not known"),
        ('{"machines"', '{"buffer": "none", "machines"', "buffer: expected 'unlimited' or 'blocking'"),
        (MINIMAL, "[]", "top level: expected an object"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(old, new, message, tmp_path):
    with pytest.raises(hf.InputError, match=rf"line\.json: .*{message}"):
        read(tmp_path, MINIMAL.replace(old, new))


def test_a_result_round_trips_and_is_plain_json(tmp_path):
    instance = small(unit="0.1", power_unit="2.25")
    (order,), (machines,) = hf.random_chromosomes(instance, 1)
    schedule = simulate(instance, order, machines)
    result = hf.Result(
        instance, (schedule,), "imoma", seed=4, seconds=0.25, notes=("a note",), versions={"hfesp-jax": "1"}
    )
    hf.write(result, tmp_path / "result.json")
    assert hf.read_result(tmp_path / "result.json") == result
    document = json.loads((tmp_path / "result.json").read_text())
    assert document["format"] == 1
    assert document["solutions"][0]["operations"][1] == schedule.operations[1]._asdict()
