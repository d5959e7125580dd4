"""Moves that leave the modes of some jobs to the decoder, which fits them to the new order."""

import jax.numpy as jnp
from jax import Array

from ..edits import EVERY, FAR, Edit
from . import machines, order, timing
from .draws import Draw, log_uniform


def _freed(draw: Draw, edit: Edit, first: Array, count: Array | int) -> Edit:
    """Let the decoder choose the modes of `count` jobs from position `first` on, and of some that follow."""
    following = log_uniform(draw.size, draw.window.free_jobs + 1).astype(jnp.int32) - 1
    return edit._replace(
        first_free=first, last_free=first + count + following - 1, loyalty=draw.loyalty * draw.other_size**2
    )


def rechoose(draw: Draw) -> Edit:
    """From some position on, all jobs in sight get new machines: at one stage, or at all."""
    first = jnp.where(draw.toss(13), draw.window.first, draw.low)
    stage = jnp.where(draw.toss(14) | draw.toss(15), draw.stage, EVERY)
    return Edit(
        first_free=first, last_free=FAR + 0 * first, free_stage=stage, loyalty=draw.loyalty * draw.other_size**4
    )


def rebuild(draw: Draw) -> Edit:
    """All jobs get new machines."""
    first = jnp.zeros_like(draw.low)
    return Edit(first_free=first, last_free=FAR + first)


def rebuild_waiting(draw: Draw) -> Edit:
    """All jobs get new machines, and some stages wait for low prices."""
    first = jnp.zeros_like(draw.low)
    return timing.all_wait_for_low_price(draw)._replace(first_free=first, last_free=FAR + first)


def later(draw: Draw) -> Edit:
    """A block of jobs moves later, and gets new machines."""
    return _freed(draw, order.later(draw), draw.high - draw.block + 1, draw.block)


def sooner(draw: Draw) -> Edit:
    """A block of jobs moves sooner, and gets new machines."""
    return _freed(draw, order.sooner(draw), draw.low, draw.block)


def later_through(draw: Draw) -> Edit:
    """A block of jobs moves later. It and the jobs that it passes get new machines."""
    return _freed(draw, order.later(draw), draw.low, draw.high - draw.low + 1)


def sooner_through(draw: Draw) -> Edit:
    """A block of jobs moves sooner. It and the jobs that it passes get new machines."""
    return _freed(draw, order.sooner(draw), draw.low, draw.high - draw.low + 1)


def swap_through(draw: Draw) -> Edit:
    """Two jobs swap their positions. They and the jobs between them get new machines."""
    return _freed(draw, order.swap(draw), draw.low, draw.high - draw.low + 1)


def after_another_mode(draw: Draw) -> Edit:
    """One operation takes another mode, and the jobs that follow make way."""
    return _freed(draw, machines.another_mode(draw), draw.low + 1, 1)
