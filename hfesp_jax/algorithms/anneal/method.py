"""The solver as an `Algorithm`, and its answers to the driver."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from ...backend.devices import Device
from ...backend.host_layout import as_array
from ...backend.layout import Layout
from ...backend.on_host import OnHost
from ...backend.phases import shapes_of
from ...bounds.certificate import Certificate
from ...evaluation.preparing import placed
from ...evaluation.problem import Problem
from ...evaluation.shape import Shape, shape_of
from ...model.carrying import Carried
from ...model.instance import Instance, ticks_of
from ...model.measure_limits import Limits
from ...model.objectives import USUAL, Objectives, require_two_measures
from ...model.schedule import Schedule
from ...model.ticks import bits_for
from ...model.timings import from_starts
from ..base import Algorithm
from ..method import Method
from . import DEFAULTS, start
from .identical.solutions import from_format_1
from .parts import Parts
from .plant import in_a_loop
from .plant.method import PlantAnnealing
from .state import State, space_of, state_shapes
from .step import step

# Chains on a GPU. The most fill an A100; a long line has fewer, which take more steps and less memory.
_MOST_TEAMS, _FEWEST_TEAMS = 2048, 64
_LONG_LINE, _LARGE_TAILS = 512, 2**20
# Bounds on the integers in a chain's memory: fixed, for each operation, and for each entry of its tails.
# A test holds them against its kernels.
_WORDS_A_CHAIN, _WORDS_AN_OPERATION, _WORDS_TO_DISPATCH, _WORDS_A_TAIL = 100_000, 16, 640, 0.375


class Annealing(Method):
    least_for_threads = 2  # a chain is as much work as many tiles
    generation_is_long = True

    def __init__(self, allowed: Parts, algorithm: Algorithm, instance: Instance) -> None:
        """It keeps to no limits, but steers towards a deadline."""
        self.parts, self.shape = allowed.suited_to(instance), shape_of(instance)
        self.space = space_of(self.parts)
        self.compiles_in_a_hurry = not self.parts.operation_order
        super().__init__(_algorithm(algorithm.name, self.parts, allowed), instance, USUAL, {})

    @property
    def identity(self) -> str:
        return f"annealing with {self.parts}"

    @property
    def decodings(self) -> list[str]:
        return []

    def population_on_gpu(self, layout: Layout) -> int | None:
        if not layout.fused:
            return None
        work = self.shape.jobs * self.shape.offsets[-1] ** 2  # the size of a chain's tails
        halvings = max(self.shape.jobs // _LONG_LINE, work // _LARGE_TAILS).bit_length()
        return max(_MOST_TEAMS >> halvings, _FEWEST_TEAMS)

    def bytes_on_gpu(self) -> int:
        shape, room = self.shape, self.space.rooms(self.shape)[0]
        if self.parts.dispatch:
            words = room * shape.stages * _WORDS_TO_DISPATCH
        else:
            words = room * (shape.stages * _WORDS_AN_OPERATION + int(shape.offsets[-1] ** 2 * _WORDS_A_TAIL))
        return (_WORDS_A_CHAIN + words) * shape.score_type.itemsize

    def rooms(self, problem: Problem) -> list[int]:
        if (
            problem.layout.wide and not problem.layout.fused
        ):  # a loop of run-time length would wait for the host
            return []
        shape, horizon = problem.shape, ticks_of(self.instance).horizon
        # Dispatching keeps a time and a job in one integer.
        limit = np.iinfo(shape.time_type).max if self.parts.dispatch else np.inf
        return [room for room in self.space.rooms(shape) if (horizon + 2) << bits_for(room) < limit] or [
            shape.jobs
        ]

    def resized(self, solutions: np.ndarray, old: Shape, new: Shape) -> np.ndarray:
        return self.space.resized(solutions, len(self.instance.jobs), old, new)

    def with_members(self, state: State, change: Callable[[np.ndarray], np.ndarray]) -> State:
        solutions = as_array(change(np.asarray(state.positions.solution)))
        return state._replace(positions=state.positions._replace(solution=solutions))

    def stored_shapes(self, version: int, problem: Problem, shapes: State) -> State:
        if version > 1 or not self.parts.dispatch:
            return shapes
        return state_shapes(replace(self.parts, dispatch=False), problem, len(shapes.goals.weight))

    def migrated(self, version: int, problem: Problem, state: Any) -> State:
        if version > 1 or not self.parts.dispatch:
            return state
        archive, positions = state.archive, state.positions
        front = from_format_1(problem, archive.genes[: archive.size])
        room = np.zeros((len(archive.genes), *front.shape[1:]), front.dtype)
        emptied = state._replace(
            archive=archive._replace(genes=room, size=np.int32(0)),
            positions=positions._replace(solution=from_format_1(problem, positions.solution)),
        )
        return start.receive(self.parts, emptied, problem, front)

    def timetables(self, genes: np.ndarray, device: Device, layout: str) -> list[Schedule]:
        if not len(genes):
            return []
        problem = jax.device_get(placed(self.instance, device, layout, self.objectives))
        found = self.space.timetables(problem, genes)
        return [from_starts(self.instance, *each) for each in zip(*found, strict=True)]

    def starts(self, problem: Problem, genes: Sequence[np.ndarray], plans: Sequence[Carried]) -> np.ndarray:
        problem = jax.device_get(problem)
        found = [self.space.from_genes(problem, np.array(genes))] if genes else []
        return np.concatenate(
            found
            + (
                [start.from_plans(self.parts, problem, plans, ticks_of(self.instance).clock_shift)]
                if plans
                else []
            )
        )

    def constructive_start(self) -> list[Schedule]:
        return []  # the first state is one

    def certificate(self, problem: Problem, state: State) -> Certificate | None:
        return Certificate(self.instance, np.asarray(state.prices.lines), np.asarray(state.prices.shares))


def build(name: str, **parameters: Any) -> Algorithm:
    """Row order, which suits every instance, until the driver asks for one instance's own."""
    allowed = Parts(**parameters)
    return _algorithm(name, replace(allowed, operation_order=False, dispatch=False, insertion=False), allowed)


def _method(
    allowed: Parts, algorithm: Algorithm, instance: Instance, objectives: Objectives, limits: Limits
) -> Method:
    if objectives == USUAL and ticks_of(instance).plant.is_classic and set(limits) <= {"makespan"}:
        return Annealing(allowed, algorithm, instance)
    return PlantAnnealing(allowed, algorithm, instance, objectives, limits)


@cache
def _algorithm(name: str, parts: Parts, allowed: Parts) -> Algorithm:
    def first_state(key: Any, problem: Problem, population: int) -> Any:
        require_two_measures(problem.objectives, name)
        if problem.shape.plant:
            return in_a_loop.first_state(allowed, key, problem, population)
        return start.first_state(parts, key, problem, population)

    def first_shapes(key: Any, problem: Problem, population: int) -> Any:
        require_two_measures(problem.objectives, name)
        return (
            in_a_loop.state_shapes(problem, population)
            if problem.shape.plant
            else state_shapes(parts, problem, population)
        )

    def next_state(key: Any, state: Any, problem: Problem, progress: Any) -> Any:
        if problem.shape.plant:
            return in_a_loop.step(allowed, key, state, problem, progress)
        return step(key, state, problem, progress, parts=parts)

    def receive(state: Any, problem: Problem, genes: np.ndarray) -> Any:
        if problem.shape.plant:
            return in_a_loop.receive(allowed, state, problem, genes)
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
