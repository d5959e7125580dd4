"""`hf.run`: its results, seeds, budgets, callbacks and starting solutions.

Most tests run IMOMA on one small line with a population of 24, and so share their compiled programs. Each of
its generations takes 48 evaluations.
"""

import itertools
import json
import threading
from dataclasses import replace

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.model.results.fronts import non_dominated
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.search.island import Island
from tests.helpers import points, python, random_instance, small


def imoma(instance, **options):
    return hf.run(instance, "imoma", **{"population": 24, "generations": 30} | options)


def test_a_run_improves_on_its_start_and_reports_what_it_spent():
    result = imoma(small())
    assert hf.check(result) == []
    assert result.front.tolist() == list(map(list, points(result.schedules)))
    assert (result.generations, result.evaluations, result.stopped_by) == (30, 24 + 30 * 48, "generations")
    first, last = result.history[0], result.history[-1]
    assert (last.makespan, last.energy) == (result.front[0, 0], result.front[-1, 1])
    assert last.makespan < first.makespan
    assert last.energy < first.energy


def test_a_seed_fixes_the_result_in_any_process(tmp_path):
    hf.write(small(), tmp_path / "in.json")
    script = """
import sys, hfesp_jax as hf
from hfesp_jax.run import run
hf.write(run(hf.read(sys.argv[1]), "imoma", seed=5, population=24, generations=30), sys.argv[2])
"""
    assert python("-c", script, tmp_path / "in.json", tmp_path / "out.json").stderr == ""
    assert hf.read_result(tmp_path / "out.json").schedules == imoma(small(), seed=5).schedules
    assert imoma(small(), seed=5).schedules != imoma(small(), seed=6).schedules


@pytest.mark.slow
def test_neither_layout_nor_batching_changes_the_result():
    expected = imoma(small()).schedules
    assert imoma(small(), layout="wide").schedules == expected
    assert imoma(small(), callback=lambda _: None, callback_every=7).schedules == expected


def test_a_second_instance_of_a_shape_compiles_nothing(compilations):
    imoma(small(0))
    with compilations() as compiled:
        imoma(small(1, unit="0.5"), seed=9, generations=11)
    assert not compiled


@pytest.mark.parametrize(
    "options",
    [{"times": (3, 3), "barred": 0}, {"times": (0, 1)}, {"barred": 1}, {"unit": "0.1"}],
    ids=["equal times", "times of zero", "one eligible machine", "decimals"],
)
def test_degenerate_numbers_give_valid_plans(options):
    assert hf.check(imoma(small(**options))) == []


def test_without_powers_the_front_is_one_point():
    result = imoma(small(power_unit=0))
    assert hf.check(result) == []
    assert result.front[:, 1].tolist() == [0]


def front_of_all_chromosomes(instance):
    """Simulate every job order with every choice of machines, all of which must be eligible."""
    jobs, routes = len(instance.jobs), list(itertools.product(*map(range, instance.machine_counts)))
    plans = [
        simulate(instance, order, np.array(machines))
        for order in itertools.permutations(range(jobs))
        for machines in itertools.product(routes, repeat=jobs)
    ]
    return non_dominated(points(plans))


@pytest.mark.slow
def test_one_individual_solves_an_instance_of_one_operation():
    instance = hf.generate(1, 1, 1, seed=2, blocking="all")
    assert points(imoma(instance, population=1).schedules) == front_of_all_chromosomes(instance)


@pytest.mark.slow
def test_a_large_odd_population_finds_the_whole_front_of_a_tiny_instance_in_64_bit_numbers():
    instance = random_instance(2, 3, (2, 2), "all", barred=0, unit=10**8, power_unit=1_000)
    result = imoma(instance, population=501)
    assert hf.check(result) == []
    assert result.front[:, 1].min() > 2**40
    assert len(result.schedules) > 1
    assert points(result.schedules) == front_of_all_chromosomes(instance)


@pytest.mark.slow
def test_the_default_solver_loses_nothing_when_its_front_outgrows_the_archive(monkeypatch):
    expected = hf.run(small(1), generations=2)
    monkeypatch.setattr("hfesp_jax.algorithms.method._FIRST_CAPACITY", len(expected.front) - 1)
    assert hf.run(small(1), generations=2).schedules == expected.schedules


@pytest.mark.slow
def test_imoma_loses_nothing_when_its_front_outgrows_the_archive(monkeypatch):
    expected = imoma(small(1)).schedules
    assert len(expected) > 2
    monkeypatch.setattr("hfesp_jax.algorithms.method._FIRST_CAPACITY", 2)
    # It grows at once to the usual capacity, whose programs are compiled already.
    monkeypatch.setattr("hfesp_jax.search.island._ARCHIVE_GROWTH", 128)
    assert imoma(small(1)).schedules == expected


def test_the_callback_sees_each_generation_and_can_stop():
    seen = []

    def stop_after_four(progress):
        seen.append(progress)
        return progress.generation == 4

    result = imoma(small(), callback=stop_after_four)
    assert [progress.generation for progress in seen] == [1, 2, 3, 4]
    assert (result.stopped_by, seen[-1].evaluations, seen[-1].share) == ("callback", result.evaluations, 4 / 30)
    np.testing.assert_array_equal(seen[-1].front, result.front)


