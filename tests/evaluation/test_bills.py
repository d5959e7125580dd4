"""The decoders under tariffs, speeds and restarts, against the plain simulation."""

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.anneal.plant import overtaking, space
from hfesp_jax.algorithms.anneal.plant.start import on_host as in_numpy
from hfesp_jax.evaluation.genes import pack
from hfesp_jax.evaluation.plant import meter_tables, row_order, tables
from hfesp_jax.evaluation.problem import on_host
from hfesp_jax.model.numbers import from_ticks
from hfesp_jax.model.simulation import simulate
from hfesp_jax.model.timings import Stays, from_stays
from tests.helpers import wild_bill

slow = pytest.mark.slow


def bills_of(instance):
    return ["energy", "cost"][: 1 + bool(instance.tariff)]


@pytest.mark.parametrize("dense", [(True, True), (True, False), (False, True), (False, False)])
def test_the_rules_in_any_mix(dense, monkeypatch):
    """In NumPy, so that many mixes cost no compiling."""
    monkeypatch.setattr(tables, "_MOST_DENSE", 2**22 * dense[0])
    monkeypatch.setattr(meter_tables, "_MOST_DENSE", 2**22 * dense[1])
    for seed in range(24):
        instance = wild_bill(seed, 6, [(2, 1, 2), (1, 1, 1), (2,), (1, 2)][seed % 4])
        order, modes = hf.random_chromosomes(instance, 3, seed)
        for bill in bills_of(instance):
            problem = in_numpy(on_host(instance, jax.devices()[0], "wide", bill))
            wake = np.zeros((problem.shape.offsets[-1], 3), np.int32)
            scores = row_order.scores_of(
                problem, row_order.in_row_order(problem, pack(problem.shape, order, modes).T, wake)[0]
            )[0]
            expected = [simulate(instance, *each, "row-order", bill) for each in zip(order, modes, strict=True)]
            assert (scores.energy / problem.energy_scale).tolist() == [getattr(each, bill) for each in expected]


@pytest.mark.parametrize("way", [space.TIMED, overtaking.SPACE])
def test_any_holds_give_a_valid_timetable_with_its_score(way):
    random = np.random.default_rng(0)
    for seed in range(36):
        instance = wild_bill(seed)
        problem = on_host(instance, jax.devices()[0], "wide", (bill := bills_of(instance)[-1]))
        if not problem.shape.timed:
            continue
        genes = pack(problem.shape, *hf.random_chromosomes(instance, 2, seed))
        found = way.from_genes(problem, np.hstack([genes, random.integers(0, 70, (2, 3, 6), np.int32)]))
        if way is overtaking.SPACE:
            found[:, 3:6] = random.integers(0, 20, (2, 3, 6))
        for modes, stays, score in zip(
            *way.timetables(problem, found), way.scores(problem, found).energy, strict=True
        ):
            schedule = from_stays(instance, modes, Stays(*stays), bill)
            assert (hf.check(schedule), getattr(schedule, bill)) == ([], score / problem.energy_scale)


def assert_agrees(instance, objectives, **options):
    order, modes = hf.random_chromosomes(instance, 12, seed=1)
    expected = [simulate(instance, *each, bill=objectives[1]) for each in zip(order, modes, strict=True)]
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
@pytest.mark.parametrize(
    ("layout", "blocking", "bill"),
    [("wide", "none", "cost"), ("tiled", "all", "energy"), ("fused", "all", "cost")],
)
def test_first_come_first_served(layout, blocking, bill):
    assert_agrees(
        wild_bill(4, 7, (2, 2), first_come=True).with_blocking(blocking), ("makespan", bill), layout=layout
    )


def test_a_long_series_with_wide_numbers_and_a_chromosome_that_outlasts_it():
    random, quarter = np.random.default_rng(0), 15 * 10**4
    prices = [
        (quarter * n, from_ticks(int(price), 3)) for n, price in enumerate(random.integers(-900, 9000, 4000))
    ]
    machines = [hf.Machine("fast", 7, 1), hf.Machine("slow", 2, 1)]
    jobs = [hf.Job(f"J{n}", [[int(random.integers(10**6)), 10**8]]) for n in range(7)]
    instance = hf.Instance([hf.Stage("s", machines)], jobs, tariff=hf.Tariff(prices, until=4000 * quarter))
    assert not hf.prepare(instance).shape.plant.meter.dense
    order, modes = hf.random_chromosomes(instance, 12)
    modes[0], modes[1:, :2] = 1, 0
    scores = hf.evaluate(instance, order, modes)
    assert scores.cost.tolist() == [
        np.inf,
        *(simulate(instance, order[n], modes[n]).cost for n in range(1, 12)),
    ]
    with pytest.raises(hf.InputError, match="machine 2 is out of range"):
        hf.evaluate(instance, order, modes + 1)
