"""Durations, powers and dates as people write them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from typing import Any, NamedTuple

from ...errors import InputError, quote
from ...files.headings import power_unit, time_unit
from ...model.clock import midnight_of
from ...model.numbers import Number, as_fraction
from ...model.units import SECONDS, WATTS

_PART = re.compile(r"(\d[\d.,]{0,40})\s*([^\W\d_]{1,10})\.?\s*")
_ENERGY = re.compile(r"(\d[\d.,]{0,40})\s*([kM]?W.{1,10})", re.IGNORECASE)
_ENERGY_UNIT = re.compile(r"([kM]?W)[\s·×*]?(\w+)", re.IGNORECASE)
_CLOCK = re.compile(
    r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,6})?))?\s*(h|std\.?|hrs?|uhr)?", re.ASCII | re.IGNORECASE
)
_HALF_DAY = re.compile(r"(\d{1,2})(?:[:.]([0-5]\d)(?::00)?)?\s*([ap])\.?m\.?", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?(?:\s*uhr)?", re.ASCII | re.IGNORECASE)
_DATE = re.compile(
    r"(\d{1,4})([-./年])\s?(\d{1,2})[-./月]\s?(\d{1,4})日?(?:[\sT,]*(\d{1,2}):(\d\d)(?::(\d\d)(\.\d{1,6})?)?\s*(am|pm|uhr)?)?",
    re.ASCII | re.IGNORECASE,
)
_NAMED_MONTH = re.compile(
    r"(?:(\d{1,2})\.?[\s-]?)?([^\W\d_]{3,9})\.?[\s-]?(?:(\d{1,2}),?\s)?(\d{4}|\d\d)(?![\d:])(.*)"
)
_MONTHS = """january januar jänner|february februar|march märz mrz|april|may mai|june juni|july juli|august|
    september|october oktober|november|december dezember"""
DAY_NUMBERS = range(36_526, 73_051)  # a spreadsheet's, of this century


class Quantity(NamedTuple):
    value: Fraction | int
    unit: str | None  # None where the file does not say

    def __str__(self) -> str:
        return f"{self.value if self.value.denominator == 1 else float(self.value)} {self.unit or ''}".strip()


class TimeOfDay(NamedTuple):
    """Such as 08:00. Where there is no clock, it is so long after time 0."""

    seconds: int

    def __str__(self) -> str:
        return f"{self.seconds // 3600:02}:{self.seconds // 60 % 60:02}"

    def next_from(self, moment: datetime) -> datetime:
        wait = timedelta(seconds=self.seconds) - (moment - midnight_of(moment))
        return min(moment, datetime(9999, 1, 1, tzinfo=moment.tzinfo)) + wait % timedelta(days=1)

    def as_duration(self) -> Quantity:
        return _in_whole_units(Fraction(self.seconds))


def half_day(text: str) -> int | None:
    """The seconds from midnight to such as 2:30 pm."""
    found = _HALF_DAY.fullmatch(text)
    if not found or int(found[1]) > 12:
        return None
    return 3600 * (int(found[1]) % 12 + 12 * (found[3] in "pP")) + 60 * int(found[2] or 0)


def time_of_day(cell: Any) -> TimeOfDay | None:
    """Of a cell that is written as one: not 36:00, 8:00 h, or a spreadsheet's duration."""
    if isinstance(cell, time):
        return TimeOfDay(3600 * cell.hour + 60 * cell.minute + cell.second)
    if not isinstance(cell, str):
        return None
    seconds = half_day(text := narrow(cell))
    if found := _TIME_OF_DAY.fullmatch(text):
        seconds = 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)
    return None if seconds is None or seconds > SECONDS["d"] else TimeOfDay(seconds)


def is_whole_day(cell: Any) -> bool:
    """Whether it is a date with no time of day."""
    if isinstance(cell, str):
        return (parts := _date_parts(cell)) is not None and parts[5] is None
    return isinstance(cell, date) and not isinstance(cell, datetime)


def narrow(text: str) -> str:
    """Full-width digits and fixed spaces only: all of NFKC would read 2² as 22."""
    if text.isascii():
        return text
    wide = (unicodedata.normalize("NFKC", c) if "\uff00" <= c <= "\uff5e" or c.isspace() else c for c in text)
    return "".join(wide).replace("−", "-")


def is_clock(cell: Any) -> bool:
    """Such as 1:30, which alone does not show whether it starts with hours or minutes."""
    found = _CLOCK.fullmatch(narrow(cell)) if isinstance(cell, str) else None
    return found is not None and not (found[3] or found[4])


