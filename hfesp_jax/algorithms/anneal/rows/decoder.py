"""Row-order decoding of many moves of one window."""

from itertools import pairwise
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ....evaluation import rules
from ....evaluation.in_order import one_of
from ....evaluation.problem import Problem
from ....evaluation.rules import Machines, Visit
from .moves import Moves, Reordering
from .visits import Visits


def decode_moves(
    problem: Problem, visits: Visits, first: Array, rows: Any, moves: Moves, heads: Machines
) -> Machines:
    """The machines after so many `rows` from `first` on. `visits` ends with those of the lanes' jobs a and b.

    A lane differs from the solution in two rows and a shift of one, so a step selects and never gathers.
    """
    shape, layout, bits, lanes = problem.shape, problem.layout, problem.shape.machine_bits, len(moves.a)
    within = visits.machine - np.array(shape.offsets[:-1], np.int32)[:, None]
    packed = jnp.concatenate([visits.time << bits | within, visits.release[None]])
    own, moved_a, moved_b = jnp.split(packed, [packed.shape[1] - 2 * lanes, packed.shape[1] - lanes], axis=1)
    padded, reordering = jnp.pad(own.T, ((1, 1), (0, 0))).reshape(-1), Reordering.of(moves)

    def serve(number: Array, stages: list[Machines]) -> list[Machines]:
        row = first.astype(jnp.uint32) + number
        around = lax.dynamic_slice_in_dim(padded, row * len(own), 3 * len(own)).reshape(3, -1, 1)
        *packed, release = reordering.choose(row.astype(jnp.int32), moved_a, moved_b, *around)
        calls = [
            Visit(one_of(count, each & ((1 << bits) - 1)), each >> bits)
            for each, count in zip(packed, shape.machines, strict=True)
        ]
        return rules.through_stages(layout.pick, shape.blocking, stages, release, calls)[0]

    stages = [Machines(*(each[low:high] for each in heads)) for low, high in pairwise(shape.offsets)]
    stages = [
        each._replace(last_end=rules.last_end(each, blocks))
        for each, blocks in zip(layout.repeat(rows, serve, stages), shape.blocking, strict=True)
    ]
    return Machines(*map(jnp.concatenate, zip(*stages, strict=True)))
