"""Fronts on the host."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

Point = TypeVar("Point")


def non_dominated(points: Iterable[Point], objectives: Callable[[Point], Any] = tuple) -> list[Point]:  # type: ignore[assignment]
    """By rising makespan; of equal points the first stays."""
    front: list[Point] = []
    for point in sorted(points, key=objectives):
        if not front or objectives(point)[1] < objectives(front[-1])[1]:
            front.append(point)
    return front
