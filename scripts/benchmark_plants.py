"""The default solver and the evaluator under the rules of real plants.

Times exclude compiling, except in the parts `starting` and `large`, which time whole commands.
The part `public` reads files that are not ours to ship: see docs/plants.md.
"""

import csv
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from statistics import fmean

import numpy as np

import hfesp_jax as hf
from baselines import textbook_annealer
from benchmark_quality import FRESH_SEED, PROOF_SECONDS, Options, run_parts, with_mean
from hfesp_jax.benchmark import POPULATION, SIZES
from hfesp_jax.benchmark.baselines import numba_plant
from hfesp_jax.benchmark.reporting import Rows
from hfesp_jax.benchmark.timing import rates
from hfesp_jax.indicators import hypervolume
from plants import RULES, family_plant, public_plant, random_plant
from whole_commands import large, starting

# A size is the number of jobs, and the number of machines at each stage.
SMALL = (5, (2, 2, 2)), (6, (2, 1, 2))
LARGER = (30, (3, 3, 3)), (60, (3, 2, 4, 3))
MEASURES = "makespan", "tardiness"
# The number of jobs, and whether the stages block.
FAMILY_PLANTS = (
    (50, False),
    (50, False),
    (50, True),
    (100, False),
    (100, True),
    (200, False),
    (200, True),
    (500, False),
)


def public(options: Options) -> Rows:
    """Percent over the best known; a run stops when it matches that"""
    gaps = defaultdict(list)
    with (options.data / "data" / "best_known_wider.csv").open() as table:
        for entry in csv.DictReader(table):
            path, best = options.data / "data" / entry["file"], int(entry["best"])
            runs = options.runs(
                public_plant(path),
                "anneal",
                objectives=entry["objective"],
                callback=lambda now, best=best: now.front[0, 0] <= best,
            )
            gaps[path.parent.name].append(100 * (fmean(run.front[0, 0] for run in runs) / best - 1))
    return [
        {"set": name, "mean gap %": round(fmean(of_set), 2), "each": " ".join(f"{gap:.2f}" for gap in of_set)}
        for name, of_set in gaps.items()
    ]


def small(
    options: Options,
    sizes: Sequence[tuple[int, Sequence[int]]] = SMALL,
    draw: Callable[..., hf.Instance] = random_plant,
) -> Rows:
    """All rules mixed: hypervolume over a proven front's, up to 1.1 times its worst"""
    rows = []
    for size, measure, seed in product(sizes, MEASURES, range(FRESH_SEED, FRESH_SEED + 3)):
        plant = draw(*size, seed)
        if (exact := hf.run(plant, "exact", time_limit=2 * PROOF_SECONDS, objectives=measure)).proven:
            corner = 1.1 * exact.front.max(axis=0) + 1
            ours = fmean(
                hypervolume(run.front, corner) for run in options.runs(plant, "anneal", objectives=measure)
            )
            rows.append(
                {
                    "instance": plant.name,
                    "measure": measure,
                    "share": round(ours / hypervolume(exact.front, corner), 3),
                }
            )
    return with_mean(rows)


def larger(options: Options, rules: Sequence[str] = RULES) -> Rows:
    """All rules mixed: hypervolume over ours, up to 1.1 times the worst of all"""
    rows = []
    for size, measure in product(LARGER, MEASURES):
        plant, names = random_plant(*size, FRESH_SEED, rules), ("anneal", "exact", "imoma")
        runs = [options.runs(plant, name, objectives=measure) for name in names]
        corner = 1.1 * np.vstack([run.front for of_method in runs for run in of_method]).max(axis=0)
        ours, exact, imoma = (fmean(hypervolume(run.front, corner) for run in of_method) for of_method in runs)
        rows.append(
            {
                "instance": plant.name,
                "measure": measure,
                "CP-SAT": round(exact / ours, 3),
                "IMOMA": round(imoma / ours, 3),
            }
        )
    return with_mean(rows)


def textbook(options: Options) -> Rows:
    """Plants with families and due dates: our least tardiness over the textbook annealer's"""
    rows = []
    for number, (jobs, blocking) in enumerate(FAMILY_PLANTS):
        plant = family_plant(jobs, FRESH_SEED + number, blocking)
        ours = fmean(run.front[0, 0] for run in options.runs(plant, "anneal", objectives="tardiness"))
        by_textbook = fmean(
            textbook_annealer.solve(plant, options.seconds, seed).tardiness for seed in options.seeds
        )
        rows.append(
            {
                "instance": plant.name,
                "textbook": by_textbook,
                "ours": ours,
                "ours / textbook": round(ours / by_textbook, 3),
            }
        )
    return with_mean(rows)


def evaluator(options: Options) -> Rows:
    """Evaluations of tardiness and energy a second, all rules on, on NumPy arrays"""
    rows = []
    for jobs, stages, machines in SIZES:
        plant = random_plant(jobs, [machines] * stages, FRESH_SEED, RULES)
        chromosomes = hf.random_chromosomes(plant, POPULATION)
        ours = partial(hf.evaluate, plant, *chromosomes, objectives="tardiness")
        in_numba = partial(numba_plant.evaluator(plant, "tardiness"), *chromosomes)
        if not np.array_equal(ours(), in_numba()):
            raise SystemExit(f"error: Numba and ours disagree on {plant.name}")
        speeds = rates({"Numba": (in_numba, POPULATION), "ours": (ours, POPULATION)}, 3)
        ratio = round(speeds["ours"] / speeds["Numba"], 2)
        rows.append(
            {
                "instance": plant.name,
                **{name: round(rate) for name, rate in speeds.items()},
                "ours / Numba": ratio,
            }
        )
    return rows


if __name__ == "__main__":
    run_parts("plants", __doc__, [public, small, larger, textbook, evaluator, starting, large])
