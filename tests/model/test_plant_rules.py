"""The plain simulation keeps the rules for set-ups, waits, buffers and downtime, and the check enforces them.

They are compared with timetables worked out by hand, with the reference cases, and with each other.
"""

import io
import json
import pickle
from dataclasses import replace

import pytest

import hfesp_jax as hf
from hfesp_jax.model.instance.instance import digest
from hfesp_jax.model.simulation.simulation import simulate
from tests.helpers import shared, wild_plant


def reference_cases():
    lines = shared("cases/rules.jsonl").read_text().splitlines()
    return list(map(json.loads, lines))


def plant(mix=None, mixer=None, fill=None, **job_a):
    """Three jobs pass the stages mix and fill. Job a takes 3 and then 4; b and c take 2 and then 1.

    The arguments hold further rules for the first stage, for its machine, for the second stage and for job a.
    """
    stages = [
        hf.Stage("mix", [hf.Machine("M", 10, 1, **mixer or {})], **mix or {}),
        hf.Stage("fill", [hf.Machine("F", 5, 2)], **fill or {}),
    ]
    jobs = [hf.Job("a", [[3], [4]], **job_a), hf.Job("b", [[2], [1]]), hf.Job("c", [[2], [1]])]
    return hf.Instance(stages, jobs)


def in_order(instance):
    """The plan that takes the three jobs in the order a, b, c."""
    return simulate(instance, [0, 1, 2], [[0, 0]] * 3)


def faults_under(instance, plan):
    """What the check finds in a plan that was made for other rules than those of this instance."""
    return hf.check(hf.Schedule(instance, plan.makespan, plan.energy, plan.operations))


def test_the_reference_timetables_are_valid_with_their_measures():
    assert len(reference_cases()) == 16
    for case in reference_cases():
        instance = hf.read(io.StringIO(json.dumps(case["instance"])))
        operations = [hf.Operation(**row) for row in case["operations"]]
        assert hf.check(hf.Schedule(instance, operations=operations, **case["measures"])) == []
        for name, value in case["measures"].items():
            wrong = hf.Schedule(instance, operations=operations, **case["measures"] | {name: value + 1})
            assert [fault.partition(":")[0] for fault in hf.check(wrong)] == [name]
        for chromosome in zip(*hf.random_chromosomes(instance, 5), strict=True):
            assert hf.check(simulate(instance, *chromosome)) == []


def test_the_plain_simulation_keeps_any_mix_of_rules():
    for seed in range(120):
        instance = wild_plant(seed, first_come=seed % 2, unit="0.25" if seed % 3 == 0 else "1")
        (order,), (machines,) = hf.random_chromosomes(instance, 1, seed)
        assert hf.check(simulate(instance, order, machines)) == []


@pytest.mark.parametrize(
    ("instance", "times", "energy"),
    [
        (plant({"setup_times": {"a": {"b": 2}}}, {"setup_power": 4}), (3, 5, 7, 7), 108 + 2 * 1),
        (plant({"max_wait": 0}), (5, 5, 7, 7), 100 + 2 * 1 + 2 * 1),
        (plant(mixer={"downtime": [[4, 6]]}), (6, 6, 8, 8), 100 + 1 + 2 * 2),
        (plant(mixer={"downtime": [[4, 6]], "pauses": True}), (3, 3, 7, 7), 100 + 2 * 1),
        (plant({"buffer": 1}), (3, 3, 5, 5), 100),
        (plant({"buffer": 0}), (3, 3, 5, 7), 100 + 2 * 1 + 2 * 1),
    ],
)
def test_each_rule_gives_the_times_and_energy_worked_out_by_hand(instance, times, energy):
    """`times` are job b's at the first stage. The work takes 100 of the energy; the rest is set-up or idle."""
    schedule = in_order(instance)
    mixing_b = schedule.operations[2]
    assert (mixing_b.setup_start, mixing_b.start, mixing_b.end, mixing_b.leave) == times
    assert schedule.energy == energy


@pytest.mark.parametrize(
    ("rules", "fault"),
    [
        (plant({"setup_times": {"a": {"b": 2}}}), "set-up for job 'b' lasts 0, but after 'a' it takes 2"),
        (plant(fill={"initial_setup": {"a": 1}}), "as the first job it takes 1"),
        (plant({"max_wait": 1}), "job 'b', stage 'mix': waits 2 after it, but max_wait is 1"),
        (plant(mixer={"downtime": [[4, 6]]}), "has downtime from 4 to 6 and cannot pause"),
        (plant(mixer={"downtime": [[4, 6]], "pauses": True}), "has a working time of 1, but"),
        (replace(plant(), jobs=[hf.Job("a", [None, [4]]), *plant().jobs[1:]]), "the job skips this stage"),
    ],
)
def test_each_violation_is_named(rules, fault):
    plan_without_rules = in_order(plant())
    assert fault in " | ".join(faults_under(rules, plan_without_rules))


