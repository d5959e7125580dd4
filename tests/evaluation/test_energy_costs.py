"""The decoders under tariffs, speeds and restarts, against the plain simulation."""

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.method import method_for
from hfesp_jax.evaluation.plant.rules import Tariff
from hfesp_jax.model.instance.instance import ticks_of
from hfesp_jax.model.instance.objectives import MEASURES, default_energy_measure
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.values.numbers import from_ticks
from plants import ENERGY_COST_RULES, RULES, random_plant
from tests.helpers import wild_bill

slow = pytest.mark.slow


@pytest.mark.parametrize("overtaking", [False, True])
def test_any_delays_give_a_valid_timetable_with_its_score(overtaking):
    """In NumPy, so that many mixes cost no compiling."""
    random, algorithm = np.random.default_rng(0), hf.algorithm("anneal", operation_order=overtaking)
    for seed in range(36):
        instance = wild_bill(seed)
        method = method_for(algorithm, instance, ("makespan", measure := default_energy_measure(instance)))
        if not method.form.has_earliest_starts:
            continue
        genes = method.form.from_chromosomes(*hf.random_chromosomes(instance, 2, seed))
        genes = genes._replace(earliest_starts=random.integers(0, 70, genes.earliest_starts.shape))
        if overtaking:
            genes = genes._replace(lags=random.integers(-20, 20, genes.lags.shape))
        schedules = method.timetables(method.form.stored(genes, np.int32), jax.devices()[0], "auto")
        totals = method.search.decoder(genes).totals[MEASURES.index(measure)]
        for schedule, total in zip(schedules, totals, strict=True):
            score = from_ticks(int(total), ticks_of(instance).digits(measure))
            assert (hf.check(schedule), getattr(schedule, measure)) == ([], score)


def assert_agrees(instance, objectives, **options):
    order, modes = hf.random_chromosomes(instance, 12, seed=1)
    expected = [
        simulate(instance, *each, restart_measure=objectives[1]) for each in zip(order, modes, strict=True)
    ]
    scores = hf.evaluate(instance, order, modes, objectives=objectives, **options)
    assert scores._fields == objectives
    assert [each.tolist() for each in scores] == [[getattr(s, name) for s in expected] for name in objectives]
    return order, modes, expected


@slow
@pytest.mark.parametrize("layout", ["tiled", "fused"])
def test_compiled_in_row_order(layout):
    order, modes, expected = assert_agrees(
        instance := wild_bill(3, 5, (2, 2), unit="0.25"), ("tardiness", "cost"), layout=layout
    )
    assert hf.decode(instance, order[0], modes[0], layout=layout) == expected[0]


@slow
def test_a_fused_kernel_stays_within_its_tables():
    """In this plant, a rule looks up a time that lies so far before 0 that its index is negative."""
    assert_agrees(
        random_plant(40, (3,) * 4, 0, RULES + ENERGY_COST_RULES), ("makespan", "cost"), layout="fused"
    )


@slow
@pytest.mark.parametrize(
    ("layout", "blocking", "measure"),
    [("wide", "none", "cost"), ("tiled", "all", "energy"), ("fused", "all", "cost")],
)
def test_first_come_first_served(layout, blocking, measure):
    assert_agrees(
        wild_bill(4, 7, (2, 2), first_come=True).with_blocking(blocking), ("makespan", measure), layout=layout
    )


def test_a_long_series_with_wide_numbers_and_a_chromosome_that_outlasts_it():
    random, quarter = np.random.default_rng(0), 15 * 10**4
    prices = [
        (quarter * n, from_ticks(int(price), 3)) for n, price in enumerate(random.integers(-900, 9000, 4000))
    ]
    machines = [hf.Machine("fast", 7, 1), hf.Machine("slow", 2, 1)]
    jobs = [hf.Job(f"J{n}", [[int(random.integers(10**6)), 10**8]]) for n in range(7)]
    instance = hf.Instance([hf.Stage("s", machines)], jobs, tariff=hf.Tariff(prices, until=4000 * quarter))
    assert Tariff(sampled=False) in hf.prepare(instance).shape.plant.rules
    order, modes = hf.random_chromosomes(instance, 12)
    modes[0], modes[1:, :2] = 1, 0
    scores = hf.evaluate(instance, order, modes)
    assert scores.cost.tolist() == [
        np.inf,
        *(simulate(instance, order[n], modes[n]).cost for n in range(1, 12)),
    ]
    with pytest.raises(hf.InputError, match="machine 2 is out of range"):
        hf.evaluate(instance, order, modes + 1)
