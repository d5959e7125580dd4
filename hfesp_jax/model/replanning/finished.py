"""Jobs, operations and machines that belong to the past, and that today's instance no longer lists.

They are added to the instance again. A machine so remembers its last family, and the energy of the week so far
stays in the plan's measures.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from ..instance.downtime import Downtime
from ..instance.instance import Instance, Job, Machine, Stage
from ..instance.speeds import speed_number, speeds_of
from ..timetable.operation import Operation
from ..values.numbers import Number, as_fraction, is_a_decimal, plainest
from ..values.units import Units


def with_what_has_begun(
    instance: Instance, begun: Sequence[Operation], families: Mapping[str, str], earlier: Instance | None
) -> Instance:
    """The instance with every job, operation and machine of these. It must have their stages.

    `families` is by job, and `earlier` is the plan's own instance if that is known.
    """
    stages = [_with_used_machines(stage, begun, earlier) for stage in instance.stages]
    stage_numbers = {stage.name: number for number, stage in enumerate(stages)}
    earlier_jobs = {job.name: job for job in earlier.jobs} if earlier else {}
    jobs = {job.name: job for job in instance.jobs}
    if stages != list(instance.stages):
        jobs = {name: _barred_from_added_machines(job, stages) for name, job in jobs.items()}
    for operation in begun:
        if operation.job not in jobs:
            # With no due date and no weight, it counts in no measure of the orders.
            job = Job(operation.job, [None] * len(stages), family=families.get(operation.job), weight=0)
            if was := earlier_jobs.get(operation.job):
                job = replace(job, power_factor=was.power_factor, details=was.details)
            jobs[job.name] = job
        job, number = jobs[operation.job], stage_numbers[operation.stage]
        if job.times[number] is None:
            row = [
                _processing_time(operation, machine, instance.units)
                if machine.name == operation.machine
                else None
                for machine in stages[number].machines
            ]
            jobs[job.name] = replace(job, times=[*job.times[:number], row, *job.times[number + 1 :]])
    if stages == list(instance.stages) and list(jobs.values()) == list(instance.jobs):
        return instance
    return replace(instance, stages=stages, jobs=list(jobs.values()))


def _processing_time(operation: Operation, machine: Machine, units: Units | None) -> Number:
    """The time that the operation has taken, as an instance states it: at a speed factor of 1."""
    work = Downtime(machine, units).working(operation.start, operation.end)
    time = Fraction(work, as_fraction(speeds_of(machine)[speed_number(machine, operation.speed)].time_factor))
    return plainest(time if is_a_decimal(time) else work)


def _with_used_machines(stage: Stage, begun: Sequence[Operation], earlier: Instance | None) -> Stage:
    """The stage with any machine added on which work has begun and which it no longer lists."""
    known = {machine.name for machine in stage.machines}
    used = dict.fromkeys(operation.machine for operation in begun if operation.stage == stage.name)
    earlier_machines = {
        machine.name: machine
        for earlier_stage in (earlier.stages if earlier else ())
        if earlier_stage.name == stage.name
        for machine in earlier_stage.machines
    }
    added = [_only_its_powers(earlier_machines.get(name, Machine(name))) for name in used if name not in known]
    return replace(stage, machines=[*stage.machines, *added]) if added else stage


def _only_its_powers(machine: Machine) -> Machine:
    """The machine without its downtime, which may be on another clock, and its crews, which may be gone."""
    return replace(machine, downtime=(), setup_resources=None, work_resources=None)


def _barred_from_added_machines(job: Job, stages: Sequence[Stage]) -> Job:
    times: list[list[Number | None] | None] = [
        None if row is None else [*row, *[None] * (len(stage.machines) - len(row))]
        for row, stage in zip(job.times, stages, strict=True)
    ]
    return replace(job, times=times)
