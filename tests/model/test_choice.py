"""Choosing one plan from a front, by a measure, a number, a deadline or the knee."""

import pytest

import hfesp_jax as hf

INSTANCE = hf.from_arrays([[[1]]])
RESULT = hf.Result(
    INSTANCE, [hf.Schedule(INSTANCE, *point, []) for point in [(10, 900), (11, 800), (12.1, 300), (30, 200)]]
)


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
def test_choices(goal, deadline, makespan):
    assert RESULT.best(goal, deadline=deadline).makespan == makespan


def test_choices_that_cannot_be_met():
    with pytest.raises(hf.InputError, match="ends by 9; the fastest ends at 10"):
        RESULT.best(deadline=9)
    with pytest.raises(hf.InputError, match="expected one of makespan, energy, knee"):
        RESULT.best("cheapest")
