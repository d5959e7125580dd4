"""Sheets of rows as an xlsx workbook."""

import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font

from .. import limits
from ..files.tables import LAST_ROW, letters
from ..model.numbers import as_text


def to_bytes(sheets: Mapping[str, Iterable[Sequence[Any]]]) -> bytes:
    """The first row of each sheet is its header."""
    book, bold = openpyxl.Workbook(write_only=True), Font(bold=True)
    for title, content in sheets.items():
        sheet, (header, *rows) = book.create_sheet(title), content
        limits.require_at_most(len(rows) + 1, LAST_ROW, "rows of a sheet")
        sheet.freeze_panes = "A2"
        for column, values in enumerate(zip(header, *rows[:200], strict=True)):
            sheet.column_dimensions[letters(column)].width = min(
                max(len(str(value)) for value in values) + 3, 40
            )
        headings = [_cell(sheet, value) for value in header]
        for heading in headings:
            heading.font = bold
        sheet.append(headings)
        for row in rows:
            sheet.append([_cell(sheet, value) for value in row])
    book.save(data := io.BytesIO())
    return data.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    if not isinstance(value, str):
        if value is None or len(as_text(value).replace(".", "").lstrip("0")) <= 15:
            return value
        value = as_text(value)  # a spreadsheet's number would round it
    cell = WriteOnlyCell(sheet, value)
    cell.data_type = "s"  # never a formula
    if value[:1] in "=+-@'":
        cell.quotePrefix = True  # nor after it is edited
    return cell