def test_an_overfull_buffer_is_named():
    jobs = [hf.Job("a", [[1], [9]]), *plant().jobs[1:]]  # b and c both wait while a is filled
    plan_without_limit = in_order(replace(plant(), jobs=jobs))
    one_slot = replace(plant({"buffer": 1}), jobs=jobs)
    assert faults_under(one_slot, plan_without_limit) == [
        "stage 'mix': at 5 its buffer holds 2 jobs ('b', 'c'), but has room for 1"
    ]


def test_a_set_up_that_needs_its_job_may_not_begin_before_the_job_arrives():
    set_up_ahead = in_order(plant(fill={"initial_setup": {"a": 1}}))
    needs_job = plant(fill={"initial_setup": {"a": 1}, "setup_needs_job": True})
    (fault,) = faults_under(needs_job, set_up_ahead)
    assert "starts the next stage at 2, before its arrival at 3" in fault


def test_operations_of_no_length_may_come_in_any_order_that_fits():
    """Only the order c, b, a needs no set-up, and it needs one too once c has an initial set-up."""
    stage = hf.Stage("s", [hf.Machine("m")], setup_times={"a": {"b": 1, "c": 1}, "b": {"c": 1}})
    instance = hf.Instance([stage], [hf.Job(name, [[0]]) for name in "abc"])
    operations = [hf.Operation(name, "s", "m", 0, 0, 0) for name in "abc"]
    assert hf.check(hf.Schedule(instance, 0, 0, operations)) == []
    no_order_fits = replace(instance, stages=[replace(stage, initial_setup={"c": 1})])
    assert hf.check(hf.Schedule(no_order_fits, 0, 0, operations))


def test_an_operation_is_six_values_and_keeps_its_set_up():
    operation = hf.Operation("a", "s", "m", 2, 3, 3, setup_start=1)
    assert len(operation) == 6
    assert operation._replace(end=4).setup_start == 1
    assert operation._replace(setup_start=0).setup_start == 0
    assert pickle.loads(pickle.dumps(operation)) == operation
    without_setup = hf.Operation(*operation)
    assert without_setup != operation
    assert without_setup._replace(start=5).setup_start == 5


def test_tardiness_and_flow_time_are_weighted():
    """Job a ends at 7, which is 1.5 late. The others end at 8 and 9."""
    schedule = in_order(plant(due_date=5.5, weight=2))
    assert (schedule.tardiness, schedule.flow_time) == (2 * 1.5, 2 * 7 + 8 + 9)


def test_each_rule_changes_the_digest_and_an_instance_stays_hashable():
    plants = [
        plant(),
        plant(mix={"buffer": 1}),
        plant(mix={"max_wait": 0}),
        plant(mix={"max_wait": 1}),
        plant(mix={"initial_setup": {"a": 1}}),
        plant(mixer={"downtime": [[4, 6]]}),
        plant(mixer={"downtime": [[4, 6]], "pauses": True}),
        plant(due_date=3),
    ]
    assert len(set(map(digest, plants))) == len(set(plants)) == len(plants)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mix": {"buffer": -1}}, "stage 'mix', buffer: expected"),
        ({"mix": {"buffer": True}}, "stage 'mix', buffer: expected"),
        ({"mix": {"setup_times": {"a": {"b": -1}}}}, "setup_times, 'a', 'b': -1 is negative"),
        ({"mix": {"setup_times": [[0]]}}, "expected an entry for each family"),
        ({"mixer": {"downtime": [[5, 4]]}}, r"downtime\[0\]: it ends at 4, before it starts at 5"),
        ({"mixer": {"downtime": [[1, 2**62]]}}, "downtime: .*more than 64 bits"),
        ({"mixer": {"pauses": "no"}}, "pauses: expected true or false"),
        ({"weight": -1}, "job 'a', weight: -1 is negative"),
    ],
)
def test_a_bad_rule_is_refused_with_its_place_and_cause(changes, message):
    with pytest.raises(hf.InputError, match=message):
        plant(**changes)
