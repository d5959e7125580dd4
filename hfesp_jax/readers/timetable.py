"""Reads an edited timetable, from CSV or a workbook. It is taken as it stands; `check` judges it."""

import math
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from .. import limits
from ..errors import InputError, quote
from ..files import headings
from ..files.detail_columns import detail_columns
from ..files.disk import PathLike, naming_file_in_errors
from ..files.text import folded
from ..model.instance.instance import Instance
from ..model.timetable.missing_times import Draft, completed
from ..model.timetable.schedule import Operation, Schedule
from ..model.values.numbers import Number, as_fraction, exact
from ..model.values.units import SECONDS
from ..model.warm_start.begun_operations import measured
from ..model.wording.display import Display
from .formats.csv_text import grid_of
from .formats.grid import HEADER_DEPTH, Cell, Grid, Row
from .notes import note
from .options import TableOptions
from .read import as_text, contents, open_book
from .reading_log import ReadingLog
from .sheets import cells
from .sheets.columns import CellParser, Moment
from .sheets.quantities import Quantity, TimeOfDay, is_date
from .spelling import Respellings, nearest, suggestion, with_suggestions

_MOMENTS = "start", "end", "leave", "setup_start"
_SERIAL_DATES = 43_831, 54_789  # the years 2020 and 2050, in days as a spreadsheet counts them
_MOST_SUGGESTED = 20  # jobs
_NEEDED = "job", "machine", "start"


class Rows(NamedTuple):
    """A timetable as its file has it, with None where it leaves a time out."""

    drafts: list[Draft]
    families: dict[str, str]  # by job, where it has a column for them


def read_timetable(path: PathLike, instance: Instance) -> Schedule:
    """Reads a timetable as a schedule. A missing stage, speed, set-up, end or leave follows from the rest."""
    drafts = read_rows(path, instance).drafts
    with naming_file_in_errors(path):
        return measured(instance, completed(instance, drafts))


def read_rows(
    path: PathLike, instance: Instance, under_way: bool = False, plan: Sequence[Operation] | None = None
) -> Rows:
    """Reads a timetable's rows. A plan that is `under_way` may have begun before the clock's start.

    With a `plan`, the file holds actuals: it may have no rows, and a row takes the machine and the start that
    it leaves out from the plan's.
    """
    with naming_file_in_errors(path):
        grid, header = _grid_and_header(contents(path, limits.INSTANCE_BYTES), is_actuals=plan is not None)
        columns, rows = _columns(header), grid.rows_below(header)
        if not rows and plan is None:
            raise InputError(f"{grid.place(header)}: no rows follow the header")
        reader = _Reader(instance, grid, header, columns, under_way, plan)
        log, drafts = ReadingLog(), []
        details = _detail_columns(instance, header, columns)
        log.open(grid).set_header(header, [*columns.values(), *details])
        for row in rows:
            with log:
                grid.take_all(row, details)
                drafts.append(reader.operation(row))
        log.close()
        if plan is None:
            _note_misspelt_jobs(instance, drafts)
        return Rows(drafts, reader.families)


def _detail_columns(instance: Instance, header: Row, columns: dict[str, int]) -> list[int]:
    """The columns that we wrote from the jobs' details, such as the customer. They are no part of the plan."""
    details = set(detail_columns(instance.jobs).values())
    return [n for n, cell in enumerate(header.cells) if cell in details and n not in columns.values()]


def _note_misspelt_jobs(instance: Instance, drafts: list[Draft]) -> None:
    """Notes each unknown job whose name is close to that of a job with no rows. Any other may be finished."""
    known, planned = {job.name for job in instance.jobs}, dict.fromkeys(draft.job for draft in drafts)
    missing = [job.name for job in instance.jobs if job.name not in planned]
    unknown = [name for name in planned if name not in known][:_MOST_SUGGESTED]
    if close := [name for name in unknown if nearest(name, missing, cutoff=0.85)]:
        note(f"the instance has no job {with_suggestions(close, missing)}")


def read_moment(given: object, instance: Instance, place: str, is_due: bool = False) -> Number:
    """A number in the instance's own unit, a time with a unit, or a date.

    A date with no time of day is that day's start; or its end, if something `is_due` by then.
    """
    if not isinstance(given, str | date):
        return exact(given, place)
    values = CellParser(Grid([]), [given], TableOptions())
    field = "due_date" if is_due and is_date(given) else "release_time"
    return _in_instance_time(values.moment(field, given, place), given, Display(instance), place)


