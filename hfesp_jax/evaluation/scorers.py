"""How `evaluate` gets a population to the compiled evaluator of one device, and the scores back.

There are three ways, each with a program of its own. On a CPU in the tiled layout, a small population is
*copied* into a buffer that the program reads, and a large one is *lent*: several threads read the caller's
arrays in place. Otherwise the population is *resident* in the device's own arrays.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.stages import Traced

from ..backend import settings
from ..backend.array_types import AnyArray
from ..backend.compiling import Recipe
from ..backend.devices import Device
from ..backend.host_arrays import MOST_LENT, Lent, Loan, shared_with
from ..backend.layout import TILE, Layout, ceil_div
from ..backend.phases import Program
from ..backend.threads import side_by_side
from .own_objectives import score_types
from .padding import PaddedProblems
from .problem import Problem, decoder_inputs, outline
from .scores import Scores
from .scoring import Scored, checked_tile, narrowed, scores_from, within_32_bits
from .shape import Shape

# From `order` and `machines` to the scores `[objectives, population]`, as `_as_one_array` packs them.
Scorer = Callable[[AnyArray, AnyArray], np.ndarray]
_Population = TypeVar("_Population")  # in whatever form a program takes it

_LEAST_WORK_PER_THREAD = 50_000  # operations; less is over before another thread wakes


def scorer_for(
    padding: PaddedProblems, decoding: str, cores: int, order: AnyArray, machines: AnyArray
) -> Scorer:
    """A scorer for populations of this size and these types. On a CPU, they must have passed `readable`."""
    problem, device = padding.problem, padding.device
    layout, count = problem.layout, len(order)
    most_at_once = layout.lanes if layout.wide else MOST_LENT * count // machines.size
    if count > most_at_once:
        return partial(_in_parts, partial(scorer_for, padding, decoding, cores), most_at_once)
    if device.platform != "cpu" or layout.wide:
        return partial(_on_device, device, layout, problem.shape, decoding, _inputs_for(problem))

    def recipe_for(shape: Shape) -> "_Copied | _Lent":
        return _recipe(_Evaluator(device, layout, shape, decoding), cores, order, machines)

    padded = padding.for_program(recipe_for)
    return recipe_for(padded.shape).scorer(_inputs_for(padded), machines.shape, cores)


def _recipe(common: "_Evaluator", cores: int, order: AnyArray, machines: AnyArray) -> "_Copied | _Lent":
    """A population with work for several threads is lent, in the fewest calls that fit. Others are copied."""
    shape, layout, count = common.shape, common.layout, len(order)
    worth_threads = count * shape.jobs * shape.stages // _LEAST_WORK_PER_THREAD
    threads = min(cores, worth_threads, count // TILE)
    if threads and worth_threads > 1:
        # A call reads a window of the arrays that is sized for padded chromosomes, and must lie within them.
        for calls in range(threads, count // TILE + 1, threads):
            share = ceil_div(count, calls)
            order_loan = Loan(shape.jobs, order.dtype, share, layout.tile_width(share))
            machines_loan = Loan(shape.jobs * shape.stages, machines.dtype, share, layout.tile_width(share))
            if order_loan.fits(order.size) and machines_loan.fits(machines.size):
                return _Lent(**vars(common), loans=(order_loan, machines_loan))
    width = layout.tile_width(count)
    return _Copied(**vars(common), individuals=ceil_div(count, width) * width)


def warning_of_fallback(program: Program) -> Program:
    """Returns the program, after a warning if it had to be compiled in a slower way than was planned."""
    if program.note:
        warnings.warn(program.note, stacklevel=2)
    return program


def slice_of(values: AnyArray, individuals: slice) -> AnyArray:
    """Some individuals of a population. A sharded array is sliced on the host, which needs no mesh."""
    return (np.asarray(values) if _is_sharded(values) else values)[individuals]


def _inputs_for(problem: Problem) -> Problem:
    """The arrays that the program takes. A user's own objective may read any of the problem's."""
    return problem if problem.shape.has_own_objectives else decoder_inputs(problem)


def _as_one_array(scores: Scores) -> Array:
    """The scores as integers `[objectives, population]`, since each array that a call returns costs time.

    A float keeps its bits, so that the caller can view it as a float again.
    """
    return jnp.stack([lax.bitcast_convert_type(column, f"int{8 * column.dtype.itemsize}") for column in scores])


def _in_parts(
    scorer_for: Callable[[AnyArray, AnyArray], Scorer], size: int, order: AnyArray, machines: AnyArray
) -> np.ndarray:
    """Scores a population that is too large for one call, so many individuals at a time."""
    scores = []
    for first in range(0, len(order), size):
        individuals = slice(first, first + size)
        part = slice_of(order, individuals), slice_of(machines, individuals)
        scores.append(scorer_for(*part)(*part))
    return np.hstack(scores)


def _on_device(
    device: Device,
    layout: Layout,
    shape: Shape,
    decoding: str,
    problem: Problem,
    order: AnyArray,
    machines: AnyArray,
) -> np.ndarray:
    """Scores a population in the device's own arrays, and moves it there if it is not."""
    population = []
    for values in narrowed(order), narrowed(machines):
        is_there = isinstance(values, jax.Array) and not _is_sharded(values) and values.devices() == {device}
        population.append(values if is_there else jax.device_put(values, device))
    recipe = _Resident(
        device, layout, shape, decoding, tuple(values.dtype for values in population), len(order)
    )
    return np.asarray(warning_of_fallback(recipe.program())(problem, population))


