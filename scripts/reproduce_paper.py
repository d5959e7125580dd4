"""The paper's Tables 1 to 3 and Figures 3 and 6, an ablation of IMOMA, and our NSGA-II beside pymoo's.

Runs are kept under DIR/runs, so the script carries on where it was stopped.
"""

import argparse
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import hfesp_jax as hf
from hfesp_jax.comparison.results import Run
from hfesp_jax.files.disk import writable_folder, write_bytes, write_text
from hfesp_jax.writers.plot.pictures import as_png
from reporting import Rows, environment, markdown, write_table

RIVALS = "nsga2", "isfla", "insga2"
ALGORITHMS = "imoma", *RIVALS
GENERATIONS = 100
SIZES = list(product((20, 40, 60, 80, 100, 120), (3, 4), (4, 5)))
TABLE_2_SIZES = [(jobs, 3, 5) for jobs in (40, 60, 80, 100)]
ABLATION_SIZES = [(20, 3, 4), (60, 3, 5), (120, 4, 5)]
FIGURE_6_SIZE = 80, 3, 5
ABLATIONS = [
    replace(hf.algorithm("imoma", tent_start=False), name="no tent start"),
    replace(hf.algorithm("imoma", adaptive_probabilities=False), name="no adaptive probabilities"),
    replace(hf.algorithm("imoma", adaptive_choice=False), name="no adaptive choice"),
    replace(hf.algorithm("imoma", annealing=False), name="no annealing"),
    replace(hf.algorithm("imoma", moves=0), name="no local search"),
]


def instance_of(size: tuple[int, int, int]) -> hf.Instance:
    # A seed for each size, or small instances would share their numbers with large ones.
    return hf.generate(*size, seed=SIZES.index(size))


def comparison_table(comparison: hf.Comparison, times_of: tuple[str, ...]) -> Rows:
    columns = [("IGD", "igd", ALGORITHMS), ("SP", "spacing", ALGORITHMS), ("seconds", "seconds", times_of)]
    rows: dict[str, dict[str, Any]] = {}
    for label, indicator, names in columns:
        for instance, means in comparison.table(indicator).items():
            rows.setdefault(instance, {"size": instance}).update(
                {f"{label} {name}": means[name] for name in names}
            )
    table = list(rows.values())
    return [*table, {key: "mean" if key == "size" else fmean(row[key] for row in table) for key in table[0]}]


def wilcoxon_table(comparison: hf.Comparison) -> Rows:
    rows = []
    for rival in RIVALS:
        row: dict[str, Any] = {"imoma against": rival}
        for label, indicator, sign in (
            ("IGD", "igd", 1),
            ("SP", "spacing", 1),
            ("hypervolume", "hypervolume", -1),
        ):
            means = comparison.table(indicator).values()
            wins = sum(sign * each["imoma"] < sign * each[rival] for each in means)
            row[f"{label}: imoma better"] = f"{wins} of {len(means)}"
            row[f"{label}: p"] = comparison.wilcoxon("imoma", rival, indicator)
        rows.append(row)
    return rows


def against_first(comparison: hf.Comparison) -> Rows:
    """Each algorithm's mean IGD on each instance, and a rank-sum test of its runs against the first one's."""
    rows: dict[str, dict[str, Any]] = {}
    for instance, means in comparison.table("igd").items():
        reference = comparison.reference_front(instance)
        runs = [run for run in comparison.runs if run.instance == instance]
        values = {
            name: [hf.indicators.igd(r.front, reference) for r in runs if r.algorithm == name] for name in means
        }
        first = next(iter(values))
        for name, own in values.items():
            test = "" if name == first else f" (p = {stats.ranksums(own, values[first]).pvalue:.2g})"
            rows.setdefault(name, {"IGD of": name})[instance] = f"{means[name]:,.0f}{test}"
    return list(rows.values())


