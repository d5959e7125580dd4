"""The pure evaluators: whole populations in, ticks out, fit for `jit` and `vmap`."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap
from numpy.typing import ArrayLike

from ..backend import settings
from ..backend.layout import numbered
from ..backend.meshes import shard_by_shard
from ..model.chromosomes import USUAL_DECODING, as_integers, as_keys, chosen_by_keys, require_shapes
from ..model.objectives import USUAL
from . import genes as packing
from .decoder import Outcome, busiest_of, outcome_of
from .fused import kernel as fused
from .in_order import row_numbers
from .own_objectives import all_scores, worst_score
from .problem import Problem, in_step, require_single, scale_of
from .scores import Scores, named_scores
from .timetables import Recorded, Timetable, by_job_and_stage, from_lanes, from_threads, timetables_from

_MOST_JOBS_FOR_BITS = 320  # a bit set costs jobs / 32 for each job; beyond this, marking a table is cheaper


class Scored(NamedTuple):
    """What a decoder's kernel finds for each individual."""

    measures: tuple[Array, ...]  # see `Shape.measure_count`; the largest integer for an invalid chromosome
    busiest: Array | None  # the first of the machines that use most energy
    recorded: Recorded | None


@settings.array_code
def score(
    problem: Problem,
    order: ArrayLike,
    machines: ArrayLike | None = None,
    *,
    decoding: str = USUAL_DECODING,
    as_floats: bool = False,
) -> Scores:
    """The problem's objectives, in ticks, of `order[..., jobs]` and `machines[..., jobs, stages]`.

    With no `machines`, `order` is random keys, `[..., jobs × (1 + stages)]`, as for `evaluate`.

    Compiled code cannot raise, so an invalid chromosome scores the largest number in each objective, as do keys
    with a NaN. One that ends after a tariff's `until` scores half of that, rounded up, plus the ticks by which
    it does. A sum of such scores overflows, so look at `Scores.valid` first, or ask for them `as_floats`: in
    the instance's own units, with infinity for both of these.
    """
    found = _for_chromosomes(_scores_of_chromosomes, problem, order, machines, decoding)
    scores = named_scores(problem.objectives, *found)
    if not as_floats:
        return scores
    in_units = (each.astype(float) / scale_of(problem, number) for number, each in enumerate(scores))
    return named_scores(problem.objectives, *(jnp.where(scores.valid, each, jnp.inf) for each in in_units))


@settings.array_code
def timetables(
    problem: Problem, order: ArrayLike, machines: ArrayLike | None = None, *, decoding: str = USUAL_DECODING
) -> Timetable:
    """The timetables of the chromosomes that `score` takes, as arrays `[..., jobs, stages]` in ticks."""
    return _for_chromosomes(_timetables_of_chromosomes, problem, order, machines, decoding)


@settings.array_code
def score_genes(problem: Problem, genes: Array, decoding: str = USUAL_DECODING) -> Scores:
    """`score` for `genes[population, word, row]` that are known to be valid."""
    return score_with_load(in_step(require_single(problem)), genes, decoding)[0]


def score_with_load(problem: Problem, genes: Array, decoding: str = USUAL_DECODING) -> tuple[Scores, Array]:
    """The scores, and for each individual the first of the machines that use most energy."""
    return _over_population(_scores_of_genes, problem.shape.decoding(decoding), require_single(problem), genes)


def timetables_of_genes(problem: Problem, genes: Array, decoding: str) -> Timetable:
    tile = partial(_trusted_tile, decoding=decoding, recording=True)
    return by_job_and_stage(problem.shape, problem.layout.map_tiles(tile, problem, genes, _timetables))


def scores_from(problem: Problem, scored: Scored) -> Scores:
    """Outside of a kernel, since a user's function may do anything, such as sort."""
    columns = (
        all_scores(problem, scored.measures, by_job_and_stage(problem.shape, _timetables(problem, scored)))
        if scored.recorded
        else scored.measures
    )
    return named_scores(problem.shape.objectives or USUAL, *columns)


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