def read_duration(given: str | date, instance: Instance, place: str) -> Number:
    """A number in the instance's own unit, or a time with a unit."""
    if is_date(given):
        raise InputError(f"{place}: expected a duration, such as '2 h', found the date {quote(given)}")
    duration = CellParser(Grid([]), [given], TableOptions()).quantity("processing_time", given, place)
    return _in_instance_time(duration, given, Display(instance), place)


def _columns(header: Row) -> dict[str, int]:
    columns = TableOptions().assign(header.cells, ("job", "stage", "machine"))
    for column, cell in enumerate(header.cells):
        for name, words in headings.TIMETABLE_COLUMNS.items():
            if headings.squeezed(headings.split(cell).text) in words.split():
                columns.setdefault(name, column)
    return columns


def _is_a_header(row: Row, is_actuals: bool) -> bool:
    names = _columns(row).keys()
    if is_actuals:
        return "job" in names and bool(names & {"machine", "stage"}) and bool(names & {"start", "end"})
    return names >= set(_NEEDED)


def _grid_and_header(data: bytes | str, is_actuals: bool) -> tuple[Grid, Row]:
    """Finds the first sheet of a workbook, or the first delimiter of a text, that gives a header."""

    def header_in(grid: Grid) -> Row | None:
        return next((row for row in grid.rows[:HEADER_DEPTH] if _is_a_header(row, is_actuals)), None)

    if isinstance(data, bytes) and (book := open_book(data)):
        for name in book.names:
            if header := header_in(book.top(name, HEADER_DEPTH)):
                grid = book.grid(name)  # unlike its top, the whole sheet has its merged cells filled in
                return grid, next(row for row in grid.rows if row.number == header.number)
    else:
        text = as_text(data)
        for delimiter in ",;\t|":
            grid = grid_of(text, delimiter)
            if header := header_in(grid):
                return grid, header
    needed = "job, machine or stage, and start or end" if is_actuals else ", ".join(_NEEDED)
    raise InputError(f"no header with the columns {needed}")


