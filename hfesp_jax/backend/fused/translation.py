"""Translates a jaxpr into C++ statements, equation by equation.

The rules for calls, loops and branches are here. Their conditions are scalars, so all threads of a block take
the same path and meet at every barrier.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np
from jax.extend import core

from ..jaxprs import Atom, type_of, variables_among
from . import combining, rearranging
from .arrays import Buffer, Constant, Registers, Shaped, ThreadBlock, Value
from .code import BOOL, Scalar
from .indices import Index

_UNCHANGED = "copy", "pvary", "reshard", "sharding_constraint", "stop_gradient", "new_ref"


def translated(block: ThreadBlock, closed: core.ClosedJaxpr, arguments: Sequence[Value]) -> list[Value]:
    """Write the code that applies a jaxpr to `arguments`, and return its results."""
    jaxpr = closed.jaxpr
    values: dict[core.Var, Value] = dict(zip(jaxpr.invars, arguments, strict=True))
    for variable, constant in zip(jaxpr.constvars, closed.consts, strict=True):
        values[variable] = Constant(block, np.asarray(constant, type_of(variable).dtype))

    def read(atom: Atom) -> Value:
        if isinstance(atom, core.Literal):
            return Constant(block, np.asarray(atom.val, type_of(atom).dtype))
        return values[atom]

    for equation in jaxpr.eqns:
        name = equation.primitive.name
        if name not in _RULES:
            raise NotImplementedError(f"the operation {name}")
        result_types = [type_of(variable) for variable in equation.outvars]
        results = _RULES[name](block, result_types, *map(read, equation.invars), **equation.params)
        values.update(zip(equation.outvars, results, strict=True))
    return list(map(read, jaxpr.outvars))


class _State:
    """The arrays that a loop or a branch assigns to. Each has variables or memory of its own, its *slot*."""

    def __init__(self, block: ThreadBlock, initial: Sequence[Value], in_memory: Sequence[bool]) -> None:
        self.block = block
        self.slots: list[Registers | Buffer] = []
        # The variables are filled first, since they may read memory that is about to be taken over.
        variables = [None if stored else self._copied(x) for x, stored in zip(initial, in_memory, strict=True)]
        is_read_later = [
            any(x.reads & y.reads for y in initial[index + 1 :]) for index, x in enumerate(initial)
        ]
        for value, registers, needs_copy in zip(initial, variables, is_read_later, strict=True):
            if registers is not None:
                self.slots.append(registers)
            else:
                self.slots.append(block.stored(value) if needs_copy else block.writable(value))

    def _copied(self, value: Value) -> Registers:
        """A copy of `value` in new variables, which may be assigned to."""

        def copy(index: tuple[Index, ...]) -> Scalar:
            entry = value.at(index)
            return self.block.code.variable(entry.dtype, entry)

        return Registers(self.block, value.shape, value.dtype, copy)

    def now(self) -> list[Value]:
        """The present values.

        Their memory belongs to the present level from here on, so it may change in place.
        """
        values: list[Value] = []
        for slot in self.slots:
            if isinstance(slot, Buffer):
                slot.memory.level = self.block.level
                values.append(Buffer(self.block, slot.shape, slot.memory))
            else:
                values.append(self._copied(slot))
        return values

    def assign(self, values: Sequence[Value]) -> None:
        """Assign to all slots as if at once: nothing is changed while a new value still needs to read it."""
        block = self.block
        writes = []
        for slot, value in zip(self.slots, values, strict=True):
            if isinstance(slot, Registers):  # new values read only the copies from `now`, so these are safe
                new = Registers(block, value.shape, value.dtype, value.at)
                for variable, entry in zip(slot.items, new.items, strict=True):
                    block.code.add(f"{variable} = {entry};")
        for slot, value in zip(self.slots, values, strict=True):
            if isinstance(slot, Buffer) and not (isinstance(value, Buffer) and value.is_in(slot.memory)):
                writes.append((slot.memory, value))
        if not writes:
            return
        targets = {memory for memory, _ in writes}
        safe_writes = [
            (memory, block.stored(value) if value.reads & targets else value) for memory, value in writes
        ]
        with block.writing():
            for memory, value in safe_writes:
                block.write(memory, value)


def _changed_in_place(jaxpr: core.Jaxpr) -> set[core.Var]:
    """The variables that are changed in place, also by an inner loop or call."""
    atoms = []
    for equation in jaxpr.eqns:
        if equation.primitive.name in combining.IN_PLACE:
            atoms.append(equation.invars[0])
        elif inner := equation.params.get("body_jaxpr") or equation.params.get("jaxpr"):
            changed_inside = _changed_in_place(inner.jaxpr)
            # They are paired from the end, since the operands of a loop's condition come first.
            pairs = zip(reversed(equation.invars), reversed(inner.jaxpr.invars), strict=False)
            atoms += [operand for operand, parameter in pairs if parameter in changed_inside]
    return set(variables_among(atoms))


def _loop_state(block: ThreadBlock, body: core.ClosedJaxpr, constants: int, initial: Sequence[Value]) -> _State:
    """The state of a loop, whose body takes so many `constants` before it.

    An array goes to memory if it is too large for registers, or if it is not small and is changed in place.
    """
    changed = _changed_in_place(body.jaxpr)
    in_memory = [
        not block.fits_registers(x.shape) or (x.size > block.most_registers and parameter in changed)
        for x, parameter in zip(initial, body.jaxpr.invars[constants:], strict=False)
    ]
    return _State(block, initial, in_memory)


def _while(
    block: ThreadBlock,
    results: Sequence[Shaped],
    *operands: Value,
    cond_jaxpr: core.ClosedJaxpr,
    cond_nconsts: int,
    body_jaxpr: core.ClosedJaxpr,
    body_nconsts: int,
    **_: object,
) -> list[Value]:
    """A loop that runs while its condition holds.

    The operands are the condition's constants, then the body's, and then the carried state.
    """
    constants = [block.cheap_to_read(x) for x in operands[: cond_nconsts + body_nconsts]]
    state = _loop_state(block, body_jaxpr, body_nconsts, operands[len(constants) :])
    with block.code.scope("for (;;)"), block.deeper():
        now = state.now()
        (goes_on,) = translated(block, cond_jaxpr, [*constants[:cond_nconsts], *now])
        block.code.add(f"if (!{goes_on.at(())}) break;")
        state.assign(translated(block, body_jaxpr, [*constants[cond_nconsts:], *now]))
    return state.now()


def _scan(
    block: ThreadBlock,
    results: Sequence[Shaped],
    *operands: Value,
    jaxpr: core.ClosedJaxpr,
    length: int,
    reverse: bool,
    **parameters: Any,
) -> list[Value]:
    """A loop over the rows of some arrays, which stacks the outputs of its steps.

    The operands are the constants, then the carried state, and then the arrays that are scanned over.
    """
    if "ft_in" in parameters:
        constant_count, carry_count, _ = map(len, parameters["ft_in"].unpack())
    else:  # jax 0.10
        constant_count, carry_count = parameters["num_consts"], parameters["num_carry"]
    indices, first_scanned = block.indices, constant_count + carry_count
    constants = [block.cheap_to_read(x) for x in operands[:constant_count]]
    scanned = [block.cheap_to_read(x) for x in operands[first_scanned:]]
    state = _loop_state(block, jaxpr, constant_count, operands[constant_count:first_scanned])
    outputs = [Buffer(block, x.shape, block.allocate(x.dtype, prod(x.shape))) for x in results[carry_count:]]
    with block.code.counting(length) as done, block.deeper():
        row = indices.minus(length - 1, done) if reverse else done
        rows = [
            rearranging.row_of(block, type_of(parameter), x, row)
            for parameter, x in zip(jaxpr.jaxpr.invars[first_scanned:], scanned, strict=True)
        ]
        returned = translated(block, jaxpr, [*constants, *state.now(), *rows])
        for output, value in zip(outputs, returned[carry_count:], strict=True):
            with block.writing():
                row_start = indices.times(row, value.size)
                block.write(output.memory, value, partial(indices.plus, row_start))
        state.assign(returned[:carry_count])
    return [*state.now(), *outputs]


def _cond(
    block: ThreadBlock,
    results: Sequence[Shaped],
    which: Value,
    *operands: Value,
    branches: Sequence[core.ClosedJaxpr],
    **_: object,
) -> list[Value]:
    """Runs the branch whose number is `which`. Each branch assigns its results to the same slots."""
    zeros = [Constant(block, np.broadcast_to(np.zeros((), x.dtype), x.shape)) for x in results]
    state = _State(block, zeros, [not block.fits_registers(x.shape) for x in results])
    chosen = which.at(())
    for number, branch in enumerate(branches):
        if branch.jaxpr.eqns or results:
            is_taken = block.code.let(BOOL, f"{chosen} == {number}")
            with block.code.scope(f"if ({is_taken})"), block.deeper():
                state.assign(translated(block, branch, operands))
    return state.now()


def _get(block: ThreadBlock, results: Sequence[Shaped], ref: Buffer, index: Value, **_: object) -> list[Value]:
    """Reads an entry of a *ref*, which is one of the kernel's arrays that a thread may also write."""
    loaded = block.code.variable(ref.dtype, f"{ref.memory.name}[{index.at(())}]")
    return [Registers(block, (), ref.dtype, lambda _: loaded)]


def _swap(
    block: ThreadBlock, results: Sequence[Shaped], ref: Buffer, value: Value, index: Value, **_: object
) -> list[Value]:
    """Writes an entry of a ref."""
    block.code.add(f"{ref.memory.name}[{index.at(())}] = {value.at(())};")
    return [Value(block, (), ref.dtype)]  # this stands for the old entry, which nothing reads


_RULES: dict[str, Callable[..., list[Value]]] = {
    **rearranging.RULES,
    **combining.RULES,
    **dict.fromkeys(_UNCHANGED, lambda block, results, x, **_: [x]),
    "jit": lambda block, results, *operands, jaxpr, **_: translated(block, jaxpr, operands),
    "while": _while,
    "scan": _scan,
    "cond": _cond,
    "get": _get,
    "swap": _swap,
}
