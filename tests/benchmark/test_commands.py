"""The commands `hfesp benchmark` and `hfesp reproduce`.

No speed is tested. What they print and write is checked against itself, or against runs made apart from them.
"""

import csv
import json
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.benchmark import PARTS, baselines, contest, paper, parts, speed, timing
from hfesp_jax.benchmark.baselines import numpy_decoder
from hfesp_jax.benchmark.reporting import markdown
from tests.helpers import ROOT, python, small, wild_energy_plant, wild_plant

slow = pytest.mark.slow


@pytest.fixture
def one_round(monkeypatch):
    """Cut each timing down to one short round."""
    monkeypatch.setattr(speed, "_QUICK_SECONDS", 0)
    monkeypatch.setattr(timing, "_FEWEST_ROUNDS", 1)


@pytest.fixture
def one_layout(monkeypatch):
    """Have the benchmark take only the usual device and layout."""
    monkeypatch.setattr(speed, "all_placements", lambda: [contest.usual_placement()])


@pytest.fixture
def no_numba(monkeypatch):
    """Make importing Numba fail, and forget the modules that have imported it already."""
    monkeypatch.setitem(sys.modules, "numba", None)
    for name in "numba_decoder", "numba_plant":
        monkeypatch.delitem(sys.modules, f"{baselines.__name__}.{name}", raising=False)
        monkeypatch.delattr(baselines, name, raising=False)


def tables_in(folder):
    """The tables that the benchmark wrote, in order. Each is a list of rows."""
    return list(json.loads(Path(folder, "benchmark.json").read_text())["tables"].values())


def is_png(path):
    return Path(path).read_bytes().startswith(b"\x89PNG")


def test_without_numba_it_runs_the_rest_and_says_what_to_install(command, one_round, one_layout, no_numba):
    name = "a|b $x^$ <i>"  # which means something in a Markdown table, to Matplotlib and in HTML
    hf.write(replace(small(), name=name), "line.json")
    status, printed, _ = command("benchmark", "line.json", "--quick", "--population", "5,40", "--out", "speed")
    assert status == 0
    assert "Numba is left out" in printed and "pip install 'hfesp-jax[bench]'" in printed
    assert printed.index("All evaluators agree: Python, NumPy, and ours on") < printed.index("## Evaluations")
    rate_rows, ratio_rows = tables_in("speed")
    assert [(row["instance"], row["population"]) for row in rate_rows] == [(name, 5), (name, 40)]
    for rates, ratios in zip(rate_rows, ratio_rows, strict=True):
        our_rate = rates[ratios["ours on"]]
        assert ratios["over NumPy"] == pytest.approx(our_rate / rates["NumPy"], rel=0.02)
    assert r"a\|b \$x^\$ \<i\>" in Path("speed/benchmark.md").read_text()
    assert is_png("speed/benchmark.png")


def test_nothing_is_timed_if_the_evaluators_disagree(command, one_round, one_layout, monkeypatch):
    right_evaluator = numpy_decoder.evaluator

    def wrong_for_chromosome_3(instance):
        return lambda order, machines: right_evaluator(instance)(order, machines) + (np.arange(5) == 3)

    monkeypatch.setattr(numpy_decoder, "evaluator", wrong_for_chromosome_3)
    hf.write(small(), "line.json")
    status, printed, errors = command("benchmark", "line.json", "--population", 5)
    assert status == 1
    assert "## Evaluations" not in printed
    assert "the evaluators disagree" in errors and "for chromosome 3, NumPy gives" in errors


@slow
@pytest.mark.parametrize(
    ("make_plant", "agreeing"), [(wild_plant, "Python, Numba"), (wild_energy_plant, "Python")]
)
def test_a_plant_is_compared_with_the_baselines_that_know_its_rules(
    make_plant, agreeing, command, one_round, one_layout
):
    hf.write(make_plant(3), "plant.json")
    status, printed, _ = command("benchmark", "plant.json", "--quick", "--population", 5)
    assert status == 0
    assert f"All evaluators agree: {agreeing}, and ours" in printed
    assert "NumPy is left out: its decoder knows only the paper's shop" in printed


