"""`replan` repairs a plan as worked out by hand, and gives the right results for the reference cases."""

import re
from dataclasses import replace

import pytest

import hfesp_jax as hf
from hfesp_jax.model.warm_start.begun_operations import measured
from tests.helpers import ROOT, shared

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def shop(*jobs, downtime=(), **stage_rules):
    """One stage with two equal machines, A and B. The downtime is that of A."""
    machines = [hf.Machine("A", 1, downtime=downtime), hf.Machine("B", 1)]
    return hf.Instance([hf.Stage("s", machines, **stage_rules)], list(jobs))


def job(name, **options):
    """A job that takes 4 on either machine."""
    return hf.Job(name, [[4, 4]], **options)


def plan_of(instance, *rows):
    """A plan from rows of a job, its machine and its start."""
    operations = [
        hf.Operation(name, "s", machine, start, start + 4, start + 4) for name, machine, start in rows
    ]
    return measured(instance, operations)


def machines_and_starts(plan):
    return {row.job: (row.machine, row.start) for row in plan.operations}


# The plan under way in most tests. Machine B is empty, and A is idle from 8 to 12.
ROWS = ("a", "A", 0), ("b", "A", 4), ("c", "A", 12)


def test_times_move_no_more_than_needed():
    jobs = job("a"), job("b"), job("c")
    result = hf.replan(shop(*jobs, downtime=[(4, 7)]), plan_of(shop(*jobs), *ROWS), now=1)
    assert machines_and_starts(result.best()) == {"a": ("A", 0), "b": ("A", 7), "c": ("A", 12)}
    assert (result.best().changes, result.chosen, result.objectives) == (1, 1, ("changes", "makespan"))
    assert result.schedules[-1].makespan < 16 and "what other changes would buy" in result.summary()
    assert "'b' ends 11, 3 later" in result.summary()


@pytest.mark.parametrize(("due", "freeze", "expected"), [(11, None, "A"), (10, None, "B"), (10, 4, "A")])
def test_a_machine_changes_only_to_keep_an_order_on_time_and_never_when_frozen(due, freeze, expected):
    jobs = job("a"), job("b", due_date=due), job("c")
    repair = hf.replan(shop(*jobs, downtime=[(4, 7)]), plan_of(shop(*jobs), *ROWS), now=1, freeze=freeze).best()
    assert (machines_and_starts(repair)["b"][0], repair.changes) == (expected, 1)


@pytest.mark.parametrize(("due", "start", "changes"), [(30, 8, 0), (8, 4, 1)])
def test_a_new_job_pushes_others_only_to_be_on_time(due, start, changes):
    jobs = job("a"), hf.Job("b", [[4, None]]), job("c")
    today = shop(*jobs, hf.Job("new", [[4, None]], due_date=due))
    repair = hf.replan(today, plan_of(shop(*jobs), *ROWS), now=1).best()
    assert (machines_and_starts(repair)["new"], repair.changes) == (("A", start), changes)


def test_a_limit_may_forbid_changes_or_call_for_them():
    jobs = job("a"), job("b"), job("c")
    plan = plan_of(shop(*jobs), *ROWS)
    assert hf.replan(shop(*jobs), plan, now=1, limits={"changes": 0}).front.tolist() == [[0, 12]]
    sooner = hf.replan(shop(*jobs), plan, now=1, limits={"makespan": 9}).best()
    assert sooner.makespan <= 9 and sooner.changes == 1


def test_a_machine_remembers_the_family_of_a_job_that_is_gone(tmp_path):
    setups = {"setup_times": {"red": {"blue": 3}}}
    red, blue = job("a", family="red"), hf.Job("b", [[4, None]], family="blue", due_date=11)
    plan = plan_of(shop(red), ("a", "A", 0))
    hf.save(hf.Result(plan.instance, [plan]), tmp_path)
    for given in plan, tmp_path / "timetable.csv", tmp_path / "result.json":
        result = hf.replan(shop(blue, **setups), given, now=4)
        row = next(row for row in result.best().operations if row.job == "b")
        assert (row.setup_start, row.start, hf.check(result)) == (4, 7, [])


def test_work_moves_off_a_machine_that_has_left_the_instance():
    jobs = job("a"), job("b"), job("c")
    today = hf.Instance([hf.Stage("s", [hf.Machine("B", 1)])], [hf.Job(name, [[4]]) for name in "abc"])
    result = hf.replan(today, plan_of(shop(*jobs), *ROWS), now=4)
    assert [row.machine for row in result.best().operations] == ["A", "B", "B"]  # job a is past, and stays
    assert hf.check(result) == []


def test_an_instance_whose_clock_starts_later_takes_the_plans_clock():
    def starting_at(start, prices):
        units, tariff = hf.Units("h", "kW", start), hf.Tariff(prices, period=24)
        return replace(shop(job("a"), job("b"), job("c")), units=units, tariff=tariff)

    plan = plan_of(starting_at("2027-01-04T06:00", [(0, 1), (10, 3)]), *ROWS)
    result = hf.replan(starting_at("2027-01-04T08:00", [(0, 1), (8, 3), (22, 1)]), plan, "2027-01-04 08:00")
    assert (result.best().operations, result.best().cost) == (plan.operations, 4 + 4 + 12)
    assert result.instance.units == plan.instance.units


def test_a_later_clock_does_not_forget_a_past_breakdown():
    def starting_at(start, downtime):
        machine = hf.Machine("A", 1, downtime=downtime, pauses=True)
        return hf.Instance([hf.Stage("s", [machine])], [hf.Job("a", [[4]])], units=hf.Units("h", "kW", start))

    plan = measured(starting_at("2027-01-04T06:00", [(2, 5)]), [hf.Operation("a", "s", "A", 1, 8, 8)])
    repair = hf.replan(starting_at("2027-01-04T12:00", []), plan, now=0).best()
    assert (repair.operations, repair.energy) == (plan.operations, 4)


