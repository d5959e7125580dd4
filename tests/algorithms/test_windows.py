"""The default solver's searches over one job order, which score a move by decoding only a window of the order.

Every run tests those scores, since the driver compares each point of the front with a timetable that NumPy
decodes whole. Makespans are also tested against published ones.
"""

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms import anneal
from hfesp_jax.search.island import Island
from tests.helpers import larger, random_instance, shared, small

slow = pytest.mark.slow


def assert_is_valid_and_beats_its_start(result):
    first, *_, last = result.history
    assert hf.check(result) == []
    assert (last.makespan, last.energy) < (first.makespan, first.energy)


@pytest.mark.parametrize(
    ("jobs", "machines", "blocking", "options"),
    [
        (150, (3, 4, 1), [1], {}),
        pytest.param(41, (2, 2), [], {"parameters": {"waiting": False}}, marks=slow),
        # These machines are mostly unused. They are too many for windows, so a move decodes the whole order.
        pytest.param(20, (60, 50), [1], {}, marks=slow),
    ],
)
def test_sweeps_improve_on_the_start(jobs, machines, blocking, options):
    for seed, times in enumerate([(1, 10), (0, 3)]):
        instance = random_instance(seed, jobs, machines, blocking, times)
        assert_is_valid_and_beats_its_start(hf.run(instance, generations=6, **options))


def test_an_unused_machine_costs_nothing():
    line = larger()
    # No job is eligible for the first machine of the second stage.
    jobs = [
        hf.Job(job.name, [job.times[0], (None, 2 + n % 3, 3), job.times[2]]) for n, job in enumerate(line.jobs)
    ]
    assert_is_valid_and_beats_its_start(hf.run(hf.Instance(line.stages, jobs), generations=4))


@pytest.mark.parametrize(
    ("jobs", "blocking", "layout"), [(140, [2], "tiled"), pytest.param(13, [], "wide", marks=slow)]
)
def test_insertions_improve_on_a_random_start(jobs, blocking, layout):
    random = np.random.default_rng(0)
    times, releases = random.integers(0, 99, (jobs, 4)), random.integers(0, 40 * jobs, jobs)
    line = hf.from_arrays(times, release_time=releases, transport_time=2, blocking=blocking)
    result = hf.run(line, generations=3, layout=layout, parameters={"construction": False})
    assert_is_valid_and_beats_its_start(result)


@slow
def test_it_reaches_the_optimum_of_taillards_first_instance():
    instance, optimum = hf.read(shared("data/taillard/ta001.txt")), 1278
    result = hf.run(instance, generations=300, callback=lambda now: now.front[0, 0] <= optimum)
    assert (result.front[0, 0], hf.check(result)) == (optimum, [])


def test_the_start_that_is_built_from_both_ends_is_near_the_best_known():
    floor, best_known = 26_040, 26_059  # a makespan below the floor would point to a wrong timetable
    result = hf.run(hf.read(shared("data/job-rows/ta111.txt")), generations=0)
    assert hf.check(result) == []
    assert floor <= result.front[0, 0] < 1.02 * best_known


@pytest.mark.parametrize("line", [small(), random_instance(0, 150, (3, 4, 1), [1])], ids=["few", "many"])
def test_a_deadline_draws_the_chains_towards_it(line, monkeypatch):
    unlimited = hf.run(line, generations=8)
    deadline = int(unlimited.front[0, 0] + 0.3 * np.ptp(unlimited.front[:, 0]))
    advance, chains_makespans = Island.advance, []

    def noting_the_makespans(island, batch):
        advance(island, batch)
        chains_makespans.append(np.asarray(island.state.scores.makespan))

    monkeypatch.setattr(Island, "advance", noting_the_makespans)
    # With a callback, each generation is a batch of its own.
    result = hf.run(line, generations=8, deadline=deadline, callback=lambda _: False)
    assert hf.check(result) == []
    assert result.best(deadline=deadline).energy <= 1.005 * unlimited.best(deadline=deadline).energy
    second_half = chains_makespans[4:]
    assert np.median(second_half) <= deadline + 1 < np.median(unlimited.front[-3:, 0])
    assert np.max(second_half) <= 1.05 * deadline


@pytest.mark.parametrize(("cores", "chains"), [(1, 4), (3, 6), (64, 64)])
def test_every_core_has_an_equal_share_of_at_least_four_chains(cores, chains, monkeypatch):
    monkeypatch.setattr(anneal, "core_count", lambda: cores)
    assert hf.run(larger(), generations=0).population == chains
