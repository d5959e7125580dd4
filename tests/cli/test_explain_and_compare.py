"""`hfesp explain`, `hfesp compare` and the summary answer a planner's questions, late orders first.

The plans have two jobs on one stage, so every expected figure can be worked out by hand.
"""

import re
from dataclasses import replace
from pathlib import Path

import pytest

import hfesp_jax as hf
from hfesp_jax.cli.handing_out import hand_out, plan_to_hand_out
from hfesp_jax.model.timetable.earlier_plan import Earlier
from hfesp_jax.model.warm_start.begun_operations import measured
from hfesp_jax.model.wording.side_by_side import SideBySide
from hfesp_jax.model.wording.summary import run_lines
from hfesp_jax.writers.painter import paint_here
from tests.helpers import ROOT, python

SHOP = hf.Instance(
    [hf.Stage("press", [hf.Machine("fast", 60), hf.Machine("slow", 6)])],
    [hf.Job("flange", [[60, 120]], due_date=60, weight=3), hf.Job("shaft", [[90, 600]], due_date=120)],
    units=hf.Units("min", "kW", "2027-01-04T06:00"),
)


def plan_of(instance, *rows):
    """A plan from rows of a job, its machine, its start and its end."""
    operations = [hf.Operation(job, "press", machine, start, end, end) for job, machine, start, end in rows]
    return measured(instance, operations)


def quick():
    """Both jobs run on the fast machine, for 150 kWh. The shaft is 30 min late."""
    return plan_of(SHOP, ("flange", "fast", 0, 60), ("shaft", "fast", 60, 150))


def frugal():
    """Both jobs run on the slow machine, for 72 kWh. The flange is 1 h late, and the shaft 10 h."""
    return plan_of(SHOP, ("flange", "slow", 0, 120), ("shaft", "slow", 120, 720))


def cells(lines):
    """Split the lines of a printed table into their cells."""
    return [re.split(r"  +", line.strip()) for line in lines]


@pytest.fixture
def files(command):
    """Write an instance, a result whose frugal plan was chosen, the quick plan, and a plan with an overlap."""
    hf.write(SHOP, "shop.json")
    hf.write(hf.Result(SHOP, [quick(), frugal()], chosen=2), "result.json")
    Path("quick.csv").write_text("job,machine,start\nflange,fast,0\nshaft,fast,60\n")
    Path("clash.csv").write_text("job,machine,start\nflange,fast,0\nshaft,fast,30\n")


def test_the_summary_begins_with_the_late_orders():
    result = hf.Result(
        SHOP, [quick(), frugal()], "anneal", chosen=2, limits={"tardiness": 900}, notes=["a note"]
    )
    first, _, *table = result.summary().splitlines()[:5]
    assert first == "plan 2: 2 orders late, the worst by 10 h"
    assert [row[:3] for row in cells(table)] == [
        ["plan", "late orders", "longest delay"],
        ["1", "1", "30 min"],
        ["2", "2", "10 h"],
    ]
    assert "weighted tardiness (min)" in table[0] and "solution" not in result.summary()
    limits, search, _, note = run_lines(result)
    assert (limits, note) == ("limits: weighted tardiness at most 900 min", "note: a note")
    assert search.startswith("anneal, seed 0")


def test_a_sum_without_weights_is_not_called_weighted():
    plain = replace(SHOP, jobs=[replace(job, weight=1) for job in SHOP.jobs])
    summary = hf.Result(plain, [measured(plain, quick().operations)]).summary()
    assert "tardiness (min)" in summary and "weighted" not in summary


def test_the_summary_of_a_repair_counts_changes_and_compares_with_the_repair(tmp_path, capsys):
    other = plan_of(SHOP, ("flange", "fast", 0, 60), ("shaft", "slow", 60, 660))
    earlier = Earlier(quick().operations, 30, is_fact=True)
    result = hf.Result(
        SHOP, [quick(), other], "repair", objectives=("changes", "energy"), earlier=earlier, chosen=1
    )
    table = cells(result.summary().splitlines()[2:5])
    assert [row[3] for row in table] == ["changes", "0", "1"]
    for best, ending in (
        (None, "plan 1, the repair"),
        ("2", "30 kWh (20.0%) less energy than the repair, and 1 more change"),
    ):
        hand_out(result, tmp_path, plan_to_hand_out(result, best)[0], paint_here)
        printed = capsys.readouterr().out
        assert printed.splitlines()[-2].endswith(ending) and "seed" not in printed


