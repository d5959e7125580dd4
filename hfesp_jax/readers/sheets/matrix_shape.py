"""Which rows and columns of a grid are a matrix's times, and which are something else."""

import statistics
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from ... import limits
from ...errors import InputError, quote
from ...files import headings
from ...files.tables import NEEDS, OF_JOB, OF_MACHINE, OF_STAGE
from ...files.text import folded, keyword
from ...files.totals import is_called_a_total
from ..formats.grid import HEADER_DEPTH, Fault, Grid, Row
from ..notes import note
from ..options import TableOptions
from ..spelling import suggestion
from . import cells, other_columns
from .columns import Values, likely_meant
from .details import describing_columns
from .matrix_totals import derived_lines
from .quantities import is_date

COUNT = "number of machines"
_ROW_FACTS = ("stage", *OF_MACHINE, *OF_STAGE)
_FEWEST_COUNTED = 3  # 1, 2 may well be times


class Matrix:
    """`listed` are the machines of another sheet, which leave no doubt about the columns.

    A workbook that is `ours` gives every job a release time, which a row added later is unlikely to have.
    """

    def __init__(
        self, grid: Grid, options: TableOptions, listed: Sequence[str] = (), ours: bool = False
    ) -> None:
        self.grid, self.options, self.ours = grid, options, ours
        self.values = Values(grid, [cell for row in grid.rows for cell in row.cells], options)
        index = _header_of_machines(grid, listed) if listed else self._header()
        self.headed = index >= 0
        self.header = grid.rows[index] if self.headed else Row(grid.rows[~index].number, ())
        self.index = index if self.headed else ~index
        self.rows = grid.rows[self.index + self.headed :]
        if not self.rows:
            raise InputError(f"{grid.place(self.header)}: no rows follow the header")
        self.columns = _columns_of_machines(grid, self.header, listed) if listed else []
        used = sorted({*self.header.filled(), *(column for row in self.rows for column in row.filled())})
        limits.require_at_most(len(used), 2 * limits.MACHINES, "columns")
        others = [column for column in used if column not in self.columns]
        self.named = self._named(others, used[0], bool(listed))
        if (after := self.named.get("after")) is not None:  # "1,2" there shows no decimal comma
            sample = [cell for row in grid.rows for n, cell in enumerate(row.cells) if n != after]
            self.values = Values(grid, sample, options)
        self.facts = self._rows_of_facts(bool(listed))
        others = [column for column in others if column not in self.named.values()]
        self.details = describing_columns(self.header, others)
        self._judge_columns([column for column in others if column not in self.details], listed)
        self._drop_total_rows()
        if not listed:
            self._drop_total_columns()
            self._judge_values()
        if self.headed:
            grid.set_header(self.header, [*self.columns, *self.named.values()])

    def label(self, row: Row) -> str:
        cell = row.at(self.named.get("job"))
        return "" if cell is None else cells.shown(cell)

    def row_above(self) -> Row | None:
        return self.grid.rows[self.index - 1] if self.headed and self.index else None

    def _is_our_job(self, row: Row) -> bool:
        return self.ours and row.at(self.named.get("release_time")) is not None

    def _is_time(self, cell: Any) -> bool:
        return isinstance(cell, Fault) or cells.is_barred(cell) or self.values.seconds(cell) is not None

    def _header(self) -> int:
        """Its index; or, if there is none, the complement of the first row's."""
        top = self.grid.rows[:HEADER_DEPTH]
        usual = max(len(row.filled()) for row in top)
        for index, row in enumerate(top):
            filled = [row.cells[column] for column in row.filled()]
            times = [cell for cell in filled if self._is_time(cell)]
            over_jobs = self.options.assign(filled[:1], ["job"]) and len(filled) >= max(2, usual - 1)
            # Unless it is a job called so: numbered stages count up.
            if over_jobs and (not times or _counts_up([self.values.seconds(cell) for cell in times], 1)):
                return index
            # A title has few cells, or one that is merged over many.
            if times and 2 * len(filled) >= usual and (len(filled) > 1 or usual == 1):
                is_corner_blank = index + 1 < len(top) and row.filled()[0] > top[index + 1].filled()[0]
                if is_corner_blank and _counts_up([self.values.seconds(cell) for cell in filled], 1):
                    return index
                above = top[index - 1] if index else Row(0, ())
                distinct = {above.cells[column] for column in above.filled()}
                return (
                    index - 1 if len(distinct) >= min(2, usual) and 2 * len(above.filled()) >= usual else ~index
                )
        raise InputError(
            f"{self.grid.place(top[0])}: found neither a table's header nor rows of times; see --column"
        )

    def _named(self, others: list[int], first: int, listed: bool) -> dict[str, int]:
        """The columns of the jobs' names and of their facts."""
        free = [cell if column in others else None for column, cell in enumerate(self.header.cells)]
        named = self.options.assign(free, ("job", *OF_JOB))
        for name in "job", *OF_JOB:
            if self.options.columns.get(name) and name not in named:
                raise InputError(
                    f"{self.grid.place(self.header)}: no column {quote(self.options.columns[name])} for {name}"
                )
        if "job" in named or "job" in self.options.columns or first not in others or first in named.values():
            return named
        given = [row.at(first) for row in self.rows]
        if (
            listed
            or (self.headed and self.header.at(first) is None)
            or 2 * sum(map(self._is_time, given)) <= sum(cell is not None for cell in given)
        ):
            return named | {"job": first}
        numbers = [self.values.seconds(cell) for cell in given if not is_called_a_total(str(cell))]
        rest = [
            x
            for row in self.rows[:HEADER_DEPTH]
            for cell in row.cells[first + 1 :]
            if (x := self.values.seconds(cell))
        ]
        codes = (
            bool(rest)
            and len(set(numbers)) == len(numbers)
            and all(
                x and x.denominator == 1 and x > other_columns.FAR_LARGER * statistics.median(rest)
                for x in numbers
            )
        )
        place = self.grid.place(None, first, self.header.at(first))
        if rest and (
            codes or _counts_up(numbers, _FEWEST_COUNTED) or any(str(cell).startswith("00") for cell in given)
        ):
            note(f"{place} is taken to number the jobs; if it holds times, give --column job=")
            return named | {"job": first}
        if self.headed:
            note(
                f"no column names the jobs, so {place} holds times; if it names them, give --column job=HEADING"
            )
        return named

    def _rows_of_facts(self, listed: bool) -> dict[str, Row]:
        """Such as the machines' powers, under their times."""
        found: dict[str, Row] = {}
        for row in self.rows if "job" in self.named else ():
            if other_columns.counts_machines(self.label(row)) and not (listed or COUNT in found):
                found[COUNT] = row
                continue
            meant = self.options.assign([row.at(self.named["job"])], _ROW_FACTS)
            if meant and (name := next(iter(meant))) not in found and not self._is_our_job(row):
                given = [
                    cell
                    for column, cell in enumerate(row.cells)
                    if cell is not None and column != self.named["job"]
                ]
                # A job may be called "step" or "buffer".
                if (
                    name not in ("stage", "buffer", *NEEDS)
                    or not all(map(self._is_time, given))
                    or keyword(self.label(row)) == "stage"
                ):
                    found[name] = row
        self.rows = [row for row in self.rows if all(row is not each for each in found.values())]
        return found

    def _judge_columns(self, others: list[int], listed: Sequence[str]) -> None:
        absent = [name for name in OF_JOB[:1] if name not in self.named and name not in self.options.columns]
        numeric = {n: self.header.at(n) for n in others if any(self._is_time(row.at(n)) for row in self.rows)}
        for column in others:
            heading = self.header.at(column)
            given = [cell for row in self.rows if (cell := row.at(column)) is not None]
            if isinstance(heading, str) and (meant := likely_meant(heading, absent)):
                raise InputError(
                    f"{self.grid.place(self.header, column)}: unknown column {quote(heading)}; "
                    f"if it is {meant}, "
                    f"rename it or give --column {meant}=HEADING, and if not, give --column {meant}="
                )
            reason: str | None
            if listed:
                reason = "it is no machine of the sheet of machines" + suggestion(str(heading), listed)
            elif column not in numeric:
                reason = "it holds dates" if any(map(is_date, given)) else "it holds no times"
            elif self.headed and heading is None and len(given) < len(self.rows):
                reason = "it has no heading"
            else:
                reason = other_columns.column_reason(heading, numeric.values())
            if reason:
                self.grid.dismiss(reason, column=column, label=heading)
            else:
                self.columns.append(column)
        if not self.columns:
            raise InputError(f"{self.grid.place(self.header)}: no column holds times")

    def _judge_values(self) -> None:
        plain = [column for column in self.columns if not headings.split(self.header.at(column)).unit]
        top = self.rows[:HEADER_DEPTH]
        sure, doubtful = other_columns.by_values(
            {n: [x for row in top if (x := self.values.seconds(row.at(n))) is not None] for n in plain}
        )
        for index in other_columns.unlike_the_rest([self.header.at(column) for column in plain]):
            doubtful.setdefault(plain[index], "its heading is unlike the others")
        for column, reason in (doubtful | sure).items():
            place = self.grid.place(None, column, self.header.at(column))
            if column in sure:
                self.grid.dismiss(reason, column=column, label=self.header.at(column))
                self.columns.remove(column)
            else:
                note(f"{place} is taken for times, though {reason}; remove it if it is no stage")
        if len(self.columns) == 1 and not self.options.assign(self.header.cells, ["job"]):
            note(f"only {self.grid.place(None, self.columns[0])} holds times, so the line has one stage")

    def _lines(self) -> list[list[Fraction | None]]:
        known: dict[tuple[Any, Any], Fraction | None] = {}
        pairs = [[(row.at(column), self.header.at(column)) for column in self.columns] for row in self.rows]
        return [
            [known[x] if x in known else known.setdefault(x, self.values.seconds(*x)) for x in row]
            for row in pairs
        ]

    def _drop_total_rows(self) -> None:
        rows = []
        for row in self.rows:
            if all(row.at(column) is None for column in self.columns):
                self.grid.dismiss("it has no times", row, label=self.label(row))
            elif other_columns.describes_machines(self.label(row)) and not self._is_our_job(row):
                self.grid.dismiss("by its name it is no job", row, label=self.label(row))
            else:
                rows.append(row)
        self.rows = rows
        places = [self.grid.place(row, None, self.label(row)) for row in rows]
        dropped = derived_lines(
            "row", list(map(self.label, rows)), self._lines(), places, list(map(self._is_our_job, rows))
        )
        for index, reason in dropped.items():
            self.grid.dismiss(reason, rows[index], label=self.label(rows[index]))
        self.rows = [row for index, row in enumerate(rows) if index not in dropped]

    def _drop_total_columns(self) -> None:
        labels = ["" if (cell := self.header.at(column)) is None else str(cell) for column in self.columns]
        places = [
            self.grid.place(None, column, label) for column, label in zip(self.columns, labels, strict=True)
        ]
        dropped = derived_lines("column", labels, list(zip(*self._lines(), strict=True)), places)
        for index, reason in dropped.items():
            self.grid.dismiss(reason, column=self.columns[index], label=labels[index])
        self.columns = [column for index, column in enumerate(self.columns) if index not in dropped]


