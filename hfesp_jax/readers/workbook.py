"""xlsx workbooks, as grids."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from .. import limits
from ..errors import InputError, quote
from ..files.tables import LAST_ROW
from ..files.text import keyword
from .grid import Grid, Row, tidy_cell

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


class Workbook:
    """Sheets are read when asked for, so that one that is not needed can hold anything."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        with _as_our_error():
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                unpacked = sum(entry.file_size for entry in archive.infolist())
            limits.require_at_most(unpacked, limits.WORKBOOK_BYTES, "bytes when unpacked")
            self._values = self._open(data_only=True)
            self.names: list[str] = [sheet.title for sheet in self._values.worksheets]

    def find(self, *wanted: str) -> str | None:
        exact = next((name for name in self.names if name in wanted), None)
        return exact or next((name for name in self.names if keyword(name) in map(keyword, wanted)), None)

    def top(self, name: str, rows: int) -> Grid:
        with _as_our_error():
            return Grid([row for row, _ in zip(_rows(self._values[name]), range(rows), strict=False)], name)

    def grid(self, name: str) -> Grid:
        with _as_our_error():
            sheet = self._values[name]
            rows = {row.number: row for row in _rows(sheet)}
            with sheet._get_source() as source:  # the streaming reader tells of neither formulas nor merges
                xml = source.read()
            if _FORMULA.search(xml):
                self._mark_uncomputed(name, rows)
            for area in _MERGED.findall(xml):
                _fill(rows, *range_boundaries(area.decode()))
        return Grid([rows[number] for number in sorted(rows)], name)

    def _open(self, data_only: bool) -> Any:
        return openpyxl.load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False
        )

    def _mark_uncomputed(self, name: str, rows: dict[int, Row]) -> None:
        """A formula that no spreadsheet has computed yet reads as empty, which would mean a default."""
        written, computed = self._open(data_only=False)[name], self._values[name]
        written.reset_dimensions()
        for number, both in enumerate(zip(written.iter_rows(), computed.iter_rows(), strict=False), 1):
            for column, (formula, cell) in enumerate(zip(*both, strict=False)):
                if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                    _set(rows, number, column, _Uncomputed())


class _Uncomputed:
    def __str__(self) -> str:
        return "a formula with no stored value (open and save the workbook)"


@contextmanager
def _as_our_error() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive fails in many ways, in zip, zlib, XML and openpyxl
        raise InputError(f"not a readable xlsx workbook: {quote(error)}") from None


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write wrong ones
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        limits.require_at_most(number, LAST_ROW, "rows")
        limits.require_at_most(count := count + len(cells), limits.CELLS, "cells")
        values = [_shown(cell) for cell in cells]
        if any(value is not None for value in values):
            yield Row(number, values)


def _shown(cell: Any) -> Any:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))  # a job shown as 007
    return tidy_cell(cell.value)


def _set(rows: dict[int, Row], number: int, column: int, value: Any) -> None:
    cells: Any = rows.setdefault(number, Row(number, [])).cells
    cells += [None] * (column + 1 - len(cells))
    cells[column] = value


def _fill(rows: dict[int, Row], left: int, top: int, right: int, bottom: int) -> None:
    """A merged area's value belongs to all its cells."""
    if top in rows and (value := rows[top].at(left - 1)) is not None:
        limits.require_at_most((right - left + 1) * (bottom - top + 1), limits.JOBS, "cells in a merged area")
        for number in filter(rows.__contains__, range(top, bottom + 1)):
            for column in range(left - 1, right):
                _set(rows, number, column, value)
