"""An instance as sheets of cells, which read back without loss.

The processing times are either one long table, with a row for each job and machine, or a matrix of jobs by
machines with a sheet each for machines and stages. Further rules have sheets of their own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from datetime import datetime
from itertools import chain

from ..files.headings import meanings
from ..files.tables import (
    FIELDS,
    JOB_FIELDS,
    MACHINE_FIELDS,
    MERGE,
    MOMENTS,
    NOT_ELIGIBLE,
    NUMBERED_MACHINE,
    RESOURCE_FIELDS,
    RULE_FIELDS,
    STAGE_FIELDS,
    UNIT_FIELDS,
)
from ..files.text import folded
from ..files.totals import is_called_a_statistic, is_called_a_total, totals_among
from ..model.instance.instance import Instance, Job, Machine, Stage, plant_rules, uses_plant_rules
from ..model.instance.shifts import ALWAYS, Shifts, by_weekdays, ends_text
from ..model.instance.tariff import span_of
from ..model.values.numbers import Number, as_fraction, as_text, plainest
from ..model.wording.display import Display
from .cells import Cell, Row, Rows, Sheets
from .documents import units_entries
from .limit_tables import NameLists, limit_sheets
from .setup_tables import changeover_rows, family_setup_rows

_YEARS = range(1901, 9999)  # that a spreadsheet's dates can hold
_KWH_DECIMALS = 9  # an energy that needs more is written with its own unit


class _Cells:
    """The fields of jobs, stages and machines that an instance uses, and their values as cells."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.display = instance, Display(instance)
        machines = [machine for stage in instance.stages for machine in stage.machines]
        parts: list[Job | Stage | Machine] = [*instance.jobs, *instance.stages, *machines]
        self.rules = [name for name in RULE_FIELDS if any(name in plant_rules(part) for part in parts)]
        self._jobs = NameLists([job.name for job in instance.jobs])
        self._resources = NameLists([resource.name for resource in instance.resources], have_amounts=True)
        # Times are written as dates, except in the paper's shop, and in a time zone, which a cell cannot hold.
        start = instance.units.start if instance.units else None
        self.dated = uses_plant_rules(instance) and not (start and start.tzinfo)

    def used(self, fields: Sequence[str]) -> list[str]:
        return [name for name in fields if name not in RULE_FIELDS or name in self.rules]

    def of(self, part: Job | Stage | Machine, fields: Sequence[str]) -> dict[str, Cell]:
        return {name: self._cell(part, name) for name in self.used(fields)}

    def _cell(self, part: Job | Stage | Machine, name: str) -> Cell:
        if name == "after":
            return self._jobs.names(getattr(part, name))
        if name in RESOURCE_FIELDS:
            return self._resources.needs(getattr(part, name))
        value: Number | str | None = getattr(part, name)
        if isinstance(value, bool):
            return "yes" if value else "no"
        if value is None or isinstance(value, str):
            return value
        if name == "restart_energy":
            return self._energy(value)
        return self.moment(value) if name in MOMENTS else value

    def _energy(self, value: Number) -> Cell:
        """Return an energy as a number of kWh where that loses nothing, and otherwise as text with its unit."""
        units = self.instance.units
        if not (value and units and self.display.energy_unit):
            return value
        kwh = as_fraction(value) * self.display.energy_factor
        if 10**_KWH_DECIMALS % kwh.denominator == 0:
            return plainest(kwh)
        return f"{as_text(value)} {units.power} {units.time}"

    def moment(self, value: Number) -> Cell:
        """Return a time as a date where that loses nothing, and otherwise as the number."""
        moment, is_whole = self.display.moment(value), as_fraction(value) * self.display.seconds % 1 == 0
        fits = isinstance(moment, datetime) and is_whole and not moment.microsecond and moment.year in _YEARS
        return moment if self.dated and fits else value


def table_rows(instance: Instance) -> Iterator[Row]:
    """Yield the long table.

    Each fact stands only in the first row that it applies to, so that a change is one edit. The first job lists
    all machines, to fix their order.
    """
    cells, facts = _Cells(instance), _of_instance(instance)
    header = *FIELDS, *cells.rules, *facts
    further_columns = header[header.index("processing_time") + 1 :]
    yield header
    for number, job in enumerate(instance.jobs):
        facts |= cells.of(job, JOB_FIELDS)
        for stage, times in zip(instance.stages, _times(instance, job), strict=True):
            if number == 0:
                facts |= cells.of(stage, STAGE_FIELDS)
            for machine, time in zip(stage.machines, times, strict=True):
                if number == 0:
                    facts |= cells.of(machine, MACHINE_FIELDS)
                elif time is None:
                    continue
                time_cell = NOT_ELIGIBLE if time is None else time
                yield job.name, stage.name, machine.name, time_cell, *map(facts.get, further_columns)
                facts = {}


def _times(instance: Instance, job: Job) -> list[Sequence[Number | None]]:
    """Return the job's time on each machine of each stage, with None also at a stage that it skips."""
    return [row or [None] * count for row, count in zip(job.times, instance.machine_counts, strict=True)]


def _of_instance(instance: Instance) -> dict[str, Cell]:
    """Return the fields that belong to the whole instance, such as its name and its units."""
    units = units_entries(instance.units) if instance.units else {}
    names = dict(zip(("time", "power", "start", "time_zone"), UNIT_FIELDS, strict=True))
    fields: dict[str, Cell] = {"instance": instance.name}
    fields |= {names[key]: value for key, value in units.items() if key in names}
    # A reader may take one name at two stages for one shared machine. In an instance they are two machines.
    machines = [machine.name for stage in instance.stages for machine in stage.machines]
    spellings = [folded(name) for name in machines if not NUMBERED_MACHINE.fullmatch(name)]
    if len(set(spellings)) < len(spellings):
        fields[MERGE] = "no"
    return fields


