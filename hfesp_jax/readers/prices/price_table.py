"""What the readers of bands and of series take, and what they give."""

from datetime import datetime
from fractions import Fraction
from typing import Any, NamedTuple

from ...errors import InputError
from ..formats.grid import Grid, Row
from ..sheets.columns import Values


class PriceTable(NamedTuple):
    grid: Grid
    header: Row
    rows: list[Row]
    columns: dict[str, int]
    stamps: list[int]  # the columns with dates
    clocks: list[int]  # and those with times of day
    values: Values
    prices: list[Any]  # for each row, or None

    def place(self, row: Row, column: str | int | None) -> str:
        number = self.columns.get(column) if isinstance(column, str) else column
        return self.grid.place(
            row, number, self.header.at(number) or column if isinstance(column, str) else None
        )

    def price(self, index: int) -> Fraction:
        if self.prices[index] is None:
            raise InputError(f"{self.place(self.rows[index], 'price')}: the price is missing")
        return self.prices[index]


class Steps(NamedTuple):
    """Times are seconds from the plan's start."""

    starts: list[Any]
    prices: list[Fraction]
    span: Any
    repeats: bool
    start: datetime | None
