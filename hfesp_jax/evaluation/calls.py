"""How a population reaches the compiled evaluator of one device: copied, lent, or as a device's arrays."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..backend import settings
from ..backend.compiling import Recipe
from ..backend.host_arrays import MOST_LENT, Lent, Loan, shared_with
from ..backend.layout import TILE
from ..backend.phases import Program
from ..backend.threads import side_by_side
from .own_objectives import score_types
from .problem import Problem, as_read, outline
from .rooms import Rooms
from .scores import Scores
from .scoring import Scored, checked_tile, narrowed, scores_from, within_32_bits
from .shape import Shape

Scorer = Callable[[Any, Any], np.ndarray]  # (order, machines) -> `_stacked` scores

_LEAST_WORK_PER_THREAD = 50_000  # operations; less is over before another thread wakes


def scorer_for(rooms: Rooms, decoding: str, cores: int, order: Any, machines: Any) -> Scorer:
    """For populations of this size and these types. A tiled CPU takes them from `readable`."""
    problem, device = rooms.problem, rooms.device
    layout, count = problem.layout, len(order)
    in_place = device.platform == "cpu" and not layout.wide
    most = layout.lanes if layout.wide else MOST_LENT * count // machines.size
    if count > most:
        return partial(_in_parts, partial(scorer_for, rooms, decoding, cores), most)
    if not in_place:
        return partial(_on_device, (device, layout, problem.shape, decoding), _as_needed(problem))

    def recipe_for(shape: Shape) -> "_Copied | _Lent":
        return _recipe(_Scoring(device, layout, shape, decoding), cores, order, machines)

    roomy = rooms.suiting(recipe_for)
    return recipe_for(roomy.shape).scorer(_as_needed(roomy), machines.shape, cores)


def _recipe(common: "_Scoring", cores: int, order: np.ndarray, machines: np.ndarray) -> "_Copied | _Lent":
    """A large population is lent, in the fewest calls whose windows fit into its arrays."""
    shape, layout, count = common.shape, common.layout, len(order)
    worth_threads = count * shape.jobs * shape.stages // _LEAST_WORK_PER_THREAD
    threads = min(cores, worth_threads, count // TILE)
    for calls in range(threads, count // TILE + 1, threads) if threads and worth_threads > 1 else ():
        share = -(-count // calls)
        loans = tuple(
            Loan(room, each.dtype, share, layout.tile_width(share))
            for room, each in ((shape.jobs, order), (shape.jobs * shape.stages, machines))
        )
        if loans[0].fits(order.size) and loans[1].fits(machines.size):
            return _Lent(**vars(common), loans=loans)
    width = layout.tile_width(count)
    return _Copied(**vars(common), rows=-(-count // width) * width)


def noted(program: Program) -> Program:
    if program.note:
        warnings.warn(program.note, stacklevel=2)
    return program


def rows_of(values: Any, rows: slice) -> Any:
    """A sharded array is sliced on the host, which needs no mesh."""
    return (np.asarray(values) if _is_sharded(values) else values)[rows]


def _as_needed(problem: Problem) -> Problem:
    return problem if problem.shape.has_own_objectives else as_read(problem)


def _stacked(scores: Scores) -> Array:
    """`[objectives, population]`, since each array that a call returns costs time. A float keeps its bits."""
    return jnp.stack([lax.bitcast_convert_type(each, f"int{8 * each.dtype.itemsize}") for each in scores])


def _in_parts(scorer_for: Callable[..., Scorer], most: int, *population: Any) -> np.ndarray:
    parts = ([rows_of(x, slice(n, n + most)) for x in population] for n in range(0, len(population[0]), most))
    return np.hstack([scorer_for(*part)(*part) for part in parts])


def _on_device(known: tuple[Any, Any, Shape, str], problem: Problem, *given: Any) -> np.ndarray:
    device, population = known[0], []
    for each in map(narrowed, given):
        ready = isinstance(each, jax.Array) and not _is_sharded(each) and each.devices() == {device}
        population.append(each if ready else jax.device_put(each, device))
    recipe = _Resident(*known, tuple(each.dtype for each in population), len(given[0]))
    return np.asarray(noted(recipe.program())(problem, population))


def _is_sharded(values: Any) -> bool:
    return isinstance(values, jax.Array) and not isinstance(values.sharding, jax.sharding.SingleDeviceSharding)


@dataclass(frozen=True)
class _Scoring(Recipe):
    shape: Shape
    decoding: str

    @property
    def is_ours(self) -> bool:
        return not self.shape.has_own_objectives

    def traced(self, fetch: Callable[..., Any], count: int, population: Any, *first: Any) -> Any:
        """`(problem, population[, first]) -> scores`. `fetch(problem, population, first)` gives a tile."""
        shape, width = self.shape, self.layout.tile_width(count)

        def tile(both: tuple[Problem, Any], first: Array) -> Any:
            order, machines = fetch(*both, first)
            arrays = order.reshape(width, shape.jobs), machines.reshape(width, shape.jobs, shape.stages)
            return checked_tile(both[0], arrays, self.decoding)

        def then(both: tuple[Problem, Any], scored: Scored) -> Scores:
            return scores_from(both[0], scored)

        def scores(problem: Problem, population: Any, first: Any = 0) -> Array:
            return _stacked(self.layout.each_tile(tile, (problem, population), first, count, then))

        return jax.jit(settings.array_code(scores)).trace(
            _as_needed(outline(shape, self.layout)), population, *first
        )


@dataclass(frozen=True)
class _Copied(_Scoring):
    """For a small population: one array of whole tiles, with all the orders and then all the machines."""

    rows: int

    def trace(self) -> Any:
        room, stages, width = self.shape.jobs, self.shape.stages, self.layout.tile_width(self.rows)

        def fetch(problem: Problem, flat: Array, first: Array) -> tuple[Array, Array]:
            row = first * jnp.uint32(problem.jobs)
            return (
                lax.dynamic_slice_in_dim(flat, row, width * room),
                lax.dynamic_slice_in_dim(flat, self.rows * room + row * stages, width * room * stages),
            )

        return self.traced(fetch, self.rows, jax.ShapeDtypeStruct((self.rows * room * (1 + stages),), np.int32))

    def scorer(self, problem: Problem, sizes: tuple[int, int, int], _cores: int) -> Scorer:
        """`sizes` is the shape of `machines`."""
        program, (count, jobs, stages) = noted(self.program()), sizes
        split, free = self.rows * self.shape.jobs, list[Any]()  # desks that no thread is using

        def new_desk() -> tuple[np.ndarray, np.ndarray, Callable[[], list[Any]]]:
            flat, argument = shared_with(self.device, split * (1 + stages))
            order, machines = flat[: count * jobs], flat[split:][: count * jobs * stages]
            return order.reshape(count, jobs), machines.reshape(sizes), program.bound(problem, argument)

        def scores(order: np.ndarray, machines: np.ndarray) -> np.ndarray:
            try:
                desk = free.pop()
            except IndexError:
                desk = new_desk()
            desk[0][...], desk[1][...] = within_32_bits(order), within_32_bits(machines)
            found = np.asarray(desk[2]()[0])[:, :count]
            free.append(desk)
            return found

        return scores


@dataclass(frozen=True)
class _Lent(_Scoring):
    """For a share of a large population."""

    loans: tuple[Loan, ...]  # of `order` and `machines`

    def trace(self) -> Any:
        def fetch(_: Problem, lent: Sequence[Lent], first: Array) -> list[Array]:
            return [
                self.layout.cut(loan.tile(each, first)) for loan, each in zip(self.loans, lent, strict=True)
            ]

        return self.traced(fetch, self.loans[0].share, tuple(map(Loan.outline, self.loans)), np.uint32(0))

    def scorer(self, problem: Problem, sizes: tuple[int, int, int], cores: int) -> Scorer:
        program, population, share = noted(self.program()), sizes[0], self.loans[0].share
        firsts = [min(first, population - share) for first in range(0, population, share)]
        rows = len(types := score_types(problem))
        widest = np.dtype(f"i{max(each.itemsize for each in types)}")

        def scores(*given: np.ndarray) -> np.ndarray:
            """Threads share one program and one population, whatever the number of cores."""
            lent = [loan.lend(each, firsts) for loan, each in zip(self.loans, given, strict=True)]
            calls, found = list(zip(firsts, *lent, strict=True)), np.empty((rows, population), widest)

            def task(thread: int) -> None:
                for first, *own in calls[thread::cores]:
                    found[:, first : first + share] = program(problem, own, np.uint32(first))

            side_by_side([partial(task, thread) for thread in range(min(cores, len(calls)))], "cores")
            return found

        return scores


@dataclass(frozen=True)
class _Resident(_Scoring):
    """For a population in a device's own arrays."""

    types: tuple[np.dtype, ...]  # of `order` and `machines`
    count: int

    def trace(self) -> Any:
        @settings.array_code
        def scores(problem: Problem, population: Any) -> Array:
            tile = partial(checked_tile, decoding=self.decoding)
            return _stacked(problem.layout.map_tiles(tile, problem, population, scores_from))

        rows = self.count, self.shape.jobs
        population = tuple(map(jax.ShapeDtypeStruct, (rows, (*rows, self.shape.stages)), self.types))
        return jax.jit(scores).trace(_as_needed(outline(self.shape, self.layout)), population)
