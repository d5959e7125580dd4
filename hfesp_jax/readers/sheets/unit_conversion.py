"""Converts all that a file states to one unit of time and one of power, and rounds recurring decimals."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any, NamedTuple

from ...errors import InputError
from ...files.tables import MOMENTS
from ...model.values.clock import Clock
from ...model.values.numbers import Number, exact
from ...model.values.units import JOULES_IN_KWH, SECONDS, WATTS
from ..notes import note
from .quantities import DAY_NUMBERS, Quantity, duration

_USUAL_DECIMALS, _LEAST_DIGITS, _MOST_DECIMALS = 4, 4, 9  # more decimals where the least value needs them
_FLOAT_DIGITS = 13  # a number with so many may be a spreadsheet's 100/60
_LARGEST_DIVISOR = 86_400
_ASSUMED = {"time": "h", "power": "kW"}
_NEVER_BEFORE_START = "release_time", "latest_end", "pinned_start"
_ADVICE = {"time": "give --time-unit", "power": "put the unit in each heading"}


class Stated(NamedTuple):
    """A value that a file states, and the cell that states it.

    The value's type depends on the field in its `Key`: a `Quantity` for a time, power or energy, perhaps a date
    for a moment, and else a number, a name, a truth value or a collection of names.
    """

    value: Any
    place: str


# A field, followed by the names of what it describes, as in ("processing_time", job, stage, machine).
Key = tuple[str, ...]


def note_day_numbers(times: Mapping[Key, Stated]) -> None:
    """Notes a column that may hold dates which have lost their format, and are now numbers such as 46401.25."""
    for name in MOMENTS[:-1]:
        given = [entry for key, entry in times.items() if key[0] == name]
        if given and all(isinstance(time, Quantity) and int(time.value) in DAY_NUMBERS for time, _ in given):
            note(f"{given[0].place}: {given[0].value} is read as a duration; if it is a date, format it as one")


def dates_as_durations(
    times: dict[Key, Stated], start: datetime | None, time_zone: str | None
) -> datetime | None:
    """Replaces each date in `times` by its distance from time 0, and returns the date of time 0.

    That is `start` if it is given, and else the earliest release date.
    """
    dates = {key: entry for key, entry in times.items() if isinstance(entry.value, datetime)}
    if not dates:
        return start
    zone = (start or next(iter(dates.values())).value).tzinfo
    if not time_zone and not (start and zone):
        for moment, place in dates.values():
            if (moment.tzinfo is None) != (zone is None):
                raise InputError(f"{place}: some dates have a time zone and some have none; give --time-zone")
    for key, entry in times.items():
        if start is None and key[0] == "release_time" and key not in dates and entry.value.value:
            raise InputError(
                f"{entry.place}: {entry.value} among dates; give a date here too, or a column clock_start"
            )
    if start is None:
        releases = [entry.value for key, entry in dates.items() if key[0] == "release_time"]
        start = min(releases, key=Clock(releases[0], time_zone).elapsed)
    clock = Clock(start, time_zone)
    for key, (moment, place) in dates.items():
        if (seconds := clock.elapsed(moment)) < 0 and key[0] in _NEVER_BEFORE_START:
            raise InputError(f"{place}: {moment} is before the clock's start, {start}")
        times[key] = Stated(duration(timedelta(microseconds=int(seconds * 10**6)), None, int), place)
    return start


def in_one_unit(
    kind: str, values: Mapping[Key, Stated], given: str | None, dated: bool = False
) -> tuple[dict[Key, Fraction | int], str | None]:
    """Converts all times, or all powers, to one unit. Returns their values, and that unit if they have one.

    `kind` is "time" or "power". `given` is the unit of plain numbers, if the user has named it. Otherwise the
    unit is the finest that the processing times or powers show. With `dated`, the plan has a clock, so the
    times need a unit even if none shows one.
    """
    sizes, main_field = (SECONDS, "processing_time") if kind == "time" else (WATTS, "processing_power")
    stated_units = {entry.value.unit for key, entry in values.items() if not (dated and key[0] in MOMENTS)} - {
        None
    }
    main_units = {entry.value.unit for key, entry in values.items() if key[0] == main_field} - {None}
    unitless = {key: entry for key, entry in values.items() if entry.value.unit is None and entry.value.value}
    unit = given or (min(main_units or stated_units, key=sizes.__getitem__) if stated_units else None)
    if unitless and not given and (stated_units or dated):
        key, first = next(
            ((key, entry) for key, entry in unitless.items() if key[0] == main_field),
            next(iter(unitless.items())),
        )
        if len(main_units) > 1:
            raise InputError(
                f"{first.place}: {first.value} has no unit, and the others have several; {_ADVICE[kind]}"
            )
        if not main_units and len(stated_units) != 1:
            unit = _ASSUMED[kind]
        if key[0] == main_field or len(stated_units) > 1:
            note(
                f"{first.place}: numbers with no unit are taken to be in {unit}; if they are not, "
                f"{_ADVICE[kind]}"
            )
    if unit is None and not dated:
        return {key: entry.value.value for key, entry in values.items()}, None
    unit = unit or _ASSUMED[kind]
    if all(entry.value.unit in (None, unit) for entry in values.values()):
        return {key: entry.value.value for key, entry in values.items()}, unit
    in_smallest_unit = {
        key: value * sizes[value_unit or unit] for key, ((value, value_unit), _) in values.items()
    }
    # In hours, 20 minutes are a recurring decimal, so a finer unit may be needed.
    distinct = set(in_smallest_unit.values())
    target = next(
        name
        for name, size in sizes.items()
        if size <= sizes[unit] and all(_is_finite_decimal(Fraction(amount, size)) for amount in distinct)
    )
    return {key: Fraction(value, sizes[target]) for key, value in in_smallest_unit.items()}, target


def multiplied(time: Quantity, factor: Fraction, place: str) -> Quantity:
    """The exact product. It is in seconds where it has no end in decimals otherwise, as a third of a minute."""
    product = Quantity(time.value * factor, time.unit)
    if time.unit and not _is_finite_decimal(Fraction(product.value)):
        product = Quantity(product.value * SECONDS[time.unit], "s")
    if not _is_finite_decimal(Fraction(product.value)):
        raise InputError(f"{place}: {time} × {factor} has no end in decimals; give the time for one piece")
    return product


def in_instance_energy_unit(
    values: Mapping[Key, Stated], time: str | None, power: str | None
) -> dict[Key, Fraction | int]:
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
    values: Mapping[Key, Fraction | int], stated: Mapping[Key, Stated], decimals: int | None, must_round: bool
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
    return pow(10, value.denominator.bit_length(), value.denominator) == 0


def _looks_like_recurring_decimal(value: Fraction) -> bool:
    """Whether it has nearly all the digits of a float, and is very close to a fraction such as 100/60."""
    if len(f"{float(value):.14e}".partition("e")[0].replace(".", "").rstrip("0")) < _FLOAT_DIGITS:
        return False
    near = value.limit_denominator(_LARGEST_DIVISOR)
    # Among large numbers, any decimal is near some such fraction.
    return not _is_finite_decimal(near) and abs(near - value) < min(
        value / 10**_FLOAT_DIGITS * 10, Fraction(1, 10**11)
    )


def is_same(a: object, b: object) -> bool:
    """Whether two stated values agree, as 90 min and 1.5 h do."""
    if isinstance(a, Quantity) and isinstance(b, Quantity) and a.unit != b.unit:
        sizes = SECONDS | WATTS
        return (
            a.value * sizes[a.unit] == b.value * sizes[b.unit] if a.unit and b.unit else a.value == b.value == 0
        )
    return bool(a == b)
