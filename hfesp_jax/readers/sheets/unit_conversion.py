"""Converts all that a file states to one unit of time and one of power, and rounds recurring decimals."""

import math
from collections.abc import Mapping
from datetime import datetime
from fractions import Fraction

from ...errors import InputError
from ...files.tables import MAY_BE_DATES, MOMENTS
from ...model.values.clock import Clock
from ...model.values.numbers import Number, exact
from ...model.values.units import JOULES_IN_KWH, SECONDS, WATTS
from ..notes import note
from .quantities import DAY_NUMBERS, Quantity, in_whole_units
from .stated_values import Key, Stated

# Recurring decimals are rounded to the usual places, or to more if the least value would keep too few digits.
_USUAL_DECIMALS, _LEAST_DIGITS, _MOST_DECIMALS = 4, 4, 9
_FLOAT_DIGITS = 13  # a number with so many digits may be a spreadsheet's 100/60
_LARGEST_DIVISOR = 86_400  # that a spreadsheet's formula is likely to have: the seconds in a day
_ASSUMED = {"time": "h", "power": "kW"}  # the units of plain numbers, where they need one
_SIZES = {"time": SECONDS, "power": WATTS}
_NEVER_BEFORE_START = "release_time", "latest_end", "pinned_start"
_ADVICE = {"time": "give --time-unit", "power": "put the unit in each heading"}


Quantities = Mapping[Key, Stated[Quantity]]
DatesOrDurations = Mapping[Key, Stated[datetime | Quantity]]
Amounts = dict[Key, Fraction | int]  # all in one unit


def note_day_numbers(times: DatesOrDurations) -> None:
    """Notes a column that may hold dates which have lost their format, and are now numbers such as 46401.25."""
    for name in MAY_BE_DATES:
        given = [entry for key, entry in times.items() if key[0] == name]
        if given and all(isinstance(time, Quantity) and int(time.value) in DAY_NUMBERS for time, _ in given):
            note(f"{given[0].place}: {given[0].value} is read as a duration; if it is a date, format it as one")


def dates_as_durations(
    times: DatesOrDurations, start: datetime | None, time_zone: str | None
) -> tuple[Quantities, datetime | None]:
    """Returns the times with each date replaced by its distance from time 0, and the date of time 0.

    That is `start` if it is given, and else the earliest release date.
    """
    dates: dict[Key, Stated[datetime]] = {}
    durations: dict[Key, Stated[Quantity]] = {}
    for key, (value, place) in times.items():
        if isinstance(value, datetime):
            dates[key] = Stated(value, place)
        else:
            durations[key] = Stated(value, place)
    if not dates:
        return durations, start
    if not time_zone and not (start and start.tzinfo):
        _require_zones_in_all_or_none(list(dates.values()), start)
    start = start or _earliest_release(dates, durations, time_zone)
    clock = Clock(start, time_zone)
    for key, (moment, place) in dates.items():
        seconds = clock.elapsed(moment)
        if seconds < 0 and key[0] in _NEVER_BEFORE_START:
            raise InputError(f"{place}: {moment} is before the clock's start, {start}")
        durations[key] = Stated(in_whole_units(Fraction(int(seconds * 10**6), 10**6)), place)
    return {key: durations[key] for key in times}, start


def _require_zones_in_all_or_none(dates: list[Stated[datetime]], start: datetime | None) -> None:
    first = start or dates[0].value
    for moment, place in dates:
        if (moment.tzinfo is None) != (first.tzinfo is None):
            raise InputError(f"{place}: some dates have a time zone and some have none; give --time-zone")


def _earliest_release(
    dates: Mapping[Key, Stated[datetime]], durations: Quantities, time_zone: str | None
) -> datetime:
    """The earliest release date. A release time that is a duration is refused, since it counts from nothing."""
    for key, (release, place) in durations.items():
        if key[0] == "release_time" and release.value:
            raise InputError(f"{place}: {release} among dates; give a date here too, or a column clock_start")
    releases = [entry.value for key, entry in dates.items() if key[0] == "release_time"]
    return min(releases, key=Clock(releases[0], time_zone).elapsed)


def in_one_unit(
    kind: str, values: Quantities, given: str | None, has_clock: bool = False
) -> tuple[Amounts, str | None]:
    """Converts all times, or all powers, to one unit. Returns their values, and that unit if they have one.

    `kind` is "time" or "power". `given` is the unit of plain numbers, if the user has named it. If the plan
    `has_clock`, the times need a unit even if none shows one.
    """
    unit = given or _unit_of_plain_numbers(kind, values, has_clock)
    if unit is None or all(entry.value.unit in (None, unit) for entry in values.values()):
        return {key: entry.value.value for key, entry in values.items()}, unit
    sizes = _SIZES[kind]
    in_smallest_unit = {
        key: quantity.value * sizes[quantity.unit or unit] for key, (quantity, _) in values.items()
    }
    # In hours, 20 minutes are a recurring decimal, so a finer unit may be needed.
    distinct = set(in_smallest_unit.values())
    target = next(
        name
        for name, size in sizes.items()
        if size <= sizes[unit] and all(_is_finite_decimal(Fraction(amount, size)) for amount in distinct)
    )
    return {key: Fraction(value, sizes[target]) for key, value in in_smallest_unit.items()}, target


