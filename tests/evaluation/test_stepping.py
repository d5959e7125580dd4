"""Placing one job at a time, against the plain simulation."""

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax import toolkit
from hfesp_jax.model.simulation.shop_floor import ShopFloor
from hfesp_jax.model.simulation.simulation import simulate
from plants import ENERGY_COST_RULES, RULES, random_plant
from tests.helpers import simulated_arrays, small, times_of


def after(problem, order, machines):
    def step(floor, row):
        return toolkit.place_job(problem, floor, *row), None

    floor = jax.lax.scan(step, toolkit.empty_floor(problem), (order, machines))[0]
    return floor, toolkit.floor_scores(problem, floor)


@pytest.mark.parametrize(
    "instance", [small(), random_plant(8, (2, 3, 2), 0, RULES + ENERGY_COST_RULES)], ids=["paper", "plant"]
)
def test_steps_give_the_timetable_of_the_row_order(instance):
    order, machines = hf.random_chromosomes(instance, 5)
    machines[3:, ::2] = -1
    order[4, 7] = order[4, 0]
    floors, scores = jax.jit(jax.vmap(after, (None, 0, 0)))(hf.prepare(instance), order, machines)
    assert floors.valid.tolist() == scores.valid.tolist() == [True] * 4 + [False]
    np.testing.assert_array_equal(floors.machines[:3], machines[:3])
    for lane in range(4):
        plan = simulate(instance, *map(np.asarray, (floors.order[lane], floors.machines[lane])), "row-order")
        arrays = simulated_arrays(plan)
        assert [each[lane] for each in scores] == [getattr(plan, name) for name in scores._fields]
        np.testing.assert_array_equal(floors.end[lane], arrays["end"].max(axis=1))
        left = np.where(arrays["machine"][..., None] == np.arange(3), arrays["leave"][..., None], 0).max(axis=0)
        np.testing.assert_array_equal(floors.free_at[lane], np.where(np.arange(3) < [[2], [3], [2]], left, -1))


def test_the_choices_on_offer_and_the_machine_that_ends_first():
    instance = small(barred=0.4)
    problem, plain = hf.prepare(instance), ShopFloor(instance)
    floor, offered = toolkit.empty_floor(problem), ~np.isnan(times_of(instance))
    for job in 5, 2, 7:
        floor = toolkit.place_job(problem, floor, job)
        offered[job] = False
        ready, route = instance.jobs[job].release_time, {}
        for number, stage in enumerate(instance.stages):
            options = [plain.earliest(job, number, mode, ready) for mode in plain.eligible(job, number)]
            route[number] = min(options, key=lambda interval: interval.end)
            ready = route[number].end + stage.transport_time
        plain.place(job, route)
        assert (floor.machines[floor.count - 1].tolist(), floor.end[job]) == (
            plain.machines[job].tolist(),
            route[2].end,
        )
        np.testing.assert_array_equal(toolkit.valid_choices(problem, floor), offered)
    job, stage, machine = np.argwhere(~offered[:, :, :2] & offered.any(axis=2, keepdims=True))[0]
    assert not toolkit.place_job(problem, floor, job, np.where(np.arange(3) == stage, machine, -1)).valid
    assert not toolkit.place_job(problem, floor, 8).valid
    with pytest.raises(hf.InputError, match="expected one job's number"):
        toolkit.place_job(problem, floor, np.arange(2))
