"""The pure evaluators, which take whole populations, give ticks, and work under `jit` and `vmap`.

A population is cut into tiles, and each tile is decoded by one kernel into a `Scored`. A user's chromosomes
take `checked_tile`, which also validates them. A search's genes are valid already, and take `score_lanes`.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap
from numpy.typing import ArrayLike

from ..backend import settings
from ..backend.array_types import AnyArray
from ..backend.layout import ceil_div, numbered
from ..backend.meshes import shard_by_shard
from ..backend.trees import map_leaves
from ..model.instance.objectives import USUAL
from ..model.simulation.chromosomes import USUAL_DECODING, as_integers, as_keys, chosen_by_keys, require_shapes
from . import genes as packing
from .decoder import Outcome, busiest_of, outcome_of
from .fused import kernel as fused
from .own_objectives import all_scores, worst_score
from .paper.in_order import all_positions
from .problem import Problem, require_single, scale_of, with_engine_updated
from .scores import Scores, named_scores
from .timetables import Recorded, Timetable, by_job_and_stage, from_lanes, from_threads, timetables_from

_MOST_JOBS_FOR_BITS = 320  # a bit set costs jobs / 32 for each job; beyond this, marking a table is cheaper

_Chromosomes = tuple[Array, Array]  # `order` and `machines`
_Population = TypeVar("_Population")  # chromosomes or genes, with the individuals as the first axis
_Result = TypeVar("_Result")  # a pytree of arrays, likewise


class Scored(NamedTuple):
    """What a decoder's kernel finds for each individual."""

    measures: tuple[Array, ...]  # those that are objectives; the largest integer for an invalid chromosome
    busiest: Array | None  # the first of the machines that use most energy
    recorded: Recorded | None  # what timetables are made from, if they are wanted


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
    columns = _for_chromosomes(_scores_of_chromosomes, problem, order, machines, decoding)
    scores = named_scores(problem.objectives, *columns)
    if not as_floats:
        return scores
    in_units = (column.astype(float) / scale_of(problem, number) for number, column in enumerate(scores))
    return named_scores(problem.objectives, *(jnp.where(scores.valid, column, jnp.inf) for column in in_units))


@settings.array_code
def timetables(
    problem: Problem, order: ArrayLike, machines: ArrayLike | None = None, *, decoding: str = USUAL_DECODING
) -> Timetable:
    """The timetables of the chromosomes that `score` takes, as arrays `[..., jobs, stages]` in ticks."""
    return _for_chromosomes(_timetables_of_chromosomes, problem, order, machines, decoding)


@settings.array_code
def score_genes(problem: Problem, genes: Array, decoding: str = USUAL_DECODING) -> Scores:
    """`score` for `genes[population, word, position]` that are known to be valid."""
    return score_with_load(with_engine_updated(require_single(problem)), genes, decoding)[0]


def score_with_load(problem: Problem, genes: Array, decoding: str = USUAL_DECODING) -> tuple[Scores, Array]:
    """The scores, and for each individual the first of the machines that use most energy."""
    return _over_population(_scores_of_genes, problem.shape.decoding(decoding), require_single(problem), genes)


def timetables_of_genes(problem: Problem, genes: Array, decoding: str) -> Timetable:
    """`timetables` for `genes[population, word, position]` that are known to be valid."""
    tile = partial(_trusted_tile, decoding=decoding, recording=True)
    return by_job_and_stage(problem.shape, problem.layout.map_tiles(tile, problem, genes, _timetables))


def scores_from(problem: Problem, scored: Scored) -> Scores:
    """The scores in all objectives. This runs outside the kernel, since a user's function may do anything."""
    objectives = problem.shape.objectives or USUAL
    if not scored.recorded:
        return named_scores(objectives, *scored.measures)
    batch = by_job_and_stage(problem.shape, _timetables(problem, scored))
    return named_scores(objectives, *all_scores(problem, scored.measures, batch))


def narrowed(values: AnyArray) -> AnyArray:
    """The integers in at most 32 bits. One that was out of range for a chromosome still is."""
    if values.dtype.itemsize <= 4:
        return values
    return within_32_bits(values if settings.x64() else np.asarray(values)).astype("int32")


def within_32_bits(values: AnyArray) -> AnyArray:
    """The integers in their own type, but clipped so that a cast to int32 will not wrap them into range."""
    if values.dtype.itemsize <= 4:
        return values
    if isinstance(values, np.ndarray) and 0 <= np.bitwise_or.reduce(values, axis=None) < 2**31:
        return values  # the usual case, in half the time of clipping
    return values.clip(-1 if values.dtype.kind == "i" else 0, 2**31 - 1)


