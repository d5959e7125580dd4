"""What `run` and the command make of limits on the measures.

A stand-in for the search returns a plan for every chromosome of a tiny line. So nothing is compiled, and the
right front can be picked from those plans by its definition.
"""

import csv
import json
import zipfile
from dataclasses import replace
from datetime import date, datetime
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.bounds.certificate import Certificate
from hfesp_jax.comparison import store
from hfesp_jax.comparison.results import Run
from hfesp_jax.model.instance.instance import digest, ticks_of
from hfesp_jax.model.instance.objectives import ENERGY_MEASURES, MEASURES
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.values.numbers import to_ticks
from hfesp_jax.readers.limit_values import read_typed_limits
from hfesp_jax.search import checkpoint, launch
from hfesp_jax.search.resume import with_checkpoint
from hfesp_jax.search.settings import Settings
from tests.helpers import ROOT

STORED = ROOT / "tests" / "stored"
MACHINES = [hf.Machine("fast", 30, 1), hf.Machine("slow", 6, 1)]
LINE = hf.Instance(
    [hf.Stage("fill", MACHINES, setup_times={"a": {"b": 20, "c": 5}, "b": {"a": 10}, "c": {"a": 15}})],
    [
        hf.Job("a", [[30, 60]], due_date=70),
        hf.Job("b", [[20, 50]], due_date=45),
        hf.Job("c", [[40, 90]], due_date=130),
    ],
    "line",
    hf.Units("min", "kW", "2027-01-04T06:00"),
    tariff=hf.Tariff([(0, 0.3), (60, 0.1)], period=240),
)
PLANS = [
    simulate(LINE, order, np.array(machines)[:, None])
    for order in permutations(range(3))
    for machines in product((0, 1), repeat=3)
]


def point(plan, objectives):
    return tuple(getattr(plan, name) for name in objectives)


def front_within(limits, objectives):
    """Return the points of the plans that keep the limits, less those that another of them dominates."""
    allowed = [plan for plan in PLANS if all(getattr(plan, name) <= most for name, most in limits.items())]
    points = {point(plan, objectives) for plan in allowed}

    def dominates(a, b):
        return a != b and a[0] <= b[0] and a[1] <= b[1]

    return sorted(point for point in points if not any(dominates(other, point) for other in points))


def search_returns(monkeypatch, plans, proven=False, signal=None):
    """Replace the search by one that finds these plans. With a signal's number, it is then interrupted."""

    def search(instance, settings, start):
        filled = settings.with_defaults(instance)
        results = [
            hf.Result(instance, plans, "anneal", seed, objectives=filled.objectives, proven=proven)
            for seed in filled.seeds
        ]
        if signal:
            raise hf.Interrupted(results[0] if len(results) == 1 else results, signal)
        return results

    monkeypatch.setattr(launch, "search", search)


@pytest.fixture(autouse=True)
def every_plan(monkeypatch):
    search_returns(monkeypatch, PLANS)


def points_of(result):
    return [point(plan, result.objectives) for plan in result.schedules]


@pytest.mark.parametrize("objectives", list(permutations(MEASURES, 2)))
def test_any_two_measures_give_their_front_under_a_limit_and_are_stored(objectives, tmp_path):
    result = hf.run(LINE, objectives=objectives, limits={"late_jobs": 1})
    assert points_of(result) == front_within({"late_jobs": 1}, objectives)
    assert (hf.check(result), result.limits, result.best()) == ([], {"late_jobs": 1}, result.schedules[0])
    assert "limits: late orders at most 1" in result.summary(result.schedules[-1])
    hf.write(result, tmp_path / "result.json")
    assert hf.read_result(tmp_path / "result.json") == result
    document = json.loads((tmp_path / "result.json").read_text())
    fits_format_2 = objectives[0] in ("makespan", "tardiness", "flow_time") and objectives[1] in ENERGY_MEASURES
    assert document["format"] == (2 if fits_format_2 else 3)
    assert all(solution.keys() >= set(MEASURES) for solution in document["solutions"])