def duration(cell: Any, unit: str | None, number: Callable[[str], Number]) -> Quantity | None:
    """Of a cell that shows its own unit; else None. `unit` is that of its column."""
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell.replace(tzinfo=None)) - datetime.min
    if isinstance(cell, timedelta):
        return _in_whole_units(Fraction(cell // timedelta(microseconds=1), 10**6))
    if not isinstance(cell, str):
        return None
    text = narrow(cell)
    if clock := _CLOCK.fullmatch(text):
        minutes = 60 * int(clock[1]) + int(clock[2])
        if is_clock(text) and unit in ("min", "s"):
            return _in_whole_units(Fraction(minutes))
        return _in_whole_units(60 * minutes + Fraction((clock[3] or "0").replace(",", ".")))
    parts, place = [], 0
    while found := _PART.match(text, place):
        parts.append((found[1], "min" if found[2] == "m" else time_unit(found[2])))
        place = found.end()
    if parts and re.fullmatch(r"[0-5]?\d", text[place:], re.ASCII) and parts[-1][1] in ("h", "min"):  # 1h 30
        parts.append((text[place:], "min" if parts[-1][1] == "h" else "s"))
        place = len(text)
    sizes = [SECONDS.get(each or "", 0) for _, each in parts]
    if not parts or place < len(text) or not all(sizes) or sizes != sorted(set(sizes), reverse=True):
        return None
    total = sum(as_fraction(number(digits)) * size for (digits, _), size in zip(parts, sizes, strict=True))
    return Quantity(Fraction(total) / sizes[-1], parts[-1][1])


def _in_whole_units(seconds: Fraction) -> Quantity:
    return Quantity(seconds, "s") if seconds % 60 else Quantity(seconds / 60, "min")


def power(cell: Any, number: Callable[[str], Number]) -> Quantity | None:
    found = _PART.fullmatch(narrow(cell)) if isinstance(cell, str) else None
    return Quantity(as_fraction(number(found[1])), unit) if found and (unit := power_unit(found[2])) else None


def energy(cell: Any, heading: str | None, number: Callable[[Any], Number]) -> Quantity | None:
    """In joules, if the cell or else what its `heading` has in brackets gives a unit, such as kWh or kW min."""
    found = _ENERGY.fullmatch(narrow(cell)) if isinstance(cell, str) else None
    if not (unit := found[2] if found else heading):
        return Quantity(as_fraction(number(cell)), None)
    parts = _ENERGY_UNIT.fullmatch(unit.strip())
    watts, seconds = (power_unit(parts[1]), time_unit(parts[2])) if parts else (None, None)
    value = as_fraction(number(found[1] if found else cell))
    return Quantity(value * WATTS[watts] * SECONDS[seconds], "J") if watts and seconds else None


def is_date(cell: Any) -> bool:
    return isinstance(cell, date) or (isinstance(cell, str) and bool(_date_parts(cell) or _iso(cell)))


class DateReader:
    """Reads the dates of one table. A day past the 12th shows how 01/02/2027 is meant."""

    def __init__(self, cells: Iterable[Any]) -> None:
        found = [
            parts
            for cell in cells
            if isinstance(cell, str) and (parts := _date_parts(cell)) and len(parts[1]) < 4
        ]
        self.day_first = {int(parts[1]) > 12 for parts in found if max(int(parts[1]), int(parts[3])) > 12}

    def __call__(self, cell: Any, place: str) -> datetime:
        if isinstance(cell, date):
            return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        if not (parts := _date_parts(cell)):
            return datetime.fromisoformat(narrow(cell))
        year, month, day = int(parts[1]), int(parts[3]), int(parts[4])
        if len(parts[1]) < 4:
            first, year = year, day + 2000 * (len(parts[4]) == 2)
            if parts[2] != "." and first != month and len(self.day_first) != 1:
                raise InputError(
                    f"{place}: {quote(cell)} could have the day or the month first; write it as 2027-01-04"
                )
            day, month = (first, month) if parts[2] == "." or False not in self.day_first else (month, first)
        hour, minute, second = (int(each or 0) for each in parts.group(5, 6, 7))
        if (half := (parts[9] or "").lower()) in ("am", "pm"):
            hour = hour % 12 + 12 * (half == "pm")
        try:
            if (hour, minute, second) == (24, 0, 0):
                return datetime(year, month, day) + timedelta(days=1)
            return datetime(year, month, day, hour, minute, second, round(float(parts[8] or 0) * 10**6))
        except (ValueError, OverflowError):
            raise InputError(f"{place}: there is no such date as {quote(cell)}") from None


def month_named(word: str) -> int | None:
    """From its name, or the first three or more letters of that."""
    for number, names in enumerate(_MONTHS.split("|"), 1):
        if len(word) >= 3 and any(name.startswith(word.casefold()) for name in names.split()):
            return number
    return None


def _date_parts(text: str) -> re.Match[str] | None:
    named = _NAMED_MONTH.fullmatch(text := narrow(text))
    if named and (month := month_named(named[2][:3])) and bool(named[1]) != bool(named[3]):
        text = f"{('20' + named[4])[-4:]}-{month}-{named[1] or named[3]}{named[5]}"
    parts = _DATE.fullmatch(text)
    # Not 1.234.567, nor 1.2.3.
    return (
        parts
        if parts and (len(parts[1]), len(parts[4])) in ((4, 1), (4, 2), (1, 2), (2, 2), (1, 4), (2, 4))
        else None
    )


def _iso(text: str) -> bool:
    """With a zone, which `_DATE` leaves to Python."""
    try:
        return text[4:5] == "-" and bool(datetime.fromisoformat(narrow(text)))
    except ValueError:
        return False
