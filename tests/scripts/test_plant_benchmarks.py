"""The plants that the benchmarks draw, and the annealer that they compare with."""

import pytest

import hfesp_jax as hf
from baselines import textbook_annealer
from hfesp_jax.model.simulation.dispatching import dispatched
from hfesp_jax.model.simulation.simulation import simulate
from plants import family_plant, shift_plant


@pytest.mark.parametrize("blocking", [False, True])
def test_the_textbook_annealer_gives_the_tardiness_of_its_plan(blocking):
    plant = family_plant(45, 0, blocking)
    by_due_date = sorted(range(45), key=lambda job: plant.jobs[job].due_date)
    plan = textbook_annealer.solve(plant, 0.05)
    assert sorted(plan.order) == list(range(45))
    assert plan.tardiness == simulate(plant, plan.order, plan.machines, "row-order").tardiness
    assert 0 < plan.tardiness < dispatched(plant, by_due_date, 1e9).tardiness


def test_a_plant_with_shifts_has_a_valid_plan_and_survives_its_file(tmp_path):
    plant = shift_plant(40, 0)
    hf.write(plant, tmp_path / "plant.json")
    assert hf.read(tmp_path / "plant.json") == plant
    assert hf.check(dispatched(plant, range(40), 1)) == []
