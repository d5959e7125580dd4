"""Reads a table's prices, and converts them to whole units of the currency for each kWh."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import takewhile
from typing import NamedTuple

from ...errors import InputError, quote
from ...model.values.numbers import as_fraction
from ..formats.grid import Cell, Row
from ..notes import note
from ..reading_log import ReadingLog
from .price_table import PriceTable, signed
from .price_units import PriceUnit, currency_named, unit_in, warn_if_implausible

_NO_PRICE = "-", "–", "—", "n/a", "n/e", "na", "nan", "null"
_OF_CARBON = "carbon", "co2", "intensit"  # in the heading of a tariff that holds no money
_DIGITS = 7  # of the largest price; more would leave no room for exact costs


class Amounts(NamedTuple):
    prices: list[Fraction | None]  # for each row
    currency: str | None


class _Written(NamedTuple):
    """A price as a row has it."""

    price: str  # the cell's `repr`, since True equals 1
    unit: Cell


def read_amounts(table: PriceTable, rows: Sequence[Row], file: str, log: ReadingLog) -> Amounts:
    """The price in each row, or None where a row has none. The name of the `file` may give the unit."""
    # A year's series repeats its prices many times over, so each is read once, in the first row that has it.
    written = [_Written(repr(table.take(row, "price")), table.take(row, "unit")) for row in rows]
    first_rows: dict[_Written, Row] = {}
    for key, row in zip(written, rows, strict=True):
        first_rows.setdefault(key, row)
    units: dict[Cell, PriceUnit] = {}
    prices: dict[_Written, Fraction | None] = {}
    for key, row in first_rows.items():
        with log:
            prices[key] = Fraction(0)  # stays if the cell has an error, which then is the only one of its row
            number = _number(table, row)
            if number is not None and key.unit not in units:
                units[key.unit] = _unit(table, row, file)
            prices[key] = None if number is None else number * units[key.unit].factor
    currency = _currency(table, rows, units.values())
    if table.is_in_instance_time:
        return Amounts([prices[key] for key in written], currency)

    decimals = _decimals_for(prices.values())
    rounded = {
        key: round(price, decimals)
        for key, price in prices.items()
        if price and 10**decimals % price.denominator
    }
    if changed := [row for key, row in zip(written, rows, strict=True) if key in rounded]:
        note(
            f"{table.place(changed[0], 'price')}: rounded {len(changed):,} prices to {decimals} decimal places"
        )
    prices |= rounded
    by_row = [prices[key] for key in written]
    heading = table.heading(table.columns["price"]).casefold()
    if not any(word in heading for word in _OF_CARBON):
        warn_if_implausible([price for price in by_row if price], currency, table.place(rows[0], "price"))
    return Amounts(by_row, currency)


def _number(table: PriceTable, row: Row) -> Fraction | int | None:
    cell, place = table.take(row, "price"), table.place(row, "price")
    if parts := signed(cell):
        sign, size = parts
        return sign * as_fraction(table.values.number(size, place))
    if cell is not None and str(cell).lower() not in _NO_PRICE:
        raise InputError(f"{place}: expected a price, found {quote(cell)}")
    return None


class _Source(NamedTuple):
    """A text that may give the unit of the prices."""

    name: str  # for a note
    text: str
    place: str | None = None  # for an error; a text without one is never at fault


def _sources_of_unit(table: PriceTable, row: Row, file: str) -> Iterator[_Source]:
    """Yields the texts in the order in which they count."""
    option, column = table.options.tariff_unit, table.columns["price"]
    row_unit = table.take(row, "unit")
    if option:
        unit = unit_in(f"({option})", "tariff_unit")
        if not (unit and unit.kwh):
            raise InputError(f"tariff_unit: expected such as EUR/kWh, ct/kWh or EUR/MWh, found {quote(option)}")
        yield _Source("the option", option, "tariff_unit")
    if row_unit:
        place = table.place(row, "unit")
        if unit_in(f"({row_unit})", place) is None:
            raise InputError(f"{place}: expected such as EUR/MWh or ct/kWh, found {quote(row_unit)}")
        yield _Source("the column of units", f"({row_unit})", place)
    yield _Source("the heading", table.heading(column), table.grid.place(table.header, column))
    for title in takewhile(lambda above: above.number < table.header.number, table.grid.rows):
        yield _Source("the title", " ".join(map(str, title.values())))
    yield _Source("the file's name", file)
    if table.publisher:
        yield _Source(f"the layout of {table.publisher.name}", table.publisher.unit)


def _unit(table: PriceTable, row: Row, file: str) -> PriceUnit:
    """The unit of a row's price, from the first source that names an energy.

    An earlier source that names only money gives the currency.
    """
    money = None
    for source in _sources_of_unit(table, row, file):
        unit = unit_in(source.text, source.place)
        if unit and unit.kwh:
            if money:
                unit = unit._replace(currency=money.currency, fraction=money.fraction)
            if unit.factor != 1:
                text = unit.text.replace("currency", unit.currency or "money")
                note(
                    f"{source.name} gives the prices in {text}, so they are divided by {1 / unit.factor}: "
                    "costs are in whole money"
                )
            return unit
        money = money or unit
    if not table.is_in_instance_time:
        given_in = f"are in {money.text}" if money else "have no unit"
        note(
            f"{table.place(row, 'price')}: the prices {given_in}, and are taken to be for each kWh; see "
            "--tariff-unit"
        )
    return money or PriceUnit("", None, 1, None)


def _currency(table: PriceTable, rows: Sequence[Row], units: Iterable[PriceUnit]) -> str | None:
    named = {unit.currency for unit in units} - {None}
    if not named:
        cells = {table.take(row, "currency") for row in rows} - {None}
        named = {currency_named(str(cell)) for cell in cells} - {None}
        if not all(currency_named(str(cell)) for cell in cells):
            note(f"{table.place(rows[0], 'currency')}: not all of these are currencies that we know")
    if len(named) > 1:
        raise InputError(f"{table.place(rows[0], 'price')}: the prices are in several currencies")
    return named.pop() if named else None


def _decimals_for(prices: Iterable[Fraction | None]) -> int:
    """The decimal places at which the largest price has `_DIGITS` digits."""
    largest, decimals = max((abs(price) for price in prices if price), default=1), 0
    while largest * 10**decimals < 10 ** (_DIGITS - 1):
        decimals += 1
    return decimals
