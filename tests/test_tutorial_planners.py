"""The planners' tutorial runs as it is written, and the same two days work on a forge's export."""

import re
import shlex
from pathlib import Path

import openpyxl
import pytest

import hfesp_jax as hf
from tests.helpers import ROOT, shared

PAGE = (ROOT / "docs" / "tutorial-planners.md").read_text()


def pattern_of(shown):
    """Return a pattern for a line of output that the page shows. Its numbers may differ, as the page says."""
    literal = re.escape(shown.strip().removesuffix("..."))
    return re.sub(r"\d+(\\\.\d+)?", lambda _: r"[\d.]+", literal)


@pytest.mark.slow
def test_the_tutorial_runs_as_written(command):
    # The first block installs the package, and is run by .ci/run.
    _install, *steps = re.findall(r"([^\n]*)\n\n```(\w*)\n(.*?)```", PAGE, re.DOTALL)
    commands_run = []
    for introduction, language, block in steps:
        if language == "csv":
            file_name = re.search(r"`(\w+\.csv)`:$", introduction)[1]
            Path(file_name).write_text(block)
        elif language == "sh":
            for line in block.splitlines():
                program, *arguments = shlex.split(line)
                status, output, errors = command(*arguments)
                assert (program, status) == ("hfesp", 0), (line, errors)
                commands_run.append(arguments[0])
        else:
            assert language == "text"  # what the last command printed
            for line in block.splitlines():
                assert re.search(pattern_of(line), output), (line, output)

    assert commands_run == ["template", "solve", "replan", "explain", "compare", "check", "replan"]
    monday, tuesday = hf.read_result("monday/result.json"), hf.read_result("tuesday/result.json")
    assert hf.check(monday) == hf.check(tuesday) == []
    handed_out = monday.schedules[monday.chosen - 1]
    assert handed_out.late_jobs == 0
    assert handed_out.peak_power <= 220
    assert hf.read_result("wednesday/result.json").best().changes == 0


@pytest.mark.slow
def test_the_forge_from_its_export_through_a_bad_tuesday(command):
    export = openpyxl.load_workbook(shared("cases/plants/forge.xlsx"))
    setters = export.create_sheet("setters")
    setters.append(["Setters"])
    setters.append([2])
    export.save("forge.xlsx")

    options = "--clock-start 2027-05-03T06:00 --limit late_jobs=0 --generations 12 --population 2 --out monday"
    status, _, errors = command("solve", "forge.xlsx", *options.split())
    assert status == 0, errors
    monday = hf.read_result("monday/result.json")
    plan = monday.schedules[monday.chosen - 1]
    assert hf.check(monday) == []
    assert monday.instance.resources[0].capacity == 2
    assert plan.late_jobs == 0
    assert plan.peak_power <= 1500

    # On Tuesday at 10:00 a press fails and a rush order comes in. At other stages, two operations overrun.
    now, overrun = 28 * 60, 40  # in minutes
    begun = [operation for operation in plan.operations if operation.start < now and operation.stage != "FORGE"]
    overrunning = sorted(begun, key=lambda operation: operation.end, reverse=True)[:2]
    actuals = [f"{operation.job},{operation.stage},{operation.end + overrun}" for operation in overrunning]
    Path("actuals.csv").write_text("\n".join(["job,stage,end", *actuals]))
    Path("downtime.csv").write_text("Machine,From,To\nPRESS2500,2027-05-04 10:00,2027-05-04 13:00\n")
    Path("rush.csv").write_text("Order,Product,Quantity,Due date,Priority\nRUSH,FLA-100,80,2027-05-05,1\n")

    options = "--plan monday/result.json --actuals actuals.csv --now 2027-05-04T10:00 --freeze 2h --out tuesday"
    status, output, errors = command("replan", "forge.xlsx", "downtime.csv", "rush.csv", *options.split())
    assert status == 0, errors
    assert "'RUSH' ends" in output
    tuesday = hf.read_result("tuesday/result.json")
    assert hf.check(tuesday) == []

    repaired = {(operation.job, operation.stage): operation for operation in tuesday.best().operations}
    for planned in overrunning:
        assert repaired[planned.job, planned.stage].end == planned.end + overrun
    not_begun = [operation for operation in plan.operations if operation.setup_start >= now]
    keeps_its_machine = [
        repaired[planned.job, planned.stage].machine == planned.machine for planned in not_begun
    ]
    assert sum(keeps_its_machine) >= 0.85 * len(not_begun)
