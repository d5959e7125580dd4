"""How a timetable uses each machine and each buffer."""

from collections import Counter
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

from .instance import Instance
from .measures import Exact, by_machine, use_of
from .numbers import Number, as_fraction, exact
from .schedule import Operation, Schedule, routes_of


class MachineUsage(NamedTuple):
    """Blocked time and downtime count only while the machine is on."""

    stage: str
    machine: str
    jobs: int
    processing_time: Number
    blocked_time: Number
    idle_time: Number
    processing_energy: Number
    idle_energy: Number
    utilisation_percent: Number  # processing time over the makespan
    setup_time: Number
    setup_energy: Number
    down_time: Number
    off_time: Number
    restarts: Number
    restart_energy: Number


class Stay(NamedTuple):
    """A job's time in a buffer."""

    job: str
    enters: Exact
    departs: Exact


def machine_usage(schedule: Schedule) -> list[MachineUsage]:
    queues, rows = by_machine(schedule.operations), []
    for stage in schedule.instance.stages:
        for machine in stage.machines:
            queue = queues[stage.name, machine.name]
            use = use_of(machine, queue)
            working, setting, waiting, restarting = use.energies(machine)
            share = round(Fraction(100 * use.processing) / (as_fraction(schedule.makespan) or 1), 1)
            values = (
                use.processing,
                use.blocked,
                use.idle,
                working,
                waiting,
                share,
                use.setting,
                setting,
                use.down,
                use.off,
                use.restarts,
                restarting,
            )
            rows.append(
                MachineUsage(stage.name, machine.name, len(queue), *(exact(x, machine.name) for x in values))
            )
    return rows


def arrival(instance: Instance, stage: int, visit: Operation) -> Exact:
    return as_fraction(visit.setup_start if instance.stages[stage].setup_needs_job else visit.start)


def transport(instance: Instance, stage: int, onward: int) -> Exact:
    return sum(as_fraction(each.transport_time) for each in instance.stages[stage:onward])


def buffer_stays(schedule: Schedule) -> dict[int, list[Stay]]:
    """By stage, for the buffers that have a number of places."""
    instance = schedule.instance
    stays: dict[int, list[Stay]] = {
        n: [] for n, s in enumerate(instance.stages[:-1]) if isinstance(s.buffer, int)
    }
    for route in routes_of(schedule) if stays else ():
        for (stage, visit), (onward, after) in pairwise(route.items()):
            departure = arrival(instance, onward, after) - transport(instance, stage, onward)
            if stage in stays and as_fraction(visit.leave) < departure:
                stays[stage].append(Stay(visit.job, as_fraction(visit.leave), departure))
    return {stage: sorted(own, key=lambda stay: stay[1:]) for stage, own in stays.items()}


def occupancy(stays: list[Stay]) -> list[tuple[Exact, int]]:
    """The places that are taken from each moment on."""
    changes = Counter(stay.enters for stay in stays)
    changes.subtract(stay.departs for stay in stays)
    moments = sorted(moment for moment, change in changes.items() if change)
    return list(zip(moments, accumulate(changes[moment] for moment in moments), strict=True))
