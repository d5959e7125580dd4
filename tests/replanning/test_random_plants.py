"""`replan` repairs random plants that mix all the rules.

Each repair is judged by the feasibility check, and compared with the plan that was under way.
"""

from dataclasses import replace
from functools import cache
from random import Random

import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.greedy import first_plan
from hfesp_jax.model.checking.check import judged
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.timetable.queues import by_machine, in_service_order
from hfesp_jax.search import replanning
from limited_plants import with_shared_limits
from plants import shift_plant
from tests.helpers import wild_energy_plant, wild_limits, wild_plant

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SEEDS = range(45)


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(replanning, "_STEPS_FOR_THE_REPAIR", 3000)
    monkeypatch.setattr(replanning, "_STEPS_FOR_ALTERNATIVES", 1000)


def under_way(seed):
    """A random plant, a valid plan and a moment within it; or None if eight random plans all break a rule."""
    make_plant = [wild_plant, wild_energy_plant, wild_limits][seed % 3]
    instance = make_plant(seed, 8, (2, 1, 2) if seed % 2 else (2, 3, 2))
    if instance.tariff and instance.tariff.until:  # a delayed plan could outlast its prices
        instance = replace(instance, tariff=None)
    for chromosome in zip(*hf.random_chromosomes(instance, 8, seed), strict=True):
        plan = simulate(instance, *chromosome)
        if hf.check(plan) == []:
            now = plan.makespan * (seed % 5) // 8  # from the plan's start to its middle
            return instance, plan, now
    return None


@cache
def cases():
    """The seed, plant, plan and moment for each seed that gives a valid plan."""
    valid = [(seed, *case) for seed in SEEDS if (case := under_way(seed))]
    assert len(valid) > len(SEEDS) / 2
    return valid


def job_and_stage(operation):
    """What identifies an operation in two plans."""
    return operation.job, operation.stage


def as_it_ran(operation):
    """All that is fixed once an operation has started. Its job may still leave the machine at another time."""
    return *job_and_stage(operation), operation.machine, operation.setup_start, operation.start, operation.end


def can_become_infeasible(instance):
    """Whether a delay can leave the instance with no valid plan."""
    has_deadlines = any(job.latest_end is not None or job.pins for job in instance.jobs)
    return has_deadlines or any(stage.max_wait is not None for stage in instance.stages[:-1])


def with_breakdown(instance, operation, first, last):
    """The instance with that operation's machine down from `first` to `last`."""

    def changed(stage, machine):
        if (stage.name, machine.name) != (operation.stage, operation.machine):
            return machine
        return replace(machine, downtime=[*machine.downtime, (first, last)])

    stages = [
        replace(stage, machines=[changed(stage, machine) for machine in stage.machines])
        for stage in instance.stages
    ]
    return replace(instance, stages=stages)


def assert_sound_repair(result, plan, now, seed, changed=()):
    """Assert what holds for any repair of `plan`.

    It is valid or says why not, the past stands, nothing else has started before now, and the changes are
    counted correctly. `changed` holds the operations whose past the test has altered.
    """
    assert hf.check(result) == [f"plan 1: {fault}" for fault in result.broken_rules], seed
    assert not result.broken_rules or can_become_infeasible(result.instance), (seed, result.broken_rules)
    altered = {job_and_stage(row) for row in changed}
    old_rows = {job_and_stage(row): row for row in plan.operations}

    def past_of(schedule):
        # The lost work of an operation that starts again is listed as a job with "interrupted" in its name.
        return {
            as_it_ran(row)
            for row in schedule.operations
            if row.start < now and job_and_stage(row) not in altered and "interrupted" not in row.job
        }

    def has_moved(row):
        old = old_rows.get(job_and_stage(row))
        if old is None or row.setup_start < now:
            return False
        return (row.machine, row.start) != (old.machine, old.start)

    for new in result.schedules:
        assert past_of(new) == past_of(plan), seed
        assert new.changes == sum(map(has_moved, new.operations)), seed


def test_with_nothing_changed_nothing_moves():
    for seed, instance, plan, now in cases():
        result = hf.replan(instance, plan, now)
        assert (result.best().operations, result.best().changes) == (plan.operations, 0), seed
        assert (result.best().energy, result.best().cost) == (plan.energy, plan.cost), seed
        assert not result.notes, seed
        assert_sound_repair(result, plan, now, seed)


