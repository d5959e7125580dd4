"""A result's front and its chosen plan, as rows for people: in kWh and on the clock, where units allow."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from ..files.detail_columns import detail_columns
from ..model.check_limits import holdings
from ..model.display import Display, labelled
from ..model.downtime import Downtime
from ..model.instance import Instance, has_cost, has_due_dates, has_setups, ticks_of
from ..model.measures import last_ends
from ..model.numbers import Number, as_fraction, from_ticks, plainest, reported
from ..model.operation_table import table_of
from ..model.plant import family_of
from ..model.result import Result, invalidity_lines, states_peak
from ..model.schedule import Operation, Schedule, peak_in, routes_of, value_of
from ..model.usage import MachineUsage, buffer_stays, machine_usage
from .chart import late_jobs
from .front_peaks import measure_peaks, peaks_of

Rows = list[Sequence[Any]]

# Of the front's table, where the instance defines them. Programs may go by position, so new ones go last.
_FURTHER_COLUMNS = "makespan", "tardiness", "energy", "cost", "late_jobs", "max_tardiness", "setup_time"
_SUMMARY_DECIMALS = 6


def front_rows(result: Result) -> Rows:
    """The first columns are always the objectives. With units, energy is in kWh and cost is money."""
    display, plans = Display(result.instance), result.schedules
    if states_peak(result):
        measure_peaks(result)

    def column(measure: str) -> list[Any]:
        return [display.amount(measure, value_of(each, measure)) for each in plans]

    columns = {name: column(name) for name in result.objectives}
    if display.energy_unit:  # programs find the bills under these headings too
        columns["energy (kWh)"] = column("energy")
        columns |= {"cost (money)": column("cost")} if has_cost(result.instance) else {}
    if display.start:
        columns["ends"] = [display.moment(each.makespan) for each in plans]
    further = [name for name in _FURTHER_COLUMNS if name in display.measures]
    columns |= {name: column(name) for name in (*further, *result.limits) if name != "peak_power"}
    if display.currency and has_cost(result.instance):
        columns["currency"] = [display.currency] * len(plans)
    if states_peak(result):
        columns["peak_power"] = column("peak_power")
    if display.grid and display.grid.demand_charge:
        charges = (display.demand_charge(peak.power) for peak in peaks_of(result.instance, plans))
        columns["demand_charge"] = [display.amount("cost", charge or 0) for charge in charges]
    return [list(columns), *zip(*columns.values(), strict=True)]


def workbook_sheets(result: Result, chosen: Schedule) -> dict[str, Rows]:
    """All but the work lists. If the plan is not valid, the workbook opens on its faults."""
    faults: Rows = [(line,) for line in invalidity_lines(result, most=len(result.broken_rules))]
    return {
        **({"NOT VALID": faults} if faults else {}),
        "timetable": timetable_rows(chosen),
        "machines": usage_rows(chosen),
        **further_sheets(chosen),
        **({"resources": _holding_rows(chosen)} if chosen.instance.resources else {}),
        **({"summary": _summary_rows(chosen)} if states_peak(result) else {}),
    }


def _summary_rows(schedule: Schedule) -> Rows:
    """The plan's measures, and then its peak with what the grid makes of it."""
    display, peak = Display(schedule.instance), peak_in(schedule)

    def amount(measure: str, value: Number) -> Number:
        # A mean may have decimals without end, which would go into the cell as text.
        return plainest(round(Fraction(as_fraction(display.amount(measure, value))), _SUMMARY_DECIMALS))

    amounts = {name: amount(name, value_of(schedule, name)) for name in display.measures}
    rows: Rows = [("measure", "value"), *((display.heading(name), value) for name, value in amounts.items())]
    for name, moment in zip(("peak from", "peak until"), display.ends_of(peak), strict=True):
        rows.append((labelled(name, None if display.start else display.time_unit), display.moment(moment)))
    if display.grid and display.grid.max_power is not None:
        rows.append((labelled("power limit", display.power_unit), display.grid.max_power))
    if (charge := display.demand_charge(peak.power)) is not None:
        # The rest is taken from the rounded amounts, so that the two parts add up to the cost as it is shown.
        charge = amount("cost", charge)
        rest = plainest(as_fraction(amounts["cost"]) - as_fraction(charge))
        parts = {"cost of the energy": rest, "demand charge": charge}
        rows += [(labelled(name, display.currency), part) for name, part in parts.items()]
    return rows


def _holding_rows(schedule: Schedule) -> Rows:
    """Who holds each resource when. Work that pauses has a row for each of its stretches."""
    instance, display = schedule.instance, Display(schedule.instance)
    ends = (labelled(name, None if display.start else display.time_unit) for name in ("from", "until"))
    rows: Rows = [("resource", *ends, "amount", "held for", "job", "stage", "machine")]
    for resource in instance.resources:
        for held in sorted(holdings(instance, resource, schedule.operations), key=lambda each: each[:2]):
            times = (display.moment(reported(each)) for each in (held.begin, held.end))
            purpose = "set-up" if held.is_setup else "processing"
            rows.append((resource.name, *times, plainest(held.amount), purpose, *held.operation[:3]))
    return rows


def _moments(instance: Instance) -> tuple[str, ...]:
    return *["setup_start"] * bool(ticks_of(instance).plant.setups.any()), *Operation._fields[3:]


def settings_of(instance: Instance) -> tuple[str, ...]:
    """The further columns of a timetable."""
    plant = ticks_of(instance).plant
    return *["speed"] * plant.has_speeds, *["restart"] * plant.has_restarts


def _settings(visit: Operation, names: Sequence[str]) -> list[str | None]:
    return [visit.speed if name == "speed" else "yes" if visit.restart else None for name in names]


