"""The operators that choose: selection, acceptance, adaptation, and the random numbers themselves."""

import jax
import moocore
import numpy as np
import pytest
from scipy import stats

import hfesp_jax as hf
from hfesp_jax.operators import neighbourhoods, random_bits, schedules
from hfesp_jax.operators.acceptance import accept
from hfesp_jax.operators.selection import controlled_elite, elite, tournament
from hfesp_jax.pareto.ranking import Standing
from tests.helpers import small

KEY = np.array([3, 4], np.uint32)


def test_draws_are_uniform_and_streams_independent():
    a, b = (
        np.asarray(random_bits.below(random_bits.bits(key, 50_000), np.int32(7)))
        for key in random_bits.split(KEY, 2)
    )
    assert stats.chisquare(np.bincount(a * 7 + b)).pvalue > 0.001
    assert stats.chisquare(np.bincount(a[1:] * 7 + a[:-1])).pvalue > 0.001
    first, second = map(np.asarray, random_bits.two_below(random_bits.bits(KEY, 20_000), 5))
    assert (first != second).all()
    assert stats.chisquare(np.unique(first * 5 + second, return_counts=True)[1]).pvalue > 0.001


def test_tournament_prefers_rank_then_crowding_then_chance():
    standing = Standing(np.int32([0, 1, 1, 1]), np.float32([0, 2, 1, 1]))
    shares = np.bincount(jax.jit(tournament, static_argnums=2)(KEY, standing, 20_000)) / 20_000
    np.testing.assert_allclose(shares, [3 / 6, 2 / 6, 1 / 12, 1 / 12], atol=0.015)


def test_survival_takes_whole_fronts_then_the_least_crowded(given):
    cloud = np.int32([[5, 5], [0, 0], [1, 9], [2, 8], [3, 7], [9, 1], [10, 10]])
    chosen = jax.jit(elite, static_argnums=(0, 2))(given.problem.layout, hf.Scores(*cloud.T), 4)
    assert sorted(chosen.tolist()) == [0, 1, 2, 5]


def test_controlled_elitism_keeps_a_quota_for_later_fronts(given):
    survive = jax.jit(controlled_elite, static_argnums=(0, 2, 3))
    # The quotas are 8, 4 and 2. A front that is too small passes the rest of its quota on.
    for sizes, expected in ((10, 10, 10), [8, 4, 2]), ((3, 17, 10), [3, 9, 2]), ((28, 1, 1), [12, 1, 1]):
        cloud = np.int32(
            [[100 * front + n, 100 * front + 50 - n] for front, size in enumerate(sizes) for n in range(size)]
        )
        chosen = np.asarray(survive(given.problem.layout, hf.Scores(*cloud.T), 14, 0.5))
        rank = moocore.pareto_rank(cloud)
        assert len(set(chosen)) == 14
        assert np.bincount(rank[chosen] - rank.min()).tolist() == expected


@pytest.mark.parametrize(
    ("makespan", "energy", "temperature", "rate"),
    [(-1, 0, 0.0, 1), (10, -30, 0.0, 1), (0, 0, 0.0, 1), (1, 0, 0.0, 0), (20, 30, 5.0, np.exp(-1))],
)
def test_acceptance_is_in_the_instances_units(makespan, energy, temperature, rate):
    problem, old = hf.prepare(small(unit="0.1")), np.full(20_000, 2**29, np.int32)
    accepted = jax.jit(accept)(
        KEY, problem, hf.Scores(old, old), hf.Scores(old + makespan, old + energy), temperature
    )
    assert np.mean(accepted) == pytest.approx(rate, abs=0.01)


def test_schedules():
    progress = [0, 0.125, 0.25, 0.5, 0.75, 0.875, 1]
    probabilities = jax.jit(schedules.crossover_probability, static_argnums=1)(np.float32(progress), 0.9)
    np.testing.assert_allclose(probabilities, [1, 0.875, 0.75, 0.625, 0.5, 0.475, 0.45], rtol=1e-6)
    np.testing.assert_allclose(
        [schedules.temperature(g, 1e4, 0.95) for g in (0, 1, 50)], [1e4, 9500, 1e4 * 0.95**50], rtol=1e-5
    )


def test_neighbourhoods_are_drawn_by_their_counters():
    kinds = neighbourhoods.choose(KEY, np.float32([1, 2, 3, 4]), 40_000)
    np.testing.assert_allclose(np.bincount(kinds) / 40_000, [0.1, 0.2, 0.3, 0.4], atol=0.01)


def test_counters():
    kinds, improved = np.int32([0, 0, 2, 3]), np.array([True, True, False, True])
    assert neighbourhoods.reward(np.float32([1, 1, 1, 1]), kinds, improved).tolist() == [3.5, 1.5, 1.5, 2.5]
    assert neighbourhoods.reward(np.float32([198, 1, 1, 1]), kinds, improved).tolist() == [
        100.25,
        0.75,
        0.75,
        1.25,
    ]
