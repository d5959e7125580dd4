"""A data frame, of pandas or Polars, as a grid. Neither is imported."""

from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from ... import limits
from .grid import Grid, Row, tidy_cell


def is_frame(source: Any) -> bool:
    return hasattr(source, "columns") and (hasattr(source, "itertuples") or hasattr(source, "iter_rows"))


def frame_grid(frame: Any) -> Grid:
    """Its header is row 1, as in a CSV of it."""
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
        lines = list(
            zip(*(each.to_numpy() if each.dtype == np.float32 else each for each in columns), strict=True)
        )
    numbered = [str(each) for each in headings] == [str(n) for n in range(len(headings))]
    lines = list(
        zip(*(_as_dates(list(map(_cell, column))) for column in zip(*lines, strict=True)), strict=True)
    )
    levels = list(zip(*(each if isinstance(each, tuple) else (None, each) for each in headings), strict=False))
    rows = [*([] if numbered else filter(any, levels)), *lines]
    found = [Row(number, list(map(_cell, row))) for number, row in enumerate(rows, 1)]
    return Grid([row for row in found if row.filled()])


def _as_dates(column: list[Any]) -> list[Any]:
    """A frame has no type for dates, so a column of nothing but midnights stands for whole days."""
    given = [cell for cell in column if cell is not None]
    if all(isinstance(cell, datetime) and cell.timetz() == time() for cell in given):
        return [cell and cell.date() for cell in column]
    return column


def _cell(value: Any) -> Any:
    if (
        value is None
        or type(value).__name__ in ("NAType", "NaTType")
        or (isinstance(value, float | np.floating) and value != value)
    ):
        return None
    if isinstance(value, np.generic):
        return float(str(value)) if isinstance(value, np.floating) else tidy_cell(value.item())
    if isinstance(value, datetime | timedelta):
        return getattr(value, "to_pydatetime", getattr(value, "to_pytimedelta", lambda: value))()
    return tidy_cell(value) if getattr(value, "__hash__", None) else str(value)
