"""A tariff of bands, such as peak and night, by the hour, the weekday, the month or the date."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from ... import limits
from ...errors import InputError
from ...model.instance.shifts import DAY
from ...model.values.clock import Clock, Seconds
from ...model.wording.display import clock_text
from ..formats.grid import Cell, Row
from ..notes import note
from ..reading_log import ReadingLog
from ..sheets.days_and_hours import Day, TimesOfDay, days_in, months, two_times
from .amounts import read_amounts
from .price_steps import PriceSteps
from .price_table import PriceTable

_A_MONDAY = datetime(2024, 1, 1)
# Bands that do not repeat are written out so many days beyond what the jobs need. A search weighs waiting for
# every price, so no more are written than can differ: all seasons, or some weeks after the last date.
_YEAR, _QUARTER, _AFTER_A_DATE = 366, 91, 28


class _Band(NamedTuple):
    """One row of the tariff: a price, and the days and hours for which it holds."""

    row: Row
    price: Fraction
    days: tuple[frozenset[Day], ...]  # a day must be in each of these, as a date or as a weekday
    months: frozenset[int] | None
    validity: tuple[date, date] | None
    first: int | None  # in seconds from midnight
    last: int | None

    @property
    def has_dates(self) -> bool:
        return any(isinstance(day, date) for days in self.days for day in days)

    @property
    def rank(self) -> tuple[int, ...]:
        """Where bands overlap, the one of the greatest rank holds.

        One with dates wins, and then the one with more conditions. Among those, a range of validity counts
        before months, months before weekdays, and weekdays before hours.
        """
        conditions = bool(self.validity), bool(self.months), bool(self.days), self.first is not None
        return self.has_dates, sum(conditions), *conditions

    def has_days_of(self, other: "_Band") -> bool:
        return (self.days, self.months, self.validity) == (other.days, other.months, other.validity)

    def begins_on(self, day: date) -> bool:
        is_valid = not self.validity or self.validity[0] <= day <= self.validity[1]
        in_months = not self.months or day.month in self.months
        return is_valid and in_months and all(day in days or day.weekday() in days for days in self.days)


class _Stretch(NamedTuple):
    """The part of a day that a band covers, in seconds from that day's midnight."""

    first: int
    last: int
    band_index: int


