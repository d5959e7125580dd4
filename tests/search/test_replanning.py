"""Starting from an earlier plan with `start`, and keeping what has begun before `now`.

Each new plan must pass the check, and hold the operations that had begun just as the old plan has them.
"""

from dataclasses import replace

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.method import method_for
from hfesp_jax.evaluation.problem import on_host
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.search.start import read_start
from hfesp_jax.search.starting_genes import starting_genes
from plants import ENERGY_COST_RULES, RULES, random_plant
from tests.helpers import ROOT, larger, points, wild_energy_plant, wild_plant

pytestmark = pytest.mark.filterwarnings("ignore:(what has begun is taken|nothing is left)")


def random_plan(instance, seed=0):
    order, machines = hf.random_chromosomes(instance, 1, seed)
    return simulate(instance, order[0], machines[0])


def begun(plan, now, job_names):
    """Return what must be kept of those jobs' operations that began before `now`."""
    kept = "job", "stage", "machine", "setup_start", "start", "end", "speed"
    return {
        tuple(getattr(operation, name) for name in kept)
        for operation in plan.operations
        if operation.setup_start < now and operation.job in job_names
    }


def assert_goes_on(result, old, now):
    job_names = {job.name for job in result.instance.jobs}
    assert hf.check(result) == []
    assert all(begun(plan, now, job_names) == begun(old, now, job_names) for plan in result.schedules)


def test_any_plan_goes_on_from_any_moment_with_a_rush_job_and_a_cancelled_one():
    for seed in range(30):
        instance = wild_energy_plant(seed, 7) if seed % 2 else wild_plant(seed, 7)
        old = random_plan(instance, seed)
        sixths_done = 1 + seed % 5
        now = old.makespan * sixths_done // 6
        if seed % 3 == 0:
            now += 0.5  # between two ticks
        rush = replace(instance.jobs[0], name="rush", due_date=now)
        cancelled = next((job for job in instance.jobs if not begun(old, now, {job.name})), None)
        today = replace(instance, jobs=[rush, *(job for job in instance.jobs if job is not cancelled)])
        objective = ("makespan", "tardiness", "flow_time")[seed % 3]
        # With no generations, the default solver compiles nothing.
        result = hf.run(today, start=old, now=now, generations=0, objectives=objective)
        assert_goes_on(result, old, now)


def line(**mixers_rules):
    stages = [
        hf.Stage("mix", [hf.Machine("M", 10, 1, **mixers_rules)], "blocking"),
        hf.Stage("fill", [hf.Machine("F", 5, 2)]),
    ]
    return hf.Instance(stages, [hf.Job("a", [[3], [4]]), hf.Job("b", [[2], [1]]), hf.Job("c", [[2], [1]])])


@pytest.mark.parametrize("options", [{"algorithm": "exact"}, {"generations": 0}])
def test_a_breakdown_gives_the_plan_worked_by_hand(options):
    old = simulate(line(), [0, 1, 2], [[0, 0]] * 3)
    result = hf.run(line(downtime=[(5, 12)]), start=old, now=4, **options)
    assert_goes_on(result, old, 4)
    # Job c finds the mixer down until 12. It is then mixed until 14, and filled until 15.
    assert result.best().makespan == 15
    assert "2 operations moved (0 to another machine), 3 had begun, 1 as they were" in result.summary()


def test_what_has_begun_must_keep_the_new_rules():
    old = simulate(line(), [0, 1, 2], [[0, 0]] * 3)
    with pytest.raises(hf.InputError, match=r"job 'b', stage 'mix': runs from 3 to 5, but 'M' has downtime"):
        hf.run(line(downtime=[(4, 12)]), start=old, now=4)


def test_now_needs_a_plan():
    with pytest.raises(hf.InputError, match="now: give the plan"):
        hf.run(line(), now=4)


def test_a_plan_that_is_all_in_the_past_is_returned_as_it_is():
    old = simulate(line(), [0, 1, 2], [[0, 0]] * 3)
    assert hf.run(line(), start=old, now=99).schedules == (old,)


def test_an_earlier_plan_is_converted_from_another_unit_and_start_of_the_clock():
    hours = replace(line(), units=hf.Units("h", "kW", "2027-01-04T06:00"))
    jobs = [replace(job, times=[[60 * row[0]] for row in job.times]) for job in hours.jobs]
    minutes = replace(hours, jobs=jobs, units=hf.Units("min", "kW", "2027-01-04T05:00"))
    old = simulate(hours, [0, 1, 2], [[0, 0]] * 3)
    result = hf.run(minutes, start=old, now="2027-01-04 07:00", generations=0)
    first_operation = result.best().operations[0]
    assert (first_operation.start, first_operation.end) == (60, 240)  # from 06:00 to 09:00
    assert hf.check(result) == []


def test_an_earlier_front_is_carried_over_to_other_jobs():
    instance = larger()
    old = hf.run(instance, generations=6)
    renamed = replace(instance, jobs=[replace(instance.jobs[0], name="new"), *instance.jobs[1:]])
    cold, warm = (hf.run(renamed, generations=0, start=start) for start in ((), old))
    assert hf.check(warm) == [] and "3 new, 3 dropped" in warm.summary()  # the renamed job's operations
    assert warm.front[:, 1].min() <= cold.front[:, 1].min() and warm.front.tolist() != cold.front.tolist()
    assert set(points(hf.run(instance, generations=0, start=old).schedules)) == set(points(old.schedules))


def test_a_plants_plans_are_carried_over_as_they_are():
    """The job order decides who gets a buffer's slots, and a timetable alone does not show that order."""
    instance = random_plant(30, (3, 3, 3), 0, RULES + ENERGY_COST_RULES)
    old = hf.run(instance, generations=1, seed=1)
    method = method_for(hf.algorithm("anneal"), instance, old.objectives)
    problem = on_host(instance, jax.devices()[0], "wide", old.objectives)
    genes = starting_genes(method, problem, read_start(instance, old.objectives, old, None))
    again = method.timetables(genes, jax.devices()[0], "auto")
    assert set(map(tuple, old.front.tolist())) <= {(plan.makespan, plan.cost) for plan in again}


@pytest.mark.slow
def test_the_example_gives_its_saving_and_is_planned_again(command, tmp_path):
    week, today = (ROOT / "examples" / name for name in ("week.xlsx", "week-breakdown.xlsx"))
    options = "--objectives", "tardiness,cost", "--population", 2
    status, output, _ = command("solve", week, *options, "--generations", 3, "--best", "cost")
    assert status == 0 and "against the plan of least weighted tardiness: cost" in output
    assert command("check", "out/timetable.xlsx", "--instance", week)[0] == 0
    old = hf.read_result(tmp_path / "out" / "result.json").best("cost")

    earlier = "--start", "out/timetable.xlsx", "--now", "2024-05-08 04:00"
    status, output, _ = command("solve", today, *options, "--generations", 0, *earlier, "--out", "again")
    assert status == 0 and "operations moved" in output
    again, now = hf.read_result(tmp_path / "again" / "result.json"), 46 * 60  # minutes from the week's start
    assert_goes_on(again, old, now)
    assert again.earlier.now == now


def test_a_search_keeps_what_has_begun_and_improves_the_rest():
    instance = random_plant(20, (2, 3, 2), 0, RULES + ENERGY_COST_RULES)
    old = random_plan(instance)
    now = old.makespan // 8
    result = hf.run(instance, start=old, now=now, generations=4)
    assert_goes_on(result, old, now)
    assert np.less(result.front.min(axis=0), (old.makespan, old.cost)).all()
