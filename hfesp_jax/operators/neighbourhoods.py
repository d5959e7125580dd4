"""IMOMA's four neighbourhoods, and the adaptive choice among them."""

import jax.numpy as jnp
from jax import Array

from ..backend.layout import numbered
from ..evaluation.genes import field_at, job_of, machine_at, with_machine
from ..evaluation.problem import Problem
from . import chance
from .machines import any_machine
from .mutation import Mutations, reassign

INSERT, REVERSE, RELIEVE, REDRAW = range(4)  # the paper's N1 to N4
_COUNTER_LIMIT = 200
_RELIEF, _ROWS, _LOTS = 0, 1, 3  # the random streams of a lane; the last is the first of one for each row


def choose(key: Array, counters: Array, count: int) -> Array:
    """Neighbourhoods drawn in proportion to their counters."""
    bounds = [sum(counters[index] for index in range(kind + 1)) for kind in range(4)]
    lot = chance.uniform(chance.bits(key, count)) * bounds[-1]
    return sum(((lot >= bound).astype(jnp.int32) for bound in bounds[:-1]), jnp.int32(0))


def reward(counters: Array, kinds: Array, improved: Array) -> Array:
    """A success adds 1 to its own counter, a failure 0.5 to all; then all halve if one is over 200."""
    gains = jnp.where(improved, 2 * (kinds == numbered(4)), 1).sum(axis=1, dtype=jnp.int32)
    counters = counters + gains.astype(jnp.float32) / 2
    return jnp.where(counters.max() > _COUNTER_LIMIT, counters / 2, counters)


def insertion_rows(rows: Array, a: Array, b: Array) -> Array:
    """Where each row comes from when row `a` is put before row `b`."""
    place = b - (a < b)
    return jnp.where(rows == place, a, jnp.where(_between(rows, a, place), rows + jnp.sign(place - a), rows))


def reversal_rows(rows: Array, a: Array, b: Array) -> Array:
    return jnp.where(_between(rows, a, b), a + b - rows, rows)


def _between(rows: Array, a: Array, b: Array) -> Array:
    return (rows >= jnp.minimum(a, b)) & (rows <= jnp.maximum(a, b))


def neighbours(problem: Problem, words: Array, kind: Array, busiest: Array, seed: Array) -> Array:
    """A move for each lane of a tile, `words[row, word, lanes]`. `busiest` uses the most energy."""
    shape, layout = problem.shape, problem.layout
    rows = numbered(shape.jobs)
    offsets = jnp.asarray(shape.offsets, jnp.int32)
    stage = layout.fold(jnp.add, (busiest >= offsets[1:, None]).astype(jnp.int32))
    field, machine = field_at(shape, stage), busiest - offsets[stage]

    # The two highest lots among the machine's rows are two of its jobs at random.
    by_word = words.swapaxes(0, 1)
    random = chance.nth(seed, rows + _LOTS)
    lots, row_mask = chance.lots_for_rows(random >> 2, rows, problem.jobs)
    lots = jnp.where((machine_at(by_word, field) == machine) & (rows < problem.jobs), lots | row_mask + 1, 0)
    first = layout.total(jnp.maximum, lambda lot: lot, lots)
    second = layout.total(jnp.maximum, lambda lot: jnp.where(lot == first, 0, lot), lots)
    first, second = first & row_mask, jnp.where(second == 0, first, second) & row_mask

    redrawn = any_machine(problem, chance.mix(random), job_of(shape, by_word), stage)
    redrawing = (kind == REDRAW) & _between(rows, first, second)
    words = jnp.stack(with_machine(by_word, field, redrawn, redrawing), axis=1)
    words = reassign(
        problem, words, Mutations(jnp.where(kind == RELIEVE, first, -1), stage, chance.nth(seed, _RELIEF))
    )

    a, b = chance.two_below(chance.nth(seed, _ROWS), problem.jobs)
    source = jnp.where(kind == INSERT, insertion_rows(rows, a, b), rows)
    source = jnp.where(kind == REVERSE, reversal_rows(rows, a, b), source)
    return layout.take_rows(words, source[:, None] * words.shape[1] + numbered(words.shape[1]))
