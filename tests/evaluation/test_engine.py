"""The plant engine, which decodes instances with rules beyond the paper's, against the plain simulation.

The engine runs in NumPy here, so that hundreds of random plants cost no compiling. `test_plants.py` and
`test_energy_costs.py` test it compiled.
"""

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
from hfesp_jax.model.instance.objectives import measures_defined
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.timetable.from_decoder import from_moments
from hfesp_jax.model.timetable.schedule import breach_of
from hfesp_jax.model.warm_start.remaining_instance import joined, remainder
from tests.helpers import simulated, wild_energy_plant, wild_limits, wild_plant

LINES = (2, 1, 2), (1, 1, 1, 1), (2,), (1, 3)  # the number of machines at each stage
SEEDS_WITHOUT_A_TARIFF = 2, 5, 8, 11  # one for each of the lines
UNREACHABLE = 2**62  # a limit so high that it only makes the engine count its measure


@pytest.fixture(params=["sampled", "piecewise"])
def is_sampled(request, monkeypatch):
    """Run the test with each kind of table for calendars: an entry for every tick, or straight pieces."""
    if request.param == "piecewise":
        monkeypatch.setattr(timelines, "MOST_SAMPLES", 0)
    return request.param == "sampled"


def line_for(seed):
    return LINES[seed % len(LINES)]


def usual_restart_measure(instance):
    """The measure that decides whether a machine is switched off, if the caller has no preference."""
    return "cost" if instance.tariff else "energy"


def on_host(instance, restart_measure=None, limits=None, shape=None):
    """The engine's tables for an instance, in NumPy. Without `limits`, it counts every measure."""
    restart_measure = restart_measure or usual_restart_measure(instance)
    limits = limits or dict.fromkeys(measures_defined(instance), UNREACHABLE)
    shape = shape or shape_of(instance, restart_measure, limits).plant
    return plant_for(ticks_of(instance), shape, HOST, ("makespan", restart_measure), limits, restart_measure)


def requests_for(plant, modes):
    """The function by which the engine asks for the operations of each lane's job: `modes[lane, stage]`."""
    return lambda shop, job, stage: place.request(plant, shop, job, stage, modes[:, stage])


def decode_in_row_order(plant, order, modes):
    """The shop after each job has been placed whole, in the order of the sequence."""
    shop = place.empty_shop(plant, len(order))
    for position, jobs in enumerate(order.T):
        shop, job = place.place(
            plant, shop, place.released(plant, jobs), requests_for(plant, modes[:, position])
        )
        shop = place.completed(plant, shop, job)
    return place.finished(plant, shop)


def decode_first_come(plant, order, modes):
    """The shop after the jobs have been served first come, first served."""
    lanes, position_bits = np.arange(len(order)), 4  # enough for 16 jobs
    sequence = overtaking.Sequence(
        jobs=order.T,
        choices=lambda stage: modes[..., stage].T,
        ask=lambda position: requests_for(plant, modes[lanes, position]),
        urgency=Keys(plant, position_bits).made,
        position_bits=position_bits,
    )
    shop, _ = overtaking.decode(plant, place.empty_shop(plant, len(order)), sequence)
    return place.finished(plant, shop)


def assert_as_simulated(instance, plant=None, decoding="row-order", restart_measure=None):
    """The engine must give the plain simulation's timetables, measures and breach for three chromosomes.

    Returns their schedules.
    """
    restart_measure = restart_measure or usual_restart_measure(instance)
    if plant is None:
        plant = on_host(instance, restart_measure)
    ticks = ticks_of(instance)
    order, modes = hf.random_chromosomes(instance, 3)
    decode = decode_in_row_order if decoding == "row-order" else decode_first_come
    shop = decode(plant.with_rules(Recorder()), order, modes)
    assert not shop.barred.any()
    schedules = simulated(instance, order, modes, decoding, restart_measure)
    for lane, expected in enumerate(schedules):
        moments = moments_in(shop.state(Records), lane, *modes[lane].shape)
        modes_by_job = modes[lane][np.argsort(order[lane])]
        assert from_moments(instance, modes_by_job, moments, restart_measure) == expected
        for name in measures_defined(instance):
            assert ticks.value(name, int(shop.totals[name][lane])) == getattr(expected, name), name
        assert shop.totals["breach"][lane] == breach_of(expected)
    return schedules


