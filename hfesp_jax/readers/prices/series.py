"""A published series of prices. Its times count as they elapse, also where the clocks change."""

from collections import Counter
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import pairwise

from ...errors import InputError
from ...model.values.clock import Clock, seconds_of
from ...model.wording.display import clock_text
from ..formats.grid import Row
from ..notes import note
from ..reading_log import ReadingLog
from .amounts import read_amounts
from .areas import rows_of_one_market
from .price_steps import PriceSteps
from .price_table import PriceTable
from .timestamps import HOUR, may_follow_clock_change, read_timestamps

_REGULAR = 0.75  # the share of equal steps from which a longer one is a gap


class Series:
    """Prices with a timestamp each. `elapsed` has the true time from the first timestamp to each one."""

    def __init__(self, table: PriceTable, file: str, start: datetime | None, log: ReadingLog) -> None:
        self.table, rows = table, rows_of_one_market(table)
        prices, self.currency = read_amounts(table, rows, file, log)
        start = table.options.tariff_from or start
        timestamps, end, self.zone, are_ends = read_timestamps(table, rows, start, log)
        entries = list(zip(rows, timestamps, prices, strict=True))
        if timestamps[0] > timestamps[-1]:  # the newest price comes first
            entries.reverse()
        # A row without a price counts as absent: publishers leave such for hours to come, or that were skipped.
        priced = [(row, timestamp, price) for row, timestamp, price in entries if price is not None]
        if not priced:
            raise InputError(f"{table.place(rows[0], 'price')}: no row has a price")
        if unpriced := [row for row, _, price in entries if price is None]:
            others = f", nor have {len(unpriced) - 1:,} more" if len(unpriced) > 1 else ""
            note(f"{table.place(unpriced[0], None)} has no price{others}")
        self.rows: list[Row] = [row for row, _, _ in priced]
        self.timestamps: list[datetime] = [timestamp for _, timestamp, _ in priced]
        self.prices: list[Fraction] = [price for _, _, price in priced]
        self.elapsed = self._elapsed()
        _, _, latest_price = entries[-1]
        if end and latest_price is not None and end > self.timestamps[-1]:
            self.last_length = end - self.timestamps[-1]
        else:
            self.last_length = self.elapsed[-1] - self.elapsed[-2]
        if are_ends:
            note(f"{table.place(self.rows[0], None)}: each time is read as the end of its price's interval")
            first_length = self.elapsed[1]
            self.timestamps = [self.timestamps[0] - first_length, *self.timestamps[:-1]]
            self.elapsed = [timedelta(0), *(first_length + elapsed for elapsed in self.elapsed[:-1])]

    def steps(self, clock: Clock | None, time_zone: str | None) -> PriceSteps:
        """The prices from the plan's start on, or from the moment that --tariff-from puts in its place."""
        tariff_from, adopted_start = self.table.options.tariff_from, None
        if clock is None:
            if not tariff_from:
                note(
                    "nothing says when the plan starts, so it starts with the prices, at "
                    f"{clock_text(self.timestamps[0])}; see --clock-start"
                )
            adopted_start = tariff_from or self.timestamps[0]
            clock = Clock(adopted_start, time_zone)
        begin = Clock(tariff_from, time_zone).start if tariff_from else clock.start
        time_zero, span = self._time_until(begin), self.elapsed[-1] + self.last_length
        if not timedelta(0) <= time_zero < span:
            if time_zero >= span:
                fault = f"ends too soon: at {clock_text(self.timestamps[-1] + self.last_length)}"
            else:
                fault = f"begins too late: at {clock_text(self.timestamps[0])}"
            raise InputError(
                f"the series {fault}, and the plan starts at {clock_text(begin)}; "
                "--tariff-from takes the prices of another date"
            )
        first = sum(elapsed <= time_zero for elapsed in self.elapsed) - 1
        if not time_zone:
            self._note_clock_changes(first)
        starts = [seconds_of(max(elapsed - time_zero, timedelta(0))) for elapsed in self.elapsed[first:]]
        return PriceSteps(starts, self.prices[first:], seconds_of(span - time_zero), False, adopted_start)

    def _note_clock_changes(self, first: int) -> None:
        for n in range(first + 1, len(self.timestamps)):
            shown = self.timestamps[n].replace(tzinfo=None) - self.timestamps[n - 1].replace(tzinfo=None)
            if shift := shown - (self.elapsed[n] - self.elapsed[n - 1]):
                direction = "forward" if shift > timedelta(0) else "back"
                note(
                    f"{self.table.place(self.rows[n], None)}: the clocks go {direction} at "
                    f"{clock_text(self.timestamps[n])}; without --time-zone, the plan's clock and its shifts "
                    "stay as they were at its start"
                )

    def _elapsed(self) -> list[timedelta]:
        """The time from the first timestamp to each.

        A step that is an hour off when the clocks change is corrected.
        """
        steps = [later - earlier for earlier, later in pairwise(self.timestamps)]
        if not (counts := Counter(step for step in steps if step > timedelta(0))):
            raise InputError(
                f"{self.table.place(self.rows[-1], None)}: a series needs two different times or more"
            )
        commonest = max(counts.values())
        usual = {step for step, count in counts.items() if count > 3 or count == commonest}
        # A series may change its step, as from hours to quarter-hours, and still be regular.
        regular = len(usual) <= 3 and sum(counts[step] for step in usual) >= _REGULAR * counts.total()
        elapsed, longest = [timedelta(0)], max(usual)
        for row, (earlier, later), step in zip(self.rows[1:], pairwise(self.timestamps), steps, strict=True):
            if (step not in usual or counts[step] < commonest) and may_follow_clock_change(later):
                step = next((step + shift for shift in (HOUR, -HOUR) if step + shift in usual), step)
            if step <= timedelta(0) or (regular and step > longest):
                cause = (
                    "the prices between them are missing"
                    if step > timedelta(0)
                    else "times must rise, each once"
                )
                raise InputError(
                    f"{self.table.place(row, None)}: {clock_text(later)} follows {clock_text(earlier)}; {cause}"
                )
            elapsed.append(elapsed[-1] + step)
        return elapsed

    def _time_until(self, start: datetime) -> timedelta:
        """The time from the first timestamp to the plan's start.

        If either has no zone, they are taken to share one.
        """
        if start.tzinfo and self.timestamps[0].tzinfo:
            return start - self.timestamps[0]
        if start.tzinfo and self.zone:
            start = start.astimezone(self.zone)
        if self.timestamps[0].tzinfo and not any(moment.utcoffset() for moment in self.timestamps):
            note(
                "the prices are in UTC, and so the plan's start is taken to be; if the plant's clocks show "
                "another time, give its zone, as in --time-zone Europe/Berlin"
            )
        start, local = start.replace(tzinfo=None), [moment.replace(tzinfo=None) for moment in self.timestamps]
        before = max(next((n for n, moment in enumerate(local) if moment > start), len(local)) - 1, 0)
        return self.elapsed[before] + (start - local[before])
