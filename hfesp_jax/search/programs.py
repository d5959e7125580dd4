"""An algorithm's compiled programs for one shape of instance on one device."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..algorithms.base import Algorithm
from ..algorithms.method import Method
from ..backend.compiling import Recipe
from ..backend.layout import power_of_two_within
from ..errors import InputError, quote
from ..evaluation.problem import Problem, outline
from ..evaluation.scoring import score_genes
from ..evaluation.shape import Shape
from ..pareto.archive import Archive, ArchiveOfMany, record
from .budget import Batch

_OPERATIONS_PER_WIDE_CALL = 4096  # bounds the generations in a call: a GPU takes steps, not lanes, in turn
_LONGEST_WIDE_CALL = 16

Kind = TypeVar("Kind", bound="Blueprint")


class Stream(NamedTuple):
    """A search's key, and its state."""

    key: Any
    state: Any


@dataclass(frozen=True)
class Blueprint(Recipe):
    """What all the programs depend on. With several `seeds`, keys and states have a leading axis."""

    algorithm: Algorithm = field(repr=False)
    identity: str | None
    shape: Shape
    capacity: int  # of the archive
    population: int
    seeds: int
    cores: int

    @property
    def is_ours(self) -> bool:
        return self.identity is not None

    @property
    def problem(self) -> Problem:
        return replace(outline(self.shape, self.layout), archive_capacity=self.capacity)

    def of(self, kind: type[Kind], **more: Any) -> Kind:
        return kind(**{each.name: getattr(self, each.name) for each in fields(Blueprint)}, **more)

    def for_each_seed(self, function: Callable[[Any, Any], Any], shared: Any, items: Any) -> Any:
        if self.seeds == 1:
            return function(shared, items)
        if self.layout.wide:
            return jax.vmap(partial(function, shared))(items)
        return replace(self.layout, cores=self.cores).spread(function, shared, items)

    def keys(self) -> Any:
        return np.zeros((2,) if self.seeds == 1 else (self.seeds, 2), np.uint32)


@dataclass(frozen=True)
class Init(Blueprint):
    """`(problem, keys) -> state`."""

    def trace(self) -> Any:
        def init(problem: Problem, key: Array) -> Any:
            state = self.algorithm.init(jax.random.fold_in(_typed(key), 0), problem, self.population)
            if not (
                hasattr(state, "_replace")
                and isinstance(getattr(state, "archive", None), Archive | ArchiveOfMany)
            ):
                raise InputError(
                    f"algorithm {quote(self.algorithm.name)}: init must return a NamedTuple with an archive"
                )
            return state

        return jax.jit(partial(self.for_each_seed, init)).trace(self.problem, self.keys())


@dataclass(frozen=True)
class Advance(Blueprint):
    """`(problem, stream, batch) -> state`, for up to `longest` generations."""

    threaded: bool  # a generation that has work for several cores is long enough to be a call of its own
    length: int  # see `wide_length`
    hurried: bool

    @property
    def is_hurried(self) -> bool:
        return self.hurried

    @property
    def longest(self) -> int:
        return 1 if self.threaded else self.length if self.layout.wide else 2**31

    def trace(self) -> Any:
        def threaded(problem: Problem, stream: Stream, batch: Batch) -> Any:
            problem = replace(problem, layout=replace(problem.layout, cores=self.cores))
            return one_generation(self.algorithm, problem, stream, batch, 0)

        def batched(problem: Problem, stream: Stream, batch: Batch) -> Any:
            return self.for_each_seed(
                partial(many_generations, self.algorithm, self.length), (problem, batch), stream
            )

        stream = Stream(self.keys(), self.of(Init).shapes())
        return jax.jit(threaded if self.threaded else batched).trace(
            self.problem, stream, Batch.of(0, 0, 0, 0, 0)
        )


@dataclass(frozen=True)
class Receive(Blueprint):
    """`(problem, state, genes) -> state`."""

    genes: tuple[int, ...]  # their shape, with the seeds' axis if there is one
    gene_type: np.dtype

    def trace(self) -> Any:
        def receive(problem: Problem, both: tuple[Any, Array]) -> Any:
            state, genes = both
            if self.algorithm.receive:
                return self.algorithm.receive(state, problem, genes)
            scores = score_genes(problem, genes, self.algorithm.decoding)
            return state._replace(archive=record(problem, state.archive, genes, scores))

        def for_all(problem: Problem, state: Any, genes: Array) -> Any:
            return replace(self, cores=1).for_each_seed(receive, problem, (state, genes))

        genes = jax.ShapeDtypeStruct(self.genes, self.gene_type)
        return jax.jit(for_all).trace(self.problem, self.of(Init).shapes(), genes)


def one_generation(algorithm: Algorithm, problem: Problem, stream: Stream, batch: Batch, offset: Any) -> Any:
    """Key and progress follow from the generation's number, so how a run is batched changes nothing."""
    key = jax.random.fold_in(_typed(stream.key), batch.first + offset + 1)
    return algorithm.step(key, stream.state, problem, batch.progress_at(offset))


def wide_length(method: Method, problem: Problem, callback_every: int | None = None) -> int:
    """The generations in a call of the wide layout: a power of two, so that it divides the usual intervals."""
    fitting = _OPERATIONS_PER_WIDE_CALL // (problem.shape.jobs * problem.shape.stages)
    if method.generation_is_long or not problem.layout.wide:
        return 1
    return power_of_two_within(min(fitting, callback_every or fitting, _LONGEST_WIDE_CALL))


def many_generations(algorithm: Algorithm, length: int, shared: tuple[Problem, Batch], stream: Stream) -> Any:
    problem, batch = shared

    def step(offset: Array, state: Any) -> Any:
        return one_generation(algorithm, problem, Stream(stream.key, state), batch, offset)

    if not problem.layout.wide:
        return lax.fori_loop(jnp.int32(0), batch.size, step, stream.state)
    if length == 1:
        return step(jnp.int32(0), stream.state)

    # A loop of data-dependent length would wait for the host, so surplus generations are discarded.
    def masked(state: Any, offset: Array) -> tuple[Any, None]:
        return jax.tree.map(partial(jnp.where, offset < batch.size), step(offset, state), state), None

    return lax.scan(masked, stream.state, jnp.arange(length, dtype=jnp.int32))[0]


def _typed(key: Array) -> Array:
    return jax.random.wrap_key_data(key, impl="threefry2x32")
