"""Set-ups, due dates, downtime and shifts are read from spreadsheets.

Hand-written sheets are compared with the rules that they mean, and random plants must survive a round trip.
"""

import json
from dataclasses import replace
from datetime import datetime, time

import pytest

import hfesp_jax as hf
from hfesp_jax.model.checking.end_of_calendar import closing_times, require_within_shifts, within_shifts
from hfesp_jax.model.instance.downtime import Downtime
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.readers.timetable import read_timetable
from hfesp_jax.writers import csv_text, plan_tables
from plants import random_plant
from tests.helpers import ROOT, wild_plant

MONDAY = datetime(2027, 1, 4, 6)
TIMES = [
    ["Order", "Product family", "Due date", "mix (min)", "fill 1 (min)", "fill 2 (min)"],
    ["a", "milk", datetime(2027, 1, 5, 12), 30, 40, 600],
    ["b", "Cream", datetime(2027, 1, 4, 5), None, 50, 60],
]
SHIFTS_HEADER = ["stage", "machine", "day", "from", "to"]


@pytest.fixture
def read_plant(read_sheets):
    """A function that reads TIMES with further sheets. An underscore in a sheet's name stands for a space."""

    def read(**sheets):
        further_sheets = {name.replace("_", " "): rows for name, rows in sheets.items()}
        return read_sheets({"times": TIMES} | further_sheets, clock_start=MONDAY)

    return read


def with_misleading_families(instance, families_without_setups):
    """Give the six jobs families that look like headings, a formula or a number. The last ones get set-ups."""
    families = ["time", "start", "=1", "007", "A", "from"]
    jobs = [replace(job, family=family) for job, family in zip(instance.jobs, families, strict=True)]
    with_setups = families[families_without_setups:]
    table = {family: dict.fromkeys(with_setups, 2) for family in with_setups}
    return replace(instance, jobs=jobs, stages=[replace(stage, setup_times=table) for stage in instance.stages])


@pytest.mark.parametrize("format", ["json", "csv", "xlsx", "xlsx-table"])
def test_any_plant_survives_a_round_trip(format, tmp_path, read_with_notes):
    for seed in range(12):
        units = hf.Units("h", "kW", MONDAY) if seed % 2 else None
        instance = replace(wild_plant(seed, unit=["1", "0.25", "0.001"][seed % 3]), units=units)
        if seed >= 9:
            instance = with_misleading_families(instance, families_without_setups=seed - 9)
        hf.write(instance, tmp_path / "plant", format=format)
        copy, _ = read_with_notes(tmp_path / "plant")
        assert (copy, copy.units) == (instance, units), seed


def test_the_format_follows_the_rules_in_use(tmp_path):
    line = hf.generate(3, 2, 1)
    for instance, number in (line, 1), (replace(line, jobs=[replace(line.jobs[0], weight=2)]), 2):
        hf.write(instance, tmp_path / "line.json")
        assert json.loads((tmp_path / "line.json").read_text())["format"] == number


def test_orders_may_have_families_due_dates_and_skipped_stages(read_plant):
    instance, notes = read_plant()
    assert [(job.family, job.due_date, job.times[0]) for job in instance.jobs] == [
        ("milk", 1800, (30,)),
        ("Cream", -60, None),
    ]
    assert "taken to skip" in notes


def test_due_dates_without_a_start_and_weights_in_kg_are_left_out(read_sheets, read_text):
    instance, notes = read_sheets({"times": TIMES})
    assert instance.jobs[0].due_date is None and "give --clock-start" in notes
    instance, notes = read_text("job,weight (kg),due,cut,weld\na,900,soon,1,2\nb,80,asap,3,5")
    assert instance == read_text("job,cut,weld\na,1,2\nb,3,5")[0] and notes.count("left out the column") == 2
    with pytest.raises(hf.InputError, match=r"row 4, column B .*found 'l2'"):
        read_text("job,due,cut,weld\na,9,1,2\nb,8,3,5\nc,l2,3,4")


@pytest.mark.parametrize(
    "sheets",
    [
        {
            "changeovers_fill": [
                [None, "milk", "cream"],
                ["milk", "-", "0:20"],
                ["cream", 45, None],
                ["start", 5, 0],
            ]
        },
        {
            "Setup_times": [
                ["Cleaning"],
                ["fill"],
                ["from \\ to", "Milk", "Cream"],
                ["Milk", 0, 20],
                ["Cream", 45],
                ["(start)", 5],
            ]
        },
        {
            "changeovers": [
                ["Stage", "From", "To", "Time (s)"],
                ["fill", "milk", "Cream", 1200],
                [None, "Cream", "milk", 2700],
                [None, None, "milk", 300],
            ]
        },
    ],
)
def test_each_way_to_write_changeovers_gives_the_same_set_ups(read_plant, sheets):
    mix, fill = read_plant(**sheets)[0].stages
    assert (mix.setup_times, fill.initial_setup) == (None, {"milk": 5})
    assert fill.setup_times == {"milk": {"Cream": 20}, "Cream": {"milk": 45}}


def test_a_sheet_may_hold_several_matrices_and_a_missing_family_is_noted(read_plant):
    instance, notes = read_plant(
        changeovers=[["mix", "milk"], ["milk", 3], [], ["fill 2", "milk"], ["milk", 4]]
    )
    assert instance.stages[0].setup_times == {"milk": {"milk": 3}}
    assert instance.stages[1].machines[1].setup_times == {"milk": {"milk": 4}}
    assert "does not name the families 'Cream'" in notes


