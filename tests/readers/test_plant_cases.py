"""The reference material's sheets and prices that release 0.2.0 misread or refused, with the right results."""

import re

import pytest

import hfesp_jax as hf
from hfesp_jax.model.checking.end_of_calendar import within_shifts
from hfesp_jax.model.simulation.dispatching import dispatched
from hfesp_jax.model.wording.display import Display
from hfesp_jax.readers.timetable import read_timetable
from hfesp_jax.writers.plan_tables import front_rows
from tests.helpers import shared

SUNDAY = "2027-01-03T06:00"


@pytest.fixture
def case(noting):
    def read(name, **options):
        path = shared(f"cases/plants/{name}")
        if path.suffix == ".csv" and not re.search("clock_start|job,release", path.read_text()):
            options.setdefault("clock_start", SUNDAY)
        return noting(path, **options)

    return read


def earliest_plan(instance, order=None):
    return dispatched(instance, order or range(len(instance.jobs)), 1e9)


@pytest.mark.parametrize(
    ("name", "end", "note"),
    [
        ("sunday-closed", "2027-01-04 10:00", "replaces row"),
        ("short-friday", "2027-01-11 09:00", "replaces row"),
        ("time-of-day", "2027-01-03 13:00", "is daily"),
        ("down-dates", "2027-01-07 02:00", ""),
        ("long-overhaul", "2027-02-07 11:00", ""),
        ("summer-time", "2027-03-28 07:00", ""),
        ("oven-at-night", "2027-05-04 10:00", "stays hot"),
    ],
)
def test_when_the_plan_ends(name, end, note, case):
    instance, notes = case(f"sheets/{name}.csv", time_zone="Europe/Berlin" if "summer" in name else None)
    plan = earliest_plan(instance)
    assert (Display(instance).moment_text(plan.makespan), hf.check(plan)) == (end, [])
    assert within_shifts(instance, [plan]) == [plan] and note in notes


@pytest.mark.parametrize(
    ("name", "stages", "note"),
    [
        ("setup-typo", "fill", r"'creme' \(did you mean 'cream'"),
        ("unknown-column", "mix fill", "left out column B .Litres"),
        ("predecessor", "saw oven", "^$"),
        ("unknown-sheet", "saw oven", "left out the sheet 'transport'"),
        ("deadline", "saw oven", "latest_end"),
        ("shared-oven", "harden temper", "never booked twice"),
    ],
)
def test_what_gets_a_note(name, stages, note, case):
    instance, notes = case(f"sheets/{name}.csv")
    assert [stage.name for stage in instance.stages] == stages.split() and re.search(note, notes)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sheets/shift-break.csv", "job 'a' takes 6 h .* the shifts allow 4 h"),
        ("sheets/two-routes.csv", "job 'b' passes .* job 'a' passes"),
        ("forge.xlsx", "nothing says when the plan starts"),
    ],
)
def test_what_is_refused(name, message, case):
    with pytest.raises(hf.InputError, match=message):
        case(name)


