"""Which rows and columns of a grid are a matrix's times, and which are something else."""

import statistics
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

from ... import limits
from ...errors import InputError, quote
from ...files import headings
from ...files.erp_headings import per_piece
from ...files.tables import JOB_FIELDS, MACHINE_FIELDS, RESOURCE_FIELDS, STAGE_FIELDS
from ...files.text import folded, keyword
from ...files.totals import is_called_a_total
from ..formats.grid import HEADER_DEPTH, Cell, FaultyCell, Grid, Row
from ..notes import note
from ..options import TableOptions
from ..spelling import suggestion
from . import cells, non_time_columns
from .columns import CellParser, Table, likely_meant
from .details import describing_columns
from .matrix_totals import derived_lines
from .piece_times import PieceTimes
from .quantities import is_date

COUNT = "number of machines"
_ROW_FIELDS = ("stage", *MACHINE_FIELDS, *STAGE_FIELDS)
_FEWEST_COUNTED = 3  # 1, 2 may well be times


class Matrix:
    """Finds a matrix's header, its rows of jobs and its columns of times, and leaves out the rest with notes.

    `listed` are the machines of another sheet, which leave no doubt about the columns. A workbook that is
    `written_by_us` gives every job a release time, which a row that someone added is unlikely to have.
    `jobs` is the sheet of jobs, if there is one.

    Afterwards `rows` are the jobs and `columns` hold their times. `named` has the columns of the jobs' names
    and other fields, and `property_rows` the rows that describe the machines, such as their powers.
    `piece_times` knows the columns that go by the piece, whose headings no longer say so in `header`.
    """

    def __init__(
        self,
        grid: Grid,
        options: TableOptions,
        listed: Sequence[str] = (),
        written_by_us: bool = False,
        jobs: Table | None = None,
    ) -> None:
        self.grid, self.options, self.written_by_us = grid, options, written_by_us
        self.values = CellParser(grid, [cell for row in grid.rows for cell in row.cells], options)
        self.index, self.headed = (_header_of_machines(grid, listed), True) if listed else self._find_start()
        first_row = grid.rows[self.index]
        self.header = first_row if self.headed else Row(first_row.number, ())
        self.rows = grid.rows[self.index + 1 :] if self.headed else grid.rows[self.index :]
        if not self.rows:
            raise InputError(f"{grid.place(self.header)}: no rows follow the header")
        self.columns = _columns_of_machines(grid, self.header, listed) if listed else []
        used = sorted({*self.header.filled(), *(column for row in self.rows for column in row.filled())})
        limits.require_at_most(len(used), 2 * limits.MACHINES, "columns")
        others = [column for column in used if column not in self.columns]
        self.named = self._named(others, used[0], bool(listed))
        if (after := self.named.get("after")) is not None:  # "1,2" there shows no decimal comma
            sample = [cell for row in grid.rows for n, cell in enumerate(row.cells) if n != after]
            self.values = CellParser(grid, sample, options)
        self.property_rows = self._take_property_rows(bool(listed))
        others = [column for column in others if column not in self.named.values()]
        self.details = describing_columns(self.header, others)
        others = [column for column in others if column not in self.details]
        self.piece_times = self._take_piece_times(others, listed, jobs)
        quantity = self.piece_times.quantity_column
        self._choose_columns_of_times([column for column in others if column != quantity], listed)
        self._drop_total_rows()
        if not listed:
            self._drop_total_columns()
            self._check_columns_by_their_values()
        if self.headed:
            grid.set_header(self.header, [*self.columns, *self.named.values()])

    def label(self, row: Row) -> str:
        cell = row.at(self.named.get("job"))
        return "" if cell is None else cells.shown(cell)

    def row_above(self) -> Row | None:
        return self.grid.rows[self.index - 1] if self.headed and self.index else None

    def _is_our_job(self, row: Row) -> bool:
        return self.written_by_us and row.at(self.named.get("release_time")) is not None

    def _is_time(self, cell: Cell) -> bool:
        return isinstance(cell, FaultyCell) or cells.is_dash(cell) or self.values.seconds(cell) is not None

    def _find_start(self) -> tuple[int, bool]:
        """The index of the matrix's first row, and whether that row is a header."""
        top = self.grid.rows[:HEADER_DEPTH]
        widest = max(len(row.filled()) for row in top)
        for index, row in enumerate(top):
            filled = [row.cells[column] for column in row.filled()]
            times = [cell for cell in filled if self._is_time(cell)]
            heads_jobs = self.options.assign(filled[:1], ["job"]) and len(filled) >= max(2, widest - 1)
            # A row that starts with "job" is the header, unless it holds times. Stages may be numbered, though.
            if heads_jobs and (not times or _counts_up([self.values.seconds(cell) for cell in times], 1)):
                return index, True
            # A title has few cells, or one that is merged over many.
            if times and 2 * len(filled) >= widest and (len(filled) > 1 or widest == 1):
                is_corner_blank = index + 1 < len(top) and row.filled()[0] > top[index + 1].filled()[0]
                if is_corner_blank and _counts_up([self.values.seconds(cell) for cell in filled], 1):
                    return index, True
                above = top[index - 1] if index else Row(0, ())
                distinct = {above.cells[column] for column in above.filled()}
                has_header = len(distinct) >= min(2, widest) and 2 * len(above.filled()) >= widest
                return (index - 1, True) if has_header else (index, False)
        raise InputError(
            f"{self.grid.place(top[0])}: found neither a table's header nor rows of times; see --column"
        )

    def _named(self, others: list[int], first: int, listed: bool) -> dict[str, int]:
        """The columns of the jobs' names and other fields.

        If no heading names the jobs, the `first` column does so, provided that it holds mostly text, or numbers
        that look like a count or like order numbers.
        """
        free = [cell if column in others else None for column, cell in enumerate(self.header.cells)]
        named = self.options.assign(free, ("job", *JOB_FIELDS))
        for name in "job", *JOB_FIELDS:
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
        other_times = [
            Fraction(number)
            for row in self.rows[:HEADER_DEPTH]
            for cell in row.cells[first + 1 :]
            if (number := self.values.seconds(cell))
        ]
        are_order_numbers = (
            bool(other_times)
            and len(set(numbers)) == len(numbers)
            and all(
                number
                and number.denominator == 1
                and number > non_time_columns.FAR_LARGER * statistics.median(other_times)
                for number in numbers
            )
        )
        place = self.grid.place(None, first, self.header.at(first))
        if other_times and (
            are_order_numbers
            or _counts_up(numbers, _FEWEST_COUNTED)
            or any(str(cell).startswith("00") for cell in given)
        ):
            note(f"{place} is taken to number the jobs; if it holds times, give --column job=")
            return named | {"job": first}
        if self.headed:
            note(
                f"no column names the jobs, so {place} holds times; if it names them, give --column job=HEADING"
            )
        return named

    def _take_property_rows(self, listed: bool) -> dict[str, Row]:
        """Takes the rows that describe the machines, such as their powers, out of the rows of jobs."""
        property_rows: dict[str, Row] = {}
        for row in self.rows if "job" in self.named else ():
            if non_time_columns.counts_machines(self.label(row)) and not (listed or COUNT in property_rows):
                property_rows[COUNT] = row
                continue
            meant = self.options.assign([row.at(self.named["job"])], _ROW_FIELDS)
            if meant and (name := next(iter(meant))) not in property_rows and not self._is_our_job(row):
                given = [
                    cell
                    for column, cell in enumerate(row.cells)
                    if cell is not None and column != self.named["job"]
                ]
                # A job may be called "step" or "buffer".
                if (
                    name not in ("stage", "buffer", *RESOURCE_FIELDS)
                    or not all(map(self._is_time, given))
                    or keyword(self.label(row)) == "stage"
                ):
                    property_rows[name] = row
        self.rows = [row for row in self.rows if all(row is not taken for taken in property_rows.values())]
        return property_rows

    def _take_piece_times(self, others: list[int], listed: Sequence[str], jobs: Table | None) -> PieceTimes:
        """Finds the times that go by the piece, and leaves only a name and a unit in their headings."""
        as_written, plain = self.header, list(self.header.cells)
        times = []
        for column in sorted([*self.columns, *others]):
            pieces, heading = per_piece(as_written.at(column))
            is_only_a_name = self.written_by_us and as_written.at(column) in listed
            if pieces and not is_only_a_name:
                plain[column] = heading
                # "Cost per piece" is no time.
                if column in self.columns or not (listed or non_time_columns.column_reason(heading, ())):
                    times.append(column)
        self.header = Row(as_written.number, plain)
        return PieceTimes(self.grid, as_written, times, others, jobs)

    def _choose_columns_of_times(self, others: list[int], listed: Sequence[str]) -> None:
        """Adds the `others` to the columns of times, but leaves out those whose heading or cells speak against
        it.
        """
        absent = [
            name for name in JOB_FIELDS[:1] if name not in self.named and name not in self.options.columns
        ]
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
                reason = non_time_columns.column_reason(heading, numeric.values())
            if reason:
                self.grid.dismiss(reason, column=column, label=heading)
            else:
                self.columns.append(column)
        if not self.columns:
            raise InputError(f"{self.grid.place(self.header)}: no column holds times")

    def _check_columns_by_their_values(self) -> None:
        """Leaves out the columns whose numbers are dates, and notes those that stand out from the rest."""
        unitless = [column for column in self.columns if not headings.split(self.header.at(column)).unit]
        top = self.rows[:HEADER_DEPTH]
        sure, doubtful = non_time_columns.by_values(
            {
                n: [Fraction(time) for row in top if (time := self.values.seconds(row.at(n))) is not None]
                for n in unitless
            }
        )
        for index in non_time_columns.unlike_the_rest([self.header.at(column) for column in unitless]):
            doubtful.setdefault(unitless[index], "its heading is unlike the others")
        for column, reason in (doubtful | sure).items():
            place = self.grid.place(None, column, self.header.at(column))
            if column in sure:
                self.grid.dismiss(reason, column=column, label=self.header.at(column))
                self.columns.remove(column)
            else:
                note(f"{place} is taken for times, though {reason}; remove it if it is no stage")
        if len(self.columns) == 1 and not self.options.assign(self.header.cells, ["job"]):
            note(f"only {self.grid.place(None, self.columns[0])} holds times, so the line has one stage")

    def _times_in_seconds(self) -> list[list[Fraction | int | None]]:
        """The times by row and column. A matrix repeats its values, so each is parsed once."""
        seconds = cache(self.values.seconds)
        return [
            [seconds(row.at(column), self.header.at(column)) for column in self.columns] for row in self.rows
        ]

    def _drop_total_rows(self) -> None:
        """Leaves out the rows that are no jobs: those without times, those about the machines, and totals."""
        rows = []
        for row in self.rows:
            if all(row.at(column) is None for column in self.columns):
                self.grid.dismiss("it has no times", row, label=self.label(row))
            elif non_time_columns.describes_machines(self.label(row)) and not self._is_our_job(row):
                self.grid.dismiss("by its name it is no job", row, label=self.label(row))
            else:
                rows.append(row)
        self.rows = rows
        places = [self.grid.place(row, None, self.label(row)) for row in rows]
        dropped = derived_lines(
            "row",
            list(map(self.label, rows)),
            self._times_in_seconds(),
            places,
            list(map(self._is_our_job, rows)),
        )
        for index, reason in dropped.items():
            self.grid.dismiss(reason, rows[index], label=self.label(rows[index]))
        self.rows = [row for index, row in enumerate(rows) if index not in dropped]

    def _drop_total_columns(self) -> None:
        labels = ["" if (cell := self.header.at(column)) is None else str(cell) for column in self.columns]
        places = [
            self.grid.place(None, column, label) for column, label in zip(self.columns, labels, strict=True)
        ]
        dropped = derived_lines("column", labels, list(zip(*self._times_in_seconds(), strict=True)), places)
        for index, reason in dropped.items():
            self.grid.dismiss(reason, column=self.columns[index], label=labels[index])
        self.columns = [column for index, column in enumerate(self.columns) if index not in dropped]