@pytest.mark.parametrize("deadline", [90, "90", "1.5 h", "2027-01-04 07:30", datetime(2027, 1, 4, 7, 30)])
def test_a_deadline_is_a_limit_on_the_makespan(deadline):
    result = hf.run(LINE, objectives="tardiness,energy", deadline=deadline)
    assert result.limits == {"makespan": 90}
    assert points_of(result) == front_within(result.limits, result.objectives)


@pytest.mark.parametrize("day", ["2027-01-04", date(2027, 1, 4)])
def test_a_deadline_with_no_time_of_day_is_the_end_of_that_day(day):
    assert hf.run(LINE, deadline=day).limits == {"makespan": 18 * 60}  # the clock starts at 06:00
    result = hf.run(LINE)
    assert result.best(deadline=day) == result.best(deadline=18 * 60)


def test_a_plan_is_chosen_by_a_date_or_by_any_measure():
    result = hf.run(LINE)
    cheapest = min((plan for plan in PLANS if plan.makespan <= 120), key=lambda plan: plan.cost)
    for deadline in 120, "2027-01-04T08:00", datetime(2027, 1, 4, 8):
        assert result.best(deadline=deadline).cost == cheapest.cost
    assert result.best("setup_time").setup_time == min(plan.setup_time for plan in result.schedules)
    with pytest.raises(hf.InputError, match="deadline: expected a number, or a date"):
        result.best(deadline="Friday")


def test_a_start_outside_the_limits_dominates_no_plan_within(monkeypatch):
    # The late plan dominates the one that is on time.
    late, on_time = next(
        (a, b)
        for a, b in product(PLANS, repeat=2)
        if a.late_jobs > b.late_jobs == 0 and a.makespan <= b.makespan and a.cost < b.cost
    )
    search_returns(monkeypatch, [on_time])
    assert hf.run(LINE, start=late, limits={"late_jobs": 0}).schedules == (on_time,)
    assert hf.run(LINE, start=late).schedules == (late,)


def test_the_limits_hold_after_an_interruption(monkeypatch):
    search_returns(monkeypatch, PLANS, signal=2)
    expected = front_within({"late_jobs": 0}, ("makespan", "cost"))
    with pytest.raises(hf.Interrupted) as one:
        hf.run(LINE, limits={"late_jobs": 0})
    with pytest.raises(hf.Interrupted) as many:
        hf.run_seeds(LINE, [0, 1], limits={"late_jobs": 0})
    assert [points_of(result) for result in (one.value.result, *many.value.result)] == [expected] * 3


def test_the_nearest_plan_comes_with_a_warning(monkeypatch):
    search_returns(monkeypatch, PLANS, proven=True)
    least = min(plan.flow_time for plan in PLANS)
    with pytest.warns(
        UserWarning, match=f"has flow time {least} min, which is {least - 60} min over the limit"
    ):
        result = hf.run(LINE, limits={"flow_time": "1 h"})
    assert [plan.flow_time for plan in result.schedules] == [least]
    assert (result.proven, hf.check(result)) == (False, [])


def test_a_proof_survives_only_where_the_plans_that_are_dropped_hid_none(monkeypatch, tmp_path):
    """The search proves the front without limits, and `run` then drops the plans that exceed one.

    A plan with late jobs may have dominated one without. A plan past the deadline dominates none within it.
    """
    search_returns(monkeypatch, hf.run(LINE).schedules, proven=True)
    assert not hf.run(LINE, limits={"late_jobs": 1}).proven
    result = hf.run(LINE, deadline=120)
    assert "proven complete within the limits" in result.summary()
    hf.write(result, tmp_path / "result.json")
    assert json.loads((tmp_path / "result.json").read_text())["format"] == 3


def test_the_check_names_a_solution_outside_the_limits():
    result = hf.run(LINE)
    latest = result.schedules[-1].makespan
    assert hf.check(replace(result, limits={"makespan": latest - 1})) == [
        f"plan {len(result.schedules)}: makespan is 1 over its limit"
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": ["late_jobs"]}, "limits: expected a dict"),
        ({"limits": {"late_job": 0}}, "did you mean late_jobs"),
        ({"limits": {"late_jobs": 0, "Late Jobs": 1}}, "late_jobs is given twice"),
        ({"limits": {"late_jobs": 0.5}}, "the limit on late_jobs: expected a whole number"),
        ({"limits": {"energy": -1}}, "the limit on energy: -1 is negative"),
        ({"limits": {"energy": None}}, "the limit on energy: expected a number"),
        ({"limits": {"tardiness": "2027-01-05"}}, "expected a duration"),
        ({"limits": {"makespan": 5}, "deadline": 6}, "differs from the limit on makespan"),
        ({"deadline": "2027-01-02"}, "before the clock's start"),
    ],
)
def test_a_bad_limit_is_refused_with_its_cause(options, message):
    with pytest.raises(hf.InputError, match=message):
        hf.run(LINE, **options)


