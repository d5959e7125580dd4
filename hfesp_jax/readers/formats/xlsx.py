"""xlsx workbooks, strict ones too, as grids."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.utils import range_boundaries
from openpyxl.utils.datetime import to_excel
from openpyxl.worksheet._read_only import ReadOnlyWorksheet

from ... import limits
from ...files.tables import LAST_ROW
from .books import LONGEST_DURATION, Book, as_shown, checked_archive, shows_date, unreadable_as
from .grid import UNCOMPUTED, Cell, Grid, Row, SheetBuilder, error_cell, tidy_cell

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col) ([^<>]{0,999}?hidden=["'](?:1|true)[^<>]{0,999})""")
_POSITION = re.compile(rb"""\b(r|min|max)=["'](\d{1,7})""")  # a row's number, or the ends of some columns
_TO_COMPUTE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_ESCAPED_BREAK = re.compile("_x000([9AD])_")
_PADDED = re.compile("00+")  # a number format that shows leading zeros
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_LAST_COLUMN = 16_384


class Xlsx(Book):
    def __init__(self, data: bytes) -> None:
        with unreadable_as("xlsx"):
            archive = checked_archive(data)
            parts = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
            self._data = _transitional(archive) if _STRICT.search(parts) else data
            self._to_compute = bool(_TO_COMPUTE.search(parts))
            self._values = self._open(data_only=True)
            self.names: list[str] = [sheet.title for sheet in self._values.worksheets]

    def top(self, name: str, rows: int) -> Grid:
        with unreadable_as("xlsx"):
            return Grid(list(islice(_rows(self._values[name]), rows)), name)

    def grid(self, name: str) -> Grid:
        sheet = SheetBuilder(name)
        with unreadable_as("xlsx"):
            sheet.rows = {row.number: row for row in _rows(self._values[name])}
            # openpyxl streams values only, so formulas, merged areas and hidden rows are looked up in the XML.
            xml = self._xml_of(name)
            if _FORMULA.search(xml):
                self._mark_uncomputed(sheet)
            for area in _MERGED.findall(xml):
                left, top, right, bottom = range_boundaries(area.decode())
                sheet.merge(top, left - 1, bottom, right - 1)
            hidden_rows, hidden_columns = _hidden_in(xml)
        return sheet.grid(hidden_rows, hidden_columns)

    def row_count(self, name: str) -> int:
        with unreadable_as("xlsx"):
            xml = self._xml_of(name)
        return min(xml.count(b"</row>"), xml.count(b"</v>"))  # a row may be formatted, yet empty

    def _xml_of(self, name: str) -> bytes:
        with self._values[name]._get_source() as source:
            xml: bytes = source.read()
        return xml

    def _open(self, data_only: bool) -> openpyxl.Workbook:
        return openpyxl.load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False
        )

    def _mark_uncomputed(self, sheet: SheetBuilder) -> None:
        """Marks the formulas that no spreadsheet has computed.

        A program that writes formulas stores nothing for them, or 0, and either would pass for a value.
        """
        written, computed = self._open(data_only=False)[sheet.name], self._values[sheet.name]
        written.reset_dimensions()
        formulas = [
            (number, column, cell)
            for number, both in enumerate(zip(written.iter_rows(), computed.iter_rows(), strict=False), 1)
            for column, (formula, cell) in enumerate(zip(*both, strict=False))
            if formula.data_type == "f"
        ]
        for number, column, cell in formulas:
            # A spreadsheet that has computed them drops the request to do so.
            if cell.data_type == "n" and (cell.value is None or (cell.value == 0 and self._to_compute)):
                sheet.put(number, column, UNCOMPUTED)


def _hidden_in(xml: bytes) -> tuple[set[int], set[int]]:
    """The hidden rows of a sheet, counted from 1, and its hidden columns, counted from 0."""
    rows, columns = set[int](), set[int]()
    if b"hidden" not in xml:
        return rows, columns
    for kind, attributes in islice(_HIDDEN.findall(xml), LAST_ROW):
        numbers = {key: int(value) for key, value in _POSITION.findall(attributes)}
        if kind == b"row":
            rows.add(numbers.get(b"r", 0))
        else:
            columns.update(range(numbers.get(b"min", 1) - 1, min(numbers.get(b"max", 0), _LAST_COLUMN)))
    return rows, columns


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """Converts a strict xlsx file to the usual kind.

    It differs only in its namespaces, which openpyxl does not know.
    """
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for name in archive.namelist():
            target.writestr(
                name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
            )
    return copy.getvalue()


def _rows(sheet: ReadOnlyWorksheet) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write wrong ones
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        limits.require_at_most(number, LAST_ROW, "rows")
        limits.require_at_most(count := count + len(cells), limits.CELLS, "cells")
        values = [_shown(cell) for cell in cells]
        if any(value is not None for value in values):
            yield Row(number, values)


def _shown(cell: ReadOnlyCell) -> Cell:
    """The cell's value as a spreadsheet shows it, which depends on its number format."""
    if cell.data_type == "e":
        return error_cell(str(cell.value))
    if type(cell.value) is int and _PADDED.fullmatch(cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))  # a job shown as 007
    if isinstance(cell.value, datetime) and not shows_date(cell.number_format):
        # Under a format such as h:mm, 36 hours come as noon on the first day of 1900.
        days = to_excel(cell.value, cell.parent.parent.epoch)
        if days < LONGEST_DURATION:
            return timedelta(milliseconds=round(days * 86_400_000))
    if isinstance(cell.value, datetime):
        return as_shown(cell.value, cell.number_format)
    if isinstance(cell.value, str):
        return tidy_cell(_ESCAPED_BREAK.sub(lambda match: chr(int(match[1], 16)), cell.value))
    return tidy_cell(cell.value)
