"""Rows as CSV text."""

import csv
import io
from collections.abc import Iterable, Mapping
from datetime import date, datetime

from ..files.tables import NEEDS_GUARD, NOT_ELIGIBLE
from ..model.values.numbers import as_text
from ..model.wording.display import clock_text
from .cells import Cell, Row


def in_sections(sheets: Mapping[str, Iterable[Row]]) -> bytes:
    """Write several sheets into one file, each under a line "[name]".

    A first sheet of times needs no such line.
    """
    (first_name, first), *others = sheets.items()
    rows: list[Row] = [] if first_name in ("instance", "times") else [(f"[{first_name}]",)]
    rows += first
    for name, sheet in others:
        rows += [(), (f"[{name}]",), *sheet]
    return to_bytes(rows)


def to_bytes(rows: Iterable[Row]) -> bytes:
    def cell(value: Cell) -> str:
        if isinstance(value, str):
            # An apostrophe keeps a spreadsheet from taking the text for a formula.
            return "'" + value if value != NOT_ELIGIBLE and NEEDS_GUARD.match(value) else value
        if isinstance(value, datetime):
            return clock_text(value)
        if isinstance(value, date):
            return value.isoformat()
        return "" if value is None else as_text(value)

    cells, text = [list(map(cell, row)) for row in rows], io.StringIO()
    # Where lists are separated by semicolons, a spreadsheet would split an unquoted name at one.
    has_semicolon = any(";" in cell_text for row in cells for cell_text in row)
    writer = csv.writer(
        text, lineterminator="\n", quoting=csv.QUOTE_ALL if has_semicolon else csv.QUOTE_MINIMAL
    )
    writer.writerows(cells)
    # Excel reads a file as UTF-8 only if it begins with a byte order mark.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
