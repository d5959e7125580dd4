"""Lines of a table that sum up the others. Readers leave them out, so writers must not seem to have any."""

import re
import statistics
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from .text import keyword

_SUM = re.compile(
    r"(^|_)((sub|grand)?totals?|sum|summen?|zwischensumme|gesamt(zeit|summe|dauer|ergebnis)?|insgesamt)($|_|:)"
    r"|[合总小共]计|总和|汇总|^[\u03c3∑]$"
)
_STATISTIC = re.compile(
    r"(average|avg|mean|median|min|max|minimum|maximum|mittelwert|durchschnitt|[øø⌀]|平均值?|最[大小]值?)[.:]?"
)
_SURE = 6  # summed cells that do not match by chance
_TOLERANCE = Fraction(1, 10**9)  # a spreadsheet adds in floats
_ROUNDING = Fraction(1, 50)  # of a mean, as it may be shown

Line = Sequence[Any]  # exact numbers, and None for a gap


class Total(NamedTuple):
    index: int  # type: ignore[assignment]
    sure: bool  # else it may be chance


@lru_cache(maxsize=4096)
def is_called_a_total(label: str) -> bool:
    return bool(_SUM.search(keyword(label[:100])))


def is_called_a_statistic(label: str) -> bool:
    return bool(_STATISTIC.fullmatch(keyword(label[:100])))


def describes(line: Line, others: Sequence[Line]) -> bool:
    """Whether it is the others' median, least or greatest, or a multiple of their sum, as the mean is."""
    columns = [[each for each in column if each is not None] for column in zip(*others, strict=True)]
    pairs = [(own, column) for own, column in zip(line, columns, strict=False) if own is not None and column]
    whole = sum(sum(column) for _, column in pairs)
    share = Fraction(sum(own for own, _ in pairs)) / whole if whole and len(pairs) > 1 else 1
    return bool(pairs) and any(
        all(abs(own - statistic(column)) <= _ROUNDING * own for own, column in pairs)
        for statistic in (statistics.mean, statistics.median, min, max, lambda column: share * sum(column))
    )


def totals_among(labels: Sequence[str], lines: Sequence[Line], blank: Sequence[bool] = ()) -> Iterator[Total]:
    """Each line that adds up all the others, or those since the last such line.

    Arithmetic finds them; a label only settles a doubt. If `blank` is given, only its lines can be totals.
    """
    values = [[each or 0 for each in line] for line in lines]
    width, first = len(values[0]) if values else 0, 0

    def judged(index: int, sums: Sequence[Fraction | int], count: int) -> Total | None:
        own, called = values[index], is_called_a_total(labels[index])
        given = [n for n in range(width) if lines[index][n] is not None]
        if (blank and not blank[index]) or count < (1 if called else 2) or not any(own):
            return None
        if any(abs(own[n] - sums[n]) > _TOLERANCE * abs(own[n]) for n in (given if called else range(width))):
            return None
        neighbour = labels[index - 1 if index else 1]
        in_series = labels[index] != neighbour and re.sub(r"\d+", "0", labels[index]) == re.sub(
            r"\d+", "0", neighbour
        )
        return Total(index, called or bool(blank) or (count * len(given) >= _SURE and not in_series))

    if len(values) > 2 and (top := judged(0, list(map(sum, zip(*values[1:], strict=True))), len(values) - 1)):
        yield top
        first = int(top.sure)
    whole = part = [Fraction(0)] * width
    in_whole = in_part = 0
    for index in range(first, len(values)):
        found = judged(index, part, in_part) or judged(index, whole, in_whole)
        if found and (found.sure or index == len(values) - 1):
            yield found
        if found and found.sure:
            part, in_part = [Fraction(0)] * width, 0
        else:
            whole, part = ([a + b for a, b in zip(sums, values[index], strict=True)] for sums in (whole, part))
            in_whole, in_part = in_whole + 1, in_part + 1
