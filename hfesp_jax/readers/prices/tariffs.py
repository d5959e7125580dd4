"""A tariff from a grid: bands of the day, a published series, or times in the instance's own numbers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import zip_longest
from typing import Any

from ...errors import InputError, quote
from ...files.headings import PRICE_WORDS, TARIFF_COLUMNS
from ...files.text import keyword
from ...model.display import Display
from ...model.instance import Instance
from ...model.numbers import Number, as_fraction, plainest
from ...model.tariff import Tariff
from ...model.units import Units
from ..formats.grid import HEADER_DEPTH, Grid, Row
from ..notes import note, some
from ..options import TableOptions
from ..sheets.columns import Values
from ..sheets.quantities import narrow
from ..sheets.rule_sheets import columns_of
from .bands import is_time_of_day, read_bands
from .price_table import PriceTable, Steps
from .series import is_stamp, read_series

_UNIT = re.compile(
    r"(?:(ct|c|cents?|p|pence|öre|øre|rp|分)|[^\W\d_]*|[€$£¥])[\s_]*(?:/|per|pro)[\s_]*([km])wh", re.IGNORECASE
)
_NUMBER = re.compile(r"[€$£¥]?\s?([-+]?)\s?[€$£¥]?\s?([\d.,' ]*\d(?:e[-+]?\d+)?)\s?[€$£¥]?", re.IGNORECASE)
_END = re.compile(r"(end|ende|bis)\b", re.IGNORECASE)
_NO_PRICE = "-", "–", "—", "n/a", "n/e", "na", "nan", "null"
_DIGITS = 7  # of the largest price; more would leave no room for exact costs
_TIME_DECIMALS = 4


def with_tariff(instance: Instance, grid: Grid, options: TableOptions, file: str = "") -> Instance:
    """The name of the `file` may give the unit."""
    table, units = _table(grid, options, file), instance.units or Units()
    if options.tariff_from and not table.stamps:
        raise InputError("tariff_from: these prices have no dates; it is for a series")
    if ends := [name for name in ("period", "until") if name in table.columns and not table.stamps]:
        return replace(instance, tariff=_as_stated(table, ends))
    if units.time is None:
        raise InputError(
            f"{table.place(table.rows[0], 'price')}: prices on a clock need the unit of the jobs' times; "
            "give --time-unit, or a column period or until for prices in the jobs' own numbers"
        )
    if units.power is None and any(m.processing_power for stage in instance.stages for m in stage.machines):
        note("prices are for each kWh, so the powers, which have no unit, are taken to be in kW")
    steps = (
        read_series(table, units.start, options.tariff_from) if table.stamps else read_bands(table, units.start)
    )
    units = Units(units.time, units.power or "kW", steps.start)
    return replace(instance, units=units, tariff=_in_own_time(steps, Display(instance)))


def _header_and_rows(grid: Grid) -> tuple[Row, list[Row]]:
    """Units in a row of their own join the header. Any other row below it counts, whatever its price."""
    first = next((n for n, row in enumerate(grid.rows[:HEADER_DEPTH]) if _holds_a_price(row)), None)
    if first is None:
        raise InputError(
            f"{grid.place(None) or 'the tariff'}: expected rows with a time and a price, and found none"
        )
    heads = [
        n
        for n, row in enumerate(grid.rows[:first])
        if not any(is_stamp(x) or is_time_of_day(x) for x in row.cells)
    ]
    if not heads:
        return Row(0, []), grid.rows
    head = max(heads, key=lambda n: (len(columns_of(grid.rows[n], TARIFF_COLUMNS)), n))
    header, rows = grid.rows[head], grid.rows[head + 1 :]
    if head + 1 in heads and any(_UNIT.search(str(cell)[:200]) for cell in rows[0].cells):
        units, *rows = rows
        pairs = zip_longest(header.cells, units.cells)
        header = Row(
            header.number,
            [f"{name or ''} ({unit})" if _UNIT.search(str(unit)[:200]) else name for name, unit in pairs],
        )
    return header, rows


def _table(grid: Grid, options: TableOptions, file: str) -> PriceTable:
    header, rows = _header_and_rows(grid)

    def is_an_end(column: int) -> bool:
        return bool(_END.search(str(header.at(column))[:200]))

    columns, top = columns_of(header, TARIFF_COLUMNS), rows[:HEADER_DEPTH]
    stamps = sorted((n for n in rows[0].filled() if is_stamp(rows[0].cells[n])), key=is_an_end)
    clocks = sorted({n for row in top for n in row.filled() if is_time_of_day(row.cells[n])})
    clocks.sort(key=is_an_end)
    taken = {*stamps, *clocks, *(n for name, n in columns.items() if name != "price")}
    numeric = sorted({n for row in top for n in row.filled() if _signed(row.cells[n])} - taken)
    columns["price"] = _price_column(grid, header, columns.get("price"), numeric, options.tariff_column)
    # A year's series repeats its prices many times over, so each is read once, in the first row that has it.
    texts = [repr(row.at(columns["price"])) for row in rows]
    first_rows: dict[str, Row] = {}
    for text, row in zip(texts, rows, strict=True):
        first_rows.setdefault(text, row)
    given = [_signed(row.at(columns["price"])) for row in first_rows.values()]
    sample = [*(each[1] for each in given if each), *(row.at(n) for row in top for n in taken - {*stamps})]
    values = Values(grid, sample, TableOptions(decimal=options.decimal))
    table = PriceTable(grid, header, rows, columns, stamps, clocks, values, [])
    is_own = bool(columns.keys() & {"period", "until"}) and not stamps
    factor = _factor(table, options, file, is_own)
    prices = {}
    for (text, row), signed in zip(first_rows.items(), given, strict=True):
        cell, place = row.at(columns["price"]), table.place(row, "price")
        if not signed and cell is not None and str(cell).lower() not in _NO_PRICE:
            raise InputError(f"{place}: expected a price, found {quote(cell)}")
        prices[text] = signed and signed[0] * as_fraction(values.number(signed[1], place)) * factor
    if not is_own:
        decimals = _decimals_for(prices.values())
        too_fine = {text for text, price in prices.items() if price and 10**decimals % price.denominator}
        prices |= {text: round(prices[text], decimals) for text in too_fine}
        if changed := [row for text, row in zip(texts, rows, strict=True) if text in too_fine]:
            place = table.place(changed[0], "price")
            note(f"{place}: rounded {len(changed):,} prices to {decimals} decimal places")
    return table._replace(prices=[prices[text] for text in texts])


def _signed(cell: Any) -> Any:
    """A number's sign, and the rest of it; else None."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return -1 if cell < 0 else 1, abs(cell)
    found = _NUMBER.fullmatch(narrow(cell)) if isinstance(cell, str) else None
    return found and (-1 if found[1] == "-" else 1, found[2])