def test_typed_limits_are_in_kwh_money_and_clock_times():
    """The library counts power × time in the instance's units, so here 1 kWh is 60, as is 1 of money."""
    typed = {"energy": "20.5", "cost": "-2", "makespan": "2027-01-04T08:00", "setup_time": "0.5 h"}
    assert read_typed_limits(typed, LINE) == {"energy": 1230, "cost": -120, "makespan": 120, "setup_time": 30}
    typed = {"energy": "0.02 MWh", "tardiness": "1.250"}
    assert read_typed_limits(typed, LINE) == {"energy": 1200, "tardiness": 1.25}
    assert read_typed_limits({"energy": "20"}, replace(LINE, units=None)) == {"energy": 20}
    # 100 kWh are 4.17 kW days, which is rounded down to a whole tick.
    assert read_typed_limits({"energy": "100"}, replace(LINE, units=hf.Units("d", "kW"))) == {"energy": 4}


@pytest.mark.parametrize(
    ("flags", "choice", "limits", "chosen"),
    [
        (["--limit", "late_jobs=0"], [], {"late_jobs": 0}, -1),  # the cheapest plan
        (["--limit", "cost=6"], [], {"cost": 360}, 0),  # the fastest plan
        (
            ["--deadline", "2027-01-04 09:00", "--limit", "cost=9"],
            ["--best", 2],
            {"makespan": 180, "cost": 540},
            1,
        ),
    ],
)
def test_the_command_chooses_by_what_the_limits_leave_open(flags, choice, limits, chosen, command):
    hf.write(LINE, "line.json")
    status, printed, errors = command("solve", "line.json", *flags, *choice)
    result, front = hf.read_result("out/result.json"), front_within(limits, ("makespan", "cost"))
    assert (status, errors, result.limits, points_of(result)) == (0, "", limits, front)
    plan_numbers = range(1, len(front) + 1)
    assert len(front) > 1 and f"; plan {plan_numbers[chosen]}\n" in printed

    # A report on the stored result makes the same choice.
    timetable = Path("out/timetable.csv").read_text()
    assert command("report", "out/result.json", "--out", "again", *choice)[0] == 0
    assert Path("again/timetable.csv").read_text() == timetable


def test_the_command_writes_the_nearest_plan_and_fails(command):
    hf.write(LINE, "line.json")
    options = "--objectives", "energy,late-jobs", "--limit", "energy=1", "--best", "late_jobs"
    status, _, errors = command("solve", "line.json", *options)
    least = min(plan.energy for plan in PLANS)
    assert (status, errors.count("\n"), "kWh over the limit of 1 kWh" in errors) == (1, 1, True)
    header, row = csv.reader(Path("out/front.csv").read_text().splitlines())
    assert (header[:2], float(row[0])) == (["energy", "late_jobs"], pytest.approx(least / 60, rel=1e-5))
    assert command("check", "out/result.json")[0] == 0


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (["late_jobs"], "--limit: expected NAME=VALUE"),
        (["lateness=0"], "--limit: expected one of makespan, tardiness"),
        (["energy=1", "energy=2"], "--limit: energy is given twice"),
        (["cost=5"], "--limit: cost needs a tariff"),
        (["energy=-1"], "--limit energy: -1 is negative"),
        (["energy=5 kg"], "--limit energy: expected a number, or an energy such as"),
        (["energy=5 kWh"], "--limit energy: '5 kWh' has a unit"),
        (["late_jobs=none"], "--limit late_jobs: expected a number"),
        (["tardiness=2 h"], "--limit tardiness: '2 h' has a unit"),
        (["makespan=2027-01-05"], "the instance has no clock"),
    ],
)
def test_the_command_refuses_a_bad_limit_in_one_line_and_writes_nothing(limits, message, command):
    hf.write(replace(LINE, units=None, tariff=None), "line.json")
    flags = [word for limit in limits for word in ("--limit", limit)]
    status, _, errors = command("solve", "line.json", *flags)
    assert (status, errors.count("\n"), Path("out").exists()) == (1, 1, False)
    assert message in errors


