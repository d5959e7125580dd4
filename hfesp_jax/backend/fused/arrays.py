"""Where a kernel keeps each array: in registers, in memory, or nowhere, as a view that is computed when read.

One *thread block* runs one function, and each of its threads is a *lane*. An array whose last axis has one
entry for each lane is spread over the threads' registers, and a small array is whole in the registers of every
thread. The rest is in the block's memory, which all its threads write together, between two barriers.

These classes exist only during translation. Reading an entry of a `Value` writes the C++ that gets it, and
returns the name of the variable that then holds it.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from .code import BARRIER, Code, Lines, Scalar, literal
from .indices import Index, Indices

# Writes the code for an array's entry at an index, which has a part for each axis.
Element = Callable[[tuple[Index, ...]], Scalar]

_MOST_ROWS = 64  # the most rows of an array `[rows, lanes]` that stays in registers
_MOST_SELECTED = 8  # a run-time index selects among so many registers; more are read from memory
_MOST_RECOMPUTED = 12  # a view is stored if its entries take more operations than this
_MOST_RECOMPUTED_OFTEN = 2  # likewise, if each entry is read many times
_MOST_STORED_ROWS = 64  # a larger view is cheaper to compute again than to store
_FROZEN = -1  # a level that no loop or branch has, for memory that must never change


class Shaped(Protocol):
    """The shape and type of an array, such as a jaxpr gives them."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...


@dataclass(eq=False)
class Memory:
    """A flat C++ array.

    Its `level` is the depth of loops and branches at which it was made, and only there may it be changed in
    place. The level is None for an argument of the kernel.
    """

    name: str
    dtype: np.dtype
    size: int
    level: int | None = None


class Value:
    """An array during translation.

    A subclass overrides `at` or `at_flat`, since each is defined by the other.
    """

    cost = 0  # the operations that reading an entry takes
    reads: frozenset[Memory] = frozenset()  # the block's own memory that its entries come from

    def __init__(self, block: "ThreadBlock", shape: Sequence[int], dtype: DTypeLike) -> None:
        self.block = block
        self.shape = tuple(map(int, shape))
        self.dtype = np.dtype(dtype)
        self.size = prod(self.shape)

    def at(self, index: tuple[Index, ...]) -> Scalar:
        """Writes the code that gets the entry at an index, which has a part for each axis."""
        return self.at_flat(self.block.indices.flat(index, self.shape))

    def at_flat(self, flat: Index) -> Scalar:
        """Writes the code that gets the entry at a position in row-major order."""
        return self.at(self.block.indices.unflattened(flat, self.shape))


class Registers(Value):
    """An array in C++ variables, whose entries are computed at once.

    If it is `by_lane`, each thread has only the entries of its own lane. `rows` is the shape of what one thread
    has, and `items` are those entries, flat.
    """

    def __init__(self, block: "ThreadBlock", shape: Sequence[int], dtype: DTypeLike, element: Element) -> None:
        super().__init__(block, shape, dtype)
        self.by_lane = block.has_lanes(self.shape)
        self.rows = self.shape[:-1] if self.by_lane else self.shape
        lane_index = (block.indices.lane,) if self.by_lane else ()
        self.items = [element(row + lane_index) for row in np.ndindex(self.rows)]
        self._made_at = block.code.mark()
        self._copy: Buffer | None = None

    def at(self, index: tuple[Index, ...]) -> Scalar:
        """The entry as one of this thread's variables if possible, and otherwise from a copy in memory."""
        if self.by_lane and index[-1] != self.block.indices.lane:  # another thread's entry
            return self._in_memory().at(index)
        row = self.block.indices.flat(index[: len(self.rows)], self.rows)
        if isinstance(row, int):
            return self.items[row]
        if len(self.items) > max(_MOST_SELECTED, self.block.most_registers):
            return self._in_memory().at(index)
        choices = "".join(f"{row} == {number} ? {item} : " for number, item in enumerate(self.items[1:], 1))
        return self.block.code.let(self.dtype, f"{choices}{self.items[0]}")

    def of_lane(self, lane: Index) -> "Buffer":
        """One thread's entries, stored where all threads can read them."""
        column = Buffer(self.block, (*self.rows, 1), self.block.allocate(self.dtype, len(self.items)))
        with self.block.writing(), self.block.code.scope(f"if (lane == {lane})"):
            for row, item in enumerate(self.items):
                self.block.code.add(f"{column.memory.name}[{row}] = {item};")
        return column

    def _in_memory(self) -> "Buffer":
        """A copy in memory. It is written back where the array was made, which all threads pass just once."""
        if self._copy is None:
            with self.block.code.back_at(self._made_at):
                self._copy = self.block.stored(self)
        return self._copy


