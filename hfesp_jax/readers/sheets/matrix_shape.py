"""Which rows and columns of a grid are a matrix's times, and which are something else."""

import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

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
from .columns import CellParser, Table, refuse_if_misspelt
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
        self, grid: Grid, options: TableOptions, listed: Sequence[str], written_by_us: bool, jobs: Table | None
    ) -> None:
        self.grid, self.options, self.written_by_us = grid, options, written_by_us
        self.listed = listed
        self.values = CellParser(grid, grid.all_cells(), options)
        self.index, self.headed = (_header_of_machines(grid, listed), True) if listed else self._find_start()
        first_row = grid.rows[self.index]
        self.header = first_row if self.headed else Row(first_row.number, ())
        self.rows = grid.rows[self.index + 1 :] if self.headed else grid.rows[self.index :]
        if not self.rows:
            raise InputError(f"{grid.place(self.header)}: no rows follow the header")

        # Each step takes the columns that it knows out of the `others`.
        self.columns = _columns_of_machines(grid, self.header, listed) if listed else []
        used = sorted({column for row in (self.header, *self.rows) for column in row.filled()})
        limits.require_at_most(len(used), 2 * limits.MACHINES, "columns")
        others = [column for column in used if column not in self.columns]
        self.named = self._columns_of_fields(others, used[0])
        if (after := self.named.get("after")) is not None:  # "1,2" there shows no decimal comma
            sample = [cell for row in grid.rows for cell in row.without(after).cells]
            self.values = CellParser(grid, sample, options)
        self.property_rows = self._take_property_rows()
        others = [column for column in others if column not in self.named.values()]
        self.details = describing_columns(self.header, others)
        others = [column for column in others if column not in self.details]
        self.piece_times = self._take_piece_times(others, jobs)
        others = [column for column in others if column != self.piece_times.quantity_column]
        self._choose_columns_of_times(others)

        self._drop_total_rows()
        if not listed:
            self._drop_total_columns()
            self._check_columns_by_their_values()
        if self.headed:
            grid.set_header(self.header, [*self.columns, *self.named.values()])

    def label(self, row: Row) -> str:
        """The text in the row's column of names."""
        cell = row.at(self.named.get("job"))
        return "" if cell is None else cells.shown(cell)

    def row_above(self) -> Row | None:
        return self.grid.rows[self.index - 1] if self.headed and self.index else None

    def _is_our_job(self, row: Row) -> bool:
        return self.written_by_us and row.at(self.named.get("release_time")) is not None

    def _is_time(self, cell: Cell) -> bool:
        return isinstance(cell, FaultyCell) or cells.is_dash(cell) or self.values.seconds(cell) is not None

    def _are_numbered_headings(self, labels: list[Cell]) -> bool:
        return _counts_up([self.values.seconds(cell) for cell in labels], fewest=1)

    def _find_start(self) -> tuple[int, bool]:
        """The index of the matrix's first row, and whether that row is a header."""
        top = self.grid.rows[:HEADER_DEPTH]
        widest = max(len(row.filled()) for row in top)
        for index, row in enumerate(top):
            values = row.values()
            times = [cell for cell in values if self._is_time(cell)]
            # A row that starts with "job" is the header, unless it holds times. Stages may be numbered, though.
            heads_jobs = self.options.assign(values[:1], ["job"]) and len(values) >= max(2, widest - 1)
            if heads_jobs and (not times or self._are_numbered_headings(times)):
                return index, True
            is_a_title = 2 * len(values) < widest or (len(values) == 1 and widest > 1)
            if is_a_title or not times:
                continue
            is_corner_blank = index + 1 < len(top) and row.filled()[0] > top[index + 1].filled()[0]
            if is_corner_blank and self._are_numbered_headings(values):
                return index, True
            # The row above is the header, unless it is a title: one with few cells, or one merged over many.
            above = top[index - 1].values() if index else []
            has_header = len(set(above)) >= min(2, widest) and 2 * len(above) >= widest
            return (index - 1, True) if has_header else (index, False)
        raise InputError(
            f"{self.grid.place(top[0])}: found neither a table's header nor rows of times; see --column"
        )

    def _columns_of_fields(self, others: list[int], first: int) -> dict[str, int]:
        """The columns of the jobs' names and other fields, among the `others`.

        If no heading names the jobs, the `first` column may do so.
        """
        free_headings = [cell if column in others else None for column, cell in enumerate(self.header.cells)]
        columns = self.options.assign(free_headings, ("job", *JOB_FIELDS))
        for name in "job", *JOB_FIELDS:
            if (heading := self.options.columns.get(name)) and name not in columns:
                raise InputError(f"{self.grid.place(self.header)}: no column {quote(heading)} for {name}")
        is_job_settled = "job" in columns or "job" in self.options.columns
        is_first_free = first in others and first not in columns.values()
        if not is_job_settled and is_first_free and self._names_the_jobs(first):
            columns["job"] = first
        return columns

    def _names_the_jobs(self, column: int) -> bool:
        """Whether the first column names the jobs, although no heading says so. A doubt gets a note."""
        if self.listed or (self.headed and self.header.at(column) is None):
            return True
        labels = [row.at(column) for row in self.rows]
        is_mostly_text = 2 * sum(map(self._is_time, labels)) <= sum(label is not None for label in labels)
        if is_mostly_text:
            return True
        place = self.grid.place(None, column, self.header.at(column))
        if self._numbers_the_jobs(column):
            note(f"{place} is taken to number the jobs; if it holds times, give --column job=")
            return True
        if self.headed:
            note(
                f"no column names the jobs, so {place} holds times; if it names them, give --column job=HEADING"
            )
        return False

    def _numbers_the_jobs(self, column: int) -> bool:
        """Whether a column's numbers count up, are padded with zeros, or look like order numbers."""
        other_times = [
            Fraction(time)
            for row in self.rows[:HEADER_DEPTH]
            for cell in row.cells[column + 1 :]
            if (time := self.values.seconds(cell))
        ]
        if not other_times:
            return False
        labels = [row.at(column) for row in self.rows]
        numbers = [self.values.seconds(label) for label in labels if not is_called_a_total(str(label))]
        is_padded = any(str(label).startswith("00") for label in labels)
        return is_padded or _counts_up(numbers, _FEWEST_COUNTED) or _are_order_numbers(numbers, other_times)

    def _take_property_rows(self) -> dict[str, Row]:
        """Takes the rows that describe the machines, such as their powers, out of the rows of jobs."""
        property_rows: dict[str, Row] = {}
        if "job" not in self.named:
            return property_rows
        for row in self.rows:
            may_count_machines = not self.listed and COUNT not in property_rows
            if may_count_machines and non_time_columns.counts_machines(self.label(row)):
                property_rows[COUNT] = row
            elif field := self._field_of_row(row):
                property_rows.setdefault(field, row)
        self.rows = [row for row in self.rows if all(row is not taken for taken in property_rows.values())]
        return property_rows

    def _field_of_row(self, row: Row) -> str | None:
        """The field of machines or stages that a row's label names, unless the row is a job of such a name."""
        name_column = self.named["job"]
        field = next(iter(self.options.assign([row.at(name_column)], _ROW_FIELDS)), None)
        if field is None or self._is_our_job(row):
            return None
        # A job may be called "step" or "buffer". Those fields hold words, whereas a job's row holds times.
        may_name_a_job = field in ("stage", "buffer", *RESOURCE_FIELDS) and keyword(self.label(row)) != "stage"
        is_a_job = may_name_a_job and all(map(self._is_time, row.without(name_column).values()))
        return None if is_a_job else field

    def _take_piece_times(self, others: list[int], jobs: Table | None) -> PieceTimes:
        """Finds the times that go by the piece, and leaves only a name and a unit in their headings."""
        as_written, plain = self.header, list(self.header.cells)
        times = []
        for column in sorted([*self.columns, *others]):
            pieces, heading = per_piece(as_written.at(column))
            is_only_a_name = self.written_by_us and as_written.at(column) in self.listed
            if pieces and not is_only_a_name:
                plain[column] = heading
                # "Cost per piece" is no time.
                if column in self.columns or not (self.listed or non_time_columns.column_reason(heading, ())):
                    times.append(column)
        self.header = Row(as_written.number, plain)
        return PieceTimes(self.grid, as_written, times, others, jobs)

    def _choose_columns_of_times(self, others: list[int]) -> None:
        """Adds the `others` to the columns of times, unless their headings or their cells speak against it."""
        has_release_times = "release_time" in self.named or "release_time" in self.options.columns
        numeric = {n: self.header.at(n) for n in others if any(self._is_time(row.at(n)) for row in self.rows)}
        for column in others:
            heading = self.header.at(column)
            if isinstance(heading, str) and not has_release_times:
                refuse_if_misspelt(heading, ["release_time"], self.grid.place(self.header, column))
            if reason := self._why_no_times(column, numeric):
                self.grid.dismiss(reason, column=column, label=heading)
            else:
                self.columns.append(column)
        if not self.columns:
            raise InputError(f"{self.grid.place(self.header)}: no column holds times")

    def _why_no_times(self, column: int, numeric: Mapping[int, Cell]) -> str | None:
        """The reason to leave out a column, if any. `numeric` has the headings of those that hold numbers."""
        heading = self.header.at(column)
        if self.listed:
            return "it is no machine of the sheet of machines" + suggestion(str(heading), self.listed)
        values = [cell for row in self.rows if (cell := row.at(column)) is not None]
        if column not in numeric:
            return "it holds dates" if any(map(is_date, values)) else "it holds no times"
        if self.headed and heading is None and len(values) < len(self.rows):
            return "it has no heading"
        return non_time_columns.column_reason(heading, numeric.values())

    def _check_columns_by_their_values(self) -> None:
        """Leaves out the columns whose numbers are dates, and notes those that stand out from the rest."""
        unitless = [column for column in self.columns if not headings.split(self.header.at(column)).unit]
        top = self.rows[:HEADER_DEPTH]
        numbers = {
            column: [Fraction(time) for row in top if (time := self.values.seconds(row.at(column))) is not None]
            for column in unitless
        }
        sure, doubtful = non_time_columns.by_values(numbers)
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
        labels, are_our_jobs = list(map(self.label, rows)), list(map(self._is_our_job, rows))
        places = [self.grid.place(row, None, label) for row, label in zip(rows, labels, strict=True)]
        dropped = derived_lines("row", labels, self._times_in_seconds(), places, are_our_jobs)
        for index, reason in dropped.items():
            self.grid.dismiss(reason, rows[index], label=labels[index])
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