def _is_sharded(values: AnyArray) -> bool:
    """Whether the array is spread over several devices."""
    return isinstance(values, jax.Array) and not isinstance(values.sharding, jax.sharding.SingleDeviceSharding)


@dataclass(frozen=True)
class _Evaluator(Recipe):
    """What the three programs have in common."""

    shape: Shape
    decoding: str

    @property
    def is_ours(self) -> bool:
        """False if one of the objectives is a user's function."""
        return not self.shape.has_own_objectives

    def traced(
        self,
        fetch: Callable[[Problem, _Population, Array], Sequence[Array]],
        count: int,
        population: object,
        *first: np.uint32,
    ) -> Traced:
        """Traces `(problem, population[, first]) -> scores` for `count` individuals from the `first` on.

        `fetch(problem, population, first)` gives the flat `order` and `machines` of the tile that begins there.
        """
        shape, width = self.shape, self.layout.tile_width(count)

        def score_tile(inputs: tuple[Problem, _Population], first: Array) -> Scored:
            problem, population = inputs
            order, machines = fetch(problem, population, first)
            tile = order.reshape(width, shape.jobs), machines.reshape(width, shape.jobs, shape.stages)
            return checked_tile(problem, tile, self.decoding)

        def outside_kernel(inputs: tuple[Problem, _Population], scored: Scored) -> Scores:
            return scores_from(inputs[0], scored)

        def scores(problem: Problem, population: _Population, first: Array | int = 0) -> Array:
            return _as_one_array(
                self.layout.each_tile(score_tile, (problem, population), first, count, outside_kernel)
            )

        problem = _inputs_for(outline(shape, self.layout))
        return jax.jit(settings.array_code(scores)).trace(problem, population, *first)


class _Buffer(NamedTuple):
    """Memory that a program reads, seen as a population, and the call that scores whatever is in it."""

    order: np.ndarray
    machines: np.ndarray
    run: Callable[[], Sequence[Array]]


