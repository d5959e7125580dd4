"""Plants to measure on: `generate`'s lines with further rules drawn on top, realistic ones, and public sets."""

import csv
import json
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import hfesp_jax as hf

# The rules that `random_plant` can add. "places" are buffers with a few slots, and "waits" are limits on waits.
RULES = "skips", "setups", "due", "downtime", "places", "waits"
ENERGY_COST_RULES = "speeds", "restarts", "tariff"  # those that bear on the energy cost
_FAMILIES = "abcd"

# Of `family_plant` and `shift_plant`, whose times are minutes.
_STAGES, _PRODUCT_FAMILIES = 5, [f"F{number}" for number in range(1, 13)]
_HOUR, _DAY, _WEEK = 60, 24 * 60, 7 * 24 * 60
_MONDAY = "2027-01-04T00:00"


def random_plant(jobs: int, machines: Sequence[int], seed: int, rules: Collection[str] = RULES) -> hf.Instance:
    """Return a line by the paper's recipe, with `machines[stage]` machines and with these rules added.

    The numbers follow the seed. Which stage has which rule does not, so that all seeds share their programs.
    """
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


def family_plant(jobs: int, seed: int, blocking: bool = False) -> hf.Instance:
    """Five stages of 2 to 4 unrelated machines, with set-ups between 12 families, weights and due dates.

    The due dates are so tight that good plans still have tardiness.
    """
    random = np.random.default_rng([seed, jobs])
    stages = [
        replace(stage, buffer="blocking" if blocking else "unlimited") for stage in _family_stages(random)
    ]
    # A good plan sends a job through the narrowest stage about this often, set-ups included.
    pace = 50 / min(len(stage.machines) for stage in stages)
    due_dates = 100 + random.uniform(0.1, 1, jobs) * pace * jobs
    name = f"{jobs} jobs in families{', blocking' if blocking else ''}, seed {seed}"
    return hf.Instance(stages, _family_jobs(random, stages, due_dates), name)


def shift_plant(jobs: int, seed: int, year_of_prices: bool = False) -> hf.Instance:
    """The machines and jobs of a `family_plant` on a clock, working shifts on weekdays under a tariff.

    The first and the last stage work two shifts and the others three. Every other machine can pause a job.
    Prices are three daily bands, or those of each quarter of an hour for a year.
    """
    random = np.random.default_rng([seed, jobs])
    stages = _family_stages(random)
    # A plan made by rule of thumb does about this many jobs in a week.
    weekly_jobs = 5 * 16 * _HOUR / 62 * min(len(stage.machines) for stage in stages)
    weeks = jobs / weekly_jobs

    def with_shifts(stage: hf.Stage, number: int) -> hf.Stage:
        downtime = _time_off(round(2 * weeks) + 4, nights=number in (0, _STAGES - 1))
        machines = [
            replace(machine, downtime=downtime, pauses=(number + n) % 2 == 0)
            for n, machine in enumerate(stage.machines)
        ]
        return replace(stage, machines=machines)

    # An order is due at the end of the late shift of some weekday.
    workdays = (random.uniform(0.1, 1, jobs) * 5 * weeks).astype(int)
    due_dates = workdays // 5 * _WEEK + workdays % 5 * _DAY + 22 * _HOUR
    orders = _family_jobs(random, stages, due_dates)
    bands = [(0, 0.12), (6 * _HOUR, 0.21), (17 * _HOUR, 0.32), (21 * _HOUR, 0.12)]
    return hf.Instance(
        [with_shifts(stage, number) for number, stage in enumerate(stages)],
        orders,
        f"{jobs} jobs in shifts{', a year of prices' if year_of_prices else ''}, seed {seed}",
        hf.Units("min", "kW", _MONDAY),
        tariff=_year_of_prices(random) if year_of_prices else hf.Tariff(bands, period=_DAY),
    )


def _family_stages(random: np.random.Generator) -> list[hf.Stage]:
    def draw(low: int, high: int) -> int:
        return int(random.integers(low, high + 1))

    def stage(number: int) -> hf.Stage:
        machines = [
            hf.Machine(f"M{number}-{n}", draw(20, 90), draw(2, 12), setup_power=draw(5, 20))
            for n in range(1, draw(2, 4) + 1)
        ]
        setups = {a: {b: draw(10, 50) for b in _PRODUCT_FAMILIES if b != a} for a in _PRODUCT_FAMILIES}
        return hf.Stage(f"S{number}", machines, setup_times=setups)

    return [stage(number) for number in range(1, _STAGES + 1)]


def _family_jobs(random: np.random.Generator, stages: list[hf.Stage], due_dates: np.ndarray) -> list[hf.Job]:
    return [
        hf.Job(
            f"J{number}",
            [random.integers(10, 100, len(stage.machines)).tolist() for stage in stages],
            family=_PRODUCT_FAMILIES[random.integers(len(_PRODUCT_FAMILIES))],
            due_date=int(due_date),
            weight=int(random.integers(1, 6)),
        )
        for number, due_date in enumerate(due_dates, 1)
    ]


def _time_off(weeks: int, nights: bool) -> list[tuple[int, int]]:
    """From a Monday's midnight. Work runs from Monday at 6 to Friday at 22, and stops at `nights` if asked."""
    downtime = [(0, 6 * _HOUR)]
    for monday in range(0, weeks * _WEEK, _WEEK):
        if nights:
            downtime += [
                (monday + day * _DAY + 22 * _HOUR, monday + day * _DAY + 30 * _HOUR) for day in range(4)
            ]
        downtime.append((monday + 4 * _DAY + 22 * _HOUR, monday + _WEEK + 6 * _HOUR))
    return downtime


def _year_of_prices(random: np.random.Generator) -> hf.Tariff:
    """Return prices for a kWh as on a day-ahead market.

    They peak twice a day, and are now and then negative.
    """
    starts = np.arange(0, 365 * _DAY, 15)
    hour = starts % _DAY / _HOUR
    daily_shape = 0.04 * np.cos((hour - 7.5) * np.pi / 6)
    level_of_day = random.normal(0.11, 0.035, 365)[starts // _DAY]
    prices = level_of_day + daily_shape + random.normal(0, 0.01, len(starts))
    return hf.Tariff(list(zip(starts.tolist(), prices.round(4).tolist(), strict=True)), until=365 * _DAY)


def with_end(plant: hf.Instance, periods: int) -> hf.Instance:
    """Let the tariff end after so many periods.

    A front whose plans may wait for days takes too long to prove.
    """
    assert plant.tariff
    period = plant.tariff.period
    assert isinstance(period, int)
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
    """Read a file of the public sets with further rules. The name of its folder says which rules."""
    if path.parent.name == "buffer-two-machine":
        with path.open() as table:
            line = hf.from_arrays([[int(row["m1Time"]), int(row["m2Time"])] for row in csv.DictReader(table)])
        return replace(line, stages=[replace(stage, buffer=1) for stage in line.stages])
    line = hf.read(path, format=path.parent.name if path.parent.name in ("sdst", "tardiness") else "job-rows")
    waits = 0 if path.parent.name == "no-wait" else None
    return replace(line, stages=[replace(stage, max_wait=waits) for stage in line.stages])


def steel_plant(folder: Path, name: str) -> hf.Instance:
    """Read the three files of a public steelmaking instance. Its grouping of charges into casts is left out."""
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
