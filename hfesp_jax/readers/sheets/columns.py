"""The rows under a header, and what each column's cells mean."""

import difflib
import re
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from fractions import Fraction
from typing import Any

from ...errors import InputError, quote
from ...files import headings
from ...files.tables import ENDS, FIELDS, MERGE, MOMENTS, NEEDS, RULE_FIELDS, kind_of
from ...files.text import keyword
from ...model.numbers import as_fraction
from ...model.units import SECONDS, WATTS
from ..formats.grid import Cell, Grid, Row
from ..notes import note
from ..options import TableOptions
from . import cells, quantities
from .quantities import DateReader, Quantity

_MOST_LISTED = 15


class Values:
    """Reads the cells of one grid, whose other cells show how a doubtful number or date is meant."""

    def __init__(self, grid: Grid, sample: list[Any], options: TableOptions) -> None:
        distinct = {cell for cell in sample if isinstance(cell, str)}
        self.number = cells.NumberReader(distinct, options.decimal, grid.point_is_usual)
        self.date, self.told_of_clock = DateReader(distinct), False

    def __call__(self, name: str, cell: Any, place: str, heading: Any = None) -> Any:
        """The value of the field `name`. The `heading` may give its unit."""
        if name == "buffer":
            return cells.buffer(cell, place)
        if name in ("pauses", "setup_needs_job", MERGE):
            return cells.flag(cell, place)
        if name in (*MOMENTS[:-1], "clock_start") and quantities.is_date(cell):
            moment = self.date(cell, place)
            is_by_its_end = name in ENDS and quantities.is_whole_day(cell) and moment.date() < date.max
            return moment + timedelta(days=is_by_its_end)
        _, unit, unknown = headings.split(heading)
        if name in MOMENTS[:-1] and not unit and (time_of_day := quantities.time_of_day(cell)):
            return time_of_day
        if unknown and name in ("weight", "power_factor", *ENDS):  # such as kg, or a week's number
            raise InputError(f"{place}: {quote(unknown)} in the heading is no unit of a job's {name}")
        if name in ("weight", "power_factor"):
            return self.number(cell, place)
        if name in ("after", *NEEDS) and isinstance(cell, str):  # a list may have a line for each name
            return re.sub(r"\s*[\r\n]\s*", "; ", cell)
        if kind_of(name) == "energy":
            if not (amount := quantities.energy(cell, unit or unknown, lambda text: self.number(text, place))):
                raise InputError(
                    f"{place}: expected an energy such as 2.5 kWh, found {quote(cell)} under {quote(heading)}"
                )
            return amount
        if kind_of(name) not in ("time", "power"):
            return cells.name(cell, place)
        if name == "due_date" and re.match(r"-\d", text := cells.shown(cell)):  # overdue at time 0
            overdue = self(name, text[1:], place, heading)
            return overdue._replace(value=-overdue.value) if isinstance(overdue, Quantity) else overdue
        if unit and unit not in (SECONDS if kind_of(name) == "time" else WATTS):
            raise InputError(f"{place}: {quote(unit)} in the heading is no unit of {kind_of(name)}")
        if isinstance(cell, int | float):
            found = None
        elif name.endswith("power"):
            found = quantities.power(cell, lambda text: self.number(text, place))
        elif (
            found := quantities.duration(cell, unit, lambda text: self.number(text, place))
        ) and found.value < 0:
            raise InputError(f"{place}: {quote(cell)} is negative")
        elif found and not unit and not self.told_of_clock and quantities.is_clock(cell):
            self.told_of_clock = True
            note(
                f"{place}: {quote(cell)} is read as hours and minutes; for minutes and seconds, "
                "put (min) in the heading"
            )
        return found or Quantity(as_fraction(self.number(cell, place)), unit)

    def seconds(self, cell: Any, heading: Any = None) -> Fraction | None:
        """For sums: a time in seconds, or as it stands if it has no unit. None if it is no time."""
        try:
            told, self.told_of_clock = self.told_of_clock, True
            found = None if cell is None else self("processing_time", cell, "", heading)
        except InputError:
            return None
        finally:
            self.told_of_clock = told
        return found and found.value * SECONDS.get(found.unit, 1)