@dataclass(frozen=True)
class _Copied(_Evaluator):
    """For a small population, in one buffer of whole tiles that has all the orders and then all the machines.

    Within each half the chromosomes lie end to end at their true length, and any padding comes after them.
    """

    individuals: int  # that the buffer holds

    def trace(self) -> Traced:
        """Traces `(problem, buffer) -> scores`."""
        capacity, stages, width = self.shape.jobs, self.shape.stages, self.layout.tile_width(self.individuals)
        machines_begin = self.individuals * capacity

        def fetch(problem: Problem, buffer: Array, first: Array) -> tuple[Array, Array]:
            offset = first * jnp.uint32(problem.jobs)
            return (
                lax.dynamic_slice_in_dim(buffer, offset, width * capacity),
                lax.dynamic_slice_in_dim(buffer, machines_begin + offset * stages, width * capacity * stages),
            )

        buffer = jax.ShapeDtypeStruct((machines_begin * (1 + stages),), np.int32)
        return self.traced(fetch, self.individuals, buffer)

    def scorer(self, problem: Problem, machines_shape: tuple[int, ...], _cores: int) -> Scorer:
        """A scorer that copies each population into a buffer, and makes one call of the program."""
        program, (count, jobs, stages) = warning_of_fallback(self.program()), machines_shape
        machines_begin = self.individuals * self.shape.jobs
        unused: list[_Buffer] = []  # the caller's threads may score at once, and each then needs its own

        def new_buffer() -> _Buffer:
            flat, argument = shared_with(self.device, machines_begin * (1 + stages))
            order = flat[: count * jobs].reshape(count, jobs)
            machines = flat[machines_begin:][: count * jobs * stages].reshape(machines_shape)
            return _Buffer(order, machines, program.bound(problem, argument))

        def scores(order: AnyArray, machines: AnyArray) -> np.ndarray:
            try:
                buffer = unused.pop()
            except IndexError:
                buffer = new_buffer()
            buffer.order[...], buffer.machines[...] = within_32_bits(order), within_32_bits(machines)
            result = np.asarray(buffer.run()[0])[:, :count]
            unused.append(buffer)
            return result

        return scores


@dataclass(frozen=True)
class _Lent(_Evaluator):
    """For one share of a large population, which is read where the caller has it."""

    loans: tuple[Loan, ...]  # of `order` and `machines`

    def trace(self) -> Traced:
        """Traces `(problem, windows, first individual) -> scores` for one share."""

        def fetch(_: Problem, lent: Sequence[Lent], first: Array) -> list[Array]:
            return [
                self.layout.cut(loan.tile(values, first)) for loan, values in zip(self.loans, lent, strict=True)
            ]

        return self.traced(fetch, self.loans[0].share, tuple(map(Loan.outline, self.loans)), np.uint32(0))

    def scorer(self, problem: Problem, machines_shape: tuple[int, ...], cores: int) -> Scorer:
        """A scorer that makes a call for each share, and spreads the calls over so many `cores`."""
        program, count, share = warning_of_fallback(self.program()), machines_shape[0], self.loans[0].share
        # The last share overlaps the one before, so that all have one size.
        firsts = [min(first, count - share) for first in range(0, count, share)]
        types = score_types(problem)
        widest = np.dtype(f"i{max(dtype.itemsize for dtype in types)}")

        def scores(order: AnyArray, machines: AnyArray) -> np.ndarray:
            """The threads share one program and one population, whatever the number of cores."""
            population = np.asarray(order), np.asarray(machines)
            lent = [loan.lend(values, firsts) for loan, values in zip(self.loans, population, strict=True)]
            calls = list(zip(firsts, *lent, strict=True))
            result = np.empty((len(types), count), widest)

            def task(thread: int) -> None:
                for first, *windows in calls[thread::cores]:
                    result[:, first : first + share] = program(problem, windows, np.uint32(first))

            side_by_side([partial(task, thread) for thread in range(min(cores, len(calls)))], "cores")
            return result

        return scores


@dataclass(frozen=True)
class _Resident(_Evaluator):
    """For a population in a device's own arrays."""

    types: tuple[np.dtype, ...]  # of `order` and `machines`
    count: int

    def trace(self) -> Traced:
        """Traces `(problem, (order, machines)) -> scores`."""

        @settings.array_code
        def scores(problem: Problem, population: tuple[Array, Array]) -> Array:
            tile = partial(checked_tile, decoding=self.decoding)
            return _as_one_array(problem.layout.map_tiles(tile, problem, population, scores_from))

        order_shape = self.count, self.shape.jobs
        population = tuple(
            map(jax.ShapeDtypeStruct, (order_shape, (*order_shape, self.shape.stages)), self.types)
        )
        return jax.jit(scores).trace(_inputs_for(outline(self.shape, self.layout)), population)
