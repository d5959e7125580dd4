"""A dispatching rule that gives a sensible plan under all the rules, in one pass of plain Python."""

from collections.abc import Iterable

import numpy as np

from ..instance.instance import Instance
from ..timetable.schedule import Schedule
from .shop_floor import ShopFloor


def dispatched(
    instance: Instance, order: Iterable[int], urgency: float, restart_measure: str | None = None
) -> Schedule:
    """Places the jobs in that order, each operation in the mode with the least sum of energy and delay.

    Each tick until the operation's end costs `urgency` times the mean processing power.
    """
    floor = ShopFloor(instance)
    ticks, power = floor.ticks, floor.modes.power.tolist()
    weight = urgency * sum(power) / len(power) + 1e-9
    for job in order:
        modes, times, stages = {}, floor.modes.times[job].tolist(), floor.stages_of(job)
        if ticks.plant.orders.has_power_factors:
            power = ticks.work_power(job, np.arange(len(power))).tolist()
        ready = int(ticks.release[job]) - floor.shift[stages[0]]
        for stage in stages:
            arrival = floor.reachable(job, stage, ready)
            options = (floor.on_its_machine(job, stage, mode, arrival) for mode in floor.eligible(job, stage))
            best = min(
                options, key=lambda option: weight * option.end + times[option.mode] * power[option.mode]
            )
            modes[stage], ready = best.mode, best.end - floor.shift[stage]
        floor.place(job, floor.route(job, modes))
    return floor.schedule(restart_measure)