def _for_chromosomes(
    function: Callable[[Problem, _Chromosomes, str], _Result],
    problem: Problem,
    order: ArrayLike,
    machines: ArrayLike | None,
    decoding: str,
) -> _Result:
    """Applies a function of a flat population to a user's chromosomes or keys, which have any leading axes."""
    problem = with_engine_updated(require_single(problem))
    shape, decoding = problem.shape, problem.shape.decoding(decoding)
    if machines is None:
        keys = jnp.asarray(as_keys(order, shape.jobs, shape.stages))
        order, machines = chosen_by_keys(keys, problem.eligible, problem.eligible_count, shape.offsets)
    population = narrowed(as_integers(order, "order")), narrowed(as_integers(machines, "machines"))
    require_shapes(shape.jobs, shape.stages, *population, None)

    def of_shard(problem: Problem, shard: _Chromosomes) -> _Result:
        order, machines = shard
        flat = order.reshape(-1, shape.jobs), machines.reshape(-1, shape.jobs, shape.stages)
        result = _over_population(function, decoding, problem, flat)
        return map_leaves(lambda values: values.reshape(*order.shape[:-1], *values.shape[1:]), result)

    return shard_by_shard(of_shard, problem, cast(_Chromosomes, population), population[0].ndim - 1)


def _scores_of_chromosomes(problem: Problem, population: _Chromosomes, decoding: str) -> Scores:
    """Checks and scores a flat population of a user's chromosomes, tile by tile."""
    tile = partial(checked_tile, decoding=decoding)
    return problem.layout.map_tiles(tile, problem, population, scores_from)


def _timetables_of_chromosomes(problem: Problem, population: tuple[Array, Array], decoding: str) -> Timetable:
    """Checks a flat population of a user's chromosomes, and makes their timetables, tile by tile."""
    tile = partial(checked_tile, decoding=decoding, recording=True)
    return by_job_and_stage(problem.shape, problem.layout.map_tiles(tile, problem, population, _timetables))


def _scores_of_genes(problem: Problem, genes: Array, decoding: str) -> tuple[Scores, Array]:
    """The scores of valid genes, and each individual's busiest machine, tile by tile."""

    def with_busiest(problem: Problem, scored: Scored) -> tuple[Scores, Array]:
        assert scored.busiest is not None
        return scores_from(problem, scored), scored.busiest

    tile = partial(_trusted_tile, decoding=decoding)
    return problem.layout.map_tiles(tile, problem, genes, with_busiest)


def _timetables(problem: Problem, scored: Scored) -> Timetable:
    """A tile's timetables as arrays `[individuals, operations]`, from what its decoder has recorded."""
    assert scored.recorded
    is_valid = scored.measures[0] != worst_score(problem.shape.score_type)
    return timetables_from(problem, scored.recorded, is_valid)


def _over_population(
    function: Callable[[Problem, _Population, str], _Result],
    decoding: str,
    problem: Problem,
    population: _Population,
) -> _Result:
    """`function(problem, population, decoding)`, with a rule of our own for `vmap` where that is possible."""
    if problem.layout.cores > 1:  # work can be shared among cores only at the top level, and not inside a `jit`
        return function(problem, population, decoding)
    result: _Result = _batchable(function, decoding, problem, population)
    return result


@partial(jax.jit, static_argnums=(0, 1))
def _batchable(
    function: Callable[[Problem, _Population, str], _Result],
    decoding: str,
    problem: Problem,
    population: _Population,
) -> _Result:
    """Under `vmap`, a batch of populations becomes one large population, and a batch of problems a loop."""

    @custom_vmap
    def apply(problem: Problem, population: _Population) -> _Result:
        return function(problem, population, decoding)

    @apply.def_vmap
    @settings.array_code
    def apply_batch(
        size: int, is_batched: Sequence[object], problem: Problem, population: _Population
    ) -> tuple[_Result, object]:
        """`is_batched` mirrors the two arguments, and tells for each array whether it has the batch axis."""

        def with_batch_axis(has_it: bool, values: Array) -> Array:
            return values if has_it else jnp.broadcast_to(values, (size, *values.shape))

        population = jax.tree.map(with_batch_axis, is_batched[1], population)
        tables, structure = jax.tree.flatten(problem)
        table_differs = jax.tree.leaves(is_batched[0])

        def apply_to_one(item: tuple[list[Array | None], _Population]) -> _Result:
            differing, individuals = item
            leaves = [
                shared if table is None else table for table, shared in zip(differing, tables, strict=True)
            ]
            result: _Result = apply(jax.tree.unflatten(structure, leaves), individuals)
            return result

        if any(table_differs):
            # Under noise only the times differ, and a copy of each calendar for each scenario would be large.
            differing = [
                table if differs else None for table, differs in zip(tables, table_differs, strict=True)
            ]
            results = lax.map(apply_to_one, (differing, population))
        else:
            # Populations of one instance become one large population, which fills the lanes.
            results = apply(
                problem, map_leaves(lambda values: values.reshape(-1, *values.shape[2:]), population)
            )
            results = map_leaves(lambda values: values.reshape(size, -1, *values.shape[1:]), results)
        return results, jax.tree.map(lambda _: True, results)

    result: _Result = apply(problem, population)
    return result


def _trusted_tile(problem: Problem, genes: Array, decoding: str, recording: bool = False) -> Scored:
    """`score_lanes` for a tile of valid genes whose first axis is the individuals."""
    return score_lanes(problem, problem.layout.transposed(genes), decoding, recording)


