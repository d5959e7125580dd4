"""Decoding by a priority for each operation.

The next operation is the most urgent of those whose machine no blocked job holds. There always is one, as
nothing holds up the job that is furthest down the line, so any priorities give a valid timetable.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ....backend.layout import numbered
from ....evaluation.problem import Problem, Scores

# A ticket, from its low bits: the operation, its machine, the machine that its start frees, its priority.
_OPERATION_BITS, _MACHINE_BITS = 7, 6
_MACHINE_MASK = (1 << _MACHINE_BITS) - 1
_HELD_UP, _DONE = 1 << 30, 2**31 - 1  # both sort after every ticket that can be served
_NO_MACHINE = _MACHINE_MASK - 1  # not that of `_DONE` either
MOST_OPERATIONS, MOST_MACHINES = 1 << _OPERATION_BITS, _NO_MACHINE


class Steps(NamedTuple):
    """`[step, lanes]`, in the order of decoding."""

    tickets: Array
    starts: Array


def operation_of(ticket: Array) -> Array:
    """Numbered stage by stage."""
    return ticket & (MOST_OPERATIONS - 1)


def machine_of(ticket: Array) -> Array:
    """Numbered through all stages."""
    return ticket >> _OPERATION_BITS & _MACHINE_MASK


def _freed_by(ticket: Array) -> Array:
    return ticket >> (_OPERATION_BITS + _MACHINE_BITS) & _MACHINE_MASK


def _job_of(problem: Problem, ticket: Array) -> Array:
    return lax.rem(operation_of(ticket), jnp.int32(problem.shape.jobs))


def decode(
    problem: Problem, priorities: Array, machines: Array, wake: Array, energy: bool, waiting: bool
) -> tuple[Scores, Steps, Array]:
    """Also gives the earliest end of each job.

    `priorities`, from 0 to 2047, and `machines` are `[operation, lanes]`; `wake` is `[machine, lanes]`.
    """
    shape, layout = problem.shape, problem.layout
    after_blocking = np.repeat([False, *shape.blocking[:-1]], shape.jobs)[:, None]
    freed = jnp.where(after_blocking, jnp.roll(machines, shape.jobs, axis=0), _NO_MACHINE)
    tickets = (priorities << _MACHINE_BITS | freed) << _MACHINE_BITS | machines
    tickets = layout.cut(tickets << _OPERATION_BITS | numbered(len(machines)))
    ends, (tickets, starts, times) = _earliest(problem, tickets, wake)
    makespan = layout.fold(jnp.maximum, ends) + problem.transport
    used = jnp.zeros_like(makespan)
    if energy:
        used, starts = _closed_up(problem, tickets, starts, times, waiting)
    return layout.cut(Scores(makespan, used)), Steps(tickets, starts), ends


def _earliest(problem: Problem, tickets: Array, wake: Array) -> tuple[Array, Any]:
    shape, layout = problem.shape, problem.layout
    jobs, machines = numbered(shape.jobs), numbered(len(wake))
    firsts = tickets[: shape.jobs]
    following = layout.cut(jnp.concatenate([tickets[shape.jobs :], jnp.full_like(firsts, _DONE)]))

    def step(state: tuple[Array, Array, Array], _: None) -> tuple[Any, Any]:
        waiting, ready, free_at = state  # a held machine is free at -1
        ticket = layout.cut(layout.fold(jnp.minimum, waiting))
        job, machine = layout.cut((_job_of(problem, ticket), machine_of(ticket)))
        time = layout.take(problem.times, layout.cut(job * len(wake) + machine))
        onward = layout.take_rows(following, operation_of(ticket))
        start = jnp.maximum(layout.pick(jobs == job, ready), layout.pick(machines == machine, free_at))
        start = layout.cut(start)
        end = until = layout.cut(start + time)
        if any(shape.blocking):
            holds = _freed_by(onward) == machine
            held_up = layout.pick(machines == machine_of(onward), free_at) < 0
            onward, until = layout.cut(
                (jnp.where(held_up, onward | _HELD_UP, onward), jnp.where(holds, -1, end))
            )
            held, freed = layout.cut((jnp.where(holds, machine, _NO_MACHINE), _freed_by(ticket)))
            wanted = machine_of(waiting)
            waiting = jnp.where((wanted == held) | (wanted == freed), waiting ^ _HELD_UP, waiting)
            free_at = jnp.where(machines == freed, start, free_at)
        state = (
            jnp.where(jobs == job, onward, waiting),
            jnp.where(jobs == job, end, ready),
            jnp.where(machines == machine, until, free_at),
        )
        return state, (ticket, start, time)

    ready = jnp.broadcast_to(problem.release[:, None], firsts.shape)
    (_, ends, _), steps = layout.scan(step, (firsts, ready, wake), length=len(tickets))
    return ends, steps


def _closed_up(
    problem: Problem, tickets: Array, starts: Array, times: Array, waiting: bool
) -> tuple[Array, Array]:
    """The energy, after delaying all but each machine's last operation as far as they go."""
    shape, layout = problem.shape, problem.layout
    jobs, machines, never = numbered(shape.jobs), numbered(shape.offsets[-1]), jnp.iinfo(shape.time_type).max

    def step(state: tuple[Array, ...], operation: tuple[Array, ...]) -> tuple[Any, Array]:
        job_next, machine_next, used = state
        ticket, earliest, time = layout.cut(operation)
        job, machine = layout.cut((_job_of(problem, ticket), machine_of(ticket)))
        successor = layout.cut(layout.pick(machines == machine, machine_next))
        start = jnp.minimum(successor, layout.pick(jobs == job, job_next)) - time
        if any(shape.blocking):
            needed_at = jnp.where(machines == _freed_by(ticket), machine_next, never)
            start = jnp.minimum(start, layout.fold(jnp.minimum, needed_at))
        start = layout.cut(jnp.where(successor == never, earliest, start)) if waiting else earliest
        working, idling = (
            layout.pick(machines == machine, power[:, None])
            for power in (problem.processing_power, problem.idle_power)
        )
        used += time * working + jnp.where(successor == never, 0, successor - start - time) * idling
        job_next = jnp.where(jobs == job, start, job_next)
        return (job_next, jnp.where(machines == machine, start, machine_next), used), start

    lanes = tickets.shape[1]
    nothing_next = (jnp.full((len(each), lanes), never, shape.time_type) for each in (jobs, machines))
    state = *nothing_next, jnp.zeros(lanes, shape.score_type)
    (_, _, used), starts = lax.scan(step, state, (tickets, starts, times), reverse=True, unroll=layout.unroll)
    return used, starts
