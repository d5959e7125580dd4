"""A job between stages is one integer, its ticket: | time it is ready | row | its next machine |.

The smallest ticket is the first come, ties by row. A step has the same form with a processing time on
top, so `start + step` is the job's next ticket. docs/kernels.md has an example.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .rules import never
from .shape import Shape


class Usage(NamedTuple):
    """`[machines, lanes]`, in ticks. A negative `busy` marks an ineligible choice."""

    first_start: Array  # beyond any end, where the machine is unused
    last_end: Array
    busy: Array


def make(shape: Shape, time: Array, row: Array, machine: Array) -> Array:
    label = (row << shape.machine_bits | machine).astype(shape.time_type)
    return time << (shape.row_bits + shape.machine_bits) | label


def time_part(shape: Shape, ticket: Array) -> Array:
    return ticket & -(1 << (shape.row_bits + shape.machine_bits))


def ticks_of(shape: Shape, ticket: Array) -> Array:
    return ticket >> (shape.row_bits + shape.machine_bits)


def row_of(shape: Shape, ticket: Array) -> Array:
    return (ticket >> shape.machine_bits).astype(jnp.int32) & ((1 << shape.row_bits) - 1)


def machine_of(shape: Shape, ticket: Array) -> Array:
    return ticket.astype(jnp.int32) & ((1 << shape.machine_bits) - 1)


def unmarked(time: Array) -> Array:
    """Without the sign bit of an ineligible machine."""
    return time & never(time.dtype)


def add_time(total: Array, time: Array) -> Array:
    """A sum that keeps the sign bit of an ineligible machine, which makes validation nearly free."""
    return (total + unmarked(time)) | ((total | time) & ~never(time.dtype))
