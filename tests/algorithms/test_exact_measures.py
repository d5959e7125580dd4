"""The exact algorithm under any two measures, limits and a past, against every timetable of a tiny plant."""

import itertools
from dataclasses import replace
from functools import cache

import pytest

import hfesp_jax as hf
from hfesp_jax.model.instance.objectives import MEASURES
from hfesp_jax.model.results.fronts import non_dominated
from hfesp_jax.model.results.result import point_of
from hfesp_jax.model.warm_start.begun_operations import measured
from tests.helpers import points

pytestmark = pytest.mark.filterwarnings("ignore:no plan found")

UNTIL = 9
SPEEDS = hf.Speed("full"), hf.Speed("eco", 2, 1)
SETUPS = {"x": {"y": 1}, "y": {"z": 1}, "z": {"x": 2}}
PRESS = hf.Machine(
    "press", 5, 2, setup_power=1, downtime=[(5, 6)], speeds=SPEEDS, restart_energy=1, restart_time=1
)
PLANT = hf.Instance(
    [hf.Stage("cut", [hf.Machine("saw", 2)], "blocking"), hf.Stage("form", [PRESS], setup_times=SETUPS)],
    [
        hf.Job("x", [[1], [1]], due_date=1),
        hf.Job("y", [None, [1]], due_date=2, weight=3),
        hf.Job("z", [None, [2]], 1, due_date=4, weight=0.5),
    ],
    tariff=hf.Tariff([(0, 3), (2, 1), (4, 2), (7, -4)], until=UNTIL),
)


@cache
def all_plans():
    """Every whole-numbered timetable that the check accepts. The tariff's end keeps them few."""

    def on_the_press(jobs, free, before):
        if not jobs:
            yield []
            return
        job, setup = jobs[0], SETUPS.get(before, {}).get(jobs[0].name, 0)
        for begin, speed, restart in itertools.product(range(free, UNTIL), SPEEDS, (False, True)):
            end = begin + setup + job.times[1][0] * speed.time_factor
            if end <= UNTIL and not begin < 6 <= end and (not restart or (before and begin > free)):
                further = {"setup_start": begin, "speed": speed.name, "restart": restart}
                operation = hf.Operation(job.name, "form", "press", begin + setup, end, end, **further)
                yield from ([operation, *rest] for rest in on_the_press(jobs[1:], end, job.name))

    plans = []
    for order in itertools.permutations(PLANT.jobs):
        for operations in on_the_press(order, 0, None):
            arrival = next(operation.start for operation in operations if operation.job == "x")
            cuts = (hf.Operation("x", "cut", "saw", start, start + 1, arrival) for start in range(arrival))
            plans += [measured(PLANT, [cut, *operations]) for cut in cuts]
    return [plan for plan in plans if not hf.check(plan)]


def assert_is_the_front_of(plans, result):
    assert result.proven and hf.check(result) == []
    expected = non_dominated(point_of(plan, result.objectives) for plan in plans)
    assert [point_of(plan, result.objectives) for plan in result.schedules] == expected


@pytest.mark.parametrize(
    "objectives", list(zip(MEASURES, MEASURES[3:] + MEASURES[:3], strict=True)), ids=",".join
)
def test_each_measure_as_either_objective(objectives):
    assert_is_the_front_of(all_plans(), hf.run(PLANT, "exact", objectives=objectives))


def test_energy_against_a_cost_below_zero():
    result = hf.run(PLANT, "exact", objectives=("cost", "energy"))
    assert_is_the_front_of(all_plans(), result)
    assert result.front[0, 0] < 0 and len(result.schedules) > 1


def test_a_plan_that_no_objective_hurries_ends_as_early_as_it_can():
    plant = replace(PLANT, tariff=None)
    result = hf.run(plant, "exact", objectives=("late_jobs", "setup_time"))
    for plan in result.schedules:
        equals = [
            other
            for other in all_plans()
            if point_of(other, result.objectives) == (plan.late_jobs, plan.setup_time)
        ]
        assert plan.makespan == min(other.makespan for other in equals)


@pytest.mark.parametrize(
    ("objectives", "limits"),
    [
        ("makespan,cost", {"late_jobs": 2}),
        ("flow_time,energy", {"cost": -10.5, "setup_time": 1}),
        ("tardiness,energy", {"makespan": 8, "energy": 2**62}),
    ],
)
def test_the_front_within_limits(objectives, limits):
    allowed = [
        plan for plan in all_plans() if all(getattr(plan, name) <= most for name, most in limits.items())
    ]
    assert 0 < len(allowed) < len(all_plans())
    assert_is_the_front_of(allowed, hf.run(PLANT, "exact", objectives=objectives, limits=limits))


@pytest.mark.parametrize(
    "limits", [{"max_tardiness": 0}, {"cost": -(2**62)}, {"late_jobs": 0, "setup_time": 9}]
)
def test_limits_that_no_plan_keeps_give_the_best_of_the_nearest(limits):
    missed = next(iter(limits))
    result = hf.run(PLANT, "exact", objectives="flow_time,energy", limits=limits)
    (nearest,) = result.schedules
    assert (result.proven, hf.check(result)) == (False, [])
    assert (getattr(nearest, missed), nearest.flow_time, nearest.energy) == min(
        (getattr(plan, missed), plan.flow_time, plan.energy) for plan in all_plans()
    )


def test_of_two_limits_that_exclude_each_other_no_plan_is_nearer_to_both():
    limits = {name: min(getattr(plan, name) for plan in all_plans()) for name in ("makespan", "energy")}
    result = hf.run(PLANT, "exact", objectives="tardiness,setup_time", limits=limits)
    (nearest,) = result.schedules
    assert not result.proven
    assert (nearest.makespan, nearest.energy) in non_dominated(points(all_plans()))


@pytest.mark.parametrize(
    ("objectives", "limits", "now"),
    [("cost,max_tardiness", {}, 1), ("tardiness,cost", {"setup_time": 1}, 2), ("setup_time,flow_time", {}, 5)],
)
def test_the_front_after_what_has_begun(objectives, limits, now):
    def begun(plan):
        return {(*v[:5], v.setup_start, v.speed, v.restart) for v in plan.operations if v.setup_start < now}

    old = next(plan for plan in all_plans() if plan.operations[2].restart and plan.operations[2].start < 5)
    allowed = [
        plan
        for plan in all_plans()
        if begun(plan) == begun(old) and all(getattr(plan, name) <= most for name, most in limits.items())
    ]
    result = hf.run(PLANT, "exact", objectives=objectives, limits=limits, start=old, now=now)
    assert_is_the_front_of(allowed, result)
    assert all(begun(plan) == begun(old) for plan in result.schedules)
