"""Operations that only choose entries. Each gives its results' views, from `(team, results, *operands)`."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from jax import ShapeDtypeStruct
from jax.core import ShapedArray
from jax.lax import GatherScatterMode

from .arrays import Element, Registers, Team, Value, View
from .code import BOOL, INT, Scalar, c_type, literal
from .indices import Index

RULES: dict[str, Callable[..., list[Value]]] = {}


def _rule(*names: str) -> Callable[[Any], Any]:
    def register(function: Callable[..., Any]) -> Any:
        def rule(team: Team, results: Sequence[Any], *operands: Value, **parameters: Any) -> list[Value]:
            found = function(team, results[0], *operands, **parameters) if results else []
            return [_placed(team, each, operands) for each in (found if isinstance(found, list) else [found])]

        RULES.update(dict.fromkeys(names, rule))
        return function

    return register


def _placed(team: Team, view: View, operands: Sequence[Value]) -> Value:
    """A view of a table stays one, so that a run-time index into it is one load."""
    of_registers = operands and all(isinstance(each, Registers) for each in operands)
    if view.cost or of_registers or view.size == 1 or team.is_changing(view):
        return team.settled(view)
    return view


def _moved(team: Team, like: Any, x: Value, source: Callable[[tuple[Index, ...]], Any]) -> View:
    return View(team, like, [x], 0, lambda index: x.at(tuple(source(index))))


@_rule("iota")
def _iota(team: Team, like: Any, dimension: int, **_: Any) -> View:
    def element(index: tuple[Index, ...]) -> Scalar:
        if isinstance(own := index[dimension], int):
            return literal(own, like.dtype)
        return own if like.dtype == INT else team.code.let(like.dtype, f"({c_type(like.dtype)}){own}")

    return View(team, like, [], 0, element)


@_rule("broadcast_in_dim")
def _broadcast(team: Team, like: Any, x: Value, broadcast_dimensions: Sequence[int], **_: Any) -> View:
    x = team.cheap(x) if like.size > x.size else x
    axes = list(zip(broadcast_dimensions, x.shape, strict=True))
    return _moved(team, like, x, lambda index: (index[axis] if side > 1 else 0 for axis, side in axes))


@_rule("reshape", "squeeze")
def _reshape(team: Team, like: Any, x: Value, **parameters: Any) -> View:
    if "new_sizes" in parameters and parameters["dimensions"] is not None:
        raise NotImplementedError("a reshape that also transposes")
    axes = [axis for axis, side in enumerate(like.shape) if side != 1]

    def same_axes(index: tuple[Index, ...]) -> Scalar:
        own = (index[axis] for axis in axes)
        return x.at(tuple(0 if side == 1 else next(own) for side in x.shape))

    only_ones = [like.shape[axis] for axis in axes] == [side for side in x.shape if side != 1]
    return View(team, like, [x], 0, same_axes if only_ones else None, x.at_flat)


@_rule("transpose")
def _transpose(team: Team, like: Any, x: Value, permutation: Sequence[int]) -> View:
    return _moved(team, like, x, lambda index: (index[axis] for axis in np.argsort(permutation)))


@_rule("rev")
def _reversed(team: Team, like: Any, x: Value, dimensions: Sequence[int]) -> View:
    minus = team.indices.minus
    return _moved(
        team, like, x, lambda at: (minus(x.shape[n] - 1, i) if n in dimensions else i for n, i in enumerate(at))
    )


@_rule("tile")
def _tile(team: Team, like: Any, x: Value, reps: Sequence[int]) -> View:
    sides = list(zip(reps, x.shape, strict=True))
    return _moved(
        team, like, x, lambda at: (team.indices.apart(*each)[1] for each in zip(at, sides, strict=True))
    )


def window(team: Team, like: Any, x: Value, starts: Sequence[Index], strides: Any = None) -> View:
    if isinstance(x, Registers) and x.by_lane and like.shape[-1] == 1:
        x, starts = x.of_lane(starts[-1]), [*starts[:-1], 0]
    indices, steps = team.indices, list(zip(starts, strides or [1] * len(starts), strict=True))

    def source(index: tuple[Index, ...]) -> Any:
        return (indices.plus(indices.times(i, by), first) for i, (first, by) in zip(index, steps, strict=True))

    return _moved(team, like, x, source)


@_rule("slice")
def _slice(team: Team, like: Any, x: Value, start_indices: Sequence[int], strides: Any, **_: Any) -> View:
    return window(team, like, x, list(map(int, start_indices)), strides)


def starts_of(team: Team, x: Value, sides: Sequence[int], starts: Sequence[Value]) -> list[Index]:
    """Moved so that the window fits, as XLA does."""
    room = (whole - int(side) for whole, side in zip(x.shape, sides, strict=True))
    return [team.indices.within(start.at(()), last) for start, last in zip(starts, room, strict=True)]


@_rule("dynamic_slice")
def _dynamic_slice(team: Team, like: Any, x: Value, *starts: Value, **_: Any) -> Value:
    view = window(team, like, x, starts_of(team, x, like.shape, starts))
    # A small copy now, or a change of `x` would have to save all of it.
    return team.stored(view) if team.is_changing(view) and not team.fits_registers(view.shape) else view


@_rule("split")
def _split(team: Team, like: Any, x: Value, sizes: Sequence[int], axis: int) -> list[View]:
    def part(first: int, size: int) -> View:
        own = ShapeDtypeStruct((*x.shape[:axis], size, *x.shape[axis + 1 :]), x.dtype)
        return window(team, own, x, [int(first) * (n == axis) for n in range(len(x.shape))])

    return list(map(part, [0, *accumulate(sizes)], sizes))


@_rule("unstack")
def _unstack(team: Team, like: Any, x: Value, axis: int) -> list[View]:
    return [row_of(team, like, x, row, axis) for row in range(x.shape[axis])]


def row_of(team: Team, like: Any, x: Value, row: Index, axis: int = 0) -> View:
    return _moved(team, like, x, lambda index: (*index[:axis], row, *index[axis:]))


def _joined(team: Team, like: Any, parts: Sequence[Value], axis: int, entry: Any, sizes: list[int]) -> View:
    """`entry(part, before, own, after)` reads a part, with its own index along the axis."""
    spans = [
        (part, first, size)
        for part, first, size in zip(parts, accumulate([0, *sizes]), sizes, strict=False)
        if size
    ]

    def element(index: tuple[Index, ...]) -> Scalar:
        at, found = index[axis], None
        for part, first, size in spans:
            if isinstance(at, int) and not first <= at < first + size:
                continue
            own = team.indices.within(team.indices.plus(at, -first), size - 1)
            value = entry(part, index[:axis], own, index[axis + 1 :])
            found = value if found is None else team.code.let(like.dtype, f"{at} < {first} ? {found} : {value}")
        assert found
        return found

    return View(team, like, parts, len(spans) - 1, element)


@_rule("concatenate")
def _concatenate(team: Team, like: Any, *parts: Value, dimension: int) -> View:
    sizes = [part.shape[dimension] for part in parts]
    return _joined(team, like, parts, dimension, lambda part, a, own, b: part.at((*a, own, *b)), sizes)


@_rule("stack")
def _stack(team: Team, like: Any, *parts: Value, axis: int) -> View:
    return _joined(team, like, parts, axis, lambda part, a, _, b: part.at((*a, *b)), [1] * len(parts))


def laid_over(
    team: Team, part: Value, starts: Sequence[Index], rest: Element, index: tuple[Index, ...]
) -> Scalar:
    """The entry of `part` if that covers the index, and else that of `rest`."""
    own = [team.indices.minus(at, start) for at, start in zip(index, starts, strict=True)]
    inside = [team.indices.within(at, side - 1) for at, side in zip(own, part.shape, strict=True)]
    unsure = [(a, b) for a, b in zip(own, inside, strict=True) if a != b]
    if part.size == 0 or any(isinstance(a, int) for a, _ in unsure):
        return rest(index)
    if not unsure:
        return part.at(tuple(inside))
    covered = team.code.let(BOOL, " && ".join(f"{a} == {b}" for a, b in unsure))
    return team.code.let(part.dtype, f"{covered} ? {part.at(tuple(inside))} : {rest(index)}")


@_rule("pad")
def _pad(team: Team, like: Any, x: Value, filler: Value, padding_config: Sequence[Sequence[int]]) -> View:
    if any(between for _, _, between in padding_config):
        raise NotImplementedError("padding between entries")
    starts = [int(low) for low, _, _ in padding_config]
    return View(team, like, [x, filler], 1, partial(laid_over, team, x, starts, lambda _: filler.at(())))


@_rule("own_row")
def _own_row(team: Team, like: ShapedArray, x: Value, rows: Value) -> View:
    def element(lane: tuple[Index, ...]) -> Scalar:
        return x.at((team.indices.within(rows.at(lane), x.shape[0] - 1), *lane))

    return View(team, like, [x, rows], 2, element)


@_rule("gather")
def _gather(team: Team, like: Any, x: Value, places: Value, **parameters: Any) -> View:
    numbers, sides = parameters["dimension_numbers"], parameters["slice_sizes"]
    if parameters["mode"] == GatherScatterMode.FILL_OR_DROP or numbers.operand_batching_dims:
        raise NotImplementedError("a gather that fills, or that is batched")
    x = team.cheap(x) if like.size >= x.size else x
    kept = [axis for axis in range(len(x.shape)) if axis not in numbers.collapsed_slice_dims]

    def element(index: tuple[Index, ...]) -> Scalar:
        which = [at for axis, at in enumerate(index) if axis not in numbers.offset_dims]
        source: list[Index] = [0] * len(x.shape)
        for n, axis in enumerate(numbers.start_index_map):
            source[axis] = team.indices.within(places.at((*which, n)), x.shape[axis] - int(sides[axis]))
        for axis, own in zip(kept, numbers.offset_dims, strict=True):
            source[axis] = team.indices.plus(source[axis], index[own])
        return x.at(tuple(source))

    return View(team, like, [x, places], 2, element)