class _Reader:
    """Reads the rows of one timetable. `planned` has the plan's operations if the rows are actuals."""

    def __init__(
        self,
        instance: Instance,
        grid: Grid,
        header: Row,
        columns: dict[str, int],
        under_way: bool,
        plan: Sequence[Operation] | None,
    ) -> None:
        self.under_way, self.families = under_way, dict[str, str]()
        self.planned = None if plan is None else {(row.job, row.stage): row for row in plan}
        self.grid, self.header, self.columns = grid, header, columns
        self.display = Display(instance)
        sample = [row.at(columns.get(name)) for row in grid.rows_below(header) for name in _MOMENTS]
        self.values = CellParser(grid, sample, TableOptions())
        self.respellings = Respellings()
        self.known = {
            "job": {job.name for job in instance.jobs},
            "stage": {stage.name for stage in instance.stages},
            "machine": {machine.name for stage in instance.stages for machine in stage.machines},
        }
        for planned in plan or ():
            for kind in self.known:
                self.known[kind].add(getattr(planned, kind))
        self.by_form = {
            kind: {folded(name): name for name in sorted(names)} for kind, names in self.known.items()
        }
        self.stages_of: dict[str, list[str]] = {}
        for stage in instance.stages:
            for machine in stage.machines:
                self.stages_of.setdefault(machine.name, []).append(stage.name)

    def operation(self, row: Row) -> Draft:
        job = self._name(row, "job")
        if family := self._optional_name(row, "family"):
            self.families[job] = family
        stage, machine = self._stage_and_machine(row, job)
        planned = self.planned.get((job, stage)) if self.planned else None
        # A time of day in the actuals is the one nearest to what was planned.
        since = 0 if planned is None else self._half_a_day_before(planned.start)
        setup_start = self._moment(row, "setup_start", since)
        start = self._moment(row, "start", setup_start or since)
        if start is None and planned is not None and setup_start is None:
            setup_start, start = planned.setup_start, planned.start
        if start is None:
            raise InputError(f"{self._place(row, 'start')}: the time is missing")
        end, leave = (self._moment(row, name, start) for name in ("end", "leave"))
        restart_cell = self._take(row, "restart")
        speed = self._optional_name(row, "speed")
        restart = restart_cell is not None and cells.flag(restart_cell, self._place(row, "restart"))
        return Draft(job, stage, machine, start, end, leave, setup_start, speed, restart)

    def _stage_and_machine(self, row: Row, job: str) -> tuple[str, str]:
        if self.planned is not None and job not in self.known["job"]:
            close = suggestion(job, self.known["job"])
            raise InputError(
                f"{self._place(row, 'job')}: neither the plan nor the instance has a job {quote(job)}{close}"
            )
        if self.planned is not None and self._take(row, "machine") is None:
            stage = self._name(row, "stage")
            if (job, stage) not in self.planned:
                raise InputError(
                    f"{self._place(row, 'stage')}: the plan has no operation of {quote(job)} at "
                    f"{quote(stage)}{suggestion(stage, self.known['stage'])}"
                )
            return stage, self.planned[job, stage].machine
        machine = self._name(row, "machine")
        stages = self.stages_of.get(machine, [])
        has_stage = self._take(row, "stage") is not None
        if machine not in self.known["machine"] and (not has_stage or self.planned is not None):
            close = suggestion(machine, self.stages_of)
            raise InputError(f"{self._place(row, 'machine')}: there is no machine {quote(machine)}{close}")
        stage = self._name(row, "stage") if has_stage or len(stages) != 1 else stages[0]
        if self.planned is not None and stages and stage not in stages:
            raise InputError(f"{self._place(row, 'stage')}: {quote(stage)} has no machine {quote(machine)}")
        return stage, machine

    def _is_a_serial_date(self, moment: Moment) -> bool:
        """Whether it is a bare number in the range of today's dates, and finer than the instance's times."""
        if not isinstance(moment, Quantity) or moment.unit is not None:
            return False
        is_finer = (moment.value * 10**self.display.time_digits).denominator > 1
        return is_finer and _SERIAL_DATES[0] <= moment.value <= _SERIAL_DATES[1]

    def _half_a_day_before(self, moment: Number) -> Number:
        return math.floor(as_fraction(moment)) - SECONDS["d"] // 2 // self.display.seconds

    def _name(self, row: Row, kind: str) -> str:
        """The row's job, stage or machine, as the instance spells it."""
        cell, place = self._take(row, kind), self._place(row, kind)
        name = cells.name(cell, place)
        meant = name if name in self.known[kind] else self.by_form[kind].get(folded(name), name)
        self.respellings.tell(name, meant, place)
        return meant

    def _optional_name(self, row: Row, field: str) -> str | None:
        cell = self._take(row, field)
        return None if cell is None else cells.name(cell, self._place(row, field))

    def _take(self, row: Row, field: str) -> Cell:
        return self.grid.take(row, self.columns.get(field))

    def _place(self, row: Row, field: str) -> str:
        return self.grid.place(row, self.columns.get(field), field)

    def _moment(self, row: Row, name: str, since: Number) -> Number | None:
        """The time in the column `name`. A time of day is the next that the clock shows `since` that moment."""
        cell, place = self._take(row, name), self._place(row, name)
        if cell is None:
            return None
        moment = self.values.moment("release_time", cell, place, self.header.at(self.columns[name]))
        clock = self.display.clock
        if self.under_way and clock and self._is_a_serial_date(moment):
            raise InputError(
                f"{place}: {quote(cell)} looks like a spreadsheet's number for a date; format the column as "
                f"dates, or put ({self.display.time_unit}) in its heading if it is a time from the start"
            )
        if self.under_way and clock and isinstance(moment, datetime) and (elapsed := clock.elapsed(moment)) < 0:
            return -self.display.time_from_seconds(-elapsed, place)
        return _in_instance_time(moment, cell, self.display, place, max(since, 0))


def _in_instance_time(moment: Moment, cell: object, display: Display, place: str, since: Number = 0) -> Number:
    """Converts the moment that was read in a cell to a number in the instance's unit of time.

    A time of day is the next that the clock shows `since` that time.
    """
    if isinstance(moment, TimeOfDay):
        earliest = display.moment(since)
        moment = moment.next_from(earliest) if isinstance(earliest, datetime) else moment.as_duration()
    if isinstance(moment, datetime):
        return display.time_of(moment, place, cell)
    if moment.unit is None:
        return exact(moment.value, place)
    if display.time_unit is None:
        raise InputError(f"{place}: {quote(cell)} has a unit, but the instance has none; see --time-unit")
    return display.time_from_seconds(moment.value * SECONDS[moment.unit], place)
