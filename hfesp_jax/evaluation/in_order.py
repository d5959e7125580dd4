"""Stages that serve jobs in one known order: a scan with a step for each job."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ..backend.layout import numbered
from . import genes, tickets
from .problem import Problem
from .tickets import Usage


class Passage(NamedTuple):
    """What came of decoding some consecutive stages."""

    usage: list[Usage]
    exits: Array  # [jobs, lanes], the tickets for the next stage
    starts: list[Array]  # for each stage, [jobs, lanes]: tickets that hold a start and its row


class _Machines(NamedTuple):
    free_at: Array
    usage: Usage


def row_numbers(problem: Problem) -> Array:
    return jnp.arange(problem.shape.jobs, dtype=jnp.int32)


def first_ticket(problem: Problem, words: Array, row: Array) -> Array:
    """`words[word, lanes]` holds one row's genes, here and in the next two."""
    shape = problem.shape
    release = problem.layout.take(problem.release, genes.job_of(shape, words))
    return tickets.make(shape, release, row, genes.machine_of(shape, words, 0))


def time_at(problem: Problem, words: Array, stage: int) -> Array:
    shape = problem.shape
    machine = shape.offsets[stage] + genes.machine_of(shape, words, stage)
    return problem.layout.take(problem.times, genes.job_of(shape, words) * shape.offsets[-1] + machine)


def step_at(problem: Problem, words: Array, stage: int, time: Array, row: Array) -> Array:
    shape = problem.shape
    onward = genes.machine_of(shape, words, stage + 1) if stage + 1 < shape.stages else jnp.int32(0)
    return tickets.make(shape, time, row, onward)


def serve_in_order(problem: Problem, stages: range, words: Array, queue: Array | None) -> Passage:
    """Send jobs through `stages`, each through all before the next.

    They come as the tickets of `queue[jobs, lanes]` or, at the start of the line, in row order.
    """
    shape, layout = problem.shape, problem.layout
    word_count, lanes = words.shape[1:]

    def serve(state: list[_Machines], entry: Any) -> tuple[list[_Machines], Any]:
        if queue is None:
            own_words, row = layout.cut(entry)
            ticket = first_ticket(problem, own_words, row)
        else:
            ticket = layout.cut(entry)
            row = tickets.row_of(shape, ticket)
            own_words = layout.take_rows(words, row * word_count + numbered(word_count))
        after: list[_Machines] = []
        starts: list[Array] = []
        chosen: list[Array] = []
        for stage, (free_at, usage) in zip(stages, state, strict=True):
            time = time_at(problem, own_words, stage)
            here = (tickets.machine_of(shape, ticket) == numbered(len(free_at))) | (len(free_at) == 1)
            start = layout.cut(jnp.maximum(tickets.time_part(shape, ticket), layout.pick(here, free_at)))
            ticket = layout.cut(start + step_at(problem, own_words, stage, time, row))
            if chosen and shape.blocking[stage - 1]:
                after[-1] = after[-1]._replace(free_at=jnp.where(chosen[-1], start, after[-1].free_at))
            free_at = jnp.where(here, tickets.time_part(shape, ticket), free_at)
            usage = Usage(
                jnp.where(here, jnp.minimum(usage.first_start, start), usage.first_start),
                jnp.where(here, ticket, usage.last_end) if shape.blocking[stage] else usage.last_end,
                jnp.where(here, tickets.add_time(usage.busy, time), usage.busy),
            )
            after.append(_Machines(free_at, usage))
            starts.append(start | (ticket - tickets.time_part(shape, ticket)))
            chosen.append(here)
        return after, (ticket, starts)

    def unused(stage: int) -> _Machines:
        zeros = jnp.zeros((shape.machines[stage], lanes), shape.time_type)
        return _Machines(zeros, Usage(zeros + tickets.never(shape), zeros, zeros))

    entries: Any = (words, row_numbers(problem)) if queue is None else queue
    state, (exits, starts) = layout.scan(serve, [unused(stage) for stage in stages], entries)
    usages = [
        Usage(
            tickets.ticks_of(shape, usage.first_start),
            tickets.ticks_of(shape, usage.last_end if shape.blocking[stage] else free_at),
            usage.busy,
        )
        for stage, (free_at, usage) in zip(stages, state, strict=True)
    ]
    return Passage(usages, exits, starts)