def test_any_mix_of_rules_on_time_is_decoded_as_simulated(is_sampled):
    for seed in range(40):
        instance = wild_plant(seed, machines=line_for(seed))
        plant = on_host(instance)
        assert plant.rule(Downtime) in (None, Downtime(is_sampled))
        schedules = assert_as_simulated(instance, plant)
        assert hf.check(schedules[0]) == []


@pytest.mark.parametrize("tariff_is_sampled", [True, False])
def test_any_mix_of_tariffs_speeds_and_restarts_is_decoded_as_simulated(is_sampled, tariff_is_sampled):
    for seed in range(24):
        instance = wild_energy_plant(seed, 6, line_for(seed))
        for restart_measure in ("energy", "cost") if instance.tariff else ("energy",):
            # The tariff's kind of table is forced, with enough entries for either.
            shape = on_host(instance, restart_measure).shape
            rules = tuple(
                Tariff(tariff_is_sampled) if isinstance(rule, Tariff) else rule for rule in shape.rules
            )
            plant = on_host(instance, restart_measure, shape=replace(shape, rules=rules, entries=2**16))
            schedules = assert_as_simulated(instance, plant, restart_measure=restart_measure)
            assert hf.check(schedules[0]) == []


@pytest.mark.parametrize("rules", ["orders", "resources", "grid", "orders resources grid"])
def test_under_hard_rules_a_timetable_is_valid_exactly_if_its_breach_is_0(rules):
    valid_count = 0
    for seed in range(int(os.environ.get("HFESP_SWEEP", 12))):
        for schedule in assert_as_simulated(wild_limits(seed, 6, line_for(seed), rules=rules)):
            is_valid = hf.check(schedule) == []
            assert is_valid == (breach_of(schedule) == 0)
            valid_count += is_valid
    assert valid_count > 0


def test_first_come_first_served_is_decoded_as_simulated():
    for seed in range(30):
        make_plant = wild_energy_plant if seed % 2 else wild_plant
        instance = make_plant(seed, 7, line_for(seed), first_come=True)
        schedules = assert_as_simulated(instance, decoding="first-come")
        assert hf.check(schedules[0]) == []


def test_first_come_first_served_takes_rules_on_orders_and_a_demand_charge():
    for seed in range(8):
        wild = wild_limits(seed, 6, line_for(seed), first_come=True, rules="orders grid")
        # Precedence and a limit on power would need the other decoding.
        jobs = [replace(job, after=()) for job in wild.jobs]
        instance = replace(wild, jobs=jobs, grid=replace(wild.grid, max_power=None))
        for schedule in assert_as_simulated(instance, decoding="first-come"):
            is_valid = hf.check(schedule) == []
            assert is_valid == (breach_of(schedule) == 0)


def test_a_resource_forgets_its_early_changes_and_is_still_never_short():
    jobs = 30
    for seed in range(3):
        instance = wild_limits(seed, jobs, (2, 2), rules="resources")
        assert instance.resources
        assert ticks_of(instance).plant.supplies[0].remembered_changes < 2 * jobs
        schedules = assert_as_simulated(instance, restart_measure="energy")
        assert hf.check(schedules[0]) == []


def test_numbers_of_64_bits_are_exact():
    for seed in range(9):
        if seed % 3:
            unit = 3 * 10**6
            instance = wild_energy_plant(seed, 6, line_for(seed), unit=unit)
        else:
            unit = 10**8
            instance = wild_plant(seed, unit=unit)
        instance = replace(instance, grid=hf.Grid(interval=5 * unit))
        plant = on_host(instance)
        assert plant.shape.time_type == plant.shape.score_type == np.int64
        assert_as_simulated(instance, plant)


