"""A machine's shifts: weekly hours, dated exceptions and breaks, on the plant's clock and for any date."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import groupby
from typing import TypeVar

from ... import limits
from ...errors import InputError, quote
from ..values.clock import Clock, Seconds
from ..values.names import listed
from ..values.units import SECONDS

DAY = SECONDS["d"]
WEEK = 7 * DAY
DAY_NAMES = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"

Hours = tuple[int, int]  # in seconds from a day's midnight; they may reach into the next day
DayHours = tuple[Hours, ...]
Time = TypeVar("Time", int, Seconds)

ALWAYS: tuple[DayHours, ...] = (((0, DAY),),) * 7
NEVER: tuple[DayHours, ...] = ((),) * 7

_TIME = r"(\d\d?):([0-5]\d)(?::([0-5]\d))?"
_HOURS = re.compile(rf"{_TIME}\s*-\s*{_TIME}", re.ASCII)


@dataclass(frozen=True)
class Shifts:
    """A machine is up in each day's hours, except during that weekday's breaks."""

    week: tuple[DayHours, ...] = ALWAYS  # from Monday
    dates: tuple[tuple[date, DayHours], ...] = ()  # in order; these hours replace those of their weekdays
    breaks: tuple[DayHours, ...] = NEVER

    def closed(self, clock: Clock, first: Seconds, last: Seconds) -> list[tuple[Seconds, Seconds]]:
        """The intervals off shift between two moments. All are in seconds from the clock's start."""
        open_hours: list[tuple[Seconds, Seconds]] = []
        breaks: list[tuple[Seconds, Seconds]] = []
        try:
            # Yesterday's hours may reach into today, and the clocks may have changed by a little.
            for number in range(int(first // DAY) - 2, int(last // DAY) + 3):
                day = clock.local_start.date() + timedelta(days=number)
                open_hours += _elapsed(clock, day, self._by_date.get(day, self.week[day.weekday()]))
                breaks += _elapsed(clock, day, self.breaks[day.weekday()])
        except OverflowError:
            raise InputError("shifts: they would run off the calendar; see clock_start") from None
        edges = [first, *(edge for pair in joined(open_hours) for edge in pair), last]
        gaps = zip(edges[::2], edges[1::2], strict=True)
        return joined((max(begin, first), min(end, last)) for begin, end in (*gaps, *breaks))

    def times_of_day(self) -> set[int]:
        """The seconds after midnight at which any hours or breaks begin or end."""
        days = *self.week, *self.breaks, *self._by_date.values()
        return {edge for hours in days for pair in hours for edge in pair}

    @cached_property
    def _by_date(self) -> dict[date, DayHours]:
        return dict(self.dates)


def joined(intervals: Iterable[tuple[Time, Time]]) -> list[tuple[Time, Time]]:
    """The intervals in order, without the empty ones, and with those that touch or overlap made one."""
    merged: list[tuple[Time, Time]] = []
    for first, last in sorted(pair for pair in intervals if pair[0] < pair[1]):
        if merged and first <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], last)
        else:
            merged.append((first, last))
    return merged


def _elapsed(clock: Clock, day: date, hours: DayHours) -> Iterator[tuple[Seconds, Seconds]]:
    """That day's hours, in seconds since the clock's start."""
    midnight = datetime.combine(day, time())
    for first, last in hours:
        yield (
            clock.elapsed(midnight + timedelta(seconds=first)),
            clock.elapsed(midnight + timedelta(seconds=last)),
        )


def ends_text(hours: Hours) -> tuple[str, str]:
    """The start and the end as text.

    A night shift is 22:00 to 06:00. Hours that only begin on the next day are such as 26:30 to 30:00.
    """
    first, last = hours
    return _time_text(first), _time_text(last - DAY if first < DAY < last else last)


def _time_text(seconds: int) -> str:
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
    return f"{text}:{seconds % 60:02}" if seconds % 60 else text


