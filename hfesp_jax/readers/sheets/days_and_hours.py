"""Weekdays, dates, months and times of day, as the sheets of shifts, downtime and prices give them."""

import re
from collections.abc import Iterable
from datetime import date, time, timedelta

from ... import limits
from ...errors import InputError, quote
from ...files.headings import DAY_RANGES, WEEKDAYS, squeezed
from ...model.instance.shifts import DAY
from ...model.values.units import SECONDS
from ..formats.grid import Cell
from ..notes import note
from . import cells, quantities
from .columns import CellParser

Day = int | date  # a weekday, with 0 for Monday, or a date

_LIST = re.compile(r"[,;/&+、]|\band\b|\bund\b")
_RANGE = re.compile(r"[-–—~至到]|\bto\b|\bbis\b")
_DATE_RANGE = re.compile(
    r"\s+(?:-|to|bis|until)\s+|\s*(?:[–—~至到]|\.\.+)\s*|(?<=\.\d{4})-|(?<=-\d\d)/(?=\d{4})"
)
_CLOCK = r"\d{1,2}(?::\d\d){1,2}(?:\s*[ap]\.?m\.?|\s*uhr)?|\d{1,2}\s*[ap]\.?m\.?"
_LOOSE_CLOCK = rf"{_CLOCK}|\d{{1,2}}(?:\.\d\d)?(?:\s*uhr)?"
_ONE_TIME = re.compile(_CLOCK, re.IGNORECASE)
_TWO_TIMES = re.compile(rf"({_LOOSE_CLOCK})\s*(?:[-–—~至]|to|bis)\s*({_LOOSE_CLOCK})", re.IGNORECASE)
_DOTTED = re.compile(r"(\d{1,2})[.,](\d\d?)\s*(uhr)?", re.IGNORECASE)
_QUARTERS = "00", "25", "50", "75"  # as decimals, these are what people write for parts of an hour


def days_in(values: CellParser, cell: Cell, place: str) -> list[Day]:
    """The days in a cell: weekdays, a date, or a range of dates, which includes its last day."""
    ends = [cell] if quantities.is_date(cell) or not isinstance(cell, str) else _DATE_RANGE.split(cell, 1)
    if not all(map(quantities.is_date, ends)):
        return list(weekdays(cell, place))
    first, last = (values.date(end, place).date() for end in (ends[0], ends[-1]))
    if last < first:
        raise InputError(f"{place}: {quote(cell)} ends before it starts")
    limits.require_at_most(count := (last - first).days + 1, limits.DOWNTIMES, f"{place}: days")
    return [first + timedelta(days=number) for number in range(count)]


def weekdays(cell: Cell, place: str) -> list[int]:
    """The weekdays in a text such as "Mon-Wed, Fri", with 0 for Monday."""

    def number(word: str) -> int:
        for day, names in enumerate(WEEKDAYS):
            if squeezed(word) in names.split():
                return day
        raise InputError(f"{place}: expected days such as Mon-Fri, or a date, found {quote(cell or 'nothing')}")

    days: list[int] = []
    for part in _LIST.split(str(cell or "")):
        if squeezed(part) in DAY_RANGES:
            days += DAY_RANGES[squeezed(part)]
        else:
            days += _cyclic_range(list(map(number, _RANGE.split(part, 1))), 7)
    return days


def months(cell: Cell, place: str) -> list[int]:
    """January is 1. A range such as Nov-Feb runs over the year's end."""

    def index(word: str) -> int:
        word = word.strip(" .月")
        month = int(word) if word.isdecimal() and len(word) < 3 else quantities.month_named(word)
        if month is None or not 1 <= month <= 12:
            raise InputError(f"{place}: expected months such as Jun-Aug or 6-8, found {quote(cell)}")
        return month - 1

    if squeezed(text := cells.shown(cell)) in ("all", "allyear", "ganzjährig", "全年"):
        return list(range(1, 13))
    ranges = (_cyclic_range(list(map(index, _RANGE.split(part, 1))), 12) for part in _LIST.split(text))
    return [month + 1 for indices in ranges for month in indices]


def _cyclic_range(ends: list[int], cycle: int) -> list[int]:
    """The numbers from the first end to the last, both included, in a cycle of that length."""
    return [(ends[0] + step) % cycle for step in range((ends[-1] - ends[0]) % cycle + 1)]


def is_time_of_day(cell: Cell) -> bool:
    """Whether the cell holds a time of day, or a range of two such as 06:00-22:00."""
    if not isinstance(cell, str):
        return isinstance(cell, time | timedelta)
    return bool(_ONE_TIME.fullmatch(cell) or (_TWO_TIMES.fullmatch(cell) and _ONE_TIME.search(cell)))


def two_times(cell: Cell) -> tuple[Cell, Cell]:
    """Splits a range such as 06:00-22:00 into its ends. Any other cell comes back as it is, with None."""
    match = _TWO_TIMES.fullmatch(quantities.with_ascii_digits(cell)) if isinstance(cell, str) else None
    return (match[1], match[2]) if match else (cell, None)


class TimesOfDay:
    """Reads the times of day of one sheet.

    If one of them is written like 14.30, then 6.50 is 06:50, and not six and a half hours.
    """

    def __init__(self, values: CellParser, sample: Iterable[Cell]) -> None:
        dotted = (_DOTTED.fullmatch(cells.shown(end)) for cell in set(sample) for end in two_times(cell))
        decimals = {match[2].ljust(2, "0") for match in dotted if match}
        self.dot_is_colon = bool(decimals - {*_QUARTERS}) and max(decimals) < "60"
        self.values, self.has_noted_dot = values, False

    def __call__(self, cell: Cell, place: str, latest: int = DAY) -> int:
        """The time in seconds from midnight, which may be `latest` at most."""
        if cell is None:
            raise InputError(f"{place}: the time of day is missing")
        if isinstance(cell, date) and cell.year <= 1900:  # as a spreadsheet keeps 24:00
            return DAY
        text = re.sub(r"(?i)(?<=\d)\s*uhr$", "", cells.shown(cell))
        if (seconds := quantities.am_pm_seconds(text)) is not None:
            return seconds
        given = text if isinstance(cell, str) else cell
        if (dotted := _DOTTED.fullmatch(text)) and self.dot_is_colon:
            given = f"{dotted[1]}:{dotted[2].ljust(2, '0')}"
        value, unit = self.values.quantity("shift_time", given, place, "(h)")
        exact_seconds = value * SECONDS[unit or "h"]
        if (seconds := int(exact_seconds)) > latest or seconds != exact_seconds:
            raise InputError(f"{place}: expected a time of day such as 06:00, found {quote(cell)}")
        if dotted and seconds % 3600 and not self.has_noted_dot:
            self.has_noted_dot = True
            note(f"{place}: {quote(text)} is read as {seconds // 3600:02}:{seconds % 3600 // 60:02}")
        return seconds