def test_shared_limits_are_exact_in_ticks_too_fine_for_a_float():
    for seed in SEEDS_WITHOUT_A_TARIFF:  # a cost would need more than 64 bits
        assert_as_simulated(wild_limits(seed, 5, line_for(seed), unit=10**7 + 1, rules="resources grid"))


def test_shared_limits_do_not_overflow_at_the_edge_of_32_bits():
    for seed in SEEDS_WITHOUT_A_TARIFF:
        # Times have 32 bits as long as four times the latest of them fits.
        unscaled = wild_limits(seed, 6, line_for(seed), rules="orders resources")
        largest_unit = 2**31 // (4 * latest_time(ticks_of(unscaled))) - 1
        instance = wild_limits(seed, 6, line_for(seed), unit=largest_unit, rules="orders resources")
        counted = [name for name in measures_defined(instance) if name != "peak_power"]
        plant = on_host(instance, limits=dict.fromkeys(counted, UNREACHABLE))
        assert plant.shape.time_type == np.int32
        order, modes = hf.random_chromosomes(instance, 3)
        makespans = decode_in_row_order(plant, order, modes).totals["makespan"]
        assert makespans.tolist() == [schedule.makespan for schedule in simulated(instance, order, modes)]


def test_the_rest_of_a_plan_fits_behind_the_operations_that_have_begun(is_sampled):
    for seed in range(30):
        make_plant = wild_energy_plant if seed % 2 else wild_plant
        instance = make_plant(seed, 7)
        order, modes = hf.random_chromosomes(instance, 1)
        old_plan = simulate(instance, order[0], modes[0], "row-order")
        first_jobs = {instance.jobs[job].name for job in order[0, : 1 + seed % 4]}
        begun = [operation for operation in old_plan.operations if operation.job in first_jobs]
        rest = remainder(instance, begun, now=max(operation.setup_start for operation in begun) + 1)
        whole_plans = joined(instance, begun, assert_as_simulated(rest))
        assert hf.check(whole_plans[0]) == []


def test_padding_changes_nothing():
    for seed in range(12):
        instance = wild_energy_plant(seed, 6, line_for(seed))
        plant = on_host(instance)
        # More modes than machines means that there are speeds, and padding must not change that.
        modes = 16 if plant.shape.modes == plant.shape.machines else 32
        shape = replace(plant.shape, jobs=9, stages=8, machines=16, modes=modes, most_machines=4, most_modes=16)
        assert_as_simulated(instance, with_shape(plant, shape))


def test_a_score_beyond_the_limits_tells_by_how_much():
    instance = wild_plant(3)
    order, modes = hf.random_chromosomes(instance, 24)
    totals = decode_in_row_order(on_host(instance), order, modes).totals
    limits = {name: int(np.median(totals[name])) for name in ("late_jobs", "setup_time")}
    excess = sum(np.maximum(totals[name] - limit, 0) for name, limit in limits.items())
    assert 0 < np.count_nonzero(excess) < len(excess)

    plant = on_host(instance, limits=limits)
    shop = decode_in_row_order(plant, order, modes)
    scores = measures.scores_of(plant, measures.stacked(plant, shop.totals))
    penalised = measures.infeasible(plant.shape.score_type) + excess
    for column, name in zip(scores, ("makespan", "energy"), strict=True):
        np.testing.assert_array_equal(column, np.where(excess > 0, penalised, totals[name]))


def written_out(timeline, length):
    """A repeating timeline's value at each of so many ticks, worked out one tick after another."""
    starts, first_values, slopes, repeats_from, period, gain = timeline
    ends = [*starts[1:], repeats_from + period]
    values = []
    for start, end, first_value, slope in zip(starts, ends, first_values, slopes, strict=True):
        values += [first_value + slope * tick for tick in range(end - start)]
    while len(values) < length:
        values.append(values[-period] + gain)
    return np.array(values[:length])


