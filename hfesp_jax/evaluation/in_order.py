"""Stages that serve jobs in one known order: a scan with a step for each job."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ..backend.layout import numbered
from . import genes, rules, tickets
from .problem import Problem
from .rules import Machines, Visit
from .tickets import Usage


class Starts(NamedTuple):
    """Of some operations. Each ticket holds a start, its row, and the machine on which it starts."""

    tickets: Array  # [operations, lanes]
    stage: Array | int
    is_real: Array  # False for an entry that stands for no operation


class Passage(NamedTuple):
    """What came of decoding some consecutive stages."""

    usage: list[Usage]
    exits: Array  # [jobs, lanes], the tickets for the next stage
    starts: list[Starts]


def row_numbers(problem: Problem) -> Array:
    return jnp.arange(problem.shape.jobs, dtype=jnp.int32)


def release_of(problem: Problem, words: Array) -> Array:
    """`words[word, lanes]` holds one row's genes, here and in the next two."""
    return problem.layout.take(problem.release, genes.job_of(problem.shape, words))


def time_at(problem: Problem, words: Array, stage: int) -> Array:
    shape = problem.shape
    machine = shape.offsets[stage] + genes.machine_of(shape, words, stage)
    return problem.layout.take(problem.times, genes.job_of(shape, words) * shape.offsets[-1] + machine)


def ticket_for(problem: Problem, words: Array, stage: int, time: Array, row: Array, form: Any = None) -> Array:
    """With the job's machine at `stage`, which may be one past the last. `form` stands in for the shape."""
    shape = problem.shape
    machine = genes.machine_of(shape, words, stage) if stage < shape.stages else jnp.int32(0)
    return tickets.make(form or shape, time, row, machine)


def one_of(count: int, machine: Array) -> Array:
    """`[count, lanes]`, true for each lane's machine; for a lone machine it costs nothing."""
    return (machine == numbered(count)) | (count == 1)


def serve_in_order(problem: Problem, stages: range, words: Array, queue: Array | None) -> Passage:
    """Send jobs through `stages`, each through all before the next.

    They come as the tickets of `queue[jobs, lanes]` or, at the start of the line, in row order.
    """
    shape, layout = problem.shape, problem.layout
    word_count, lanes = words.shape[1:]
    blocking = shape.blocking[stages.start : stages.stop]

    def serve(state: tuple[list[Machines], list[Array]], entry: Any) -> tuple[Any, Any]:
        if queue is None:
            own_words, row = entry
            ready = release_of(problem, own_words)
        else:
            ready, row = tickets.ticks_of(shape, entry), tickets.row_of(shape, entry)
            own_words = layout.take_rows(words, row * word_count + numbered(word_count))
        times = [time_at(problem, own_words, stage) for stage in stages]
        visits = [
            Visit(
                one_of(shape.machines[stage], genes.machine_of(shape, own_words, stage)), tickets.unmarked(time)
            )
            for stage, time in zip(stages, times, strict=True)
        ]
        machines, route = rules.through_stages(layout.pick, blocking, state[0], ready, visits)
        busy = [
            jnp.where(visit.chosen, tickets.add_time(sofar, time), sofar)
            for visit, time, sofar in zip(visits, times, state[1], strict=True)
        ]
        starts = [
            tickets.make(shape, each.start, row, genes.machine_of(shape, own_words, stage))
            for stage, each in zip(stages, route, strict=True)
        ]
        return (machines, busy), (ticket_for(problem, own_words, stages.stop, route[-1].end, row), starts)

    zeros = [jnp.zeros((shape.machines[stage], lanes), shape.time_type) for stage in stages]
    entries: Any = (words, row_numbers(problem)) if queue is None else queue
    unused = list(map(rules.unused, zeros)), zeros
    (machines, busy), (exits, starts) = layout.scan(serve, unused, entries, used=problem.jobs)
    usages = [
        Usage(each.first_start, rules.last_end(each, blocks), own)
        for each, blocks, own in zip(machines, blocking, busy, strict=True)
    ]
    is_job = numbered(shape.jobs) < problem.jobs
    return Passage(usages, exits, [Starts(*each, is_job) for each in zip(starts, stages, strict=True)])
