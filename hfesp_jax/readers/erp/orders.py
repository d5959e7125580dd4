"""The sheet of orders: what is to be made, how much of it, and by when."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from fractions import Fraction
from typing import NamedTuple

from ...errors import InputError, quote
from ...files.erp_headings import plain_word
from ...files.headings import YES
from ...files.tables import ENDS, JOB_FIELDS
from ...files.text import folded
from ...model.values.numbers import as_fraction
from ..formats.grid import Cell, Row
from ..notes import leave_out, note, quoted_names
from ..sheets.details import DetailColumns
from ..sheets.instance_builder import InstanceBuilder
from ..sheets.quantities import DAY_NUMBERS
from .tables import ExportTable

# The words of a status that leave nothing to plan. CNF, DLV and TECO are SAP's, as are RÜCK, GLFT and TABG.
_OVER = """done finished complete completed closed ended cancel cancelled canceled deleted cnf dlv teco clsd
    dlfl erledigt fertig beendet abgeschlossen storniert abgebrochen geloescht rueck glft tabg abgs loevm"""
_NOT_YET = "not to partly partially partial nicht zu teilweise"
_UNIT_OF_QUANTITY = re.compile(r"(?<=\d)\s*[^\W\d_]{1,12}\.?$")
_NO_DATE = re.compile(r"[0./-]{8,10}")  # as in 00.00.0000
_DAY_ZERO = date(1899, 12, 30)  # of a spreadsheet
_DATES = "release_time", *ENDS
_RULES = [name for name in JOB_FIELDS if name != "family"]  # the product is the family


class Order(NamedTuple):
    name: str
    product: str
    quantity: Fraction
    table: ExportTable
    row: Row

    def cell(self, field: str) -> Cell:
        return self.table.take(self.row, field)

    def place(self, field: str) -> str:
        return self.table.place(self.row, field)


def says_it_is_over(status: Cell, heading: Cell) -> bool:
    """Whether a status says that nothing is left to do. Under a heading such as "done", a yes says so too."""
    words = {plain_word(word) for word in re.findall(r"\w+", str(status or ""))}
    if plain_word(str(heading)) in _OVER.split() and words & {*YES}:
        return True
    return bool(words & {*_OVER.split()}) and not words & {*_NOT_YET.split()}


def amount_in(table: ExportTable, row: Row, field: str) -> Fraction:
    """A number of pieces, which may have its unit behind it."""
    cell, place = table.take(row, field), table.place(row, field)
    if cell is None:
        raise InputError(f"{place}: the {field.replace('_', ' ')} is missing")
    with suppress(InputError):
        if isinstance(cell, str):
            return Fraction(as_fraction(table.values.number(_UNIT_OF_QUANTITY.sub("", cell), place)))
    return Fraction(as_fraction(table.values.number(cell, place)))


def open_orders(tables: Sequence[ExportTable], builder: InstanceBuilder) -> list[Order]:
    """The orders that have something left to make."""
    orders: dict[str, Order] = {}
    for table in tables:
        for field in "job", "product", "quantity":
            table.require_one_of(field)
        over, empty = [], []
        for row in table.grid.without_repeats(table.data_rows()):
            with builder.log:
                name = table.name(row, "job")
                if says_it_is_over(table.take(row, "status"), table.heading("status")):
                    over.append(name)
                elif not (quantity := amount_in(table, row, "quantity")):
                    empty.append(name)
                else:
                    _add(orders, Order(name, table.name(row, "product"), quantity, table, row))
                    continue
                table.grid.take_all(row, row.filled())
        for names, why in (over, "their status says that they are over"), (empty, "their quantity is 0"):
            if names:
                leave_out(f"the orders {quoted_names(names)}", why)
                builder.finished.update(names)
        _note_choice_of_columns(table)
    return list(orders.values())


def _add(orders: dict[str, Order], order: Order) -> None:
    first = orders.setdefault(folded(order.name), order)
    if first is not order:
        raise InputError(
            f"{order.place('job')}: the order {quote(order.name)} has a row already, "
            f"{first.table.grid.place(first.row)}; remove one, or give each line or lot a number of its own"
        )


def _note_choice_of_columns(table: ExportTable) -> None:
    """Notes which column is taken where several could be a field, and notes a sheet with no due dates."""
    place = table.grid.place(table.header)
    for field in "job", "product", "quantity", "due_date":
        headings = (table.header.cells[column] for column in table.other_columns())
        if rivals := [heading for heading in headings if field in table.options.meanings(heading)]:
            name = "order" if field == "job" else field
            note(
                f"{place}: the {name.replace('_', ' ')} is {quote(table.heading(field))}, "
                f"and not {quoted_names(rivals)}; "
                f"for another, give --column {name}=HEADING"
            )
    if not table.columns.keys() & ENDS:
        note(f"{place}: no column gives due dates; if one does, name it with --column due_date=HEADING")


def state_orders(orders: Sequence[Order], builder: InstanceBuilder) -> None:
    """States the orders as jobs, but for their times and weights. A column that no rule reads is a detail."""
    details: dict[ExportTable, DetailColumns] = {}
    day_numbers = []
    builder.trust("due_date")
    for order in orders:
        table, job = order.table, (order.name,)
        builder.add_job(order.name)
        builder.state("family", job, order.product, order.place("product"))
        for field in _RULES:
            if (cell := order.cell(field)) is None or (field in _DATES and _NO_DATE.fullmatch(str(cell))):
                continue
            if field in _DATES and (day := _date_as_a_number(cell)):
                day_numbers.append(f"{order.place(field)}: {quote(cell)} is read as the date {day}")
                cell = day
            builder.read(table.values, field, job, cell, order.place(field), table.heading(field))
        if table not in details:
            read = {table.columns.get(field) for field in ("job", *_RULES)}
            details[table] = DetailColumns(table.grid, table.header, {*table.header.filled()} - read)
        details[table].state(order.row, order.name, builder)
    if day_numbers:
        note(f"{day_numbers[0]}, and any others like it likewise")


def _date_as_a_number(cell: Cell) -> date | None:
    """The date that a bare number stands for. SAP writes 20270507, and a date that lost its format is 46514."""
    if not re.fullmatch(r"\d{5}|20\d{6}", text := str(cell), re.ASCII):
        return None
    if int(text) in DAY_NUMBERS:
        return _DAY_ZERO + timedelta(days=int(text))
    try:
        return date.fromisoformat(text)
    except ValueError:
        return None
