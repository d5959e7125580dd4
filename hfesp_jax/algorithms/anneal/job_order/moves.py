"""Moves of a solution in one job order, one in each lane. Lane 0 changes nothing."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ....backend import rough
from ....evaluation.genes import fields, job_of, machine_at, with_machine
from ....evaluation.problem import Problem
from ....operators import random_bits
from .. import lanes
from ..chain import Count
from ..lanes import EXCHANGE, INSERT, KEEP, MOVE_A, STAY, SWAP

_DRAWS = 4  # a lane draws so many moves, and evaluates the most promising
STREAMS = 1 + 2 * _DRAWS  # the random numbers that each lane needs
_NEAR = 30  # as a rule, a move's two positions are at most so far apart
# The shares of the moves whose positions may be any distance apart: of the order alone, and with machines.
_FAR_ALONE = 0.5
_FAR_WITH_MACHINES = 0.3

# The moves that the lanes take in turn: what becomes of the positions, and of the machines; see `lanes.py`.
_MIX = [
    (INSERT, KEEP), (SWAP, KEEP), (STAY, MOVE_A), (STAY, MOVE_A),
    (INSERT, MOVE_A), (STAY, EXCHANGE), (STAY, EXCHANGE), (SWAP, EXCHANGE),
]  # fmt: skip


class Moves(NamedTuple):
    """A move in each lane, of the jobs at positions `a` and `b`."""

    kind: Array  # `STAY`, `INSERT` a's job at b, or `SWAP` the two
    a: Array
    b: Array
    words_a: Array  # [word, lanes], the new genes of the job from position a
    words_b: Array


class Reordering(NamedTuple):
    """A move's effect on the order, in a form that is quick to ask for one position after another."""

    new_a: Array  # the position that a's job goes to
    new_b: Array  # likewise for b's job, or -1 if it only shifts along with the jobs between
    first: Array  # the first of the positions that an insertion shifts
    span: Array  # their number, unsigned
    shift: Array  # 1 or -1: each takes the job from this far away

    @classmethod
    def of(cls, moves: Moves) -> "Reordering":
        """Work out where each lane's two jobs go, and which positions shift in between."""
        kind, a, b = moves[:3]
        inserting = kind == INSERT
        new_b = jnp.where(inserting, -1, jnp.where(kind == SWAP, a, b))
        span = jnp.where(inserting, jnp.abs(b - a) + 1, 0).astype(jnp.uint32)
        return cls(jnp.where(kind == STAY, a, b), new_b, jnp.minimum(a, b), span, jnp.sign(b - a))

    def shift_at(self, positions: Array) -> Array:
        """Return, for each position, how far away its new job stood: -1, 0 or 1."""
        return jnp.where((positions - self.first).astype(jnp.uint32) < self.span, self.shift, 0)

    def choose(
        self, positions: Array, of_a: Array, of_b: Array, before: Array, same: Array, after: Array
    ) -> Array:
        """Return what stands at these positions after the move.

        `of_a` and `of_b` are the two moved jobs' values. `before`, `same` and `after` are the old values at the
        previous, the same and the next position.
        """
        shift = self.shift_at(positions)
        unmoved = jnp.where(shift < 0, before, jnp.where(shift > 0, after, same))
        return jnp.where(positions == self.new_a, of_a, jnp.where(positions == self.new_b, of_b, unmoved))


def applied(genes: Array, move: Moves) -> Array:
    """Return `genes[word, position]` after one lane's move."""
    positions, padded = jnp.arange(genes.shape[1], dtype=jnp.int32), jnp.pad(genes, ((0, 0), (1, 1)))
    around = padded[:, :-2], genes, padded[:, 2:]
    return Reordering.of(move).choose(positions, move.words_a[:, None], move.words_b[:, None], *around)


def order_moves(
    problem: Problem, genes: Array, first: Count, length: Count, random: Array, far: float = _FAR_ALONE
) -> Moves:
    """Draw moves of the order alone, within `length` positions from `first` on.

    `random` is `[STREAMS, lanes]`, of which these moves use the first two streams.
    """
    a, b = _two_positions(first, length, random[0], random[1], far)
    kind = lanes.kinds(lanes.ORDER_ONLY, len(a))[0]
    return Moves(kind, a, b, words_at(problem, genes, a), words_at(problem, genes, b))