def test_the_other_sheets(case, command, tmp_path):
    def read(name):
        return case(f"sheets/{name}")[0]

    assert read("shift-14.30.csv").stages[0].machines[0].shifts.week[0] == ((6 * 3600, 14.5 * 3600),)
    assert earliest_plan(read("per-piece.csv")).makespan == 190
    assert read("date-only-due.csv").jobs[0].due_date == 42 * 60
    assert earliest_plan(read("wildcard.csv"), [1, 0, 2]).makespan == 220
    assert read("setup-to-from.csv").stages[0].setup_times == {"cream": {"milk": 15}, "milk": {"cream": 40}}
    assert read("setup-hours-title.csv").stages[0].setup_times == {
        "milk": {"cream": 60},
        "cream": {"milk": 120},
    }
    assert 36 * 60 in [row[0] for job in read("long-duration.xlsx").jobs for row in job.times]
    assert read("square.txt").jobs[0].times == ((1,), (4,), (7,))
    command("template", "plant.xlsx", "--plant")
    capitals, plant = read("setup-capitals.xlsx"), hf.read(tmp_path / "plant.xlsx")
    assert [(x.setup_times, x.initial_setup) for x in capitals.stages] == [
        (x.setup_times, x.initial_setup) for x in plant.stages
    ]
    assert [job.family for job in capitals.jobs] == [job.family for job in plant.jobs]
    assert [job.after for job in read("predecessor.csv").jobs] == [(), ("4101",), ("4102",)]
    assert [earliest_plan(read(name)).makespan for name in ("shared-oven.csv", "reheat.csv")] == [720, 110]
    assert case("prices/demand-charge.csv")[0].grid.demand_charge == 14 * 60

    paid = read("cost-in-money.csv")
    header, row = front_rows(hf.Result(paid, [earliest_plan(paid)], objectives=("makespan", "cost")))
    assert row[header.index("cost")] == 1

    impossible = read("no-timetable.csv")
    assert within_shifts(impossible, [attempt := earliest_plan(impossible)]) == [] != hf.check(attempt)
    sunday = read_timetable(shared("cases/plants/sheets/horizon-sunday-timetable.csv"), read("horizon.csv"))
    assert "is off shift" in hf.check(sunday)[0]


def test_planning_again_months_later(case):
    instance, start = case("sheets/horizon.csv")[0], shared("cases/plants/sheets/horizon-start.csv")
    plan = hf.run(instance, "exact", start=start, now="2027-03-16 08:00").best()
    assert (Display(instance).moment_text(plan.operations[1].start), hf.check(plan)) == ("2027-03-16 08:00", [])


@pytest.mark.parametrize(
    ("name", "start", "price", "note"),
    [
        ("ember.csv", "2025-07-14T06:00", 0.10625, ""),
        ("entsoe.csv", "2026-03-28T06:00", 0.12425, ""),
        ("entsoe-early-month.csv", "2026-03-02T06:00", 0.12425, "day first"),
        ("entsoe-sequences.csv", "2026-01-14T06:00", 0.12425, "sequence 1"),
        ("cents.csv", "2025-07-14T06:00", 1.0625, ""),
        ("nordpool.csv", "2025-10-25T06:00", 0.12425, "Nord Pool"),
        ("awattar.csv", "2025-07-14T06:00+02:00", 0.10625, ""),
        ("awattar.json", "2025-07-14T06:00+02:00", 0.10625, ""),
        ("octopus.csv", "2025-07-14T06:00+01:00", 0.11225, "'value_exc_vat' are taken"),
    ],
)
def test_the_first_price(name, start, price, note, case):
    instance, notes = case("prices/shop.csv", tariff=shared(f"cases/plants/prices/{name}"), clock_start=start)
    assert instance.tariff.prices[0] == (0, price) and note in notes


def test_the_bills(case):
    def money(name, **options):
        return earliest_plan(case(f"prices/{name}", **options)[0]).money

    long_day = shared("cases/plants/prices/hours-25.csv")
    assert money("oven.csv", tariff=long_day, clock_start="2027-10-31T06:00") == 373.02
    assert (money("months.csv"), money("bands-to-59.csv")) == (0.4, 6)
    assert case("prices/hours-1-24.csv")[0].tariff.prices[0] == (0, 0.01)
    assert (31 * 60, 0) in case("prices/dated-band.csv")[0].tariff.prices


def test_times_per_piece_in_a_column_of_units_are_not_taken_for_whole_jobs(tmp_path):
    (tmp_path / "times.csv").write_text("job,quantity,stage,machine,time,unit\na,100,saw,S,0.3,min/pc\n")
    with pytest.raises(hf.InputError, match=r"row 2, column F.*'min/pc' goes by the piece"):
        hf.read(tmp_path / "times.csv")
