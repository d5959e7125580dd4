"""The feasibility check names each kind of fault in a plan that was edited by hand."""

import pytest

import hfesp_jax as hf
from hfesp_jax import Operation

INSTANCE = hf.Instance(
    [
        hf.Stage("ferment", [hf.Machine("F1", 20, 3), hf.Machine("F2", 12.5, 4)], "blocking", 2),
        hf.Stage("filter", [hf.Machine("X1", 15, 2)]),
    ],
    [hf.Job("dry", [[3, None], [4]]), hf.Job("sweet", [[1, 2], [0.5]], release_time=1)],
)
# F1 works for 4 and idles for 1, and X1 works for 4.5. So the energy is 80 + 3 + 67.5 = 150.5.
VALID = [
    Operation("dry", "ferment", "F1", 0, 3, 3),
    Operation("dry", "filter", "X1", 5, 9, 9),
    Operation("sweet", "ferment", "F1", 4, 5, 7),
    Operation("sweet", "filter", "X1", 9, 9.5, 9.5),
]


def faults(operations, makespan=9.5, energy=150.5):
    return "\n".join(hf.check(hf.Schedule(INSTANCE, makespan, energy, operations)))


def test_a_timetable_with_deliberate_waiting_is_valid():
    assert faults(VALID) == ""


@pytest.mark.parametrize(
    ("index", "change", "message"),
    [
        (0, {"machine": "F2"}, "job 'dry', stage 'ferment': machine 'F2' is not eligible"),
        (0, {"machine": "F9"}, "the stage has no machine 'F9'"),
        (0, {"job": "odd"}, "job 'odd', stage 'ferment': the instance has no such job"),
        (1, {"end": 8.9}, "lasts 3.9, but its processing time on 'X1' is 4"),
        (2, {"machine": "F2", "start": 0, "end": 2}, "starts at 0, before its release at 1"),
        (1, {"start": 4, "end": 8, "leave": 8}, "starts the next stage at 4, before its arrival at 5"),
        (2, {"leave": 5}, "leaves at 5, but blocking holds it until 7"),
        (1, {"leave": 8}, "leaves at 8, but it ends at 9"),
        (
            2,
            {"start": 2, "end": 3},
            "machine 'F1': overlap, job 'sweet' starts at 2 while 'dry' holds it until 3",
        ),
    ],
)
def test_each_broken_rule_is_named(index, change, message):
    operations = list(VALID)
    operations[index] = operations[index]._replace(**change)
    assert message in faults(operations)


def test_missing_and_repeated_operations_are_named():
    assert "job 'sweet', stage 'filter': has 0 operations" in faults(VALID[:3])
    assert "has 2 operations" in faults([*VALID, VALID[0]])


def test_stated_objectives_are_recomputed():
    assert faults(VALID, makespan=9) == "makespan: stated as 9, but the timetable gives 9.5"
    assert faults(VALID, energy=150.500001) == "energy: stated as 150.500001, but the timetable gives 150.5"


@pytest.mark.parametrize(("moment", "valid"), [(0, True), (1, False), (2, True)])
def test_an_operation_of_no_length_may_not_lie_within_another(moment, valid):
    instance = hf.from_arrays([[[2]], [[0]]])
    operations = [Operation("J1", "S1", "M1-1", 0, 2, 2), Operation("J2", "S1", "M1-1", moment, moment, moment)]
    violations = hf.check(hf.Schedule(instance, 2, 0, operations))
    assert (violations == []) == valid


def test_a_front_may_not_repeat_a_point():
    schedule = hf.Schedule(INSTANCE, 9.5, 150.5, VALID)
    assert "plans 1 and 2: repeated" in hf.check(hf.Result(INSTANCE, [schedule, schedule]))[0]
