"""Which rows and columns of a grid hold a tariff's times and its prices."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import zip_longest

from ... import limits
from ...errors import InputError, quote
from ...files.headings import PRICE_WORDS, TARIFF_COLUMNS
from ...files.text import folded, keyword
from ..formats.grid import HEADER_DEPTH, NO_HEADER, Cell, Grid, Row
from ..notes import note, quoted_names
from ..options import TableOptions
from ..sheets.columns import CellParser
from ..sheets.days_and_hours import is_time_of_day
from ..sheets.quantities import is_date, with_ascii_digits
from ..sheets.remarks import could_change_a_rule
from ..sheets.rule_sheets import columns_of
from .price_units import mentions_energy
from .publishers import publisher_of

_NUMBER = re.compile(r"[€$£¥]?\s?([-+]?)\s?[€$£¥]?\s?([\d.,' ]*\d(?:e[-+]?\d+)?)\s?[€$£¥]?", re.IGNORECASE)
_END = re.compile(r"(end|ending|ende|bis)\b|^end|(\b|_)(to|until)\b", re.IGNORECASE)
_ZONE_NAME = re.compile(r"\s*\(?\b[A-Z]{1,4}[TZ]\)?$")  # such as CEST
_UTC = re.compile(r"\s*\(?UTC\)?$")
_EPOCH = re.compile(r"[1-4]\d{9}(\d{3})?")  # seconds or milliseconds since 1970
_SURCHARGE = re.compile(r"fee|charge|tax|levy|levies|duty|markup|entgelt|steuer|umlage|abgabe|aufschlag")
# What publishers put beside a series, and which changes no price.
_BESIDE_A_SERIES = re.compile(
    r"volume|load|demand|generation|consumption|capacity|solar|wind|temperature|wh\b|mw\b|menge|volumen|"
    r"time|date|year|month|week|day|hour|period|zeit|datum|resolution|index|unnamed|^$"
)


def require_price_rows_within_limit(rows: int) -> None:
    """Refuses too long a list of prices before its rows are read, which would take long."""
    if rows > limits.PRICES + HEADER_DEPTH:
        limits.require_at_most(rows, limits.PRICES, "rows of prices")


def signed(cell: Cell) -> tuple[int, Cell] | None:
    """Splits a number into its sign and the rest, without any currency sign. It is None for any other cell."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return -1 if cell < 0 else 1, abs(cell)
    if isinstance(cell, str) and (match := _NUMBER.fullmatch(with_ascii_digits(cell))):
        return -1 if match[1] == "-" else 1, match[2]
    return None


def interval_in(cell: Cell) -> list[Cell]:
    """The two ends of an interval in one cell, or else its one time."""
    if not isinstance(cell, str):
        return [cell]
    return [_ZONE_NAME.sub("", _UTC.sub("+00:00", part)) for part in cell.split(" - ", 1)]


def is_epoch(cell: Cell) -> bool:
    return bool(_EPOCH.fullmatch(f"{cell:.0f}" if isinstance(cell, float) else str(cell)))


def is_timestamp(cell: Cell) -> bool:
    is_a_time_cell = isinstance(cell, date) and cell.year <= 1900
    return is_epoch(cell) or (is_date(interval_in(cell)[0]) and not is_a_time_cell)


