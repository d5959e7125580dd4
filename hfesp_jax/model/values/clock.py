"""Converts between the time that has elapsed since a plan's start and what the plant's clocks show."""

from bisect import bisect_left
from datetime import UTC, datetime, timedelta, timezone
from fractions import Fraction
from zoneinfo import ZoneInfo

from .units import Units

Seconds = Fraction | int

_MICROSECOND = timedelta(microseconds=1)
_WEEK = 7 * 86_400  # seconds; no zone changes its clocks twice within one


class Clock:
    """The plant's clock. With a time zone it follows summer time; without one it runs evenly from its start."""

    def __init__(self, start: datetime, time_zone: str | None = None) -> None:
        self.zone = ZoneInfo(time_zone) if time_zone else None
        if self.zone:
            start = start.astimezone(self.zone) if start.tzinfo else start.replace(tzinfo=self.zone)
        self.start = start  # with its zone or offset, where that is known
        self.local_start = start.replace(tzinfo=None)
        self._offset = start.utcoffset() or timedelta(0)

    def elapsed(self, moment: datetime) -> Seconds:
        """The seconds from the start to that moment.

        A local time that comes twice stands for its first occurrence, and a skipped one for the moment of the
        change.
        """
        if moment.tzinfo and self.start.tzinfo:
            offset = moment.utcoffset()
        elif self.zone:
            moment = self._not_skipped(moment.replace(tzinfo=self.zone))
            offset = moment.utcoffset()
        else:
            offset = self._offset
        shown = moment.replace(tzinfo=None) - self.local_start
        return seconds_of(shown - ((offset or timedelta(0)) - self._offset))

    def moment(self, elapsed: timedelta) -> datetime:
        """The local time after so long.

        Only in the hour that comes twice has it an offset from UTC, to tell which.
        """
        even = self.local_start + elapsed
        if not self.zone:
            return even
        local = (even - self._offset).replace(tzinfo=UTC).astimezone(self.zone)
        comes_twice = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        return local.replace(
            tzinfo=timezone(local.utcoffset() or timedelta(0)) if comes_twice else None, fold=0
        )

    def changes(self, until: timedelta) -> list[tuple[int, int]]:
        """For each change of the clocks, the seconds elapsed by then, and those gained since the start."""

        def gain(seconds: int) -> int:
            elapsed = timedelta(seconds=seconds)
            return int(seconds_of(self.moment(elapsed).replace(tzinfo=None) - self.local_start - elapsed))

        def change_after(first: int) -> tuple[int, int]:
            later = gain(first + _WEEK)
            return first + bisect_left(range(_WEEK), True, key=lambda n: gain(first + n) == later), later

        weeks = range(0, int(until.total_seconds()) + 1, _WEEK) if self.zone else ()
        return [change_after(first) for first in weeks if gain(first + _WEEK) != gain(first)]

    @staticmethod
    def _not_skipped(moment: datetime) -> datetime:
        def is_skipped(local: datetime) -> bool:
            before, after = (local.replace(fold=fold).utcoffset() or timedelta(0) for fold in (0, 1))
            return before < after

        while is_skipped(moment):
            moment = moment.replace(second=0, microsecond=0) + timedelta(minutes=1)
        return moment


def clock_of(units: Units | None) -> Clock | None:
    return Clock(units.start, units.time_zone) if units and units.start else None


def seconds_of(length: timedelta) -> Seconds:
    whole = length.days * 86_400 + length.seconds
    return Fraction(length // _MICROSECOND, 10**6) if length.microseconds else whole


def midnight_of(moment: datetime) -> datetime:
    return moment.replace(hour=0, minute=0, second=0, microsecond=0)