def stands_for_stages(corner: Any, options: TableOptions) -> bool:
    meanings = options.meanings(corner)
    return "job" not in meanings and bool(meanings.keys() & {"stage", "machine"})


def _counts_up(numbers: Sequence[Any], fewest: int) -> bool:
    counted = list(range(len(numbers) + 1))
    return len(numbers) >= fewest and list(numbers) in (counted[:-1], counted[1:])


def _texts(row: Row) -> dict[int, list[str]]:
    """Each heading, and the same without its unit."""
    return {
        column: [cells.shown(row.cells[column]), headings.split(row.cells[column]).text]
        for column in row.filled()
    }


def _header_of_machines(grid: Grid, names: Sequence[str]) -> int:
    wanted = Counter(map(folded, names))
    found = [
        (wanted & Counter(word for texts in _texts(row).values() for word in set(map(folded, texts)))).total()
        for row in grid.rows[:HEADER_DEPTH]
    ]
    return found.index(max(found))


def _columns_of_machines(grid: Grid, header: Row, names: Sequence[str]) -> list[int]:
    """Machines of one name take their columns in order."""
    free, columns = _texts(header), []
    for name in names:
        matches = [n for n, texts in free.items() if texts[0] == name] or [
            n for n, texts in free.items() if folded(name) in map(folded, texts)
        ]
        if not matches:
            close = suggestion(name, (texts[1] for texts in free.values()))
            raise InputError(f"{grid.place(header)}: no column for the machine {quote(name)}{close}")
        columns.append(matches[0])
        del free[matches[0]]
    for column in (n for n, texts in free.items() if texts[0] in names):
        raise InputError(
            f"{grid.place(header, column)}: a second column for the machine {quote(free[column][0])}"
        )
    return columns
