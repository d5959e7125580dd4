"""A published series of prices. Its times count as they elapse, also where the clocks change."""

import re
from collections import Counter
from datetime import UTC, date, datetime, time, timedelta
from fractions import Fraction
from itertools import pairwise
from typing import Any

from ...errors import InputError, quote
from ...model.display import clock_text
from ..notes import note
from ..sheets.days import TimesOfDay
from ..sheets.quantities import DateReader, is_date
from .bands import hours_in
from .price_table import PriceTable, Steps

_ZONE_NAME = re.compile(r"\s*\(?\b[A-Z]{1,4}[TZ]\)?$")  # such as CEST
_UTC = re.compile(r"\s*UTC$")
_EPOCH = re.compile(r"[1-4]\d{9}(\d{3})?")  # seconds or milliseconds since 1970
_HOUR = timedelta(hours=1)
_REGULAR = 0.75  # the share of equal steps from which a longer one is a gap
_MONTHS_OF_CHANGE, _LAST_HOUR_OF_CHANGE = (3, 4, 9, 10, 11), 4


def _ends(cell: Any) -> list[Any]:
    """Those of an interval in one cell; or the one time."""
    if not isinstance(cell, str):
        return [cell]
    return [_ZONE_NAME.sub("", _UTC.sub("+00:00", part)) for part in cell.split(" - ", 1)]


def _is_epoch(cell: Any) -> bool:
    return bool(_EPOCH.fullmatch(f"{cell:.0f}" if isinstance(cell, float) else str(cell)))


def is_stamp(cell: Any) -> bool:
    return _is_epoch(cell) or (is_date(_ends(cell)[0]) and not (isinstance(cell, date) and cell.year <= 1900))


def read_series(table: PriceTable, start: datetime | None, instead: datetime | None) -> Steps:
    """From the plan's `start` on, or from another moment `instead`."""
    stamps, end = _stamps(table)
    indices = list(range(len(stamps)))
    if stamps[0] > stamps[-1]:
        indices.reverse()
    # A row without a price counts as absent: publishers leave such for hours that are to come, or were skipped.
    if not (indices := [index for index in indices if table.prices[index] is not None]):
        raise InputError(f"{table.place(table.rows[0], 'price')}: no row has a price")
    local = [stamps[index] for index in indices]
    elapsed, step = _elapsed(table, indices, local)
    length = end - local[-1] if end and indices[-1] == len(stamps) - 1 and end > local[-1] else step
    if not (begin := start or instead):
        note(
            f"nothing says when the plan starts, so it starts with the prices, at {clock_text(local[0])}; "
            "see --clock-start"
        )
    start, begin = begin or local[0], instead or begin or local[0]
    zero, span = _zero(begin, local, elapsed), elapsed[-1] + length
    if not timedelta(0) <= zero < span:
        fault = (
            f"ends too soon: at {clock_text(local[-1] + length)}"
            if zero >= span
            else f"begins too late: at {clock_text(local[0])}"
        )
        raise InputError(
            f"the series {fault}, and the plan starts at {clock_text(begin)}; "
            "--tariff-from takes the prices of another date"
        )
    first = sum(each <= zero for each in elapsed) - 1
    for n in range(first + 1, len(local)):
        if (
            shift := local[n].replace(tzinfo=None)
            - local[n - 1].replace(tzinfo=None)
            - elapsed[n]
            + elapsed[n - 1]
        ):
            note(
                f"{table.place(table.rows[indices[n]], None)}: the clocks go "
                f"{'forward' if shift > timedelta(0) else 'back'} at "
                f"{clock_text(local[n])}; the plan's clock, and its shifts, stay as they were at its start"
            )
    starts = [_seconds(max(each - zero, timedelta(0))) for each in elapsed[first:]]
    return Steps(
        starts, [table.prices[index] for index in indices[first:]], _seconds(span - zero), False, start
    )


def _seconds(length: timedelta) -> Fraction | int:
    whole = length.days * 86_400 + length.seconds
    return whole + Fraction(length.microseconds, 10**6) if length.microseconds else whole


