"""The sheet of resources: a row for each crew or tool, or for each of their shifts."""

from ...errors import quote
from ...files.headings import DOWNTIME_COLUMNS
from ..formats.grid import HEADER_DEPTH, Grid, Row
from ..notes import note
from ..spelling import known_spelling
from .calendar_table import resource_columns
from .instance_builder import InstanceBuilder
from .rule_sheets import RuleTable, columns_of, rule_guard
from .shift_sheet import add_shifts


def header_of_resources(grid: Grid) -> Row | None:
    return next((row for row in grid.rows[:HEADER_DEPTH] if "resource" in resource_columns(row)), None)


def add_resources(grid: Grid, builder: InstanceBuilder) -> None:
    """States each resource and its capacity, and its shifts if the sheet has hours."""
    header = header_of_resources(grid)
    assert header is not None  # or it would not count as a sheet of resources
    columns, hours = resource_columns(header), columns_of(header, DOWNTIME_COLUMNS)
    has_shifts = hours.keys() >= {"from", "to"}
    counts = [name for name in ("capacity", "amount") if name in columns]
    table = RuleTable(grid, header, {name: columns[name] for name in ("resource", *counts[:1])}, "", builder)
    for row in table.rows():
        with builder.log:
            written, place = table.name(row, "resource"), table.place(row, "resource")
            name = written if builder.written_by_us else known_spelling(written, builder.resources)
            builder.respellings.tell(written, name, place)
            has_hours = any(row.at(hours.get(field)) is not None for field in ("day", "from", "to"))
            is_a_shift = has_shifts and has_hours
            if name in builder.resources and not is_a_shift:
                note(f"{place}: {quote(name)} has a row already")
            builder.add_resource(name, place)
            # Beside hours, the last count is the size of the shift, so only one before it is the capacity.
            candidates = counts[:-1] if is_a_shift else counts
            if filled := [count for count in candidates if row.at(columns[count]) is not None]:
                count = filled[0]
                cell, place = grid.take(row, columns[count]), grid.place(row, columns[count], count)
                builder.state("capacity", (name,), table.values.number(cell, place), place)
    if has_shifts:
        add_shifts(grid, "", builder, lists_resources=True)
    else:
        builder.log.open(grid, rule_guard(builder))
