"""Plants to measure on: `generate`'s lines with further rules drawn on top, realistic ones, and public sets."""

import csv
import json
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hfesp_jax as hf

# The rules that `random_plant` can add. "slots" are buffers with a few slots, and "waits" are limits on waits.
RULES = "skips", "setups", "due", "downtime", "slots", "waits"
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
    base = hf.generate(jobs, len(machines), machines, seed)
    length = 7 * jobs // min(machines) + 10 * len(machines)
    adding = _RuleDrawer(rules, np.random.default_rng(seed), length)
    return hf.Instance(
        [adding.stage(stage, number) for number, stage in enumerate(base.stages)],
        [adding.job(job, number) for number, job in enumerate(base.jobs)],
        f"{base.name} plant {seed}",
        tariff=adding.tariff() if "tariff" in rules else None,
    )


class _RuleDrawer(NamedTuple):
    """Adds some rules to the parts of a line, with random numbers. A part's number decides which it gets."""

    rules: Collection[str]
    random: np.random.Generator
    length: int  # roughly the makespan

    def draw(self, low: int, high: int) -> int:
        """A whole number from `low` to `high`, both included."""
        return int(self.random.integers(low, high + 1))

    def machine(self, machine: hf.Machine, number: int) -> hf.Machine:
        """The machine with a set-up power, downtime, speeds and restarts, as far as the rules ask for them."""
        rules, draw = self.rules, self.draw
        if "setups" in rules:
            machine = replace(machine, setup_power=draw(1, 15))
        if "downtime" in rules:
            starts = np.cumsum([draw(20, 35) for _ in range(self.length // 20)]) - draw(5, 12)
            downtime = [(first, first + draw(2, 5)) for first in starts]
            machine = replace(machine, downtime=downtime, pauses=number % 2 == 0)
        if "speeds" in rules and number % 3 < 2:
            speeds = [hf.Speed("full"), hf.Speed("eco", 2, int(machine.processing_power) // 3)]
            machine = replace(machine, speeds=speeds)
        if "restarts" in rules:
            machine = replace(machine, restart_energy=draw(5, 25), restart_time=draw(0, 4))
        return machine

    def stage(self, stage: hf.Stage, number: int) -> hf.Stage:
        """The stage with its machines' rules, and with set-ups, buffer slots and a limit on the wait."""
        rules, draw = self.rules, self.draw
        machines = [self.machine(machine, number + index) for index, machine in enumerate(stage.machines)]
        stage = replace(stage, machines=machines)
        if "setups" in rules:
            stage = replace(
                stage,
                setup_times={a: {b: draw(1, 4) for b in _FAMILIES if b != a} for a in _FAMILIES},
                initial_setup={"a": draw(1, 3)},
                setup_needs_job=number % 2 == 1,
            )
        if "slots" in rules and number % 3 == 0:
            stage = replace(stage, buffer=1 + number // 3)
        if "waits" in rules and number % 2 == 1:
            stage = replace(stage, max_wait=draw(0, 4))
        return stage

    def job(self, job: hf.Job, number: int) -> hf.Job:
        """The job with a family, a due date and a weight. Every other job skips a stage."""
        rules, draw, stages = self.rules, self.draw, len(job.times)
        if "setups" in rules:
            job = replace(job, family=_FAMILIES[draw(0, len(_FAMILIES) - 1)])
        if "due" in rules:
            job = replace(job, due_date=draw(self.length // 5, self.length), weight=draw(1, 4))
        if "skips" in rules and number % 2 == 0 and stages > 1:
            skipped = (number // 2 + 1) % stages
            job = replace(job, times=[None if stage == skipped else row for stage, row in enumerate(job.times)])
        return job

    def tariff(self) -> hf.Tariff:
        """Four bands of prices in a day of 24 ticks, of which the last may be negative."""
        draw = self.draw
        return hf.Tariff([(0, draw(1, 3)), (6, draw(4, 6)), (17, draw(7, 9)), (21, draw(-1, 2))], period=24)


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
    """Stages of 2 to 4 machines with random powers, and set-up times between all product families."""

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
    """A job for each due date, with random times, a random family and a random weight."""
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
        [hf.Stage(stage, list(map(hf.Machine, machines[stage]))) for stage in stages], list(map(job, due)), name
    )
