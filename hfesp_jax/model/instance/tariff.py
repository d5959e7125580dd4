"""The price of energy over time."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, pairwise

from ... import limits
from ...errors import InputError, quote
from ..values.names import listed
from ..values.numbers import Number, as_fraction, as_text, exact


@dataclass(frozen=True, repr=False)
class Tariff:
    """Prices of energy, as pairs (from, price) of which the first is from 0.

    They either repeat with a `period`, or end at the time `until`.
    """

    prices: Sequence[Sequence[Number]]
    _: KW_ONLY
    period: Number | None = None
    until: Number | None = None

    def __post_init__(self) -> None:
        if (self.period is None) == (self.until is None):
            raise InputError("tariff: give either a period, with which its prices repeat, or an until")
        name = "until" if self.period is None else "period"
        object.__setattr__(self, name, span := exact(getattr(self, name), f"tariff, {name}"))
        object.__setattr__(self, "prices", prices := _checked_prices(self.prices))
        if as_fraction(span) <= as_fraction(last := prices[-1][0]):
            raise InputError(f"tariff, {name}: {as_text(span)} is not after the last from, {as_text(last)}")
        if self.period is not None and _Sums(self).totals[-1] < 0:
            raise InputError("tariff: the mean price of a period is negative, so waiting would pay for ever")

    def __repr__(self) -> str:
        end = f"until={self.until}" if self.period is None else f"period={self.period}"
        return f"Tariff({len(self.prices)} prices, {end})"

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_sums"}

    @cached_property
    def _sums(self) -> "_Sums":
        return _Sums(self)


def span_of(tariff: Tariff) -> Number:
    """The time that the listed prices cover: the period, or the time at which they end."""
    return tariff.period or tariff.until or 0


def price_at(tariff: Tariff, moment: Fraction | int) -> Fraction | int:
    return tariff._sums.prices[tariff._sums.locate(moment)[1]]


def price_up_to(tariff: Tariff, moment: Fraction | int) -> Fraction | int:
    """The cumulative price, which is what a power of 1 costs from time 0 to that moment."""
    sums = tariff._sums
    periods, piece, within = sums.locate(moment)
    return periods * sums.totals[-1] + sums.totals[piece] + (within - sums.starts[piece]) * sums.prices[piece]


class _Sums:
    """A tariff in fractions, with the cumulative price at the start of each piece. A *piece* has one price."""

    def __init__(self, tariff: Tariff) -> None:
        self.starts, self.prices = ([as_fraction(pair[side]) for pair in tariff.prices] for side in (0, 1))
        self.period = tariff.period and as_fraction(tariff.period)
        pieces = zip(pairwise([*self.starts, as_fraction(span_of(tariff))]), self.prices, strict=True)
        self.totals = [0, *accumulate((last - first) * price for (first, last), price in pieces)]

    def locate(self, moment: Fraction | int) -> tuple[int, int, Fraction | int]:
        """The whole periods before it, its piece, and the time into its period."""
        periods, within = divmod(moment, self.period) if self.period else (0, moment)
        return periods, max(bisect_right(self.starts, within) - 1, 0), within


def _checked_prices(given: Sequence[Sequence[Number]]) -> tuple[tuple[Number, Number], ...]:
    limits.require_at_most(len(listed(given, "tariff, prices")), limits.PRICES, "tariff: prices")
    prices: list[tuple[Number, Number]] = []
    for index, pair in enumerate(given):
        if len(listed(pair, place := f"tariff, prices[{index}]")) != 2:
            raise InputError(f"{place}: expected [from, price], found {quote(pair)}")
        prices.append((first := exact(pair[0], place), exact(pair[1], place, signed=True)))
        if index and as_fraction(first) <= as_fraction(before := prices[-2][0]):
            raise InputError(f"{place}: {as_text(first)} is not after the from before it, {as_text(before)}")
    if not prices or prices[0][0] != 0:
        raise InputError("tariff, prices: the first must be from 0")
    return tuple(prices)
