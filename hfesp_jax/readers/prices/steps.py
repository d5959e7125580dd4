"""Prices on the plan's clock, as bands and series both give them."""

from datetime import datetime
from fractions import Fraction
from typing import NamedTuple

from ...model.clock import Seconds


class Steps(NamedTuple):
    """Times are seconds from the plan's start."""

    starts: list[Seconds]
    prices: list[Fraction]
    span: Seconds
    repeats: bool
    start: datetime | None  # the plan's, if it had none and takes it from the prices
