"""The plant engine against the plain simulation. It runs in NumPy, so that many plants cost no compiling."""

import os
from dataclasses import replace

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.backend.host_layout import HOST
from hfesp_jax.backend.layout import Layout
from hfesp_jax.evaluation.plant import measures, overtaking, place, timelines
from hfesp_jax.evaluation.plant.chromosomes import Keys
from hfesp_jax.evaluation.plant.data import plant_for, with_shape
from hfesp_jax.evaluation.plant.line import latest_time
from hfesp_jax.evaluation.plant.recording import Recorder, Records, moments_in
from hfesp_jax.evaluation.plant.rules import Downtime, Tariff
from hfesp_jax.evaluation.plant.timelines import Timeline
from hfesp_jax.evaluation.shape import shape_of
from hfesp_jax.model.instance.instance import ticks_of
from hfesp_jax.model.instance.objectives import ENERGY_MEASURES, measures_defined
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.timetable.from_decoder import from_moments
from hfesp_jax.model.timetable.schedule import breach_of
from hfesp_jax.model.warm_start.remaining_instance import joined, remainder
from tests.helpers import wild_bill, wild_limits, wild_plant

LINES = (2, 1, 2), (1, 1, 1, 1), (2,), (1, 3)
NO_LIMIT = 2**62  # a limit makes the engine count its measure


@pytest.fixture(params=["sampled", "piecewise"])
def sampled(request, monkeypatch):
    if request.param == "piecewise":
        monkeypatch.setattr(timelines, "MOST_SAMPLES", 0)
    return request.param == "sampled"


def on_host(instance, restart_measure="energy", limits=None):
    """The instance as a plant in NumPy, which by default counts every measure."""
    limits = limits or dict.fromkeys(measures_defined(instance), NO_LIMIT)
    shape = shape_of(instance, restart_measure, limits).plant
    return plant_for(ticks_of(instance), shape, HOST, ("makespan", restart_measure), limits, restart_measure)


def asker(plant, modes):
    """For one job in each lane, with `modes[lane, stage]`."""
    return lambda shop, job, stage: place.request(plant, shop, job, stage, modes[:, stage])


def in_row_order(plant, order, modes):
    shop = place.empty_shop(plant, len(order))
    for position, jobs in enumerate(order.T):
        job, ask = place.released(plant, jobs), asker(plant, modes[:, position])
        shop = place.completed(plant, *place.place(plant, shop, job, ask))
    return place.finished(plant, shop)


def first_come(plant, order, modes):
    lanes, position_bits = np.arange(len(order)), 4
    sequence = overtaking.Sequence(
        order.T,
        lambda stage: modes[..., stage].T,
        lambda position: asker(plant, modes[lanes, position]),
        Keys(plant, position_bits).made,
        position_bits,
    )
    return place.finished(plant, overtaking.decode(plant, place.empty_shop(plant, len(order)), sequence)[0])


def assert_as_simulated(instance, plant, decoding="row-order", restart_measure="energy"):
    """The engine must agree with the plain simulation in timetables and in every measure. Returns those."""
    (order, modes), ticks = hf.random_chromosomes(instance, 3), ticks_of(instance)
    decode = in_row_order if decoding == "row-order" else first_come
    shop, schedules = decode(plant.with_rules(Recorder()), order, modes), []
    assert not shop.barred.any()
    for lane in range(len(order)):
        expected = simulate(instance, order[lane], modes[lane], decoding, restart_measure)
        moments = moments_in(shop.state(Records), lane, *modes[lane].shape)
        assert (
            from_moments(instance, modes[lane][np.argsort(order[lane])], moments, restart_measure) == expected
        )
        for name in measures_defined(instance):
            assert ticks.value(name, int(shop.totals[name][lane])) == getattr(expected, name), name
        assert shop.totals["breach"][lane] == breach_of(expected)
        schedules.append(expected)
    return schedules


def energy_measures_of(instance):
    """The measures that can decide when machines are switched off."""
    return ENERGY_MEASURES if instance.tariff else ENERGY_MEASURES[:1]


def test_the_rules_in_any_mix(sampled):
    for seed in range(40):
        plant = on_host(instance := wild_plant(seed, machines=LINES[seed % 4]))
        assert plant.rule(Downtime) in (None, Downtime(sampled))
        assert hf.check(assert_as_simulated(instance, plant)[0]) == []


@pytest.mark.parametrize("tariff_is_sampled", [True, False])
def test_tariffs_speeds_and_restarts_in_any_mix(sampled, tariff_is_sampled):
    for seed in range(24):
        instance = wild_bill(seed, 6, LINES[seed % 4])
        for restart_measure in energy_measures_of(instance):
            shape = on_host(instance, restart_measure).shape
            rules = tuple(Tariff(tariff_is_sampled) if isinstance(x, Tariff) else x for x in shape.rules)
            shape = replace(shape, rules=rules, entries=2**16)
            limits = dict.fromkeys(measures_defined(instance), NO_LIMIT)
            plant = plant_for(
                ticks_of(instance), shape, HOST, ("makespan", restart_measure), limits, restart_measure
            )
            assert hf.check(assert_as_simulated(instance, plant, restart_measure=restart_measure)[0]) == []


