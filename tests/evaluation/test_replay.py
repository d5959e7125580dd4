"""A plan under other times, against the check, a linear program and the plans' own measures."""

import json
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import linprog

import hfesp_jax as hf
from hfesp_jax.evaluation.replay import replayed_measures, scenarios_of
from hfesp_jax.model.instance.instance import ticks_of, with_decimals
from hfesp_jax.model.replaying.timing import Steps, Timing
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.timetable.from_decoder import Moments, from_moments
from hfesp_jax.model.timetable.measures import measures_of
from hfesp_jax.model.timetable.queues import by_machine
from hfesp_jax.model.warm_start.begun_operations import measured
from tests.helpers import ROOT, random_instance, shared, times_of, wild_bill, wild_limits, with_times

STORED = ROOT / "tests" / "stored"


def some_plan(instance, seed=0):
    decoding = "row-order" if ticks_of(instance).plant.needs_row_order else "first-come"
    return simulate(instance, *(each[0] for each in hf.random_chromosomes(instance, 1, seed)), decoding)


def assert_replays_as_itself(plan, dtype=float):
    found = hf.replay(plan, times_of(plan.instance)[None].astype(dtype))
    assert found._asdict() == {name: [float(getattr(plan, name))] for name in replayed_measures(plan.instance)}


def replayed_plans(plan, times):
    """The timetables behind the measures, each with its scenario's times, or None if there is none."""
    ticks, operations, own, _ = scenarios_of(plan, times, decimals=0)
    timing, places = (
        Timing(Steps(ticks, operations), own),
        tuple(np.array([(o.job, o.stage) for o in operations]).T),
    )
    for scenario, is_feasible in enumerate(timing.is_feasible):
        arrays, moments = (
            np.zeros((6, *ticks.plant.visits.shape), int),
            np.array(timing.moments())[..., scenario],
        )
        gaps = [moments[0, o.number] - moments[3, (o.before_on_machine or o).number] for o in operations]
        restarts = [
            o.restart and gap >= ticks.plant.restart_time[o.machine]
            for o, gap in zip(operations, gaps, strict=True)
        ]
        arrays[:, *places] = [o.mode - ticks.modes.offsets[o.stage] for o in operations], *moments, restarts
        other = with_decimals(with_times(plan.instance, times[scenario]), ticks.time_digits)
        yield (
            from_moments(other, arrays[0], Moments(*arrays[1:5]), restarts=arrays[5] > 0)
            if is_feasible
            else None
        )


@pytest.mark.parametrize("first_come", [False, True])
def test_under_any_rules_a_replay_is_valid_and_no_earlier(first_come):
    for seed in range(40):
        instance = wild_bill(seed, first_come=first_come)
        plan, random = some_plan(instance, seed), np.random.default_rng(seed)
        assert_replays_as_itself(plan)
        times = np.maximum(times_of(instance) + random.integers(-2, 4, (3, *times_of(instance).shape)), 1)
        found = hf.replay(plan, times, decimals=0)
        for scenario, replayed in enumerate(replayed_plans(plan, times)):
            assert hf.check(replayed) == [], seed
            pairs = list(zip(plan.operations, replayed.operations, strict=True))
            assert all(new.setup_start >= old.setup_start and new.start >= old.start for old, new in pairs)
            assert all((new[:3], new.speed) == (old[:3], old.speed) for old, new in pairs)
            expected = measures_of(replayed.instance, replayed.operations)
            assert [each[scenario] for each in found] == [float(expected[name]) for name in found._fields], seed


def test_under_orders_and_a_grid_a_scenario_is_infinite_exactly_if_it_breaks_a_hard_rule():
    broken, kept = set(), 0
    for seed in range(40):
        instance = wild_limits(seed, 4, rules="orders grid")
        if hf.check(plan := some_plan(instance, seed)):
            continue
        assert_replays_as_itself(plan)
        changes = np.random.default_rng(seed).integers(-2, 4, (3, *times_of(instance).shape))
        times = np.maximum(times_of(instance) + changes, 1) * np.array([1, 1, 4])[:, None, None, None]
        found = hf.replay(plan, times, decimals=0)
        for scenario, replayed in enumerate(replayed_plans(plan, times)):
            values, faults = [each[scenario] for each in found], hf.check(replayed)
            rules = [re.search("latest_end|pinned|max_power|tariff", fault) for fault in faults]
            assert all(rules), (seed, faults)
            broken, kept = broken | {rule[0] for rule in rules}, kept + (not faults)
            expected = measured(replayed.instance, replayed.operations)
            assert values == [np.inf if faults else float(getattr(expected, x)) for x in found._fields], seed
    assert broken >= {"latest_end", "pinned", "max_power"} and kept > 20


def test_a_job_waits_for_the_one_that_it_comes_after_though_neither_took_any_time():
    jobs = [hf.Job("b", [[0], None], after=["a"]), hf.Job("a", [[0], [0]])]
    instance = hf.Instance([hf.Stage(name, [hf.Machine(name, 1)]) for name in ("cut", "form")], jobs)
    assert hf.replay(some_plan(instance), np.ones((1, 2, 2, 1))).makespan.tolist() == [3]


def test_operations_of_no_length_that_wait_for_each_other_in_a_circle_cannot_take_time():
    stages = [hf.Stage("cut", [hf.Machine("saw", 1)], "blocking"), hf.Stage("form", [hf.Machine("press", 1)])]
    instance = hf.Instance(stages, [hf.Job("long", [[1], [1]]), hf.Job("none", [[0], [0]])])
    places = ("long", "cut", "saw", 0, 1, 1), ("long", "form", "press", 1, 2, 2)
    places += ("none", "cut", "saw", 1, 1, 1), ("none", "form", "press", 1, 1, 1)
    plan = measured(instance, [hf.Operation(*each) for each in places])
    assert hf.replay(plan, [times_of(instance), np.ones((2, 2, 1))]).makespan.tolist() == [2, np.inf]


