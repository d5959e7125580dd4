"""Parses durations, powers, energies and dates as people write them.

Where a function takes `number`, that parses the digits, since the decimal mark differs from table to table.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from ...errors import InputError, quote
from ...files.headings import power_unit, time_unit
from ...model.values.clock import midnight_of
from ...model.values.numbers import Number, as_fraction
from ...model.values.units import SECONDS, WATTS

_PART = re.compile(r"(\d[\d.,]{0,40})\s*([^\W\d_]{1,10})\.?\s*")
_ENERGY = re.compile(r"(\d[\d.,]{0,40})\s*([kM]?W.{1,10})", re.IGNORECASE)
_ENERGY_UNIT = re.compile(r"([kM]?W)[\s·×*]?(\w+)", re.IGNORECASE)
_CLOCK = re.compile(
    r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,6})?))?\s*(h|std\.?|hrs?|uhr)?", re.ASCII | re.IGNORECASE
)
_HALF_DAY = re.compile(r"(\d{1,2})(?:[:.]([0-5]\d)(?::00)?)?\s*([ap])\.?m\.?", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?(?:\s*uhr)?", re.ASCII | re.IGNORECASE)
_DATE = re.compile(
    r"(?P<first>\d{1,4})(?P<separator>[-./年])\s?(?P<middle>\d{1,2})[-./月]\s?(?P<last>\d{1,4})日?"
    r"(?:[\sT,]*(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<fraction>\.\d{1,6})?)?"
    r"\s*(?P<suffix>am|pm|uhr)?)?",
    re.ASCII | re.IGNORECASE,
)
# The lengths that a date's first and last numbers may have. They rule out 1.234.567 and 1.2.3.
_DATE_LENGTHS = (4, 1), (4, 2), (1, 2), (2, 2), (1, 4), (2, 4)
_NAMED_MONTH = re.compile(
    r"(?:(?P<day_before>\d{1,2})\.?[\s-]?)?(?P<month>[^\W\d_]{3,9})\.?[\s-]?(?:(?P<day_after>\d{1,2}),?\s)?"
    r"(?P<year>\d{4}|\d\d)(?![\d:])(?P<rest>.*)"
)
_MONTHS = """january januar jänner|february februar|march märz mrz|april|may mai|june juni|july juli|august|
    september|october oktober|november|december dezember"""
DAY_NUMBERS = range(36_526, 73_051)  # the dates of this century, as a spreadsheet counts them


class Quantity(NamedTuple):
    value: Fraction | int
    unit: str | None  # None where the file does not say

    def __str__(self) -> str:
        return f"{self.value if self.value.denominator == 1 else float(self.value)} {self.unit or ''}".strip()


class TimeOfDay(NamedTuple):
    """A time such as 08:00, with no date. If the plan has no clock, it counts as so long after time 0."""

    seconds: int

    def __str__(self) -> str:
        return f"{self.seconds // 3600:02}:{self.seconds // 60 % 60:02}"

    def next_from(self, moment: datetime) -> datetime:
        """The first moment, from that one on, at which the clock shows this time."""
        wait = timedelta(seconds=self.seconds) - (moment - midnight_of(moment))
        return min(moment, datetime(9999, 1, 1, tzinfo=moment.tzinfo)) + wait % timedelta(days=1)

    def as_duration(self) -> Quantity:
        return in_whole_units(Fraction(self.seconds))


def am_pm_seconds(text: str) -> int | None:
    """The seconds from midnight to such as 2:30 pm."""
    match = _HALF_DAY.fullmatch(text)
    if not match or int(match[1]) > 12:
        return None
    return 3600 * (int(match[1]) % 12 + (12 if match[3] in "pP" else 0)) + 60 * int(match[2] or 0)


def time_of_day(cell: object) -> TimeOfDay | None:
    """The time of day in a cell. It is None for anything else, such as 36:00, "8:00 h" or a duration cell."""
    if isinstance(cell, time):
        return TimeOfDay(3600 * cell.hour + 60 * cell.minute + cell.second)
    if not isinstance(cell, str):
        return None
    seconds = am_pm_seconds(text := with_ascii_digits(cell))
    if match := _TIME_OF_DAY.fullmatch(text):
        seconds = 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3] or 0)
    return None if seconds is None or seconds > SECONDS["d"] else TimeOfDay(seconds)


def is_whole_day(cell: object) -> bool:
    """Whether it is a date with no time of day."""
    if isinstance(cell, str):
        return (parts := _date_parts(cell)) is not None and parts["hour"] is None
    return isinstance(cell, date) and not isinstance(cell, datetime)


def with_ascii_digits(text: str) -> str:
    """Replaces full-width characters, special spaces and the minus sign by their ASCII forms.

    Normalising all of the text to NFKC would read 2² as 22.
    """
    if text.isascii():
        return text
    wide = (unicodedata.normalize("NFKC", c) if "\uff00" <= c <= "\uff5e" or c.isspace() else c for c in text)
    return "".join(wide).replace("−", "-")


def is_clock(cell: object) -> bool:
    """Whether the cell is text such as 1:30, which may be hours and minutes, or minutes and seconds."""
    match = _CLOCK.fullmatch(with_ascii_digits(cell)) if isinstance(cell, str) else None
    return match is not None and not (match[3] or match[4])


def duration(cell: object, unit: str | None, number: Callable[[str], Number]) -> Quantity | None:
    """The duration in a cell that shows its own unit, as "1h 30" or 1:30 do, and else None.

    `unit` is that of its column.
    """
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell.replace(tzinfo=None)) - datetime.min
    if isinstance(cell, timedelta):
        return in_whole_units(Fraction(cell // timedelta(microseconds=1), 10**6))
    if not isinstance(cell, str):
        return None
    text = with_ascii_digits(cell)
    if clock := _CLOCK.fullmatch(text):
        minutes = 60 * int(clock[1]) + int(clock[2])
        if is_clock(text) and unit in ("min", "s"):
            return in_whole_units(Fraction(minutes))  # in such a column, 1:30 is a minute and 30 seconds
        return in_whole_units(60 * minutes + Fraction((clock[3] or "0").replace(",", ".")))
    if not (parts := _parts_of_duration(text)):
        return None
    seconds = sum(as_fraction(number(digits)) * SECONDS[part_unit] for digits, part_unit in parts)
    _, finest_unit = parts[-1]
    return Quantity(Fraction(seconds) / SECONDS[finest_unit], finest_unit)


def _parts_of_duration(text: str) -> list[tuple[str, str]]:
    """The digits and the unit of each part of a text such as "1 d 2.5 h", or none for any other text."""
    parts, position = [], 0
    while match := _PART.match(text, position):
        unit = "min" if match[2] == "m" else time_unit(match[2])
        if unit is None:
            return []
        parts.append((match[1], unit))
        position = match.end()
    if rest := text[position:]:  # the last part may lack its unit, as in "1h 30"
        unit = {"h": "min", "min": "s"}.get(parts[-1][1]) if parts else None
        if unit is None or not re.fullmatch(r"[0-5]?\d", rest, re.ASCII):
            return []
        parts.append((rest, unit))
    get_finer = all(SECONDS[earlier] > SECONDS[later] for (_, earlier), (_, later) in pairwise(parts))
    return parts if get_finer else []


def in_whole_units(seconds: Fraction) -> Quantity:
    """The duration in minutes if it is a whole number of them, and else in seconds."""
    return Quantity(seconds, "s") if seconds % 60 else Quantity(seconds / 60, "min")


def power(cell: object, number: Callable[[str], Number]) -> Quantity | None:
    """The power in a cell that shows its own unit, as "2 kW" does, and else None."""
    match = _PART.fullmatch(with_ascii_digits(cell)) if isinstance(cell, str) else None
    return Quantity(as_fraction(number(match[1])), unit) if match and (unit := power_unit(match[2])) else None


def energy(cell: object, heading: str | None, number: Callable[[object], Number]) -> Quantity | None:
    """The energy in a cell, or None if its unit is unknown.

    It is in joules if the cell gives a unit, such as kWh or kW min, or if the `heading` does. Otherwise it has
    no unit.
    """
    match = _ENERGY.fullmatch(with_ascii_digits(cell)) if isinstance(cell, str) else None
    if not (unit := match[2] if match else heading):
        return Quantity(as_fraction(number(cell)), None)
    parts = _ENERGY_UNIT.fullmatch(unit.strip())
    watts, seconds = (power_unit(parts[1]), time_unit(parts[2])) if parts else (None, None)
    value = as_fraction(number(match[1] if match else cell))
    return Quantity(value * WATTS[watts] * SECONDS[seconds], "J") if watts and seconds else None


def is_date(cell: object) -> bool:
    return isinstance(cell, date) or (isinstance(cell, str) and bool(_date_parts(cell) or _is_iso_date(cell)))


class DateReader:
    """Reads the dates of one table. A day past the 12th shows how 01/02/2027 is meant."""

    def __init__(self, cells: Iterable[object]) -> None:
        # What the dates prove: {True} that the day is first, {False} that the month is, and else nothing.
        self.day_first: set[bool] = set()
        for cell in cells:
            if isinstance(cell, str) and (parts := _date_parts(cell)) and len(parts["first"]) < 4:
                first, middle = int(parts["first"]), int(parts["middle"])
                if max(first, middle) > 12:
                    self.day_first.add(first > 12)

    def __call__(self, cell: object, place: str) -> datetime:
        if isinstance(cell, date):
            return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        if not (parts := _date_parts(str(cell))):
            return datetime.fromisoformat(with_ascii_digits(str(cell)))
        year, month, day = self._year_month_day(parts, cell, place)
        hour, minute, second = (int(digits or 0) for digits in parts.group("hour", "minute", "second"))
        microsecond = round(float(parts["fraction"] or 0) * 10**6)
        if (half := (parts["suffix"] or "").lower()) in ("am", "pm"):
            hour = hour % 12 + (12 if half == "pm" else 0)
        try:
            if (hour, minute, second) == (24, 0, 0):
                return datetime(year, month, day) + timedelta(days=1)
            return datetime(year, month, day, hour, minute, second, microsecond)
        except (ValueError, OverflowError):
            raise InputError(f"{place}: there is no such date as {quote(cell)}") from None

    def _year_month_day(self, parts: re.Match[str], cell: object, place: str) -> tuple[int, int, int]:
        first, middle, last = map(int, parts.group("first", "middle", "last"))
        if len(parts["first"]) == 4:
            return first, middle, last
        year = last + 2000 if len(parts["last"]) == 2 else last
        if parts["separator"] == "." or first == middle or self.day_first == {True}:
            return year, middle, first
        if self.day_first == {False}:
            return year, first, middle
        raise InputError(
            f"{place}: {quote(cell)} could have the day or the month first; write it as 2027-01-04"
        )


def month_named(word: str) -> int | None:
    """The number of a month, from its name or the first three or more letters of that."""
    for number, names in enumerate(_MONTHS.split("|"), 1):
        if len(word) >= 3 and any(name.startswith(word.casefold()) for name in names.split()):
            return number
    return None


def _date_parts(text: str) -> re.Match[str] | None:
    """Matches `_DATE`, after rewriting a date such as "4 Jan 27" as 2027-1-4."""
    text = with_ascii_digits(text)
    named = _NAMED_MONTH.fullmatch(text)
    if named and (month := month_named(named["month"][:3])):
        days = [day for day in named.group("day_before", "day_after") if day]
        year = named["year"] if len(named["year"]) == 4 else "20" + named["year"]
        if len(days) == 1:
            text = f"{year}-{month}-{days[0]}{named['rest']}"
    parts = _DATE.fullmatch(text)
    return parts if parts and (len(parts["first"]), len(parts["last"])) in _DATE_LENGTHS else None


def _is_iso_date(text: str) -> bool:
    """Whether Python reads it as a date. This covers dates with a zone, which `_DATE` does not match."""
    try:
        return text[4:5] == "-" and bool(datetime.fromisoformat(with_ascii_digits(text)))
    except ValueError:
        return False
