"""What tables say about jobs, stages and machines, gathered into an instance."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from ... import limits
from ...errors import InputError, quote
from ...files.headings import power_unit, split, squeezed, time_unit
from ...files.tables import MOMENTS, OF_JOB, OF_MACHINE, OF_STAGE, kind_of
from ...model.clock import Clock, midnight_of, seconds_of
from ...model.display import clock_text
from ...model.instance import Instance, Job, Machine, Stage
from ...model.shifts import DAY
from ...model.ticks import TooWideError
from ...model.units import Units, zone_named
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
from .shift_rows import ShiftRow
from .shifts import with_shifts
from .stated_rules import StatedRules

_DOUBTFUL = "family", "due_date", "weight"  # a column of such a name may hold something else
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
        self.faults: dict[str, dict[Any, InputError]] = {name: {} for name in _DOUBTFUL}  # by job
        self._told_of_deadline, self._due_at_midnight = False, set[Key]()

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
                f"{place}: a deadline is read as a due date, which a plan may miss, and not as a latest_end; "
                "to keep them all, give --limit late_jobs=0"
            )
        # Programs write a date as a cell that shows midnight, while text says what it means.
        if name == "due_date" and isinstance(cell, datetime) and cell == midnight_of(cell) and not cell.tzinfo:
            self._due_at_midnight.add((name, *owner))
        if name in ("due_date", "max_wait") and is_barred(cell):
            return
        try:
            self.state(name, owner, values(name, cell, place, heading), place)
        except InputError as error:
            if name not in _DOUBTFUL or name in self.options.columns:
                self.ledger.add_error(str(error))
            else:
                self.faults[name].setdefault(owner, error)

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

    def add_downtime(self, owners: Any, first: tuple[Any, str], last: tuple[Any, str]) -> None:
        for side, (moment, place) in ("from", first), ("to", last):
            self.state("down_time", (str(len(self.downtime)), side), moment, place)
        self.downtime.append(owners)

    def add_job(self, job: str) -> None:
        self.jobs[job] = None
        limits.require_at_most(len(self.jobs), limits.JOBS, "jobs")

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
        limits.require_size(len(self.jobs), len(self.stages), sum(map(len, self.stages.values())))
        self._place_times_of_day()
        self._judge_due_dates()
        self._state_shifts()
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
        start = dates_as_durations(given["time"], self._start(), zone := self._zone())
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
        return with_shifts(found, self.shifts, self.breaks) if self.shifts or self.breaks else found

    def judge_columns(self) -> None:
        """One that mostly fails to be what it is called is left out. In any other, a fault is an error."""
        for name, faults in self.faults.items():
            good = [key for key in self.stated if key[0] == name and key[1:] not in faults]
            if faults and len(good) > len(faults):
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
        start = given_start and Clock(given_start, self._zone()).local_start
        for name in MOMENTS:
            for number, key in enumerate(key for key in keys if key[0] == name):
                given, place = self.stated[key]
                release = self.stated.get(("release_time", *key[1:])) if name == "due_date" else None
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

    def _judge_due_dates(self) -> None:
        """They must be comparable with the other times."""
        due = [each for key, each in self.stated.items() if key[0] == "due_date"]
        others = [
            each.value
            for key, each in self.stated.items()
            if kind_of(key[0]) == "time" and key[0] != "due_date"
        ]
        dates = [each for each in due if isinstance(each.value, datetime)]
        if dates and not self._has_clock():
            self._drop(
                "due_date",
                f"{dates[0].place} is a date, but nothing says when the plan starts; give --clock-start",
            )
        elif dates and not self.ours and len(self._due_at_midnight) == len(dates):
            note(f"{dates[0].place}: no due date has a time but 00:00, so each is taken as the end of its day")
            for key in self._due_at_midnight:
                moment, place = self.stated[key]
                self.stated[key] = Stated(min(moment, _LAST_DAY) + timedelta(days=1), place)
        elif due and not (dates or self.options.time_unit or self._unit("time")):
            own, theirs = {each.value.unit for each in due}, {getattr(each, "unit", None) for each in others}
            if len(theirs - {None}) > 1 if None in own else theirs == {None} and not self._has_clock():
                self._drop("due_date", "its unit cannot be matched with the other times'; give --time-unit")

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
            if key[0] == "down_time" and isinstance(each.value, datetime)
        ]
        rows, start = [*self.shifts, *self.breaks], self.start()
        for place in ([row.place for row in rows] + dated)[:1] if start is None else ():
            raise InputError(
                f"{place}: nothing says when the plan starts; give --clock-start, or a column clock_start"
            )
        if rows and start:
            local = Clock(start, self._zone()).local_start
            offset = seconds_of(local - midnight_of(local))
            edges = {0, *(edge for row in rows for pair in row.hours for edge in pair)}
            edges |= {3600} if self._zone() else set()  # by which summer time moves them
            for number, edge in enumerate(edges):
                self.state("shift_time", (str(number),), Quantity(DAY + edge - offset, "s"), rows[0].place)

    def _zone(self) -> str | None:
        stated = self.stated.get(("time_zone",))
        return self.options.time_zone or (zone_named(stated.value, stated.place) if stated else None)

    def _built(self, values: dict[Key, Any], units: Units | None) -> Instance:
        def given(names: Sequence[str], *owner: str) -> dict[str, Any]:
            return {name: values[name, *owner] for name in names if (name, *owner) in values}

        def times(job: str, stage: str) -> list[Any] | None:
            own = [values.get(("processing_time", job, stage, each)) for each in self.stages[stage]]
            return None if (job, stage) in self.skipped else own

        rules = StatedRules(values, self.stated, self.downtime)
        stages = [
            Stage(
                stage,
                [
                    Machine(each, **given(OF_MACHINE, stage, each), **rules.of_machine(stage, each))
                    for each in machines
                ],
                **given(OF_STAGE, stage),
                **rules.of_stage(stage),
            )
            for stage, machines in self.stages.items()
        ]
        jobs = [
            Job(job, [times(job, stage) for stage in self.stages], **given(OF_JOB, job)) for job in self.jobs
        ]
        return Instance(stages, jobs, values.get(("instance",), "instance"), units)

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
