"""Instances and shortcuts for the tests. Shapes are few on purpose: each new one costs a compilation."""

import os
import subprocess
import sys
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.model.instance.instance import ticks_of
from hfesp_jax.model.values.numbers import to_ticks

ROOT = Path(__file__).parents[1]
CIDER = ROOT / "examples" / "cider.json"
LAYOUTS = "tiled", "wide", "fused"


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the reference material ({name}) is not beside the checkout")
    return path


def random_instance(seed, jobs, machines, blocking="none", times=(1, 10), barred=0.2, unit=1, power_unit=1):
    """Uneven stages, ineligible machines and many ties; times are multiples of `unit`."""
    random = np.random.default_rng(seed)

    def draw(low, high, step):
        return int(random.integers(low, high + 1)) * Decimal(str(step))

    def row(count):
        sure = random.integers(count)
        return [draw(*times, unit) if m == sure or random.random() > barred else None for m in range(count)]

    return hf.from_arrays(
        [[row(count) for count in machines] for _ in range(jobs)],
        release_time=[draw(0, 8, unit) for _ in range(jobs)],
        transport_time=[draw(0, 3, unit) for _ in machines[1:]],
        processing_power=[[draw(5, 30, power_unit) for _ in range(count)] for count in machines],
        idle_power=[[draw(0, 9, power_unit) for _ in range(count)] for count in machines],
        blocking=blocking,
    )


def small(seed=0, **options):
    """The shape that most searches in the tests share."""
    return random_instance(seed, 8, (2, 3, 2), [2], **options)


def larger(seed=0, **options):
    """Too many jobs for the default solver to search in operation order."""
    return random_instance(seed, 17, (2, 3, 2), [2], **options)


def points(schedules):
    return [(each.makespan, each.energy) for each in schedules]


def python(*arguments, env=None, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, env=os.environ | (env or {}), capture_output=True, text=True, timeout=300, **options
    )


def hfesp(*arguments, **options):
    return python("-m", "hfesp_jax", *arguments, **options)


def dispatchable(jobs, seed=0):
    random = np.random.default_rng(seed)
    times = [
        [[time] * count for time, count in zip(row, (3, 2, 3), strict=True)]
        for row in random.integers(0, 20, (jobs, 3))
    ]
    return hf.from_arrays(times, release_time=random.integers(0, 9, jobs), transport_time=1)


def wild_plant(seed, jobs=6, machines=(2, 1, 2), first_come=False, unit=1):
    """Any rule at any stage, with times of 0, short working windows and many ties."""
    random = np.random.default_rng(seed)
    base = random_instance(seed, jobs, machines, times=(0, 6), unit=unit)

    def draw(low, high):
        return int(random.integers(low, high + 1)) * Decimal(str(unit))

    def maybe(value, otherwise=None):
        return value if random.random() < 0.5 else otherwise

    def tables():
        between = {a: {b: draw(0, 3) for b in "abc"} for a in "abc"}
        return {"setup_times": maybe(between), "initial_setup": maybe({"a": draw(0, 3), "J1": draw(0, 2)})}

    def machine(given):
        marks = np.cumsum([draw(0, 9) for _ in range(10)]).reshape(-1, 2).tolist()
        rules = {"downtime": maybe(marks, ()), "pauses": maybe(True, False), "setup_power": maybe(draw(0, 9))}
        return replace(given, **rules, **maybe(tables(), {}))

    def stage(given):
        buffer = ["unlimited", "blocking", 1, 2][random.integers(2 if first_come else 4)]
        link = {"buffer": buffer, "max_wait": None if first_come else maybe(draw(0, 2))}
        own = [machine(each) for each in given.machines]
        return replace(given, machines=own, setup_needs_job=maybe(True, False), **link, **tables())

    def job(given):
        sure = random.integers(len(machines))
        times = [row if n == sure or random.random() < 0.75 else None for n, row in enumerate(given.times)]
        family, weight = ["a", "b", "c", None][random.integers(4)], maybe(Decimal("0.5"), 2)
        return replace(given, times=times, family=family, due_date=draw(-2, 40), weight=weight)

    return hf.Instance(list(map(stage, base.stages)), list(map(job, base.jobs)))


def wild_bill(seed, *size, unit=1, **options):
    """`wild_plant` with speeds and restarts anywhere, and a tariff that repeats, ends or is absent."""
    base, random = wild_plant(seed, *size, unit=unit, **options), np.random.default_rng(seed + 1000)

    def draw(low, high, step=unit):
        return int(random.integers(low, high + 1)) * Decimal(str(step))

    def machine(given):
        speeds = [hf.Speed("a", 1), hf.Speed("b", 2, draw(0, 9, 1)), hf.Speed("c", 3, draw(0, 5, 1))]
        restarts = {"restart_energy": draw(0, 12), "restart_time": draw(0, 3)} if random.random() < 0.7 else {}
        return replace(given, speeds=speeds[random.integers(2) :][: random.integers(4)], **restarts)

    prices = [(0, 10), *((first, draw(-2, 8, "0.5")) for first in np.cumsum([draw(1, 3) for _ in range(3)]))]
    tariff = [hf.Tariff(prices, period=draw(10, 11)), hf.Tariff(prices, until=draw(400, 500)), None][seed % 3]
    stages = [replace(stage, machines=list(map(machine, stage.machines))) for stage in base.stages]
    return replace(base, stages=stages, tariff=tariff)


