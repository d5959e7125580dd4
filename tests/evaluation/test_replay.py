"""`hf.replay`, which times a given plan again under other processing times.

It is tested against the feasibility check, against a linear program, and against the plans' own measures.
"""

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
from tests.helpers import ROOT, random_instance, shared, times_of, wild_energy_plant, wild_limits, with_times

STORED = ROOT / "tests" / "stored"


def random_plan(instance, seed=0):
    order, machines = hf.random_chromosomes(instance, 1, seed)
    decoding = "row-order" if ticks_of(instance).plant.needs_row_order else "first-come"
    return simulate(instance, order[0], machines[0], decoding)


def three_scenarios(instance, seed):
    """Processing times `[3, jobs, stages, machines]` that differ a little from the instance's."""
    times = times_of(instance)
    changes = np.random.default_rng(seed).integers(-2, 4, (3, *times.shape))
    return np.maximum(times + changes, 1)


def assert_replays_as_itself(plan, dtype=float):
    """Under its instance's own times, a plan must keep all its measures."""
    scores = hf.replay(plan, times_of(plan.instance)[None].astype(dtype))
    assert scores._asdict() == {name: [float(getattr(plan, name))] for name in replayed_measures(plan.instance)}


def replayed_plans(plan, times):
    """The timetable behind each scenario's measures, as a schedule of an instance with that scenario's times.

    `hf.replay` returns only measures, so this repeats its timing. A scenario with no timetable gives None.
    """
    ticks, operations, operation_times, _ = scenarios_of(plan, times, decimals=0)
    timing = Timing(Steps(ticks, operations), operation_times)

    def by_job_and_stage(values):
        array = np.zeros(ticks.plant.visits.shape, int)
        for operation, value in zip(operations, values, strict=True):
            array[operation.job, operation.stage] = value
        return array

    def still_restarts(operation, moments):
        """A machine is switched off where the plan says so, if the gap is still long enough."""
        if not operation.restart:
            return False
        previous = operation.before_on_machine or operation
        gap = moments.setup_start[operation.number] - moments.leave[previous.number]
        return gap >= ticks.plant.restart_time[operation.machine]

    modes = by_job_and_stage(
        [operation.mode - ticks.modes.offsets[operation.stage] for operation in operations]
    )
    for scenario, is_feasible in enumerate(timing.is_feasible):
        if not is_feasible:
            yield None
            continue
        moments = Moments(*np.array(timing.moments())[..., scenario])
        restarts = by_job_and_stage([still_restarts(operation, moments) for operation in operations]) > 0
        instance = with_decimals(with_times(plan.instance, times[scenario]), ticks.time_digits)
        yield from_moments(instance, modes, Moments(*map(by_job_and_stage, moments)), restarts=restarts)


@pytest.mark.parametrize("first_come", [False, True])
def test_under_any_rules_a_replay_is_valid_and_no_earlier_than_the_plan(first_come):
    for seed in range(40):
        instance = wild_energy_plant(seed, first_come=first_come)
        plan, times = random_plan(instance, seed), three_scenarios(instance, seed)
        assert_replays_as_itself(plan)
        scores = hf.replay(plan, times, decimals=0)
        for scenario, replayed in enumerate(replayed_plans(plan, times)):
            assert hf.check(replayed) == [], seed
            for old, new in zip(plan.operations, replayed.operations, strict=True):
                assert (new.job, new.stage, new.machine, new.speed) == (
                    old.job,
                    old.stage,
                    old.machine,
                    old.speed,
                )
                assert new.setup_start >= old.setup_start and new.start >= old.start
            expected = measures_of(replayed.instance, replayed.operations)
            for name, values in scores._asdict().items():
                assert values[scenario] == float(expected[name]), (seed, name)


def test_under_orders_and_a_grid_a_scenario_is_infinite_exactly_if_it_breaks_a_hard_rule():
    broken_rules, valid_count = set(), 0
    for seed in range(40):
        instance = wild_limits(seed, 4, rules="orders grid")
        plan = random_plan(instance, seed)
        if hf.check(plan):  # only a valid plan can be replayed
            continue
        assert_replays_as_itself(plan)
        times = three_scenarios(instance, seed)
        times[2] *= 4  # so that latest ends are missed
        scores = hf.replay(plan, times, decimals=0)
        for scenario, replayed in enumerate(replayed_plans(plan, times)):
            faults = hf.check(replayed)
            for fault in faults:
                hard_rule = re.search("latest_end|pinned|max_power|tariff", fault)
                assert hard_rule, (seed, fault)
                broken_rules.add(hard_rule[0])
            valid_count += not faults
            expected = measured(replayed.instance, replayed.operations)
            for name, values in scores._asdict().items():
                assert values[scenario] == (np.inf if faults else float(getattr(expected, name))), (seed, name)
    assert broken_rules >= {"latest_end", "pinned", "max_power"}
    assert valid_count > 20


