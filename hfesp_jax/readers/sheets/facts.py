"""What tables say about jobs, stages and machines, gathered into an instance."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from ... import limits
from ...errors import InputError, quote
from ...files.headings import power_unit, split, squeezed, time_unit
from ...files.tables import (
    ENDS,
    LIMIT_FIELDS,
    MERGE,
    MOMENTS,
    NEEDS,
    OF_JOB,
    OF_MACHINE,
    OF_STAGE,
    PIN_FIELDS,
    kind_of,
)
from ...model.clock import Clock, midnight_of, seconds_of
from ...model.display import clock_text
from ...model.instance import Instance, Job, Machine, Stage
from ...model.numbers import Number
from ...model.shifts import DAY
from ...model.ticks import TooWideError
from ...model.units import Units, zone_named
from ..connection import Charge, Power
from ..formats.grid import Cell, Row
from ..ledger import Ledger
from ..notes import leave_out, note, some
from ..options import TableOptions
from ..spelling import Respellings
from .cells import is_barred
from .columns import Table, Values
from .conversion import (
    Key,
    Stated,
    as_numbers,
    dates_as_durations,
    in_one_unit,
    in_own_energy,
    is_same,
    note_day_numbers,
)
from .quantities import Quantity, TimeOfDay
from .shared_machines import with_shared_machines
from .shift_rows import ShiftRow
from .shifts import with_shifts
from .stated_rules import Owner, StatedRules, is_a_resource
from .teams import resource_with_teams

_DOUBTFUL = "family", "due_date", "weight"  # a column of such a name may hold something else
_QUARTER_HOUR = 900  # seconds
_LAST_DAY = datetime(9999, 12, 30)


class Facts:
    """A fact may be stated once or repeated; two values for it are an error that names both places."""

    def __init__(self, options: TableOptions) -> None:
        self.options = options
        self.ledger, self.respellings = Ledger(), Respellings()
        self.jobs: dict[str, None] = {}
        self.stages: dict[str, dict[str, None]] = {}
        self.stated: dict[Key, Stated] = {}
        self.skipped: set[tuple[str, str]] = set()
        self.unread: set[tuple[str, str]] = set()  # each job and stage whose time has an error
        self.downtime: list[Any] = []  # the owners of each interval
        self.shifts: list[ShiftRow] = []
        self.breaks: list[ShiftRow] = []  # downtime that recurs
        self.revisits: dict[str, str] = {}  # for the stage of a job's further visit, that of its first
        self.resources: dict[str, str] = {}  # and the place that first names each
        self.setters: dict[
            str, list[Owner]
        ] = {}  # the resources that do all set-ups there, unless told otherwise
        # These are of an ERP export alone.
        self.products: dict[str, str | None] = {}  # also those with no order, each with its product family
        self.finished: set[str] = set()  # the orders that have nothing left to plan
        self.unused_stages: list[str] = []  # which sheets of rules may name, but no routing does
        self.max_power: Power | None = None
        self.charge: Charge | None = None
        self.metering: tuple[Number | None, Number | None] = None, None  # interval and offset, once built
        self.faults: dict[str, dict[Any, InputError]] = defaultdict(dict)  # by job
        self._doubtful = {name for name in _DOUBTFUL if name not in options.columns}
        self._told_of_deadline, self._at_midnight = False, set[Key]()

    @property
    def ours(self) -> bool:
        """Whether we wrote the file, so that no row of it is a total and no stage is out of order."""
        return ("instance",) in self.stated

    def owner_names(self) -> list[str]:
        """Those of the stages and the machines."""
        return [*self.stages, *(machine for machines in self.stages.values() for machine in machines)]

    def state(self, name: str, owner: tuple[str, ...], value: Any, place: str) -> None:
        earlier, there = self.stated.setdefault((name, *owner), Stated(value, place))
        if earlier is not value and not is_same(earlier, value):
            whose = f" for {', '.join(map(quote, owner))}" if owner else ""
            raise InputError(f"{place}: {quote(value)}{whose} contradicts {quote(earlier)} in {there}")

    def take(self, table: Table, row: Row, names: Sequence[str], owner: tuple[str, ...]) -> None:
        for name in names:
            if name in table.columns and row.at(table.columns[name]) is not None:
                heading = table.header.at(table.columns[name])
                self.read(table.values, name, owner, table.take(row, name), table.place(row, name), heading)

    def read(
        self, values: Values, name: str, owner: tuple[str, ...], cell: Any, place: str, heading: Any
    ) -> None:
        if name == "due_date" and not self._told_of_deadline and squeezed(split(heading).text) == "deadline":
            self._told_of_deadline = True
            note(
                f"{place}: a deadline is read as a due date, which a plan may miss; "
                "if every plan must keep it, call the column latest_end"
            )
        # Programs write a date as a cell that shows midnight, while text says what it means.
        if name in ENDS and isinstance(cell, datetime) and cell == midnight_of(cell) and not cell.tzinfo:
            self._at_midnight.add((name, *owner))
        # Another word than our own, such as "crew", may head something else.
        if name in LIMIT_FIELDS and name not in PIN_FIELDS and self.options.meanings(heading).get(name, 0) > 0:
            self._doubtful.add(name)
        if name in (*ENDS, *PIN_FIELDS, "max_wait", "min_wait", "power_factor") and is_barred(cell):
            return
        try:
            self.state(name, owner, values(name, cell, place, heading), place)
        except InputError as error:
            self.add_fault(name, owner, error)

    def trust(self, name: str) -> None:
        """For a column that surely is what it is called, so that any fault in it is an error."""
        self._doubtful.discard(name)

    def add_fault(self, name: str, owner: tuple[str, ...], error: InputError) -> None:
        """In a column that may hold something else, it waits for `judge_columns`."""
        if name in self._doubtful:
            self.faults[name].setdefault(owner, error)
        else:
            self.ledger.add_error(str(error))

    def read_time(
        self, values: Values, key: tuple[str, str, str], cell: Cell, place: str, heading: Cell
    ) -> None:
        """The processing time of a job at a stage on a machine, which is None if the cell bars that machine."""
        try:
            time = None if is_barred(cell) else values("processing_time", cell, place, heading)
            self.state("processing_time", key, time, place)
        except InputError as error:
            self.unread.add(key[:2])
            self.ledger.add_error(str(error))

    def add_downtime(
        self, owners: Any, first: tuple[Any, str], last: tuple[Any, str], amount: Number | None
    ) -> None:
        """The `amount` is that of a resource."""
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
        visited = {key[1:3] for key, each in self.stated.items() if key[0] == "processing_time" and each.value}
        visited |= self.unread
        for stage in self.stages:
            skipping = [job for job in self.jobs if (job, stage) not in visited]
            if self.ours or len(skipping) < len(self.jobs):
                self.skipped.update((job, stage) for job in skipping)
                if skipping and not self.ours:
                    note(f"stage {quote(stage)} has no time for {some(skipping)}: taken to skip it")

    def instance(self) -> Instance:
        self.stages = {
            name: machines for name, machines in self.stages.items() if name not in self.unused_stages
        }
        limits.require_size(len(self.jobs), len(self.stages), sum(map(len, self.stages.values())))
        self._place_times_of_day()
        for name in ENDS:
            self._judge_ends(name)
        self._judge_resources()
        self._state_shifts()
        self._state_metering()
        given = {
            kind: {
                key: each
                for key, each in self.stated.items()
                if kind_of(key[0]) == kind and each.value is not None
            }
            for kind in ("time", "power", "energy")
        }
        dated = bool(self.shifts or self.breaks) or any(
            isinstance(each.value, datetime) for each in given["time"].values()
        )
        has_unit = (
            self.options.time_unit
            or self._unit("time")
            or any(getattr(each.value, "unit", None) for each in given["time"].values())
        )
        dated |= bool(self._start()) and not has_unit  # a clock needs one, so it is assumed, with a note
        note_day_numbers(given["time"])
        start = dates_as_durations(given["time"], self._start(), zone := self.zone())
        times, of_time = in_one_unit("time", given["time"], self.options.time_unit or self._unit("time"), dated)
        powers, of_power = in_one_unit("power", given["power"], self._unit("power"))
        energies = in_own_energy(given["energy"], of_time, of_power)
        units = Units(of_time, of_power, start, time_zone=zone)

        def built(must_round: bool) -> Instance:
            values = {key: each.value for key, each in self.stated.items()}
            for kind, found in ("time", times), ("power", powers), ("energy", energies):
                values |= as_numbers(found, given[kind], self.options.decimals, must_round)
            return self._built(values, units)

        try:
            found = built(must_round=False)
        except TooWideError:
            found = built(must_round=True)
        shifts, breaks = (
            [x for x in rows if not is_a_resource(x.owner)] for rows in (self.shifts, self.breaks)
        )
        found = with_shifts(found, shifts, breaks) if shifts or breaks else found
        merge = self.stated.get((MERGE,))
        return with_shared_machines(found, self.revisits, by_name=merge is None or merge.value)

    def judge_columns(self) -> None:
        """One that mostly fails to be what it is called is left out. In any other, a fault is an error.

        A rule that every plan must keep is left out only if no cell states it.
        """
        for name, faults in self.faults.items():
            good = [key for key in self.stated if key[0] == name and key[1:] not in faults]
            if name in LIMIT_FIELDS:
                good = [key for key in good if self.stated[key].value]
            if faults and len(good) > (0 if name in LIMIT_FIELDS else len(faults)):
                for fault in faults.values():
                    self.ledger.add_error(str(fault))
            elif faults:
                self._drop(name, str(next(iter(faults.values()))))

    def _drop(self, name: str, why: str) -> None:
        leave_out(f"the column for {name}", why)
        self.stated = {key: each for key, each in self.stated.items() if key[0] != name}

    def _place_times_of_day(self) -> None:
        """A release is when the clock first shows that time. A due date is when it does after the release."""
        keys = [key for key, each in self.stated.items() if isinstance(each.value, TimeOfDay)]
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

    def _judge_ends(self, name: str) -> None:
        """Due dates and latest ends must be comparable with the other times."""
        given = [each for key, each in self.stated.items() if key[0] == name]
        others = [
            each.value for key, each in self.stated.items() if kind_of(key[0]) == "time" and key[0] != name
        ]
        dates = [each for each in given if isinstance(each.value, datetime)]
        at_midnight = [key for key in self._at_midnight if key[0] == name and key in self.stated]
        if dates and not self._has_clock():  # for a latest end, `_state_shifts` makes that an error
            if name == "due_date":
                why = f"{dates[0].place} is a date, but nothing says when the plan starts; give --clock-start"
                self._drop(name, why)
        elif dates and not self.ours and len(at_midnight) == len(dates):
            what = name.replace("_", " ")
            note(f"{dates[0].place}: no {what} has a time but 00:00, so each is taken as the end of its day")
            for key in at_midnight:
                moment, place = self.stated[key]
                self.stated[key] = Stated(min(moment, _LAST_DAY) + timedelta(days=1), place)
        elif given and name == "due_date" and not (dates or self.options.time_unit or self._unit("time")):
            own, theirs = {each.value.unit for each in given}, {getattr(each, "unit", None) for each in others}
            if len(theirs - {None}) > 1 if None in own else theirs == {None} and not self._has_clock():
                self._drop(name, "its unit cannot be matched with the other times'; give --time-unit")

    def start(self) -> datetime | None:
        """The plan's, as it is given; or else the earliest release date."""
        releases = (each.value for key, each in self.stated.items() if key[0] == "release_time")
        dates = [each for each in releases if isinstance(each, datetime)]
        return self._start() or min(dates, key=lambda each: each.replace(tzinfo=None), default=None)

    def _has_clock(self) -> bool:
        return self.start() is not None

    def _state_shifts(self) -> None:
        """As times, so that the unit which is chosen can hold them."""
        dated = [
            each.place
            for key, each in self.stated.items()
            if key[0] in ("down_time", "latest_end", "pinned_start") and isinstance(each.value, datetime)
        ]
        rows, start = [*self.shifts, *self.breaks], self.start()
        for place in ([row.place for row in rows] + dated)[:1] if start is None else ():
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
        """Likewise for the minutes from a start such as 06:07 to the next metering interval."""
        is_metered = (
            self.max_power or self.charge or ("interval_time",) in self.stated or self.options.is_metered
        )
        if is_metered and (start := self.start()):
            local = Clock(start, self.zone()).local_start
            if past := seconds_of(local - midnight_of(local)) % _QUARTER_HOUR:
                self.state("shift_time", ("metering",), Quantity(past, "s"), "clock_start")

    def _judge_resources(self) -> None:
        needed = {name for key, each in self.stated.items() if key[0] in NEEDS for name in each.value}
        in_shifts = {row.owner[1] for row in self.shifts if is_a_resource(row.owner) and row.amount is not None}
        for name, place in list(self.resources.items()):
            if name not in needed and not self.ours:
                why = "no machine names it under setup_resources or work_resources"
                leave_out(f"the resource {quote(name)} of {place}", why)
                del self.resources[name]
            elif ("capacity", name) not in self.stated and name not in in_shifts:
                note(f"{place}: {quote(name)} has no capacity, so there is taken to be one of it")

    def zone(self) -> str | None:
        stated = self.stated.get(("time_zone",))
        return self.options.time_zone or (zone_named(stated.value, stated.place) if stated else None)

    def _built(self, values: dict[Key, Any], units: Units) -> Instance:
        def given(names: Sequence[str], *owner: str) -> dict[str, Any]:
            return {name: values[name, *owner] for name in names if (name, *owner) in values}

        def times(job: str, stage: str) -> list[Any] | None:
            own = [values.get(("processing_time", job, stage, each)) for each in self.stages[stage]]
            return None if (job, stage) in self.skipped else own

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
                    Machine(each, **of_first_visit(OF_MACHINE, stage, each), **rules.of_machine(stage, each))
                    for each in machines
                ],
                **of_first_visit(OF_STAGE, stage),
                **rules.of_stage(stage),
            )
            for stage, machines in self.stages.items()
        ]
        jobs = [
            Job(
                job,
                [times(job, stage) for stage in self.stages],
                pins=pins.get(job),
                **given((*OF_JOB, "details"), job),
            )
            for job in self.jobs
        ]
        resources = [
            resource_with_teams(name, values.get(("capacity", name)), self.shifts, self.breaks, units)
            for name in self.resources
        ]
        resources = [replace(each, unavailable=rules.absences(each.name, each.capacity)) for each in resources]
        self.metering = values.get(("interval_time",)), values.get(("offset_time",))
        return Instance(stages, jobs, values.get(("instance",), "instance"), units, resources=resources)

    def _unit(self, kind: str) -> str | None:
        if not (stated := self.stated.get((f"{kind}_unit",))):
            return None
        if not (unit := (time_unit if kind == "time" else power_unit)(stated.value)):
            raise InputError(f"{stated.place}: {quote(stated.value)} is no unit of {kind} that we know")
        return unit

    def _start(self) -> datetime | None:
        if self.options.clock_start:
            return self.options.clock_start
        if (stated := self.stated.get(("clock_start",))) and not isinstance(stated.value, datetime):
            raise InputError(f"{stated.place}: expected a date, found {quote(stated.value)}")
        return stated.value if stated else None
