"""Reads xls workbooks as grids. It uses xlrd, since python-calamine gives an error cell as an empty one."""

import io
from datetime import datetime, timedelta

import xlrd

from ... import limits
from ...errors import InputError
from .books import LONGEST_DURATION, Book, as_shown, unreadable_as
from .grid import Cell, Grid, SheetBuilder, error_cell, tidy_cell


class Xls(Book):
    def __init__(self, data: bytes) -> None:
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise InputError("this workbook has a password; save it without one")
        with unreadable_as("xls"):
            self._book = xlrd.open_workbook(
                file_contents=data,
                logfile=io.StringIO(),
                formatting_info=True,
                on_demand=True,
                ragged_rows=True,
            )
            self.names: list[str] = self._book.sheet_names()

    def top(self, name: str, rows: int) -> Grid:
        sheet = self._read(name, rows)[0]
        self._book.unload_sheet(name)
        return Grid(list(sheet.rows.values()), name)

    def grid(self, name: str) -> Grid:
        sheet, source = self._read(name, limits.CELLS)
        for top, below, left, beyond in source.merged_cells:
            sheet.merge(top + 1, left, below, beyond - 1)
        hidden_rows = {number + 1 for number, info in source.rowinfo_map.items() if info.hidden}
        return sheet.grid(hidden_rows, {column for column, info in source.colinfo_map.items() if info.hidden})

    def _read(self, name: str, max_rows: int) -> tuple[SheetBuilder, xlrd.sheet.Sheet]:
        sheet = SheetBuilder(name)
        with unreadable_as("xls"):
            source = self._book.sheet_by_name(name)
            limits.require_at_most(source.nrows * source.ncols, limits.CELLS, "cells")
            for index in range(source.nrows):
                if len(sheet.rows) < max_rows:
                    sheet.add(index + 1, [self._shown(cell) for cell in source.row(index)])
        return sheet, source

    def _shown(self, cell: xlrd.sheet.Cell) -> Cell:
        """The cell's value as a spreadsheet shows it.

        The file stores dates and durations as numbers of days.
        """
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return error_cell(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        if cell.ctype == xlrd.XL_CELL_DATE:
            number_format = self._book.format_map[self._book.xf_list[cell.xf_index].format_key].format_str
            if cell.value >= LONGEST_DURATION:
                return as_shown(xlrd.xldate_as_datetime(cell.value, self._book.datemode), number_format)
            length = timedelta(milliseconds=round(cell.value * 86_400_000))
            return length if length.days or "[h" in number_format.lower() else (datetime.min + length).time()
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else tidy_cell(cell.value)
