"""Shifts are a weekly pattern on the plant's clock, which holds on any date and through summer time.

The model is compared with a plain reading of the pattern, half an hour at a time.
"""

import json
import pickle
import random
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

import hfesp_jax as hf
from hfesp_jax.model.checking.end_of_calendar import closing_times, within_shifts
from hfesp_jax.model.instance.downtime import Downtime
from hfesp_jax.model.instance.instance import ticks_of
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.timetable.usage import machine_usage
from hfesp_jax.model.wording.display import Display
from hfesp_jax.writers.write import WRITE_FORMATS
from tests.helpers import ROOT

WEEKDAYS = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"
STARTS = datetime(2027, 3, 22, 6), datetime(2027, 10, 27, 13, 30)  # each shortly before the clocks change
ZONES = None, "Europe/Berlin", "America/New_York", "Australia/Sydney"
DAY_SHIFT = {"week": {"Mon-Fri": ["06:00-14:00"]}}


def random_shifts(rng, start):
    """Up to two shifts a day, one date closed and one with other hours, and perhaps a lunch break."""

    def hours(count, lengths):
        begins = rng.sample([0, 5, 6, 14, 22], count)
        ends = [(begin + rng.choice(lengths)) % 24 for begin in begins]
        # Nothing may begin or end in the hour that the clocks skip or repeat.
        ends = [4 if 0 < end < 4 else end for end in ends]
        return [f"{begin:02}:00-{end:02}:30" for begin, end in zip(begins, ends, strict=True)]

    # Wednesday always has a shift, so that every machine works at some time.
    week = {day: hours(rng.randint(1 if day == "Wed" else 0, 2), [8, 10]) for day in WEEKDAYS}
    dates = {str(start.date() + timedelta(days=rng.randrange(20))): hours(count, [8]) for count in (0, 1)}
    breaks = {"Mon-Thu": ["12:00-12:30"]} if rng.random() < 0.5 else {}
    return {"week": week, "dates": dates, "breaks": breaks}


def random_plant(seed):
    """A small plant in which each machine has shifts of its own, and a stage's second one has downtime too."""
    rng = random.Random(seed)
    start = rng.choice(STARTS)

    def random_machine(name, has_downtime):
        shifts, pauses = random_shifts(rng, start), rng.random() < 0.5
        return hf.Machine(name, 3, 1, shifts=shifts, pauses=pauses, downtime=[(40, 43)] if has_downtime else [])

    def random_stage(number):
        machines = [random_machine(f"M{number}{n}", has_downtime=n == 1) for n in range(rng.randint(1, 2))]
        return hf.Stage(f"S{number}", machines, buffer=rng.choice(["unlimited", "unlimited", "blocking", 1]))

    def random_job(number):
        times = [[rng.randint(1, 8) / 2 for _ in stage.machines] for stage in stages]
        return hf.Job(f"J{number}", times, release_time=rng.randrange(50))

    stages = [random_stage(number) for number in range(rng.randint(1, 3))]
    jobs = [random_job(number) for number in range(rng.randint(2, 12))]
    return hf.Instance(stages, jobs, units=hf.Units("h", "kW", start, time_zone=ZONES[seed % 4]))


def is_on_shift(shifts, local_time):
    """Whether a machine with a pattern from `random_shifts` works at that time on the plant's clock."""

    def is_within(hours, day):
        for span in hours:
            begins, ends = (datetime.fromisoformat(f"{day} {time}") for time in span.split("-"))
            if ends <= begins:  # it runs past midnight
                ends += timedelta(days=1)
            if begins <= local_time < ends:
                return True
        return False

    def hours_on(day):
        return shifts["dates"].get(str(day), shifts["week"][WEEKDAYS[day.weekday()]])

    today = local_time.date()
    yesterday = today - timedelta(days=1)
    is_in_a_shift = is_within(hours_on(today), today) or is_within(hours_on(yesterday), yesterday)
    is_in_a_break = today.weekday() < 4 and is_within(shifts["breaks"].get("Mon-Thu", []), today)
    return is_in_a_shift and not is_in_a_break


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("start", STARTS)
def test_a_pattern_holds_on_any_date(start, zone):
    shifts = random_shifts(random.Random(f"{start}{zone}"), start)
    units = hf.Units("min", "kW", start, time_zone=zone)
    plant = hf.Instance([hf.Stage("s", [hf.Machine("m", shifts=shifts)])], [hf.Job("a", [[30]])], units=units)
    downtime = Downtime(plant.stages[0].machines[0], units)
    (calendar,) = ticks_of(plant).plant.calendars
    local_zone = ZoneInfo(zone or "UTC")
    start_in_utc = start.replace(tzinfo=local_zone).astimezone(UTC)

    day = 24 * 60
    first_fortnight = range(0, 14 * day, 30)
    week_in_30_years = range(30 * 365 * day, (30 * 365 + 7) * day, 30)
    for minute in *first_fortnight, *week_in_30_years:
        local_time = (start_in_utc + timedelta(minutes=minute)).astimezone(local_zone).replace(tzinfo=None)
        expected = 30 if is_on_shift(shifts, local_time) else 0
        assert downtime.working(minute, minute + 30) == expected, minute
        if minute in first_fortnight:  # the solver's calendar is written out only as far as a plan can reach
            assert calendar.worked(minute + 30) - calendar.worked(minute) == expected, minute


