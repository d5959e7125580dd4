"""Repairs of random plants under all the rules, against the check and against the plan itself."""

from dataclasses import replace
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
from tests.helpers import wild_bill, wild_limits, wild_plant

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SEEDS = range(45)


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(replanning, "_STEPS_FOR_THE_REPAIR", 3000)
    monkeypatch.setattr(replanning, "_STEPS_FOR_ALTERNATIVES", 1000)


def under_way(seed):
    """A plant, a valid plan and a moment within it; None if the random plan breaks a rule."""
    makers = wild_plant, wild_bill, wild_limits
    instance = makers[seed % 3](seed, 8, (2, 1, 2) if seed % 2 else (2, 3, 2))
    if instance.tariff and instance.tariff.until:
        instance = replace(instance, tariff=None)
    for chromosome in zip(*hf.random_chromosomes(instance, 8, seed), strict=True):
        plan = simulate(instance, *chromosome)
        if not hf.check(plan):
            return instance, plan, plan.makespan * (seed % 5) // 8
    return None


def cases():
    found = [(seed, *case) for seed in SEEDS if (case := under_way(seed))]
    assert len(found) > len(SEEDS) / 2
    return found


def can_be_cornered(instance):
    """Whether a delay can leave it no valid plan."""
    has_deadlines = any(job.latest_end is not None or job.pins for job in instance.jobs)
    return has_deadlines or any(stage.max_wait is not None for stage in instance.stages[:-1])


def with_breakdown(instance, operation, first, last):
    def broken(stage):
        machines = [
            replace(machine, downtime=[*machine.downtime, (first, last)])
            if (stage.name, machine.name) == operation[1:3]
            else machine
            for machine in stage.machines
        ]
        return replace(stage, machines=machines)

    return replace(instance, stages=[broken(stage) for stage in instance.stages])


def assert_sound(result, plan, now, seed, changed=()):
    """It is valid or says that it is not, the past stands, and nothing else has started before now."""
    assert hf.check(result) == [f"plan 1: {fault}" for fault in result.broken_rules], seed
    assert not result.broken_rules or can_be_cornered(result.instance), (seed, result.broken_rules)
    started = {
        (*row[:5], row.setup_start) for row in plan.operations if row.start < now and row[:2] not in changed
    }
    for new in result.schedules:
        rows = [row for row in new.operations if row[:2] not in changed and "interrupted" not in row.job]
        assert {(*row[:5], row.setup_start) for row in rows if row.start < now} == started, seed
        old = {row[:2]: row for row in plan.operations}
        moved = [
            row
            for row in new.operations
            if row[:2] in old and row.setup_start >= now and row[2:4] != old[row[:2]][2:4]
        ]
        assert new.changes == len(moved), seed


def test_with_nothing_changed_nothing_moves():
    for seed, instance, plan, now in cases():
        result = hf.replan(instance, plan, now)
        assert (result.best().operations, result.best().changes) == (plan.operations, 0), seed
        assert (result.best().energy, result.best().cost) == (plan.energy, plan.cost), seed
        assert not result.notes, seed
        assert_sound(result, plan, now, seed)


def test_a_breakdown_ahead_leaves_a_plan_that_keeps_every_rule():
    """No fact is touched, so the check needs to excuse nothing."""
    for seed, instance, plan, now in cases():
        if ahead := [row for row in plan.operations if row.setup_start >= now and row.end > row.start]:
            row = Random(seed).choice(ahead)
            result = hf.replan(with_breakdown(instance, row, row.start, row.end + 5), plan, now)
            assert_sound(result, plan, now, seed)
            has_transport = any(stage.transport_time for stage in instance.stages)
            for new in result.schedules if not (result.broken_rules or has_transport) else ():
                assert judged(new, None).violations == [], seed


@pytest.mark.parametrize("interrupted", ["resume", "restart"])
def test_a_breakdown_that_cuts_into_an_operation(interrupted, tmp_path):
    for seed, instance, plan, _ in cases():
        row = Random(seed).choice([row for row in plan.operations if row.end - row.start >= 2])
        now, today = row.start + 1, with_breakdown(instance, row, row.start + 1, row.end + 4)
        result = hf.replan(today, plan, now, interrupted=interrupted)
        assert_sound(result, plan, now, seed, changed=[row[:2]])
        hf.write(result, tmp_path / "result.json")
        stored = hf.read_result(tmp_path / "result.json")
        assert hf.check(stored) == hf.check(result), seed
        if not result.broken_rules:
            again = hf.replan(today, stored, now, interrupted=interrupted).best()
            assert set(again.operations) ^ set(result.best().operations) == set(), seed


def test_overruns_a_rush_order_and_a_cancelled_one():
    for seed, instance, plan, now in cases():
        running = [row for row in plan.operations if row.start < now <= row.end][:2]
        actuals = [row._replace(end=row.end + 3, leave=row.end + 3) for row in running]
        awaited = {name for job in instance.jobs for name in job.after} | {row.job for row in running}
        cancelled = next(job for job in instance.jobs if job.name not in awaited)
        rush = replace(cancelled, name="rush", due_date=now + 25, pins=None, latest_end=None)
        today = replace(instance, jobs=[rush, *(job for job in instance.jobs if job is not cancelled)])
        result = hf.replan(today, plan, now, actuals=actuals)
        assert_sound(result, plan, now, seed, changed=[row[:2] for row in actuals])
        if not any("cuts into" in note for note in result.notes):  # as when the overrun ends in downtime
            assert {row[:5] for row in actuals} <= {row[:5] for row in result.best().operations}, seed


def test_a_job_with_a_distant_due_date_moves_nothing():
    moved = 0
    for seed, instance, plan, now in cases():
        new = replace(instance.jobs[0], name="new", due_date=10**4, pins=None, latest_end=None)
        result = hf.replan(replace(instance, jobs=[*instance.jobs, new]), plan, now)
        assert_sound(result, plan, now, seed)
        moved += result.best().changes > 0
    assert moved <= len(SEEDS) // 30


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
        if not frozen or can_be_cornered(instance):
            continue
        today = with_breakdown(instance, frozen[0], frozen[0].start, frozen[0].end + 9)
        today = replace(today, jobs=[*today.jobs, replace(today.jobs[0], name="rush", due_date=now, weight=9)])
        result = hf.replan(today, plan, now, freeze=freeze)
        assert_sound(result, plan, now, seed)
        for new in result.schedules:
            queues = by_machine(row for row in new.operations if row.setup_start >= now and row.end > row.start)
            for machine, queue in by_machine(frozen).items():
                expected = [row.job for row in in_service_order(queue)]
                assert [row.job for row in in_service_order(queues[machine])][: len(queue)] == expected, seed
