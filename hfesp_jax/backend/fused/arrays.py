"""Where a kernel keeps an array: in registers, in memory, or nowhere, as a view that is computed when read.

A *team* of threads runs one function. An array whose last axis is as long as the team has an entry in each
thread's registers, and a small one is whole in those of every thread. The rest is in the team's memory, which
all its threads write together, between two barriers.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from .code import BARRIER, Code, Scalar, literal
from .indices import Index, Indices

Element = Callable[[tuple[Index, ...]], Scalar]

_MOST_ROWS = 64  # of an array with a lane for each thread, in registers
_MOST_SELECTED = 8  # registers among which a run-time index chooses; more are read from memory
_MOST_RECOMPUTED, _CHEAP = 12, 2  # operations behind an entry of a view; the second if it is read often
_MOST_STORED_ROWS = 64  # a larger view is cheaper to compute again than to store


@dataclass(eq=False)
class Memory:
    name: str
    dtype: np.dtype
    size: int
    level: int | None = None  # the depth in loops and branches at which it is made; None for an argument


class Value:
    cost = 0
    reads: frozenset[Memory] = frozenset()  # of the team's own

    def __init__(self, team: "Team", shape: Sequence[int], dtype: Any) -> None:
        self.team, self.shape, self.dtype = team, tuple(map(int, shape)), np.dtype(dtype)
        self.size = prod(self.shape)

    def at(self, index: tuple[Index, ...]) -> Scalar:
        return self.at_flat(self.team.indices.flat(index, self.shape))

    def at_flat(self, flat: Index) -> Scalar:
        return self.at(self.team.indices.apart(flat, self.shape))


class Registers(Value):
    def __init__(self, team: "Team", shape: Sequence[int], dtype: Any, element: Element) -> None:
        super().__init__(team, shape, dtype)
        self.by_lane = team.has_lanes(self.shape)
        self.rows = self.shape[:-1] if self.by_lane else self.shape
        self.items = [element(row + (team.indices.lane,) * self.by_lane) for row in np.ndindex(self.rows)]
        self._made = team.code.mark()
        self._copy: Buffer | None = None

    def at(self, index: tuple[Index, ...]) -> Scalar:
        if self.by_lane and index[-1] != self.team.indices.lane:
            return self._in_memory().at(index)
        row = self.team.indices.flat(index[: len(self.rows)], self.rows)
        if isinstance(row, int):
            return self.items[row]
        if len(self.items) > max(_MOST_SELECTED, self.team.most_registers):
            return self._in_memory().at(index)
        choices = "".join(f"{row} == {n} ? {item} : " for n, item in enumerate(self.items) if n)
        return self.team.code.let(self.dtype, f"{choices}{self.items[0]}")

    def of_lane(self, lane: Index) -> "Buffer":
        """One thread's entries, for all threads."""
        found = Buffer(self.team, (*self.rows, 1), self.team.allocate(self.dtype, len(self.items)))
        with self.team.writing(), self.team.code.block(f"if (lane == {lane})"):
            for row, item in enumerate(self.items):
                self.team.code.add(f"{found.memory.name}[{row}] = {item};")
        return found

    def _in_memory(self) -> "Buffer":
        if self._copy is None:
            with self.team.code.back_at(self._made):
                self._copy = self.team.stored(self)
        return self._copy


class Buffer(Value):
    def __init__(self, team: "Team", shape: Sequence[int], memory: Memory) -> None:
        super().__init__(team, shape, memory.dtype)
        self.memory, self.reads = memory, frozenset([] if memory.level is None else [memory])
        self._lost_at: list[Any] | None = None

    def at_flat(self, flat: Index) -> Scalar:
        return self.team.code.once(
            (self, flat), lambda: self.team.code.variable(self.dtype, f"{self._intact().name}[{flat}]")
        )

    def is_free(self) -> bool:
        """Whether `handed_on` may be called: each pass of a loop needs what was made outside it."""
        return self._lost_at is None and self.memory.level == self.team.level

    def handed_on(self) -> "Buffer":
        """Its memory, to be changed in place. Should the old contents be read after all, they are saved."""
        self._lost_at = self.team.code.mark()
        return Buffer(self.team, self.shape, self.memory)

    def is_in(self, memory: Memory) -> bool:
        return self.memory is memory and self._lost_at is None

    def _intact(self) -> Memory:
        if self._lost_at is not None:
            with self.team.code.back_at(self._lost_at):
                saved = self.team.stored(Buffer(self.team, self.shape, self.memory)).memory
            saved.level, self.memory, self._lost_at = -1, saved, None  # at no level may it change
        return self.memory


