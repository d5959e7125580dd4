"""The times that an edited timetable leaves out, from those that it gives."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from .downtime import Downtime
from .instance import Instance, Machine, Stage
from .measures import Exact
from .numbers import as_fraction, plainest
from .plant import family_of, tables_of
from .queues import by_machine
from .schedule import Operation
from .speeds import speed_number, speeds_of
from .usage import arrival, transport


@dataclass
class Draft:
    """`end`, `leave`, `setup_start` and `speed` may be None."""

    job: str
    stage: str
    machine: str
    start: Any
    end: Any
    leave: Any
    setup_start: Any
    speed: str | None = None
    restart: bool = False


def completed(instance: Instance, drafts: list[Draft]) -> list[Operation]:
    """With places in its buffer, a job is taken to stay on its machine for as long as nothing needs that."""
    jobs, queues = {job.name: job for job in instance.jobs}, by_machine(drafts)
    needed_at: dict[int, Exact] = {}
    for index, stage in enumerate(instance.stages):
        for number, machine in enumerate(stage.machines):
            queue = sorted(
                (x for x in queues[stage.name, machine.name] if x.job in jobs), key=lambda x: x.start
            )
            times = [(jobs[x.job].times[index] or [0] * (number + 1))[number] or 0 for x in queue]
            downtime = Downtime(machine, instance.units)
            _work_out(stage, machine, downtime, queue, [family_of(jobs[x.job]) for x in queue], times)
            needed_at |= {id(x): as_fraction(after.setup_start) for x, after in pairwise(queue)}
    for draft in drafts:
        draft.setup_start, draft.end = (draft.start if x is None else x for x in (draft.setup_start, draft.end))
    found: dict[tuple[str, str], Any] = {(draft.job, draft.stage): draft for draft in drafts}
    for job in instance.jobs:
        route = [
            (n, found[job.name, s.name]) for n, s in enumerate(instance.stages) if (job.name, s.name) in found
        ]
        for (index, draft), (onward, after) in pairwise(route):
            if draft.leave is None and (buffer := instance.stages[index].buffer) != "unlimited":
                leave = arrival(instance, onward, after) - transport(instance, index, onward)
                leave = leave if buffer == "blocking" else min(leave, needed_at.get(id(draft), leave))
                draft.leave = plainest(max(leave, as_fraction(draft.end)))
    return [
        Operation(
            x.job,
            x.stage,
            x.machine,
            x.start,
            x.end,
            x.end if x.leave is None else x.leave,
            setup_start=x.setup_start,
            speed=x.speed,
            restart=x.restart,
        )
        for x in drafts
    ]


def _work_out(
    stage: Stage,
    machine: Machine,
    downtime: Downtime,
    queue: list[Draft],
    families: list[str],
    times: list[Any],
) -> None:
    between, initial = tables_of(stage, machine)

    def after(moment: Any, work: Exact) -> Any:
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
