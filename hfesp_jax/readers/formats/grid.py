"""The grid of cells into which every text file, sheet and data frame is read.

A grid also records which of its cells have been used, so that those which no reader understood can be reported.
"""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from decimal import Decimal
from functools import lru_cache, reduce
from itertools import pairwise
from operator import or_
from typing import NamedTuple, TypeAlias, cast

from ... import limits
from ...errors import quote
from ...files.headings import UNIT_WORDS, power_unit, split, squeezed, time_unit
from ...files.tables import letters
from ...model.values.names import plain_name
from ..notes import leave_out, note, quoted_names
from ..options import TableOptions

HEADER_DEPTH = 50  # rows in which to look for a header
_BESIDE_UNITS = *UNIT_WORDS, "", "%", "pcs", "pc", "pieces", "stk", "stück", "kg"  # in a row of units
_ERROR = re.compile(r"#(N/A|NV|DIV/0!|VALUE!|WERT!|REF!|BEZUG!|NAME\?|NUM!|ZAHL!|NULL!|SPILL!|CALC!)|Err:5\d\d")


@dataclass(frozen=True)
class FaultyCell:
    """A cell with no value to read, such as #N/A. It is an error only if its value is needed."""

    text: str

    def __str__(self) -> str:
        return self.text


# None is an empty cell. A truth value counts as an `int`, and a date with a time of day as a `date`.
Cell: TypeAlias = str | int | float | Decimal | date | time | timedelta | FaultyCell | None

UNCOMPUTED = FaultyCell("a formula with no stored value (open and save the workbook)")


def error_cell(text: str) -> FaultyCell:
    return FaultyCell(f"the error {text}")


class Row(NamedTuple):
    number: int  # in the file, counted from 1
    cells: Sequence[Cell]  # None where empty; text is stripped

    def at(self, column: int | None) -> Cell:
        """The cell in that column. It is None if the row ends sooner, or if there is no such column."""
        return self.cells[column] if column is not None and column < len(self.cells) else None

    def filled(self) -> list[int]:
        """The columns that are not empty."""
        return [column for column, cell in enumerate(self.cells) if cell is not None]

    def values(self) -> list[Cell]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell is not None]

    def first_value(self) -> Cell:
        return self.values()[0]

    def without(self, column: int) -> "Row":
        """A copy in which that column is empty."""
        return Row(self.number, [None if n == column else cell for n, cell in enumerate(self.cells)])


NO_HEADER = Row(0, ())  # stands above all rows, and has no heading in any column


@lru_cache(maxsize=4096)
def _around_the_row(
    sheet: str | None, column: int | None, heading: str | None, has_row: bool
) -> tuple[str, str]:
    """The parts of a cell's description that come before and after its row's number.

    They are cached, since a description is made for every cell that is read.
    """
    title = "" if heading is None else f" ({' '.join(heading.split())[:60]})"
    of_sheet = [] if sheet is None else [f"sheet {quote(sheet)}"]
    of_column = [] if column is None else [f"column {letters(column)}"]
    if not has_row:
        return ", ".join([*of_sheet, *of_column]), title
    return ", ".join([*of_sheet, "row "]), ", ".join(["", *of_column]) + title


class Usage:
    """What the readers have made of a grid's cells. A set of columns is an integer with a bit for each."""

    def __init__(self) -> None:
        self.taken: dict[int, int] = defaultdict(int)  # by the row's number
        self.header: Row | None = None
        self.known_columns = 0  # those whose heading was understood
        self.absent: Sequence[str] = ()  # the usual columns that the header lacks
        # What a reader has left out, with a note of its own.
        self.dismissed_rows: set[int] = set()
        self.dismissed_columns = 0
        self.dismissed_whole = False

    def taken_columns(self) -> int:
        return reduce(or_, self.taken.values(), 0)


def _bits(columns: Iterable[int]) -> int:
    return reduce(or_, (1 << column for column in columns), 0)


