"""The algorithms that the paper compares IMOMA with, tested against random search and against pymoo."""

import numpy as np
import pytest
from scipy import stats

import hfesp_jax as hf
from tests.algorithms.support import share_of_hypervolume
from tests.helpers import small


@pytest.mark.parametrize(("name", "evaluations_per_generation"), [("nsga2", 24), ("insga2", 24), ("isfla", 32)])
def test_each_rival_beats_a_random_search_of_more_evaluations(name, evaluations_per_generation):
    result = hf.run(small(), name, population=24, generations=60)
    assert hf.check(result) == []
    assert result.evaluations == 24 + 60 * evaluations_per_generation
    random_points = np.transpose(hf.evaluate(small(), *hf.random_chromosomes(small(), 2000)))
    assert share_of_hypervolume(result.front, random_points, corner=np.median(random_points, axis=0)) > 1


@pytest.mark.slow
def test_our_nsga2_is_as_good_as_pymoos():
    from hfesp_jax.benchmark.baselines import pymoo_nsga2

    corner = np.median(hf.evaluate(small(), *hf.random_chromosomes(small(), 2000)), axis=1)
    ours = [hf.run(small(), "nsga2", seed, population=24, generations=25) for seed in range(30)]
    theirs = [pymoo_nsga2.solve(small(), seed, population=24, generations=25) for seed in range(30)]
    assert ours[0].evaluations == theirs[0].evaluations
    our_volumes = [hf.indicators.hypervolume(run.front, corner) for run in ours]
    their_volumes = [hf.indicators.hypervolume(run.front, corner) for run in theirs]
    assert stats.ranksums(our_volumes, their_volumes).pvalue > 0.01
    assert np.mean(our_volumes) == pytest.approx(np.mean(their_volumes), rel=0.07)


@pytest.mark.slow
def test_imoma_without_its_parts_starts_and_counts_as_nsga2():
    off = dict.fromkeys(("tent_start", "adaptive_probabilities", "adaptive_choice", "annealing"), False)
    bare = hf.algorithm("imoma", moves=0, **off)
    result = hf.run(small(), bare, population=24, generations=10)
    expected = hf.run(small(), "nsga2", population=24, generations=10)
    assert result.evaluations == expected.evaluations
    start, expected_start = result.history[0], expected.history[0]
    assert (start.makespan, start.energy) == (expected_start.makespan, expected_start.energy)