def certificate_for(objectives):
    """Return the lower bounds of the line, with no prices on the machines' time and equal shares for both."""
    return Certificate(LINE, np.zeros((0, 2)), np.full(2, 0.5), objectives)


@pytest.mark.parametrize("objectives", list(permutations(MEASURES, 2)))
def test_no_front_is_called_optimal_that_a_plan_could_join(objectives):
    certificate, digits = certificate_for(objectives), list(map(ticks_of(LINE).digits, objectives))
    front = [tuple(map(to_ticks, values, digits)) for values in front_within({}, objectives)]
    assert not certificate.is_met_by([(first + 1, second) for first, second in front])
    assert not certificate.is_met_by([(first, second + 1) for first, second in front])
    if len(front) > 1:
        for missing in range(len(front)):
            assert not certificate.is_met_by(front[:missing] + front[missing + 1 :])

    bound = certificate.bound([plan.makespan for plan in PLANS])
    if objectives[1] not in ENERGY_MEASURES or objectives == ("cost", "energy"):
        assert bound is None
    else:
        assert all(dict(bound.curve)[plan.makespan] <= getattr(plan, objectives[1]) for plan in PLANS)


def test_the_ideal_point_is_optimal():
    assert front_within({}, ("late_jobs", "setup_time")) == [(0, 0)]
    assert certificate_for(("late_jobs", "setup_time")).is_met_by([(0, 0)])


def test_a_comparison_stores_a_front_whose_first_objective_is_negative(tmp_path):
    store.save(tmp_path / "run.json", Run("line", "exact", 0, np.array([[-2.5, 7], [1, 3]]), 0, 0, 1.0), {})
    assert store.load(tmp_path / "run.json", "line", "exact", 0, 2).front.tolist() == [[-2.5, 7], [1, 3]]


@pytest.fixture
def resumed(tmp_path):
    """A function from a run's options to the settings with which it resumes a checkpoint that has limits."""
    header = checkpoint.Header(
        instance=digest(LINE),
        algorithm="anneal",
        seed=0,
        population=4,
        islands=1,
        generations=9,
        evaluations=None,
        time_limit=None,
        generation=2,
        progress=0.2,
        seconds=1.0,
        counts=[8],
        capacities=[256],
        history=[],
        objectives=("cost", "setup_time"),
        limits={"late_jobs": 0, "makespan": 120},
    )
    checkpoint.save(tmp_path / "saved", header, {})

    def settings(**options):
        given = Settings(0, checkpoint=tmp_path / "saved", resume=True, **options)
        return with_checkpoint(LINE, given, 0)[0].with_defaults(LINE)

    return settings


def test_resuming_takes_objectives_and_limits_from_the_checkpoint(resumed):
    assert resumed().objectives == ("cost", "setup_time")
    assert resumed().limits == resumed(limits={"makespan": "2 h"}).limits == {"late_jobs": 0, "makespan": 120}
    assert resumed(deadline=90).limits == {"late_jobs": 0, "makespan": 90}
    for limits in {"late_jobs": 1}, {"makespan": 90}, {"energy": 5}:
        with pytest.raises(hf.InputError, match=r"its limits are late orders at most 0, .*cannot resume with"):
            resumed(limits=limits)
    with pytest.raises(hf.InputError, match="its first objective is 'cost', not 'makespan'"):
        resumed(objectives="makespan")


@pytest.mark.parametrize("path", sorted(STORED.glob("*-[12].checkpoint")), ids=lambda path: path.name)
def test_checkpoints_of_earlier_formats_keep_their_objectives_and_have_no_limits(path):
    with zipfile.ZipFile(path) as archive:
        stored = json.loads(archive.read("checkpoint.json"))
    header = checkpoint.read_header(path)
    assert header.objectives == (stored.get("measure", "makespan"), stored.get("bill", "energy"))
    assert (header.format, header.limits) == (stored["format"], {})
