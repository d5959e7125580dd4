"""A table with a header, and the parsing of its cells by the field that each column holds."""

import difflib
import re
from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime, timedelta
from fractions import Fraction
from typing import TypeAlias

from ...errors import InputError, quote
from ...files import headings
from ...files.erp_headings import per_piece
from ...files.tables import ENDS, FIELDS, MAY_BE_DATES, MERGE, RESOURCE_FIELDS, RULE_FIELDS, kind_of
from ...files.text import keyword
from ...model.values.numbers import Number, as_fraction
from ...model.values.units import SECONDS, WATTS
from ..formats.grid import Cell, Grid, Row
from ..notes import note
from ..options import TableOptions
from . import cells, quantities
from .quantities import DateReader, Quantity, TimeOfDay

_MOST_LISTED = 15
_NUMERIC_KINDS = "time", "power", "energy", "weight", "factor"  # of fields, as `kind_of` gives them

Moment: TypeAlias = datetime | TimeOfDay | Quantity  # the last is a time since the plan's start
FieldValue: TypeAlias = Moment | Number | str  # a truth value counts as a number


class CellParser:
    """Parses the cells of one grid. A `sample` of them shows how an ambiguous number or date is meant."""

    def __init__(self, grid: Grid, sample: Iterable[Cell], options: TableOptions) -> None:
        distinct = {cell for cell in sample if isinstance(cell, str)}
        self.number = cells.NumberReader(distinct, options.decimal, grid.point_is_usual)
        self.date = DateReader(distinct)
        self.has_noted_clock_format = False

    def __call__(self, name: str, cell: Cell, place: str, heading: Cell = None) -> FieldValue:
        """The value of the field `name`. The `heading` may give its unit."""
        if name == "buffer":
            return cells.buffer(cell, place)
        if name in ("pauses", "setup_needs_job", MERGE):
            return cells.flag(cell, place)
        if name in MAY_BE_DATES:
            return self.moment(name, cell, place, heading)
        if name == "clock_start" and quantities.is_date(cell):
            return self.date(cell, place)
        if name in ("weight", "power_factor"):
            _refuse_unknown_unit(name, heading, place)
            return self.number(cell, place)
        if name in ("after", *RESOURCE_FIELDS) and isinstance(cell, str):
            return re.sub(r"\s*[\r\n]\s*", "; ", cell)  # a list may have a line for each name
        if kind_of(name) == "energy":
            return self._energy(cell, place, heading)
        if kind_of(name) in ("time", "power"):
            return self.quantity(name, cell, place, heading)
        return cells.name(cell, place)

    def moment(self, name: str, cell: Cell, place: str, heading: Cell = None) -> Moment:
        """The value of a field such as the release time, which may be a date or a time of day."""
        if quantities.is_date(cell):
            moment = self.date(cell, place)
            means_end_of_day = name in ENDS and quantities.is_whole_day(cell) and moment.date() < date.max
            return moment + timedelta(days=1) if means_end_of_day else moment
        if not headings.split(heading).unit and (time_of_day := quantities.time_of_day(cell)):
            return time_of_day
        if name in ENDS:
            _refuse_unknown_unit(name, heading, place)
        if name == "due_date" and re.match(r"-\d", text := cells.shown(cell)):  # overdue at time 0
            overdue = self.moment(name, text[1:], place, heading)
            return overdue._replace(value=-overdue.value) if isinstance(overdue, Quantity) else overdue
        return self.quantity(name, cell, place, heading)

    def quantity(self, name: str, cell: Cell, place: str, heading: Cell = None) -> Quantity:
        """The value of a field that is a duration or a power. A unit in the cell wins over the heading's."""
        unit = headings.split(heading).unit
        if unit and unit not in (SECONDS if kind_of(name) == "time" else WATTS):
            raise InputError(f"{place}: {quote(unit)} in the heading is no unit of {kind_of(name)}")
        if isinstance(cell, int | float):
            with_unit = None
        elif name.endswith("power"):
            with_unit = quantities.power(cell, lambda text: self.number(text, place))
        else:
            with_unit = self._duration(cell, unit, place)
        return with_unit or Quantity(as_fraction(self.number(cell, place)), unit)

    def seconds(self, cell: Cell, heading: Cell = None) -> Fraction | int | None:
        """A time in seconds, or as it stands if it has no unit, or None if the cell holds no time.

        This only probes a cell, to find totals or the shape of a matrix, so it gives no note and no error.
        """
        if cell is None:
            return None
        had_noted, self.has_noted_clock_format = self.has_noted_clock_format, True
        try:
            time = self.quantity("processing_time", cell, "", heading)
        except InputError:
            return None
        finally:
            self.has_noted_clock_format = had_noted
        return time.value * SECONDS.get(time.unit or "", 1)

    def _duration(self, cell: Cell, column_unit: str | None, place: str) -> Quantity | None:
        duration = quantities.duration(cell, column_unit, lambda text: self.number(text, place))
        if duration and duration.value < 0:
            raise InputError(f"{place}: {quote(cell)} is negative")
        if duration and not column_unit and not self.has_noted_clock_format and quantities.is_clock(cell):
            self.has_noted_clock_format = True
            note(
                f"{place}: {quote(cell)} is read as hours and minutes; for minutes and seconds, "
                "put (min) in the heading"
            )
        return duration

    def _energy(self, cell: Cell, place: str, heading: Cell) -> Quantity:
        _, unit, unknown_unit = headings.split(heading)
        energy = quantities.energy(cell, unit or unknown_unit, lambda text: self.number(text, place))
        if energy is None:
            raise InputError(
                f"{place}: expected an energy such as 2.5 kWh, found {quote(cell)} under {quote(heading)}"
            )
        return energy