def _for_chromosomes(
    function: Callable[..., Any], problem: Problem, order: Any, machines: Any, decoding: str
) -> Any:
    """`function(problem, population, decoding)` for what users give, which has any leading axes."""
    problem = in_step(require_single(problem))
    shape, decoding = problem.shape, problem.shape.decoding(decoding)
    if machines is None:
        keys = jnp.asarray(as_keys(order, shape.jobs, shape.stages))
        order, machines = chosen_by_keys(keys, problem.eligible, problem.eligible_count, shape.offsets)
    order, machines = narrowed(as_integers(order, "order")), narrowed(as_integers(machines, "machines"))
    require_shapes(shape.jobs, shape.stages, order, machines, None)

    def of_shard(problem: Problem, population: tuple[Array, Array]) -> Any:
        order, machines = population
        flat = order.reshape(-1, shape.jobs), machines.reshape(-1, shape.jobs, shape.stages)
        found = _over_population(function, decoding, problem, flat)
        return jax.tree.map(lambda values: values.reshape(*order.shape[:-1], *values.shape[1:]), found)

    return shard_by_shard(of_shard, problem, (order, machines), order.ndim - 1)


def _scores_of_chromosomes(problem: Problem, population: tuple[Array, Array], decoding: str) -> Scores:
    return problem.layout.map_tiles(partial(checked_tile, decoding=decoding), problem, population, scores_from)


def _timetables_of_chromosomes(problem: Problem, population: tuple[Array, Array], decoding: str) -> Timetable:
    tile = partial(checked_tile, decoding=decoding, recording=True)
    return by_job_and_stage(problem.shape, problem.layout.map_tiles(tile, problem, population, _timetables))


def _scores_of_genes(problem: Problem, genes: Array, decoding: str) -> tuple[Scores, Array]:
    def with_load(problem: Problem, scored: Scored) -> tuple[Scores, Array | None]:
        return scores_from(problem, scored), scored.busiest

    return problem.layout.map_tiles(partial(_trusted_tile, decoding=decoding), problem, genes, with_load)


def _timetables(problem: Problem, scored: Scored) -> Timetable:
    assert scored.recorded
    return timetables_from(
        problem, scored.recorded, scored.measures[0] != worst_score(problem.shape.score_type)
    )


def _over_population(function: Callable[..., Any], decoding: str, problem: Problem, population: Any) -> Any:
    if problem.layout.cores > 1:  # phases are cut at the top level only
        return function(problem, population, decoding)
    return _batchable(function, decoding, problem, population)


@partial(jax.jit, static_argnums=(0, 1))
def _batchable(function: Callable[..., Any], decoding: str, problem: Problem, population: Any) -> Any:
    @custom_vmap
    def apply(problem: Problem, population: Any) -> Any:
        return function(problem, population, decoding)

    @apply.def_vmap
    @settings.array_code
    def apply_batch(size: int, batched: Any, problem: Problem, population: Any) -> Any:
        def stack(is_batched: bool, x: Array) -> Array:
            return x if is_batched else jnp.broadcast_to(x, (size, *x.shape))

        def apply_to_one(own: tuple[list[Array | None], Any]) -> Any:
            leaves = [shared if leaf is None else leaf for leaf, shared in zip(own[0], tables, strict=True)]
            return apply(jax.tree.unflatten(structure, leaves), own[1])

        population, (tables, structure) = jax.tree.map(stack, batched[1], population), jax.tree.flatten(problem)
        if any(differ := jax.tree.leaves(batched[0])):
            # Under noise only the times differ, and a copy of each calendar for each scenario would be large.
            own_tables = [table if differs else None for table, differs in zip(tables, differ, strict=True)]
            results = lax.map(apply_to_one, (own_tables, population))
        else:
            # Populations of one instance become one large population, which fills the lanes.
            results = apply(problem, jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), population))
            results = jax.tree.map(lambda x: x.reshape(size, -1, *x.shape[1:]), results)
        return results, jax.tree.map(lambda _: True, results)

    return apply(problem, population)


def _trusted_tile(problem: Problem, genes: Array, decoding: str, recording: bool = False) -> Scored:
    return score_lanes(problem, problem.layout.transposed(genes), decoding, recording)


