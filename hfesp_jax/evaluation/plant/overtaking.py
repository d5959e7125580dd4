"""Decoding in which jobs overtake each other: the next to be placed is the most urgent that can go on.

A job is placed a *tied group* at a time: one stage, or the stages that limits on waits tie together. It cannot
go on while another job blocks a machine of its next group. Some job always can, since nothing blocks the one
that is furthest down the line. A set of machines is a few int32 words, with a bit for each machine.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from ...backend.layout import ceil_div
from ...backend.trees import map_leaves
from ..paper.rules import never
from . import place
from .line import SKIPPED
from .rules.buffers import waiting
from .shop import NONE, Job, Operation, Plant, Shop

_WORD_BITS = 32


class Sequence(NamedTuple):
    """The candidates to decode, in whatever way the caller holds them. A position is `[lanes]`."""

    jobs: Array  # [positions, lanes]
    choices: Callable[[Array], Array]  # `choices(stage)` gives the modes `[positions, lanes]` within that stage
    ask: Callable[[Array], place.Asker]  # `ask(position)` requests the operations of the job there
    # `urgency(position, stage, ready)` ranks a job that is ready for its next operation, at that stage. The
    # lowest goes first. Its low `position_bits` must be the position, so that no two are equal.
    urgency: Callable[[Array, Array, Array], Array]
    position_bits: int


class _Waiting(NamedTuple):
    """Each job's next tied group, by position. Each array is `[positions, lanes]`."""

    urgency: Array  # `never` for a job that is done
    needs: list[Array]  # the set of the group's machines
    job: Job


def decode(plant: Plant, shop: Shop, sequence: Sequence) -> tuple[Shop, Array]:
    """The shop after all jobs, and each position's last end on the route clock."""
    arrays, layout, line = plant.arrays, plant.layout, plant.line
    count, lanes = sequence.jobs.shape
    positions = arrays.arange(count, dtype=np.int32)[:, None]
    next_stage, next_needs = _tied_groups(plant, sequence)
    finished = never(plant.shape.time_type)

    def upcoming(position: Array, job: Job) -> _Waiting:
        row = (job.stage + 1) * count + position
        stage = layout.take_rows(next_stage, row)
        urgency = arrays.where(stage < line.stages, sequence.urgency(position, stage, job.ready), finished)
        return _Waiting(urgency, [layout.take_rows(table, row) for table in next_needs], job)

    def event(_: Array, state: tuple[Shop, _Waiting, list[Array]]) -> tuple[Shop, _Waiting, list[Array]]:
        shop, queue, blocked = state
        is_held_up = _overlap(plant, queue.needs, blocked)
        urgency = layout.fold(arrays.minimum, arrays.where(is_held_up, finished, queue.urgency))
        has_job = urgency != finished  # where jobs skip stages, some lanes are through sooner
        position = arrays.where(has_job, urgency & ((1 << sequence.position_bits) - 1), 0).astype(np.int32)
        needs, job = jax.tree.map(lambda table: layout.take_rows(table, position), (queue.needs, queue.job))

        def ask(shop: Shop, job: Job, stage: Array) -> Operation:
            """Lanes are at different stages, so all stages are asked, and each lane skips all but its own."""
            operation = sequence.ask(position)(shop, job, stage)
            in_group = _overlap(plant, needs, _set_of(plant, operation.machine, has_job))
            return operation._replace(listed_time=arrays.where(in_group, operation.listed_time, SKIPPED))

        shop, placed = place.place(plant, shop, job, ask)
        onward = upcoming(position, placed)
        shop, placed = waiting(plant, shop, placed, has_job & (onward.urgency != finished))
        freed, taken = _set_of(plant, job.machine, has_job), _set_of(plant, placed.machine, has_job)
        moved = (positions == position) & has_job
        queue = jax.tree.map(lambda new, old: arrays.where(moved, new, old), onward._replace(job=placed), queue)
        return shop, queue, [(word & ~old) | new for word, old, new in zip(blocked, freed, taken, strict=True)]

    stages = arrays.arange(plant.shape.stages, dtype=np.int32)
    most_groups = (~_ties_onward(plant, stages) & (stages < line.stages)).sum(dtype=np.int32)
    queue = upcoming(arrays.broadcast_to(positions, (count, lanes)), place.released(plant, sequence.jobs))
    nothing_blocked = [arrays.zeros(lanes, np.int32)] * len(next_needs)
    shop, queue, _ = layout.loop(0, line.jobs * most_groups, event, (shop, queue, nothing_blocked))

    def complete(position: Array, shop: Shop) -> Shop:
        return place.completed(plant, shop, jax.tree.map(lambda table: layout.row(table, position), queue.job))

    return layout.loop(0, line.jobs, complete, shop), queue.job.ready


def _ties_onward(plant: Plant, stage: Array) -> Array:
    """Whether any rule ties the stage to the job's next one."""
    ties = [rule.ties_onward(plant, stage) for rule in plant.shape.rules if rule.ties_stages]
    return plant.layout.fold(plant.arrays.logical_or, [plant.arrays.zeros_like(stage, bool), *ties])


def _tied_groups(plant: Plant, sequence: Sequence) -> tuple[Array, list[Array]]:
    """For each stage and position: the job's first visit from that stage on, and that tied group's machines.

    Both are `[(stages + 1) × positions, lanes]`, and are filled in from the last stage backwards. A job with no
    further visit gets the number of stages.
    """
    arrays, layout, line = plant.arrays, plant.layout, plant.line
    is_job = arrays.arange(len(sequence.jobs), dtype=np.int32)[:, None] < line.jobs

    def look_ahead(steps_done: Array, tables: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
        stage = line.stages - 1 - steps_done
        onward_stage, onward_needs = jax.tree.map(lambda table: layout.row(table, stage + 1), tables)
        first_mode_times = plant.at(line.times, sequence.jobs * line.modes + plant.modes_of(stage)[0])
        visits = is_job & (first_mode_times != SKIPPED)
        machine_set = _set_of(plant, place.machine_for(plant, stage, sequence.choices(stage)), visits)
        same_group = ~visits | _ties_onward(plant, stage)
        needs = [
            word | arrays.where(same_group, onward, 0)
            for word, onward in zip(machine_set, onward_needs, strict=True)
        ]
        row = arrays.where(visits, stage, onward_stage), needs
        return map_leaves(lambda table, new: layout.with_row(table, stage, new), tables, layout.cut(row))

    zeros = arrays.zeros((plant.shape.stages + 1, *sequence.jobs.shape), np.int32)
    tables = zeros + line.stages, [zeros] * _word_count(plant)
    tables = layout.loop(0, line.stages, look_ahead, tables)
    return map_leaves(lambda table: table.reshape(-1, table.shape[-1]), tables)


def _overlap(plant: Plant, machines: list[Array], other_machines: list[Array]) -> Array:
    """Whether two sets of machines have one in common."""
    in_both = [word & other_word for word, other_word in zip(machines, other_machines, strict=True)]
    return plant.layout.fold(plant.arrays.bitwise_or, in_both) != 0


def _word_count(plant: Plant) -> int:
    """How many words a set of machines takes."""
    return ceil_div(plant.shape.machines, _WORD_BITS)


def _set_of(plant: Plant, machine: Array, where: Array) -> list[Array]:
    """The set that holds just this machine. It is empty if that is `NONE`, or if `where` is false."""
    bit = plant.arrays.where(where & (machine != NONE), np.int32(1) << (machine & (_WORD_BITS - 1)), 0)
    return [plant.arrays.where(machine >> 5 == word, bit, 0) for word in range(_word_count(plant))]
