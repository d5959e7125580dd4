"""The decoders under tariffs, speeds and restarts, against the plain simulation and the feasibility check."""

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.method import method_for
from hfesp_jax.evaluation.plant.rules import Tariff
from hfesp_jax.model.instance.instance import ticks_of
from hfesp_jax.model.instance.objectives import MEASURES, default_energy_measure
from hfesp_jax.model.values.numbers import from_ticks
from plants import ENERGY_COST_RULES, RULES, random_plant
from tests.helpers import assert_scores_match, simulated, wild_energy_plant

slow = pytest.mark.slow


@pytest.mark.parametrize("operation_order", [False, True])
def test_any_delays_give_a_valid_timetable_with_the_score_that_the_search_sees(operation_order):
    """The default solver may delay work, to wait for a lower price. Here it gets random delays.

    Its decoder runs in NumPy, so that many plants cost no compiling.
    """
    random, algorithm = np.random.default_rng(0), hf.algorithm("anneal", operation_order=operation_order)
    tested_count = 0
    for seed in range(36):
        instance = wild_energy_plant(seed)
        measure = default_energy_measure(instance)
        method = method_for(algorithm, instance, ("makespan", measure))
        if not method.form.has_earliest_starts:
            continue
        tested_count += 1
        genes = method.form.from_chromosomes(*hf.random_chromosomes(instance, 2, seed))
        genes = genes._replace(earliest_starts=random.integers(0, 70, genes.earliest_starts.shape))
        if operation_order:
            genes = genes._replace(lags=random.integers(-20, 20, genes.lags.shape))
        schedules = method.timetables(method.form.stored(genes, np.int32), jax.devices()[0], "auto")
        totals = method.search.decoder(genes).totals[MEASURES.index(measure)]
        for schedule, total in zip(schedules, totals, strict=True):
            assert hf.check(schedule) == []
            assert getattr(schedule, measure) == from_ticks(int(total), ticks_of(instance).digits(measure))
    assert tested_count >= 24  # at least the plants that have a tariff


def assert_scores_as_simulated(instance, objectives, layout):
    """The second objective decides on restarts. Returns the first chromosome and its simulated schedule."""
    order, modes = hf.random_chromosomes(instance, 12, seed=1)
    expected = simulated(instance, order, modes, restart_measure=objectives[1])
    scores = hf.evaluate(instance, order, modes, objectives=objectives, layout=layout)
    assert scores._fields == objectives
    assert_scores_match(scores, expected)
    return (order[0], modes[0]), expected[0]


@slow
@pytest.mark.parametrize("layout", ["tiled", "fused"])
def test_the_compiled_row_order_decoding_is_as_simulated(layout):
    instance = wild_energy_plant(3, 31, unit="0.25")  # `test_padding.py` shares this plant's programs
    chromosome, expected = assert_scores_as_simulated(instance, ("tardiness", "cost"), layout)
    assert hf.decode(instance, *chromosome, layout=layout) == expected


@slow
def test_a_fused_kernel_stays_within_its_tables():
    """In this plant, a rule looks up a time that lies so far before 0 that its index is negative."""
    instance = random_plant(40, (3,) * 4, 0, RULES + ENERGY_COST_RULES)
    assert_scores_as_simulated(instance, ("makespan", "cost"), "fused")


@slow
@pytest.mark.parametrize(
    ("layout", "blocking", "measure"),
    [("wide", "none", "cost"), ("tiled", "all", "energy"), ("fused", "all", "cost")],
)
def test_compiled_first_come_first_served_is_as_simulated(layout, blocking, measure):
    instance = wild_energy_plant(4, 7, (2, 2), first_come=True).with_blocking(blocking)
    assert_scores_as_simulated(instance, ("makespan", measure), layout)


def test_a_long_series_of_prices_is_exact_and_a_chromosome_that_outlasts_it_is_infinite():
    """The ticks are so fine that the tariff cannot have an entry for each, and is looked up piece by piece."""
    random, price_count, step = np.random.default_rng(0), 4000, 150_000
    thousandths = random.integers(-900, 9000, price_count)
    prices = [(step * number, from_ticks(int(price), 3)) for number, price in enumerate(thousandths)]
    machines = [hf.Machine("fast", 7, 1), hf.Machine("slow", 2, 1)]
    jobs = [hf.Job(f"J{number}", [[int(random.integers(10**6)), 10**8]]) for number in range(7)]
    instance = hf.Instance([hf.Stage("s", machines)], jobs, tariff=hf.Tariff(prices, until=price_count * step))
    assert Tariff(sampled=False) in hf.prepare(instance).shape.plant.rules

    # The prices last for six jobs on the slow machine. The first chromosome has seven, the others fewer.
    order, modes = hf.random_chromosomes(instance, 12)
    modes[0] = 1
    modes[1:, :2] = 0
    costs = [schedule.cost for schedule in simulated(instance, order[1:], modes[1:])]
    assert hf.evaluate(instance, order, modes).cost.tolist() == [np.inf, *costs]
    with pytest.raises(hf.InputError, match="machine 2 is out of range"):
        hf.evaluate(instance, order, modes + 1)
