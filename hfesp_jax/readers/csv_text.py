"""Text with a row on each line, as a grid."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from .. import limits
from ..errors import InputError
from ..files.tables import NEEDS_GUARD
from .grid import HEADER_DEPTH, Grid, Row, tidy_cell
from .options import TableOptions
from .table import REQUIRED, is_table

_DELIMITERS = "\t;|, "  # a comma may be a decimal mark, and a space part of a name
_LONGEST_SAMPLED = 100_000  # characters of a line


def table_delimiter(text: str, options: TableOptions) -> str | None:
    """The one under which some row reads as a table's header."""
    tops = {delimiter: _top(text, delimiter) for delimiter in ",;\t| "}
    counts = {}
    for delimiter, top in tops.items():
        if is_table(top, options):
            index, count = top.header_of(REQUIRED, options)
            if delimiter != " " or _is_all_headings(top.rows[index], options):
                counts[delimiter] = count
    return max(counts, key=counts.__getitem__, default=None)


def _is_all_headings(row: Row, options: TableOptions) -> bool:
    """Or nearly: a sentence may speak of jobs, machines and times too."""
    return 3 * sum(bool(options.meanings(cell)) for cell in row.cells) >= 2 * len(row.cells)


def matrix_delimiter(text: str) -> str:
    """The first that splits most lines, and into equally many cells."""
    for delimiter in _DELIMITERS:
        widths = Counter(len(row.cells) for row in _top(text, delimiter).rows)
        if 2 * sum(count for width, count in widths.items() if width > 1) > widths.total():
            return delimiter
    return ","


def text_grid(text: str, delimiter: str, options: TableOptions) -> Grid:
    grid = Grid(list(rows_of(text, delimiter)), None, delimiter != ";")
    if is_table(grid, options):
        header, *rows = grid.rows[grid.header_of(REQUIRED, options)[0] :]
    elif delimiter in ", " and (wide := [row for row in grid.rows if len(row.cells) > 1]):
        # A short line is a fault in bare text, where no gap can show which time is missing.
        usual = Counter(len(row.cells) for row in wide).most_common(1)[0][0]
        header, *rows = wide[next(n for n, row in enumerate(wide) if len(row.cells) == usual) :]
        for row in rows if delimiter == " " else ():
            if len(row.cells) != usual:
                raise InputError(f"{grid.place(row)}: expected {usual} entries, found {len(row.cells)}")
        return _aligned(grid, header, delimiter, rows)
    else:
        return grid
    _require_no_surplus(grid, header, rows, delimiter)
    return grid


def _aligned(grid: Grid, first: Row, delimiter: str, rows: list[Row]) -> Grid:
    """Headings may leave out the one over the jobs' names."""
    _require_no_surplus(grid, first, rows, delimiter)
    index = grid.rows.index(first)
    if index and len((above := grid.rows[index - 1]).cells) == len(first.cells) - 1 > 1:
        if delimiter == ",":  # or decimal commas have added a cell to each row
            _require_no_surplus(grid, above, [first], delimiter)
        grid.rows[index - 1] = Row(above.number, [None, *above.cells])
    return grid


def _require_no_surplus(grid: Grid, header: Row, rows: list[Row], delimiter: str) -> None:
    all_alike = len({len(row.cells) for row in rows}) == 1
    for row in rows:
        # A decimal comma without quotes would shift the rest of its row into the wrong columns.
        surplus = row.cells[len(header.cells) :]
        if any(surplus) or (surplus and delimiter == "," and not all_alike):
            raise InputError(
                f"{grid.place(row)}: {len(row.cells)} fields under a header of {len(header.cells)}; "
                f"put quotes around a value that holds {delimiter!r}"
            )


def _top(text: str, delimiter: str) -> Grid:
    lines = [line[:_LONGEST_SAMPLED] for line in islice(filter(str.strip, io.StringIO(text)), HEADER_DEPTH)]
    return Grid([row for line in lines for row in rows_of(line, delimiter)])


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
    reader, cells = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 0
    try:
        for number, row in enumerate(reader, 1):
            limits.require_at_most(cells := cells + len(row), limits.CELLS, "cells")
            if any(tidy := [tidy_cell(cell) for cell in row]):
                yield Row(number, [cell[1:] if _is_guarded(cell) else cell for cell in tidy])
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: not valid CSV: {error}") from None


def _is_guarded(cell: object) -> bool:
    return isinstance(cell, str) and cell[0] == "'" and bool(NEEDS_GUARD.match(cell))
