"""Dispatching, for buffered stages of identical machines: a job order is all there is to choose.

Each stage serves first come, first served, on the machine that is free first. Run backwards, from the last
stage, it finds other timetables, and better ones where the bottleneck is late.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ....backend.layout import numbered
from ....backend.sorting import Network, sort_lanes
from ....evaluation import rules
from ....evaluation.genes import job_of
from ....evaluation.problem import Problem
from .moves import Moves, Reordering


def dispatch(
    problem: Problem, network: Network, genes: Array, moves: Moves, backwards: Array
) -> tuple[Array, Array]:
    """For each move of `genes[word, row]`: the makespan, and when each machine of each stage is done."""
    shape, layout = problem.shape, problem.layout
    bits, widest = shape.row_bits, max(shape.machines)
    times, counts = problem.times[:, np.array(shape.offsets[:-1])].T, jnp.asarray(shape.machines, jnp.int32)
    times, counts = jnp.where(backwards, times[::-1], times), jnp.where(backwards, counts[::-1], counts)
    zeros = jnp.zeros(len(moves.a), shape.time_type)
    reordering = Reordering.of(moves)
    job_mask = (1 << bits) - 1  # a ticket here is | time | job |

    def of_job(table: Array, ticket: Array) -> Array:
        return layout.take(table, (ticket & job_mask).astype(jnp.int32))

    def entry(words: Array) -> Array:
        job = job_of(shape, words)
        return jnp.where(backwards, 0, of_job(problem.release, job)) << bits | job

    padded, moved = jnp.pad(entry(genes), 1), (entry(moves.words_a), entry(moves.words_b))

    def arrive(row: Array, _: None) -> tuple[Array, Array]:
        return row + 1, reordering.choose(
            row.astype(jnp.int32), *moved, *lax.dynamic_slice_in_dim(padded, row, 3)
        )

    def through_stage(queue: Array, stage: tuple[Array, Array]) -> tuple[Array, Any]:
        own_times, count = stage

        def serve(row: Array, state: tuple[list[Array], Array]) -> tuple[list[Array], Array]:
            free_at, queue = state
            ticket = queue[row]
            own = rules.timing(ticket >> bits, free_at[0], of_job(own_times, ticket))
            leave = rules.leaves_at(own, None)
            # `free_at` stays sorted: the first goes, and `leave` takes its place in the order.
            later = [jnp.minimum(jnp.maximum(free_at[n], leave), free_at[n + 1]) for n in range(widest - 1)]
            queue = layout.with_row(queue, row, own.end << bits | ticket & job_mask)
            return [*later, jnp.maximum(free_at[-1], leave)], queue

        idle = jnp.where(numbered(widest) < count, zeros, rules.never(shape.time_type))
        free_at, exits = layout.repeat(problem.jobs, serve, (list(idle), queue))
        return sort_lanes(layout, exits, network), jnp.where(idle == 0, jnp.stack(free_at), 0)

    blank = jnp.zeros((shape.jobs, len(zeros)), shape.time_type)
    _, arrivals = layout.scan_first(problem.jobs, arrive, jnp.uint32(0), None, blank)
    exits, done = layout.scan(through_stage, arrivals, (times, counts))

    def latest(row: Array, sofar: Array) -> Array:
        ticket = exits[row]
        return jnp.maximum(sofar, (ticket >> bits) + jnp.where(backwards, of_job(problem.release, ticket), 0))

    return rules.makespan(problem, layout.repeat(problem.jobs, latest, zeros)), done


def dispatch_on_host(problem: Problem, order: np.ndarray, backwards: bool) -> tuple[np.ndarray, np.ndarray]:
    """The same for one job order, in NumPy: machines and starts, `[job, stage]`."""
    shape = problem.shape
    times = problem.times[:, shape.offsets[:-1]].astype(np.int64)
    machines, starts = np.zeros((2, *times.shape), np.int64)
    ready = problem.release.astype(np.int64) * (not backwards)
    for stage in range(shape.stages)[:: -1 if backwards else 1]:
        free_at = [0] * shape.machines[stage]
        for job in order.tolist():
            machine = machines[job, stage] = free_at.index(min(free_at))
            own = rules.timing(ready[job], free_at[machine], times[job, stage])
            starts[job, stage], ready[job], free_at[machine] = *own, rules.leaves_at(own, None)
        order = np.argsort(ready, kind="stable")
    return machines, (ready + problem.release).max() - starts - times if backwards else starts
