"""Timetables as arrays, from what the decoders record.

A decoder's kernel hands over as little as it can. The rest follows outside of it, where the compiler drops
whatever the caller does not read.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..backend.host_layout import as_array
from . import genes, tickets
from .plant.line import SKIPPED
from .plant.watching import Records
from .problem import Problem
from .shape import Shape

ABSENT = -1  # in each array of a `Timetable`


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Timetable:
    """A pytree of arrays `[..., jobs, stages]`, by job number. Times are in ticks.

    All are -1 at a stage that the job skips, and throughout for an invalid chromosome.

    Attributes:
        machine: counted from 0 within the stage.
        setup_start: `start` where there is no set-up.
        start, end: of the processing.
        leave: when the job lets go of the machine, which blocking can put after its end.
        speed: counted from 0; None if no machine has speeds.
    """

    machine: Array
    setup_start: Array
    start: Array
    end: Array
    leave: Array
    speed: Array | None = None


class Recorded(NamedTuple):
    """By individual and job."""

    words: Array  # [individuals, jobs, word], its genes
    # Each `[individuals, jobs, stages]`: a plant's `Records`; or in the paper's shop only the starts, on a
    # clock without transport.
    times: tuple[Array, ...]


def timetable_outline(shape: Shape) -> Timetable:
    """The shapes and types of one timetable's arrays."""
    number, time = (
        as_array(jax.ShapeDtypeStruct((shape.jobs, shape.stages), each))  # type: ignore[arg-type]
        for each in (np.int32, shape.score_type)
    )
    return Timetable(number, time, time, time, time, None if shape.machine_counts == shape.machines else number)


def from_lanes(problem: Problem, words: Array, timing: Records | Sequence[Array]) -> Recorded:
    """Of a tile, `words[row, word, lanes]`. `timing` is a plant's records, or else `decoder.Decoded.starts`."""
    shape, layout, places = problem.shape, problem.layout, _places_of_rows(problem, words)
    size = words.shape[-1], shape.jobs, shape.stages
    if isinstance(timing, Records):
        times = [layout.transposed(each) for each in timing]
    else:
        own = [layout.take_rows(places, tickets.row_of(shape, each)) for each in timing]
        starts = jnp.stack([tickets.ticks_of(shape, each) for each in timing])
        times = [
            layout.put(starts, jnp.stack([each * shape.stages + n for n, each in enumerate(own)]), starts.size)
        ]
    return Recorded(_by_job(problem, words), tuple(each.reshape(size) for each in times))


def from_threads(problem: Problem, words: Array, records: Array) -> Recorded:
    """Likewise from a fused kernel's `records[individual, job, stage, time]`."""
    by_job, times = _by_job(problem, words), tuple(jnp.moveaxis(records, -1, 0))
    if problem.shape.is_classic:  # it records the ends
        times = (times[0] - _entries(problem, problem.times, _modes(problem.shape, by_job)),)
    return Recorded(by_job, times)


def timetables_from(problem: Problem, recorded: Recorded, is_valid: Array) -> Timetable:
    shape, modes = problem.shape, _modes(problem.shape, recorded.words)
    times, is_there = [each.astype(shape.score_type) for each in recorded.times], is_valid[:, None, None]
    if shape.is_classic:
        setup_start = start = times[0] + problem.transport_to
        end = leave = start + _entries(problem, problem.times, modes)
        if any(shape.blocking):
            leave = jnp.where(
                np.array(shape.blocking), jnp.roll(times[0], -1, axis=-1) + problem.transport_to, end
            )
    else:
        setup_start, start, end, leave = *times[:3], jnp.maximum(*times[2:])
        is_there &= (
            problem.engine.line.times.reshape(shape.jobs, -1)[:, np.array(shape.offsets[:-1])] != SKIPPED
        )
    machine, speed = modes, None
    if shape.machine_counts != shape.machines:
        speed, machine = jnp.divmod(modes, np.array(shape.machine_counts, np.int32))
    found = Timetable(machine, setup_start, start, end, leave, speed)
    return jax.tree.map(lambda each: jnp.where(is_there, each, ABSENT), found)


def _places_of_rows(problem: Problem, words: Array) -> Array:
    """`[row, lanes]`: where each row's job lies in a flat table `[lanes, jobs]`."""
    lanes = jnp.arange(words.shape[-1], dtype=jnp.int32)
    return lanes * problem.shape.jobs + genes.job_of(problem.shape, words.swapaxes(0, 1))


def _by_job(problem: Problem, words: Array) -> Array:
    jobs, count, lanes = words.shape
    places = _places_of_rows(problem, words)[:, None] * count + np.arange(count, dtype=np.int32)[:, None]
    return problem.layout.put(words, places, words.size).reshape(lanes, jobs, count)


def _modes(shape: Shape, words: Array) -> Array:
    """`[individuals, jobs, stages]`, within the stage."""
    field = np.array(genes.fields(shape), np.int32).T
    return genes.machine_at([words[..., number, None] for number in range(words.shape[-1])], field)


def _entries(problem: Problem, table: Array, modes: Array) -> Array:
    """Of a table `[jobs, modes]`, for each operation."""
    offsets = problem.shape.offsets
    firsts = (np.arange(problem.shape.jobs)[:, None] * offsets[-1] + offsets[:-1]).astype(np.int32)
    return problem.layout.take(table, modes + firsts)