def stands_for_stages(corner: Cell, options: TableOptions) -> bool:
    meanings = options.meanings(corner)
    return "job" not in meanings and bool(meanings.keys() & {"stage", "machine"})


def _counts_up(numbers: Sequence[Fraction | int | None], fewest: int) -> bool:
    """Whether there are at least `fewest` numbers, and they count up from 0 or from 1."""
    counted = list(range(len(numbers) + 1))
    return len(numbers) >= fewest and list(numbers) in (counted[:-1], counted[1:])


def _texts(row: Row) -> dict[int, list[str]]:
    """Each heading, and the same without its unit."""
    return {
        column: [cells.shown(row.cells[column]), headings.split(row.cells[column]).text]
        for column in row.filled()
    }


def _header_of_machines(grid: Grid, names: Sequence[str]) -> int:
    """The index of the row that names the most of these machines."""
    wanted = Counter(map(folded, names))
    counts = [
        (wanted & Counter(word for texts in _texts(row).values() for word in set(map(folded, texts)))).total()
        for row in grid.rows[:HEADER_DEPTH]
    ]
    return counts.index(max(counts))


def _columns_of_machines(grid: Grid, header: Row, names: Sequence[str]) -> list[int]:
    """The column of each machine. Machines of one name take their columns in order."""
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
