"""The rows of one price area and one auction, where an export has several for each time."""

import re

from ...errors import InputError
from ...files.text import folded
from ..formats.grid import Row
from ..notes import leave_out, quoted_names
from .price_table import PriceTable


def rows_of_one_market(table: PriceTable) -> list[Row]:
    rows = _of_one_area(table, table.rows) if "area" in table.columns else table.rows
    return _of_first_auction(table, rows) if "sequence" in table.columns else rows


def _of_one_area(table: PriceTable, rows: list[Row]) -> list[Row]:
    column = table.columns["area"]
    areas = list(dict.fromkeys(str(row.cells[column]) for row in rows if row.at(column) is not None))
    hour_column = table.clocks[0] if table.clocks else table.columns.get("from")
    times = {(row.at(table.timestamps[0]), row.at(hour_column)) for row in rows}
    # An area that is renamed, or a column of tariff zones, leaves each time with a single row.
    if len(areas) < 2 or len(times) > 0.75 * len(rows):
        return rows
    wanted = set(map(folded, (table.options.tariff_column or "").split(",")))
    chosen = [area for area in areas if {folded(area), folded(area.rpartition("|")[2])} & wanted]
    if len(chosen) != 1:
        raise InputError(
            f"{table.place(rows[0], 'area')}: there are prices for the areas "
            f"{quoted_names(areas)}; choose one, as in "
            f"--tariff-column '{areas[0]}'"
        )
    return _rows_labelled(table, rows, "area", {chosen[0]}, f"the area is {quoted_names(chosen)}")


def _of_first_auction(table: PriceTable, rows: list[Row]) -> list[Row]:
    """The rows of the coupled day-ahead market. ENTSO-E numbers an area's auctions, and that is the first."""
    labels = {str(row.at(table.columns["sequence"])) for row in rows}
    numbers = {label: int(match[0]) for label in labels if (match := re.search(r"\d{1,3}$", label))}
    only_counts_the_rows = 2 * len(labels) > len(rows)
    if len(set(numbers.values())) < 2 or only_counts_the_rows:
        return rows
    first = min(numbers.values())
    kept = {label for label in labels if numbers.get(label, first) == first}
    return _rows_labelled(table, rows, "sequence", kept, f"the prices are those of sequence {first}")


def _rows_labelled(table: PriceTable, rows: list[Row], name: str, labels: set[str], why: str) -> list[Row]:
    others = {row.number for row in rows if str(table.take(row, name)) not in labels}
    table.grid.usage.dismissed_rows.update(others)
    leave_out(f"{len(others):,} rows of prices", why)
    return [row for row in rows if row.number not in others]
