"""Arithmetic on indices during translation.

An index is a Python integer if it is known already, and otherwise a C++ variable. For one of the form
`base + lane`, the arithmetic keeps track of that form, because it shows that a thread reads its own registers.
"""

from collections.abc import Sequence
from math import prod

from .code import INT, Code, Scalar, c_type

Index = int | Scalar


class Indices:
    """Computes with indices. What is known already is worked out now, and the rest is written into `code`."""

    def __init__(self, code: Code, lanes: int) -> None:
        self.code, self.lanes = code, lanes
        self.lane: Index = Scalar("lane", INT, base=0) if lanes > 1 else 0

    def plus(self, a: Index, b: Index) -> Index:
        """`a + b`, which keeps the form `base + lane` where it can."""
        if isinstance(a, int):
            return a + b if isinstance(b, int) else self.plus(b, a)
        if isinstance(b, int) and a.base is not None and b % self.lanes == 0:
            return self.with_lane(self.plus(a.base, b))
        return a if b == 0 else self.code.let(INT, f"{a} + {b}")

    def minus(self, a: Index, b: Index) -> Index:
        """`a - b`."""
        return self.plus(a, self.times(b, -1))

    def times(self, a: Index, factor: int) -> Index:
        """`a * factor`."""
        if isinstance(a, int):
            return a * factor
        return a if factor == 1 else self.code.let(INT, f"{a} * {factor}")

    def with_lane(self, base: Index) -> Index:
        """`base + lane`, where `base` is a multiple of the number of lanes."""
        if self.lanes == 1:
            return base
        if base == 0:
            return self.lane
        return self.code.let(INT, f"{base} + lane")._replace(base=base)

    def clamped(self, a: Index, last: int) -> Index:
        """`a`, which may have any integer type, as an int from 0 to `last`."""
        if isinstance(a, int):
            return max(0, min(last, a))
        if a.value is not None or last == 0:
            return max(0, min(last, int(a.value or 0)))
        if isinstance(a.base, int) and 0 <= a.base <= last + 1 - self.lanes:  # in range for every lane
            return a
        from_below = f"{a} < 0 ? 0 : " if a.dtype.kind == "i" else ""
        return self.code.let(INT, f"{from_below}{a} > {last} ? {last} : ({c_type(INT)}){a}")

    def flat(self, index: Sequence[Index], shape: Sequence[int]) -> Index:
        """The position of an entry in row-major order."""
        last = index[-1] if shape else 0
        if isinstance(last, Scalar) and last.base is not None and shape[-1] % self.lanes == 0:
            return self.with_lane(self.flat([*index[:-1], last.base], shape))
        flat: Index = 0
        for at, side in zip(index, shape, strict=True):
            flat = self.plus(self.times(flat, side), at if side > 1 else 0)
        return flat

    def unflattened(self, flat: Index, shape: Sequence[int]) -> tuple[Index, ...]:
        """The inverse of `flat`."""
        index: list[Index] = []
        for axis, side in reversed(list(enumerate(shape))):
            is_first_long_axis = prod(shape[:axis]) == 1 and side > 1  # it takes what is left, with no division
            flat, at = (0, flat) if is_first_long_axis else self._divmod(flat, side)
            index.insert(0, at)
        return tuple(index)

    def _divmod(self, a: Index, divisor: int) -> tuple[Index, Index]:
        """The quotient and the remainder of an index that is not negative."""
        if isinstance(a, int):
            return divmod(a, divisor)
        if divisor == 1:
            return a, 0
        if a.base is not None and divisor % self.lanes == 0:
            quotient, remainder = self._divmod(a.base, divisor)
            return quotient, self.with_lane(0 if divisor == self.lanes else remainder)
        quotient = self.code.let(INT, f"(unsigned){a} / {divisor}")
        return quotient, self.code.let(INT, f"(unsigned){a} % {divisor}")
