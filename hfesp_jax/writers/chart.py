"""What a Gantt chart shows beside the operations, for the picture and the report alike."""

from typing import NamedTuple

from ..model.instance import Instance
from ..model.measures import Exact, last_ends
from ..model.numbers import Number, as_fraction
from ..model.schedule import Schedule
from ..model.usage import buffer_stays


class Parked(NamedTuple):
    """A job in a buffer."""

    job: str
    row: int
    place: int  # from 0
    places: int  # the most that are ever taken
    enters: Exact
    departs: Exact


class Rows:
    """One for each machine, and under a stage's machines one for its buffer, if that has places."""

    def __init__(self, instance: Instance) -> None:
        self.names: list[tuple[str, str]] = []
        self.of_machine: dict[tuple[str, str], int] = {}
        self.of_buffer: dict[int, int] = {}
        self.downtime: list[tuple[int, Number, Number]] = []
        for number, stage in enumerate(instance.stages):
            for machine in stage.machines:
                self.of_machine[stage.name, machine.name] = row = len(self.names)
                self.downtime += [(row, first, last) for first, last in machine.downtime]
                self.names.append((stage.name, machine.name))
            if isinstance(stage.buffer, int) and number + 1 < len(instance.stages):
                self.of_buffer[number] = len(self.names)
                self.names.append((stage.name, f"buffer for {stage.buffer}"))

    def parked(self, schedule: Schedule) -> list[Parked]:
        found = []
        for stage, stays in buffer_stays(schedule).items():
            free_at: list[Exact] = []
            taken = []
            for stay in stays:
                taken.append(
                    place := next((n for n, at in enumerate(free_at) if at <= stay.enters), len(free_at))
                )
                free_at[place : place + 1] = [stay.departs]
            row = self.of_buffer[stage]
            found += [
                Parked(s.job, row, place, len(free_at), *s[1:]) for s, place in zip(stays, taken, strict=True)
            ]
        return found


def other_speeds(instance: Instance) -> set[tuple[str, str, str | None]]:
    """Each stage, machine and speed that is below that machine's highest."""
    return {
        (stage.name, machine.name, speed.name)
        for stage in instance.stages
        for machine in stage.machines
        for speed in machine.speeds
        if speed.time_factor != min(each.time_factor for each in machine.speeds)
    }


def late_jobs(schedule: Schedule) -> dict[str, Exact]:
    """And by how much."""
    due = {job.name: as_fraction(job.due_date) for job in schedule.instance.jobs if job.due_date is not None}
    ends = last_ends(schedule.operations) if due else {}
    return {job: ends[job] - date for job, date in due.items() if ends[job] > date}