@slow
def test_each_layout_is_checked_and_the_tables_that_are_asked_for_follow(command, one_round):
    hf.write(small(), "line.json")
    further_tables = "--part", "ways", "--part", "runs", "--part", "research"
    status, printed, _ = command(
        "benchmark", "line.json", "--quick", "--population", 24, *further_tables, "--out", "."
    )
    assert status == 0
    assert "Python, NumPy, Numba, and ours on cpu, tiled; cpu, fused; cpu, wide." in printed
    _, ratios, ways, runs, research = tables_in(".")
    for row in ratios:
        if any(row[f"over {name}"] < 1 for name in contest.BASELINES):
            assert "why under 1" in row
    assert ways[0]["score in jit"] > 0
    assert runs[0]["against"] == "pymoo"
    assert research[0]["replay"] > 0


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


def test_each_part_that_the_command_offers_has_a_table():
    assert tuple(parts.TABLES) == PARTS


def test_a_markdown_table_lines_up_escapes_its_text_and_leaves_gaps_empty():
    assert markdown([{"name": "late_jobs", "n": 1200}, {"name": "*", "ratio": 0.5}]).splitlines() == [
        "| name      |     n | ratio |",
        "| --------- | ----- | ----- |",
        "| late_jobs | 1,200 |       |",
        r"| \*        |       |   0.5 |",
    ]


@pytest.mark.parametrize("script", ["benchmark", "reproduce_paper"])
def test_the_scripts_pass_their_arguments_to_the_commands(script):
    """A bad folder shows that, without the wait for a whole run."""
    process = python(ROOT / "scripts" / f"{script}.py", "--quick", "--out", ROOT / "README.md")
    assert process.returncode == 1
    assert "cannot write to this folder" in process.stderr


def non_dominated(points):
    def is_dominated(point):
        return ((points <= point).all(axis=1) & (points < point).any(axis=1)).any()

    return np.array([point for point in points if not is_dominated(point)])


def inverted_generational_distance(front, reference):
    """The IGD: the mean distance from a point of the reference front to the nearest point of `front`."""
    return np.linalg.norm(reference[:, None] - front, axis=2).min(axis=1).mean()


@slow
def test_the_papers_tables_are_the_means_of_its_runs(command, monkeypatch):
    # There is one size and one ablation. The line of `small` and a population of 24 share their programs with
    # other tests.
    size, population = (12, 3, (2, 3, 2)), 24
    for name in "SIZES", "TABLE_2_SIZES", "ABLATION_SIZES":
        monkeypatch.setattr(paper, name, [size])
    monkeypatch.setattr(paper, "FIGURE_6_SIZE", size)
    monkeypatch.setattr(paper, "ABLATIONS", [paper.NO_LOCAL_SEARCH])
    monkeypatch.setattr(hf, "compare", partial(hf.compare, population=population))
    status, _, _ = command("reproduce", "--quick", "--out", "paper")
    assert status == 0
    assert is_png("paper/figure3.png") and is_png("paper/figure6.png")
    with Path("paper/table2.csv").open() as file:
        row, _mean_of_all_sizes = csv.DictReader(file)

    # Table 2 has three runs of 100 generations, and measures each against the best points of them all.
    instance = paper.instance_of(size)
    fronts = {
        algorithm: [hf.run(instance, algorithm, seed, population, generations=100).front for seed in range(3)]
        for algorithm in paper.ALGORITHMS
    }
    all_points = np.vstack([front for by_seed in fronts.values() for front in by_seed])
    reference = non_dominated(np.unique(all_points, axis=0))
    for algorithm, by_seed in fronts.items():
        distances = [inverted_generational_distance(front, reference) for front in by_seed]
        assert len(set(distances)) > 1  # or any one run would pass for the mean
        assert float(row[f"IGD {algorithm}"]) == pytest.approx(np.mean(distances))
