"""The measures of any operations, right or wrong, in exact fractions and straight from the rules."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import accumulate
from typing import Any, NamedTuple

from .instance import Instance, Machine
from .numbers import as_fraction

Exact = Fraction | int


class Downtime:
    def __init__(self, machine: Machine) -> None:
        self.starts, self.ends = ([as_fraction(pair[side]) for pair in machine.downtime] for side in (0, 1))
        self.sums = [0, *accumulate(last - first for first, last in zip(self.starts, self.ends, strict=True))]

    def before(self, moment: Exact) -> Exact:
        begun = bisect_left(self.starts, moment)
        return self.sums[begun] - max(self.ends[begun - 1] - moment, 0) if begun else 0

    def working(self, first: Any, last: Any) -> Exact:
        """The time between two moments in which the machine is not down."""
        first, last = as_fraction(first), as_fraction(last)
        return last - first - (self.before(last) - self.before(first) if self.starts else 0)

    def after(self, moment: Exact, work: Exact) -> Exact:
        """When so much work from that moment on is done; or, if it is negative, when it must begin."""
        intervals = list(zip(self.starts, self.ends, strict=True))
        if work < 0:
            intervals = [(-last, -first) for first, last in reversed(intervals)]
        begin = -moment if work < 0 else moment
        end = begin + max(work, -work)
        for first, last in intervals if work else ():
            end += last - max(first, begin) if first < end and last > begin else 0
        return -end if work < 0 else end


class Use(NamedTuple):
    """Of a machine, from its first set-up to its last end. Blocked time draws idle power too."""

    processing: Exact
    setting: Exact
    blocked: Exact
    idle: Exact
    down: Exact

    def energies(self, machine: Machine) -> tuple[Exact, Exact, Exact]:
        """Of processing, of set-ups and of waiting."""
        setup_power = machine.idle_power if machine.setup_power is None else machine.setup_power
        return (
            self.processing * as_fraction(machine.processing_power),
            self.setting * as_fraction(setup_power),
            (self.blocked + self.idle) * as_fraction(machine.idle_power),
        )


def use_of(machine: Machine, queue: Sequence[Any]) -> Use:
    if not queue:
        return Use(0, 0, 0, 0, 0)
    working = Downtime(machine).working
    on, off = min(as_fraction(v.setup_start) for v in queue), max(as_fraction(v.end) for v in queue)
    processing = sum(working(v.start, v.end) for v in queue)
    setting = sum(working(v.setup_start, v.start) for v in queue if v.setup_start != v.start)
    blocked = sum(working(v.end, min(as_fraction(v.leave), off)) for v in queue if v.leave != v.end)
    span = working(on, off)
    return Use(processing, setting, blocked, span - processing - setting - blocked, off - on - span)


def by_machine(operations: Iterable[Any]) -> dict[tuple[str, str], list[Any]]:
    queues = defaultdict(list)
    for visit in operations:
        queues[visit.stage, visit.machine].append(visit)
    return queues


def last_ends(operations: Iterable[Any]) -> dict[str, Exact]:
    """By job."""
    ends: dict[str, Exact] = {}
    for visit in operations:
        end = as_fraction(visit.end)
        ends[visit.job] = max(end, ends.get(visit.job, end))
    return ends


def weighted_sums(instance: Instance, operations: Iterable[Any]) -> dict[str, Exact]:
    """The tardiness and the flow time."""
    ends, sums = last_ends(operations), dict[str, Exact](tardiness=0, flow_time=0)
    for job in instance.jobs:
        if job.name in ends:
            sums["flow_time"] += as_fraction(job.weight) * (ends[job.name] - as_fraction(job.release_time))
            if job.due_date is not None:
                sums["tardiness"] += as_fraction(job.weight) * max(
                    ends[job.name] - as_fraction(job.due_date), 0
                )
    return sums


def measures_of(instance: Instance, operations: Sequence[Any]) -> dict[str, Exact]:
    queues = by_machine(operations)
    energy = sum(
        sum(use_of(machine, queues[stage.name, machine.name]).energies(machine))
        for stage in instance.stages
        for machine in stage.machines
    )
    makespan = max((as_fraction(visit.end) for visit in operations), default=0)
    return {"makespan": makespan, **weighted_sums(instance, operations), "energy": energy}
