"""Two parents exchange a range of rows; repeated jobs are repaired as in PMX."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..backend.fused.layouts import Inside
from ..backend.layout import numbered
from ..backend.settings import array_code
from ..evaluation.genes import job_of
from ..evaluation.problem import Problem
from . import chance


class Crossings(NamedTuple):
    """For each child: it is individual `own`, with rows `low..high` from individual `mate`."""

    own: Array
    mate: Array
    low: Array
    high: Array


@array_code
def crossover(key: Array, problem: Problem, genes: Array, parents: Array, probability: Array | float) -> Array:
    """A child for each index in `parents`. Neighbours there are a couple, and cross or copy together."""
    return exchange_rows(problem, genes, draw_crossings(key, problem, parents, probability))


def draw_crossings(key: Array, problem: Problem, parents: Array, probability: Array | float) -> Crossings:
    child = jnp.arange(len(parents), dtype=jnp.int32)
    seed = chance.bits(key)
    a, b = chance.two_below(chance.nth(seed, child | 1), problem.jobs)
    high = jnp.where(chance.uniform(chance.nth(seed, child & ~1)) < probability, jnp.maximum(a, b), -1)
    return Crossings(parents, parents[(child ^ 1) % len(parents)], jnp.minimum(a, b), high)


def exchange_rows(problem: Problem, genes: Array, crossings: Crossings) -> Array:
    return problem.layout.map_tiles(
        lambda both, tile: children_of(both[0], both[1], tile), (problem, genes), crossings
    )


def children_of(problem: Problem, genes: Array, crossings: Crossings) -> Array:
    """A tile of children, from the whole population's `genes`."""
    shape, layout = problem.shape, problem.layout
    low, high = crossings.low, crossings.high
    own, mate = layout.take_blocks(genes, crossings.own), layout.take_blocks(genes, crossings.mate)
    rows = numbered(shape.jobs).T
    taken = (rows >= low[:, None]) & (rows <= high[:, None])
    on_gpu = layout.wide or isinstance(layout, Inside)
    repaired = _follow_chains(problem, own, mate, taken) if on_gpu else _swap_out(problem, own, mate, low, high)
    return jnp.where(taken[:, None], mate, repaired)


def _places(problem: Problem, genes: Array) -> Array:
    """For each row, the place of its job in a flat `[individual, job]` table."""
    return numbered(len(genes)) * problem.shape.jobs + job_of(problem.shape, genes.swapaxes(0, 1))


def _follow_chains(problem: Problem, own: Array, mate: Array, taken: Array) -> Array:
    """A job that came in gives way to the own row that it displaced, and so on down the chain."""
    layout, rows = problem.layout, numbered(problem.shape.jobs).T
    came_in_at = layout.put(jnp.where(taken, rows, -1), _places(problem, mate), taken.size)
    displaced = layout.take(came_in_at, _places(problem, own))
    source = jnp.where(displaced >= 0, displaced, rows)
    for _ in range(problem.shape.row_bits):  # each doubling halves what is left of the chains
        source = layout.take_columns(source, source)
    return layout.take_columns(own, source[:, None])


def _swap_out(problem: Problem, own: Array, mate: Array, low: Array, high: Array) -> Array:
    """The same in a fifth of the work, but one row at a time: a displaced row goes where the newcomer was."""
    shape, layout = problem.shape, problem.layout
    rows = jnp.broadcast_to(jnp.arange(shape.jobs, dtype=jnp.uint32), (len(own), shape.jobs))
    row_of_job = layout.put(rows, _places(problem, own), rows.size).reshape(rows.shape)
    zero = jnp.uint32(0)

    def swap(child: Array, row: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        genes, row_of_job = state
        newcomer = job_of(shape, lax.dynamic_slice(mate, (child, zero, row), (1, 1, 1)).reshape(1))
        displaced = lax.dynamic_slice(genes, (child, zero, row), (1, own.shape[1], 1))
        vacated = lax.dynamic_slice(row_of_job, (child, newcomer.astype(jnp.uint32)), (1, 1))
        job = job_of(shape, displaced.reshape(-1)).astype(jnp.uint32)
        return (
            lax.dynamic_update_slice(genes, displaced, (child, zero, vacated.reshape(()))),
            lax.dynamic_update_slice(row_of_job, vacated, (child, job)),
        )

    def repair(state: tuple[Array, Array], entry: tuple[Array, ...]) -> tuple[tuple[Array, Array], None]:
        child, first, stop = entry
        return lax.fori_loop(first, stop, partial(swap, child), state), None

    entries = tuple(each.astype(jnp.uint32) for each in (numbered(len(own))[:, 0], low, high + 1))
    return lax.scan(repair, (own, row_of_job), entries)[0][0]
