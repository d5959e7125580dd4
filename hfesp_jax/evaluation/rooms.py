"""Arrays with room for more jobs than there are, so that instances of nearly one size share their programs.

Loops run to the true number, `Problem.jobs`, and so every room gives the same results.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from ..backend.compiling import Recipe
from ..backend.devices import Device
from ..model.ticks import Ticks
from .genes import pack, unpack
from .plant.data import with_shape
from .problem import Problem, on_device
from .shape import Shape, largest_key


class Ladder(NamedTuple):
    """Rooms, and what counts as a few jobs more or fewer: so many, or one in so many."""

    rooms: Sequence[int]
    few_jobs: int
    few_in: int

    def fewest_jobs(self, room: int) -> int:
        """Ranges overlap, so that whichever room is compiled first serves a few jobs fewer too."""
        smaller = max((each for each in self.rooms if each < room), default=0)
        return max(1, smaller - 2 * self._few(smaller))

    def serving(self, shape: Shape) -> list[int]:
        """The first of them serves a few jobs more too, and so is the best to compile."""
        serving = [room for room in self.rooms if self.fewest_jobs(room) <= shape.jobs <= room]
        return sorted(serving, key=lambda room: room < shape.jobs + self._few(shape.jobs))

    def _few(self, jobs: int) -> int:
        return max(self.few_jobs, jobs // self.few_in)


# Its steps are close, since the paper's operators work on whole arrays, spare rows included.
EVALUATORS = Ladder(
    sorted({16, 24, *(step << power for step in (32, 40, 48, 56) for power in range(10))}), 4, 16
)


def evaluator_rooms(ticks: Ticks, problem: Problem) -> list[int]:
    """Those in which the evaluator can decode this problem, the best to compile first. There may be none."""
    shape, layout = problem.shape, problem.layout
    if shape.has_own_objectives:  # a user's function sees whole arrays
        return []
    if layout.wide and not layout.fused:  # a loop of run-time length would wait for the host
        return []
    largest = np.iinfo(shape.time_type).max
    return [
        room for room in EVALUATORS.serving(shape) if largest_key(ticks, room, bool(shape.plant)) <= largest
    ]


def shape_with_room(shape: Shape, room: int) -> Shape:
    return replace(shape, jobs=room, roomy=True, plant=shape.plant and replace(shape.plant, jobs=room))


class Rooms:
    """A problem on a device, in whichever of these rooms suits a program. With none, it stays as it is."""

    def __init__(self, problem: Problem, device: Device, rooms: Sequence[int]) -> None:
        self.problem, self.device = problem, device
        self.shapes = [shape_with_room(problem.shape, room) for room in rooms] or [problem.shape]
        self._chosen: dict[Recipe, Shape] = {}
        self._padded = {problem.shape: problem}

    def suiting(self, recipe_for: Callable[[Shape], Recipe]) -> Problem:
        """In the least room whose program is compiled, or else in the first."""
        if (asked := recipe_for(self.problem.shape)) not in self._chosen:
            compiled = [shape for shape in self.shapes if recipe_for(shape).is_ready()]
            self._chosen[asked] = min(compiled or self.shapes[:1], key=lambda shape: shape.jobs)
        if (shape := self._chosen[asked]) not in self._padded:
            self._padded[shape] = with_room(self.problem, shape, self.device)
        return self._padded[shape]


def with_room(problem: Problem, shape: Shape, device: Device) -> Problem:
    """A problem on that device, in the arrays of a shape from `shape_with_room`."""
    problem = jax.device_get(problem)

    def padded(table: np.ndarray) -> np.ndarray:
        return np.pad(table, [(0, shape.jobs - len(table)), *[(0, 0)] * (table.ndim - 1)])

    roomy = replace(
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
    return on_device(roomy, device)


def resized_genes(genes: np.ndarray, jobs: int, old: Shape, new: Shape) -> np.ndarray:
    """Each spare row holds the spare job of its own number, so that the rows still are a permutation."""
    if old == new:
        return genes
    own = pack(new, *unpack(old, genes[..., :jobs]))
    resized = np.zeros((*own.shape[:-1], new.jobs), np.int32)
    resized[..., 0, :] = np.arange(new.jobs)
    resized[..., :jobs] = own
    return resized
