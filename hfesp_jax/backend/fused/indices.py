"""Arithmetic on indices. It keeps track of those that are known now, and of a thread's own lane."""

from collections.abc import Sequence
from math import prod

from .code import INT, Code, Scalar, c_type

Index = int | Scalar


class Indices:
    def __init__(self, code: Code, lanes: int) -> None:
        self.code, self.lanes = code, lanes
        self.lane: Index = Scalar("lane", INT, base=0) if lanes > 1 else 0

    def plus(self, a: Index, b: Index) -> Index:
        if isinstance(a, int):
            return a + b if isinstance(b, int) else self.plus(b, a)
        if isinstance(b, int) and a.base is not None and b % self.lanes == 0:
            return self.with_lane(self.plus(a.base, b))
        return a if b == 0 else self.code.let(INT, f"{a} + {b}")

    def minus(self, a: Index, b: Index) -> Index:
        return self.plus(a, self.times(b, -1))

    def times(self, a: Index, factor: int) -> Index:
        if isinstance(a, int):
            return a * factor
        return a if factor == 1 else self.code.let(INT, f"{a} * {factor}")

    def with_lane(self, base: Index) -> Index:
        if base == 0 or self.lanes == 1:
            return base if self.lanes == 1 else self.lane
        return self.code.let(INT, f"{base} + lane")._replace(base=base)

    def within(self, a: Index, last: int) -> Index:
        """Clamped to 0..last, from any integer type."""
        if isinstance(a, int) or a.value is not None or last == 0:
            return max(0, min(last, a if isinstance(a, int) else a.value or 0))
        if isinstance(a.base, int) and 0 <= a.base <= last + 1 - self.lanes:
            return a
        low = f"{a} < 0 ? 0 : " * (a.dtype.kind == "i")
        return self.code.let(INT, f"{low}{a} > {last} ? {last} : ({c_type(INT)}){a}")

    def flat(self, index: Sequence[Index], shape: Sequence[int]) -> Index:
        last = index[-1] if shape else 0
        if isinstance(last, Scalar) and last.base is not None and shape[-1] % self.lanes == 0:
            return self.with_lane(self.flat([*index[:-1], last.base], shape))
        found: Index = 0
        for each, side in zip(index, shape, strict=True):
            found = self.plus(self.times(found, side), each if side > 1 else 0)
        return found

    def apart(self, flat: Index, shape: Sequence[int]) -> tuple[Index, ...]:
        """The inverse of `flat`."""
        index: list[Index] = []
        for axis, side in reversed(list(enumerate(shape))):
            flat, own = (0, flat) if prod(shape[:axis]) == 1 and side > 1 else self._divided(flat, side)
            index.insert(0, own)
        return tuple(index)

    def _divided(self, a: Index, divisor: int) -> tuple[Index, Index]:
        if isinstance(a, int) or divisor == 1:
            return divmod(a, divisor) if isinstance(a, int) else (a, 0)
        if a.base is not None and divisor % self.lanes == 0:
            quotient, rest = self._divided(a.base, divisor)
            return quotient, self.with_lane(0 if divisor == self.lanes else rest)
        return self.code.let(INT, f"(unsigned){a} / {divisor}"), self.code.let(
            INT, f"(unsigned){a} % {divisor}"
        )
