"""The sheet of resources: a row for each crew or tool, or for each of their shifts."""

from ...errors import quote
from ...files.headings import DOWNTIME_COLUMNS
from ..formats.grid import HEADER_DEPTH, Grid, Row
from ..notes import note
from ..spelling import matching
from . import cells
from .calendar_table import resource_columns
from .facts import Facts
from .rule_sheets import RuleTable, columns_of, guard_of
from .shift_sheet import add_shifts


def header_of_resources(grid: Grid) -> Row | None:
    return next((row for row in grid.rows[:HEADER_DEPTH] if "resource" in resource_columns(row)), None)


def add_resources(grid: Grid, facts: Facts) -> None:
    header = header_of_resources(grid)
    assert header is not None  # or it would not count as a sheet of resources
    columns, hours = resource_columns(header), columns_of(header, DOWNTIME_COLUMNS)
    has_shifts = hours.keys() >= {"from", "to"}
    counts = [name for name in ("capacity", "amount") if name in columns]
    table = RuleTable(grid, header, {name: columns[name] for name in ("resource", *counts[:1])}, "", facts)
    for row in table.rows():
        with facts.ledger:
            written = cells.name(table.take(row, "resource"), place := table.place(row, "resource"))
            name = written if facts.ours else next(iter(matching(written, facts.resources)), written)
            facts.respellings.tell(written, name, place)
            # Beside hours, a single count is that of the shift.
            is_a_shift = has_shifts and any(row.at(hours.get(x)) is not None for x in ("day", "from", "to"))
            if name in facts.resources and not is_a_shift:
                note(f"{place}: {quote(name)} has a row already")
            facts.add_resource(name, place)
            stating = counts if not is_a_shift else counts[:1] if len(counts) > 1 else []
            for count in [each for each in stating if row.at(columns[each]) is not None][:1]:
                cell, place = grid.take(row, columns[count]), grid.place(row, columns[count], count)
                facts.state("capacity", (name,), table.values.number(cell, place), place)
    if has_shifts:
        add_shifts(grid, "", facts, lists_resources=True)
    else:
        facts.ledger.open(grid, guard_of(facts))