def _refuse_unknown_unit(name: str, heading: Cell, place: str) -> None:
    """A heading such as "weight (kg)" or "due (week)" shows that its column is not the field `name`."""
    if unit := headings.split(heading).unknown_unit:
        raise InputError(f"{place}: {quote(unit)} in the heading is no unit of a job's {name}")


class HeadedTable:
    """A table whose cells are found by the names of their fields."""

    grid: Grid
    header: Row
    columns: dict[str, int]  # by field

    def place(self, row: Row, name: str) -> str:
        return self.grid.place(row, self.columns.get(name), name)

    def heading(self, name: str) -> Cell:
        return self.header.at(self.columns.get(name))

    def take(self, row: Row, name: str) -> Cell:
        return self.grid.take(row, self.columns.get(name))

    def name(self, row: Row, field: str) -> str:
        """Takes the name in the row's column for that field."""
        return cells.name(self.take(row, field), self.place(row, field))


class Table(HeadedTable):
    """The rows under a header, and the column of each `wanted` field.

    The caller reads the `claimed` columns itself. Any other column that holds no wanted field is reported.
    """

    def __init__(
        self,
        grid: Grid,
        header: int,
        wanted: Sequence[str],
        options: TableOptions,
        claimed: Collection[int] = (),
        key: str | None = None,
    ) -> None:
        """`header` is an index into the grid's rows.

        If no heading names the field `key`, it is the first column.
        """
        self.grid, self.header, self.rows = grid, grid.rows[header], grid.rows[header + 1 :]
        if not self.rows:
            raise InputError(f"{grid.place(self.header)}: no rows follow the header")
        free = [None if column in claimed else cell for column, cell in enumerate(self.header.cells)]
        self.columns = options.assign(free, wanted)
        if key and key not in self.columns and key not in options.columns:
            first = min(column for row in self.rows for column in row.filled())
            if first not in claimed and first not in self.columns.values():
                self.columns[key] = first
        unknown = [column for column in self.other_columns() if column not in claimed]
        self._refuse_second_columns(unknown, options)
        self._check_headings(unknown, claimed, [name for name in wanted if name not in self.columns], options)
        self._require_one_unknown_unit()
        numeric = [column for name, column in self.columns.items() if kind_of(name) in _NUMERIC_KINDS]
        numeric += claimed
        self.values = CellParser(grid, [row.at(column) for row in self.rows for column in numeric], options)

    def repeats_header(self, row: Row) -> bool:
        return all(row.at(column) == self.header.at(column) for column in self.columns.values())

    def has_a_field(self, row: Row) -> bool:
        return any(row.at(column) is not None for column in self.columns.values())

    def cell(self, row: Row, name: str) -> Cell:
        return row.at(self.columns.get(name))

    def other_columns(self) -> list[int]:
        return [column for column in self.header.filled() if column not in self.columns.values()]

    def require(self, *names: str) -> None:
        for name in names:
            if name not in self.columns:
                present = [quote(cell) for cell in self.header.cells[:_MOST_LISTED] if cell is not None]
                raise InputError(
                    f"{self.grid.place(self.header)}: no column {name} among {', '.join(present)}; see --column"
                )

    def _refuse_second_columns(self, unknown: list[int], options: TableOptions) -> None:
        """Refuses a field's own name in two columns. Of two synonyms the better wins, but here neither can."""
        for column in unknown:
            for name, rank in options.meanings(self.header.at(column)).items():
                is_own_name = rank <= 0 and name in self.columns and name not in RULE_FIELDS
                if is_own_name and options.meanings(self.heading(name)).get(name) == rank:
                    raise InputError(f"{self.grid.place(self.header, column)}: a second column for {name}")

    def _check_headings(
        self, unknown: list[int], claimed: Collection[int], absent: list[str], options: TableOptions
    ) -> None:
        """Refuses a heading that looks like a misspelling of an `absent` field, and records the header."""
        place = self.grid.place(self.header)
        for name in absent:
            if options.columns.get(name):
                raise InputError(f"{place}: no column {quote(options.columns[name])} for {name}")
        absent = [name for name in absent if name not in options.columns and name in FIELDS]
        for column in unknown:
            heading = self.header.cells[column]
            if not options.meanings(heading):
                refuse_if_misspelt(heading, absent, self.grid.place(self.header, column))
        self.grid.set_header(self.header, [*claimed, *self.columns.values()], absent)

    def _require_one_unknown_unit(self) -> None:
        """A unit that we do not know cannot be converted, so all times, or all powers, must share it."""
        for kind in "time", "power":
            given = [self.header.at(column) for name, column in self.columns.items() if name.endswith(kind)]
            plain = [per_piece(heading).heading for heading in given]
            units = [
                (heading.unit, keyword(heading.unknown_unit or "")) for heading in map(headings.split, plain)
            ]
            if any(unknown for _, unknown in units) and len(set(units) - {(None, "")}) > 1:
                listed = ", ".join(map(quote, given))
                raise InputError(
                    f"{self.grid.place(self.header)}: the units differ, and not all are known ({listed})"
                )


def refuse_if_misspelt(heading: Cell, absent: Sequence[str], place: str) -> None:
    """Refuses an unknown heading that looks like one of the `absent` fields, which would else be lost."""
    if meant := likely_meant(str(heading), absent):
        raise InputError(
            f"{place}: unknown column {quote(heading)}; if it is {meant}, "
            f"rename it or give --column {meant}=HEADING, and if not, give --column {meant}="
        )


def likely_meant(heading: str, names: Sequence[str]) -> str | None:
    """The one of the `names` that a heading seems to misspell, or whose first word it starts with."""
    word = keyword(heading[:60])
    starts = [name for name in names if "_" in name and name.partition("_")[0] == word.partition("_")[0]]
    return next(iter(difflib.get_close_matches(word, names, 1, 0.75) or starts), None)
