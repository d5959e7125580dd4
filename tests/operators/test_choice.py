"""The operators that choose: selection, acceptance, the choice of a neighbourhood, and the random draws.

Random ones are tested by the frequencies of their outcomes, and the others against cases worked by hand.
"""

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


def assert_equally_frequent(counts):
    assert stats.chisquare(counts).pvalue > 0.001


def test_draws_are_uniform_and_independent_within_and_between_streams():
    def draws_below_7(key):
        return np.asarray(random_bits.below(random_bits.bits(key, 50_000), np.int32(7)))

    # `7 * a + b` numbers the pairs of draws.
    first, second = map(draws_below_7, random_bits.split(KEY, 2))
    assert_equally_frequent(np.bincount(7 * first + second))
    assert_equally_frequent(np.bincount(7 * first[1:] + first[:-1]))


def test_two_draws_without_replacement_differ_and_are_uniform():
    first, second = map(np.asarray, random_bits.two_below(random_bits.bits(KEY, 20_000), 5))
    assert (first != second).all()
    _, counts = np.unique(5 * first + second, return_counts=True)
    assert len(counts) == 5 * 4
    assert_equally_frequent(counts)


def test_a_tournament_prefers_rank_then_crowding_then_chance():
    standing = Standing(rank=np.int32([0, 1, 1, 1]), crowding=np.float32([0, 2, 1, 1]))
    winners = jax.jit(tournament, static_argnums=2)(KEY, standing, 20_000)
    # Of the six pairs, the first individual wins three and the second two. The last two tie in theirs.
    np.testing.assert_allclose(np.bincount(winners) / len(winners), [3 / 6, 2 / 6, 1 / 12, 1 / 12], atol=0.015)


def test_survival_takes_whole_fronts_and_then_the_least_crowded(population):
    # (0, 0) is the first front. The second has five points, of which its two ends and (5, 5) are least crowded.
    points = np.int32([[5, 5], [0, 0], [1, 9], [2, 8], [3, 7], [9, 1], [10, 10]])
    survivors = jax.jit(elite, static_argnums=(0, 2))(population.problem.layout, hf.Scores(*points.T), 4)
    assert sorted(survivors.tolist()) == [0, 1, 2, 5]


def test_controlled_elitism_keeps_a_quota_for_later_fronts(population):
    survive = jax.jit(controlled_elite, static_argnums=(0, 2, 3))
    # 14 survivors at a ratio of 0.5 make quotas of 8, 4 and 2. A front that is too small passes the rest of its
    # quota on, and what is left at the end goes to the first front.
    for front_sizes, expected in ((10, 10, 10), [8, 4, 2]), ((3, 17, 10), [3, 9, 2]), ((28, 1, 1), [12, 1, 1]):
        fronts = [[(n, 50 - n) for n in range(size)] for size in front_sizes]
        points = np.vstack([100 * number + np.int32(front) for number, front in enumerate(fronts)])
        survivors = np.asarray(survive(population.problem.layout, hf.Scores(*points.T), 14, 0.5))
        rank = moocore.pareto_rank(points)
        assert len(set(survivors)) == 14
        assert np.bincount(rank[survivors] - rank.min()).tolist() == expected


@pytest.mark.parametrize(
    ("makespan_change", "energy_change", "temperature", "rate"),
    [
        (-1, 0, 0.0, 1),
        (10, -30, 0.0, 1),
        (0, 0, 0.0, 1),
        (1, 0, 0.0, 0),
        (20, 30, 5.0, np.exp(-1)),  # 50 ticks of 0.1 are a rise of 5
    ],
)
def test_acceptance_adds_the_changes_in_the_instances_units(makespan_change, energy_change, temperature, rate):
    problem = hf.prepare(small(unit="0.1"))
    before = np.full(20_000, 2**29, np.int32)  # so large that a float32 would lose a change of one tick
    old, new = hf.Scores(before, before), hf.Scores(before + makespan_change, before + energy_change)
    accepted = jax.jit(accept)(KEY, problem, old, new, temperature)
    assert np.mean(accepted) == pytest.approx(rate, abs=0.01)


def test_the_crossover_probability_falls_in_three_straight_pieces():
    progress = np.float32([0, 0.125, 0.25, 0.5, 0.75, 0.875, 1])
    probabilities = jax.jit(schedules.crossover_probability, static_argnums=1)(progress, 0.9)
    np.testing.assert_allclose(probabilities, [1, 0.875, 0.75, 0.625, 0.5, 0.475, 0.45], rtol=1e-6)


def test_the_temperature_falls_geometrically():
    temperatures = [schedules.temperature(generation, 1e4, 0.95) for generation in (0, 1, 50)]
    np.testing.assert_allclose(temperatures, [1e4, 9500, 1e4 * 0.95**50], rtol=1e-5)


def test_neighbourhoods_are_drawn_in_proportion_to_their_counters():
    kinds = neighbourhoods.choose(KEY, np.float32([1, 2, 3, 4]), 40_000)
    np.testing.assert_allclose(np.bincount(kinds) / len(kinds), [0.1, 0.2, 0.3, 0.4], atol=0.01)


def test_a_success_adds_1_to_its_counter_a_failure_half_to_all_and_all_are_halved_above_200():
    kinds, improved = np.int32([0, 0, 2, 3]), np.array([True, True, False, True])

    def rewarded(counters):
        return neighbourhoods.reward(np.float32(counters), kinds, improved).tolist()

    assert rewarded([1, 1, 1, 1]) == [3.5, 1.5, 1.5, 2.5]
    assert rewarded([198, 1, 1, 1]) == [100.25, 0.75, 0.75, 1.25]
