"""`hfesp reproduce`: the paper's Tables 1 to 3 and Figures 3 and 6, an ablation, and NSGA-II beside pymoo's.

All runs and statistics come from public names, so a study of one's own can start from this file.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from statistics import fmean

import numpy as np
from matplotlib.figure import Figure

import hfesp_jax as hf

from ..files.disk import writable_folder, write_bytes, write_text
from ..writers.plot.pictures import as_png
from .contest import INSTALL_BENCH
from .reporting import Row, Rows, environment, markdown, write_table

RIVALS = "nsga2", "isfla", "insga2"
ALGORITHMS: tuple[str, ...] = ("imoma", *RIVALS)
GENERATIONS = 100
EVALUATIONS = 20_100  # what IMOMA makes in so many generations
SIZES = list(product((20, 40, 60, 80, 100, 120), (3, 4), (4, 5)))  # jobs, stages, and machines in a stage
TABLE_2_SIZES = [(jobs, 3, 5) for jobs in (40, 60, 80, 100)]
ABLATION_SIZES = [(20, 3, 4), (60, 3, 5), (120, 4, 5)]
FIGURE_6_SIZE = 80, 3, 5
NO_LOCAL_SEARCH = replace(hf.algorithm("imoma", moves=0), name="no local search")
ABLATIONS = [
    replace(hf.algorithm("imoma", tent_start=False), name="no tent start"),
    replace(hf.algorithm("imoma", adaptive_probabilities=False), name="no adaptive probabilities"),
    replace(hf.algorithm("imoma", adaptive_choice=False), name="no adaptive choice"),
    replace(hf.algorithm("imoma", annealing=False), name="no annealing"),
    NO_LOCAL_SEARCH,
]
# The paper's two indicators are in raw numbers, where energy decides them. So normalised ones stand beside
# them.
LABELS = {
    "IGD": "igd",
    "SP": "spacing",
    "normalised IGD": "normalised_igd",
    "normalised SP": "normalised_spacing",
    "normalised hypervolume": "normalised_hypervolume",
}


def instance_of(size: tuple[int, int, int]) -> hf.Instance:
    """The instance of one of the paper's sizes, drawn by its recipe."""
    # Each size has its own seed, or small instances would share their numbers with large ones.
    return hf.generate(*size, seed=SIZES.index(size))


def comparison_table(comparison: hf.Comparison, times_of: tuple[str, ...]) -> Rows:
    """For each size, each algorithm's mean of every indicator, and the seconds of those in `times_of`."""
    columns = [(label, indicator, ALGORITHMS) for label, indicator in LABELS.items()]
    columns.append(("seconds", "seconds", times_of))
    rows: dict[str, dict[str, float]] = {}
    for label, indicator, names in columns:
        for size, means in comparison.table(indicator).items():
            rows.setdefault(size, {}).update({f"{label} {name}": means[name] for name in names})
    headings = next(iter(rows.values()))
    rows["mean"] = {heading: fmean(row[heading] for row in rows.values()) for heading in headings}
    return [{"size": size, **row} for size, row in rows.items()]


def wilcoxon_table(comparison: hf.Comparison) -> Rows:
    """For each rival and indicator: on how many sizes IMOMA is better, and the signed-rank test's p."""
    rows = []
    for rival in RIVALS:
        row: Row = {"imoma against": rival}
        for label, indicator in LABELS.items():
            sign = -1 if indicator.endswith("hypervolume") else 1  # so that less is better
            means = comparison.table(indicator).values()
            wins = sum(sign * mean_of["imoma"] < sign * mean_of[rival] for mean_of in means)
            row[f"{label}: imoma better"] = f"{wins} of {len(means)}"
            row[f"{label}: p"] = comparison.wilcoxon("imoma", rival, indicator)
        rows.append(row)
    return rows


def against_first(comparison: hf.Comparison) -> Rows:
    """Each algorithm's mean IGD on each instance, and the corrected p of a rank-sum test against the first."""
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for label in "IGD", "normalised IGD":
        for entry in comparison.statistics(LABELS[label]).entries:
            test = "" if entry.corrected_p is None else f" (p = {entry.corrected_p:.2g})"
            mean = f"{entry.mean:,.0f}" if label == "IGD" else f"{entry.mean:.3f}"
            row = rows.setdefault((label, entry.algorithm), {"indicator": label, "of": entry.algorithm})
            row[entry.instance] = mean + test
    return list(rows.values())


def pymoo_fronts(instance: hf.Instance, seeds: range) -> list[np.ndarray]:
    """The front that pymoo's NSGA-II finds with each seed, in the paper's number of generations."""
    from .baselines import pymoo_nsga2

    return [pymoo_nsga2.solve(instance, seed, generations=GENERATIONS).front for seed in seeds]


