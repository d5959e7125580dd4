"""What each lane of a chain's step tries, in either kind of solution."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...evaluation.shape import Shape
from ...operators import chance

STAY, INSERT, SWAP = range(3)  # what becomes of the places of jobs a and b
KEEP, MOVE_A, EXCHANGE = range(3)  # and of their machines at one stage
ORDER_ONLY = [(INSERT, KEEP), (INSERT, KEEP), (SWAP, KEEP)]
WITH_MACHINES = [
    (INSERT, KEEP), (INSERT, KEEP), (SWAP, KEEP), (SWAP, KEEP),
    (STAY, MOVE_A), (INSERT, MOVE_A), (STAY, EXCHANGE), (SWAP, EXCHANGE),
]  # fmt: skip

# A lane's seed names a stream of random numbers for each purpose. `DRAWS` is the first of several.
NOISE, WAKE_MACHINE, WAKE_SHIFT, KEEP_WAITING, STAGE, JOB_A, JOB_B, PRIORITY, DRAWS = range(9)


def kinds(mix: list[tuple[int, int]], lanes: int) -> tuple[Array, ...]:
    """For each lane, what becomes of places and of machines. Lane 0 changes nothing."""
    table = np.array([(STAY, KEEP), *(mix * lanes)][:lanes], np.int32)
    return tuple(jnp.asarray(column.copy()) for column in table.T)


def any_stage(shape: Shape, seeds: Array) -> tuple[Array, Array, Array]:
    """A stage for each lane, the number of its first machine, and how many it has."""
    stage = chance.below(chance.nth(seeds, STAGE), jnp.int32(shape.stages))
    return stage, jnp.asarray(shape.offsets, jnp.int32)[stage], jnp.asarray(shape.machines, jnp.int32)[stage]


def another(random: Array, current: Array, count: Array) -> Array:
    """Any of 0..count-1 but `current`, unless there is no other."""
    other = current + 1 + chance.below(random, count - 1)
    return jnp.where(other >= count, other - count, other)
