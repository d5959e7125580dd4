"""The archive: the non-dominated set of everything that a search has evaluated, with each point once.

Its arrays have a fixed capacity, so that it can be part of a compiled loop's state.
"""

from typing import NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..backend.layout import Layout
from ..backend.settings import array_code
from ..backend.sorting import argsort
from ..evaluation.genes import word_count
from ..evaluation.own_objectives import score_types
from ..evaluation.problem import Problem
from ..evaluation.scores import Scores, named_scores
from ..model.results.fronts import non_dominated
from . import many


class Archive(NamedTuple):
    """The first `size` entries hold the front, in ticks and in ascending order of the first objective."""

    genes: Array  # [capacity, words, positions]
    makespan: Array  # [capacity], the first objective, whichever that is
    energy: Array  # [capacity], the second objective
    size: Array
    evaluations: Array  # how many individuals were recorded; it wraps at 2**32
    overflowed: Array  # whether a point did not fit; `run` then repeats the batch with a larger archive

    @property
    def first(self) -> Array:
        """The first objective. The fields have the paper's names, so code for any pair reads this instead."""
        return self[1]

    @property
    def second(self) -> Array:
        """The second objective."""
        return self[2]

    @property
    def scores(self) -> Scores:
        """Both objectives, for all entries up to the capacity."""
        return Scores(self.makespan, self.energy)


class ArchiveOfMany(NamedTuple):
    """The archive for more than two objectives, or for a user's own.

    It is a class of its own because the fields of `Archive` are public and are stored in checkpoints.
    """

    genes: Array
    scores: Scores
    size: Array
    evaluations: Array
    overflowed: Array


AnyArchive = TypeVar("AnyArchive", Archive, ArchiveOfMany)


def with_entries(archive: AnyArchive, genes: Array, scores: Scores) -> AnyArchive:
    """An archive of either kind with other genes and scores, and the same counters."""
    if isinstance(archive, ArchiveOfMany):
        return archive._replace(genes=genes, scores=scores)
    return archive._replace(genes=genes, makespan=scores.first, energy=scores.second)


def empty_archive(problem: Problem) -> Archive:
    """An archive with no points.

    Whatever the objectives, it has `genes`, `scores`, `size`, `evaluations` and `overflowed`.
    """
    shape, capacity = problem.shape, problem.archive_capacity
    genes = jnp.zeros((capacity, word_count(shape), shape.jobs), jnp.int32)
    scores = [jnp.zeros(capacity, dtype) for dtype in score_types(problem)]
    counters = jnp.int32(0), jnp.uint32(0), jnp.bool_(False)
    if shape.objectives:
        return cast(Archive, ArchiveOfMany(genes, named_scores(shape.objectives, *scores), *counters))
    return Archive(genes, scores[0], scores[1], *counters)


@array_code
def record(problem: Problem, archive: Archive, genes: Array, scores: Scores) -> Archive:
    """Count these evaluations, and keep what is new and non-dominated. Of equal points the oldest stays."""
    if problem.shape.objectives:
        return _record_with_many_objectives(problem.layout, archive, genes, scores)
    entries = entries_of(archive, scores)
    _, first, second = entries
    return merged(problem.layout, archive, genes, entries, argsort(problem.layout, first, second))


def _record_with_many_objectives(layout: Layout, archive: Archive, genes: Array, scores: Scores) -> Archive:
    """`record` for an `ArchiveOfMany`, which compares every newcomer with every other point."""
    is_kept = many.survivors(layout, archive.scores, archive.size, scores)
    columns = [jnp.concatenate(pair) for pair in zip(archive.scores, scores, strict=True)]
    chosen = argsort(layout, (~is_kept).astype(jnp.int32), *columns)[: len(archive.genes)]
    kept_scores = jax.tree.unflatten(jax.tree.structure(archive.scores), [column[chosen] for column in columns])
    return _after_recording(archive, genes, chosen, kept_scores, is_kept.sum(dtype=jnp.int32))


def _after_recording(archive: Archive, genes: Array, chosen: Array, scores: Scores, count: Array) -> Archive:
    """The archive with the `chosen` entries, which have these `scores`. The whole front has `count` points.

    Entries are numbered through the archive's capacity, and then through the newcomers' `genes`.
    """
    capacity = len(archive.genes)
    in_archive, in_newcomers = jnp.minimum(chosen, capacity - 1), jnp.maximum(chosen - capacity, 0)
    kept_genes = jnp.where((chosen < capacity)[:, None, None], archive.genes[in_archive], genes[in_newcomers])
    return with_entries(archive, kept_genes, scores)._replace(
        size=jnp.minimum(count, capacity),
        evaluations=archive.evaluations + len(genes),
        overflowed=archive.overflowed | (count > capacity),
    )


def entries_of(archive: Archive, scores: Scores) -> tuple[Array, Array, Array]:
    """The archive's entries and then the newcomers, in one list: each one's number, and its two objectives."""
    capacity = len(archive.first)
    index = jnp.arange(capacity + len(scores.first), dtype=jnp.int32)
    # A vacant entry takes the number and scores of the first newcomer, and so drops out as a repeat.
    numbers = jnp.where((index >= archive.size) & (index < capacity), capacity, index)
    first = jnp.concatenate([archive.first, scores.first])[numbers]
    second = jnp.concatenate([archive.second, scores.second])[numbers]
    return numbers, first, second


def merged(layout: Layout, archive: Archive, genes: Array, entries: tuple[Array, ...], order: Array) -> Archive:
    """The rest of `record`, given the result of `entries_of` and the stable `order` of that by both objectives.

    In that order, a point is on the front if its second objective is lower than that of all points before it.
    """
    numbers, first, second = entries
    capacity = len(archive.first)
    index = jnp.arange(len(numbers), dtype=jnp.int32)
    is_kept = (index == 0) | (second[order] < jnp.roll(layout.running(jnp.minimum, second[order]), 1))
    kept_so_far = layout.running(jnp.add, is_kept.astype(jnp.int32))
    slots = jnp.where(is_kept, jnp.minimum(kept_so_far - 1, capacity), capacity)  # `put` drops `capacity`
    chosen = layout.kernel(lambda values, slots: layout.put(values, slots, capacity))(numbers[order], slots)
    return _after_recording(archive, genes, chosen, Scores(first[chosen], second[chosen]), kept_so_far[-1])


def record_on_host(archive: Archive, genes: np.ndarray, scores: Scores) -> Archive:
    """`record` for two objectives in NumPy, which compiles nothing."""
    size, capacity = int(archive.size), len(archive.first)
    old_columns = archive.genes, archive.first, archive.second
    columns = [
        np.concatenate([old[:size], new]) for old, new in zip(old_columns, (genes, *scores), strict=True)
    ]
    _, first, second = columns
    front = non_dominated(range(size + len(genes)), lambda number: (first[number], second[number]))
    kept_columns = [np.zeros_like(old) for old in old_columns]
    for kept, column in zip(kept_columns, columns, strict=True):
        kept[: len(front)] = column[front[:capacity]]
    evaluations = np.uint32((int(archive.evaluations) + len(genes)) % 2**32)
    overflowed = archive.overflowed | (len(front) > capacity)
    return Archive._make([*kept_columns, np.int32(min(len(front), capacity)), evaluations, overflowed])
