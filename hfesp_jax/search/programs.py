"""An algorithm's compiled programs for one shape of instance on one device."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..algorithms.base import Algorithm
from ..backend.phases import compile_for, compile_phases, like
from ..errors import InputError, quote
from ..evaluation.problem import Problem
from ..evaluation.scoring import score_genes
from ..pareto.archive import Archive, record
from .budget import Batch

_OPERATIONS_PER_WIDE_CALL = 4096  # bounds the generations in a call: a GPU takes steps, not lanes, in turn
_LONGEST_WIDE_CALL = 16
_LEAST_FOR_THREADS = 1024  # individuals


class Stream(NamedTuple):
    """A search's key, and its state."""

    key: Any
    state: Any


@dataclass(frozen=True)
class Blueprint:
    """All that the programs depend on. With several `seeds`, keys and states have a leading axis."""

    algorithm: Algorithm
    problem: Problem  # of shapes only
    population: int
    seeds: int
    device: Any
    cores: int
    length: int  # see `wide_length`

    def for_each_seed(self, function: Callable[[Any, Any], Any], shared: Any, items: Any) -> Any:
        layout = self.problem.layout
        if self.seeds == 1:
            return function(shared, items)
        if layout.wide:
            return jax.vmap(partial(function, shared))(items)
        return replace(layout, cores=self.cores).spread(function, shared, items)

    def keys(self) -> Any:
        return np.zeros((2,) if self.seeds == 1 else (self.seeds, 2), np.uint32)


@lru_cache(maxsize=32)
def _traced_init(plan: Blueprint) -> Any:
    def init(problem: Problem, key: Array) -> Any:
        state = plan.algorithm.init(jax.random.fold_in(_typed(key), 0), problem, plan.population)
        if not (hasattr(state, "_replace") and isinstance(getattr(state, "archive", None), Archive)):
            raise InputError(
                f"algorithm {quote(plan.algorithm.name)}: init must return a NamedTuple with an archive"
            )
        return state

    return jax.jit(partial(plan.for_each_seed, init)).trace(plan.problem, plan.keys())


def state_shapes(plan: Blueprint) -> Any:
    return like(_traced_init(plan).out_info, plan.device)


@lru_cache(maxsize=32)
def init_program(plan: Blueprint) -> Callable[[Problem, Any], Any]:
    return compile_phases(_traced_init(plan), plan.device)


def one_generation(algorithm: Algorithm, problem: Problem, stream: Stream, batch: Batch, offset: Any) -> Any:
    """Key and progress follow from the generation's number, so how a run is batched changes nothing."""
    generation = batch.first + offset
    progress = jnp.minimum(batch.progress + (generation - batch.origin).astype(jnp.float32) * batch.slope, 1)
    return algorithm.step(
        jax.random.fold_in(_typed(stream.key), generation + 1), stream.state, problem, progress
    )


def wide_length(algorithm: Algorithm, problem: Problem, callback_every: int | None = None) -> int:
    """The generations in a call of the wide layout: a power of two, so that it divides the usual intervals."""
    fitting = _OPERATIONS_PER_WIDE_CALL // (problem.shape.jobs * problem.shape.stages)
    if algorithm._extras or not problem.layout.wide:  # an annealing generation is many steps already
        return 1
    return 1 << max(1, min(fitting, callback_every or fitting, _LONGEST_WIDE_CALL)).bit_length() - 1


def many_generations(algorithm: Algorithm, length: int, shared: tuple[Problem, Batch], stream: Stream) -> Any:
    problem, batch = shared

    def step(offset: Array, state: Any) -> Any:
        return one_generation(algorithm, problem, Stream(stream.key, state), batch, offset)

    if not problem.layout.wide:
        return lax.fori_loop(jnp.int32(0), batch.size, step, stream.state)

    # A loop of data-dependent length would wait for the host, so surplus generations are discarded.
    def masked(state: Any, offset: Array) -> tuple[Any, None]:
        return jax.tree.map(partial(jnp.where, offset < batch.size), step(offset, state), state), None

    return lax.scan(masked, stream.state, jnp.arange(length, dtype=jnp.int32))[0]


@lru_cache(maxsize=32)
def advance_program(plan: Blueprint) -> Callable[[Problem, Stream, Batch], Any]:
    arguments = plan.problem, Stream(plan.keys(), state_shapes(plan)), Batch.of(0, 0, 0, 0, 0)

    def threaded(problem: Problem, stream: Stream, batch: Batch) -> Any:
        problem = replace(problem, layout=replace(problem.layout, cores=plan.cores))
        return one_generation(plan.algorithm, problem, stream, batch, 0)

    def batched(problem: Problem, stream: Stream, batch: Batch) -> Any:
        return plan.for_each_seed(
            partial(many_generations, plan.algorithm, plan.length), (problem, batch), stream
        )

    # A generation that has work for several cores is long enough to be a call of its own.
    least = 2 if plan.algorithm._extras else _LEAST_FOR_THREADS  # a chain is as much work as many tiles
    if plan.seeds == 1 and plan.cores > 1 and plan.population >= least:
        program, longest = compile_phases(jax.jit(threaded).trace(*arguments), plan.device), 1
    else:
        program = compile_phases(jax.jit(batched).trace(*arguments), plan.device)
        longest = plan.length if plan.problem.layout.wide else 2**31

    def advance(problem: Problem, stream: Stream, batch: Batch) -> Any:
        key, state = stream
        for done in range(0, int(batch.size), longest):
            rest = batch._replace(first=batch.first + np.int32(done), size=batch.size - np.int32(done))
            state = program(problem, Stream(key, state), rest)
        return state

    return advance


@lru_cache(maxsize=32)
def receive_program(
    plan: Blueprint, shape: tuple[int, ...], dtype: np.dtype
) -> Callable[[Problem, Any, Any], Any]:
    """Its genes have `shape` and `dtype`, behind the seeds' axis if there is one."""

    def receive(problem: Problem, both: tuple[Any, Array]) -> Any:
        state, genes = both
        if plan.algorithm.receive:
            return plan.algorithm.receive(state, problem, genes)
        scores = score_genes(problem, genes, plan.algorithm.decoding)
        return state._replace(archive=record(problem, state.archive, genes, scores))

    def for_all(problem: Problem, state: Any, genes: Array) -> Any:
        return replace(plan, cores=1).for_each_seed(receive, problem, (state, genes))

    genes = jax.ShapeDtypeStruct((*plan.keys().shape[:-1], *shape), dtype)
    return compile_for(plan.device, for_all, plan.problem, state_shapes(plan), genes)


def _typed(key: Array) -> Array:
    return jax.random.wrap_key_data(key, impl="threefry2x32")
