"""Works out the times that a hand-edited timetable leaves out, from those that it gives."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ..instance.downtime import Downtime
from ..instance.instance import Instance, Machine, Stage
from ..instance.speeds import speed_number, speeds_of
from ..ticks.plant import family_of, setup_tables_of
from ..values.numbers import Number, as_fraction, plainest
from .measures import Exact
from .queues import by_machine
from .schedule import Operation
from .usage import arrival, transport


@dataclass
class Draft:
    """One row of a timetable as it was read. All its times but `start` may be None, and so may `speed`."""

    job: str
    stage: str
    machine: str
    start: Number
    # Each of these three is a `Number`, or None until `completed` has filled it in.
    end: Any
    leave: Any
    setup_start: Any
    speed: str | None = None
    restart: bool = False


def completed(instance: Instance, drafts: list[Draft]) -> list[Operation]:
    """The operations of these rows, with every missing time and speed filled in. The drafts are changed too.

    Before a buffer with slots, a job is taken to stay on its machine until it departs or the machine is needed.
    """
    jobs, queues = {job.name: job for job in instance.jobs}, by_machine(drafts)
    needed_at: dict[int, Exact] = {}
    for index, stage in enumerate(instance.stages):
        for number, machine in enumerate(stage.machines):
            queue = sorted(
                (row for row in queues[stage.name, machine.name] if row.job in jobs), key=lambda row: row.start
            )
            # A row at a stage or on a machine where its job has no time gets 0. The check names it later.
            at_stage = [jobs[row.job].times[index] for row in queue]
            times = [(options[number] or 0) if options else 0 for options in at_stage]
            downtime = Downtime(machine, instance.units)
            _work_out(stage, machine, downtime, queue, [family_of(jobs[row.job]) for row in queue], times)
            needed_at |= {id(row): as_fraction(after.setup_start) for row, after in pairwise(queue)}
    for draft in drafts:
        draft.setup_start, draft.end = (
            draft.start if row is None else row for row in (draft.setup_start, draft.end)
        )
    by_job_and_stage: dict[tuple[str, str], Any] = {(draft.job, draft.stage): draft for draft in drafts}
    for job in instance.jobs:
        route = [
            (n, by_job_and_stage[job.name, s.name])
            for n, s in enumerate(instance.stages)
            if (job.name, s.name) in by_job_and_stage
        ]
        for (index, draft), (onward, after) in pairwise(route):
            if draft.leave is None and (buffer := instance.stages[index].buffer) != "unlimited":
                leave = arrival(instance, onward, after) - transport(instance, index, onward)
                leave = leave if buffer == "blocking" else min(leave, needed_at.get(id(draft), leave))
                draft.leave = plainest(max(leave, as_fraction(draft.end)))
    return [
        Operation(
            row.job,
            row.stage,
            row.machine,
            row.start,
            row.end,
            row.end if row.leave is None else row.leave,
            setup_start=row.setup_start,
            speed=row.speed,
            restart=row.restart,
        )
        for row in drafts
    ]


def _work_out(
    stage: Stage,
    machine: Machine,
    downtime: Downtime,
    queue: list[Draft],
    families: list[str],
    times: list[Number],
) -> None:
    """Fills in the speeds, ends and set-up starts of one machine's queue.

    A missing speed is the one that explains the row's end, or else the machine's first.
    """
    between, initial = setup_tables_of(stage, machine)

    def after(moment: Number, work: Exact) -> Number:
        return plainest(
            downtime.after(as_fraction(moment), work) if machine.pauses else as_fraction(moment) + work
        )

    for draft, before, family, time in zip(queue, [None, *families], families, times, strict=False):
        ends = [after(draft.start, as_fraction(time) * as_fraction(s.time_factor)) for s in speeds_of(machine)]
        if draft.speed is None and machine.speeds:
            draft.speed = machine.speeds[ends.index(draft.end) if draft.end in ends else 0].name
        if draft.end is None:
            draft.end = ends[speed_number(machine, draft.speed)]
        if draft.setup_start is None:
            setup = (initial if before is None else between.get(before, {})).get(family, 0)
            draft.setup_start = after(draft.start, -as_fraction(setup))
