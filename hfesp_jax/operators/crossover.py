"""Two parents exchange a range of rows; repeated jobs are repaired as in PMX."""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from ..evaluation.genes import job_of
from ..evaluation.layout import numbered
from ..evaluation.problem import Problem
from . import chance


def crossover(key: Array, problem: Problem, genes: Array, parents: Array, probability: Array | float) -> Array:
    """A child for each index in `parents`. Neighbours there are a couple, and cross or copy together."""
    couple = jnp.arange(len(parents), dtype=jnp.int32) // 2
    mates = parents[(jnp.arange(len(parents), dtype=jnp.int32) ^ 1) % len(parents)]
    crossing, cuts = chance.bits(key, 2, len(parents))[:, couple]
    a, b = chance.two_below(cuts, problem.shape.jobs)
    high = jnp.where(chance.uniform(crossing) < probability, jnp.maximum(a, b), -1)
    return exchange_rows(problem, genes, parents, mates, jnp.minimum(a, b), high)


def exchange_rows(problem: Problem, genes: Array, own: Array, mate: Array, low: Array, high: Array) -> Array:
    """Children of `genes[own]` that take rows `low..high` from `genes[mate]`."""
    return problem.layout.map_tiles(_tile, (problem, genes), (own, mate, low, high))


def _tile(shared: tuple[Problem, Array], children: tuple[Array, ...]) -> Array:
    problem, genes = shared
    shape, layout = problem.shape, problem.layout
    own_index, mate_index, low, high = layout.cut(children)
    own, mate = layout.cut((genes[own_index], genes[mate_index]))
    rows = numbered(shape.jobs).T
    taken = (rows >= low[:, None]) & (rows <= high[:, None])
    repaired = (
        _follow_chains(problem, own, mate, taken) if layout.wide else _swap_out(problem, own, mate, low, high)
    )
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
        displaced, vacated = layout.cut(
            (
                lax.dynamic_slice(genes, (child, zero, row), (1, own.shape[1], 1)),
                lax.dynamic_slice(row_of_job, (child, newcomer.astype(jnp.uint32)), (1, 1)),
            )
        )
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
