"""Arithmetic in Python's own integers, which neither round nor overflow, as a proven bound needs."""

from collections.abc import Iterable


def dot(weights: Iterable[int], values: Iterable[int]) -> int:
    """The sum of the products. Pass lists, since NumPy's integers would overflow."""
    return sum(weight * value for weight, value in zip(weights, values, strict=True))
