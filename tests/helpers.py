"""Random instances and shortcuts that many tests share.

Each new shape of instance costs a compilation, so a test should use `small` or `larger` where it can. Tests
rely on what particular seeds give, so the functions here must keep the order in which they draw their numbers.
"""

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
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.values.numbers import to_ticks

ROOT = Path(__file__).parents[1]
CIDER = ROOT / "examples" / "cider.json"
LAYOUTS = "tiled", "wide", "fused"


def shared(name):
    """The path of some reference material beside the checkout. The test is skipped if it is not there."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the reference material ({name}) is not beside the checkout")
    return path


def python(*arguments, env=None, **options):
    """Run Python in a new process, with `env` added to the environment, and capture its output."""
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, env=os.environ | (env or {}), capture_output=True, text=True, timeout=300, **options
    )


def hfesp(*arguments, **options):
    """Run the command in a new process."""
    return python("-m", "hfesp_jax", *arguments, **options)


def _multiple(random, low, high, step):
    """`step` times a random whole number from `low` to `high`, both included, as an exact decimal."""
    return int(random.integers(low, high + 1)) * Decimal(str(step))


def random_instance(seed, jobs, machines, blocking="none", times=(1, 10), barred=0.2, unit=1, power_unit=1):
    """An instance of the paper's shop, whose numbers are so small that many events tie.

    `machines` has a count for each stage, and `times` is the range of the processing times. `barred` is the
    chance that a machine is not eligible for a job. Times are multiples of `unit`, and powers of `power_unit`.
    """
    random = np.random.default_rng(seed)

    def times_at_a_stage(machine_count):
        surely_eligible = random.integers(machine_count)
        return [
            _multiple(random, *times, unit) if machine == surely_eligible or random.random() > barred else None
            for machine in range(machine_count)
        ]

    def powers(low, high):
        return [[_multiple(random, low, high, power_unit) for _ in range(count)] for count in machines]

    return hf.from_arrays(
        [[times_at_a_stage(count) for count in machines] for _ in range(jobs)],
        release_time=[_multiple(random, 0, 8, unit) for _ in range(jobs)],
        transport_time=[_multiple(random, 0, 3, unit) for _ in machines[1:]],
        processing_power=powers(5, 30),
        idle_power=powers(0, 9),
        blocking=blocking,
    )


def small(seed=0, **options):
    """An instance of the shape that most tests share: 8 jobs and three stages, of which the second blocks."""
    return random_instance(seed, 8, (2, 3, 2), [2], **options)


def larger(seed=0, **options):
    """The line of `small`, with too many jobs for the default solver to search in operation order."""
    return random_instance(seed, 17, (2, 3, 2), [2], **options)


def dispatchable(jobs, seed=0):
    """An instance in which a stage's machines are identical, so that a job can take whichever is free first."""
    random = np.random.default_rng(seed)
    times = [
        [[time] * count for time, count in zip(stage_times, (3, 2, 3), strict=True)]
        for stage_times in random.integers(0, 20, (jobs, 3))
    ]
    return hf.from_arrays(times, release_time=random.integers(0, 9, jobs), transport_time=1)


def wild_plant(seed, jobs=6, machines=(2, 1, 2), first_come=False, unit=1):
    """A plant with a random mix of set-ups, downtime, buffers, limits on waits, skipped stages and due dates.

    It is made to be awkward: it has times of 0, short gaps between downtimes, and many ties. With `first_come`,
    it has only rules that first come, first served can keep.
    """
    random = np.random.default_rng(seed)
    base = random_instance(seed, jobs, machines, times=(0, 6), unit=unit)

    def draw(low, high):
        return _multiple(random, low, high, unit)

    def maybe(value, otherwise=None):
        return value if random.random() < 0.5 else otherwise

    def setup_tables():
        between_families = {before: {after: draw(0, 3) for after in "abc"} for before in "abc"}
        return {
            "setup_times": maybe(between_families),
            "initial_setup": maybe({"a": draw(0, 3), "J1": draw(0, 2)}),
        }

    def wild_machine(machine):
        downtime = np.cumsum([draw(0, 9) for _ in range(10)]).reshape(-1, 2).tolist()
        return replace(
            machine,
            downtime=maybe(downtime, ()),
            pauses=maybe(True, False),
            setup_power=maybe(draw(0, 9)),
            **maybe(setup_tables(), {}),
        )

    def wild_stage(stage):
        buffers = ["unlimited", "blocking"] if first_come else ["unlimited", "blocking", 1, 2]
        return replace(
            stage,
            buffer=buffers[random.integers(len(buffers))],
            max_wait=None if first_come else maybe(draw(0, 2)),
            machines=[wild_machine(machine) for machine in stage.machines],
            setup_needs_job=maybe(True, False),
            **setup_tables(),
        )

    def wild_job(job):
        surely_visited = random.integers(len(machines))
        return replace(
            job,
            times=[
                times if stage == surely_visited or random.random() < 0.75 else None
                for stage, times in enumerate(job.times)
            ],
            family=["a", "b", "c", None][random.integers(4)],
            weight=maybe(Decimal("0.5"), 2),
            due_date=draw(-2, 40),
        )

    return hf.Instance(list(map(wild_stage, base.stages)), list(map(wild_job, base.jobs)))