def machine_moves(
    problem: Problem, genes: Array, first: Count, length: Count, random: Array, costs: Array
) -> Moves:
    """Draw moves of the order and of the machines, within `length` positions from `first` on.

    Each is the most promising of a few draws: the cheapest by `costs[job, machine]` if it changes a machine,
    and otherwise the one whose two jobs are most alike.
    """
    shape, layout = problem.shape, problem.layout
    kind, change = lanes.kinds(_MIX, random.shape[1])
    offset, count, field = of_stage(problem, random_bits.below(random[0], jnp.int32(shape.stages)))

    draws = random[1 : 1 + _DRAWS]
    a, b = _two_positions(first, length, draws, random[1 + _DRAWS :], _FAR_WITH_MACHINES)
    words_a, words_b = words_at(problem, genes, a), words_at(problem, genes, b)
    old_a, old_b = machine_at(words_a, field), machine_at(words_b, field)
    # Position a took the high bits of this random number, so the machine takes the low ones.
    new_a = jnp.where(change == EXCHANGE, old_b, lanes.another(draws << 16, old_a, count))

    def rise(words: Array, old: Array, new: Array) -> Array:
        """Return what the job's operation costs more on the `new` machine than on the `old`."""
        first_entry = job_of(shape, words) * shape.offsets[-1] + offset
        return layout.take(costs, first_entry + new) - layout.take(costs, first_entry + old)

    extra = rise(words_a, old_a, new_a) + jnp.where(change == EXCHANGE, rise(words_b, old_b, old_a), 0)
    # Two jobs are alike if few bits differ in their machines. Swapping those upsets the timetable least.
    apart = [(words_a[0] ^ words_b[0]) >> shape.position_bits, *(words_a[1:] ^ words_b[1:])]
    unlike = jnp.where(kind == SWAP, jnp.float32(sum(map(lax.population_count, apart))), 0)
    rating = jnp.where(change == KEEP, unlike, jnp.where(new_a == old_a, jnp.inf, extra))
    least, a, b, new_a = _least_rated(rating, a, b, new_a)
    words_a, words_b = words_at(problem, genes, a), words_at(problem, genes, b)
    allowed = least < jnp.inf  # an ineligible machine costs infinitely much
    changed_a = with_machine(words_a, field, new_a, allowed & (change != KEEP))
    changed_b = with_machine(words_b, field, machine_at(words_a, field), allowed & (change == EXCHANGE))
    return Moves(kind, a, b, jnp.stack(changed_a), jnp.stack(changed_b))


def _least_rated(*columns: Array) -> tuple[Array, ...]:
    """From arrays `[draws, lanes]`, take in each lane the draw for which the first array is least."""
    best = tuple(column[0] for column in columns)
    for draw in zip(*(column[1:] for column in columns), strict=True):
        best = tuple(jnp.where(draw[0] < best[0], new, old) for new, old in zip(draw, best, strict=True))
    return best


def of_stage(problem: Problem, stage: Array) -> tuple[Array, Array, tuple[Array, ...]]:
    """Return the stage's first machine, its number of machines, and its field in the genes.

    They are packed into one integer for each stage, so that one lookup finds them all. From the top, it has 10
    bits for the first machine, 10 for their number, 6 for the field's word and 5 for its shift.
    """
    shape = problem.shape
    stages = zip(shape.offsets, shape.machines, fields(shape), strict=False)
    table = [offset << 21 | count << 11 | word << 5 | shift for offset, count, (word, shift, _) in stages]
    entry = problem.layout.take(jnp.asarray(table, jnp.int32), stage)
    count = entry >> 11 & 1023
    offset, word, shift = entry >> 21, entry >> 5 & 63, entry & 31
    machine_bits = 32 - lax.clz(count - 1)
    mask = (1 << machine_bits) - 1
    return offset, count, (word, shift, mask)


def _two_positions(
    first: Count, length: Count, random: Array, other_random: Array, far: float
) -> tuple[Array, Array]:
    """Draw two positions. A share `far` of the pairs are uniform, and the others' distance is log-uniform."""
    length = jnp.int32(length)
    a = random_bits.below(random, length)
    share = random_bits.uniform(other_random)
    near = rough.exp2(share * rough.log2(jnp.float32(jnp.minimum(length, _NEAR)))).astype(jnp.int32)
    # The lowest byte of the second number, which no distance uses, chooses near or far, and the direction.
    is_far = other_random & 127 < round(128 * far)
    distance = jnp.where(is_far, 1 + random_bits.below(other_random, length - 1), near)
    b = a + jnp.where(other_random & 128 == 0, distance, -distance)
    position_a = first + a
    wrapped = jnp.where(b < 0, b + length, jnp.where(b >= length, b - length, b))
    return position_a, first + jnp.clip(wrapped, 0, length - 1)


def words_at(problem: Problem, genes: Array, positions: Array) -> Array:
    """Return the genes at each lane's own position, as `[word, lanes]`."""
    return jnp.stack([problem.layout.take(word, positions) for word in genes])