@pytest.mark.parametrize("rules", ["orders", "resources", "grid", "orders resources grid"])
def test_orders_and_shared_limits_in_any_mix(rules):
    verdicts = set()
    for seed in range(int(os.environ.get("HFESP_SWEEP", 12))):
        instance = wild_limits(seed, 6, LINES[seed % 4], rules=rules)
        restart_measure = energy_measures_of(instance)[-1]
        for plan in assert_as_simulated(
            instance, on_host(instance, restart_measure), restart_measure=restart_measure
        ):
            verdicts.add(is_valid := hf.check(plan) == [])
            assert is_valid == (breach_of(plan) == 0)
    assert True in verdicts


def test_first_come_first_served():
    for seed in range(30):
        instance = (wild_plant, wild_bill)[seed % 2](seed, 7, LINES[seed % 4], first_come=True)
        restart_measure = energy_measures_of(instance)[-1]
        assert (
            hf.check(
                assert_as_simulated(
                    instance, on_host(instance, restart_measure), "first-come", restart_measure
                )[0]
            )
            == []
        )


def test_first_come_first_served_with_orders_and_a_demand_charge():
    for seed in range(8):
        wild = wild_limits(seed, 6, LINES[seed % 4], first_come=True, rules="orders grid")
        jobs = [replace(job, after=()) for job in wild.jobs]
        instance = replace(wild, jobs=jobs, grid=replace(wild.grid, max_power=None))
        restart_measure = energy_measures_of(instance)[-1]
        for plan in assert_as_simulated(
            instance, on_host(instance, restart_measure), "first-come", restart_measure
        ):
            assert (hf.check(plan) == []) == (breach_of(plan) == 0)


def test_a_resource_forgets_its_early_changes_and_is_still_never_short():
    for seed in range(3):
        instance = wild_limits(seed, 30, (2, 2), rules="resources")
        assert instance.resources and ticks_of(instance).plant.supplies[0].remembered_changes < 2 * 30
        plans = assert_as_simulated(instance, on_host(instance))
        assert not any("resource" in fault for fault in hf.check(plans[0]))


def test_numbers_of_64_bits():
    for seed in range(9):
        instance = (
            wild_bill(seed, 6, LINES[seed % 4], unit=3 * 10**6) if seed % 3 else wild_plant(seed, unit=10**8)
        )
        instance = replace(instance, grid=hf.Grid(interval=5 * (3 * 10**6 if seed % 3 else 10**8)))
        plant = on_host(instance, restart_measure := energy_measures_of(instance)[-1])
        assert plant.shape.time_type == plant.shape.score_type == np.int64
        assert_as_simulated(instance, plant, restart_measure=restart_measure)


def test_shared_limits_in_ticks_too_fine_for_a_float():
    for seed in 2, 5, 8, 11:  # which have no tariff, since a cost would need more than 64 bits
        instance = wild_limits(seed, 5, LINES[seed % 4], unit=10**7 + 1, rules="resources grid")
        assert_as_simulated(
            instance,
            on_host(instance, restart_measure := energy_measures_of(instance)[-1]),
            restart_measure=restart_measure,
        )


def test_shared_limits_at_the_edge_of_32_bits():
    for seed in 2, 5, 8, 11:
        unit = 2**31 // (
            4 * latest_time(ticks_of(wild_limits(seed, 6, LINES[seed % 4], rules="orders resources")))
        )
        instance = wild_limits(seed, 6, LINES[seed % 4], unit=unit - 1, rules="orders resources")
        plant = on_host(instance, limits=dict.fromkeys(measures_defined(instance)[:-1], NO_LIMIT))
        assert plant.shape.time_type == np.int32
        order, modes = hf.random_chromosomes(instance, 3)
        ends = in_row_order(plant, order, modes).totals["makespan"].tolist()
        assert ends == [simulate(instance, *each).makespan for each in zip(order, modes, strict=True)]


def test_behind_operations_that_have_begun(sampled):
    for seed in range(30):
        instance = (wild_plant, wild_bill)[seed % 2](seed, 7)
        (order, modes), restart_measure = hf.random_chromosomes(instance, 1), energy_measures_of(instance)[-1]
        first_jobs = {instance.jobs[job].name for job in order[0, : 1 + seed % 4]}
        old = simulate(instance, order[0], modes[0], "row-order")
        begun = [visit for visit in old.operations if visit.job in first_jobs]
        rest = remainder(instance, begun, now=max(visit.setup_start for visit in begun) + 1)
        schedules = assert_as_simulated(rest, on_host(rest, restart_measure), restart_measure=restart_measure)
        assert hf.check(joined(instance, begun, schedules)[0]) == []