def pymoo_runs(instance: hf.Instance, seeds: range) -> list[Run]:
    from baselines import pymoo_nsga2

    outcomes = [pymoo_nsga2.solve(instance, seed, generations=GENERATIONS) for seed in seeds]
    return [
        Run(instance.name, "pymoo", seed, o.front, GENERATIONS, *o[1:])
        for seed, o in zip(seeds, outcomes, strict=True)
    ]


def figure_3(path: Path) -> None:
    """The first random chromosome that blocking delays, decoded with and without it."""
    blocked = hf.generate(5, 3, 2)
    buffered = blocked.with_blocking("none")
    order, machines = hf.random_chromosomes(blocked, 100)
    delayed = hf.evaluate(blocked, order, machines).makespan > hf.evaluate(buffered, order, machines).makespan
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    axes = figure.subplots(2, sharex=True)
    for ax, instance, label in zip(
        axes, (buffered, blocked), ("unlimited buffers", "blocking after S2"), strict=True
    ):
        hf.plot_gantt(hf.decode(instance, order[delayed][0], machines[delayed][0]), ax=ax).set_ylabel(label)
    write_bytes(path, as_png(figure))


def figure_6(path: Path, comparison: hf.Comparison) -> None:
    name = instance_of(FIGURE_6_SIZE).name
    shown = hf.Comparison([run for run in comparison.runs if (run.instance, run.seed) == (name, 0)])
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    ax = figure.add_subplot(xlabel="makespan", ylabel="energy", title=f"{name}: one run of each, at equal time")
    for run, marker in zip(shown.runs, "os^D", strict=True):
        ax.plot(*np.transpose(run.front), marker, markersize=5, label=run.algorithm)
    ax.plot(
        *shown.reference_front(name).T, "k-", drawstyle="steps-post", linewidth=0.8, label="their joint front"
    )
    ax.legend()
    write_bytes(path, as_png(figure))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--quick", action="store_true", help="two sizes and three runs, in about two minutes")
    options = parser.parse_args()
    out, seeds = writable_folder(options.out), range(3 if options.quick else 10)
    sizes = [SIZES[0], FIGURE_6_SIZE] if options.quick else SIZES
    write_text(out / "environment.md", markdown([environment()]))

    def runs(size: tuple[int, int, int], algorithms: Any, seeds: range = seeds, **budget: Any) -> list[Run]:
        return list(hf.compare([instance_of(size)], algorithms, seeds, folder=out / "runs", **budget).runs)

    def publish(name: str, rows: Rows) -> None:
        write_table(out / name, rows)
        print(f"\n{name}\n{markdown(rows)}", flush=True)

    equal_time, equal_generations, ablated, with_pymoo = [], [], [], []
    many = seeds if options.quick else range(30)
    for number, size in enumerate(sizes, 1):
        print(f"size {number} of {len(sizes)}: {instance_of(size).name}", flush=True)
        imoma = runs(size, ["imoma"], generations=GENERATIONS)
        equal_time += imoma + runs(size, RIVALS, time_limit=round(fmean(run.seconds for run in imoma), 4))
        if size in TABLE_2_SIZES:
            equal_generations += runs(size, ALGORITHMS, generations=GENERATIONS)
        if size in ABLATION_SIZES:
            ablated += runs(size, ["imoma", *ABLATIONS], many, generations=GENERATIONS)
            with_pymoo += runs(size, ["nsga2"], many, generations=GENERATIONS) + pymoo_runs(
                instance_of(size), many
            )

    publish("table1", comparison_table(hf.Comparison(equal_time), ("imoma",)))
    publish("table2", comparison_table(hf.Comparison(equal_generations), ALGORITHMS))
    publish("table3", wilcoxon_table(hf.Comparison(equal_time)))
    work = hf.Comparison(equal_time).table("evaluations").values()
    publish("evaluations", [{name: round(fmean(each[name] for each in work)) for name in ALGORITHMS}])
    publish("ablation", against_first(hf.Comparison(ablated)))
    publish("pymoo", against_first(hf.Comparison(with_pymoo)))
    figure_3(out / "figure3.png")
    figure_6(out / "figure6.png", hf.Comparison(equal_time))


if __name__ == "__main__":
    main()
