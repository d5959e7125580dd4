"""`Result.best` chooses one plan from a front: by a measure, by a deadline, or at the knee."""

import pytest

import hfesp_jax as hf

INSTANCE = hf.from_arrays([[[1]]])
FRONT = [(10, 900), (11, 800), (12.1, 300), (30, 200)]  # each plan's makespan and energy
RESULT = hf.Result(INSTANCE, [hf.Schedule(INSTANCE, makespan, energy, []) for makespan, energy in FRONT])


@pytest.mark.parametrize(
    ("goal", "deadline", "makespan"),
    [
        (None, None, 10),
        ("energy", None, 30),
        ("knee", None, 12.1),
        (None, 12.1, 12.1),
        (None, 12, 11),
        ("makespan", 12, 10),
    ],
)
def test_the_goal_and_the_deadline_choose_the_plan(goal, deadline, makespan):
    assert RESULT.best(goal, deadline=deadline).makespan == makespan


def test_a_choice_that_cannot_be_met_is_refused():
    with pytest.raises(hf.InputError, match="ends by 9; the fastest ends at 10"):
        RESULT.best(deadline=9)
    with pytest.raises(hf.InputError, match="expected one of makespan, energy, knee"):
        RESULT.best("cheapest")
