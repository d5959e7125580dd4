"""The earlier plan that a new one is compared with, and which of its operations have changed."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..values.numbers import Number, as_fraction
from .operation import Operation


class Earlier(NamedTuple):
    """The plan that a search or a repair started from, on the clock of the new instance."""

    operations: Sequence[Operation]
    now: Number | None = None
    measures: Mapping[str, Number] | None = None  # its measures, if it is the user's own and keeps the rules
    # True after `replan`: whatever began before `now` has happened, and is not judged by the rules.
    is_fact: bool = False
    frozen_until: Number | None = None  # what was to begin before this kept its machine and its order


def is_repair(earlier: Earlier | None) -> bool:
    """Whether the plans come from `replan`, whose first plan is the repair."""
    return earlier is not None and earlier.is_fact


def has_begun(operation: Operation, now: Number | None) -> bool:
    return now is not None and as_fraction(operation.setup_start) < as_fraction(now)


def changed_operations(earlier: Earlier, operations: Iterable[Operation]) -> list[tuple[Operation, Operation]]:
    """The old and the new form of each operation that has not begun, and whose machine or start differs."""
    old_ones = {old[:2]: old for old in earlier.operations}
    in_both = ((old_ones[new[:2]], new) for new in operations if new[:2] in old_ones)
    return [
        (old, new)
        for old, new in in_both
        if (old.machine != new.machine or as_fraction(old.start) != as_fraction(new.start))
        and not has_begun(new, earlier.now)
    ]