class Bands:
    """The bands of a tariff. They become prices over time once the plan's clock is known."""

    def __init__(self, table: PriceTable, file: str, log: ReadingLog) -> None:
        self.table, rows = table, list(table.grid.without_repeats(table.rows))
        prices, self.currency = read_amounts(table, rows, file, log)
        clocks = [column for column in table.clocks if column != table.columns.get("to")]
        self.begins = table.columns.get("from", next(iter(clocks), None))
        self.ends = table.columns.get("to", next((column for column in clocks if column != self.begins), None))
        has_days = bool(table.columns.keys() & {"day", "date", "month", "valid from"})
        if self.begins is None and not has_days and len(rows) > 1:
            raise InputError(
                f"{table.place(table.header, None)}: no column has dates, or times of day under from and to"
            )
        self.time_of_day, bands = TimesOfDay(table.values, table.sample), []
        for row, price in zip(rows, prices, strict=True):
            with log:
                bands.append(self._band(row, price))
        self.bands = self._with_ends(bands)

    def _band(self, row: Row, price: Fraction | None) -> _Band:
        table = self.table
        table.take(row, "band")  # its name is for the reader of the sheet
        days = tuple(
            frozenset(days_in(table.values, cell, table.place(row, name)))
            for name in ("day", "date")
            if (cell := table.take(row, name)) is not None
        )
        month = table.take(row, "month")
        in_months = None if month is None else frozenset(months(month, table.place(row, "month")))
        begins, ends = two_times(table.grid.take(row, self.begins))
        ends = table.grid.take(row, self.ends) if ends is None else ends
        if begins is None and ends is not None:
            raise InputError(f"{table.place(row, self.begins)}: the time of day is missing")
        first, last = self._time(begins, row, self.begins), self._time(ends, row, self.ends)
        if price is None:
            raise InputError(f"{table.place(row, 'price')}: the price is missing")
        return _Band(row, price, days, in_months, self._validity(row), first, last)

    def _time(self, cell: Cell, row: Row, column: int | None) -> int | None:
        return None if cell is None else self.time_of_day(cell, self.table.place(row, column))

    def _validity(self, row: Row) -> tuple[date, date] | None:
        def end(name: str, usual: date) -> date:
            if (cell := self.table.take(row, name)) is None:
                return usual
            day = days_in(self.table.values, cell, place := self.table.place(row, name))[0]
            if not isinstance(day, date):
                raise InputError(f"{place}: expected a date")
            return day

        ends = end("valid from", date.min), end("valid to", date.max)
        return None if ends == (date.min, date.max) else ends

    def _with_ends(self, bands: list[_Band]) -> list[_Band]:
        """Gives an end to each band with hours, so that 0 <= first < last <= first + a day."""
        firsts = {band.first for band in bands if band.first is not None}
        if firsts == set(range(3600, DAY + 1, 3600)) and all(band.last is None for band in bands):
            note(
                f"{self.table.place(bands[0].row, self.begins)}: the hours are numbered from 1, which starts "
                "at 00:00"
            )
            bands = [band._replace(first=band.first and band.first - 3600) for band in bands]
        completed = []
        for band in bands:
            if (first := band.first) is None:
                completed.append(band)
                continue
            if (last := band.last) is None:  # it holds until the next of those days' bands
                alike = (other.first for other in bands if other.has_days_of(band) and other.first is not None)
                last = first + min((other - first) % DAY or DAY for other in alike)
            elif last not in firsts:  # an end such as 06:59:59 or 06:59 includes its last second or minute
                if last % 60 == 59:
                    last += 1
                elif last % (15 * 60) == 14 * 60:
                    last += 60
            length = (last - first) % DAY or DAY
            completed.append(band._replace(first=first % DAY, last=first % DAY + length))
        return completed

    def steps(self, clock: Clock | None, seconds_needed: int) -> PriceSteps:
        """The prices from the plan's start on.

        Bands that do not repeat each day or week are written out for longer than the `seconds_needed` by the
        jobs.
        """
        weekly = any(band.days for band in self.bands)
        seasonal = next((band for band in self.bands if band.months or band.validity or band.has_dates), None)
        if clock is None and seasonal:
            raise InputError(
                f"{self.table.place(seasonal.row, None)}: a band with months or dates needs the plan's start; "
                "give --clock-start"
            )
        if clock is None:
            midnight = "Monday, 00:00" if weekly else "00:00"
            note(
                f"nothing says when the plan starts, so the tariff takes time 0 as {midnight}; "
                "see --clock-start"
            )
            clock = Clock(_A_MONDAY)
        days = seconds_needed // DAY + 1 + self._spare_days(clock)
        limits.require_at_most(days, limits.DOWNTIMES, "days of prices that the jobs may need")
        if clock.local_start.date() > date.max - timedelta(days=days + 2 * _YEAR):
            raise InputError("tariff: its bands would run off the calendar; see clock_start")
        repeats = not seasonal and not clock.changes(timedelta(days=_YEAR))
        if repeats:
            days = 7 if weekly else 1
        # Where the clocks skip an hour, several bands may begin at one moment, and the last holds.
        winners = dict(self._winners(clock, days, repeats, weekly))
        self._note_unused_bands({band.row.number for band in winners.values()})
        starts, prices = list[Seconds](), list[Fraction]()
        for start, band in winners.items():
            if not prices or band.price != prices[-1]:
                starts.append(start)
                prices.append(band.price)
        return PriceSteps(starts, prices, days * DAY, repeats, None)

    def _spare_days(self, clock: Clock) -> int:
        """How many days of prices to write out beyond those that the jobs need."""
        if any(band.months or band.validity for band in self.bands):
            return _YEAR
        dates = [day for band in self.bands for days in band.days for day in days if isinstance(day, date)]
        ahead = [days for day in dates if (days := (day - clock.local_start.date()).days) < _YEAR]
        return max(max([0, *ahead]) + _AFTER_A_DATE, _QUARTER if clock.zone else 0)

    def _winners(self, clock: Clock, days: int, repeats: bool, weekly: bool) -> Iterator[tuple[Seconds, _Band]]:
        """Yields each moment at which a band begins or ends, with the band that holds from then on."""
        ranks = [band.rank for band in self.bands]
        for begins, holding in self._periods(clock.local_start, days + 2):
            elapsed = max(clock.elapsed(begins), 0)
            if elapsed >= days * DAY:
                continue
            best = max((ranks[index] for index in holding), default=None)
            winners = [self.bands[index] for index in holding if ranks[index] == best]
            moment = max(begins, clock.local_start)
            when = f"{moment:%A %H:%M}" if weekly else f"{moment:%H:%M}"
            yield elapsed, self._single_winner(winners, when if repeats else clock_text(moment))

    def _periods(self, start: datetime, days: int) -> Iterator[tuple[datetime, list[int]]]:
        """Cuts the days from the `start` on wherever a band begins or ends.

        Yields the local time at which each period begins, and the indices of the bands that cover it.
        """
        midnight = datetime.combine(start.date(), time())
        yesterday = self._stretches(midnight.date() - timedelta(days=1))
        for number in range(days):
            day = midnight + timedelta(days=number)
            today = self._stretches(day.date())
            overnight = [
                _Stretch(first - DAY, last - DAY, index) for first, last, index in yesterday if last > DAY
            ]
            stretches = today + overnight
            inner_edges = {edge for first, last, _ in stretches for edge in (first, last) if 0 < edge < DAY}
            for edge, following in pairwise([0, *sorted(inner_edges), DAY]):
                if day + timedelta(seconds=following) > start:
                    holding = [index for first, last, index in stretches if first <= edge < last]
                    yield day + timedelta(seconds=edge), holding
            yesterday = today

    def _stretches(self, day: date) -> list[_Stretch]:
        """The stretch of each band that begins on that day. It may run on into the next."""
        return [
            _Stretch(band.first or 0, band.last or DAY, index)
            for index, band in enumerate(self.bands)
            if band.begins_on(day)
        ]

    def _single_winner(self, winners: list[_Band], when: str) -> _Band:
        """The first of the bands of the best rank. There must be one, and all must agree on the price."""
        if not winners:
            raise InputError(
                f"{self.table.place(self.table.header, None)}: no band has a price from {when}; add one, or a "
                "row without hours for all other times"
            )
        best, *others = winners
        for other in others:
            if other.price != best.price:
                raise InputError(
                    f"{self.table.place(other.row, 'price')}: at {when}, row {best.row.number} has another "
                    "price"
                )
        return best

    def _note_unused_bands(self, holding: set[int]) -> None:
        if idle := [band.row for band in self.bands if band.row.number not in holding]:
            others = f", nor do {len(idle) - 1:,} more" if len(idle) > 1 else ""
            note(f"{self.table.place(idle[0], None)}: this band sets no price of the plan's time{others}")
