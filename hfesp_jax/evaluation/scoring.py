"""The pure evaluators: whole populations in, ticks out, fit for `jit` and `vmap`."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from ..backend import settings
from ..backend.layout import numbered
from ..backend.meshes import shard_by_shard
from ..model.chromosomes import USUAL_DECODING, as_integers, require_shapes
from . import genes as packing
from . import tickets
from .decoder import busiest_of, decode_tile, outcome_of
from .fused import kernel as fused
from .problem import Problem, require_precision
from .scores import Scores, named_scores

_MOST_JOBS_FOR_BITS = 320  # a bit set costs jobs / 32 for each job; beyond this, marking a table is cheaper


@settings.array_code
def score(problem: Problem, order: Any, machines: Any, *, decoding: str = USUAL_DECODING) -> Scores:
    """The problem's two objectives, in ticks, of `order[..., jobs]` and `machines[..., jobs, stages]`.

    Compiled code cannot raise, so an invalid chromosome scores the largest integer in both. One that
    ends after a tariff's `until` scores half of that, rounded up, plus the ticks by which it does.
    """
    shape = problem.shape
    require_precision(shape)
    decoding = shape.decoding(decoding)
    order, machines = narrowed(as_integers(order, "order")), narrowed(as_integers(machines, "machines"))
    require_shapes(shape.jobs, shape.stages, order, machines, None)

    def scored(problem: Problem, population: tuple[Array, Array]) -> Scores:
        order, machines = population
        flat = order.reshape(-1, shape.jobs), machines.reshape(-1, shape.jobs, shape.stages)
        scores = _over_population(checked_tile, decoding, problem, flat)
        return jax.tree.map(lambda values: values.reshape(order.shape[:-1]), scores)

    return named_scores(problem.objectives, *shard_by_shard(scored, problem, (order, machines), order.ndim - 1))


@settings.array_code
def score_genes(problem: Problem, genes: Array, decoding: str = USUAL_DECODING) -> Scores:
    """`score` for `genes[population, word, row]` that are known to be valid."""
    return score_with_load(problem, genes, decoding)[0]


def score_with_load(problem: Problem, genes: Array, decoding: str = USUAL_DECODING) -> tuple[Scores, Array]:
    """The scores, and for each individual the first of the machines that use most energy."""
    require_precision(problem.shape)
    return _over_population(_trusted_tile, problem.shape.decoding(decoding), problem, genes)


def start_times(problem: Problem, genes: Array, decoding: str) -> tuple[Array, Array]:
    """Rows and their starts, both `[population, jobs, stages]`, in the order in which each stage saw them."""

    def tile(problem: Problem, genes: Array) -> Array:
        return jnp.stack(decode_tile(problem, problem.layout.transposed(genes), decoding).starts).T

    starts = problem.layout.map_tiles(tile, problem, genes)
    return tickets.row_of(problem.shape, starts), tickets.ticks_of(problem.shape, starts)


def narrowed(values: Any) -> Any:
    """At most 32 bits wide, and still out of range if it was."""
    if values.dtype.itemsize <= 4:
        return values
    return within_32_bits(values if settings.x64() else np.asarray(values)).astype("int32")


def within_32_bits(values: Any) -> Any:
    """Such that a cast will not wrap."""
    if values.dtype.itemsize <= 4:
        return values
    if isinstance(values, np.ndarray) and 0 <= np.bitwise_or.reduce(values, axis=None) < 2**31:
        return values  # the usual case, in half the time of clipping
    return values.clip(-1 if values.dtype.kind == "i" else 0, 2**31 - 1)


def _over_population(tile: Callable[..., Any], decoding: str, problem: Problem, population: Any) -> Any:
    if problem.layout.cores > 1:  # phases are cut at the top level only
        return problem.layout.map_tiles(partial(tile, decoding=decoding), problem, population)
    return _batchable(tile, decoding, problem, population)


@partial(jax.jit, static_argnums=(0, 1))
def _batchable(tile: Callable[..., Any], decoding: str, problem: Problem, population: Any) -> Any:
    @custom_vmap
    def apply(problem: Problem, population: Any) -> Any:
        return problem.layout.map_tiles(partial(tile, decoding=decoding), problem, population)

    @apply.def_vmap
    @settings.array_code
    def apply_batch(size: int, batched: Any, problem: Problem, population: Any) -> Any:
        def stack(is_batched: bool, x: Array) -> Array:
            return x if is_batched else jnp.broadcast_to(x, (size, *x.shape))

        population = jax.tree.map(stack, batched[1], population)
        if any(jax.tree.leaves(batched[0])):
            results = lax.map(lambda each: apply(*each), (jax.tree.map(stack, batched[0], problem), population))
        else:
            # Populations of one instance become one large population, which fills the lanes.
            results = apply(problem, jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), population))
            results = jax.tree.map(lambda x: x.reshape(size, -1), results)
        return results, jax.tree.map(lambda _: True, results)

    return apply(problem, population)


def _trusted_tile(problem: Problem, genes: Array, decoding: str) -> tuple[Scores, Array]:
    return score_lanes(problem, problem.layout.transposed(genes), decoding)


def score_lanes(problem: Problem, words: Array, decoding: str = USUAL_DECODING) -> tuple[Scores, Array]:
    """`score_with_load` within a tile, whose genes are `words[row, word, lanes]`."""
    decoding = problem.shape.decoding(decoding)
    if problem.layout.fused:
        return fused.of_genes(problem, words, decoding)[:2]
    scores, load, _ = outcome_of(problem, words, decoding, with_loads=True)
    return scores, busiest_of(problem.layout, load)


def checked_tile(problem: Problem, tile: tuple[Array, Array], decoding: str) -> Scores:
    shape, layout = problem.shape, problem.layout
    if layout.fused:
        return fused.of_chromosomes(problem, *tile, decoding).scores
    order, machines = (each.astype(jnp.int32) for each in tile)
    columns = [machines[..., stage] for stage in range(shape.stages)]
    in_range = reduce(
        jnp.logical_and,
        (
            x.astype(jnp.uint32) < n
            for x, n in zip([order, *columns], [shape.jobs, *shape.machines], strict=True)
        ),
    )
    # A row out of range becomes job 0 on machine 0, flagged by the spare sign bit.
    sign = jnp.int32(-(2**31))
    packed = [
        jnp.where(in_range, word, sign * (n == 0))
        for n, word in enumerate(packing.pack_words(shape, order, columns))
    ]
    words = layout.transposed(jnp.stack(packed, axis=1))
    scores, _, eligible = outcome_of(problem, words, decoding, with_loads=False)
    valid = _is_permutation(problem, words[:, 0]) & eligible
    worst = jnp.iinfo(shape.score_type).max
    return Scores(*(jnp.where(valid, each, worst) for each in scores))


def _is_permutation(problem: Problem, first_words: Array) -> Array:
    shape, layout = problem.shape, problem.layout

    def jobs_of(word: Array) -> Array:
        return jnp.where(word < 0, -1, packing.job_of(shape, [word]))

    if layout.wide or shape.jobs > _MOST_JOBS_FOR_BITS:
        jobs, size = jobs_of(first_words), first_words.size
        place = jnp.where(jobs < 0, size, jobs * jobs.shape[1] + jnp.arange(jobs.shape[1], dtype=jnp.int32))
        seen = layout.put(jnp.ones(jobs.shape, jnp.int8), place, size).reshape(jobs.shape)
        return layout.total(jnp.add, lambda row: row.astype(jnp.int32), seen) == shape.jobs

    def bit_of(word: Array) -> Array:
        job = jobs_of(word)
        return jnp.where(job >> 5 == numbered(-(-shape.jobs // 32)), 1 << (job & 31), 0)

    seen = layout.total(jnp.bitwise_or, bit_of, first_words)
    return layout.fold(jnp.add, lax.population_count(seen)) == shape.jobs
