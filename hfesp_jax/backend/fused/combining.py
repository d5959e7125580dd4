"""Operations that compute entries, reduce them, or change an array in place. As in `rearranging`."""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any

from .arrays import Buffer, Registers, Team, Value, View
from .code import BOOL, Scalar, literal
from .indices import Index
from .rearranging import laid_over, starts_of
from .scalars import EXPRESSIONS, computed

_MOST_UNROLLED = 8  # terms of a reduction
_REDUCTIONS = {"sum": "add", "min": "min", "max": "max", "and": "and", "or": "or"}


def _elementwise(
    name: str, team: Team, results: Sequence[Any], *operands: Value, **parameters: Any
) -> list[Value]:
    (like,) = results
    if name == "bitcast_convert_type" and like.shape != operands[0].shape:
        raise NotImplementedError("a bit cast to another width")
    operands = tuple(each if each.size == like.size else team.cheap(each) for each in operands)

    def element(index: tuple[Index, ...]) -> Scalar:
        own = (tuple(at if side > 1 else 0 for at, side in zip(index, x.shape, strict=False)) for x in operands)
        return computed(team.code, name, like.dtype, *map(lambda x, at: x.at(at), operands, own), **parameters)

    def flat(at: Index) -> Scalar:
        entries = (x.at_flat(at if x.size > 1 else 0) for x in operands)
        return computed(team.code, name, like.dtype, *entries, **parameters)

    alike = all(each.size in (1, like.size) for each in operands)
    return [team.settled(View(team, like, operands, 1, element, flat if alike else None))]


def _along(team: Team, x: Value, axes: Sequence[int], index: Sequence[Index], number: Index) -> Scalar:
    """The `number`-th of the entries that `axes` reduce to the one at `index`."""
    inner, outer = iter(team.indices.apart(number, [x.shape[axis] for axis in axes])), iter(index)
    return x.at(tuple(next(inner if axis in axes else outer) for axis in range(len(x.shape))))


def _reduced(
    team: Team, like: Any, x: Value, axes: Sequence[int], combine: Callable[[Any, Scalar, Index], Any]
) -> list[Value]:
    """`combine(so far, entry, number)` gives the next tuple of scalars, whose first is the result."""
    code, count = team.code, prod(x.shape[axis] for axis in axes)
    # Every thread reads all entries for a result that each of them holds.
    x = team.cheap(x) if like.size <= team.most_registers else x
    unrolled = count <= _MOST_UNROLLED or (isinstance(x, Registers) and not (x.by_lane and len(x.rows) in axes))

    def element(index: tuple[Index, ...]) -> Scalar:
        state = None
        for number in range(count if unrolled else 1):
            state = combine(state, _along(team, x, axes, index, number), number)
        assert state
        if not unrolled:
            state = [code.variable(each.dtype, each) for each in state]
            with code.counting(count - 1) as done:
                number_now = team.indices.plus(done, 1)
                old = [code.variable(each.dtype, each) for each in state]
                new = combine(old, _along(team, x, axes, index, number_now), number_now)
                for variable, value in zip(state, new, strict=True):
                    code.add(f"{variable} = {value};")
        return state[0]

    view = View(team, like, [x], 1, element)
    return [team.settled(view) if team.fits_registers(like.shape) else team.stored(view)]


def _reduce(
    name: str, team: Team, results: Sequence[Any], x: Value, axes: Sequence[int], **_: Any
) -> list[Value]:
    if name == "or" and x.dtype == BOOL and team.has_lanes(x.shape) and len(x.shape) == 1:
        votes = team.allocate(BOOL, team.lanes)
        found = team.code.variable(BOOL, f"ANY({x.at((team.indices.lane,))}, {votes.name}, {team.lanes})")
        return [Registers(team, (), BOOL, lambda _: found)]

    def combine(state: Any, entry: Scalar, _: Index) -> list[Scalar]:
        return [computed(team.code, name, x.dtype, state[0], entry) if state else entry]

    return _reduced(team, results[0], x, axes, combine)


def _argmin(team: Team, results: Sequence[Any], x: Value, axes: Sequence[int], **_: Any) -> list[Value]:
    def combine(state: Any, entry: Scalar, number: Index) -> list[Scalar]:
        if not state:
            return [team.code.let(results[0].dtype, "0"), entry]
        pairs = zip(state, (number, entry), strict=True)
        return [team.code.let(old.dtype, f"{entry} < {state[1]} ? {new} : {old}") for old, new in pairs]

    return _reduced(team, results[0], x, axes, combine)


