"""How a population is laid out on a device. The decoders are written once, against this class.

Inside a tile the population is the last axis, so a vector lane or a GPU thread is an individual.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, ClassVar, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.extend import core

from .cuts import cut_p, place_cuts, row_p
from .phases import in_parallel
from .xla import as_one_kernel

TILE = 128
_NARROWEST_TILE = 80  # LLVM unrolls shorter loops before it vectorises them, and they run five times slower
_TILES_PER_CORE = 4  # the least that repays waking another core
_MOST_UNROLLED = 64
_MOST_COMPARED = 8
_STORES_IN_A_STEP = 8  # of a scatter, whose loop would otherwise spend half of its time on counting
_MOST_FUSED = 14  # XLA stores a value rather than fuse it into more than 15 of its slices
_CUMULATIVE: dict[Any, Any] = {jnp.add: lax.cumsum, jnp.minimum: lax.cummin, jnp.maximum: lax.cummax}

State = TypeVar("State")  # any pytree of arrays


@dataclass(frozen=True)
class Layout:
    """Tiled, for a CPU: small tiles, each one kernel. Wide, for a GPU: one tile, loops of fixed length.

    Fused is wide, but with its loops inside kernels of our own.
    """

    wide: bool
    lanes: int = TILE  # the most individuals in a tile
    cores: int = 1  # more than one only under `phases.compile_phases`
    kernels: bool = False
    unroll: int = 1
    candidates: int = TILE  # the moves that an annealing chain scores in a step
    block: int = 32  # points that the wide layout ranks in a step; at most 128, for an int8
    fused: str = ""  # if so, Warp's name for the device
    arrays: ClassVar[Any] = jnp  # `HostLayout` has NumPy

    def kernel(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`function` as one kernel. It must close over no traced array."""
        return sequential_vmap(as_one_kernel(function, place_cuts)) if self.kernels else function

    def cut(self, values: Any) -> Any:
        """Inside a kernel, compute `values` here and once. `cuts` places most cuts by rule."""
        leaves, structure = jax.tree.flatten(values)
        return jax.tree.unflatten(structure, cut_p.bind(*leaves)) if self.kernels else values

    def take(self, table: Array, index: Array) -> Array:
        """`table.flat[index]`, for an index that is in bounds."""
        if self.wide:
            return table.reshape(-1).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)
        numbers = lax.GatherDimensionNumbers((), (0,), (0,))
        places = index.astype(jnp.uint32).reshape(-1, 1)  # XLA clamps each, and unsigned only from above
        flat = lax.gather(table.reshape(-1), places, numbers, (1,), mode="promise_in_bounds")
        return flat.reshape(index.shape)

    def quotient(self, values: Array, divisor: Array) -> Array:
        """`//` for numbers that are not negative, without its corrections."""
        return lax.div(values, jnp.broadcast_to(divisor, values.shape))

    def take_rows(self, table: Array, rows: Array) -> Array:
        """For each lane, its own row of `table[rows, lanes]`."""
        lanes = table.shape[-1]
        return self.take(table, rows.astype(jnp.int32) * lanes + jnp.arange(lanes, dtype=jnp.int32))

    def take_columns(self, table: Array, columns: Array) -> Array:
        """`take_along_axis` on the last axis, with `columns` broadcast over the others."""
        firsts = jnp.arange(0, table.size, table.shape[-1], dtype=jnp.int32).reshape(*table.shape[:-1], 1)
        return self.take(table, firsts + columns)

    def with_row(self, table: Array, row: Array, values: Array) -> Array:
        """`table.at[row].set(values)`, which would be a scatter."""
        return lax.dynamic_update_index_in_dim(table, values, lax.convert_element_type(row, jnp.uint32), 0)

    def rows(self, table: Array, first: Array, count: int) -> Array:
        """`table[first : first + count]`."""
        return lax.dynamic_slice_in_dim(table, lax.convert_element_type(first, jnp.uint32), count)

    def with_rows(self, table: Array, first: Array, values: Array) -> Array:
        return lax.dynamic_update_slice_in_dim(table, values, lax.convert_element_type(first, jnp.uint32), 0)

    def take_blocks(self, table: Array, index: Array) -> Array:
        """`table[index]`, for an index that is in bounds."""
        return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def put(self, values: Array | Sequence[Array], index: Array | Sequence[Array], size: int) -> Array:
        """An array of `size` places with `values` at `index`, which may both come in several pieces.

        Each place gets one value, which has any further axes of `values`. An index of `size` is dropped.
        """
        pieces = [
            (own.reshape(-1, *own.shape[places.ndim :]), places.reshape(-1).astype(jnp.uint32))
            for own, places in zip(jax.tree.leaves(values), jax.tree.leaves(index), strict=True)
        ]
        further, dtype = pieces[0][0].shape[1:], pieces[0][0].dtype
        if self.wide:
            values, index = map(jnp.concatenate, zip(*pieces, strict=True))
            return jnp.zeros((size, *further), dtype).at[index].set(values, mode="drop")

        def store(own: Array, places: Array, step: Array, out: Array) -> Array:
            for offset in range(_STORES_IN_A_STEP):  # a step beyond the end repeats the last store
                entry = step * _STORES_IN_A_STEP + offset
                out = self.with_row(out, self.row(places, entry), self.row(own, entry))
            return out

        out = jnp.zeros((size + 1, *further), dtype)
        for own, places in pieces:
            out = self.repeat(-(-len(own) // _STORES_IN_A_STEP), partial(store, own, places), out)
        return out[:size]

    def scan(
        self,
        step: Callable[..., Any],
        state: Any,
        rows: Any = None,
        length: int | None = None,
        used: int | Array | None = None,
    ) -> Any:
        """`lax.scan`. Unrolled, a GPU's steps share the kernels that count and that store outputs.

        It stops after `used` steps if that is a run-time value, and the further outputs are then 0.
        """
        if used is None or isinstance(used, int):
            return lax.scan(step, state, rows, length, unroll=self.unroll)
        row = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), rows)
        traced, results = jax.make_jaxpr(step, return_shape=True)(state, row)
        # XLA leaves a table's reshape inside a loop of unknown length, and then takes each index apart again.
        # So the loop is given flat tables, and the two reshapes inside it cancel.
        flat_tables = [(jnp.ravel(each), np.shape(each)) for each in traced.consts]

        def on_flat_tables(state: State, row: object) -> object:
            tables = [flat.reshape(shape) for flat, shape in flat_tables]
            found = core.jaxpr_as_fun(core.ClosedJaxpr(traced.jaxpr, tables))(*jax.tree.leaves((state, row)))
            return jax.tree.unflatten(jax.tree.structure(results), found)

        steps = length or len(jax.tree.leaves(rows)[0])
        blank = jax.tree.map(lambda x: jnp.zeros((steps, *x.shape), x.dtype), results[1])
        return self.scan_first(used, on_flat_tables, state, rows, blank)

    def repeat(self, count: int | Array, body: Callable[[Array, Any], Any], state: Any) -> Any:
        """`fori_loop` with an unsigned counter, which spares a test for a negative index at each use.

        On a GPU, a `count` that is known only at run time would wait for the host.
        """
        if not isinstance(count, int):
            return lax.fori_loop(jnp.uint32(0), count.astype(jnp.uint32), body, state)

        def step(both: tuple[Array, Any], _: None) -> tuple[tuple[Array, Any], None]:
            return (both[0] + 1, body(*both)), None

        return self.scan(step, (jnp.uint32(0), state), length=count)[0][1]

    def loop(
        self, first: Array | int, last: Array | int, body: Callable[[Array, State], State], state: State
    ) -> State:
        """`body(number, state)` for each number from `first` up to `last`, which may be run-time values."""
        return lax.fori_loop(jnp.asarray(first, jnp.int32), jnp.asarray(last, jnp.int32), body, state)

    def when(self, condition: Array, body: Callable[[State], State], state: State) -> State:
        """`body(state)` if the scalar `condition` holds. Unlike a branch, a loop changes its state in place."""
        # XLA must see that it runs at most once, or it would move the work out of the loop and always do it.
        start = jnp.asarray(condition, bool), state
        return lax.while_loop(lambda both: both[0], lambda both: (jnp.bool_(False), body(both[1])), start)[1]

    def any_lane(self, mask: Array) -> Array:
        return self.most(mask.astype(jnp.int32)) > 0

    def most(self, values: Array) -> Array:
        """The greatest of all lanes' integers."""
        if not self.kernels:
            return values.max()

        def greater(some: tuple[Array, Array], others: tuple[Array, Array]) -> tuple[Array, Array]:
            return lax.max(some[0], others[0]), lax.max(some[1], others[1])

        # XLA cuts a plain reduction into scalar windows. With two operands it stays one vector loop.
        least = np.iinfo(values.dtype).min + np.zeros((), values.dtype)
        return lax.max(*lax.reduce((values, values), (least, least), greater, (0,)))

    def row(self, table: Array, index: Array) -> Array:
        """`table[index]` for one index. One that is too large gives the last row."""
        index = lax.convert_element_type(index, jnp.uint32)
        return (
            row_p.bind(table, index) if self.kernels else lax.dynamic_index_in_dim(table, index, keepdims=False)
        )

    def lane_rows(self, tables: State, rows: Array, first: Array, count: int) -> State:
        """For each lane, its own row of each table. `rows` lie among the `count` from `first` on.

        A table is `[rows]` or `[rows, lanes]`. Comparing with a few rows in turn is quicker than a gather.
        """
        if self.wide or count > _MOST_COMPARED:
            return jax.tree.map(lambda x: (self.take if x.ndim == 1 else self.take_rows)(x, rows), tables)
        numbers = [first, *(first + np.int32(n) for n in range(1, count))]
        matches = [rows == number for number in numbers[1:]]

        def picked(table: Array) -> Array:
            found, *others = (jnp.broadcast_to(self.row(table, number), rows.shape) for number in numbers)
            for match, other in zip(matches, others, strict=True):
                found = lax.select(match, other, found)
            return found

        return jax.tree.map(picked, tables)

    def with_lane_rows(self, tables: State, rows: Array, values: State, first: Array, last: Array) -> State:
        """The inverse of `lane_rows`, for rows from `first` up to `last`. A row of -1 changes nothing."""
        if self.wide:
            return self.scattered(tables, rows, values)

        def update(row: Array, tables: State) -> State:
            def updated(table: Array, new: Array) -> Array:
                return self.with_row(table, row, jnp.where(rows == row, new, self.row(table, row)))

            return jax.tree.map(updated, tables, values)

        return self.loop(first, last, update, tables)

    def scattered(self, tables: State, rows: Array, values: State) -> State:
        """As `with_lane_rows`, for rows that may lie anywhere."""
        if self.wide:
            lanes, length = jnp.arange(len(rows)), max(map(len, jax.tree.leaves(tables)))
            places = jnp.where(rows < 0, length, rows), lanes
            return jax.tree.map(lambda table, new: table.at[places].set(new, mode="drop"), tables, values)

        def store(lane: Array, tables: State) -> State:
            row = self.row(rows, lane)
            place = row.astype(jnp.uint32), lane.astype(jnp.uint32)

            def updated(table: Array, new: Array) -> Array:
                old = lax.dynamic_slice(table, place, (1, 1))
                return lax.dynamic_update_slice(table, jnp.where(row < 0, old, self.row(new, lane)), place)

            return jax.tree.map(updated, tables, values)

        return self.loop(0, len(rows), store, tables)

    def added(self, table: Array, rows: Array, values: Array) -> Array:
        """`table[rows, lanes]` with each lane's value added: in one row for all, or in a row of its own."""
        if not np.ndim(rows):
            return self.with_row(table, rows, self.row(table, rows) + values)
        return self._added_in_own_rows(table, rows, values)

    def _added_in_own_rows(self, table: Array, rows: Array, values: Array) -> Array:
        if self.wide:
            return table.at[rows, jnp.arange(len(rows))].add(values, mode="promise_in_bounds")
        rows = rows.astype(jnp.uint32)

        def add(both: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
            lane, table = both
            place = self.row(rows, lane), lane
            total = lax.dynamic_slice(table, place, (1, 1)) + self.row(values, lane)
            return (lane + 1, lax.dynamic_update_slice(table, total, place)), None

        return lax.scan(add, (jnp.uint32(0), table), length=len(rows), unroll=_STORES_IN_A_STEP)[0][1]

    def until_settled(self, body: Callable[[Any], tuple[Any, Array]], state: Any) -> Any:
        """`body` gives the next state and the lanes that it moved. On a GPU each round waits for the host."""

        def once(both: tuple[Any, Array]) -> tuple[Any, Array]:
            state, moved = body(both[0])
            return state, self.any_lane(moved)

        return lax.while_loop(lambda both: both[1], once, (state, jnp.bool_(True)))[0]

    def at_most(self, rounds: Array, body: Callable[[State], tuple[State, Array]], state: State) -> State:
        """As `until_settled`, but for no more than so many rounds."""

        def once(both: tuple[State, Array]) -> tuple[State, Array]:
            state, moved = body(both[0])
            return state, self.when(both[1] > 1, lambda _: (both[1] - 1) * self.any_lane(moved), 0 * rounds)

        # After the last round, nothing needs to know whether lanes moved.
        return lax.while_loop(lambda both: both[1] > 0, once, (state, rounds))[0]

    def scan_first(
        self,
        count: int | Array,
        step: Callable[..., Any],
        state: Any,
        rows: Any,
        blank: Any,
        reverse: bool = False,
    ) -> Any:
        """`scan` over the first `count` of `rows`. The outputs take the first rows of `blank`."""
        if isinstance(count, int) and count == len(jax.tree.leaves(blank)[0]):
            return lax.scan(step, state, rows, count, reverse, self.unroll)

        def body(done: Array, both: tuple[Any, Any]) -> tuple[Any, Any]:
            index = jnp.uint32(count) - 1 - done if reverse else done
            state, output = step(
                both[0], jax.tree.map(lambda x: lax.dynamic_index_in_dim(x, index, 0, False), rows)
            )
            return state, jax.tree.map(
                lambda x, y: lax.dynamic_update_index_in_dim(x, y, index, 0), both[1], output
            )

        return self.repeat(count, body, (state, blank))

    def transposed(self, values: Array) -> Array:
        """`values.T`, laid out so in memory."""
        # Flat at each cut, or XLA only relabels the axes and leaves the data strided.
        turned = self.cut(values.reshape(-1)).reshape(values.shape).T
        return self.cut(turned.reshape(-1)).reshape(turned.shape)

    def fold(self, operator: Callable[[Array, Array], Array], rows: Any) -> Array:
        """Reduce the short first axis. Unrolled it is one vector loop; XLA's own reduction is scalar."""
        while len(rows) > _MOST_UNROLLED:
            rows, half = jnp.asarray(rows), len(rows) // 2
            rows = jnp.concatenate([operator(rows[:half], rows[half : 2 * half]), rows[2 * half :]])
        groups = np.array_split(range(len(rows)), -(-len(rows) // _MOST_FUSED))
        parts = [reduce(operator, [rows[int(index)] for index in group]) for group in groups]
        return reduce(operator, [*map(self.cut, parts[:-1]), parts[-1]])

    def pick(self, chosen: Array, rows: Array) -> Array:
        """For each lane, the entry of `rows` that `chosen` marks, or 0."""
        return self.fold(jnp.bitwise_or, jnp.where(chosen, rows, 0))

    def tally(
        self,
        operator: Callable[[Array, Array], Array],
        visit: Callable[[Any], Any],
        rows: Any,
        used: int | Array | None = None,
    ) -> Any:
        """`visit(row)` gives a term and an output for each row of a long first axis, or for those `used`.

        Returns the terms combined, starting from 0, and the outputs stacked.
        """
        if self.wide and (used is None or isinstance(used, int)):
            terms, outputs = jax.vmap(visit)(rows)
            return lax.reduce(terms, terms.dtype.type(0), operator, (0,)), outputs

        def step(total: Array, row: Any) -> tuple[Array, Any]:
            term, output = visit(row)
            return operator(total, term), output

        term, _ = jax.eval_shape(visit, jax.tree.map(lambda x: x[0], rows))
        return self.scan(step, jnp.zeros_like(term), rows, used=used)

    def total(
        self,
        operator: Callable[[Array, Array], Array],
        term: Callable[[Any], Array],
        rows: Any,
        used: int | Array | None = None,
    ) -> Array:
        return self.tally(operator, lambda row: (term(row), None), rows, used)[0]

    def running(self, operator: Callable[[Array, Array], Array], values: Array, reverse: bool = False) -> Array:
        """The inclusive running minimum, maximum or sum of a vector."""
        if self.wide:
            return _CUMULATIVE[operator](values, reverse=reverse)

        def scan(values: Array) -> Array:
            start = jnp.zeros((), values.dtype) if operator is jnp.add else values[-1 if reverse else 0]
            return lax.scan(lambda sofar, x: (operator(sofar, x),) * 2, start, values, reverse=reverse)[1]

        return self.kernel(scan)(values)

    def tile_width(self, population: int) -> int:
        tiles = -(-population // self.lanes)
        even = -(-population // tiles)
        return even if self.wide else min(self.lanes, max(_NARROWEST_TILE, -(-even // 16) * 16))

    def map_tiles(
        self, function: Callable[..., Any], shared: Any, arrays: Any, then: Callable[..., Any] | None = None
    ) -> Any:
        """`function(shared, tile)` over a population, which is the first axis of `arrays`.

        `then(shared, result)` follows for each tile, but outside of its kernel.
        """
        population = len(jax.tree.leaves(arrays)[0])
        width = self.tile_width(population)
        # A gather, since LLVM can take a minute over padding that is fused with its source.
        if population < width:
            arrays = jax.tree.map(lambda x: jnp.asarray(x)[np.arange(width) % population], arrays)

        def tile(both: Any, first: Array) -> Any:
            return function(both[0], jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, first, width), both[1]))

        afterwards = None if then is None else lambda both, result: then(both[0], result)
        return self.each_tile(tile, (shared, arrays), 0, population, afterwards)

    def each_tile(
        self,
        function: Callable[..., Any],
        shared: Any,
        start: Any,
        count: int,
        then: Callable[..., Any] | None = None,
    ) -> Any:
        """Likewise over `count` individuals from `start`, where `function(shared, first)` fetches a tile."""
        width = self.tile_width(count)
        # The last tile overlaps the one before, which spares a padded copy of the population.
        tiles = -(-count // width)
        firsts = jnp.minimum(jnp.arange(tiles, dtype=jnp.uint32) * width, max(count - width, 0))
        firsts += jnp.asarray(start, jnp.uint32)
        kernel = self.kernel(function)
        whole = kernel if then is None else lambda shared, first: then(shared, kernel(shared, first))
        results = self.spread(whole, shared, firsts, _TILES_PER_CORE)

        def join(stacked: Array) -> Array:
            if tiles == 1 or tiles * width == count:
                return stacked.reshape(-1, *stacked.shape[2:])[:count]
            whole = stacked[:-1].reshape((tiles - 1) * width, *stacked.shape[2:])
            return jnp.concatenate([whole, stacked[-1, tiles * width - count :]])

        return jax.tree.map(join, results)

    def spread(
        self, function: Callable[[Any, Any], Any], shared: Any, items: Any, least_per_core: int = 1
    ) -> Any:
        """`function(shared, item)` for each item in turn, with a part of the items for each core."""
        count = len(jax.tree.leaves(items)[0])
        if count == 1:
            return jax.tree.map(lambda x: x[None], function(shared, jax.tree.map(lambda x: x[0], items)))

        def part(shared: Any, items: Any) -> Any:
            return lax.map(partial(function, shared), items)

        share = -(-count // max(1, min(self.cores, count // least_per_core)))
        if share == count:
            return part(shared, items)
        # Parts of one size share a program, so the last is filled up with repeats.
        chosen = np.minimum(np.arange(-(-count // share) * share), count - 1).reshape(-1, share)
        parts = in_parallel(
            part, shared, [jax.tree.map(lambda x, rows=rows: x[rows], items) for rows in chosen]
        )
        return jax.tree.map(lambda *each: jnp.concatenate(each)[:count], *parts)


def gpu_layout(lanes: int) -> Layout:
    return Layout(wide=True, lanes=lanes, unroll=4, candidates=1024, block=128)


def power_of_two_within(count: int) -> int:
    """The largest that is no more than `count`, but at least 1."""
    return 1 << max(count, 1).bit_length() - 1


def numbered(count: int, start: int = 0) -> Array:
    """A column of consecutive numbers, to compare with a row of lanes."""
    return jnp.arange(start, start + count, dtype=jnp.int32)[:, None]
