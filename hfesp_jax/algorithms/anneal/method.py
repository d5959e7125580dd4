"""The default solver as an `Algorithm`, and its `Method` for the paper's shop."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import jax
import numpy as np
from jax import Array

from ...backend.devices import Device
from ...backend.host_layout import as_array
from ...backend.layout import Layout
from ...backend.on_host import OnHost
from ...backend.phases import shapes_of
from ...bounds.certificate import Certificate
from ...evaluation.preparing import placed
from ...evaluation.problem import Problem
from ...evaluation.shape import Shape, shape_of
from ...model.checking.measure_limits import Limits
from ...model.instance.instance import Instance, ticks_of
from ...model.instance.objectives import USUAL, Objectives, require_two_measures
from ...model.ticks.ticks import bits_for
from ...model.timetable.from_decoder import from_starts
from ...model.timetable.schedule import Schedule
from ...model.warm_start.plan_as_chromosome import PlanAsChromosome
from ..base import Algorithm
from ..method import Method
from . import DEFAULTS, start
from .identical.solutions import from_format_1
from .parts import Parts
from .plant import pure_functions
from .plant.method import PlantAnnealing
from .plant.state import State as PlantState
from .state import State, representation_of, state_shapes
from .step import step

# Chains on a GPU. The most fill an A100; a long line has fewer, which take more steps and less memory.
_MOST_GPU_CHAINS = 2048
_FEWEST_GPU_CHAINS = 64
# Their number is halved for each doubling from so many jobs, or from so many entries in a chain's tails.
_LONG_LINE = 512
_LARGE_TAILS = 2**20
# Bounds on the integers in a chain's memory: fixed, for each operation, and for each entry of its tails.
# A test holds them against its kernels.
_WORDS_A_CHAIN = 100_000
_WORDS_AN_OPERATION = 16
_WORDS_TO_DISPATCH = 640  # for each operation, on identical machines
_WORDS_A_TAIL = 0.375


class Annealing(Method):
    """The solver on one instance of the paper's shop, for the makespan and the energy."""

    least_for_threads = 2  # a chain is as much work as many tiles
    generation_is_long = True

    def __init__(self, allowed: Parts, algorithm: Algorithm, instance: Instance) -> None:
        """`allowed` are the parts that the user has left on.

        The scores keep to no limits, but the chains steer towards a limit on the makespan.
        """
        self.parts, self.shape = allowed.suited_to(instance), shape_of(instance)
        self.representation = representation_of(self.parts)
        self.compiles_in_a_hurry = not self.parts.operation_order
        super().__init__(_algorithm(algorithm.name, self.parts, allowed), instance, USUAL, {})

    @property
    def identity(self) -> str:
        """The parts in use, which decide the code to compile."""
        return f"annealing with {self.parts}"

    @property
    def decodings(self) -> list[str]:
        """There are none, since the chains decode their solutions themselves."""
        return []

    def population_on_gpu(self, layout: Layout) -> int | None:
        """Return the number of chains in the fused layout, which is less on a long line."""
        if not layout.fused:
            return None
        work = self.shape.jobs * self.shape.offsets[-1] ** 2  # the size of a chain's tails
        halvings = max(self.shape.jobs // _LONG_LINE, work // _LARGE_TAILS).bit_length()
        return max(_MOST_GPU_CHAINS >> halvings, _FEWEST_GPU_CHAINS)

    def bytes_on_gpu(self) -> int:
        """Return the most memory that one chain takes in its kernel."""
        shape, capacity = self.shape, self.representation.capacities(self.shape)[0]
        if self.parts.dispatch:
            words = capacity * shape.stages * _WORDS_TO_DISPATCH
        else:
            words = capacity * (
                shape.stages * _WORDS_AN_OPERATION + int(shape.offsets[-1] ** 2 * _WORDS_A_TAIL)
            )
        return (_WORDS_A_CHAIN + words) * shape.score_type.itemsize

    def capacities(self, problem: Problem) -> list[int]:
        """Return the representation's padded capacities that fit this problem's integers."""
        if problem.layout.wide and not problem.layout.fused:
            # With padding, loops have run-time lengths, and such a loop on a GPU would wait for the host.
            return []
        shape, horizon = problem.shape, ticks_of(self.instance).horizon
        # Dispatching keeps a time and a job in one integer.
        limit = np.iinfo(shape.time_type).max if self.parts.dispatch else np.inf
        fitting = [
            capacity
            for capacity in self.representation.capacities(shape)
            if (horizon + 2) << bits_for(capacity) < limit
        ]
        return fitting or [shape.jobs]

    def resized(self, solutions: np.ndarray, old: Shape, new: Shape) -> np.ndarray:
        """Convert solutions from one padded capacity to another, as their representation says."""
        return self.representation.resized(solutions, len(self.instance.jobs), old, new)

    def with_members(self, state: State, change: Callable[[np.ndarray], np.ndarray]) -> State:
        """Return the state with `change` applied to the chains' current solutions."""
        solutions = as_array(change(np.asarray(state.positions.solution)))
        return state._replace(positions=state.positions._replace(solution=solutions))

    def stored_shapes(self, version: int, problem: Problem, shapes: State) -> State:
        """Return the shapes of the state in a checkpoint of that format.

        In format 1, the search on identical machines stored its solutions as one job order.
        """
        if version > 1 or not self.parts.dispatch:
            return shapes
        return state_shapes(replace(self.parts, dispatch=False), problem, len(shapes.goals.weight))

    def migrated(self, version: int, problem: Problem, state: State) -> State:
        """Convert a search on identical machines from format 1. Its front is scored and recorded anew."""
        if version > 1 or not self.parts.dispatch:
            return state
        archive, positions = state.archive, state.positions
        front = from_format_1(problem, np.asarray(archive.genes[: archive.size]))
        blank = np.zeros((len(archive.genes), *front.shape[1:]), front.dtype)
        current = from_format_1(problem, np.asarray(positions.solution))
        emptied = state._replace(
            archive=archive._replace(genes=as_array(blank), size=as_array(np.zeros((), np.int32))),
            positions=positions._replace(solution=as_array(current)),
        )
        return start.receive(self.parts, emptied, problem, front)

    def timetables(self, genes: np.ndarray, device: Device, layout: str) -> list[Schedule]:
        """Decode an archive's solutions on the host, which compiles nothing."""
        if not len(genes):
            return []
        problem = jax.device_get(placed(self.instance, device, layout, self.objectives))
        machines, starts = self.representation.timetables(problem, genes)
        return [from_starts(self.instance, *timetable) for timetable in zip(machines, starts, strict=True)]

    def starts(
        self, problem: Problem, genes: Sequence[np.ndarray], plans: Sequence[PlanAsChromosome]
    ) -> np.ndarray:
        """Convert users' chromosomes and earlier plans to this representation's solutions."""
        problem = jax.device_get(problem)
        solutions = []
        if genes:
            solutions.append(self.representation.from_genes(problem, np.array(genes)))
        if plans:
            solutions.append(start.from_plans(self.parts, problem, plans, ticks_of(self.instance).clock_shift))
        return np.concatenate(solutions)

    def constructive_start(self) -> list[Schedule]:
        """Return no timetables, since the first state already holds constructed solutions."""
        return []

    def certificate(self, problem: Problem, state: State) -> Certificate | None:
        """Return the lower bounds that follow from the state's prices on the machines."""
        return Certificate(self.instance, np.asarray(state.prices.lines), np.asarray(state.prices.shares))


def build(name: str, heat: float, **parameters: bool) -> Algorithm:
    """Build the solver for one job order, which suits every instance of the paper's shop.

    A user's own loop runs that. The driver asks for a `Method`, which picks the search that suits its instance.
    """
    allowed = Parts(heat, **parameters)
    return _algorithm(name, replace(allowed, operation_order=False, dispatch=False, insertion=False), allowed)


def _method(
    allowed: Parts, algorithm: Algorithm, instance: Instance, objectives: Objectives, limits: Limits
) -> Method:
    """Choose between the searches for the paper's shop and the search for a plant."""
    if objectives == USUAL and ticks_of(instance).plant.is_paper_shop and set(limits) <= {"makespan"}:
        return Annealing(allowed, algorithm, instance)
    return PlantAnnealing(allowed, algorithm, instance, objectives, limits)


@cache
def _algorithm(name: str, parts: Parts, allowed: Parts) -> Algorithm:
    """Return the pure functions, which pick the plant's search if the problem is a plant.

    `parts` are those in use in the paper's shop, and `allowed` those that the user has left on.
    """

    def first_state(key: np.ndarray, problem: Problem, population: int) -> State | PlantState:
        require_two_measures(problem.objectives, name)
        if problem.shape.plant:
            return pure_functions.first_state(allowed, key, problem, population)
        return start.first_state(parts, key, problem, population)

    def first_shapes(key: Array, problem: Problem, population: int) -> State | PlantState:
        require_two_measures(problem.objectives, name)
        if problem.shape.plant:
            return pure_functions.state_shapes(problem, population)
        return state_shapes(parts, problem, population)

    def next_state(
        key: Array, state: State | PlantState, problem: Problem, progress: Array | float
    ) -> State | PlantState:
        if isinstance(state, PlantState):
            return pure_functions.step(allowed, key, state, problem, progress)
        return step(key, state, problem, progress, parts=parts)

    def receive(state: State | PlantState, problem: Problem, genes: np.ndarray) -> State | PlantState:
        if isinstance(state, PlantState):
            return pure_functions.receive(allowed, state, problem, genes)
        return start.receive(parts, state, problem, genes)

    return Algorithm(
        name,
        OnHost(first_state, first_shapes),
        next_state,
        receive=OnHost(receive, lambda state, problem, genes: shapes_of(state)),
        decoding="row-order",
        _defaults=DEFAULTS,
        _method=partial(_method, allowed),
    )