def test_padding_changes_nothing():
    for seed in range(12):
        instance = wild_bill(seed, 6, LINES[seed % 4])
        plant = on_host(instance, restart_measure := energy_measures_of(instance)[-1])
        modes = 16 if plant.shape.modes == plant.shape.machines else 32
        shape = replace(plant.shape, jobs=9, stages=8, machines=16, modes=modes, most_machines=4, most_modes=16)
        assert_as_simulated(instance, with_shape(plant, shape), restart_measure=restart_measure)


def test_a_score_beyond_the_limits_tells_by_how_much():
    instance = wild_plant(3)
    order, modes = hf.random_chromosomes(instance, 24)
    totals = in_row_order(on_host(instance), order, modes).totals
    limits = {name: int(np.median(totals[name])) for name in ("late_jobs", "setup_time")}
    plant = on_host(instance, limits=limits)
    scores = measures.scores_of(plant, measures.stacked(plant, in_row_order(plant, order, modes).totals))
    excess = sum(np.maximum(totals[name] - most, 0) for name, most in limits.items())
    assert 0 < np.count_nonzero(excess) < len(excess)
    for found, name in zip(scores, ("makespan", "energy"), strict=True):
        beyond = measures.infeasible(plant.shape.score_type) + excess
        np.testing.assert_array_equal(found, np.where(excess > 0, beyond, totals[name]))


def written_out(timeline, length):
    """Its value at each tick, by adding up what each tick adds."""
    starts, values, slopes, repeats_from, period, gain = timeline
    ends = [*starts[1:], repeats_from + period]
    found = [
        v + slope * n for a, b, v, slope in zip(starts, ends, values, slopes, strict=True) for n in range(b - a)
    ]
    while len(found) < length:
        found.append(found[-period] + gain)
    return np.array(found[:length])


@pytest.mark.parametrize("seed", range(8))
def test_a_repeating_timeline_is_its_written_out_form(seed):
    random, plant, latest = np.random.default_rng(seed), on_host(wild_plant(0)), 5000
    period, gain = int(random.integers(1, 90)), int(random.integers(-9, 200))

    def timeline():
        repeats_from = int(random.integers(60))
        starts = np.unique([0, *random.integers(repeats_from + period, size=12)])
        values, slopes = random.integers(-5, 50, (2, len(starts)))
        return Timeline(starts, values, slopes, repeats_from, period, gain)

    functions, moments = [timeline() for _ in range(3)], np.arange(latest + 1, dtype=np.int32)
    samples = [each.at(moments[: 60 + timelines.SPARE_PERIODS * period]) for each in functions]
    pieces = timelines.piecewise_table(functions, latest).astype(np.int32)
    every_tick = timelines.sampled_table(samples, period, gain).astype(np.int32)
    for number, function in enumerate(functions):
        expected = written_out(function, len(moments))
        for found in (
            function.at(moments),
            timelines.value_at(plant, pieces, False, number * timelines.stride_of(pieces), moments),
            timelines.repeating_value_at(plant, every_tick, number * timelines.stride_of(every_tick), moments),
        ):
            np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("layout", [HOST, Layout(wide=False)], ids=["NumPy", "XLA"])
def test_weekly_shifts_are_right_at_any_date(layout):
    """The minutes worked from 6:00 to 22:00 on Monday to Friday, for two centuries."""
    day, week, shift, latest = 1440, 7 * 1440, 960, 200 * 366 * 1440
    starts = np.array([0, *(n * day + edge for n in range(5) for edge in (360, 360 + shift))])
    pieces = np.arange(len(starts))
    worked = Timeline(starts, pieces // 2 * shift, pieces % 2, period=week, gain=5 * shift)
    random = np.random.default_rng(0)
    around_mondays = random.integers(1, latest // week, 300) * week + random.integers(-1, 2, 300)
    moments = np.array([0, latest, *around_mondays, *random.integers(latest, size=700)], np.int32)
    weeks, days, minutes = moments // week, moments % week // day, moments % day
    expected = (5 * weeks + np.minimum(days, 5)) * shift + (days < 5) * np.clip(minutes - 360, 0, shift)

    plant, samples = replace(on_host(wild_plant(0)), layout=layout), np.arange(timelines.SPARE_PERIODS * week)
    tables = (
        timelines.piecewise_table([worked], latest),
        timelines.sampled_table([worked.at(samples)], *worked[4:]),
    )

    def looked_up(piecewise, every_tick, moments):
        return [
            timelines.value_at(plant, piecewise, False, 0, moments),
            timelines.repeating_value_at(plant, every_tick, 0, moments),
        ]

    found = (looked_up if layout is HOST else jax.jit(looked_up))(
        *(x.astype(np.int32) for x in tables), moments
    )
    np.testing.assert_array_equal(found, [expected, expected])
