"""The default solver under tariffs, speeds and restarts, and when it plans again. Times exclude compiling.

The part `published` reads files that are not ours to ship: see docs/energy-costs.md.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from statistics import fmean

import numpy as np

import benchmark_plants
import hfesp_jax as hf
from benchmark_quality import FRESH_SEED, Options, run_parts, with_mean
from hfesp_jax.benchmark import POPULATION
from hfesp_jax.benchmark.reporting import Rows
from hfesp_jax.benchmark.timing import rates
from hfesp_jax.indicators import hypervolume
from plants import ENERGY_COST_RULES, RULES, priced_machines, random_plant, with_end

ALL_RULES = RULES + ENERGY_COST_RULES
SMALL = (3, (2, 2)), (4, (2, 1))
CHANGED = (40, (3, 3, 3)), (100, (4, 3, 4))
QUARTERS = 4 * 24 * 365  # of an hour, in a year


def published(options: Options) -> Rows:
    """Identical machines under a price for each slot: hypervolume over the published front's"""
    folder, rows = options.data / "data" / "tou-parallel", []
    for number in sorted(int(path.stem.partition("_")[2]) for path in folder.glob("front_*.txt")):
        instance, front = priced_machines(folder, number)
        corner = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
        ours = fmean(hypervolume(run.front, corner) for run in options.runs(instance, "anneal"))
        size = f"{len(instance.jobs)}x{len(instance.stages[0].machines)}"
        rows.append({"instance": number, "size": size, "share": round(ours / hypervolume(front, corner), 3)})
    return rows


def small(options: Options) -> Rows:
    """All rules mixed: hypervolume over a proven front's, up to 1.1 times its worst"""

    def draw(jobs: int, machines: Sequence[int], seed: int) -> hf.Instance:
        return with_end(random_plant(jobs, machines, seed, ALL_RULES), periods=2)

    return benchmark_plants.small(options, SMALL, draw)


def larger(options: Options) -> Rows:
    """All rules mixed: hypervolume over ours, up to 1.1 times the worst of all"""
    return benchmark_plants.larger(options, ALL_RULES)


def again(options: Options) -> Rows:
    """A tenth of the jobs replaced: hypervolume in a tenth of the time, over that of the whole from nothing"""
    rows, brief = [], options._replace(seconds=options.seconds / 10)
    for size, (name, rules) in product(CHANGED, {"none": (), "a plant's": RULES, "all": ALL_RULES}.items()):
        old, other = (random_plant(*size, FRESH_SEED + n, rules) for n in range(2))
        jobs = list(old.jobs)
        jobs[5::10] = [replace(job, name=f"new {job.name}") for job in other.jobs[5::10]]
        today, plan = replace(old, jobs=jobs), options._replace(seeds=range(1)).runs(old, "anneal")[0]
        runs = (
            options.runs(today, "anneal"),
            brief.runs(today, "anneal", start=plan),
            brief.runs(today, "anneal"),
        )
        corner = runs[0][0].front[0] * (1.5, 1.1)
        whole, warm, cold = (fmean(hypervolume(run.front, corner) for run in of_method) for of_method in runs)
        shares = {"from the old plan": round(warm / whole, 3), "from nothing": round(cold / whole, 3)}
        rows.append({"instance": old.name, "rules": name, **shares})
    return with_mean(rows)


def series(options: Options) -> Rows:
    """The time for an evaluation under a year of quarter-hour prices, over that under three daily bands"""
    prices = np.random.default_rng(FRESH_SEED).integers(-50, 300, QUARTERS).tolist()
    year = hf.Tariff([(15 * n, price) for n, price in enumerate(prices)], until=15 * QUARTERS)
    day, rows = hf.Tariff([(0, 120), (360, 240), (960, 380)], period=1440), []
    for size, (name, rules) in product(CHANGED, {"a tariff": (), "all": ALL_RULES}.items()):
        plant = random_plant(*size, FRESH_SEED, rules)
        chromosomes = hf.random_chromosomes(plant, POPULATION)
        calls = [partial(hf.evaluate, replace(plant, tariff=tariff), *chromosomes) for tariff in (day, year)]
        for call in calls:
            call()
        speeds = rates({"day": (calls[0], POPULATION), "year": (calls[1], POPULATION)}, 3)
        rows.append(
            {"instance": plant.name, "rules": name, "year / day": round(speeds["day"] / speeds["year"], 2)}
        )
    return rows


if __name__ == "__main__":
    run_parts("energy_costs", __doc__, [published, small, larger, again, series])
