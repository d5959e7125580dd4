"""The layout for array code that runs inside a fused kernel, and the primitives that only such a kernel has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend import core

from ..layout import Layout, Operator, State
from ..trees import map_leaves

WARP = 32  # the threads that a GPU runs in step
LARGE_BLOCK = 256  # the threads of a block that does some work alone
_REDUCTIONS: dict[Operator, Callable[..., Array]] = {
    jnp.add: lax.reduce_sum,
    jnp.minimum: lax.reduce_min,
    jnp.maximum: lax.reduce_max,
    jnp.logical_or: lax.reduce_or,
    jnp.logical_and: lax.reduce_and,
    jnp.bitwise_or: lax.reduce_or,
}

# `Layout.pick` as a chain of selections, which takes half the instructions of masking and combining.
pick_p = core.Primitive("pick")
pick_p.def_abstract_eval(lambda chosen, rows: jax.core.ShapedArray(rows.shape[1:], rows.dtype))

# Each lane reads or writes one row of `table[rows, lanes]`. A gather or scatter would hide from the translator
# that a thread touches only its own column.
own_row_p, with_own_row_p = core.Primitive("own_row"), core.Primitive("with_own_row")
own_row_p.def_abstract_eval(lambda table, rows: jax.core.ShapedArray(rows.shape, table.dtype))
with_own_row_p.def_abstract_eval(lambda table, rows, values: table)


@dataclass(frozen=True)
class KernelLayout(Layout):
    """Inside a kernel a loop costs no launch, as in the tiled layout. The methods do what `Layout`'s do."""

    wide: bool = False
    candidates: int = WARP

    def fold(self, operator: Operator, rows: Array | Sequence[Array]) -> Array:
        if isinstance(rows, list):
            folded: Array = reduce(operator, rows)
            return folded
        rows = jnp.asarray(rows)
        return _REDUCTIONS[operator](rows, axes=(0,))

    def pick(self, chosen: Array, rows: Array) -> Array:
        picked: Array = pick_p.bind(*jnp.broadcast_arrays(chosen, rows))
        return picked

    def any_lane(self, mask: Array) -> Array:
        return mask.any()

    def lane_rows(self, tables: State, rows: Array, first: Array, count: int) -> State:
        return map_leaves(lambda x: self.take(x, rows) if x.ndim == 1 else own_row_p.bind(x, rows), tables)

    def with_lane_rows(self, tables: State, rows: Array, values: State, first: Array, last: Array) -> State:
        return self.scattered(tables, rows, values)

    def scattered(self, tables: State, rows: Array, values: State) -> State:
        return map_leaves(lambda table, new: with_own_row_p.bind(table, rows, new), tables, values)

    def _added_in_own_rows(self, table: Array, rows: Array, values: Array) -> Array:
        table = with_own_row_p.bind(table, rows, own_row_p.bind(table, rows) + values)
        return table

    def put(self, values: Array | Sequence[Array], index: Array | Sequence[Array], size: int) -> Array:
        return _WIDE.put(values, index, size)

    def running(self, operator: Operator, values: Array, reverse: bool = False) -> Array:
        return _WIDE.running(operator, values, reverse)


_WIDE = Layout(wide=True)
