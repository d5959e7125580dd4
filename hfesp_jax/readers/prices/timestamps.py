"""When each price of a series begins: from UTC, from local time, or from a date and a numbered hour."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ...errors import InputError, quote
from ..formats.grid import Cell, Row
from ..notes import note
from ..reading_log import ReadingLog
from ..sheets import cells
from ..sheets.days_and_hours import TimesOfDay, two_times
from ..sheets.quantities import DateReader, is_date
from .price_table import PriceTable, interval_in, is_epoch, is_timestamp

HOUR = timedelta(hours=1)

_UTC_HEADING = re.compile(r"(?:utc|gmt)(?![a-z/])\s*(?:([+-])\s*(\d{1,2})(?::?(\d\d))?)?", re.IGNORECASE)
_ZONES = {
    "CES?T|MES?Z": "Europe/Brussels",
    "EES?T": "Europe/Athens",
    "WES?T": "Europe/Lisbon",
    "BST": "Europe/London",
}
# The number of an hour or a shorter period. 3A and 3B are the hour that repeats when the clocks go back.
_NUMBERED = re.compile(r"(?:h|he|hour|q)?\s?(\d{1,3})\s?[ab*]?", re.IGNORECASE)
_DAY_OR_MONTH = re.compile(r"\d{1,2}[/-]")  # a date that starts with either
_MONTHS_OF_CHANGE, _LAST_HOUR_OF_CHANGE = (3, 4, 9, 10, 11), 4


class Timestamps(NamedTuple):
    starts: list[datetime]  # for each row; with an offset, where the file gives one
    end: datetime | None  # of the latest row
    zone: tzinfo | None  # that the heading names for local times
    are_ends: bool = False  # the file gives only the time at which each price ends, and `starts` holds those


def may_follow_clock_change(timestamp: datetime) -> bool:
    """Whether the clocks may have changed just before it, as far as a local time can tell."""
    is_such_a_day = timestamp.weekday() == 6 and timestamp.month in _MONTHS_OF_CHANGE
    return not timestamp.tzinfo and is_such_a_day and timestamp.hour <= _LAST_HOUR_OF_CHANGE


def read_timestamps(
    table: PriceTable, rows: Sequence[Row], start: datetime | None, log: ReadingLog
) -> Timestamps:
    """When each row's price begins. The plan's `start` may show whether the day or the month comes first."""
    reader = _Reader(table, rows, start, log)
    columns = [n for n in table.timestamps if not table.is_an_end(n)] or table.timestamps[:1]
    starts = reader.column(columns[0])
    are_dates_alone = all(moment.time() == time() for moment in starts)
    if are_dates_alone and (hours := _hour_column(table, columns[0])) is not None:
        # The ends of the hours only repeat their starts.
        for row in rows:
            table.grid.take_all(row, table.clocks)
        return _with_hours(table, rows, starts, hours, log)
    are_ends = table.is_an_end(columns[0]) and len(interval_in(rows[0].at(columns[0]))) == 1
    latest_row = rows[-1] if starts[0] <= starts[-1] else rows[0]
    end, zone = reader.end(columns[0], latest_row), _zone_in(table.heading(columns[0]))
    for other in columns[1:]:
        if both := reader.in_both_clocks(starts, other):
            return Timestamps(both, None, None, are_ends)
    is_on_one_clock = end and (end.tzinfo is None) == (starts[0].tzinfo is None)
    return Timestamps(starts, end if is_on_one_clock else None, zone, are_ends)


def _zone_in(heading: str) -> tzinfo | None:
    return next((ZoneInfo(name) for sign, name in _ZONES.items() if re.search(rf"\b({sign})\b", heading)), None)


def _hour_column(table: PriceTable, dates: int) -> int | None:
    candidates = *table.clocks, table.columns.get("from"), table.columns.get("period")
    return next((column for column in candidates if column not in (None, dates)), None)


class _Reader:
    """Parses the columns of dates and times in a series."""

    def __init__(self, table: PriceTable, rows: Sequence[Row], start: datetime | None, log: ReadingLog) -> None:
        self.table, self.rows, self.log = table, rows, log
        first_cells = [interval_in(row.at(table.timestamps[0]))[0] for row in rows]
        self.date = DateReader(set(first_cells))
        if not self.date.day_first and _DAY_OR_MONTH.match(str(first_cells[0])):
            self.date.day_first = self._order_that_fits(first_cells, start)

    def _order_that_fits(self, given: list[Cell], start: datetime | None) -> set[bool]:
        """Decides whether the day or the month comes first, where no date shows it.

        The right order makes the days consecutive. If both do, it is the one in which the plan's start is among
        them. The result is in the form of `DateReader.day_first`.
        """
        readings: dict[bool, list[date]] = {}
        for day_first in True, False:
            self.date.day_first = {day_first}
            try:
                readings[day_first] = sorted(
                    {self.date(cell, "").date() for cell in set(given) if is_date(cell)}
                )
            except InputError:
                return set()
        fitting = {order for order, days in readings.items() if days and (days[-1] - days[0]).days < len(days)}
        if len(fitting) > 1 and start:
            fitting = {order for order in fitting if start.date() in readings[order]}
        if readings[True] != readings[False] and len(fitting) == 1:
            which = "day" if True in fitting else "month"
            place = self.table.place(self.rows[0], self.table.timestamps[0])
            note(f"{place}: the dates fit only with the {which} first")
        return fitting if len(fitting) == 1 else set()

    def column(self, column: int) -> list[datetime]:
        moments: list[datetime] = []
        for row in self.rows:
            with self.log:
                moments.append(self._stamp(interval_in(self.table.grid.take(row, column))[0], row, column))
                if (moments[-1].tzinfo is None) != (moments[0].tzinfo is None):
                    raise InputError(
                        f"{self.table.place(row, column)}: some dates have a time zone and some have none"
                    )
        self.log.raise_errors()
        return moments

    def end(self, column: int, last: Row) -> datetime | None:
        """When the price of the `last` row ends, if the file says. Every other price holds until the next."""
        ends = [n for n in self.table.timestamps if self.table.is_an_end(n) and n != column]
        for row in self.rows:
            self.table.grid.take_all(row, ends)
        given = [(cell, column) for cell in interval_in(last.at(column))[1:]]
        given += [(interval_in(last.at(n))[0], n) for n in ends]
        return next((self._stamp(cell, last, n) for cell, n in given if is_timestamp(cell)), None)

    def in_both_clocks(self, starts: list[datetime], other: int) -> list[datetime] | None:
        """The local times with their offsets, if one of the two columns is in UTC and the other is local."""
        if not all(is_timestamp(row.at(other)) for row in self.rows):
            return None
        first = self._stamp(interval_in(self.rows[0].at(other))[0], self.rows[0], other)
        if (first.tzinfo is None) == (starts[0].tzinfo is None):
            return None
        others = self.column(other)
        absolute, local = (starts, others) if starts[0].tzinfo else (others, starts)
        offsets = [
            shown - instant.astimezone(UTC).replace(tzinfo=None)
            for instant, shown in zip(absolute, local, strict=True)
        ]
        if max(offsets) - min(offsets) > HOUR or abs(offsets[0]) > 14 * HOUR:  # it is only a date, say
            return None
        return [shown.replace(tzinfo=timezone(offset)) for shown, offset in zip(local, offsets, strict=True)]

    def _stamp(self, cell: Cell, row: Row, column: int) -> datetime:
        if is_epoch(cell):
            digits = str(int(float(str(cell))))
            return datetime.fromtimestamp(int(digits[:10]), UTC)  # any further digits are milliseconds
        place = self.table.place(row, column)
        if not is_date(cell):
            raise InputError(f"{place}: expected a date and time, found {quote(cell or 'nothing')}")
        timestamp = self.date(cell, place)
        if timestamp.tzinfo:
            return timestamp
        return timestamp.replace(tzinfo=_offset_in(self.table.heading(column)))


@lru_cache(maxsize=64)
def _offset_in(heading: str) -> timezone | None:
    """The offset from UTC that a heading such as "HourUTC" or "Time (UTC+1)" states."""
    if not (match := _UTC_HEADING.search(heading)) or _zone_in(heading):
        return None
    offset = timedelta(hours=int(match[2] or 0) % 24, minutes=int(match[3] or 0) % 60)
    return timezone(-offset if match[1] == "-" else offset)


def _with_hours(
    table: PriceTable, rows: Sequence[Row], days: list[datetime], column: int, log: ReadingLog
) -> Timestamps:
    """Joins each row's date, from `days`, with its time of day or numbered period in that column."""
    given, are_ends = [table.grid.take(row, column) for row in rows], False
    numbered = [_NUMBERED.fullmatch(cells.shown(cell)) for cell in given]
    if all(numbered):
        numbers = [int(match[1]) for match in numbered if match]
        starts = _numbered_starts(days, numbers, table.place(rows[0], column))
    else:
        time_of_day, starts = TimesOfDay(table.values, given), []
        for row, day, cell in zip(rows, days, given, strict=True):
            with log:
                begins, _ = two_times(cell)
                starts.append(day + timedelta(seconds=time_of_day(begins, table.place(row, column))))
        log.raise_errors()
        times = {start - day for start, day in zip(starts, days, strict=True)}
        runs_to_24 = 24 * HOUR in times and timedelta(0) not in times
        are_ends = (table.is_an_end(column) or runs_to_24) and two_times(given[0])[1] is None
    heading = table.heading(column)
    starts = [moment.replace(tzinfo=moment.tzinfo or _offset_in(heading)) for moment in starts]
    return Timestamps(starts, None, _zone_in(heading), are_ends)


