"""What the driver needs of an algorithm."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple


class Extras(NamedTuple):
    """What the default solver has beyond the public contract."""

    for_instance: Callable[..., "Algorithm"]  # the variant that suits an instance
    timetables: Callable[..., Any]  # of its own kind of solution
    certify: Callable[..., Any]  # lower bounds, from its first state


@dataclass(frozen=True)
class Algorithm:
    """Pure functions over a state: any NamedTuple of arrays with an `archive` field.

    Attributes:
        init: `(key, problem, population) -> state`.
        step: `(key, state, problem, progress) -> state`, one generation. `progress` is the share of the
            budget that is spent, from 0 to 1.
        receive: `(state, problem, genes) -> state`, takes in starting solutions and migrants. Without it
            they only join the archive.
        decoding: how the genes in the archive become timetables.
        uses_progress: False if `step` ignores `progress`, so that a resumed run may have a new budget.
    """

    name: str
    init: Callable[..., Any]
    step: Callable[..., Any]
    _: KW_ONLY
    receive: Callable[..., Any] | None = None
    decoding: str = "first-come"
    uses_progress: bool = True
    _extras: Extras | None = None
