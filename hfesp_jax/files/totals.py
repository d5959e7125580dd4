"""Finds the rows or columns of a table that sum up the others.

Readers leave such totals out, so writers use the same test to be sure that they write nothing that looks like
one. A "line" here is either a row or a column.
"""

import re
import statistics
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from ..model.values.numbers import Number, as_fraction
from .text import keyword

_SUM = re.compile(
    r"(^|_)((sub|grand)?totals?|sum|summen?|zwischensumme|gesamt(zeit|summe|dauer|ergebnis)?|insgesamt)($|_|:)"
    r"|[合总小共]计|总和|汇总|^[\u03c3∑]$"
)
_STATISTIC = re.compile(
    r"(average|avg|mean|median|min|max|minimum|maximum|mittelwert|durchschnitt|[øø⌀]|平均值?|最[大小]值?)[.:]?"
)
_FEWEST_CELLS_TO_BE_SURE = 6  # a sum of at least so many cells is unlikely to match by chance
_TOLERANCE = Fraction(1, 10**9)  # a spreadsheet adds in floats
_ROUNDING = Fraction(1, 50)  # of a mean, as it may be shown

Line = Sequence[Number | Fraction | None]  # times, which are never negative, and None for a gap


class Total(NamedTuple):
    index: int  # type: ignore[assignment]
    sure: bool  # False if the sum may match by chance


@lru_cache(maxsize=4096)
def is_called_a_total(label: str) -> bool:
    return bool(_SUM.search(keyword(label[:100])))


def is_called_a_statistic(label: str) -> bool:
    return bool(_STATISTIC.fullmatch(keyword(label[:100])))


def describes(line: Line, others: Sequence[Line]) -> bool:
    """Whether a line is the others' mean, median, minimum or maximum, or a multiple of their sum."""
    columns = [[_exact(cell) for cell in column if cell is not None] for column in zip(*others, strict=True)]
    pairs = [
        (_exact(cell), column)
        for cell, column in zip(line, columns, strict=False)
        if cell is not None and column
    ]
    if not pairs:
        return False
    grand_total = sum(sum(column) for _, column in pairs)
    share = Fraction(sum(cell for cell, _ in pairs)) / grand_total if grand_total and len(pairs) > 1 else 1
    summaries: list[Callable[[list[Fraction]], Fraction | int]] = [
        statistics.mean,
        statistics.median,
        min,
        max,
        lambda column: share * sum(column),
    ]
    return any(
        all(abs(cell - Fraction(summary(column))) <= _ROUNDING * cell for cell, column in pairs)
        for summary in summaries
    )


def totals_among(labels: Sequence[str], lines: Sequence[Line], blank: Sequence[bool] = ()) -> Iterator[Total]:
    """Yields each line that adds up all the others, or those since the last subtotal.

    Arithmetic finds them, and a label only settles a doubt. If `blank` is given, it marks the lines that lack a
    name, and only those can be totals.
    """
    values = [[as_fraction(cell or 0) for cell in line] for line in lines]
    width = len(values[0]) if values else 0

    def as_total(index: int, sums: Sequence[Fraction | int], lines_summed: int) -> Total | None:
        line, is_labelled = values[index], is_called_a_total(labels[index])
        if (blank and not blank[index]) or lines_summed < (1 if is_labelled else 2) or not any(line):
            return None
        filled = [n for n in range(width) if lines[index][n] is not None]
        compared = filled if is_labelled else range(width)
        if not all(_is_close(line[n], sums[n]) for n in compared):
            return None
        neighbour = labels[index - 1 if index else 1]
        has_enough_cells = lines_summed * len(filled) >= _FEWEST_CELLS_TO_BE_SURE
        is_no_chance = has_enough_cells and not _differ_only_in_numbers(labels[index], neighbour)
        return Total(index, is_labelled or bool(blank) or is_no_chance)

    first = 0
    if len(values) > 2:  # a total may also stand before the lines that it adds up
        sums_of_rest = [sum(column) for column in zip(*values[1:], strict=True)]
        if leading := as_total(0, sums_of_rest, len(values) - 1):
            yield leading
            first = 1 if leading.sure else 0
    grand_total = subtotal = [Fraction(0)] * width
    in_grand_total = in_subtotal = 0
    for index in range(first, len(values)):
        total = as_total(index, subtotal, in_subtotal) or as_total(index, grand_total, in_grand_total)
        if total and (total.sure or index == len(values) - 1):
            yield total
        if total and total.sure:
            subtotal, in_subtotal = [Fraction(0)] * width, 0
        else:
            grand_total = [a + b for a, b in zip(grand_total, values[index], strict=True)]
            subtotal = [a + b for a, b in zip(subtotal, values[index], strict=True)]
            in_grand_total, in_subtotal = in_grand_total + 1, in_subtotal + 1


def _exact(cell: Number | Fraction) -> Fraction:
    return Fraction(as_fraction(cell))


def _is_close(cell: Fraction | int, total: Fraction | int) -> bool:
    return cell == total or abs(Fraction(cell - total)) <= _TOLERANCE * cell


def _differ_only_in_numbers(label: str, other: str) -> bool:
    """Whether two labels belong to one series, as "job 3" and "job 4" do."""
    return label != other and re.sub(r"\d+", "0", label) == re.sub(r"\d+", "0", other)