class PriceTable:
    """The header, the rows and the columns of a tariff.

    `timestamps` are the columns with dates, which a series has and bands have not. `clocks` are those with
    times of day. In both, the columns of ends come last. `numeric` are the columns that could hold the prices.
    """

    def __init__(self, grid: Grid, options: TableOptions) -> None:
        require_price_rows_within_limit(len(grid.rows))
        self.grid, self.options = grid, options
        self.header, self.rows = _header_and_rows(grid)
        self.columns = columns_of(self.header, TARIFF_COLUMNS)
        self.publisher = publisher_of([self.heading(column) for column in self.header.filled()])
        top = self.rows[:HEADER_DEPTH]
        filled = sorted({column for row in top for column in row.filled()})
        filled.sort(key=self.is_an_end)
        self.clocks = [n for n in filled if any(is_time_of_day(row.at(n)) for row in top)]
        self.timestamps = [] if self._has_bands(top) else [n for n in filled if is_timestamp(top[0].at(n))]
        of_times = {*self.timestamps, *self.clocks, *(n for name, n in self.columns.items() if name != "price")}
        self.numeric = sorted(n for n in {*filled} - of_times if any(signed(row.at(n)) for row in top))
        self.wanted = self._wanted()
        self.columns["price"] = self._price_column()
        self.sample = [row.at(column) for row in top for column in of_times]
        prices = (signed(cell) for cell in {row.at(self.columns["price"]) for row in self.rows})
        numbers = [*(parts[1] for parts in prices if parts), *self.sample]
        self.values = CellParser(grid, numbers, TableOptions(decimal=options.decimal))
        if self.header.cells:
            grid.set_header(self.header, self.columns.values())

    @property
    def is_in_instance_time(self) -> bool:
        """Whether its times are the instance's, and not those of a clock."""
        return bool(self.columns.keys() & {"period", "until"}) and not self.timestamps

    def heading(self, column: int | None) -> str:
        return str(self.header.at(column) or "")[:200]

    def is_an_end(self, column: int) -> bool:
        return bool(_END.search(self.heading(column)))

    def take(self, row: Row, name: str) -> Cell:
        return self.grid.take(row, self.columns.get(name))

    def place(self, row: Row, column: str | int | None) -> str:
        if isinstance(column, str):
            number = self.columns.get(column)
            return self.grid.place(row, number, self.header.at(number) or column)
        return self.grid.place(row, column)

    def could_change_a_price(self, heading: Cell, values: Sequence[Cell]) -> bool:
        """Whether it is unsafe to ignore an unused column.

        A user who names the column of prices passes over the others on purpose.
        """
        text = str(heading or "")[:200].casefold()
        is_a_price = _speaks_of_prices(text)
        if self.wanted and (self.timestamps or is_a_price):
            return False
        if not self.timestamps:
            return could_change_a_rule(heading, values)
        if not any(signed(value) and not is_timestamp(value) for value in values):
            return False
        is_harmless = self.publisher or is_a_price or _BESIDE_A_SERIES.search(text)
        return bool(_SURCHARGE.search(text)) or (not is_harmless and could_change_a_rule(heading, values))

    def _has_bands(self, top: list[Row]) -> bool:
        """Whether the rows are bands and not a series.

        Some bands may have dates too, but the rows of a series all have one.
        """
        dated = [row for row in top if any(map(is_timestamp, row.cells))]
        undated = [row for row in top if row not in dated and _holds_a_price(row)]
        # A series may have a start date and an end date too, but mostly the same.
        first, last = self.columns.get("valid from"), self.columns.get("valid to")
        for_longer = sum(row.at(first) != row.at(last) for row in top)
        has_validity = None not in (first, last) and bool(self.clocks) and 2 * for_longer > len(top)
        days = (row.at(self.columns.get("date", self.columns.get("day"))) for row in undated)
        names_no_weekday = all(day is None or str(day)[:1].isdigit() for day in days)
        # One row without a date among several with one is a slip in a series, and not a band.
        is_a_slip = len(undated) == 1 and len(dated) > 1 and names_no_weekday and not self.clocks
        return has_validity or (bool(undated) and not is_a_slip)

    def _wanted(self) -> str | None:
        """The heading that the user asks for. The option may name an area too, as in "DK1,EUR"."""
        wanted = self.options.tariff_column
        if wanted and self.timestamps and not self._headed(wanted):
            areas = {folded(cell) for row in self.rows for cell in row.cells if isinstance(cell, str)}
            areas |= {area.rpartition("|")[2] for area in areas if "|" in area}
            return ",".join(part for part in wanted.split(",") if folded(part) not in areas) or None
        return wanted

    def _headed(self, wanted: str) -> list[int]:
        """The numeric columns with that heading, or else those whose heading contains it."""
        names = {n: keyword(self.heading(n)) for n in self.numeric}
        exact = [n for n, name in names.items() if name == keyword(wanted)]
        return exact or [n for n, name in names.items() if keyword(wanted) in name]

    def _price_column(self) -> int:
        """The column that the user asks for, or else the only one whose heading or cells suggest prices."""
        headings = {n: self.heading(n) for n in self.numeric if not self.heading(n).startswith("#")}
        if self.wanted:
            candidates = self._headed(self.wanted)
        elif "price" in self.columns:
            candidates = [self.columns["price"]]
        else:
            candidates = self._likely_price_columns(headings)
        if len(candidates) == 1:
            return candidates[0]
        cause = "several columns could hold the prices" if candidates else "no column holds the prices"
        if headings and self.header.cells:
            cause += f", among {quoted_names(map(self.heading, candidates or headings))}"
        place = self.grid.place(self.header if self.header.cells else self.rows[0])
        raise InputError(f"{place}: {cause}; see --tariff-column")

    def _likely_price_columns(self, headings: dict[int, str]) -> list[int]:
        """The columns whose headings speak of prices, or else all. A known publisher's usual column wins."""
        candidates = [n for n, heading in headings.items() if _speaks_of_prices(heading)] or list(headings)
        if not self.publisher or len(candidates) < 2:
            return candidates
        usual = [n for n in candidates if re.search(self.publisher.prices, headings[n].casefold())]
        if len(usual) != 1:
            return candidates
        note(
            f"of the prices {quoted_names(headings[n] for n in candidates)}, those under "
            f"{quote(headings[usual[0]])} are taken; --tariff-column chooses others"
        )
        return usual