def _unit_of_plain_numbers(kind: str, values: Quantities, has_clock: bool) -> str | None:
    """The finest unit that the processing times or powers show, or else that any other value shows."""
    main_field = f"processing_{kind}"
    units = {key: entry.value.unit for key, entry in values.items() if entry.value.unit}
    main_units = {unit for key, unit in units.items() if key[0] == main_field}
    # A time that was worked out from a date shows no unit that the user has chosen.
    shown_units = {unit for key, unit in units.items() if not (has_clock and key[0] in MOMENTS)}
    if not (shown_units or has_clock):
        return None
    unit = min(main_units or shown_units, key=_SIZES[kind].__getitem__, default=_ASSUMED[kind])
    plain_keys = [key for key, entry in values.items() if key not in units and entry.value.value]
    if not plain_keys:
        return unit
    main_keys = [key for key in plain_keys if key[0] == main_field]
    number, place = values[(main_keys or plain_keys)[0]]
    if len(main_units) > 1:
        raise InputError(f"{place}: {number} has no unit, and the others have several; {_ADVICE[kind]}")
    if not main_units and len(shown_units) > 1:
        unit = _ASSUMED[kind]
    if main_keys or len(shown_units) > 1:
        note(f"{place}: numbers with no unit are taken to be in {unit}; if they are not, {_ADVICE[kind]}")
    return unit


def multiplied(time: Quantity, factor: Fraction, place: str) -> Quantity:
    """The exact product. It is in seconds where it has no end in decimals otherwise, as a third of a minute."""
    product = Quantity(time.value * factor, time.unit)
    if time.unit and not _is_finite_decimal(Fraction(product.value)):
        product = Quantity(product.value * SECONDS[time.unit], "s")
    if not _is_finite_decimal(Fraction(product.value)):
        raise InputError(f"{place}: {time} × {factor} has no end in decimals; give the time for one piece")
    return product


def in_instance_energy_unit(values: Quantities, time: str | None, power: str | None) -> Amounts:
    """Converts energies to the instance's power × time. Where those have units, a plain number is in kWh."""
    if time and power:
        joules = {key: value * (1 if unit else JOULES_IN_KWH) for key, ((value, unit), _) in values.items()}
        return {key: Fraction(value, SECONDS[time] * WATTS[power]) for key, value in joules.items()}
    for entry in values.values():
        if entry.value.unit:
            raise InputError(
                f"{entry.place}: this energy has a unit, so the times and the powers need theirs too"
            )
    return {key: entry.value.value for key, entry in values.items()}


def as_numbers(
    values: Amounts, stated: Quantities, decimals: int | None, must_round: bool
) -> dict[Key, Number]:
    """Converts fractions to the model's numbers.

    They are rounded if the user gives `decimals`, if one looks like 100/60, or if the caller says `must_round`
    because they have too many digits to compute with.
    """
    fractions = {value for value in values.values() if value.denominator > 1}
    sizes = [abs(Fraction(value)) for value in fractions]
    if decimals is None and fractions and (must_round or any(map(_looks_like_recurring_decimal, sizes))):
        needed = _LEAST_DIGITS - 1 - math.floor(math.log10(min(sizes)))
        decimals = min(max(_USUAL_DECIMALS, needed), _MOST_DECIMALS)
    rounded = {value: round(value, decimals) for value in fractions} if decimals is not None else {}
    if changed := [key for key, value in values.items() if rounded.get(value, value) != value]:
        old = values[changed[0]]
        note(
            f"{stated[changed[0]].place}: rounded {float(old)} to {float(rounded[old])}, and {len(changed):,} "
            f"numbers in all to {decimals} decimal places; --decimals sets how many"
        )
    known: dict[Fraction | int, Number] = {}
    for key, value in values.items():
        if value not in known:
            known[value] = exact(rounded.get(value, value), stated[key].place, signed=True)
    return {key: known[value] for key, value in values.items()}


def _is_finite_decimal(value: Fraction) -> bool:
    """Whether its denominator divides some power of 10."""
    return pow(10, value.denominator.bit_length(), value.denominator) == 0


def _looks_like_recurring_decimal(value: Fraction) -> bool:
    """Whether it has nearly all the digits of a float, and is very close to a fraction such as 100/60."""
    mantissa, _, _ = f"{float(value):.14e}".partition("e")
    if len(mantissa.replace(".", "").rstrip("0")) < _FLOAT_DIGITS:
        return False
    near = value.limit_denominator(_LARGEST_DIVISOR)
    # Among large numbers, any decimal is near some such fraction.
    tolerance = min(value / 10 ** (_FLOAT_DIGITS - 1), Fraction(1, 10**11))
    return not _is_finite_decimal(near) and abs(near - value) < tolerance
