"""A stage that serves a list of jobs, each on the machine that is free first. Some list gives a best timetable.

A ticket here is | time | job |.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from ....backend.layout import numbered
from ....evaluation import rules
from ....evaluation.problem import Problem
from ....evaluation.shape import Shape


def job_of(shape: Shape, ticket: Array) -> Array:
    return (ticket & ((1 << shape.row_bits) - 1)).astype(jnp.int32)


def spare_rows(shape: Shape) -> int:
    """At each end of a queue."""
    return max(shape.machines)


def served(
    problem: Problem, machines: Array, blank: Array, call: Callable[..., Any], tally: Any = None
) -> tuple[Array, Array, Any]:
    """The queue of tickets that leaves the stage, in place of `blank`; when each machine is done; and `tally`.

    `call(row, free_at, tally)` gives that row's job, its timing, and the next `tally`.
    """
    shape, layout, spare = problem.shape, problem.layout, spare_rows(problem.shape)

    def serve(row: Array, state: tuple[list[Array], Array, Any]) -> tuple[list[Array], Array, Any]:
        held, exits, tally = state
        job, own, tally = call(row, held[0] >> shape.row_bits, tally)
        entering = rules.leaves_at(own, None) << shape.row_bits | job
        # The job that makes way is the next to reach the following stage, so the queue needs no sort.
        exits = layout.with_row(exits, row + spare - machines, held[0])
        # `held` stays sorted: the first goes, and the newcomer takes its place in the order.
        raised = [entering, *(jnp.maximum(each, entering) for each in held[1:])]
        return [*map(jnp.minimum, raised, held[1:]), raised[-1]], exits, tally

    zeros = jnp.zeros_like(blank[0])
    idle = jnp.where(numbered(spare) < machines.astype(jnp.int32), zeros, rules.never(shape.time_type))
    held, exits, tally = layout.repeat(problem.jobs, serve, (list(idle), blank, tally))
    held = jnp.stack(held)
    exits = lax.dynamic_update_slice_in_dim(exits, held, jnp.uint32(problem.jobs + spare) - machines, 0)
    return exits, jnp.where(idle == 0, held >> shape.row_bits, 0), tally