def _numbered_starts(days: list[datetime], numbers: list[int], place: str) -> list[datetime]:
    """Hours, half-hours or quarter-hours, counted through each day. A day may have an hour more or less."""
    count_from_one = min(numbers) == 1 or (max(numbers) >= 24 and min(numbers) > 0)
    lowest = 1 if count_from_one else 0
    in_an_hour = next((n for n in (1, 2, 4) if max(numbers) - lowest < 25 * n), None)
    if in_an_hour is None:
        raise InputError(
            f"{place}: expected hours, half-hours or quarter-hours, but they count to {max(numbers)}"
        )
    if count_from_one:
        note(f"{place}: the periods of each day are numbered from 1, so the first starts at 00:00")
    length: dict[datetime, timedelta] = {}
    elapsed = [(number - lowest) * HOUR / in_an_hour for number in numbers]
    for day, since_midnight in zip(days, elapsed, strict=True):
        length[day] = max(length.get(day, timedelta(0)), since_midnight + HOUR / in_an_hour)
    last_day = max(length)

    def shown(day: datetime, since_midnight: timedelta) -> datetime:
        """The clocks go from 03:00 back to 02:00, or from 02:00 on to 03:00."""
        if length[day] > 24 * HOUR and not may_follow_clock_change(day):
            raise InputError(f"{place}: {day:%Y-%m-%d} has over 24 hours, but the clocks do not change on it")
        if length[day] > 24 * HOUR and since_midnight >= 3 * HOUR:
            return day + since_midnight - HOUR
        # The last day may be short only because the series ends.
        skips_an_hour = length[day] == 23 * HOUR and may_follow_clock_change(day) and day != last_day
        if skips_an_hour and since_midnight >= 2 * HOUR:
            return day + since_midnight + HOUR
        return day + since_midnight

    return list(map(shown, days, elapsed))
