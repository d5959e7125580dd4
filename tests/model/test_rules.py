"""The rules beyond the paper's shop: the model, the check and the plain simulation."""

import io
import json
import pickle
from dataclasses import replace

import pytest

import hfesp_jax as hf
from hfesp_jax.model.instance.instance import digest
from hfesp_jax.model.simulation.simulation import simulate
from tests.helpers import shared, wild_plant


def cases():
    lines = shared("cases/rules.jsonl").read_text().splitlines()
    return list(map(json.loads, lines))


def plant(first=None, machine=None, second=None, **job):
    """a takes 3 and then 4, b takes 2 and then 1, and c is like b."""
    stages = [
        hf.Stage("mix", [hf.Machine("M", 10, 1, **machine or {})], **first or {}),
        hf.Stage("fill", [hf.Machine("F", 5, 2)], **second or {}),
    ]
    jobs = [hf.Job("a", [[3], [4]], **job), hf.Job("b", [[2], [1]]), hf.Job("c", [[2], [1]])]
    return hf.Instance(stages, jobs)


def in_order(instance):
    return simulate(instance, [0, 1, 2], [[0, 0]] * 3)


def test_the_reference_timetables_are_valid_with_their_measures():
    assert len(cases()) == 16
    for case in cases():
        instance = hf.read(io.StringIO(json.dumps(case["instance"])))
        operations = [hf.Operation(**each) for each in case["operations"]]
        assert hf.check(hf.Schedule(instance, operations=operations, **case["measures"])) == []
        for name, value in case["measures"].items():
            wrong = hf.Schedule(instance, operations=operations, **case["measures"] | {name: value + 1})
            assert [fault.partition(":")[0] for fault in hf.check(wrong)] == [name]
        for chromosome in zip(*hf.random_chromosomes(instance, 5), strict=True):
            assert hf.check(simulate(instance, *chromosome)) == []


def test_the_plain_simulation_keeps_any_mix_of_rules():
    for seed in range(120):
        instance = wild_plant(seed, first_come=seed % 2, unit=["1", "0.25"][seed % 3 == 0])
        (order,), (machines,) = hf.random_chromosomes(instance, 1, seed)
        assert hf.check(simulate(instance, order, machines)) == []


@pytest.mark.parametrize(
    ("instance", "times", "energy"),
    [
        (plant({"setup_times": {"a": {"b": 2}}}, {"setup_power": 4}), (3, 5, 7, 7), 108 + 2 * 1),
        (plant({"max_wait": 0}), (5, 5, 7, 7), 100 + 2 * 1 + 2 * 1),
        (plant(machine={"downtime": [[4, 6]]}), (6, 6, 8, 8), 100 + 1 + 2 * 2),
        (plant(machine={"downtime": [[4, 6]], "pauses": True}), (3, 3, 7, 7), 100 + 2 * 1),
        (plant({"buffer": 1}), (3, 3, 5, 5), 100),
        (plant({"buffer": 0}), (3, 3, 5, 7), 100 + 2 * 1 + 2 * 1),
    ],
)
def test_each_rule_by_hand(instance, times, energy):
    schedule = in_order(instance)
    second = schedule.operations[2]
    assert ((second.setup_start, *second[3:]), schedule.energy) == (times, energy)


@pytest.mark.parametrize(
    ("rules", "fault"),
    [
        (plant({"setup_times": {"a": {"b": 2}}}), "set-up for job 'b' lasts 0, but after 'a' it takes 2"),
        (plant(second={"initial_setup": {"a": 1}}), "as the first job it takes 1"),
        (plant({"max_wait": 1}), "job 'b', stage 'mix': waits 2 after it, but max_wait is 1"),
        (plant(machine={"downtime": [[4, 6]]}), "has downtime from 4 to 6 and cannot pause"),
        (plant(machine={"downtime": [[4, 6]], "pauses": True}), "has a working time of 1, but"),
        (replace(plant(), jobs=[hf.Job("a", [None, [4]]), *plant().jobs[1:]]), "the job skips this stage"),
    ],
)
def test_each_violation_is_named(rules, fault):
    free = in_order(plant())
    assert fault in " | ".join(hf.check(hf.Schedule(rules, free.makespan, free.energy, free.operations)))