@pytest.mark.parametrize("seed", range(24))
def test_any_plan_without_waits_ends_within_the_horizon_and_keeps_the_shifts(seed):
    plant = random_plant(seed)
    ticks = ticks_of(plant)
    assert ticks.plant.shifts_until > 2 * (ticks.horizon + ticks.clock_shift[-1])
    for order, machines in zip(*hf.random_chromosomes(plant, 2, seed), strict=True):
        plan = simulate(plant, order, machines)
        assert hf.check(plan) == [] and plan.makespan * 10**ticks.time_digits <= ticks.horizon


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("format", WRITE_FORMATS)
def test_shifts_survive_every_file_format_and_a_pickle(format, tmp_path):
    for plant in map(random_plant, range(5)):
        hf.write(plant, tmp_path / "plant", format=format)
        for copy in hf.read(tmp_path / "plant"), pickle.loads(pickle.dumps(plant)):
            assert (copy, copy.units) == (plant, plant.units)
    if format == "json":
        assert json.loads((tmp_path / "plant").read_text())["format"] == 3


def filler(shifts=DAY_SHIFT, **units):
    """One machine that draws 2 at work and 1 when idle, and two jobs of 4 hours. It starts on a Monday."""
    stage = hf.Stage("fill", [hf.Machine("filler", 2, 1, shifts=shifts)])
    return hf.Instance(
        [stage],
        [hf.Job("a", [[4]]), hf.Job("b", [[4]])],
        units=hf.Units("h", "kW", "2027-01-04T06:00", **units),
    )


def plan_with_b_at(moment, idle_hours):
    """Job a runs at once, and job b at that moment. The stated energy allows for so many idle hours."""
    plant = filler()
    start = Display(plant).time_of(moment, "", "")
    operations = [
        hf.Operation("a", "fill", "filler", 0, 4, 4),
        hf.Operation("b", "fill", "filler", start, start + 4, start + 4),
    ]
    return hf.Schedule(plant, start + 4, 16 + idle_hours, operations)


def test_check_knows_the_shifts_of_next_year():
    (fault, *_) = hf.check(plan_with_b_at(datetime(2027, 12, 26, 2), 0))
    assert "'filler' is off shift from 2027-12-24 14:00 to 2027-12-27 06:00" in fault
    # 52 weeks of 40 hours, less the first job's four.
    plan = plan_with_b_at(datetime(2028, 1, 3, 6), 52 * 40 - 4)
    assert hf.check(plan) == [] and within_shifts(plan.instance, [plan]) == [plan]
    assert machine_usage(plan)[0].idle_time == 52 * 40 - 4


def test_the_time_zone_tells_plants_apart_only_if_they_have_shifts():
    assert filler() != filler(time_zone="Europe/Berlin")
    assert filler(shifts=None) == filler(shifts=None, time_zone="berlin")


def test_a_long_overhaul_ends_but_the_shifts_of_format_2_still_close():
    """Format 2 stored shifts as downtime, with a long last one that closes the machine for good."""
    machine = hf.Machine("oven", downtime=[(2, 3), (6, 7), (10, 11), (18, 786)])
    overhauled = hf.Instance([hf.Stage("s", [machine])], [hf.Job("a", [[1]])], units=filler().units)
    assert closing_times(overhauled) == {}
    stored = hf.read(ROOT / "tests/stored/shifts-instance-2.json")
    assert closing_times(stored) == {("fill", "fill"): stored.stages[0].machines[0].downtime[-1][0]}


def test_stored_shifts_of_format_3_are_still_read():
    plant = hf.read(ROOT / "tests/stored/shifts-instance-3.json")
    assert (plant.units.time_zone, plant.units.currency) == ("Europe/Berlin", "EUR")
    downtime = Downtime(plant.stages[0].machines[0], plant.units)
    assert downtime.between(0, 50) == [(6, 6.5), (8, 24), (30, 30.5), (32, 72)]


def test_the_hour_that_comes_twice_is_told_apart():
    plant = replace(filler(None), units=hf.Units("h", None, "2027-10-31T00:00", time_zone="Europe/Berlin"))
    display, hours = Display(plant), [1.5, 2.5, 3.5, 4.5]
    times_of_day = [display.moment_text(hour).removeprefix("2027-10-31 ") for hour in hours]
    assert times_of_day == ["01:30", "02:30+02:00", "02:30+01:00", "03:30"]
    assert [display.time_of(display.moment(hour), "", "") for hour in hours] == hours


@pytest.mark.parametrize(
    ("shifts", "message"),
    [
        ({"weak": {}}, "unknown key 'weak'"),
        ({"week": {"Monday": []}}, "week: expected days such as Mon-Fri"),
        ({"week": {"Mon-Fri": [], "Fri": []}}, "Fri is given twice"),
        ({"week": {"Mon": ["6-14"]}}, "week, Mon: expected up to 24 hours"),
        ({"dates": {"6.1.2027": []}}, "dates: expected each date once"),
        ({"dates": {date(2027, 1, 6): ["06:20-14:00"]}}, "no exact value in 'h'"),
    ],
)
def test_bad_shifts_are_named(shifts, message):
    with pytest.raises(hf.InputError, match=f"machine 'filler'.*{message}"):
        filler(shifts)


def test_shifts_need_a_clock_and_a_zone_must_exist():
    with pytest.raises(hf.InputError, match="machine 'filler': shifts need a clock"):
        replace(filler(), units=None)
    with pytest.raises(hf.InputError, match="did you mean 'Europe/Berlin'"):
        filler(time_zone="Europe/Berlim")
