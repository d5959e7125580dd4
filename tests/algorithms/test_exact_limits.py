"""The exact algorithm under orders' rules, resources and a grid, against the check and against enumeration."""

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
from hfesp_jax.model.results.fronts import non_dominated
from hfesp_jax.model.results.result import point_of
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.warm_start.begun_operations import measured
from tests.helpers import points, random_instance, shared, wild_limits


def least(model, objective, plan=None):
    """Return the timetable with the least objective, and that value.

    Given a plan, the model may take no other timetable.
    """
    problem, solver = model.copy(), cp_model.CpSolver()
    problem.minimize(objective)
    if plan:
        model.hint(problem, plan)
    solver.parameters.fix_variables_to_their_hinted_value = True
    solver.parameters.stop_after_first_solution = not plan
    solver.parameters.num_workers, solver.parameters.max_deterministic_time = 1, 2
    solver.parameters.cp_model_probing_level, solver.parameters.linearization_level = 0, 0
    if solver.solve(problem) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, None
    return model.schedule(solver.value), solver.value(objective)


def assert_is_in_the_model(plan, names):
    model = Model(plan.instance, names, near=plan)
    _, total = least(model, sum(model.measures.values()), plan)
    assert total == sum(model.shop.ticks.count(name, getattr(plan, name)) for name in model.measures)
    return model


def energy_measures_of(instance):
    return [name for name in measures_defined(instance) if name in ("energy", "cost", "peak_power")]


def test_the_reference_timetables_are_in_the_model_with_their_measures(tmp_path):
    for line in shared("cases/limits.jsonl").read_text().splitlines():
        case = json.loads(line)
        solution = case["measures"] | {"operations": case["operations"]}
        (tmp_path / "case.json").write_text(json.dumps({"instance": case["instance"], "solutions": [solution]}))
        (plan,) = hf.read_result(tmp_path / "case.json").schedules
        assert_is_in_the_model(plan, energy_measures_of(plan.instance))


def assert_holds_valid_plans_and_no_others(seeds, jobs):
    simulated = solved = 0
    for seed in seeds:
        instance = wild_limits(seed, jobs, (2, 1))
        if seed % 2:  # intervals of one tick have a formulation of their own
            instance = replace(instance, grid=replace(instance.grid, interval=1, offset=0))
        chromosomes = zip(*hf.random_chromosomes(instance, 4, seed), strict=True)
        plans = (simulate(instance, *chromosome, "row-order") for chromosome in chromosomes)
        if plan := next((plan for plan in plans if not hf.check(plan)), None):
            model, simulated = assert_is_in_the_model(plan, energy_measures_of(instance)), simulated + 1
            lowest, peak = least(model, model.measures["peak_power"])
            if lowest:
                assert hf.check(lowest) == [], seed
                assert model.shop.ticks.count("peak_power", lowest.peak_power) <= peak, seed
                solved += 1
    assert min(simulated, solved) >= len(seeds) // 3


def test_under_any_rules_the_model_holds_valid_plans_and_no_others():
    assert_holds_valid_plans_and_no_others(range(14), jobs=3)


UNTIL = 9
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
def plans_without_a_grid():
    """Every whole-numbered timetable that the check accepts. The tariff's end keeps them few."""

    def moments(first, work):
        """Return the times at which the mill has worked so long since `first`."""
        return [last for last in range(first, UNTIL + 1) if last - first - (first <= 3 < last) == work]

    def cuts(job, setup, work):
        return [
            hf.Operation(job, "cut", "mill", start, end, end, setup_start=begin)
            for begin in range(UNTIL)
            for start in moments(begin, setup)
            for end in moments(start, work)
        ]

    def heats(job, work):
        return [
            hf.Operation(job, "heat", "oven", start, start + work, start + work, restart=restart)
            for start in range(UNTIL - work + 1)
            for restart in (False, True)
        ]

    milled = [
        (x, z)
        for setup in (0, 1)
        for x, z in itertools.product(cuts("x", setup, 2), cuts("z", 1 - setup, 1))
        if z.end <= 6 and (x.end <= z.setup_start if setup else z.end <= x.setup_start)
    ]
    plans = (
        measured(PLANT, [heated, x, y, z])
        for (x, z), heated, y in itertools.product(milled, heats("x", 1), heats("y", 2))
        if heated.end < x.start and z.end <= y.start and not min(heated, y, key=lambda v: v.start).restart
    )
    return [plan.operations for plan in plans if not hf.check(plan)]


@cache
def all_plans(grid):
    instance = replace(PLANT, grid=GRIDS[grid])
    plans = (measured(instance, operations) for operations in plans_without_a_grid())
    return [plan for plan in plans if plan.peak_power <= instance.grid.max_power]


