"""Arrays padded to hold more jobs than there are, so that instances of nearly one size share their programs.

The number of jobs that the arrays can hold is their *capacity*. Loops run to the true number, `Problem.jobs`,
and so every capacity gives the same results.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from ..backend.compiling import Recipe
from ..backend.devices import Device
from ..backend.host_layout import as_array
from ..model.ticks.ticks import Ticks
from .genes import pack, unpack
from .plant.data import with_shape
from .problem import Problem, on_device
from .shape import Shape, largest_key


class Capacities(NamedTuple):
    """A series of capacities, and which numbers of jobs each of them serves.

    "A few" jobs more or fewer means `few_jobs`, or one job in every `few_in` if that is more.
    """

    capacities: Sequence[int]  # the capacities, in rising order
    few_jobs: int
    few_in: int

    def fewest_jobs(self, capacity: int) -> int:
        """The fewest jobs that a capacity serves.

        The ranges overlap, so that whichever capacity is compiled first also serves a few jobs fewer.
        """
        next_smaller = max((other for other in self.capacities if other < capacity), default=0)
        return max(1, next_smaller - 2 * self._few(next_smaller))

    def serving(self, shape: Shape) -> list[int]:
        """The capacities that serve a shape. The first serves a few jobs more too, so it is best to compile."""
        serving = [
            capacity for capacity in self.capacities if self.fewest_jobs(capacity) <= shape.jobs <= capacity
        ]
        return sorted(serving, key=lambda capacity: capacity < shape.jobs + self._few(shape.jobs))

    def _few(self, jobs: int) -> int:
        """How many jobs count as "a few" beside so many."""
        return max(self.few_jobs, jobs // self.few_in)


# The steps are close, since the paper's operators work on whole arrays and so pay for the padding too.
EVALUATOR_CAPACITIES = Capacities(
    sorted({16, 24, *(step << power for step in (32, 40, 48, 56) for power in range(10))}),
    few_jobs=4,
    few_in=16,
)


def evaluator_capacities(ticks: Ticks, problem: Problem) -> list[int]:
    """The capacities in which the evaluator can decode this problem, with the best to compile first.

    There may be none. A larger capacity takes more bits for a position, which may not fit beside the times.
    """
    shape, layout = problem.shape, problem.layout
    if shape.has_own_objectives:  # a user's function sees whole arrays
        return []
    if layout.wide and not layout.fused:  # a loop of run-time length would wait for the host
        return []
    largest = np.iinfo(shape.time_type).max
    return [
        capacity
        for capacity in EVALUATOR_CAPACITIES.serving(shape)
        if largest_key(ticks, capacity, bool(shape.plant)) <= largest
    ]


def padded_shape(shape: Shape, capacity: int) -> Shape:
    """The shape with its arrays padded to so many jobs."""
    return replace(
        shape, jobs=capacity, is_padded=True, plant=shape.plant and replace(shape.plant, jobs=capacity)
    )


class PaddedProblems:
    """A problem on a device, padded on demand to one of several capacities. With none, it stays as it is."""

    def __init__(self, problem: Problem, device: Device, capacities: Sequence[int]) -> None:
        self.problem, self.device = problem, device
        self.shapes = [padded_shape(problem.shape, capacity) for capacity in capacities] or [problem.shape]
        self._chosen: dict[Recipe, Shape] = {}
        self._padded = {problem.shape: problem}

    def for_program(self, recipe_for: Callable[[Shape], Recipe]) -> Problem:
        """The problem in the least capacity whose program is compiled already, or else in the first capacity.

        `recipe_for` names the program for a shape. The choice is made once for each program, and then kept.
        """
        if (asked := recipe_for(self.problem.shape)) not in self._chosen:
            compiled = [shape for shape in self.shapes if recipe_for(shape).is_ready()]
            self._chosen[asked] = min(compiled or self.shapes[:1], key=lambda shape: shape.jobs)
        if (shape := self._chosen[asked]) not in self._padded:
            self._padded[shape] = with_padding(self.problem, shape, self.device)
        return self._padded[shape]


def with_padding(problem: Problem, shape: Shape, device: Device) -> Problem:
    """The problem on that device, with its arrays padded to a shape from `padded_shape`."""
    problem = jax.device_get(problem)

    def padded(table: Array) -> Array:
        padding = [(0, shape.jobs - len(table))] + [(0, 0)] * (table.ndim - 1)
        return as_array(np.pad(table, padding))

    padded_problem = replace(
        problem,
        shape=shape,
        times=padded(problem.times),
        eligible=padded(problem.eligible),
        eligible_count=padded(problem.eligible_count),
        release=padded(problem.release),
        due_date=padded(problem.due_date),
        weight=padded(problem.weight),
        plant=with_shape(problem.engine, shape.plant).tables if shape.plant else None,
    )
    return on_device(padded_problem, device)


def resized_genes(genes: np.ndarray, jobs: int, old: Shape, new: Shape) -> np.ndarray:
    """Genes of so many jobs, moved from one capacity to another.

    Each position of padding holds the job of its own number, so that the sequence is still a permutation.
    """
    if old == new:
        return genes
    repacked = pack(new, *unpack(old, genes[..., :jobs]))
    resized = np.zeros((*repacked.shape[:-1], new.jobs), np.int32)
    resized[..., 0, :] = np.arange(new.jobs)
    resized[..., :jobs] = repacked
    return resized