def times_of(instance):
    """`[jobs, stages, machines]`, with NaN where there is none."""
    times = np.full((len(instance.jobs), len(instance.stages), max(instance.machine_counts)), np.nan)
    for number, job in enumerate(instance.jobs):
        for stage, row in enumerate(job.times):
            times[number, stage, : len(row or ())] = np.array(row or (), float)
    return times


def with_times(instance, times):
    def changed(job, own):
        rows = zip(job.times, own.tolist(), strict=True)
        return [row and [None if old is None else new[n] for n, old in enumerate(row)] for row, new in rows]

    jobs = [replace(job, times=changed(job, own)) for job, own in zip(instance.jobs, times, strict=True)]
    return replace(instance, jobs=jobs)


def simulated_arrays(plan):
    """The arrays of an `hf.Timetable`, from a schedule's operations."""
    instance, names = plan.instance, ("machine", "setup_start", "start", "end", "leave", "speed")
    arrays, digits = np.full((6, len(instance.jobs), len(instance.stages)), -1), ticks_of(instance).time_digits
    for visit in plan.operations:
        job = [each.name for each in instance.jobs].index(visit.job)
        stage = [each.name for each in instance.stages].index(visit.stage)
        machines = instance.stages[stage].machines
        machine = [each.name for each in machines].index(visit.machine)
        speed = [each.name for each in machines[machine].speeds].index(visit.speed) if visit.speed else 0
        arrays[:, job, stage] = machine, *(to_ticks(getattr(visit, name), digits) for name in names[1:5]), speed
    return dict(zip(names, arrays, strict=True))


def wild_limits(seed, *size, unit=1, rules="orders resources grid", **options):
    """`wild_bill` with orders' rules, crews and a grid. Some such plants have no timetable."""
    base, random = wild_bill(seed, *size, unit=unit, **options), np.random.default_rng(seed + 2000)

    def draw(low, high, step=unit):
        return int(random.integers(low, high + 1)) * Decimal(str(step))

    def sometimes(share, value, otherwise=None):
        return value if random.random() < share else otherwise

    def job(number, given):
        stage = random.choice([n for n, row in enumerate(given.times) if row])
        eligible = [n for n, time in enumerate(given.times[stage]) if time is not None]
        pin = {"machine": sometimes(0.3, base.stages[stage].machines[random.choice(eligible)].name)}
        pin["start"] = sometimes(0.15, draw(10, 20) + number * draw(30, 30))
        return replace(
            given,
            latest_end=sometimes(0.25, draw(60, 200)),
            after=[other.name for other in base.jobs[:number] if random.random() < 0.12],
            pins={base.stages[stage].name: pin},
            power_factor=sometimes(0.5, draw(0, 4, "0.5"), 1),
        )

    def needs():
        return {name: draw(1, most, 1) for name, most in (("crew", 2), ("tool", 1)) if random.random() < 0.35}

    def stage(given):
        if "orders" in rules:
            cooling = sometimes(0.5, draw(0, 3), 0)
            given = replace(given, min_wait=cooling if given.max_wait is None else min(cooling, given.max_wait))
        if "resources" not in rules:
            return given
        machines = [replace(each, setup_resources=needs(), work_resources=needs()) for each in given.machines]
        return replace(given, machines=machines)

    away = [(first := draw(0, 40), first + draw(0, 9), draw(1, 3, 1)) for _ in range(3)]
    resources = [hf.Resource("crew", draw(2, 3, 1), sometimes(0.6, away, ())), hf.Resource("tool")]
    machines = [machine for each in base.stages for machine in each.machines]
    most = sum(each.idle_power for each in machines) + max(each.processing_power for each in machines)
    grid = hf.Grid(
        interval=draw(1, 7),
        offset=sometimes(0.5, draw(0, 5), 0),
        max_power=sometimes(0.75, round(Decimal(str(most)) * draw(8, 16, "0.1"))),
        demand_charge=sometimes(0.5, draw(1, 20, "0.5"), 0),
    )
    return replace(
        base,
        stages=list(map(stage, base.stages)),
        jobs=[job(*each) for each in enumerate(base.jobs)] if "orders" in rules else base.jobs,
        resources=resources if "resources" in rules else (),
        grid=grid if "grid" in rules else None,
    )
