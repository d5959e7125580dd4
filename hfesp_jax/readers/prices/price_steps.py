"""Prices on the plan's clock, as bands and series both give them."""

from datetime import datetime
from fractions import Fraction
from typing import NamedTuple

from ...model.values.clock import Seconds


class PriceSteps(NamedTuple):
    """Each price holds from its start to the next. Times are in seconds from the plan's start.

    After `span`, the prices either repeat or end.
    """

    starts: list[Seconds]
    prices: list[Fraction]
    span: Seconds
    repeats: bool
    start: datetime | None  # the plan's, if it had none and takes it from the prices
