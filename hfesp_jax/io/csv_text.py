"""CSV text, to and from a grid."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from .. import limits
from ..errors import InputError
from ..model.numbers import as_text
from .cells import NOT_ELIGIBLE
from .grid import FIELDS, HEADER_DEPTH, Grid, Row, TableOptions, tidy_cell

# A spreadsheet would run a name that starts so; an apostrophe keeps it text, and the reader removes it.
_NEEDS_GUARD = re.compile(r"'*[=+\-@]")


def find_delimiter(text: str, options: TableOptions) -> str | None:
    """The one under which some row reads as a header."""

    def named(delimiter: str) -> int:
        top = [line[:10_000] for line in islice(filter(str.strip, io.StringIO(text)), HEADER_DEPTH)]
        rows = [Row(0, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))) for line in top]
        return Grid(rows).header_of(FIELDS, options)[1]

    counts = {delimiter: named(delimiter) for delimiter in ",;\t|"}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] >= 2 else None


def read_grid(text: str, delimiter: str, options: TableOptions) -> Grid:
    grid = Grid(list(_rows(text, delimiter)), None, delimiter != ";")
    header, *rows = grid.rows[grid.header_of(FIELDS, options)[0] :] or [Row(0, ())]
    all_alike = len({len(row.cells) for row in rows}) == 1
    for row in rows:
        # A decimal comma without quotes would shift the rest of its row into the wrong columns.
        surplus = row.cells[len(header.cells) :]
        if any(surplus) or (surplus and delimiter == "," and not all_alike):
            raise InputError(
                f"{grid.place(row)}: {len(row.cells)} fields under a header of {len(header.cells)}; "
                f"put quotes around a value that holds {delimiter!r}"
            )
    return grid


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader, cells = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 0
    try:
        for number, row in enumerate(reader, 1):
            limits.require_at_most(cells := cells + len(row), limits.CELLS, "cells")
            if any(tidy := [tidy_cell(cell) for cell in row]):
                yield Row(
                    number,
                    [
                        cell[1:] if cell and cell[0] == "'" and _NEEDS_GUARD.match(cell) else cell
                        for cell in tidy
                    ],
                )
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: not valid CSV: {error}") from None


def to_bytes(rows: Iterable[Sequence[Any]]) -> bytes:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            return "'" + value if value != NOT_ELIGIBLE and _NEEDS_GUARD.match(value) else value
        return "" if value is None else as_text(value)

    cells, text = [list(map(cell, row)) for row in rows], io.StringIO()
    # Where lists are separated by semicolons, a spreadsheet would split an unquoted name at one.
    quoting: Any = csv.QUOTE_ALL if any(";" in each for row in cells for each in row) else csv.QUOTE_MINIMAL
    csv.writer(text, lineterminator="\n", quoting=quoting).writerows(cells)
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")  # Excel needs the mark
