"""Exact numbers and operations as columns of small integers, which keep the page short."""

import numpy as np

from ...model.timetable.operation_table import OperationTable
from ...model.values.numbers import Number, as_text, texts_from_ticks
from ..chart import Rows, other_speeds

_MOST_EXACT = 10**15  # ticks; JavaScript divides any smaller number of them into the decimal that is meant


def exact(value: Number) -> Number | str:
    """The number itself, or its text where JavaScript's number would round."""
    return value if isinstance(value, float) or (isinstance(value, int) and value < 2**53) else as_text(value)


def packed(ticks: np.ndarray, digits: int) -> list[int] | list[str]:
    """The differences between successive ticks; or the numbers as text, where JavaScript's would round."""
    if np.abs(ticks).max(initial=0) < _MOST_EXACT:
        differences: list[int] = np.diff(ticks, prepend=0).tolist()
        return differences
    return texts_from_ticks(ticks, digits)


def packed_operations(table: OperationTable, rows: Rows) -> dict[str, object]:
    """An earlier plan may name a machine that the chart lacks; its row is None."""
    slower = other_speeds(rows.instance)
    return {
        "digits": table.digits,
        "modes": [
            {**mode._asdict(), "row": rows.of_machine.get(mode[:2]), "isSlowed": mode in slower}
            for mode in table.mode_names
        ],
        "jobSteps": np.diff(table.job, prepend=0).tolist(),
        "mode": table.mode.tolist(),
        "times": packed(table.times.T.ravel(), table.digits),
        "restarts": np.flatnonzero(table.restart).tolist(),
    }
