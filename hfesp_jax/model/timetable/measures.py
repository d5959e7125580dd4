"""The measures of any operations, right or wrong, in exact fractions and straight from the rules.

The feasibility check uses these, so they share no arithmetic with the decoders.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..instance.downtime import Downtime
from ..instance.downtime import Exact as Exact
from ..instance.instance import Instance, Machine, has_cost
from ..instance.speeds import power_at, speed_number, speeds_of
from ..instance.tariff import Tariff, price_at
from ..values.numbers import as_fraction
from ..values.units import Units
from .operation import Operation
from .peak_power import plain_peak
from .queues import by_machine, power_factors, switched_off


class Use(NamedTuple):
    """How a machine spends the time from its first set-up to its last end.

    Blocked time draws idle power too.
    """

    processing: Exact = 0
    setting: Exact = 0  # the time of set-ups
    blocked: Exact = 0
    idle: Exact = 0
    down: Exact = 0
    off: Exact = 0  # the time for which it is switched off between jobs
    work: Exact = 0  # the energy of processing
    restarts: Exact = 0  # their number

    def energies(self, machine: Machine) -> tuple[Exact, Exact, Exact, Exact]:
        """The machine's energy for processing, for set-ups, for waiting and for restarts."""
        setup_power = machine.idle_power if machine.setup_power is None else machine.setup_power
        return (
            self.work,
            self.setting * as_fraction(setup_power),
            (self.blocked + self.idle) * as_fraction(machine.idle_power),
            self.restarts * as_fraction(machine.restart_energy or 0),
        )


def use_of(
    machine: Machine,
    queue: Sequence[Operation],
    tariff: Tariff | None = None,
    units: Units | None = None,
    factors: Mapping[str, Exact] | None = None,
) -> Use:
    """How a machine with these operations spends its time.

    With a tariff, each moment and each restart counts at its price, so that `energies` gives costs. The `units`
    place the machine's shifts, and `factors` has the jobs' power factors by name.
    """
    if not queue:
        return Use()
    downtime, gaps = Downtime(machine, units, tariff), switched_off(queue)
    working, powers = downtime.working, [as_fraction(power_at(machine, speed)) for speed in speeds_of(machine)]
    on, last = (
        min(as_fraction(visit.setup_start) for visit in queue),
        max(as_fraction(visit.end) for visit in queue),
    )
    lengths = [working(visit.start, visit.end) for visit in queue]
    work = sum(
        length * powers[speed_number(machine, visit.speed)] * (factors.get(visit.job, 1) if factors else 1)
        for length, visit in zip(lengths, queue, strict=True)
    )
    setting = sum(
        working(visit.setup_start, visit.start) for visit in queue if visit.setup_start != visit.start
    )
    blocked = sum(
        working(visit.end, min(as_fraction(visit.leave), last)) for visit in queue if visit.leave != visit.end
    )
    off, span = sum(working(*gap) for gap in gaps), working(on, last)
    restarts = sum(price_at(tariff, moment) if tariff else 1 for _, moment in gaps)
    idle = span - sum(lengths) - setting - blocked - off
    down = downtime.clock(last) - downtime.clock(on) - span
    return Use(sum(lengths), setting, blocked, idle, down, off, work, restarts)


def last_ends(operations: Iterable[Operation]) -> dict[str, Exact]:
    """The latest end of each job, by its name."""
    ends: dict[str, Exact] = {}
    for visit in operations:
        end = as_fraction(visit.end)
        ends[visit.job] = max(end, ends.get(visit.job, end))
    return ends


def job_measures(instance: Instance, operations: Iterable[Operation]) -> dict[str, Exact]:
    """The measures that follow from the last ends of the jobs that have operations."""
    ends = last_ends(operations)
    jobs = [job for job in instance.jobs if job.name in ends]
    delays = [0 if job.due_date is None else max(ends[job.name] - as_fraction(job.due_date), 0) for job in jobs]
    flow_times = [ends[job.name] - as_fraction(job.release_time) for job in jobs]
    weights = [as_fraction(job.weight) for job in jobs]
    return {
        "tardiness": sum(weight * delay for weight, delay in zip(weights, delays, strict=True)),
        "late_jobs": sum(delay > 0 for delay in delays),
        "max_tardiness": max(delays, default=0),
        "flow_time": sum(weight * flow_time for weight, flow_time in zip(weights, flow_times, strict=True)),
    }


def setup_time_of(instance: Instance, operations: Iterable[Operation]) -> Exact:
    """The working time of all set-ups."""
    queues = by_machine(visit for visit in operations if visit.setup_start != visit.start)
    total: Exact = 0
    for stage in instance.stages:
        for machine in stage.machines:
            if queue := queues[stage.name, machine.name]:
                downtime = Downtime(machine, instance.units)
                total += sum(downtime.working(visit.setup_start, visit.start) for visit in queue)
    return total


def energy_cost_of(instance: Instance, operations: Iterable[Operation], tariff: Tariff | None = None) -> Exact:
    """The energy of the operations, or with a tariff its cost. That includes no demand charge."""
    queues, factors = by_machine(operations), power_factors(instance)
    total: Exact = 0
    for stage in instance.stages:
        for machine in stage.machines:
            use = use_of(machine, queues[stage.name, machine.name], tariff, instance.units, factors)
            total += sum(use.energies(machine))
    return total


def cost_of(instance: Instance, operations: Sequence[Operation]) -> Exact:
    """The cost of the energy plus the demand charge."""
    cost = energy_cost_of(instance, operations, instance.tariff) if instance.tariff else 0
    if instance.grid and instance.grid.demand_charge:
        cost += as_fraction(instance.grid.demand_charge) * plain_peak(instance, operations).power
    return cost


def measures_of(instance: Instance, operations: Sequence[Operation]) -> dict[str, Exact]:
    """Every measure but the peak power, which is slow to find and seldom needed; `plain_peak` gives it."""
    makespan = max((as_fraction(visit.end) for visit in operations), default=0)
    return {
        "makespan": makespan,
        **job_measures(instance, operations),
        "setup_time": setup_time_of(instance, operations),
        "energy": energy_cost_of(instance, operations),
        **({"cost": cost_of(instance, operations)} if has_cost(instance) else {}),
    }