def _family_column(instance: Instance) -> dict[str, list[str | None]]:
    """A machine remembers its last family, so a timetable must name it even once that job is gone."""
    if has_setups(instance) or any(job.family for job in instance.jobs):
        return {"family": list(map(family_of, instance.jobs))}
    return {}


def _detail_columns(instance: Instance) -> dict[str, list[str | None]]:
    """Each has a cell for each job."""
    return {
        heading: [(job.details or {}).get(name) for job in instance.jobs]
        for name, heading in detail_columns(instance.jobs).items()
    }


def timetable_rows(schedule: Schedule) -> Rows:
    moment, names = Display(schedule.instance).moment, _moments(schedule.instance)
    further = settings_of(schedule.instance)
    about = _family_column(schedule.instance) | _detail_columns(schedule.instance)
    jobs = schedule.instance.jobs
    of_job = {job.name: [column[number] for column in about.values()] for number, job in enumerate(jobs)}
    unknown = [None] * len(about)  # an edited timetable may name a job that the instance lacks
    rows = (
        (
            *visit[:3],
            *(moment(getattr(visit, name)) for name in names),
            *_settings(visit, further),
            *of_job.get(visit.job, unknown),
        )
        for visit in schedule.operations
    )
    return [(*Operation._fields[:3], *names, *further, *about), *rows]


def usage_rows(schedule: Schedule) -> Rows:
    display, plant = Display(schedule.instance), ticks_of(schedule.instance).plant
    units = {"time": display.time_unit, "energy": display.energy_unit}
    wanted = {"setup": plant.setups.any(), "down": plant.last_downtime}
    wanted |= dict.fromkeys(("off", "restarts", "restart"), plant.has_restarts)
    names = [name for name in MachineUsage._fields if wanted.get(name.partition("_")[0], True)]
    rows = [
        [
            display.energy(getattr(row, name)) if name.endswith("energy") else getattr(row, name)
            for name in names
        ]
        for row in machine_usage(schedule)
    ]
    return [[labelled(name, units.get(name.rpartition("_")[2])) for name in names], *rows]


def further_sheets(schedule: Schedule) -> dict[str, Rows]:
    """The jobs against their due dates, the latest first; and their stays in buffers with places."""
    instance, display, late = schedule.instance, Display(schedule.instance), late_jobs(schedule)
    ends, sheets = last_ends(schedule.operations), dict[str, Rows]()
    if due := [job for job in instance.jobs if job.due_date is not None]:
        sheets["due dates"] = [("job", "due_date", "ends", labelled("late by", display.time_unit), "weight")]
        for job in sorted(due, key=lambda job: -late.get(job.name, 0)):
            moments = (
                display.moment(plainest(as_fraction(each))) for each in (job.due_date or 0, ends[job.name])
            )
            sheets["due dates"].append((job.name, *moments, late.get(job.name, 0), job.weight))
    table = table_of(schedule)
    for stage, stays in buffer_stays(schedule).items():
        rows = sheets.setdefault("buffers", [("after stage", "job", "enters", "departs")])
        for job, *times in zip(*(column.tolist() for column in stays), strict=True):
            enters, departs = (display.moment(from_ticks(ticks, table.digits)) for ticks in times)
            rows.append((instance.stages[stage].name, table.job_names[job], enters, departs))
    return sheets


def work_lists(schedule: Schedule) -> dict[str, Rows]:
    """For each machine: its jobs in order, with where each comes from and goes to, and a box to tick."""
    instance, display, late = schedule.instance, Display(schedule.instance), late_jobs(schedule)
    names, further, jobs = _moments(instance), settings_of(instance), instance.jobs
    about: dict[str, list[Any]] = {}  # a column for each
    if any(job.family for job in jobs):
        about["family"] = list(map(family_of, jobs))
    if has_due_dates(instance):
        about["due_date"] = [None if job.due_date is None else display.moment(job.due_date) for job in jobs]
        about[labelled("late by", display.time_unit)] = [late.get(job.name) for job in jobs]
    details = _detail_columns(instance)
    queues: dict[tuple[str, str], list[Any]] = defaultdict(list)
    for number, route in enumerate(routes_of(schedule)):
        around = [None, *(visit.machine for visit in route.values()), None]
        for index, (stage, visit) in enumerate(route.items()):
            rest = (
                *_settings(visit, further),
                around[index],
                around[index + 2],
                *(column[number] for column in about.values()),
                None,  # the box to tick
                *(column[number] for column in details.values()),
            )
            queues[instance.stages[stage].name, visit.machine].append(
                ([getattr(visit, x) for x in names], visit.job, rest)
            )
    moments = [labelled(name, None if display.start else display.time_unit) for name in names]
    lists: dict[str, Rows] = {}
    for stage_name, machine in (
        (stage.name, machine) for stage in instance.stages for machine in stage.machines
    ):
        name, queue = (
            f"{machine.name} · {stage_name}",
            sorted(queues[stage_name, machine.name], key=lambda x: x[0]),
        )
        while name in lists:
            name += " "
        rows = [
            (times[0], (number, job, *map(display.moment, times), *rest))
            for number, (times, job, rest) in enumerate(queue, 1)
        ]
        span = (queue[0][0][0], queue[-1][0][-2]) if queue else (0, 0)
        for first, last in Downtime(machine, instance.units).between(*span):
            if first >= as_fraction(span[0]):
                down = (
                    display.moment(plainest(first)),
                    display.moment(plainest(last)),
                    *[None] * (len(about) + len(details) + len(further) + 4),
                )
                rows.append((plainest(first), (None, "(downtime)", *[None] * (len(names) - 3), *down)))
        lists[name] = [("no.", "job", *moments, *further, "from", "to", *about, "done", *details)]
        lists[name] += [row for _, row in sorted(rows, key=lambda entry: entry[0])]
    return lists
