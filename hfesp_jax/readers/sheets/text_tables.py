"""The delimiter and the shape of a table or a matrix in a text file, which its header helps to tell."""

from collections import Counter

from ...errors import InputError
from ..formats.csv_text import grid_of, top_rows
from ..formats.grid import NO_HEADER, Grid, Row
from ..options import TableOptions
from .table import REQUIRED, is_table


def table_delimiter(text: str, options: TableOptions) -> str | None:
    """The delimiter under which some row reads as a table's header, if there is one."""
    tops = {delimiter: top_rows(text, delimiter) for delimiter in ",;\t| "}
    counts = {}
    for delimiter, top in tops.items():
        if is_table(top, options):
            index, count = top.header_of(REQUIRED, options)
            if delimiter != " " or _is_all_headings(top.rows[index], options):
                counts[delimiter] = count
    return max(counts, key=counts.__getitem__, default=None)


def _is_all_headings(row: Row, options: TableOptions) -> bool:
    """Whether two thirds of the cells are known headings. A sentence may speak of jobs and times too."""
    return 3 * sum(bool(options.meanings(cell)) for cell in row.cells) >= 2 * len(row.cells)


def text_grid(text: str, delimiter: str, options: TableOptions) -> Grid:
    """The grid of a table or a matrix, checked for rows with too many or too few cells."""
    grid = grid_of(text, delimiter)
    if is_table(grid, options):
        require_no_surplus_in_table(grid, delimiter, options)
    elif delimiter in ", ":
        _check_and_align_matrix(grid, delimiter)
    return grid


def _check_and_align_matrix(grid: Grid, delimiter: str) -> None:
    """Refuses rows of an unusual width, and moves headings to the right if they leave out the first column."""
    wide_rows = [row for row in grid.rows if len(row.cells) > 1]
    if not wide_rows:
        return
    widths = [len(row.cells) for row in wide_rows]
    usual_width, _ = Counter(widths).most_common(1)[0]
    first, *rows = wide_rows[widths.index(usual_width) :]
    if delimiter == " ":  # in bare text a short line is a fault, since no gap shows which time is missing
        for row in rows:
            if len(row.cells) != usual_width:
                raise InputError(f"{grid.place(row)}: expected {usual_width} entries, found {len(row.cells)}")
    require_no_surplus(grid, first, rows, delimiter)
    index = grid.rows.index(first)
    above = grid.rows[index - 1] if index else NO_HEADER
    if usual_width > 2 and len(above.cells) == usual_width - 1:
        if delimiter == ",":  # decimal commas may have added a cell to each row instead
            require_no_surplus(grid, above, [first], delimiter)
        grid.rows[index - 1] = Row(above.number, [None, *above.cells])


def require_no_surplus_in_table(grid: Grid, delimiter: str, options: TableOptions) -> None:
    header_index, _ = grid.header_of(REQUIRED, options)
    header, *rows = grid.rows[header_index:]
    require_no_surplus(grid, header, rows, delimiter)


def require_no_surplus(grid: Grid, header: Row, rows: list[Row], delimiter: str) -> None:
    """Refuses a row that has more cells than the header."""
    all_alike = len({len(row.cells) for row in rows}) == 1
    for row in rows:
        # A decimal comma without quotes would shift the rest of its row into the wrong columns.
        surplus = row.cells[len(header.cells) :]
        if any(surplus) or (surplus and delimiter == "," and not all_alike):
            raise InputError(
                f"{grid.place(row)}: {len(row.cells)} fields under a header of {len(header.cells)}; "
                f"put quotes around a value that holds {delimiter!r}"
            )
