"""Shifts, downtime and clock times are read as people write them, and as their programs save them.

The expected times are worked out by hand, mostly in hours from the midnight at which a Monday begins.
"""

import io
from datetime import date, datetime, time

import pandas as pd
import pytest

import hfesp_jax as hf
from hfesp_jax.model.instance.downtime import Downtime
from hfesp_jax.model.instance.tariff import price_at
from hfesp_jax.model.simulation.dispatching import dispatched
from hfesp_jax.readers.timetable import read_moment, read_timetable
from hfesp_jax.writers import csv_text, plan_tables, workbook

MONDAY = "2027-01-04T00:00"
LINE = "job,mix (h),fill (h)\na,1,1\n"


def closed_hours(instance, hours=168):
    """The intervals that begin within so many hours, and in which the first machine does not work."""
    return Downtime(instance.stages[0].machines[0], instance.units).between(0, hours)


@pytest.mark.parametrize(
    ("sheet", "expected"),
    [
        ("day,from,to\nMon-Tue,6.00,14.30", [(0, 6), (14.5, 30), (38.5, 174)]),
        ("day,from,to\nMon-Tue,6,14.5", [(0, 6), (14.5, 30), (38.5, 174)]),
        ("day,from,to\nMon-Tue,6-14,\nTue,14:00,18:00", [(0, 6), (14, 30), (42, 174)]),
        ("day,from,to\nMon-Tue,06:00,14:00\nTue,06:00,12:00", [(0, 6), (14, 30), (36, 174)]),
        ("day,from,to\nSun,closed,", [(144, 168)]),
        ("day,from,to\nMon-Sat,00:00,23:59", [(144, 168)]),
        ("stage,day,from,to\n,Mon-Tue,6,14\nmix,Tue,closed,", [(0, 6), (14, 174)]),
        ("day,from,to,break\nMon,22:00,06:00,02:00-02:30", [(0, 22), (26, 26.5), (30, 190)]),
        ("Tag,von,bis,Pause von,Pause bis\nMo,6 Uhr,14 Uhr,10:00,10:30", [(0, 6), (10, 10.5), (14, 174)]),
        ("break to,break from,to,from,day\n10:30,10:00,14,6,Mon", [(0, 6), (10, 10.5), (14, 174)]),
        ("day,from,to\n2027-01-05 to 2027-01-06,closed,", [(24, 72)]),
    ],
)
def test_each_way_to_write_shifts_closes_the_right_hours_and_survives_a_copy(
    sheet, expected, read_text, tmp_path, read_with_notes
):
    instance, _ = read_text(f"{LINE}[shifts]\n{sheet}", clock_start=MONDAY)
    assert closed_hours(instance) == expected
    hf.write(instance, tmp_path / "copy.csv")
    assert read_with_notes(tmp_path / "copy.csv") == (instance, "")


@pytest.mark.parametrize(
    ("sheet", "expected"),
    [
        ("from,to\n12:00,12:30", [(12, 12.5), (36, 36.5), (60, 60.5)]),
        ("from,to,repeat\n11pm,1am,daily", [(0, 1), (23, 25), (47, 49), (71, 73)]),
        ("day,from,to\nTue,08:00,09:00\n2027-01-06,10:00,11:00", [(32, 33), (58, 59)]),
        ("from,to\n2027-01-05,2027-01-06", [(24, 72)]),
        ("from,to\n2027-01-05 00:00,2027-01-06 00:00", [(24, 48)]),
        ("from,to\n2027-01-05 22:00,02:00", [(46, 50)]),
        ("date\n05.01.2027 - 06.01.2027", [(24, 72)]),
        ("from (h),to (h)\n8:00,9:30\n30,31", [(8, 9.5), (30, 31)]),
    ],
)
def test_each_way_to_write_downtime_closes_the_right_hours(sheet, expected, read_text):
    instance, _ = read_text(f"{LINE}[downtime]\n{sheet}", clock_start=MONDAY)
    assert closed_hours(instance, 72) == expected


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("[shifts]\nday,from,to,break\nMon,6,14,30", "column D .break.: '30' could change"),
        ("[shifts]\nday,from,to,name\nMon-Fri,6,14,early\nMon,10,11,break", "column D .name.* could change"),
        ("[shifts]\nday,from,to,break\nMon,6,14,15:00-15:30", "the break at .* is not in its shift"),
        ("[shifts]\nday,from,to\nMon,6,14\nMon,closed,", "it closes a day on which row 5 has a shift"),
        ("[downtime]\nfrom,to,repeat\n2027-01-05 08:00,2027-01-05 09:00,daily", "takes times of day"),
    ],
)
def test_a_calendar_that_is_unclear_or_contradicts_itself_is_refused(sheet, message, read_text):
    with pytest.raises(hf.InputError, match=message):
        read_text(LINE + sheet, clock_start=MONDAY)


