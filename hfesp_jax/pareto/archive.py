"""The non-dominated set of everything evaluated, each point once."""

from typing import Any, NamedTuple, cast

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
from ..model.fronts import non_dominated
from . import many


class Archive(NamedTuple):
    """The first `size` entries hold the front, in ticks and by the rise of the first objective."""

    genes: Array
    makespan: Array
    energy: Array
    size: Array
    evaluations: Array  # wraps at 2**32
    overflowed: Array  # a point found no room; `run` then repeats the batch with a larger archive

    @property
    def first(self) -> Array:
        """The fields have the names of the paper's objectives. Code that serves any pair reads these two."""
        return self[1]

    @property
    def second(self) -> Array:
        return self[2]

    @property
    def scores(self) -> Scores:
        return Scores(self.makespan, self.energy)


class ArchiveOfMany(NamedTuple):
    """An `Archive` for more than two objectives, or for a user's own. That one's fields are fixed."""

    genes: Array
    scores: Scores
    size: Array
    evaluations: Array
    overflowed: Array


def with_entries(archive: Any, genes: Array, scores: Scores) -> Any:
    """Of either kind."""
    if isinstance(archive, ArchiveOfMany):
        return archive._replace(genes=genes, scores=scores)
    return archive._replace(genes=genes, makespan=scores.first, energy=scores.second)


def empty_archive(problem: Problem) -> Archive:
    """Whatever the objectives, it has `genes`, `scores`, `size`, `evaluations` and `overflowed`."""
    shape, capacity = problem.shape, problem.archive_capacity
    genes = jnp.zeros((capacity, word_count(shape), shape.jobs), jnp.int32)
    scores = [jnp.zeros(capacity, each) for each in score_types(problem)]
    counters = jnp.int32(0), jnp.uint32(0), jnp.bool_(False)
    if shape.objectives:
        return cast(Archive, ArchiveOfMany(genes, named_scores(shape.objectives, *scores), *counters))
    return Archive(genes, scores[0], scores[1], *counters)


@array_code
def record(problem: Problem, archive: Archive, genes: Array, scores: Scores) -> Archive:
    """Count these evaluations, and keep what is new and non-dominated. Of equal points the oldest stays."""
    if problem.shape.objectives:
        return _with_many(problem.layout, archive, genes, scores)
    entries = entries_of(archive, scores)
    return merged(problem.layout, archive, genes, entries, argsort(problem.layout, *entries[1:]))


def _with_many(layout: Layout, archive: Archive, genes: Array, scores: Scores) -> Archive:
    capacity, is_kept = len(archive.genes), many.survivors(layout, archive.scores, archive.size, scores)
    columns = [jnp.concatenate(pair) for pair in zip(archive.scores, scores, strict=True)]
    chosen = argsort(layout, (~is_kept).astype(jnp.int32), *columns)[:capacity]
    kept_scores = jax.tree.unflatten(jax.tree.structure(archive.scores), [each[chosen] for each in columns])
    return _after_recording(archive, genes, chosen, kept_scores, is_kept.sum(dtype=jnp.int32))


def _after_recording(archive: Archive, genes: Array, chosen: Array, scores: Scores, count: Array) -> Archive:
    """`chosen` numbers the archive's entries and then the newcomers. `count` of all are on the front."""
    capacity = len(archive.genes)
    old, new = jnp.minimum(chosen, capacity - 1), jnp.maximum(chosen - capacity, 0)
    kept = jnp.where((chosen < capacity)[:, None, None], archive.genes[old], genes[new])
    return with_entries(archive, kept, scores)._replace(
        size=jnp.minimum(count, capacity),
        evaluations=archive.evaluations + len(genes),
        overflowed=archive.overflowed | (count > capacity),
    )


def entries_of(archive: Archive, scores: Scores) -> tuple[Array, Array, Array]:
    """The archive's and then the newcomers: which each stands for, and its two scores."""
    capacity = len(archive.first)
    index = jnp.arange(capacity + len(scores.first), dtype=jnp.int32)
    # A vacant entry stands in for the first newcomer, and so drops out as a repeat.
    entry = jnp.where((index >= archive.size) & (index < capacity), capacity, index)
    first = jnp.concatenate([archive.first, scores.first])[entry]
    return entry, first, jnp.concatenate([archive.second, scores.second])[entry]


def merged(layout: Layout, archive: Archive, genes: Array, entries: tuple[Array, ...], order: Array) -> Archive:
    """`record`, given the order of the entries by their scores."""
    (entry, first, second), capacity = entries, len(archive.first)
    index = jnp.arange(len(entry), dtype=jnp.int32)
    kept = (index == 0) | (second[order] < jnp.roll(layout.running(jnp.minimum, second[order]), 1))
    count = layout.running(jnp.add, kept.astype(jnp.int32))
    place = jnp.where(kept, jnp.minimum(count - 1, capacity), capacity)
    chosen = layout.kernel(lambda values, place: layout.put(values, place, capacity))(entry[order], place)
    return _after_recording(archive, genes, chosen, Scores(first[chosen], second[chosen]), count[-1])


def record_on_host(archive: Any, genes: np.ndarray, scores: Scores) -> Archive:
    """`record` in NumPy, which compiles nothing."""
    size, capacity = int(archive.size), len(archive.first)
    everyone = [
        np.concatenate([old[:size], new]) for old, new in zip(archive[:3], (genes, *scores), strict=True)
    ]
    front = non_dominated(range(size + len(genes)), lambda n: (everyone[1][n], everyone[2][n]))
    kept = [np.zeros_like(old) for old in archive[:3]]
    for place, values in zip(kept, everyone, strict=True):
        place[: len(front)] = values[front[:capacity]]
    counted = np.uint32((int(archive.evaluations) + len(genes)) % 2**32)
    overflowed = archive.overflowed | (len(front) > capacity)
    return Archive._make([*kept, np.int32(min(len(front), capacity)), counted, overflowed])