def by_weekdays(week: Sequence[DayHours]) -> list[tuple[str, DayHours]]:
    """Each run of days that have the same hours, under a name such as Mon-Fri. Days with none are left out."""
    runs = ((list(days), hours) for hours, days in groupby(range(7), week.__getitem__) if hours)
    return [("-".join(dict.fromkeys((DAY_NAMES[days[0]], DAY_NAMES[days[-1]]))), hours) for days, hours in runs]


def shifts_entries(shifts: Shifts) -> dict[str, dict[str, list[str]]]:
    """The shifts as JSON has them, which is also a form that `checked_shifts` takes."""

    def entries(days: Iterable[tuple[object, DayHours]]) -> dict[str, list[str]]:
        return {str(day): ["-".join(ends_text(pair)) for pair in hours] for day, hours in days}

    week = {} if shifts.week == ALWAYS else {"week": entries(by_weekdays(shifts.week))}
    others = {"dates": entries(shifts.dates), "breaks": entries(by_weekdays(shifts.breaks))}
    return week | {key: value for key, value in others.items() if value}


def checked_shifts(given: object, place: str) -> Shifts | None:
    """A user's shifts as a `Shifts`, or None for a machine that is always up."""
    if given is not None and not isinstance(given, Shifts):
        parts = _mapping(given, place)
        for key in parts.keys() - {"week", "dates", "breaks"}:
            raise InputError(f"{place}: unknown key {quote(key)}; known keys: week, dates, breaks")
        given = Shifts(
            _checked_week(parts["week"], f"{place}, week") if "week" in parts else ALWAYS,
            _checked_dates(parts.get("dates", {}), f"{place}, dates"),
            _checked_week(parts.get("breaks", {}), f"{place}, breaks"),
        )
    return None if given == Shifts() else given


def _mapping(given: object, place: str) -> Mapping[object, object]:
    if not isinstance(given, Mapping):
        raise InputError(f"{place}: expected an object, found {quote(given)}")
    return given


def _checked_week(given: object, place: str) -> tuple[DayHours, ...]:
    week: dict[int, DayHours] = {}
    for name, hours in _mapping(given, place).items():
        ends = [end.strip().title() for end in str(name).split("-", 1)]
        if not {*ends} <= {*DAY_NAMES}:
            raise InputError(f"{place}: expected days such as Mon-Fri or Sat, found {quote(name)}")
        first, last = DAY_NAMES.index(ends[0]), DAY_NAMES.index(ends[-1])
        for day in ((first + step) % 7 for step in range((last - first) % 7 + 1)):
            if day in week:
                raise InputError(f"{place}: {DAY_NAMES[day]} is given twice")
            week[day] = _checked_hours(hours, f"{place}, {name}")
    return tuple(week.get(day, ()) for day in range(7))


def _checked_dates(given: object, place: str) -> tuple[tuple[date, DayHours], ...]:
    limits.require_at_most(len(entries := _mapping(given, place)), limits.DOWNTIMES, place)
    dates: dict[date, DayHours] = {}
    for name, hours in entries.items():
        day = None
        with suppress(ValueError):
            day = date.fromisoformat(str(name))
        if day is None or day in dates:
            raise InputError(f"{place}: expected each date once, as in 2027-01-06, found {quote(name)}")
        dates[day] = _checked_hours(hours, f"{place}, {name}")
    return tuple(sorted(dates.items()))


def _checked_hours(given: object, place: str) -> DayHours:
    hours = set()
    for text in listed(given, place):
        parts = _HOURS.fullmatch(text) if isinstance(text, str) else None
        malformed = InputError(f"{place}: expected up to 24 hours, such as '06:00-14:00', found {quote(text)}")
        if parts is None:
            raise malformed
        hour, minute, second, end_hour, end_minute, end_second = (int(part or 0) for part in parts.groups())
        first = 3600 * hour + 60 * minute + second
        last = 3600 * end_hour + 60 * end_minute + end_second
        if last <= first:  # a night shift
            last += DAY
        if not first < last <= min(first + DAY, 2 * DAY):
            raise malformed
        hours.add((first, last))
    return tuple(sorted(hours))
