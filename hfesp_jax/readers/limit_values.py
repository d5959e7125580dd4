"""The values of limits, which may be numbers, durations such as "2 h", powers, or for the makespan a date."""

import math
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction

from ..errors import InputError, quote
from ..model.checking.measure_limits import checked_limit
from ..model.instance.instance import Instance, ticks_of
from ..model.instance.objectives import DURATIONS, ENERGY_MEASURES, require_defined
from ..model.values.numbers import Number, as_fraction, exact
from ..model.values.units import JOULES_IN_KWH
from ..model.wording.display import Display
from .grid_connection import PLAIN_NUMBER, in_instance_power_unit, typed_power
from .sheets import quantities
from .timetable import read_duration, read_moment


def read_limits(given: Mapping[str, object], deadline: object, instance: Instance) -> dict[str, Number]:
    """The limits in the instance's own numbers. A deadline is one of them: a limit on the makespan."""
    limits: dict[str, Number] = {}
    for measure, value in given.items():
        require_defined(measure, instance, "limits")
        limits[measure] = _value(measure, value, instance, f"the limit on {measure}")
    if deadline is not None:
        latest = read_deadline(deadline, instance)
        if as_fraction(limits.setdefault("makespan", latest)) != as_fraction(latest):
            other = Display(instance).moment_text(limits["makespan"])
            raise InputError(
                f"deadline: {quote(deadline)} differs from the limit on makespan, {other}; give only one"
            )
    return limits


def read_deadline(given: object, instance: Instance) -> Number:
    return _value("makespan", given, instance, "deadline")


def read_typed_limits(typed: Mapping[str, str], instance: Instance) -> dict[str, Number]:
    """Limits from the command line. With units, energy is typed in kWh and cost in money."""
    limits: dict[str, Number] = {}
    for measure, text in typed.items():
        require_defined(measure, instance, "--limit")
        read = _typed_energy_or_cost if measure in ENERGY_MEASURES else _value
        limits[measure] = read(measure, text, instance, f"--limit {measure}")
    return limits


def _value(measure: str, given: object, instance: Instance, place: str) -> Number:
    value = _number_if_plain(given)
    if measure == "peak_power":
        return in_instance_power_unit(typed_power(value, place), instance.units)
    if measure not in DURATIONS or not isinstance(value, str | date):
        return checked_limit(measure, value, place)
    if measure == "makespan":
        deadline: Number = read_moment(value, instance, place, is_due=True)
        return deadline
    return read_duration(value, instance, place)


def _number_if_plain(given: object) -> object:
    """Converts text that is a plain number.

    The point is always the decimal mark here, whereas in a table 1.250 may mean 1250.
    """
    return Decimal(given) if isinstance(given, str) and PLAIN_NUMBER.fullmatch(given) else given


def _typed_energy_or_cost(measure: str, text: str, instance: Instance, place: str) -> Number:
    display = Display(instance)
    if measure == "cost" or PLAIN_NUMBER.fullmatch(text):
        amount = as_fraction(checked_limit(measure, _number_if_plain(text), place))
    else:
        amount = _kwh(text, display, place)
    # In the instance's own numbers it may have endless decimals. No plan lies between two ticks, so rounding
    # down loses none.
    ticks = ticks_of(instance)
    return ticks.value(measure, math.floor(amount / display.energy_factor * ticks.scale(measure)))


def _kwh(text: str, display: Display, place: str) -> Fraction:
    """The kWh in a text such as "2.5 MWh"."""
    problem = InputError(f"{place}: expected a number, or an energy such as 2.5 MWh, found {quote(text)}")

    def number(digits: object) -> Number:
        if not isinstance(digits, str) or not PLAIN_NUMBER.fullmatch(digits):
            raise problem
        return exact(Decimal(digits), place)

    if (joules := quantities.energy(text, None, number)) is None:
        raise problem
    if display.energy_unit is None:
        raise InputError(f"{place}: {quote(text)} has a unit, but the instance's times or powers have none")
    return Fraction(joules.value, JOULES_IN_KWH)