def test_a_job_waits_for_the_one_that_it_comes_after_though_neither_took_any_time():
    jobs = [hf.Job("b", [[0], None], after=["a"]), hf.Job("a", [[0], [0]])]
    instance = hf.Instance([hf.Stage(name, [hf.Machine(name, 1)]) for name in ("cut", "form")], jobs)
    # Each of the three operations now takes 1, and they must follow one another.
    assert hf.replay(random_plan(instance), np.ones((1, 2, 2, 1))).makespan.tolist() == [3]


def test_operations_of_no_length_that_wait_for_each_other_in_a_circle_cannot_take_time():
    """The job "none" follows "long" on the saw, which blocks, and yet is before it on the press."""
    stages = [hf.Stage("cut", [hf.Machine("saw", 1)], "blocking"), hf.Stage("form", [hf.Machine("press", 1)])]
    instance = hf.Instance(stages, [hf.Job("long", [[1], [1]]), hf.Job("none", [[0], [0]])])
    operations = [
        hf.Operation("long", "cut", "saw", start=0, end=1, leave=1),
        hf.Operation("long", "form", "press", start=1, end=2, leave=2),
        hf.Operation("none", "cut", "saw", start=1, end=1, leave=1),
        hf.Operation("none", "form", "press", start=1, end=1, leave=1),
    ]
    scenarios = [times_of(instance), np.ones((2, 2, 1))]
    assert hf.replay(measured(instance, operations), scenarios).makespan.tolist() == [2, np.inf]


def test_a_plant_with_resources_is_refused():
    saw = hf.Machine("saw", 1, work_resources={"crew": 1})
    instance = hf.Instance([hf.Stage("cut", [saw])], [hf.Job("a", [[1]])], resources=[hf.Resource("crew")])
    with pytest.raises(hf.InputError, match="take the resource 'crew'"):
        hf.replay(random_plan(instance), times_of(instance)[None])


def earliest_completions(plan, times):
    """Each job's earliest last end, by a linear program over the starts; infinite if there is no timetable.

    The instance may have only blocking and limits on waits. The plan lists its operations job by job, so
    operation `number + 1` is the same job's next, except at the last stage.
    """
    instance, operations = plan.instance, plan.operations
    stage_count = len(instance.stages)
    number_of = {(operation.job, operation.stage): number for number, operation in enumerate(operations)}
    lengths = []
    for number, operation in enumerate(operations):
        job, stage = divmod(number, stage_count)
        machine_names = [machine.name for machine in instance.stages[stage].machines]
        lengths.append(times[job, stage, machine_names.index(operation.machine)])

    lags = []  # (first, second, lag): the second operation starts at least `lag` after the first starts
    for number, length in enumerate(lengths):
        stage = instance.stages[number % stage_count]
        if stage is instance.stages[-1]:
            continue
        lags.append((number, number + 1, length + stage.transport_time))
        if stage.max_wait is not None:
            lags.append((number + 1, number, -(length + stage.transport_time + stage.max_wait)))
    for queue in by_machine(operations).values():
        in_order = sorted(queue, key=lambda operation: operation.start)
        for first, second in pairwise(number_of[operation.job, operation.stage] for operation in in_order):
            stage = first % stage_count
            if instance.blocking[stage]:  # the machine is free once the first job sets off for its next stage
                lags.append((first + 1, second, -instance.stages[stage].transport_time))
            else:
                lags.append((first, second, lengths[first]))

    start_of = np.eye(len(operations))
    solution = linprog(
        c=np.ones(len(operations)),
        A_ub=[start_of[first] - start_of[second] for first, second, _ in lags],
        b_ub=[-lag for _, _, lag in lags],
        bounds=[(operation.start, None) for operation in operations],
    )
    if not solution.success:
        return np.full(len(instance.jobs), np.inf)
    ends = (solution.x + lengths).reshape(-1, stage_count)
    return ends[:, -1]


