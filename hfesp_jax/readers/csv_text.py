"""CSV text, as a grid."""

import csv
import io
from collections.abc import Iterator
from itertools import islice

from .. import limits
from ..errors import InputError
from ..files.tables import FIELDS, NEEDS_GUARD
from .grid import HEADER_DEPTH, Grid, Row, TableOptions, tidy_cell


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
                        cell[1:] if cell and cell[0] == "'" and NEEDS_GUARD.match(cell) else cell
                        for cell in tidy
                    ],
                )
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: not valid CSV: {error}") from None
