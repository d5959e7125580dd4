"""An instance as one table, or as the sheets of a matrix; and the sheets of its further rules."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from datetime import datetime
from itertools import pairwise
from typing import Any

from ..files.headings import FIRST_JOB, RULE_COLUMNS, meanings, split, squeezed
from ..files.tables import (
    FIELDS,
    MERGE,
    MOMENTS,
    NEEDS,
    NOT_ELIGIBLE,
    NUMBERED_MACHINE,
    OF_JOB,
    OF_MACHINE,
    OF_STAGE,
    RULE_FIELDS,
    UNIT_FIELDS,
)
from ..files.text import folded
from ..files.totals import is_called_a_statistic, is_called_a_total, totals_among
from ..model.display import Display
from ..model.instance import Instance, Job, new_rules, uses_new_rules
from ..model.numbers import Number, as_fraction, as_text, plainest
from ..model.plant import family_of, stated_setups
from ..model.shifts import ALWAYS, Shifts, by_weekdays, ends_text
from ..model.tariff import span_of
from .documents import units_entries
from .limit_tables import NameLists, limit_sheets

Sheets = dict[str, list[Sequence[Any]]]
_YEARS = range(1901, 9999)  # that a spreadsheet's dates can hold
_KWH_DECIMALS = 9  # an energy that needs more is written with its own unit


class _Cells:
    """The fields of jobs, stages and machines that an instance uses, and their values as cells."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.display = instance, Display(instance)
        parts: Any = *instance.jobs, *instance.stages, *(m for stage in instance.stages for m in stage.machines)
        self.rules = [name for name in RULE_FIELDS if any(name in new_rules(part) for part in parts)]
        self._jobs = NameLists([job.name for job in instance.jobs])
        self._resources = NameLists([each.name for each in instance.resources], have_amounts=True)
        self.dated = uses_new_rules(instance) and not (
            instance.units and instance.units.start and instance.units.start.tzinfo
        )

    def used(self, fields: Sequence[str]) -> list[str]:
        return [name for name in fields if name not in RULE_FIELDS or name in self.rules]

    def of(self, part: Any, fields: Sequence[str]) -> dict[str, Any]:
        return {name: self._cell(name, getattr(part, name)) for name in self.used(fields)}

    def _cell(self, name: str, value: Any) -> Any:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if name == "after":
            return self._jobs.names(value)
        if name in NEEDS:
            return self._resources.needs(value)
        if name == "restart_energy" and value and (units := self.instance.units) and self.display.energy_unit:
            kwh = as_fraction(value) * self.display.energy_factor
            return (
                plainest(kwh)
                if 10**_KWH_DECIMALS % kwh.denominator == 0
                else f"{as_text(value)} {units.power} {units.time}"
            )
        return self.moment(value) if name in MOMENTS and value is not None else value

    def moment(self, value: Number) -> Any:
        """A date, where that loses nothing."""
        moment, is_whole = self.display.moment(value), as_fraction(value) * self.display.seconds % 1 == 0
        fits = isinstance(moment, datetime) and is_whole and not moment.microsecond and moment.year in _YEARS
        return moment if self.dated and fits else value


def table_rows(instance: Instance) -> Iterator[tuple[Any, ...]]:
    """Each fact once, so that a change is one edit. The first job lists all machines, to fix their order."""
    cells, facts = _Cells(instance), _of_instance(instance)
    header = *FIELDS[:-1], *cells.rules, *facts
    yield header
    for number, job in enumerate(instance.jobs):
        facts |= cells.of(job, OF_JOB)
        for stage, times in zip(instance.stages, _times(instance, job), strict=True):
            facts |= {} if number else cells.of(stage, OF_STAGE)
            for machine, time in zip(stage.machines, times, strict=True):
                if time is not None or number == 0:
                    facts |= {} if number else cells.of(machine, OF_MACHINE)
                    yield (
                        job.name,
                        stage.name,
                        machine.name,
                        NOT_ELIGIBLE if time is None else time,
                        *map(facts.get, header[4:]),
                    )
                    facts = {}


