"""Gathers what a file's tables say about jobs, stages and machines.

The readers of the sheets state values one at a time, each with its unit and its cell. Units can only be settled
once all are known, so nothing is converted here. `assembly` does that, and builds the instance.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime
from fractions import Fraction
from typing import Any

from ... import limits
from ...errors import InputError, quote
from ...files import headings
from ...files.headings import split, squeezed
from ...files.tables import (
    ENDS,
    LIMIT_FIELDS,
    PIN_FIELDS,
    RESOURCE_FIELDS,
)
from ...model.values.clock import midnight_of
from ...model.values.numbers import Number
from ...model.values.units import zone_named
from ..formats.grid import Cell, Row
from ..grid_connection import Charge, Power
from ..notes import leave_out, note, quoted_names
from ..options import TableOptions
from ..reading_log import ReadingLog
from ..spelling import Respellings
from .cells import is_dash
from .columns import CellParser, Moment, Table
from .shift_rows import ShiftRow
from .stated_rules import Owner
from .stated_values import Key, Stated, is_same
from .unit_conversion import (
    multiplied,
)

_DOUBTFUL = "family", "due_date", "weight"  # a column of such a name may hold something else


class InstanceBuilder:
    """What has been read of one instance so far.

    `stated` holds each value under its field and the names of its owner. A value may be stated once or
    repeated. Two different values under one key are an error that names both cells.

    A value's type depends on its field. It is a `Quantity` for a time, power or energy, perhaps a date or a
    time of day for a moment, and else a number, a name, a truth value or a collection of names.
    """

    def __init__(self, options: TableOptions) -> None:
        self.options = options
        self.log, self.respellings = ReadingLog(), Respellings()
        self.jobs: dict[str, None] = {}  # a dict of None serves as an ordered set
        self.stages: dict[str, dict[str, None]] = {}  # each with its machines
        self.stated: dict[Key, Stated[Any]] = {}
        self.skipped: set[tuple[str, str]] = set()  # each job with a stage that it skips
        self.unread: set[tuple[str, str]] = set()  # each job and stage whose time has an error
        self.downtime: list[list[Owner]] = []  # the owners of each interval
        self.shifts: list[ShiftRow] = []
        self.breaks: list[ShiftRow] = []  # downtime that recurs
        self.revisits: dict[str, str] = {}  # for the stage of a job's further visit, that of its first
        self.resources: dict[str, str] = {}  # and the place that first names each
        self.setters: dict[str, list[Owner]] = {}  # for each crew of setters, where it does the set-ups
        self.max_power: Power | None = None
        self.charge: Charge | None = None
        # The due dates and latest ends whose cells show midnight, and so may mean a whole day.
        self.ends_at_midnight: set[Key] = set()

        # Only an ERP export has the next three.
        self.products: dict[str, str | None] = {}  # also those with no order, each with its product family
        self.finished: set[str] = set()  # the orders that have nothing left to plan
        self.unused_stages: list[str] = []  # which sheets of rules may name, but no routing does

        # Errors in the columns that may hold something else than their heading suggests, by field and owner.
        self.faults: dict[str, dict[tuple[str, ...], InputError]] = defaultdict(dict)
        self._doubtful = {name for name in _DOUBTFUL if name not in options.columns}
        self._has_noted_deadline = False

    @property
    def written_by_us(self) -> bool:
        """Whether we wrote the file, so that no row of it is a total and no stage is out of order."""
        return ("instance",) in self.stated

    def owner_names(self) -> list[str]:
        """The names of all stages and machines."""
        return [*self.stages, *(machine for machines in self.stages.values() for machine in machines)]

    def stated_for(self, *fields: str) -> dict[Key, Stated[Any]]:
        """All that is stated for these fields."""
        return {key: entry for key, entry in self.stated.items() if key[0] in fields}

    def needed_resources(self) -> set[str]:
        """The resources that some machine names."""
        return {name for entry in self.stated_for(*RESOURCE_FIELDS).values() for name in entry.value}

    def require_size_within_limits(self) -> None:
        limits.require_size(len(self.jobs), len(self.stages), sum(map(len, self.stages.values())))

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
            self.ends_at_midnight.add((name, *owner))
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
        """Lets each job skip the stages at which it has no time at all, unless no job has one there."""
        self.require_size_within_limits()
        timed = {key[1:3] for key, entry in self.stated.items() if key[0] == "processing_time" and entry.value}
        visited = timed | self.unread
        for stage in self.stages:
            skipping = [job for job in self.jobs if (job, stage) not in visited]
            if self.written_by_us or len(skipping) < len(self.jobs):
                self.skipped.update((job, stage) for job in skipping)
                if skipping and not self.written_by_us:
                    note(f"stage {quote(stage)} has no time for {quoted_names(skipping)}: taken to skip it")

    def resolve_doubtful_columns(self) -> None:
        """Decides about each doubtful column that has bad cells, such as "weight" with "2 kg" in it.

        If at least half of its cells are bad, it holds something else, and is left out with a note. Otherwise
        each bad cell is an error. A hard constraint is left out only if no cell states it.
        """
        for name, faults in self.faults.items():
            good_values = [entry.value for key, entry in self.stated_for(name).items() if key[1:] not in faults]
            holds_the_field = any(good_values) if name in LIMIT_FIELDS else len(good_values) > len(faults)
            if holds_the_field:
                for fault in faults.values():
                    self.log.add_error(str(fault))
            else:
                self.drop(name, str(next(iter(faults.values()))))

    def drop(self, name: str, why: str) -> None:
        """Leaves out all that is stated for a field, with a note."""
        leave_out(f"the column for {name}", why)
        self.stated = {key: entry for key, entry in self.stated.items() if key[0] != name}

    def start(self) -> datetime | None:
        """The date of time 0: the one that is given, or else the earliest release date."""
        releases = (entry.value for entry in self.stated_for("release_time").values())
        dates = [release for release in releases if isinstance(release, datetime)]
        return self.given_start() or min(dates, key=lambda release: release.replace(tzinfo=None), default=None)

    def zone(self) -> str | None:
        stated = self.stated.get(("time_zone",))
        return self.options.time_zone or (zone_named(stated.value, stated.place) if stated else None)

    def time_unit(self) -> str | None:
        """The unit of plain times, if an option or a column time_unit gives it."""
        return self.options.time_unit or self._stated_unit("time", headings.time_unit)

    def power_unit(self) -> str | None:
        """The unit of plain powers, if a column power_unit gives it."""
        return self._stated_unit("power", headings.power_unit)

    def _stated_unit(self, kind: str, parse: Callable[[str], str | None]) -> str | None:
        if not (stated := self.stated.get((f"{kind}_unit",))):
            return None
        if not (unit := parse(stated.value)):
            raise InputError(f"{stated.place}: {quote(stated.value)} is no unit of {kind} that we know")
        return unit

    def given_start(self) -> datetime | None:
        """The plan's start as an option or a column clock_start gives it."""
        if self.options.clock_start:
            return self.options.clock_start
        if (stated := self.stated.get(("clock_start",))) and not isinstance(stated.value, datetime):
            raise InputError(f"{stated.place}: expected a date, found {quote(stated.value)}")
        return stated.value if stated else None