def fits_matrix(instance: Instance) -> bool:
    """Whether a matrix would read back rightly.

    A name like a heading would be taken for one, and a job that seems to sum up others for a row of totals.
    """
    jobs = [job.name for job in instance.jobs]
    machines = [machine.name for stage in instance.stages for machine in stage.machines]
    has_heading_as_name = any(map(meanings, jobs + machines))
    if has_heading_as_name or any(is_called_a_total(name) or is_called_a_statistic(name) for name in jobs):
        return False
    lines = [
        [time and as_fraction(time) for row in _times(instance, job) for time in row] for job in instance.jobs
    ]
    return not any(totals_among(jobs, lines))


def matrix_sheets(instance: Instance) -> Sheets:
    cells, of_instance = _Cells(instance), _of_instance(instance)
    machines = [
        (machine.name, stage.name, *cells.of(machine, MACHINE_FIELDS).values())
        for stage in instance.stages
        for machine in stage.machines
    ]
    times = [
        (job.name, *cells.of(job, JOB_FIELDS).values(), *chain(*_times(instance, job))) for job in instance.jobs
    ]
    stages: Rows = []
    for number, stage in enumerate(instance.stages):
        # What belongs to the whole instance stands in the first stage's row.
        further = list(of_instance.values()) if number == 0 else [None] * len(of_instance)
        stages.append((stage.name, *cells.of(stage, STAGE_FIELDS).values(), *further))
    return {
        "times": [("job", *cells.used(JOB_FIELDS), *(machine[0] for machine in machines)), *times],
        "machines": [("machine", "stage", *cells.used(MACHINE_FIELDS)), *machines],
        "stages": [("stage", *cells.used(STAGE_FIELDS), *of_instance), *stages],
    }


def rule_sheets(instance: Instance) -> Sheets:
    """Return the sheets of those further rules that the instance has."""
    sheets: Sheets = {
        "changeovers": changeover_rows(instance),
        "family setups": family_setup_rows(instance),
        "job details": _details(instance),
        "downtime": _downtime(instance),
        "shifts": _shifts(instance),
        "speeds": _speeds(instance),
    }
    sheets |= limit_sheets(instance, _Cells(instance).moment)
    if tariff := instance.tariff:
        currency = instance.units and instance.units.currency
        price_heading = f"price ({currency}/kWh)" if currency else "price"
        sheets["tariff"] = [
            ("from", price_heading, "until" if tariff.period is None else "period"),
            *((begins, price, None if begins else span_of(tariff)) for begins, price in tariff.prices),
        ]
    return {name: rows for name, rows in sheets.items() if len(rows) > 1}


def _speeds(instance: Instance) -> Rows:
    rows: Rows = [("stage", "machine", "speed", "time_factor", "processing_power")]
    for stage in instance.stages:
        for machine in stage.machines:
            rows += [(stage.name, machine.name, *astuple(speed)) for speed in machine.speeds]
    return rows


def _details(instance: Instance) -> Rows:
    """The jobs' details get a sheet of their own, where no heading can be taken for a stage or a rule."""
    names = dict.fromkeys(name for job in instance.jobs for name in job.details or ())
    rows = [(job.name, *map(job.details.get, names)) for job in instance.jobs if job.details]
    return [("job", *names), *rows]


def _downtime(instance: Instance) -> Rows:
    """Return the downtimes and the weekly breaks. What all machines of a stage share is in one row for it."""
    cells, rows = _Cells(instance), list[Row]()
    for stage in instance.stages:
        common = set.intersection(*(set(machine.downtime) for machine in stage.machines))
        for index, machine in enumerate(stage.machines):
            rows += [
                (stage.name, None if pair in common else machine.name, *map(cells.moment, pair))
                for pair in machine.downtime
                if pair not in common or index == 0
            ]
    breaks = [
        (*owner, *ends_text(pair), days)
        for owner, shifts in _patterns(instance)
        for days, hours in by_weekdays(shifts.breaks)
        for pair in hours
    ]
    if not breaks:
        return [("stage", "machine", "from", "to"), *rows]
    return [("stage", "machine", "from", "to", "day"), *((*row, None) for row in rows), *breaks]


def _patterns(instance: Instance) -> Iterator[tuple[tuple[str, str | None], Shifts]]:
    """Yield each shift pattern with its stage and machine. The machine is None if a whole stage shares it."""
    for stage in instance.stages:
        is_shared = len({machine.shifts for machine in stage.machines}) == 1
        for machine in stage.machines[:1] if is_shared else stage.machines:
            if isinstance(machine.shifts, Shifts):
                yield (stage.name, None if is_shared else machine.name), machine.shifts


def _shifts(instance: Instance) -> Rows:
    rows: Rows = [("stage", "machine", "day", "from", "to")]
    for owner, shifts in _patterns(instance):
        week = [] if shifts.week == ALWAYS else by_weekdays(shifts.week) or [("Mon-Sun", ())]
        for day, hours in *week, *shifts.dates:
            spans = list(map(ends_text, hours)) or [("closed", "closed")]
            rows += [(*owner, str(day), *span) for span in spans]
    return rows
