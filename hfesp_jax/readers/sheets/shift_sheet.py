"""The sheet of shifts: in each row some days, their hours, and any breaks."""

import re
from collections.abc import Sequence

from ...errors import InputError, quote
from ...files.headings import BREAK_WORDS, CLOSED, RULE_COLUMNS, squeezed
from ...model.instance.shifts import DAY, Hours
from ..formats.grid import Cell, Grid, Row
from ..notes import note
from . import cells
from .calendar_table import CalendarTable
from .days_and_hours import Day, TimesOfDay, days_in, is_time_of_day, two_times
from .instance_builder import InstanceBuilder
from .rule_sheets import RuleTable, columns_of, dismiss_without_header, header_with, rule_guard
from .shift_rows import ShiftRow

_BREAK_HEADING = re.compile(rf"(.*?)(?:{'|'.join(BREAK_WORDS)})+[ns]?(\d*)(.*?)(\d*)")


def add_shifts(grid: Grid, title: str, builder: InstanceBuilder, lists_resources: bool = False) -> None:
    """Adds the rows of a sheet of shifts. On a sheet that also `lists_resources`, a row need not be a shift."""
    usual_guard = rule_guard(builder)

    def guard(heading: Cell, values: Sequence[Cell]) -> bool:
        """A row that is labelled as a break must not pass for working hours."""
        return usual_guard(heading, values) or any(squeezed(str(value)) in BREAK_WORDS for value in values)

    builder.log.open(grid, guard)
    if not (header := header_with(grid, ("day", "from", "to")) or header_with(grid, ("from", "to"))):
        dismiss_without_header(grid, "day, from, to")
        return
    columns = {name: column for name, column in columns_of(header).items() if name != "time"}
    if "day" not in columns:
        note(f"{grid.place(header)}: no column names the days, so these shifts hold every day")
    breaks = _break_columns(grid, header)
    table = CalendarTable(grid, header, columns | breaks, title, builder)
    reader = _Reader(table, [name for name in breaks if name.endswith("from")])
    for row in table.distinct_rows():
        if lists_resources and all(row.at(columns.get(name)) is None for name in ("day", "from", "to")):
            continue
        with builder.log:
            owners, (days, hours) = table.owners(row), reader.read(row)
            place, share = grid.place(row), table.share(row)
            builder.shifts += [ShiftRow(owner, days, hours, place, row.number, *share) for owner in owners]


def _break_columns(grid: Grid, header: Row) -> dict[str, int]:
    """The columns of breaks, under keys such as "break 1 from".

    A "from" may hold both ends, as in 12:00-12:30.
    """
    starts, ends = list[int](), list[int]()
    for column in header.filled():
        if not (parts := _BREAK_HEADING.fullmatch(squeezed(str(header.cells[column])[:60]))):
            continue
        side = (parts[1] + parts[3]).removesuffix("time").removesuffix("of")
        holds_ranges = not side and any(is_time_of_day(row.at(column)) for row in grid.rows)
        if side in RULE_COLUMNS["from"].split() or holds_ranges:
            starts.append(column)
        elif side in RULE_COLUMNS["to"].split():
            ends.append(column)
    columns = {f"break {number} from": column for number, column in enumerate(starts, 1)}
    return columns | {f"break {number} to": column for number, column in enumerate(ends[: len(starts)], 1)}


class _Reader:
    def __init__(self, table: RuleTable, breaks: list[str]) -> None:
        self.table, self.breaks = table, breaks
        self.time_of_day = TimesOfDay(table.values, table.sample)

    def read(self, row: Row) -> tuple[frozenset[Day], tuple[Hours, ...]]:
        """The row's days, and the stretches of work on each."""
        table = self.table
        day = table.take(row, "day") if "day" in table.columns else "daily"
        days = frozenset(days_in(table.values, day, table.place(row, "day")))
        if not (shift := self._hours(row, "from", "to")):
            return days, ()
        stretches = [shift]
        for name in self.breaks:
            if pause := self._hours(row, name, name.replace("from", "to")):
                # The break of a night shift may fall after midnight.
                offset = DAY if pause[0] < shift[0] else 0
                first, last = pause[0] + offset, pause[1] + offset
                if last > shift[1]:
                    cell = table.take(row, name)
                    raise InputError(
                        f"{table.place(row, name)}: the break at {quote(cell)} is not in its shift"
                    )
                pieces = [((begin, min(end, first)), (max(begin, last), end)) for begin, end in stretches]
                stretches = [(begin, end) for pair in pieces for begin, end in pair if begin < end]
        return days, tuple(stretches)

    def _hours(self, row: Row, begin_name: str, end_name: str) -> Hours | None:
        """The start and end of a shift or a break in seconds from midnight, or None if there is none."""
        table = self.table
        begins, ends = table.take(row, begin_name), table.take(row, end_name)
        if all(map(_says_closed, (begins, ends))):
            return None
        if ends is None:
            begins, ends = two_times(begins)
        # The part of a night shift that follows a break after midnight is written as 26:30 to 30:00.
        first = self.time_of_day(begins, table.place(row, begin_name), 2 * DAY - 1)
        last = self.time_of_day(ends, table.place(row, end_name), DAY if first < DAY else 2 * DAY)
        if first == last == 0 and not table.builder.written_by_us:  # some programs write a day off like this
            note(
                f"{table.place(row, begin_name)}: 00:00 to 00:00 is the whole day; for a day off, write closed"
            )
        # People write 23:59 for the end of the day.
        if last in (DAY - 60, DAY - 1) and not table.builder.written_by_us:
            last = DAY
        if last <= first:  # a night shift ends on the next day
            last += DAY
        if not first < last <= 2 * DAY:
            raise InputError(f"{table.place(row, begin_name)}: expected a time of day, found {quote(begins)}")
        return first, last


def _says_closed(cell: Cell) -> bool:
    return cell is None or cells.is_dash(cell) or squeezed(str(cell)) in CLOSED