def with_tightest_waits(plan):
    """The plan, in an instance whose limits on waits it only just keeps."""
    instance = plan.instance
    starts = np.reshape([operation.start for operation in plan.operations], (len(instance.jobs), -1))
    ends = np.reshape([operation.end for operation in plan.operations], starts.shape)
    longest_gaps = (starts[:, 1:] - ends[:, :-1]).max(axis=0)
    stages = [
        replace(stage, max_wait=int(gap) - stage.transport_time)
        for stage, gap in zip(instance.stages[:-1], longest_gaps, strict=True)
    ]
    limited = replace(instance, stages=[*stages, instance.stages[-1]])
    return hf.Schedule(limited, plan.makespan, plan.energy, plan.operations)


def test_a_replay_is_as_early_as_a_linear_program_allows():
    impossible_count = 0
    for seed in range(12):
        blocking = [[2], [], [1, 2, 3]][seed % 3]
        instance = random_instance(seed, 7, (2, 2, 1, 2), blocking, barred=0)
        plan = random_plan(instance, seed)
        if seed % 2:  # the limits come afterwards, so that the plan's jobs still overtake each other
            plan = with_tightest_waits(plan)
        factors = np.random.default_rng(seed).lognormal(0, 0.7, (5, *times_of(instance).shape))
        scenarios = (times_of(instance) * factors).round(3)
        scores = hf.replay(plan, scenarios)
        completions = np.array([earliest_completions(plan, times) for times in scenarios])
        releases = sum(job.release_time for job in instance.jobs)
        np.testing.assert_allclose(scores.makespan, completions.max(axis=1))
        np.testing.assert_allclose(scores.flow_time, completions.sum(axis=1) - releases)
        impossible_count += (~scores.valid).sum()
    assert 0 < impossible_count < 20  # of 60 scenarios, so both outcomes are tested


# Two stored results have crews, which a replay refuses.
@pytest.mark.parametrize(
    "name",
    sorted(
        {path.name for path in STORED.glob("*result-*.json")} - {"repair-result-3.json", "crews-result-3.json"}
    ),
)
def test_the_plans_of_searches_replay_as_themselves(name):
    for plan in hf.read_result(STORED / name).schedules[:8]:
        assert_replays_as_itself(plan, np.float32)


@pytest.mark.parametrize("cases", ["rules", "limits"])
def test_timetables_that_no_decoder_made_replay_as_themselves(tmp_path, cases):
    for line in shared(f"cases/{cases}.jsonl").read_text().splitlines():
        case = json.loads(line)
        if case["instance"].get("resources"):
            continue
        solution = case["measures"] | {"operations": case["operations"]}
        (tmp_path / "case.json").write_text(json.dumps({"instance": case["instance"], "solutions": [solution]}))
        assert_replays_as_itself(hf.read_result(tmp_path / "case.json").schedules[0])


@pytest.fixture
def priced_plan():
    """A plan of 5 units of work at a power of 1, under a price of 2 that is known until time 9."""
    instance = hf.from_arrays([[2], [3]], processing_power=1)
    return random_plan(replace(instance, tariff=hf.Tariff([(0, 2)], until=9)))


def test_a_scenario_that_outlasts_the_tariff_is_infinite(priced_plan):
    scenarios = np.array([factor * times_of(priced_plan.instance) for factor in (1, 1.5, 2)])
    assert hf.replay(priced_plan, scenarios).cost.tolist() == [10, 15, np.inf]
    assert hf.replay(priced_plan, scenarios[:0]).cost.shape == (0,)


def test_bad_times_and_invalid_plans_are_refused(priced_plan):
    scenarios = np.array([times_of(priced_plan.instance)] * 3)
    scenarios[2, 1] = -1
    for bad_times, message in (
        (scenarios, r"times\[2, 1, 0, 0\]"),
        (scenarios[0], r"shape \[scenarios, 2, 1, 1\]"),
        ("a", "numbers"),
    ):
        with pytest.raises(hf.InputError, match=message):
            hf.replay(priced_plan, bad_times)
    lacking_a_job = hf.Schedule(priced_plan.instance, 5, 5, priced_plan.operations[:1])
    with pytest.raises(hf.InputError, match="the plan breaks a rule"):
        hf.replay(lacking_a_job, scenarios)
