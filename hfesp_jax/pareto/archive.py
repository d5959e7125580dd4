"""The non-dominated set of everything evaluated, each pair of objectives once."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ..backend.sorting import argsort
from ..evaluation.genes import word_count
from ..evaluation.problem import Problem, Scores


class Archive(NamedTuple):
    """The first `size` entries hold the front, in ticks and by rising makespan."""

    genes: Array
    makespan: Array
    energy: Array
    size: Array
    evaluations: Array  # wraps at 2**32
    overflowed: Array  # a point found no room; `run` then repeats the batch with a larger archive


def empty_archive(problem: Problem) -> Archive:
    shape, capacity = problem.shape, problem.archive_capacity
    genes = jnp.zeros((capacity, word_count(shape), shape.jobs), jnp.int32)
    zeros = jnp.zeros(capacity, shape.score_type)
    return Archive(genes, zeros, zeros, jnp.int32(0), jnp.uint32(0), jnp.bool_(False))


def record(problem: Problem, archive: Archive, genes: Array, scores: Scores) -> Archive:
    """Count these evaluations, and keep what is new and non-dominated. Of equal points the oldest stays."""
    layout, capacity = problem.layout, len(archive.makespan)
    index = jnp.arange(capacity + len(genes), dtype=jnp.int32)
    # A vacant entry stands in for the first newcomer, and so drops out as a repeat.
    entry = jnp.where((index >= archive.size) & (index < capacity), capacity, index)
    makespan = jnp.concatenate([archive.makespan, scores.makespan])[entry]
    energy = jnp.concatenate([archive.energy, scores.energy])[entry]

    order = argsort(layout, makespan, energy)
    kept = (index == 0) | (energy[order] < jnp.roll(layout.running(jnp.minimum, energy[order]), 1))
    count = layout.running(jnp.add, kept.astype(jnp.int32))
    place = jnp.where(kept, jnp.minimum(count - 1, capacity), capacity)
    chosen = layout.kernel(lambda values, place: layout.put(values, place, capacity))(entry[order], place)

    old, new = jnp.minimum(chosen, capacity - 1), jnp.maximum(chosen - capacity, 0)
    return Archive(
        jnp.where((chosen < capacity)[:, None, None], archive.genes[old], genes[new]),
        makespan[chosen],
        energy[chosen],
        jnp.minimum(count[-1], capacity),
        archive.evaluations + len(genes),
        archive.overflowed | (count[-1] > capacity),
    )
