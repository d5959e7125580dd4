"""A plant's connection to the power grid: how it is metered, limited and charged."""

from dataclasses import dataclass
from fractions import Fraction

from ...errors import InputError
from ..values.numbers import Number, as_fraction, exact
from ..values.units import SECONDS, Units
from ..values.validation import optional

_USUAL_SECONDS = 15 * 60  # of a metering interval


@dataclass(frozen=True, kw_only=True)
class Grid:
    """The peak power is the greatest mean power of the whole plant in one metering interval.

    Attributes:
        interval: its length; by default 15 minutes if times have a unit, and otherwise 1.
        max_power: the most that the peak power may be.
        demand_charge: the cost gains this times the peak power. A cost is power × time × price, so with times
            in minutes and prices for each kWh, a charge of 12 for each kW is 720.
        offset: the time at which an interval begins, where the plan does not start on one's edge.
    """

    interval: Number | None = None
    max_power: Number | None = None
    demand_charge: Number = 0
    offset: Number = 0

    def __post_init__(self) -> None:
        for name in "interval", "max_power":
            object.__setattr__(self, name, optional(getattr(self, name), f"grid, {name}"))
        for name in "demand_charge", "offset":
            given = getattr(self, name)
            object.__setattr__(self, name, exact(0 if given is None else given, f"grid, {name}"))
        if self.interval == 0:
            raise InputError("grid, interval: it must be above 0")


def metering_interval(grid: Grid | None, units: Units | None) -> Fraction:
    """The length of a metering interval, in the instance's unit of time."""
    if grid and grid.interval is not None:
        return Fraction(as_fraction(grid.interval))
    return Fraction(_USUAL_SECONDS, SECONDS[units.time]) if units and units.time else Fraction(1)