def _times(instance: Instance, job: Job) -> list[Sequence[Any]]:
    return [row or [None] * count for row, count in zip(job.times, instance.machine_counts, strict=True)]


def _of_instance(instance: Instance) -> dict[str, Any]:
    units = units_entries(instance.units) if instance.units else {}
    names = dict(zip(("time", "power", "start", "time_zone"), UNIT_FIELDS, strict=True))
    own = {"instance": instance.name} | {names[key]: value for key, value in units.items() if key in names}
    # In an instance, machines of one name at two stages are two, unless a resource says otherwise.
    machines = [each.name for stage in instance.stages for each in stage.machines]
    forms = [folded(name) for name in machines if not NUMBERED_MACHINE.fullmatch(name)]
    return own | ({MERGE: "no"} if len(set(forms)) < len(forms) else {})


def fits_matrix(instance: Instance) -> bool:
    """A name like a heading would be taken for one, and a job that seems to sum up others for a total."""
    jobs = [job.name for job in instance.jobs]
    machines = [machine.name for stage in instance.stages for machine in stage.machines]
    if any(map(meanings, jobs + machines)) or any(
        is_called_a_total(x) or is_called_a_statistic(x) for x in jobs
    ):
        return False
    lines = [
        [time and as_fraction(time) for row in _times(instance, job) for time in row] for job in instance.jobs
    ]
    return not any(totals_among(jobs, lines))


def matrix_sheets(instance: Instance) -> Sheets:
    cells, own = _Cells(instance), _of_instance(instance)
    machines = [
        (m.name, s.name, *cells.of(m, OF_MACHINE).values()) for s in instance.stages for m in s.machines
    ]
    times = [
        (job.name, *cells.of(job, OF_JOB).values(), *(time for row in _times(instance, job) for time in row))
        for job in instance.jobs
    ]
    stages = [
        (s.name, *cells.of(s, OF_STAGE).values(), *(None if n else value for value in own.values()))
        for n, s in enumerate(instance.stages)
    ]
    return {
        "times": [("job", *cells.used(OF_JOB), *(machine[0] for machine in machines)), *times],
        "machines": [("machine", "stage", *cells.used(OF_MACHINE)), *machines],
        "stages": [("stage", *cells.used(OF_STAGE), *own), *stages],
    }


def rule_sheets(instance: Instance) -> Sheets:
    """Those that the instance needs."""
    sheets: Sheets = {
        "changeovers": _changeovers(instance),
        "family setups": [("stage", "machine", "family", "time"), *_family_setups(instance)],
        "job details": _details(instance),
        "downtime": _downtime(instance),
        "shifts": _shifts(instance),
        "speeds": [
            ("stage", "machine", "speed", "time_factor", "processing_power"),
            *(
                (s.name, m.name, *astuple(speed))
                for s in instance.stages
                for m in s.machines
                for speed in m.speeds
            ),
        ],
    }
    sheets |= limit_sheets(instance, _Cells(instance).moment)
    if tariff := instance.tariff:
        rows = [(*pair, None if pair[0] else span_of(tariff)) for pair in tariff.prices]
        currency = instance.units and instance.units.currency
        sheets["tariff"] = [
            (
                "from",
                f"price ({currency}/kWh)" if currency else "price",
                "until" if tariff.period is None else "period",
            ),
            *rows,
        ]
    return {name: rows for name, rows in sheets.items() if len(rows) > 1}


def _family_setups(instance: Instance) -> Iterator[Sequence[object]]:
    anyone = family_of(instance.jobs[0])  # a machine's empty table replaces its stage's, so it needs a row too
    for stage in instance.stages:
        tables = [(None, stage.family_setup), *((each.name, each.family_setup) for each in stage.machines)]
        for machine, table in tables:
            if table is not None:
                yield from ((stage.name, machine, *pair) for pair in (table or {anyone: 0}).items())