def test_a_misspelt_family_is_noted(tmp_path, read_text):
    hf.write(random_plant(6, (1, 1), 0, ["setups"]), tmp_path / "written.json")
    as_json = (tmp_path / "written.json").read_text()
    instance, notes = read_text(as_json.replace('"family": "a"', '"family": "A"'), "plant.json")
    assert "the family 'A' needs no set-ups, since the tables spell it 'a'" in notes

    hf.write(instance, tmp_path / "written.csv")
    as_csv = (tmp_path / "written.csv").read_text()
    assert read_text(as_csv)[0] == instance
    _, notes = read_text(as_csv.replace(",A,", ",Z,", 1))
    assert "does not name the families 'Z'" in notes


def test_a_holiday_closes_every_machine_for_its_day(read_plant):
    instance, _ = read_plant(Holidays=[["Date", "Name"], [datetime(2027, 1, 6), "Epiphany"]])
    assert {machine.downtime for stage in instance.stages for machine in stage.machines} == {((2520, 3960),)}


def test_shifts_their_exceptions_and_downtime_combine_for_each_machine(read_plant):
    shifts = [
        SHIFTS_HEADER,
        [None, None, "Mon-Fri", time(6), "2 pm"],
        ["mix", None, "Mo, Di", "22:00", 6],
        [None, None, datetime(2027, 1, 6), "closed"],
    ]
    downtime = [["machine", "from", "to", "why"], ["fill 1", "2027-01-04 08:00", "2027-01-04 09:30", "service"]]
    instance, notes = read_plant(shifts=shifts, downtime=downtime)
    mix, first = (Downtime(stage.machines[0], instance.units) for stage in instance.stages)
    assert first.between(0, 5000) == [(120, 210), (480, 1440), (1920, 4320), (4800, 5760)]
    assert mix.between(0, 5000) == [(0, 960), (1440, 2400), (2880, 11040)]
    assert instance.jobs[0].times[1] == (40, None) and "no shift long enough for 'a'" in notes


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        (
            {"shifts": [SHIFTS_HEADER, ["fill", None, "daily", "06:00", "06:30"]]},
            "no timetable: job 'a' takes 40 min .* 'fill'",
        ),
        (
            {
                "shifts": [SHIFTS_HEADER, ["mix", None, "Mon", 6, 14], ["fill", None, "Wed", 6, 14]],
                "stages": [["stage", "max_wait"], ["mix", "2 h"], ["fill"]],
            },
            "no timetable: job 'a' cannot keep its max_wait",
        ),
        ({"shifts": [SHIFTS_HEADER, ["fil", None, "Mon", 6, 14]]}, "row 2, column A .*no stage 'fil'"),
        ({"shifts": [SHIFTS_HEADER, [None, None, "Mon-Fry", 6, 14]]}, "column C .*expected days"),
        ({"shifts": [SHIFTS_HEADER, [None, None, "Mon", 6, 25]]}, "column E .*time of day"),
        ({"downtime": [["from", "to"], [5, 3]]}, "sheet 'downtime', row 2, column B .*ends before it starts"),
        (
            {"changeovers": [[None, "milk"], ["milk", "long"]]},
            "sheet 'changeovers', row 2, column B: expected a number",
        ),
    ],
)
def test_faults_name_their_place(read_plant, sheets, message):
    with pytest.raises(hf.InputError, match=message):
        read_plant(**sheets)


def test_a_plan_with_a_job_that_fits_no_shift_is_dropped(read_plant):
    shifts = [SHIFTS_HEADER, [None, None, "daily", 6, 14]]
    instance, _ = read_plant(shifts=shifts, changeovers_mix=[[None, "milk"], ["start", "8 h"]])
    plan = simulate(instance, [0, 1], [[0, 0], [0, 0]])
    assert within_shifts(instance, [plan]) == []
    with pytest.raises(hf.InputError, match=r"no plan was found: .*job 'a' fits no shift of 'mix'"):
        require_within_shifts(plan)


def test_a_long_weekend_is_not_taken_for_the_end_of_the_shifts():
    machine = hf.Machine("m", downtime=[(4, 5), (16, 24), (40, 48), (56, 120)])
    instance = hf.Instance([hf.Stage("s", [machine])], [hf.Job("a", [[1]])], units=hf.Units("h", None, MONDAY))
    assert closing_times(instance) == {}


def test_the_templates_are_one_plant(command, tmp_path, read_with_notes):
    assert command("template", "--plant")[0] == 0
    readings = [read_with_notes(path) for path in (tmp_path / "template").iterdir()]
    plant, _ = readings[0]
    assert readings == [(plant, "")] * 3
    downtime = Downtime(plant.stages[2].machines[0], plant.units)
    assert downtime.between(0, 50) == [(16, 24), (26, 28), (40, 72)]


def test_an_edited_timetable_needs_only_its_starts(tmp_path):
    instance = hf.read(ROOT / "examples" / "week.xlsx")
    (order,), (modes,) = hf.random_chromosomes(instance, 1)
    schedule = simulate(instance, order, modes)
    rows = plan_tables.timetable_rows(schedule)
    (tmp_path / "whole.csv").write_bytes(csv_text.to_bytes(rows))
    assert read_timetable(tmp_path / "whole.csv", instance) == schedule
    kept = [rows[0].index(name) for name in ("job", "machine", "start", "speed", "restart")]
    (tmp_path / "starts.csv").write_bytes(csv_text.to_bytes([[row[n] for n in kept] for row in rows]))
    from_starts = read_timetable(tmp_path / "starts.csv", instance)
    assert (hf.check(from_starts), from_starts.energy, from_starts.tardiness) == (
        [],
        schedule.energy,
        schedule.tardiness,
    )