def test_times_of_day_need_a_clock(read_text):
    jobs = "job,release,due,mix (h)\na,08:00,17:30,1\nb,22:00,05:00,1\n"
    on_the_clock, notes = read_text(jobs, clock_start="2027-01-04T06:00")
    assert [(job.release_time, job.due_date) for job in on_the_clock.jobs] == [(2, 11.5), (16, 23)]
    assert "08:00 has no date, and is read as 2027-01-04 08:00" in notes
    assert read_moment("14:00", on_the_clock, "--now") == 8
    plain, notes = read_text(jobs)
    assert plain.jobs[0].release_time == 8 and "with no clock" in notes


def test_cells_of_dates_and_times_mean_what_their_text_does(read_sheets, read_text, read_with_notes):
    sheets = {
        "times": [["job", "due", "mix (h)"], ["a", date(2027, 1, 5), 1], ["b", datetime(2027, 1, 5), 2]],
        "downtime": [["from", "to"], [date(2027, 1, 6), date(2027, 1, 7)], [time(12), time(12, 30)]],
        "shifts": [["day", "from", "to"], ["Mon-Fri", time(6), 14.3], [date(2027, 1, 8), "closed", None]],
    }
    typed = "job,due,mix (h)\na,5.1.2027,1\nb,5.1.2027 00:00,2\n"
    typed += "[downtime]\nfrom,to\n6.1.2027,7.1.2027\n12:00,12:30\n"
    typed += "[shifts]\nday,from,to\nMon-Fri,06:00,14:30\n8.1.2027,closed,\n"
    instance, _ = read_sheets(sheets, clock_start=MONDAY)
    assert instance == read_text(typed, clock_start=MONDAY)[0]
    # A date alone means the end of that day, and a date with a time means that moment.
    assert [job.due_date for job in instance.jobs] == [48, 24]
    frame = pd.DataFrame({"job": ["a"], "due": pd.to_datetime(["2027-01-05"]), "mix (h)": [1]})
    assert read_with_notes(frame, clock_start=MONDAY)[0].jobs[0].due_date == 48


def test_shifts_bands_and_dates_follow_summer_time(read_text):
    """The clocks go forward in the first night, so the second day's times come an hour sooner."""
    sheets = """job,due,bake (h)
        a,2027-03-29 12:00,8
        [stages]
        stage,clock_start,time zone
        bake,2027-03-27 06:00,Europe/Berlin
        [shifts]
        day,from,to
        daily,06:00,22:00
        [tariff]
        from,to,price (EUR/kWh)
        08:00,20:00,0.3
        ,,0.1"""
    instance, _ = read_text("\n".join(map(str.strip, sheets.splitlines())))
    assert (closed_hours(instance, 48), instance.jobs[0].due_date) == ([(16, 23), (39, 47)], 53)
    assert [float(price_at(instance.tariff, hour)) for hour in (1, 2, 24, 25)] == [0.1, 0.3, 0.1, 0.3]


def test_prices_in_utc_meet_the_plants_zone(read_with_notes):
    prices = "time (UTC),price (EUR/kWh)\n" + "".join(f"2027-07-01 {n:02}:00,0.{n + 11}\n" for n in range(9))
    options = {"clock_start": "2027-07-01T06:00", "time_zone": "Europe/Berlin"}
    instance, notes = read_with_notes(io.StringIO(LINE), tariff=io.StringIO(prices), **options)
    assert (instance.tariff.prices[0], notes) == ((0, 0.15), "")


def test_a_timetable_through_the_repeated_hour_is_read_back(read_text, tmp_path):
    jobs = "job,bake (min)\n" + "".join(f"job {name},40\n" for name in "abcdef")
    instance, _ = read_text(jobs, clock_start="2027-10-31T01:00", time_zone="Europe/Berlin")
    plan = dispatched(instance, range(6), 1)
    rows = plan_tables.timetable_rows(plan)
    for data in csv_text.to_bytes(rows), workbook.to_bytes({"timetable": rows}):
        (tmp_path / "plan").write_bytes(data)
        assert read_timetable(tmp_path / "plan", instance) == plan


def test_the_summary_says_what_was_understood(command):
    command("template", "plant.csv", "--plant")
    _, printed, _ = command("convert", "plant.csv", "copy.json", "--time-zone", "berlin")
    assert "time 0 is 2027-01-04 06:00 in Europe/Berlin" in printed and "0.12 to 0.38 EUR a kWh" in printed
    assert "'inline filler': Mon-Fri 06:00-22:00, Sat 06:00-14:00; other hours on 1 date" in printed


def test_a_shift_from_midnight_to_midnight_gets_a_note(read_text):
    instance, notes = read_text(f"{LINE}[shifts]\nday,from,to\nMon,00:00,00:00\n", clock_start=MONDAY)
    assert closed_hours(instance) == [(24, 168)] and "for a day off, write closed" in notes
