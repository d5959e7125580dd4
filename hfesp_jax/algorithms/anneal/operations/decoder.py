"""Decoding by a priority for each operation.

The next operation is the most urgent of those whose machine no blocked job holds. There always is one, as
nothing holds up the job that is furthest down the line, so any priorities give a valid timetable.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ....backend import bits
from ....backend.layout import numbered
from ....evaluation.paper import rules
from ....evaluation.problem import Problem
from ....evaluation.scores import Scores

# An operation's event key packs, from the low bits up: its number, its machine, the machine that its start
# frees, and its priority. So the least key is the most urgent operation.
_OPERATION_BITS, _MACHINE_BITS = 7, 6
_MACHINE_MASK = (1 << _MACHINE_BITS) - 1
_DONE = 2**31 - 1  # the key of a finished job, which sorts after every other
_NO_MACHINE = _MACHINE_MASK - 1  # it differs from the machine in `_DONE`
MOST_OPERATIONS, MOST_MACHINES = 1 << _OPERATION_BITS, _NO_MACHINE


class Steps(NamedTuple):
    """The operations in the order in which they were decoded, as `[step, lanes]`."""

    event_keys: Array
    starts: Array


def operation_of(event_key: Array) -> Array:
    """Return the operation's number, which is stage × jobs + job."""
    return event_key & (MOST_OPERATIONS - 1)


def machine_of(event_key: Array) -> Array:
    """Return the operation's machine, numbered through all stages."""
    return event_key >> _OPERATION_BITS & _MACHINE_MASK


def _freed_by(event_key: Array) -> Array:
    """Return the machine that the job blocks until this operation starts, or `_NO_MACHINE`."""
    return event_key >> (_OPERATION_BITS + _MACHINE_BITS) & _MACHINE_MASK


def _job_of(problem: Problem, event_key: Array) -> Array:
    """Return the number of the operation's job."""
    return lax.rem(operation_of(event_key), jnp.int32(problem.shape.jobs))


def decode(
    problem: Problem, priorities: Array, machines: Array, wake: Array, energy: bool, waiting: bool
) -> tuple[Scores, Steps, Array]:
    """Return each lane's scores, its timetable, and the earliest end of each of its jobs.

    `priorities`, from 0 to 2047 and the least first, and `machines` are `[operation, lanes]`. `wake` is
    `[machine, lanes]`. With `waiting`, operations are then delayed wherever that shortens a machine's idling.
    """
    shape, layout = problem.shape, problem.layout
    after_blocking = np.repeat([False, *shape.blocking[:-1]], shape.jobs)[:, None]
    freed = jnp.where(after_blocking, jnp.roll(machines, shape.jobs, axis=0), _NO_MACHINE)
    event_keys = (priorities << _MACHINE_BITS | freed) << _MACHINE_BITS | machines
    ends, used, (event_keys, starts, times) = _earliest(
        problem, event_keys << _OPERATION_BITS | numbered(len(machines)), wake
    )
    makespan = rules.makespan(problem, layout.fold(jnp.maximum, ends))
    if not energy:
        return Scores(makespan, jnp.zeros_like(makespan)), Steps(event_keys, starts), ends
    first_start, work, starts = _closed_up(problem, event_keys, starts, times, waiting)
    standby = layout.fold(jnp.add, rules.standby_energy(problem, first_start, used.last_end))
    return Scores(makespan, work + standby), Steps(event_keys, starts), ends


# While decoding: each job's next event key, when each job is ready, the machines, and a bit for each machine
# that a blocked job holds.
_Shop = tuple[Array, Array, rules.Machines, list[Array]]
_Step = tuple[Array, Array, Array]  # the event key, the start and the time of the operation that is placed


