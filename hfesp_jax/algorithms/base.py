"""What an algorithm consists of, for users and for the driver, which is the `search` package."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ..model.instance.instance import Instance
from ..model.simulation.chromosomes import USUAL_DECODING


@dataclass(frozen=True)
class Defaults:
    """The values of the settings that a run leaves out. Those given here are the paper's."""

    population: Callable[[Instance], int] = lambda instance: 100
    most_population: int | None = None
    generations: int | None = 100
    seconds: float = 600.0
    least_search: float = 0.0  # the part of `seconds` that is left for searching, however long compiling takes
    needs_two_measures: bool = False  # if so, it takes neither a third objective nor one that a user defines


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
    # Makes its `Method`, if the base class does not suit it. Naming that type here would make imports circular.
    _method: Callable[..., Any] | None = None

    def __repr__(self) -> str:
        return f"Algorithm({self.name!r})"
