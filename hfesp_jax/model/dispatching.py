"""A sensible timetable under all the rules, in one pass and plain Python."""

from collections.abc import Iterable

from .instance import Instance
from .placing import Floor
from .schedule import Schedule
from .ticks import INELIGIBLE


def dispatched(instance: Instance, order: Iterable[int], urgency: float) -> Schedule:
    """Each job takes the machines that cost least. A tick of delay costs `urgency` times the mean power."""
    floor = Floor(instance)
    ticks, power = floor.ticks, floor.ticks.processing_power.tolist()
    weight = urgency * sum(power) / len(power) + 1e-9
    for job in order:
        machines, times, stages = {}, ticks.times[job].tolist(), floor.stages_of(job)
        ready = int(ticks.release[job]) - floor.shift[stages[0]]
        for stage in stages:
            options = [
                floor.earliest(job, stage, machine, ready + floor.shift[stage])
                for machine in range(*ticks.offsets[stage : stage + 2])
                if times[machine] != INELIGIBLE
            ]
            best = min(options, key=lambda each: weight * each.end + times[each.machine] * power[each.machine])
            machines[stage], ready = best.machine, best.end - floor.shift[stage]
        floor.place(job, machines)
    return floor.schedule()
