"""The statements of a kernel, as they are written."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any, NamedTuple

import numpy as np

INT, BOOL = np.dtype(np.int32), np.dtype(bool)
BARRIER = "WP_TILE_SYNC();"
_INTEGERS = {1: "char", 2: "short", 4: "int", 8: "long long"}


class Scalar(NamedTuple):
    """A C++ name or literal, which never changes."""

    text: str
    dtype: np.dtype
    value: Any = None  # of a literal
    base: Any = None  # of an index that is this multiple of the team's size, plus the thread's lane

    def __str__(self) -> str:
        return self.text


def c_type(dtype: Any) -> str:
    dtype = np.dtype(dtype)
    if dtype.kind in "iu":
        return f"{'signed' if dtype.kind == 'i' else 'unsigned'} {_INTEGERS[dtype.itemsize]}"
    return {"bool": "bool", "float32": "float", "float64": "double"}[dtype.name]


def literal(value: Any, dtype: Any = INT) -> Scalar:
    dtype = np.dtype(dtype)
    number = np.asarray(value, dtype).item()
    if dtype.kind == "f":
        text = number.hex() if np.isfinite(number) else f"({float(np.nan_to_num(np.sign(number)))} * BEYOND)"
    else:
        text = str(int(number)) if abs(number) < 2**31 else f"{number % 2**64}ull"
    return Scalar(text if dtype == INT and number >= 0 else f"(({c_type(dtype)}){text})", dtype, number)


class Code:
    def __init__(self) -> None:
        self._all: list[Any] = []  # lines, and the lists that `mark` leaves among them
        self._open = self._all
        self._scopes: list[dict[Hashable, Scalar]] = [{}]
        self._numbers = count()

    def name(self, letter: str) -> str:
        return f"{letter}{next(self._numbers)}"

    def add(self, line: str) -> None:
        self._open.append(line)

    def once(self, key: Hashable, make: Callable[[], Scalar]) -> Scalar:
        """What `make` gave for this key before, if that is still in scope."""
        for scope in self._scopes:
            if key in scope:
                return scope[key]
        self._scopes[-1][key] = found = make()
        return found

    def variable(self, dtype: Any, first: Any) -> Scalar:
        """A new name. If it is assigned to, only copies of it may enter a `let`."""
        self.add(f"{c_type(dtype)} {(name := self.name('v'))} = {first};")
        return Scalar(name, np.dtype(dtype))

    def let(self, dtype: Any, expression: str) -> Scalar:
        return self.once((np.dtype(dtype), expression), lambda: self.variable(dtype, expression))

    @contextmanager
    def block(self, header: str) -> Iterator[None]:
        self._open += ["ROLLED"] * header.startswith("for") + [header + " {"]
        self._scopes.append({})
        yield
        self._scopes.pop()
        self.add("}")

    @contextmanager
    def counting(self, stop: Any, step: int = 1) -> Iterator[Scalar]:
        name = self.name("n")
        with self.block(f"for (int {name} = 0; {name} < {stop}; {name} += {step})"):
            yield Scalar(name, INT)

    def mark(self) -> list[Any]:
        """This place, for statements that turn out later to be needed here."""
        self._open.append(place := list[Any]())
        return place

    @contextmanager
    def back_at(self, place: list[Any]) -> Iterator[None]:
        now, self._open, self._scopes = (self._open, self._scopes), place, [{}]
        yield
        self._open, self._scopes = now

    def lines(self) -> list[str]:
        """Without a barrier that follows another with only arithmetic between them."""
        found, quiet = [], False
        for line in _flat(self._all):
            if not (quiet and line == BARRIER):
                found.append(line)
            quiet = line == BARRIER or (quiet and not any(sign in line for sign in "[{}"))
        return found


def _flat(lines: list[Any]) -> Iterator[str]:
    for line in lines:
        yield from _flat(line) if isinstance(line, list) else [line]
