"""Exact decimal numbers, and their integer form. A *tick* is one unit of 10 ** -digits."""

from decimal import Context, Decimal
from fractions import Fraction
from numbers import Integral
from typing import TypeAlias

import numpy as np

from ...errors import InputError, quote

# A float stands for the decimal that it prints as. Decimal holds what no float prints as.
Number: TypeAlias = int | float | Decimal

LARGEST = 2**63
MOST_DIGITS = 18  # decimal places of a tick
_FLOAT_SAFE = 10**15  # every decimal of up to 15 digits survives a float64
_WIDE = Context(prec=60)  # enough digits for any number that `exact` lets through


def exact(value: object, place: str, *, signed: bool = False) -> Number:
    """Check a user's number and return it in its plainest exact type."""
    if type(value) is int and 0 <= value < LARGEST:
        return value
    if isinstance(value, Integral) and not isinstance(value, bool):
        decimal = Decimal(int(value))
    elif isinstance(value, float | np.floating | Decimal):
        decimal = Decimal(str(value))
    elif isinstance(value, Fraction):
        decimal = _WIDE.divide(value.numerator, value.denominator)
    else:
        raise InputError(f"{place}: expected a number, found {quote(value)}")
    if not decimal.is_finite():
        raise InputError(f"{place}: {quote(value)} is not a finite number")
    if decimal < 0 and not signed:
        raise InputError(f"{place}: {quote(value)} is negative")
    if decimal.copy_abs() >= LARGEST:
        raise InputError(f"{place}: {quote(value)} is too large; the limit is 2**63")
    if _WIDE.quantize(decimal, Decimal(1).scaleb(-2 * MOST_DIGITS)) != decimal:
        raise InputError(f"{place}: {quote(value)} has too many decimal places; round it")
    return _plainest(decimal)


def whole(value: object, place: str, least: int = 0) -> int:
    """Check a count or a seed."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{place}: expected a whole number of at least {least}, found {quote(value)}")
    return int(value)


def _plainest(decimal: Decimal) -> Number:
    if decimal == decimal.to_integral_value():
        return int(decimal)
    return float(decimal) if Decimal(repr(float(decimal))) == decimal else _WIDE.normalize(decimal)


def plainest(value: Fraction | int) -> Number:
    """A decimal fraction, however large, in its plainest exact type.

    That is an int if it is whole, a float if one prints as it, and otherwise a Decimal.
    """
    return int(value) if value.denominator == 1 else _plainest(_WIDE.divide(value.numerator, value.denominator))


def is_a_decimal(value: Fraction | int) -> bool:
    """Whether an instance can state it exactly, as it cannot a third."""
    return not 10**MOST_DIGITS % value.denominator


def reported(value: Fraction | int) -> Number:
    """A value as results state it. That is `plainest`, or the nearest float if its decimals have no end.

    A mean over 15 minutes can be such a value.
    """
    return float(value) if 10 ** (2 * MOST_DIGITS) % value.denominator else plainest(value)


def as_fraction(value: Number | Fraction) -> Fraction | int:
    """The exact value, for arithmetic. A float stands for the decimal that it prints as."""
    return value if isinstance(value, int | Fraction) else Fraction(str(value))


def as_text(value: Number) -> str:
    """The number in plain digits, never with an exponent."""
    return str(value) if isinstance(value, int) else format(Decimal(str(value)), "f")


def digits_of(value: Number) -> int:
    """The number of its decimal places."""
    return 0 if isinstance(value, int) else len(as_text(value).partition(".")[2])


def to_ticks(value: Number, digits: int) -> int:
    if isinstance(value, int):
        return int(value * 10**digits)
    return int(_WIDE.scaleb(Decimal(str(value)), digits))


def from_ticks(ticks: int, digits: int) -> Number:
    scale: int = 10**digits
    units, rest = divmod(ticks, scale)
    if rest == 0:
        return units
    return ticks / scale if abs(ticks) < _FLOAT_SAFE else _plainest(_WIDE.scaleb(ticks, -digits))


def bits_for(count: int) -> int:
    """The number of bits that it takes to number `count` things from 0."""
    return (count - 1).bit_length()


def finer(ticks: np.ndarray, further_digits: int) -> np.ndarray:
    """The same numbers in ticks of so many more decimal places; as objects if int64 is too narrow."""
    if not further_digits:
        return ticks
    scale: int = 10**further_digits
    fits = max(int(np.abs(ticks).max(initial=0)), 1) * scale < LARGEST // 2
    scaled: np.ndarray = (ticks if fits else ticks.astype(object)) * scale
    return scaled


def array_from_ticks(ticks: np.ndarray, digits: int, scale: int | None = None) -> np.ndarray:
    """The values of these ticks: int64 for whole units, else float64, or objects where that would round.

    `scale` is the number of ticks in a unit, where that is not 10 ** digits.
    """
    if (scale := scale or 10**digits) == 1:
        return ticks.astype(np.int64)
    if ticks.size == 0 or max(int(ticks.max()), -int(ticks.min())) < _FLOAT_SAFE:
        in_units: np.ndarray = ticks / float(scale)
        return in_units
    values = [reported(Fraction(value, scale)) for value in ticks.ravel().tolist()]
    return np.array(values, dtype=object).reshape(ticks.shape)


def texts_from_ticks(ticks: np.ndarray, digits: int) -> list[str]:
    """The text of each value, as `as_text` would give it, but many times as fast."""
    if digits == 0:
        return list(map(str, ticks.tolist()))
    if digits > MOST_DIGITS or (ticks < 0).any():
        return [as_text(from_ticks(count, digits)) for count in ticks.tolist()]
    wholes, parts = (ticks // 10**digits).tolist(), (ticks % 10**digits).tolist()
    decimals = {part: f".{part:0{digits}}".rstrip("0") if part else "" for part in set(parts)}
    return [f"{whole}{decimals[part]}" for whole, part in zip(wholes, parts, strict=True)]


def exact_array(values: list[Number]) -> np.ndarray:
    """The plainest array that holds these numbers without rounding."""
    if all(isinstance(value, int) for value in values):
        return np.array(values, dtype=np.int64)
    fits = all(isinstance(value, float) or (isinstance(value, int) and value < 2**53) for value in values)
    return np.array(values, dtype=np.float64 if fits else object)
