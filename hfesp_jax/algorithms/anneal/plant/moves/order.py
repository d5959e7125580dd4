"""Moves of the job order. Jobs keep their machines."""

from ..edits import Edit
from .draws import Draw


def later(draw: Draw) -> Edit:
    """A block of jobs goes behind some that followed it."""
    return Edit(draw.low, draw.high, turn=draw.block, timing_stays=draw.toss(0))


def sooner(draw: Draw) -> Edit:
    """A block of jobs goes before some that preceded it."""
    turn = (draw.high - draw.low + 1 - draw.block) * (draw.block > 0)
    return Edit(draw.low, draw.high, turn=turn, timing_stays=draw.toss(0))


def swap(draw: Draw) -> Edit:
    """Two jobs take each other's position."""
    return Edit(draw.low, draw.high, swaps=True, timing_stays=True)
