"""A tariff and a demand charge in ticks."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from ..instance.tariff import Tariff, span_of
from ..values.numbers import Number, digits_of, to_ticks
from .calendar import Calendar


class Rates:
    """The prices as a step function of time, in which a *piece* is a stretch of one price.

    A demand charge is paid on a mean over an interval, which may have decimals without end. So a tick of a
    price is then its last decimal place divided by `divisor`, and all costs stay whole. The methods take one
    moment or an array of them.
    """

    def __init__(self, tariff: Tariff, tick: Mapping[Number, int], peak_price: Fraction | int = 0) -> None:
        """`peak_price` is what the demand charge makes each unit of energy cost in the peak's interval."""
        self.digits = max(map(digits_of, distinct := {price for _, price in tariff.prices}))
        self.peak_price, self.divisor = (peak_price * 10**self.digits).as_integer_ratio()
        price_ticks = {price: to_ticks(price, self.digits) * self.divisor for price in distinct}
        starts, prices = np.array(
            [(tick[first], price_ticks[price]) for first, price in tariff.prices], np.int64
        ).T
        changes = np.append(True, prices[1:] != prices[:-1])
        self.starts, self.prices = starts[changes], prices[changes]
        self.span, self.repeats = int(np.int64(tick[span_of(tariff)])), tariff.period is not None
        # The tariff lasts for `span` ticks, and then either repeats or ends.
        self.until = None if self.repeats else self.span
        # A bound on what a tick of energy can cost.
        self.most = max(1, *map(abs, price_ticks.values())) + self.peak_price
        self.lengths = np.diff(self.starts, append=self.span)
        self.sums = np.append(0, np.cumsum(self.lengths * self.prices))  # the cumulative price at each piece

    def at(self, moment: np.ndarray | int) -> np.ndarray:
        """The price at that moment."""
        price: np.ndarray = self.prices[self._locate(moment)[1]]
        return price

    def up_to(self, moment: np.ndarray | int) -> np.ndarray:
        """The cumulative price, which is what a power of 1 has cost from time 0 to that moment."""
        periods, piece, within = self._locate(moment)
        cumulative_price: np.ndarray = (
            periods * self.sums[-1] + self.sums[piece] + (within - self.starts[piece]) * self.prices[piece]
        )
        return cumulative_price

    def lost(self, calendar: Calendar) -> np.ndarray:
        """Entry n is the part of the cumulative price that falls in the calendar's first n downtimes."""
        return np.append(0, np.cumsum(self.up_to(calendar.ends) - self.up_to(calendar.starts)))

    def cumulative_price_while_up(self, calendar: Calendar, moment: np.ndarray | int) -> np.ndarray:
        """The cumulative price on a machine with that calendar, where it stands still during downtime."""
        before = calendar.starts.searchsorted(moment)
        cumulative_price: np.ndarray = (
            self.up_to(np.maximum(moment, calendar.resumed[before])) - self.lost(calendar)[before]
        )
        return cumulative_price

    def _locate(
        self, moment: np.ndarray | int
    ) -> tuple[np.ndarray | int, np.ndarray | np.integer, np.ndarray | int]:
        """The whole periods before that moment, its piece, and the time into its period."""
        periods, within = np.divmod(moment, self.span) if self.repeats else (0, moment)
        return periods, self.starts.searchsorted(within, "right") - 1, within
