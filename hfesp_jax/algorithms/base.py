"""An algorithm, as users and the driver see it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ..model.chromosomes import USUAL_DECODING


@dataclass(frozen=True)
class Defaults:
    """For the settings that a run leaves out. These are the paper's."""

    population: Callable[[Any], int] = lambda instance: 100
    most_population: int | None = None
    generations: int | None = 100
    seconds: float = 600.0
    least_search: float = 0.0  # of those seconds, however long compiling takes
    needs_two_measures: bool = False  # and so takes no further objective, and none of a user's own


@dataclass(frozen=True, repr=False)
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
    decoding: str = USUAL_DECODING
    uses_progress: bool = True
    _defaults: Defaults = field(default_factory=Defaults)
    _method: Callable[..., Any] | None = None  # in place of `method.Method`

    def __repr__(self) -> str:
        return f"Algorithm({self.name!r})"
