"""One unit of time and one of power for all that a file states, and no number that is endless."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any, NamedTuple

from ...errors import InputError
from ...files.tables import MOMENTS
from ...model.clock import Clock
from ...model.numbers import Number, exact
from ...model.units import JOULES_IN_KWH, SECONDS, WATTS
from ..notes import note
from .quantities import DAY_NUMBERS, Quantity, duration

_USUAL_DECIMALS, _LEAST_DIGITS, _MOST_DECIMALS = 4, 4, 9  # more decimals where the least value needs them
_FLOAT_DIGITS = 13  # a number with so many may be a spreadsheet's 100/60
_LARGEST_DIVISOR = 86_400
_ASSUMED = {"time": "h", "power": "kW"}
_NEVER_PAST = "release_time", "latest_end", "pinned_start"
_OPTION = {"time": "give --time-unit", "power": "put the unit in each heading"}


class Stated(NamedTuple):
    value: Any
    place: str


Key = tuple[str, ...]  # a field, then whose it is


def note_day_numbers(times: Mapping[Key, Stated]) -> None:
    """A date that has lost its format is a number such as 46401.25."""
    for name in MOMENTS[:-1]:
        given = [each for key, each in times.items() if key[0] == name]
        if given and all(isinstance(x.value, Quantity) and int(x.value.value) in DAY_NUMBERS for x in given):
            note(f"{given[0].place}: {given[0].value} is read as a duration; if it is a date, format it as one")


def dates_as_durations(
    times: dict[Key, Stated], start: datetime | None, time_zone: str | None
) -> datetime | None:
    """Changes `times`, and gives the clock at time 0: `start`, or else the earliest release."""
    dates = {key: each for key, each in times.items() if isinstance(each.value, datetime)}
    if not dates:
        return start
    zone = (start or next(iter(dates.values())).value).tzinfo
    for each in () if time_zone or (start and zone) else dates.values():
        if (each.value.tzinfo is None) != (zone is None):
            raise InputError(f"{each.place}: some dates have a time zone and some have none; give --time-zone")
    for key, each in times.items():
        if start is None and key[0] == "release_time" and key not in dates and each.value.value:
            raise InputError(
                f"{each.place}: {each.value} among dates; give a date here too, or a column clock_start"
            )
    if start is None:
        releases = [each.value for key, each in dates.items() if key[0] == "release_time"]
        start = min(releases, key=Clock(releases[0], time_zone).elapsed)
    clock = Clock(start, time_zone)
    for key, (moment, place) in dates.items():
        if (seconds := clock.elapsed(moment)) < 0 and key[0] in _NEVER_PAST:
            raise InputError(f"{place}: {moment} is before the clock's start, {start}")
        times[key] = Stated(duration(timedelta(microseconds=int(seconds * 10**6)), None, int), place)
    return start


def in_one_unit(
    kind: str, values: Mapping[Key, Stated], given: str | None, dated: bool = False
) -> tuple[dict[Key, Fraction | int], str | None]:
    """`kind` is time or power. `given` is the unit of plain numbers, if the user has named it."""
    sizes, main = (SECONDS, "processing_time") if kind == "time" else (WATTS, "processing_power")
    stated = {each.value.unit for key, each in values.items() if not (dated and key[0] in MOMENTS)} - {None}
    of_main = {each.value.unit for key, each in values.items() if key[0] == main} - {None}
    plain = {key: each for key, each in values.items() if each.value.unit is None and each.value.value}
    unit = given or (min(of_main or stated, key=sizes.__getitem__) if stated else None)
    if plain and not given and (stated or dated):
        key, first = next(
            ((key, each) for key, each in plain.items() if key[0] == main), next(iter(plain.items()))
        )
        if len(of_main) > 1:
            raise InputError(
                f"{first.place}: {first.value} has no unit, and the others have several; {_OPTION[kind]}"
            )
        if not of_main and len(stated) != 1:
            unit = _ASSUMED[kind]
        if key[0] == main or len(stated) > 1:
            note(
                f"{first.place}: numbers with no unit are taken to be in {unit}; if they are not, "
                f"{_OPTION[kind]}"
            )
    if unit is None and not dated:
        return {key: each.value.value for key, each in values.items()}, None
    unit = unit or _ASSUMED[kind]
    if all(each.value.unit in (None, unit) for each in values.values()):
        return {key: each.value.value for key, each in values.items()}, unit
    base = {key: value * sizes[own or unit] for key, ((value, own), _) in values.items()}
    # 20 minutes have no end in hours, so a finer unit may be needed.
    distinct = set(base.values())
    target = next(
        name
        for name, size in sizes.items()
        if size <= sizes[unit] and all(_ends(Fraction(x, size)) for x in distinct)
    )
    return {key: Fraction(value, sizes[target]) for key, value in base.items()}, target


def in_own_energy(
    values: Mapping[Key, Stated], time: str | None, power: str | None
) -> dict[Key, Fraction | int]:
    """As power × time. Where those have units, a plain number is in kWh."""
    if time and power:
        joules = {key: value * (1 if unit else JOULES_IN_KWH) for key, ((value, unit), _) in values.items()}
        return {key: Fraction(value, SECONDS[time] * WATTS[power]) for key, value in joules.items()}
    for each in values.values():
        if each.value.unit:
            raise InputError(
                f"{each.place}: this energy has a unit, so the times and the powers need theirs too"
            )
    return {key: each.value.value for key, each in values.items()}


def as_numbers(
    values: Mapping[Key, Fraction | int], stated: Mapping[Key, Stated], decimals: int | None, must_round: bool
) -> dict[Key, Number]:
    """Rounded if the user asks for it, if they are too long to compute with, or if one looks like 100/60."""
    fractions = {value for value in values.values() if value.denominator > 1}
    if decimals is None and fractions and (must_round or any(_looks_endless(abs(each)) for each in fractions)):
        needed = _LEAST_DIGITS - 1 - math.floor(math.log10(min(max(each, -each) for each in fractions)))
        decimals = min(max(_USUAL_DECIMALS, needed), _MOST_DECIMALS)
    rounded = {value: round(value, decimals) for value in fractions} if decimals is not None else {}
    if changed := [key for key, value in values.items() if rounded.get(value, value) != value]:
        old = values[changed[0]]
        note(
            f"{stated[changed[0]].place}: rounded {float(old)} to {float(rounded[old])}, and {len(changed):,} "
            f"numbers in all to {decimals} decimal places; --decimals sets how many"
        )
    known: dict[Any, Number] = {}
    for key, value in values.items():
        if value not in known:
            known[value] = exact(rounded.get(value, value), stated[key].place, signed=True)
    return {key: known[value] for key, value in values.items()}


def _ends(value: Fraction) -> bool:
    return pow(10, value.denominator.bit_length(), value.denominator) == 0


def _looks_endless(value: Any) -> bool:
    if len(f"{float(value):.14e}".partition("e")[0].replace(".", "").rstrip("0")) < _FLOAT_DIGITS:
        return False
    near = value.limit_denominator(_LARGEST_DIVISOR)
    # Among large numbers, any decimal is near some such fraction.
    return not _ends(near) and abs(near - value) < min(value / 10**_FLOAT_DIGITS * 10, Fraction(1, 10**11))


def is_same(a: Any, b: Any) -> bool:
    """90 min and 1.5 h are."""
    if isinstance(a, Quantity) and isinstance(b, Quantity) and a.unit != b.unit:
        sizes = SECONDS | WATTS
        return (
            a.value * sizes[a.unit] == b.value * sizes[b.unit] if a.unit and b.unit else a.value == b.value == 0
        )
    return bool(a == b)