class Buffer(Value):
    """An array in memory."""

    def __init__(self, block: "ThreadBlock", shape: Sequence[int], memory: Memory) -> None:
        super().__init__(block, shape, memory.dtype)
        self.memory = memory
        self.reads = frozenset() if memory.level is None else frozenset([memory])
        self._taken_over_at: Lines | None = None

    def at_flat(self, flat: Index) -> Scalar:
        code = self.block.code
        return code.once((self, flat), lambda: code.variable(self.dtype, f"{self._intact().name}[{flat}]"))

    def can_be_taken_over(self) -> bool:
        """Whether a new array may change this memory in place.

        Memory from outside a loop may not be, since each pass of the loop needs the old contents.
        """
        return self._taken_over_at is None and self.memory.level == self.block.level

    def taken_over(self) -> "Buffer":
        """A new array in the same memory, to be changed in place.

        If the old array turns out to be read later after all, a copy is inserted at this point.
        """
        self._taken_over_at = self.block.code.mark()
        return Buffer(self.block, self.shape, self.memory)

    def is_in(self, memory: Memory) -> bool:
        """Whether this array is what `memory` holds now."""
        return self.memory is memory and self._taken_over_at is None

    def _intact(self) -> Memory:
        """Memory that still holds this array."""
        if self._taken_over_at is not None:
            with self.block.code.back_at(self._taken_over_at):
                saved = self.block.stored(Buffer(self.block, self.shape, self.memory)).memory
            saved.level = _FROZEN
            self.memory, self._taken_over_at = saved, None
        return self.memory


class View(Value):
    """An array that is stored nowhere: an entry is computed from `sources` when it is read.

    It has the shape and type of `like`, and an entry takes `cost` operations beyond reading the sources.
    It needs `element`, or `flat` for a flat index, or both.
    """

    def __init__(
        self,
        block: "ThreadBlock",
        like: Shaped,
        sources: Sequence[Value],
        cost: int,
        element: Element | None,
        flat: Callable[[Index], Scalar] | None = None,
    ) -> None:
        super().__init__(block, like.shape, like.dtype)
        self.cost = cost + sum(source.cost for source in sources)
        self.reads = frozenset().union(*(source.reads for source in sources))
        self._element, self._flat = element, flat

    def at(self, index: tuple[Index, ...]) -> Scalar:
        compute = self._element or super().at
        return self.block.code.once((self, index), lambda: compute(index))

    def at_flat(self, flat: Index) -> Scalar:
        compute = self._flat or super().at_flat
        return self.block.code.once((self, flat), lambda: compute(flat))


class Constant(Value):
    """An array that is known during translation. An entry is a literal, unless it needs a run-time lookup."""

    def __init__(self, block: "ThreadBlock", values: np.ndarray) -> None:
        super().__init__(block, values.shape, values.dtype)
        self.values = values.ravel()

    def at_flat(self, flat: Index) -> Scalar:
        """The entry as a literal where it is known now, and otherwise as a lookup in a table of constants."""
        if isinstance(flat, int):
            return literal(self.values[flat], self.dtype)
        if (self.values == self.values[0]).all():
            return literal(self.values[0], self.dtype)
        return self.block.code.let(self.dtype, f"{self.block.table(self.values).name}[{flat}]")


