"""A run's settings, checked before JAX starts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from .. import limits
from ..algorithms import Algorithm, require_name
from ..errors import InputError, quote
from ..model.instance import Instance
from ..model.numbers import whole
from ..model.result import Progress
from .budget import MOST_GENERATIONS

DEFAULT_ALGORITHM = "imoma"
_PAPER_POPULATION, _PAPER_GENERATIONS, _PAPER_SECONDS = 100, 100, 600.0


@dataclass(frozen=True)
class Settings:
    """The arguments of `run`; None stands for a default that depends on the others."""

    started: float  # on the clock of `time.monotonic`
    algorithm: str | Algorithm | None = None
    seeds: Sequence[int] | None = None
    population: int | None = None
    generations: int | None = None
    time_limit: float | None = None
    evaluations: int | None = None
    device: Any = "auto"
    layout: str = "auto"
    start: Sequence[Any] = ()
    callback: Callable[[Progress], Any] | None = None
    callback_every: int | None = 1
    peer_timeout: float = 60.0
    span_hosts: bool = True
    count_compiling: bool = True
    reserve: float = 0.0  # seconds of the time limit that the caller needs afterwards

    def __post_init__(self) -> None:
        if self.algorithm is not None and not isinstance(self.algorithm, Algorithm):
            require_name(self.algorithm)
        if self.seeds is not None:
            object.__setattr__(self, "seeds", tuple(whole(seed, "seed") for seed in self.seeds))
            if not self.seeds:
                raise InputError("seeds: there must be at least one")
        counts = {
            "population": (1, limits.POPULATION),
            "generations": (0, MOST_GENERATIONS),
            "evaluations": (1, 2**62),
            "callback_every": (1, MOST_GENERATIONS),
        }
        for name, (least, most) in counts.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole(value, name, least))
                limits.require_at_most(value, most, name)
        for name in "time_limit", "peer_timeout":
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, seconds(value, name))
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback: expected a function, found {quote(self.callback)}")

    @property
    def name(self) -> str:
        return (
            self.algorithm.name
            if isinstance(self.algorithm, Algorithm)
            else self.algorithm or DEFAULT_ALGORITHM
        )

    def with_defaults(self, instance: Instance) -> "Settings":
        filled = replace(self, seeds=self.seeds or (0,), population=self.population or _PAPER_POPULATION)
        if self.generations is None and self.time_limit is None and self.evaluations is None:
            filled = replace(filled, generations=_PAPER_GENERATIONS, time_limit=_PAPER_SECONDS)
        if self.algorithm == "exact":
            if len(self.seeds or ()) > 1 or self.start:
                raise InputError("algorithm 'exact' takes one seed, and no starting solutions")
            filled = replace(filled, time_limit=self.time_limit or _PAPER_SECONDS)
        assert filled.seeds and filled.population
        operations = len(filled.seeds) * filled.population * len(instance.jobs) * len(instance.stages)
        limits.require_at_most(operations, limits.POPULATION_OPERATIONS, "population × jobs × stages")
        return filled


def seconds(value: Any, place: str) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 < float(value) < math.inf:
        raise InputError(f"{place}: expected a positive number of seconds, found {quote(value)}")
    return float(value)
