"""The sheet of speeds: a row for each speed of a machine, of a stage's machines, or of all."""

from ...errors import InputError
from ...files.headings import SPEED_COLUMNS
from ..formats.grid import Grid, Row
from . import cells
from .facts import Facts
from .rule_sheets import RuleTable, columns_of, guard_of, header_with


def add_speeds(grid: Grid, title: str, facts: Facts) -> None:
    facts.ledger.open(grid, guard_of(facts))
    if not (header := header_with(grid, ("speed", "time_factor"), SPEED_COLUMNS)):
        grid.dismiss("it lacks the columns speed, time_factor")
        return
    table = RuleTable(grid, header, columns_of(header, SPEED_COLUMNS), title, facts)
    for row in grid.without_repeats(table.rows()):
        with facts.ledger:
            _add_speed(table, row, facts)


def _add_speed(table: RuleTable, row: Row, facts: Facts) -> None:
    factor, power = table.take(row, "time_factor"), table.take(row, "processing_power")
    if factor is None or not (factor := table.values.number(factor, table.place(row, "time_factor"))):
        raise InputError(
            f"{table.place(row, 'time_factor')}: expected a number above 0, such as 1.5 for a slower speed"
        )
    name = cells.name(table.take(row, "speed"), place := table.place(row, "speed"))
    for owner in table.owners(row):
        facts.state("speed_factor", (*owner, name), factor, place)
        if power is not None:
            power_place, heading = table.place(row, "processing_power"), table.heading("processing_power")
            facts.read(table.values, "speed_power", (*owner, name), power, power_place, heading)
