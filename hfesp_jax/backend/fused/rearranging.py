"""Translation rules for the operations that only choose entries, such as slices, transpositions and gathers.

A rule takes the thread block, the shape and type of its first result, and then the primitive's operands and
parameters. It returns a view for each result, which maps an index of the result to an entry of an operand.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import accumulate
from math import prod
from typing import TypeVar

import numpy as np
from jax import ShapeDtypeStruct
from jax.lax import GatherDimensionNumbers, GatherScatterMode

from .arrays import Element, Registers, Shaped, ThreadBlock, Value, View
from .code import BOOL, INT, Scalar, c_type, literal
from .indices import Index

_Rule = TypeVar("_Rule", bound=Callable[..., Value | list[View]])
_LOOKUP_COST = 2  # the operations of a lookup by a run-time index

# By the primitive's name. These take the shapes of all results and return a list, as `translation` expects.
RULES: dict[str, Callable[..., list[Value]]] = {}


def _rule(*names: str) -> Callable[[_Rule], _Rule]:
    """A decorator that enters a function in `RULES`, for the primitives of these names."""

    def register(function: _Rule) -> _Rule:
        def rule(
            block: ThreadBlock, results: Sequence[Shaped], *operands: Value, **parameters: object
        ) -> list[Value]:
            if not results:
                return []
            returned = function(block, results[0], *operands, **parameters)
            views: Sequence[Value] = returned if isinstance(returned, list) else [returned]
            return [_materialised_if_needed(block, view, operands) for view in views]

        RULES.update(dict.fromkeys(names, rule))
        return function

    return register


def _materialised_if_needed(block: ThreadBlock, view: Value, operands: Sequence[Value]) -> Value:
    """A rule's result in registers or memory, unless it is better left as a view.

    A free view of a table that does not change stays a view, so that a run-time index into it is one load.
    """
    of_registers = operands and all(isinstance(operand, Registers) for operand in operands)
    if isinstance(view, View) and (view.cost or of_registers or view.size == 1 or block.is_changing(view)):
        return block.materialised(view)
    return view


def _reindexed(
    block: ThreadBlock, like: Shaped, x: Value, source: Callable[[tuple[Index, ...]], Iterable[Index]]
) -> View:
    """The view whose entry at `index` is that of `x` at `source(index)`."""
    return View(block, like, [x], 0, lambda index: x.at(tuple(source(index))))


@_rule("iota")
def _iota(block: ThreadBlock, like: Shaped, dimension: int, **_: object) -> View:
    """Each entry is its own index along `dimension`."""

    def element(index: tuple[Index, ...]) -> Scalar:
        at = index[dimension]
        if isinstance(at, int):
            return literal(at, like.dtype)
        return at if like.dtype == INT else block.code.let(like.dtype, f"({c_type(like.dtype)}){at}")

    return View(block, like, [], 0, element)


@_rule("broadcast_in_dim")
def _broadcast(
    block: ThreadBlock, like: Shaped, x: Value, broadcast_dimensions: Sequence[int], **_: object
) -> View:
    """Repeats `x` along new axes and along those of length 1."""
    if prod(like.shape) > x.size:
        x = block.cheap_to_read(x)
    axes = list(zip(broadcast_dimensions, x.shape, strict=True))
    return _reindexed(block, like, x, lambda index: (index[axis] if side > 1 else 0 for axis, side in axes))


@_rule("reshape", "squeeze")
def _reshape(block: ThreadBlock, like: Shaped, x: Value, **parameters: object) -> View:
    """The same entries in the same order, in another shape."""
    if "new_sizes" in parameters and parameters["dimensions"] is not None:
        raise NotImplementedError("a reshape that also transposes")
    long_axes = [axis for axis, side in enumerate(like.shape) if side != 1]

    def by_the_same_axes(index: tuple[Index, ...]) -> Scalar:
        long_index = (index[axis] for axis in long_axes)
        return x.at(tuple(0 if side == 1 else next(long_index) for side in x.shape))

    # Where only axes of length 1 come or go, an index need not be flattened and taken apart again.
    keeps_long_axes = [like.shape[axis] for axis in long_axes] == [side for side in x.shape if side != 1]
    return View(block, like, [x], 0, by_the_same_axes if keeps_long_axes else None, x.at_flat)


@_rule("transpose")
def _transpose(block: ThreadBlock, like: Shaped, x: Value, permutation: Sequence[int]) -> View:
    """`x` with its axes in the order of `permutation`."""
    return _reindexed(block, like, x, lambda index: (index[axis] for axis in np.argsort(permutation)))


@_rule("rev")
def _reversed(block: ThreadBlock, like: Shaped, x: Value, dimensions: Sequence[int]) -> View:
    """`x` with the axes in `dimensions` running backwards."""

    def source(index: tuple[Index, ...]) -> list[Index]:
        return [
            block.indices.minus(x.shape[axis] - 1, at) if axis in dimensions else at
            for axis, at in enumerate(index)
        ]

    return _reindexed(block, like, x, source)


@_rule("tile")
def _tile(block: ThreadBlock, like: Shaped, x: Value, reps: Sequence[int]) -> View:
    """`x` repeated `reps[axis]` times along each axis."""

    def source(index: tuple[Index, ...]) -> list[Index]:
        return [
            block.indices.unflattened(at, (repeats, side))[1]
            for at, repeats, side in zip(index, reps, x.shape, strict=True)
        ]

    return _reindexed(block, like, x, source)


def _window(
    block: ThreadBlock, like: Shaped, x: Value, starts: Sequence[Index], strides: Sequence[int] | None = None
) -> View:
    """The part of `x` that begins at `starts` and has the shape of `like`."""
    if isinstance(x, Registers) and x.by_lane and like.shape[-1] == 1:  # only one lane needs to be stored
        x, starts = x.of_lane(starts[-1]), [*starts[:-1], 0]
    indices, steps = block.indices, strides or [1] * len(starts)

    def source(index: tuple[Index, ...]) -> list[Index]:
        return [
            indices.plus(indices.times(at, step), start)
            for at, start, step in zip(index, starts, steps, strict=True)
        ]

    return _reindexed(block, like, x, source)


@_rule("slice")
def _slice(
    block: ThreadBlock,
    like: Shaped,
    x: Value,
    start_indices: Sequence[int],
    strides: Sequence[int] | None,
    **_: object,
) -> View:
    """A part of `x` whose corner is known during translation."""
    return _window(block, like, x, list(map(int, start_indices)), strides)


def clamped_starts(block: ThreadBlock, x: Value, sides: Sequence[int], starts: Sequence[Value]) -> list[Index]:
    """The corner of a window with these sides, moved so that the window lies within `x`, as XLA does."""
    lasts = [whole - int(side) for whole, side in zip(x.shape, sides, strict=True)]
    return [block.indices.clamped(start.at(()), last) for start, last in zip(starts, lasts, strict=True)]


@_rule("dynamic_slice")
def _dynamic_slice(block: ThreadBlock, like: Shaped, x: Value, *starts: Value, **_: object) -> Value:
    """A part of `x` whose corner is known only at run time."""
    view = _window(block, like, x, clamped_starts(block, x, like.shape, starts))
    # The slice is copied now, or a later change of `x` would have to save all of `x` for its sake.
    return block.stored(view) if block.is_changing(view) and not block.fits_registers(view.shape) else view


@_rule("split")
def _split(block: ThreadBlock, like: Shaped, x: Value, sizes: Sequence[int], axis: int) -> list[View]:
    """`x` cut along `axis` into parts of these sizes."""

    def part(first: int, size: int) -> View:
        shape = (*x.shape[:axis], size, *x.shape[axis + 1 :])
        starts = [int(first) if other == axis else 0 for other in range(len(x.shape))]
        return _window(block, ShapeDtypeStruct(shape, x.dtype), x, starts)

    return list(map(part, [0, *accumulate(sizes)], sizes))


@_rule("unstack")
def _unstack(block: ThreadBlock, like: Shaped, x: Value, axis: int) -> list[View]:
    """A view for each index of `x` along `axis`."""
    return [row_of(block, like, x, row, axis) for row in range(x.shape[axis])]


def row_of(block: ThreadBlock, like: Shaped, x: Value, row: Index, axis: int = 0) -> View:
    """The entries of `x` that have the index `row` along `axis`."""
    return _reindexed(block, like, x, lambda index: (*index[:axis], row, *index[axis:]))


def _joined(block: ThreadBlock, like: Shaped, parts: Sequence[Value], axis: int, is_new_axis: bool) -> View:
    """`parts` one after another along `axis`, which they either have already or are stacked along."""
    sizes = [1 if is_new_axis else part.shape[axis] for part in parts]
    firsts = accumulate([0, *sizes])
    spans = [(part, first, size) for part, first, size in zip(parts, firsts, sizes, strict=False) if size > 0]

    def element(index: tuple[Index, ...]) -> Scalar:
        before, at, after = index[:axis], index[axis], index[axis + 1 :]
        selected = None
        for part, first, size in spans:  # for a run-time index, every part is read and one entry is selected
            if isinstance(at, int) and not first <= at < first + size:
                continue
            in_part = block.indices.clamped(block.indices.plus(at, -first), size - 1)
            entry = part.at((*before, *after) if is_new_axis else (*before, in_part, *after))
            if selected is None:
                selected = entry
            else:
                selected = block.code.let(like.dtype, f"{at} < {first} ? {selected} : {entry}")
        assert selected is not None
        return selected

    return View(block, like, parts, len(spans) - 1, element)


@_rule("concatenate")
def _concatenate(block: ThreadBlock, like: Shaped, *parts: Value, dimension: int) -> View:
    """Joins `parts` along an axis that they have."""
    return _joined(block, like, parts, dimension, is_new_axis=False)


@_rule("stack")
def _stack(block: ThreadBlock, like: Shaped, *parts: Value, axis: int) -> View:
    """Joins `parts` along a new axis."""
    return _joined(block, like, parts, axis, is_new_axis=True)


def laid_over(
    block: ThreadBlock, part: Value, starts: Sequence[Index], background: Element, index: tuple[Index, ...]
) -> Scalar:
    """An entry of `background` with `part` laid over it at `starts`."""
    in_part = [block.indices.minus(at, start) for at, start in zip(index, starts, strict=True)]
    clamped = [block.indices.clamped(at, side - 1) for at, side in zip(in_part, part.shape, strict=True)]
    # `part` covers the index if clamping changes nothing. For integers that is known already.
    may_differ = [(a, b) for a, b in zip(in_part, clamped, strict=True) if a != b]
    if part.size == 0 or any(isinstance(a, int) for a, _ in may_differ):
        return background(index)
    if not may_differ:
        return part.at(tuple(clamped))
    is_covered = block.code.let(BOOL, " && ".join(f"{a} == {b}" for a, b in may_differ))
    return block.code.let(part.dtype, f"{is_covered} ? {part.at(tuple(clamped))} : {background(index)}")


@_rule("pad")
def _pad(
    block: ThreadBlock, like: Shaped, x: Value, filler: Value, padding_config: Sequence[Sequence[int]]
) -> View:
    """`x` with `filler` around it."""
    if any(between for _, _, between in padding_config):
        raise NotImplementedError("padding between entries")
    starts = [int(low) for low, _, _ in padding_config]
    return View(block, like, [x, filler], 1, partial(laid_over, block, x, starts, lambda _: filler.at(())))


@_rule("own_row")
def _own_row(block: ThreadBlock, like: Shaped, x: Value, rows: Value) -> View:
    """Each lane reads its own row of `x[rows, lanes]`."""

    def element(lane: tuple[Index, ...]) -> Scalar:
        return x.at((block.indices.clamped(rows.at(lane), x.shape[0] - 1), *lane))

    return View(block, like, [x, rows], _LOOKUP_COST, element)


@_rule("gather")
def _gather(
    block: ThreadBlock,
    like: Shaped,
    x: Value,
    starts: Value,
    dimension_numbers: GatherDimensionNumbers,
    slice_sizes: Sequence[int],
    mode: GatherScatterMode,
    **_: object,
) -> View:
    """The slices of `x` that begin at `starts`, as `lax.gather` takes them.

    Some axes of a result's index choose a slice's start, and the others lie within the slice.
    """
    if mode == GatherScatterMode.FILL_OR_DROP or dimension_numbers.operand_batching_dims:
        raise NotImplementedError("a gather that fills, or that is batched")
    if prod(like.shape) >= x.size:
        x = block.cheap_to_read(x)
    offset_axes = dimension_numbers.offset_dims
    sliced_axes = [axis for axis in range(len(x.shape)) if axis not in dimension_numbers.collapsed_slice_dims]

    def element(index: tuple[Index, ...]) -> Scalar:
        which_slice = [at for axis, at in enumerate(index) if axis not in offset_axes]
        source: list[Index] = [0] * len(x.shape)
        for component, axis in enumerate(dimension_numbers.start_index_map):
            last_start = x.shape[axis] - int(slice_sizes[axis])
            source[axis] = block.indices.clamped(starts.at((*which_slice, component)), last_start)
        for axis, offset_axis in zip(sliced_axes, offset_axes, strict=True):
            source[axis] = block.indices.plus(source[axis], index[offset_axis])
        return x.at(tuple(source))

    return View(block, like, [x, starts], _LOOKUP_COST, element)
