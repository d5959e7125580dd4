"""The default solver and the evaluator under crews and a power limit. Times exclude compiling.

The part `public` reads files that are not ours to ship: see docs/limits.md.
"""

import csv
import warnings
from functools import partial
from itertools import product
from statistics import fmean

import numpy as np

import hfesp_jax as hf
from benchmark_quality import FRESH_SEED, PROOF_SECONDS, Options, run_parts, with_mean
from hfesp_jax.benchmark.reporting import Rows
from hfesp_jax.benchmark.timing import rates
from hfesp_jax.indicators import hypervolume
from limited_plants import with_orders, with_shared_limits
from plants import RULES, family_plant, random_plant

SMALL = (4, (2, 2, 2)), (5, (2, 2)), (6, (2, 1))
SMALL_OBJECTIVES = "makespan,energy", "makespan,peak_power"
LARGER_JOBS, EVALUATED_JOBS = (30, 60, 200), (200, 2000)
POPULATION = 1024


def public(options: Options) -> Rows:
    """Energy limits: percent over the published makespan; a run stops when it matches that"""
    rows, folder = [], options.data / "data" / "energy-limits"
    with (folder / "best_known.csv").open() as table, warnings.catch_warnings(action="ignore"):
        for entry in csv.DictReader(table):
            best = int(entry["makespan"])
            runs = options.runs(
                hf.read(folder / entry["file"]),
                "anneal",
                callback=lambda now, best=best: (now.front[:1, 0] <= best).any(),
            )
            ours = fmean(_valid(run).front[0, 0] for run in runs)
            rows.append(
                {
                    "instance": entry["file"],
                    "published": best,
                    "ours": ours,
                    "gap %": round(100 * (ours / best - 1), 2),
                }
            )
    return with_mean(rows)


def small(options: Options) -> Rows:
    """Orders, a crew and a power limit: hypervolume over a proven front's, up to 1.1 times its worst"""
    rows = []
    for number, (size, objectives) in enumerate(product(SMALL, SMALL_OBJECTIVES)):
        seed = FRESH_SEED + number
        plant = with_shared_limits(with_orders(random_plant(*size, seed, ("setups",)), seed), setters=1)
        exact = hf.run(plant, "exact", time_limit=2 * PROOF_SECONDS, objectives=objectives)
        corner = 1.1 * exact.front.max(axis=0) + 1
        runs = options.runs(plant, "anneal", objectives=objectives)
        share = fmean(hypervolume(_valid(run).front, corner) for run in runs) / hypervolume(exact.front, corner)
        rows.append(
            {
                "instance": plant.name,
                "objectives": objectives,
                "proven": str(exact.proven),
                "share": round(share, 3),
            }
        )
    return with_mean(rows)


def larger(options: Options) -> Rows:
    """The same rules: CP-SAT's hypervolume over ours, up to 1.1 times the worst of both, and least makespans"""
    rows = []
    for jobs in LARGER_JOBS:
        plant = with_shared_limits(
            with_orders(random_plant(jobs, (3, 3, 3), FRESH_SEED, ("setups",)), FRESH_SEED)
        )
        runs = [list(map(_valid, options.runs(plant, name))) for name in ("anneal", "exact")]
        corner = 1.1 * np.vstack([run.front for of_method in runs for run in of_method]).max(axis=0)
        ours, exact = (fmean(hypervolume(run.front, corner) for run in of_method) for of_method in runs)
        fastest = [fmean(run.front[0, 0] for run in of_method) for of_method in runs]
        rows.append(
            {
                "instance": plant.name,
                "CP-SAT / ours": round(exact / ours, 3),
                "our makespan": fastest[0],
                "its makespan": fastest[1],
            }
        )
    return with_mean(rows)


def evaluator(options: Options) -> Rows:
    """Nanoseconds for each operation of an evaluation, without and with a crew and a power limit"""
    rows = []
    kinds = {
        "set-ups": lambda jobs: family_plant(jobs, FRESH_SEED),
        "all rules": lambda jobs: random_plant(jobs, (3, 3, 3, 3), FRESH_SEED, RULES),
    }
    for (kind, draw), jobs in product(kinds.items(), EVALUATED_JOBS):
        plain = draw(jobs)
        chromosomes, operations = (
            hf.random_chromosomes(plain, POPULATION),
            POPULATION * jobs * len(plain.stages),
        )
        plants = {"without": plain, "with": with_shared_limits(plain)}
        calls = {
            name: partial(hf.evaluate, plant, *chromosomes, decoding="row-order")
            for name, plant in plants.items()
        }
        speeds = rates({name: (call, operations) for name, call in calls.items()}, 3)
        times = {name: round(1e9 / rate, 1) for name, rate in speeds.items()}
        rows.append(
            {"instance": f"{jobs} jobs, {kind}", **times, "ratio": round(speeds["without"] / speeds["with"], 1)}
        )
    return rows


def _valid(result: hf.Result) -> hf.Result:
    """Return the result, or stop the benchmark if any of its plans breaks a rule."""
    if faults := hf.check(result):
        raise SystemExit(f"error: a plan of {result.instance.name} is not valid: {faults[0]}")
    return result


if __name__ == "__main__":
    run_parts("limits", __doc__, [public, small, larger, evaluator])
