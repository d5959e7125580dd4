"""Starting from an earlier plan, and keeping what has begun."""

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
from tests.helpers import ROOT, larger, points, wild_bill, wild_plant

pytestmark = pytest.mark.filterwarnings("ignore:(what has begun is taken|nothing is left)")


def some_plan(instance, seed=0):
    return simulate(instance, *(each[0] for each in hf.random_chromosomes(instance, 1, seed)))


def begun(schedule, now, jobs):
    return {
        (*v[:5], v.setup_start, v.speed) for v in schedule.operations if v.setup_start < now and v.job in jobs
    }


def assert_goes_on(result, old, now):
    jobs = {job.name for job in result.instance.jobs}
    assert hf.check(result) == []
    assert all(begun(each, now, jobs) == begun(old, now, jobs) for each in result.schedules)


def test_any_plan_goes_on_from_any_moment():
    """With no generations the default solver compiles nothing."""
    for seed in range(30):
        instance = (wild_plant, wild_bill)[seed % 2](seed, 7)
        old = some_plan(instance, seed)
        now = old.makespan * (1 + seed % 5) // 6 + 0.5 * (seed % 3 == 0)
        rush = replace(instance.jobs[0], name="rush", due_date=now)
        waiting = [job for job in instance.jobs if not begun(old, now, {job.name})]
        today = replace(instance, jobs=[rush, *(job for job in instance.jobs if job not in waiting[:1])])
        result = hf.run(
            today,
            start=old,
            now=now,
            generations=0,
            objectives=("makespan", "tardiness", "flow_time")[seed % 3],
        )
        assert_goes_on(result, old, now)


def line(**first):
    stages = [
        hf.Stage("mix", [hf.Machine("M", 10, 1, **first)], "blocking"),
        hf.Stage("fill", [hf.Machine("F", 5, 2)]),
    ]
    return hf.Instance(stages, [hf.Job("a", [[3], [4]]), hf.Job("b", [[2], [1]]), hf.Job("c", [[2], [1]])])


@pytest.mark.parametrize("options", [{"algorithm": "exact"}, {"generations": 0}])
def test_a_breakdown_by_hand(options):
    old = simulate(line(), [0, 1, 2], [[0, 0]] * 3)
    result = hf.run(line(downtime=[(5, 12)]), start=old, now=4, **options)
    assert_goes_on(result, old, 4)
    assert result.best().makespan == 15
    assert "2 operations moved (0 to another machine), 3 had begun, 1 as they were" in result.summary()


def test_what_has_begun_must_keep_the_new_rules():
    old = simulate(line(), [0, 1, 2], [[0, 0]] * 3)
    with pytest.raises(hf.InputError, match=r"job 'b', stage 'mix': runs from 3 to 5, but 'M' has downtime"):
        hf.run(line(downtime=[(4, 12)]), start=old, now=4)
    with pytest.raises(hf.InputError, match="now: give the plan"):
        hf.run(line(), now=4)
    assert hf.run(line(), start=old, now=99).schedules == (old,)


def test_an_earlier_plan_on_another_clock():
    hours = replace(line(), units=hf.Units("h", "kW", "2027-01-04T06:00"))
    jobs = [replace(job, times=[[60 * row[0]] for row in job.times]) for job in hours.jobs]
    minutes = replace(hours, jobs=jobs, units=hf.Units("min", "kW", "2027-01-04T05:00"))
    result = hf.run(
        minutes, start=simulate(hours, [0, 1, 2], [[0, 0]] * 3), now="2027-01-04 07:00", generations=0
    )
    assert result.best().operations[0][3:5] == (60, 240) and hf.check(result) == []


def test_an_earlier_front_is_carried_over_to_other_jobs():
    instance = larger()
    old = hf.run(instance, generations=6)
    renamed = replace(instance, jobs=[replace(instance.jobs[0], name="new"), *instance.jobs[1:]])
    cold, warm = (hf.run(renamed, generations=0, start=start) for start in ((), old))
    assert hf.check(warm) == [] and "3 new, 3 dropped" in warm.summary()
    assert warm.front[:, 1].min() <= cold.front[:, 1].min() and warm.front.tolist() != cold.front.tolist()
    assert set(points(hf.run(instance, generations=0, start=old).schedules)) == set(points(old.schedules))


def test_a_plants_plans_are_carried_over_as_they_are():
    """The row order decides who gets a buffer's places, and a timetable does not show it."""
    instance = random_plant(30, (3, 3, 3), 0, RULES + ENERGY_COST_RULES)
    old = hf.run(instance, generations=1, seed=1)
    method = method_for(hf.algorithm("anneal"), instance, old.objectives)
    problem = on_host(instance, jax.devices()[0], "wide", old.objectives)
    found = starting_genes(method, problem, read_start(instance, old.objectives, old, None))
    again = method.timetables(found, jax.devices()[0], "auto")
    assert set(map(tuple, old.front.tolist())) <= {(plan.makespan, plan.cost) for plan in again}


@pytest.mark.slow
def test_the_example_gives_its_saving_and_is_planned_again(command, tmp_path):
    week, today = (ROOT / "examples" / name for name in ("week.xlsx", "week-breakdown.xlsx"))
    options = "--objectives", "tardiness,cost", "--population", 2, "--generations"
    status, output, _ = command("solve", week, *options, 3, "--best", "cost")
    assert status == 0 and "against the plan of least weighted tardiness: cost" in output
    assert command("check", "out/timetable.xlsx", "--instance", week)[0] == 0
    old = hf.read_result(tmp_path / "out" / "result.json").best("cost")

    earlier = "--start", "out/timetable.xlsx", "--now", "2024-05-08 04:00"
    status, output, _ = command("solve", today, *options, 0, *earlier, "--out", "again")
    assert status == 0 and "operations moved" in output
    assert_goes_on(again := hf.read_result(tmp_path / "again" / "result.json"), old, 46 * 60)
    assert again.earlier.now == 46 * 60


@pytest.mark.slow
def test_a_search_goes_on_from_what_has_begun():
    instance = wild_bill(3, 14, (2, 2))
    old = some_plan(instance)
    result = hf.run(instance, start=old, now=(now := old.makespan // 8), generations=4)
    assert_goes_on(result, old, now)
    assert np.less(result.front.min(axis=0), (old.makespan, old.cost)).all()
