"""The types of the tables that are written as CSV or as a workbook."""

from collections.abc import Sequence
from datetime import date
from typing import TypeAlias

from ..model.values.numbers import Number

Cell: TypeAlias = str | Number | date | None  # a `datetime` is a `date` too, and None is an empty cell
Row: TypeAlias = Sequence[Cell]
Rows: TypeAlias = list[Row]  # the first is the header
Sheets: TypeAlias = dict[str, Rows]  # by name
