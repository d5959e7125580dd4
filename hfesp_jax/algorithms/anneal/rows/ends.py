"""Heads and tails of one solution: all that a window of rows needs to know of the rest.

The *head* of a row is the state of the machines before it. Its *tail* says, for each machine and each *end*,
how long before that end the machine must be free. An end is that of a machine's last operation. So the
machines after a window give every end by one maximum, and the rows behind it need no decoding.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ....evaluation import rules
from ....evaluation.problem import Problem
from ....evaluation.rules import Machines
from ....evaluation.shape import Shape
from .visits import Visits

STRIDE = 4  # rows between the tails that are kept
_LARGEST_TAIL = 10_000  # numbers; beyond this a window would spend more on its tail than on its rows


def first_end(shape: Shape, energy: bool) -> int:
    """The first machine whose end matters. Without energy, only the last stage's do."""
    return 0 if energy else shape.offsets[-2]


def has_windows(shape: Shape, energy: bool) -> bool:
    return shape.offsets[-1] * (shape.offsets[-1] - first_end(shape, energy)) <= _LARGEST_TAIL


def no_tails(shape: Shape, energy: bool) -> Array:
    kept, machines = -(-shape.jobs // STRIDE) + 1 if has_windows(shape, energy) else 1, shape.offsets[-1]
    return jnp.full((kept, machines + 1, machines - first_end(shape, energy)), _far(shape))


def tails(problem: Problem, visits: Visits, blank: Array) -> Array:
    """`[row / STRIDE, machine, end]`, in place of `blank`: the latest starts, if that end is at time 0.

    A last, spare machine is free at 0, and stands for the jobs' releases.
    """
    shape, layout, spare = problem.shape, problem.layout, problem.shape.offsets[-1]
    ends = jnp.arange(spare - blank.shape[-1], spare, dtype=jnp.int32)
    never, blocks = jnp.full(len(ends), _far(shape)), -(-problem.jobs // STRIDE)
    # After a buffer an operation frees no machine. The spare one, which nothing needs, stands in.
    frees = np.array([False, *shape.blocking[:-1]])[:, None]
    freed = jnp.where(frees, jnp.roll(visits.machine, 1, axis=0), spare)

    def block(done: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        index = jnp.uint32(blocks) - 1 - done

        def serve(number: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            tail, released, onward = state
            row, stage = _row_and_stage(shape, (index + 1) * (STRIDE * shape.stages) - 1 - number)
            machine, before, time = (entry(each, stage, row) for each in (visits.machine, freed, visits.time))
            onward = jnp.where(stage == shape.stages - 1, never, onward)
            goes_on = jnp.minimum(onward, jnp.where(ends == machine, 0, never))
            start = rules.latest_start(time, goes_on, entry(tail, machine), entry(tail, before))
            start = jnp.where(row < jnp.uint32(problem.jobs), start, never)
            released = jnp.minimum(released, jnp.where(stage == 0, start - entry(visits.release, row), never))
            return layout.with_row(tail, machine.astype(jnp.uint32), start), released, start

        tail, released, _ = layout.repeat(STRIDE * shape.stages, serve, (*state[:2], never))
        return tail, released, layout.with_row(state[2], index, jnp.concatenate([tail[:-1], released[None]]))

    return layout.repeat(blocks, block, (jnp.full(blank.shape[1:], _far(shape)), never, blank))[2]


def moved_on(problem: Problem, visits: Visits, head: Machines, rows: Array, most: int) -> Machines:
    """`head`, after the first `rows` of `visits`."""
    shape, layout = problem.shape, problem.layout
    numbers, blocking = jnp.arange(len(head.free_at), dtype=jnp.int32), jnp.asarray(shape.blocking)

    def serve(number: Array, state: tuple[Machines, Array, Array]) -> tuple[Machines, Array, Array]:
        (head, ready, blocked), (row, stage) = state, _row_and_stage(shape, number)
        machine, time = entry(visits.machine, stage, row), entry(visits.time, stage, row)
        own = rules.timing(
            jnp.where(stage == 0, entry(visits.release, row), ready), entry(head.free_at, machine), time
        )
        machine = jnp.where(row < jnp.uint32(rows), machine, -1)
        head = rules.occupied(rules.vacated(head, numbers == blocked, own), numbers == machine, own)
        return head, own.end, jnp.where(entry(blocking, stage), machine, -1)

    start = head, jnp.zeros((), shape.time_type), jnp.int32(-1)
    return layout.repeat((most if layout.wide else rows) * shape.stages, serve, start)[0]


def latest_starts(tail: Array, ends: Array) -> Array:
    """For each machine, the latest start of its next operation that delays none of `ends`."""
    return (tail[:-1] + ends).min(axis=1)


def _far(shape: Shape) -> np.ndarray:
    """As good as never, with room to add and subtract any time."""
    return rules.never(shape.time_type) // 2


def _row_and_stage(shape: Shape, number: Array) -> tuple[Array, Array]:
    return lax.div(number, jnp.uint32(shape.stages)), lax.rem(number, jnp.uint32(shape.stages))


def entry(values: Array, *indices: Any) -> Array:
    """`values[indices]`, with no test for a negative index."""
    first = [*(index.astype(jnp.uint32) for index in indices), *[jnp.uint32(0)] * (values.ndim - len(indices))]
    rest = values.shape[len(indices) :]
    return lax.dynamic_slice(values, first, (1,) * len(indices) + rest).reshape(rest)