def assert_is_the_front_of(plans, result):
    assert result.proven and hf.check(result) == []
    expected = non_dominated(point_of(plan, result.objectives) for plan in plans)
    assert [point_of(plan, result.objectives) for plan in result.schedules] == expected


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("objectives", ["makespan,peak_power", "tardiness,cost", "flow_time,energy"])
def test_against_every_timetable(grid, objectives):
    plans = all_plans(grid)
    assert 0 < len(plans) < len(plans_without_a_grid())
    assert_is_the_front_of(plans, hf.run(plans[0].instance, "exact", objectives=objectives))


def test_the_front_under_a_limit_on_the_peak_after_what_has_begun():
    def begun(plan):
        return {(*v[:5], v.setup_start, v.restart) for v in plan.operations if v.setup_start < 1}

    old = min(all_plans("intervals"), key=lambda plan: (not begun(plan), plan.peak_power))
    allowed = [plan for plan in all_plans("intervals") if begun(plan) == begun(old) and plan.peak_power <= 7]
    result = hf.run(old.instance, "exact", limits={"peak_power": 7}, start=old, now=1)
    assert_is_the_front_of(allowed, result)


def test_the_least_peak_may_need_a_long_wait_and_ticks_finer_than_the_plan():
    """Each operation lies across the edge of two quarters of an hour, and no two share one."""
    stages = [hf.Stage("heat", [hf.Machine("oven", 60)])]
    minutes = hf.Instance(stages, [hf.Job(name, [[2]]) for name in "ab"], units=hf.Units("min", "kW"))
    result = hf.run(minutes, "exact", objectives="peak_power,makespan")
    assert result.proven and result.front.tolist() == [[4, 46], [8, 17], [12, 16], [16, 4]]
    hours = hf.Instance(stages, [hf.Job(name, [[1]]) for name in "ab"], units=hf.Units("h", "kW"))
    result = hf.run(hours, "exact", objectives="makespan,peak_power", start=hf.run(hours, "exact"), now=1)
    assert result.proven and result.front.tolist() == [[2, 60]]


def test_where_it_proves_that_nothing_fits_the_nearest_plan_says_what_it_breaks():
    jobs = [hf.Job(name, [[3]], latest_end=5) for name in "ab"]
    with pytest.warns(UserWarning, match="there is no timetable that keeps every rule.*latest_end of 5"):
        result = hf.run(hf.Instance([hf.Stage("cut", [hf.Machine("saw", 1)])], jobs), "exact")
    assert not result.proven and list(result.broken_rules) == hf.check(result.schedules[0]) != []


def test_a_model_that_is_narrowed_holds_its_plan_and_only_valid_ones(monkeypatch):
    monkeypatch.setattr("hfesp_jax.algorithms.exact.nearby._MOST_SUCCESSIONS", -1)
    monkeypatch.setattr("hfesp_jax.algorithms.exact.nearby._TARGET_SIZE", 0)
    assert_holds_valid_plans_and_no_others(range(24, 34), jobs=5)


def test_a_plant_too_large_to_prove_is_improved_near_its_greedy_plans(monkeypatch):
    monkeypatch.setattr("hfesp_jax.algorithms.exact.nearby._MOST_OVERLAPS", 0)
    instance = replace(random_instance(1, 4, (2, 2), times=(1, 5)), grid=hf.Grid(interval=3, max_power=40))
    greedy = non_dominated(points(greedy_schedules(instance)))
    result = hf.run(
        instance, "exact", callback=lambda progress: progress.front[-1, 1] < greedy[-1][1], time_limit=10
    )
    assert (result.proven, result.stopped_by, hf.check(result)) == (False, "callback", [])


@pytest.mark.parametrize("latest_end", [None, 48])
def test_a_crew_with_shifts_is_waited_for_but_leaves_no_proof_unless_every_job_must_end(latest_end):
    crew = hf.Resource("crew", shifts=[{"amount": 1, "week": {"Mon-Fri": ["06:00-14:00"]}}])
    machines = [hf.Machine(name, 1, work_resources={"crew": 1}) for name in ("saw", "shear")]
    jobs = [hf.Job(name, [[5, 5]], latest_end=latest_end) for name in "ab"]
    units = hf.Units("h", "kW", "2027-01-04T00:00")
    result = hf.run(hf.Instance([hf.Stage("cut", machines)], jobs, units=units, resources=[crew]), "exact")
    assert (result.front.tolist(), hf.check(result)) == ([[35, 10]], [])
    assert (result.proven, result.stopped_by) == ((True, "optimal") if latest_end else (False, "exhausted"))
