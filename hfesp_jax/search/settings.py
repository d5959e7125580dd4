"""A run's settings, checked before JAX starts."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from .. import limits
from ..algorithms import DEFAULT, EXACT, Algorithm, defaults_of
from ..algorithms.parameters import full_name
from ..errors import InputError, quote
from ..model.instance import Instance
from ..model.measure_limits import named_limits
from ..model.numbers import whole
from ..model.objectives import (
    checked_objectives,
    named_objectives,
    own_among,
    refuse_changes,
    require_two_measures,
)
from ..model.result import Progress
from ..readers.limit_values import read_limits
from .budget import MOST_GENERATIONS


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
    start: Any = ()
    callback: Callable[[Progress], Any] | None = None
    callback_every: int | None = 1
    peer_timeout: float = 60.0
    checkpoint: Any = None
    checkpoint_every: float = 30.0
    resume: bool = False
    deadline: Any = None  # after `with_defaults`, the limit on the makespan or None
    limits: Mapping[str, Any] = field(default_factory=dict)  # after `with_defaults`, `measure_limits.Limits`
    objectives: Any = None
    now: Any = None
    count_compiling: bool = True
    least_search: float = 0.0  # seconds, however long compiling takes; never with a limit of the user's
    reserve: Callable[[int], float] = lambda _: 0.0  # seconds that the caller needs for a front of some size

    def __post_init__(self) -> None:
        if self.algorithm is not None and not isinstance(self.algorithm, Algorithm):
            object.__setattr__(self, "algorithm", full_name(self.algorithm))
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
        for name in "time_limit", "peer_timeout", "checkpoint_every":
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, seconds(value, name))
        object.__setattr__(self, "limits", named_limits(self.limits))
        if self.objectives is not None:
            object.__setattr__(self, "objectives", named_objectives(self.objectives))
        if self.resume and self.checkpoint is None:
            raise InputError("resume: name the checkpoint too")
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback: expected a function, found {quote(self.callback)}")

    @property
    def name(self) -> str:
        given = self.algorithm
        return given.name if isinstance(given, Algorithm) else given or DEFAULT

    @property
    def has_start(self) -> bool:
        return not (isinstance(self.start, tuple | list) and len(self.start) == 0)

    def with_defaults(self, instance: Instance) -> "Settings":
        defaults = defaults_of(self.algorithm or DEFAULT)
        usual = defaults.population(instance)
        measure_limits = read_limits(self.limits, self.deadline, instance)
        if not self.has_start:
            refuse_changes(measure_limits, "limits")
        filled = replace(
            self,
            seeds=self.seeds or (0,),
            population=self.population or usual,
            objectives=checked_objectives(self.objectives, instance, self.has_start),
            limits=measure_limits,
            deadline=measure_limits.get("makespan"),
        )
        is_algorithm_known = self.algorithm is not None or not self.resume  # a checkpoint may yet name it
        if is_algorithm_known and (defaults.needs_two_measures or self.algorithm == EXACT):
            require_two_measures(filled.objectives, self.name)
        if self.now is not None and (own := own_among(filled.objectives)):
            raise InputError(
                f"now: the objective {quote(own[0].name)} would not see the operations that have begun; "
                "use built-in measures"
            )
        if defaults.most_population:
            limits.require_at_most(
                self.population or usual, defaults.most_population, f"population, for {self.name}"
            )
        if self.generations is None and self.time_limit is None and self.evaluations is None:
            filled = replace(
                filled,
                generations=defaults.generations,
                time_limit=defaults.seconds,
                least_search=defaults.least_search,
            )
        if self.algorithm == EXACT:
            if len(self.seeds or ()) > 1 or self.checkpoint:
                raise InputError("algorithm 'exact' takes one seed, and no checkpoint")
            filled = replace(filled, time_limit=self.time_limit or defaults.seconds)
        assert filled.seeds and filled.population
        operations = len(filled.seeds) * filled.population * len(instance.jobs) * len(instance.stages)
        limits.require_at_most(operations, limits.POPULATION_OPERATIONS, "population × jobs × stages")
        return filled


def with_parameters(algorithm: str | Algorithm | None, parameters: Any) -> str | Algorithm | None:
    if parameters is None or parameters == {}:
        return algorithm
    if isinstance(algorithm, Algorithm):
        raise InputError("parameters: they go with an algorithm's name; an Algorithm has its own already")
    return full_name(algorithm or DEFAULT, parameters)


def seconds(value: Any, place: str) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 < float(value) < math.inf:
        raise InputError(f"{place}: expected a positive number of seconds, found {quote(value)}")
    return float(value)
