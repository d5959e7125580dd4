"""A JSON list of records, as a web service gives it, as a grid."""

from collections.abc import Sequence
from decimal import Decimal

from ...errors import InputError
from .grid import Cell, Grid, Row, tidy_cell


def records_in(document: object) -> list[dict[str, object]] | None:
    """The document itself if it is a list of objects, or else the only such list among its values."""
    candidates = document.values() if isinstance(document, dict) else [document]
    lists = [
        candidate
        for candidate in candidates
        if isinstance(candidate, list) and candidate and all(isinstance(item, dict) for item in candidate)
    ]
    if len(lists) > 1:
        raise InputError("the JSON holds several lists of records; keep only that of the prices")
    return lists[0] if lists else None


def records_grid(records: list[dict[str, object]]) -> Grid:
    """A row for each record. The keys are the header, which is row 1, as in a CSV file of the records."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    lines: list[Sequence[object]] = [keys, *([record.get(key) for key in keys] for record in records)]
    rows = (Row(number, list(map(_cell, line))) for number, line in enumerate(lines, 1))
    return Grid([row for row in rows if row.filled()])


def _cell(value: object) -> Cell:
    if isinstance(value, Decimal):
        return float(value)
    return tidy_cell(str(value) if isinstance(value, list | dict) else value)