class ThreadBlock:
    """A kernel while it is being translated: its code so far, and the memory that it needs.

    `lanes` threads run it together. With one lane, each thread works by itself. `most_registers` is the size of
    the largest array that a thread holds whole.
    """

    def __init__(self, lanes: int, most_registers: int) -> None:
        self.lanes, self.most_registers = lanes, most_registers
        self.code = Code()
        self.indices = Indices(self.code, lanes)
        self.level = 0  # the present depth of loops and branches
        self.memories: dict[Memory, int] = {}  # with the level at which each was allocated
        self.tables: dict[tuple[np.dtype, bytes], tuple[Memory, np.ndarray]] = {}

    def has_lanes(self, shape: Sequence[int]) -> bool:
        """Whether the last axis has one entry for each thread."""
        return self.lanes > 1 and tuple(shape[-1:]) == (self.lanes,)

    def fits_registers(self, shape: Sequence[int]) -> bool:
        """Whether an array of this shape is small enough for the threads' variables."""
        return prod(shape) <= (_MOST_ROWS * self.lanes if self.has_lanes(shape) else self.most_registers)

    def allocate(self, dtype: DTypeLike, size: int) -> Memory:
        """Reserves an array of the block's own, at the present depth of loops and branches."""
        memory = Memory(self.code.name("m"), np.dtype(dtype), int(size), self.level)
        self.memories[memory] = self.level
        return memory

    def table(self, values: np.ndarray) -> Memory:
        """A further argument of the kernel that holds these constants. Equal tables share one."""
        key = values.dtype, values.tobytes()
        if key not in self.tables:
            self.tables[key] = Memory(self.code.name("t"), values.dtype, values.size), values
        memory, _ = self.tables[key]
        return memory

    @contextmanager
    def deeper(self) -> Iterator[None]:
        """Counts one more level while the body of a loop or a branch is translated."""
        self.level += 1
        yield
        self.level -= 1

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Puts barriers around a write.

        No thread may still need the old contents, or go on before the new ones are whole.
        """
        if self.lanes > 1:
            self.code.add(BARRIER)
        yield
        if self.lanes > 1:
            self.code.add(BARRIER)

    def for_each_entry(self, value: Value, visit: Callable[[Index], None]) -> None:
        """Write the code of `visit(flat)` for every entry of `value`, shared out among the threads."""
        code, size, lanes = self.code, value.size, self.lanes

        def one_for_each_thread(base: Index) -> None:
            flat = self.indices.with_lane(base)
            with code.scope(f"if ({flat} < {size})" if size % lanes else ""):
                visit(flat)

        # Registers have no run-time index, so a loop over them is written out.
        if size <= lanes or (isinstance(value, Registers) and (value.by_lane or lanes == 1)):
            for base in range(0, size, lanes):
                one_for_each_thread(base)
        else:
            with code.counting(size, lanes) as counter:
                one_for_each_thread(counter)

    def write(self, memory: Memory, value: Value, target: Callable[[Index], Index] = lambda flat: flat) -> None:
        """Copy each entry of `value` to the index `target(flat)` of `memory`. Call it within `writing`."""

        def copy(flat: Index) -> None:
            self.code.add(f"{memory.name}[{target(flat)}] = {value.at_flat(flat)};")

        self.for_each_entry(value, copy)

    def stored(self, value: Value) -> Buffer:
        """A copy of `value` in new memory."""
        copy = Buffer(self, value.shape, self.allocate(value.dtype, value.size))
        with self.writing():
            self.write(copy.memory, value)
        return copy

    def writable(self, value: Value) -> Buffer:
        """`value` in memory that may be changed: its own if possible, and otherwise a copy."""
        if isinstance(value, Buffer) and value.can_be_taken_over():
            return value.taken_over()
        return self.stored(value)

    def materialised(self, view: View) -> Value:
        """`view` in the form that is cheapest to read.

        That is in registers if it fits, in memory if it is costly and not too large, and otherwise as it is.
        """
        if self.fits_registers(view.shape):
            return Registers(self, view.shape, view.dtype, view.at)
        worth_storing = view.cost > _MOST_RECOMPUTED and view.size <= _MOST_STORED_ROWS * self.lanes
        return self.stored(view) if worth_storing else view

    def cheap_to_read(self, value: Value) -> Value:
        """`value`, stored unless it is cheap already. This is for a value whose entries are each read often."""
        return self.stored(value) if value.cost > _MOST_RECOMPUTED_OFTEN else value

    def is_changing(self, value: Value) -> bool:
        """Whether `value` reads memory that may be changed in place at the present level."""
        return any(memory.level == self.level for memory in value.reads)
