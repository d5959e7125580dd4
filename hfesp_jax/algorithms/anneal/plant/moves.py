"""Candidate moves in row order, a lane each, in the rows from `low` to `high`. Lane 0 changes nothing."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....backend import rough
from ....evaluation.genes import job_of, machine_at, with_machine, word_count
from ....evaluation.problem import Problem
from ....operators import chance
from .. import lanes
from ..rows.moves import of_stage, words_at
from .retiming import Retiming, retimed

# What becomes of places: the first rows go behind the others, the last before them, or the two ends swap.
_STAY, _LATER, _SOONER, _SWAP = range(4)
# And of machines. The job that moves takes another, exchanges one or all with the job at the other end, or
# takes all of that one's. Or, in all the rows, one machine's jobs go to another, or two exchange theirs.
_KEEP, _ANOTHER, _EXCHANGE, _EXCHANGE_ALL, _FOLLOW, _HAND_OVER, _TRADE = range(7)
_ORDER_ONLY = [(_LATER, _KEEP), (_SOONER, _KEEP), (_SWAP, _KEEP)]
_WITH_MACHINES = [
    *_ORDER_ONLY, (_LATER, _KEEP), (_SOONER, _KEEP), (_SWAP, _EXCHANGE_ALL), (_SWAP, _EXCHANGE),
    (_STAY, _ANOTHER), (_STAY, _ANOTHER), (_LATER, _ANOTHER), (_SOONER, _ANOTHER), (_STAY, _EXCHANGE),
    (_LATER, _FOLLOW), (_SOONER, _FOLLOW), (_STAY, _HAND_OVER), (_STAY, _TRADE), (_STAY, _EXCHANGE),
]  # fmt: skip
_DRAWS = 3  # of a far end, for one of the same family; and of another machine, for the cheapest
STREAMS = 3 + 2 * _DRAWS
_NEAR = 16  # rows
_FAR, _BLOCKS = 0.5, 0.3  # the shares of moves that may span any distance, and that may take several rows


class Moves(NamedTuple):
    low: Array
    high: Array
    turn: Array  # the rows are rotated by so many
    swaps: Array
    words_low: Array  # [word, lanes], the new genes of the job from that row
    words_high: Array
    field: tuple[Array, ...]  # of the stage whose machines change in all the rows
    old: Array  # the machine whose jobs go to `new`, or -1
    new: Array
    back: Array  # the machine whose jobs go to `old`, or -1
    retiming: Retiming | None = None


def words_after(problem: Problem, genes: Array, move: Moves, row: Any) -> Array:
    """`[word, lanes]` in that row after each lane's move; or, of one lane's move, for all rows."""
    inside, turned = (row >= move.low) & (row <= move.high), row + move.turn
    source = jnp.where(inside, jnp.where(turned > move.high, turned - (move.high - move.low + 1), turned), row)
    source = jnp.where(
        move.swaps & ((row == move.low) | (row == move.high)), move.low + move.high - row, source
    )
    words = words_at(problem, genes, source)
    if max(problem.shape.machines) == 1 and not move.retiming:
        return words
    low, high = (each.reshape(len(words), -1) for each in (move.words_low, move.words_high))
    words = jnp.where(source == move.low, low, jnp.where(source == move.high, high, words))
    if move.retiming:
        words, holds = words[: word_count(problem.shape)], words[word_count(problem.shape) :]
    machine = machine_at(words, move.field)
    changed = inside & ((machine == move.old) | (machine == move.back))
    after = with_machine(words, move.field, jnp.where(machine == move.old, move.new, move.old), changed)
    return jnp.stack(after + (retimed(problem, words, holds, move.retiming, row) if move.retiming else []))


def moves(
    problem: Problem, genes: Array, first: Array, starts: Array, reach: Array, random: Array, costs: Array
) -> Moves:
    """Each begins in one of so many `starts` from row `first` on, and ends before row `reach`.

    `random` is `[STREAMS, lanes]`. `costs[job, machine]` choose among other machines.
    """
    shape = problem.shape
    kind, change = lanes.kinds(_WITH_MACHINES if max(shape.machines) > 1 else _ORDER_ONLY, random.shape[1])
    low = first + chance.below(random[0], starts)
    high = _far_end(problem, genes, low, reach, random[3 : 3 + _DRAWS])
    span = (high - low + 1).astype(jnp.float32)
    block = rough.exp2(chance.uniform(random[1]) * rough.log2(span)).astype(jnp.int32)
    block = jnp.clip(
        jnp.where((random[1] & 127 < round(128 * _BLOCKS)) & (change == _KEEP), block, 1), 0, high - low
    )
    turn = jnp.where(
        kind == _LATER, block, jnp.where((kind == _SOONER) & (block > 0), high - low + 1 - block, 0)
    )

    at_low, at_high, sooner = words_at(problem, genes, low), words_at(problem, genes, high), kind == _SOONER
    moving, other = jnp.where(sooner, at_high, at_low), jnp.where(sooner, at_low, at_high)
    offset, count, field = of_stage(problem, stage := chance.below(random[2], jnp.int32(shape.stages)))
    old, theirs = machine_at(moving, field), machine_at(other, field)
    new, least = old, jnp.float32(jnp.inf)
    for number, lot in enumerate(random[3 + _DRAWS :]):
        drawn = _another(problem, lot, old, count, stage)
        cost = problem.layout.take(costs, job_of(shape, moving) * shape.offsets[-1] + offset + drawn)
        # With set-ups or downtime the cheapest is often no use, so some lanes take the first that is eligible.
        better = (cost < least) & ((least == jnp.inf) | (random[2] >> number & 1 == 1))
        new, least = jnp.where(better, drawn, new), jnp.where(better, cost, least)

    exchanging, job_bits = (
        change == _EXCHANGE,
        np.array([(1 << shape.row_bits) - 1, *[0] * (len(moving) - 1)], np.int32)[:, None],
    )
    difference = (moving ^ other) & ~job_bits
    moving = jnp.stack(
        with_machine(moving, field, jnp.where(exchanging, theirs, new), exchanging | (change == _ANOTHER))
    )
    moving ^= jnp.where((change == _EXCHANGE_ALL) | (change == _FOLLOW), difference, 0)
    other = jnp.stack(with_machine(other, field, old, exchanging)) ^ jnp.where(
        change == _EXCHANGE_ALL, difference, 0
    )
    if shape.timed:  # a time suits a place in the order, and so stays with it
        is_hold, swaps = np.arange(len(moving))[:, None] >= word_count(shape), kind == _SWAP
        holds = jnp.where(sooner, at_low, at_high), jnp.where(sooner, at_high, at_low)
        moving = jnp.where(is_hold & (swaps | (block == 1)) & (kind != _STAY), holds[0], moving)
        other = jnp.where(is_hold & swaps, holds[1], other)
    return Moves(
        low,
        high,
        turn,
        kind == _SWAP,
        jnp.where(sooner, other, moving),
        jnp.where(sooner, moving, other),
        field,
        jnp.where(change >= _HAND_OVER, old, -1),
        new,
        jnp.where(change == _TRADE, new, -1),
    )


def _another(problem: Problem, lot: Array, old: Array, count: Array, stage: Array) -> Array:
    """With speeds, half of the time the same machine at another."""
    shape, drawn = problem.shape, lanes.another(lot, old, count)
    if shape.offsets == shape.plant.offsets:
        return drawn
    machines = problem.layout.take(
        jnp.asarray([each.machines for each in shape.plant.stages], jnp.int32), stage
    )
    speed = old + machines * (1 + chance.below(lot, problem.layout.quotient(count, machines) - 1))
    return jnp.where(
        (lot & 1 == 0) & (count > machines), jnp.where(speed >= count, speed - count, speed), drawn
    )


def _far_end(problem: Problem, genes: Array, low: Array, reach: Array, lots: Array) -> Array:
    room = reach - 1 - low
    near = rough.exp2(chance.uniform(lots) * rough.log2(jnp.minimum(room + 1, _NEAR).astype(jnp.float32)))
    distance = jnp.where(lots & 127 < round(128 * _FAR), 1 + chance.below(lots, room), near.astype(jnp.int32))
    high, *others = low + jnp.minimum(distance, room)
    if any(each.setups for each in problem.shape.plant.stages):

        def family(row: Array) -> Array:
            return problem.layout.take(
                problem.plant.family, job_of(problem.shape, words_at(problem, genes[:1], row))
            )

        for other in others:
            high = jnp.where((lots[0] & 128 == 0) & (family(other) == family(low)), other, high)
    return high
