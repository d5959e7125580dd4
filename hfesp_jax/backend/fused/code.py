"""Collects the C++ statements of a kernel, and names their scalar values."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

INT, BOOL = np.dtype(np.int32), np.dtype(bool)
BARRIER = "WP_TILE_SYNC();"  # all threads of a block wait for each other
_INTEGER_TYPES = {1: "char", 2: "short", 4: "int", 8: "long long"}  # by their bytes

# Statements, and nested lists of them at the points where more may still be inserted.
Lines: TypeAlias = list["str | Lines"]


class Scalar(NamedTuple):
    """A C++ variable or literal."""

    text: str
    dtype: np.dtype
    value: int | float | None = None  # the number, if it is a literal
    # If it is an index `base + lane`, where `base` is a multiple of the block's size, then this is that base.
    base: "int | Scalar | None" = None

    def __str__(self) -> str:
        return self.text


def c_type(dtype: DTypeLike) -> str:
    """The C++ name of a NumPy type."""
    dtype = np.dtype(dtype)
    if dtype.kind in "iu":
        return f"{'signed' if dtype.kind == 'i' else 'unsigned'} {_INTEGER_TYPES[dtype.itemsize]}"
    return {"bool": "bool", "float32": "float", "float64": "double"}[dtype.name]


def literal(value: ArrayLike, dtype: DTypeLike = INT) -> Scalar:
    """A number as a C++ literal of that type. A float is written in hexadecimal, which loses no bit."""
    dtype = np.dtype(dtype)
    number = cast(float, np.asarray(value, dtype).item())
    if dtype.kind != "f":
        text = str(int(number)) if abs(number) < 2**31 else f"{number % 2**64}ull"
    elif np.isfinite(number):
        text = number.hex()
    else:  # BEYOND is infinity, and 0 times that is NaN
        sign = float(np.nan_to_num(np.sign(number)))
        text = f"({sign} * BEYOND)"
    needs_cast = dtype != INT or number < 0
    return Scalar(f"(({c_type(dtype)}){text})" if needs_cast else text, dtype, number)


class Code:
    """The statements so far. An expression that is still in scope is not computed again."""

    def __init__(self) -> None:
        self._all: Lines = []
        self._open = self._all  # where the next statement goes
        self._scopes: list[dict[Hashable, Scalar]] = [{}]
        self._numbers = count()

    def name(self, letter: str) -> str:
        """A name that has not been used."""
        return f"{letter}{next(self._numbers)}"

    def add(self, line: str) -> None:
        """Appends a statement."""
        self._open.append(line)

    def once(self, key: Hashable, make: Callable[[], Scalar]) -> Scalar:
        """What `make` returned for this key before, if that is still in scope. Otherwise it is called now."""
        for scope in self._scopes:
            if key in scope:
                return scope[key]
        scalar = make()
        self._scopes[-1][key] = scalar
        return scalar

    def variable(self, dtype: DTypeLike, initial: Scalar | str | int) -> Scalar:
        """Declare a new variable. If it will be assigned to, only copies of it may appear in a `let`."""
        name = self.name("v")
        self.add(f"{c_type(dtype)} {name} = {initial};")
        return Scalar(name, np.dtype(dtype))

    def let(self, dtype: DTypeLike, expression: str) -> Scalar:
        """A variable that holds `expression` and never changes, so that equal expressions can share it."""
        return self.once((np.dtype(dtype), expression), lambda: self.variable(dtype, expression))

    @contextmanager
    def scope(self, header: str) -> Iterator[None]:
        """Braces around what is written meanwhile, after a header such as "if (x)"."""
        if header.startswith("for"):
            self.add("ROLLED")  # the compiler must not unroll it
        self.add(header + " {")
        self._scopes.append({})
        yield
        self._scopes.pop()
        self.add("}")

    @contextmanager
    def counting(self, stop: int, step: int = 1) -> Iterator[Scalar]:
        """A loop over `range(0, stop, step)`. It yields the counter."""
        name = self.name("n")
        with self.scope(f"for (int {name} = 0; {name} < {stop}; {name} += {step})"):
            yield Scalar(name, INT)

    def mark(self) -> Lines:
        """This point in the code, for statements that turn out later to be needed here."""
        point: Lines = []
        self._open.append(point)
        return point

    @contextmanager
    def back_at(self, point: Lines) -> Iterator[None]:
        """Meanwhile, statements go to a point from `mark`, and reuse no expression from elsewhere."""
        open_before, scopes_before = self._open, self._scopes
        self._open, self._scopes = point, [{}]
        yield
        self._open, self._scopes = open_before, scopes_before

    def lines(self) -> list[str]:
        """All statements, except for each barrier that follows another with only arithmetic between them."""
        kept = []
        in_step = False  # whether no thread has touched memory or branched since the last barrier
        for line in _flattened(self._all):
            if not (in_step and line == BARRIER):
                kept.append(line)
            if line == BARRIER:
                in_step = True
            elif any(sign in line for sign in "[{}"):
                in_step = False
        return kept


def _flattened(lines: Lines) -> Iterator[str]:
    """The statements in order, with those that were inserted later in their places."""
    for line in lines:
        yield from _flattened(line) if isinstance(line, list) else [line]
