"""The exact algorithm under orders' rules, resources and a power grid.

Its model is tested against the plain simulation and the check, and its fronts against all timetables of a tiny
plant.
"""

import itertools
import json
from dataclasses import replace
from functools import cache

import pytest
from ortools.sat.python import cp_model

import hfesp_jax as hf
from hfesp_jax.algorithms.exact.model import Model
from hfesp_jax.algorithms.greedy import greedy_schedules
from hfesp_jax.model.instance.objectives import measures_defined
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.warm_start.begun_operations import measured
from tests.algorithms.support import assert_is_the_proven_front_of, begun_before
from tests.helpers import random_instance, shared, wild_limits


def solve_briefly(model, objective, fixed_plan=None):
    """Return a timetable of the model and its objective, or None twice if there is none or the time runs out.

    With `fixed_plan`, the model may take no other timetable, and the objective is the least for that one.
    Without it, the first timetable that CP-SAT finds will do.
    """
    problem, solver = model.copy(), cp_model.CpSolver()
    problem.minimize(objective)
    if fixed_plan:
        model.hint(problem, fixed_plan)
    solver.parameters.fix_variables_to_their_hinted_value = True
    solver.parameters.stop_after_first_solution = not fixed_plan
    solver.parameters.num_workers, solver.parameters.max_deterministic_time = 1, 2
    solver.parameters.cp_model_probing_level, solver.parameters.linearization_level = 0, 0
    if solver.solve(problem) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, None
    return model.schedule(solver.value), solver.value(objective)


def model_around(plan):
    """Return the model of the plan's instance, with those of energy, cost and peak power that it defines."""
    names = [name for name in measures_defined(plan.instance) if name in ("energy", "cost", "peak_power")]
    return Model(plan.instance, names, near=plan)


def assert_is_in_the_model(plan, model):
    """Assert that the model allows the plan, and that its measures there sum to what they truly do."""
    _, total = solve_briefly(model, sum(model.measures.values()), plan)
    assert total == sum(model.shop.ticks.count(name, getattr(plan, name)) for name in model.measures)


def test_the_reference_timetables_are_in_the_model_with_their_measures(tmp_path):
    for line in shared("cases/limits.jsonl").read_text().splitlines():
        case = json.loads(line)
        solution = case["measures"] | {"operations": case["operations"]}
        (tmp_path / "case.json").write_text(json.dumps({"instance": case["instance"], "solutions": [solution]}))
        (plan,) = hf.read_result(tmp_path / "case.json").schedules
        assert_is_in_the_model(plan, model_around(plan))


def assert_models_hold_valid_plans_and_no_others(seeds, jobs):
    """On random plants, the model must allow a valid simulated plan, and the check must pass the model's."""
    solved = 0
    for seed in seeds:
        instance = wild_limits(seed, jobs, (2, 1))
        if seed % 2:  # intervals of one tick have a formulation of their own
            instance = replace(instance, grid=replace(instance.grid, interval=1, offset=0))
        chromosomes = zip(*hf.random_chromosomes(instance, 4, seed), strict=True)
        plans = (simulate(instance, *chromosome, "row-order") for chromosome in chromosomes)
        valid_plan = next((plan for plan in plans if not hf.check(plan)), None)
        if valid_plan is None:
            continue
        model = model_around(valid_plan)
        assert_is_in_the_model(valid_plan, model)

        models_plan, models_peak = solve_briefly(model, model.measures["peak_power"])
        if models_plan is None:
            continue
        assert hf.check(models_plan) == [], seed
        assert model.shop.ticks.count("peak_power", models_plan.peak_power) <= models_peak, seed
        solved += 1
    assert solved >= len(seeds) // 3, "too many seeds were passed over"


def test_under_any_rules_the_model_holds_valid_plans_and_no_others():
    assert_models_hold_valid_plans_and_no_others(range(14), jobs=3)