def test_a_full_buffer_and_a_set_up_that_needs_its_job():
    slow = [hf.Job("a", [[1], [9]]), *plant().jobs[1:]]
    free = in_order(replace(plant(), jobs=slow))
    tight = hf.Schedule(replace(plant({"buffer": 1}), jobs=slow), free.makespan, free.energy, free.operations)
    assert hf.check(tight) == ["stage 'mix': at 5 its buffer holds 2 jobs ('b', 'c'), but has room for 1"]
    ahead = in_order(plant(second={"initial_setup": {"a": 1}}))
    needy = plant(second={"initial_setup": {"a": 1}, "setup_needs_job": True})
    (fault,) = hf.check(hf.Schedule(needy, ahead.makespan, ahead.energy, ahead.operations))
    assert "starts the next stage at 2, before its arrival at 3" in fault


def test_operations_of_no_length_may_come_in_any_order_that_fits():
    stage = hf.Stage("s", [hf.Machine("m")], setup_times={"a": {"b": 1, "c": 1}, "b": {"c": 1}})
    instance = hf.Instance([stage], [hf.Job(name, [[0]]) for name in "abc"])
    visits = [hf.Operation(name, "s", "m", 0, 0, 0) for name in "abc"]
    assert hf.check(hf.Schedule(instance, 0, 0, visits)) == []
    closed = replace(instance, stages=[replace(stage, initial_setup={"c": 1})])
    assert hf.check(hf.Schedule(closed, 0, 0, visits))


def test_an_operation_is_six_values_and_keeps_its_set_up():
    visit = hf.Operation("a", "s", "m", 2, 3, 3, setup_start=1)
    assert (len(visit), visit._replace(end=4).setup_start, visit._replace(setup_start=0).setup_start) == (
        6,
        1,
        0,
    )
    assert pickle.loads(pickle.dumps(visit)) == visit != hf.Operation(*visit)
    assert hf.Operation(*visit)._replace(start=5).setup_start == 5


def test_tardiness_and_flow_time():
    schedule = in_order(plant(due_date=5.5, weight=2))
    assert (schedule.tardiness, schedule.flow_time) == (2 * 1.5, 2 * 7 + 8 + 9)


def test_each_rule_changes_the_digest_and_an_instance_stays_hashable():
    down = {"downtime": [[4, 6]]}
    firsts = {}, {"buffer": 1}, {"max_wait": 0}, {"max_wait": 1}, {"initial_setup": {"a": 1}}
    plants = [*map(plant, firsts), plant(None, down), plant(None, down | {"pauses": True}), plant(due_date=3)]
    assert len(set(map(digest, plants))) == len(set(plants)) == len(plants)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"first": {"buffer": -1}}, "stage 'mix', buffer: expected"),
        ({"first": {"buffer": True}}, "stage 'mix', buffer: expected"),
        ({"first": {"setup_times": {"a": {"b": -1}}}}, "setup_times, 'a', 'b': -1 is negative"),
        ({"first": {"setup_times": [[0]]}}, "expected an entry for each family"),
        ({"machine": {"downtime": [[5, 4]]}}, r"downtime\[0\]: it ends at 4, before it starts at 5"),
        ({"machine": {"downtime": [[1, 2**62]]}}, "downtime: .*more than 64 bits"),
        ({"machine": {"pauses": "no"}}, "pauses: expected true or false"),
        ({"weight": -1}, "job 'a', weight: -1 is negative"),
    ],
)
def test_bad_rules_are_refused_by_their_place(changes, message):
    with pytest.raises(hf.InputError, match=message):
        plant(**changes)
