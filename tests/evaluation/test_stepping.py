"""The toolkit's functions that place one job at a time, against the plain simulation."""

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax import toolkit
from hfesp_jax.model.simulation.shop_floor import ShopFloor
from hfesp_jax.model.simulation.simulation import simulate
from plants import ENERGY_COST_RULES, RULES, random_plant
from tests.helpers import simulated_arrays, small, times_of

ANY_MACHINE = -1  # lets `place_job` choose the machine on which the operation ends first


def place_all(problem, order, machines):
    """The floor after every job of one chromosome has been placed, and its scores."""

    def step(floor, job_and_machines):
        return toolkit.place_job(problem, floor, *job_and_machines), None

    floor, _ = jax.lax.scan(step, toolkit.empty_floor(problem), (order, machines))
    return floor, toolkit.floor_scores(problem, floor)


@pytest.mark.parametrize(
    "instance", [small(), random_plant(8, (2, 3, 2), 0, RULES + ENERGY_COST_RULES)], ids=["paper", "plant"]
)
def test_steps_give_the_timetable_of_the_row_order_decoding(instance):
    # The last two chromosomes leave every other job's machines open, and the very last names a job twice.
    order, machines = hf.random_chromosomes(instance, 5)
    machines[3:, ::2] = ANY_MACHINE
    order[4, 7] = order[4, 0]
    floors, scores = jax.jit(jax.vmap(place_all, (None, 0, 0)))(hf.prepare(instance), order, machines)
    assert floors.valid.tolist() == scores.valid.tolist() == [True, True, True, True, False]
    np.testing.assert_array_equal(floors.machines[:3], machines[:3])

    machine_numbers = np.arange(3)
    machine_exists = machine_numbers < np.array(instance.machine_counts)[:, None]  # [stages, machines]
    for lane in range(4):
        plan = simulate(
            instance, np.asarray(floors.order[lane]), np.asarray(floors.machines[lane]), "row-order"
        )
        assert [column[lane] for column in scores] == [getattr(plan, name) for name in scores._fields]
        timetable = simulated_arrays(plan)
        np.testing.assert_array_equal(floors.end[lane], timetable["end"].max(axis=1))
        is_on_machine = timetable["machine"][..., None] == machine_numbers  # [jobs, stages, machines]
        last_leave = np.where(is_on_machine, timetable["leave"][..., None], 0).max(axis=0)
        np.testing.assert_array_equal(floors.free_at[lane], np.where(machine_exists, last_leave, -1))


def earliest_route(shop_floor, instance, job):
    """For each stage, the job's interval on the machine where it ends first, by the plain simulation."""
    ready, route = instance.jobs[job].release_time, {}
    for number, stage in enumerate(instance.stages):
        options = [shop_floor.earliest(job, number, mode, ready) for mode in shop_floor.eligible(job, number)]
        route[number] = min(options, key=lambda interval: interval.end)
        ready = route[number].end + stage.transport_time
    return route


def test_a_job_takes_the_machines_that_end_first_and_only_valid_choices_are_offered():
    instance = small(barred=0.4)
    problem, plain_floor = hf.prepare(instance), ShopFloor(instance)
    floor = toolkit.empty_floor(problem)
    offered = ~np.isnan(times_of(instance))  # [jobs, stages, machines]
    for job in 5, 2, 7:
        floor = toolkit.place_job(problem, floor, job)
        route = earliest_route(plain_floor, instance, job)
        plain_floor.place(job, route)
        offered[job] = False
        assert floor.machines[floor.count - 1].tolist() == plain_floor.machines[job].tolist()
        assert floor.end[job] == route[2].end
        np.testing.assert_array_equal(toolkit.valid_choices(problem, floor), offered)

    # Every stage has at least two machines, so one of those that is not offered is ineligible.
    is_unplaced = offered.any(axis=2, keepdims=True)
    job, stage, ineligible = np.argwhere(is_unplaced & ~offered[:, :, :2])[0]
    machines = np.where(np.arange(3) == stage, ineligible, ANY_MACHINE)
    assert not toolkit.place_job(problem, floor, job, machines).valid
    assert not toolkit.place_job(problem, floor, len(instance.jobs)).valid
    with pytest.raises(hf.InputError, match="expected one job's number"):
        toolkit.place_job(problem, floor, np.arange(2))
