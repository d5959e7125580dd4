"""Decoding by a priority for each operation.

The next operation is the most urgent of those whose machine no blocked job holds. There always is one, as
nothing holds up the job that is furthest down the line, so any priorities give a valid timetable.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ....backend import bits
from ....backend.layout import numbered
from ....evaluation import rules
from ....evaluation.problem import Problem
from ....evaluation.scores import Scores

# A ticket, from its low bits: the operation, its machine, the machine that its start frees, its priority.
_OPERATION_BITS, _MACHINE_BITS = 7, 6
_MACHINE_MASK = (1 << _MACHINE_BITS) - 1
_DONE = 2**31 - 1  # it sorts after every ticket that can be served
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
    ends, used, (tickets, starts, times) = _earliest(
        problem, tickets << _OPERATION_BITS | numbered(len(machines)), wake
    )
    makespan = rules.makespan(problem, layout.fold(jnp.maximum, ends))
    if not energy:
        return Scores(makespan, jnp.zeros_like(makespan)), Steps(tickets, starts), ends
    first_start, work, starts = _closed_up(problem, tickets, starts, times, waiting)
    standby = layout.fold(jnp.add, rules.standby_energy(problem, first_start, used.last_end))
    return Scores(makespan, work + standby), Steps(tickets, starts), ends


def _earliest(problem: Problem, tickets: Array, wake: Array) -> tuple[Array, rules.Machines, Any]:
    shape, layout = problem.shape, problem.layout
    jobs, machines = numbered(shape.jobs), numbered(len(wake))
    firsts = jnp.where(jobs < problem.jobs, tickets[: shape.jobs], _DONE)
    following = jnp.concatenate([tickets[shape.jobs :], jnp.full_like(firsts, _DONE)])

    def step(state: tuple[Array, Array, rules.Machines, list[Array]], _: None) -> tuple[Any, Any]:
        waiting, ready, used, held = state
        held_up = bits.sign_if_set(held, machine_of(waiting)) if any(shape.blocking) else 0
        ticket = layout.fold(jnp.minimum, (waiting | held_up).astype(jnp.uint32)).astype(jnp.int32)
        job, machine = _job_of(problem, ticket), machine_of(ticket)
        time = layout.take(problem.times, job * len(wake) + machine)
        onward = layout.take_rows(following, operation_of(ticket))
        own = rules.timing(
            layout.pick(jobs == job, ready), layout.pick(machines == machine, used.free_at), time
        )
        used = rules.occupied(used, machines == machine, own)
        if any(shape.blocking):
            freed, blocks = _freed_by(ticket), _freed_by(onward) == machine
            used = rules.vacated(used, machines == freed, own)
            held = bits.flipped(bits.flipped(held, machine, blocks), freed, freed != _NO_MACHINE)
        state = jnp.where(jobs == job, onward, waiting), jnp.where(jobs == job, own.end, ready), used, held
        return state, (ticket, own.start, time)

    ready = jnp.broadcast_to(problem.release[:, None], firsts.shape)
    state = firsts, ready, rules.unused(wake), bits.empty(len(wake), wake.shape[1])
    zeros = jnp.zeros(tickets.shape, shape.time_type)
    blank = jnp.full_like(tickets, _DONE), zeros, zeros
    (_, ends, used, _), steps = layout.scan_first(problem.jobs * shape.stages, step, state, None, blank)
    return ends, used, steps


def _closed_up(
    problem: Problem, tickets: Array, starts: Array, times: Array, waiting: bool
) -> tuple[Array, ...]:
    """Delay all but each machine's last operation as far as they go.

    Gives each machine's first start, the energy above idling, and the new starts.
    """
    shape, layout = problem.shape, problem.layout
    jobs, machines, never = numbered(shape.jobs), numbered(shape.offsets[-1]), rules.never(shape.time_type)
    surplus = rules.surplus_power(problem)[:, None]

    def step(state: tuple[Array, ...], operation: tuple[Array, ...]) -> tuple[Any, Array]:
        job_next, machine_next, work = state
        ticket, start, time = operation
        job, machine = _job_of(problem, ticket), machine_of(ticket)
        if waiting:
            successor, needed_at = layout.pick(machines == machine, machine_next), None
            if any(shape.blocking):
                needed_at = layout.fold(
                    jnp.minimum, jnp.where(machines == _freed_by(ticket), machine_next, never)
                )
            latest = rules.latest_start(time, layout.pick(jobs == job, job_next), successor, needed_at)
            start = jnp.where(successor == never, start, latest)
        work += time * layout.pick(machines == machine, surplus)
        return (
            jnp.where(jobs == job, start, job_next),
            jnp.where(machines == machine, start, machine_next),
            work,
        ), start

    lanes = tickets.shape[1]
    nothing_next = (jnp.full((len(each), lanes), never) for each in (jobs, machines))
    state = *nothing_next, jnp.zeros(lanes, shape.score_type)
    count, operations = problem.jobs * shape.stages, (tickets, starts, times)
    (_, first_start, work), starts = layout.scan_first(
        count, step, state, operations, jnp.zeros_like(starts), reverse=True
    )
    return first_start, work, starts
