"""The reference material's plants and price files give the plans, prices, notes and errors that it states."""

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
def read_case(read_with_notes):
    """A function that reads a file with its notes. A CSV file with no start of its own starts on a Sunday."""

    def read(name, **options):
        path = shared(f"cases/plants/{name}")
        if path.suffix == ".csv" and not re.search("clock_start|job,release", path.read_text()):
            options.setdefault("clock_start", SUNDAY)
        return read_with_notes(path, **options)

    return read


@pytest.fixture
def read_sheet(read_case):
    """A function that reads a file of the folder `sheets`, and drops the notes."""
    return lambda name: read_case(f"sheets/{name}")[0]


def earliest_plan(instance, order=None):
    return dispatched(instance, order or range(len(instance.jobs)), urgency=1e9)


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
def test_the_earliest_plan_ends_when_the_calendar_allows(name, end, note, read_case):
    instance, notes = read_case(f"sheets/{name}.csv", time_zone="Europe/Berlin" if "summer" in name else None)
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
def test_a_doubtful_sheet_gives_the_right_stages_and_its_note(name, stages, note, read_case):
    instance, notes = read_case(f"sheets/{name}.csv")
    assert [stage.name for stage in instance.stages] == stages.split() and re.search(note, notes)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sheets/shift-break.csv", "job 'a' takes 6 h .* the shifts allow 4 h"),
        ("sheets/two-routes.csv", "job 'b' passes .* job 'a' passes"),
        ("forge.xlsx", "nothing says when the plan starts"),
    ],
)
def test_a_plant_that_cannot_be_planned_is_refused_with_its_cause(name, message, read_case):
    with pytest.raises(hf.InputError, match=message):
        read_case(name)


def test_times_and_dates_are_read_as_they_were_meant(read_sheet):
    mondays_shifts = read_sheet("shift-14.30.csv").stages[0].machines[0].shifts.week[0]
    assert mondays_shifts == ((6 * 3600, 14.5 * 3600),)
    assert earliest_plan(read_sheet("per-piece.csv")).makespan == 190
    assert read_sheet("date-only-due.csv").jobs[0].due_date == 42 * 60
    assert 36 * 60 in [row[0] for job in read_sheet("long-duration.xlsx").jobs for row in job.times]
    assert read_sheet("square.txt").jobs[0].times == ((1,), (4,), (7,))


def test_changeovers_are_read_with_their_wildcards_direction_and_unit(read_sheet):
    assert earliest_plan(read_sheet("wildcard.csv"), [1, 0, 2]).makespan == 220
    transposed, in_hours = read_sheet("setup-to-from.csv"), read_sheet("setup-hours-title.csv")
    assert transposed.stages[0].setup_times == {"cream": {"milk": 15}, "milk": {"cream": 40}}
    assert in_hours.stages[0].setup_times == {"milk": {"cream": 60}, "cream": {"milk": 120}}


def test_families_in_capitals_keep_the_templates_set_ups(read_sheet, command, tmp_path):
    def setups(instance):
        return [(stage.setup_times, stage.initial_setup) for stage in instance.stages]

    command("template", "plant.xlsx", "--plant")
    capitals, template = read_sheet("setup-capitals.xlsx"), hf.read(tmp_path / "plant.xlsx")
    assert setups(capitals) == setups(template)
    assert [job.family for job in capitals.jobs] == [job.family for job in template.jobs]


def test_predecessors_and_machines_that_serve_two_stages_are_read(read_sheet):
    assert [job.after for job in read_sheet("predecessor.csv").jobs] == [(), ("4101",), ("4102",)]
    assert earliest_plan(read_sheet("shared-oven.csv")).makespan == 720
    assert earliest_plan(read_sheet("reheat.csv")).makespan == 110


def test_a_demand_charge_is_read_and_the_fronts_cost_is_in_money(read_case, read_sheet):
    charged, _ = read_case("prices/demand-charge.csv")
    assert charged.grid.demand_charge == 14 * 60
    priced = read_sheet("cost-in-money.csv")
    header, row = front_rows(hf.Result(priced, [earliest_plan(priced)], objectives=("makespan", "cost")))
    assert row[header.index("cost")] == 1


def test_a_plan_outside_the_shifts_is_not_valid(read_sheet):
    impossible = read_sheet("no-timetable.csv")
    attempt = earliest_plan(impossible)
    assert within_shifts(impossible, [attempt]) == []
    assert hf.check(attempt) != []
    timetable = shared("cases/plants/sheets/horizon-sunday-timetable.csv")
    on_a_sunday = read_timetable(timetable, read_sheet("horizon.csv"))
    assert "is off shift" in hf.check(on_a_sunday)[0]


def test_the_shifts_still_hold_when_planning_again_months_later(read_case):
    instance, start = read_case("sheets/horizon.csv")[0], shared("cases/plants/sheets/horizon-start.csv")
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
def test_each_publishers_file_gives_the_right_first_price(name, start, price, note, read_case):
    instance, notes = read_case(
        "prices/shop.csv", tariff=shared(f"cases/plants/prices/{name}"), clock_start=start
    )
    assert instance.tariff.prices[0] == (0, price) and note in notes


def test_long_days_months_and_dated_bands_give_the_right_prices_and_costs(read_case):
    def money(name, **options):
        return earliest_plan(read_case(f"prices/{name}", **options)[0]).money

    long_day = shared("cases/plants/prices/hours-25.csv")
    assert money("oven.csv", tariff=long_day, clock_start="2027-10-31T06:00") == 373.02
    assert (money("months.csv"), money("bands-to-59.csv")) == (0.4, 6)
    assert read_case("prices/hours-1-24.csv")[0].tariff.prices[0] == (0, 0.01)
    assert (31 * 60, 0) in read_case("prices/dated-band.csv")[0].tariff.prices


def test_times_per_piece_in_a_column_of_units_are_not_taken_for_whole_jobs(tmp_path):
    (tmp_path / "times.csv").write_text("job,quantity,stage,machine,time,unit\na,100,saw,S,0.3,min/pc\n")
    with pytest.raises(hf.InputError, match=r"row 2, column F.*'min/pc' goes by the piece"):
        hf.read(tmp_path / "times.csv")
