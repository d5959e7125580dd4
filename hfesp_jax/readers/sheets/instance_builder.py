"""Gathers what a file's tables say about jobs, stages and machines, and builds the instance from it.

The readers of the sheets state values one at a time, each with its unit and its cell. Units can only be settled
once all are known, so nothing is converted until `InstanceBuilder.instance` is called.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any

from ... import limits
from ...errors import InputError, quote
from ...files.headings import power_unit, split, squeezed, time_unit
from ...files.tables import (
    ENDS,
    JOB_FIELDS,
    LIMIT_FIELDS,
    MACHINE_FIELDS,
    MERGE,
    MOMENTS,
    PIN_FIELDS,
    RESOURCE_FIELDS,
    STAGE_FIELDS,
    kind_of,
)
from ...model.instance.instance import Instance, Job, Machine, Stage
from ...model.instance.shifts import DAY
from ...model.ticks.ticks import TooWideError
from ...model.values.clock import Clock, midnight_of, seconds_of
from ...model.values.numbers import Number
from ...model.values.units import Units, zone_named
from ...model.wording.display import clock_text
from ..formats.grid import Cell, Row
from ..grid_connection import Charge, Power
from ..notes import leave_out, note, quoted_names
from ..options import TableOptions
from ..reading_log import ReadingLog
from ..spelling import Respellings
from .cells import is_dash
from .columns import CellParser, Moment, Table
from .machine_shifts import with_shifts
from .quantities import Quantity, TimeOfDay
from .resource_shifts import resource_with_teams
from .shared_machines import with_shared_machines
from .shift_rows import ShiftRow
from .stated_rules import Owner, StatedRules, is_a_resource
from .unit_conversion import (
    Key,
    Stated,
    as_numbers,
    dates_as_durations,
    in_instance_energy_unit,
    in_one_unit,
    is_same,
    multiplied,
    note_day_numbers,
)

_DOUBTFUL = "family", "due_date", "weight"  # a column of such a name may hold something else
_QUARTER_HOUR = 900  # seconds
_LAST_DAY = datetime(9999, 12, 30)


class InstanceBuilder:
    """What has been read of one instance so far.

    `stated` holds each value under its field and the names of its owner. A value may be stated once or
    repeated. Two different values under one key are an error that names both cells.
    """

    def __init__(self, options: TableOptions) -> None:
        self.options = options
        self.log, self.respellings = ReadingLog(), Respellings()
        self.jobs: dict[str, None] = {}  # a dict of None serves as an ordered set
        self.stages: dict[str, dict[str, None]] = {}  # each with its machines
        self.stated: dict[Key, Stated] = {}
        self.skipped: set[tuple[str, str]] = set()  # each job with a stage that it skips
        self.unread: set[tuple[str, str]] = set()  # each job and stage whose time has an error
        self.downtime: list[list[Owner]] = []  # the owners of each interval
        self.shifts: list[ShiftRow] = []
        self.breaks: list[ShiftRow] = []  # downtime that recurs
        self.revisits: dict[str, str] = {}  # for the stage of a job's further visit, that of its first
        self.resources: dict[str, str] = {}  # and the place that first names each
        self.setters: dict[str, list[Owner]] = {}  # for each crew of setters, where it does the set-ups
        # These are of an ERP export alone.
        self.products: dict[str, str | None] = {}  # also those with no order, each with its product family
        self.finished: set[str] = set()  # the orders that have nothing left to plan
        self.unused_stages: list[str] = []  # which sheets of rules may name, but no routing does
        self.max_power: Power | None = None
        self.charge: Charge | None = None
        self.metering: tuple[Number | None, Number | None] = None, None  # interval and offset, once built
        # Errors in the columns that may hold something else than their heading suggests, by field and owner.
        self.faults: dict[str, dict[tuple[str, ...], InputError]] = defaultdict(dict)
        self._doubtful = {name for name in _DOUBTFUL if name not in options.columns}
        self._has_noted_deadline, self._at_midnight = False, set[Key]()

    @property
    def written_by_us(self) -> bool:
        """Whether we wrote the file, so that no row of it is a total and no stage is out of order."""
        return ("instance",) in self.stated

    def owner_names(self) -> list[str]:
        """The names of all stages and machines."""
        return [*self.stages, *(machine for machines in self.stages.values() for machine in machines)]

    def state(self, name: str, owner: tuple[str, ...], value: object, place: str) -> None:
        """Records the value of the field `name` for its `owner`, such as (stage, machine)."""
        earlier, there = self.stated.setdefault((name, *owner), Stated(value, place))
        if earlier is not value and not is_same(earlier, value):
            whose = f" for {', '.join(map(quote, owner))}" if owner else ""
            raise InputError(f"{place}: {quote(value)}{whose} contradicts {quote(earlier)} in {there}")

    def take(self, table: Table, row: Row, names: Sequence[str], owner: tuple[str, ...]) -> None:
        """Reads those of the fields `names` that a table's row has filled."""
        for name in names:
            if name in table.columns and row.at(table.columns[name]) is not None:
                heading = table.header.at(table.columns[name])
                self.read(table.values, name, owner, table.take(row, name), table.place(row, name), heading)

    def read(
        self, values: CellParser, name: str, owner: tuple[str, ...], cell: Cell, place: str, heading: Cell
    ) -> None:
        """Parses a cell and states its value. An error is recorded, not raised."""
        if name == "due_date" and not self._has_noted_deadline and squeezed(split(heading).text) == "deadline":
            self._has_noted_deadline = True
            note(
                f"{place}: a deadline is read as a due date, which a plan may miss; "
                "if every plan must keep it, call the column latest_end"
            )
        # Programs write a date as a cell that shows midnight, while text says what it means.
        if name in ENDS and isinstance(cell, datetime) and cell == midnight_of(cell) and not cell.tzinfo:
            self._at_midnight.add((name, *owner))
        # A synonym such as "crew" may head something else, whereas the field's own name leaves no doubt.
        if name in LIMIT_FIELDS and name not in PIN_FIELDS and self.options.meanings(heading).get(name, 0) > 0:
            self._doubtful.add(name)
        if name in (*ENDS, *PIN_FIELDS, "max_wait", "min_wait", "power_factor") and is_dash(cell):
            return
        try:
            self.state(name, owner, values(name, cell, place, heading), place)
        except InputError as error:
            self.add_fault(name, owner, error)

    def trust(self, name: str) -> None:
        """Declares that a column surely holds the field `name`, so that any bad cell in it is an error."""
        self._doubtful.discard(name)

    def add_fault(self, name: str, owner: tuple[str, ...], error: InputError) -> None:
        """Records an error. One in a doubtful column is held back until `resolve_doubtful_columns`."""
        if name in self._doubtful:
            self.faults[name].setdefault(owner, error)
        else:
            self.log.add_error(str(error))

    def read_time(
        self,
        values: CellParser,
        key: tuple[str, str, str],
        cell: Cell,
        place: str,
        heading: Cell,
        factor: Fraction | None = None,
    ) -> None:
        """States the processing time for a (job, stage, machine). A dash makes the machine ineligible.

        A time that goes by the piece has a `factor`, which makes it the whole job's.
        """
        try:
            time = None if is_dash(cell) else values.quantity("processing_time", cell, place, heading)
            if time and factor:
                time = multiplied(time, factor, place)
            self.state("processing_time", key, time, place)
        except InputError as error:
            self.unread.add(key[:2])
            self.log.add_error(str(error))

    def add_downtime(
        self, owners: list[Owner], first: tuple[Moment, str], last: tuple[Moment, str], amount: Number | None
    ) -> None:
        """Adds an interval, whose ends each come with their cell.

        `amount` is how much of a resource is away.
        """
        if amount is not None:
            self.state("down_amount", (str(len(self.downtime)),), amount, first[1])
        for side, (moment, place) in ("from", first), ("to", last):
            self.state("down_time", (str(len(self.downtime)), side), moment, place)
        self.downtime.append(owners)

    def add_job(self, job: str) -> None:
        self.jobs[job] = None
        limits.require_at_most(len(self.jobs), limits.JOBS, "jobs")

    def add_resource(self, name: str, place: str) -> None:
        self.resources.setdefault(name, place)
        limits.require_at_most(len(self.resources), limits.RESOURCES, "resources")

    def add_machine(self, stage: str, machine: str) -> None:
        self.stages.setdefault(stage, {})[machine] = None
        limits.require_size(0, len(self.stages), len(self.stages[stage]))

    def find_skipped(self) -> None:
        """A job with no time at all for a stage skips it."""
        limits.require_size(len(self.jobs), len(self.stages), sum(map(len, self.stages.values())))
        visited = {
            key[1:3] for key, entry in self.stated.items() if key[0] == "processing_time" and entry.value
        }
        visited |= self.unread
        for stage in self.stages:
            skipping = [job for job in self.jobs if (job, stage) not in visited]
            if self.written_by_us or len(skipping) < len(self.jobs):
                self.skipped.update((job, stage) for job in skipping)
                if skipping and not self.written_by_us:
                    note(f"stage {quote(stage)} has no time for {quoted_names(skipping)}: taken to skip it")

    def instance(self) -> Instance:
        """Converts all values to common units, and builds the instance with its shifts and shared machines."""
        self.stages = {
            name: machines for name, machines in self.stages.items() if name not in self.unused_stages
        }
        limits.require_size(len(self.jobs), len(self.stages), sum(map(len, self.stages.values())))
        self._place_times_of_day()
        for name in ENDS:
            self._reconcile_ends(name)
        self._check_resources()
        self._state_shifts()
        self._state_metering()
        given = {
            kind: {
                key: entry
                for key, entry in self.stated.items()
                if kind_of(key[0]) == kind and entry.value is not None
            }
            for kind in ("time", "power", "energy")
        }
        needs_clock = bool(self.shifts or self.breaks) or any(
            isinstance(entry.value, datetime) for entry in given["time"].values()
        )
        has_unit = (
            self.options.time_unit
            or self._unit("time")
            or any(getattr(entry.value, "unit", None) for entry in given["time"].values())
        )
        needs_clock |= (
            bool(self._given_start()) and not has_unit
        )  # a clock needs one, so it is assumed, with a note
        note_day_numbers(given["time"])
        start = dates_as_durations(given["time"], self._given_start(), zone := self.zone())
        times, unit_of_time = in_one_unit(
            "time", given["time"], self.options.time_unit or self._unit("time"), needs_clock
        )
        powers, unit_of_power = in_one_unit("power", given["power"], self._unit("power"))
        energies = in_instance_energy_unit(given["energy"], unit_of_time, unit_of_power)
        units = Units(unit_of_time, unit_of_power, start, time_zone=zone)

        def built(must_round: bool) -> Instance:
            values = {key: entry.value for key, entry in self.stated.items()}
            for kind, amounts in ("time", times), ("power", powers), ("energy", energies):
                values |= as_numbers(amounts, given[kind], self.options.decimals, must_round)
            return self._built(values, units)

        try:
            instance = built(must_round=False)
        except TooWideError:
            instance = built(must_round=True)
        shifts, breaks = (
            [row for row in rows if not is_a_resource(row.owner)] for rows in (self.shifts, self.breaks)
        )
        instance = with_shifts(instance, shifts, breaks) if shifts or breaks else instance
        merge = self.stated.get((MERGE,))
        return with_shared_machines(instance, self.revisits, by_name=merge is None or merge.value)

    def resolve_doubtful_columns(self) -> None:
        """Decides about each doubtful column that has bad cells, such as "weight" with "2 kg" in it.

        If at least half of its cells are bad, it holds something else, and is left out with a note. Otherwise
        each bad cell is an error. A hard constraint is left out only if no cell states it.
        """
        for name, faults in self.faults.items():
            good = [key for key in self.stated if key[0] == name and key[1:] not in faults]
            if name in LIMIT_FIELDS:
                good = [key for key in good if self.stated[key].value]
            if faults and len(good) > (0 if name in LIMIT_FIELDS else len(faults)):
                for fault in faults.values():
                    self.log.add_error(str(fault))
            elif faults:
                self._drop(name, str(next(iter(faults.values()))))

    def _drop(self, name: str, why: str) -> None:
        leave_out(f"the column for {name}", why)
        self.stated = {key: entry for key, entry in self.stated.items() if key[0] != name}

    def _place_times_of_day(self) -> None:
        """Gives a date to each time of day.

        It is the first moment after the plan's start at which the clock shows that time. For a due date or a
        latest end, it is the first after the job's release.
        """
        keys = [key for key, entry in self.stated.items() if isinstance(entry.value, TimeOfDay)]
        given_start = self.start() if keys else None
        start = given_start and Clock(given_start, self.zone()).local_start
        for name in MOMENTS:
            for number, key in enumerate(key for key in keys if key[0] == name):
                given, place = self.stated[key]
                release = self.stated.get(("release_time", *key[1:])) if name in ENDS else None
                since = release.value if release and isinstance(release.value, datetime) else start
                self.stated[key] = Stated(
                    given.next_from(since) if start and since else given.as_duration(), place
                )
                if number == 0 and start:
                    note(f"{place}: {given} has no date, and is read as {clock_text(self.stated[key].value)}")
                elif number == 0:
                    note(
                        f"{place}: with no clock, {given} is read as hours and minutes after time 0; "
                        "for a time of day, give --clock-start"
                    )

    def _reconcile_ends(self, name: str) -> None:
        """Makes due dates or latest ends comparable with the other times.

        Due dates that cannot be are left out.
        """
        given = [entry for key, entry in self.stated.items() if key[0] == name]
        others = [
            entry.value for key, entry in self.stated.items() if kind_of(key[0]) == "time" and key[0] != name
        ]
        dates = [entry for entry in given if isinstance(entry.value, datetime)]
        at_midnight = [key for key in self._at_midnight if key[0] == name and key in self.stated]
        if dates and not self._has_clock():  # for a latest end, `_state_shifts` makes that an error
            if name == "due_date":
                why = f"{dates[0].place} is a date, but nothing says when the plan starts; give --clock-start"
                self._drop(name, why)
        elif dates and not self.written_by_us and len(at_midnight) == len(dates):
            what = name.replace("_", " ")
            note(f"{dates[0].place}: no {what} has a time but 00:00, so each is taken as the end of its day")
            for key in at_midnight:
                moment, place = self.stated[key]
                self.stated[key] = Stated(min(moment, _LAST_DAY) + timedelta(days=1), place)
        elif given and name == "due_date" and not (dates or self.options.time_unit or self._unit("time")):
            due_units = {entry.value.unit for entry in given}
            other_units = {getattr(time, "unit", None) for time in others}
            if None in due_units:
                is_unclear = len(other_units - {None}) > 1
            else:
                is_unclear = other_units == {None} and not self._has_clock()
            if is_unclear:
                self._drop(name, "its unit cannot be matched with the other times'; give --time-unit")

    def start(self) -> datetime | None:
        """The date of time 0: the one that is given, or else the earliest release date."""
        releases = (release.value for key, release in self.stated.items() if key[0] == "release_time")
        dates = [release for release in releases if isinstance(release, datetime)]
        return self._given_start() or min(dates, key=lambda release: release.replace(tzinfo=None), default=None)

    def _has_clock(self) -> bool:
        return self.start() is not None

    def _state_shifts(self) -> None:
        """States when the shifts begin and end, counted from the plan's start.

        Nothing reads these values, but they make sure that the unit of time that is chosen can hold them.
        """
        dated = [
            entry.place
            for key, entry in self.stated.items()
            if key[0] in ("down_time", "latest_end", "pinned_start") and isinstance(entry.value, datetime)
        ]
        rows, start = [*self.shifts, *self.breaks], self.start()
        if start is None and (rows or dated):
            place = rows[0].place if rows else dated[0]
            raise InputError(
                f"{place}: nothing says when the plan starts; give --clock-start, or a column clock_start"
            )
        if rows and start:
            local = Clock(start, self.zone()).local_start
            offset = seconds_of(local - midnight_of(local))
            edges = {0, *(edge for row in rows for pair in row.hours for edge in pair)}
            edges |= {3600} if self.zone() else set()  # by which summer time moves them
            for number, edge in enumerate(edges):
                self.state("shift_time", (str(number),), Quantity(DAY + edge - offset, "s"), rows[0].place)

    def _state_metering(self) -> None:
        """Makes sure that the unit of time can hold the gap from a start such as 06:07 to a quarter-hour."""
        is_metered = (
            self.max_power or self.charge or ("interval_time",) in self.stated or self.options.is_metered
        )
        if is_metered and (start := self.start()):
            local = Clock(start, self.zone()).local_start
            if past := seconds_of(local - midnight_of(local)) % _QUARTER_HOUR:
                self.state("shift_time", ("metering",), Quantity(past, "s"), "clock_start")

    def _check_resources(self) -> None:
        """Leaves out the resources that no machine needs, and notes those that have no capacity."""
        needed = {
            name for key, entry in self.stated.items() if key[0] in RESOURCE_FIELDS for name in entry.value
        }
        in_shifts = {row.owner[1] for row in self.shifts if is_a_resource(row.owner) and row.amount is not None}
        for name, place in list(self.resources.items()):
            if name not in needed and not self.written_by_us:
                why = "no machine names it under setup_resources or work_resources"
                leave_out(f"the resource {quote(name)} of {place}", why)
                del self.resources[name]
            elif ("capacity", name) not in self.stated and name not in in_shifts:
                note(f"{place}: {quote(name)} has no capacity, so there is taken to be one of it")

    def zone(self) -> str | None:
        stated = self.stated.get(("time_zone",))
        return self.options.time_zone or (zone_named(stated.value, stated.place) if stated else None)

    def _built(self, values: dict[Key, Any], units: Units) -> Instance:
        """The instance, from the stated values with their times, powers and energies as plain numbers."""

        def given(names: Sequence[str], *owner: str) -> dict[str, Any]:
            return {name: values[name, *owner] for name in names if (name, *owner) in values}

        def times(job: str, stage: str) -> list[Number | None] | None:
            on_machines = [
                values.get(("processing_time", job, stage, machine)) for machine in self.stages[stage]
            ]
            return None if (job, stage) in self.skipped else on_machines

        def of_first_visit(names: Sequence[str], stage: str, *machine: str) -> dict[str, Any]:
            return given(names, self.revisits.get(stage, stage), *machine) | given(names, stage, *machine)

        pins: dict[str, dict[str, dict[str, str | Number]]] = defaultdict(dict)
        for key, value in values.items():
            if key[0] in PIN_FIELDS:
                pins[key[1]].setdefault(key[2], {})[key[0].removeprefix("pinned_")] = value
        rules = StatedRules(values, self.stated, self.downtime)
        stages = [
            Stage(
                stage,
                [
                    Machine(
                        machine,
                        **of_first_visit(MACHINE_FIELDS, stage, machine),
                        **rules.of_machine(stage, machine),
                    )
                    for machine in machines
                ],
                **of_first_visit(STAGE_FIELDS, stage),
                **rules.of_stage(stage),
            )
            for stage, machines in self.stages.items()
        ]
        jobs = [
            Job(
                job,
                [times(job, stage) for stage in self.stages],
                pins=pins.get(job),
                **given((*JOB_FIELDS, "details"), job),
            )
            for job in self.jobs
        ]
        resources = [
            resource_with_teams(name, values.get(("capacity", name)), self.shifts, self.breaks, units)
            for name in self.resources
        ]
        resources = [
            replace(resource, unavailable=rules.absences(resource.name, resource.capacity))
            for resource in resources
        ]
        self.metering = values.get(("interval_time",)), values.get(("offset_time",))
        return Instance(stages, jobs, values.get(("instance",), "instance"), units, resources=resources)

    def _unit(self, kind: str) -> str | None:
        """The unit of "time" or "power" that the file states in a column of its own."""
        if not (stated := self.stated.get((f"{kind}_unit",))):
            return None
        if not (unit := (time_unit if kind == "time" else power_unit)(stated.value)):
            raise InputError(f"{stated.place}: {quote(stated.value)} is no unit of {kind} that we know")
        return unit

    def _given_start(self) -> datetime | None:
        if self.options.clock_start:
            return self.options.clock_start
        if (stated := self.stated.get(("clock_start",))) and not isinstance(stated.value, datetime):
            raise InputError(f"{stated.place}: expected a date, found {quote(stated.value)}")
        return stated.value if stated else None
