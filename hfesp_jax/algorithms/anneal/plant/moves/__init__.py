"""The moves of a plant's search. Each is a function from a random draw to an edit, with an entry here."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

from .....evaluation.plant.rules import Grid, Tariff
from .....evaluation.plant.shop import Plant
from ..edits import Edit
from ..solutions import has_holds, may_wake_late
from . import free, machines, order, power, timing
from .draws import Draw

STAY = -1  # in place of a move's number

Need = Literal["nothing", "modes", "free modes", "free spans", "holds", "tariff", "lags", "wake", "ceilings"]
WAITING: set[Need] = {"holds", "tariff", "wake", "ceilings"}


class Move(NamedTuple):
    edit: Callable[[Draw], Edit]
    needs: Need
    weight: float  # its share of the lanes at first; 0 if it serves only for first solutions
    in_bulk: bool = False  # whether it changes enough at once to serve for first solutions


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
    Move(free.later, "free modes", 2),
    Move(free.sooner, "free modes", 2),
    Move(free.later_through, "free spans", 4),
    Move(free.sooner_through, "free spans", 4),
    Move(free.swap_through, "free spans", 2),
    Move(free.after_another_mode, "free modes", 4),
    Move(timing.hold_back, "holds", 2),
    Move(timing.let_go_sooner, "holds", 2),
    Move(timing.shift_holds, "holds", 0.5),
    Move(timing.clear_holds, "holds", 1),
    Move(timing.wait_for_low_price, "tariff", 2),
    Move(timing.overtake, "lags", 5),
    Move(timing.overtake_elsewhere, "lags", 2),
    Move(timing.fall_in_line, "lags", 1),
    Move(timing.wake_later, "wake", 9),
    Move(timing.wake_at_once, "wake", 1.5),
    Move(free.rechoose, "free spans", 3, in_bulk=True),
    Move(timing.all_wait_for_low_price, "tariff", 1, in_bulk=True),
    Move(free.rebuild, "nothing", 0, in_bulk=True),
    Move(free.rebuild_waiting, "tariff", 0, in_bulk=True),
    Move(power.change_ceilings, "ceilings", 3),
    Move(power.level_load, "ceilings", 2, in_bulk=True),
)


def on_offer(plant: Plant, overtaking: bool) -> set[Need]:
    """What a plant of this shape has for moves to work on."""
    has_modes = plant.shape.most_modes > 1
    offered: dict[Need, bool] = {
        "nothing": True,
        "modes": has_modes,
        "free modes": has_modes and not overtaking,
        "free spans": has_modes and not overtaking,
        "holds": has_holds(plant),
        "tariff": plant.rule(Tariff) is not None,
        "lags": overtaking,
        "wake": may_wake_late(plant),
        "ceilings": plant.rule(Grid) is not None,
    }
    return {need for need, is_there in offered.items() if is_there}


def edits(draw: Draw, kinds: Array) -> Edit:
    """Each lane's edit, by the move whose number it has in `kinds`."""
    unchanged, offered = Edit(), on_offer(draw.plant, draw.genes.lags is not None)
    fields = list(unchanged)
    for number, move in enumerate(MOVES):
        if move.needs in offered:
            chosen = kinds == number
            for index, (value, default) in enumerate(zip(move.edit(draw), unchanged, strict=True)):
                if value is not default:
                    fields[index] = jnp.where(chosen, value, fields[index])
    # Python's own numbers would be 64 bits wide wherever JAX allows that.
    fields = [each if isinstance(each, int | float) else _narrowed(draw.plant, each) for each in fields]
    return Edit._make(fields)


def _narrowed(plant: Plant, values: Array) -> Array:
    return plant.layout.cut(
        values.astype(jnp.int32) if values.weak_type and values.dtype == jnp.int64 else values
    )
