"""The delimiter and the shape of a table or a matrix in a text file, which its header helps to tell."""

from collections import Counter

from ...errors import InputError
from ..formats.csv_text import grid_of, top_rows
from ..formats.grid import Grid, Row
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
        header, *rows = grid.rows[grid.header_of(REQUIRED, options)[0] :]
    elif delimiter in ", " and (wide := [row for row in grid.rows if len(row.cells) > 1]):
        # A short line is a fault in bare text, where no gap can show which time is missing.
        usual = Counter(len(row.cells) for row in wide).most_common(1)[0][0]
        header, *rows = wide[next(n for n, row in enumerate(wide) if len(row.cells) == usual) :]
        for row in rows if delimiter == " " else ():
            if len(row.cells) != usual:
                raise InputError(f"{grid.place(row)}: expected {usual} entries, found {len(row.cells)}")
        return _aligned(grid, header, delimiter, rows)
    else:
        return grid
    require_no_surplus(grid, header, rows, delimiter)
    return grid


def _aligned(grid: Grid, first: Row, delimiter: str, rows: list[Row]) -> Grid:
    """Moves the headings one column to the right if they leave out the one over the jobs' names."""
    require_no_surplus(grid, first, rows, delimiter)
    index = grid.rows.index(first)
    if index and len((above := grid.rows[index - 1]).cells) == len(first.cells) - 1 > 1:
        if delimiter == ",":  # or decimal commas have added a cell to each row
            require_no_surplus(grid, above, [first], delimiter)
        grid.rows[index - 1] = Row(above.number, [None, *above.cells])
    return grid


def require_no_surplus(grid: Grid, header: Row, rows: list[Row], delimiter: str) -> None:
    all_alike = len({len(row.cells) for row in rows}) == 1
    for row in rows:
        # A decimal comma without quotes would shift the rest of its row into the wrong columns.
        surplus = row.cells[len(header.cells) :]
        if any(surplus) or (surplus and delimiter == "," and not all_alike):
            raise InputError(
                f"{grid.place(row)}: {len(row.cells)} fields under a header of {len(header.cells)}; "
                f"put quotes around a value that holds {delimiter!r}"
            )
