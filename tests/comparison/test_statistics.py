"""A comparison's normalised indicators, significance tests and tables, against figures worked by hand."""

import math

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax import indicators
from hfesp_jax.comparison.results import Run
from hfesp_jax.comparison.statistics import holm
from tests.helpers import small


def test_normalised_indicators_ignore_the_units():
    front, reference = np.array([[3, 900, 1], [6, 500, 1]]), np.array([[2, 900, 1], [6, 100, 0]])
    assert indicators.normalised(front, reference).tolist() == [[0.25, 1, 1], [1, 0.5, 1]]
    expected = (0.25 + math.hypot(0.5, 1)) / 2
    for units in 1, (1000, 0.001, 7):
        assert indicators.igd(front * units, reference * units, normalise=True) == pytest.approx(expected)
    assert indicators.hypervolume(front, [7, 1000, 3]) == (4 * 100 + 400) * 2
    assert indicators.normalised([[12, 3]], [[10, 0]]).tolist() == [[0.2, 3]]
    with pytest.raises(hf.InputError, match="reference: it has 2 objectives, but the front has 3"):
        indicators.igd(front, reference[:, :2])


def test_holms_correction_scales_by_rank_keeps_the_order_and_stops_at_one():
    # In rising order they are multiplied by 4, 3, 2 and 1. The last, 0.04, is then raised to the one before.
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.7]) == [1, 1]


@pytest.fixture
def comparison():
    """Three algorithms with five seeds each, which lie apart on the instance "a_1" and are equal on "b".

    A run's front is one point, whose distance from the best, and so its IGD, is the gap plus the seed. The
    names hold characters that LaTeX must escape.
    """
    gaps = {"a_1": {"ours": 10, "good": 0, "50% worse": 20}, "b": {"ours": 0, "good": 0, "50% worse": 0}}
    runs = [
        Run(instance, name, seed, np.array([[10, 100 + gap + seed]]), generations=1, evaluations=1, seconds=1.0)
        for instance in gaps
        for name, gap in gaps[instance].items()
        for seed in range(5)
    ]
    return hf.Comparison(runs)


def test_each_algorithm_wins_ties_or_loses_against_the_first_by_a_corrected_test(comparison):
    statistics = comparison.statistics("igd")
    ours, good, worse = statistics.entries[:3]
    assert (ours.mean, ours.deviation, ours.verdict) == (12, pytest.approx(2.5**0.5), None)
    least_p = 2 / math.comb(10, 5)  # of a two-sided rank-sum test on five runs against five
    assert (good.p, worse.corrected_p) == pytest.approx((least_p, 2 * least_p))
    assert statistics.tally == {"good": (1, 1, 0), "50% worse": (0, 1, 1)}
    assert comparison.statistics("hypervolume").tally == statistics.tally
    # At this level the win would be significant but for Holm's correction.
    assert comparison.statistics("igd", alpha=1.5 * least_p).tally["good"] == (0, 2, 0)
    assert comparison.statistics(against="good").tally["ours"] == (0, 1, 1)
    assert comparison.statistics("seconds").tally["good"] == (0, 2, 0)


def test_the_statistics_are_written_as_latex_and_as_text(comparison):
    statistics = comparison.statistics("igd")
    assert r"a\_1 & $12 \pm 1.581$ & $\mathbf{2 \pm 1.581}\;(+)$ & $22 \pm 1.581\;(-)$ \\" in statistics.latex()
    assert r"igd & ours & good & 50\% worse \\" in statistics.latex()
    assert str(statistics).splitlines()[3].split() == ["wins/ties/losses", "1/1/0", "0/1/1"]
    assert repr(comparison) == "Comparison(30 runs of 3 algorithms on 2 instances)"


def test_fronts_of_another_program_join_the_reference(comparison):
    joined = comparison.with_fronts("b", "theirs", [[[10, 90], [11, 95]], [[12, 80]]])
    rows = [row for row in joined.rows() if row["instance"] == "b"]
    assert [(row["seed"], row["points"]) for row in rows[-2:]] == [(0, 1), (1, 1)]
    assert rows[0]["normalised_igd"] == pytest.approx((1 + math.hypot(1, 2)) / 2)
    # On the reference front's scale it is (0, 1) and (1, 0), this run is (0, 2), and the worst is (1, 2.4).
    assert rows[0]["normalised_hypervolume"] == pytest.approx(1.1 * 0.64 / (1.1 * 1.64 + 0.1))
    assert joined.statistics().entries[-1].runs == 2
    with pytest.raises(hf.InputError, match="which has 'a_1', 'b'"):
        comparison.with_fronts("c", "x", [[[1, 2]]])
    with pytest.raises(hf.InputError, match=r"fronts\[0\]"):
        comparison.with_fronts("b", "x", [[1, 2]])
    with pytest.raises(hf.InputError, match="the seconds of 'theirs' are not known"):
        joined.statistics("seconds")


def test_a_budget_that_does_not_bind_is_flagged(tmp_path):
    """The default solver spends more than 100 evaluations on constructing its first solutions."""
    for _ in range(2):  # the second time from the folder
        with pytest.warns(UserWarning, match="anneal: ") as caught:
            comparison = hf.compare(
                [small()], ["anneal"], [0], evaluations=100, folder=tmp_path, progress=False
            )
        assert len(caught) == 2
        assert "constructing" in comparison.rows()[0]["note"]
        assert "no generation" in comparison.statistics().latex()
