"""The algorithms that the paper compares IMOMA with, tested against random search and against pymoo."""

import numpy as np
import pytest
from scipy import stats

import hfesp_jax as hf
from tests.helpers import small


@pytest.mark.parametrize(("name", "each_generation"), [("nsga2", 24), ("insga2", 24), ("isfla", 32)])
def test_each_rival_beats_random_search_at_equal_evaluations(name, each_generation):
    result = hf.run(small(), name, population=24, generations=60)
    assert hf.check(result) == []
    assert result.evaluations == 24 + 60 * each_generation
    sample = hf.evaluate(small(), *hf.random_chromosomes(small(), 2000))
    corner = np.median(sample, axis=1)
    assert hf.indicators.hypervolume(result.front, corner) > hf.indicators.hypervolume(
        np.transpose(sample), corner
    )


@pytest.mark.slow
def test_our_nsga2_is_as_good_as_pymoos():
    from hfesp_jax.benchmark.baselines import pymoo_nsga2

    corner = np.median(hf.evaluate(small(), *hf.random_chromosomes(small(), 2000)), axis=1)
    ours = [hf.run(small(), "nsga2", seed, 24, 25) for seed in range(30)]
    theirs = [pymoo_nsga2.solve(small(), seed, 24, 25) for seed in range(30)]
    assert ours[0].evaluations == theirs[0].evaluations
    volumes = [[hf.indicators.hypervolume(run.front, corner) for run in runs] for runs in (ours, theirs)]
    assert stats.ranksums(*volumes).pvalue > 0.01
    assert np.mean(volumes[0]) == pytest.approx(np.mean(volumes[1]), rel=0.07)


@pytest.mark.slow
def test_imoma_without_its_parts_starts_and_counts_as_nsga2():
    off = dict.fromkeys(("tent_start", "adaptive_probabilities", "adaptive_choice", "annealing"), False)
    bare = hf.algorithm("imoma", moves=0, **off)
    result = hf.run(small(), bare, population=24, generations=10)
    expected = hf.run(small(), "nsga2", population=24, generations=10)
    assert (result.evaluations, result.history[0][3:]) == (expected.evaluations, expected.history[0][3:])
