"""The cost of each move in a window, worked out from the machines after the window and the tail behind it."""

import jax.numpy as jnp
from jax import Array, lax

from ....backend import rough
from ....backend.layout import numbered
from ....evaluation.paper import rules
from ....evaluation.paper.rules import Machines
from ....evaluation.problem import Problem
from ..chain import Scalarisation, urgent_weight
from ..parts import Parts
from . import heads_and_tails

_SOFTNESS = 0.35  # in typical operations: a path that is this much shorter than the longest counts half


def costs_of(
    parts: Parts,
    problem: Problem,
    scalarisation: Scalarisation,
    after: Machines,
    tail: Array | None,
    old_ends: Array,
) -> Array:
    """Return each lane's cost over that of lane 0: its weighted makespan, and the energy of idle machines.

    The energy of processing is left to the caller. `after` holds the machines after the window. `tail` is None
    if the window is the whole order. `old_ends` are the machines' last ends before the sweep.
    """
    shape, layout = problem.shape, problem.layout
    last = shape.machines[-1]
    paths = after.last_end[-last:]
    if tail is not None:
        # The longest path to the makespan through each machine, from the time when the window frees it.
        to_the_end = -tail[:, -last:].min(axis=1)
        through = jnp.maximum(after.free_at + to_the_end[:-1, None], 0)
        released = jnp.where(numbered(last) == 0, to_the_end[-1], 0)  # the longest path from a later release
        paths = jnp.concatenate([through[:-last], jnp.maximum(jnp.maximum(through[-last:], paths), released)])
    longest = layout.fold(jnp.maximum, paths)
    delay = (longest - longest[0]).astype(jnp.float32)
    if parts.smoothing:
        # Most moves leave the makespan as it is, so a soft maximum rewards those that shorten other long paths.
        softness = scalarisation.time * _SOFTNESS
        shares = rough.exp2((paths - longest).astype(jnp.float32) / softness)
        delay += softness * rough.log2(layout.fold(jnp.add, shares))
    if not parts.energy:
        return scalarisation.weight * (delay - delay[0])

    def with_ends_through(machine: Array, so_far: Array) -> Array:
        free_at, latest = (lax.dynamic_index_in_dim(x, machine, 0, False) for x in (after.free_at, tail))
        return jnp.maximum(so_far, free_at - latest[:, None])

    first_start, last_end = after.first_start, after.last_end
    if tail is not None:
        last_end = layout.repeat(
            shape.offsets[-1], with_ends_through, jnp.maximum(last_end, -tail[-1][:, None])
        )
        # A guess for a machine that is first used behind the window: as late as it can be woken.
        woken = jnp.maximum(heads_and_tails.latest_starts(tail, old_ends)[:, None], after.free_at)
        first_start = jnp.where(first_start > problem.horizon, woken, first_start)
    standby = layout.fold(jnp.add, rules.standby_energy(problem, first_start, last_end))
    weight = urgent_weight(scalarisation, rules.makespan(problem, longest))
    return (standby - standby[0]).astype(jnp.float32) + weight * (delay - delay[0])