def test_a_result_or_chromosomes_serve_as_starting_solutions():
    good = imoma(small(), generations=300)
    started = imoma(small(), generations=0, start=good, seed=1)
    assert non_dominated(points([*started.schedules, *good.schedules])) == points(started.schedules)
    # The result would hold the given plans in any case. The history shows what the search itself began with.
    beginning = started.history[0]
    assert beginning.makespan <= good.front[0, 0] and beginning.energy <= good.front[-1, 1]

    order, machines = hf.random_chromosomes(small(), 1)
    assert imoma(small(), generations=0, start=(order, machines)).evaluations == 24 + 1
    with pytest.raises(hf.InputError, match=r"start\[0\] is no timetable of this instance"):
        imoma(small(), start=hf.Schedule(small(), 1, 1, good.best().operations))
    with pytest.raises(hf.InputError, match=r"start\[0\], order\[1\]: not a permutation"):
        imoma(small(), start=(order * 0, machines))


def test_evaluations_or_a_time_limit_serve_as_the_budget():
    one_short_of_31_generations = 24 + 31 * 48 - 1
    result = imoma(small(), generations=None, evaluations=one_short_of_31_generations)
    assert result.schedules == imoma(small(), generations=30).schedules
    assert imoma(small(), generations=None, time_limit=0.3).stopped_by == "time"


@pytest.mark.parametrize(("allowed", "cause"), [(71, "a generation 48"), (5, "the start alone takes 24")])
def test_a_budget_that_allows_no_generation_says_so(allowed, cause):
    with pytest.warns(UserWarning, match=f"allows no generation.*{cause}"):
        result = imoma(small(), evaluations=allowed)
    assert (result.generations, result.evaluations) == (0, 24)
    assert result.schedules == imoma(small(), generations=0).schedules


def test_generations_that_grow_dearer_do_not_overspend():
    def step(key, state, problem, progress):
        return state._replace(archive=state.archive._replace(evaluations=2 * state.archive.evaluations))

    doubling = replace(hf.algorithm("nsga2"), step=step)
    result = hf.run(small(), doubling, population=24, evaluations=1000)
    assert (result.generations, result.evaluations) == (5, 24 * 2**5)


def test_with_no_time_to_search_the_plan_is_a_constructive_one():
    with pytest.warns(UserWarning, match="more than the time limit.*constructive start"):
        result = imoma(small(), time_limit=1e-9)
    assert hf.check(result) == []
    assert result.front[-1, 1] < imoma(small(), generations=0).front[-1, 1]


def test_a_time_limit_does_not_wait_for_the_compiler(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(Island, "compilers", lambda *_: [lambda: released.wait(200)])
    instance = hf.generate(60, 3, 5)
    try:
        with pytest.warns(UserWarning, match="constructive start"):
            result = hf.run(instance, time_limit=0.2)
    finally:
        released.set()
    assert (result.generations, result.stopped_by, hf.check(result)) == (0, "time", [])
    assert result.front[0, 0] <= 1.3 * result.bound.makespan
    assert result.front[-1, 1] <= 1.2 * result.bound.energy


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "best"}, "algorithm: expected one of"),
        ({"population": 0}, "population: expected a whole number of at least 1"),
        ({"population": 10**9}, "population: .* over the limit"),
        ({"generations": 1.5}, "generations: expected a whole number"),
        ({"time_limit": float("nan")}, "time_limit: expected a positive number"),
        ({"seed": -1}, "seed: expected a whole number"),
        ({"device": "tpu"}, "device: expected"),
        ({"callback": 3}, "callback: expected a function"),
    ],
)
def test_a_bad_setting_is_refused_with_its_name(options, message):
    with pytest.raises(hf.InputError, match=message):
        hf.run(small(), **options)


def test_importing_starts_nothing_and_running_changes_no_setting():
    script = """
import json, os, sys
before = dict(os.environ)
import hfesp_jax as hf, hfesp_jax.cli, hfesp_jax.run
assert "jax" not in sys.modules and "matplotlib" not in sys.modules and os.environ == before
assert callable(hf.run) and hfesp_jax.run.run is hf.run
import jax
before, settings = dict(os.environ), dict(jax.config.values)
assert all(getattr(hf, name) for name in hf.__all__)
hf.evaluate(hf.from_arrays([[[10**12]]]), [[0]], [[[0]]])
print(json.dumps([os.environ == before, settings == jax.config.values]))
"""
    done = python("-c", script)
    assert json.loads(done.stdout or "null") == [True, True], done.stderr


def test_init_and_step_serve_a_users_own_loop():
    # With no powers and no transport times, some of the program's constants are equal. That can abort jax 0.10.
    times = np.random.default_rng(0).integers(1, 50, (8, 2, 2))
    problem, algorithm = hf.prepare(hf.from_arrays(times)), hf.algorithm("imoma")

    @jax.jit
    @jax.vmap
    def search(key):
        def step(state, generation):
            state = algorithm.step(jax.random.fold_in(key, generation), state, problem, generation / 10)
            return state, state.archive.makespan[0]

        return jax.lax.scan(step, algorithm.init(key, problem, 24), np.arange(10))[1]

    makespans = np.asarray(search(jax.random.split(jax.random.key(0), 2)))
    assert (np.diff(makespans) <= 0).all()
    assert (makespans[0] != makespans[1]).any()
