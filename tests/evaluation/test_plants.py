"""The compiled decoders with all the rules, against the plain simulation and the check."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.evaluation.plant.measures import infeasible
from hfesp_jax.evaluation.plant.rules import Downtime
from hfesp_jax.evaluation.problem import on_host
from hfesp_jax.model.simulation.simulation import simulate
from plants import random_plant
from tests.helpers import LAYOUTS, small, wild_plant

slow = pytest.mark.slow


def assert_agrees(instance, measure, decodes=True, **options):
    order, machines = hf.random_chromosomes(instance, 12, seed=1)
    decoding = {"decoding": options["decoding"]} if "decoding" in options else {}
    expected = [simulate(instance, *each, **decoding) for each in zip(order, machines, strict=True)]
    scores = hf.evaluate(instance, order, machines, objectives=(measure, "energy"), **options)
    assert scores._fields == (measure, "energy")
    assert [each.tolist() for each in scores] == [
        [getattr(s, name) for s in expected] for name in scores._fields
    ]
    assert hf.check(expected[0]) == []
    assert not decodes or hf.decode(instance, order[0], machines[0], **options) == expected[0]


@pytest.mark.parametrize("layout", ["tiled", pytest.param("wide", marks=slow), "fused"])
def test_compiled_in_row_order(layout):
    assert_agrees(wild_plant(3, unit="0.25"), "tardiness", layout=layout)


@pytest.mark.parametrize("layout", ["tiled", "fused"])
def test_other_objectives_compile_nothing(layout, compilations):
    instance = wild_plant(3, unit="0.25")
    order, machines = hf.random_chromosomes(instance, 12, seed=1)
    expected = [simulate(instance, *each) for each in zip(order, machines, strict=True)]
    hf.evaluate(instance, order, machines, objectives="tardiness", layout=layout)
    for pair in ("late_jobs", "setup_time"), ("energy", "max_tardiness"), ("flow_time", "makespan"):
        with compilations() as compiled:
            scores = hf.evaluate(instance, order, machines, objectives=pair, layout=layout)
        assert (compiled, scores._fields) == ([], pair)
        assert [each.tolist() for each in scores] == [[getattr(s, name) for s in expected] for name in pair]


@slow
@pytest.mark.parametrize(
    ("layout", "blocking"), list(zip(LAYOUTS * 2, ["none", "none", "none", [1], "all", [1]], strict=True))
)
def test_first_come_first_served(layout, blocking):
    instance = wild_plant(5, 9, first_come=True).with_blocking(blocking)
    assert_agrees(instance, "flow_time", decodes=layout != "wide", layout=layout)


@slow
@pytest.mark.parametrize("layout", ["tiled", "fused"])
def test_wide_numbers_and_calendars_that_are_searched(layout):
    instance = wild_plant(8, unit=10**8)
    assert Downtime(sampled=False) in hf.prepare(instance).shape.plant.rules
    assert hf.prepare(instance).shape.time_type == np.int64
    assert_agrees(instance, "tardiness", decodes=False, layout=layout)


@pytest.mark.parametrize("layout", ["tiled", "fused"])
def test_the_papers_decoders_give_the_other_measures(layout):
    line = small()
    dated = replace(
        line, jobs=[replace(job, due_date=10 + 3 * n, weight=1 + n % 2) for n, job in enumerate(line.jobs)]
    )
    assert hf.prepare(dated).shape == hf.prepare(line).shape
    assert_agrees(dated, "tardiness", decodes=False, layout=layout)


def test_the_peak_power_sends_the_papers_shop_to_the_engine():
    """The paper's decoders do not count the peak, so each way in must mark the instance for the engine."""
    line, objectives = small(), ("makespan", "peak_power")
    order, machines = hf.random_chromosomes(line, 3)
    peaks = [simulate(line, *chromosome).peak_power for chromosome in zip(order, machines, strict=True)]
    assert min(peaks) > 0
    assert hf.evaluate(line, order, machines, objectives=objectives).peak_power.tolist() == peaks
    assert not hf.prepare(line, objectives=objectives).shape.is_paper_shop
    assert not hf.prepare([line, small(1)], objectives=objectives, decimals=1).shape.is_paper_shop


def test_limits_mark_the_scores_and_compile_nothing(compilations):
    line = small()
    dated = replace(line, jobs=[replace(job, due_date=25 + 5 * n) for n, job in enumerate(line.jobs)])
    order, machines = hf.random_chromosomes(dated, 12)
    expected = [simulate(dated, *each) for each in zip(order, machines, strict=True)]
    for number, measure in enumerate(("late_jobs", "max_tardiness", "energy")):
        values = [getattr(each, measure) for each in expected]
        most = sorted(values)[4]
        problem = on_host(dated, jax.devices()[0], limits={measure: most})
        with compilations() as compiled:
            scores = hf.score(problem, order, machines)
        assert bool(compiled) == (number == 0)
        assert max(values) > most
        assert scores.makespan.tolist() == [
            each.makespan if value <= most else infeasible(np.dtype(np.int32)) + value - most
            for each, value in zip(expected, values, strict=True)
        ]


@slow
def test_inside_a_users_jit_with_a_bad_chromosome():
    instance = wild_plant(3)
    order, machines = hf.random_chromosomes(instance, 12)
    job, stage, machine = next(
        (j, s, m)
        for j, each in enumerate(instance.jobs)
        for s, row in enumerate(each.times)
        for m, time in enumerate(row or ())
        if time is None
    )
    machines[0, list(order[0]).index(job), stage] = machine
    scores = jax.jit(hf.score)(hf.prepare(instance), order, machines)
    assert scores.makespan.tolist() == [
        2**31 - 1,
        *(simulate(instance, order[n], machines[n]).makespan for n in range(1, 12)),
    ]


@pytest.mark.parametrize("rule", ["places", "waits"])
def test_first_come_is_refused_where_it_cannot_keep_a_rule(rule):
    instance = random_plant(5, (2, 2, 2), 0, [rule])
    with pytest.raises(hf.InputError, match="first come, first served cannot keep"):
        hf.evaluate(instance, *hf.random_chromosomes(instance, 2), decoding="first-come")


@pytest.mark.parametrize(
    ("objectives", "message"), [("tardiness", "needs due dates"), ("energy,energy", "two different")]
)
def test_bad_objectives(objectives, message):
    with pytest.raises(hf.InputError, match=message):
        hf.run(small(), objectives=objectives)
