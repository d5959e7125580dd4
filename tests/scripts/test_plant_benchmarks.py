"""The plants that the benchmark scripts draw, and the annealer that they compare with.

Both are tested against the plain simulation and the feasibility check.
"""

import pytest

import hfesp_jax as hf
from baselines import textbook_annealer
from hfesp_jax.model.simulation.dispatching import dispatched
from hfesp_jax.model.simulation.simulation import simulate
from plants import family_plant, shift_plant


@pytest.mark.parametrize("blocking", [False, True])
def test_the_textbook_annealer_gives_the_tardiness_of_its_plan_and_beats_earliest_due_date(blocking):
    plant, jobs = family_plant(45, 0, blocking), list(range(45))
    plan = textbook_annealer.solve(plant, 0.05)
    assert sorted(plan.order) == jobs
    assert plan.tardiness == simulate(plant, plan.order, plan.machines, "row-order").tardiness

    # With so high an urgency, each operation takes the machine on which it ends first.
    by_due_date = sorted(jobs, key=lambda job: plant.jobs[job].due_date)
    assert 0 < plan.tardiness < dispatched(plant, by_due_date, urgency=1e9).tardiness


def test_a_plant_with_shifts_has_a_valid_plan_and_is_read_back_unchanged(tmp_path):
    plant = shift_plant(40, 0)
    hf.write(plant, tmp_path / "plant.json")
    assert hf.read(tmp_path / "plant.json") == plant
    assert hf.check(dispatched(plant, range(40), urgency=1)) == []
