"""Translation rules for the operations that compute entries, reduce them, or change an array in place.

A rule takes the thread block, the shapes and types of the results, and then the primitive's operands and
parameters. It returns the results.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod

from jax.lax import ScatterDimensionNumbers

from .arrays import Buffer, Registers, Shaped, ThreadBlock, Value, View
from .code import BOOL, Scalar, literal
from .indices import Index
from .rearranging import clamped_starts, laid_over
from .scalars import EXPRESSIONS, computed

_MOST_UNROLLED = 8  # a reduction of more terms is a loop
_REDUCTIONS = {"sum": "add", "min": "min", "max": "max", "and": "and", "or": "or"}  # to the elementwise name

# One step of a reduction: from its state so far, an entry and that entry's number, to the next state. The state
# starts as an empty list, and its first scalar is the result.
_Combine = Callable[[list[Scalar], Scalar, Index], list[Scalar]]


def _elementwise(
    name: str, block: ThreadBlock, results: Sequence[Shaped], *operands: Value, **parameters: object
) -> list[Value]:
    """The primitive `name`, such as "add", applied to each entry of its operands."""
    (like,) = results
    size = prod(like.shape)
    if name == "bitcast_convert_type" and like.shape != operands[0].shape:
        raise NotImplementedError("a bit cast to another width")
    # The entries of an operand that is broadcast are each read many times.
    operands = tuple(x if x.size == size else block.cheap_to_read(x) for x in operands)

    def broadcast_entry(x: Value, index: tuple[Index, ...]) -> Scalar:
        return x.at(tuple(at if side > 1 else 0 for at, side in zip(index, x.shape, strict=False)))

    def element(index: tuple[Index, ...]) -> Scalar:
        entries = [broadcast_entry(x, index) for x in operands]
        return computed(block.code, name, like.dtype, *entries, **parameters)

    def flat_element(flat: Index) -> Scalar:
        entries = [x.at_flat(flat if x.size > 1 else 0) for x in operands]
        return computed(block.code, name, like.dtype, *entries, **parameters)

    share_flat_indices = all(x.size in (1, size) for x in operands)
    view = View(block, like, operands, 1, element, flat_element if share_flat_indices else None)
    return [block.materialised(view)]


def _term(block: ThreadBlock, x: Value, axes: Sequence[int], index: Sequence[Index], number: Index) -> Scalar:
    """Among the entries of `x` that a reduction over `axes` combines into the result at `index`, this one."""
    reduced = iter(block.indices.unflattened(number, [x.shape[axis] for axis in axes]))
    kept = iter(index)
    return x.at(tuple(next(reduced if axis in axes else kept) for axis in range(len(x.shape))))


def _reduced(block: ThreadBlock, like: Shaped, x: Value, axes: Sequence[int], combine: _Combine) -> list[Value]:
    """Reduces `x` over `axes` with `combine`. A short reduction is written out, and a long one is a loop."""
    code, count = block.code, prod(x.shape[axis] for axis in axes)
    # If each thread holds the whole result, then each of them reads all entries.
    if prod(like.shape) <= block.most_registers:
        x = block.cheap_to_read(x)
    in_own_registers = isinstance(x, Registers) and not (x.by_lane and len(x.rows) in axes)

    def unrolled(index: tuple[Index, ...]) -> Scalar:
        state: list[Scalar] = []
        for number in range(count):
            state = combine(state, _term(block, x, axes, index, number), number)
        return state[0]

    def in_a_loop(index: tuple[Index, ...]) -> Scalar:
        first = combine([], _term(block, x, axes, index, 0), 0)
        state = [code.variable(scalar.dtype, scalar) for scalar in first]
        with code.counting(count - 1) as done:
            number = block.indices.plus(done, 1)
            old = [code.variable(scalar.dtype, scalar) for scalar in state]
            new = combine(old, _term(block, x, axes, index, number), number)
            for variable, value in zip(state, new, strict=True):
                code.add(f"{variable} = {value};")
        return state[0]

    view = View(block, like, [x], 1, unrolled if count <= _MOST_UNROLLED or in_own_registers else in_a_loop)
    return [block.materialised(view) if block.fits_registers(like.shape) else block.stored(view)]


def _reduce(
    name: str, block: ThreadBlock, results: Sequence[Shaped], x: Value, axes: Sequence[int], **_: object
) -> list[Value]:
    """The reduction of `x` over `axes` by the elementwise primitive `name`."""
    if name == "or" and x.dtype == BOOL and block.has_lanes(x.shape) and len(x.shape) == 1:
        # A GPU has one instruction for this vote. Only a CPU uses the memory.
        votes = block.allocate(BOOL, block.lanes)
        vote = x.at((block.indices.lane,))
        in_any_lane = block.code.variable(BOOL, f"ANY({vote}, {votes.name}, {block.lanes})")
        return [Registers(block, (), BOOL, lambda _: in_any_lane)]

    def combine(state: list[Scalar], entry: Scalar, _: Index) -> list[Scalar]:
        return [computed(block.code, name, x.dtype, state[0], entry) if state else entry]

    return _reduced(block, results[0], x, axes, combine)


def _argmin(
    block: ThreadBlock, results: Sequence[Shaped], x: Value, axes: Sequence[int], **_: object
) -> list[Value]:
    """The number of the first of the least entries along an axis."""

    def combine(state: list[Scalar], entry: Scalar, number: Index) -> list[Scalar]:
        if not state:
            return [block.code.let(results[0].dtype, "0"), entry]
        best_number, least = state
        return [
            block.code.let(best_number.dtype, f"{entry} < {least} ? {number} : {best_number}"),
            block.code.let(least.dtype, f"{entry} < {least} ? {entry} : {least}"),
        ]

    return _reduced(block, results[0], x, axes, combine)


def _pick(block: ThreadBlock, results: Sequence[Shaped], chosen: Value, rows: Value) -> list[Value]:
    """For each lane, the entry of `rows` in the row where `chosen` holds, or 0."""

    def element(index: tuple[Index, ...]) -> Scalar:
        picked = literal(0, rows.dtype)
        for row in range(rows.shape[0]):
            is_chosen, entry = chosen.at((row, *index)), rows.at((row, *index))
            picked = block.code.let(rows.dtype, f"{is_chosen} ? {entry} : {picked}")
        return picked

    return [block.materialised(View(block, results[0], [chosen, rows], rows.shape[0], element))]


def _cumulative(
    name: str, block: ThreadBlock, results: Sequence[Shaped], x: Value, axis: int, reverse: bool
) -> list[Value]:
    """A running sum, minimum or maximum.

    One thread goes along each line of entries in the direction of `axis`.
    """
    code, indices, length = block.code, block.indices, x.shape[axis]
    x = block.cheap_to_read(x)
    result = Buffer(block, x.shape, block.allocate(x.dtype, x.size))
    lines = Value(block, (*x.shape[:axis], *x.shape[axis + 1 :]), x.dtype)  # only its shape is used

    def go_along(line: Index) -> None:
        other_axes = indices.unflattened(line, lines.shape)
        total = code.variable(x.dtype, 0)
        with code.counting(length) as done:
            position = indices.minus(length - 1, done) if reverse else done
            index = (*other_axes[:axis], position, *other_axes[axis:])
            total_before = code.variable(x.dtype, total)
            entry = x.at(index)
            combined = computed(code, name, x.dtype, total_before, entry)
            code.add(f"{total} = {done} ? {combined} : {entry};")
            code.add(f"{result.memory.name}[{indices.flat(index, x.shape)}] = {total};")

    with block.writing():
        block.for_each_entry(lines, go_along)
    return [result]


def _independent_of(block: ThreadBlock, x: Value, value: Value) -> Value:
    """`value`, copied if it reads the memory of `x`, so that it can be read while `x` changes."""
    return block.stored(value) if value.reads & x.reads else value


def _update_slice(
    block: ThreadBlock, results: Sequence[Shaped], x: Value, part: Value, *starts: Value
) -> list[Value]:
    """`x` with `part` written into it at `starts`. A large array is changed in place."""
    indices, corner = block.indices, clamped_starts(block, x, part.shape, starts)
    if not isinstance(x, Buffer) and block.fits_registers(x.shape):
        return [Registers(block, x.shape, x.dtype, partial(laid_over, block, part, corner, x.at))]

    def target(flat: Index) -> Index:
        in_part = indices.unflattened(flat, part.shape)
        return indices.flat(list(map(indices.plus, in_part, corner)), x.shape)

    part = _independent_of(block, x, part)
    result = block.writable(x)
    with block.writing():
        block.write(result.memory, part, target)
    return [result]


def _with_own_row(
    block: ThreadBlock, results: Sequence[Shaped], x: Value, rows: Value, values: Value
) -> list[Value]:
    """Each lane stores its value in its own row of `x[rows, lanes]`. A row outside `x` is dropped."""

    def element(index: tuple[Index, ...]) -> Scalar:
        row, lane = index[0], index[1:]
        return block.code.let(x.dtype, f"{rows.at(lane)} == {row} ? {values.at(lane)} : {x.at(index)}")

    if not isinstance(x, Buffer) and block.fits_registers(x.shape):
        return [Registers(block, x.shape, x.dtype, element)]
    rows, values = _independent_of(block, x, rows), _independent_of(block, x, values)
    result = block.writable(x)

    def store(lane: Index) -> None:
        row, value = rows.at_flat(lane), values.at_flat(lane)
        with block.code.scope(f"if ((unsigned long long){row} < {x.shape[0]})"):
            block.code.add(f"{result.memory.name}[{block.indices.flat((row, lane), x.shape)}] = {value};")

    with block.writing():
        block.for_each_entry(values, store)
    return [result]


def _scatter(
    statement: str,
    block: ThreadBlock,
    results: Sequence[Shaped],
    x: Value,
    targets: Value,
    values: Value,
    dimension_numbers: ScatterDimensionNumbers,
    **_: object,
) -> list[Value]:
    """Scatter single entries into a vector, each by `statement`. A target outside the vector is dropped."""
    if len(x.shape) > 1 or dimension_numbers.update_window_dims:
        raise NotImplementedError("a scatter of more than entries into a vector")
    targets, values = _independent_of(block, x, targets), _independent_of(block, x, values)
    result = block.writable(x)

    def store(flat: Index) -> None:
        target, value = targets.at_flat(flat), values.at_flat(flat)
        with block.code.scope(f"if ((unsigned long long){target} < {x.size})"):
            block.code.add(statement.format(f"{result.memory.name}[{target}]", value))

    with block.writing():
        block.for_each_entry(values, store)
    return [result]


RULES: dict[str, Callable[..., list[Value]]] = {
    **{name: partial(_elementwise, name) for name in EXPRESSIONS},
    **{f"reduce_{kind}": partial(_reduce, name) for kind, name in _REDUCTIONS.items()},
    **{f"cum{kind}": partial(_cumulative, name) for kind, name in _REDUCTIONS.items()},
    "pick": _pick,
    "argmin": _argmin,
    "dynamic_update_slice": _update_slice,
    "with_own_row": _with_own_row,
    "scatter": partial(_scatter, "{} = {};"),
    "scatter-min": partial(_scatter, "LOWER(&{}, {});"),
}
# The primitives that change their first operand in place.
IN_PLACE = "dynamic_update_slice", "with_own_row", "scatter", "scatter-min"