def _stamps(table: PriceTable) -> tuple[list[datetime], datetime | None]:
    """Each row's, and the end of the last if that is given."""
    column = next((each for each in table.stamps if each != table.columns.get("to")), table.stamps[0])
    cells = [_ends(row.at(column)) for row in table.rows]
    reader = DateReader({each[0] for each in cells})

    def read(cell: Any, place: str) -> datetime:
        if _is_epoch(cell):
            return datetime.fromtimestamp(int(str(int(cell))[:10]), UTC)
        if not is_date(cell):
            raise InputError(f"{place}: expected a date and time, found {quote(cell or 'nothing')}")
        return reader(cell, place)

    stamps = [read(own[0], table.place(row, column)) for own, row in zip(cells, table.rows, strict=True)]
    for stamp, row in zip(stamps, table.rows, strict=True):
        if (stamp.tzinfo is None) != (stamps[0].tzinfo is None):
            raise InputError(f"{table.place(row, column)}: some dates have a time zone and some have none")
    hours = next(iter(table.clocks), table.columns.get("from"))
    if hours not in (None, column) and all(each.time() == time() for each in stamps):
        given = [
            TimesOfDay(table.values, [])(hours_in(row.at(hours))[0], table.place(row, hours))
            for row in table.rows
        ]
        lead = 3600 * (not table.clocks and min(given) == 3600 and max(given) == 86_400)  # hours 1 to 24
        return [
            day + timedelta(seconds=int(each - lead)) for day, each in zip(stamps, given, strict=True)
        ], None
    last = [*cells[-1][1:], *_ends(table.rows[-1].at(table.columns.get("to")))][0]
    end = read(last, table.place(table.rows[-1], None)) if is_stamp(last) else None
    return stamps, end if end and (end.tzinfo is None) == (stamps[0].tzinfo is None) else None


def _elapsed(
    table: PriceTable, indices: list[int], stamps: list[datetime]
) -> tuple[list[timedelta], timedelta]:
    """From the first stamp to each; and how long the last price holds."""
    steps = [later - earlier for earlier, later in pairwise(stamps)]
    if not (counts := Counter(step for step in steps if step > timedelta(0))):
        raise InputError(f"{table.place(table.rows[-1], None)}: a series needs two different times or more")
    usual = {step for step, count in counts.items() if count > 3 or count == max(counts.values())}
    regular = len(usual) <= 3 and sum(counts[step] for step in usual) >= _REGULAR * counts.total()
    elapsed = [timedelta(0)]
    for index, (earlier, later), step in zip(indices[1:], pairwise(stamps), steps, strict=True):
        if step not in usual and _may_change(later):
            step = next((step + shift for shift in (_HOUR, -_HOUR) if step + shift in usual), step)
        if step <= timedelta(0) or (regular and step > max(usual)):
            cause = (
                "the prices between them are missing" if step > timedelta(0) else "times must rise, each once"
            )
            raise InputError(
                f"{table.place(table.rows[index], None)}: {clock_text(later)} follows {clock_text(earlier)}; "
                f"{cause}"
            )
        elapsed.append(elapsed[-1] + step)
    return elapsed, elapsed[-1] - elapsed[-2]


def _may_change(stamp: datetime) -> bool:
    """Whether the clocks may have changed just before it, as far as a local time can tell."""
    return (
        not stamp.tzinfo
        and stamp.weekday() == 6
        and stamp.month in _MONTHS_OF_CHANGE
        and stamp.hour <= _LAST_HOUR_OF_CHANGE
    )


def _zero(start: datetime, stamps: list[datetime], elapsed: list[timedelta]) -> timedelta:
    """The time from the first stamp to the plan's start. If either has no zone, they share one."""
    if start.tzinfo and stamps[0].tzinfo:
        return start - stamps[0]
    if stamps[0].tzinfo and not any(each.utcoffset() for each in stamps):
        note(
            "the prices are in UTC, and so the plan's start is taken to be; else give it a zone, as in "
            "--clock-start 2027-01-04T06:00+01:00"
        )
    start, plain = start.replace(tzinfo=None), [each.replace(tzinfo=None) for each in stamps]
    before = max(next((n for n, each in enumerate(plain) if each > start), len(plain)) - 1, 0)
    return elapsed[before] + (start - plain[before])
