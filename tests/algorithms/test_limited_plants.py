"""Searching under orders' rules, crews and a power limit, tested against the check and the plain simulation.

Such rules cannot always be kept. A timetable's *breach* is how far it is from keeping them, and 0 if it does.
Most tests that compile share one plant, and so its programs.
"""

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
from tests.algorithms.support import random_genes
from tests.helpers import small, wild_limits

slow = pytest.mark.slow


def with_job(instance, number, **changes):
    jobs = list(instance.jobs)
    jobs[number] = replace(jobs[number], **changes)
    return replace(instance, jobs=jobs)


def limited_plant():
    """Return a plant with one setter, a power limit, an urgent job and a pinned start."""
    plant = with_shared_limits(with_orders(random_plant(12, (2, 2), 0, ("setups",)), 0), setters=1)
    return with_job(with_job(plant, 7, latest_end=45), 2, pins={"S2": {"start": 30}})


def method_counting_all(instance):
    """Return the default solver with a loose limit on every measure, which makes it count them all."""
    limits = dict.fromkeys(measures_defined(instance), 10**6)
    return method_for(hf.algorithm("anneal"), instance, ("flow_time", default_energy_measure(instance)), limits)


def random_plans(method, random):
    """Return random plans, each with the totals that the search sees.

    About two thirds of the operations have a ceiling of their own on the plant's power.
    """
    genes, grid = random_genes(method, random), method.plant.table(GridTable)
    highest = int(grid.unlimited // grid.ceiling_step)
    genes = genes._replace(ceilings=random.integers(-highest // 2, highest, genes.ceilings.shape).clip(0))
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
        rules = "orders resources grid" if seed % 2 else "resources grid"
        instance = wild_limits(seed, jobs, (2, 1), rules=rules)
        for plan, totals in random_plans(method_counting_all(instance), random):
            assert_totals_are_those_of(plan, totals)
            is_valid = hf.check(plan) == []
            assert is_valid == (totals["breach"] == 0)
            verdicts.add(is_valid)
    assert verdicts == {True, False}


def test_planning_again_keeps_clear_of_what_the_past_holds_and_counts_its_peak():
    random, valid_count = np.random.default_rng(0), 0
    for seed in range(16):
        instance = wild_limits(seed, 6, (2, 1, 2))
        old = first_plan(instance, USUAL)
        if breach_of(old):
            continue
        now, objectives = old.makespan // 3, ("flow_time", default_energy_measure(instance))
        start = read_start(instance, objectives, old, now)
        fixed_operations, remaining_instance = start.rest()
        if remaining_instance is None:
            continue

        remaining_plans = [first_plan(remaining_instance, start.objectives)]
        for plan, totals in random_plans(method_counting_all(remaining_instance), random):
            assert_totals_are_those_of(plan, totals)
            remaining_plans.append(plan)

        # An operation's first five fields are its job, stage, machine, start and end.
        begun = {operation[:5] for operation in old.operations if has_begun(operation, now)}
        for whole_plan in joined(instance, fixed_operations, remaining_plans):
            faults = hf.check(whole_plan)
            assert bool(faults) == bool(breach_of(whole_plan))
            assert not any("stated as" in fault for fault in faults), "a measure is wrong"
            assert begun <= {operation[:5] for operation in whole_plan.operations}
            valid_count += not faults
    assert valid_count > 5


def test_a_crew_with_shifts_does_its_set_ups_in_them():
    from_friday_noon = hf.Units("min", "kW", "2027-01-08T12:00")
    plant = with_shared_limits(replace(family_plant(25, 0), units=from_friday_noon))
    shifts = [
        {"amount": 2, "week": {"Mon-Fri": ["06:00-14:00"]}},
        {"amount": 1, "week": {"Mon-Fri": ["14:00-22:00"]}},
    ]
    plant = replace(plant, resources=[hf.Resource("setters", 2, shifts=shifts)])
    weekend = range(10 * 60, (12 + 48 + 6) * 60)  # from Friday at 22:00 to Monday at 06:00
    method = method_for(hf.algorithm("anneal"), plant)
    plan = method.first_plan
    assert hf.check(plan) == [] and plan.makespan > weekend.stop
    with_setups = [operation for operation in plan.operations if operation.setup_start < operation.start]
    assert not any(operation.setup_start in weekend for operation in with_setups)

    # That plan is from the plain simulation. The search must decode its chromosome to the same timetable.
    genes = method.form.from_chromosomes(*hf.Result(plant, [plan]).chromosomes)
    assert method.timetables(method.form.stored(genes, np.int64), jax.devices()[0], "auto") == [plan]


def test_a_first_plan_fits_pinned_and_urgent_jobs_into_a_long_line():
    plant = family_plant(120, 0)
    for number, start in (100, 400), (20, 1500), (60, 2600):
        plant = with_job(plant, number, pins={plant.stages[2].name: {"start": start}})
    plant = with_job(plant, 119, latest_end=1200, after=[plant.jobs[90].name])
    plant = with_job(plant, 110, latest_end=2000)
    assert hf.check(first_plan(plant, USUAL)) == []


@pytest.mark.parametrize(
    "layout", ["tiled", pytest.param("wide", marks=slow), pytest.param("fused", marks=slow)]
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_chromosome_that_breaks_a_rule_scores_worse_by_its_breach(layout):
    # The pin is late enough for some random chromosomes to keep it.
    plant = with_job(limited_plant(), 2, pins={"S2": {"start": 90}})
    chromosomes = hf.random_chromosomes(plant, 100)
    plans = [simulate(plant, *chromosome) for chromosome in zip(*chromosomes, strict=True)]
    breaches = np.array(list(map(breach_of, plans)))
    problem = hf.prepare(plant, objectives="makespan,peak_power", layout=layout)
    scores = jax.device_get(hf.score(problem, *chromosomes))
    assert 0 < scores.valid.sum() < len(plans)
    assert scores.valid.tolist() == [hf.check(plan) == [] for plan in plans]
    # The score of a plan that breaks a rule is one and the same large number, plus its breach.
    score_less_breach = (scores.makespan - breaches)[breaches > 0]
    assert len(set(score_less_breach.tolist())) == 1
    peaks = [ticks_of(plant).value("peak_power", int(peak)) for peak in scores.peak_power[scores.valid]]
    assert peaks == [plan.peak_power for plan in plans if not breach_of(plan)]


def test_the_peak_of_the_papers_shop_is_counted_in_hours_too():
    """The peak is metered in quarters of an hour, which are finer than any time of this instance."""
    instance = replace(small(times=(0, 9)), units=hf.Units("h", "kW"))
    chromosomes, objectives = hf.random_chromosomes(instance, 40), "makespan,peak_power"
    plans = [
        hf.decode(instance, *chromosome, objectives=objectives) for chromosome in zip(*chromosomes, strict=True)
    ]
    peaks = hf.evaluate(instance, *chromosomes, objectives=objectives).peak_power
    assert peaks.tolist() == [plain_peak(instance, plan.operations).power for plan in plans]
    assert len(set(peaks.tolist())) > 1
    assert hf.check(plans[0]) == [] and plans[0].instance == instance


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
    for number in 0, 1, 2, 3, 6, 8, 10:  # more jobs than can end by 24
        plant = with_job(plant, number, latest_end=24, release_time=0, pins=None)
    plant = with_job(plant, 11, pins={"S2": {"start": 60}})  # with a pin, it shares the other test's program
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
    random_scores = hf.evaluate(plant, *hf.random_chromosomes(plant, 20))
    assert not np.isfinite(random_scores.makespan).any(), "chance alone should find no valid plan"
    result = hf.run(plant, "nsga2", generations=60)
    assert hf.check(result) == [] and not result.broken_rules
