"""A published series of prices. Its times count as they elapse, also where the clocks change."""

from collections import Counter
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import pairwise

from ...errors import InputError
from ...model.clock import Clock, seconds_of
from ...model.display import clock_text
from ..formats.grid import Row
from ..ledger import Ledger
from ..notes import note
from .amounts import read_amounts
from .areas import rows_of_one_market
from .price_table import PriceTable
from .stamps import HOUR, may_change, read_stamps
from .steps import Steps

_REGULAR = 0.75  # the share of equal steps from which a longer one is a gap


class Series:
    def __init__(self, table: PriceTable, file: str, start: datetime | None, ledger: Ledger) -> None:
        self.table, rows = table, rows_of_one_market(table)
        prices, self.currency = read_amounts(table, rows, file, ledger)
        stamps, end, self.zone, are_ends = read_stamps(table, rows, table.options.tariff_from or start, ledger)
        entries = list(zip(rows, stamps, prices, strict=True))[:: -1 if stamps[0] > stamps[-1] else 1]
        # A row without a price counts as absent: publishers leave such for hours to come, or that were skipped.
        priced = [(row, stamp, price) for row, stamp, price in entries if price is not None]
        if not priced:
            raise InputError(f"{table.place(rows[0], 'price')}: no row has a price")
        if unpriced := [row for row, _, price in entries if price is None]:
            others = f", nor have {len(unpriced) - 1:,} more" * (len(unpriced) > 1)
            note(f"{table.place(unpriced[0], None)} has no price{others}")
        self.rows: list[Row] = [row for row, _, _ in priced]
        self.stamps: list[datetime] = [stamp for _, stamp, _ in priced]
        self.prices: list[Fraction] = [price for _, _, price in priced]
        self.elapsed = self._elapsed()
        has_end = end and entries[-1][2] is not None and end > self.stamps[-1]
        self.last_length = end - self.stamps[-1] if end and has_end else self.elapsed[-1] - self.elapsed[-2]
        if are_ends:
            note(f"{table.place(self.rows[0], None)}: each time is read as the end of its price's interval")
            first_length = self.elapsed[1]
            self.stamps = [self.stamps[0] - first_length, *self.stamps[:-1]]
            self.elapsed = [timedelta(0), *(first_length + each for each in self.elapsed[:-1])]

    def steps(self, clock: Clock | None, time_zone: str | None) -> Steps:
        """From the plan's start on, or from the moment that the options put in its place."""
        instead, own_start = self.table.options.tariff_from, None
        if clock is None:
            if not instead:
                note(
                    "nothing says when the plan starts, so it starts with the prices, at "
                    f"{clock_text(self.stamps[0])}; see --clock-start"
                )
            own_start = instead or self.stamps[0]
            clock = Clock(own_start, time_zone)
        begin = Clock(instead, time_zone).start if instead else clock.start
        zero, span = self._time_until(begin), self.elapsed[-1] + self.last_length
        if not timedelta(0) <= zero < span:
            if zero >= span:
                fault = f"ends too soon: at {clock_text(self.stamps[-1] + self.last_length)}"
            else:
                fault = f"begins too late: at {clock_text(self.stamps[0])}"
            raise InputError(
                f"the series {fault}, and the plan starts at {clock_text(begin)}; "
                "--tariff-from takes the prices of another date"
            )
        first = sum(each <= zero for each in self.elapsed) - 1
        if not time_zone:
            self._note_clock_changes(first)
        starts = [seconds_of(max(each - zero, timedelta(0))) for each in self.elapsed[first:]]
        return Steps(starts, self.prices[first:], seconds_of(span - zero), False, own_start)

    def _note_clock_changes(self, first: int) -> None:
        for n in range(first + 1, len(self.stamps)):
            shown = self.stamps[n].replace(tzinfo=None) - self.stamps[n - 1].replace(tzinfo=None)
            if shift := shown - (self.elapsed[n] - self.elapsed[n - 1]):
                note(
                    f"{self.table.place(self.rows[n], None)}: the clocks go "
                    f"{'forward' if shift > timedelta(0) else 'back'} at {clock_text(self.stamps[n])}; without "
                    "--time-zone, the plan's clock and its shifts stay as they were at its start"
                )

    def _elapsed(self) -> list[timedelta]:
        """From the first stamp to each."""
        steps = [later - earlier for earlier, later in pairwise(self.stamps)]
        if not (counts := Counter(step for step in steps if step > timedelta(0))):
            raise InputError(
                f"{self.table.place(self.rows[-1], None)}: a series needs two different times or more"
            )
        commonest = max(counts.values())
        usual = {step for step, count in counts.items() if count > 3 or count == commonest}
        regular = len(usual) <= 3 and sum(counts[step] for step in usual) >= _REGULAR * counts.total()
        elapsed, longest = [timedelta(0)], max(usual)
        for row, (earlier, later), step in zip(self.rows[1:], pairwise(self.stamps), steps, strict=True):
            if (step not in usual or counts[step] < commonest) and may_change(later):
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
        """From the first stamp to the plan's start. If either has no zone, they are taken to share one."""
        if start.tzinfo and self.stamps[0].tzinfo:
            return start - self.stamps[0]
        if start.tzinfo and self.zone:
            start = start.astimezone(self.zone)
        if self.stamps[0].tzinfo and not any(each.utcoffset() for each in self.stamps):
            note(
                "the prices are in UTC, and so the plan's start is taken to be; if the plant's clocks show "
                "another time, give its zone, as in --time-zone Europe/Berlin"
            )
        start, local = start.replace(tzinfo=None), [each.replace(tzinfo=None) for each in self.stamps]
        before = max(next((n for n, each in enumerate(local) if each > start), len(local)) - 1, 0)
        return self.elapsed[before] + (start - local[before])