def _pick(team: Team, results: Sequence[Any], chosen: Value, rows: Value) -> list[Value]:
    def element(index: tuple[Index, ...]) -> Scalar:
        found = literal(0, rows.dtype)
        for row in range(rows.shape[0]):
            found = team.code.let(
                rows.dtype, f"{chosen.at((row, *index))} ? {rows.at((row, *index))} : {found}"
            )
        return found

    return [team.settled(View(team, results[0], [chosen, rows], rows.shape[0], element))]


def _running(name: str, team: Team, results: Sequence[Any], x: Value, axis: int, reverse: bool) -> list[Value]:
    """One thread walks along each line."""
    code, indices, x = team.code, team.indices, team.cheap(x)
    found, length = Buffer(team, x.shape, team.allocate(x.dtype, x.size)), x.shape[axis]
    lines = Value(team, (*x.shape[:axis], *x.shape[axis + 1 :]), x.dtype)

    def walk(line: Index) -> None:
        rest, total = indices.apart(line, lines.shape), code.variable(x.dtype, 0)
        with code.counting(length) as done:
            index = (*rest[:axis], indices.minus(length - 1, done) if reverse else done, *rest[axis:])
            combined = computed(code, name, x.dtype, code.variable(x.dtype, total), entry := x.at(index))
            code.add(f"{total} = {done} ? {combined} : {entry};")
            code.add(f"{found.memory.name}[{indices.flat(index, x.shape)}] = {total};")

    with team.writing():
        team.each_entry(lines, walk)
    return [found]


def _apart_from(team: Team, x: Value, value: Value) -> Value:
    """So that it can be read while `x` changes."""
    return team.stored(value) if value.reads & x.reads else value


def _update(team: Team, results: Sequence[Any], x: Value, part: Value, *starts: Value) -> list[Value]:
    indices, first = team.indices, starts_of(team, x, part.shape, starts)
    if not isinstance(x, Buffer) and team.fits_registers(x.shape):
        return [Registers(team, x.shape, x.dtype, partial(laid_over, team, part, first, x.at))]

    def place(flat: Index) -> Index:
        return indices.flat(list(map(indices.plus, indices.apart(flat, part.shape), first)), x.shape)

    part = _apart_from(team, x, part)
    found = team.owned(x)
    with team.writing():
        team.write(found.memory, part, place)
    return [found]


def _with_own_row(team: Team, results: Sequence[object], x: Value, rows: Value, values: Value) -> list[Value]:
    """A row outside `x` is dropped."""

    def chosen(index: tuple[Index, ...]) -> Scalar:
        row, lane = index[0], index[1:]
        return team.code.let(x.dtype, f"{rows.at(lane)} == {row} ? {values.at(lane)} : {x.at(index)}")

    if not isinstance(x, Buffer) and team.fits_registers(x.shape):
        return [Registers(team, x.shape, x.dtype, chosen)]
    rows, values = (_apart_from(team, x, each) for each in (rows, values))
    found = team.owned(x)

    def put(lane: Index) -> None:
        row, value = rows.at_flat(lane), values.at_flat(lane)
        with team.code.block(f"if ((unsigned long long){row} < {x.shape[0]})"):
            team.code.add(f"{found.memory.name}[{team.indices.flat((row, lane), x.shape)}] = {value};")

    with team.writing():
        team.each_entry(values, put)
    return [found]


def _scatter(
    statement: str,
    team: Team,
    results: Sequence[Any],
    x: Value,
    places: Value,
    values: Value,
    **parameters: Any,
) -> list[Value]:
    """Of single entries into a vector. A place beyond it is dropped."""
    if len(x.shape) > 1 or parameters["dimension_numbers"].update_window_dims:
        raise NotImplementedError("a scatter of more than entries into a vector")
    places, values = (_apart_from(team, x, each) for each in (places, values))
    found = team.owned(x)

    def put(flat: Index) -> None:
        place, value = places.at_flat(flat), values.at_flat(flat)
        with team.code.block(f"if ((unsigned long long){place} < {x.size})"):
            team.code.add(statement.format(f"{found.memory.name}[{place}]", value))

    with team.writing():
        team.each_entry(values, put)
    return [found]


RULES: dict[str, Callable[..., list[Value]]] = {
    **{name: partial(_elementwise, name) for name in EXPRESSIONS},
    **{f"reduce_{kind}": partial(_reduce, name) for kind, name in _REDUCTIONS.items()},
    **{f"cum{kind}": partial(_running, name) for kind, name in _REDUCTIONS.items()},
    "pick": _pick,
    "argmin": _argmin,
    "dynamic_update_slice": _update,
    "with_own_row": _with_own_row,
    "scatter": partial(_scatter, "{} = {};"),
    "scatter-min": partial(_scatter, "LOWER(&{}, {});"),
}
IN_PLACE = "dynamic_update_slice", "with_own_row", "scatter", "scatter-min"
