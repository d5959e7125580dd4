"""Text about a job that no rule reads, such as its customer. Timetables and work lists show it."""

import re
from collections.abc import Iterable
from datetime import datetime, time

from ... import limits
from ...errors import InputError, quote
from ...files.headings import DETAIL_WORDS, squeezed
from ...files.text import unused_name
from ...model.wording.display import clock_text
from ..formats.grid import Cell, FaultyCell, Grid, Row
from ..notes import note
from . import cells
from .instance_builder import InstanceBuilder
from .stated_values import Stated

_UNPRINTABLE = re.compile(r"\s*[\0-\x1f\x7f-\x9f\ufffe\uffff]+\s*")


class DetailColumns:
    """The columns of a table that hold details.

    A heading that starts with # keeps its column out, unless we wrote the sheet.
    """

    def __init__(self, grid: Grid, header: Row, columns: Iterable[int], written_by_us: bool = False) -> None:
        self._grid, self._headings = grid, dict[int, str]()
        longest = limits.NAME if written_by_us else limits.NAME // 2  # which leaves room to number a repeat
        for column in sorted(columns):
            heading = _as_text(header.cells[column])[:longest]
            if heading and (written_by_us or not heading.startswith("#")):
                self._headings[column] = unused_name(heading, self._headings.values())
        grid.know_columns(self._headings)

    def state(self, row: Row, job: str, builder: InstanceBuilder) -> None:
        """States a row's details. A job with several rows may give each detail in any of them."""
        details: dict[str, str] = {}
        for column, heading in self._headings.items():
            if (cell := self._grid.take(row, column)) is not None:
                text = _as_text(cell)
                if len(text) > limits.NAME:
                    note(
                        f"{self._grid.place(row, column, heading)}: "
                        f"only its first {limits.NAME:,} characters are kept"
                    )
                details[heading] = text[: limits.NAME]
        if details:
            known, place = builder.stated.setdefault(("details", job), Stated({}, self._grid.place(row)))
            for heading, text in details.items():
                if known.setdefault(heading, text) != text:
                    raise InputError(
                        f"{self._grid.place(row)}: {quote(text)} under {quote(heading)} contradicts "
                        f"{quote(known[heading])} for {quote(job)} in {place}"
                    )


def describing_columns(header: Row, others: Iterable[int]) -> list[int]:
    """Those of the `others` whose heading, such as "Customer", says that they describe a job."""
    return [column for column in others if squeezed(str(header.at(column))[:100]) in DETAIL_WORDS.split()]


def _as_text(cell: Cell) -> str:
    """The cell as a spreadsheet shows it, on one line."""
    if isinstance(cell, FaultyCell):
        return cell.text.removeprefix("the error ")
    if isinstance(cell, datetime):
        return str(cell.date()) if cell.time() == time() else clock_text(cell)
    return _UNPRINTABLE.sub(" ", cells.shown(cell)).strip()


def add_details(grid: Grid, title: str, builder: InstanceBuilder) -> None:
    """The sheet "job details": the job in the first column, and a detail in each other."""
    builder.log.open(grid)
    header, *rows = grid.rows
    first, *others = header.filled()
    grid.set_header(header, [first])
    columns = DetailColumns(grid, header, others, builder.written_by_us)
    for row in rows:
        with builder.log:
            name = cells.name(grid.take(row, first), place := grid.place(row, first, "job"))
            job = builder.respellings.meant("job", name, builder.jobs, place)
            columns.state(row, job, builder)
