"""The connection to the power grid: the limit on the peak power, and the demand charge on it.

A sheet or an option states these in units such as kW and EUR/kW. They are converted here to the instance's own.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from ..errors import InputError, quote
from ..files.headings import OWN_NUMBERS, power_unit
from ..model.instance.grid import Grid
from ..model.instance.grid_alignment import offset_on_the_clock
from ..model.instance.instance import Instance
from ..model.values.numbers import Number, as_fraction, as_text, exact, is_a_decimal, plainest
from ..model.values.units import SECONDS, WATTS, Units
from .notes import note
from .prices.price_units import money_named
from .sheets import quantities
from .sheets.quantities import Quantity

PLAIN_NUMBER = re.compile(r"\s*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?\s*")
_DECIMALS = 4  # to which a recurring decimal is rounded
_CHARGE = re.compile(r"([^\d\s-]{0,4})\s*(-?\d(?:[\d.,' ]{0,40}\d)?)\s*(.{0,60})")
_PER = re.compile(r"\s*(?:/|\b(?:per|pro|je|and|und)\b|[·*])\s*", re.IGNORECASE)
_PERIODS = "a y yr year jahr month mo monat week woche day tag 月 年"


class Charge(NamedTuple):
    """A demand charge as the user states it."""

    amount: Fraction | int  # in whole units of the currency, not in cents
    per: str | None  # a unit of power, or `OWN_NUMBERS`; None where the user does not say
    currency: str | None
    place: str


class Power(NamedTuple):
    """A power as the user states it, with its place for messages."""

    amount: Quantity
    place: str


def typed_connection(max_power: object, demand_charge: object) -> tuple[Power | None, Charge | None]:
    """Parses the options `max_power` and `demand_charge`, either of which may be None."""
    return (
        None if max_power is None else typed_power(max_power, "max_power"),
        None if demand_charge is None else _typed_charge(demand_charge, "demand_charge"),
    )


def typed_power(given: object, place: str) -> Power:
    """Parses a power given as an option, in which the point is always the decimal mark."""
    number = _typed_number(f"{place}: expected a power such as 1500 kW, found {quote(given)}", place)
    return Power(quantities.power(given, number) or Quantity(as_fraction(number(given)), None), place)


def _typed_charge(given: object, place: str) -> Charge:
    number = _typed_number(f"{place}: expected a charge such as 12 or 12 EUR/kW, found {quote(given)}", place)
    return read_charge(given, None, number, place)


def _typed_number(problem: str, place: str) -> Callable[[object], Number]:
    """A parser of plain numbers, which raises the `problem` for any other text."""

    def number(given: object) -> Number:
        if isinstance(given, str) and not PLAIN_NUMBER.fullmatch(given):
            raise InputError(problem)
        return exact(Decimal(given) if isinstance(given, str) else given, place)

    return number


def read_charge(cell: object, unit: str | None, number: Callable[[object], Number], place: str) -> Charge:
    """Parses a charge such as 12, "12 EUR/kW" or "€12 per kW". `unit` is that of its heading."""
    has_text = isinstance(cell, str) and not PLAIN_NUMBER.fullmatch(cell)
    if has_text and (parts := _CHARGE.fullmatch(quantities.with_ascii_digits(str(cell)))):
        before, cell, after = parts.groups()
        unit = f"{before} {after}".strip() or unit
    amount = as_fraction(number(cell))
    if not unit or unit == OWN_NUMBERS:
        return Charge(amount, unit or None, None, place)
    money, per, has_period = None, None, False
    for word in _PER.sub(" ", unit).split():
        if per is None and power_unit(word):
            per = power_unit(word)
        elif word.casefold() in _PERIODS.split():
            has_period = True
        elif money is None and money_named(word):
            money = money_named(word)
        else:
            raise InputError(f"{place}: expected money for each kW, such as EUR/kW, found {quote(unit)}")
    if has_period:
        note(f"{place}: the charge in {quote(unit)} counts once and in full, however long the plan is")
    currency, parts_of_a_whole = money or (None, 1)
    return Charge(Fraction(amount, parts_of_a_whole), per, currency, place)


def in_instance_power_unit(power: Power, units: Units | None) -> Number:
    (value, unit), instance_unit = power.amount, units.power if units else None
    if unit is None:
        return plainest(value)
    if instance_unit is None:
        raise InputError(f"{power.place}: {power.amount} has a unit, but the instance's powers have none")
    return exact(Fraction(value * WATTS[unit], WATTS[instance_unit]), power.place)


def with_connection(
    instance: Instance,
    max_power: Power | None = None,
    charge: Charge | None = None,
    interval: Number | None = None,
    offset: Number | None = None,
) -> Instance:
    """The instance with these settings in place of its own.

    If it had no grid, the metering intervals follow the clock.
    """
    if not (max_power or charge) and interval is None and offset is None:
        return instance
    units = _with_implied_units(instance.units or Units(), max_power, charge)
    grid = instance.grid or Grid()
    grid = replace(
        grid,
        interval=grid.interval if interval is None else interval,
        max_power=in_instance_power_unit(max_power, units) if max_power else grid.max_power,
        demand_charge=_in_instance_money(charge, units) if charge else grid.demand_charge,
    )
    if offset is None:
        offset = grid.offset if instance.grid else _offset(grid, units)
    if units.power and not units.time and grid.interval is None and not instance.grid:
        note("the times have no unit, so the power is metered over intervals of 1; see --time-unit")
    return replace(instance, units=units, grid=replace(grid, offset=offset))


def with_metering_on_the_clock(instance: Instance) -> Instance:
    """The instance with metering intervals that follow the clock.

    One without a grid gains one only if the plan starts within an interval.
    """
    grid = instance.grid or Grid()
    grid = replace(grid, offset=_offset(grid, instance.units))
    return instance if grid == (instance.grid or Grid()) else replace(instance, grid=grid)


def note_charge_without_tariff(instance: Instance) -> None:
    if instance.grid and instance.grid.demand_charge and not instance.tariff:
        note(
            "with no tariff, the cost is the demand charge alone, and the default objective stays energy; "
            "to plan for the charge, give --objectives makespan,cost"
        )


def _with_implied_units(units: Units, max_power: Power | None, charge: Charge | None) -> Units:
    """Adds the unit of power and the currency that the limit and the charge call for."""
    is_money = charge and charge.per != OWN_NUMBERS and (charge.per or units.time)
    needs_unit: Power | Charge | None = charge if is_money else None
    if max_power and max_power.amount.unit:
        needs_unit = max_power
    if needs_unit and units.power is None:
        note(f"{needs_unit.place}: the machines' powers have no unit, so they are taken to be in kW")
        units = replace(units, power="kW")
    if charge and charge.currency:
        if units.currency not in (None, charge.currency):
            raise InputError(
                f"{charge.place}: the demand charge is in {charge.currency}, but the prices are in "
                f"{units.currency}; give both in one currency"
            )
        units = replace(units, currency=charge.currency)
    return units


def _in_instance_money(charge: Charge, units: Units) -> Number:
    """The charge as the instance states it: in its own numbers for cost, for each of its units of power."""
    if charge.per == OWN_NUMBERS or not units.power or not (charge.per or units.time):
        return plainest(charge.amount)
    for_each_watt = Fraction(charge.amount, WATTS[charge.per or "kW"])
    if units.time is None:
        return _as_finite_decimal(for_each_watt * WATTS[units.power], charge.place)
    # A cost is power × time × a price for each kWh, so the unit of power cancels out.
    return _as_finite_decimal(for_each_watt * WATTS["kW"] * SECONDS["h"] / SECONDS[units.time], charge.place)


def _offset(grid: Grid, units: Units | None) -> Number:
    return _as_finite_decimal(offset_on_the_clock(grid, units), "the time until the first metering interval")


def _as_finite_decimal(value: Fraction, place: str) -> Number:
    if not is_a_decimal(value):
        value = round(value, _DECIMALS)
        note(f"{place}: it has no end in the instance's units, and is rounded to {as_text(plainest(value))}")
    return exact(value, place)