def test_what_waits_for_an_overrun_has_not_begun():
    jobs = job("a"), job("b"), job("c")
    overrun = hf.Operation("a", "s", "A", 0, 7, 7)
    result = hf.replan(shop(*jobs), plan_of(shop(*jobs), *ROWS), now=5, actuals=[overrun])
    assert machines_and_starts(result.best()) == {"a": ("A", 0), "b": ("A", 7), "c": ("A", 12)}
    assert "cannot have begun" in result.notes[0] and "lasts 7" in result.notes[1]


def test_the_check_excuses_the_past_and_nothing_else():
    jobs = job("a"), job("b"), job("c")
    result = hf.replan(
        shop(*jobs), plan_of(shop(*jobs), *ROWS), now=1, actuals=[hf.Operation("a", "s", "A", 0, 5, 5)]
    )
    assert hf.check(result) == []
    early = [
        row._replace(start=4, end=8, leave=8) if row.job == "b" else row for row in result.best().operations
    ]
    (fault,) = hf.check(replace(result, schedules=[measured(result.instance, early)]))
    assert "overlap, job 'b' starts at 4" in fault


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("job,stage,end\nx,s,5\n", r"row 2.*neither the plan nor the instance has a job 'x'"),
        ("job,machine,end\na,Z,5\n", r"row 2.*no machine 'Z'"),
        ("job,stage,end\nb,s,2\n", r"job 'b', stage 's'.*not in that order"),
        ("job,stage,end\na,s,5\na,s,6\n", r"job 'a', stage 's' has two rows"),
        ("job,end\na,5\n", "no header with the columns job, machine or stage"),
    ],
)
def test_bad_actuals_are_refused_with_their_place_and_cause(rows, message, tmp_path):
    instance = shop(job("a"), job("b"), job("c"))
    (tmp_path / "actuals.csv").write_text(rows)
    with pytest.raises(hf.InputError, match=message):
        hf.replan(instance, plan_of(instance, *ROWS), now=1, actuals=tmp_path / "actuals.csv")


def test_a_date_saved_as_a_bare_number_is_no_time_from_the_start(tmp_path):
    instance = replace(shop(job("a"), job("b"), job("c")), units=hf.Units("min", "kW", "2027-03-01T07:00"))
    (tmp_path / "actuals.csv").write_text("job,stage,end\na,s,46447.2951\n")
    with pytest.raises(hf.InputError, match=r"row 2, column C.*number for a date"):
        hf.replan(instance, plan_of(instance, *ROWS), now=1, actuals=tmp_path / "actuals.csv")


def test_changes_need_an_earlier_plan():
    instance = shop(job("a"), job("b"), job("c"))
    for options in {"objectives": "changes,energy"}, {"limits": {"changes": 1}}:
        with pytest.raises(hf.InputError, match="counted against an earlier plan"):
            hf.run(instance, **options)
    result = hf.run(
        instance, start=plan_of(instance, *ROWS), now=1, objectives="changes,makespan", generations=0
    )
    assert result.front[:2].tolist() == [[0, 16], [1, 8]] and hf.check(result) == []


@pytest.mark.parametrize(
    ("name", "plan", "now", "makespan"),
    [
        ("actuals", "actuals", "2027-01-04 08:10", 300),
        ("finished-removed", "finished", "2027-01-04 08:00", 300),
        ("finished-removed", "finished", "2027-01-04 08:10", 300),
        ("breakdown", "breakdown", 2, 11),
    ],
)
def test_the_reference_cases_are_repaired_to_their_makespans(name, plan, now, makespan, command, tmp_path):
    folder = shared("cases/plants/again")
    status, printed, _ = command(
        "replan", folder / f"{name}.csv", "--plan", folder / f"{plan}-timetable.csv", "--now", now
    )
    assert (status, hf.read_result(tmp_path / "out" / "result.json").best().makespan) == (0, makespan)
    assert "note: " in printed and command("check", "out/result.json")[0] == 0


def test_the_plan_that_was_handed_out_goes_on(tmp_path):
    instance = shop(job("a"), job("b"))
    slow = plan_of(instance, ("a", "A", 0), ("b", "A", 4))
    quick = plan_of(instance, ("a", "A", 0), ("b", "B", 0))
    hf.save(hf.Result(instance, [quick, slow]), tmp_path, chosen=slow)
    assert hf.replan(instance, tmp_path / "result.json", now=1).best().operations == slow.operations
    # Job b has not begun in the slow plan, so it can start now. In the quick plan it would have begun at 0.
    solved_again = hf.run(instance, "exact", start=tmp_path / "result.json", now=1).best()
    _, start_of_b = machines_and_starts(solved_again)["b"]
    assert start_of_b == 1


def test_a_stored_repair_of_format_3_opens_and_can_be_planned_again():
    result = hf.read_result(ROOT / "tests" / "stored" / "repair-result-3.json")
    assert (result.chosen, result.earlier.is_fact, hf.check(result)) == (1, True, [])
    assert result.best().changes > 0 and result.earlier.frozen_until == result.earlier.now + 120
    assert hf.replan(result.instance, result, result.earlier.now).best().changes == 0


def test_the_manuals_example_gives_its_makespan():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "replanning.md").read_text(), re.DOTALL)
    names = {}
    exec(code, names)
    assert names["repair"].makespan == 11
