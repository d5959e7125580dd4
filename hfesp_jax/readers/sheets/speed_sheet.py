"""The sheet of speeds: a row for each speed of a machine, of a stage's machines, or of all."""

from ...errors import InputError
from ...files.headings import SPEED_COLUMNS
from ..formats.grid import Grid
from ..notes import leave_out
from . import cells
from .columns import Values
from .facts import Facts
from .rule_sheets import called, header_with, owners_of


def add_speeds(grid: Grid, title: str, facts: Facts) -> None:
    if not (found := header_with(grid, ("speed", "time_factor"), SPEED_COLUMNS)):
        leave_out(grid.place(None), "it lacks the columns speed, time_factor")
        return
    (header, columns, rows), usual = found, called(facts, title) or [("", "")]
    numeric = columns["time_factor"], columns.get("processing_power")
    values = Values(grid, [row.at(column) for row in rows for column in numeric], facts.options)
    for row in rows:
        name, factor, power = (row.at(column) for column in (columns["speed"], *numeric))
        place = {key: grid.place(row, column, key) for key, column in columns.items()}
        if factor is None or not (factor := values.number(factor, place["time_factor"])):
            raise InputError(
                f"{place['time_factor']}: expected a number above 0, such as 1.5 for a slower speed"
            )
        for owner in owners_of(facts, grid, row, columns, usual):
            facts.state(
                "speed_factor", whose := (*owner, cells.name(name, place["speed"])), factor, place["speed"]
            )
            if power is not None:
                facts.read(
                    values, "speed_power", whose, power, place["processing_power"], header.at(numeric[1])
                )
