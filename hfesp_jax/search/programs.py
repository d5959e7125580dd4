"""An algorithm's three compiled programs: `Init`, `Advance` and `Receive`.

Each is a frozen dataclass of all that its machine code depends on, and so is also its key in the cache. An
algorithm's state may be any pytree with an `archive`, which is why it is `Any` here.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.stages import Traced

from ..algorithms.base import Algorithm
from ..algorithms.method import Method
from ..backend.array_types import AnyArray
from ..backend.compiling import Recipe
from ..backend.layout import power_of_two_within
from ..errors import InputError, quote
from ..evaluation.problem import Problem, outline
from ..evaluation.scoring import score_genes
from ..evaluation.shape import Shape
from ..pareto.archive import Archive, ArchiveOfMany, record
from .budget import Batch

# This bounds the generations in a call of the wide layout. A GPU's time goes by the operations that it must
# place one after another, and hardly by the number of lanes.
_OPERATIONS_PER_WIDE_CALL = 4096
_LONGEST_WIDE_CALL = 16

Kind = TypeVar("Kind", bound="Blueprint")


class Stream(NamedTuple):
    """A search's random key and its state."""

    key: AnyArray  # the raw words of a random key
    state: Any


@dataclass(frozen=True)
class Blueprint(Recipe):
    """What all three programs depend on. With several `seeds`, keys and states have a leading axis."""

    algorithm: Algorithm = field(repr=False)
    identity: str | None  # the algorithm's name in the cache on disk; None if any of its code is a user's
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
        """A problem with the right shapes and types but no values, for tracing."""
        return replace(outline(self.shape, self.layout), archive_capacity=self.capacity)

    def of(self, kind: type[Kind], **more: Any) -> Kind:
        """Return the blueprint of one kind of program, given the further fields that it needs."""
        return kind(**{entry.name: getattr(self, entry.name) for entry in fields(Blueprint)}, **more)

    def for_each_seed(self, function: Callable[[Any, Any], Any], shared: Any, items: Any) -> Any:
        """Apply `function(shared, item)` to each seed's slice of the pytree `items`."""
        if self.seeds == 1:
            return function(shared, items)
        if self.layout.wide:
            return jax.vmap(partial(function, shared))(items)
        return replace(self.layout, cores=self.cores).spread(function, shared, items)

    def keys(self) -> np.ndarray:
        """Return zeros in the shape of the seeds' random keys."""
        return np.zeros((2,) if self.seeds == 1 else (self.seeds, 2), np.uint32)


@dataclass(frozen=True)
class Init(Blueprint):
    """The program `(problem, keys) -> state`, which makes the first state."""

    def trace(self) -> Traced:
        def init(problem: Problem, key: Array) -> Any:
            state = self.algorithm.init(jax.random.fold_in(_typed(key), 0), problem, self.population)
            has_archive = isinstance(getattr(state, "archive", None), Archive | ArchiveOfMany)
            if not (hasattr(state, "_replace") and has_archive):
                raise InputError(
                    f"algorithm {quote(self.algorithm.name)}: init must return a NamedTuple with an archive"
                )
            return state

        return jax.jit(partial(self.for_each_seed, init)).trace(self.problem, self.keys())


@dataclass(frozen=True)
class Advance(Blueprint):
    """The program `(problem, stream, batch) -> state`, which runs up to `longest` generations."""

    threaded: bool  # a generation that has work for several cores is long enough to be a call of its own
    length: int  # the generations in a call of the wide layout; see `wide_length`
    hurried: bool

    @property
    def is_hurried(self) -> bool:
        return self.hurried

    @property
    def longest(self) -> int:
        if self.threaded:
            return 1
        return self.length if self.layout.wide else 2**31

    def trace(self) -> Traced:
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
    """The program `(problem, state, genes) -> state`, which takes in starting solutions or migrants."""

    genes: tuple[int, ...]  # their shape, with the seeds' axis if there is one
    gene_type: np.dtype

    def trace(self) -> Traced:
        def receive(problem: Problem, state_and_genes: tuple[Any, Array]) -> Any:
            state, genes = state_and_genes
            if self.algorithm.receive:
                return self.algorithm.receive(state, problem, genes)
            scores = score_genes(problem, genes, self.algorithm.decoding)
            return state._replace(archive=record(problem, state.archive, genes, scores))

        def for_all(problem: Problem, state: Any, genes: Array) -> Any:
            return replace(self, cores=1).for_each_seed(receive, problem, (state, genes))

        genes = jax.ShapeDtypeStruct(self.genes, self.gene_type)
        return jax.jit(for_all).trace(self.problem, self.of(Init).shapes(), genes)


def one_generation(
    algorithm: Algorithm, problem: Problem, stream: Stream, batch: Batch, offset: int | Array
) -> Any:
    """Run the generation that is `offset` into the batch.

    Its key and its progress follow from its number, so how a run is cut into batches changes nothing.
    """
    key = jax.random.fold_in(_typed(stream.key), batch.first + offset + 1)
    return algorithm.step(key, stream.state, problem, batch.progress_at(offset))


def wide_length(method: Method, problem: Problem, callback_every: int | None = None) -> int:
    """Return the generations in a call of the wide layout.

    It is a power of two, so that it divides the usual intervals between callbacks and migrations.
    """
    fitting = _OPERATIONS_PER_WIDE_CALL // (problem.shape.jobs * problem.shape.stages)
    if method.generation_is_long or not problem.layout.wide:
        return 1
    return power_of_two_within(min(fitting, callback_every or fitting, _LONGEST_WIDE_CALL))


def many_generations(algorithm: Algorithm, length: int, shared: tuple[Problem, Batch], stream: Stream) -> Any:
    """Run a batch's generations in one program. In the wide layout, there may be at most `length`."""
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


def _typed(words: AnyArray) -> Array:
    key: Array = jax.random.wrap_key_data(jnp.asarray(words), impl="threefry2x32")
    return key
