"""Exact numbers and operations as columns of small integers, which keep the page short."""

import numpy as np

from ...model.timetable.operation_table import OperationTable
from ...model.values.numbers import Number, as_text, texts_from_ticks
from ..chart import Rows, slower_speeds

_MOST_EXACT = 10**15  # ticks; JavaScript divides any smaller number of them into the decimal that is meant


def exact(value: Number) -> Number | str:
    """Return the number itself, or its text where JavaScript would round it."""
    return value if isinstance(value, float) or (isinstance(value, int) and value < 2**53) else as_text(value)


def packed(ticks: np.ndarray, digits: int) -> list[int] | list[str]:
    """Return the differences between successive ticks, or the numbers as text where JavaScript would round."""
    if np.abs(ticks).max(initial=0) < _MOST_EXACT:
        differences: list[int] = np.diff(ticks, prepend=0).tolist()
        return differences
    return texts_from_ticks(ticks, digits)


def packed_operations(table: OperationTable, rows: Rows) -> dict[str, object]:
    """Return a plan's operations as columns. `unpackedOperations` in script/data.js undoes it.

    An earlier plan may name a machine that the chart lacks. Its row is None.
    """
    slower = slower_speeds(rows.instance)
    return {
        "digits": table.digits,
        "modes": [
            {
                **mode._asdict(),
                "row": rows.of_machine.get((mode.stage, mode.machine)),
                "isSlowed": mode in slower,
            }
            for mode in table.mode_names
        ],
        "jobSteps": np.diff(table.job, prepend=0).tolist(),
        "mode": table.mode.tolist(),
        "times": packed(table.times.T.ravel(), table.digits),
        "restarts": np.flatnonzero(table.restart).tolist(),
    }
