"""Written files keep names as text, survive a full disk, and are the same whichever process draws them."""

import csv
import errno
import io
import os
import sys

import openpyxl
import pytest

import hfesp_jax as hf
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.timetable.usage import machine_usage
from hfesp_jax.writers.painter import paint_here, second_process
from tests.helpers import ROOT, small


def test_names_stay_text_in_spreadsheets(tmp_path):
    names = "=1+1", "007", "@a", "$a_$"
    instance = hf.Instance([hf.Stage("+s", [hf.Machine("-m", 0.1)])], [hf.Job(name, [[1.5]]) for name in names])
    hf.save(hf.Result(instance, [simulate(instance, range(4), [[0]] * 4)]), tmp_path)
    sheet = openpyxl.load_workbook(tmp_path / "timetable.xlsx")["timetable"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(name, "s") for name in names]
    assert [cell.value for cell in sheet[3]] == ["007", "+s", "-m", 1.5, 3, 3]
    # CSV has no types, so an apostrophe keeps a spreadsheet from reading a formula.
    _header, first_row, *_ = csv.reader((tmp_path / "timetable.csv").read_text().splitlines())
    assert first_row == ["'=1+1", "'+s", "'-m", "0", "1.5", "1.5"]


def test_usage_adds_up_to_the_energy():
    instance = small(unit="0.5", power_unit="0.25")
    (order,), (machines,) = hf.random_chromosomes(instance, 1)
    schedule = simulate(instance, order, machines)
    usage = machine_usage(schedule)
    assert sum(row.processing_energy + row.idle_energy for row in usage) == schedule.energy
    assert {row.stage for row in usage if row.blocked_time} == {"S2"}
    assert min(row.idle_time for row in usage) >= 0


def test_a_full_disk_leaves_the_last_good_file(tmp_path, monkeypatch):
    hf.write(small(0), tmp_path / "line.json")

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(hf.OutputError, match=r"line\.json: cannot be written: No space left"):
        hf.write(small(1), tmp_path / "line.json")
    assert hf.read(tmp_path / "line.json") == small(0)
    assert os.listdir(tmp_path) == ["line.json"]


@pytest.mark.parametrize("executable", [sys.executable, "false", "absent"])
def test_the_files_are_the_same_whether_a_second_process_works_fails_or_cannot_start(executable, monkeypatch):
    result = hf.read_result(ROOT / "tests" / "stored" / "result-1.json")
    monkeypatch.setattr(sys, "executable", executable)
    with second_process() as paint:
        there, here = paint(result, result.best())(), paint_here(result, result.best())()
    # A workbook holds the time at which it was made, so its cells are compared and not its bytes.
    books = [openpyxl.load_workbook(io.BytesIO(files.pop("timetable.xlsx"))) for files in (there, here)]
    assert there == here
    assert [list(sheet.values) for sheet in books[0]] == [list(sheet.values) for sheet in books[1]]
