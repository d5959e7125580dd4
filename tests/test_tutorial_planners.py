"""The planners' tutorial, command by command; and the same week at the forge of the reference cases."""

import re
import shlex

import openpyxl
import pytest

import hfesp_jax as hf
from tests.helpers import ROOT, shared

PAGE = (ROOT / "docs" / "tutorial-planners.md").read_text()


@pytest.mark.slow
def test_the_tutorial_runs_as_written(command, tmp_path):
    for name, text in re.findall(r"`(\w+\.csv)`:\n\n```csv\n(.*?)```", PAGE, re.DOTALL):
        (tmp_path / name).write_text(text)
    printed = {}
    for line in re.findall(r"^hfesp (.*)", PAGE, re.MULTILINE):
        status, printed[line.split()[0]], errors = command(*shlex.split(line))
        assert status == 0, (line, errors)
    assert list(printed) == ["template", "solve", "replan", "explain", "compare", "check"]
    assert "chosen: no order late" in printed["solve"]
    assert re.search(r"'WO-115' ends .*, new", printed["replan"])
    monday, tuesday = (hf.read_result(tmp_path / day / "result.json") for day in ("monday", "tuesday"))
    assert hf.check(monday) == hf.check(tuesday) == []
    assert monday.schedules[monday.chosen - 1].peak_power <= 220


@pytest.mark.slow
def test_the_forge_from_its_export_through_a_bad_tuesday(command, tmp_path):
    book = openpyxl.load_workbook(shared("cases/plants/forge.xlsx"))
    for row in ["Setters"], [2]:
        (book["setters"] if "setters" in book else book.create_sheet("setters")).append(row)
    book.save(tmp_path / "forge.xlsx")
    budget = "--generations", 12, "--population", 2
    assert (
        command("solve", "forge.xlsx", "--clock-start", "2027-05-03T06:00", "--limit", "late_jobs=0", *budget)[
            0
        ]
        == 0
    )
    monday = hf.read_result(tmp_path / "out" / "result.json")
    plan, now = monday.schedules[monday.chosen - 1], 28 * 60
    assert (plan.late_jobs, hf.check(monday), monday.instance.resources[0].capacity) == (0, [], 2)
    assert plan.peak_power <= 1500

    overruns = sorted(
        (row for row in plan.operations if row.start < now and row.stage != "FORGE"), key=lambda row: -row.end
    )[:2]
    (tmp_path / "actuals.csv").write_text(
        "job,stage,end\n" + "".join(f"{x.job},{x.stage},{x.end + 40}\n" for x in overruns)
    )
    (tmp_path / "downtime.csv").write_text("Machine,From,To\nPRESS2500,2027-05-04 10:00,2027-05-04 13:00\n")
    (tmp_path / "rush.csv").write_text(
        "Order,Product,Quantity,Due date,Priority\nRUSH,FLA-100,80,2027-05-05,1\n"
    )
    files = "forge.xlsx", "downtime.csv", "rush.csv", "--actuals", "actuals.csv", "--plan", "out/result.json"
    status, printed, _ = command(
        "replan", *files, "--now", "2027-05-04 10:00", "--freeze", "2h", "--out", "tuesday"
    )
    tuesday = hf.read_result(tmp_path / "tuesday" / "result.json")
    assert (status, hf.check(tuesday)) == (0, []) and "'RUSH' ends" in printed
    repaired = {row[:2]: row for row in tuesday.best().operations}
    assert [repaired[row[:2]].end for row in overruns] == [row.end + 40 for row in overruns]
    kept = [repaired[row[:2]].machine == row.machine for row in plan.operations if row.setup_start >= now]
    assert sum(kept) >= 0.85 * len(kept)