def test_a_plant_with_resources_is_refused():
    saw = hf.Machine("saw", 1, work_resources={"crew": 1})
    instance = hf.Instance([hf.Stage("cut", [saw])], [hf.Job("a", [[1]])], resources=[hf.Resource("crew")])
    with pytest.raises(hf.InputError, match="take the resource 'crew'"):
        hf.replay(some_plan(instance), times_of(instance)[None])


def least_ends(plan, times):
    """Each job's last, by a linear program over the starts. The plant has only blocking and limits on waits."""
    instance, stages = plan.instance, len(plan.instance.stages)
    number = {visit[:2]: n for n, visit in enumerate(plan.operations)}
    length = [
        times[n // stages, n % stages, int(visit.machine[-1]) - 1] for n, visit in enumerate(plan.operations)
    ]
    gaps = []  # the second starts at least so long after the first
    for n in (n for n in range(len(number)) if n % stages < stages - 1):
        stage = instance.stages[n % stages]
        gaps.append((n, n + 1, length[n] + stage.transport_time))
        if stage.max_wait is not None:
            gaps.append((n + 1, n, -length[n] - stage.transport_time - stage.max_wait))
    for queue in by_machine(plan.operations).values():
        for a, b in pairwise(number[visit[:2]] for visit in sorted(queue, key=lambda visit: visit.start)):
            blocks, trip = instance.blocking[a % stages], instance.stages[a % stages].transport_time
            gaps.append((a + 1, b, -trip) if blocks else (a, b, length[a]))
    rows = [np.eye(len(number))[a] - np.eye(len(number))[b] for a, b, _ in gaps]
    bounds = [(visit.start, None) for visit in plan.operations]
    found = linprog(np.ones(len(number)), rows, [-gap for *_, gap in gaps], bounds=bounds)
    return (found.x + length)[stages - 1 :: stages] if found.success else np.full(len(instance.jobs), np.inf)


def test_a_replay_is_as_early_as_a_linear_program_allows():
    impossible = 0
    for seed in range(12):
        free = random_instance(seed, 7, (2, 2, 1, 2), [[2], [], [1, 2, 3]][seed % 3], barred=0)
        first_come = some_plan(free, seed)
        # Limits that the plan only just keeps, though its jobs overtake each other.
        waits = np.array(
            [[b.start - a.end for a, b in pairwise(first_come.operations[n : n + 4])] for n in range(0, 28, 4)]
        ).max(axis=0)
        stages = [
            replace(s, max_wait=int(w) - s.transport_time) for s, w in zip(free.stages, waits, strict=False)
        ]
        instance = replace(free, stages=[*stages, free.stages[-1]]) if seed % 2 else free
        plan = hf.Schedule(instance, first_come.makespan, first_come.energy, first_come.operations)
        times = (times_of(instance) * np.random.default_rng(seed).lognormal(0, 0.7, (5, 7, 4, 2))).round(3)
        found, ends = hf.replay(plan, times), np.array([least_ends(plan, each) for each in times])
        np.testing.assert_allclose(found.makespan, ends.max(axis=1))
        np.testing.assert_allclose(
            found.flow_time, ends.sum(axis=1) - sum(job.release_time for job in free.jobs)
        )
        impossible += (~found.valid).sum()
    assert 0 < impossible < 20


# The stored repair has a crew, which a replay refuses.
@pytest.mark.parametrize(
    "name", sorted({path.name for path in STORED.glob("*result-*.json")} - {"repair-result-3.json"})
)
def test_the_plans_of_searches_replay_as_themselves(name):
    for plan in hf.read_result(STORED / name).schedules[:8]:
        assert_replays_as_itself(plan, np.float32)


@pytest.mark.parametrize("cases", ["rules", "limits"])
def test_timetables_that_no_decoder_made_replay_as_themselves(tmp_path, cases):
    for line in shared(f"cases/{cases}.jsonl").read_text().splitlines():
        if (case := json.loads(line))["instance"].get("resources"):
            continue
        solution = case["measures"] | {"operations": case["operations"]}
        (tmp_path / "case.json").write_text(json.dumps({"instance": case["instance"], "solutions": [solution]}))
        assert_replays_as_itself(hf.read_result(tmp_path / "case.json").schedules[0])


def test_a_scenario_that_outlasts_the_tariff_and_bad_input():
    instance = replace(hf.from_arrays([[2], [3]], processing_power=1), tariff=hf.Tariff([(0, 2)], until=9))
    plan, times = some_plan(instance), np.array([1, 1.5, 2])[:, None, None, None] * times_of(instance)
    assert hf.replay(plan, times).cost.tolist() == [10, 15, np.inf]
    assert hf.replay(plan, times[:0]).cost.shape == (0,)
    times[2, 1] = -1
    for bad, message in (
        (times, r"times\[2, 1, 0, 0\]"),
        (times[0], r"shape \[scenarios, 2, 1, 1\]"),
        ("a", "numbers"),
    ):
        with pytest.raises(hf.InputError, match=message):
            hf.replay(plan, bad)
    with pytest.raises(hf.InputError, match="the plan breaks a rule"):
        hf.replay(hf.Schedule(instance, 5, 5, plan.operations[:1]), times)