class View(Value):
    def __init__(
        self,
        team: "Team",
        like: Any,
        sources: Sequence[Value],
        cost: int,
        element: Element | None,
        flat: Callable[[Index], Scalar] | None = None,
    ) -> None:
        """With `like`'s shape and type. It needs `element`, or `flat` for a flat index, or both."""
        super().__init__(team, like.shape, like.dtype)
        self.cost = cost + sum(each.cost for each in sources)
        self.reads = frozenset().union(*(each.reads for each in sources))
        self._element, self._flat = element, flat

    def at(self, index: tuple[Index, ...]) -> Scalar:
        return self.team.code.once((self, index), lambda: (self._element or super(View, self).at)(index))

    def at_flat(self, flat: Index) -> Scalar:
        return self.team.code.once((self, flat), lambda: (self._flat or super(View, self).at_flat)(flat))


class Constant(Value):
    def __init__(self, team: "Team", values: np.ndarray) -> None:
        super().__init__(team, values.shape, values.dtype)
        self.values = values.ravel()

    def at_flat(self, flat: Index) -> Scalar:
        if isinstance(flat, int) or (self.values == self.values[0]).all():
            return literal(self.values[flat if isinstance(flat, int) else 0], self.dtype)
        return self.team.code.let(self.dtype, f"{self.team.table(self.values).name}[{flat}]")


class Team:
    """A kernel while it is being translated. A team of one thread is a thread by itself."""

    def __init__(self, lanes: int, most_registers: int) -> None:
        self.code, self.lanes, self.most_registers = Code(), lanes, most_registers
        self.indices, self.level = Indices(self.code, lanes), 0
        self.memories: dict[Memory, int] = {}  # with the depth of loops at which each was asked for
        self.tables: dict[Any, tuple[Memory, np.ndarray]] = {}

    def has_lanes(self, shape: Sequence[int]) -> bool:
        return self.lanes > 1 and tuple(shape[-1:]) == (self.lanes,)

    def fits_registers(self, shape: Sequence[int]) -> bool:
        return prod(shape) <= (_MOST_ROWS * self.lanes if self.has_lanes(shape) else self.most_registers)

    def allocate(self, dtype: Any, size: int) -> Memory:
        self.memories[memory := Memory(self.code.name("m"), np.dtype(dtype), int(size), self.level)] = (
            self.level
        )
        return memory

    def table(self, values: np.ndarray) -> Memory:
        if (key := (values.dtype, values.tobytes())) not in self.tables:
            self.tables[key] = Memory(self.code.name("t"), values.dtype, values.size), values
        return self.tables[key][0]

    @contextmanager
    def deeper(self) -> Iterator[None]:
        self.level += 1
        yield
        self.level -= 1

    @contextmanager
    def writing(self) -> Iterator[None]:
        """No thread may still need the old contents, or go on before the new are whole."""
        barrier = BARRIER * (self.lanes > 1)
        self.code.add(barrier)
        yield
        self.code.add(barrier)

    def each_entry(self, value: Value, visit: Callable[[Index], None]) -> None:
        """`visit(flat)` for every entry of `value`, shared out among the threads."""
        code, size, lanes = self.code, value.size, self.lanes

        def share(base: Index) -> None:
            flat = self.indices.with_lane(base)
            with code.block(f"if ({flat} < {size})" if size % lanes else ""):
                visit(flat)

        if size <= lanes or (isinstance(value, Registers) and (value.by_lane or lanes == 1)):
            for base in range(0, size, lanes):
                share(base)
        else:
            with code.counting(size, lanes) as counter:
                share(counter)

    def write(self, memory: Memory, value: Value, place: Callable[[Index], Index] = lambda flat: flat) -> None:
        """Within `writing`."""
        self.each_entry(value, lambda at: self.code.add(f"{memory.name}[{place(at)}] = {value.at_flat(at)};"))

    def stored(self, value: Value) -> Buffer:
        found = Buffer(self, value.shape, self.allocate(value.dtype, value.size))
        with self.writing():
            self.write(found.memory, value)
        return found

    def owned(self, value: Value) -> Buffer:
        """In memory that may be changed."""
        return value.handed_on() if isinstance(value, Buffer) and value.is_free() else self.stored(value)

    def settled(self, view: View) -> Value:
        """In the place that suits it."""
        if self.fits_registers(view.shape):
            return Registers(self, view.shape, view.dtype, view.at)
        worth_storing = view.cost > _MOST_RECOMPUTED and view.size <= _MOST_STORED_ROWS * self.lanes
        return self.stored(view) if worth_storing else view

    def cheap(self, value: Value) -> Value:
        """For a value whose entries are each read many times."""
        return self.stored(value) if value.cost > _CHEAP else value

    def is_changing(self, value: Value) -> bool:
        return any(memory.level == self.level for memory in value.reads)