def joined(comparisons: Iterable[hf.Comparison]) -> hf.Comparison:
    """One comparison with the runs of all these."""
    return hf.Comparison([run for comparison in comparisons for run in comparison.runs])


def mean_seconds(comparison: hf.Comparison) -> float:
    """How long a run of the comparison takes on average, rounded so that it can be a time limit."""
    return round(fmean(run.seconds for run in comparison.runs), 4)


def figure_3(path: Path) -> None:
    """Gantt charts of the first random chromosome that blocking delays, decoded without and with blocking."""
    blocked = hf.generate(5, 3, 2)
    buffered = blocked.with_blocking("none")
    order, machines = hf.random_chromosomes(blocked, 100)
    delayed = hf.evaluate(blocked, order, machines).makespan > hf.evaluate(buffered, order, machines).makespan
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    axes = figure.subplots(2, sharex=True)
    charts = {"unlimited buffers": buffered, "blocking after S2": blocked}
    for ax, (label, instance) in zip(axes, charts.items(), strict=True):
        plan = hf.decode(instance, order[delayed][0], machines[delayed][0])
        hf.plot_gantt(plan, ax=ax).set_ylabel(label)
    write_bytes(path, as_png(figure))


def figure_6(path: Path, comparison: hf.Comparison) -> None:
    """The front of each algorithm's first run on one instance."""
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


def reproduce(out: Path, quick: bool) -> None:
    """Write all tables and figures to `out`.

    Runs are kept in `out/runs`, and one that is there is not repeated.
    """
    seeds, ablation_seeds = (range(3), range(3)) if quick else (range(10), range(30))
    sizes = sorted({SIZES[0], FIGURE_6_SIZE}) if quick else SIZES
    write_text(writable_folder(out) / "environment.md", markdown([environment()]))
    has_pymoo = find_spec("pymoo") and find_spec("numba")
    if not has_pymoo:
        print(f"The comparison with pymoo is left out; {INSTALL_BENCH} installs what it needs.")
    compare = partial(hf.compare, folder=out / "runs")

    def publish(name: str, rows: Rows) -> None:
        write_table(out / name, rows)
        print(f"\n{name}\n{markdown(rows)}", flush=True)

    equal_time, equal_generations, with_pymoo = [], [], []
    ablated, ablated_by_evaluations, ablated_by_time = [], [], []
    for number, size in enumerate(sizes, 1):
        shop = instance_of(size)
        print(f"size {number} of {len(sizes)}: {shop.name}", flush=True)
        imoma = compare([shop], ["imoma"], seeds, generations=GENERATIONS)
        seconds = mean_seconds(imoma)
        equal_time += [imoma, compare([shop], RIVALS, seeds, time_limit=seconds)]
        if size in TABLE_2_SIZES:
            equal_generations.append(compare([shop], ALGORITHMS, seeds, generations=GENERATIONS))
        if size in ABLATION_SIZES:
            ablated.append(compare([shop], ["imoma", *ABLATIONS], ablation_seeds, generations=GENERATIONS))
            compare_local_search = partial(compare, [shop], ["imoma", NO_LOCAL_SEARCH], ablation_seeds)
            ablated_by_evaluations.append(compare_local_search(evaluations=EVALUATIONS))
            ablated_by_time.append(compare_local_search(time_limit=seconds))
        if size in ABLATION_SIZES and has_pymoo:
            ours = compare([shop], ["nsga2"], ablation_seeds, generations=GENERATIONS)
            with_pymoo.append(ours.with_fronts(shop.name, "pymoo", pymoo_fronts(shop, ablation_seeds)))

    main_runs = joined(equal_time)
    publish("table1", comparison_table(main_runs, ("imoma",)))
    publish("table2", comparison_table(joined(equal_generations), ALGORITHMS))
    publish("table3", wilcoxon_table(main_runs))
    write_text(out / "table1.tex", main_runs.statistics("normalised_igd").latex())
    by_size = main_runs.table("evaluations").values()
    publish("evaluations", [{name: round(fmean(mean_of[name] for mean_of in by_size)) for name in ALGORITHMS}])
    publish("ablation", against_first(joined(ablated)))
    publish("local_search_at_equal_evaluations", against_first(joined(ablated_by_evaluations)))
    publish("local_search_at_equal_time", against_first(joined(ablated_by_time)))
    if has_pymoo:
        publish("pymoo", against_first(joined(with_pymoo)))
    figure_3(out / "figure3.png")
    figure_6(out / "figure6.png", main_runs)
    print(f"wrote to {out}: the tables as CSV and Markdown, table1.tex, figure3.png and figure6.png")
