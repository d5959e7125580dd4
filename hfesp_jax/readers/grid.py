"""A grid of cells from a CSV file or a sheet, and the columns that its header names."""

import difflib
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import InputError, quote
from ..files.tables import FIELDS, WITH_UNIT, field_named, letters
from ..files.text import keyword
from ..model.instance import plain_name
from .cells import NumberReader

HEADER_DEPTH = 50  # rows in which to look for a header


class Row(NamedTuple):
    number: int
    cells: Sequence[Any]  # None where empty; text is stripped

    def at(self, column: int | None) -> Any:
        return self.cells[column] if column is not None and column < len(self.cells) else None


@dataclass(frozen=True)
class TableOptions:
    columns: Mapping[str, str] = field(default_factory=dict)  # our field, and the user's heading for it
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal: expected '.' or ',', found {quote(self.decimal)}")
        for name in self.columns:
            if name not in FIELDS:
                raise InputError(f"columns: expected one of {', '.join(FIELDS)}, found {quote(name)}")

    def field_of(self, heading: Any) -> str | None:
        word = keyword(str(heading or "")[:200])
        for name, own in self.columns.items():
            if word and word == keyword(own):
                return name
        ours = field_named(word)
        return None if ours in self.columns else ours


@dataclass(frozen=True)
class Grid:
    rows: list[Row]  # those that are not empty
    sheet: str | None = None
    point_is_usual: bool = True  # False where the delimiter suggests decimal commas

    def place(self, row: Row, column: int | None = None, heading: Any = None) -> str:
        sheet = "" if self.sheet is None else f"sheet {quote(self.sheet)}, "
        where = "" if column is None else f", column {letters(column)}" + (f" ({heading})" if heading else "")
        return f"{sheet}row {row.number}{where}"

    def header_of(self, wanted: Collection[str], options: TableOptions) -> tuple[int, int]:
        """The index of the first row that names most of the `wanted` fields, and how many it names."""
        counts = [
            len({options.field_of(cell) for cell in row.cells} & {*wanted}) for row in self.rows[:HEADER_DEPTH]
        ]
        return (counts.index(max(counts)), max(counts)) if counts else (0, 0)


class Table:
    """The rows under a header. Columns in `claimed` are the caller's; any other unknown one is reported."""

    def __init__(
        self,
        grid: Grid,
        header: int,
        wanted: Sequence[str],
        options: TableOptions,
        claimed: Collection[int] = (),
    ) -> None:
        self.grid, self.header, self.rows = grid, grid.rows[header], grid.rows[header + 1 :]
        self.columns: dict[str, int] = {}
        unknown = []
        for column, heading in enumerate(self.header.cells):
            name = options.field_of(heading)
            if heading is None or column in claimed:
                continue
            if name is None or name not in wanted:
                unknown.append(column)
            elif self.columns.setdefault(name, column) != column:
                raise InputError(f"{grid.place(self.header, column)}: a second column for {name}")
        if not self.rows:
            raise InputError(f"{grid.place(self.header)}: no rows follow the header")
        self._judge(
            unknown, [name for name in wanted if name not in self.columns and name != "instance"], options
        )
        self._require_one_unit()
        numeric = [
            *claimed,
            *(column for name, column in self.columns.items() if name.endswith(("time", "power"))),
        ]
        cells = (row.at(column) for row in self.rows for column in numeric)
        self.number = NumberReader(cells, options.decimal, grid.point_is_usual)

    def place(self, row: Row, name: str) -> str:
        return self.grid.place(row, self.columns.get(name), name)

    def require(self, *names: str) -> None:
        for name in names:
            if name not in self.columns:
                found = ", ".join(quote(cell) for cell in self.header.cells[:15] if cell is not None)
                raise InputError(
                    f"{self.grid.place(self.header)}: no column {name} among {found}; see --column"
                )

    def _judge(self, unknown: list[int], absent: list[str], options: TableOptions) -> None:
        for name in absent:
            if options.columns.get(name):
                raise InputError(
                    f"{self.grid.place(self.header)}: no column {quote(options.columns[name])} for {name}"
                )
        absent = [name for name in absent if name not in options.columns]
        for column in unknown:
            heading = self.header.cells[column]
            if meant := likely_meant(str(heading), absent):
                raise InputError(
                    f"{self.grid.place(self.header, column)}: unknown column {quote(heading)}; "
                    f"if it is {meant}, "
                    f"rename it or give --column {meant}=HEADING, and if not, give --column {meant}="
                )
        headless = {
            n
            for row in self.rows
            for n, cell in enumerate(row.cells)
            if cell is not None and self.header.at(n) is None
        }
        ignored = [quote(self.header.cells[column]) for column in unknown] + [
            letters(n) for n in sorted(headless) if n
        ]
        if ignored:
            defaults = f"; not given: {', '.join(absent)}" if absent else ""
            warnings.warn(
                f"{self.grid.place(self.header)}: ignored columns {', '.join(ignored[:15])}{defaults}",
                stacklevel=2,
            )

    def _require_one_unit(self) -> None:
        for kind in "time", "power":
            headings = [
                str(self.header.cells[column]) for name, column in self.columns.items() if name.endswith(kind)
            ]
            if len({unit[2] for each in headings if (unit := WITH_UNIT.fullmatch(keyword(each)))}) > 1:
                raise InputError(
                    f"{self.grid.place(self.header)}: the units differ ({', '.join(map(quote, headings))})"
                )


def likely_meant(heading: str, names: Sequence[str]) -> str | None:
    """The name that a heading misspells, or starts as."""
    word = keyword(heading[:60])
    starts = [name for name in names if "_" in name and name.partition("_")[0] == word.partition("_")[0]]
    return next(iter(difflib.get_close_matches(word, names, 1, 0.75) or starts), None)


def tidy_cell(value: Any) -> Any:
    return plain_name(value.lstrip("\ufeff")) or None if isinstance(value, str) else value