def test_a_breakdown_ahead_leaves_a_plan_that_keeps_every_rule():
    """Nothing in the past is touched, so the check needs to excuse nothing."""
    judged_strictly = 0
    for seed, instance, plan, now in cases():
        ahead = [row for row in plan.operations if row.setup_start >= now and row.end > row.start]
        if not ahead:
            continue
        row = Random(seed).choice(ahead)
        result = hf.replan(with_breakdown(instance, row, row.start, row.end + 5), plan, now)
        assert_sound_repair(result, plan, now, seed)
        if not result.broken_rules:
            judged_strictly += 1
            for new in result.schedules:
                assert judged(new, now=None).violations == [], seed
    assert judged_strictly > len(SEEDS) / 2


@pytest.mark.parametrize("interrupted", ["resume", "restart"])
def test_the_repair_of_an_interrupted_operation_can_be_stored_and_planned_again_unchanged(
    interrupted, tmp_path
):
    for seed, instance, plan, _ in cases():
        row = Random(seed).choice([row for row in plan.operations if row.end - row.start >= 2])
        now = row.start + 1
        today = with_breakdown(instance, row, now, row.end + 4)
        result = hf.replan(today, plan, now, interrupted=interrupted)
        assert_sound_repair(result, plan, now, seed, changed=[row])
        hf.write(result, tmp_path / "result.json")
        stored = hf.read_result(tmp_path / "result.json")
        assert hf.check(stored) == hf.check(result), seed
        if not result.broken_rules:
            again = hf.replan(today, stored, now, interrupted=interrupted).best()
            assert set(again.operations) == set(result.best().operations), seed


def test_overruns_stand_as_reported_beside_a_rush_order_and_a_cancelled_one():
    for seed, instance, plan, now in cases():
        running = [row for row in plan.operations if row.start < now <= row.end][:2]
        actuals = [row._replace(end=row.end + 3, leave=row.end + 3) for row in running]
        awaited = {name for job in instance.jobs for name in job.after} | {row.job for row in running}
        cancelled = next(job for job in instance.jobs if job.name not in awaited)
        rush = replace(cancelled, name="rush", due_date=now + 25, pins=None, latest_end=None)
        today = replace(instance, jobs=[rush, *(job for job in instance.jobs if job is not cancelled)])
        result = hf.replan(today, plan, now, actuals=actuals)
        assert_sound_repair(result, plan, now, seed, changed=actuals)
        if not any("cuts into" in note for note in result.notes):  # as when the overrun ends in downtime
            assert set(map(as_it_ran, actuals)) <= set(map(as_it_ran, result.best().operations)), seed


def test_a_job_with_a_distant_due_date_hardly_ever_moves_another():
    plans_changed = 0
    for seed, instance, plan, now in cases():
        new = replace(instance.jobs[0], name="new", due_date=10**4, pins=None, latest_end=None)
        result = hf.replan(replace(instance, jobs=[*instance.jobs, new]), plan, now)
        assert_sound_repair(result, plan, now, seed)
        plans_changed += result.best().changes > 0
    assert plans_changed <= len(SEEDS) // 30


def test_many_distant_jobs_move_nothing_even_when_the_search_has_no_steps_left(monkeypatch):
    monkeypatch.setattr(replanning, "_STEPS_FOR_THE_REPAIR", 0)
    instance = with_shared_limits(shift_plant(60, 3))
    plan = first_plan(instance, ("makespan", "energy"))
    new_jobs = [replace(job, name=f"new {job.name}", due_date=10**6) for job in instance.jobs[:30]]
    result = hf.replan(replace(instance, jobs=[*instance.jobs, *new_jobs]), plan, plan.makespan // 8)
    assert (result.best().changes, hf.check(result)) == (0, [])


def test_what_is_frozen_keeps_its_machine_and_order():
    for seed, instance, plan, now in cases():
        freeze = plan.makespan // 3
        frozen = [
            row for row in plan.operations if now <= row.setup_start < now + freeze and row.end > row.start
        ]
        if not frozen or can_become_infeasible(instance):
            continue
        today = with_breakdown(instance, frozen[0], frozen[0].start, frozen[0].end + 9)
        today = replace(today, jobs=[*today.jobs, replace(today.jobs[0], name="rush", due_date=now, weight=9)])
        result = hf.replan(today, plan, now, freeze=freeze)
        assert_sound_repair(result, plan, now, seed)
        for new in result.schedules:
            queues = by_machine(row for row in new.operations if row.setup_start >= now and row.end > row.start)
            for machine, queue in by_machine(frozen).items():
                frozen_jobs = [row.job for row in in_service_order(queue)]
                new_jobs = [row.job for row in in_service_order(queues[machine])]
                assert new_jobs[: len(frozen_jobs)] == frozen_jobs, seed
