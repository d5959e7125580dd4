"""Reads the times in a row of the routings as seconds, and rounds them once an order's quantity is applied."""

import math
import re
from fractions import Fraction
from typing import NamedTuple

from ...errors import InputError, quote
from ...files.erp_headings import speaks_of_setups, time_heading
from ...files.headings import split, time_unit
from ...model.values.numbers import as_text, plainest
from ...model.values.units import SECONDS
from ..formats.grid import Row
from ..notes import note, quoted_names
from ..options import TableOptions
from ..sheets import cells
from ..sheets.quantities import Quantity
from .orders import amount_in
from .tables import WORK_TIMES, ExportTable

_DURATIONS = "setup_time", "piece_time", "load_time", "wait_time", "move_time"
_ASSUMED_UNIT = "min"
_LIKE_A_UNIT = re.compile(r"[^\W\d_]{1,4}\.?\s*(/.*)?")  # such as cmin or TMU/pc
_WORDS_OF_COLUMN = {
    "piece_time": ("run", "piece", "machine", "bearbeitung", "stück"),
    "wait_time": ("wait", "warte", "liege"),
    "move_time": ("move", "transport"),
}


class Times(NamedTuple):
    """The times of one operation of a routing, in seconds."""

    setup: Fraction
    per_piece: Fraction
    per_load: Fraction
    load_size: Fraction | None  # in pieces; without one, an order is one load
    wait: Fraction  # before the order may go on

    def takes_time(self) -> bool:
        return bool(self.setup or self.per_piece or self.per_load or self.wait)

    def work(self, quantity: Fraction, speed: Fraction) -> Fraction:
        """The time for that many pieces. The speed does not bear on a load, as in an oven."""
        loads = math.ceil(quantity / self.load_size) if self.load_size else 1
        return quantity * self.per_piece / speed + loads * self.per_load


def _time_named_in(heading: str) -> str | None:
    """The field that a heading such as "Wait time unit" speaks of."""
    if speaks_of_setups(heading):
        return "setup_time"
    for field, words in _WORDS_OF_COLUMN.items():
        if any(word in heading.lower() for word in words):
            return field
    return None


