"""The plain simulation and the compiled decoders, against the reference cases in `cases/decoder.jsonl`.

Each case has an instance, a chromosome, and the timetable that an independent clock simulation gave. Nearly
every case has a line of its own, and so costs a compilation. The compiled decoders therefore take the first
half of the cases, unless HFESP_LIMITS=1 asks for all.
"""

import json
import os
from functools import cache

import pytest

import hfesp_jax as hf
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.readers.instance_json import from_document
from tests.helpers import shared

CASE_COUNT = 64
COMPILED_CASES = range(CASE_COUNT if os.environ.get("HFESP_LIMITS") else CASE_COUNT // 2)
QUICK_CASES = range(8)  # in the tiled layout


@cache
def cases():
    return [json.loads(line) for line in shared("cases/decoder.jsonl").read_text().splitlines()]


def assert_matches(schedule, case):
    assert (schedule.makespan, schedule.energy) == (case["makespan"], case["energy"])
    assert sorted(schedule.operations) == sorted(hf.Operation(**fields) for fields in case["operations"])


def test_the_plain_simulation_gives_the_reference_timetables():
    assert len(cases()) == CASE_COUNT
    for case in cases():
        schedule = simulate(from_document(case["instance"]), case["order"], case["machines"])
        assert_matches(schedule, case)
        assert hf.check(schedule) == []


@pytest.mark.parametrize(
    ("layout", "number"),
    [
        pytest.param(
            layout, number, marks=() if layout == "tiled" and number in QUICK_CASES else pytest.mark.slow
        )
        for layout in ("tiled", "fused")
        for number in COMPILED_CASES
    ],
)
def test_the_compiled_decoders_give_the_reference_scores_and_timetable(layout, number):
    case = cases()[number]
    instance, order, machines = from_document(case["instance"]), case["order"], case["machines"]
    scores = hf.evaluate(instance, [order], [machines], layout=layout)
    assert (scores.makespan[0], scores.energy[0]) == (case["makespan"], case["energy"])
    assert_matches(hf.decode(instance, order, machines, layout=layout), case)
