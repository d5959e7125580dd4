"""Timetables and scores from an independent clock simulation."""

import json
import os
from functools import cache

import pytest

import hfesp_jax as hf
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.readers.instance_json import from_document
from tests.helpers import shared

PARTS = 8
COMPILED = PARTS if os.environ.get("HFESP_LIMITS") else PARTS // 2


@cache
def cases():
    return [json.loads(line) for line in shared("cases/decoder.jsonl").read_text().splitlines()]


def assert_matches(schedule, case):
    assert (schedule.makespan, schedule.energy) == (case["makespan"], case["energy"])
    assert sorted(schedule.operations) == sorted(hf.Operation(**visit) for visit in case["operations"])


def test_plain_simulation():
    for case in cases():
        schedule = simulate(from_document(case["instance"]), case["order"], case["machines"])
        assert_matches(schedule, case)
        assert hf.check(schedule) == []


@pytest.mark.parametrize(
    "part",
    [
        0,
        *(pytest.param(part, marks=pytest.mark.slow) for part in range(1, COMPILED)),
    ],
)
def test_compiled_decoder(part, layout="auto"):
    for case in cases()[part * len(cases()) // PARTS : (part + 1) * len(cases()) // PARTS]:
        instance = from_document(case["instance"])
        scores = hf.evaluate(instance, [case["order"]], [case["machines"]], layout=layout)
        assert (scores.makespan[0], scores.energy[0]) == (case["makespan"], case["energy"])
        assert_matches(hf.decode(instance, case["order"], case["machines"], layout=layout), case)


@pytest.mark.slow
@pytest.mark.parametrize("part", range(COMPILED))
def test_fused_decoder(part):
    test_compiled_decoder(part, "fused")
