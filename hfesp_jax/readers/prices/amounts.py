"""Reads a table's prices, and converts them to whole units of the currency for each kWh."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ...errors import InputError, quote
from ...model.values.numbers import as_fraction
from ..formats.grid import Cell, Row
from ..notes import note
from ..reading_log import ReadingLog
from .price_table import PriceTable, signed
from .price_units import PriceUnit, currency_named, unit_in, warn_if_implausible

_NO_PRICE = "-", "–", "—", "n/a", "n/e", "na", "nan", "null"
_DIGITS = 7  # of the largest price; more would leave no room for exact costs


class Amounts(NamedTuple):
    prices: list[Fraction | None]  # for each row
    currency: str | None


def read_amounts(table: PriceTable, rows: Sequence[Row], file: str, log: ReadingLog) -> Amounts:
    """The price in each row, or None where a row has none. The name of the `file` may give the unit."""
    # A year's series repeats its prices many times over, so each is read once, in the first row that has it.
    keys = [(repr(table.take(row, "price")), table.take(row, "unit")) for row in rows]
    first_rows = dict(zip(reversed(keys), reversed(rows), strict=True))
    units: dict[Cell, PriceUnit] = {}
    prices: dict[tuple[str, Cell], Fraction | None] = dict.fromkeys(keys)
    for key in prices:
        with log:
            prices[key] = Fraction(0)  # stays if the cell has an error, which then is the only one of its row
            number = _number(table, first_rows[key])
            if number is not None and key[1] not in units:
                units[key[1]] = _unit(table, first_rows[key], file)
            prices[key] = None if number is None else number * units[key[1]].factor
    currency = _currency(table, rows, units.values())
    if not table.is_in_instance_time:
        decimals = _decimals_for(prices.values())
        too_fine = {
            key: round(price, decimals)
            for key, price in prices.items()
            if price and 10**decimals % price.denominator
        }
        prices |= too_fine
        if changed := [row for key, row in zip(keys, rows, strict=True) if key in too_fine]:
            note(
                f"{table.place(changed[0], 'price')}: rounded {len(changed):,} prices to {decimals} decimal "
                "places"
            )
        if not any(
            word in table.heading(table.columns["price"]).casefold() for word in ("carbon", "co2", "intensit")
        ):
            warn_if_implausible(
                [price for key in keys if (price := prices[key])], currency, table.place(rows[0], "price")
            )
    return Amounts([prices[key] for key in keys], currency)


def _number(table: PriceTable, row: Row) -> Fraction | int | None:
    cell, place = table.take(row, "price"), table.place(row, "price")
    if number := signed(cell):
        return number[0] * as_fraction(table.values.number(number[1], place))
    if cell is not None and str(cell).lower() not in _NO_PRICE:
        raise InputError(f"{place}: expected a price, found {quote(cell)}")
    return None


def _unit(table: PriceTable, row: Row, file: str) -> PriceUnit:
    """The unit of a row's price, from the first source that names an energy.

    An earlier source that names only money gives the currency.
    """
    option, publisher, column = table.options.tariff_unit, table.publisher, table.columns["price"]
    if option and not ((given := unit_in(f"({option})", "tariff_unit")) and given.kwh):
        raise InputError(f"tariff_unit: expected such as EUR/kWh, ct/kWh or EUR/MWh, found {quote(option)}")
    row_unit = table.take(row, "unit")
    titles = [
        title_row
        for title_row in table.grid.rows[: table.header.number]
        if title_row.number < table.header.number
    ]
    sources = [
        ("the option", option, "tariff_unit"),
        ("the column of units", row_unit and f"({row_unit})", table.place(row, "unit")),
        ("the heading", table.heading(column), table.grid.place(table.header, column)),
        *(("the title", " ".join(str(title.cells[n]) for n in title.filled()), None) for title in titles),
        ("the file's name", file, None),
        (f"the layout of {publisher and publisher.name}", publisher and publisher.unit, None),
    ]
    money = None
    for source, text, place in sources:
        unit = unit_in(text, place) if text else None
        if unit is None and text and source == "the column of units":
            raise InputError(f"{place}: expected such as EUR/MWh or ct/kWh, found {quote(row_unit)}")
        if unit and unit.kwh:
            unit = unit._replace(currency=money.currency, fraction=money.fraction) if money else unit
            if unit.factor != 1:
                text = unit.text.replace("currency", unit.currency or "money")
                note(
                    f"{source} gives the prices in {text}, so they are divided by {1 / unit.factor}: costs are "
                    "in whole money"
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
