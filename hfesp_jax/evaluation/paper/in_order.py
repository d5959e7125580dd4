"""Decoding stages of the paper's shop that serve the jobs in one known order. It is a scan over the jobs.

Jobs come and go as event keys; see `paper/event_keys.py`. Wherever a function takes `words[word, lanes]`, those
are the packed genes of one position.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ...backend.layout import numbered
from .. import genes
from ..problem import Problem
from . import event_keys, rules
from .event_keys import KeyFormat, Usage
from .rules import Machines, Visit


class Starts(NamedTuple):
    """The starts of some operations, as keys that hold the start, the job's position and the machine."""

    keys: Array  # [operations, lanes]
    stage: Array | int
    is_real: Array  # False for an entry that stands for no operation


class Passage(NamedTuple):
    """What came of decoding some consecutive stages."""

    usage: list[Usage]  # for each stage
    exits: Array  # [jobs, lanes], the jobs' keys for the next stage
    starts: list[Starts]


class _State(NamedTuple):
    """Each list has an entry for each stage."""

    machines: list[Machines]
    busy: list[Array]  # as `Usage.busy`


_Served = tuple[Array, list[Array]]  # a job's key for the next stage, and the key of each of its starts


def all_positions(problem: Problem) -> Array:
    """The numbers of all positions in the sequence, with those that only pad it."""
    return jnp.arange(problem.shape.jobs, dtype=jnp.int32)


def release_of(problem: Problem, words: Array) -> Array:
    """The release time of the job in `words`."""
    return problem.layout.take(problem.release, genes.job_of(problem.shape, words))


def time_at(problem: Problem, words: Array, stage: int) -> Array:
    """The job's processing time on its chosen machine at a stage. The sign bit marks an ineligible machine."""
    shape = problem.shape
    machine = shape.offsets[stage] + genes.machine_of(shape, words, stage)
    return problem.layout.take(problem.times, genes.job_of(shape, words) * shape.offsets[-1] + machine)


def key_for(
    problem: Problem,
    words: Array,
    stage: int,
    time: Array,
    position: Array,
    key_format: KeyFormat | None = None,
) -> Array:
    """The key of a job that is bound for `stage`, which may be one past the last."""
    shape = problem.shape
    machine = genes.machine_of(shape, words, stage) if stage < shape.stages else jnp.int32(0)
    return event_keys.make(key_format or shape, time, position, machine)


def one_of(count: int, machine: Array) -> Array:
    """A mask `[count, lanes]` that is true for each lane's machine. For a lone machine it is a constant."""
    return (machine == numbered(count)) | (count == 1)


def serve_in_order(problem: Problem, stages: range, words: Array, queue: Array | None) -> Passage:
    """Sends the jobs through `stages`, each one through all of them before the next job.

    The genes are `words[position, word, lanes]`. The jobs come in the order of the keys in
    `queue[jobs, lanes]`. At the start of the line there is no queue, and they come by position.
    """
    shape, layout = problem.shape, problem.layout
    word_count, lanes = words.shape[1:]
    blocking = shape.blocking[stages.start : stages.stop]

    def serve(state: _State, job_words: Array, position: Array, ready: Array) -> tuple[_State, _Served]:
        times = [time_at(problem, job_words, stage) for stage in stages]
        visits = []
        for stage, time in zip(stages, times, strict=True):
            chosen = one_of(shape.machines[stage], genes.machine_of(shape, job_words, stage))
            visits.append(Visit(chosen, event_keys.unmarked(time)))
        machines, route = rules.through_stages(layout.pick, blocking, state.machines, ready, visits)
        busy = [
            jnp.where(visit.chosen, event_keys.add_time(so_far, time), so_far)
            for visit, time, so_far in zip(visits, times, state.busy, strict=True)
        ]
        starts = [
            event_keys.make(shape, operation.start, position, genes.machine_of(shape, job_words, stage))
            for stage, operation in zip(stages, route, strict=True)
        ]
        exit_key = key_for(problem, job_words, stages.stop, route[-1].end, position)
        return _State(machines, busy), (exit_key, starts)

    def serve_released(state: _State, entry: tuple[Array, Array]) -> tuple[_State, _Served]:
        job_words, position = entry
        return serve(state, job_words, position, release_of(problem, job_words))

    def serve_queued(state: _State, key: Array) -> tuple[_State, _Served]:
        ready, position = event_keys.ticks_of(shape, key), event_keys.position_of(shape, key)
        job_words = layout.take_rows(words, position * word_count + numbered(word_count))
        return serve(state, job_words, position, ready)

    zeros = [jnp.zeros((shape.machines[stage], lanes), shape.time_type) for stage in stages]
    unused = _State(list(map(rules.unused, zeros)), zeros)
    if queue is None:
        entries = words, all_positions(problem)
        state, served = layout.scan(serve_released, unused, entries, used=problem.jobs)
    else:
        state, served = layout.scan(serve_queued, unused, queue, used=problem.jobs)
    exits, starts = served
    usages = [
        Usage(machines.first_start, rules.last_end(machines, blocks), busy)
        for machines, blocks, busy in zip(state.machines, blocking, state.busy, strict=True)
    ]
    is_job = numbered(shape.jobs) < problem.jobs
    return Passage(
        usages, exits, [Starts(keys, stage, is_job) for keys, stage in zip(starts, stages, strict=True)]
    )
