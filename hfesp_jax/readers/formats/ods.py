"""ods workbooks, as grids.

python-calamine reads the values. It unpacks repeated cells without limit and tells of no errors, merges or
hidden rows, so the XML is surveyed first.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import iterparse
from python_calamine import CalamineWorkbook

from ... import limits
from .books import Book, checked_archive, unreadable_as
from .grid import UNCOMPUTED, FaultyCell, Grid, SheetBuilder, error_cell, tidy_cell

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_SPACES = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}c"
_CELLS = _TABLE + "table-cell", _TABLE + "covered-table-cell"


@dataclass
class _Survey:
    """What the XML says about a sheet beyond its values. Cells are given as (row from 1, column from 0)."""

    faults: dict[tuple[int, int], FaultyCell] = field(default_factory=dict)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    midnights: list[tuple[int, int]] = field(default_factory=list)  # dates that show a time of day
    hidden_rows: set[int] = field(default_factory=set)


class Ods(Book):
    def __init__(self, data: bytes) -> None:
        with unreadable_as("ods"):
            self._surveys = _surveyed(checked_archive(data).read("content.xml"))
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            self.names: list[str] = list(self._book.sheet_names)

    def top(self, name: str, rows: int) -> Grid:
        return Grid(list(self._read(name).rows.values())[:rows], name)

    def grid(self, name: str) -> Grid:
        sheet, survey = self._read(name), self._surveys.get(name, _Survey())
        for (number, column), fault in survey.faults.items():
            sheet.put(number, column, fault)
        for number, column in survey.midnights:
            if number in sheet.rows and type(day := sheet.rows[number].at(column)) is date:
                sheet.put(number, column, datetime.combine(day, time()))
        for area in survey.merged:
            sheet.merge(*area)
        return sheet.grid(survey.hidden_rows)

    def _read(self, name: str) -> SheetBuilder:
        sheet = SheetBuilder(name)
        with unreadable_as("ods"):
            rows = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for number, cells in enumerate(rows, 1):
                sheet.add(number, list(map(tidy_cell, cells)))
        return sheet


def _surveyed(xml: bytes) -> dict[str, _Survey]:
    """Surveys each sheet, and refuses a file that would unpack to too much.

    All sheets are unpacked together, so the limits hold for their sum.
    """
    surveys, survey = {}, _Survey()
    cells_of_earlier_sheets = characters = 0
    row_number, height, width = 1, 0, 0  # the latter two are those of the sheet's filled area
    for _, element in iterparse(io.BytesIO(xml)):  # an element comes when it ends, so a sheet follows its rows
        characters += _count(element, _SPACES, 0)
        if element.tag == _TABLE + "table":
            surveys[element.get(_TABLE + "name")] = survey
            cells_of_earlier_sheets += height * width
            survey, row_number, height, width = _Survey(), 1, 0, 0
        elif element.tag == _TABLE + "table-row":
            repeats = _count(element, _TABLE + "number-rows-repeated")
            rows = range(row_number, row_number + repeats)
            for cell, columns in _filled_cells(element):
                height, width = rows.stop - 1, max(width, columns.stop)
                limits.require_at_most(cells_of_earlier_sheets + height * width, limits.CELLS, "cells")
                characters += len(rows) * len(columns) * _characters_in(cell)
                _survey_cell(survey, cell, rows, columns)
                if element.get(_TABLE + "visibility") in ("collapse", "filter"):
                    survey.hidden_rows.update(rows)
            row_number += repeats
            element.clear()
        limits.require_at_most(characters, limits.WORKBOOK_BYTES, "bytes when unpacked")
    return surveys


def _filled_cells(row: Element) -> Iterator[tuple[Element, range]]:
    """Yields each cell of an XML row that holds something, with the columns over which it repeats."""
    column = 0
    for cell in (child for child in row if child.tag in _CELLS):
        repeats = _count(cell, _TABLE + "number-columns-repeated")
        if len(cell) or any(key.endswith(("value", "value-type", "formula")) for key in cell.attrib):
            yield cell, range(column, column + repeats)
        column += repeats


def _characters_in(cell: Element) -> int:
    """The length of a cell's texts and attributes, with its runs of spaces written out."""
    spaces = sum(_count(child, _SPACES, 0) for child in cell.iter())
    return spaces + sum(map(len, [*cell.itertext(), *cell.attrib.values()]))


def _survey_cell(survey: _Survey, cell: Element, rows: range, columns: range) -> None:
    """Records the errors, midnights and merges of one XML cell, which repeats over those rows and columns."""
    shown = "".join(cell.itertext())
    is_error = any(key.endswith("value-type") and value == "error" for key, value in cell.attrib.items())
    if is_error or isinstance(tidy_cell(shown), FaultyCell):
        survey.faults |= {(number, column): error_cell(shown) for number in rows for column in columns}
    elif _TABLE + "formula" in cell.attrib and _TYPE not in cell.attrib and not len(cell):
        survey.faults |= {(number, column): UNCOMPUTED for number in rows for column in columns}
    elif cell.get(_TYPE) == "date" and ":00" in shown:
        survey.midnights += [(number, column) for number in rows for column in columns]
    down, across = _count(cell, _TABLE + "number-rows-spanned"), _count(cell, _TABLE + "number-columns-spanned")
    if down * across > 1:
        survey.merged.append((rows[0], columns[0], rows[0] + down - 1, columns[0] + across - 1))


def _count(element: Element, attribute: str, default: int = 1) -> int:
    return max(int(element.get(attribute, default)), default)
