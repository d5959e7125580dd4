"""Candidate moves of one solution, a lane each. Lane 0 changes nothing."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ....backend.layout import numbered
from ....evaluation.genes import field_at, job_of, machine_at, with_machine
from ....evaluation.problem import Problem
from ....operators import chance
from .. import lanes
from ..lanes import EXCHANGE, INSERT, KEEP, STAY, SWAP

_DRAWS = 6  # of which the most promising is evaluated
_NEAR = 30  # rows
_FAR_ALONE, _FAR_WITH_MACHINES = 0.5, 0.3  # the shares of pairs of rows that may be any distance apart
_SECOND_ROW, _MACHINE = range(2)  # the random streams of a draw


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


def row_moves(problem: Problem, genes: Array, seeds: Array) -> Moves:
    a, b = _two_rows(problem, chance.nth(seeds, lanes.DRAWS), _FAR_ALONE)
    kind = lanes.kinds(lanes.ORDER_ONLY, len(seeds))[0]
    return Moves(kind, a, b, _words(problem, genes, a), _words(problem, genes, b))


def machine_moves(problem: Problem, genes: Array, costs: Array, seeds: Array) -> Moves:
    """Each the best of a few draws: by `costs[job, machine]` if it changes a machine, else by likeness."""
    shape, layout = problem.shape, problem.layout
    kind, change = lanes.kinds(lanes.WITH_MACHINES, len(seeds))
    random = chance.nth(seeds, numbered(_DRAWS, lanes.DRAWS))
    a, b = _two_rows(problem, random, _FAR_WITH_MACHINES)
    words_a, words_b = _words(problem, genes, a), _words(problem, genes, b)

    stage, offset, count = lanes.any_stage(shape, seeds)
    field = field_at(shape, stage)
    old_a, old_b = machine_at(words_a, field), machine_at(words_b, field)
    new_a = jnp.where(change == EXCHANGE, old_b, lanes.another(chance.nth(random, _MACHINE), old_a, count))

    def rise(words: Array, old: Array, new: Array) -> Array:
        first = job_of(shape, words) * shape.offsets[-1] + offset
        return layout.take(costs, first + new) - layout.take(costs, first + old)

    extra = rise(words_a, old_a, new_a) + jnp.where(change == EXCHANGE, rise(words_b, old_b, old_a), 0)
    extra = jnp.where(new_a == old_a, jnp.inf, extra)
    apart = [(words_a[0] ^ words_b[0]) >> shape.row_bits, *(words_a[1:] ^ words_b[1:])]
    unlike = jnp.float32(sum(map(lax.population_count, apart)))
    promise = jnp.where(change != KEEP, extra, jnp.where(kind == SWAP, unlike, 0))
    best = layout.fold(jnp.minimum, promise)
    draw = layout.fold(jnp.minimum, jnp.where(promise == best, numbered(_DRAWS), _DRAWS))

    def chosen(values: Array) -> Array:
        return layout.pick(draw == numbered(_DRAWS), values)

    words_a, words_b = (jnp.stack([chosen(word) for word in words]) for words in (words_a, words_b))
    allowed = best < jnp.inf  # an ineligible machine costs infinitely much
    changed_a = with_machine(words_a, field, chosen(new_a), allowed & (change != KEEP))
    changed_b = with_machine(words_b, field, machine_at(words_a, field), allowed & (change == EXCHANGE))
    return Moves(kind, chosen(a), chosen(b), jnp.stack(changed_a), jnp.stack(changed_b))


def _two_rows(problem: Problem, random: Array, far: float) -> tuple[Array, Array]:
    """A share `far` of the pairs are uniform; the others' distance is log-uniform."""
    jobs = jnp.int32(problem.jobs)
    a, lot = chance.below(random, jobs), chance.nth(random, _SECOND_ROW)
    near = jnp.exp(chance.uniform(lot) * jnp.log(jnp.float32(jnp.minimum(jobs, _NEAR)))).astype(jnp.int32)
    # The lowest byte of the lot, which those two do not use, chooses the kind and the direction.
    distance = jnp.where(lot & 127 < round(128 * far), 1 + chance.below(lot, jobs - 1), near)
    b = a + jnp.where(lot & 128 == 0, distance, -distance)
    return a, jnp.clip(jnp.where(b < 0, b + jobs, jnp.where(b >= jobs, b - jobs, b)), 0, jobs - 1)


def _words(problem: Problem, genes: Array, rows: Array) -> Array:
    return jnp.stack([problem.layout.take(word, rows) for word in genes])
