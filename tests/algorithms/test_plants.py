"""Searching under all the rules: against brute force, proven fronts and the check."""

import itertools
from dataclasses import replace

import jax
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms import NAMES
from hfesp_jax.bounds.certificate import Certificate
from hfesp_jax.bounds.relaxation import find_prices
from hfesp_jax.evaluation.problem import on_host
from hfesp_jax.indicators import hypervolume
from hfesp_jax.model.results.fronts import non_dominated
from hfesp_jax.model.timetable.measures import measures_of
from plants import random_plant, steel_plant
from tests.helpers import shared, wild_plant

slow = pytest.mark.slow


def brute_force(instance, measure, latest):
    """Every whole-numbered timetable of single machines, judged by the check alone."""

    def alone(job):
        options = []
        for stage, times in zip(instance.stages, job.times, strict=True):
            moments = itertools.combinations_with_replacement(range(latest + 1), 4) if times else ()
            operations_at_stage = [
                hf.Operation(job.name, stage.name, "m", start, end, leave, setup_start=first)
                for first, start, end, leave in moments
                if start - first <= 2 and times[0] <= end - start <= times[0] + 1 and leave - end <= 1
            ]
            if times:
                options.append(operations_at_stage)
        single = replace(instance, jobs=[job])
        routes = (
            route
            for route in itertools.product(*options)
            if route[0].leave <= route[-1].start or len(route) == 1
        )
        return [route for route in routes if all("set-up for" in fault for fault in faults(single, route))]

    def faults(line, operations):
        return [fault for fault in hf.check(hf.Schedule(line, -1, -1, operations)) if "stated as" not in fault]

    timetables = (sum(routes, ()) for routes in itertools.product(*map(alone, instance.jobs)))
    measured = (measures_of(instance, timetable) for timetable in timetables if not faults(instance, timetable))
    return non_dominated((measures[measure], measures["energy"]) for measures in measured)


@slow
@pytest.mark.parametrize(("measure", "pauses"), [("makespan", True), ("tardiness", False)])
def test_exact_against_brute_force(measure, pauses):
    first = hf.Stage("a", [hf.Machine("m", 3, 2, downtime=[(1, 2)], pauses=pauses)], "blocking", max_wait=1)
    tables = {"setup_times": {"x": {"y": 1}}, "setup_needs_job": pauses}
    second = hf.Stage(
        "b", [hf.Machine("m", 5, 4, setup_power=9, downtime=[(4, 5)], pauses=not pauses)], **tables
    )
    jobs = [hf.Job("x", [[2], [1]], due_date=3), hf.Job("y", [None, [1]], pauses * 4, due_date=1, weight=2)]
    instance = hf.Instance([first, second], jobs)
    result = hf.run(instance, "exact", objectives=measure)
    assert result.proven and hf.check(result) == []
    assert list(map(tuple, result.front.tolist())) == brute_force(instance, measure, 8)


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=slow) for seed in range(3, 9))])
def test_a_proven_front_is_valid_and_above_the_bound(seed):
    instance, measure = wild_plant(seed, 3, (2, 1)), ("makespan", "tardiness", "flow_time")[seed % 3]
    result = hf.run(instance, "exact", objectives=measure)
    assert result.proven and hf.check(result) == []
    prices = find_prices(on_host(instance, jax.devices()[0], "wide"))
    bound = Certificate(instance, prices.lines, prices.shares, (measure, "energy"))
    assert all(
        bound.makespan <= schedule.makespan and bound.energy(schedule.makespan) <= schedule.energy
        for schedule in result.schedules
    )
    scale = hf.prepare(instance, objectives=measure).time_scale
    assert measure == "makespan" or bound.least_of_jobs[measure] <= result.front[0, 0] * scale


@slow
@pytest.mark.parametrize("layout", ["tiled", "wide"])
def test_a_small_plant_comes_near_its_proven_front(layout):
    instance = random_plant(4, (2, 1, 2), 0)
    proven = hf.run(instance, "exact").front
    result = hf.run(instance, generations=12 if layout == "tiled" else 2, layout=layout)
    assert hf.check(result) == []
    corner = 1.1 * proven.max(axis=0)
    assert 0.9 < hypervolume(result.front, corner) / hypervolume(proven, corner) <= 1


@slow
@pytest.mark.parametrize("name", NAMES[1:])
def test_the_papers_algorithms(name):
    rules = ["skips", "setups", "due"]
    if name != "nsga2":
        rules.append("places")
    result = hf.run(
        random_plant(6, (2, 2), 0, rules), name, population=24, generations=5, objectives="tardiness"
    )
    assert hf.check(result) == [] and result.front[:, 0].tolist() == [
        schedule.tardiness for schedule in result.schedules
    ]


def test_steelmaking_is_planned():
    result = hf.run(
        steel_plant(shared("data/steelmaking"), "sm00"), "exact", objectives="tardiness", time_limit=2
    )
    assert hf.check(result) == []
