"""Dispatching, for buffered stages of identical machines: a job order is all there is to choose.

Each stage serves first come, first served, on the machine that is free first. Run backwards, from the last
stage, it finds other timetables, and better ones where the bottleneck is late.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ....backend.layout import numbered
from ....backend.sorting import sort_lanes
from ....evaluation.problem import Problem


def dispatch(problem: Problem, order: Array, backwards: Array) -> tuple[Array, Array]:
    """For `order[row, lanes]`: the makespan, and when each machine of each stage is done."""
    shape, layout = problem.shape, problem.layout
    bits, never, widest = shape.row_bits, jnp.iinfo(shape.time_type).max, max(shape.machines)
    times, counts = problem.times[:, np.array(shape.offsets[:-1])].T, jnp.asarray(shape.machines, jnp.int32)
    times, counts = layout.cut(
        (jnp.where(backwards, times[::-1], times), jnp.where(backwards, counts[::-1], counts))
    )
    job_mask = (1 << bits) - 1

    def release_of(tickets: Array) -> Array:
        return layout.take(problem.release, layout.cut((tickets & job_mask).astype(jnp.int32)))

    def through_stage(queue: Array, stage: tuple[Array, Array]) -> tuple[Array, Any]:
        own_times, count = layout.cut(stage)

        def serve(free_at: Array, ticket: Array) -> tuple[Array, Array]:
            ticket = layout.cut(ticket)
            time = layout.take(own_times, (ticket & job_mask).astype(jnp.int32))
            end = layout.cut(jnp.maximum(ticket >> bits, free_at[0]) + time)
            # `free_at` stays sorted: the first leaves, and `end` takes its place in the order.
            later = [jnp.minimum(jnp.maximum(free_at[n], end), free_at[n + 1]) for n in range(widest - 1)]
            return layout.cut([*later, jnp.maximum(free_at[-1], end)]), end << bits | ticket & job_mask

        idle = jnp.where(numbered(widest) < count, 0, never) + jnp.zeros_like(queue[:1])
        free_at, exits = layout.scan(serve, list(idle), queue)
        return sort_lanes(layout, exits), jnp.where(idle == 0, jnp.stack(free_at), 0)

    arrivals = jnp.where(backwards, 0, release_of(order)) << bits | order
    exits, done = layout.scan(through_stage, arrivals, (times, counts))
    ends = layout.cut((exits >> bits) + jnp.where(backwards, release_of(exits), 0))
    return layout.total(jnp.maximum, lambda end: end, ends) + problem.transport, done
