"""The methods of `Layout` that the plant engine uses, in NumPy.

With `HOST` as its layout, the engine runs with nothing compiled. That suits work that is done only once.
"""

from collections.abc import Callable
from functools import reduce
from typing import cast

import jax
import numpy as np

from .layout import Layout, State
from .trees import map_leaves


class _HostLayout:
    """Each method does what the method of that name in `Layout` does."""

    arrays = np

    def take(self, table: np.ndarray, index: np.ndarray) -> np.ndarray:
        return table.take(index, mode="clip")

    def quotient(self, values: np.ndarray, divisor: np.ndarray) -> np.ndarray:
        quotients: np.ndarray = values // divisor
        return quotients

    def take_rows(self, table: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.take(table, rows * table.shape[-1] + np.arange(table.shape[-1]))

    def row(self, table: np.ndarray, index: int) -> np.ndarray:
        row: np.ndarray = table[min(index, len(table) - 1)]
        return row

    def with_row(self, table: np.ndarray, row: int, values: np.ndarray) -> np.ndarray:
        changed = table.copy()
        changed[row] = values
        return changed

    def rows(self, table: np.ndarray, first: int, count: int) -> np.ndarray:
        return table[first : first + count]

    def with_rows(self, table: np.ndarray, first: int, values: np.ndarray) -> np.ndarray:
        return np.concatenate([table[:first], values, table[first + len(values) :]])

    def added(self, table: np.ndarray, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Unlike `Layout`'s, it changes the table in place, since such tables are long."""
        table[rows, np.arange(table.shape[1])] += values
        return table

    def most(self, values: np.ndarray) -> np.integer:
        greatest: np.integer = values.max()
        return greatest

    def lane_rows(self, tables: State, rows: np.ndarray, first: int, count: int) -> State:
        return map_leaves(lambda x: self.take(x, rows) if x.ndim == 1 else self.take_rows(x, rows), tables)

    def with_lane_rows(self, tables: State, rows: np.ndarray, values: State, first: int, last: int) -> State:
        return self.scattered(map_leaves(np.copy, tables), rows, values)

    def scattered(self, tables: State, rows: np.ndarray, values: State) -> State:
        """Unlike `Layout`'s, it changes the tables in place, since such tables are long."""
        lanes = np.flatnonzero(rows >= 0)
        for table, new in zip(jax.tree.leaves(tables), jax.tree.leaves(values), strict=True):
            table[rows[lanes], lanes] = new[lanes]
        return tables

    def fold(self, operator: np.ufunc, rows: np.ndarray | list[np.ndarray]) -> np.ndarray:
        return reduce(operator, rows) if isinstance(rows, list) else operator.reduce(rows, dtype=rows.dtype)

    def loop(self, first: int, last: int, body: Callable[[np.int32, State], State], state: State) -> State:
        for number in range(int(first), int(last)):
            state = body(np.int32(number), state)
        return state

    def when(self, condition: bool, body: Callable[[State], State], state: State) -> State:
        return body(state) if condition else state

    def any_lane(self, mask: np.ndarray) -> np.bool_:
        return mask.any()

    def until_settled(self, body: Callable[[State], tuple[State, np.ndarray]], state: State) -> State:
        while True:
            state, changed = body(state)
            if not changed.any():
                return state

    def at_most(self, rounds: int, body: Callable[[State], tuple[State, np.ndarray]], state: State) -> State:
        for _ in range(rounds):
            state, changed = body(state)
            if not changed.any():
                break
        return state

    def cut(self, values: State) -> State:
        return values


HOST = cast(Layout, _HostLayout())


def as_array(values: np.ndarray) -> jax.Array:
    """`values` unchanged, but typed as a JAX array, as the code that is written for any layout expects."""
    return cast(jax.Array, values)
