"""A `Method` is an algorithm applied to one instance. It answers all that the driver, in `search`, asks.

The driver treats an algorithm's state as an opaque pytree, which is why a state is `Any` here.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ..backend.devices import Device
from ..backend.layout import Layout
from ..backend.phases import Program
from ..bounds.certificate import Certificate
from ..evaluation.genes import pack
from ..evaluation.padding import evaluator_capacities, resized_genes
from ..evaluation.problem import Problem
from ..evaluation.schedules import schedules_of
from ..evaluation.shape import Shape, shape_of
from ..model.checking.measure_limits import Limits
from ..model.instance.instance import Instance, ticks_of
from ..model.instance.objectives import USUAL, Objectives, restart_measure_for, user_objectives_among
from ..model.timetable.schedule import Schedule
from ..model.warm_start.plan_as_chromosome import PlanAsChromosome
from . import is_built_in
from .base import Algorithm
from .greedy import greedy_schedules

# An archive's capacity at the start of a run: with two objectives, and with more.
_FIRST_CAPACITY = 256
_FIRST_CAPACITY_FOR_MANY = 1024

State = TypeVar("State")


class Reader(Protocol):
    """Reads a state from a checkpoint."""

    def __call__(self, shapes: State, /) -> State:
        """Return a pytree of these shapes and types, filled in from a checkpoint."""


class HostSteps(ABC, Generic[State]):
    """The generations on one device, for an algorithm that is steered from the host.

    Its states hold NumPy arrays.
    """

    @abstractmethod
    def compilers(self) -> list[Callable[[], Program]]:
        """Return a function for each program that `step` calls, which compiles or loads it."""

    @abstractmethod
    def first_state(self, key: np.ndarray, capacity: int) -> State:
        """Return the state before any generation, with an archive of that capacity."""

    @abstractmethod
    def receive(self, state: State, stored: np.ndarray) -> State:
        """Take in solutions, which are written as the archive stores them."""

    @abstractmethod
    def step(self, key: np.ndarray, state: State, progress: float) -> State:
        """Make one generation. `progress` is the share of the budget that is spent."""

    @abstractmethod
    def restored(self, version: int, read: Reader, capacity: int) -> State:
        """Read the state from a checkpoint whose format has that version."""


class Method:
    """The answers that suit any algorithm whose archive holds genes. Other algorithms have a subclass."""

    least_for_threads = 1024  # the population from which a generation is worth spreading over several cores
    generation_is_long = False  # if it is short, a GPU makes several generations in one call
    compiles_in_a_hurry = False  # whether to skip LLVM's slower passes; see `Recipe.is_hurried`

    def __init__(
        self, algorithm: Algorithm, instance: Instance, objectives: Objectives, limits: Limits
    ) -> None:
        """The algorithm's scores count a solution as infeasible if it exceeds one of the `limits`."""
        self.algorithm, self.instance, self.objectives, self.limits = algorithm, instance, objectives, limits
        self.energy_measure = restart_measure_for(instance, objectives)  # what restarts save: energy or cost
        self.archive_capacity = _FIRST_CAPACITY if len(objectives) == 2 else _FIRST_CAPACITY_FOR_MANY

    @property
    def score_type(self) -> np.dtype:
        """The integer type of the archive's scores."""
        return shape_of(self.instance, self.objectives, self.limits).score_type

    @property
    def identity(self) -> str | None:
        """A name that, with this package's source, determines the code to compile.

        It is None if any of that code may be a user's, so that the program is not cached on disk.
        """
        return (
            self.algorithm.name
            if is_built_in(self.algorithm) and not user_objectives_among(self.objectives)
            else None
        )

    @property
    def decodings(self) -> list[str]:
        """The decodings that the algorithm asks of the evaluator."""
        return [self.algorithm.decoding]

    def population_on_gpu(self, layout: Layout) -> int | None:
        """Return the population to use on a GPU, or None for the algorithm's default."""
        return None

    def bytes_on_gpu(self) -> int:
        """Return the most memory that one member of `population_on_gpu` takes, with its scratch."""
        raise NotImplementedError

    def host_steps(
        self, device: Device, layout: Layout, chains: int, cores: int, heat: float
    ) -> HostSteps | None:
        """Return the steps of an algorithm that is steered from the host.

        With None, the driver compiles the algorithm's own `init` and `step`.
        """
        return None

    def capacities(self, problem: Problem) -> list[int]:
        """Return the padded capacities, in jobs, at which the results are the same.

        The best one to compile comes first. The list is empty if arrays must be exactly as long as the number
        of jobs, as a user's code expects.
        """
        return evaluator_capacities(ticks_of(self.instance), problem) if self.identity else []

    def resized(self, solutions: np.ndarray, old: Shape, new: Shape) -> np.ndarray:
        """Convert solutions, written as the archive stores them, from one padded capacity to another."""
        return resized_genes(solutions, len(self.instance.jobs), old, new)

    def with_members(self, state: Any, change: Callable[[np.ndarray], np.ndarray]) -> Any:
        """Return the state with `change` applied to the solutions outside of its archive."""
        return state._replace(population=state.population._replace(genes=change(state.population.genes)))

    def stored_shapes(self, version: int, problem: Problem, shapes: Any) -> Any:
        """Given the shapes of today's state, return those in a checkpoint of that format version."""
        return shapes

    def migrated(self, version: int, problem: Problem, state: Any) -> Any:
        """Convert a state from a checkpoint of that format version to today's form.

        Both the state and the problem hold NumPy arrays.
        """
        return state

    def timetables(self, genes: np.ndarray, device: Device, layout: str) -> list[Schedule]:
        """Decode an archive's entries. Given none, it only compiles what it will need later."""
        return schedules_of(self.instance, genes, self.algorithm.decoding, device, layout, self.energy_measure)

    def starts(
        self, problem: Problem, genes: Sequence[np.ndarray], plans: Sequence[PlanAsChromosome]
    ) -> np.ndarray:
        """Convert users' chromosomes and earlier plans to the form that `receive` takes."""
        from_plans = [pack(problem.shape, plan.order, plan.modes) for plan in plans]
        return np.array([*from_plans, *genes])

    def constructive_start(self) -> list[Schedule]:
        """Return sensible timetables beyond the first state's, in case no time is left to search."""
        return greedy_schedules(self.instance, self.objectives)

    def certificate(self, problem: Problem, state: Any) -> Certificate | None:
        """Return lower bounds on the objectives, if a first state has what they need."""
        return None


def method_for(
    algorithm: Algorithm, instance: Instance, objectives: Objectives = USUAL, limits: Limits | None = None
) -> Method:
    """Apply an algorithm to an instance, by its own subclass of `Method` if it has one."""
    method: Method = (algorithm._method or Method)(algorithm, instance, objectives, limits or {})
    return method
