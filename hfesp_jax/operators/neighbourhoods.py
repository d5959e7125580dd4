"""IMOMA's four neighbourhoods, and the adaptive choice among them."""

import jax.numpy as jnp
from jax import Array

from ..evaluation.genes import field_at, job_of, machine_at, with_machine
from ..evaluation.layout import numbered
from ..evaluation.problem import Problem
from . import chance
from .machines import any_machine
from .mutation import reassign

INSERT, REVERSE, RELIEVE, REDRAW = range(4)  # the paper's N1 to N4
_COUNTER_LIMIT = 200


def choose(key: Array, counters: Array, count: int) -> Array:
    """Neighbourhoods drawn in proportion to their counters."""
    bounds = [sum(counters[index] for index in range(kind + 1)) for kind in range(4)]
    lot = chance.uniform(chance.bits(key, count)) * bounds[-1]
    return sum(((lot >= bound).astype(jnp.int32) for bound in bounds[:-1]), jnp.int32(0))


def reward(counters: Array, kinds: Array, improved: Array) -> Array:
    """A success adds 1 to its own counter, a failure 0.5 to all; then all halve if one is over 200."""
    gains = jnp.where(improved, 2 * (kinds == numbered(4)), 1).sum(axis=1)
    counters = counters + gains.astype(jnp.float32) / 2
    return jnp.where(counters.max() > _COUNTER_LIMIT, counters / 2, counters)


def neighbours(key: Array, problem: Problem, genes: Array, kinds: Array, busiest: Array) -> Array:
    """One move of its own kind for each individual. `busiest` is its machine that uses most energy."""
    return problem.layout.map_tiles(_tile, problem, (genes, kinds, busiest, chance.bits(key, len(genes))))


def insertion_rows(rows: Array, a: Array, b: Array) -> Array:
    """Where each row comes from when row `a` is put before row `b`."""
    place = b - (a < b)
    shifted = rows + ((rows >= a) & (rows < place)) - ((rows > place) & (rows <= a))
    return jnp.where(rows == place, a, shifted)


def reversal_rows(rows: Array, a: Array, b: Array) -> Array:
    return jnp.where(_between(rows, a, b), a + b - rows, rows)


def _between(rows: Array, a: Array, b: Array) -> Array:
    return (rows >= jnp.minimum(a, b)) & (rows <= jnp.maximum(a, b))


def _tile(problem: Problem, individuals: tuple[Array, ...]) -> Array:
    shape, layout = problem.shape, problem.layout
    genes, kind, busiest, seed = layout.cut(individuals)
    rows = numbered(shape.jobs).T
    offsets = jnp.asarray(shape.offsets, jnp.int32)
    stage = layout.cut(layout.fold(jnp.add, (busiest >= offsets[1:, None]).astype(jnp.int32)))
    field, machine = layout.cut((field_at(shape, stage[:, None]), busiest - offsets[stage]))

    # The two highest lots among the machine's rows are two of its jobs at random.
    words, row_mask = genes.swapaxes(0, 1), (1 << shape.row_bits) - 1
    random = layout.cut(chance.nth(seed[:, None], rows + 3))
    lots = (random >> 1).astype(jnp.int32) & ~row_mask | rows
    lots = layout.cut(jnp.where(machine_at(words, field) == machine[:, None], lots, -1))
    first = layout.cut(lots.max(axis=1, keepdims=True))
    second = layout.cut(jnp.where(lots == first, -1, lots)).max(axis=1, keepdims=True)
    first, second = layout.cut((first & row_mask, jnp.where(second < 0, first, second) & row_mask))

    redrawn = any_machine(problem, chance.mix(random), job_of(shape, words), stage[:, None])
    redrawing = (kind[:, None] == REDRAW) & _between(rows, first, second)
    genes = jnp.stack(with_machine(words, field, redrawn, redrawing), axis=1)
    genes = reassign(problem, genes, jnp.where(kind == RELIEVE, first[:, 0], -1), stage, chance.nth(seed, 0))

    a, b = layout.cut(chance.two_below(chance.nth(seed, 1)[:, None], shape.jobs))
    source = jnp.where(kind[:, None] == INSERT, insertion_rows(rows, a, b), rows)
    source = jnp.where(kind[:, None] == REVERSE, reversal_rows(rows, a, b), source)
    return layout.take_columns(layout.cut(genes), source[:, None])