@pytest.mark.parametrize("seed", range(8))
def test_each_table_of_a_repeating_timeline_gives_its_written_out_values(seed):
    random = np.random.default_rng(seed)
    plant = on_host(wild_plant(0))  # a lookup uses only its layout
    period, gain = int(random.integers(1, 90)), int(random.integers(-9, 200))
    all_repeat_from, latest = 60, 5000

    def random_timeline():
        repeats_from = int(random.integers(all_repeat_from))
        starts = np.unique([0, *random.integers(repeats_from + period, size=12)])
        values, slopes = random.integers(-5, 50, (2, len(starts)))
        return Timeline(starts, values, slopes, repeats_from, period, gain)

    functions = [random_timeline() for _ in range(3)]
    moments = np.arange(latest + 1, dtype=np.int32)
    sampled_moments = moments[: all_repeat_from + timelines.SPARE_PERIODS * period]
    samples = [function.at(sampled_moments) for function in functions]
    piecewise = timelines.piecewise_table(functions, latest).astype(np.int32)
    sampled = timelines.sampled_table(samples, period, gain).astype(np.int32)
    for number, function in enumerate(functions):
        expected = written_out(function, len(moments))
        from_pieces = timelines.value_at(
            plant, piecewise, False, number * timelines.stride_of(piecewise), moments
        )
        from_samples = timelines.repeating_value_at(
            plant, sampled, number * timelines.stride_of(sampled), moments
        )
        np.testing.assert_array_equal(function.at(moments), expected)
        np.testing.assert_array_equal(from_pieces, expected)
        np.testing.assert_array_equal(from_samples, expected)


@pytest.mark.parametrize("layout", [HOST, Layout(wide=False)], ids=["NumPy", "XLA"])
def test_weekly_shifts_are_right_at_any_date(layout):
    """The timeline counts the minutes worked from 6:00 to 22:00 on Monday to Friday, for two centuries."""
    day, shift_start, shift_length = 24 * 60, 6 * 60, 16 * 60
    week, latest = 7 * day, 200 * 366 * day
    shift_edges = shift_start, shift_start + shift_length
    starts = np.array([0, *(weekday * day + edge for weekday in range(5) for edge in shift_edges)])
    pieces = np.arange(len(starts))  # the odd ones are shifts
    worked = Timeline(starts, pieces // 2 * shift_length, pieces % 2, period=week, gain=5 * shift_length)

    # A sampled table counts whole weeks in floats, which is likeliest to go wrong where a week begins.
    random = np.random.default_rng(0)
    around_mondays = random.integers(1, latest // week, 300) * week + random.integers(-1, 2, 300)
    moments = np.array([0, latest, *around_mondays, *random.integers(latest, size=700)], np.int32)
    weeks, weekday, minute = moments // week, moments % week // day, moments % day
    earlier_shifts = 5 * weeks + np.minimum(weekday, 5)
    worked_today = np.where(weekday < 5, np.clip(minute - shift_start, 0, shift_length), 0)
    expected = earlier_shifts * shift_length + worked_today

    plant = replace(on_host(wild_plant(0)), layout=layout)
    samples = worked.at(np.arange(timelines.SPARE_PERIODS * week))
    piecewise = timelines.piecewise_table([worked], latest).astype(np.int32)
    sampled = timelines.sampled_table([samples], worked.period, worked.gain).astype(np.int32)

    def look_up(piecewise, sampled, moments):
        return [
            timelines.value_at(plant, piecewise, False, 0, moments),
            timelines.repeating_value_at(plant, sampled, 0, moments),
        ]

    run = look_up if layout is HOST else jax.jit(look_up)
    np.testing.assert_array_equal(run(piecewise, sampled, moments), [expected, expected])
