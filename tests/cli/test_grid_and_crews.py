"""The commands state the grid's and the crews' rules, and end with status 1 on a plan that is not valid."""

from dataclasses import replace
from pathlib import Path

import hfesp_jax as hf
from tests.helpers import ROOT
from tests.writers.forge import FORGE, PEAK, forge_result

NOT_VALID = "the plan that was written is not valid; hfesp check names its 2 violations of the rules"


def test_convert_names_each_rule_that_it_has_read(command):
    status, printed, _ = command("convert", ROOT / "tests" / "stored" / "limits-instance-3.json", "copy.json")
    assert status == 0
    assert {
        "latest ends: 1, from 2027-01-04 20:05 to 2027-01-04 20:05",
        "after other jobs: 'ring'",
        "pinned: 'shaft', 'flange'",
        "power factors: from 1 to 1.25",
        "resource setters: capacity 1, 1 absence; for set-ups on 'press 1', 'press 2'",
        "resource operators: capacity 3, 2 teams on shifts; for work on 'oven', 'press 1', 'press 2'",
        "grid: metered every 15 min, an interval begins at 2027-01-04 06:15, at most 900 kW, "
        "a demand charge of 12 EUR for each kW of the peak",
    } <= set(printed.splitlines())
    assert "a wait of at least 10 min" in printed


def test_check_states_the_peak_of_a_result_and_of_a_timetable(command):
    hf.write(forge_result(), "result.json")
    Path("plan.csv").write_text("job,machine,start\na,big,0\nb,small,25\n")
    for arguments, line in (
        (["result.json"], f"plan 1 has {PEAK}"),
        (["plan.csv", "--instance", "result.json"], PEAK),
    ):
        status, printed, _ = command("check", *arguments)
        assert (status, printed.splitlines()[0]) == (0, line)


def test_a_nearest_plan_is_written_and_every_command_ends_with_status_1(command, monkeypatch):
    nearest = forge_result(second_start=15)
    monkeypatch.setattr("hfesp_jax.cli.solve.solve_instance", lambda *_: [nearest])
    hf.write(FORGE, "forge.json")
    status, printed, errors = command("solve", "forge.json")
    assert status == 1 and NOT_VALID in errors
    assert "NOT VALID" in printed and "plan 1, the nearest plan found, which is not valid" in printed
    for arguments in ["out/result.json"], ["out/timetable.xlsx", "--instance", "forge.json"]:
        status, printed, _ = command("check", *arguments)
        assert status == 1 and all(fault in printed for fault in nearest.broken_rules)
    status, _, errors = command("report", "out/result.json", "--out", "again")
    assert status == 1 and NOT_VALID in errors and "NOT VALID" in Path("again/report.html").read_text()

    # A result that admits only one of its two violations is refused.
    hf.write(replace(nearest, broken_rules=nearest.broken_rules[:1]), "silent.json")
    status, _, errors = command("report", "silent.json", "--out", "refused")
    assert status == 1 and nearest.broken_rules[1] in errors and not Path("refused").exists()
