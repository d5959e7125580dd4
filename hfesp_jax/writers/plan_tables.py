"""A result's front and its chosen plan, as rows for people: in kWh and on the clock, where units allow."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ..files.detail_columns import detail_columns
from ..model.checking.shared_rules import holdings
from ..model.instance.downtime import Downtime
from ..model.instance.instance import Instance, has_cost, has_due_dates, has_setups, ticks_of
from ..model.results.result import Result
from ..model.ticks.plant import family_of
from ..model.timetable.measures import last_ends
from ..model.timetable.operation_table import table_of
from ..model.timetable.schedule import Operation, Schedule, peak_in, routes_of, value_of
from ..model.timetable.usage import MachineUsage, buffer_intervals, machine_usage
from ..model.values.numbers import Number, as_fraction, from_ticks, plainest, reported
from ..model.wording.display import Display, labelled
from ..model.wording.summary import invalidity_lines, states_peak
from .cells import Cell, Row, Rows, Sheets
from .chart import late_jobs
from .front_peaks import measure_peaks, peaks_of

# The front's table has these after the objectives, where the instance defines them. Users' programs may read
# columns by position, so new ones go last.
_FURTHER_COLUMNS = "makespan", "tardiness", "energy", "cost", "late_jobs", "max_tardiness", "setup_time"
_SUMMARY_DECIMALS = 6


def front_rows(result: Result) -> Rows:
    """Return a row for each plan.

    Its first columns are the objectives. With units, they are in kWh and money.
    """
    display, plans = Display(result.instance), result.schedules
    if states_peak(result):
        measure_peaks(result)

    def column(measure: str) -> list[Cell]:
        return [display.amount(measure, value_of(plan, measure)) for plan in plans]

    columns = {name: column(name) for name in result.objectives}
    if display.energy_unit:  # programs find energy and cost under these headings too
        columns["energy (kWh)"] = column("energy")
        if has_cost(result.instance):
            columns["cost (money)"] = column("cost")
    if display.start:
        columns["ends"] = [display.moment(plan.makespan) for plan in plans]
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


def workbook_sheets(result: Result, chosen: Schedule) -> Sheets:
    """Return all sheets but the work lists. If the plan is not valid, the workbook opens on its violations."""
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
    """Return the plan's measures, and then when its power peaks, the power limit and the demand charge."""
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
    """Return which operation holds each resource when. Work that pauses has a row for each of its stretches."""
    instance, display = schedule.instance, Display(schedule.instance)
    ends = (labelled(name, None if display.start else display.time_unit) for name in ("from", "until"))
    rows: Rows = [("resource", *ends, "amount", "held for", "job", "stage", "machine")]
    for resource in instance.resources:
        for held in sorted(
            holdings(instance, resource, schedule.operations), key=lambda held: (held.begin, held.end)
        ):
            times = (display.moment(reported(time)) for time in (held.begin, held.end))
            purpose = "set-up" if held.is_setup else "processing"
            rows.append((resource.name, *times, plainest(held.amount), purpose, *held.operation[:3]))
    return rows


def _moments(instance: Instance) -> tuple[str, ...]:
    """Return the names of a timetable's columns of times."""
    times = "start", "end", "leave"
    return ("setup_start", *times) if ticks_of(instance).plant.setups.any() else times


def settings_of(instance: Instance) -> tuple[str, ...]:
    """Return the names of the columns that a timetable needs for speeds and restarts."""
    plant = ticks_of(instance).plant
    is_used = {"speed": plant.has_speeds, "restart": plant.has_restarts}
    return tuple(name for name, used in is_used.items() if used)


def _settings(visit: Operation, names: Sequence[str]) -> list[str | None]:
    cells = {"speed": visit.speed, "restart": "yes" if visit.restart else None}
    return [cells[name] for name in names]


def _family_column(instance: Instance) -> dict[str, list[str | None]]:
    """A machine remembers its last family, so a timetable must name it even once that job is gone."""
    if has_setups(instance) or any(job.family for job in instance.jobs):
        return {"family": list(map(family_of, instance.jobs))}
    return {}


def _detail_columns(instance: Instance) -> dict[str, list[str | None]]:
    """Return the jobs' details, such as the customer, as columns by heading with a cell for each job."""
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


