"""Moves of the holds in operation order, a lane each."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....backend.layout import numbered
from ....evaluation.problem import Problem
from ....operators import chance
from .. import lanes
from .holds import another_time, within_horizon

# A lane starts from the holds as they are, from those alone that a job waited for, from every operation held
# where it is, or from none.
_OWN, _NEEDED, _FROZEN, _NONE = range(4)
_BASES = _OWN, _NEEDED, _NEEDED, _NEEDED, _NEEDED, _FROZEN, _FROZEN, _NONE
_SOONER = 8  # a bit of a lot


def moved_holds(
    problem: Problem, typical: Array, modes: Array, holds: Array, noted: Array, seeds: Array, retiming: Array
) -> Array:
    """`[operation, lanes]`. `noted` is from `legs.decode`. Other lanes follow their move's two jobs."""
    shape, layout, first = problem.shape, problem.layout, jnp.arange(len(seeds), dtype=jnp.int32) == 0
    lot, size = chance.nth(seeds, lanes.WAKE_MACHINE), chance.nth(seeds, lanes.WAKE_SHIFT)
    arrivals = noted >> 1
    options = jnp.stack([holds, arrivals * (noted & 1), arrivals, 0 * holds])
    base = jnp.where(first, _OWN, layout.take(jnp.asarray(_BASES, jnp.int32), (lot >> 4 & 7).astype(jnp.int32)))
    found = options[_OWN][:, None]
    for other in _NEEDED, _FROZEN, _NONE:
        found = jnp.where(base == other, options[other][:, None], found)

    a = chance.below(chance.nth(seeds, lanes.JOB_A), jobs := jnp.int32(problem.jobs))
    b, stage = lanes.another(chance.nth(seeds, lanes.JOB_B), a, jobs), lanes.any_stage(shape, seeds)[0]
    job = np.tile(np.arange(shape.jobs, dtype=np.int32), shape.stages)[:, None]
    of_a, of_b = (
        jnp.repeat(
            layout.take(options, (base * shape.stages + numbered(shape.stages)) * shape.jobs + each),
            shape.jobs,
            0,
        )
        for each in (a, b)
    )
    kind = jnp.where(
        first | retiming, 0, lot & 3
    )  # they keep their times, swap them, a takes b's, or a has none
    found = jnp.where(
        (job == a) & (kind > 0), of_b * (kind < 3), jnp.where((job == b) & (kind == 1), of_a, found)
    )

    pivot, counts = (
        stage * shape.jobs + a,
        zip(shape.machines, shape.plant.stages, shape.plant.offsets, strict=False),
    )
    table = np.concatenate([np.arange(n, dtype=np.int32) % own.machines + low for n, own, low in counts])
    machines, old = layout.take(jnp.asarray(table), modes), layout.take(arrivals, pivot)
    length = jnp.maximum(layout.take(problem.times, a * shape.offsets[-1] + layout.take(modes, pivot)), 0)
    shift = another_time(problem, typical, old, length, lot & _SOONER > 0, size) - old
    # The one operation, its job, or those from it on or up to it: on its machine, or everywhere; or all.
    kind, after, before = lot & 7, arrivals[:, None] >= old, arrivals[:, None] <= old
    near = ((kind > 4) | (machines[:, None] == layout.take(machines, pivot))) & jnp.where(
        kind & 1 == 1, after, before
    )
    chosen = (numbered(len(modes)) == pivot) | ((kind == 2) & (job == a)) | ((kind > 2) & near) | (kind == 7)
    return jnp.where(retiming & chosen, within_horizon(problem, arrivals[:, None] + shift), found)
