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


def test_holms_correction():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.7]) == [1, 1]


@pytest.fixture
def comparison():
    """Each run's one point lies so far above the best. On the first instance the three do not overlap."""
    gaps = {("a_1", "ours"): 10, ("a_1", "good"): 0, ("a_1", "50% worse"): 20}
    gaps |= {("b", name): 0 for name in ("ours", "good", "50% worse")}
    return hf.Comparison(
        [
            Run(*key, seed, np.array([[10, 100 + gap + seed]]), 1, 1, 1.0)
            for key, gap in gaps.items()
            for seed in range(5)
        ]
    )


def test_tests_verdicts_and_tables(comparison):
    statistics = comparison.statistics("igd")
    ours, good, worse = statistics.entries[:3]
    assert (ours.mean, ours.deviation, ours.verdict) == (12, pytest.approx(2.5**0.5), None)
    least_p = 2 / math.comb(10, 5)
    assert (good.p, worse.corrected_p) == pytest.approx((least_p, 2 * least_p))
    assert statistics.tally == {"good": (1, 1, 0), "50% worse": (0, 1, 1)}
    assert comparison.statistics("hypervolume").tally == statistics.tally
    assert comparison.statistics("igd", alpha=1.5 * least_p).tally["good"] == (
        0,
        2,
        0,
    )  # only by the correction
    assert comparison.statistics(against="good").tally["ours"] == (0, 1, 1)
    assert comparison.statistics("seconds").tally["good"] == (0, 2, 0)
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
    for arguments, message in (
        (("c", "x", [[[1, 2]]]), "which has 'a_1', 'b'"),
        (("b", "x", [[1, 2]]), r"fronts\[0\]"),
    ):
        with pytest.raises(hf.InputError, match=message):
            comparison.with_fronts(*arguments)
    with pytest.raises(hf.InputError, match="the seconds of 'theirs' are not known"):
        joined.statistics("seconds")


def test_a_budget_that_does_not_bind_is_flagged(tmp_path):
    for _ in range(2):  # the second time from the folder
        with pytest.warns(UserWarning, match="anneal: ") as caught:
            comparison = hf.compare(
                [small()], ["anneal"], [0], evaluations=100, folder=tmp_path, progress=False
            )
        assert len(caught) == 2
        assert (
            "constructing" in comparison.rows()[0]["note"]
            and "no generation" in comparison.statistics().latex()
        )
