"""Decoding a window of the job order, with another move in each lane."""

from itertools import pairwise

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ....evaluation.paper import rules
from ....evaluation.paper.in_order import one_of
from ....evaluation.paper.rules import Machines, Visit
from ....evaluation.problem import Problem
from ..chain import Count
from .moves import Moves, Reordering
from .visits import Visits


def decode_moves(
    problem: Problem, visits: Visits, first: Array, length: Count, moves: Moves, heads: Machines
) -> Machines:
    """Return the machines' states after the `length` positions from `first` on, starting from `heads`.

    `visits` has the current solution's positions, then each lane's job a after its move, and then each lane's
    job b. A lane differs from the solution only by those two jobs and by a shift of one position. So each step
    selects among a few values, and needs no gather, which is slow.
    """
    shape, layout, bits, lanes = problem.shape, problem.layout, problem.shape.machine_bits, len(moves.a)
    within_stage = visits.machine - np.array(shape.offsets[:-1], np.int32)[:, None]
    # For each job, a word for each stage with the time and the machine in it, and then the release.
    packed = jnp.concatenate([visits.time << bits | within_stage, visits.release[None]])
    unmoved, moved_a, moved_b = jnp.split(
        packed, [packed.shape[1] - 2 * lanes, packed.shape[1] - lanes], axis=1
    )
    padded, reordering = jnp.pad(unmoved.T, ((1, 1), (0, 0))).reshape(-1), Reordering.of(moves)

    def serve(number: Array, stages: list[Machines]) -> list[Machines]:
        position = first.astype(jnp.uint32) + number
        around = lax.dynamic_slice_in_dim(padded, position * len(unmoved), 3 * len(unmoved)).reshape(3, -1, 1)
        *packed, release = reordering.choose(position.astype(jnp.int32), moved_a, moved_b, *around)
        requests = [
            Visit(one_of(count, word & ((1 << bits) - 1)), word >> bits)
            for word, count in zip(packed, shape.machines, strict=True)
        ]
        return rules.through_stages(layout.pick, shape.blocking, stages, release, requests)[0]

    before = [Machines(*(field[low:high] for field in heads)) for low, high in pairwise(shape.offsets)]
    stages = [
        machines._replace(last_end=rules.last_end(machines, blocks))
        for machines, blocks in zip(layout.repeat(length, serve, before), shape.blocking, strict=True)
    ]
    return Machines(*map(jnp.concatenate, zip(*stages, strict=True)))