def test_a_model_that_is_narrowed_holds_its_plan_and_only_valid_ones(monkeypatch):
    """A large plant's model keeps only the timetables near a given plan. Here a small one's does so too."""
    monkeypatch.setattr("hfesp_jax.algorithms.exact.nearby._MOST_SUCCESSIONS", -1)
    monkeypatch.setattr("hfesp_jax.algorithms.exact.nearby._TARGET_SIZE", 0)
    assert_models_hold_valid_plans_and_no_others(range(24, 34), jobs=5)


UNTIL = 9  # the end of the tariff, and so of every timetable
OVEN = hf.Machine("oven", 6, 2, restart_energy=3, restart_time=1, work_resources={"crew": 1})
MILL = hf.Machine("mill", 4, 1, setup_power=3, downtime=[(3, 4)], pauses=True, setup_resources={"crew": 1})
PLANT = hf.Instance(
    [hf.Stage("heat", [OVEN], min_wait=1), hf.Stage("cut", [MILL], initial_setup={"x": 1, "z": 1})],
    [
        hf.Job("x", [[1], [2]], due_date=4),
        hf.Job("y", [[2], None], due_date=5, power_factor=1.5, after=["z"]),
        hf.Job("z", [None, [1]], power_factor=0, latest_end=6),
    ],
    tariff=hf.Tariff([(0, 3), (4, 1)], until=UNTIL),
    resources=[hf.Resource("crew", 1, [(6, 7, 1)])],
)
GRIDS = {
    "ticks": hf.Grid(max_power=10, demand_charge=2),
    "intervals": hf.Grid(interval=3, offset=1, max_power=8, demand_charge=5),
}


@cache
def timetables_without_a_grid():
    """Return the operations of every whole-numbered timetable of `PLANT` that the check accepts.

    The conditions here only spare the check those that it would plainly refuse.
    """

    def mill_ends(begin, work):
        """Return the times at which the mill, which is down from 3 to 4, has worked so long since `begin`."""
        downtime_until = {end: 1 if begin <= 3 < end else 0 for end in range(begin, UNTIL + 1)}
        return [end for end, downtime in downtime_until.items() if end - begin - downtime == work]

    def cuts(job, setup, work):
        return [
            hf.Operation(job, "cut", "mill", start, end, end, setup_start=setup_start)
            for setup_start in range(UNTIL)
            for start in mill_ends(setup_start, setup)
            for end in mill_ends(start, work)
        ]

    def heats(job, work):
        return [
            hf.Operation(job, "heat", "oven", start, start + work, start + work, restart=restart)
            for start in range(UNTIL - work + 1)
            for restart in (False, True)
        ]

    # Only the mill's first job has a set-up.
    x_first = [(x, z) for x in cuts("x", 1, 2) for z in cuts("z", 0, 1) if x.end <= z.setup_start]
    z_first = [(x, z) for x in cuts("x", 0, 2) for z in cuts("z", 1, 1) if z.end <= x.setup_start]
    plans = []
    for (cut_x, cut_z), heat_x, heat_y in itertools.product(z_first + x_first, heats("x", 1), heats("y", 2)):
        keeps_the_order = heat_x.end < cut_x.start and cut_z.end <= min(heat_y.start, 6)
        first_heat = min(heat_x, heat_y, key=lambda operation: operation.start)
        if keeps_the_order and not first_heat.restart:
            plans.append(measured(PLANT, [heat_x, cut_x, heat_y, cut_z]))
    return [plan.operations for plan in plans if not hf.check(plan)]


@cache
def all_plans(grid):
    """Return every valid whole-numbered timetable of `PLANT` under that one of the `GRIDS`."""
    instance = replace(PLANT, grid=GRIDS[grid])
    plans = (measured(instance, operations) for operations in timetables_without_a_grid())
    return [plan for plan in plans if plan.peak_power <= instance.grid.max_power]


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("objectives", ["makespan,peak_power", "tardiness,cost", "flow_time,energy"])
def test_the_front_is_that_of_all_timetables(grid, objectives):
    plans = all_plans(grid)
    assert 0 < len(plans) < len(timetables_without_a_grid()), "the grid must rule out some timetables"
    assert_is_the_proven_front_of(plans, hf.run(plans[0].instance, "exact", objectives=objectives))


