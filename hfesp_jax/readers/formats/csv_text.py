"""Reads CSV and other delimited text as a grid, and guesses its delimiter."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ... import limits
from ...errors import InputError
from ...files.tables import NEEDS_GUARD
from .grid import HEADER_DEPTH, Grid, Row, tidy_cell

_DELIMITERS = "\t;|, "  # a comma may be a decimal mark, and a space part of a name
_SEPARATOR_LINE = re.compile(r'\A"?sep=."?$', re.MULTILINE)  # which tells Excel the delimiter
_LONGEST_SAMPLED = 100_000  # characters of a line


def matrix_delimiter(text: str) -> str:
    """The first of the usual delimiters that splits most of the top lines, or else a comma."""
    for delimiter in _DELIMITERS:
        widths = Counter(len(row.cells) for row in top_rows(text, delimiter).rows)
        if 2 * sum(count for width, count in widths.items() if width > 1) > widths.total():
            # A bar may be part of a name in every row, as in the price area BZN|DE-LU.
            if delimiter == "|" and _has_more_commas(text):
                continue
            return delimiter
    return ","


def headed_delimiter(text: str) -> str:
    """The delimiter of a table with headings. It is never a space, however many cells hold one."""
    delimiter = matrix_delimiter(text)
    return max(";\t,", key=text.count) if delimiter == " " else delimiter


def _has_more_commas(text: str) -> bool:
    """Whether commas split the first line and most others alike, and into more cells than bars do."""
    by_comma, by_bar = ([len(row.cells) for row in top_rows(text, delimiter).rows] for delimiter in ",|")
    return by_comma[0] == max(by_comma, key=by_comma.count) > by_bar[0]


def line_count(text: str) -> int:
    """The number of lines that are not empty, counted without parsing them."""
    return sum(bool(line.strip(_DELIMITERS)) for line in text.split("\n"))


def top_rows(text: str, delimiter: str) -> Grid:
    """The first lines as a grid, to try out a delimiter."""
    lines = [line[:_LONGEST_SAMPLED] for line in islice(filter(str.strip, io.StringIO(text)), HEADER_DEPTH)]
    return Grid([row for line in lines for row in rows_of(line, delimiter)])


def grid_of(text: str, delimiter: str, sheet: str | None = None) -> Grid:
    return Grid(list(rows_of(text, delimiter)), sheet, point_is_usual=delimiter != ";", delimiter=delimiter)


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    text = _SEPARATOR_LINE.sub("", text, 1)
    if delimiter == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    cell_count = 0
    try:
        for number, row in enumerate(reader, 1):
            cell_count += len(row)
            limits.require_at_most(cell_count, limits.CELLS, "cells")
            if any(tidy := [tidy_cell(cell) for cell in row]):
                yield Row(number, [str(cell)[1:] if _is_guarded(cell) else cell for cell in tidy])
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: not valid CSV: {error}") from None


def _is_guarded(cell: object) -> bool:
    """Whether an apostrophe was put before the text so that no spreadsheet runs it as a formula."""
    return isinstance(cell, str) and cell[0] == "'" and bool(NEEDS_GUARD.match(cell))
