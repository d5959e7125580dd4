"""Set-up times from a sheet: a matrix from family to family, several such, or a row for each pair."""

from collections.abc import Iterator
from typing import Any

from ...errors import InputError
from ...files.headings import FIRST_JOB, split, squeezed
from ...files.text import keyword
from ..formats.grid import Grid, Row
from ..notes import leave_out, note, some
from . import cells
from .columns import Values
from .facts import Facts
from .rule_sheets import Owner, called, columns_of, header_with, owners_of


def add_changeovers(grid: Grid, title: str, facts: Facts) -> None:
    """`title` is the rest of the sheet's name, which may be a stage's or a machine's."""
    sheet = _Sheet(grid, title, facts)
    listed = header_with(grid, ("from", "to", "time"))
    entries = list(sheet.pairs(*listed) if listed else sheet.matrices())
    if not entries:
        leave_out(grid.place(None), f"it has no set-up times for the families {some(sheet.families)}")
    for owners, before, after, time, place in entries:
        for owner in owners:
            facts.state("setup_time", (*owner, before, after), time, place)
    named = {family for entry in entries for family in entry[1:3]}
    expected = dict.fromkeys(each.value for key, each in facts.stated.items() if key[0] == "family")
    if entries and (
        missing := [each for each in (expected if facts.ours else sheet.families) if each not in named]
    ):
        note(f"{grid.place(None)} does not name the families {some(missing)}, so they need no set-up there")


class _Sheet:
    def __init__(self, grid: Grid, title: str, facts: Facts) -> None:
        self.grid, self.facts, self.title = grid, facts, title
        self.values = Values(grid, [cell for row in grid.rows for cell in row.cells], facts.options)
        self.families = dict.fromkeys(
            facts.stated["family", job].value if ("family", job) in facts.stated else job for job in facts.jobs
        )
        self.spellings = {} if facts.ours else {keyword(family): family for family in self.families}
        self.usual = called(facts, title) or [("", "")]

    def pairs(self, header: Row, columns: dict[str, int], rows: list[Row]) -> Iterator[Any]:
        owners = self._said(self.usual, columns)
        for row in rows:
            owners = owners_of(self.facts, self.grid, row, columns, owners)
            before, after = self._before(row, columns["from"], True), self._family(row, columns["to"])
            yield owners, before, after, *self._time(row, columns["time"], header.at(columns["time"]))

    def matrices(self) -> Iterator[Any]:
        header, owners, titled = None, self.usual, []
        for row in self.grid.rows:
            if len({row.cells[column] for column in row.filled()}) == 1 and (
                found := self._called(row.cells[row.filled()[0]])
            ):
                titled = found
            elif (side := self._side_column(row, header is not None)) is not None:
                header, first, columns = row, side, {k: n for k, n in columns_of(row).items() if n < side}
                owners, titled = self._said(self._called(row.at(side)) or titled or self.usual, columns), []
                families = {column: self._family(row, column) for column in row.filled() if column > side}
            elif header and (given := [column for column in row.filled() if column > first]):
                owners, before = (
                    owners_of(self.facts, self.grid, row, columns, owners),
                    self._before(row, first),
                )
                for column in given:
                    if column not in families:
                        raise InputError(f"{self.grid.place(row, column)}: no family heads this column")
                    yield owners, before, families[column], *self._time(row, column, header.at(first))

    def _side_column(self, row: Row, is_later: bool) -> int | None:
        """That of the families to come from, if this row heads a matrix."""
        texts = [
            n
            for n in row.filled()
            if not cells.is_barred(row.cells[n]) and self.values.seconds(row.cells[n]) is None
        ]
        if is_later and (row.filled()[-1] not in texts or len(texts) < len(row.filled())):
            return None
        known = [n for n in row.filled() if n and self._spelt(cells.shown(row.cells[n])) in self.families]
        side = columns_of(row).get("from")
        if side is not None and (known or self.facts.ours) and side < row.filled()[-1]:
            return side
        if not known:
            return None
        below = next((each for each in self.grid.rows if each.number > row.number), row)
        return min(below.filled()[0], known[0] - 1)

    def _called(self, cell: Any) -> list[Owner]:
        return (
            [] if cell is None or self.facts.ours else called(self.facts, split(cell).text or cells.shown(cell))
        )

    def _said(self, owners: list[Owner], columns: dict[str, int]) -> list[Owner]:
        if owners == [("", "")] and not columns.keys() & {"stage", "machine"} and len(self.facts.stages) > 1:
            note(
                f"{self.grid.place(None)} names no stage or machine of ours, so its set-ups hold at every stage"
            )
        return owners

    def _spelt(self, name: str) -> str:
        return name if name in self.families else self.spellings.get(keyword(name), name)

    def _family(self, row: Row, column: int) -> str:
        return self._spelt(cells.name(row.at(column), self.grid.place(row, column, "family")))

    def _before(self, row: Row, column: int, may_be_blank: bool = False) -> str:
        """Empty for a machine's first job."""
        if row.at(column) is None and may_be_blank:
            return ""
        name = self._family(row, column)
        is_named = name in self.families or (self.facts.ours and may_be_blank)
        return "" if not is_named and squeezed(name.strip("()")) in FIRST_JOB else name

    def _time(self, row: Row, column: int, heading: Any) -> tuple[Any, str]:
        cell, place = row.at(column), self.grid.place(row, column)
        if cell is None:
            raise InputError(f"{place}: the time is missing; write 0 for no set-up")
        unit = heading if split(heading).unit else self.grid.sheet
        return self.values("setup_time", 0 if cells.is_barred(cell) else cell, place, unit), place
