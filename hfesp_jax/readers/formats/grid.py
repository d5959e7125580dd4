"""A grid of cells from a text file, a sheet or a data frame."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from itertools import pairwise
from operator import or_
from typing import Any, NamedTuple, TypeAlias

from ... import limits
from ...errors import quote
from ...files.headings import UNIT_WORDS, power_unit, split, squeezed, time_unit
from ...files.tables import letters
from ...model.names import plain_name
from ..notes import leave_out, note, some
from ..options import TableOptions

# Text, a number, a truth value, a date, a time, a duration, a `Fault` or None; a data frame may hold more.
Cell: TypeAlias = Any

HEADER_DEPTH = 50  # rows in which to look for a header
_BESIDE_UNITS = *UNIT_WORDS, "", "%", "pcs", "pc", "pieces", "stk", "stück", "kg"  # in a row of units
_ERROR = re.compile(r"#(N/A|NV|DIV/0!|VALUE!|WERT!|REF!|BEZUG!|NAME\?|NUM!|ZAHL!|NULL!|SPILL!|CALC!)|Err:5\d\d")


@dataclass(frozen=True)
class Fault:
    """A cell with no value to read. It is an error only if it is needed."""

    text: str

    def __str__(self) -> str:
        return self.text


UNCOMPUTED = Fault("a formula with no stored value (open and save the workbook)")


def error_cell(text: str) -> Fault:
    return Fault(f"the error {text}")


class Row(NamedTuple):
    number: int
    cells: Sequence[Any]  # None where empty; text is stripped

    def at(self, column: int | None) -> Any:
        return self.cells[column] if column is not None and column < len(self.cells) else None

    def filled(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if cell is not None]


@lru_cache(maxsize=4096)
def _around_the_row(
    sheet: str | None, column: int | None, heading: str | None, has_row: bool
) -> tuple[str, str]:
    """The words of a place before its row's number, and after. A place is made for every cell that is read."""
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
    rows: list[Row]  # those that are not empty
    sheet: str | None = None
    point_is_usual: bool = True  # False where the delimiter suggests decimal commas
    turned: bool = False  # its rows are the file's columns
    usage: Usage = field(default_factory=Usage, compare=False)
    delimiter: str | None = None  # if it is from a text

    def take(self, row: Row, column: int | None) -> Cell:
        """A cell that is to count, where `Row.at` only looks. The ledger reports those that nobody took."""
        if (cell := row.at(column)) is not None and column is not None:
            self.usage.taken[row.number] |= 1 << column
        return cell

    def take_all(self, row: Row, columns: Iterable[int]) -> None:
        self.usage.taken[row.number] |= _bits(columns)

    def set_header(self, header: Row, known: Iterable[int], absent: Sequence[str] = ()) -> None:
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
        """For sheets in which a row that comes again says nothing new."""
        seen: dict[tuple[tuple[int, Cell], ...], int] = {}
        for row in rows:
            content = tuple((column, row.cells[column]) for column in row.filled())
            if (first := seen.setdefault(content, row.number)) == row.number:
                yield row
            else:
                self.dismiss(f"it repeats row {first}", row)

    def place(self, row: Row | None, column: int | None = None, heading: Any = None) -> str:
        number, index = row and row.number, column
        if self.turned:
            number, index = None if column is None else column + 1, row and row.number - 1
        before, after = _around_the_row(
            self.sheet, index, str(heading) if heading else None, number is not None
        )
        return before + after if number is None else f"{before}{number}{after}"

    def header_of(self, wanted: Sequence[str], options: TableOptions) -> tuple[int, int]:
        """The index of the first row that names most of the `wanted` fields, and how many it names."""
        counts = [len(options.assign(row.cells, wanted)) for row in self.rows[:HEADER_DEPTH]]
        return (counts.index(max(counts)), max(counts)) if counts else (0, 0)

    def with_units_in_header(self) -> "Grid":
        """Where they have a row of their own, under it."""
        for index, (above, row) in enumerate(pairwise(self.rows[:HEADER_DEPTH])):
            given = {column: str(row.cells[column]).strip("[]() ") for column in row.filled()}
            units = {column: text for column, text in given.items() if time_unit(text) or power_unit(text)}
            rest = [given[column] for column in given.keys() - units.keys()]
            if units and len(above.filled()) > 1 and all(squeezed(text) in _BESIDE_UNITS for text in rest):
                cells = [
                    f"{x} ({units[n]})" if n in units and x and not split(x).unit else x
                    for n, x in enumerate(above.cells)
                ]
                return replace(
                    self, rows=[*self.rows[:index], Row(above.number, cells), *self.rows[index + 2 :]]
                )
            if any(text[:1].isdigit() for text in given.values()):
                break
        return self

    def transposed(self, first: int) -> "Grid":
        """Of the rows from the index `first` on."""
        rows = self.rows[first:]
        width = max(len(row.cells) for row in rows)
        limits.require_at_most(width * rows[-1].number, limits.CELLS, "cells")
        columns: list[list[Any]] = [[None] * rows[-1].number for _ in range(width)]
        for row in rows:
            for column, cell in enumerate(row.cells):
                columns[column][row.number - 1] = cell
        turned = [Row(number, cells) for number, cells in enumerate(columns, 1)]
        return replace(self, rows=[row for row in turned if row.filled()], turned=True, usage=Usage())


def tidy_cell(value: Any) -> Any:
    return _tidy_text(value) if isinstance(value, str) else value


@lru_cache(maxsize=4096)  # a table repeats its names row after row
def _tidy_text(value: str) -> Any:
    text = plain_name(value.lstrip("\ufeff"))
    return error_cell(text) if _ERROR.fullmatch(text) else text or None


class Sheet:
    """A sheet's cells while they are gathered. Rows count from 1, and columns from 0."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.rows: dict[int, Row] = {}

    def put(self, number: int, column: int, value: Any) -> None:
        cells: Any = self.rows.setdefault(number, Row(number, [])).cells
        cells += [None] * (column + 1 - len(cells))
        cells[column] = value

    def add(self, number: int, values: list[Any]) -> None:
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

    def grid(self, hidden_rows: Any = (), hidden_columns: Any = ()) -> Grid:
        rows = [self.rows[number] for number in sorted(self.rows)]
        width = max((len(row.cells) for row in rows), default=0)
        columns = [
            letters(n) for n in range(width) if n in hidden_columns and any(r.at(n) is not None for r in rows)
        ]
        for what, found in (
            ("rows", [row.number for row in rows if row.number in hidden_rows]),
            ("columns", columns),
        ):
            if found:
                note(
                    f"sheet {quote(self.name)}: the hidden {what} {some(found)} count like the others; "
                    "delete them if they should not"
                )
        return Grid(rows, self.name)
