"""A function as the source of a kernel, in one of two styles: a thread for each item, or a team."""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend import core

from ...errors import KernelError, brief
from ..xla import without_dead_code
from .arrays import Buffer, Memory, Registers, Team, Value
from .code import INT, Scalar, c_type
from .scalars import PRELUDE
from .translation import evaluated

ANY_LENGTH = 2**31 - 1  # of an array whose length is known only at run time
_THREADS_IN_A_BLOCK = 128
_REGISTERS_OF_A_THREAD, _REGISTERS_OF_A_TEAM = 4096, 8  # the longest array that a thread holds whole
# Shared memory for each thread, and at most: a multiprocessor then has room for some twenty small teams.
_SHARED_BYTES, _MOST_SHARED_BYTES = 256, 40 * 2**10
_ALIGNMENT = 16  # as in `PRELUDE`


@dataclass(frozen=True)
class Source:
    """The body of a C++ function of `thread`, `launched`, and arrays `a0`, `a1`, ..., each `[batch, entry]`."""

    text: str
    inputs: int
    outputs: int
    block: int  # threads
    in_teams: bool

    @cached_property
    def name(self) -> str:
        return "hfesp_" + hashlib.sha256(repr(self).encode()).hexdigest()[:24]


class Kernel(NamedTuple):
    source: Source
    read: tuple[int, ...]  # which of the function's inputs it takes
    tables: tuple[np.ndarray, ...]  # it takes these next
    scratch: int  # bytes for each item, in one more output if there are any
    lanes: int


@contextmanager
def _whatever_jax_does() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a later JAX may lack a function, or trace the same code to other operations
        raise KernelError(
            f"a fused kernel cannot be made with jax {jax.__version__} ({brief(error)})"
        ) from error


@_whatever_jax_does()
def of_threads(function: Callable[..., None], inputs: Any, outputs: Sequence[Any]) -> Kernel:
    """`function(thread, inputs, refs)` writes to refs with the types in `outputs`, of any length."""
    arrays = [jax.ShapeDtypeStruct((ANY_LENGTH,), each) for each in outputs]
    closed = jax.make_jaxpr(lambda thread, own, given: function(thread, own, list(map(jax.new_ref, given))))(
        jax.ShapeDtypeStruct((), INT), inputs, arrays
    )
    team = Team(1, _REGISTERS_OF_A_THREAD)
    given = [_arguments(team, "g" if x.size == ANY_LENGTH else "t", [x])[0] for x in jax.tree.leaves(inputs)]
    made = _arguments(team, "g", arrays)
    evaluated(team, closed, [Registers(team, (), INT, lambda _: Scalar("item", INT)), *given, *made])
    return _finished(team, given, made, [], _THREADS_IN_A_BLOCK)


@_whatever_jax_does()
def of_teams(function: Callable[[Any, Any], Any], lanes: int, shared: Any, item: Any) -> tuple[Kernel, Any]:
    """`function(shared, item)`, which is pure and closes over no traced array. Also its results' shapes."""
    closed, results = jax.make_jaxpr(function, return_shape=True)(shared, item)
    closed = core.ClosedJaxpr(without_dead_code(closed.jaxpr), closed.consts)
    team = Team(lanes, _REGISTERS_OF_A_TEAM)
    common, own, made = (
        _arguments(team, letter, jax.tree.leaves(each))
        for letter, each in zip("tgg", (shared, item, results), strict=True)
    )
    for output, value in zip(made, evaluated(team, closed, [*common, *own]), strict=True):
        team.write(output.memory, value)
    return _finished(team, [*common, *own], made, [*own, *made], lanes), results


def _arguments(team: Team, letter: str, arrays: Sequence[Any]) -> list[Buffer]:
    """Names start with t for a table that all threads read, and with g for an array that they share out."""
    return [Buffer(team, x.shape, Memory(team.code.name(letter), np.dtype(x.dtype), x.size)) for x in arrays]


def _finished(team: Team, given: list[Buffer], made: list[Buffer], by_item: list[Value], block: int) -> Kernel:
    body = "\n".join(filter(None, team.code.lines()))
    named = set(re.findall(r"\b[tg]\d+(?=\[)", body))
    read = tuple(n for n, each in enumerate(given) if each.memory.name in named)
    inputs = [given[n].memory for n in read] + [memory for memory, _ in team.tables.values()]
    own = {each.memory for each in [*given, *made] if each in by_item}

    lines = [
        f'static_assert({team.lanes} == 1 || {team.lanes} == WP_TILE_BLOCK_DIM, "a team must be a block");',
        f"const int items = launched / {team.lanes} / BATCHES(a{len(inputs)}), lane = thread % {team.lanes};",
        f"const long long batch = BATCH(thread / {team.lanes}, items);",
        f"const int item = thread / {team.lanes} - batch * items;",
    ]
    for number, memory in enumerate([*inputs, *(each.memory for each in made)]):
        kind = "const " * (number < len(inputs)) + c_type(memory.dtype)
        offset = f" + (long long)item * {memory.size}" * (memory in own)
        lines.append(
            f"{kind} *__restrict__ {memory.name} = ({kind} *)a{number}.data + START(a{number}){offset};"
        )
    declarations, scratch = _team_memory(team, f"a{len(inputs) + len(made)}")
    text = "\n".join([PRELUDE, *lines, *declarations, body])
    source = Source(text, len(inputs), len(made) + (scratch > 0), block, team.lanes > 1)
    return Kernel(source, read, tuple(values for _, values in team.tables.values()), scratch, team.lanes)


def _team_memory(team: Team, argument: str) -> tuple[list[str], int]:
    """What the innermost loops use goes to a GPU's shared memory, while there is room."""
    room = min(_SHARED_BYTES * team.lanes, _MOST_SHARED_BYTES) * (team.lanes > 1)
    used, lines = {"near": 0, "far": 0}, []
    for memory in sorted(team.memories, key=lambda each: (-team.memories[each], each.size)):
        size = -(-memory.size * memory.dtype.itemsize // _ALIGNMENT) * _ALIGNMENT
        pool = "near" if used["near"] + size <= room else "far"
        lines.append(
            f"{c_type(memory.dtype)} *{memory.name} = ({c_type(memory.dtype)} *)({pool} + {used[pool]});"
        )
        used[pool] += size
    far = f"char *far = (char *){argument}.data + (long long)(thread / {team.lanes}) * {used['far']};"
    near = f"SHARED char near[{used['near']}];"
    return [far] * (used["far"] > 0) + [near] * (used["near"] > 0) + lines, used["far"]
