"""Shifts as a pattern on the plant's clock, against a walk through the calendar in half-hours."""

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

NAMES = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"
STARTS = datetime(2027, 3, 22, 6), datetime(2027, 10, 27, 13, 30)  # each shortly before the clocks change
ZONES = None, "Europe/Berlin", "America/New_York", "Australia/Sydney"
DAYS = {"week": {"Mon-Fri": ["06:00-14:00"]}}


def random_shifts(chance, start):
    def hours(count, lengths):
        # Nothing begins or ends in the hour that the clocks skip or repeat.
        firsts = chance.sample([0, 5, 6, 14, 22], count)
        lasts = [(first + chance.choice(lengths)) % 24 for first in firsts]
        return [
            f"{first:02}:00-{4 if 0 < last < 4 else last:02}:30"
            for first, last in zip(firsts, lasts, strict=True)
        ]

    return {
        "week": {name: hours(chance.randint(name == "Wed", 2), [8, 10]) for name in NAMES},
        "dates": {str(start.date() + timedelta(chance.randrange(20))): hours(n, [8]) for n in (0, 1)},
        "breaks": {"Mon-Thu": ["12:00-12:30"]} if chance.random() < 0.5 else {},
    }


def random_plant(seed):
    chance = random.Random(seed)
    start = chance.choice(STARTS)
    stages = [
        hf.Stage(
            f"S{stage}",
            [
                hf.Machine(
                    f"M{stage}{n}", 3, 1, shifts=random_shifts(chance, start), pauses=chance.random() < 0.5,
                    downtime=[(40, 43)] * n,
                )
                for n in range(chance.randint(1, 2))
            ],
            chance.choice(["unlimited", "unlimited", "blocking", 1]),
        )
        for stage in range(chance.randint(1, 3))
    ]  # fmt: skip
    jobs = [
        hf.Job(
            f"J{n}",
            [[chance.randint(1, 8) / 2 for _ in stage.machines] for stage in stages],
            chance.randrange(50),
        )
        for n in range(chance.randint(2, 12))
    ]
    return hf.Instance(stages, jobs, units=hf.Units("h", "kW", start, time_zone=ZONES[seed % 4]))


def is_up(shifts, local):
    def within(hours, day):
        for first, last in (text.split("-") for text in hours):
            begins, ends = (datetime.fromisoformat(f"{day} {each}") for each in (first, last))
            if begins <= local < ends + timedelta(days=ends <= begins):
                return True
        return False

    days = local.date(), local.date() - timedelta(1)
    on_shift = any(
        within(shifts["dates"].get(str(day), shifts["week"][NAMES[day.weekday()]]), day) for day in days
    )
    return on_shift and not (local.weekday() < 4 and within(shifts["breaks"].get("Mon-Thu", []), days[0]))


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("start", STARTS)
def test_a_pattern_holds_on_any_date(start, zone):
    shifts, units = (
        random_shifts(random.Random(f"{start}{zone}"), start),
        hf.Units("min", "kW", start, time_zone=zone),
    )
    plant = hf.Instance([hf.Stage("s", [hf.Machine("m", shifts=shifts)])], [hf.Job("a", [[30]])], units=units)
    downtime, (calendar,) = Downtime(plant.stages[0].machines[0], units), ticks_of(plant).plant.calendars
    own_zone = ZoneInfo(zone or "UTC")
    first = start.replace(tzinfo=own_zone).astimezone(UTC)
    for half_hours in *range(48 * 14), *range(48 * 365 * 30, 48 * 365 * 30 + 48 * 7):
        minutes = 30 * half_hours
        expected = 30 * is_up(
            shifts, (first + timedelta(minutes=minutes)).astimezone(own_zone).replace(tzinfo=None)
        )
        assert downtime.working(minutes, minutes + 30) == expected, minutes
        if half_hours < 48 * 14:
            assert calendar.worked(minutes + 30) - calendar.worked(minutes) == expected, minutes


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
def test_shifts_come_back_whole(format, tmp_path):
    for plant in map(random_plant, range(5)):
        hf.write(plant, tmp_path / "plant", format=format)
        for copy in hf.read(tmp_path / "plant"), pickle.loads(pickle.dumps(plant)):
            assert (copy, copy.units) == (plant, plant.units)
    assert format != "json" or json.loads((tmp_path / "plant").read_text())["format"] == 3


def filler(shifts=DAYS, **units):
    stage = hf.Stage("fill", [hf.Machine("filler", 2, 1, shifts=shifts)])
    return hf.Instance(
        [stage],
        [hf.Job("a", [[4]]), hf.Job("b", [[4]])],
        units=hf.Units("h", "kW", "2027-01-04T06:00", **units),
    )


def plan_with_b_at(moment, idle_hours):
    plant = filler()
    start = Display(plant).time_of(moment, "", "")
    visits = [hf.Operation(job, "fill", "filler", at, at + 4, at + 4) for job, at in (("a", 0), ("b", start))]
    return hf.Schedule(plant, start + 4, 16 + idle_hours, visits)


def test_check_knows_the_shifts_of_next_year():
    (fault, *_) = hf.check(plan_with_b_at(datetime(2027, 12, 26, 2), 0))
    assert "'filler' is off shift from 2027-12-24 14:00 to 2027-12-27 06:00" in fault
    # 52 weeks of 40 hours, less the first job's four.
    plan = plan_with_b_at(datetime(2028, 1, 3, 6), 52 * 40 - 4)
    assert hf.check(plan) == [] and within_shifts(plan.instance, [plan]) == [plan]
    assert machine_usage(plan)[0].idle_time == 52 * 40 - 4


def test_the_clock_is_part_of_a_plant_with_shifts():
    assert filler() != filler(time_zone="Europe/Berlin") and filler(None) == filler(None, time_zone="berlin")


def test_a_long_overhaul_ends_but_the_shifts_of_format_2_still_close():
    machine = hf.Machine("oven", downtime=[(2, 3), (6, 7), (10, 11), (18, 786)])
    overhauled = hf.Instance([hf.Stage("s", [machine])], [hf.Job("a", [[1]])], units=filler().units)
    assert closing_times(overhauled) == {}
    stored = hf.read(ROOT / "tests/stored/shifts-instance-2.json")
    assert closing_times(stored) == {("fill", "fill"): stored.stages[0].machines[0].downtime[-1][0]}


def test_the_stored_shifts_of_format_3():
    plant = hf.read(ROOT / "tests/stored/shifts-instance-3.json")
    assert (plant.units.time_zone, plant.units.currency) == ("Europe/Berlin", "EUR")
    assert Downtime(plant.stages[0].machines[0], plant.units).between(0, 50) == [
        (6, 6.5),
        (8, 24),
        (30, 30.5),
        (32, 72),
    ]


def test_the_hour_that_comes_twice_is_told_apart():
    plant = replace(filler(None), units=hf.Units("h", None, "2027-10-31T00:00", time_zone="Europe/Berlin"))
    display, hours = Display(plant), [1.5, 2.5, 3.5, 4.5]
    assert [display.moment_text(each)[11:] for each in hours] == [
        "01:30",
        "02:30+02:00",
        "02:30+01:00",
        "03:30",
    ]
    assert [display.time_of(display.moment(each), "", "") for each in hours] == hours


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
