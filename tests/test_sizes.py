"""Every size works, with our own kernels and not the fallback.

HFESP_SWEEP sets the number of further sizes to draw, and HFESP_LIMITS=1 adds those at the stated limits.
"""

import os

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax import limits
from hfesp_jax.algorithms import NAMES
from hfesp_jax.benchmark.baselines import python_decoder
from plants import random_plant

pytestmark = pytest.mark.slow
at_the_limits = pytest.mark.skipif(not os.environ.get("HFESP_LIMITS"), reason="set HFESP_LIMITS=1")


def line(jobs, machines, blocking=None, seed=0, unit=1):
    """Quicker to make than `random_instance`, with every tenth machine but a stage's first ineligible."""
    random = np.random.default_rng(seed)
    times = [random.integers(0, 30, (jobs, count)).astype(object) * unit for count in machines]
    for each in times:
        each[:, 1:][random.random(each[:, 1:].shape) < 0.1] = None
    return hf.from_arrays(
        list(zip(*(each.tolist() for each in times), strict=True)),
        release_time=random.integers(0, 50, jobs),
        transport_time=random.integers(0, 3, len(machines) - 1),
        processing_power=[random.integers(5, 30, count) for count in machines],
        idle_power=[random.integers(0, 9, count) for count in machines],
        blocking=range(2, len(machines)) if blocking is None else blocking,
    )


def assert_evaluates(instance, population, decoding="first-come"):
    order, machines = hf.random_chromosomes(instance, population)
    scores = np.array(hf.evaluate(instance, order, machines, decoding=decoding))
    schedule = hf.decode(instance, order[-1], machines[-1], decoding=decoding)
    assert hf.check(schedule) == []
    assert scores[:, -1].tolist() == [schedule.makespan, schedule.energy]
    if decoding == "first-come":
        np.testing.assert_array_equal(
            python_decoder.evaluator(instance)(order[:1], machines[:1]), scores[:, :1]
        )


def assert_solves(instance, algorithm, population=None):
    result = hf.run(instance, algorithm, population=population, generations=2)
    assert result.generations == 2 or result.proven
    assert hf.check(result.schedules[0]) == hf.check(result.schedules[-1]) == []


@pytest.mark.parametrize(
    ("jobs", "machines", "population"),
    [(149, (5,) * 4, 300), (5000, (5,) * 4, 130), (6, (2, 2), 300_000), (30, (300, 2, 300), 3)],
)
def test_evaluate_and_decode(jobs, machines, population):
    assert_evaluates(line(jobs, machines), population)


@pytest.mark.parametrize(
    ("algorithm", "jobs", "machines", "population"),
    [
        ("imoma", 1200, (5,) * 4, None),
        ("imoma", 20, (4,) * 3, 65_536),
        ("nsga2", 120, (5,) * 5, None),
        ("insga2", 500, (2, 2), 1024),
        ("isfla", 200, (5,) * 4, None),
        ("anneal", 5000, (5,) * 4, None),
        ("anneal", 40, (3,) * 3, 5000),
    ],
)
def test_searches(algorithm, jobs, machines, population):
    assert_solves(line(jobs, machines), algorithm, population)


def test_dispatching_many_jobs():
    times = np.random.default_rng(0).integers(1, 99, (2000, 3, 1))
    assert_solves(hf.from_arrays(times.repeat(4, axis=2)), "anneal")


def test_in_a_users_own_jit_where_our_options_do_not_reach():
    instance = line(1200, (5,) * 4)
    problem, population = hf.prepare(instance), hf.random_chromosomes(instance, 200)
    np.testing.assert_array_equal(jax.jit(hf.score)(problem, *population), hf.evaluate(instance, *population))
    nsga2, key = hf.algorithm("nsga2"), jax.random.key(0)
    before = jax.jit(nsga2.init, static_argnums=2)(key, problem, 100)
    after = jax.jit(nsga2.step)(key, before, problem, 0.0)
    assert (after.archive.evaluations, after.archive.makespan[0] <= before.archive.makespan[0]) == (200, True)


@pytest.mark.parametrize("seed", range(int(os.environ.get("HFESP_SWEEP", 0))))
def test_drawn_sizes(seed):
    random = np.random.default_rng(seed)

    def up_to(most):
        return round(most ** random.random())

    jobs, widest = up_to(5000), up_to(40)
    machines = random.integers(1, widest + 1, up_to(10)).tolist()
    blocking = [stage for stage in range(1, len(machines)) if random.random() < 0.5]
    instance = line(jobs, machines, blocking, seed, unit=int(random.choice([1, 1, 10**6])))
    population = up_to(min(100_000, 2 * 10**7 // (jobs * len(machines))))
    algorithm = NAMES[seed % len(NAMES)]
    assert_evaluates(instance, population, "row-order" if seed % 3 == 0 else "first-come")
    assert_solves(instance, algorithm, up_to(64) if algorithm == "anneal" else population)


@at_the_limits
@pytest.mark.parametrize("algorithm", [None, "anneal", "imoma"])
@pytest.mark.parametrize(
    ("jobs", "machines", "blocking"),
    [
        (limits.JOBS, (2, 3, 2), None),
        (20, (2,) * limits.STAGES, range(1, limits.STAGES, 2)),
        (20, (limits.MACHINES // 2,) * 2, "all"),
        (limits.TIMES // limits.MACHINES, (limits.MACHINES // 4,) * 4, None),
    ],
    ids=["jobs", "stages", "machines", "times"],
)
def test_instances_at_the_limits(jobs, machines, blocking, algorithm):
    instance = line(jobs, machines, blocking)
    assert_solves(instance, algorithm) if algorithm else assert_evaluates(instance, 100)


@at_the_limits
@pytest.mark.parametrize(("algorithm", "population"), [("nsga2", limits.POPULATION), ("anneal", 65_536)])
def test_populations_at_the_limit(algorithm, population):
    assert_solves(line(8, (2, 2)), algorithm, population)


def test_a_long_plant():
    plant = random_plant(5000, (2, 2), 0, ["setups", "due", "places"])
    result = hf.run(plant, generations=1, objectives="tardiness")
    assert result.generations == 1 and hf.check(result.schedules[0]) == []
