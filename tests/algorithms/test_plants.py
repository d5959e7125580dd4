"""Searching under set-ups, due dates, downtime, buffers and limits on waits.

The exact algorithm is tested against brute force and the lower bounds, and the heuristics against its fronts
and the check.
"""

import itertools
from dataclasses import replace

import jax
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms import NAMES
from hfesp_jax.bounds.certificate import Certificate
from hfesp_jax.bounds.relaxation import find_prices
from hfesp_jax.evaluation.problem import on_host
from hfesp_jax.model.results.fronts import non_dominated
from hfesp_jax.model.timetable.measures import measures_of
from plants import ENERGY_COST_RULES, random_plant, steel_plant
from tests.algorithms.support import share_of_hypervolume
from tests.helpers import shared, wild_plant

slow = pytest.mark.slow


def broken_rules(instance, operations):
    """Return the check's faults, but for those about the makespan and energy, which are not filled in."""
    faults = hf.check(hf.Schedule(instance, -1, -1, operations))
    return [fault for fault in faults if "stated as" not in fault]


def possible_operations(job, stage, work, latest):
    """Return the job's operations at a stage of one machine, "m", with all whole-numbered times up to `latest`.

    Downtime can stretch a set-up or the work by 1, and a job can block its machine for 1.
    """
    moments = itertools.combinations_with_replacement(range(latest + 1), 4)
    return [
        hf.Operation(job.name, stage.name, "m", start, end, leave, setup_start=setup_start)
        for setup_start, start, end, leave in moments
        if start - setup_start <= 2 and work <= end - start <= work + 1 and leave - end <= 1
    ]


def possible_routes(instance, job, latest):
    """Return the job's timetables that are valid if it is alone, but for set-ups, which depend on others."""
    visits = [(stage, times[0]) for stage, times in zip(instance.stages, job.times, strict=True) if times]
    routes = itertools.product(*(possible_operations(job, stage, work, latest) for stage, work in visits))
    in_order = (route for route in routes if len(route) == 1 or route[0].leave <= route[-1].start)
    alone = replace(instance, jobs=[job])
    return [route for route in in_order if all("set-up for" in fault for fault in broken_rules(alone, route))]


def brute_force_front(instance, measure, latest):
    """Return the front, in that measure and the energy, of all timetables that the check accepts."""
    routes_by_job = [possible_routes(instance, job, latest) for job in instance.jobs]
    timetables = (sum(routes, ()) for routes in itertools.product(*routes_by_job))
    valid = (timetable for timetable in timetables if not broken_rules(instance, timetable))
    all_measures = (measures_of(instance, timetable) for timetable in valid)
    return non_dominated((measures[measure], measures["energy"]) for measures in all_measures)


@slow
@pytest.mark.parametrize(("measure", "pauses", "release"), [("makespan", True, 4), ("tardiness", False, 0)])
def test_the_exact_front_is_that_of_brute_force(measure, pauses, release):
    first_machine = hf.Machine("m", 3, 2, downtime=[(1, 2)], pauses=pauses)
    second_machine = hf.Machine("m", 5, 4, setup_power=9, downtime=[(4, 5)], pauses=not pauses)
    first = hf.Stage("a", [first_machine], "blocking", max_wait=1)
    second = hf.Stage("b", [second_machine], setup_times={"x": {"y": 1}}, setup_needs_job=pauses)
    jobs = [hf.Job("x", [[2], [1]], due_date=3), hf.Job("y", [None, [1]], release, due_date=1, weight=2)]
    instance = hf.Instance([first, second], jobs)
    result = hf.run(instance, "exact", objectives=measure)
    assert result.proven and hf.check(result) == []
    assert list(map(tuple, result.front.tolist())) == brute_force_front(instance, measure, latest=8)


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=slow) for seed in range(3, 9))])
def test_a_proven_front_is_valid_and_never_beats_the_lower_bound(seed):
    instance, measure = wild_plant(seed, 3, (2, 1)), ("makespan", "tardiness", "flow_time")[seed % 3]
    result = hf.run(instance, "exact", objectives=measure)
    assert result.proven and hf.check(result) == []
    prices = find_prices(on_host(instance, jax.devices()[0], "wide"))
    bound = Certificate(instance, prices.lines, prices.shares, (measure, "energy"))
    for schedule in result.schedules:
        assert bound.makespan <= schedule.makespan and bound.energy(schedule.makespan) <= schedule.energy
    if measure != "makespan":
        least_in_ticks = result.front[0, 0] * hf.prepare(instance, objectives=measure).time_scale
        assert bound.least_of_jobs[measure] <= least_in_ticks


@slow
@pytest.mark.parametrize(("layout", "generations"), [("tiled", 12), ("wide", 2)])
def test_the_default_solver_comes_near_a_proven_front(layout, generations):
    instance = random_plant(4, (2, 1, 2), 0)
    proven = hf.run(instance, "exact").front
    result = hf.run(instance, generations=generations, layout=layout)
    assert hf.check(result) == []
    assert 0.9 < share_of_hypervolume(result.front, proven, corner=1.1 * proven.max(axis=0)) <= 1


@slow
@pytest.mark.parametrize("name", NAMES[1:])
def test_the_papers_algorithms_trade_tardiness_against_a_cost_below_zero(name):
    """One plant has the rules of both time and cost, so that each algorithm is compiled only once."""
    rules = ["skips", "setups", "due", *ENERGY_COST_RULES]
    if name != "nsga2":
        # Buffer slots make every stage keep the chromosome's order. NSGA-II tests first come, first served.
        rules.append("slots")
    tariff = hf.Tariff([(0, -3), (18, 1), (28, -2)], until=60)
    instance = replace(random_plant(6, (2, 2), 0, rules), tariff=tariff)
    result = hf.run(instance, name, population=24, generations=5, objectives="tardiness,cost")
    assert hf.check(result) == []
    assert result.front.tolist() == [[schedule.tardiness, schedule.cost] for schedule in result.schedules]
    assert result.front[-1, 1] < 0


def test_a_public_steelmaking_instance_gets_a_valid_plan():
    instance = steel_plant(shared("data/steelmaking"), "sm00")
    assert hf.check(hf.run(instance, "exact", objectives="tardiness", time_limit=2)) == []
