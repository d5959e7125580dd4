"""Works out the times that a hand-edited timetable leaves out, from those that it gives."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ..instance.downtime import Downtime
from ..instance.instance import Instance, Job
from ..instance.parts import time_on
from ..instance.speeds import speed_number, speeds_of
from ..ticks.plant import family_of, setup_tables_of
from ..values.numbers import Number, as_fraction, plainest
from .measures import Exact
from .schedule import Operation
from .usage import arrival, transport


@dataclass
class Draft:
    """One row of a timetable as it was read. None stands for an empty cell."""

    job: str
    stage: str
    machine: str
    start: Number
    end: Number | None
    leave: Number | None
    setup_start: Number | None
    speed: str | None = None
    restart: bool = False


def completed(instance: Instance, drafts: Sequence[Draft]) -> list[Operation]:
    """The operations of these rows, in the same order, with every missing time and speed filled in.

    Before a buffer with slots, a job is taken to stay on its machine until it departs or the machine is needed.
    """
    worked_out: dict[int, Operation] = {}  # by row
    needed_at: dict[int, Exact] = {}  # by row, when the next set-up or work on its machine begins
    jobs = {job.name: job for job in instance.jobs}
    for stage_number, machine_number, queue in _queues(instance, drafts):
        with_jobs = [(drafts[row], jobs[drafts[row].job]) for row in queue]
        worked_out.update(
            zip(queue, _worked_out(instance, stage_number, machine_number, with_jobs), strict=True)
        )
        needed_at |= {row: as_fraction(worked_out[behind].setup_start) for row, behind in pairwise(queue)}
    # A row whose job or machine the instance lacks stays as it is. The check names it later.
    operations = [
        worked_out[row] if row in worked_out else _as_it_stands(draft) for row, draft in enumerate(drafts)
    ]

    row_of = {(draft.job, draft.stage): row for row, draft in enumerate(drafts)}
    for job in instance.jobs:
        route = [
            (number, row_of[job.name, stage.name])
            for number, stage in enumerate(instance.stages)
            if (job.name, stage.name) in row_of
        ]
        for (stage_number, row), (onward, next_row) in pairwise(route):
            buffer, operation = instance.stages[stage_number].buffer, operations[row]
            if drafts[row].leave is None and buffer != "unlimited":
                leave = arrival(instance, onward, operations[next_row]) - transport(
                    instance, stage_number, onward
                )
                if buffer != "blocking":
                    leave = min(leave, needed_at.get(row, leave))
                operations[row] = operation._replace(leave=plainest(max(leave, as_fraction(operation.end))))
    return operations


def _as_it_stands(draft: Draft) -> Operation:
    """The row as an operation, in which whatever has no time given takes none."""
    end = draft.start if draft.end is None else draft.end
    return Operation(
        draft.job,
        draft.stage,
        draft.machine,
        draft.start,
        end,
        end if draft.leave is None else draft.leave,
        setup_start=draft.start if draft.setup_start is None else draft.setup_start,
        speed=draft.speed,
        restart=draft.restart,
    )


def _queues(instance: Instance, drafts: Sequence[Draft]) -> Iterator[tuple[int, int, list[int]]]:
    """For each machine: its stage's number, its own, and the indices of its rows in order of time."""
    jobs = {job.name for job in instance.jobs}
    rows_on: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row, draft in enumerate(drafts):
        if draft.job in jobs:
            rows_on[draft.stage, draft.machine].append(row)
    for stage_number, stage in enumerate(instance.stages):
        for machine_number, machine in enumerate(stage.machines):
            if rows := rows_on[stage.name, machine.name]:
                yield stage_number, machine_number, sorted(rows, key=lambda row: drafts[row].start)


def _worked_out(
    instance: Instance, stage_number: int, machine_number: int, queue: Sequence[tuple[Draft, Job]]
) -> Iterator[Operation]:
    """One machine's queue with its speeds, ends and set-up starts filled in.

    A missing speed is the one that explains the row's end, or else the machine's first.
    """
    stage = instance.stages[stage_number]
    machine = stage.machines[machine_number]
    downtime = Downtime(machine, instance.units)
    between, initial = setup_tables_of(stage, machine)

    def after(moment: Number, work: Exact) -> Number:
        start = as_fraction(moment)
        return plainest(downtime.after(start, work) if machine.pauses else start + work)

    setups = initial  # by family, after the job before
    for draft, job in queue:
        # A row at a stage or on a machine where its job has no time gets 0. The check names it later.
        time = as_fraction(time_on(job, stage_number, machine_number) or 0)
        ends = [after(draft.start, time * as_fraction(speed.time_factor)) for speed in speeds_of(machine)]
        if draft.speed is None and machine.speeds:
            speed = machine.speeds[ends.index(draft.end) if draft.end in ends else 0]
            draft = replace(draft, speed=speed.name)
        if draft.end is None:
            draft = replace(draft, end=ends[speed_number(machine, draft.speed)])
        if draft.setup_start is None:
            setup = as_fraction(setups.get(family_of(job), 0))
            draft = replace(draft, setup_start=after(draft.start, -setup))
        yield _as_it_stands(draft)
        setups = between.get(family_of(job), {})
