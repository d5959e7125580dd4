"""A jaxpr as statements: its calls, loops and branches. All threads of a team take the same way."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from jax.extend import core

from . import combining, rearranging
from .arrays import Buffer, Constant, Registers, Team, Value
from .code import BOOL, Scalar

_UNCHANGED = "copy", "pvary", "reshard", "sharding_constraint", "stop_gradient", "new_ref"


def evaluated(team: Team, closed: Any, arguments: Sequence[Value]) -> list[Value]:
    jaxpr = closed.jaxpr
    values: dict[Any, Value] = dict(zip(jaxpr.invars, arguments, strict=True))
    for variable, constant in zip(jaxpr.constvars, closed.consts, strict=True):
        values[variable] = Constant(team, np.asarray(constant, variable.aval.dtype))

    def read(atom: Any) -> Value:
        is_literal = isinstance(atom, core.Literal)
        return Constant(team, np.asarray(atom.val, atom.aval.dtype)) if is_literal else values[atom]

    for equation in jaxpr.eqns:
        if (rule := _RULES.get(name := equation.primitive.name)) is None:
            raise NotImplementedError(f"the operation {name}")
        results = [each.aval for each in equation.outvars]
        found = rule(team, results, *map(read, equation.invars), **equation.params)
        values.update(zip(equation.outvars, found, strict=True))
    return list(map(read, jaxpr.outvars))


class _State:
    """Values that a loop or a branch assigns to: variables, or memory of their own."""

    def __init__(self, team: Team, first: Sequence[Value], in_memory: Sequence[bool]) -> None:
        self.team, self.places = team, list[Any]()
        # Variables first, as they may read memory that is about to be handed on.
        variables = [None if stored else self._copied(x) for x, stored in zip(first, in_memory, strict=True)]
        shared = [any(x.reads & y.reads for y in first[n + 1 :]) for n, x in enumerate(first)]
        for value, own, needed in zip(first, variables, shared, strict=True):
            self.places.append(own or (team.stored(value) if needed else team.owned(value)))

    def _copied(self, value: Value) -> Registers:
        return Registers(self.team, value.shape, value.dtype, lambda at: self._copy(value.at(at)))

    def _copy(self, scalar: Scalar) -> Scalar:
        return self.team.code.variable(scalar.dtype, scalar)

    def now(self) -> list[Value]:
        """Memory belongs to the present level from here on, and so may be changed in place."""
        found: list[Value] = []
        for place in self.places:
            if isinstance(place, Buffer):
                place.memory.level = self.team.level
                found.append(Buffer(self.team, place.shape, place.memory))
            else:
                found.append(self._copied(place))
        return found

    def assign(self, values: Sequence[Value]) -> None:
        """All at once: everything is read before anything is changed."""
        team, pairs = self.team, list(zip(self.places, values, strict=True))
        for place, value in pairs:
            if isinstance(place, Registers):
                for variable, new in zip(
                    place.items, Registers(team, value.shape, value.dtype, value.at).items, strict=True
                ):
                    team.code.add(f"{variable} = {new};")
        changed = [
            (place.memory, value)
            for place, value in pairs
            if isinstance(place, Buffer) and not (isinstance(value, Buffer) and value.is_in(place.memory))
        ]
        targets = {memory for memory, _ in changed}
        changed = [
            (memory, team.stored(value) if value.reads & targets else value) for memory, value in changed
        ]
        if changed:
            with team.writing():
                for memory, value in changed:
                    team.write(memory, value)


def _updated(jaxpr: core.Jaxpr) -> set[core.Var]:
    """The variables that are changed in place, also by an inner loop or call."""
    found = []
    for equation in jaxpr.eqns:
        if equation.primitive.name in combining.IN_PLACE:
            found.append(equation.invars[0])
        elif inner := equation.params.get("body_jaxpr") or equation.params.get("jaxpr"):
            changed = _updated(inner.jaxpr)
            # From the end, since the operands of a loop's condition come first.
            pairs = zip(reversed(equation.invars), reversed(inner.jaxpr.invars), strict=False)
            found += [outer for outer, own in pairs if own in changed]
    return {each for each in found if isinstance(each, core.Var)}


def _loop_state(team: Team, body: Any, skipped: int, first: Sequence[Value]) -> _State:
    """`skipped` inputs of the body come before the state."""
    updated = _updated(body.jaxpr)
    in_memory = [
        not team.fits_registers(x.shape) or (x.size > team.most_registers and own in updated)
        for x, own in zip(first, body.jaxpr.invars[skipped:], strict=False)
    ]
    return _State(team, first, in_memory)


def _while(team: Team, _: Any, *operands: Value, **parameters: Any) -> list[Value]:
    body, split = parameters["body_jaxpr"], parameters["cond_nconsts"]
    fixed = [team.cheap(each) for each in operands[: split + parameters["body_nconsts"]]]
    state = _loop_state(team, body, len(fixed) - split, operands[len(fixed) :])
    with team.code.block("for (;;)"), team.deeper():
        now = state.now()
        (going,) = evaluated(team, parameters["cond_jaxpr"], [*fixed[:split], *now])
        team.code.add(f"if (!{going.at(())}) break;")
        state.assign(evaluated(team, body, [*fixed[split:], *now]))
    return state.now()


def _scan(team: Team, results: Sequence[Any], *operands: Value, jaxpr: Any, **parameters: Any) -> list[Value]:
    if "ft_in" in parameters:
        constants, carried, _ = map(len, parameters["ft_in"].unpack())
    else:  # jax 0.10
        constants, carried = parameters["num_consts"], parameters["num_carry"]
    indices, length = team.indices, parameters["length"]
    fixed, rows = (
        list(map(team.cheap, each)) for each in (operands[:constants], operands[constants + carried :])
    )
    state = _loop_state(team, jaxpr, constants, operands[constants : constants + carried])
    outputs = [Buffer(team, each.shape, team.allocate(each.dtype, each.size)) for each in results[carried:]]
    with team.code.counting(length) as done, team.deeper():
        row = indices.minus(length - 1, done) if parameters["reverse"] else done
        inputs = zip(jaxpr.jaxpr.invars[constants + carried :], rows, strict=True)
        own = [rearranging.row_of(team, variable.aval, each, row) for variable, each in inputs]
        found = evaluated(team, jaxpr, [*fixed, *state.now(), *own])
        for output, value in zip(outputs, found[carried:], strict=True):
            with team.writing():
                team.write(output.memory, value, partial(indices.plus, indices.times(row, value.size)))
        state.assign(found[:carried])
    return [*state.now(), *outputs]


def _cond(
    team: Team, results: Sequence[Any], which: Value, *operands: Value, branches: Any, **_: Any
) -> list[Value]:
    blank = [Constant(team, np.broadcast_to(np.zeros((), each.dtype), each.shape)) for each in results]
    state, chosen = _State(team, blank, [not team.fits_registers(x.shape) for x in results]), which.at(())
    for number, branch in enumerate(branches):
        if branch.jaxpr.eqns or results:
            with team.code.block(f"if ({team.code.let(BOOL, f'{chosen} == {number}')})"), team.deeper():
                state.assign(evaluated(team, branch, operands))
    return state.now()


def _get(team: Team, results: Sequence[Any], ref: Any, index: Value, **_: Any) -> list[Value]:
    """A ref is one of the kernel's arrays, which a thread reads and writes an entry at a time."""
    loaded = team.code.variable(ref.dtype, f"{ref.memory.name}[{index.at(())}]")
    return [Registers(team, (), ref.dtype, lambda _: loaded)]


def _swap(team: Team, results: Sequence[Any], ref: Any, value: Value, index: Value, **_: Any) -> list[Value]:
    team.code.add(f"{ref.memory.name}[{index.at(())}] = {value.at(())};")
    return [Value(team, (), ref.dtype)]  # nothing reads the old entry


_RULES: dict[str, Callable[..., list[Value]]] = {
    **rearranging.RULES,
    **combining.RULES,
    **dict.fromkeys(_UNCHANGED, lambda team, results, x, **_: [x]),
    "jit": lambda team, results, *operands, jaxpr, **_: evaluated(team, jaxpr, operands),
    "while": _while,
    "scan": _scan,
    "cond": _cond,
    "get": _get,
    "swap": _swap,
}