def score_lanes(
    problem: Problem, words: Array, decoding: str = USUAL_DECODING, recording: bool = False
) -> Scored:
    """Decodes a tile of valid genes, `words[position, word, lanes]`, and finds each one's busiest machine."""
    decoding, recording = problem.shape.decoding(decoding), recording or problem.shape.has_own_objectives
    if problem.layout.fused:
        output = fused.of_genes(problem, words, decoding, recording)
        recorded = from_threads(problem, words, output.records) if recording else None
        return Scored(output.scores, output.busiest, recorded)
    outcome = outcome_of(problem, words, decoding, with_loads=True, with_timing=recording)
    # Eligibility is still checked, since `with_times` can make a machine ineligible that the operators draw.
    scored = _scored(problem, words, outcome, outcome.eligible, recording)
    return scored._replace(busiest=busiest_of(problem.layout, outcome.energy))


def checked_tile(problem: Problem, tile: tuple[Array, Array], decoding: str, recording: bool = False) -> Scored:
    """Checks and decodes a tile of chromosomes, `order[lanes, jobs]` and `machines[lanes, jobs, stages]`."""
    recording = recording or problem.shape.has_own_objectives
    if problem.layout.fused:
        output = fused.of_chromosomes(problem, *tile, decoding, recording)
        recorded = from_threads(problem, _words_of(problem, tile), output.records) if recording else None
        return Scored(output.scores, None, recorded)
    words = _words_of(problem, tile)
    outcome = outcome_of(problem, words, decoding, with_loads=False, with_timing=recording)
    is_valid = _is_permutation(problem, words[:, 0]) & outcome.eligible
    return _scored(problem, words, outcome, is_valid, recording)


def _scored(problem: Problem, words: Array, outcome: Outcome, is_valid: Array, recording: bool) -> Scored:
    """A decoder's outcome as a `Scored`, in which an invalid chromosome scores the largest integer."""
    measures = tuple(jnp.where(is_valid, scores, worst_score(scores.dtype)) for scores in outcome.scores)
    recorded = from_lanes(problem, words, outcome.timing) if recording and outcome.timing else None
    return Scored(measures, None, recorded)


def _words_of(problem: Problem, tile: _Chromosomes) -> Array:
    """Packs a tile of chromosomes into `words[position, word, lanes]`.

    A position with a number out of range becomes job 0 on machine 0, so that decoding it is safe, and gets the
    sign bit in its first word.
    """
    shape, layout = problem.shape, problem.layout
    order, machines = (values.astype(jnp.int32) for values in tile)
    by_stage = [machines[..., stage] for stage in range(shape.stages)]
    with_counts = zip([order, *by_stage], [problem.jobs, *shape.machines], strict=True)
    # As an unsigned number, a negative value is too large as well.
    in_range = reduce(
        jnp.logical_and, (values.astype(jnp.uint32) < jnp.uint32(count) for values, count in with_counts)
    )
    sign_bit = jnp.int32(-(2**31))
    packed = [
        jnp.where(in_range, word, sign_bit * (number == 0))
        for number, word in enumerate(packing.pack_words(shape, order, by_stage))
    ]
    if not shape.is_padded:
        return layout.transposed(jnp.stack(packed, axis=1))

    # In a padded shape the chromosomes lie end to end in the tile's arrays, with all the padding behind them.
    flat = layout.cut(jnp.stack(packed).reshape(-1))
    first_entries = numbered(len(packed)) * order.size + jnp.arange(len(order), dtype=jnp.int32) * problem.jobs

    def fetch(_: None, position: Array) -> tuple[None, Array]:
        return None, layout.take(flat, first_entries + position)

    _, words = layout.scan(fetch, None, all_positions(problem), used=problem.jobs)
    return words


def _is_permutation(problem: Problem, first_words: Array) -> Array:
    """Whether each lane has every job once. `first_words[position, lanes]` are the words with the jobs.

    It counts the different jobs that it sees, in a table or else in a bit set.
    """
    shape, layout = problem.shape, problem.layout
    job_count: Array | int = problem.jobs

    def jobs_of(word: Array) -> Array:
        return jnp.where(word < 0, -1, packing.job_of(shape, [word]))

    if layout.wide or shape.jobs > _MOST_JOBS_FOR_BITS:
        jobs, size = jobs_of(first_words), first_words.size
        is_job = (jobs >= 0) & (numbered(shape.jobs) < job_count)
        index = jnp.where(~is_job, size, jobs * jobs.shape[1] + jnp.arange(jobs.shape[1], dtype=jnp.int32))
        seen = layout.put(jnp.ones(jobs.shape, jnp.int8), index, size).reshape(jobs.shape)
        return layout.total(jnp.add, lambda row: row.astype(jnp.int32), seen) == job_count

    def bit_of(word: Array) -> Array:
        job = jobs_of(word)
        return jnp.where(job >> 5 == numbered(ceil_div(shape.jobs, 32)), 1 << (job & 31), 0)

    seen = layout.total(jnp.bitwise_or, bit_of, first_words, job_count)
    return layout.fold(jnp.add, lax.population_count(seen)) == job_count