def further_sheets(schedule: Schedule) -> Sheets:
    """Return the sheets of due dates and of waits in limited buffers, if the instance has such things."""
    instance, display, late = schedule.instance, Display(schedule.instance), late_jobs(schedule)
    ends, sheets = last_ends(schedule.operations), dict[str, Rows]()
    if due := [job for job in instance.jobs if job.due_date is not None]:
        sheets["due dates"] = [("job", "due_date", "ends", labelled("late by", display.time_unit), "weight")]
        for job in sorted(due, key=lambda job: -late.get(job.name, 0)):
            moments = (
                display.moment(plainest(as_fraction(time))) for time in (job.due_date or 0, ends[job.name])
            )
            sheets["due dates"].append((job.name, *moments, late.get(job.name, 0), job.weight))
    table = table_of(schedule)
    for stage, intervals in buffer_intervals(schedule).items():
        rows = sheets.setdefault("buffers", [("after stage", "job", "enters", "departs")])
        for job, *times in zip(*(column.tolist() for column in intervals), strict=True):
            enters, departs = (display.moment(from_ticks(ticks, table.digits)) for ticks in times)
            rows.append((instance.stages[stage].name, table.job_names[job], enters, departs))
    return sheets


class _Entry(NamedTuple):
    """An operation in a machine's work list."""

    times: list[Number]  # those that `_moments` names
    job: str
    further_cells: Row


def work_lists(schedule: Schedule) -> Sheets:
    """Return a sheet to print for each machine.

    It lists the jobs in order, with where each comes from and goes to and a box to tick, and the downtimes.
    """
    instance, display, late = schedule.instance, Display(schedule.instance), late_jobs(schedule)
    time_names, settings, jobs = _moments(instance), settings_of(instance), instance.jobs
    about: dict[str, list[Cell]] = {}  # columns by heading, with a cell for each job
    if any(job.family for job in jobs):
        about["family"] = list(map(family_of, jobs))
    if has_due_dates(instance):
        about["due_date"] = [None if job.due_date is None else display.moment(job.due_date) for job in jobs]
        about[labelled("late by", display.time_unit)] = [late.get(job.name) for job in jobs]
    details = _detail_columns(instance)

    queues: dict[tuple[str, str], list[_Entry]] = defaultdict(list)  # by the names of stage and machine
    for number, route in enumerate(routes_of(schedule)):
        machines = [None, *(visit.machine for visit in route.values()), None]
        for index, (stage_index, visit) in enumerate(route.items()):
            further_cells = (
                *_settings(visit, settings),
                machines[index],  # where the job comes from
                machines[index + 2],  # where it goes to
                *(column[number] for column in about.values()),
                None,  # the box to tick
                *(column[number] for column in details.values()),
            )
            times = [getattr(visit, name) for name in time_names]
            queue = queues[instance.stages[stage_index].name, visit.machine]
            queue.append(_Entry(times, visit.job, further_cells))

    time_headings = [labelled(name, None if display.start else display.time_unit) for name in time_names]
    header = ("no.", "job", *time_headings, *settings, "from", "to", *about, "done", *details)
    lists: Sheets = {}
    for stage in instance.stages:
        for machine in stage.machines:
            title = f"{machine.name} · {stage.name}"
            while title in lists:
                title += " "
            downtime = Downtime(machine, instance.units)
            lists[title] = [header, *_work_rows(queues[stage.name, machine.name], downtime, display)]
    return lists


def _work_rows(entries: list[_Entry], downtime: Downtime, display: Display) -> Rows:
    """Return a machine's operations, and the downtimes that begin amid them, in the order of time."""
    if not entries:
        return []
    queue = sorted(entries, key=lambda entry: entry.times)
    timed_rows: list[tuple[Number, Row]] = [
        (entry.times[0], (number, entry.job, *map(display.moment, entry.times), *entry.further_cells))
        for number, entry in enumerate(queue, 1)
    ]
    first_start, last_end = queue[0].times[0], queue[-1].times[-2]
    # A downtime fills only the columns "start" and "end".
    before = [None] * (len(queue[0].times) - 3)
    after = [None] * (1 + len(queue[0].further_cells))
    for begins, ends in downtime.between(first_start, last_end):
        if begins >= as_fraction(first_start):
            moments = display.moment(plainest(begins)), display.moment(plainest(ends))
            timed_rows.append((plainest(begins), (None, "(downtime)", *before, *moments, *after)))
    return [row for _, row in sorted(timed_rows, key=lambda pair: pair[0])]
