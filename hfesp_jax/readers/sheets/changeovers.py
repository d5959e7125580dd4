"""Set-up times from a sheet: a matrix from family to family, several such, or a row for each pair."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...errors import InputError, quote
from ...files.headings import ANY_OTHER, FIRST_JOB, RULE_COLUMNS, split, squeezed, unit_in_title
from ..formats.grid import Cell, Grid, Row
from ..notes import note
from ..spelling import suggestion
from . import cells
from .changeover_entries import FIRST, Entry, state_entries
from .columns import CellParser
from .families import Families
from .instance_builder import InstanceBuilder
from .rule_sheets import (
    RuleTable,
    columns_of,
    header_with,
    owners_by_title,
    owners_named,
    owners_of,
    rule_guard,
)
from .stated_rules import PLANT, Owner, name_of

_OWNER_COLUMNS = "stage", "machine"


def add_changeovers(grid: Grid, title: str, builder: InstanceBuilder, families: Families) -> None:
    """States the set-up times of a sheet.

    `title` is the rest of the sheet's name, which may be a stage's or a machine's.
    """
    sheet = _Sheet(builder.log.open(grid, rule_guard(builder)), builder, families)
    header = header_with(grid, ("from", "to", "time"))
    entries = list(sheet.pairs(header, title) if header else sheet.matrices(title))
    state_entries(entries, grid, builder, families)


class _Matrix(NamedTuple):
    """The layout of one matrix of set-up times on a sheet."""

    header: Row
    side: int  # the column that names each row's family
    owner_columns: dict[str, int]
    families: dict[int, str | None]  # by column, as in an `Entry`
    rows_are_to: bool  # whether the rows name the family that follows, and the columns the one before


class _Sheet:
    """Reads the entries of one sheet of changeovers."""

    def __init__(self, grid: Grid, builder: InstanceBuilder, families: Families) -> None:
        self.grid, self.builder, self.families = grid, builder, families
        self.values = CellParser(grid, grid.all_cells(), builder.options)
        self.unit: Cell = grid.sheet  # a heading with the unit of plain numbers, which a title may replace

    def pairs(self, header: Row, title: str) -> Iterator[Entry]:
        """Yields the entries of a sheet that has the columns from, to and time."""
        columns = {name: column for name, column in columns_of(header).items() if name != "day"}
        table = RuleTable(self.grid, header, columns, title, self.builder)
        owners = table.usual_owners
        for row in self.grid.rows[: self.grid.rows.index(header)]:
            owners = self._read_title(row) or owners
        self._note_if_everywhere(owners, columns, None)
        for row in table.rows():
            with self.builder.log:
                owners = table.owners(row, owners)
                before: str | None = FIRST
                if table.take(row, "from") is not None:
                    before = self._family(row, columns["from"], may_be_first=not self.builder.written_by_us)
                after = self._family(row, columns["to"], may_be_first=False)
                yield self._entry(owners, before, after, row, columns["time"], table.heading("time"))

    def matrices(self, title: str) -> Iterator[Entry]:
        """Yields the entries of a sheet of matrices. A title, a corner or a column may say whom each is for."""
        usual = owners_by_title(self.builder, self.grid, title)
        matrix, owners = None, usual
        titled: list[Owner] = []  # those that a title has named for the next matrix
        without_rows: dict[int, Row] = {}  # headers, by their numbers
        for row in self.grid.rows:
            with self.builder.log:
                has_owner_columns = matrix is not None and bool(matrix.owner_columns) and len(row.filled()) > 1
                if not has_owner_columns and (named := self._read_title(row)) is not None:
                    titled = named or titled
                elif matrix and row.cells == matrix.header.cells and not titled:
                    self.grid.dismiss("it repeats the header", row)
                elif (side := self._side_column(row, matrix is not None)) is not None:
                    matrix = self._matrix_under(row, side)
                    without_rows[row.number] = row
                    owners = self._owners_in_corner(matrix) or titled or usual
                    titled = []
                    self._note_if_everywhere(owners, matrix.owner_columns, row.at(side))
                elif matrix and any(column > matrix.side for column in row.filled()):
                    without_rows.pop(matrix.header.number, None)
                    owners = owners_of(self.builder, self.grid, row, matrix.owner_columns, owners)
                    yield from self._row_of_matrix(matrix, row, owners)
        for row in without_rows.values():
            self.grid.dismiss("it would head a matrix, but no rows follow it", row)

    def _read_title(self, row: Row) -> list[Owner] | None:
        """Reads a row that holds one text, which may name a stage or machine, or the unit of the times below.

        Returns the owners that it names, which are none if it only gives the unit, or None if the row is no
        such title.
        """
        if len(set(row.values())) > 1:
            return None
        text = cells.shown(row.first_value())
        owners, unit = self._owners_named_in(text), unit_in_title(text)
        if unit and not owners_named(self.builder, text):
            self.unit = f"({unit})"
            note(f"{self.grid.place(row)}: by {quote(text)}, the set-up times below it are in {unit}")
        if not (owners or unit):
            return None
        self.grid.take_all(row, row.filled())
        return owners

    def _side_column(self, row: Row, follows_a_matrix: bool) -> int | None:
        """If this row is the header of a matrix, the column that names the rows' families, and else None."""
        if follows_a_matrix and any(map(self._is_time, row.values())):
            return None
        known = [n for n in row.filled() if n and self.families.is_of_a_job(cells.shown(row.cells[n]))]
        side = columns_of(row).get("from")
        if side is not None and (known or self.builder.written_by_us) and side < row.filled()[-1]:
            return side
        if not known:
            return None
        below = next((other_row for other_row in self.grid.rows if other_row.number > row.number), row)
        return min(below.filled()[0], known[0] - 1)

    def _is_time(self, cell: Cell) -> bool:
        return cells.is_dash(cell) or self.values.seconds(cell) is not None

    def _matrix_under(self, header: Row, side: int) -> _Matrix:
        """The layout of the matrix that this row heads.

        The corner, in the column `side`, may say which way it runs.
        """
        named = columns_of(header)
        owner_columns = {name: named[name] for name in _OWNER_COLUMNS if named.get(name, side) < side}
        corner = header.at(side)
        sides = _sides_named_in(corner)
        rows_are_to = sides == ["to", "from"]
        if sides == ["to"]:
            note(
                f"{self.grid.place(header, side)}: the rows are taken as from, and the columns as to; "
                "for the reverse, write 'to \\ from'"
            )
        if sides or split(corner).unit or self._owners_named_in(corner):
            self.grid.take(header, side)
        families = {
            column: self._family(header, column, rows_are_to)
            for column in header.filled()
            if column > side and not self._heads_remarks(header, column)
        }
        self.grid.take_all(header, owner_columns.values())
        if self.grid.usage.header is None:
            self.grid.set_header(header, [side, *owner_columns.values(), *families])
        return _Matrix(header, side, owner_columns, families, rows_are_to)

    def _heads_remarks(self, header: Row, column: int) -> bool:
        """Whether a column holds remarks, since its heading starts with # or has no times below it."""
        if self.families.is_of_a_job(name := cells.shown(header.cells[column])):
            return False
        below = (row.at(column) for row in self.grid.rows_below(header))
        return name.startswith("#") or not any(map(self._is_time, below))

    def _owners_in_corner(self, matrix: _Matrix) -> list[Owner]:
        return [] if matrix.owner_columns else self._owners_named_in(matrix.header.at(matrix.side))

    def _row_of_matrix(self, matrix: _Matrix, row: Row, owners: list[Owner]) -> Iterator[Entry]:
        row_family = self._family(row, matrix.side, not matrix.rows_are_to)
        for column in row.filled():
            if column in matrix.families:
                before, after = row_family, matrix.families[column]
                if matrix.rows_are_to:
                    before, after = after, before
                with self.builder.log:
                    yield self._entry(owners, before, after, row, column, matrix.header.at(matrix.side))

    def _owners_named_in(self, cell: Cell) -> list[Owner]:
        if cell is None:
            return []
        name = cells.shown(cell) if owners_named(self.builder, cells.shown(cell)) else split(cell).text
        if owners := owners_named(self.builder, name):
            self.builder.respellings.tell(name, name_of(owners[0]), self.grid.place(None))
        return owners

    def _note_if_everywhere(self, owners: list[Owner], columns: dict[str, int], corner: Cell) -> None:
        """Notes set-ups that hold for the whole plant, in case the `corner` was meant to name a stage."""
        if owners != [PLANT] or columns.keys() & _OWNER_COLUMNS:
            return
        text = split(corner).text
        is_unknown = bool(text) and not _sides_named_in(corner)
        if is_unknown or len(self.builder.stages) > 1:
            instead = f", but {quote(text)}{suggestion(text, self.builder.owner_names())}" if is_unknown else ""
            note(
                f"{self.grid.place(None)} names no stage or machine of ours{instead}, so its set-ups hold at "
                "every stage"
            )

    def _family(self, row: Row, column: int, may_be_first: bool) -> str | None:
        """The family that a cell names. It is `FIRST` for a word such as "start", and None for "any other"."""
        name = cells.name(self.grid.take(row, column), place := self.grid.place(row, column, "family"))
        if not self.families.is_of_a_job(name):
            word = squeezed(name.strip("()"))
            if may_be_first and word in FIRST_JOB:
                return FIRST
            if word in ANY_OTHER:
                return None
        return self.families.spelt(name, place)

    def _entry(
        self, owners: list[Owner], before: str | None, after: str | None, row: Row, column: int, heading: Cell
    ) -> Entry:
        cell, place = self.grid.take(row, column), self.grid.place(row, column)
        if cell is None:
            raise InputError(f"{place}: the time is missing; write 0 for no set-up")
        unit = heading if split(heading).unit else self.unit
        time = self.values.quantity("setup_time", 0 if cells.is_dash(cell) else cell, place, unit)
        return Entry(owners, before, after, time, place)


def _sides_named_in(corner: Cell) -> list[str]:
    """Which of "from" and "to" a matrix's corner names.

    The first is the rows', unless an arrow says otherwise.
    """
    text = split(corner).text.casefold()
    words = re.findall(r"[^\W\d_]+", text)
    sides = [side for word in words for side in ("from", "to") if word in RULE_COLUMNS[side].split()]
    return sides[::-1] if re.search("→.*↓", text) else sides
