"""Plants to measure on: `generate`'s lines with the further rules drawn on top, and public sets."""

import csv
import json
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import hfesp_jax as hf

RULES = "skips", "setups", "due", "downtime", "places", "waits"
BILL_RULES = "speeds", "restarts", "tariff"
_FAMILIES = "abcd"


def random_plant(jobs: int, machines: Sequence[int], seed: int, rules: Collection[str] = RULES) -> hf.Instance:
    """The numbers follow the seed, but not which stage has which rule, so that seeds share their programs."""
    base, random = hf.generate(jobs, len(machines), machines, seed), np.random.default_rng(seed)
    length = 7 * jobs // min(machines) + 10 * len(machines)  # roughly the makespan

    def draw(low: int, high: int) -> int:
        return int(random.integers(low, high + 1))

    def machine(given: hf.Machine, number: int) -> hf.Machine:
        if "setups" in rules:
            given = replace(given, setup_power=draw(1, 15))
        if "downtime" in rules:
            starts = np.cumsum([draw(20, 35) for _ in range(length // 20)]) - draw(5, 12)
            given = replace(
                given, downtime=[(first, first + draw(2, 5)) for first in starts], pauses=number % 2 == 0
            )
        if "speeds" in rules and number % 3 < 2:
            given = replace(
                given, speeds=[hf.Speed("full"), hf.Speed("eco", 2, int(given.processing_power) // 3)]
            )
        if "restarts" in rules:
            given = replace(given, restart_energy=draw(5, 25), restart_time=draw(0, 4))
        return given

    def stage(given: hf.Stage, number: int) -> hf.Stage:
        changes: dict[str, Any] = {
            "machines": [machine(each, number + n) for n, each in enumerate(given.machines)]
        }
        if "setups" in rules:
            changes["setup_times"] = {a: {b: draw(1, 4) for b in _FAMILIES if b != a} for a in _FAMILIES}
            changes |= {"initial_setup": {"a": draw(1, 3)}, "setup_needs_job": number % 2 == 1}
        if "places" in rules and number % 3 == 0:
            changes["buffer"] = 1 + number // 3
        if "waits" in rules and number % 2 == 1:
            changes["max_wait"] = draw(0, 4)
        return replace(given, **changes)

    def job(given: hf.Job, number: int) -> hf.Job:
        changes: dict[str, Any] = {}
        if "setups" in rules:
            changes["family"] = _FAMILIES[draw(0, len(_FAMILIES) - 1)]
        if "due" in rules:
            changes |= {"due_date": draw(length // 5, length), "weight": draw(1, 4)}
        if "skips" in rules and number % 2 == 0 and len(machines) > 1:
            skipped = (number // 2 + 1) % len(machines)
            changes["times"] = [None if n == skipped else row for n, row in enumerate(given.times)]
        return replace(given, **changes)

    return hf.Instance(
        [stage(each, number) for number, each in enumerate(base.stages)],
        [job(each, number) for number, each in enumerate(base.jobs)],
        f"{base.name} plant {seed}",
        tariff=hf.Tariff([(0, draw(1, 3)), (6, draw(4, 6)), (17, draw(7, 9)), (21, draw(-1, 2))], period=24)
        if "tariff" in rules
        else None,
    )


def with_end(plant: hf.Instance, periods: int) -> hf.Instance:
    """Its tariff as a series. A front that may wait for days takes too long to prove."""
    assert plant.tariff
    period: Any = plant.tariff.period
    prices = [(first + n * period, price) for n in range(periods) for first, price in plant.tariff.prices]
    return replace(plant, tariff=hf.Tariff(prices, until=periods * period))


def priced_machines(folder: Path, number: int) -> tuple[hf.Instance, np.ndarray]:
    """An instance of identical machines under a price for each slot, and its published front."""
    times, powers, prices = (
        np.loadtxt(folder / f"Data_{kind}{number}.txt").astype(int).tolist() for kind in "pec"
    )
    stage = hf.Stage("S", [hf.Machine(f"M{n}", power) for n, power in enumerate(powers, 1)])
    jobs = [hf.Job(f"J{n}", [[time] * len(powers)]) for n, time in enumerate(times, 1)]
    instance = hf.Instance(
        [stage], jobs, str(number), tariff=hf.Tariff(list(enumerate(prices)), until=len(prices))
    )
    return instance, np.loadtxt(folder / f"front_{number}.txt").reshape(-1, 2)


def public_plant(path: Path) -> hf.Instance:
    """A file of the public sets with further rules. Its folder says which."""
    if path.parent.name == "buffer-two-machine":
        with path.open() as table:
            line = hf.from_arrays([[int(row["m1Time"]), int(row["m2Time"])] for row in csv.DictReader(table)])
        return replace(line, stages=[replace(stage, buffer=1) for stage in line.stages])
    line = hf.read(path, format=path.parent.name if path.parent.name in ("sdst", "tardiness") else "job-rows")
    waits = 0 if path.parent.name == "no-wait" else None
    return replace(line, stages=[replace(stage, max_wait=waits) for stage in line.stages])


def steel_plant(folder: Path, name: str) -> hf.Instance:
    """From the three files of a steelmaking instance. Its casts are no rule of ours."""
    machines, due = (json.loads((folder / f"{name}_{part}.json").read_text()) for part in ("mc_env", "duedate"))
    with (folder / f"{name}_pt.csv").open() as table:
        times = {(row["ch_id"], row["mc_id"]): int(row["pt"]) for row in csv.DictReader(table)}
    stages = machines["stage_seq"]

    def job(charge: str) -> hf.Job:
        rows = ([times.get((charge, machine)) for machine in machines[stage]] for stage in stages)
        return hf.Job(charge, [row if any(row) else None for row in rows], due_date=due[charge])

    return hf.Instance(
        [hf.Stage(each, list(map(hf.Machine, machines[each]))) for each in stages], list(map(job, due)), name
    )
