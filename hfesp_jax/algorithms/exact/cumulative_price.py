"""What a power of 1 costs between two moments that are variables, on a machine that draws nothing when down."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from ortools.sat.python.cp_model import IntVar, LinearExprT

from ...model.ticks.calendar import Calendar
from ...model.ticks.tariff_ticks import Rates
from .variables import Variables


class _Position(NamedTuple):
    """Where a moment lies among consecutive stretches of time."""

    elapsed: list[IntVar]  # how much of each stretch lies before it
    is_over: list[IntVar]  # for each stretch but the last, whether all of it does


class CumulativePrice:
    """The integral of the price from time 0. Without `rates` every price is 1, and a cost is an energy."""

    def __init__(self, shop: Variables, rates: Rates | None) -> None:
        self.shop, self.rates = shop, rates
        self.lowest, self.highest = (int(rates.prices.min()), int(rates.prices.max())) if rates else (1, 1)
        self.most = shop.horizon * (rates.most if rates else 1)  # of the integral, whatever its sign
        # These two caches are keyed by a moment's index in the model.
        self._tariff_at: dict[int, tuple[LinearExprT, LinearExprT]] = {}
        self._integrals: dict[tuple[int, Calendar], IntVar] = {}

    def between(self, first: IntVar, last: IntVar, machine: int) -> LinearExprT:
        """Return what a power of 1 costs on that machine from `first` to `last`."""
        return self._up_to(last, machine) - self._up_to(first, machine)

    def price(self, moment: IntVar) -> LinearExprT:
        """Return the price of the tick that begins at the moment."""
        return self._tariff(moment)[1]

    def stretches(self, calendar: Calendar) -> int:
        """Count the stretches of time that the model tells apart for each moment.

        The count is a measure of the model's size.
        """
        return len(self._edges(calendar)) + (len(self.rates.starts) if self.rates else 0)

    def _up_to(self, moment: IntVar, machine: int) -> IntVar:
        """Return a variable for the integral up to the moment, without the machine's downtime."""
        if self.rates is None:
            return self.shop.working_time(moment, machine)
        model, calendar = self.shop.model, self.shop.plant.calendars[machine]
        if (key := (moment.index, calendar)) not in self._integrals:
            integral = self._integrals[key] = model.new_int_var(-self.most, self.most, "")
            model.add(integral == self._tariff(moment)[0] - self._during_downtime(moment, calendar, self.rates))
        return self._integrals[key]

    def _tariff(self, moment: IntVar) -> tuple[LinearExprT, LinearExprT]:
        """Return the integral up to the moment for a machine that is never down, and the price then."""
        if (rates := self.rates) is None:
            return moment, 1
        if moment.index not in self._tariff_at:
            periods = self.shop.model.new_int_var(
                0, self.shop.horizon // rates.span if rates.repeats else 0, ""
            )
            last_moment = rates.span - 1 if rates.repeats else rates.span
            position = self._position(moment - periods * rates.span, [*rates.starts.tolist(), last_moment])
            prices, rises = rates.prices.tolist(), np.diff(rates.prices).tolist()
            in_this_period = sum(time * price for time, price in zip(position.elapsed, prices, strict=True))
            price = prices[0] + sum(flag * rise for flag, rise in zip(position.is_over, rises, strict=True))
            self._tariff_at[moment.index] = periods * int(rates.sums[-1]) + in_this_period, price
        return self._tariff_at[moment.index]

    def _during_downtime(self, moment: IntVar, calendar: Calendar, rates: Rates) -> LinearExprT:
        """Return the part of the integral up to the moment that falls into downtime."""
        if not len(calendar):
            return 0
        edges = self._edges(calendar)
        is_down = calendar.worked(edges[:-1] + 1) == calendar.worked(edges[:-1])
        prices = (is_down * rates.at(edges[:-1])).tolist()
        elapsed = self._position(moment, edges.tolist()).elapsed
        return sum(time * price for time, price in zip(elapsed, prices, strict=True) if price)

    def _edges(self, calendar: Calendar) -> np.ndarray:
        """Return the times at which a downtime begins or ends, or the price changes within one."""
        edges = [0, self.shop.horizon, *calendar.starts, *calendar.ends]
        if rates := self.rates:
            for first, last in zip(calendar.starts.tolist(), calendar.ends.tolist(), strict=True):
                periods = range(first // rates.span, last // rates.span + 1) if rates.repeats else [0]
                changes = (rates.starts + rates.span * np.array(periods)[:, None]).ravel()
                edges += changes[(changes > first) & (changes < last)].tolist()
        return np.unique(np.minimum(edges, self.shop.horizon))

    def _position(self, moment: LinearExprT, edges: list[int]) -> _Position:
        """Split the moment over the stretches between these edges, which fill up in order."""
        model, lengths = self.shop.model, np.diff(edges).tolist()
        elapsed = [model.new_int_var(0, length, "") for length in lengths]
        is_over = [self.shop.new_flag() for _ in lengths[1:]]
        model.add(moment == sum(elapsed))
        for (time, next_time), (length, next_length), flag in zip(
            pairwise(elapsed), pairwise(lengths), is_over, strict=True
        ):
            model.add(time >= length * flag)
            model.add(time <= length - 1 + flag)
            model.add(next_time <= next_length * flag)
        return _Position(elapsed, is_over)
