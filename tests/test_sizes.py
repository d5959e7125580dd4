"""Large and oddly shaped instances and populations work, with our own kernels and not the fallback.

XLA compiles differently at different sizes, so a kernel that works at one may fail at another. pytest is set up
to make the fallback's warning an error. Results are tested with the feasibility check and a decoder in Python.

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


def large_instance(jobs, machines, blocking=None, seed=0, unit=1):
    """Like `random_instance`, but quicker to make. By default, the stages block from the second on."""
    random = np.random.default_rng(seed)
    times_by_stage = [random.integers(0, 30, (jobs, count)).astype(object) * unit for count in machines]
    for times in times_by_stage:
        # A job can take a stage's first machine, and nine in ten of the others.
        on_other_machines = times[:, 1:]
        on_other_machines[random.random(on_other_machines.shape) < 0.1] = None
    times_by_job = list(zip(*(times.tolist() for times in times_by_stage), strict=True))
    return hf.from_arrays(
        times_by_job,
        release_time=random.integers(0, 50, jobs),
        transport_time=random.integers(0, 3, len(machines) - 1),
        processing_power=[random.integers(5, 30, count) for count in machines],
        idle_power=[random.integers(0, 9, count) for count in machines],
        blocking=range(2, len(machines)) if blocking is None else blocking,
    )


def assert_evaluates(instance, population, decoding="first-come"):
    """The last chromosome must score as its own valid timetable does, and the first as it does in Python."""
    order, machines = hf.random_chromosomes(instance, population)
    scores = np.array(hf.evaluate(instance, order, machines, decoding=decoding))
    schedule = hf.decode(instance, order[-1], machines[-1], decoding=decoding)
    assert hf.check(schedule) == []
    assert scores[:, -1].tolist() == [schedule.makespan, schedule.energy]
    if decoding == "first-come":  # the only one that the decoder in Python knows
        in_python = python_decoder.evaluator(instance)(order[:1], machines[:1])
        np.testing.assert_array_equal(scores[:, :1], in_python)


def assert_solves(instance, algorithm, population=None):
    """A search must run for two generations, and the two ends of its front must be valid."""
    result = hf.run(instance, algorithm, population=population, generations=2)
    assert result.generations == 2 or result.proven
    assert hf.check(result.schedules[0]) == hf.check(result.schedules[-1]) == []


@pytest.mark.parametrize(
    ("jobs", "machines", "population"),
    [(149, (5,) * 4, 300), (5000, (5,) * 4, 130), (6, (2, 2), 300_000), (30, (300, 2, 300), 3)],
    ids=["several tiles", "many jobs", "a large population", "many machines"],
)
def test_evaluate_and_decode_work_at_large_sizes(jobs, machines, population):
    assert_evaluates(large_instance(jobs, machines), population)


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
    ids=str,
)
def test_searches_work_at_large_sizes(algorithm, jobs, machines, population):
    assert_solves(large_instance(jobs, machines), algorithm, population)


def test_the_default_solver_takes_many_jobs_on_identical_machines():
    """It has a search of its own for those, in which a job takes whichever machine is free first."""
    times = np.random.default_rng(0).integers(1, 99, (2000, 3, 1))
    assert_solves(hf.from_arrays(times.repeat(4, axis=2)), "anneal")


def test_the_default_solver_takes_a_plant_with_many_jobs():
    plant = random_plant(5000, (2, 2), 0, ["setups", "due", "slots"])
    result = hf.run(plant, generations=1, objectives="tardiness")
    assert result.generations == 1
    assert hf.check(result.schedules[0]) == []


def test_many_jobs_work_in_a_users_own_jit_which_lacks_our_compiler_options():
    instance = large_instance(1200, (5,) * 4)
    problem, population = hf.prepare(instance), hf.random_chromosomes(instance, 200)
    np.testing.assert_array_equal(jax.jit(hf.score)(problem, *population), hf.evaluate(instance, *population))

    nsga2, key = hf.algorithm("nsga2"), jax.random.key(0)
    before = jax.jit(nsga2.init, static_argnums=2)(key, problem, 100)
    after = jax.jit(nsga2.step)(key, before, problem, 0.0)
    assert after.archive.evaluations == 100 + 100  # the first population, and one generation
    assert after.archive.makespan[0] <= before.archive.makespan[0]


@pytest.mark.parametrize("seed", range(int(os.environ.get("HFESP_SWEEP", 0))))
def test_random_sizes_work(seed):
    random = np.random.default_rng(seed)

    def up_to(most):
        """A number from 1 to `most`, drawn evenly on a logarithmic scale."""
        return round(most ** random.random())

    jobs, most_machines, stages = up_to(5000), up_to(40), up_to(10)
    machines = random.integers(1, most_machines + 1, stages).tolist()
    blocking = [stage for stage in range(1, stages) if random.random() < 0.5]
    unit = int(random.choice([1, 1, 10**6]))  # the large one needs 64 bits
    instance = large_instance(jobs, machines, blocking, seed, unit)
    most_operations = 2 * 10**7  # in a whole population
    population = up_to(min(100_000, most_operations // (jobs * stages)))
    algorithm = NAMES[seed % len(NAMES)]
    assert_evaluates(instance, population, "row-order" if seed % 3 == 0 else "first-come")
    assert_solves(instance, algorithm, up_to(64) if algorithm == "anneal" else population)


@at_the_limits
@pytest.mark.parametrize("task", ["evaluate", "anneal", "imoma"])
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
def test_instances_at_the_stated_limits_work(jobs, machines, blocking, task):
    instance = large_instance(jobs, machines, blocking)
    if task == "evaluate":
        assert_evaluates(instance, 100)
    else:
        assert_solves(instance, task)


@at_the_limits
@pytest.mark.parametrize(("algorithm", "population"), [("nsga2", limits.POPULATION), ("anneal", 65_536)])
def test_populations_at_the_stated_limit_work(algorithm, population):
    assert_solves(large_instance(8, (2, 2)), algorithm, population)
