"""The sheet of speeds: a row for each speed of a machine, of a stage's machines, or of all."""

from ...errors import InputError
from ...files.headings import SPEED_COLUMNS
from ..formats.grid import Grid, Row
from .instance_builder import InstanceBuilder
from .rule_sheets import RuleTable, columns_of, header_with, rule_guard


def add_speeds(grid: Grid, title: str, builder: InstanceBuilder) -> None:
    builder.log.open(grid, rule_guard(builder))
    if not (header := header_with(grid, ("speed", "time_factor"), SPEED_COLUMNS)):
        grid.dismiss("it lacks the columns speed, time_factor")
        return
    table = RuleTable(grid, header, columns_of(header, SPEED_COLUMNS), title, builder)
    for row in grid.without_repeats(table.rows()):
        with builder.log:
            _add_speed(table, row, builder)


def _add_speed(table: RuleTable, row: Row, builder: InstanceBuilder) -> None:
    factor, power = table.take(row, "time_factor"), table.take(row, "processing_power")
    if factor is None or not (factor := table.values.number(factor, table.place(row, "time_factor"))):
        raise InputError(
            f"{table.place(row, 'time_factor')}: expected a number above 0, such as 1.5 for a slower speed"
        )
    name, place = table.name(row, "speed"), table.place(row, "speed")
    for owner in table.owners(row):
        builder.state("speed_factor", (*owner, name), factor, place)
        if power is not None:
            power_place, heading = table.place(row, "processing_power"), table.heading("processing_power")
            builder.read(table.values, "speed_power", (*owner, name), power, power_place, heading)
