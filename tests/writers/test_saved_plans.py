"""A saved plan shows kWh, clock times and work lists, and a timetable that was edited can be checked again."""

import csv
import errno
import os
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

import hfesp_jax as hf
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.writers.folder import NAMES
from tests.helpers import ROOT

STAGES = [
    hf.Stage("cut", [hf.Machine("saw", 6, 3)], "blocking", 5),
    hf.Stage("paint", [hf.Machine("fast/&[1]", 30), hf.Machine("slow", 3)]),
]
JOBS = [hf.Job("=a", [[10], [20, 60]], 30), hf.Job("b", [[10], [20, 60]], 30)]
LINE = hf.Instance(STAGES, JOBS, "line", hf.Units("min", "kW", "2027-01-04T06:00"))
# Both jobs are painted on the fast machine in the first plan, and on the slow one in the second.
RESULT = hf.Result(LINE, [simulate(LINE, [0, 1], [[0, machine]] * 2) for machine in (0, 1)])


def at(minutes):
    return datetime(2027, 1, 4, 6 + minutes // 60, minutes % 60)


def test_the_files_show_kwh_and_the_clock(tmp_path):
    hf.save(RESULT, tmp_path)
    assert (tmp_path / "front.csv").read_text().splitlines()[:2] == [
        "makespan,energy,energy (kWh),ends,peak_power",
        "85,22,22,2027-01-04 07:25,32",
    ]
    assert "'=a,cut,saw,2027-01-04 06:30,2027-01-04 06:40," in (tmp_path / "timetable.csv").read_text()
    assert RESULT.summary().splitlines()[1].split() == ["1", "85", "22", "2027-01-04", "07:25", "32"]
    book = openpyxl.load_workbook(tmp_path / "timetable.xlsx")
    assert book.sheetnames == [
        "timetable",
        "machines",
        "summary",
        "saw · cut",
        "fast_&_1_ · paint",
        "slow · paint",
    ]
    assert [cell.value for cell in book["machines"]["G"]] == ["processing_energy (kWh)", 2, 20, 0]
    saw = book["saw · cut"]
    assert list(saw.values)[1:] == [
        (1, "=a", at(30), at(40), at(40), None, "fast/&[1]", None),
        (2, "b", at(40), at(50), at(60), None, "fast/&[1]", None),
    ]
    assert saw["B2"].data_type == "s"  # the name "=a" is a string, and no formula
    assert saw.print_title_rows == "$1:$1" and saw.sheet_properties.pageSetUpPr.fitToPage
    assert "saw · cut" in saw.oddHeader.left.text


def test_the_pictures_show_kwh_and_the_clock_from_the_first_start():
    gantt = hf.plot_gantt(RESULT.best())
    assert gantt.get_xlim()[0] == 30 and "22 kWh" in gantt.get_title("left")
    label_at = dict(zip(gantt.get_xticks(), gantt.get_xticklabels(), strict=True))
    assert label_at[60].get_text() == "07:00"
    front = hf.plot_front(RESULT)
    assert (front.get_ylabel(), front.lines[0].get_ydata().tolist()) == ("energy (kWh)", [22, 8])


def test_units_make_format_2_and_nothing_else_does(tmp_path):
    for instance, number in (LINE, 2), (replace(LINE, units=None), 1):
        hf.write(replace(RESULT, instance=instance), tmp_path / "result.json")
        # The result states its format, and so does the instance within it.
        assert (tmp_path / "result.json").read_text().count(f'"format": {number}') == 2
        assert hf.read_result(tmp_path / "result.json").instance.units == instance.units


def test_a_stored_result_of_format_2_opens_with_its_units():
    result = hf.read_result(ROOT / "tests" / "stored" / "result-2.json")
    assert (result.instance.units, hf.check(result)) == (hf.Units("h", "kW", "2027-01-04T06:00"), [])


def test_a_summary_shows_15_points_with_the_ends_and_the_chosen_one():
    result = hf.Result(LINE, [hf.Schedule(LINE, n, 100 - n, []) for n in range(1, 61)])
    for chosen in result.schedules:
        shown = [int(line.split()[0]) for line in result.summary(chosen).splitlines()[1:16]]
        assert (len(set(shown)), shown[0], shown[-1]) == (15, 1, 60)
        assert chosen.makespan in shown  # each plan's makespan is its number
    assert result.summary().splitlines()[16:18] == ["(15 of 60 plans)", ""]
    assert result.summary().splitlines()[-1] == "plan 1 has peak power 0 kW"


@pytest.mark.parametrize("files_that_fit", range(7))
def test_a_full_disk_never_mixes_two_runs(files_that_fit, tmp_path, monkeypatch):
    def fsync_until_full(_):
        calls.append(1)
        if len(calls) > files_that_fit:
            raise OSError(errno.ENOSPC, "no space")

    calls, before = [], {tmp_path / name: b"old" for name in NAMES}
    for path in before:
        path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fsync_until_full)
    with pytest.raises(hf.OutputError, match=r"no space.*the folder is as it was"):
        hf.save(RESULT, tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("units", [LINE.units, hf.Units("h", "kW", "2027-01-04"), None])
def test_an_edited_timetable_is_checked_and_scored(units, command):
    line = replace(LINE, units=units)
    hf.save(hf.Result(line, [simulate(line, [0, 1], [[0, 0]] * 2)]), "plan")
    hf.write(line, "line.csv")
    for timetable, instance in ("timetable.csv", "line.csv"), ("timetable.xlsx", "plan/result.json"):
        status, printed, _ = command("check", f"plan/{timetable}", "--instance", instance)
        assert status == 0 and "makespan 85" in printed and "violations: 0" in printed

    header, *rows = csv.reader(Path("plan/timetable.csv").read_text().splitlines())
    # Job b is moved to the slow machine. The file is saved in another order, and with no ends.
    rows[3][header.index("machine")] = "slow"
    Path("edited.csv").write_text("\n".join(";".join(row[:4]) for row in (header, *reversed(rows))))
    status, printed, _ = command("check", "edited.csv", "--instance", "line.csv")
    assert status == 0 and "makespan 125" in printed

    book = openpyxl.load_workbook("plan/timetable.xlsx")
    book["timetable"]["D4"] = book["timetable"]["D2"].value  # both jobs now start on the saw together
    book.save("edited.xlsx")
    status, printed, _ = command("check", "edited.xlsx", "--instance", "line.csv")
    assert status == 1 and "machine 'saw': overlap" in printed
    assert "needs its instance" in command("check", "edited.xlsx")[2]


def test_the_command_says_what_it_read_and_picks_by_number(command):
    Path("line.csv").write_text(
        "job,due,saw 1 (min),saw 2 (min),pack (h)\na,9,30,60,1\nb,9,45,90,0.5\nkW,,9,2,1\n"
    )
    status, printed, errors = command("solve", "line.csv", "--algorithm", "exact", "--best", 2)
    assert printed.splitlines()[:5] == [
        "read 2 jobs: 'a', 'b'",
        "stage 1, saw: 2 machines, 'saw 1', 'saw 2'; then an unlimited buffer",
        "stage 2, pack: 1 machine, 'pack'",
        "units: times in min, powers in kW",
        "left out: the column for due_date",
    ]
    assert status == 0 and "note: left out the column for due_date" in errors
    assert "; plan 2, " in printed and "kWh" in printed and "less energy than the fastest plan" in printed
    assert "there is no plan 99" in command("report", "out/result.json", "--best", 99)[2]
    assert command("convert", "line.csv", "copy.json")[1].startswith("read 2 jobs")
