"""An algorithm on one instance: all that the driver asks of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ..backend.devices import Device
from ..backend.layout import Layout
from ..backend.phases import Program
from ..bounds.certificate import Certificate
from ..evaluation.genes import pack
from ..evaluation.problem import Problem
from ..evaluation.rooms import evaluator_rooms, resized_genes
from ..evaluation.schedules import schedules_of
from ..evaluation.shape import Shape, shape_of
from ..model.carrying import Carried
from ..model.instance import Instance, ticks_of
from ..model.measure_limits import Limits
from ..model.objectives import USUAL, Objectives, bill_for, own_among
from ..model.schedule import Schedule
from . import is_built_in
from .base import Algorithm
from .greedy import greedy_schedules

_FIRST_CAPACITY, _FIRST_CAPACITY_FOR_MANY = 256, 1024  # of an archive, by the number of objectives

State = TypeVar("State")


class Reader(Protocol):
    def __call__(self, shapes: State, /) -> State:
        """A pytree of these shapes and types, filled in from a checkpoint."""


class HostSteps(ABC, Generic[State]):
    """For an algorithm that the host steers: one device's generations, on states of NumPy arrays."""

    @abstractmethod
    def compilers(self) -> list[Callable[[], Program]]:
        """Each gets one of the programs ready that `step` calls."""

    @abstractmethod
    def first_state(self, key: np.ndarray, capacity: int) -> State: ...

    @abstractmethod
    def receive(self, state: State, stored: np.ndarray) -> State:
        """With solutions in the archive's form."""

    @abstractmethod
    def step(self, key: np.ndarray, state: State, progress: float) -> State: ...

    @abstractmethod
    def restored(self, version: int, read: Reader, capacity: int) -> State:
        """From a checkpoint of that format."""


class Method:
    """These answers suit any algorithm whose archive holds genes. One with other needs has a subclass."""

    least_for_threads = 1024  # individuals, for a generation to be worth several cores
    generation_is_long = False  # else a GPU makes several in one call
    compiles_in_a_hurry = False  # see `Recipe.is_hurried`

    def __init__(
        self, algorithm: Algorithm, instance: Instance, objectives: Objectives, limits: Limits
    ) -> None:
        """`limits` are those that its scores keep to."""
        self.algorithm, self.instance, self.objectives, self.limits = algorithm, instance, objectives, limits
        self.bill = bill_for(instance, objectives)
        self.archive_capacity = _FIRST_CAPACITY if len(objectives) == 2 else _FIRST_CAPACITY_FOR_MANY

    @property
    def score_type(self) -> np.dtype:
        return shape_of(self.instance, self.objectives, self.limits).score_type

    @property
    def identity(self) -> str | None:
        """With our source, it tells the algorithm's code. None if the code may be a user's."""
        return self.algorithm.name if is_built_in(self.algorithm) and not own_among(self.objectives) else None

    @property
    def decodings(self) -> list[str]:
        """Those that it asks of the evaluator."""
        return [self.algorithm.decoding]

    def population_on_gpu(self, layout: Layout) -> int | None:
        """In place of the algorithm's default."""
        return None

    def bytes_on_gpu(self) -> int:
        """The most memory that each of that population takes, scratch included."""
        raise NotImplementedError

    def host_steps(
        self, device: Device, layout: Layout, chains: int, cores: int, heat: float
    ) -> HostSteps | None:
        """None if the driver is to compile the algorithm's own `init` and `step`."""
        return None

    def rooms(self, problem: Problem) -> list[int]:
        """The array lengths at which it gives the same results, the best to compile first.

        Empty if its arrays must be as long as the number of jobs, as a user's code expects.
        """
        return evaluator_rooms(ticks_of(self.instance), problem) if self.identity else []

    def resized(self, solutions: np.ndarray, old: Shape, new: Shape) -> np.ndarray:
        """Solutions in the archive's form, for another of those lengths."""
        return resized_genes(solutions, len(self.instance.jobs), old, new)

    def with_members(self, state: Any, change: Callable[[np.ndarray], np.ndarray]) -> Any:
        """The state with `change` applied to the solutions that it holds outside of its archive."""
        return state._replace(population=state.population._replace(genes=change(state.population.genes)))

    def stored_shapes(self, version: int, problem: Problem, shapes: Any) -> Any:
        """Those of a state in a checkpoint of that format, given today's."""
        return shapes

    def migrated(self, version: int, problem: Problem, state: Any) -> Any:
        """Such a state as today's. It and the problem are NumPy arrays."""
        return state

    def timetables(self, genes: np.ndarray, device: Device, layout: str) -> list[Schedule]:
        """Of an archive's entries. With none, it compiles whatever it will need."""
        return schedules_of(self.instance, genes, self.algorithm.decoding, device, layout, self.bill)

    def starts(self, problem: Problem, genes: Sequence[np.ndarray], plans: Sequence[Carried]) -> np.ndarray:
        """Users' chromosomes and earlier plans, as `receive` takes them."""
        return np.array([*(pack(problem.shape, each.order, each.modes) for each in plans), *genes])

    def constructive_start(self) -> list[Schedule]:
        """Sensible timetables beyond those of the first state, for when there is no time to search."""
        return greedy_schedules(self.instance, self.objectives)

    def certificate(self, problem: Problem, state: Any) -> Certificate | None:
        """Lower bounds, from a first state."""
        return None


def method_for(
    algorithm: Algorithm, instance: Instance, objectives: Objectives = USUAL, limits: Limits | None = None
) -> Method:
    return (algorithm._method or Method)(algorithm, instance, objectives, limits or {})
