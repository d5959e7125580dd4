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
from jax import Array, lax

from ..backend.host_layout import as_array
from ..backend.layout import numbered
from . import genes, tickets
from .in_order import Starts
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

    # Each `[individuals, operations]`. They are a plant's `Records`; or in the paper's shop there is one, of
    # tickets with each operation's machine and its start on a clock without transport.
    times: tuple[Array, ...]
    words: Array | None = None  # of a plant: [individuals, jobs, word], its genes


def timetable_outline(shape: Shape) -> Timetable:
    """The shapes and types of one timetable's arrays."""
    number, time = (
        as_array(jax.ShapeDtypeStruct((shape.jobs, shape.stages), each))  # type: ignore[arg-type]
        for each in (np.int32, shape.score_type)
    )
    return Timetable(number, time, time, time, time, None if shape.machine_counts == shape.machines else number)


def from_lanes(problem: Problem, words: Array, timing: Records | Sequence[Starts]) -> Recorded:
    """Of a tile, `words[row, word, lanes]`."""
    shape, layout, lanes = problem.shape, problem.layout, words.shape[-1]
    if isinstance(timing, Records):
        return Recorded(
            tuple(map(layout.transposed, timing)), _by_job(problem, words, words.transpose(2, 0, 1))
        )
    first_rows, size = jnp.arange(lanes, dtype=jnp.int32) * shape.jobs, lanes * shape.jobs * shape.stages

    def places_of(starts: Starts) -> Array:
        row = first_rows + tickets.row_of(shape, starts.tickets)
        return jnp.where(starts.is_real, row * shape.stages + starts.stage, size)

    # Moving each row to its job afterwards is quicker than looking the job up for each operation.
    by_row = layout.put([each.tickets for each in timing], list(map(places_of, timing)), size)
    by_job = _by_job(problem, words, by_row.reshape(lanes, shape.jobs, shape.stages))
    return Recorded((by_job.reshape(lanes, -1),))


def from_threads(problem: Problem, words: Array, records: Array) -> Recorded:
    """Likewise from a fused kernel's `records[individual, job, stage, time]`."""
    shape, by_job = problem.shape, _by_job(problem, words, words.transpose(2, 0, 1))
    times = tuple(jnp.moveaxis(records, -1, 0).reshape(-1, len(records), shape.jobs * shape.stages))
    if not shape.is_classic:
        return Recorded(times, by_job)
    machines, (ends,) = _modes(shape, by_job), times
    starts = ends - problem.layout.take(problem.times, machines + _first_entries(shape))
    return Recorded((tickets.make(shape, starts, jnp.int32(0), machines),))


def timetables_from(problem: Problem, recorded: Recorded, is_valid: Array) -> Timetable:
    """Its arrays are `[individuals, operations]`, since a short last axis of stages would not be vectorised."""
    shape = problem.shape
    if recorded.words is None:
        return _in_the_papers_shop(problem, recorded.times[0], is_valid)
    setup_start, start, end, leave = (each.astype(shape.score_type) for each in recorded.times)
    entries = problem.engine.line.times.reshape(shape.jobs, -1)[:, np.array(shape.offsets[:-1])]
    machine, speed = _modes(shape, recorded.words), None
    if shape.machine_counts != shape.machines:
        speed, machine = jnp.divmod(machine, np.array(shape.machine_counts * shape.jobs, np.int32))
    found = Timetable(machine, setup_start, start, end, jnp.maximum(end, leave), speed)
    is_there = is_valid[:, None] & (entries.ravel() != SKIPPED)
    return jax.tree.map(lambda each: jnp.where(is_there, each, ABSENT), found)


def by_job_and_stage(shape: Shape, timetable: Timetable) -> Timetable:
    return jax.tree.map(lambda each: each.reshape(-1, shape.jobs, shape.stages), timetable)


def _in_the_papers_shop(problem: Problem, recorded: Array, is_valid: Array) -> Timetable:
    shape = problem.shape
    transport = jnp.tile(problem.transport_to, shape.jobs)
    machine, on_route_clock = tickets.machine_of(shape, recorded), tickets.ticks_of(shape, recorded)
    start = on_route_clock + transport
    leave = end = start + problem.layout.take(problem.times, machine + _first_entries(shape))
    if any(shape.blocking):
        onward = lax.pad(on_route_clock, on_route_clock.dtype.type(0), [(0, 0, 0), (-1, 1, 0)])
        leave = jnp.where(np.tile(shape.blocking, shape.jobs), onward + transport, end)
    found = Timetable(machine, start, start, end, leave)
    return jax.tree.map(lambda each: jnp.where(is_valid[:, None], each, ABSENT), found)


def _by_job(problem: Problem, words: Array, by_row: Array) -> Array:
    """`by_row[lane, row, ...]`, with its rows in the order of their jobs' numbers."""
    lanes, jobs = by_row.shape[:2]
    places = numbered(lanes) * jobs + problem.layout.transposed(
        genes.job_of(problem.shape, words.swapaxes(0, 1))
    )
    return problem.layout.put(by_row, places, lanes * jobs).reshape(by_row.shape)


def _modes(shape: Shape, words: Array) -> Array:
    """`[individuals, operations]`, within the stage."""
    field = np.array(genes.fields(shape), np.int32).T
    by_word = [words[..., number, None] for number in range(words.shape[-1])]
    return genes.machine_at(by_word, field).reshape(len(words), -1)


def _first_entries(shape: Shape) -> np.ndarray:
    """Where each operation's first machine lies in a flat table `[jobs, machines]`."""
    return (np.arange(shape.jobs)[:, None] * shape.offsets[-1] + shape.offsets[:-1]).astype(np.int32).ravel()
