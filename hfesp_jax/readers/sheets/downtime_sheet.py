"""The sheet of downtime: maintenance, holidays and the like."""

from datetime import datetime, time, timedelta

from ...errors import InputError, quote
from ..formats.grid import Grid, Row
from .facts import Facts
from .rule_sheets import RuleTable, columns_of, guard_of, header_with


def add_downtime(grid: Grid, title: str, facts: Facts) -> None:
    facts.ledger.open(grid, guard_of(facts))
    if not (header := header_with(grid, ("from", "to")) or header_with(grid, ("day",))):
        grid.dismiss("it lacks the columns from, to")
        return
    columns = {name: column for name, column in columns_of(header).items() if name != "time"}
    table = RuleTable(grid, header, columns, title, facts)
    for row in grid.without_repeats(table.rows()):
        with facts.ledger:
            _add_interval(table, row, facts)


def _add_interval(table: RuleTable, row: Row, facts: Facts) -> None:
    owners, names = (
        table.owners(row),
        ("from", "to") if {"from", "to"} <= table.columns.keys() else ("day", "day"),
    )
    (begins, ends), places = (table.take(row, name) for name in names), [table.place(row, x) for x in names]
    if begins is None:
        raise InputError(f"{places[0]}: the time is missing")
    first = table.values("down_time", begins, places[0], table.heading(names[0]))
    last = None if ends is None else table.values("down_time", ends, places[1], table.heading(names[1]))
    if isinstance(first, datetime) and first.time() == time() and last in (None, first):
        last = first + timedelta(days=1)
    if last is None:
        raise InputError(f"{places[1]}: the time is missing")
    if isinstance(first, datetime) and not (isinstance(last, datetime) or facts.ours):
        raise InputError(f"{places[1]}: expected a date, as beside it, found {quote(ends)}")
    facts.add_downtime(owners, (first, places[0]), (last, places[1]))
