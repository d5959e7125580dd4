"""A result's front and its chosen plan, as rows for people: in kWh and on the clock, where units allow."""

from collections.abc import Sequence
from typing import Any

from ..model.display import Display, labelled
from ..model.result import Result
from ..model.schedule import Operation, Schedule, routes_of
from ..model.usage import MachineUsage, machine_usage

Rows = list[Sequence[Any]]


def front_rows(result: Result) -> Rows:
    """The first two columns are always the instance's own numbers."""
    display = Display(result.instance)
    rows: list[list[Any]] = [["makespan", "energy", "energy (kWh)", "ends"]]
    rows += [
        [s.makespan, s.energy, display.energy(s.energy), display.moment(s.makespan)] for s in result.schedules
    ]
    shown = [0, 1, *[2] * bool(display.energy_unit), *[3] * bool(display.start)]
    return [[row[column] for column in shown] for row in rows]


def timetable_rows(schedule: Schedule) -> Rows:
    moment = Display(schedule.instance).moment
    return [Operation._fields, *((*visit[:3], *map(moment, visit[3:])) for visit in schedule.operations)]


def usage_rows(schedule: Schedule) -> Rows:
    display = Display(schedule.instance)
    units = {"time": display.time_unit, "energy": display.energy_unit}
    rows = [
        row._replace(
            processing_energy=display.energy(row.processing_energy), idle_energy=display.energy(row.idle_energy)
        )
        for row in machine_usage(schedule)
    ]
    return [[labelled(name, units.get(name.rpartition("_")[2])) for name in MachineUsage._fields], *rows]


def work_lists(schedule: Schedule) -> dict[str, Rows]:
    """For each machine: its jobs in order, with where each comes from and goes to, and a box to tick."""
    instance, display = schedule.instance, Display(schedule.instance)
    queues: dict[tuple[str, str], list[Any]] = {
        (s.name, m.name): [] for s in instance.stages for m in s.machines
    }
    for route in routes_of(schedule):
        around = [None, *(visit.machine for visit in route), None]
        for index, visit in enumerate(route):
            queues[visit.stage, visit.machine].append((visit[3:], visit.job, around[index], around[index + 2]))
    moments = [labelled(name, None if display.start else display.time_unit) for name in Operation._fields[3:]]
    lists: dict[str, Rows] = {}
    for (stage, machine), queue in queues.items():
        name = f"{machine} · {stage}"
        while name in lists:
            name += " "
        lists[name] = [("no.", "job", *moments, "from", "to", "done")]
        for number, (times, job, before, after) in enumerate(sorted(queue, key=lambda entry: entry[0]), 1):
            lists[name].append((number, job, *map(display.moment, times), before, after, None))
    return lists