@pytest.mark.usefixtures("files")
def test_check_begins_with_the_late_orders(command):
    assert "quick.csv: 1 order late, by 30 min; " in command("check", "quick.csv", "--instance", "shop.json")[1]


@pytest.mark.usefixtures("files")
def test_explain_lists_the_late_orders_or_the_parts_of_one_order(command):
    status, printed, _ = command("explain", "result.json")
    assert status == 0
    assert cells(printed.splitlines()) == [
        ["result.json, plan 2"],
        ["2 orders late, the worst by 10 h"],
        [""],
        ["order", "late by", "its time from release to end"],
        ["shaft", "10 h", "work 10 h, queues 2 h"],
        ["flange", "1 h", "work 2 h"],
    ]
    of_result = command("explain", "result.json", "shaft", "--best", "makespan")[1].splitlines()
    assert of_result[0] == "result.json, plan 1"
    assert cells(of_result)[3] == ["press", "1 h", "queue for fast, behind flange"]
    for instance in "shop.json", "result.json":
        _, of_timetable, _ = command("explain", "quick.csv", "shaft", "--instance", instance)
        assert of_timetable.splitlines()[1:] == of_result[1:]  # the first line names the file
    assert "NOT VALID, with 1 violation" in command("explain", "clash.csv", "--instance", "shop.json")[1]


@pytest.mark.usefixtures("files")
def test_compare_sets_the_measures_and_the_orders_of_two_plans_side_by_side(command):
    status, printed, _ = command("compare", "quick.csv", "result.json")
    rows = cells(printed.splitlines())
    assert status == 0 and rows[:2] == [["A: quick.csv"], ["B: result.json, plan 2"]]
    assert ["late orders", "1", "2", "+1"] in rows
    assert ["weighted tardiness", "30 min", "13 h", "+12 h 30 min"] in rows
    assert ["energy", "150 kWh", "72 kWh", "-78 kWh (-52.0%)"] in rows
    assert rows[-2:] == [
        ["shaft", "2027-01-04 08:30", "2027-01-04 18:00", "+9 h 30 min", "30 min", "10 h"],
        ["flange", "2027-01-04 07:00", "2027-01-04 08:00", "+1 h", "-", "1 h"],
    ]
    of_results = command("compare", "result.json", "result.json", "--best", 1, "--best", 2)[1]
    assert of_results.splitlines()[1:] == printed.splitlines()[1:]
    assert "no order differs" in command("compare", "result.json", "quick.csv", "--best", 1)[1]
    assert SideBySide(quick(), frugal()).lines(most_orders=1)[-1] == "and 1 more; see --all"


@pytest.mark.usefixtures("files")
def test_each_timetable_may_have_its_own_instance(command):
    hf.write(replace(SHOP, jobs=[replace(job, due_date=600) for job in SHOP.jobs]), "relaxed.json")
    printed = command(
        "compare", "quick.csv", "quick.csv", "--instance", "shop.json", "--instance", "relaxed.json"
    )[1]
    assert "B has no order late" in printed
    assert cells(printed.splitlines())[-1] == ["shaft", *["2027-01-04 08:30"] * 2, "0", "30 min", "-"]


