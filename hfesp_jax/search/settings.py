"""A run's settings, checked before JAX starts."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from numbers import Real
from typing import TYPE_CHECKING, TypeAlias, cast

from numpy.typing import ArrayLike

from .. import limits
from ..algorithms import DEFAULT, EXACT, Algorithm, defaults_of
from ..algorithms.parameters import full_name
from ..errors import InputError, quote
from ..files.disk import PathLike
from ..model.checking.measure_limits import Limits, named_limits
from ..model.instance.instance import Instance
from ..model.instance.objectives import (
    Objective,
    Objectives,
    checked_objectives,
    named_objectives,
    refuse_changes,
    require_two_measures,
    user_objectives_among,
)
from ..model.results.result import Progress, Result
from ..model.timetable.schedule import Schedule
from ..model.values.numbers import Number, whole
from ..readers.limit_values import read_limits
from .budget import MOST_GENERATIONS

if TYPE_CHECKING:
    from ..backend.devices import DeviceChoice
else:
    DeviceChoice = object  # importing the real one would load JAX

# A number in the instance's own unit, a text such as "2 h" or "2027-01-04T06:00", or a date.
TimeArgument: TypeAlias = Number | str | date
# Names in a text such as "tardiness,cost", or a list. None stands for the default in that place.
ObjectivesArgument: TypeAlias = str | Objective | Iterable[str | Objective | None]
# A file, a result, a timetable, one pair `(order, machines)`, or several timetables and pairs.
StartArgument: TypeAlias = (
    PathLike | Result | Schedule | tuple[ArrayLike, ArrayLike] | Iterable[Schedule | Sequence[ArrayLike]]
)


@dataclass(frozen=True)
class Settings:
    """The arguments of `run`, which documents them, and at the end some that only the command and the
    benchmarks set.

    None stands for a default that depends on the instance or the algorithm, and that `with_defaults` fills in.
    """

    started: float  # on the clock of `time.monotonic`
    algorithm: str | Algorithm | None = None
    seeds: Sequence[int] | None = None
    population: int | None = None
    generations: int | None = None
    time_limit: float | None = None
    evaluations: int | None = None
    device: DeviceChoice = "auto"
    layout: str = "auto"
    start: StartArgument = ()
    callback: Callable[[Progress], object] | None = None
    callback_every: int | None = 1
    peer_timeout: float = 60.0
    checkpoint: PathLike | None = None
    checkpoint_every: float = 30.0
    resume: bool = False
    deadline: TimeArgument | None = None  # after `with_defaults`, the limit on the makespan or None
    limits: Mapping[str, object] = field(default_factory=dict)  # as given; see `measure_limits`
    objectives: ObjectivesArgument | None = None  # as given; see `given_objectives` and `filled_objectives`
    now: TimeArgument | None = None
    count_compiling: bool = True  # whether compiling counts towards the time limit
    least_search: float = 0.0  # seconds of search however long compiling takes; 0 with a user's time limit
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
        """The algorithm's name, with any parameters that differ from their defaults."""
        given = self.algorithm
        return given.name if isinstance(given, Algorithm) else given or DEFAULT

    @property
    def has_start(self) -> bool:
        return not (isinstance(self.start, tuple | list) and len(self.start) == 0)

    @property
    def given_objectives(self) -> tuple[str | Objective | None, ...]:
        """The objectives in order, with None for one that is left to the default. It is empty if all are."""
        return () if self.objectives is None else cast(tuple[str | Objective | None, ...], self.objectives)

    @property
    def filled_objectives(self) -> Objectives:
        """The objectives, once `with_defaults` has filled in those that were left out."""
        return tuple(filter(None, self.given_objectives))

    @property
    def measure_limits(self) -> Limits:
        """The limits, once `with_defaults` has converted them to the instance's own numbers."""
        return cast(Limits, self.limits)

    def with_defaults(self, instance: Instance) -> "Settings":
        """Fill in the defaults for this instance, and refuse what does not suit it or the algorithm."""
        defaults = defaults_of(self.algorithm or DEFAULT)
        default_population = defaults.population(instance)
        measure_limits = read_limits(self.limits, self.deadline, instance)
        if not self.has_start:
            refuse_changes(measure_limits, "limits")
        filled = replace(
            self,
            seeds=self.seeds or (0,),
            population=self.population or default_population,
            objectives=checked_objectives(self.objectives, instance, self.has_start),
            limits=measure_limits,
            deadline=measure_limits.get("makespan"),
        )
        is_algorithm_known = self.algorithm is not None or not self.resume  # a checkpoint may yet name it
        if is_algorithm_known and (defaults.needs_two_measures or self.algorithm == EXACT):
            require_two_measures(filled.filled_objectives, self.name)
        if self.now is not None and (users_own := user_objectives_among(filled.filled_objectives)):
            raise InputError(
                f"now: the objective {quote(users_own[0].name)} would not see the operations that have begun; "
                "use built-in measures"
            )
        if defaults.most_population:
            limits.require_at_most(
                self.population or default_population, defaults.most_population, f"population, for {self.name}"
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


def with_parameters(
    algorithm: str | Algorithm | None, parameters: Mapping[str, object] | None
) -> str | Algorithm | None:
    """Return the algorithm's name with the parameters written into it, which is how they travel with a run."""
    if parameters is None or parameters == {}:
        return algorithm
    if isinstance(algorithm, Algorithm):
        raise InputError("parameters: they go with an algorithm's name; an Algorithm has its own already")
    return full_name(algorithm or DEFAULT, parameters)


def seconds(value: object, place: str) -> float:
    """Check a duration that a user gave. An error names it by `place`."""
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 < float(value) < math.inf:
        raise InputError(f"{place}: expected a positive number of seconds, found {quote(value)}")
    return float(value)
