"""Timetables as arrays, from what the decoders record.

A decoder's kernel hands over as little as it can, as a `Recorded`. The rest is worked out afterwards, outside
the kernel, where the compiler drops whatever the caller does not read.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..backend.layout import numbered
from ..backend.trees import map_leaves
from . import genes
from .array_module import array_outline
from .paper import event_keys
from .paper.in_order import Starts
from .plant.line import SKIPPED
from .plant.recording import Records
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
    """What a decoder has recorded of each individual, with operations in the order of job and then stage."""

    # Each array is `[individuals, operations]`. A plant has the four of `Records`. The paper's shop has one, of
    # event keys that hold each operation's machine and its start on a clock without transport.
    times: tuple[Array, ...]
    words: Array | None = None  # of a plant: [individuals, jobs, word], its genes


def timetable_outline(shape: Shape) -> Timetable:
    """The shapes and types of one timetable's arrays."""
    number = array_outline((shape.jobs, shape.stages), np.int32)
    time = array_outline((shape.jobs, shape.stages), shape.score_type)
    has_speeds = shape.machine_counts != shape.machines
    return Timetable(number, time, time, time, time, number if has_speeds else None)


def from_lanes(problem: Problem, words: Array, timing: Records | Sequence[Starts]) -> Recorded:
    """What an XLA decoder has noted for a tile, by job. Its genes are `words[position, word, lanes]`."""
    shape, layout, lanes = problem.shape, problem.layout, words.shape[-1]
    if isinstance(timing, Records):
        times = tuple(map(layout.transposed, timing))
        return Recorded(times, _by_job(problem, words, words.transpose(2, 0, 1)))
    lane_offsets, size = jnp.arange(lanes, dtype=jnp.int32) * shape.jobs, lanes * shape.jobs * shape.stages

    def indices_of(starts: Starts) -> Array:
        """Into a flat array `[lane, position, stage]`. An index of `size` is dropped."""
        position = lane_offsets + event_keys.position_of(shape, starts.keys)
        return jnp.where(starts.is_real, position * shape.stages + starts.stage, size)

    # Moving each position to its job afterwards is quicker than looking the job up for each operation.
    by_position = layout.put([starts.keys for starts in timing], list(map(indices_of, timing)), size)
    by_job = _by_job(problem, words, by_position.reshape(lanes, shape.jobs, shape.stages))
    return Recorded((by_job.reshape(lanes, -1),))


def from_threads(problem: Problem, words: Array, records: Array) -> Recorded:
    """What a fused kernel has noted in `records[individual, job, stage, time]`, for the genes in `words`."""
    shape, by_job = problem.shape, _by_job(problem, words, words.transpose(2, 0, 1))
    times = tuple(jnp.moveaxis(records, -1, 0).reshape(-1, len(records), shape.jobs * shape.stages))
    if not shape.is_paper_shop:
        return Recorded(times, by_job)
    machines, (ends,) = _modes(shape, by_job), times
    starts = ends - problem.layout.take(problem.times, machines + _first_entries(shape))
    return Recorded((event_keys.make(shape, starts, jnp.int32(0), machines),))


def timetables_from(problem: Problem, recorded: Recorded, is_valid: Array) -> Timetable:
    """The timetables, with arrays `[individuals, operations]`.

    They stay flat until `by_job_and_stage`, since work on a short last axis of stages would not be vectorised.
    """
    shape = problem.shape
    if recorded.words is None:
        return _in_the_papers_shop(problem, recorded.times[0], is_valid)
    setup_start, start, end, leave = (values.astype(shape.score_type) for values in recorded.times)
    first_mode_times = problem.engine.line.times.reshape(shape.jobs, -1)[:, np.array(shape.offsets[:-1])]
    machine, speed = _modes(shape, recorded.words), None
    if shape.machine_counts != shape.machines:
        speed, machine = jnp.divmod(machine, np.array(shape.machine_counts * shape.jobs, np.int32))
    timetable = Timetable(machine, setup_start, start, end, jnp.maximum(end, leave), speed)
    is_there = is_valid[:, None] & (first_mode_times.ravel() != SKIPPED)
    return map_leaves(lambda values: jnp.where(is_there, values, ABSENT), timetable)


def by_job_and_stage(shape: Shape, timetable: Timetable) -> Timetable:
    """Reshapes timetables from `[individuals, operations]` to `[individuals, jobs, stages]`."""
    return map_leaves(lambda values: values.reshape(-1, shape.jobs, shape.stages), timetable)


def _in_the_papers_shop(problem: Problem, recorded: Array, is_valid: Array) -> Timetable:
    """Works out the ends from the recorded starts. A job leaves a blocking stage when it starts the next."""
    shape = problem.shape
    transport = jnp.tile(problem.transport_to, shape.jobs)
    machine, without_transport = event_keys.machine_of(shape, recorded), event_keys.ticks_of(shape, recorded)
    start = without_transport + transport
    leave = end = start + problem.layout.take(problem.times, machine + _first_entries(shape))
    if any(shape.blocking):
        next_start = lax.pad(without_transport, without_transport.dtype.type(0), [(0, 0, 0), (-1, 1, 0)])
        leave = jnp.where(np.tile(shape.blocking, shape.jobs), next_start + transport, end)
    timetable = Timetable(machine, start, start, end, leave)
    return map_leaves(lambda values: jnp.where(is_valid[:, None], values, ABSENT), timetable)


def _by_job(problem: Problem, words: Array, by_position: Array) -> Array:
    """Reorders `by_position[lane, position, ...]`, so that its second axis is the job's number."""
    lanes, jobs = by_position.shape[:2]
    lane_starts = numbered(lanes) * jobs
    job_at_position = problem.layout.transposed(genes.job_of(problem.shape, words.swapaxes(0, 1)))
    indices = lane_starts + job_at_position
    return problem.layout.put(by_position, indices, lanes * jobs).reshape(by_position.shape)


def _modes(shape: Shape, words: Array) -> Array:
    """Each operation's mode in its stage, `[individuals, operations]`, from `words[individual, job, word]`."""
    field = np.array(genes.fields(shape), np.int32).T
    by_word = [words[..., number, None] for number in range(words.shape[-1])]
    return genes.machine_at(by_word, field).reshape(len(words), -1)


def _first_entries(shape: Shape) -> np.ndarray:
    """Where each operation's first machine lies in a flat table `[jobs, machines]`."""
    return (np.arange(shape.jobs)[:, None] * shape.offsets[-1] + shape.offsets[:-1]).astype(np.int32).ravel()
