"""Comparing algorithms: indicators and tables against sums by hand, and `hf.compare` on a small line."""

import runpy

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax import indicators
from hfesp_jax.comparison import runner
from hfesp_jax.comparison.results import Run
from tests.helpers import ROOT, small


def test_indicators_are_those_worked_by_hand():
    front, reference = [[1, 8], [4, 4], [5, 3]], [[1, 5], [8, 0]]
    # The points nearest to the reference's are (1, 8) and (5, 3). IGD+ counts only where they are worse.
    assert indicators.igd(front, reference) == pytest.approx((3 + 18**0.5) / 2)
    assert indicators.igd_plus(front, reference) == pytest.approx((3 + 3) / 2)
    assert indicators.hypervolume(front, [6, 10]) == 3 * 2 + 1 * 6 + 1 * 7
    # Each point's Manhattan distance to its nearest neighbour is 7, 2 and 2.
    assert indicators.spacing(front) == pytest.approx(np.std([7, 2, 2], ddof=1))
    assert indicators.spacing([[1, 1]]) == 0
    with pytest.raises(hf.InputError, match="front: expected"):
        indicators.igd([], reference)


def test_tables_hold_means_over_seeds_and_wilcoxons_test_pairs_the_instances():
    def run_above_the_best(instance, algorithm, seed, distance):
        front = np.array([[10, 10 + distance]])
        return Run(instance, algorithm, seed, front, generations=1, evaluations=1, seconds=1.0)

    runs = [
        run_above_the_best(f"i{n}", name, seed, distance=gap * (n + 1) + seed)
        for n in range(6)
        for name, gap in (("good", 0), ("bad", 2))
        for seed in (0, 1)
    ]
    comparison = hf.Comparison(runs)
    assert comparison.table("igd")["i1"] == {"good": 0.5, "bad": 4.5}
    assert comparison.wilcoxon("good", "bad") == pytest.approx(2 / 2**6)  # all six signs agree
    assert comparison.wilcoxon("good", "good") == 1


def test_an_interrupted_comparison_carries_on(tmp_path, monkeypatch):
    runs_begun, solve = [], runner.solve

    def interrupted_in_the_third_run(instance, settings):
        if settings.generations != 1:  # a run of one generation only warms up the compiled programs
            runs_begun.append(settings.seeds)
            if len(runs_begun) == 3:
                raise KeyboardInterrupt
        return solve(instance, settings)

    def igd_of_four_runs(generations=5, **options):
        instances, seeds = [small(0), small(1, unit="0.1")], [7, 8]
        comparison = hf.compare(instances, ["nsga2"], seeds, generations=generations, population=24, **options)
        return list(comparison.table("igd").items())

    expected = igd_of_four_runs()
    monkeypatch.setattr(runner, "solve", interrupted_in_the_third_run)
    with pytest.raises(KeyboardInterrupt):
        igd_of_four_runs(folder=tmp_path)
    assert len(list(tmp_path.iterdir())) == 2

    # The next call makes the two runs that are missing, and the one after that makes none.
    for _ in range(2):
        assert igd_of_four_runs(folder=tmp_path) == expected
        assert len(runs_begun) == 3 + 2

    # No stored run serves another budget.
    igd_of_four_runs(folder=tmp_path, generations=6)
    assert len(runs_begun) == 3 + 2 + 4


def test_the_documented_algorithm_joins_a_comparison():
    path = ROOT / "examples" / "own_algorithm.py"
    assert path.read_text() in (ROOT / "docs" / "own-algorithm.md").read_text()
    documented = runpy.run_path(str(path))["mutation_only"]
    budget = 24 + 20 * 48  # the first population, and 20 generations of IMOMA
    comparison = hf.compare([small()], [documented, "imoma"], range(2), evaluations=budget, population=24)
    assert comparison.table("evaluations") == {"instance": {"mutation only": budget, "imoma": budget}}
    assert comparison.table("hypervolume")["instance"]["mutation only"] > 0.5
    timed = hf.compare([small()], [documented], [0], time_limit=0.05, population=24)
    assert timed.runs[0].generations > 0


def test_an_archive_with_wrong_scores_is_caught():
    honest = hf.algorithm("nsga2")

    def init(key, problem, population):
        state = honest.init(key, problem, population)
        return state._replace(archive=state.archive._replace(energy=state.archive.energy - 1))

    liar = hf.Algorithm("liar", init, lambda key, state, *_: state)
    with pytest.raises(hf.InputError, match="scores are not those of its genes"):
        hf.run(small(), liar, population=24, generations=1)


def test_a_comparison_without_a_budget_is_refused():
    with pytest.raises(hf.InputError, match="exactly one"):
        hf.compare([small()], ["imoma"])
