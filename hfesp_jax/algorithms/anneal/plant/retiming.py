"""Moves of the holds in row order, a lane each.

Operations that run back to back share the hold of their first, so that taking one out leaves the rest in place.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ....evaluation import genes as packing
from ....evaluation.plant import rules
from ....evaluation.problem import Problem
from ....operators import chance
from ..rows.moves import of_stage, words_at
from .holds import another_time, within_horizon

STREAMS = 3
_ANY = -1
_NO_LIMIT = 2**31 - 1
# Bits of a lot. A quarter of the moves take all stages; of the others, three in four keep to one machine.
_SOONER, _ONE_STAGE, _ONE_MACHINE, _ROWS, _AT_ONE_TIME = 0b1, 0b110, 0b11000, 0b1100000, 0b10000000


class Retiming(NamedTuple):
    """In the rows from `low` to `high`, holds from `least` to `most` become `value`, or change by it."""

    low: Array
    high: Array
    stage: Array  # or `_ANY`, as the next
    machine: Array
    least: Array
    most: Array
    value: Array
    shifts: Array


def retimings(
    problem: Problem,
    rows: Array,
    arrivals: Array,
    span: tuple[Array, Array],
    active: Array,
    typical: Array,
    random: Array,
) -> Retiming:
    """Of `rows[word, row]`, with `arrivals[row, stage]`. Each is about the first row of `span`."""
    shape, layout, lot, (low, high) = problem.shape, problem.layout, random[0], span
    stage = chance.below(random[1], jnp.int32(shape.stages))
    (offset, _, field), count = of_stage(problem, stage), packing.word_count(shape)
    words = words_at(problem, rows[:count], low)
    mode, hold = packing.machine_at(words, field), layout.take(rows, (count + stage) * shape.jobs + low)
    length = jnp.maximum(
        layout.take(problem.times, packing.job_of(shape, words) * shape.offsets[-1] + offset + mode), 0
    )
    machine = mode
    for own in range(shape.stages) if shape.offsets != shape.plant.offsets else ():
        machine = jnp.where(stage == own, rules.machine_of(problem, own, mode), machine)

    sooner, one_stage = (lot & _SOONER > 0) & (hold > 0), lot & _ONE_STAGE > 0
    shifts = ~one_stage & (hold > 0) & (lot & _AT_ONE_TIME == 0)
    old = jnp.where(sooner | shifts, hold, layout.take(arrivals, low * shape.stages + stage))
    new = another_time(problem, typical, old, length, sooner, random[2])
    return Retiming(
        jnp.where(active, low, _NO_LIMIT),
        jnp.where(shifts | (lot & _ROWS > _ROWS // 2), _NO_LIMIT, jnp.where(lot & _ROWS == 0, low, high)),
        jnp.where(one_stage, stage, _ANY),
        jnp.where(one_stage & (lot & _ONE_MACHINE > 0), machine, _ANY),
        jnp.where(shifts, hold, jnp.where(sooner, new, 0)),
        jnp.where(shifts, _NO_LIMIT, jnp.where(sooner, hold, new)),
        jnp.where(shifts, new - hold, new),
        shifts,
    )


def retimed(problem: Problem, words: Array, holds: Array, move: Retiming, row: Any) -> list[Array]:
    """The holds of a row with these genes, after the move."""
    inside, found = (row >= move.low) & (row <= move.high), []
    for stage, hold in enumerate(holds):
        machine = rules.machine_of(problem, stage, packing.machine_of(problem.shape, words, stage))
        chosen = (
            inside & ((move.stage == _ANY) | (move.stage == stage)) & (hold >= move.least) & (hold <= move.most)
        )
        chosen &= (move.machine == _ANY) | (move.machine == machine)
        found.append(
            jnp.where(chosen, within_horizon(problem, move.value + jnp.where(move.shifts, hold, 0)), hold)
        )
    return found
