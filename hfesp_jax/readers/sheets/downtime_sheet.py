"""The sheet of downtime: maintenance and holidays between dates, and stops that recur at a time of day."""

from datetime import date, datetime, time, timedelta

from ...errors import InputError, quote
from ...files.headings import DOWNTIME_COLUMNS
from ...model.instance.shifts import DAY, Hours
from ...model.values.numbers import Number
from ..formats.grid import Cell, Grid, Row
from ..notes import note
from .calendar_table import CalendarTable
from .columns import Moment
from .days_and_hours import Day, TimesOfDay, days_in, is_time_of_day, two_times
from .instance_builder import InstanceBuilder
from .quantities import TimeOfDay, is_date, is_whole_day
from .rule_sheets import columns_of, dismiss_without_header, header_with, rule_guard
from .shift_rows import ShiftRow

_ONE_DAY = timedelta(days=1)


def add_downtime(grid: Grid, title: str, builder: InstanceBuilder) -> None:
    builder.log.open(grid, rule_guard(builder))
    header = header_with(grid, ("from", "to"), DOWNTIME_COLUMNS) or header_with(grid, ["day"], DOWNTIME_COLUMNS)
    if header is None:
        dismiss_without_header(grid, "from, to")
        return
    table = CalendarTable(grid, header, columns_of(header, DOWNTIME_COLUMNS), title, builder)
    reader = _Reader(table, builder)
    for row in table.distinct_rows():
        with builder.log:
            reader.add(row)


class _Reader:
    def __init__(self, table: CalendarTable, builder: InstanceBuilder) -> None:
        self.table, self.builder = table, builder
        self.time_of_day = TimesOfDay(table.values, table.sample)
        self.has_clock, self.has_noted_repeats = builder.start() is not None, False

    def add(self, row: Row) -> None:
        """Adds a row as downtime on the days that it names, as daily downtime, or as a single interval."""
        table = self.table
        day, begins, ends = (table.take(row, name) for name in ("day", "from", "to"))
        days = None if day is None else days_in(table.values, day, table.place(row, "day"))
        if ends is None:
            begins, ends = two_times(begins)
        if days and not is_date(begins):
            self._add_on_days(row, days, self._hours(row, begins, ends))
        elif self.has_clock and self._is_on_the_clock(row, begins):
            if not self.has_noted_repeats:
                self.has_noted_repeats = True
                note(
                    f"{table.place(row, 'from')}: downtime with no day, such as from {quote(begins)}, is daily"
                )
            self._add_on_days(row, list(range(7)), self._hours(row, begins, ends))
        else:
            self._add_once(row, begins, ends, days)

    def _is_on_the_clock(self, row: Row, cell: Cell) -> bool:
        """Whether the cell is a time of day, and not a duration since the plan's start."""
        if not is_time_of_day(cell):
            return False
        return isinstance(self._moment(cell, row, "from"), TimeOfDay)

    def _moment(self, cell: Cell, row: Row, side: str) -> Moment:
        return self.table.values.moment(
            "down_time", cell, self.table.place(row, side), self.table.heading(side)
        )

    def _hours(self, row: Row, begins: Cell, ends: Cell) -> Hours:
        """The start and end in seconds from midnight. With neither given, it is the whole day."""
        if begins is None and ends is None:
            return 0, DAY
        first = self.time_of_day(begins, self.table.place(row, "from"), 2 * DAY - 1)
        last = self.time_of_day(ends, self.table.place(row, "to"), DAY if first < DAY else 2 * DAY)
        last = last + DAY if last <= first else last  # it ends on the next day
        if not first < last <= 2 * DAY:
            raise InputError(f"{self.table.place(row, 'from')}: expected a time of day, found {quote(begins)}")
        return first, last

    def _add_on_days(self, row: Row, days: list[Day], hours: Hours) -> None:
        """Downtime on a weekday recurs each week, like a break. On a date it is a single interval."""
        owners, place = self.table.owners(row), self.table.grid.place(row)
        if weekdays := frozenset(day for day in days if not isinstance(day, date)):
            amount, team = self.table.share(row)
            if amount is not None:
                raise InputError(
                    f"{self.table.place(row, 'amount')}: an absence that recurs is of the whole resource or of "
                    "one team; leave this blank, or state fewer people in the shifts"
                )
            self.builder.breaks += [
                ShiftRow(owner, weekdays, (hours,), place, row.number, None, team) for owner in owners
            ]
        for midnight in (datetime.combine(day, time()) for day in days if isinstance(day, date)):
            first, last = (_later(midnight, timedelta(seconds=seconds), place) for seconds in hours)
            self.builder.add_downtime(owners, (first, place), (last, place), self._amount(row))

    def _add_once(self, row: Row, begins: Cell, ends: Cell, days: list[Day] | None) -> None:
        """Adds a single interval, between two dates or two times since the plan's start."""
        table = self.table
        first_place, last_place = table.place(row, "from"), table.place(row, "to")
        if begins is None:
            raise InputError(f"{first_place}: the time is missing")
        first = self._moment(begins, row, "from")
        last = None if ends is None else self._moment(ends, row, "to")
        if isinstance(first, datetime):
            if days and days not in ([first.weekday()], [first.date()]):
                raise InputError(
                    f"{table.place(row, 'day')}: downtime that recurs takes times of day under from and to, "
                    f"and not the date {quote(begins)}"
                )
            if isinstance(last, TimeOfDay):
                last = last.next_from(first)
            elif is_whole_day(ends) or (first.time() == time() and last in (None, first)):
                last_day = last if isinstance(last, datetime) else first
                last = _later(last_day, _ONE_DAY, last_place)  # a range of dates includes its last day
        if last is None:
            raise InputError(f"{last_place}: the time is missing")
        if isinstance(first, datetime) and not (isinstance(last, datetime) or self.builder.written_by_us):
            raise InputError(f"{last_place}: expected a date, as beside it, found {quote(ends)}")
        self.builder.add_downtime(
            table.owners(row), (first, first_place), (last, last_place), self._amount(row)
        )

    def _amount(self, row: Row) -> Number | None:
        amount, team = self.table.share(row)
        if team and amount is None:
            raise InputError(
                f"{self.table.place(row, 'team')}: say under amount how many of that team are away"
            )
        return amount


def _later(moment: datetime, length: timedelta, place: str) -> datetime:
    if moment > datetime.max.replace(tzinfo=moment.tzinfo) - length:
        raise InputError(f"{place}: it runs off the calendar")
    return moment + length
