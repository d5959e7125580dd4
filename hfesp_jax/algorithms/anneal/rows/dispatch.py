"""Dispatching, for buffered stages of identical machines: a job order is all there is to choose.

Each stage serves first come, first served, on the machine that is free first. Run backwards, from the last
stage, it finds other timetables, and better ones where the bottleneck is late.
"""

import heapq
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ....backend.layout import numbered
from ....evaluation import rules
from ....evaluation.genes import job_of
from ....evaluation.problem import Problem
from .moves import Moves, Reordering


def dispatch(problem: Problem, genes: Array, moves: Moves, backwards: Array) -> tuple[Array, Array]:
    """For each move of `genes[word, row]`: the makespan, and when each machine of each stage is done."""
    shape, layout = problem.shape, problem.layout
    bits, widest = shape.row_bits, max(shape.machines)
    times, counts = problem.times[:, np.array(shape.offsets[:-1])].T, jnp.asarray(shape.machines, jnp.uint32)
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
            held, exits = state
            ticket = queue[row + widest]
            own = rules.timing(ticket >> bits, held[0] >> bits, of_job(own_times, ticket))
            entering = rules.leaves_at(own, None) << bits | ticket & job_mask
            # The job that makes way is the next to reach the following stage, so the queue needs no sort.
            exits = layout.with_row(exits, row + widest - count, held[0])
            # `held` stays sorted: the first goes, and the newcomer takes its place in the order.
            raised = [entering, *(jnp.maximum(each, entering) for each in held[1:])]
            return [*map(jnp.minimum, raised, held[1:]), raised[-1]], exits

        idle = jnp.where(numbered(widest) < count.astype(jnp.int32), zeros, rules.never(shape.time_type))
        held, exits = layout.repeat(problem.jobs, serve, (list(idle), jnp.zeros_like(queue)))
        held = jnp.stack(held)
        exits = lax.dynamic_update_slice_in_dim(exits, held, jnp.uint32(problem.jobs + widest) - count, 0)
        return exits, jnp.where(idle == 0, held >> bits, 0)

    blank = jnp.zeros((shape.jobs, len(zeros)), shape.time_type)
    _, arrivals = layout.scan_first(problem.jobs, arrive, jnp.uint32(0), None, blank)
    # A queue has spare rows at both ends.
    exits, done = layout.scan(through_stage, jnp.pad(arrivals, ((widest, widest), (0, 0))), (times, counts))

    def latest(row: Array, sofar: Array) -> Array:
        ticket = exits[row + widest]
        return jnp.maximum(sofar, (ticket >> bits) + jnp.where(backwards, of_job(problem.release, ticket), 0))

    return rules.makespan(problem, layout.repeat(problem.jobs, latest, zeros)), done


def dispatch_on_host(
    problem: Problem, order: np.ndarray, backwards: bool, ties_by_job: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The same for one job order, in NumPy: machines and starts, `[job, stage]`."""
    shape = problem.shape
    times = problem.times[:, shape.offsets[:-1]].astype(np.int64)
    machines, starts = np.zeros((2, *times.shape), np.int64)
    ready, jobs = problem.release.astype(np.int64) * (not backwards), order.tolist()
    for stage in range(shape.stages)[:: -1 if backwards else 1]:
        held, exits = [(0, -1, machine) for machine in range(shape.machines[stage])], []
        for job in jobs:
            free_at, leaving, machine = heapq.heappop(held)
            own = rules.timing(ready[job], free_at, times[job, stage])
            machines[job, stage], starts[job, stage], ready[job] = machine, *own
            heapq.heappush(held, (rules.leaves_at(own, None), job, machine))
            exits.append(leaving)
        exits += [job for _, job, _ in sorted(held)]
        jobs = np.argsort(ready, kind="stable").tolist() if ties_by_job else [job for job in exits if job >= 0]
    return machines, (ready + problem.release).max() - starts - times if backwards else starts
