"""Moves of the ceilings under which operations wait for power; see `evaluation/plant/rules/grid.py`.

A lower ceiling levels the load. One above the power limit bets on machines being off, whose idle power the
decoder has set aside; the true peak then shows whether the bet is won.
"""

import jax.numpy as jnp
from jax import Array

from .....backend import rough
from .....evaluation.plant.rules.grid import GridTable
from ..edits import FAR, Edit
from .draws import Draw
from .timing import some_operations

_HALVINGS = 8  # a ceiling changes by half of itself at most, and at least by that halved so many times


def _another_ceiling(draw: Draw) -> Array:
    """Draw a ceiling near that of the drawn operation, or near the peak, in the units of the genes."""
    assert draw.genes.ceilings is not None
    table = draw.plant.table(GridTable)
    step, gene = table.ceiling_step.astype(jnp.float32), draw.plant.at(draw.genes.ceilings, draw.operation)
    limit, peak, idling = (
        energy.astype(jnp.float32) / step for energy in (table.most_energy, draw.peak, table.idling)
    )
    # Above the peak and all that is set aside, a ceiling holds nothing back.
    present = jnp.minimum(jnp.where(gene > 0, gene.astype(jnp.float32), limit), peak + idling)
    near = jnp.where(draw.toss(9) & draw.toss(10), peak + idling * draw.other_size, present)
    distance = jnp.maximum(near * rough.exp2(-1 - _HALVINGS * draw.size), 1)
    new = jnp.clip(near + jnp.where(draw.toss(7), distance, -distance), 1, limit + idling + 1)
    return new.astype(gene.dtype)


def change_ceilings(draw: Draw) -> Edit:
    """Some operations get another ceiling, or now and then the power limit again."""
    is_cleared = draw.toss(11) & draw.toss(12) & draw.toss(13)
    return some_operations(draw)._replace(ceiling=jnp.where(is_cleared, 0, _another_ceiling(draw)))


def level_load(draw: Draw) -> Edit:
    """All jobs in sight get one ceiling."""
    first = draw.window.first + 0 * draw.low
    return Edit(first_timed=first, last_timed=FAR + first, ceiling=_another_ceiling(draw))