class TimeColumns:
    """The columns of times on a sheet of routings, with the unit and the number of pieces that each is for."""

    def __init__(self, table: ExportTable) -> None:
        self.table = table
        table.require_one_of(*WORK_TIMES)
        self._settle_columns()
        self._fields = [name for name in _DURATIONS if name in table.columns]
        self._unit_columns = self._find_unit_columns()
        self._headings = {name: time_heading(table.heading(name)) for name in (*self._fields, "rate")}
        self._assumed: set[str] = set()

    def _settle_columns(self) -> None:
        """Decides what a run time and a load size stand for, which depends on the other columns."""
        table, columns = self.table, self.table.columns
        if "run_time" in columns and not columns.keys() & {"piece_time", "rate"}:
            columns["piece_time"] = columns.pop("run_time")
            pieces = (
                f"each {quote(table.heading('base_quantity'))}" if "base_quantity" in columns else "one piece"
            )
            note(
                f"{table.grid.place(table.header)}: "
                f"{quote(table.heading('piece_time'))} is taken as the time for "
                f"{pieces}; if it is for a whole order, give --column load_time=HEADING"
            )
        if "load_size" in columns and not columns.keys() & {"load_time", "base_quantity"}:
            columns["base_quantity"] = columns.pop("load_size")

    def _find_unit_columns(self) -> dict[str, int]:
        """The column of units for each time that has one.

        A column of units serves the time that its heading names. Otherwise it serves all times if it is the
        only one, and else the time before it.
        """
        table = self.table
        unit_columns: dict[str, int] = {}
        unnamed = []
        for column in table.other_columns():
            heading = str(table.header.cells[column])
            texts = {str(row.at(column)) for row in table.rows if row.at(column) is not None} - {heading}
            if heading.startswith("#") or not any(map(time_unit, texts)):
                continue
            if field := _time_named_in(heading):
                unit_columns[field] = column
            elif all(map(time_unit, texts)) or "unit" in heading.lower() or "einh" in heading.lower():
                unnamed.append(column)
        for field in self._fields:
            next_column = table.columns[field] + 1
            if len(unnamed) == 1:
                unit_columns.setdefault(field, unnamed[0])
            elif next_column in unnamed:
                unit_columns.setdefault(field, next_column)
        return unit_columns

    def of(self, row: Row) -> Times:
        table = self.table
        if all(table.cell(row, name) is None for name in ("piece_time", "rate", "load_time")):
            raise InputError(f"{table.grid.place(row)}: the operation has no time; write 0 if it takes none")
        setup, piece, load, wait, move = (self._seconds(row, name) for name in _DURATIONS)
        if piece:
            piece /= (self._headings["piece_time"].pieces or 1) * (self._amount(row, "base_quantity") or 1)
        else:
            table.take(row, "base_quantity")
        if not piece and (rate := self._amount(row, "rate")):
            piece = SECONDS[self._unit_of_rate()] / rate
        return Times(setup, piece, load, self._amount(row, "load_size"), wait + move)

    def take_units(self, row: Row) -> None:
        self.table.grid.take_all(row, self._unit_columns.values())

    def _amount(self, row: Row, field: str) -> Fraction | None:
        """A number of pieces, or None for a blank, a dash or 0. An ERP system writes 0 where it has none."""
        cell = self.table.take(row, field)
        return None if cell is None or cells.is_dash(cell) else amount_in(self.table, row, field) or None

    def _unit_of_rate(self) -> str:
        if not (unit := self._headings["rate"].unit):
            place = self.table.place(self.table.header, "rate")
            raise InputError(f"{place}: say in the heading what the rate counts, as in 'Pieces per hour'")
        return unit

    def _seconds(self, row: Row, field: str) -> Fraction:
        table = self.table
        cell, row_unit = table.take(row, field), table.grid.take(row, self._unit_columns.get(field))
        if cell is None or cells.is_dash(cell):
            return Fraction(0)
        unit = self._headings[field].unit or (None if row_unit is None else time_unit(str(row_unit)))
        time = table.values.quantity("processing_time", cell, table.place(row, field), unit and f"({unit})")
        if time.value and not time.unit:
            if row_unit is not None:
                place = table.grid.place(row, self._unit_columns[field])
                raise InputError(f"{place}: {quote(row_unit)} is no unit of time")
            if (unknown := split(table.heading(field)).unknown_unit) and not table.options.time_unit:
                self._require_no_other_unit(field, unknown)
            self._assumed.add(field)
        return Fraction(time.value * SECONDS[time.unit or table.options.time_unit or _ASSUMED_UNIT])

    def _require_no_other_unit(self, field: str, bracketed: str) -> None:
        """Refuses a unit that we do not know. Brackets may also hold a remark, or in ERPNext a table's name."""
        if _LIKE_A_UNIT.fullmatch(bracketed):
            place = self.table.place(self.table.header, field)
            raise InputError(f"{place}: {quote(bracketed)} is no unit of time that we know; use s, min, h or d")

    def note_assumed_units(self) -> None:
        if self._assumed and not self.table.options.time_unit:
            headings = [self.table.heading(name) for name in self._fields if name in self._assumed]
            note(
                f"{self.table.grid.place(self.table.header)}: "
                f"the times under {quoted_names(headings)} have no unit, and "
                "are taken to be in minutes; if they are not, put the unit in each heading or give --time-unit"
            )


class Rounding:
    """Rounds times, and keeps their sums before and after for a note.

    Quantity × time ÷ speed may have no end in decimals, and fine times would slow the search. The step depends
    on the options alone, so an order keeps its times from one export to the next.
    """

    def __init__(self, options: TableOptions) -> None:
        is_chosen = options.decimals is not None or options.time_unit == "s"
        self._unit = options.time_unit if is_chosen and options.time_unit else "min"
        self._step = Fraction(1, 10 ** (options.decimals or 0))
        self._before = self._after = Fraction(0)
        self._changed = False

    def __call__(self, seconds: Fraction) -> Quantity:
        """Rounds a time to the nearest step, but never down to nothing."""
        exact = seconds / SECONDS[self._unit]
        steps = math.floor(exact / self._step + Fraction(1, 2))
        if steps == 0 and exact > 0:
            steps = 1
        rounded = steps * self._step
        self._before, self._after = self._before + exact, self._after + rounded
        self._changed |= rounded != exact
        return Quantity(rounded, self._unit)

    def tell(self) -> None:
        if self._changed:
            note(
                f"the times of operations and set-ups are rounded to the nearest "
                f"{as_text(plainest(self._step))} {self._unit}, which changes the sum of all by "
                f"{float(self._after / self._before - 1):+.2%}; "
                "--decimals sets how many decimal places they keep"
            )
