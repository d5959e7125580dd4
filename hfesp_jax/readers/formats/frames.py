"""Reads a data frame of pandas or Polars as a grid.

Neither library is imported, so a frame is known by its attributes and has no type that could be named here.
"""

from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from ... import limits
from .grid import Cell, Grid, Row, tidy_cell


def is_frame(source: object) -> bool:
    return hasattr(source, "columns") and (hasattr(source, "itertuples") or hasattr(source, "iter_rows"))


def frame_grid(frame: Any) -> Grid:
    """The frame's cells. Its header is row 1, as in a CSV file of it."""
    limits.require_at_most(len(frame) * len(frame.columns), limits.CELLS, "cells")
    headings = list(frame.columns)
    if hasattr(frame, "iter_rows"):
        lines = list(frame.iter_rows())
    else:
        columns = [frame.iloc[:, n] for n in range(len(headings))]
        index = frame.index
        # An index that was only filtered or sorted names nothing.
        if any(index.names) or getattr(index.dtype, "kind", "O") not in "iu":
            columns = [*map(index.get_level_values, range(index.nlevels)), *columns]
            headings = [*(name or "job" for name in index.names), *headings]
        # By column, so that a float32 stays the decimal that it prints as.
        exact_columns = [column.to_numpy() if column.dtype == np.float32 else column for column in columns]
        lines = list(zip(*exact_columns, strict=True))
    cell_columns = [_as_dates(list(map(_cell, column))) for column in zip(*lines, strict=True)]
    body = zip(*cell_columns, strict=True)
    rows = [
        Row(number, list(map(_cell, row))) for number, row in enumerate([*_header_rows(headings), *body], 1)
    ]
    return Grid([row for row in rows if row.filled()])


def _header_rows(headings: list[object]) -> list[tuple[object, ...]]:
    """A row for each level of the headings, or none if they are only pandas' default numbers."""
    if list(map(str, headings)) == [str(n) for n in range(len(headings))]:
        return []
    by_column = (heading if isinstance(heading, tuple) else (None, heading) for heading in headings)
    return [level for level in zip(*by_column, strict=False) if any(level)]


def _as_dates(column: list[Cell]) -> list[Cell]:
    """A frame has no type for dates, so a column of nothing but midnights stands for whole days."""
    given = [cell for cell in column if cell is not None]
    if all(isinstance(cell, datetime) and cell.timetz() == time() for cell in given):
        return [cell.date() if isinstance(cell, datetime) else None for cell in column]
    return column


def _cell(value: object) -> Cell:
    """A frame's value as a plain Python value, with None for every kind of missing one."""
    is_nan = isinstance(value, float | np.floating) and value != value
    if value is None or is_nan or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, np.generic):
        return float(str(value)) if isinstance(value, np.floating) else tidy_cell(value.item())
    if isinstance(value, datetime | timedelta):
        to_python = getattr(value, "to_pydatetime", None) or getattr(value, "to_pytimedelta", None)
        return to_python() if to_python else value
    return tidy_cell(value) if getattr(value, "__hash__", None) else str(value)
