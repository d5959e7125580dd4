"""The exact algorithm in the paper's shop, tested against brute force and against the heuristics."""

import itertools

import numpy as np
import pytest
from ortools.sat.python import cp_model

import hfesp_jax as hf
from hfesp_jax.algorithms import NAMES
from hfesp_jax.algorithms.exact.solver import Answer, Solver
from hfesp_jax.model.results.fronts import non_dominated
from hfesp_jax.model.simulation.simulation import simulate
from tests.helpers import points, random_instance, small


def brute_force(instance, latest):
    """Every choice of machines with every whole-numbered start up to `latest`, judged by the rules alone."""
    stages, jobs = instance.stages, instance.jobs
    visits = list(itertools.product(range(len(jobs)), range(len(stages))))
    scores = []
    for choice in itertools.product(*(range(len(stages[s].machines)) for _, s in visits)):
        times = [jobs[j].times[s][m] for (j, s), m in zip(visits, choice, strict=True)]
        if None in times:
            continue
        routes = []
        for j, job in enumerate(jobs):
            gaps = [times[visits.index((j, s))] + stages[s].transport_time for s in range(len(stages) - 1)]
            starts = np.array(list(itertools.product(range(job.release_time, latest + 1), repeat=len(stages))))
            routes.append(starts[(np.diff(starts) >= gaps).all(axis=1)])
        grid = np.meshgrid(*(range(len(route)) for route in routes))
        start = np.hstack([route[index.ravel()] for route, index in zip(routes, grid, strict=True)])
        end, allowed, energy = start + times, np.ones(len(start), bool), np.zeros(len(start), int)
        leave = [
            start[:, n + 1] - stages[s].transport_time if instance.blocking[s] else end[:, n]
            for n, (_, s) in enumerate(visits)
        ]
        for s, stage in enumerate(stages):
            for m, machine in enumerate(stage.machines):
                if own := [n for n, visit in enumerate(visits) if (visit[1], choice[n]) == (s, m)]:
                    for a, b in itertools.combinations(own, 2):
                        allowed &= (leave[a] <= start[:, b]) | (leave[b] <= start[:, a])
                    busy, span = sum(times[n] for n in own), end[:, own].max(axis=1) - start[:, own].min(axis=1)
                    energy += busy * machine.processing_power + (span - busy) * machine.idle_power
        scores += set(zip(end.max(axis=1)[allowed].tolist(), energy[allowed].tolist(), strict=True))
    return non_dominated(scores)


@pytest.mark.parametrize("seed", range(8))
def test_against_brute_force(seed):
    random = np.random.default_rng(seed)
    jobs, counts, blocking = [(3, (2, 2), "all"), (3, (2, 1), "none"), (2, (2, 1, 2), [2]), (3, (1, 2), "all")][
        seed % 4
    ]
    instance = hf.from_arrays(
        [[random.integers(seed % 2, 4, count) for count in counts] for _ in range(jobs)],
        release_time=random.integers(0, 2, jobs),
        transport_time=random.integers(0, 2, len(counts) - 1),
        processing_power=[random.integers(1, 30, count) for count in counts],
        idle_power=[random.integers(1, 20, count) for count in counts],
        blocking=blocking,
    )
    result = hf.run(instance, "exact")
    assert result.proven
    assert hf.check(result) == []
    assert result.front[-1, 0] <= 12
    assert points(result.schedules) == brute_force(instance, 12)


@pytest.mark.slow
def test_no_heuristic_beats_a_proven_front():
    instance = small(2, barred=0.6, times=(1, 5))
    proven = hf.run(instance, "exact")
    assert proven.proven
    assert "proven complete" in proven.summary()
    for name in NAMES:
        heuristic = hf.run(instance, name, **({"generations": 20} if name == "anneal" else {"population": 24}))
        assert non_dominated([*points(proven.schedules), *points(heuristic.schedules)]) == points(
            proven.schedules
        )


@pytest.mark.parametrize("seconds", [1e-6, 0.5])
def test_at_a_time_limit_it_returns_what_it_has(seconds):
    result = hf.run(random_instance(0, 40, (3, 3, 3), [2]), "exact", time_limit=seconds)
    assert (result.proven, result.stopped_by, hf.check(result)) == (False, "time", [])
    assert "not proven" in result.summary()


def test_without_or_tools(monkeypatch):
    import sys

    monkeypatch.setitem(sys.modules, "ortools", None)
    with pytest.raises(hf.InputError, match="needs OR-Tools"):
        hf.run(small(), "exact")


@pytest.mark.parametrize("seed", [8, 14, 22, 24, 30])
def test_makespans_beyond_a_float_are_still_the_least(seed):
    instance = hf.from_arrays(np.random.default_rng(seed).integers(1, 9, (4, 2, 1)), release_time=2**54)
    least = min(simulate(instance, order, [[0, 0]] * 4).makespan for order in itertools.permutations(range(4)))
    result = hf.run(instance, "exact")
    assert (result.proven, result.front[0, 0]) == (True, least)


def test_a_false_claim_of_optimality_beyond_a_float_is_caught(monkeypatch):
    instance = hf.from_arrays(np.random.default_rng(24).integers(1, 9, (4, 2, 1)), release_time=2**54)
    plans = [simulate(instance, order, [[0, 0]] * 4) for order in itertools.permutations(range(4))]
    least, solve, claims = min(plan.makespan for plan in plans), Solver.solve, []

    def calling_the_hint_optimal(solver, problem, hint, seconds):
        if hint and problem.has_objective():
            claims.append(hint.makespan)
            return Answer(hint, is_proven=True)
        return solve(solver, problem, hint, seconds)

    monkeypatch.setattr(Solver, "solve", calling_the_hint_optimal)
    result = hf.run(instance, "exact")
    assert claims[0] > least
    assert (result.proven, result.schedules[0].makespan) == (True, least)


def test_its_workers_follow_the_cores_that_it_may_use(monkeypatch):
    seen, solve = [], cp_model.CpSolver.solve
    monkeypatch.setattr("os.cpu_count", lambda: 200)
    monkeypatch.setattr("hfesp_jax.algorithms.exact.solver.core_count", lambda: 9)
    monkeypatch.setattr(
        cp_model.CpSolver,
        "solve",
        lambda own, model: seen.append(own.parameters.num_workers) or solve(own, model),
    )
    hf.run(hf.generate(2, 2, 1), "exact")
    assert set(seen) == {9}