class Table:
    """Columns in `claimed` are the caller's; any other that names no wanted field is reported."""

    def __init__(
        self,
        grid: Grid,
        header: int,
        wanted: Sequence[str],
        options: TableOptions,
        claimed: Collection[int] = (),
        key: str | None = None,
    ) -> None:
        """The first column stands in for `key`, if no heading names that."""
        self.grid, self.header, self.rows = grid, grid.rows[header], grid.rows[header + 1 :]
        if not self.rows:
            raise InputError(f"{grid.place(self.header)}: no rows follow the header")
        free = [None if column in claimed else cell for column, cell in enumerate(self.header.cells)]
        self.columns = options.assign(free, wanted)
        used = {column for row in self.rows for column in row.filled()}
        if (
            key
            and key not in self.columns
            and key not in options.columns
            and min(used) not in {*claimed, *self.columns.values()}
        ):
            self.columns[key] = min(used)
        unknown = [n for n, cell in enumerate(free) if cell is not None and n not in self.columns.values()]
        for column in unknown:
            for name, rank in options.meanings(free[column]).items():
                # Of two synonyms the better wins, but our own word twice leaves no way to choose.
                if (
                    rank <= 0
                    and name not in RULE_FIELDS
                    and name in self.columns
                    and options.meanings(free[self.columns[name]]).get(name) == rank
                ):
                    raise InputError(f"{grid.place(self.header, column)}: a second column for {name}")
        self._judge(unknown, claimed, [name for name in wanted if name not in self.columns], options)
        self._require_one_unknown_unit()
        numeric = [
            *claimed,
            *(
                column
                for name, column in self.columns.items()
                if kind_of(name) in ("time", "power", "energy", "weight", "factor")
            ),
        ]
        self.values = Values(grid, [row.at(column) for row in self.rows for column in numeric], options)

    def place(self, row: Row, name: str) -> str:
        return self.grid.place(row, self.columns.get(name), name)

    def cell(self, row: Row, name: str) -> Any:
        return row.at(self.columns.get(name))

    def take(self, row: Row, name: str) -> Cell:
        return self.grid.take(row, self.columns.get(name))

    def value(self, row: Row, name: str) -> Any:
        heading = self.header.at(self.columns.get(name))
        return self.values(name, self.take(row, name), self.place(row, name), heading)

    def other_columns(self) -> list[int]:
        return [column for column in self.header.filled() if column not in self.columns.values()]

    def require(self, *names: str) -> None:
        for name in names:
            if name not in self.columns:
                found = ", ".join(quote(cell) for cell in self.header.cells[:_MOST_LISTED] if cell is not None)
                raise InputError(
                    f"{self.grid.place(self.header)}: no column {name} among {found}; see --column"
                )

    def _judge(
        self, unknown: list[int], claimed: Collection[int], absent: list[str], options: TableOptions
    ) -> None:
        place = self.grid.place(self.header)
        for name in absent:
            if options.columns.get(name):
                raise InputError(f"{place}: no column {quote(options.columns[name])} for {name}")
        absent = [name for name in absent if name not in options.columns and name in FIELDS[:-1]]
        for column in unknown:
            heading = self.header.cells[column]
            if not options.meanings(heading) and (meant := likely_meant(str(heading), absent)):
                raise InputError(
                    f"{self.grid.place(self.header, column)}: unknown column {quote(heading)}; "
                    f"if it is {meant}, "
                    f"rename it or give --column {meant}=HEADING, and if not, give --column {meant}="
                )
        self.grid.set_header(self.header, [*claimed, *self.columns.values()], absent)

    def _require_one_unknown_unit(self) -> None:
        """What we cannot convert must be the same throughout."""
        for kind in "time", "power":
            given = [self.header.at(column) for name, column in self.columns.items() if name.endswith(kind)]
            units = [(each.unit, keyword(each.unknown_unit or "")) for each in map(headings.split, given)]
            if any(unknown for _, unknown in units) and len(set(units) - {(None, "")}) > 1:
                listed = ", ".join(map(quote, given))
                raise InputError(
                    f"{self.grid.place(self.header)}: the units differ, and not all are known ({listed})"
                )


def likely_meant(heading: str, names: Sequence[str]) -> str | None:
    """The name that a heading misspells, or starts as."""
    word = keyword(heading[:60])
    starts = [name for name in names if "_" in name and name.partition("_")[0] == word.partition("_")[0]]
    return next(iter(difflib.get_close_matches(word, names, 1, 0.75) or starts), None)
