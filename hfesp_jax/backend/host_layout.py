"""What the rules ask of a `Layout`, in NumPy, for work that runs once and does not repay compiling."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax
import numpy as np


class HostLayout:
    arrays = np

    def take(self, table: Any, index: Any) -> Any:
        return table.take(index)

    def quotient(self, values: Any, divisor: Any) -> Any:
        return values // divisor

    def take_rows(self, table: Any, rows: Any) -> Any:
        return table.take(rows * table.shape[-1] + np.arange(table.shape[-1]))

    def fold(self, operator: Any, rows: Any) -> Any:
        return (
            operator.reduce(rows, dtype=rows.dtype) if isinstance(rows, np.ndarray) else reduce(operator, rows)
        )

    def pick(self, chosen: Any, rows: Any) -> Any:
        return np.bitwise_or.reduce(chosen * rows)

    def repeat(self, count: int, body: Callable[[Any, Any], Any], state: Any) -> Any:
        for number in np.arange(count):
            state = body(number, state)
        return state

    def until_settled(self, body: Callable[[Any], tuple[Any, Any]], state: Any) -> Any:
        while True:
            state, moved = body(state)
            if not moved.any():
                return state

    def scan(self, step: Callable[..., Any], state: Any, rows: Any = None, length: int = 0) -> Any:
        outputs = []
        for row in [None] * length if rows is None else rows:
            state, output = step(state, row)
            outputs.append(output)
        return state, jax.tree.map(lambda *each: np.stack(each), *outputs)
