"""Makes the C++ source of a kernel from a function, in one of two styles.

`of_threads` gives each item a thread of its own, and `of_blocks` gives each item a whole thread block.
"""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

import jax
import numpy as np
from jax.extend import core
from numpy.typing import DTypeLike

from ...errors import KernelError, brief
from ..layout import Item, Shared, ceil_div
from ..xla import without_dead_code
from .arrays import Buffer, Memory, Registers, Shaped, ThreadBlock
from .code import INT, Scalar, c_type
from .scalars import PRELUDE
from .translation import translated

ANY_LENGTH = 2**31 - 1  # stands for the length of an array that is known only at run time
_INDEPENDENT_THREADS_IN_A_BLOCK = 128
# The largest array that a thread holds whole in registers, if it works alone and if it works in a block.
_REGISTERS_ALONE, _REGISTERS_IN_A_BLOCK = 4096, 8
# With so much shared memory for each thread, a multiprocessor has room for some twenty small blocks.
_SHARED_BYTES_PER_THREAD = 256
_MOST_SHARED_BYTES = 40 * 2**10
_ALIGNMENT = 16  # in bytes, as SHARED in `PRELUDE` has it
# The first letters of the names of a kernel's arguments: for a table that all threads read, and for any other.
_TABLE, _OTHER = "t", "g"


@dataclass(frozen=True)
class Source:
    """The body of a C++ function, with what is needed to launch it.

    Its parameters are the number of this `thread`, the number of threads `launched`, and the arrays `a0`, `a1`
    and so on, each `[batch, entry]`. The inputs come before the outputs.
    """

    text: str
    inputs: int
    outputs: int
    block: int  # the threads in a block
    in_thread_blocks: bool  # whether a block's threads work together on one item

    @cached_property
    def name(self) -> str:
        """A name that depends only on the source, and so is the same in every process."""
        return "hfesp_" + hashlib.sha256(repr(self).encode()).hexdigest()[:24]


class Kernel(NamedTuple):
    """A source, and the arguments that it takes."""

    source: Source
    read: tuple[int, ...]  # which leaves of the function's inputs it takes; it never reads the others
    tables: tuple[np.ndarray, ...]  # constants, which it takes next
    scratch: int  # the bytes of scratch memory for each item; if there are any, they are one more output
    lanes: int  # the threads for each item


@contextmanager
def _failing_with_kernel_error() -> Iterator[None]:
    """Turns any error into a `KernelError`, on which callers fall back to the wide layout."""
    try:
        yield
    except Exception as error:  # a later JAX may lack a function, or trace the same code to other operations
        raise KernelError(
            f"a fused kernel cannot be made with jax {jax.__version__} ({brief(error)})"
        ) from error


@_failing_with_kernel_error()
def of_threads(function: Callable[..., None], inputs: object, outputs: Sequence[DTypeLike]) -> Kernel:
    """A kernel in which each thread calls `function(thread, inputs, refs)` with its own number.

    `inputs` is a pytree of shapes. The function writes its results to `refs`, which are vectors of any length
    with the types in `outputs`.
    """
    output_shapes = [jax.ShapeDtypeStruct((ANY_LENGTH,), dtype) for dtype in outputs]

    def with_refs(thread: jax.Array, inputs: object, arrays: list[jax.Array]) -> None:
        function(thread, inputs, list(map(jax.new_ref, arrays)))

    closed = jax.make_jaxpr(with_refs)(jax.ShapeDtypeStruct((), INT), inputs, output_shapes)
    block = ThreadBlock(1, _REGISTERS_ALONE)
    input_buffers = [
        _argument(block, _OTHER if x.size == ANY_LENGTH else _TABLE, x) for x in jax.tree.leaves(inputs)
    ]
    output_buffers = [_argument(block, _OTHER, x) for x in output_shapes]
    thread = Registers(block, (), INT, lambda _: Scalar("item", INT))
    translated(block, closed, [thread, *input_buffers, *output_buffers])
    return _finished(block, input_buffers, output_buffers, [], _INDEPENDENT_THREADS_IN_A_BLOCK)


