"""Event keys, by which the decoders of the paper's shop find the job to serve next.

A job between two stages is one integer, with three bit fields from the top down:

    | the time at which it is ready | its position in the sequence | its machine at the next stage |

So the least key is the job that came first, with ties going to the earlier position. A *step* is a key with a
processing time in place of the time, so that `start + step` is the job's key for the stage after.
docs/kernels.md works through an example.

A processing time has its sign bit set where the machine is ineligible. The last two functions deal with that.
"""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

from .rules import never


class KeyFormat(Protocol):
    """The widths of a key's fields, as a `Shape` has them. In a fused kernel, the position's is traced."""

    @property
    def position_bits(self) -> Array | int: ...
    @property
    def machine_bits(self) -> int: ...
    @property
    def time_type(self) -> np.dtype: ...


class Usage(NamedTuple):
    """How each machine was used, which gives its energy. Each field is `[machines, lanes]`, in ticks."""

    first_start: Array  # beyond any end, where the machine is unused
    last_end: Array
    busy: Array  # the sum of its processing times; negative if it was given a job that it cannot do


def make(key_format: KeyFormat, time: Array, position: Array, machine: Array) -> Array:
    """Packs a time in ticks, a position and a machine into a key."""
    label = (position << key_format.machine_bits | machine).astype(key_format.time_type)
    return time << (key_format.position_bits + key_format.machine_bits) | label


def time_part(key_format: KeyFormat, key: Array) -> Array:
    """The key with its other fields cleared. The time stays in the top bits, ready to have a step added."""
    return key & -(1 << (key_format.position_bits + key_format.machine_bits))


def ticks_of(key_format: KeyFormat, key: Array) -> Array:
    """The key's time as a plain number of ticks."""
    return key >> (key_format.position_bits + key_format.machine_bits)


def position_of(key_format: KeyFormat, key: Array) -> Array:
    """The job's position in the sequence."""
    return (key >> key_format.machine_bits).astype(jnp.int32) & ((1 << key_format.position_bits) - 1)


def machine_of(key_format: KeyFormat, key: Array) -> Array:
    """The job's machine at its next stage, counted within that stage."""
    return key.astype(jnp.int32) & ((1 << key_format.machine_bits) - 1)


def unmarked(time: Array) -> Array:
    """A processing time without the sign bit that marks an ineligible machine."""
    return time & never(time.dtype)


def add_time(total: Array, time: Array) -> Array:
    """Adds a time to a total and keeps the sign bit of either, which makes validation nearly free."""
    return (total + unmarked(time)) | ((total | time) & ~never(time.dtype))
