"""A sensible timetable under all the rules, in one pass and plain Python."""

from collections.abc import Iterable

import numpy as np

from .instance import Instance
from .placing import Floor
from .schedule import Schedule


def dispatched(instance: Instance, order: Iterable[int], urgency: float, bill: str | None = None) -> Schedule:
    """Each job takes the modes that cost least. A tick of delay costs `urgency` times the mean power."""
    floor = Floor(instance)
    ticks, power = floor.ticks, floor.modes.power.tolist()
    weight = urgency * sum(power) / len(power) + 1e-9
    for job in order:
        modes, times, stages = {}, floor.modes.times[job].tolist(), floor.stages_of(job)
        if ticks.plant.orders.has_power_factors:
            power = ticks.work_power(job, np.arange(len(power))).tolist()
        ready = int(ticks.release[job]) - floor.shift[stages[0]]
        for stage in stages:
            options = (
                floor.on_its_machine(job, stage, n, floor.reachable(job, stage, ready))
                for n in floor.eligible(job, stage)
            )
            best = min(options, key=lambda each: weight * each.end + times[each.mode] * power[each.mode])
            modes[stage], ready = best.mode, best.end - floor.shift[stage]
        floor.place(job, floor.route(job, modes))
    return floor.schedule(bill)
