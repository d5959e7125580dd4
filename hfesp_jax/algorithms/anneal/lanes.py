"""The kinds of move that the lanes of a step try, and random choices that several searches share."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...evaluation.shape import Shape
from ...operators import random_bits

STAY, INSERT, SWAP = range(3)  # what becomes of the positions of a move's two jobs, a and b
KEEP, MOVE_A, EXCHANGE = range(3)  # what becomes of their machines at one stage
# A mix of moves lists such pairs. The lanes take them in turn, so a pair that stands twice gets twice as many.
ORDER_ONLY = [(INSERT, KEEP), (INSERT, KEEP), (SWAP, KEEP)]
WITH_MACHINES = [
    (INSERT, KEEP), (INSERT, KEEP), (SWAP, KEEP), (SWAP, KEEP),
    (STAY, MOVE_A), (INSERT, MOVE_A), (STAY, EXCHANGE), (SWAP, EXCHANGE),
]  # fmt: skip

# A lane's seed gives a stream of random numbers for each of these purposes. `WAKE_SHIFT` is read together with
# `WAKE_MACHINE`, and `DRAWS` is the first of several.
NOISE, WAKE_MACHINE, WAKE_SHIFT, KEEP_WAITING, STAGE, JOB_A, JOB_B, PRIORITY, DRAWS = range(9)


def kinds(mix: list[tuple[int, int]], lanes: int) -> tuple[Array, ...]:
    """Return, for each lane, what becomes of the positions and of the machines. Lane 0 changes nothing."""
    table = np.array([(STAY, KEEP), *(mix * lanes)][:lanes], np.int32)
    return tuple(jnp.asarray(column.copy()) for column in table.T)


def any_stage(shape: Shape, seeds: Array) -> tuple[Array, Array, Array]:
    """Draw a stage for each lane, and return it with its first machine and its number of machines."""
    stage = random_bits.below(random_bits.nth(seeds, STAGE), jnp.int32(shape.stages))
    return stage, jnp.asarray(shape.offsets, jnp.int32)[stage], jnp.asarray(shape.machines, jnp.int32)[stage]


def another(random: Array, current: Array, count: Array) -> Array:
    """Draw a number below `count` that is not `current`, unless there is no other."""
    other = current + 1 + random_bits.below(random, count - 1)
    return jnp.where(other >= count, other - count, other)
