"""Searching under orders' rules, crews and a power limit. Most tests share one plant, and so its programs."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.greedy import first_plan
from hfesp_jax.algorithms.method import method_for
from hfesp_jax.evaluation.plant.rules.grid import GridTable
from hfesp_jax.evaluation.plant.shop import TOTALS
from hfesp_jax.model.instance.instance import ticks_of
from hfesp_jax.model.instance.objectives import USUAL, default_energy_measure, measures_defined
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.timetable.peak_power import plain_peak
from hfesp_jax.model.timetable.schedule import breach_of
from hfesp_jax.model.warm_start.begun_operations import has_begun
from hfesp_jax.model.warm_start.remaining_instance import joined
from hfesp_jax.search.start import read_start
from limited_plants import with_orders, with_shared_limits
from plants import family_plant, random_plant
from tests.algorithms.test_plant_search import random_genes
from tests.helpers import small, wild_limits

slow = pytest.mark.slow


def with_job(instance, number, **changes):
    jobs = list(instance.jobs)
    jobs[number] = replace(jobs[number], **changes)
    return replace(instance, jobs=jobs)


def limited_plant():
    plant = with_shared_limits(with_orders(random_plant(12, (2, 2), 0, ("setups",)), 0), setters=1)
    return with_job(with_job(plant, 7, latest_end=45), 2, pins={"S2": {"start": 30}})


def method_counting_all(instance):
    limits = dict.fromkeys(measures_defined(instance), 10**6)
    return method_for(hf.algorithm("anneal"), instance, ("flow_time", default_energy_measure(instance)), limits)


def random_plans(method, random):
    """Return random plans, each with the totals that the search sees. Some operations have ceilings."""
    genes = random_genes(method, random)
    most = int(method.plant.table(GridTable).unlimited // method.plant.table(GridTable).ceiling_step)
    genes = genes._replace(ceilings=random.integers(-most // 2, most, genes.ceilings.shape).clip(0))
    plans = method.timetables(method.form.stored(genes, np.int64), jax.devices()[0], "auto")
    return [
        (plan, dict(zip(TOTALS, totals.tolist(), strict=True)))
        for plan, totals in zip(plans, method.search.decoder(genes).totals.T, strict=True)
    ]


def assert_totals_are_those_of(plan, totals):
    ticks = ticks_of(plan.instance)
    assert totals["breach"] == breach_of(plan)
    for name in measures_defined(plan.instance):
        assert ticks.value(name, totals[name]) == getattr(plan, name), name


@pytest.mark.parametrize("jobs", [5, 11], ids=["overtaking", "one order"])
def test_any_solution_passes_the_check_just_if_the_search_sees_no_breach(jobs):
    random, verdicts = np.random.default_rng(jobs), set()
    for seed in range(8):
        instance = wild_limits(seed, jobs, (2, 1), rules="orders " * (seed % 2) + "resources grid")
        for plan, totals in random_plans(method_counting_all(instance), random):
            assert_totals_are_those_of(plan, totals)
            verdicts.add(is_valid := hf.check(plan) == [])
            assert is_valid == (totals["breach"] == 0)
    assert verdicts == {True, False}


def test_planning_again_keeps_clear_of_what_the_past_holds_and_counts_its_peak():
    random, valid = np.random.default_rng(0), 0
    for seed in range(16):
        instance = wild_limits(seed, 6, (2, 1, 2))
        if breach_of(old := first_plan(instance, USUAL)):
            continue
        start = read_start(
            instance, ("flow_time", default_energy_measure(instance)), old, now := old.makespan // 3
        )
        fixed, rest = start.rest()
        if rest is None:
            continue
        plans = random_plans(method_counting_all(rest), random)
        for plan, totals in plans:
            assert_totals_are_those_of(plan, totals)
        for whole in joined(
            instance, fixed, [first_plan(rest, start.objectives), *(plan for plan, _ in plans)]
        ):
            faults = hf.check(whole)
            assert bool(faults) == bool(breach_of(whole)) and not any("stated as" in fault for fault in faults)
            assert {x[:5] for x in old.operations if has_begun(x, now)} <= {x[:5] for x in whole.operations}
            valid += not faults
    assert valid > 5


def test_a_crew_with_shifts_does_its_set_ups_in_them():
    plant = family_plant(25, 0)
    plant = with_shared_limits(replace(plant, units=hf.Units("min", "kW", "2027-01-08T12:00")))
    teams = [
        {"amount": 2, "week": {"Mon-Fri": ["06:00-14:00"]}},
        {"amount": 1, "week": {"Mon-Fri": ["14:00-22:00"]}},
    ]
    plant = replace(plant, resources=[hf.Resource("setters", 2, shifts=teams)])
    method = method_for(hf.algorithm("anneal"), plant)
    plan, weekend = method.first_plan, range(10 * 60, (12 + 48 + 6) * 60)
    assert hf.check(plan) == [] and plan.makespan > weekend.stop
    assert not any(
        operation.setup_start in weekend
        for operation in plan.operations
        if operation.setup_start < operation.start
    )
    stored = method.form.stored(method.form.from_chromosomes(*hf.Result(plant, [plan]).chromosomes), np.int64)
    assert method.timetables(stored, jax.devices()[0], "auto") == [plan]


def test_a_first_plan_fits_pinned_and_urgent_jobs_into_a_long_line():
    plant = family_plant(120, 0)
    for number, start in (100, 400), (20, 1500), (60, 2600):
        plant = with_job(plant, number, pins={plant.stages[2].name: {"start": start}})
    plant = with_job(with_job(plant, 119, latest_end=1200, after=[plant.jobs[90].name]), 110, latest_end=2000)
    assert hf.check(first_plan(plant, USUAL)) == []


@pytest.mark.parametrize(
    "layout", ["tiled", pytest.param("wide", marks=slow), pytest.param("fused", marks=slow)]
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_chromosome_that_breaks_a_rule_scores_worse_by_how_much(layout):
    plant = with_job(limited_plant(), 2, pins={"S2": {"start": 90}})
    chromosomes = hf.random_chromosomes(plant, 100)
    plans = [simulate(plant, *chromosome) for chromosome in zip(*chromosomes, strict=True)]
    breaches = np.array(list(map(breach_of, plans)))
    problem = hf.prepare(plant, objectives="makespan,peak_power", layout=layout)
    scores = jax.device_get(hf.score(problem, *chromosomes))
    assert 0 < scores.valid.sum() < len(plans)
    assert scores.valid.tolist() == [hf.check(plan) == [] for plan in plans]
    assert len(set((scores.makespan - breaches)[breaches > 0].tolist())) == 1
    peaks = [ticks_of(plant).value("peak_power", int(peak)) for peak in scores.peak_power[scores.valid]]
    assert peaks == [plan.peak_power for plan in plans if not breach_of(plan)]


def test_the_peak_of_the_papers_shop_is_counted_in_hours_too():
    instance = replace(small(times=(0, 9)), units=hf.Units("h", "kW"))
    chromosomes, objectives = hf.random_chromosomes(instance, 40), "makespan,peak_power"
    plans = [
        hf.decode(instance, *chromosome, objectives=objectives) for chromosome in zip(*chromosomes, strict=True)
    ]
    peaks = hf.evaluate(instance, *chromosomes, objectives=objectives).peak_power
    assert peaks.tolist() == [plain_peak(instance, plan.operations).power for plan in plans]
    assert len(set(peaks.tolist())) > 1 and hf.check(plans[0]) == [] and plans[0].instance == instance


@slow
def test_the_default_solver_keeps_every_rule_trades_the_peak_and_plans_again():
    plant = limited_plant()
    result = hf.run(plant, generations=8, objectives="makespan,peak_power")
    assert hf.check(result) == [] and not result.broken_rules
    assert result.front[0, 0] < first_plan(plant, USUAL).makespan
    assert result.front[-1, 1] < 0.9 * plant.grid.max_power

    plan = result.best()
    again = hf.run(plant, generations=2, start=plan, now=8, objectives="makespan,peak_power")
    assert hf.check(again) == [] and again.front[0, 0] <= plan.makespan


@slow
def test_where_nothing_fits_the_nearest_plan_says_what_it_breaks(tmp_path):
    plant = limited_plant()
    for number in 0, 1, 2, 3, 6, 8, 10:
        plant = with_job(plant, number, latest_end=24, release_time=0, pins=None)
    with pytest.warns(UserWarning, match="no timetable was found that keeps every rule.*latest_end"):
        result = hf.run(plant, generations=3, objectives="makespan,peak_power")
    (nearest,) = result.schedules
    assert list(result.broken_rules) == hf.check(nearest) != []
    assert 0 < breach_of(nearest) < breach_of(first_plan(plant, USUAL))
    hf.write(result, tmp_path / "result.json")
    assert hf.read_result(tmp_path / "result.json").broken_rules == result.broken_rules


@slow
def test_the_papers_algorithms_find_their_way_to_a_valid_plan():
    plant = limited_plant()
    assert not np.isfinite(hf.evaluate(plant, *hf.random_chromosomes(plant, 20)).makespan).any()
    result = hf.run(plant, "nsga2", generations=60)
    assert hf.check(result) == [] and not result.broken_rules
