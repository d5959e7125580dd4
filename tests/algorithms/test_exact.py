"""The exact algorithm in the paper's shop, tested against brute force and against the heuristics."""

import itertools
import sys

import numpy as np
import pytest
from ortools.sat.python import cp_model

import hfesp_jax as hf
from hfesp_jax.algorithms import NAMES
from hfesp_jax.algorithms.exact.solver import Answer, Solver
from hfesp_jax.model.results.fronts import non_dominated
from hfesp_jax.model.simulation.simulation import simulate
from tests.helpers import points, random_instance, small


def all_starts(instance, times, latest):
    """Return `[timetables, job, stage]`: all whole-numbered starts that keep release and transport times.

    `times` are the processing times, as `[job, stage]`.
    """
    transport_times = [stage.transport_time for stage in instance.stages[:-1]]
    starts_by_job = []
    for job, job_times in zip(instance.jobs, times, strict=True):
        moments = range(job.release_time, latest + 1)
        starts = np.array(list(itertools.product(moments, repeat=len(instance.stages))))
        keeps_the_route = (np.diff(starts) >= job_times[:-1] + transport_times).all(axis=1)
        starts_by_job.append(starts[keeps_the_route])
    choices = np.meshgrid(*(range(len(starts)) for starts in starts_by_job))
    chosen = [starts[choice.ravel()] for starts, choice in zip(starts_by_job, choices, strict=True)]
    return np.stack(chosen, axis=1)


def feasible_points(instance, machines, times, start):
    """Return the makespan and energy of those timetables in which no two jobs share a machine at once."""
    end = start + times
    feasible, energy = np.ones(len(start), bool), np.zeros(len(start), int)
    for s, stage in enumerate(instance.stages):
        leave = start[:, :, s + 1] - stage.transport_time if instance.blocking[s] else end[:, :, s]
        for m in set(machines[:, s]):
            machine, jobs = stage.machines[m], np.flatnonzero(machines[:, s] == m)
            for a, b in itertools.combinations(jobs, 2):
                feasible &= (leave[:, a] <= start[:, b, s]) | (leave[:, b] <= start[:, a, s])
            working = times[jobs, s].sum()
            switched_on = end[:, jobs, s].max(axis=1) - start[:, jobs, s].min(axis=1)
            energy += working * machine.processing_power + (switched_on - working) * machine.idle_power
    makespan = end.max(axis=(1, 2))
    return set(zip(makespan[feasible].tolist(), energy[feasible].tolist(), strict=True))


def brute_force_front(instance, latest):
    """Try every choice of machines with every whole-numbered start up to `latest`. All must be eligible."""
    routes = list(itertools.product(*map(range, instance.machine_counts)))
    all_points = set()
    for machines in itertools.product(routes, repeat=len(instance.jobs)):
        jobs_with_routes = zip(instance.jobs, machines, strict=True)
        times = np.array([[job.times[s][m] for s, m in enumerate(route)] for job, route in jobs_with_routes])
        all_points |= feasible_points(instance, np.array(machines), times, all_starts(instance, times, latest))
    return non_dominated(all_points)


@pytest.mark.parametrize("seed", range(8))
def test_the_front_is_that_of_brute_force(seed):
    lines = [(3, (2, 2), "all"), (3, (2, 1), "none"), (2, (2, 1, 2), [2]), (3, (1, 2), "all")]
    jobs, machine_counts, blocking = lines[seed % 4]
    random, shortest_time, latest = np.random.default_rng(seed), seed % 2, 12
    instance = hf.from_arrays(
        [[random.integers(shortest_time, 4, count) for count in machine_counts] for _ in range(jobs)],
        release_time=random.integers(0, 2, jobs),
        transport_time=random.integers(0, 2, len(machine_counts) - 1),
        processing_power=[random.integers(1, 30, count) for count in machine_counts],
        idle_power=[random.integers(1, 20, count) for count in machine_counts],
        blocking=blocking,
    )
    result = hf.run(instance, "exact")
    assert result.proven
    assert hf.check(result) == []
    assert result.front[-1, 0] <= latest
    assert points(result.schedules) == brute_force_front(instance, latest)


@pytest.mark.slow
def test_no_heuristic_beats_a_proven_front():
    instance = small(2, barred=0.6, times=(1, 5))
    exact = hf.run(instance, "exact")
    assert exact.proven
    assert "proven complete" in exact.summary()
    proven_points = points(exact.schedules)
    for name in NAMES:
        options = {"generations": 20} if name == "anneal" else {"population": 24}
        heuristic_points = points(hf.run(instance, name, **options).schedules)
        assert non_dominated([*proven_points, *heuristic_points]) == proven_points, name


@pytest.mark.parametrize("seconds", [1e-6, 0.5])
def test_at_a_time_limit_it_returns_what_it_has(seconds):
    result = hf.run(random_instance(0, 40, (3, 3, 3), [2]), "exact", time_limit=seconds)
    assert (result.proven, result.stopped_by, hf.check(result)) == (False, "time", [])
    assert "not proven" in result.summary()


def test_without_or_tools_it_says_what_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools", None)
    with pytest.raises(hf.InputError, match="needs OR-Tools"):
        hf.run(small(), "exact")


def line_beyond_floats(seed):
    """Return a flow shop whose times are too late for a float to tell them apart, and its least makespan.

    With two machines in a row, some job order is optimal.
    """
    instance = hf.from_arrays(np.random.default_rng(seed).integers(1, 9, (4, 2, 1)), release_time=2**54)
    plans = [simulate(instance, order, [[0, 0]] * 4) for order in itertools.permutations(range(4))]
    return instance, min(plan.makespan for plan in plans)


@pytest.mark.parametrize("seed", [8, 14, 22, 24, 30])
def test_makespans_beyond_a_float_are_still_the_least(seed):
    instance, least = line_beyond_floats(seed)
    result = hf.run(instance, "exact")
    assert (result.proven, result.front[0, 0]) == (True, least)


def test_a_false_claim_of_optimality_beyond_a_float_is_caught(monkeypatch):
    instance, least = line_beyond_floats(24)
    solve, claimed_makespans = Solver.solve, []

    def calling_the_hint_optimal(solver, problem, hint, seconds):
        if hint and problem.has_objective():
            claimed_makespans.append(hint.makespan)
            return Answer(hint, is_proven=True)
        return solve(solver, problem, hint, seconds)

    monkeypatch.setattr(Solver, "solve", calling_the_hint_optimal)
    result = hf.run(instance, "exact")
    assert claimed_makespans[0] > least
    assert (result.proven, result.schedules[0].makespan) == (True, least)


def test_its_workers_follow_the_cores_that_it_may_use(monkeypatch):
    solve, worker_counts = cp_model.CpSolver.solve, set()

    def noting_the_workers(solver, model):
        worker_counts.add(solver.parameters.num_workers)
        return solve(solver, model)

    # The machine has 200 cores, of which this process may use 9.
    monkeypatch.setattr("os.cpu_count", lambda: 200)
    monkeypatch.setattr("hfesp_jax.algorithms.exact.solver.core_count", lambda: 9)
    monkeypatch.setattr(cp_model.CpSolver, "solve", noting_the_workers)
    hf.run(hf.generate(2, 2, 1), "exact")
    assert worker_counts == {9}
