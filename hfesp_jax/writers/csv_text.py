"""Rows as CSV text."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import Any

from ..files.tables import NEEDS_GUARD, NOT_ELIGIBLE
from ..model.display import clock_text
from ..model.numbers import as_text


def in_sections(sheets: Mapping[str, Iterable[Sequence[Any]]]) -> bytes:
    """Each sheet under its name. A first sheet that holds the times needs none."""
    (first_name, first), *others = sheets.items()
    title = [] if first_name in ("instance", "times") else [(f"[{first_name}]",)]
    return to_bytes([*title, *first, *(row for name, rows in others for row in ((), (f"[{name}]",), *rows))])


def to_bytes(rows: Iterable[Sequence[Any]]) -> bytes:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            return "'" + value if value != NOT_ELIGIBLE and NEEDS_GUARD.match(value) else value
        if isinstance(value, datetime):
            return clock_text(value)
        if isinstance(value, date):
            return value.isoformat()
        return "" if value is None else as_text(value)

    cells, text = [list(map(cell, row)) for row in rows], io.StringIO()
    # Where lists are separated by semicolons, a spreadsheet would split an unquoted name at one.
    quoting: Any = csv.QUOTE_ALL if any(";" in each for row in cells for each in row) else csv.QUOTE_MINIMAL
    csv.writer(text, lineterminator="\n", quoting=quoting).writerows(cells)
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")  # Excel needs the mark
