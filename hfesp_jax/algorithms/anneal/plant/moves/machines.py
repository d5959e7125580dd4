"""Moves that name other machines or speeds, alone or with a change of order."""

import jax.numpy as jnp

from ..edits import EVERY, Edit
from . import order
from .draws import Draw


def another_mode(draw: Draw) -> Edit:
    """One operation takes another machine or speed."""
    return Edit(stage=draw.stage, first_changed=draw.low, last_changed=draw.low, new=draw.other_mode)


def exchange(draw: Draw) -> Edit:
    """Two jobs exchange their modes at one stage."""
    return Edit(draw.low, draw.high, stage=draw.stage, low_follows=True, high_follows=True)


def hand_over(draw: Draw) -> Edit:
    """Over some positions, one mode's jobs go to another mode. Half of the time, the two modes trade jobs."""
    return another_mode(draw)._replace(last_changed=draw.high, old=draw.mode, trades=draw.toss(1))


def swap_places(draw: Draw) -> Edit:
    """Two jobs take each other's position, and each other's mode at one stage or at all."""
    stage = jnp.where(draw.toss(1), draw.stage, EVERY)
    return order.swap(draw)._replace(stage=stage, low_follows=True, high_follows=True)


def later_following(draw: Draw) -> Edit:
    """A job goes behind another, on that one's machines."""
    return order.later(draw._replace(block=jnp.minimum(draw.block, 1)))._replace(low_follows=True)


def sooner_following(draw: Draw) -> Edit:
    """A job goes before another, on that one's machines."""
    return order.sooner(draw._replace(block=jnp.minimum(draw.block, 1)))._replace(high_follows=True)
