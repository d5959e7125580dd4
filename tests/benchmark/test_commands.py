"""`hfesp benchmark` and `hfesp reproduce`. No speed is tested, only what they report."""

import csv
import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.benchmark import PARTS, baselines, contest, paper, parts, speed, timing
from hfesp_jax.benchmark.baselines import numpy_decoder
from hfesp_jax.benchmark.reporting import markdown
from tests.helpers import ROOT, python, small, wild_bill, wild_plant

slow = pytest.mark.slow


@pytest.fixture
def brief(monkeypatch):
    """Cut the benchmark down to one short round, on the usual device and layout alone."""
    monkeypatch.setattr(speed, "all_placements", lambda: [contest.usual_placement()])
    monkeypatch.setattr(speed, "_QUICK_SECONDS", 0)
    monkeypatch.setattr(timing, "_FEWEST_ROUNDS", 1)


@pytest.fixture
def no_numba(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    for name in "numba_decoder", "numba_plant":
        monkeypatch.delitem(sys.modules, f"{baselines.__name__}.{name}", raising=False)
        monkeypatch.delattr(baselines, name, raising=False)


def tables(folder):
    return json.loads(Path(folder, "benchmark.json").read_text())["tables"]


def test_without_numba_it_runs_the_rest_and_says_what_to_install(command, brief, no_numba):
    hf.write(replace(small(), name="a|b $x^$ <i>"), "line.json")
    status, printed, _ = command("benchmark", "line.json", "--quick", "--population", "5,40", "--out", "speed")
    assert status == 0
    assert "Numba is left out" in printed and "pip install 'hfesp-jax[bench]'" in printed
    assert printed.index("All evaluators agree: Python, NumPy, and ours on") < printed.index("## Evaluations")
    rates, ratios = tables("speed").values()
    assert [(row["instance"], row["population"]) for row in rates] == [
        ("a|b $x^$ <i>", 5),
        ("a|b $x^$ <i>", 40),
    ]
    for row, over in zip(rates, ratios, strict=True):
        assert over["over NumPy"] == pytest.approx(row[over["ours on"]] / row["NumPy"], rel=0.02)
    assert r"a\|b \$x^\$ \<i\>" in Path("speed/benchmark.md").read_text()
    assert Path("speed/benchmark.png").read_bytes().startswith(b"\x89PNG")


def test_nothing_is_timed_if_the_evaluators_disagree(command, brief, monkeypatch):
    right = numpy_decoder.evaluator
    monkeypatch.setattr(
        numpy_decoder,
        "evaluator",
        lambda instance: lambda *given: right(instance)(*given) + (np.arange(5) == 3),
    )
    hf.write(small(), "line.json")
    status, printed, errors = command("benchmark", "line.json", "--population", 5)
    assert (status, "## Evaluations" in printed) == (1, False)
    assert "the evaluators disagree" in errors and "for chromosome 3, NumPy gives" in errors


@slow
@pytest.mark.parametrize(("make", "agreeing"), [(wild_plant, "Python, Numba"), (wild_bill, "Python")])
def test_a_plant_is_compared_with_the_baselines_that_know_its_rules(make, agreeing, command, brief):
    hf.write(make(3), "plant.json")
    status, printed, _ = command("benchmark", "plant.json", "--quick", "--population", 5)
    assert status == 0
    assert f"All evaluators agree: {agreeing}, and ours" in printed
    assert "NumPy is left out: its decoder knows only the paper's shop" in printed


@slow
def test_each_layout_is_checked_and_further_tables_follow(command, monkeypatch):
    monkeypatch.setattr(timing, "_FEWEST_ROUNDS", 1)
    hf.write(small(), "line.json")
    further = [each for name in ("ways", "runs", "research") for each in ("--part", name)]
    status, printed, _ = command(
        "benchmark", "line.json", "--quick", "--population", 24, *further, "--out", "."
    )
    assert status == 0
    assert "Python, NumPy, Numba, and ours on cpu, tiled; cpu, fused; cpu, wide." in printed
    _, ratios, ways, runs, research = tables(".").values()
    for row in ratios:
        is_behind = min(row[f"over {name}"] for name in contest.BASELINES) < 1
        assert is_behind <= ("why under 1" in row)
    assert (ways[0]["score in jit"] > 0, runs[0]["against"], research[0]["replay"] > 0) == (True, "pymoo", True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--size", "60x3"], "--size: expected JOBSxSTAGESxMACHINES"),
        (["--size", "0x3x2"], "--size 0x3x2: jobs: expected a whole number of at least 1"),
        (["--population", "0"], "--population: expected a whole number of at least 1"),
        (["--population", "16,384"], "may be one number or two; write 16384"),
        (
            ["--size", "2000x5x1", "--population", "4000000"],
            "population × jobs × stages: 40,000,000,000 is over",
        ),
        (["--part", "all of it"], "--part: expected layouts, ways"),
        (["--sheet", "times"], "--sheet is for reading a file"),
        (["absent.json"], "absent.json: cannot be read"),
        (["--out", ROOT / "README.md"], "cannot write to this folder: it is a file"),
    ],
)
def test_bad_options_are_named_before_anything_is_measured(arguments, message, command):
    status, printed, errors = command("benchmark", *arguments)
    assert (status, printed, errors.count("\n")) == (1, "", 1)
    assert message in errors


def test_each_part_has_a_table():
    assert tuple(parts.TABLES) == PARTS


def test_a_table_lines_up():
    assert markdown([{"name": "late_jobs", "n": 1200}, {"name": "*", "ratio": 0.5}]).splitlines() == [
        "| name      |     n | ratio |",
        "| --------- | ----- | ----- |",
        "| late_jobs | 1,200 |       |",
        r"| \*        |       |   0.5 |",
    ]


@pytest.mark.parametrize("script", ["benchmark", "reproduce_paper"])
def test_the_scripts_call_the_commands(script):
    done = python(ROOT / "scripts" / f"{script}.py", "--quick", "--out", ROOT / "README.md")
    assert (done.returncode, "cannot write to this folder" in done.stderr) == (1, True)


@slow
def test_the_papers_tables_are_the_means_of_its_runs(command, monkeypatch):
    size = paper.SIZES[0]
    monkeypatch.setattr(paper, "FIGURE_6_SIZE", size)
    monkeypatch.setattr(paper, "TABLE_2_SIZES", [size])
    monkeypatch.setattr(paper, "ABLATIONS", [paper.NO_LOCAL_SEARCH])
    assert command("reproduce", "--quick", "--out", "paper")[0] == 0
    with Path("paper/table2.csv").open() as file:
        row, _mean = csv.DictReader(file)
    fronts = {
        name: [hf.run(paper.instance_of(size), name, seed, generations=100).front for seed in range(3)]
        for name in paper.ALGORITHMS
    }
    points = np.unique(np.vstack([front for by_seed in fronts.values() for front in by_seed]), axis=0)
    best = points[[not ((points <= each).all(1) & (points < each).any(1)).any() for each in points]]
    for name, by_seed in fronts.items():
        distances = [np.linalg.norm(best[:, None] - front, axis=2).min(axis=1).mean() for front in by_seed]
        assert float(row[f"IGD {name}"]) == pytest.approx(np.mean(distances))
    assert all(
        Path("paper", name).read_bytes().startswith(b"\x89PNG") for name in ("figure3.png", "figure6.png")
    )