@_failing_with_kernel_error()
def of_blocks(
    function: Callable[[Shared, Item], object], lanes: int, shared: Shared, item: Item
) -> tuple[Kernel, object]:
    """A kernel in which each block of `lanes` threads computes `function(shared, item)` for its own item.

    `shared` and `item` are pytrees of shapes, and the shapes of one item's results are returned too.
    The function must be pure, and close over no traced array.
    """
    closed, result_shapes = jax.make_jaxpr(function, return_shape=True)(shared, item)
    closed = core.ClosedJaxpr(without_dead_code(closed.jaxpr), closed.consts)
    block = ThreadBlock(lanes, _REGISTERS_IN_A_BLOCK)
    shared_inputs = [_argument(block, _TABLE, x) for x in jax.tree.leaves(shared)]
    item_inputs = [_argument(block, _OTHER, x) for x in jax.tree.leaves(item)]
    outputs = [_argument(block, _OTHER, x) for x in jax.tree.leaves(result_shapes)]
    inputs = [*shared_inputs, *item_inputs]
    for output, value in zip(outputs, translated(block, closed, inputs), strict=True):
        block.write(output.memory, value)
    return _finished(block, inputs, outputs, [*item_inputs, *outputs], lanes), result_shapes


def _argument(block: ThreadBlock, letter: str, like: Shaped) -> Buffer:
    """One of the kernel's arguments, under a new name that begins with `letter`."""
    return Buffer(block, like.shape, Memory(block.code.name(letter), np.dtype(like.dtype), prod(like.shape)))


def _finished(
    block: ThreadBlock, inputs: list[Buffer], outputs: list[Buffer], by_item: list[Buffer], block_size: int
) -> Kernel:
    """Put declarations before the translated code.

    Of the arrays `by_item`, each item sees only its own part.
    """
    body = "\n".join(block.code.lines())
    names_used = set(re.findall(rf"\b[{_TABLE}{_OTHER}]\d+(?=\[)", body))
    read = tuple(number for number, buffer in enumerate(inputs) if buffer.memory.name in names_used)
    constants = [memory for memory, _ in block.tables.values()]
    input_memories = [inputs[number].memory for number in read] + constants
    arguments = input_memories + [buffer.memory for buffer in outputs]
    memories_by_item = {buffer.memory for buffer in by_item}

    lanes, first_output = block.lanes, len(input_memories)
    lines = [
        f'static_assert({lanes} == 1 || {lanes} == WP_TILE_BLOCK_DIM, "the lanes must be one block");',
        f"const int items = launched / {lanes} / BATCHES(a{first_output}), lane = thread % {lanes};",
        f"const long long batch = BATCH(thread / {lanes}, items);",
        f"const int item = thread / {lanes} - batch * items;",
    ]
    for number, memory in enumerate(arguments):
        kind = f"const {c_type(memory.dtype)}" if number < first_output else c_type(memory.dtype)
        offset = f" + (long long)item * {memory.size}" if memory in memories_by_item else ""
        lines.append(
            f"{kind} *__restrict__ {memory.name} = ({kind} *)a{number}.data + START(a{number}){offset};"
        )
    declarations, scratch_bytes = _block_memory(block, scratch_argument=f"a{len(arguments)}")
    text = "\n".join([PRELUDE, *lines, *declarations, body])
    output_count = len(outputs) + 1 if scratch_bytes > 0 else len(outputs)
    source = Source(text, len(input_memories), output_count, block_size, lanes > 1)
    return Kernel(source, read, tuple(values for _, values in block.tables.values()), scratch_bytes, lanes)


def _block_memory(block: ThreadBlock, scratch_argument: str) -> tuple[list[str], int]:
    """Declare the block's own arrays. Returns the statements, and the bytes of scratch memory that they need.

    Those of the innermost loops go to a GPU's shared memory ("near") while it lasts, and the rest to scratch
    ("far").
    """
    shared_bytes = min(_SHARED_BYTES_PER_THREAD * block.lanes, _MOST_SHARED_BYTES) if block.lanes > 1 else 0
    used = {"near": 0, "far": 0}
    pointers = []
    for memory in sorted(block.memories, key=lambda memory: (-block.memories[memory], memory.size)):
        size = ceil_div(memory.size * memory.dtype.itemsize, _ALIGNMENT) * _ALIGNMENT
        pool = "near" if used["near"] + size <= shared_bytes else "far"
        kind = c_type(memory.dtype)
        pointers.append(f"{kind} *{memory.name} = ({kind} *)({pool} + {used[pool]});")
        used[pool] += size
    pools = []
    if used["far"] > 0:
        offset = f"(long long)(thread / {block.lanes}) * {used['far']}"
        pools.append(f"char *far = (char *){scratch_argument}.data + {offset};")
    if used["near"] > 0:
        pools.append(f"SHARED char near[{used['near']}];")
    return pools + pointers, used["far"]
