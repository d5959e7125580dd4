"""Which sheets of a workbook hold the instance."""

import warnings
from collections.abc import Sequence

from ..errors import InputError, quote
from ..model.instance import Instance
from .grid import HEADER_DEPTH, Grid, TableOptions, likely_meant
from .matrix import read_matrix
from .table import REQUIRED, read_table
from .workbook import Workbook


def read_workbook(
    data: bytes,
    sheet: str | None,
    machines_sheet: str | None,
    stages_sheet: str | None,
    per_stage: int | Sequence[int] | None,
    options: TableOptions,
) -> Instance:
    book = Workbook(data)
    listing = ", ".join(map(quote, book.names[:20]))

    def named(given: str | None, *usual: str) -> str | None:
        found = book.find(*([given] if given else usual))
        if given and not found:
            raise InputError(f"no sheet {quote(given)} among {listing}")
        return found

    def is_table(name: str) -> bool:
        return book.top(name, HEADER_DEPTH).header_of(REQUIRED, options)[1] >= 3

    main = named(sheet, "times", "processing times", "processing time")
    tables = list(filter(is_table, [main] if main and sheet else book.names))
    if not sheet and len({*tables, main} - {None}) > 1:
        raise InputError(f"several of the sheets {listing} could hold the instance; choose one with --sheet")
    if tables:
        if machines_sheet or stages_sheet or per_stage:
            raise InputError(f"sheet {quote(tables[0])} is one table; the options for a matrix do not apply")
        return read_table(book.grid(tables[0]), options)
    if not (main := main or (book.names[0] if len(book.names) == 1 else None)):
        raise InputError(
            f"found the sheets {listing}, but no table with the columns {', '.join(REQUIRED)} and no sheet "
            "'times'. Name the job × machine times with --sheet, the stages with --machines-per-stage, and "
            "the powers with --machines-sheet and --column processing_power=HEADING --column idle_power=HEADING"
        )

    def side_sheet(given: str | None, usual: str, defaults: str) -> Grid | None:
        if name := named(given, usual, usual[:-1]):
            return book.grid(name)
        for other in book.names:
            if other != main and likely_meant(other, [usual]):
                raise InputError(f"unknown sheet {quote(other)}; if it holds the {usual}, give --{usual}-sheet")
        warnings.warn(f"no sheet of {usual}, so {defaults}", stacklevel=2)
        return None

    machines = side_sheet(machines_sheet, "machines", "all powers are 0")
    stages = side_sheet(
        stages_sheet, "stages", "there is no transport, and no blocking unless --blocking says so"
    )
    return read_matrix(book.grid(main), machines, stages, per_stage, options)
