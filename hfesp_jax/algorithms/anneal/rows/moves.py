"""Candidate moves of one solution, a lane each. Lane 0 changes nothing."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ....backend.layout import numbered
from ....evaluation.genes import field_at, job_of, machine_at, with_machine
from ....evaluation.problem import Problem
from ....operators import chance

STAY, INSERT, SWAP = range(3)  # what becomes of rows a and b
KEEP, MOVE_A, EXCHANGE = range(3)  # and of their machines at one stage
_WITH_MACHINES = [
    (INSERT, KEEP), (INSERT, KEEP), (SWAP, KEEP), (SWAP, KEEP),
    (STAY, MOVE_A), (INSERT, MOVE_A), (STAY, EXCHANGE), (SWAP, EXCHANGE),
]  # fmt: skip
_ROWS_ONLY = [(INSERT, KEEP), (INSERT, KEEP), (SWAP, KEEP)]
_DRAWS = 6  # of which the most promising is evaluated
_NEAR = 30  # rows


class Moves(NamedTuple):
    kind: Array
    a: Array
    b: Array
    words_a: Array  # [word, lanes], the new genes of the job from row a
    words_b: Array


def source_rows(rows: Array, kind: Array, a: Array, b: Array) -> Array:
    """The row that each row comes from."""
    shifted = rows + ((rows >= a) & (rows < b)) - ((rows > b) & (rows <= a))
    source = jnp.where(kind == INSERT, shifted, jnp.where((kind == SWAP) & (rows == a), b, rows))
    return jnp.where((kind != STAY) & (rows == b), a, source)


def applied(problem: Problem, genes: Array, move: Moves) -> Array:
    """`genes[word, row]` after one lane's move."""
    source = problem.layout.cut(source_rows(jnp.arange(genes.shape[1], dtype=jnp.int32), *move[:3]))
    moved = jnp.where(source == move.b, move.words_b[:, None], problem.layout.take_columns(genes, source))
    return jnp.where(source == move.a, move.words_a[:, None], moved)


def row_moves(problem: Problem, genes: Array, seeds: Array) -> Moves:
    kind = _kinds(_ROWS_ONLY, len(seeds))[0]
    a, b = problem.layout.cut(_two_rows(problem, seeds, far=0.5))
    return Moves(kind, a, b, _words(problem, genes, a), _words(problem, genes, b))


def machine_moves(problem: Problem, genes: Array, costs: Array, seeds: Array) -> Moves:
    """Each the best of a few draws: by `costs[job, machine]` if it changes a machine, else by likeness."""
    shape, layout = problem.shape, problem.layout
    kind, change = _kinds(_WITH_MACHINES, len(seeds))
    random = layout.cut(chance.nth(seeds, numbered(_DRAWS)))
    a, b = layout.cut(_two_rows(problem, random, far=0.3))
    words_a, words_b = _words(problem, genes, a), _words(problem, genes, b)

    stage = layout.cut(chance.below(chance.nth(seeds, _DRAWS), shape.stages))
    field = layout.cut(field_at(shape, stage))
    offset, count = layout.cut(
        tuple(jnp.asarray(each, jnp.int32)[stage] for each in (shape.offsets, shape.machines))
    )
    old_a, old_b = machine_at(words_a, field), machine_at(words_b, field)
    other = old_a + 1 + chance.below(chance.nth(random, 2), count - 1)
    new_a = layout.cut(jnp.where(change == EXCHANGE, old_b, jnp.where(other >= count, other - count, other)))

    def rise(words: Array, old: Array, new: Array) -> Array:
        first = job_of(shape, words) * shape.offsets[-1] + offset
        return layout.take(costs, layout.cut(first + new)) - layout.take(costs, layout.cut(first + old))

    extra = rise(words_a, old_a, new_a) + jnp.where(change == EXCHANGE, rise(words_b, old_b, old_a), 0)
    extra = layout.cut(jnp.where(new_a == old_a, jnp.inf, extra))
    unlike = lax.population_count((words_a[0] ^ words_b[0]) >> shape.row_bits).astype(jnp.float32)
    promise = layout.cut(jnp.where(change != KEEP, extra, jnp.where(kind == SWAP, unlike, 0)))
    best = layout.cut(layout.fold(jnp.minimum, promise))
    draw = layout.cut(layout.fold(jnp.minimum, jnp.where(promise == best, numbered(_DRAWS), _DRAWS)))

    def chosen(values: Array) -> Array:
        return layout.cut(layout.pick(draw == numbered(_DRAWS), values))

    words_a, words_b = (jnp.stack([chosen(word) for word in words]) for words in (words_a, words_b))
    allowed = best < jnp.inf  # an ineligible machine costs infinitely much
    changed_a = with_machine(words_a, field, chosen(new_a), allowed & (change != KEEP))
    changed_b = with_machine(words_b, field, machine_at(words_a, field), allowed & (change == EXCHANGE))
    return layout.cut(Moves(kind, chosen(a), chosen(b), jnp.stack(changed_a), jnp.stack(changed_b)))


def _kinds(mix: list[tuple[int, int]], lanes: int) -> tuple[Array, ...]:
    table = np.array([(STAY, KEEP), *(mix * lanes)][:lanes], np.int32)
    return tuple(jnp.asarray(column.copy()) for column in table.T)


def _two_rows(problem: Problem, random: Array, far: float) -> tuple[Array, Array]:
    """A share `far` of the pairs are uniform; the others' distance is log-uniform."""
    jobs = problem.shape.jobs
    a, lot = chance.below(random, jnp.int32(jobs)), chance.nth(random, 0)
    near = jnp.exp(chance.uniform(lot) * np.float32(np.log(min(jobs, _NEAR)))).astype(jnp.int32)
    distance = jnp.where(lot & 127 < 128 * far, 1 + chance.below(lot, jnp.int32(jobs - 1)), near)
    b = a + jnp.where(lot & 128 == 0, distance, -distance)
    return a, jnp.clip(jnp.where(b < 0, b + jobs, jnp.where(b >= jobs, b - jobs, b)), 0, jobs - 1)


def _words(problem: Problem, genes: Array, rows: Array) -> Array:
    return jnp.stack([problem.layout.take(word, rows) for word in genes])
