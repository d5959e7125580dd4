"""The exact algorithm with any two measures, with limits, and after some operations have begun.

The plant is so small that all its timetables can be listed, and each front is compared with theirs.
"""

import itertools
from dataclasses import replace
from functools import cache

import pytest

import hfesp_jax as hf
from hfesp_jax.model.instance.objectives import MEASURES
from hfesp_jax.model.results.fronts import non_dominated
from hfesp_jax.model.results.result import point_of
from hfesp_jax.model.warm_start.begun_operations import measured
from tests.algorithms.support import assert_is_the_proven_front_of, begun_before
from tests.helpers import points

pytestmark = pytest.mark.filterwarnings("ignore:no plan found")

UNTIL = 9  # the end of the tariff, and so of every timetable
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
        hf.Job("z", [None, [2]], release_time=1, due_date=4, weight=0.5),
    ],
    tariff=hf.Tariff([(0, 3), (2, 1), (4, 2), (7, -4)], until=UNTIL),
)


def timetables_of_the_press(jobs, free_at=0, previous_job=None):
    """Yield every list of operations in which the press does these jobs in this order."""
    if not jobs:
        yield []
        return
    job, setup = jobs[0], SETUPS.get(previous_job, {}).get(jobs[0].name, 0)
    for setup_start, speed, restart in itertools.product(range(free_at, UNTIL), SPEEDS, (False, True)):
        start = setup_start + setup
        end = start + job.times[1][0] * speed.time_factor
        meets_downtime = setup_start < 6 <= end
        follows_a_gap = previous_job is not None and setup_start > free_at
        if end > UNTIL or meets_downtime or (restart and not follows_a_gap):
            continue
        details = {"setup_start": setup_start, "speed": speed.name, "restart": restart}
        operation = hf.Operation(job.name, "form", "press", start, end, end, **details)
        for later_operations in timetables_of_the_press(jobs[1:], end, job.name):
            yield [operation, *later_operations]


@cache
def all_plans():
    """Return every whole-numbered timetable of `PLANT` that the check accepts."""
    plans = []
    for order in itertools.permutations(PLANT.jobs):
        for operations in timetables_of_the_press(order):
            # Only x visits the saw, and it blocks the saw until the press takes it.
            arrival = next(operation.start for operation in operations if operation.job == "x")
            cuts = (hf.Operation("x", "cut", "saw", start, start + 1, arrival) for start in range(arrival))
            plans += [measured(PLANT, [cut, *operations]) for cut in cuts]
    return [plan for plan in plans if not hf.check(plan)]


def plans_within(limits):
    return [plan for plan in all_plans() if all(getattr(plan, name) <= most for name, most in limits.items())]


# In these pairs, each measure is once the first objective and once the second.
PAIRS = list(zip(MEASURES, MEASURES[3:] + MEASURES[:3], strict=True))


@pytest.mark.parametrize("objectives", PAIRS, ids=",".join)
def test_each_measure_serves_as_either_objective(objectives):
    assert_is_the_proven_front_of(all_plans(), hf.run(PLANT, "exact", objectives=objectives))


def test_energy_is_traded_against_a_cost_below_zero():
    result = hf.run(PLANT, "exact", objectives=("cost", "energy"))
    assert_is_the_proven_front_of(all_plans(), result)
    assert result.front[0, 0] < 0 and len(result.schedules) > 1


def test_a_plan_that_no_objective_hurries_ends_as_early_as_it_can():
    objectives = "late_jobs", "setup_time"
    result = hf.run(replace(PLANT, tariff=None), "exact", objectives=objectives)
    for plan in result.schedules:
        as_good = [other for other in all_plans() if point_of(other, objectives) == point_of(plan, objectives)]
        assert plan.makespan == min(other.makespan for other in as_good)


@pytest.mark.parametrize(
    ("objectives", "limits"),
    [
        ("makespan,cost", {"late_jobs": 2}),
        ("flow_time,energy", {"cost": -10.5, "setup_time": 1}),
        ("tardiness,energy", {"makespan": 8, "energy": 2**62}),  # a limit too large for CP-SAT's integers
    ],
)
def test_the_front_is_that_of_the_plans_within_the_limits(objectives, limits):
    allowed = plans_within(limits)
    assert 0 < len(allowed) < len(all_plans()), "the limits must rule out some plans"
    assert_is_the_proven_front_of(allowed, hf.run(PLANT, "exact", objectives=objectives, limits=limits))


@pytest.mark.parametrize(
    ("missed", "limits"),
    [
        ("max_tardiness", {"max_tardiness": 0}),
        ("cost", {"cost": -(2**62)}),
        ("late_jobs", {"late_jobs": 0, "setup_time": 9}),
    ],
)
def test_limits_that_no_plan_keeps_give_the_best_of_the_nearest(missed, limits):
    def nearness_then_objectives(plan):
        return getattr(plan, missed), plan.flow_time, plan.energy

    result = hf.run(PLANT, "exact", objectives="flow_time,energy", limits=limits)
    (nearest,) = result.schedules
    assert (result.proven, hf.check(result)) == (False, [])
    assert nearness_then_objectives(nearest) == min(map(nearness_then_objectives, all_plans()))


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
def test_the_front_is_that_of_the_plans_that_keep_what_has_begun(objectives, limits, now):
    # The old plan restarts the press before 5, so that the past can hold a restart.
    old = next(plan for plan in all_plans() if plan.operations[2].restart and plan.operations[2].start < 5)
    past = begun_before(now, old)
    allowed = [plan for plan in plans_within(limits) if begun_before(now, plan) == past]
    result = hf.run(PLANT, "exact", objectives=objectives, limits=limits, start=old, now=now)
    assert_is_the_proven_front_of(allowed, result)
    assert all(begun_before(now, plan) == past for plan in result.schedules)
