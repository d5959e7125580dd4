"""The plants of `plants.py`, with precedence between jobs, a crew and a power limit added."""

from dataclasses import replace

import numpy as np

import hfesp_jax as hf
from hfesp_jax.algorithms.greedy import first_plan

_POWER_SHARE = 0.75


def with_shared_limits(plant: hf.Instance, setters: int = 2) -> hf.Instance:
    """Add a crew that does all set-ups, and a power limit.

    The limit lies `_POWER_SHARE` of the way from the power of idling to the peak of a greedy plan. It is never
    so low that an operation could not run while all other machines idle. A metering interval is 15 minutes, or
    without units a third of a typical operation.
    """
    machines = [machine for stage in plant.stages for machine in stage.machines]
    times = [float(time) for job in plant.jobs for row in job.times for time in row or () if time is not None]
    stages = [
        replace(
            stage, machines=[replace(machine, setup_resources={"setters": 1}) for machine in stage.machines]
        )
        for stage in plant.stages
    ]
    interval = 15 if plant.units else max(2, round(float(np.mean(times)) / 3))
    metered = replace(plant, grid=hf.Grid(interval=interval))
    peak = float(first_plan(metered, ("makespan", "energy")).peak_power)
    idling = float(sum(machine.idle_power for machine in machines))
    alone = idling + (max(float(machine.processing_power) - float(machine.idle_power) for machine in machines))
    grid = hf.Grid(interval=interval, max_power=round(max(idling + _POWER_SHARE * (peak - idling), alone)))
    return replace(plant, stages=stages, resources=[hf.Resource("setters", setters)], grid=grid)


def with_orders(plant: hf.Instance, seed: int) -> hf.Instance:
    """Add a least wait after the first stage, power factors, and a predecessor for every fifth job."""
    random = np.random.default_rng([seed, len(plant.jobs)])

    def job(number: int, given: hf.Job) -> hf.Job:
        earlier = [plant.jobs[int(random.integers(number))].name] if number % 5 == 4 else []
        return replace(given, after=earlier, power_factor=[1, 1, 0.5, 1.5][number % 4])

    stages = [replace(plant.stages[0], min_wait=2), *plant.stages[1:]]
    return replace(plant, stages=stages, jobs=[job(number, given) for number, given in enumerate(plant.jobs)])