def _are_order_numbers(numbers: Sequence[Fraction | int | None], times: Sequence[Fraction]) -> bool:
    """Whether the numbers are whole, all different, and far larger than the usual time."""
    least = non_time_columns.FAR_LARGER * statistics.median(times)
    are_large = all(number and number.denominator == 1 and number > least for number in numbers)
    return are_large and len(set(numbers)) == len(numbers)


class _Spellings(NamedTuple):
    """The two ways in which a heading may be a machine's name."""

    whole: str
    without_unit: str


def _spellings(header: Row) -> dict[int, _Spellings]:
    return {
        column: _Spellings(cells.shown(header.cells[column]), headings.split(header.cells[column]).text)
        for column in header.filled()
    }


def _header_of_machines(grid: Grid, names: Sequence[str]) -> int:
    """The index of the row that names the most of these machines."""
    wanted, counts = Counter(map(folded, names)), []
    for row in grid.rows[:HEADER_DEPTH]:
        present = Counter(word for both in _spellings(row).values() for word in set(map(folded, both)))
        counts.append((wanted & present).total())
    return counts.index(max(counts))


def _columns_of_machines(grid: Grid, header: Row, names: Sequence[str]) -> list[int]:
    """The column of each machine. Machines of one name take their columns in order."""
    free, columns = _spellings(header), []
    for name in names:
        matches = [column for column, heading in free.items() if heading.whole == name]
        if not matches:
            matches = [column for column, heading in free.items() if folded(name) in map(folded, heading)]
        if not matches:
            close = suggestion(name, (heading.without_unit for heading in free.values()))
            raise InputError(f"{grid.place(header)}: no column for the machine {quote(name)}{close}")
        columns.append(matches[0])
        del free[matches[0]]
    for column, heading in free.items():
        if heading.whole in names:
            place = grid.place(header, column)
            raise InputError(f"{place}: a second column for the machine {quote(heading.whole)}")
    return columns
