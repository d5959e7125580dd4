"""The form in which the readers of sheets record what a file states: each value under a key, with its cell."""

from typing import Generic, NamedTuple, TypeVar

from ...model.values.units import SECONDS, WATTS
from .quantities import Quantity

Value = TypeVar("Value", covariant=True)

# A field, followed by the names of what it describes, as in ("processing_time", job, stage, machine).
Key = tuple[str, ...]


class Stated(NamedTuple, Generic[Value]):
    """A value that a file states, and the cell that states it."""

    value: Value
    place: str


def is_same(one: object, other: object) -> bool:
    """Whether two stated values agree, as 90 min and 1.5 h do."""
    if not (isinstance(one, Quantity) and isinstance(other, Quantity)) or one.unit == other.unit:
        return bool(one == other)
    if one.unit and other.unit:
        sizes = SECONDS | WATTS
        return one.value * sizes[one.unit] == other.value * sizes[other.unit]
    return one.value == other.value == 0
