"""Arithmetic in Python's own integers, which neither round nor overflow, as a proven bound needs."""

from collections.abc import Iterable


def dot(some: Iterable[int], others: Iterable[int]) -> int:
    """The sum of the products. Pass lists, since NumPy's integers would overflow."""
    return sum(a * b for a, b in zip(some, others, strict=True))