def wild_energy_plant(seed, *size, unit=1, **options):
    """A `wild_plant` with the rules of energy costs too: speeds, restarts and a tariff.

    The tariff repeats if `seed % 3` is 0, ends if it is 1, and is absent if it is 2.
    """
    base = wild_plant(seed, *size, unit=unit, **options)
    random = np.random.default_rng(seed + 1000)

    def draw(low, high, step=unit):
        return _multiple(random, low, high, step)

    def with_speeds_and_restarts(machine):
        speeds = [hf.Speed("a", 1), hf.Speed("b", 2, draw(0, 9, 1)), hf.Speed("c", 3, draw(0, 5, 1))]
        if random.random() < 0.7:
            machine = replace(machine, restart_energy=draw(0, 12), restart_time=draw(0, 3))
        first_speed, speed_count = random.integers(2), random.integers(4)
        return replace(machine, speeds=speeds[first_speed : first_speed + speed_count])

    # Later prices may be negative. The first is high, so that the mean of a period is not.
    price_changes = np.cumsum([draw(1, 3) for _ in range(3)])
    prices = [(0, 10), *((moment, draw(-2, 8, "0.5")) for moment in price_changes)]
    tariffs = [hf.Tariff(prices, period=draw(10, 11)), hf.Tariff(prices, until=draw(400, 500)), None]
    stages = [
        replace(stage, machines=list(map(with_speeds_and_restarts, stage.machines))) for stage in base.stages
    ]
    return replace(base, stages=stages, tariff=tariffs[seed % 3])


def wild_limits(seed, *size, unit=1, rules="orders resources grid", **options):
    """A `wild_energy_plant` with the further rules that `rules` names. It may have no valid timetable.

    - "orders": latest ends, precedence, pins, power factors and least waits.
    - "resources": a crew and a tool that the machines share.
    - "grid": a limit on power, and a demand charge.
    """
    base = wild_energy_plant(seed, *size, unit=unit, **options)
    random = np.random.default_rng(seed + 2000)

    def draw(low, high, step=unit):
        return _multiple(random, low, high, step)

    def sometimes(chance, value, otherwise=None):
        return value if random.random() < chance else otherwise

    def with_order_rules(number, job):
        pinned_stage = random.choice([stage for stage, times in enumerate(job.times) if times])
        eligible = [machine for machine, time in enumerate(job.times[pinned_stage]) if time is not None]
        stage = base.stages[pinned_stage]
        pin = {
            "machine": sometimes(0.3, stage.machines[random.choice(eligible)].name),
            # The jobs' pinned starts lie about 30 apart, so that they seldom clash.
            "start": sometimes(0.15, draw(10, 20) + number * draw(30, 30)),
        }
        return replace(
            job,
            latest_end=sometimes(0.25, draw(60, 200)),
            after=[earlier.name for earlier in base.jobs[:number] if random.random() < 0.12],
            pins={stage.name: pin},
            power_factor=sometimes(0.5, draw(0, 4, "0.5"), 1),
        )

    def resources_needed():
        return {name: draw(1, most, 1) for name, most in (("crew", 2), ("tool", 1)) if random.random() < 0.35}

    def with_stage_rules(stage):
        if "orders" in rules:
            min_wait = sometimes(0.5, draw(0, 3), 0)
            if stage.max_wait is not None:
                min_wait = min(min_wait, stage.max_wait)
            stage = replace(stage, min_wait=min_wait)
        if "resources" in rules:
            machines = [
                replace(machine, setup_resources=resources_needed(), work_resources=resources_needed())
                for machine in stage.machines
            ]
            stage = replace(stage, machines=machines)
        return stage

    def absence():
        start = draw(0, 40)
        return start, start + draw(0, 9), draw(1, 3, 1)

    absences = [absence() for _ in range(3)]
    resources = [hf.Resource("crew", draw(2, 3, 1), sometimes(0.6, absences, ())), hf.Resource("tool")]

    # The limit on power is near what the plant draws while its hungriest machine works and all are on.
    all_machines = [machine for stage in base.stages for machine in stage.machines]
    idle_power = sum(machine.idle_power for machine in all_machines)
    tight_power = idle_power + max(machine.processing_power for machine in all_machines)
    grid = hf.Grid(
        interval=draw(1, 7),
        offset=sometimes(0.5, draw(0, 5), 0),
        max_power=sometimes(0.75, round(Decimal(str(tight_power)) * draw(8, 16, "0.1"))),
        demand_charge=sometimes(0.5, draw(1, 20, "0.5"), 0),
    )
    stages, jobs = list(map(with_stage_rules, base.stages)), base.jobs
    if "orders" in rules:
        jobs = [with_order_rules(number, job) for number, job in enumerate(jobs)]
    return replace(
        base,
        stages=stages,
        jobs=jobs,
        resources=resources if "resources" in rules else (),
        grid=grid if "grid" in rules else None,
    )