def _holds_a_price(row: Row) -> bool:
    return len(row.filled()) > 1 and any(_signed(cell) and not is_stamp(cell) for cell in row.cells)


def _price_column(grid: Grid, header: Row, plain: int | None, numeric: list[int], wanted: str | None) -> int:
    names = {n: str(header.at(n) or "") for n in numeric}
    if wanted:
        found = [n for n in numeric if keyword(names[n]) == keyword(wanted)]
        found = found or [n for n in numeric if keyword(wanted) in keyword(names[n])]
    else:
        found = [n for n in numeric if re.search(PRICE_WORDS, names[n].casefold()) or _UNIT.search(names[n])]
        found = [plain] if plain is not None else found or numeric
    if len(found) != 1:
        cause = "several columns could hold the prices" if found else "no column holds the prices"
        among = f", among {some(names[n] for n in found or numeric)}" * bool(numeric and header.cells)
        raise InputError(
            f"{grid.place(header if header.cells else grid.rows[0])}: {cause}{among}; see --tariff-column"
        )
    return found[0]


def _factor(table: PriceTable, options: TableOptions, file: str, is_own: bool) -> Fraction:
    """To whole money for each kWh."""
    heading, place = (
        str(table.header.at(table.columns["price"]) or "")[:200],
        table.place(table.rows[0], "price"),
    )
    if options.tariff_unit and not _UNIT.search(options.tariff_unit):
        raise InputError(
            f"tariff_unit: expected such as EUR/kWh, ct/kWh or EUR/MWh, found {quote(options.tariff_unit)}"
        )
    sources = {"the option": options.tariff_unit or "", "the heading": heading, "the file's name": file}
    for source, text in sources.items():
        if unit := _UNIT.search(text):
            factor = Fraction(1, (100 if unit[1] else 1) * (1000 if unit[2] in "mM" else 1))
            if factor != 1:
                note(
                    f"{source} gives the prices in {unit[0]}, so they are divided by {1 / factor}: costs are "
                    "in whole money"
                )
            return factor
    if not is_own:
        note(f"{place}: the prices have no unit, and are taken to be for each kWh; see --tariff-unit")
    return Fraction(1)


def _decimals_for(prices: Iterable[Fraction | None]) -> int:
    largest, decimals = max((abs(price) for price in prices if price), default=1), 0
    while largest * 10**decimals < 10 ** (_DIGITS - 1):
        decimals += 1
    return decimals


def _as_stated(table: PriceTable, ends: Sequence[str]) -> Tariff:
    def number(row: Row, name: str) -> Number:
        return table.values.number(row.at(table.columns.get(name)), table.place(row, name))

    spans = {
        (name, number(row, name))
        for name in ends
        for row in table.rows
        if row.at(table.columns[name]) is not None
    }
    if len(spans) != 1:
        raise InputError(
            f"{table.place(table.header, ends[0])}: expected one period or until, found {len(spans)}"
        )
    plain = cache(plainest)
    prices = [(number(row, "from"), plain(table.price(n))) for n, row in enumerate(table.rows)]
    return Tariff(prices, **dict(spans))


def _in_own_time(steps: Steps, display: Display) -> Tariff:
    times = [Fraction(each, display.seconds) for each in (*steps.starts, steps.span)]
    if any(10**_TIME_DECIMALS % each.denominator for each in times):
        note(
            f"the prices change at times that have no end in {display.time_unit}; rounded to {_TIME_DECIMALS} "
            "decimal places"
        )
        times = [round(each, _TIME_DECIMALS) for each in times]
    *starts, span = map(plainest, times)
    plain = cache(plainest)
    prices = {first: plain(price) for first, price in zip(starts, steps.prices, strict=True) if first != span}
    return Tariff(list(prices.items()), **{"period" if steps.repeats else "until": span})
