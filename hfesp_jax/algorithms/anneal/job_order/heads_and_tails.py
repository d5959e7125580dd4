"""Heads and tails of one solution: all that a window of the job order needs to know of the rest.

The *head* of a position is the state of the machines before it. An *end* is the end of a machine's last
operation. The *tail* of a position says, for each machine and each end, how long before that end the machine
must be free for the jobs from that position on. So the machines after a window give every end by one maximum,
and the jobs behind the window need no decoding.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ....backend.layout import ceil_div
from ....evaluation.paper import rules
from ....evaluation.paper.rules import Machines
from ....evaluation.problem import Problem
from ....evaluation.shape import Shape
from ..chain import Count
from .visits import Visits

STRIDE = 4  # the positions from one tail that is kept to the next
# The most entries in a tail. Beyond this, a window would spend more time on its tail than on its own jobs.
_LARGEST_TAIL = 10_000


def first_end(shape: Shape, energy: bool) -> int:
    """Return the first machine whose end matters. Without energy, only the last stage's ends do."""
    return 0 if energy else shape.offsets[-2]


def has_windows(shape: Shape, energy: bool) -> bool:
    """Tell whether tails are small enough to pay. Otherwise every move decodes the whole order."""
    return shape.offsets[-1] * (shape.offsets[-1] - first_end(shape, energy)) <= _LARGEST_TAIL


def no_tails(shape: Shape, energy: bool) -> Array:
    """Return an array in the shape of `tails`, in which no machine is needed at all."""
    kept = ceil_div(shape.jobs, STRIDE) + 1 if has_windows(shape, energy) else 1
    machines = shape.offsets[-1]
    return jnp.full((kept, machines + 1, machines - first_end(shape, energy)), _far(shape))


def tails(problem: Problem, visits: Visits, blank: Array) -> Array:
    """Fill `blank[position / STRIDE, machine, end]` with the machines' latest starts, if that end is at time 0.

    A last, spare machine is free at 0, and stands for the jobs' releases.
    """
    shape, layout, spare = problem.shape, problem.layout, problem.shape.offsets[-1]
    ends = jnp.arange(spare - blank.shape[-1], spare, dtype=jnp.int32)
    never, blocks = jnp.full(len(ends), _far(shape)), ceil_div(problem.jobs, STRIDE)
    # The start of an operation frees the machine that its job has blocked. After a buffer there is none, and
    # the spare machine, which nothing needs, stands in.
    frees = np.array([False, *shape.blocking[:-1]])[:, None]
    freed = jnp.where(frees, jnp.roll(visits.machine, 1, axis=0), spare)

    def block(done: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        """Go back over one more block of `STRIDE` positions, and keep the tail at its beginning."""
        index = jnp.uint32(blocks) - 1 - done

        def serve(number: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            """Go back over one operation. `onward` is the latest start of its job's next one."""
            tail, released, onward = state
            position, stage = _position_and_stage(shape, (index + 1) * (STRIDE * shape.stages) - 1 - number)
            machine, before, time = (
                entry(table, stage, position) for table in (visits.machine, freed, visits.time)
            )
            onward = jnp.where(stage == shape.stages - 1, never, onward)
            goes_on = jnp.minimum(onward, jnp.where(ends == machine, 0, never))
            start = rules.latest_start(time, goes_on, entry(tail, machine), entry(tail, before))
            start = jnp.where(position < jnp.uint32(problem.jobs), start, never)
            released = jnp.minimum(
                released, jnp.where(stage == 0, start - entry(visits.release, position), never)
            )
            return layout.with_row(tail, machine.astype(jnp.uint32), start), released, start

        tail, released, kept = state
        tail, released, _ = layout.repeat(STRIDE * shape.stages, serve, (tail, released, never))
        kept = layout.with_row(kept, index, jnp.concatenate([tail[:-1], released[None]]))
        return tail, released, kept

    last_tail = jnp.full(blank.shape[1:], _far(shape))
    all_tails: Array = layout.repeat(blocks, block, (last_tail, never, blank))[2]
    return all_tails


def moved_on(problem: Problem, visits: Visits, head: Machines, length: Count, most: int) -> Machines:
    """Return the head after the first `length` positions of `visits`.

    The wide layout needs a loop of fixed length, and so always runs over the `most` that there can be.
    """
    shape, layout = problem.shape, problem.layout
    numbers, blocking = jnp.arange(len(head.free_at), dtype=jnp.int32), jnp.asarray(shape.blocking)

    def serve(number: Array, state: tuple[Machines, Array, Array]) -> tuple[Machines, Array, Array]:
        head, ready, blocked = state  # `blocked` is the machine that the job still holds, or -1
        position, stage = _position_and_stage(shape, number)
        machine, time = entry(visits.machine, stage, position), entry(visits.time, stage, position)
        ready = jnp.where(stage == 0, entry(visits.release, position), ready)
        timing = rules.timing(ready, entry(head.free_at, machine), time)
        machine = jnp.where(position < jnp.uint32(length), machine, -1)
        head = rules.occupied(rules.vacated(head, numbers == blocked, timing), numbers == machine, timing)
        return head, timing.end, jnp.where(entry(blocking, stage), machine, -1)

    start = head, jnp.zeros((), shape.time_type), jnp.int32(-1)
    moved: Machines = layout.repeat((most if layout.wide else length) * shape.stages, serve, start)[0]
    return moved


def latest_starts(tail: Array, ends: Array) -> Array:
    """Return, for each machine, the latest start of its next operation that delays none of `ends`."""
    return (tail[:-1] + ends).min(axis=1)


def _far(shape: Shape) -> np.ndarray:
    """Return a time that is as good as never, but to which any time can be added without overflow."""
    far: np.ndarray = rules.never(shape.time_type) // 2
    return far


def _position_and_stage(shape: Shape, number: Array) -> tuple[Array, Array]:
    """Split the number of an operation, which counts by position and then by stage."""
    return lax.div(number, jnp.uint32(shape.stages)), lax.rem(number, jnp.uint32(shape.stages))


def entry(values: Array, *indices: Array) -> Array:
    """Return `values[indices]`, without JAX's test for a negative index."""
    first = [*(index.astype(jnp.uint32) for index in indices), *[jnp.uint32(0)] * (values.ndim - len(indices))]
    rest = values.shape[len(indices) :]
    return lax.dynamic_slice(values, first, (1,) * len(indices) + rest).reshape(rest)