@dataclass(frozen=True)
class Grid:
    """The filled rows of one sheet, with the record of which cells have been used."""

    rows: list[Row]  # those that are not empty
    sheet: str | None = None
    point_is_usual: bool = True  # False where the delimiter suggests decimal commas
    is_transposed: bool = False  # its rows are the file's columns
    usage: Usage = field(default_factory=Usage, compare=False)
    delimiter: str | None = None  # if it is from a text

    def all_cells(self) -> list[Cell]:
        return [cell for row in self.rows for cell in row.cells]

    def rows_below(self, header: Row) -> list[Row]:
        return [row for row in self.rows if row.number > header.number]

    def take(self, row: Row, column: int | None) -> Cell:
        """Returns a cell and records it as used, whereas `Row.at` only looks.

        Cells that nobody takes are reported to the user.
        """
        if (cell := row.at(column)) is not None and column is not None:
            self.usage.taken[row.number] |= 1 << column
        return cell

    def take_all(self, row: Row, columns: Iterable[int]) -> None:
        self.usage.taken[row.number] |= _bits(columns)

    def set_header(self, header: Row, known: Iterable[int], absent: Sequence[str] = ()) -> None:
        """Records the header, the columns whose headings are `known`, and the usual fields it lacks."""
        self.usage.header, self.usage.known_columns, self.usage.absent = header, _bits(known), absent

    def know_columns(self, columns: Iterable[int]) -> None:
        self.usage.known_columns |= _bits(columns)

    def dismiss(self, why: str, row: Row | None = None, column: int | None = None, label: Cell = None) -> None:
        """Leaves out a row, a column or, with neither, the whole sheet. A note gives the reason."""
        leave_out(self.place(row, column, label), why)
        if row is not None:
            self.usage.dismissed_rows.add(row.number)
        elif column is not None:
            self.usage.dismissed_columns |= 1 << column
        else:
            self.usage.dismissed_whole = True

    def without_repeats(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Yields each distinct row once, and leaves out its repeats with a note."""
        seen: dict[tuple[tuple[int, Cell], ...], int] = {}
        for row in rows:
            content = tuple((column, row.cells[column]) for column in row.filled())
            if (first := seen.setdefault(content, row.number)) == row.number:
                yield row
            else:
                self.dismiss(f"it repeats row {first}", row)

    def place(self, row: Row | None, column: int | None = None, heading: Cell = None) -> str:
        """Describes a cell, row, column or sheet for a message, as in "sheet 'jobs', row 3, column B"."""
        number = row.number if row else None
        index = column
        if self.is_transposed:
            number = None if column is None else column + 1
            index = row.number - 1 if row else None
        before, after = _around_the_row(
            self.sheet, index, str(heading) if heading else None, number is not None
        )
        return before + after if number is None else f"{before}{number}{after}"

    def header_of(self, wanted: Sequence[str], options: TableOptions) -> tuple[int, int]:
        """The index of the first row that names most of the `wanted` fields, and how many it names."""
        counts = [len(options.assign(row.cells, wanted)) for row in self.rows[:HEADER_DEPTH]]
        return (counts.index(max(counts)), max(counts)) if counts else (0, 0)

    def header_row(self, wanted: Sequence[str], options: TableOptions) -> Row:
        index, _ = self.header_of(wanted, options)
        return self.rows[index]

    def with_units_in_header(self) -> "Grid":
        """If a row of units stands under the header, merges it into the headings, as in "cut (min)"."""
        for index, (above, row) in enumerate(pairwise(self.rows[:HEADER_DEPTH])):
            texts = {column: str(row.cells[column]).strip("[]() ") for column in row.filled()}
            units = {column: text for column, text in texts.items() if time_unit(text) or power_unit(text)}
            other_texts = [text for column, text in texts.items() if column not in units]
            if (
                units
                and len(above.filled()) > 1
                and all(squeezed(text) in _BESIDE_UNITS for text in other_texts)
            ):
                header = _with_units(above, units)
                return replace(self, rows=[*self.rows[:index], header, *self.rows[index + 2 :]])
            if any(text[:1].isdigit() for text in texts.values()):  # the data have begun
                break
        return self

    def transposed(self) -> "Grid":
        """The grid with its rows as columns. Messages still name the cells as the file has them."""
        width, height = max(len(row.cells) for row in self.rows), self.rows[-1].number
        limits.require_at_most(width * height, limits.CELLS, "cells")
        columns: list[list[Cell]] = [[None] * height for _ in range(width)]
        for row in self.rows:
            for column, cell in enumerate(row.cells):
                columns[column][row.number - 1] = cell
        new_rows = [Row(number, cells) for number, cells in enumerate(columns, 1)]
        return replace(self, rows=[row for row in new_rows if row.filled()], is_transposed=True, usage=Usage())


def _with_units(header: Row, units: Mapping[int, str]) -> Row:
    """The header with the unit of each column behind its heading, unless that has one already."""
    headings = list(header.cells)
    for column, unit in units.items():
        if (heading := header.at(column)) and not split(heading).unit:
            headings[column] = f"{heading} ({unit})"
    return Row(header.number, headings)


def tidy_cell(value: object) -> Cell:
    """A value from a format's library, with its text stripped and a spreadsheet's errors marked.

    A data frame may hold a value of some other type. It passes here, and is refused where it is read.
    """
    return _tidy_text(value) if isinstance(value, str) else cast(Cell, value)


@lru_cache(maxsize=4096)  # a table repeats its names row after row
def _tidy_text(value: str) -> Cell:
    text = plain_name(value.lstrip("\ufeff"))
    return error_cell(text) if _ERROR.fullmatch(text) else text or None


class SheetBuilder:
    """A sheet's cells while they are gathered. Rows count from 1, and columns from 0."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.rows: dict[int, Row] = {}

    def put(self, number: int, column: int, value: Cell) -> None:
        cells = self.rows.setdefault(number, Row(number, [])).cells
        assert isinstance(cells, list)  # as all rows are while they are gathered
        cells += [None] * (column + 1 - len(cells))
        cells[column] = value

    def add(self, number: int, values: list[Cell]) -> None:
        if any(value is not None for value in values):
            self.rows[number] = Row(number, values)

    def merge(self, top: int, left: int, bottom: int, right: int) -> None:
        """A merged area's value belongs to all its cells."""
        if top in self.rows and (value := self.rows[top].at(left)) is not None:
            limits.require_at_most(
                (right - left + 1) * (bottom - top + 1), limits.JOBS, "cells in a merged area"
            )
            for number in filter(self.rows.__contains__, range(top, bottom + 1)):
                for column in range(left, right + 1):
                    self.put(number, column, value)

    def grid(self, hidden_rows: Container[int] = (), hidden_columns: Container[int] = ()) -> Grid:
        """The finished grid. Hidden rows and columns count like the others, with a note."""
        rows = [self.rows[number] for number in sorted(self.rows)]
        width = max((len(row.cells) for row in rows), default=0)
        filled_columns = [
            letters(column)
            for column in range(width)
            if column in hidden_columns and any(row.at(column) is not None for row in rows)
        ]
        self._note_hidden("rows", [row.number for row in rows if row.number in hidden_rows])
        self._note_hidden("columns", filled_columns)
        return Grid(rows, self.name)

    def _note_hidden(self, what: str, names: Sequence[int | str]) -> None:
        if names:
            note(
                f"sheet {quote(self.name)}: the hidden {what} {quoted_names(names)} count like the others; "
                "delete them if they should not"
            )
