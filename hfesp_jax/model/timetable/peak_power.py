"""The peak power of any operations, right or wrong, in exact fractions and straight from the rules."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import pairwise

from ..instance.downtime import Downtime, Exact
from ..instance.grid import metering_interval
from ..instance.instance import Instance, Machine
from ..instance.speeds import power_at, speed_number, speeds_of
from ..ticks.metering import Peak
from ..values.numbers import as_fraction
from .operation import Operation
from .queues import by_machine, power_factors, switched_off


def plain_peak(instance: Instance, operations: Iterable[Operation]) -> Peak:
    """The first metering interval with the greatest mean power."""
    return max(plain_intervals(instance, operations), key=lambda interval: interval.power)


def plain_intervals(instance: Instance, operations: Iterable[Operation]) -> list[Peak]:
    """The mean power of the metering intervals, in order. Of a run of equal ones, only the first is listed."""
    interval = metering_interval(instance.grid, instance.units)
    length: Exact = int(interval) if interval.denominator == 1 else interval  # fractions are far slower
    offset = as_fraction(instance.grid.offset) if instance.grid else 0
    queues, factors = by_machine(operations), power_factors(instance)
    changes: dict[Exact, Exact] = defaultdict(int)  # of the plant's power, by moment
    energy: dict[int, Exact] = defaultdict(int, {-offset // length: 0})  # by the interval's number
    for stage in instance.stages:
        for machine in stage.machines:
            queue, downtime = queues[stage.name, machine.name], Downtime(machine, instance.units)
            for first, last, power in _draws(machine, queue, factors):
                for begin, end in downtime.stretches_up(first, last) if power else ():
                    changes[begin] += power
                    changes[end] -= power
            for _, moment in switched_off(queue):
                energy[(moment - offset) // length] += as_fraction(machine.restart_energy or 0)

    power = 0
    for begin, end in pairwise(sorted(changes)):
        power += changes[begin]
        first, last = (begin - offset) // length, (end - offset) // length
        # Whole intervals between these two are all alike, so the first of them stands for the rest.
        for number in {first, min(first + 1, last), last}:
            edge = offset + number * length
            energy[number] += power * (min(end, edge + length) - max(begin, edge))
    peaks = []
    for number in sorted(energy):
        begins = offset + number * length
        peaks.append(Peak(Fraction(energy[number], length), Fraction(begins), Fraction(begins + length)))
    return peaks


def busy_times(instance: Instance, operations: Iterable[Operation]) -> Iterator[tuple[Exact, Exact]]:
    """The stretches in which these operations draw more than their machines' idle power."""
    queues, factors = by_machine(operations), power_factors(instance)
    for stage in instance.stages:
        for machine in stage.machines:
            queue, downtime = queues[stage.name, machine.name], Downtime(machine, instance.units)
            for first, last, power in _draws_above_idling(machine, queue, factors):
                yield from downtime.stretches_up(first, last) if power > 0 else ()


def _draws(
    machine: Machine, queue: list[Operation], factors: dict[str, Exact]
) -> Iterator[tuple[Exact, Exact, Exact]]:
    """A machine's power as terms that add up, each from a moment until another, with no regard for downtime.

    The idle power holds for all the time in which it is on, and each other state adds its difference to that.
    """
    if not queue:
        return
    idle = as_fraction(machine.idle_power)
    yield (
        min(as_fraction(visit.setup_start) for visit in queue),
        max(as_fraction(visit.end) for visit in queue),
        idle,
    )
    yield from ((first, last, -idle) for first, last in switched_off(queue))
    yield from _draws_above_idling(machine, queue, factors)


def _draws_above_idling(
    machine: Machine, queue: list[Operation], factors: dict[str, Exact]
) -> Iterator[tuple[Exact, Exact, Exact]]:
    """For each set-up and each processing: its start, its end, and its power less the idle power."""
    idle = as_fraction(machine.idle_power)
    setting = idle if machine.setup_power is None else as_fraction(machine.setup_power)
    powers = [as_fraction(power_at(machine, speed)) for speed in speeds_of(machine)]
    for visit in queue:
        setup_start, start, end = map(as_fraction, (visit.setup_start, visit.start, visit.end))
        yield setup_start, start, setting - idle
        yield start, end, powers[speed_number(machine, visit.speed)] * factors.get(visit.job, 1) - idle
