import runpy

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax import indicators
from hfesp_jax.comparison import runner
from hfesp_jax.comparison.results import Run
from tests.helpers import ROOT, small


def test_indicators_worked_by_hand():
    front, reference = [[1, 8], [4, 4], [5, 3]], [[1, 5], [8, 0]]
    assert indicators.igd(front, reference) == pytest.approx((3 + 18**0.5) / 2)
    assert indicators.igd_plus(front, reference) == pytest.approx((3 + 3) / 2)
    assert indicators.hypervolume(front, [6, 10]) == 3 * 2 + 1 * 6 + 1 * 7
    assert indicators.spacing(front) == pytest.approx(np.std([7, 2, 2], ddof=1))
    assert indicators.spacing([[1, 1]]) == 0
    with pytest.raises(hf.InputError, match="front: expected"):
        indicators.igd([], reference)


def test_tables_and_wilcoxon():
    runs = [
        Run(f"i{n}", name, seed, np.array([[10, 10 + gap * (n + 1) + seed]]), 1, 1, 1.0)
        for n in range(6)
        for name, gap in (("good", 0), ("bad", 2))
        for seed in (0, 1)
    ]
    comparison = hf.Comparison(runs)
    assert comparison.table("igd")["i1"] == {"good": 0.5, "bad": 4.5}
    assert comparison.wilcoxon("good", "bad") == pytest.approx(2 / 2**6)  # all six signs agree
    assert comparison.wilcoxon("good", "good") == 1


def test_an_interrupted_comparison_carries_on(tmp_path, monkeypatch):
    calls, solve = [], runner.solve

    def counted(instance, settings):
        if settings.generations != 1:
            calls.append(settings.seeds)
            if len(calls) == 3:
                raise KeyboardInterrupt
        return solve(instance, settings)

    def compare(**options):
        options = {"generations": 5, "population": 24} | options
        return hf.compare([small(0), small(1, unit="0.1")], ["nsga2"], [7, 8], **options)

    expected = compare()
    monkeypatch.setattr(runner, "solve", counted)
    with pytest.raises(KeyboardInterrupt):
        compare(folder=tmp_path)
    assert len(list(tmp_path.iterdir())) == 2
    assert compare(folder=tmp_path).table("igd") == expected.table("igd")
    assert len(calls) == 5
    assert list(compare(folder=tmp_path).table("igd").items()) == list(expected.table("igd").items())
    assert len(calls) == 5
    compare(folder=tmp_path, generations=6)
    assert len(calls) == 9


def test_the_documented_algorithm_joins_a_comparison():
    path = ROOT / "examples" / "own_algorithm.py"
    assert path.read_text() in (ROOT / "docs" / "own-algorithm.md").read_text()
    documented = runpy.run_path(str(path))["mutation_only"]
    comparison = hf.compare([small()], [documented, "imoma"], range(2), evaluations=24 + 48 * 20, population=24)
    assert comparison.table("evaluations") == {"instance": {"mutation only": 984, "imoma": 984}}
    assert comparison.table("hypervolume")["instance"]["mutation only"] > 0.5
    timed = hf.compare([small()], [documented], [0], time_limit=0.05, population=24)
    assert timed.runs[0].generations > 0


def test_an_archive_with_wrong_scores_is_caught():
    honest = hf.algorithm("nsga2")

    def init(key, problem, population):
        state = honest.init(key, problem, population)
        return state._replace(archive=state.archive._replace(energy=state.archive.energy - 1))

    with pytest.raises(hf.InputError, match="scores are not those of its genes"):
        hf.run(small(), hf.Algorithm("liar", init, lambda key, state, *_: state), population=24, generations=1)


def test_one_budget_is_needed():
    with pytest.raises(hf.InputError, match="exactly one"):
        hf.compare([small()], ["imoma"])
