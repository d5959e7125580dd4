"""The reading log of one file: its errors, and every cell that no reader has used.

A reader takes the cells that it understands with `Grid.take`, or dismisses them with a reason. Whatever is left
is reported here, so a reader cannot drop a cell in silence by overlooking it.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from types import TracebackType
from typing import NamedTuple

from ..errors import InputError, quote
from ..files.errors import InputErrors
from ..files.tables import letters
from .formats.grid import NO_HEADER, Cell, Grid, Row
from .notes import LeftOut, leave_out
from .unsupported_features import asks_for_unsupported_feature, note_if_unsupported

MOST_ERRORS = 20
_MOST_ROW_NOTES, _MOST_COLUMNS_NAMED = 10, 50
_MOST_CELLS_JUDGED = 200  # of one unused column

# Given a heading and the cells under it, whether they could change the rule that their sheet states.
Guard = Callable[[Cell, Sequence[Cell]], bool]


class _Unused(NamedTuple):
    rows: list[Row]  # of which no cell was used
    cells: dict[int, list[Row]]  # by column, the other rows with an unused cell there


class ReadingLog:
    """Collects a file's errors, so that one run reports them all.

    `with log:` records an `InputError` that its block raises, and goes on after the block.
    """

    def __init__(self) -> None:
        self._errors: dict[str, None] = {}
        self._sheets: list[tuple[Grid, Guard | None]] = []

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> bool:
        if not isinstance(error, InputError) or isinstance(error, InputErrors):
            return False
        self.add_error(str(error))
        return True

    def add_error(self, message: str) -> None:
        if message not in self._errors and len(self._errors) == MOST_ERRORS:
            raise InputErrors([*self._errors, f"there are more errors than these {MOST_ERRORS}"])
        self._errors[message] = None

    def raise_errors(self) -> None:
        """Raises the errors so far, if any. Call it before a step that needs all earlier ones to succeed."""
        if len(self._errors) > 1:
            raise InputErrors(list(self._errors)) from None
        for message in self._errors:
            raise InputError(message) from None

    def open(self, grid: Grid, guard: Guard | None = None) -> Grid:
        """Registers a sheet.

        Its unused cells get a note, or an error if the `guard` says that they may matter.
        """
        self._sheets.append((grid, guard))
        return grid

    def close(self) -> None:
        """Reports what is unused, and raises the errors."""
        # A row with an error is read only in part, so then only whole columns can be judged.
        all_was_read = not self._errors
        sheets, self._sheets = self._sheets, []
        for grid, guard in sheets:
            if grid.usage.dismissed_whole:
                continue
            unused = _unused(grid)
            _note_unsupported(grid, unused)
            if all_was_read:
                _report_rows(grid, unused.rows)
            for message in _report_columns(grid, unused.cells, guard, all_was_read):
                self.add_error(message)
        self.raise_errors()


def _unused(grid: Grid) -> _Unused:
    """The rows and cells of a grid that were neither taken nor dismissed, and its unknown headings."""
    usage, unused = grid.usage, _Unused([], defaultdict(list))

    @cache
    def other_columns(used: int, width: int) -> list[int]:
        accounted_for = used | usage.dismissed_columns
        return [column for column in range(width) if not accounted_for >> column & 1]

    for row in grid.rows:
        if row.number in usage.dismissed_rows or (usage.header and row.number == usage.header.number):
            continue
        used = usage.taken.get(row.number, 0)
        columns = [column for column in other_columns(used, len(row.cells)) if row.cells[column] is not None]
        if used:
            for column in columns:
                unused.cells[column].append(row)
        elif columns:
            unused.rows.append(row)
    if header := usage.header:
        understood = usage.known_columns | usage.taken_columns()
        for column in other_columns(understood, len(header.cells)):
            if header.cells[column] is not None:
                unused.cells.setdefault(column, [])
    return unused


def _note_unsupported(grid: Grid, unused: _Unused) -> None:
    """Notes each unknown heading, and each label of a row that is left out, that asks for what we lack."""
    usage, header = grid.usage, grid.usage.header or NO_HEADER
    for column in header.filled():
        if not usage.known_columns >> column & 1:
            note_if_unsupported(header.at(column), grid.place(header, column, header.at(column)))
    dismissed = [row for row in grid.rows if row.number in usage.dismissed_rows]
    for row in *unused.rows, *dismissed:
        for label in row.values()[:1]:
            note_if_unsupported(label, grid.place(row, None, label))


def _report_rows(grid: Grid, rows: list[Row]) -> None:
    header = grid.usage.header
    for row in rows[:_MOST_ROW_NOTES]:
        is_above = header is not None and row.number < header.number
        why = "it stands above the header" if is_above else "it is taken for a remark"
        leave_out(grid.place(row, None, row.first_value()), why)
    if rest := rows[_MOST_ROW_NOTES:]:
        leave_out(f"{len(rest):,} more, from {grid.place(rest[0])} on", "they are taken for remarks")


def _report_columns(
    grid: Grid, cells: dict[int, list[Row]], guard: Guard | None, all_was_read: bool
) -> Iterator[str]:
    """Gives a note for each unused column, or yields an error if it could change the sheet's rule."""
    header, taken = grid.usage.header or NO_HEADER, grid.usage.taken_columns()
    ignored = []
    for column, rows in sorted(cells.items()):
        heading, is_wholly_unused = header.at(column), not taken >> column & 1
        is_known = bool(grid.usage.known_columns >> column & 1)
        if not all_was_read and (is_known or not is_wholly_unused):
            continue
        values = [row.cells[column] for row in rows[:_MOST_CELLS_JUDGED]]
        is_ignored_knowingly = str(heading).startswith("#") or asks_for_unsupported_feature(heading)
        if guard and values and not is_ignored_knowingly and guard(heading, values):
            yield (
                f"{grid.place(rows[0], column, heading)}: {quote(values[0])} could change this sheet's rule, "
                "but is not understood here; to ignore the column, start its heading with #"
            )
        elif is_wholly_unused and not grid.is_transposed:
            ignored.append(letters(column) if heading is None else quote(heading))
        else:
            others = f" and {len(rows) - 1:,} more like it" if len(rows) > 1 else ""
            first = rows[0] if rows else header
            leave_out(
                grid.place(first, column, heading) + others, f"{quote(first.at(column))} has no use there"
            )
    if ignored:
        _note_ignored_columns(grid, ignored)


def _note_ignored_columns(grid: Grid, names: list[str]) -> None:
    """Gives one note for all columns of which no cell was used, and names the usual ones that are missing."""
    of_sheet = f" of sheet {quote(grid.sheet)}" if grid.sheet else ""
    missing = f"; not given: {', '.join(grid.usage.absent)}" if grid.usage.absent else ""
    what = f"columns {', '.join(names[:_MOST_COLUMNS_NAMED])}"
    if len(names) > _MOST_COLUMNS_NAMED:
        what += ", ..."
    place = grid.place(grid.usage.header)
    prefix = f"{place}: " if place else ""
    warnings.warn(LeftOut(what + of_sheet, f"{prefix}ignored {what}{missing}"), stacklevel=2)