def _speaks_of_prices(heading: str) -> bool:
    return bool(re.search(PRICE_WORDS, heading.casefold())) or mentions_energy(heading)


def _holds_a_price(row: Row) -> bool:
    return len(row.filled()) > 1 and any(signed(cell) and not is_timestamp(cell) for cell in row.cells)


def _header_and_rows(grid: Grid) -> tuple[Row, list[Row]]:
    """The header and the rows of prices.

    Units in a row of their own join the header. Any other row below it counts, whatever its price.
    """
    first = next((n for n, row in enumerate(grid.rows[:HEADER_DEPTH]) if _holds_a_price(row)), None)
    if first is None:
        raise InputError(
            f"{grid.place(None) or 'the tariff'}: expected rows with a time and a price, and found none"
        )
    heading_rows = [
        n
        for n, row in enumerate(grid.rows[:first])
        if not any(is_timestamp(cell) or is_time_of_day(cell) for cell in row.cells)
    ]
    if not heading_rows:
        return NO_HEADER, grid.rows
    header_index = max(heading_rows, key=lambda n: (len(columns_of(grid.rows[n], TARIFF_COLUMNS)), n))
    header, rows = grid.rows[header_index], grid.rows[header_index + 1 :]
    if header_index + 1 in heading_rows:
        units = rows[0]
        if with_units := [n for n in units.filled() if mentions_energy(str(units.cells[n]))]:
            grid.take_all(units, with_units)
            pairs = enumerate(zip_longest(header.cells, units.cells))
            headings = [f"{name or ''} ({unit})" if n in with_units else name for n, (name, unit) in pairs]
            header, rows = Row(header.number, headings), rows[1:]
    # A line of text is a remark, which the reading log reports.
    return header, [row for row in rows if len(row.filled()) > 1 or not _is_text(row.first_value())]


def _is_text(cell: Cell) -> bool:
    has_several_words = isinstance(cell, str) and " " in cell
    return has_several_words and not (signed(cell) or is_timestamp(cell) or is_time_of_day(cell))
