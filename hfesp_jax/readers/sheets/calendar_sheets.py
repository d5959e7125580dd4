"""The sheets of downtime and of shifts."""

import re
from datetime import date, datetime, timedelta
from fractions import Fraction
from typing import Any

from ...errors import InputError, quote
from ...files.headings import CLOSED, DAY_RANGES, WEEKDAYS, squeezed
from ...model.units import SECONDS
from ..formats.grid import Grid
from ..notes import leave_out
from . import cells, quantities
from .columns import Values
from .facts import Facts
from .rule_sheets import Owner, called, header_with, owners_of
from .shifts import DAY, Shift

_HALF_DAY = re.compile(r"(\d{1,2})(?:[:.](\d\d))?\s*([ap])\.?m\.?", re.IGNORECASE)


def _rows(grid: Grid, title: str, facts: Facts, needed: tuple[str, ...]) -> Any:
    """For each row, its owners and each needed cell with its place and heading; and their reader."""
    if not (found := header_with(grid, needed)):
        leave_out(grid.place(None), f"it lacks the columns {', '.join(needed)}")
        return [], None
    header, columns, rows = found
    usual: list[Owner] = called(facts, title) or [("", "")]
    entries = [
        (
            owners_of(facts, grid, row, columns, usual),
            *(
                (row.at(columns[name]), grid.place(row, columns[name], name), header.at(columns[name]))
                for name in needed
            ),
        )
        for row in rows
        if any(row.at(column) is not None for column in columns.values())
    ]
    return entries, Values(grid, [row.at(columns[name]) for row in rows for name in needed], facts.options)


def add_downtime(grid: Grid, title: str, facts: Facts) -> None:
    whole_days = not header_with(grid, ("from", "to")) and header_with(grid, ("day",))
    entries, values = _rows(grid, title, facts, ("day", "day") if whole_days else ("from", "to"))
    for owners, begins, ends in entries:
        if begins[0] is None:
            raise InputError(f"{begins[1]}: the time is missing")
        first, last = (None if each[0] is None else values("down_time", *each) for each in (begins, ends))
        if isinstance(first, datetime) and first.time() == datetime.min.time() and last in (None, first):
            last = first + timedelta(days=1)
        if last is None:
            raise InputError(f"{ends[1]}: the time is missing")
        if isinstance(first, datetime) and not (isinstance(last, datetime) or facts.ours):
            raise InputError(f"{ends[1]}: expected a date, as beside it, found {quote(ends[0])}")
        facts.add_downtime(owners, (first, begins[1]), (last, ends[1]))


def add_shifts(grid: Grid, title: str, facts: Facts) -> None:
    entries, values = _rows(grid, title, facts, ("day", "from", "to"))
    for owners, (day, place, _), begins, ends in entries:
        days: Any = [values.date(day, place).date()] if quantities.is_date(day) else weekdays(day, place)
        hours = None
        if not all(
            cell is None or cells.is_barred(cell) or squeezed(str(cell)) in CLOSED
            for cell, *_ in (begins, ends)
        ):
            first, last = (time_of_day(values, *each[:2]) for each in (begins, ends))
            hours = first, last + DAY * (last <= first)  # a night shift ends on the next day
        facts.shifts += [Shift(owner, each, hours, place) for owner in owners for each in days]


def weekdays(cell: Any, place: str) -> list[int]:
    """Monday is 0."""

    def number(word: str) -> int:
        for day, names in enumerate(WEEKDAYS):
            if squeezed(word) in names.split():
                return day
        raise InputError(f"{place}: expected days such as Mon-Fri, or a date, found {quote(cell or 'nothing')}")

    days: list[int] = []
    for part in re.split(r"[,;/&+、]|\band\b|\bund\b", str(cell or "")):
        if squeezed(part) in DAY_RANGES:
            days += DAY_RANGES[squeezed(part)]
        else:
            first, *rest = map(number, re.split(r"[-–—~至到]|\bto\b|\bbis\b", part, maxsplit=1))
            days += [(first + step) % 7 for step in range((rest[0] - first) % 7 + 1 if rest else 1)]
    return days


def time_of_day(values: Values, cell: Any, place: str) -> Fraction:
    """In seconds."""
    if cell is None:
        raise InputError(f"{place}: the time of day is missing")
    if isinstance(cell, date) and cell.year <= 1900:  # as a spreadsheet keeps 24:00
        return Fraction(DAY)
    if half := _HALF_DAY.fullmatch(str(cell)):
        return Fraction(60 * (60 * (int(half[1]) % 12 + 12 * (half[3] in "pP")) + int(half[2] or 0)))
    value, unit = values("shift_time", cell, place, "(h)")
    if (seconds := Fraction(value * SECONDS[unit])) > DAY or seconds.denominator > 1:
        raise InputError(f"{place}: expected a time of day such as 06:00, found {quote(cell)}")
    return seconds
