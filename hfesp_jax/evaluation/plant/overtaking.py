"""Decoding in which jobs overtake each other: the next to be placed is the most urgent that can go on.

A job is placed a *run* at a time: one stage, or the stages that limits on waits tie together. It cannot go on
while another job blocks a machine of its next run. Some job always can, since nothing blocks the one that is
furthest down the line. A set of machines is a few int32 words, with a bit for each machine.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from ..rules import never
from . import place
from .line import SKIPPED
from .rules.buffers import waiting
from .shop import NONE, Job, Operation, Plant, Shop

_WORD_BITS = 32


class Sequence(NamedTuple):
    """What a decoder asks of its candidates. Positions are rows of `jobs`, and are `[lanes]` where given."""

    jobs: Array  # [positions, lanes]
    choices: Callable[[Array], Array]  # from a stage, the modes `[positions, lanes]` within it
    ask: Callable[[Array], place.Asker]  # for the job at a position
    # From a position, the stage of its job's next operation and when it is ready for that: a number that is
    # the lower the more urgent it is. No two positions may get the same, and its low bits are the position.
    urgency: Callable[[Array, Array, Array], Array]
    position_bits: int


class _Waiting(NamedTuple):
    """Each job's next run, by position. Each array is `[positions, lanes]`."""

    urgency: Array  # `never` for a job that is done
    needs: list[Array]  # its machines
    job: Job


def decode(plant: Plant, shop: Shop, sequence: Sequence) -> tuple[Shop, Array]:
    """The shop after all jobs, and each position's last end on the route clock."""
    arrays, layout, line = plant.arrays, plant.layout, plant.line
    count, lanes = sequence.jobs.shape
    positions = arrays.arange(count, dtype=np.int32)[:, None]
    next_stage, next_needs = _runs(plant, sequence)
    done = never(plant.shape.time_type)

    def upcoming(position: Array, job: Job) -> _Waiting:
        row = (job.stage + 1) * count + position
        stage = layout.take_rows(next_stage, row)
        urgency = arrays.where(stage < line.stages, sequence.urgency(position, stage, job.ready), done)
        return _Waiting(urgency, [layout.take_rows(each, row) for each in next_needs], job)

    def event(_: Array, state: tuple[Shop, _Waiting, list[Array]]) -> tuple[Shop, _Waiting, list[Array]]:
        shop, queue, blocked = state
        urgency = layout.fold(
            arrays.minimum, arrays.where(_overlap(plant, queue.needs, blocked), done, queue.urgency)
        )
        moves = urgency != done  # where jobs skip stages, some lanes are through sooner
        position = arrays.where(moves, urgency & ((1 << sequence.position_bits) - 1), 0).astype(np.int32)
        needs, job = jax.tree.map(lambda each: layout.take_rows(each, position), (queue.needs, queue.job))

        def ask(shop: Shop, job: Job, stage: Array) -> Operation:
            operation = sequence.ask(position)(shop, job, stage)
            in_run = _overlap(plant, needs, _bits(plant, operation.machine, moves))
            return operation._replace(entry=arrays.where(in_run, operation.entry, SKIPPED))

        shop, after = place.place(plant, shop, job, ask)
        onward = upcoming(position, after)
        shop, after = waiting(plant, shop, after, moves & (onward.urgency != done))
        flipped = zip(
            blocked, _bits(plant, job.machine, moves), _bits(plant, after.machine, moves), strict=True
        )
        moved = (positions == position) & moves
        queue = jax.tree.map(lambda new, old: arrays.where(moved, new, old), onward._replace(job=after), queue)
        return shop, queue, [word & ~freed | taken for word, freed, taken in flipped]

    stages = arrays.arange(plant.shape.stages, dtype=np.int32)
    most_runs = (~_ties_onward(plant, stages) & (stages < line.stages)).sum(dtype=np.int32)
    queue = upcoming(arrays.broadcast_to(positions, (count, lanes)), place.released(plant, sequence.jobs))
    nothing_blocked = [arrays.zeros(lanes, np.int32)] * len(next_needs)
    shop, queue, _ = layout.loop(0, line.jobs * most_runs, event, (shop, queue, nothing_blocked))

    def complete(position: Array, shop: Shop) -> Shop:
        return place.completed(plant, shop, jax.tree.map(lambda each: layout.row(each, position), queue.job))

    return layout.loop(0, line.jobs, complete, shop), queue.job.ready


def _ties_onward(plant: Plant, stage: Array) -> Array:
    ties = [rule.ties_onward(plant, stage) for rule in plant.shape.rules if rule.ties_stages]
    return plant.layout.fold(plant.arrays.logical_or, [plant.arrays.zeros_like(stage, bool), *ties])


def _runs(plant: Plant, sequence: Sequence) -> tuple[Array, list[Array]]:
    """From each stage on: the first stage that a position's job visits, and the machines of its run there.

    Each is `[(stages + 1) × positions, lanes]`. A job with no further stage gets the number of stages.
    """
    arrays, layout, line = plant.arrays, plant.layout, plant.line
    is_job = arrays.arange(len(sequence.jobs), dtype=np.int32)[:, None] < line.jobs

    def look_ahead(done: Array, tables: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
        stage = line.stages - 1 - done
        onward_stage, onward_needs = jax.tree.map(lambda each: layout.row(each, stage + 1), tables)
        visits = is_job & (
            plant.at(line.times, sequence.jobs * line.modes + plant.modes_of(stage)[0]) != SKIPPED
        )
        own = _bits(plant, place.machine_for(plant, stage, sequence.choices(stage)), visits)
        same_run = ~visits | _ties_onward(plant, stage)
        needs = [
            word | arrays.where(same_run, onward, 0) for word, onward in zip(own, onward_needs, strict=True)
        ]
        found = arrays.where(visits, stage, onward_stage), needs
        return jax.tree.map(lambda table, new: layout.with_row(table, stage, new), tables, layout.cut(found))

    zeros = arrays.zeros((plant.shape.stages + 1, *sequence.jobs.shape), np.int32)
    tables = zeros + line.stages, [zeros] * _word_count(plant)
    return jax.tree.map(
        lambda each: each.reshape(-1, each.shape[-1]), layout.loop(0, line.stages, look_ahead, tables)
    )


def _overlap(plant: Plant, some: list[Array], others: list[Array]) -> Array:
    return plant.layout.fold(plant.arrays.bitwise_or, [a & b for a, b in zip(some, others, strict=True)]) != 0


def _word_count(plant: Plant) -> int:
    return -(-plant.shape.machines // _WORD_BITS)


def _bits(plant: Plant, machine: Array, where: Array) -> list[Array]:
    """The set that holds just this machine, or nothing."""
    bit = plant.arrays.where(where & (machine != NONE), np.int32(1) << (machine & (_WORD_BITS - 1)), 0)
    return [plant.arrays.where(machine >> 5 == word, bit, 0) for word in range(_word_count(plant))]
