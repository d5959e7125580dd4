"""`model.bills`' meters as expressions of an integer model."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...model.calendar import Calendar
from ...model.rates import Rates


class _Steps(NamedTuple):
    """A moment among some stretches of time."""

    parts: list[Any]  # of each that lies before it
    passed: list[Any]  # for each but the last, whether all of it does


class Meter:
    """Without `rates`, every price is 1."""

    def __init__(self, model: Any, rates: Rates | None, horizon: int) -> None:
        self.model, self.rates, self.horizon = model, rates, horizon
        self.known: dict[Any, Any] = {}
        self.most = horizon * (rates.most if rates else 1)

    def size(self, calendar: Calendar) -> int:
        """The stretches that a reading tells apart."""
        return len(self._edges(calendar)) + (len(self.rates.starts) if self.rates else 0)

    def reading(self, moment: Any, calendar: Calendar) -> Any:
        if (key := (moment.index, calendar)) not in self.known:
            self.known[key] = found = self.model.new_int_var(-self.most, self.most, "")
            self.model.add(found == self._up_to(moment)[0] - self._lost(moment, calendar))
        return self.known[key]

    def price(self, moment: Any) -> Any:
        return self._up_to(moment)[1]

    def _up_to(self, moment: Any) -> tuple[Any, Any]:
        """The reading of a machine that is never down, and the price."""
        if (rates := self.rates) is None:
            return moment, 1
        if moment.index not in self.known:
            periods = self.model.new_int_var(0, self.horizon // rates.span * rates.repeats, "")
            last, prices = rates.span - rates.repeats, rates.prices.tolist()
            steps = self._steps(moment - periods * rates.span, [*rates.starts.tolist(), last])
            self.known[moment.index] = (
                periods * int(rates.sums[-1])
                + sum(x * price for x, price in zip(steps.parts, prices, strict=True)),
                prices[0] + sum(x * (b - a) for x, (a, b) in zip(steps.passed, pairwise(prices), strict=True)),
            )
        return self.known[moment.index]

    def _lost(self, moment: Any, calendar: Calendar) -> Any:
        if not len(calendar):
            return 0
        edges = self._edges(calendar)
        down = calendar.worked(edges[:-1] + 1) == calendar.worked(edges[:-1])
        prices = down * (self.rates.at(edges[:-1]) if self.rates else 1)
        parts = self._steps(moment, edges.tolist()).parts
        return sum(part * price for part, price in zip(parts, prices.tolist(), strict=True) if price)

    def _edges(self, calendar: Calendar) -> np.ndarray:
        """Of the downtimes, and of the prices within them."""
        edges = [0, self.horizon, *calendar.starts, *calendar.ends]
        if rates := self.rates:
            for first, last in zip(calendar.starts.tolist(), calendar.ends.tolist(), strict=True):
                periods = range(first // rates.span, last // rates.span + 1) if rates.repeats else [0]
                changes = (rates.starts + rates.span * np.array(periods)[:, None]).ravel()
                edges += changes[(changes > first) & (changes < last)].tolist()
        return np.unique(np.minimum(edges, self.horizon))

    def _steps(self, moment: Any, edges: list[int]) -> _Steps:
        model, lengths = self.model, np.diff(edges).tolist()
        steps = _Steps(
            [model.new_int_var(0, each, "") for each in lengths], [model.new_bool_var("") for _ in lengths[1:]]
        )
        model.add(moment == sum(steps.parts))
        for (part, onward), (length, further), passed in zip(
            pairwise(steps.parts), pairwise(lengths), steps.passed, strict=True
        ):
            model.add(part >= length * passed)
            model.add(part <= length - 1 + passed)
            model.add(onward <= further * passed)
        return steps
