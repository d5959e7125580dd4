"""Counts, lists, lengths of time and tables, as the terminal prints them."""

from collections.abc import Collection, Sequence
from fractions import Fraction

from ..values.numbers import Number, as_fraction, as_text, reported
from ..values.units import SECONDS, Units

_DAYS_FROM = 2 * SECONDS["d"]  # "30 h" is easier to read than "1 d 6 h"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def first_few(items: Sequence[str], most: int) -> list[str]:
    """The first `most` items, followed by "and N more" if any are left out."""
    if len(items) <= most:
        return list(items)
    return [*items[:most], f"and {len(items) - most:,} more"]


def length_text(length: Number | Fraction, units: Units | None) -> str:
    """Such as "9 h 20 min" or "3 d 4 h". Nothing is rounded, so lengths that add up still do as text."""
    value = as_fraction(length)
    if units is None or units.time is None:
        return as_text(reported(value))
    if value < 0:
        return f"-{length_text(-value, units)}"
    seconds = value * SECONDS[units.time]
    pieces = []
    for unit in ("d", "h", "min") if seconds >= _DAYS_FROM else ("h", "min"):
        count, seconds = divmod(seconds, SECONDS[unit])
        if count:
            pieces.append(f"{count} {unit}")
    if seconds:
        pieces.append(f"{as_text(reported(seconds))} s")
    return " ".join(pieces) or f"0 {units.time}"


def table_lines(rows: Sequence[Sequence[str]], text_columns: Collection[int] = ()) -> list[str]:
    """Rows of equal length, in columns. The `text_columns` are aligned left, and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if column in text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
