"""The compiled plant engine in each layout, against the plain simulation and the feasibility check.

Compiling is slow, so these tests take only a few plants. `test_engine.py` runs the same code on many in NumPy.
"""

from dataclasses import replace

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.evaluation.plant.measures import infeasible
from hfesp_jax.evaluation.plant.rules import Downtime
from hfesp_jax.evaluation.problem import on_host
from plants import random_plant
from tests.helpers import assert_scores_match, simulated, small, wild_plant

slow = pytest.mark.slow
INVALID_SCORE = 2**31 - 1


def assert_as_simulated(instance, measure, layout, with_timetable=True):
    """Compare twelve chromosomes in `measure` and energy. The first one's timetable costs a further program."""
    order, machines = hf.random_chromosomes(instance, 12, seed=1)
    expected = simulated(instance, order, machines)
    scores = hf.evaluate(instance, order, machines, objectives=(measure, "energy"), layout=layout)
    assert scores._fields == (measure, "energy")
    assert_scores_match(scores, expected)
    assert hf.check(expected[0]) == []
    if with_timetable:
        assert hf.decode(instance, order[0], machines[0], layout=layout) == expected[0]


@pytest.mark.parametrize("layout", ["tiled", pytest.param("wide", marks=slow), "fused"])
def test_the_row_order_decoding_is_as_simulated(layout):
    assert_as_simulated(wild_plant(3, unit="0.25"), "tardiness", layout)


@pytest.mark.parametrize("layout", ["tiled", "fused"])
def test_other_objectives_compile_nothing(layout, compilations):
    instance = wild_plant(3, unit="0.25")
    order, machines = hf.random_chromosomes(instance, 12, seed=1)
    expected = simulated(instance, order, machines)
    hf.evaluate(instance, order, machines, objectives="tardiness", layout=layout)
    for objectives in ("late_jobs", "setup_time"), ("energy", "max_tardiness"), ("flow_time", "makespan"):
        with compilations() as compiled:
            scores = hf.evaluate(instance, order, machines, objectives=objectives, layout=layout)
        assert not compiled
        assert scores._fields == objectives
        assert_scores_match(scores, expected)


@slow
@pytest.mark.parametrize(
    ("layout", "blocking"),
    [("tiled", "none"), ("wide", "none"), ("fused", "none"), ("tiled", [1]), ("wide", "all"), ("fused", [1])],
    ids=str,
)
def test_first_come_first_served_is_as_simulated(layout, blocking):
    instance = wild_plant(5, 9, first_come=True).with_blocking(blocking)
    assert_as_simulated(instance, "flow_time", layout, with_timetable=layout != "wide")


@slow
@pytest.mark.parametrize("layout", ["tiled", "fused"])
def test_times_of_64_bits_with_piecewise_calendars_are_exact(layout):
    instance = wild_plant(8, unit=10**8)
    shape = hf.prepare(instance).shape
    assert shape.time_type == np.int64
    assert Downtime(sampled=False) in shape.plant.rules
    assert_as_simulated(instance, "tardiness", layout, with_timetable=False)


@pytest.mark.parametrize("layout", ["tiled", "fused"])
def test_due_dates_leave_the_papers_shop_its_shape_and_give_it_a_tardiness(layout):
    undated = small()
    jobs = [
        replace(job, due_date=10 + 3 * number, weight=1 + number % 2) for number, job in enumerate(undated.jobs)
    ]
    dated = replace(undated, jobs=jobs)
    assert hf.prepare(dated).shape == hf.prepare(undated).shape
    assert_as_simulated(dated, "tardiness", layout, with_timetable=False)


def test_the_peak_power_sends_the_papers_shop_to_the_engine():
    """The paper's decoders do not count the peak, so each way in must mark the instance for the engine."""
    instance, objectives = small(), ("makespan", "peak_power")
    order, machines = hf.random_chromosomes(instance, 3)
    peaks = [schedule.peak_power for schedule in simulated(instance, order, machines)]
    assert min(peaks) > 0
    assert hf.evaluate(instance, order, machines, objectives=objectives).peak_power.tolist() == peaks
    assert not hf.prepare(instance, objectives=objectives).shape.is_paper_shop
    assert not hf.prepare([instance, small(1)], objectives=objectives, decimals=1).shape.is_paper_shop


def test_a_score_tells_by_how_much_a_limit_is_missed_and_other_limits_compile_nothing(compilations):
    jobs = [replace(job, due_date=25 + 5 * number) for number, job in enumerate(small().jobs)]
    instance = replace(small(), jobs=jobs)
    order, machines = hf.random_chromosomes(instance, 12)
    schedules = simulated(instance, order, machines)
    least_infeasible = infeasible(np.dtype(np.int32))
    for measure in "late_jobs", "max_tardiness", "energy":
        values = [getattr(schedule, measure) for schedule in schedules]
        limit = sorted(values)[4]  # which some chromosomes keep and some do not
        assert max(values) > limit
        problem = on_host(instance, jax.devices()[0], limits={measure: limit})
        with compilations() as compiled:
            scores = hf.score(problem, order, machines)
        assert bool(compiled) == (measure == "late_jobs")  # only the first
        assert scores.makespan.tolist() == [
            schedule.makespan if value <= limit else least_infeasible + value - limit
            for schedule, value in zip(schedules, values, strict=True)
        ]


@slow
def test_inside_a_users_jit_an_ineligible_machine_marks_only_its_chromosome():
    instance = wild_plant(3)
    order, machines = hf.random_chromosomes(instance, 12)
    job, stage, ineligible = next(
        (number, stage, times.index(None))
        for number, job in enumerate(instance.jobs)
        for stage, times in enumerate(job.times)
        if times and None in times
    )
    position = order[0].tolist().index(job)
    machines[0, position, stage] = ineligible
    scores = jax.jit(hf.score)(hf.prepare(instance), order, machines)
    makespans = [schedule.makespan for schedule in simulated(instance, order[1:], machines[1:])]
    assert scores.makespan.tolist() == [INVALID_SCORE, *makespans]


@pytest.mark.parametrize("rule", ["slots", "waits"], ids=["buffer slots", "limits on waits"])
def test_first_come_is_refused_where_it_cannot_keep_a_rule(rule):
    instance = random_plant(5, (2, 2, 2), 0, [rule])
    with pytest.raises(hf.InputError, match="first come, first served cannot keep"):
        hf.evaluate(instance, *hf.random_chromosomes(instance, 2), decoding="first-come")


@pytest.mark.parametrize(
    ("objectives", "message"), [("tardiness", "needs due dates"), ("energy,energy", "two different")]
)
def test_objectives_that_make_no_front_are_refused(objectives, message):
    with pytest.raises(hf.InputError, match=message):
        hf.run(small(), objectives=objectives)