def _earliest(problem: Problem, event_keys: Array, wake: Array) -> tuple[Array, rules.Machines, _Step]:
    """Start every operation as early as it can. Return the jobs' ends, the machines, and all steps."""
    shape, layout = problem.shape, problem.layout
    jobs, machines = numbered(shape.jobs), numbered(len(wake))
    firsts = jnp.where(jobs < problem.jobs, event_keys[: shape.jobs], _DONE)
    following = jnp.concatenate([event_keys[shape.jobs :], jnp.full_like(firsts, _DONE)])

    def step(state: _Shop, _: None) -> tuple[_Shop, _Step]:
        waiting, ready, used, held = state
        # An operation whose machine is held gets the sign bit, and so is last among unsigned numbers.
        held_up = bits.sign_if_set(held, machine_of(waiting)) if any(shape.blocking) else 0
        event_key = layout.fold(jnp.minimum, (waiting | held_up).astype(jnp.uint32)).astype(jnp.int32)
        job, machine = _job_of(problem, event_key), machine_of(event_key)
        time = layout.take(problem.times, job * len(wake) + machine)
        onward = layout.take_rows(following, operation_of(event_key))
        timing = rules.timing(
            layout.pick(jobs == job, ready), layout.pick(machines == machine, used.free_at), time
        )
        used = rules.occupied(used, machines == machine, timing)
        if any(shape.blocking):
            freed, blocks = _freed_by(event_key), _freed_by(onward) == machine
            used = rules.vacated(used, machines == freed, timing)
            held = bits.flipped(bits.flipped(held, machine, blocks), freed, freed != _NO_MACHINE)
        state = jnp.where(jobs == job, onward, waiting), jnp.where(jobs == job, timing.end, ready), used, held
        return state, (event_key, timing.start, time)

    ready = jnp.broadcast_to(problem.release[:, None], firsts.shape)
    state = firsts, ready, rules.unused(wake), bits.empty(len(wake), wake.shape[1])
    zeros = jnp.zeros(event_keys.shape, shape.time_type)
    blank = jnp.full_like(event_keys, _DONE), zeros, zeros
    (_, ends, used, _), steps = layout.scan_first(problem.jobs * shape.stages, step, state, None, blank)
    return ends, used, steps


def _closed_up(
    problem: Problem, event_keys: Array, starts: Array, times: Array, waiting: bool
) -> tuple[Array, ...]:
    """Go back through the steps. Return each machine's first start, the energy above idling, and the starts.

    With `waiting`, every operation but each machine's last is delayed as far as it can be.
    """
    shape, layout = problem.shape, problem.layout
    jobs, machines, never = numbered(shape.jobs), numbered(shape.offsets[-1]), rules.never(shape.time_type)
    surplus = rules.surplus_power(problem)[:, None]

    def step(state: tuple[Array, ...], operation: tuple[Array, ...]) -> tuple[tuple[Array, ...], Array]:
        job_next, machine_next, work = state
        event_key, start, time = operation
        job, machine = _job_of(problem, event_key), machine_of(event_key)
        if waiting:
            successor, needed_at = layout.pick(machines == machine, machine_next), None
            if any(shape.blocking):
                needed_at = layout.fold(
                    jnp.minimum, jnp.where(machines == _freed_by(event_key), machine_next, never)
                )
            latest = rules.latest_start(time, layout.pick(jobs == job, job_next), successor, needed_at)
            start = jnp.where(successor == never, start, latest)
        work += time * layout.pick(machines == machine, surplus)
        job_next = jnp.where(jobs == job, start, job_next)
        machine_next = jnp.where(machines == machine, start, machine_next)
        return (job_next, machine_next, work), start

    lanes = event_keys.shape[1]
    nothing_next = (jnp.full((len(numbers), lanes), never) for numbers in (jobs, machines))
    state = *nothing_next, jnp.zeros(lanes, shape.score_type)
    count, operations = problem.jobs * shape.stages, (event_keys, starts, times)
    (_, first_start, work), starts = layout.scan_first(
        count, step, state, operations, jnp.zeros_like(starts), reverse=True
    )
    return first_start, work, starts
