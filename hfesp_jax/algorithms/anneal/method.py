"""The solver as an `Algorithm`, and its answers to the driver."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from ...backend.devices import Device
from ...backend.layout import Layout
from ...backend.on_host import OnHost
from ...backend.phases import shapes_of
from ...bounds.certificate import Certificate
from ...evaluation.preparing import placed
from ...evaluation.problem import Problem, Shape, shape_of
from ...model.carrying import Carried
from ...model.instance import Instance, ticks_of
from ...model.objectives import Objectives
from ...model.schedule import Schedule, with_order
from ...model.ticks import bits_for
from ...model.timings import Stays, from_starts, from_stays
from ..base import Algorithm
from ..method import Method
from . import DEFAULTS, start
from .identical.solutions import from_format_1
from .parts import Parts
from .plant.start import in_power
from .state import State, space_of, state_shapes
from .step import step

# Chains on a GPU. The most fill an A100; a long line has fewer, which take more steps and less memory.
_MOST_TEAMS, _FEWEST_TEAMS = 2048, 64
_LONG_LINE, _LARGE_TAILS = 512, 2**20


class Annealing(Method):
    least_for_threads = 2  # a chain is as much work as many tiles
    generation_is_long = True

    def __init__(
        self, allowed: Parts, algorithm: Algorithm, instance: Instance, objectives: Objectives
    ) -> None:
        self.parts, self.shape = allowed.suited_to(instance, objectives), shape_of(instance, objectives)
        self.space = space_of(self.parts, self.shape)
        self.compiles_in_a_hurry = not self.parts.operation_order
        super().__init__(_algorithm(algorithm.name, self.parts, allowed), instance, objectives)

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

    def resized(self, state: State, old: Shape, new: Shape) -> State:
        def fitted(solutions: Any) -> Any:
            return self.space.resized(solutions, len(self.instance.jobs), old, new)

        archive, positions = state.archive, state.positions
        used = fitted(archive.genes[..., : int(archive.size.max()), :, :])
        genes: Any = np.zeros((*archive.genes.shape[:-2], *used.shape[-2:]), used.dtype)
        genes[..., : used.shape[-3], :, :] = used
        return state._replace(
            archive=archive._replace(genes=genes),
            positions=positions._replace(solution=fitted(positions.solution)),
        )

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
        if self.shape.plant:
            orders = self.space.orders(problem, genes) if self.space.orders else [None] * len(genes)
            return [
                with_order(from_stays(self.instance, machines, Stays(*each), self.shape.bill), order)
                for machines, each, order in zip(*found, orders, strict=True)
            ]
        return [from_starts(self.instance, *each) for each in zip(*found, strict=True)]

    def starts(self, problem: Problem, genes: Sequence[np.ndarray], plans: Sequence[Carried]) -> np.ndarray:
        problem = jax.device_get(problem)
        found = [self.space.from_genes(problem, np.array(genes))] if genes else []
        return np.concatenate(found + ([start.from_plans(self.parts, problem, plans)] if plans else []))

    def constructive_start(self) -> list[Schedule]:
        return []  # the first state is one

    def certificate(self, problem: Problem, state: State) -> Certificate | None:
        if ticks_of(self.instance).plant.before.exists:
            return None
        lines = np.asarray(state.prices.lines) * in_power(jax.device_get(problem))
        return Certificate(self.instance, lines, np.asarray(state.prices.shares), self.objectives)


def build(name: str, **parameters: Any) -> Algorithm:
    """Row order, which suits every instance, until the driver asks for one instance's own."""
    allowed = Parts(**parameters)
    return _algorithm(name, replace(allowed, operation_order=False, dispatch=False, insertion=False), allowed)


@cache
def _algorithm(name: str, parts: Parts, allowed: Parts) -> Algorithm:
    def first_shapes(key: Any, problem: Problem, population: int) -> State:
        return state_shapes(parts, problem, population)

    return Algorithm(
        name,
        OnHost(partial(start.first_state, parts), first_shapes),
        partial(step, parts=parts),
        receive=OnHost(partial(start.receive, parts), lambda state, problem, genes: shapes_of(state)),
        decoding="row-order",
        _defaults=DEFAULTS,
        _method=partial(Annealing, allowed),
    )
