"""A stage that serves a list of jobs, each on the machine that is free first.

Some list always gives a best timetable. An *event key* packs a time above a job's number, so that keys sort by
time. A *queue* is an array `[position, lanes]` of such keys, with some spare entries at each end.
"""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
from jax import Array, lax

from ....backend.layout import numbered
from ....evaluation.paper import rules
from ....evaluation.problem import Problem
from ....evaluation.shape import Shape

Tally = TypeVar("Tally")  # any pytree that the caller adds up along the list


def job_of(shape: Shape, event_key: Array) -> Array:
    """Return the number of the job in an event key."""
    return (event_key & ((1 << shape.position_bits) - 1)).astype(jnp.int32)


def spare_entries(shape: Shape) -> int:
    """Return the number of spare entries at each end of a queue."""
    return max(shape.machines)


def served(
    problem: Problem,
    machines: Array,
    blank: Array,
    next_job: Callable[[Array, Array, Tally], tuple[Array, rules.Timing, Tally]],
    tally: Tally,
) -> tuple[Array, Array, Tally]:
    """Serve all jobs at a stage with so many `machines`.

    Return the queue of the jobs as they leave, which is written into `blank`; when each machine is done; and
    the last `tally`. `next_job(position, free_at, tally)` gives the job at that position, its timing on a
    machine that is free from `free_at`, and the next tally.
    """
    shape, layout, spare = problem.shape, problem.layout, spare_entries(problem.shape)

    def serve(position: Array, state: tuple[list[Array], Array, Tally]) -> tuple[list[Array], Array, Tally]:
        held, exits, tally = state  # `held` has the event key of each machine's last job, in order
        job, timing, tally = next_job(position, held[0] >> shape.position_bits, tally)
        entering = rules.leaves_at(timing, None) << shape.position_bits | job
        # The job that makes way is the next to reach the following stage, so the queue needs no sort.
        exits = layout.with_row(exits, position + spare - machines, held[0])
        # `held` stays sorted: the first goes, and the newcomer takes its place in the order.
        raised = [entering, *(jnp.maximum(key, entering) for key in held[1:])]
        return [*map(jnp.minimum, raised, held[1:]), raised[-1]], exits, tally

    zeros = jnp.zeros_like(blank[0])
    idle = jnp.where(numbered(spare) < machines.astype(jnp.int32), zeros, rules.never(shape.time_type))
    last_jobs, exits, tally = layout.repeat(problem.jobs, serve, (list(idle), blank, tally))
    held = jnp.stack(last_jobs)
    exits = lax.dynamic_update_slice_in_dim(exits, held, jnp.uint32(problem.jobs + spare) - machines, 0)
    return exits, jnp.where(idle == 0, held >> shape.position_bits, 0), tally