def score_lanes(
    problem: Problem, words: Array, decoding: str = USUAL_DECODING, recording: bool = False
) -> Scored:
    """Of a tile of valid genes, `words[row, word, lanes]`."""
    decoding, recording = problem.shape.decoding(decoding), recording or problem.shape.has_own_objectives
    if problem.layout.fused:
        found = fused.of_genes(problem, words, decoding, recording)
        return Scored(
            found.scores, found.busiest, from_threads(problem, words, found.records) if recording else None
        )
    outcome = outcome_of(problem, words, decoding, with_loads=True, with_timing=recording)
    # Other times can make a machine ineligible that the operators still draw.
    scored = _scored(problem, words, outcome, outcome.eligible, recording)
    return scored._replace(busiest=busiest_of(problem.layout, outcome.energy))


def checked_tile(problem: Problem, tile: tuple[Array, Array], decoding: str, recording: bool = False) -> Scored:
    recording = recording or problem.shape.has_own_objectives
    if problem.layout.fused:
        found = fused.of_chromosomes(problem, *tile, decoding, recording)
        recorded = from_threads(problem, _words_of(problem, tile), found.records) if recording else None
        return Scored(found.scores, None, recorded)
    words = _words_of(problem, tile)
    outcome = outcome_of(problem, words, decoding, with_loads=False, with_timing=recording)
    return _scored(problem, words, outcome, _is_permutation(problem, words[:, 0]) & outcome.eligible, recording)


def _scored(problem: Problem, words: Array, outcome: Outcome, is_valid: Array, recording: bool) -> Scored:
    measures = tuple(jnp.where(is_valid, each, worst_score(each.dtype)) for each in outcome.scores)
    return Scored(
        measures, None, from_lanes(problem, words, outcome.timing) if recording and outcome.timing else None
    )


def _words_of(problem: Problem, tile: tuple[Array, Array]) -> Array:
    """`[row, word, lanes]`. A row that is out of range becomes job 0 on machine 0, flagged by the sign bit.

    In a roomy shape the chromosomes lie end to end in the tile's arrays, with all the spare room behind them.
    """
    shape, layout, (order, machines) = problem.shape, problem.layout, (each.astype(jnp.int32) for each in tile)
    columns = [machines[..., stage] for stage in range(shape.stages)]
    pairs = zip([order, *columns], [problem.jobs, *shape.machines], strict=True)
    in_range = reduce(
        jnp.logical_and, (values.astype(jnp.uint32) < jnp.uint32(count) for values, count in pairs)
    )
    sign = jnp.int32(-(2**31))
    packed = [
        jnp.where(in_range, word, sign * (n == 0))
        for n, word in enumerate(packing.pack_words(shape, order, columns))
    ]
    if not shape.roomy:
        return layout.transposed(jnp.stack(packed, axis=1))
    flat = layout.cut(jnp.stack(packed).reshape(-1))
    first_rows = numbered(len(packed)) * order.size + jnp.arange(len(order), dtype=jnp.int32) * problem.jobs

    def fetch(_: None, row: Array) -> tuple[None, Array]:
        return None, layout.take(flat, first_rows + row)

    return layout.scan(fetch, None, row_numbers(problem), used=problem.jobs)[1]


def _is_permutation(problem: Problem, first_words: Array) -> Array:
    shape, layout = problem.shape, problem.layout

    def jobs_of(word: Array) -> Array:
        return jnp.where(word < 0, -1, packing.job_of(shape, [word]))

    if layout.wide or shape.jobs > _MOST_JOBS_FOR_BITS:
        jobs, size = jobs_of(first_words), first_words.size
        is_job = (jobs >= 0) & (numbered(shape.jobs) < problem.jobs)
        place = jnp.where(~is_job, size, jobs * jobs.shape[1] + jnp.arange(jobs.shape[1], dtype=jnp.int32))
        seen = layout.put(jnp.ones(jobs.shape, jnp.int8), place, size).reshape(jobs.shape)
        return layout.total(jnp.add, lambda row: row.astype(jnp.int32), seen) == problem.jobs

    def bit_of(word: Array) -> Array:
        job = jobs_of(word)
        return jnp.where(job >> 5 == numbered(-(-shape.jobs // 32)), 1 << (job & 31), 0)

    seen = layout.total(jnp.bitwise_or, bit_of, first_words, problem.jobs)
    return layout.fold(jnp.add, lax.population_count(seen)) == problem.jobs
