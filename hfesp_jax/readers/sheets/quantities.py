"""Parses durations, powers, energies and dates as people write them.

Where a function takes `number`, that parses the digits, since the decimal mark differs from table to table.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from fractions import Fraction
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
    r"(\d{1,4})([-./年])\s?(\d{1,2})[-./月]\s?(\d{1,4})日?(?:[\sT,]*(\d{1,2}):(\d\d)(?::(\d\d)(\.\d{1,6})?)?\s*(am|pm|uhr)?)?",
    re.ASCII | re.IGNORECASE,
)
_NAMED_MONTH = re.compile(
    r"(?:(\d{1,2})\.?[\s-]?)?([^\W\d_]{3,9})\.?[\s-]?(?:(\d{1,2}),?\s)?(\d{4}|\d\d)(?![\d:])(.*)"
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
        return _in_whole_units(Fraction(self.seconds))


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
        return (parts := _date_parts(cell)) is not None and parts[5] is None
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
        return _in_whole_units(Fraction(cell // timedelta(microseconds=1), 10**6))
    if not isinstance(cell, str):
        return None
    text = with_ascii_digits(cell)
    if clock := _CLOCK.fullmatch(text):
        minutes = 60 * int(clock[1]) + int(clock[2])
        if is_clock(text) and unit in ("min", "s"):
            return _in_whole_units(Fraction(minutes))
        return _in_whole_units(60 * minutes + Fraction((clock[3] or "0").replace(",", ".")))
    parts, position = [], 0
    while match := _PART.match(text, position):
        parts.append((match[1], "min" if match[2] == "m" else time_unit(match[2])))
        position = match.end()
    if parts and re.fullmatch(r"[0-5]?\d", text[position:], re.ASCII) and parts[-1][1] in ("h", "min"):  # 1h 30
        parts.append((text[position:], "min" if parts[-1][1] == "h" else "s"))
        position = len(text)
    sizes = [SECONDS.get(part_unit or "", 0) for _, part_unit in parts]
    if not parts or position < len(text) or not all(sizes) or sizes != sorted(set(sizes), reverse=True):
        return None
    total = sum(as_fraction(number(digits)) * size for (digits, _), size in zip(parts, sizes, strict=True))
    return Quantity(Fraction(total) / sizes[-1], parts[-1][1])


def _in_whole_units(seconds: Fraction) -> Quantity:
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
            if isinstance(cell, str) and (parts := _date_parts(cell)) and len(parts[1]) < 4:
                first, second = int(parts[1]), int(parts[3])
                if max(first, second) > 12:
                    self.day_first.add(first > 12)

    def __call__(self, cell: object, place: str) -> datetime:
        if isinstance(cell, date):
            return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        if not (parts := _date_parts(str(cell))):
            return datetime.fromisoformat(with_ascii_digits(str(cell)))
        year, month, day = int(parts[1]), int(parts[3]), int(parts[4])
        if len(parts[1]) < 4:
            first = int(parts[1])  # the year comes last, so this is the day or the month
            year = int(parts[4]) + (2000 if len(parts[4]) == 2 else 0)
            if parts[2] != "." and first != month and len(self.day_first) != 1:
                raise InputError(
                    f"{place}: {quote(cell)} could have the day or the month first; write it as 2027-01-04"
                )
            day, month = (first, month) if parts[2] == "." or False not in self.day_first else (month, first)
        hour, minute, second = (int(digits or 0) for digits in parts.group(5, 6, 7))
        if (half := (parts[9] or "").lower()) in ("am", "pm"):
            hour = hour % 12 + (12 if half == "pm" else 0)
        try:
            if (hour, minute, second) == (24, 0, 0):
                return datetime(year, month, day) + timedelta(days=1)
            return datetime(year, month, day, hour, minute, second, round(float(parts[8] or 0) * 10**6))
        except (ValueError, OverflowError):
            raise InputError(f"{place}: there is no such date as {quote(cell)}") from None


def month_named(word: str) -> int | None:
    """The number of a month, from its name or the first three or more letters of that."""
    for number, names in enumerate(_MONTHS.split("|"), 1):
        if len(word) >= 3 and any(name.startswith(word.casefold()) for name in names.split()):
            return number
    return None


def _date_parts(text: str) -> re.Match[str] | None:
    """Matches `_DATE`, after rewriting a month's name as its number.

    Groups 1, 3 and 4 are the date's three numbers as written, 2 is their separator, 5 to 8 are the hour,
    minute, second and fraction, and 9 is "am", "pm" or "Uhr".
    """
    named = _NAMED_MONTH.fullmatch(text := with_ascii_digits(text))
    if named and (month := month_named(named[2][:3])) and bool(named[1]) != bool(named[3]):
        text = f"{('20' + named[4])[-4:]}-{month}-{named[1] or named[3]}{named[5]}"
    parts = _DATE.fullmatch(text)
    # Not 1.234.567, nor 1.2.3.
    return (
        parts
        if parts and (len(parts[1]), len(parts[4])) in ((4, 1), (4, 2), (1, 2), (2, 2), (1, 4), (2, 4))
        else None
    )


def _is_iso_date(text: str) -> bool:
    """Whether Python reads it as a date. This covers dates with a zone, which `_DATE` does not match."""
    try:
        return text[4:5] == "-" and bool(datetime.fromisoformat(with_ascii_digits(text)))
    except ValueError:
        return False
