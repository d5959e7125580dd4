"""How a timetable uses each machine."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from .numbers import Number, as_fraction, exact
from .schedule import Schedule


class MachineUsage(NamedTuple):
    """Blocked time counts only while the machine is on, and then draws idle power."""

    stage: str
    machine: str
    jobs: int
    processing_time: Number
    blocked_time: Number
    idle_time: Number
    processing_energy: Number
    idle_energy: Number
    utilisation_percent: Number  # processing time over the makespan


def machine_usage(schedule: Schedule) -> list[MachineUsage]:
    queues = defaultdict(list)
    for visit in schedule.operations:
        queues[visit.stage, visit.machine].append(tuple(map(as_fraction, visit[3:])))
    rows = []
    for stage in schedule.instance.stages:
        for machine in stage.machines:
            queue = queues[stage.name, machine.name]
            off = max((end for _, end, _ in queue), default=0)
            busy = sum(end - start for start, end, _ in queue)
            blocked = sum(min(leave, off) - end for _, end, leave in queue)
            waiting = off - min((start for start, _, _ in queue), default=0) - busy
            energies = busy * as_fraction(machine.processing_power), waiting * as_fraction(machine.idle_power)
            share = round(Fraction(100 * busy) / (as_fraction(schedule.makespan) or 1), 1)
            numbers = (
                exact(value, machine.name) for value in (busy, blocked, waiting - blocked, *energies, share)
            )
            rows.append(MachineUsage(stage.name, machine.name, len(queue), *numbers))
    return rows
