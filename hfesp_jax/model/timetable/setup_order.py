"""The order in which a machine serves its operations, where their times alone do not tell it."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import groupby
from typing import TypeAlias

from ..values.numbers import as_fraction
from .operation import Operation

_MOST_TRIES = 100_000  # of orders, for the operations that take no time at one moment

SetupFits = Callable[[Operation | None, Operation], bool]
# An order so far, as a linked list: the path up to the last group, and that group in its order.
_Path: TypeAlias = "tuple[_Path, list[Operation]] | None"


def in_turn(queue: Sequence[Operation], fits: SetupFits) -> list[Operation]:
    """One machine's operations in the order of service.

    Operations that take no time can share a moment, and then an order is sought in which every set-up is right.
    `fits(before, visit)` says whether one is; `before` is None for the machine's first operation.
    """

    def moments(visit: Operation) -> tuple[Fraction | int, Fraction | int]:
        return as_fraction(visit.setup_start), max(as_fraction(visit.end), as_fraction(visit.leave))

    groups = [list(group) for _, group in groupby(sorted(queue, key=moments), moments)]
    paths: dict[str | None, _Path] = {None: None}  # for each job that may be last so far, an order that fits
    for group in groups:
        extended: dict[str | None, _Path] = {
            order[-1].job: (path, order)
            for path in paths.values()
            for order in _orders(path[1][-1] if path else None, group, fits)
        }
        paths = extended or {group[-1].job: (next(iter(paths.values())), group)}
    path, backwards = next(iter(paths.values())), list[Operation]()
    while path:
        path, order = path
        backwards += reversed(order)
    return backwards[::-1]


def _orders(before: Operation | None, group: list[Operation], fits: SetupFits) -> Iterator[list[Operation]]:
    """The orders of a group in which every set-up fits, with at most one for each last operation."""
    stack: list[tuple[tuple[int, ...], int]] = [((), 0)]  # an order so far, and its members as bits
    seen: set[tuple[int, int]] = set()
    while stack and len(seen) < _MOST_TRIES:
        order, used = stack.pop()
        if len(order) == len(group):
            yield [group[index] for index in order]
        for index, visit in enumerate(group):
            state = index, used | (1 << index)
            is_used = (used >> index) & 1
            previous = group[order[-1]] if order else before
            if not is_used and state not in seen and fits(previous, visit):
                seen.add(state)
                stack.append(((*order, index), state[1]))
