"""The four neighbourhoods of IMOMA, the paper's algorithm, and the adaptive choice among them.

- INSERT moves a random job to before another.
- REVERSE reverses the order of the jobs between two random positions.
- RELIEVE moves a random job off the machine that uses the most energy.
- REDRAW takes two random jobs on that machine, and draws a machine at its stage for all jobs from one to the
  other.
"""

import jax.numpy as jnp
from jax import Array

from ..backend.layout import numbered
from ..evaluation.genes import field_at, job_of, machine_at, with_machine
from ..evaluation.problem import Problem
from . import random_bits
from .machines import any_machine
from .mutation import Mutations, reassign

_KINDS = 4
INSERT, REVERSE, RELIEVE, REDRAW = range(_KINDS)  # the paper's N1 to N4
_COUNTER_LIMIT = 200
# Where each draw lies in a lane's random stream. The last is followed by one more for each further position.
_RELIEF_DRAW, _POSITIONS_DRAW, _FIRST_JOB_DRAW = 0, 1, 3


def choose(key: Array, counters: Array, count: int) -> Array:
    """Draw so many neighbourhoods, each kind in proportion to its counter."""
    cumulative = [sum(counters[index] for index in range(kind + 1)) for kind in range(_KINDS)]
    draw = random_bits.uniform(random_bits.bits(key, count)) * cumulative[-1]
    return sum(((draw >= bound).astype(jnp.int32) for bound in cumulative[:-1]), jnp.int32(0))


def reward(counters: Array, kinds: Array, improved: Array) -> Array:
    """The counters after moves of these `kinds`.

    A success adds 1 to the counter of its kind, and a failure adds 0.5 to all. Then, if one is over the limit,
    all are halved.
    """
    half_points = jnp.where(improved, 2 * (kinds == numbered(_KINDS)), 1).sum(axis=1, dtype=jnp.int32)
    counters = counters + half_points.astype(jnp.float32) / 2
    return jnp.where(counters.max() > _COUNTER_LIMIT, counters / 2, counters)


def insertion_sources(positions: Array, a: Array, b: Array) -> Array:
    """Where each position's job comes from, when the job at `a` is put before the job at `b`."""
    target = b - (a < b)
    is_target = positions == target
    shifted = jnp.where(_between(positions, a, target), positions + jnp.sign(target - a), positions)
    return jnp.where(is_target, a, shifted)


def _reversal_sources(positions: Array, a: Array, b: Array) -> Array:
    """Where each position's job comes from, when the jobs from `a` to `b` are reversed."""
    return jnp.where(_between(positions, a, b), a + b - positions, positions)


def _between(positions: Array, a: Array, b: Array) -> Array:
    """Whether each position lies from `a` to `b`, both included, whichever of them is the lower."""
    return (positions >= jnp.minimum(a, b)) & (positions <= jnp.maximum(a, b))


def neighbours(problem: Problem, words: Array, kind: Array, busiest: Array, seed: Array) -> Array:
    """Make one move in each lane of a tile of genes, `words[positions, words, lanes]`.

    Each lane has its `kind` of move, a `seed`, and the machine that uses the most energy, `busiest`, which is
    numbered through all stages. All four moves are worked out, and each changes only the lanes of its kind.
    """
    shape, layout = problem.shape, problem.layout
    positions = numbered(shape.jobs)
    offsets = jnp.asarray(shape.offsets, jnp.int32)
    stage = layout.fold(jnp.add, (busiest >= offsets[1:, None]).astype(jnp.int32))
    field, machine = field_at(shape, stage), busiest - offsets[stage]

    # Each job on the busiest machine gets a positive random draw. The two highest are two of them at random.
    by_word = words.swapaxes(0, 1)
    random = random_bits.nth(seed, positions + _FIRST_JOB_DRAW)
    draws, position_mask = random_bits.draws_with_positions(random >> 2, positions, problem.jobs)
    is_on_machine = (machine_at(by_word, field) == machine) & (positions < problem.jobs)
    draws = jnp.where(is_on_machine, draws | (position_mask + 1), 0)
    highest = layout.total(jnp.maximum, lambda draw: draw, draws)
    next_highest = layout.total(jnp.maximum, lambda draw: jnp.where(draw == highest, 0, draw), draws)
    first = highest & position_mask
    second = jnp.where(next_highest == 0, highest, next_highest) & position_mask

    redrawn = any_machine(problem, random_bits.mix(random), job_of(shape, by_word), stage)
    is_redrawn = (kind == REDRAW) & _between(positions, first, second)
    words = jnp.stack(with_machine(by_word, field, redrawn, is_redrawn), axis=1)

    relief = Mutations(jnp.where(kind == RELIEVE, first, -1), stage, random_bits.nth(seed, _RELIEF_DRAW))
    words = reassign(problem, words, relief)

    a, b = random_bits.two_below(random_bits.nth(seed, _POSITIONS_DRAW), problem.jobs)
    source = jnp.where(kind == INSERT, insertion_sources(positions, a, b), positions)
    source = jnp.where(kind == REVERSE, _reversal_sources(positions, a, b), source)
    word_count = words.shape[1]
    return layout.take_rows(words, source[:, None] * word_count + numbered(word_count))
