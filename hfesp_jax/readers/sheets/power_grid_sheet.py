"""The sheet of the grid connection; and a demand charge that stands beside a tariff's prices."""

import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial

from ...errors import InputError, quote
from ...files.headings import GRID_COLUMNS, SETTING_WORDS, split, squeezed
from ..formats.grid import HEADER_DEPTH, NO_HEADER, Cell, Grid, Row, Usage
from ..grid_connection import Charge, Power, read_charge
from ..notes import note
from ..options import TableOptions
from .columns import CellParser, likely_meant
from .instance_builder import InstanceBuilder
from .rule_sheets import columns_of, header_with, rule_guard
from .setters import COUNT_WORDS, state_number_of_setters

_SETTINGS = GRID_COLUMNS | {"setters": COUNT_WORDS}  # a planner may put all the plant's limits on one sheet
_LIKE_A_NUMBER = re.compile(r"\W{0,2}\d|[A-Z]{3} ?\d")  # perhaps behind a currency
_UNIT = re.compile(r"(?:[^\W\d_]{1,6}|[€$£¥])(?:\s*(?:/|per)\s*[^\W\d_]{1,6}){0,2}")


def names_a_setting(grid: Grid) -> bool:
    return any(columns_of(row, GRID_COLUMNS) for row in grid.rows[:HEADER_DEPTH])


def add_grid(grid: Grid, title: str, builder: InstanceBuilder) -> None:
    """Reads the settings.

    Each value stands under its heading, or right of its label and perhaps before its unit.
    """
    builder.log.open(grid, rule_guard(builder))
    values = CellParser(grid, grid.all_cells(), builder.options)

    def read(name: str, row: Row, column: int, heading: Cell) -> None:
        if (cell := grid.take(row, column)) is not None:
            with builder.log:
                _read_setting(builder, values, name, cell, grid.place(row, column, name), heading)

    header, columns = NO_HEADER, dict[str, int]()
    for row in grid.without_repeats(grid.rows):
        named = columns_of(row, _SETTINGS)
        has_numbers = any(_LIKE_A_NUMBER.match(str(cell)) for cell in row.values())
        if named and not has_numbers and (len(named) > 1 or not _is_a_list(grid)):
            header, columns = row, named
            grid.set_header(row, named.values())
            grid.take_all(row, named.values())
        elif named:
            for name, column in named.items():
                read(name, row, column + 1, _label_with_unit(grid, row, column, named.values()))
        elif columns and has_numbers:
            for name, column in columns.items():
                read(name, row, column, header.at(column))
        elif all(squeezed(str(cell)) in SETTING_WORDS for cell in row.values()):  # such as "setting, value"
            grid.take_all(row, row.filled())
        elif has_numbers and (meant := likely_meant(split(row.first_value()).text, list(GRID_COLUMNS))):
            label = quote(row.first_value())
            builder.log.add_error(f"{grid.place(row)}: unknown setting {label}; did you mean {meant}?")


def _label_with_unit(grid: Grid, row: Row, column: int, label_columns: Collection[int]) -> Cell:
    """Takes a setting's label, and puts into it the unit that may stand right of its value."""
    label, unit_column = grid.take(row, column), column + 2
    unit = row.at(unit_column)
    if isinstance(unit, str) and _UNIT.fullmatch(unit) and unit_column not in label_columns:
        return f"{split(label).text} ({grid.take(row, unit_column)})"
    return label


def _is_a_list(grid: Grid) -> bool:
    """Whether the settings' names run down the sheet, and not across it."""
    return sum(bool(columns_of(row, _SETTINGS)) for row in grid.rows[:HEADER_DEPTH]) > 1


def _read_setting(
    builder: InstanceBuilder, values: CellParser, name: str, cell: Cell, place: str, heading: Cell
) -> None:
    if name == "demand_charge":
        builder.charge = _single_charge(builder.charge, _charge(values, cell, place, heading))
    elif name == "setters":
        state_number_of_setters(values.number(cell, place), place, builder)
    elif unknown_unit := split(heading).unknown_unit:
        expected = "kW or MW" if name == "max_power" else "min"
        raise InputError(f"{place}: expected a unit such as {expected}, found {quote(unknown_unit)}")
    elif name == "max_power":
        power = Power(values.quantity(name, cell, place, heading), place)
        if builder.max_power and builder.max_power.amount != power.amount:
            raise InputError(f"{place}: a second max_power, after {builder.max_power.place}; a plant has one")
        builder.max_power = power
    else:  # the interval or the offset of the metering
        length = values.quantity(f"{name}_time", cell, place, heading)
        if name == "interval" and not length.value:
            raise InputError(f"{place}: the metering interval must be above 0")
        builder.state(f"{name}_time", (), length, place)


def _charge(values: CellParser, cell: Cell, place: str, heading: Cell) -> Charge:
    _, unit, unknown = split(heading)
    return read_charge(cell, unit or unknown, partial(values.number, place=place), place)


def _single_charge(earlier: Charge | None, charge: Charge) -> Charge:
    """Returns the one demand charge of the plant, and refuses a second that differs."""
    if earlier and earlier._replace(place="") != charge._replace(place=""):
        raise InputError(f"{charge.place}: a second demand charge, after {earlier.place}; a plant has one")
    return earlier or charge


def split_off_demand_charge(
    prices: Grid, options: TableOptions, known: Charge | None
) -> tuple[Grid, Charge | None]:
    """Returns the prices without their column of the demand charge, and that charge or else the `known` one."""
    wanted = {"demand_charge": GRID_COLUMNS["demand_charge"]}
    header = header_with(prices, ["demand_charge"], wanted)
    if header is None:
        return prices, known
    column = columns_of(header, wanted)["demand_charge"]
    heading, below = header.at(column), prices.rows_below(header)
    filled = [row for row in below if row.at(column) is not None]
    if not filled:
        return prices, known
    values = CellParser(prices, [cell for row in below for cell in row.cells], options)
    for row in filled:
        charge = _charge(values, row.at(column), prices.place(row, column, heading), heading)
        known = _single_charge(known, charge)
    if len(filled) < len(below):
        place = prices.place(filled[0], column, heading)
        note(f"{place}: the demand charge is paid on the plan's peak, at whatever time that falls")
    rows = [row if row.number < header.number else row.without(column) for row in prices.rows]
    return replace(prices, rows=[row for row in rows if row.filled()], usage=Usage()), known