def test_the_front_keeps_what_has_begun_and_a_limit_on_the_peak():
    plans, now = all_plans("intervals"), 1
    old = min((plan for plan in plans if begun_before(now, plan)), key=lambda plan: plan.peak_power)
    past = begun_before(now, old)
    allowed = [plan for plan in plans if begun_before(now, plan) == past and plan.peak_power <= 7]
    result = hf.run(old.instance, "exact", limits={"peak_power": 7}, start=old, now=now)
    assert_is_the_proven_front_of(allowed, result)


def test_the_least_peak_may_need_a_long_wait_and_ticks_finer_than_the_plan():
    stages = [hf.Stage("heat", [hf.Machine("oven", 60)])]
    minutes = hf.Instance(stages, [hf.Job(name, [[2]]) for name in "ab"], units=hf.Units("min", "kW"))
    result = hf.run(minutes, "exact", objectives="peak_power,makespan")
    # A minute at 60 kW adds 4 kW to its quarter of an hour. For the least peak, each operation lies across the
    # edge of two quarters and they share none: from 14 to 16, and from 44 to 46.
    assert result.proven and result.front.tolist() == [[4, 46], [8, 17], [12, 16], [16, 4]]

    # All times are whole hours here, so the quarters need a finer tick than the earlier plan has.
    hours = hf.Instance(stages, [hf.Job(name, [[1]]) for name in "ab"], units=hf.Units("h", "kW"))
    result = hf.run(hours, "exact", objectives="makespan,peak_power", start=hf.run(hours, "exact"), now=1)
    assert result.proven and result.front.tolist() == [[2, 60]]


def test_where_it_proves_that_nothing_fits_the_nearest_plan_says_what_it_breaks():
    jobs = [hf.Job(name, [[3]], latest_end=5) for name in "ab"]
    with pytest.warns(UserWarning, match="there is no timetable that keeps every rule.*latest_end of 5"):
        result = hf.run(hf.Instance([hf.Stage("cut", [hf.Machine("saw", 1)])], jobs), "exact")
    assert not result.proven
    assert list(result.broken_rules) == hf.check(result.schedules[0]) != []


def test_a_plant_too_large_to_prove_is_improved_near_its_greedy_plans(monkeypatch):
    monkeypatch.setattr("hfesp_jax.algorithms.exact.nearby._MOST_OVERLAPS", 0)  # so any plant is too large
    instance = replace(random_instance(1, 4, (2, 2), times=(1, 5)), grid=hf.Grid(interval=3, max_power=40))
    greedy_energy = min(plan.energy for plan in greedy_schedules(instance))
    result = hf.run(instance, "exact", callback=lambda now: now.front[-1, 1] < greedy_energy, time_limit=10)
    assert (result.proven, result.stopped_by, hf.check(result)) == (False, "callback", [])


@pytest.mark.parametrize(
    ("latest_end", "proven", "stopped_by"), [(None, False, "exhausted"), (48, True, "optimal")]
)
def test_a_crew_with_shifts_is_waited_for_but_leaves_no_proof_unless_every_job_must_end(
    latest_end, proven, stopped_by
):
    crew = hf.Resource("crew", shifts=[{"amount": 1, "week": {"Mon-Fri": ["06:00-14:00"]}}])
    machines = [hf.Machine(name, 1, work_resources={"crew": 1}) for name in ("saw", "shear")]
    jobs = [hf.Job(name, [[5, 5]], latest_end=latest_end) for name in "ab"]
    units = hf.Units("h", "kW", "2027-01-04T00:00")
    result = hf.run(hf.Instance([hf.Stage("cut", machines)], jobs, units=units, resources=[crew]), "exact")
    # A shift holds only one job, so the second ends on Tuesday at 11:00, which is hour 35.
    assert (result.front.tolist(), hf.check(result)) == ([[35, 10]], [])
    assert (result.proven, result.stopped_by) == (proven, stopped_by)
