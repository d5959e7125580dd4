"""The moves of a plant's search.

Each is a function from a random `Draw` to an `Edit`, with an entry in `MOVES`.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

from .....evaluation.plant.rules import Grid, Tariff
from .....evaluation.plant.shop import Plant
from ..edits import Edit
from ..solutions import has_earliest_starts, may_wake_late
from . import machines, order, power, rechoosing, timing
from .draws import Draw

STAY = -1  # in place of a move's number, for the lane that changes nothing

# What a move works on. With "free modes" the decoder chooses the modes of a few jobs, and with "free spans"
# those of many.
Need = Literal[
    "nothing", "modes", "free modes", "free spans", "earliest starts", "tariff", "lags", "wake", "ceilings"
]
# The needs of the moves that delay operations.
WAITING: set[Need] = {"earliest starts", "tariff", "wake", "ceilings"}


class Move(NamedTuple):
    """A move, and when and how often it is tried."""

    edit: Callable[[Draw], Edit]
    needs: Need
    weight: float  # its share of the lanes at first; 0 if it serves only for first solutions
    in_bulk: bool = False  # whether it changes enough at once to serve for first solutions


# Checkpoints count the moves by their order in this table.
MOVES = (
    Move(order.later, "nothing", 2),
    Move(order.sooner, "nothing", 2),
    Move(order.swap, "nothing", 1),
    Move(machines.another_mode, "modes", 3.5),
    Move(machines.exchange, "modes", 2),
    Move(machines.hand_over, "modes", 3),
    Move(machines.swap_places, "modes", 3),
    Move(machines.later_following, "modes", 1),
    Move(machines.sooner_following, "modes", 1),
    Move(rechoosing.later, "free modes", 2),
    Move(rechoosing.sooner, "free modes", 2),
    Move(rechoosing.later_through, "free spans", 4),
    Move(rechoosing.sooner_through, "free spans", 4),
    Move(rechoosing.swap_through, "free spans", 2),
    Move(rechoosing.after_another_mode, "free modes", 4),
    Move(timing.postpone, "earliest starts", 2),
    Move(timing.postpone_less, "earliest starts", 2),
    Move(timing.shift_starts, "earliest starts", 0.5),
    Move(timing.clear_starts, "earliest starts", 1),
    Move(timing.wait_for_low_price, "tariff", 2),
    Move(timing.overtake, "lags", 5),
    Move(timing.overtake_elsewhere, "lags", 2),
    Move(timing.fall_in_line, "lags", 1),
    Move(timing.wake_later, "wake", 9),
    Move(timing.wake_at_once, "wake", 1.5),
    Move(rechoosing.rechoose, "free spans", 3, in_bulk=True),
    Move(timing.all_wait_for_low_price, "tariff", 1, in_bulk=True),
    Move(rechoosing.rebuild, "nothing", 0, in_bulk=True),
    Move(rechoosing.rebuild_waiting, "tariff", 0, in_bulk=True),
    Move(power.change_ceilings, "ceilings", 3),
    Move(power.level_load, "ceilings", 2, in_bulk=True),
)


def on_offer(plant: Plant, overtaking: bool) -> set[Need]:
    """Return what a plant of this shape has for moves to work on."""
    has_modes = plant.shape.most_modes > 1
    offered: dict[Need, bool] = {
        "nothing": True,
        "modes": has_modes,
        "free modes": has_modes and not overtaking,
        "free spans": has_modes and not overtaking,
        "earliest starts": has_earliest_starts(plant),
        "tariff": plant.rule(Tariff) is not None,
        "lags": overtaking,
        "wake": may_wake_late(plant),
        "ceilings": plant.rule(Grid) is not None,
    }
    return {need for need, is_there in offered.items() if is_there}


def edits(draw: Draw, kinds: Array) -> Edit:
    """Return each lane's edit, by the move whose number the lane has in `kinds`.

    Every move on offer is worked out in all lanes, and each lane then selects the fields of its own.
    """
    unchanged, offered = Edit(), on_offer(draw.plant, draw.genes.lags is not None)
    fields = list(unchanged)
    for number, move in enumerate(MOVES):
        if move.needs in offered:
            chosen = kinds == number
            for index, (value, default) in enumerate(zip(move.edit(draw), unchanged, strict=True)):
                if value is not default:
                    fields[index] = jnp.where(chosen, value, fields[index])
    # Python's own numbers would be 64 bits wide wherever JAX allows that.
    fields = [field if isinstance(field, int | float) else _narrowed(draw.plant, field) for field in fields]
    return Edit._make(fields)


def _narrowed(plant: Plant, values: Array) -> Array:
    """Store an edit's field, in 32 bits if it was made of Python's own integers."""
    return plant.layout.cut(
        values.astype(jnp.int32) if values.weak_type and values.dtype == jnp.int64 else values
    )
