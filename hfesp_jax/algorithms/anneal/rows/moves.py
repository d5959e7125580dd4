"""Candidate moves of one solution, a lane each. Lane 0 changes nothing."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ....backend import rough
from ....evaluation.genes import fields, job_of, machine_at, with_machine
from ....evaluation.problem import Problem
from ....operators import chance
from .. import lanes
from ..lanes import EXCHANGE, INSERT, KEEP, MOVE_A, STAY, SWAP

_DRAWS = 4  # of which the most promising is evaluated
STREAMS = 1 + 2 * _DRAWS  # of random numbers, for each lane
_NEAR = 30  # rows
_FAR_ALONE, _FAR_WITH_MACHINES = 0.5, 0.3  # the shares of pairs of rows that may be any distance apart


_MIX = [
    (INSERT, KEEP), (SWAP, KEEP), (STAY, MOVE_A), (STAY, MOVE_A),
    (INSERT, MOVE_A), (STAY, EXCHANGE), (STAY, EXCHANGE), (SWAP, EXCHANGE),
]  # fmt: skip


class Moves(NamedTuple):
    kind: Array
    a: Array
    b: Array
    words_a: Array  # [word, lanes], the new genes of the job from row a
    words_b: Array


class Reordering(NamedTuple):
    """A move's effect on the rows, in a form that is quick to ask row after row."""

    new_a: Array  # the row that row a's job goes to
    new_b: Array  # likewise, or -1 if it only closes up
    first: Array  # the first row that closes up
    span: Array  # and how many do, unsigned
    shift: Array  # they come from this far away

    @classmethod
    def of(cls, moves: Moves) -> "Reordering":
        kind, a, b = moves[:3]
        inserting = kind == INSERT
        new_b = jnp.where(inserting, -1, jnp.where(kind == SWAP, a, b))
        span = jnp.where(inserting, jnp.abs(b - a) + 1, 0).astype(jnp.uint32)
        return cls(jnp.where(kind == STAY, a, b), new_b, jnp.minimum(a, b), span, jnp.sign(b - a))

    def shift_at(self, rows: Array) -> Array:
        return jnp.where((rows - self.first).astype(jnp.uint32) < self.span, self.shift, 0)

    def choose(self, rows: Array, of_a: Array, of_b: Array, above: Array, same: Array, below: Array) -> Array:
        """What stands in `rows` after the move, given what the two jobs bring and the old rows around."""
        shift = self.shift_at(rows)
        unmoved = jnp.where(shift < 0, above, jnp.where(shift > 0, below, same))
        return jnp.where(rows == self.new_a, of_a, jnp.where(rows == self.new_b, of_b, unmoved))


def applied(genes: Array, move: Moves) -> Array:
    """`genes[word, row]` after one lane's move."""
    rows, padded = jnp.arange(genes.shape[1], dtype=jnp.int32), jnp.pad(genes, ((0, 0), (1, 1)))
    around = padded[:, :-2], genes, padded[:, 2:]
    return Reordering.of(move).choose(rows, move.words_a[:, None], move.words_b[:, None], *around)


def row_moves(
    problem: Problem, genes: Array, first: Any, rows: Any, random: Array, far: float = _FAR_ALONE
) -> Moves:
    """Within so many `rows` from `first` on. `random` is `[STREAMS, lanes]`."""
    a, b = _two_rows(first, rows, random[0], random[1], far)
    kind = lanes.kinds(lanes.ORDER_ONLY, len(a))[0]
    return Moves(kind, a, b, words_at(problem, genes, a), words_at(problem, genes, b))


def machine_moves(problem: Problem, genes: Array, first: Any, rows: Any, random: Array, costs: Array) -> Moves:
    """Each the best of a few draws: by `costs[job, machine]` if it changes a machine, else by likeness."""
    shape, layout = problem.shape, problem.layout
    kind, change = lanes.kinds(_MIX, random.shape[1])
    offset, count, field = of_stage(problem, chance.below(random[0], jnp.int32(shape.stages)))

    lots = random[1 : 1 + _DRAWS]
    a, b = _two_rows(first, rows, lots, random[1 + _DRAWS :], _FAR_WITH_MACHINES)
    words_a, words_b = words_at(problem, genes, a), words_at(problem, genes, b)
    old_a, old_b = machine_at(words_a, field), machine_at(words_b, field)
    # Row a took the high bits of the lot.
    new_a = jnp.where(change == EXCHANGE, old_b, lanes.another(lots << 16, old_a, count))

    def rise(words: Array, old: Array, new: Array) -> Array:
        place = job_of(shape, words) * shape.offsets[-1] + offset
        return layout.take(costs, place + new) - layout.take(costs, place + old)

    extra = rise(words_a, old_a, new_a) + jnp.where(change == EXCHANGE, rise(words_b, old_b, old_a), 0)
    apart = [(words_a[0] ^ words_b[0]) >> shape.row_bits, *(words_a[1:] ^ words_b[1:])]
    unlike = jnp.where(kind == SWAP, jnp.float32(sum(map(lax.population_count, apart))), 0)
    promise = jnp.where(change == KEEP, unlike, jnp.where(new_a == old_a, jnp.inf, extra))

    best: Any = promise[0], a[0], b[0], new_a[0]
    for other in zip(promise[1:], a[1:], b[1:], new_a[1:], strict=True):
        best = tuple(jnp.where(other[0] < best[0], x, y) for x, y in zip(other, best, strict=True))
    least, a, b, new_a = best
    words_a, words_b = words_at(problem, genes, a), words_at(problem, genes, b)
    allowed = least < jnp.inf  # an ineligible machine costs infinitely much
    changed_a = with_machine(words_a, field, new_a, allowed & (change != KEEP))
    changed_b = with_machine(words_b, field, machine_at(words_a, field), allowed & (change == EXCHANGE))
    return Moves(kind, a, b, jnp.stack(changed_a), jnp.stack(changed_b))


def of_stage(problem: Problem, stage: Array) -> tuple[Array, Array, tuple[Array, ...]]:
    """Its first machine, its number of them, and its field in the genes, all by one lookup."""
    shape = problem.shape
    rows = zip(shape.offsets, shape.machines, fields(shape), strict=False)
    table = [offset << 21 | count << 11 | word << 5 | shift for offset, count, (word, shift, _) in rows]
    known = problem.layout.take(jnp.asarray(table, jnp.int32), stage)
    count = known >> 11 & 1023
    return known >> 21, count, (known >> 5 & 63, known & 31, (1 << 32 - lax.clz(count - 1)) - 1)


def _two_rows(first: Any, rows: Any, random: Array, lot: Array, far: float) -> tuple[Array, Array]:
    """A share `far` of the pairs are uniform; the others' distance is log-uniform."""
    rows = jnp.int32(rows)
    a = chance.below(random, rows)
    near = rough.exp2(chance.uniform(lot) * rough.log2(jnp.float32(jnp.minimum(rows, _NEAR)))).astype(jnp.int32)
    # The lowest byte of the lot, which those two do not use, chooses the kind and the direction.
    distance = jnp.where(lot & 127 < round(128 * far), 1 + chance.below(lot, rows - 1), near)
    b = a + jnp.where(lot & 128 == 0, distance, -distance)
    return first + a, first + jnp.clip(
        jnp.where(b < 0, b + rows, jnp.where(b >= rows, b - rows, b)), 0, rows - 1
    )


def words_at(problem: Problem, genes: Array, rows: Array) -> Array:
    return jnp.stack([problem.layout.take(word, rows) for word in genes])
