"""Partially mapped crossover (PMX): a child has a range of positions from its mate, the rest from its parent.

A job keeps the machines that it has in the individual that it comes from. If the range brings in a job that the
parent has outside of it, the job that was displaced from the range takes that position.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..backend.fused.layouts import KernelLayout
from ..backend.layout import numbered
from ..backend.settings import array_code
from ..evaluation.genes import job_of
from ..evaluation.problem import Problem
from . import random_bits


class Crossings(NamedTuple):
    """Each child is the individual `parent`, with the positions from `low` to `high` taken from `mate`."""

    parent: Array
    mate: Array
    low: Array
    high: Array  # included in the range; -1 for a child that is a plain copy


@array_code
def crossover(key: Array, problem: Problem, genes: Array, parents: Array, probability: Array | float) -> Array:
    """Make a child for each index in `parents`, by partially mapped crossover.

    Entries 0 and 1 of `parents` are a couple, then 2 and 3, and so on. A couple crosses with this probability,
    and otherwise its children are copies.
    """
    return exchange_ranges(problem, genes, draw_crossings(key, problem, parents, probability))


def draw_crossings(key: Array, problem: Problem, parents: Array, probability: Array | float) -> Crossings:
    """Pairs up `parents` as `crossover` says, and draws each couple's range of positions."""
    child = jnp.arange(len(parents), dtype=jnp.int32)
    seed = random_bits.bits(key)
    # Both children of a couple use its odd number to draw the range, and its even number to draw whether to
    # cross.
    a, b = random_bits.two_below(random_bits.nth(seed, child | 1), problem.jobs)
    crosses = random_bits.uniform(random_bits.nth(seed, child & ~1)) < probability
    high = jnp.where(crosses, jnp.maximum(a, b), -1)
    mates = parents[(child ^ 1) % len(parents)]
    return Crossings(parents, mates, jnp.minimum(a, b), high)


def exchange_ranges(problem: Problem, genes: Array, crossings: Crossings) -> Array:
    """The genes of all children that `crossings` describes."""

    def tile(shared: tuple[Problem, Array], crossings: Crossings) -> Array:
        return children_of(*shared, crossings)

    return problem.layout.map_tiles(tile, (problem, genes), crossings)


def children_of(problem: Problem, genes: Array, crossings: Crossings) -> Array:
    """One tile of children, `[children, words, positions]`, from the whole population's `genes`."""
    shape, layout = problem.shape, problem.layout
    low, high = crossings.low, crossings.high
    parent, mate = layout.take_blocks(genes, crossings.parent), layout.take_blocks(genes, crossings.mate)
    positions = numbered(shape.jobs).T
    from_mate = (positions >= low[:, None]) & (positions <= high[:, None])
    if layout.wide or isinstance(layout, KernelLayout):
        repaired = _repaired_in_parallel(problem, parent, mate, from_mate)
    else:
        repaired = _repaired_in_turn(problem, parent, mate, low, high)
    return jnp.where(from_mate[:, None], mate, repaired)


def _job_indices(problem: Problem, genes: Array) -> Array:
    """For each individual and position, the index of its job in a flat table `[individuals, jobs]`."""
    return numbered(len(genes)) * problem.shape.jobs + job_of(problem.shape, genes.swapaxes(0, 1))


def _repaired_in_parallel(problem: Problem, parent: Array, mate: Array, from_mate: Array) -> Array:
    """`parent` without the jobs that the mate's range brings in. All positions go at once, as suits a GPU.

    Such a job gives way to the parent's job at the position where it comes in. The range may bring in that job
    too, so the mapping is followed to its end.
    """
    layout, positions = problem.layout, numbered(problem.shape.jobs).T
    by_job = layout.put(jnp.where(from_mate, positions, -1), _job_indices(problem, mate), from_mate.size)
    comes_in_at = layout.take(by_job, _job_indices(problem, parent))
    source = jnp.where(comes_in_at >= 0, comes_in_at, positions)
    for _ in range(problem.shape.position_bits):  # each pass doubles the steps of the mapping that are followed
        source = layout.take_columns(source, source)
    return layout.take_columns(parent, source[:, None])


def _repaired_in_turn(problem: Problem, parent: Array, mate: Array, low: Array, high: Array) -> Array:
    """The same repair in a fifth of the work, but one position at a time, as suits a CPU.

    Each job that is displaced from the range goes to the position where the incoming job was.
    """
    shape, layout = problem.shape, problem.layout
    children, words, _ = parent.shape
    positions = jnp.broadcast_to(jnp.arange(shape.jobs, dtype=jnp.uint32), (children, shape.jobs))
    position_of_job = layout.put(positions, _job_indices(problem, parent), positions.size).reshape(
        positions.shape
    )
    zero = jnp.uint32(0)

    def displace(child: Array, position: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        genes, position_of_job = state
        incoming_job = job_of(shape, lax.dynamic_slice(mate, (child, zero, position), (1, 1, 1)).reshape(1))
        displaced = lax.dynamic_slice(genes, (child, zero, position), (1, words, 1))
        vacated = lax.dynamic_slice(position_of_job, (child, incoming_job.astype(jnp.uint32)), (1, 1))
        displaced_job = job_of(shape, displaced.reshape(-1)).astype(jnp.uint32)
        return (
            lax.dynamic_update_slice(genes, displaced, (child, zero, vacated.reshape(()))),
            lax.dynamic_update_slice(position_of_job, vacated, (child, displaced_job)),
        )

    def repair_child(
        state: tuple[Array, Array], child_range: tuple[Array, ...]
    ) -> tuple[tuple[Array, Array], None]:
        child, first, stop = child_range
        return lax.fori_loop(first, stop, partial(displace, child), state), None

    ranges = tuple(column.astype(jnp.uint32) for column in (numbered(children)[:, 0], low, high + 1))
    (repaired, _), _ = lax.scan(repair_child, (parent, position_of_job), ranges)
    return repaired
