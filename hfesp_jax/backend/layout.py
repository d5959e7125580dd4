"""How a population is laid out on a device. The decoders are written once, against the class `Layout`.

A *tile* is a part of the population that is decoded together. Inside a tile the individuals lie along the last
axis of every array, and each of them is a *lane*: one lane of a CPU's vectors, or one thread of a GPU. A *row*
is an index along the first axis, so a table `[rows, lanes]` has a column for each individual.

Most methods do what a line of `jax.numpy` would do, but in the form that XLA compiles well for the device.
`host_layout.py` has the same methods in NumPy, and `fused/layouts.py` adapts them to our own GPU kernels.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from types import ModuleType
from typing import ClassVar, TypeAlias, TypeVar, cast, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.extend import core

from .cuts import cut_p, place_cuts, row_p
from .phases import in_parallel
from .trees import leading_size, map_leaves
from .xla import as_one_kernel

TILE = 128  # the most lanes in a tile on a CPU
_NARROWEST_TILE = 80  # LLVM unrolls shorter loops before it vectorises them, and they run five times slower
_VECTOR_LANES = 16  # the 32-bit integers in the widest vector; a tile's width is a multiple of this
_TILES_PER_CORE = 4  # fewer do not repay waking another core
_MOST_UNROLLED = 64  # `fold` halves a longer axis before it unrolls it
_MOST_COMPARED = 8  # among more rows than this, a gather is quicker than comparing with each
_STORES_IN_A_STEP = 8  # a scatter's loop would otherwise spend half of its time on counting
_MOST_FUSED = 14  # XLA stores a value rather than fuse it into more than 15 of its slices

# Each of these stands for any pytree of arrays.
State = TypeVar("State")
Shared = TypeVar("Shared")
Item = TypeVar("Item")
Output = TypeVar("Output")
Final = TypeVar("Final")

Function = TypeVar("Function", bound=Callable[..., object])
# An associative operation on each element, such as `jnp.add` or `jnp.minimum`.
Operator: TypeAlias = Callable[[Array, Array], Array]

_CUMULATIVE: dict[Operator, Callable[..., Array]] = {
    jnp.add: lax.cumsum,
    jnp.minimum: lax.cummin,
    jnp.maximum: lax.cummax,
}


@dataclass(frozen=True)
class Layout:
    """The array operations and loops of a decoder, in the form that suits a device. There are three layouts.

    The *tiled* one is for a CPU: tiles are small, and each is decoded by one kernel, loops and all.
    The *wide* one is for a GPU: the whole population is one tile, and loops have a fixed length where they can.
    The *fused* one is the wide one, except that callers who have a kernel of our own for their loops use it.
    """

    wide: bool
    lanes: int = TILE  # the most individuals in a tile
    cores: int = 1  # more than one has an effect only in a program from `phases.compile_phases`
    kernels: bool = False  # whether `kernel` makes CPU kernels, or leaves functions to plain XLA
    unroll: int = 1  # the steps of a scan in one pass of its loop
    candidates: int = TILE  # the moves that an annealing chain scores in a step
    block: int = 32  # the points that the wide layout ranks in a step; at most 128, so that an int8 counts them
    fused: str = ""  # in the fused layout, NVIDIA Warp's name for the device, such as "cuda:0"
    arrays: ClassVar[ModuleType] = jnp  # the host's layout has NumPy here

    def kernel(self, function: Function) -> Function:
        """`function` as one CPU kernel, if this layout has them. It must close over no traced array."""
        if not self.kernels:
            return function
        return cast(Function, sequential_vmap(as_one_kernel(function, place_cuts)))

    def cut(self, values: State) -> State:
        """Inside a kernel, compute and store `values` here, rather than in each operation that reads them.

        It is seldom needed, since `cuts.py` places most cuts by rule.
        """
        if not self.kernels:
            return values
        leaves, structure = jax.tree.flatten(values)
        stored: State = jax.tree.unflatten(structure, cut_p.bind(*leaves))
        return stored

    def take(self, table: Array, index: Array) -> Array:
        """`table.flat[index]`, for an index that is in bounds."""
        if self.wide:
            return table.reshape(-1).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)
        dimensions = lax.GatherDimensionNumbers((), (0,), (0,))
        # XLA clamps each index, but an unsigned one only from above.
        unsigned = index.astype(jnp.uint32).reshape(-1, 1)
        flat = lax.gather(table.reshape(-1), unsigned, dimensions, (1,), mode="promise_in_bounds")
        return flat.reshape(index.shape)

    def quotient(self, values: Array, divisor: Array) -> Array:
        """`values // divisor` for numbers that are not negative, which spares the correction for signs."""
        return lax.div(values, jnp.broadcast_to(divisor, values.shape))

    def take_rows(self, table: Array, rows: Array) -> Array:
        """For each lane, the entry of `table[rows, lanes]` in the row that `rows` names for that lane."""
        lanes = table.shape[-1]
        return self.take(table, rows.astype(jnp.int32) * lanes + jnp.arange(lanes, dtype=jnp.int32))

    def take_columns(self, table: Array, columns: Array) -> Array:
        """`take_along_axis` on the last axis, with `columns` broadcast over the other axes."""
        row_starts = jnp.arange(0, table.size, table.shape[-1], dtype=jnp.int32).reshape(*table.shape[:-1], 1)
        return self.take(table, row_starts + columns)

    def take_blocks(self, table: Array, index: Array) -> Array:
        """`table[index]`, which takes whole rows, for an index that is in bounds."""
        return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def row(self, table: Array, index: Array) -> Array:
        """`table[index]` for one index that all lanes share. An index that is too large gives the last row."""
        index = lax.convert_element_type(index, jnp.uint32)
        row: Array = (
            row_p.bind(table, index) if self.kernels else lax.dynamic_index_in_dim(table, index, keepdims=False)
        )
        return row

    def with_row(self, table: Array, row: Array, values: Array) -> Array:
        """`table.at[row].set(values)` for one row, without the scatter that this would become."""
        row = lax.convert_element_type(row, jnp.uint32)
        table = lax.dynamic_update_index_in_dim(table, values, row, 0)
        return table

    def rows(self, table: Array, first: Array, count: int) -> Array:
        """`table[first : first + count]`."""
        return lax.dynamic_slice_in_dim(table, lax.convert_element_type(first, jnp.uint32), count)

    def with_rows(self, table: Array, first: Array, values: Array) -> Array:
        """`table` with `values` in its rows from `first` on."""
        return lax.dynamic_update_slice_in_dim(table, values, lax.convert_element_type(first, jnp.uint32), 0)

    def lane_rows(self, tables: State, rows: Array, first: Array, count: int) -> State:
        """For each lane, its own row of each table. `rows[lanes]` lie among the `count` rows from `first` on.

        A table is `[rows]` or `[rows, lanes]`. Comparing with a few rows in turn is quicker than a gather.
        """
        if self.wide or count > _MOST_COMPARED:

            def gathered(table: Array) -> Array:
                return self.take(table, rows) if table.ndim == 1 else self.take_rows(table, rows)

            return map_leaves(gathered, tables)
        numbers = [first, *(first + np.int32(offset) for offset in range(1, count))]
        matches = [rows == number for number in numbers[1:]]

        def selected(table: Array) -> Array:
            result, *others = (jnp.broadcast_to(self.row(table, number), rows.shape) for number in numbers)
            for match, other in zip(matches, others, strict=True):
                result = lax.select(match, other, result)
            return result

        return map_leaves(selected, tables)

    def with_lane_rows(self, tables: State, rows: Array, values: State, first: Array, last: Array) -> State:
        """Store each lane's values in its own row of each table. A lane whose row is -1 changes nothing.

        The rows lie from `first` up to, but not including, `last`.
        """
        if self.wide:
            return self.scattered(tables, rows, values)

        def update(row: Array, tables: State) -> State:
            def updated(table: Array, new: Array) -> Array:
                return self.with_row(table, row, jnp.where(rows == row, new, self.row(table, row)))

            return map_leaves(updated, tables, values)

        return self.loop(first, last, update, tables)

    def scattered(self, tables: State, rows: Array, values: State) -> State:
        """Like `with_lane_rows`, for rows that may lie anywhere in the tables."""
        if self.wide:
            lanes = jnp.arange(len(rows))
            out_of_bounds = max(map(len, jax.tree.leaves(tables)))
            index = jnp.where(rows < 0, out_of_bounds, rows), lanes
            return map_leaves(lambda table, new: table.at[index].set(new, mode="drop"), tables, values)

        def store(lane: Array, tables: State) -> State:
            row = self.row(rows, lane)
            index = row.astype(jnp.uint32), lane.astype(jnp.uint32)

            def updated(table: Array, new: Array) -> Array:
                old = lax.dynamic_slice(table, index, (1, 1))
                return lax.dynamic_update_slice(table, jnp.where(row < 0, old, self.row(new, lane)), index)

            return map_leaves(updated, tables, values)

        return self.loop(0, len(rows), store, tables)

    def added(self, table: Array, rows: Array, values: Array) -> Array:
        """`table[rows, lanes]` with each lane's value added.

        `rows` is one row for all lanes, or one for each.
        """
        if np.ndim(rows) == 0:
            return self.with_row(table, rows, self.row(table, rows) + values)
        return self._added_in_own_rows(table, rows, values)

    def _added_in_own_rows(self, table: Array, rows: Array, values: Array) -> Array:
        """`added`, where each lane has a row of its own."""
        if self.wide:
            return table.at[rows, jnp.arange(len(rows))].add(values, mode="promise_in_bounds")
        rows = rows.astype(jnp.uint32)

        def add(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
            lane, table = carry
            index = self.row(rows, lane), lane
            total = lax.dynamic_slice(table, index, (1, 1)) + self.row(values, lane)
            return (lane + 1, lax.dynamic_update_slice(table, total, index)), None

        (_, table), _ = lax.scan(add, (jnp.uint32(0), table), length=len(rows), unroll=_STORES_IN_A_STEP)
        return table

    def put(self, values: Array | Sequence[Array], index: Array | Sequence[Array], size: int) -> Array:
        """A scatter into zeros: an array of `size` rows, with `values` at `index`.

        Both may come as lists of pieces. No row may get two values, and an index of `size` is dropped.
        If `values` has more axes than `index`, the rows of the result have those further axes.
        """
        pieces = [
            (piece.reshape(-1, *piece.shape[targets.ndim :]), targets.reshape(-1).astype(jnp.uint32))
            for piece, targets in zip(jax.tree.leaves(values), jax.tree.leaves(index), strict=True)
        ]
        first_piece, _ = pieces[0]
        row_shape, dtype = first_piece.shape[1:], first_piece.dtype
        if self.wide:
            values, index = map(jnp.concatenate, zip(*pieces, strict=True))
            return jnp.zeros((size, *row_shape), dtype).at[index].set(values, mode="drop")

        def store(piece: Array, targets: Array, step: Array, result: Array) -> Array:
            for offset in range(_STORES_IN_A_STEP):  # an entry beyond the end repeats the last store
                entry = step * _STORES_IN_A_STEP + offset
                result = self.with_row(result, self.row(targets, entry), self.row(piece, entry))
            return result

        result = jnp.zeros((size + 1, *row_shape), dtype)  # the last row takes what is dropped
        for piece, targets in pieces:
            steps = ceil_div(len(piece), _STORES_IN_A_STEP)
            result = self.repeat(steps, partial(store, piece, targets), result)
        return result[:size]

    def transposed(self, values: Array) -> Array:
        """`values.T`, with its entries really moved in memory."""
        # The array is flat at each cut. Otherwise XLA only relabels the axes and leaves the data strided.
        turned = self.cut(values.reshape(-1)).reshape(values.shape).T
        return self.cut(turned.reshape(-1)).reshape(turned.shape)

    def scan(
        self,
        step: Callable[[State, Item], tuple[State, Output]],
        state: State,
        rows: Item,
        length: int | None = None,
        used: int | Array | None = None,
    ) -> tuple[State, Output]:
        """`lax.scan` over the pytree `rows`, or over None for `length` steps. Returns the state and outputs.

        If `used` is a run-time value, the loop stops after so many steps, and the further outputs are 0.
        A Python integer must equal the length. On a GPU the loop is unrolled, so that several steps share the
        kernels that count and that store outputs.
        """
        if used is None or isinstance(used, int):
            return lax.scan(step, state, rows, length, unroll=self.unroll)
        row_shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), rows)
        traced, result_shapes = jax.make_jaxpr(step, return_shape=True)(state, row_shapes)
        # XLA leaves a table's reshape inside a loop of unknown length, and then takes each index apart again.
        # So the loop is given flat tables, and the two reshapes inside it cancel.
        flat_tables = [(jnp.ravel(table), np.shape(table)) for table in traced.consts]

        def on_flat_tables(state: State, row: Item) -> tuple[State, Output]:
            tables = [flat.reshape(shape) for flat, shape in flat_tables]
            leaves = core.jaxpr_as_fun(core.ClosedJaxpr(traced.jaxpr, tables))(*jax.tree.leaves((state, row)))
            next_state, output = jax.tree.unflatten(jax.tree.structure(result_shapes), leaves)
            return next_state, output

        steps = length or leading_size(rows)
        _, output_shapes = result_shapes
        blank = jax.tree.map(lambda x: jnp.zeros((steps, *x.shape), x.dtype), output_shapes)
        return self.scan_first(used, on_flat_tables, state, rows, blank)

    def scan_first(
        self,
        count: int | Array,
        step: Callable[[State, Item], tuple[State, Output]],
        state: State,
        rows: Item,
        blank: Output,
        reverse: bool = False,
    ) -> tuple[State, Output]:
        """`scan` over the first `count` of `rows`. The outputs replace the first rows of `blank`."""
        if isinstance(count, int) and count == leading_size(blank):
            return lax.scan(step, state, rows, count, reverse, self.unroll)

        def body(done: Array, carry: tuple[State, Output]) -> tuple[State, Output]:
            state, outputs = carry
            index = jnp.uint32(count) - 1 - done if reverse else done
            row = map_leaves(lambda table: lax.dynamic_index_in_dim(table, index, keepdims=False), rows)
            state, output = step(state, row)
            outputs = map_leaves(
                lambda x, new: lax.dynamic_update_index_in_dim(x, new, index, 0), outputs, output
            )
            return state, outputs

        return self.repeat(count, body, (state, blank))

    def repeat(self, count: int | Array, body: Callable[[Array, State], State], state: State) -> State:
        """`fori_loop` from 0 with an unsigned counter, which spares a test for a negative index at each use.

        On a GPU, a `count` that is known only at run time makes each pass wait for the host.
        """
        if not isinstance(count, int):
            state = lax.fori_loop(jnp.uint32(0), count.astype(jnp.uint32), body, state)
            return state

        def step(carry: tuple[Array, State], _: None) -> tuple[tuple[Array, State], None]:
            number, state = carry
            return (number + 1, body(number, state)), None

        (_, state), _ = self.scan(step, (jnp.uint32(0), state), None, length=count)
        return state

    def loop(
        self, first: Array | int, last: Array | int, body: Callable[[Array, State], State], state: State
    ) -> State:
        """`state = body(number, state)` for each number in `range(first, last)`.

        Both may be run-time values.
        """
        state = lax.fori_loop(jnp.asarray(first, jnp.int32), jnp.asarray(last, jnp.int32), body, state)
        return state

    def when(self, condition: Array, body: Callable[[State], State], state: State) -> State:
        """`body(state)` if the scalar `condition` holds, and otherwise `state`.

        It is a loop that runs at most once, because a loop changes its state in place and a branch does not.
        """

        def once(carry: tuple[Array, State]) -> tuple[Array, State]:
            # Unless XLA sees that there is no second pass, it hoists the work out and always does it.
            return jnp.bool_(False), body(carry[1])

        _, state = lax.while_loop(lambda carry: carry[0], once, (jnp.asarray(condition, bool), state))
        return state

    def until_settled(self, body: Callable[[State], tuple[State, Array]], state: State) -> State:
        """Repeat `body` until no lane changes, and return the last state.

        `body` returns the next state and a mask of the lanes that it changed. On a GPU each round waits for the
        host.
        """

        def once(carry: tuple[State, Array]) -> tuple[State, Array]:
            state, changed = body(carry[0])
            return state, self.any_lane(changed)

        state, _ = lax.while_loop(lambda carry: carry[1], once, (state, jnp.bool_(True)))
        return state

    def at_most(self, rounds: Array, body: Callable[[State], tuple[State, Array]], state: State) -> State:
        """Like `until_settled`, but for no more than so many rounds."""

        def once(carry: tuple[State, Array]) -> tuple[State, Array]:
            state, rounds_left = carry
            state, changed = body(state)
            # After the last round, nothing needs to know whether lanes changed.
            rounds_to_come = self.when(
                rounds_left > 1, lambda _: (rounds_left - 1) * self.any_lane(changed), 0 * rounds
            )
            return state, rounds_to_come

        state, _ = lax.while_loop(lambda carry: carry[1] > 0, once, (state, rounds))
        return state

    def any_lane(self, mask: Array) -> Array:
        """Whether `mask[lanes]` holds in any lane."""
        return self.most(mask.astype(jnp.int32)) > 0

    def most(self, values: Array) -> Array:
        """The greatest of the integers `values[lanes]`."""
        if not self.kernels:
            return values.max()

        def greater(pair: tuple[Array, Array], other_pair: tuple[Array, Array]) -> tuple[Array, Array]:
            return lax.max(pair[0], other_pair[0]), lax.max(pair[1], other_pair[1])

        # XLA cuts a plain reduction into scalar windows. With two operands it stays one vector loop.
        least = np.iinfo(values.dtype).min + np.zeros((), values.dtype)
        return lax.max(*lax.reduce((values, values), (least, least), greater, (0,)))

    def fold(self, operator: Operator, rows: Array | Sequence[Array]) -> Array:
        """Reduce a short first axis, or a list.

        Unrolled it is one vector loop; XLA's own reduction is scalar.
        """
        while len(rows) > _MOST_UNROLLED:
            rows, half = jnp.asarray(rows), len(rows) // 2
            rows = jnp.concatenate([operator(rows[:half], rows[half : 2 * half]), rows[2 * half :]])
        groups = np.array_split(range(len(rows)), ceil_div(len(rows), _MOST_FUSED))
        parts = [reduce(operator, [rows[int(index)] for index in group]) for group in groups]
        return reduce(operator, [*map(self.cut, parts[:-1]), parts[-1]])

    def pick(self, chosen: Array, rows: Array) -> Array:
        """For each lane, the entry of `rows` in the one row where `chosen` holds, or 0 if there is none."""
        return self.fold(jnp.bitwise_or, jnp.where(chosen, rows, 0))

    def tally(
        self,
        operator: Operator,
        visit: Callable[[Item], tuple[Array, Output]],
        rows: Item,
        used: int | Array | None = None,
    ) -> tuple[Array, Output]:
        """Reduce and map at once, over the long first axis of the pytree `rows`, or over its first `used` rows.

        `visit(row)` returns a term and an output. The result is the terms combined by `operator`, starting
        from 0, and the outputs stacked.
        """
        if self.wide and (used is None or isinstance(used, int)):
            terms, outputs = jax.vmap(visit)(rows)
            return lax.reduce(terms, terms.dtype.type(0), operator, (0,)), outputs

        def step(total: Array, row: Item) -> tuple[Array, Output]:
            term, output = visit(row)
            return operator(total, term), output

        term_shape, _ = jax.eval_shape(visit, map_leaves(lambda table: table[0], rows))
        return self.scan(step, jnp.zeros_like(term_shape), rows, used=used)

    def total(
        self, operator: Operator, term: Callable[[Item], Array], rows: Item, used: int | Array | None = None
    ) -> Array:
        """Like `tally` without outputs: `term(row)` of all rows, combined by `operator`, starting from 0."""
        total, _ = self.tally(operator, lambda row: (term(row), None), rows, used)
        return total

    def running(self, operator: Operator, values: Array, reverse: bool = False) -> Array:
        """The inclusive running minimum, maximum or sum of a vector."""
        if self.wide:
            return _CUMULATIVE[operator](values, reverse=reverse)

        def step(so_far: Array, value: Array) -> tuple[Array, Array]:
            so_far = operator(so_far, value)
            return so_far, so_far

        def scan(values: Array) -> Array:
            start = jnp.zeros((), values.dtype) if operator is jnp.add else values[-1 if reverse else 0]
            return lax.scan(step, start, values, reverse=reverse)[1]

        return self.kernel(scan)(values)

    def tile_width(self, population: int) -> int:
        """The lanes of each tile, when a population is split into the fewest tiles of equal width."""
        tiles = ceil_div(population, self.lanes)
        even_share = ceil_div(population, tiles)
        if self.wide:
            return even_share
        in_whole_vectors = ceil_div(even_share, _VECTOR_LANES) * _VECTOR_LANES
        return min(self.lanes, max(_NARROWEST_TILE, in_whole_vectors))

    @overload
    def map_tiles(self, function: Callable[[Shared, Item], Output], shared: Shared, arrays: Item) -> Output: ...

    @overload
    def map_tiles(
        self,
        function: Callable[[Shared, Item], Output],
        shared: Shared,
        arrays: Item,
        then: Callable[[Shared, Output], Final],
    ) -> Final: ...

    def map_tiles(
        self,
        function: Callable[[Shared, Item], Output],
        shared: Shared,
        arrays: Item,
        then: Callable[[Shared, Output], object] | None = None,
    ) -> object:
        """Apply `function(shared, tile)` to a population, tile by tile, and join the results.

        The individuals lie along the first axis of `arrays`, of a tile and of the results. If `then` is given,
        `then(shared, result)` follows for each tile, but outside of its kernel.
        """
        population = leading_size(arrays)
        width = self.tile_width(population)
        if population < width:
            # It is filled up by a gather, since LLVM can take a minute over padding that is fused with its
            # source.
            arrays = map_leaves(lambda x: jnp.asarray(x)[np.arange(width) % population], arrays)

        def on_tile(inputs: tuple[Shared, Item], first: Array) -> Output:
            shared, arrays = inputs
            return function(shared, map_leaves(lambda x: lax.dynamic_slice_in_dim(x, first, width), arrays))

        def afterwards(inputs: tuple[Shared, Item], result: Output) -> object:
            return result if then is None else then(inputs[0], result)

        return self.each_tile(on_tile, (shared, arrays), 0, population, afterwards)

    def each_tile(
        self,
        function: Callable[[Shared, Array], Output],
        shared: Shared,
        start: int | Array,
        count: int,
        then: Callable[[Shared, Output], Final],
    ) -> Final:
        """Like `map_tiles`, over the `count` individuals from `start` on.

        `function(shared, first)` fetches the tile itself, and is given the number of its first individual.
        """
        width = self.tile_width(count)
        tiles = ceil_div(count, width)
        # The last tile overlaps the one before, which spares a padded copy of the population.
        firsts = jnp.minimum(jnp.arange(tiles, dtype=jnp.uint32) * width, max(count - width, 0))
        firsts += jnp.asarray(start, jnp.uint32)
        kernel = self.kernel(function)
        results = self.spread(
            lambda shared, first: then(shared, kernel(shared, first)), shared, firsts, _TILES_PER_CORE
        )

        def joined(stacked: Array) -> Array:
            if tiles == 1 or tiles * width == count:
                return stacked.reshape(-1, *stacked.shape[2:])[:count]
            all_but_last = stacked[:-1].reshape((tiles - 1) * width, *stacked.shape[2:])
            overlap = tiles * width - count
            return jnp.concatenate([all_but_last, stacked[-1, overlap:]])

        return map_leaves(joined, results)

    def spread(
        self, function: Callable[[Shared, Item], Output], shared: Shared, items: Item, least_per_core: int = 1
    ) -> Output:
        """`function(shared, item)` for each item along the first axis, stacked.

        Each core takes a part of them.
        """
        count = leading_size(items)
        if count == 1:
            result = function(shared, map_leaves(lambda x: x[0], items))
            return map_leaves(lambda x: x[None], result)

        def one_by_one(shared: Shared, items: Item) -> Output:
            results: Output = lax.map(partial(function, shared), items)
            return results

        cores = max(1, min(self.cores, count // least_per_core))
        part_size = ceil_div(count, cores)
        if part_size == count:
            return one_by_one(shared, items)
        # Parts of one size share a program, so the last is filled up with repeats of the last item.
        padded_count = ceil_div(count, part_size) * part_size
        members = np.minimum(np.arange(padded_count), count - 1).reshape(-1, part_size)
        parts = [map_leaves(lambda x, numbers=numbers: x[numbers], items) for numbers in members]
        results: list[Output] = in_parallel(one_by_one, shared, parts)
        return map_leaves(lambda *pieces: jnp.concatenate(pieces)[:count], results[0], *results[1:])


def gpu_layout(lanes: int) -> Layout:
    """The wide layout, with the sizes that suit a GPU."""
    return Layout(wide=True, lanes=lanes, unroll=4, candidates=1024, block=128)


def power_of_two_within(count: int) -> int:
    """The largest power of two that is no more than `count`, but at least 1."""
    return 1 << (max(count, 1).bit_length() - 1)


def numbered(count: int, start: int = 0) -> Array:
    """Consecutive numbers as a column `[count, 1]`, to compare with a row of lanes."""
    return jnp.arange(start, start + count, dtype=jnp.int32)[:, None]


@overload
def ceil_div(dividend: int, divisor: int) -> int: ...
@overload
def ceil_div(dividend: int | Array, divisor: int | Array) -> int | Array: ...
def ceil_div(dividend: int | Array, divisor: int | Array) -> int | Array:
    """The quotient, rounded up."""
    return -(-dividend // divisor)