def points(schedules):
    """The makespan and the energy of each schedule."""
    return [(schedule.makespan, schedule.energy) for schedule in schedules]


def times_of(instance):
    """The processing times as an array `[jobs, stages, machines]`, with NaN where a job has none."""
    times = np.full((len(instance.jobs), len(instance.stages), max(instance.machine_counts)), np.nan)
    for number, job in enumerate(instance.jobs):
        for stage, stage_times in enumerate(job.times):
            if stage_times:
                times[number, stage, : len(stage_times)] = np.array(stage_times, float)
    return times


def with_times(instance, times):
    """The instance with other processing times, from an array like that of `times_of`.

    Skipped stages stay skipped, and ineligible machines stay ineligible.
    """

    def at_a_stage(old_times, new_times):
        if old_times is None:
            return None
        return [None if old is None else new_times[machine] for machine, old in enumerate(old_times)]

    jobs = [
        replace(
            job, times=[at_a_stage(old, new) for old, new in zip(job.times, new_times.tolist(), strict=True)]
        )
        for job, new_times in zip(instance.jobs, times, strict=True)
    ]
    return replace(instance, jobs=jobs)


def simulated_arrays(plan):
    """What an `hf.Timetable` should hold for a schedule: arrays `[jobs, stages]`, by the names of its fields.

    Times are in ticks, and a skipped stage has -1.
    """
    instance, moments = plan.instance, ("setup_start", "start", "end", "leave")
    shape = len(instance.jobs), len(instance.stages)
    arrays = {name: np.full(shape, -1) for name in ("machine", *moments, "speed")}

    def index_of(name, named_things):
        return [thing.name for thing in named_things].index(name)

    for operation in plan.operations:
        job, stage = index_of(operation.job, instance.jobs), index_of(operation.stage, instance.stages)
        machines = instance.stages[stage].machines
        machine = index_of(operation.machine, machines)
        arrays["machine"][job, stage] = machine
        arrays["speed"][job, stage] = (
            index_of(operation.speed, machines[machine].speeds) if operation.speed else 0
        )
        for name in moments:
            arrays[name][job, stage] = to_ticks(getattr(operation, name), ticks_of(instance).time_digits)
    return arrays


def simulated(instance, order, machines, *arguments, **options):
    """The plain simulation's schedule for each chromosome of a population."""
    return [
        simulate(instance, *chromosome, *arguments, **options)
        for chromosome in zip(order, machines, strict=True)
    ]


def assert_scores_match(scores, schedules):
    """Each objective in `scores`, which are in the instance's units, must be exactly that of the schedules."""
    for name, values in scores._asdict().items():
        assert values.tolist() == [getattr(schedule, name) for schedule in schedules], name
