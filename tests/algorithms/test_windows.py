"""Sweeps and insertions over one job order, which decode only a window of it.

The driver compares each point's score with a timetable that NumPy decodes whole.
"""

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms import anneal
from tests.helpers import larger, random_instance, shared, small

slow = pytest.mark.slow


def improved(result):
    first, *_, last = result.history
    return hf.check(result) == [] and (last.makespan, last.energy) < (first.makespan, first.energy)


@pytest.mark.parametrize(
    ("jobs", "machines", "blocking", "options"),
    [
        (150, (3, 4, 1), [1], {}),
        pytest.param(41, (2, 2), [], {"parameters": {"waiting": False}}, marks=slow),
        pytest.param(20, (60, 50), [1], {}, marks=slow),  # too many for tails, and most unused
    ],
)
def test_sweeps(jobs, machines, blocking, options):
    for seed, times in enumerate([(1, 10), (0, 3)]):
        assert improved(
            hf.run(random_instance(seed, jobs, machines, blocking, times), generations=6, **options)
        )


def test_an_unused_machine_costs_nothing():
    line = larger()
    jobs = [
        hf.Job(job.name, [job.times[0], (None, 2 + n % 3, 3), job.times[2]]) for n, job in enumerate(line.jobs)
    ]
    assert improved(hf.run(hf.Instance(line.stages, jobs), generations=4))


@pytest.mark.parametrize(
    ("jobs", "blocking", "layout"), [(140, [2], "tiled"), pytest.param(13, [], "wide", marks=slow)]
)
def test_insertions(jobs, blocking, layout):
    random = np.random.default_rng(0)
    times, releases = random.integers(0, 99, (jobs, 4)), random.integers(0, 40 * jobs, jobs)
    line = hf.from_arrays(times, release_time=releases, transport_time=2, blocking=blocking)
    assert improved(hf.run(line, generations=3, layout=layout, parameters={"construction": False}))


@slow
def test_a_published_optimum_of_taillards():
    result = hf.run(
        hf.read(shared("data/taillard/ta001.txt")),
        generations=300,
        callback=lambda now: now.front[0, 0] <= 1278,
    )
    assert (result.front[0, 0], hf.check(result)) == (1278, [])


def test_the_start_from_both_ends_is_near_the_best_known():
    result = hf.run(hf.read(shared("data/job-rows/ta111.txt")), generations=0)
    assert hf.check(result) == []
    assert 26_040 <= result.front[0, 0] < 1.02 * 26_059


@pytest.mark.parametrize("line", [small(), random_instance(0, 150, (3, 4, 1), [1])], ids=["few", "many"])
def test_a_deadline_draws_the_search(line, monkeypatch):
    from hfesp_jax.search.island import Island

    whole, seen, advance = hf.run(line, generations=8), [], Island.advance
    deadline = int(whole.front[0, 0] + 0.3 * np.ptp(whole.front[:, 0]))

    def watched(island, batch):
        advance(island, batch)
        seen.append(np.asarray(island.state.scores.makespan))

    monkeypatch.setattr(Island, "advance", watched)
    result = hf.run(line, generations=8, deadline=deadline, callback=lambda _: False)
    assert hf.check(result) == []
    assert result.best(deadline=deadline).energy <= 1.005 * whole.best(deadline=deadline).energy
    assert np.median(seen[4:]) <= deadline + 1 < np.median(whole.front[-3:, 0])
    assert np.max(seen[4:]) <= 1.05 * deadline


@pytest.mark.parametrize(("cores", "chains"), [(1, 4), (3, 6), (64, 64)])
def test_every_core_has_chains(cores, chains, monkeypatch):
    monkeypatch.setattr(anneal, "core_count", lambda: cores)
    assert hf.run(larger(), generations=0).population == chains