def _details(instance: Instance) -> list[Sequence[object]]:
    """On a sheet of their own, where no heading can be taken for a stage or a rule."""
    names = dict.fromkeys(name for job in instance.jobs for name in job.details or ())
    rows = [(job.name, *map(job.details.get, names)) for job in instance.jobs if job.details]
    return [("job", *names), *rows]


def _downtime(instance: Instance) -> list[Sequence[Any]]:
    cells, rows = _Cells(instance), list[tuple[Any, ...]]()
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
    """Under the names of the stage and the machine. One that a stage's machines share is the stage's."""
    for stage in instance.stages:
        is_shared = len({machine.shifts for machine in stage.machines}) == 1
        for machine in stage.machines[: 1 if is_shared else None]:
            if isinstance(machine.shifts, Shifts):
                yield (stage.name, None if is_shared else machine.name), machine.shifts


def _shifts(instance: Instance) -> list[Sequence[Any]]:
    rows: list[Sequence[Any]] = [("stage", "machine", "day", "from", "to")]
    for owner, shifts in _patterns(instance):
        week = [] if shifts.week == ALWAYS else by_weekdays(shifts.week) or [("Mon-Sun", ())]
        for day, hours in *week, *shifts.dates:
            rows += [
                (*owner, str(day), *ends) for ends in list(map(ends_text, hours)) or [("closed", "closed")]
            ]
    return rows


def _changeovers(instance: Instance) -> list[Sequence[Any]]:
    """A matrix for each stage or machine with a table; or a list, if a family is named like a heading."""
    tables: list[tuple[tuple[Any, ...], Any]] = []  # the stage, the machine and the family before; the times
    anyone = family_of(instance.jobs[0])  # a machine's empty table replaces its stage's, so it needs a row too
    usual: dict[tuple[str, str | None], Mapping[str, Number]] = {}  # each stage's and machine's family set-ups
    for stage in instance.stages:
        owners: Any = stage, *stage.machines
        for owner in owners:
            names = stage.name, None if owner is stage else owner.name
            usual[names] = stated_setups(stage, owner).family_setup
            if owner.initial_setup is not None:
                tables.append(((*names, None), owner.initial_setup or {anyone: usual[names].get(anyone, 0)}))
            between = {} if owner.setup_times is None else owner.setup_times or {anyone: {}}
            tables += [((*names, before), times) for before, times in between.items()]
    families = list(
        dict.fromkeys(each for (*_, before), times in tables for each in (before, *times) if each)
    ) or [anyone]
    families += dict.fromkeys(job.family for job in instance.jobs if job.family and job.family not in families)
    # Names that differ only in letter case or spaces are read as one, unless they stand side by side.
    spellings = defaultdict(list)
    for name in dict.fromkeys([*families, *map(family_of, instance.jobs)]):
        spellings[folded(name)].append(name)
    alike = [names for names in spellings.values() if len(names) > 1]
    families += [name for names in alike for name in names if name not in families]
    taken = {*FIRST_JOB, *" ".join(RULE_COLUMNS.values()).split()}
    # A matrix would state 0 for the pairs that a table leaves to the family set-ups.
    if any(usual.values()) or any(
        {squeezed(split(name).text), squeezed(name.strip("()"))} & taken
        for name in (*families, *map(family_of, instance.jobs))
    ):
        pairs = [(*key, *pair) for key, times in tables for pair in (times or {anyone: 0}).items()]
        first_stage, listed = instance.stages[0].name, {pair[2:4] for pair in pairs}
        side_by_side = [pair for names in alike for pair in pairwise(names) if pair not in listed]
        pairs += [
            (first_stage, None, *pair, usual[first_stage, None].get(pair[1], 0))
            for pair in side_by_side
            if tables
        ]
        return [("stage", "machine", "from", "to", "time"), *pairs]
    rows = [
        (*key[:2], key[2] or "(start)", *(times.get(each, 0) for each in families)) for key, times in tables
    ]
    return [("stage", "machine", "from", *families), *rows]