def test_plans_in_other_units_and_on_other_clocks_are_converted_for_comparing():
    jobs = [hf.Job("shaft", [[1.5]], due_date=1), hf.Job("rush", [[1]], due_date=2)]
    later = hf.Instance(
        [hf.Stage("press", [hf.Machine("fast", 0.06)])], jobs, units=hf.Units("h", "MW", "2027-01-04T07:00")
    )
    lines = SideBySide(quick(), plan_of(later, ("shaft", "fast", 0, 1.5), ("rush", "fast", 1.5, 2.5))).lines()
    rows = cells(lines)
    assert ["makespan", "2 h 30 min", "2 h 30 min", "0"] in rows
    assert ["energy", "150 kWh", "150 kWh", "0"] in rows
    assert ["ends", "2027-01-04 08:30", "2027-01-04 09:30", "+1 h"] in rows
    assert ["peak power", "60 kW", "0.06 MW", "0"] in rows
    assert {"no order differs in its end or its delay", "1 order only in A: flange"} <= set(lines)
    assert "1 order only in B: rush (late by 30 min)" in lines


def test_time_zones_convert_but_currencies_and_bare_numbers_do_not():
    def plan_in(zone, currency):
        units = replace(SHOP.units, time_zone=zone, currency=currency)
        return measured(replace(SHOP, units=units, tariff=hf.Tariff([(0, 1)], period=60)), quick().operations)

    lines = SideBySide(plan_in("Europe/Berlin", "EUR"), plan_in("Europe/London", "GBP")).lines()
    assert ["ends", "2027-01-04 08:30", "2027-01-04 08:30", "+1 h"] in cells(lines)
    assert ["cost", "150 EUR", "150 GBP", "-"] in cells(lines) and lines[-1].endswith("do not convert: cost")
    bare = measured(replace(SHOP, units=None), quick().operations)
    assert ["makespan", "2 h 30 min", "150", "-"] in cells(SideBySide(quick(), bare).lines())


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("explain result.json shafft", "there is no order 'shafft'; did you mean 'shaft'?"),
        ("explain result.json --best 3", "there is no plan 3"),
        ("explain absent.csv", "absent.csv: cannot be read"),
        ("explain shop.json", "the key 'instance' is missing"),
        ("explain quick.csv", "quick.csv: a timetable needs its instance"),
        ("explain quick.csv --instance shop.json --best 1", "--best: quick.csv is a timetable"),
        ("explain result.json --instance shop.json", "--instance: result.json is a result"),
        ("explain result.json --max-power 5kW", "--max-power: a result has its own instance"),
        ("compare quick.csv clash.csv", "quick.csv: a timetable needs its instance"),
        (
            "compare result.json result.json --instance shop.json",
            "it is for a timetable, and neither file is one",
        ),
        ("compare result.json quick.csv --best 1 --best 2", "--best: give it once, or once for each result"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(arguments, message, command):
    status, printed, errors = command(*arguments.split())
    assert (status, printed) == (1, "") and message in errors


@pytest.mark.usefixtures("files")
def test_the_questions_need_no_jax():
    code = (
        "import sys; from hfesp_jax.cli import run_command\n"
        "assert run_command(['explain', 'result.json']) == 0\n"
        "assert run_command(['compare', 'quick.csv', 'result.json']) == 0\n"
        "assert 'jax' not in sys.modules"
    )
    assert python("-c", code).returncode == 0


@pytest.mark.slow
def test_the_manuals_saturday_is_no_worse_than_the_week(command):
    """With a further shift, a search that starts from the week's front must match or beat each of its plans."""
    (shop,) = re.findall(r"```csv\n(.*?)```", (ROOT / "docs" / "questions.md").read_text(), re.DOTALL)
    Path("shop.csv").write_text(shop)
    Path("saturday.csv").write_text(shop + "Sat,06:00,14:00\n")
    objectives = "--objectives", "tardiness,energy"
    assert command("solve", "shop.csv", *objectives, "--generations", 10, "--out", "week")[0] == 0
    start = "--start", "week/result.json"
    assert (
        command("solve", "saturday.csv", *objectives, "--generations", 1, *start, "--out", "saturday")[0] == 0
    )
    saturday = hf.read_result("saturday/result.json")
    for plan in hf.read_result("week/result.json").schedules:
        old = measured(saturday.instance, plan.operations)
        assert hf.check(old) == []
        assert any(new.tardiness <= old.tardiness and new.energy <= old.energy for new in saturday.schedules)
    assert "B has no order late" in command("compare", "week/result.json", "saturday/result.json")[1]
