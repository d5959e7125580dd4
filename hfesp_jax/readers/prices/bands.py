"""A tariff of bands, such as peak and night, that repeat each day or each week."""

import re
from datetime import datetime, time, timedelta
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

from ...errors import InputError
from ..notes import note
from ..sheets.days import TimesOfDay, weekdays
from ..sheets.shifts import DAY, since_midnight
from .price_table import PriceTable, Steps

_CLOCK = r"\d{1,2}(?::\d\d){1,2}(?:\s*[ap]\.?m\.?|\s*uhr)?|\d{1,2}\s*[ap]\.?m\.?"
_HOURS = re.compile(rf"({_CLOCK})(?:\s*(?:[-–—~至]|to|bis)\s*({_CLOCK}))?", re.IGNORECASE)
_DAY_NAMES = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"


class _Band(NamedTuple):
    rank: tuple[bool, bool]  # one with days wins over one without; then one with hours
    first: Fraction | int  # in seconds from Monday's midnight
    length: Fraction | int
    row: int  # its index


def is_time_of_day(cell: Any) -> bool:
    return isinstance(cell, time | timedelta) or (isinstance(cell, str) and bool(_HOURS.fullmatch(cell)))


def hours_in(cell: Any) -> tuple[Any, Any]:
    """The two ends of such as 06:00-22:00; else the cell and None."""
    found = _HOURS.fullmatch(cell) if isinstance(cell, str) else None
    return (found[1], found[2]) if found else (cell, None)


def read_bands(table: PriceTable, start: datetime | None) -> Steps:
    weekly = any(row.at(table.columns.get("day")) is not None for row in table.rows)
    period, bands = DAY * (7 if weekly else 1), _bands(table, weekly)
    if start is None:
        note(
            f"nothing says when the plan starts, so the tariff takes time 0 as {'Monday, ' * weekly}00:00; see "
            "--clock-start"
        )
    offset: Any = start.weekday() * DAY + since_midnight(start) if start else 0
    edges = sorted(
        {0, *((each - offset) % period for band in bands for each in (band.first, band.first + band.length))}
    )

    def price(edge: Any) -> Fraction:
        moment = (edge + offset) % period
        when = (
            f"{_DAY_NAMES[moment // DAY]} " * weekly + f"{datetime.min + timedelta(seconds=int(moment)):%H:%M}"
        )
        if not (holding := [band for band in bands if (moment - band.first) % period < band.length]):
            raise InputError(
                f"{table.place(table.header, None)}: no band has a price from {when}; add one, or a row "
                "without hours for all other times"
            )
        best, *others = (band.row for band in holding if band.rank == max(holding).rank)
        for other in others:
            if table.price(other) != table.price(best):
                raise InputError(
                    f"{table.place(table.rows[other], 'price')}: at {when}, row {table.rows[best].number} has "
                    "another price"
                )
        return table.price(best)

    changes = [(next(run), value) for value, run in groupby(edges, price)]
    return Steps([edge for edge, _ in changes], [value for _, value in changes], period, True, start)


def _bands(table: PriceTable, weekly: bool) -> list[_Band]:
    clocks = [each for each in table.clocks if each != table.columns.get("to")]
    begins = table.columns.get("from", next(iter(clocks), None))
    ends = table.columns.get("to", next((each for each in clocks if each != begins), None))
    if begins is None and len(table.rows) > 1 and not weekly:
        raise InputError(
            f"{table.place(table.header, None)}: no column has dates, or times of day under from and to"
        )
    rows: list[Any] = []
    for row in table.rows:
        (first, last), day = hours_in(row.at(begins)), row.at(table.columns.get("day"))
        cells = (first, begins), (row.at(ends) if last is None else last, ends)
        hours = [None if x is None else TimesOfDay(table.values, [x])(x, table.place(row, n)) for x, n in cells]
        if hours[0] is None and hours[1] is not None:
            raise InputError(f"{table.place(row, begins)}: the time of day is missing")
        rows.append((None if day is None else weekdays(day, table.place(row, "day")), *hours))
    bands = []
    for index, (days, first, last) in enumerate(rows):
        if first is not None and last is None:  # it holds until the next of those days' bands
            later = (
                (other - first) % DAY or DAY for own, other, _ in rows if own == days and other is not None
            )
            last = first + min(later)
        length = DAY if first is None else (last - first) % DAY or DAY
        rank = days is not None, first is not None
        bands += [
            _Band(rank, day * DAY + (first or 0), length, index) for day in days or range(7 if weekly else 1)
        ]
    return bands
