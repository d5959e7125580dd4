"""Blocking, and buffers with a number of slots. Blocking is a buffer with none.

A job leaves its machine for the first slot that is free, or else when it departs for its next stage. That is
known only when its next operation is placed, so this rule then notes it for the machine that it came from.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
from jax import Array

from ....model.ticks.ticks import Ticks
from ...paper.rules import never
from ..columns import MachineTimes, StageIndices, TimeEntries, Values
from ..shop import NONE, Job, Operation, Plant, Rule, Shop

UNLIMITED = -1  # as a number of slots
_LEAST_SLOTS = 8  # the least capacity of the state, so that plants with few slots share a program


class BufferTable(NamedTuple):
    """The buffers after the stages, and the jobs that wait in them when the plan begins."""

    slots: StageIndices  # after each stage
    first_slot: StageIndices  # slots are numbered through all stages
    comes_from: StageIndices  # the first stage with a limited buffer from which a job comes straight to each
    # The state after the operations that have begun:
    vacated: MachineTimes
    slot_free_at: TimeEntries


class BufferState(NamedTuple):
    """From when each machine and each buffer slot is vacant."""

    vacated: Array  # [machines, lanes], when a job last left it for a limited buffer
    slot_free_at: Array  # [slots, lanes]; within a stage, the earliest first
    left: Array  # [lanes], when the job just placed left its previous machine, if that has a limited buffer


@dataclass(frozen=True)
class Buffers(Rule):
    """A job keeps its machine until there is space for it in the buffer, or until its next stage takes it."""

    slots: int  # the capacity for the slots of all stages; 0 if there is only blocking
    table = BufferTable

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if a buffer is limited, or if a job blocks a machine when the plan begins."""
        counts = [count for count in ticks.plant.buffer_slots if count is not None]
        is_blocked_already = (ticks.plant.before.leave > ticks.plant.before.end).any()
        if not (counts or is_blocked_already):
            return None
        return cls(max(_LEAST_SLOTS, 1 << sum(counts).bit_length()) if any(counts) else 0)

    def values(self, ticks: Ticks) -> Values:
        """The entries of `BufferTable`."""
        plant = ticks.plant
        slots = np.array([UNLIMITED if count is None else count for count in plant.buffer_slots])
        stages = np.arange(len(slots))
        # For each operation, the stage of its job's operation before, or `NONE`.
        latest_visit = np.maximum.accumulate(np.where(plant.visits, stages, NONE), axis=1)
        previous = np.column_stack([np.full(len(latest_visit), NONE), latest_visit[:, :-1]])
        from_limited = plant.visits & (previous != NONE) & (slots[previous] != UNLIMITED)
        comes_from = np.where(from_limited, previous, stages).min(axis=0)
        free_at = [*chain(*plant.before.slots_free_at), *[0] * self.slots][: self.slots]
        return {
            "slots": slots,
            "first_slot": np.cumsum(slots.clip(0)) - slots.clip(0),
            "comes_from": comes_from,
            "vacated": plant.before.leave,
            "slot_free_at": np.array(free_at, np.int64),
        }

    def start(self, plant: Plant, shop: Shop) -> Shop:
        """Adds the machines and the slots as the operations that have begun leave them."""
        table = plant.table(BufferTable)
        slots = plant.in_every_lane(table.slot_free_at[: max(self.slots, 1)], shop)
        vacated = plant.in_every_lane(table.vacated, shop)
        return shop.having(BufferState(vacated, slots, vacated[0]))

    def prepare(self, plant: Plant, shop: Shop, operation: Operation) -> Operation:
        """The operation arrives no sooner than the last job has left its machine."""
        vacated = plant.of_machine(shop.state(BufferState).vacated, operation)
        return operation._replace(arrival=plant.arrays.maximum(operation.arrival, vacated))

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Frees the machine and the slot that the job comes from.

        Jobs may skip stages, so lanes can come from different ones, and each that is possible is looked at in
        turn.
        """
        table, arrays, transport = plant.table(BufferTable), plant.arrays, plant.line.transport

        def depart_from(stage: Array, state: BufferState) -> BufferState:
            departs = operation.visits & (job.stage == stage) & (plant.at(table.slots, stage) != UNLIMITED)
            departure = operation.arrival - plant.at(transport, operation.stage) + plant.at(transport, stage)
            slots, leave = state.slot_free_at, departure
            if self.slots:
                end = job.ready + plant.at(transport, stage)
                slots, leave = _depart_through_slot(plant, slots, stage, departs, job, end, departure)
            machine = arrays.where(departs, job.machine, NONE)
            vacated = plant.layout.with_lane_rows(state.vacated, machine, leave, *plant.machines_of(stage))
            return BufferState(vacated, slots, arrays.where(departs, leave, state.left))

        first = plant.at(table.comes_from, operation.stage)
        return shop.having(plant.layout.loop(first, operation.stage, depart_from, shop.state(BufferState)))


def vacant_from(plant: Plant, shop: Shop, operation: Operation) -> Array:
    """When the last job left the operation's machine."""
    last_end = plant.of_machine(shop.last_end, operation)
    if not plant.rule(Buffers):
        return last_end
    return plant.arrays.maximum(last_end, plant.of_machine(shop.state(BufferState).vacated, operation))


def may_be_held(plant: Plant, job: Job) -> Array:
    """Whether the job has had an operation, at a stage whose buffer is limited."""
    slots = plant.at(plant.table(BufferTable).slots, plant.arrays.maximum(job.stage, 0))
    return (job.stage != NONE) & (slots != UNLIMITED)


def waiting(plant: Plant, shop: Shop, job: Job, goes_on: Array) -> tuple[Shop, Job]:
    """Lets a job wait in the lanes where it `goes_on`, while a decoder places other jobs before it.

    The job takes a slot if one is free as it ends. It is not yet known for how long, so that slot is free
    `never` until the job departs. Afterwards the job's `machine` is the one that it blocks, or else `NONE`.
    """
    arrays, layout, rule = plant.arrays, plant.layout, plant.rule(Buffers)
    if rule is None:
        return shop, job._replace(machine=arrays.full_like(job.machine, NONE))
    state, blocks = shop.state(BufferState), goes_on & may_be_held(plant, job)

    def park_after(stage: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        slots, blocks = carry
        first, last = _slots_of(plant, stage)
        end = job.ready + plant.at(plant.line.transport, stage)
        enters = blocks & (job.stage == stage) & (last > first) & (layout.row(slots, first) <= end)
        forever = arrays.full_like(end, never(end.dtype))
        slots = _with_slot_changed(plant, slots, stage, enters, layout.row(slots, first), forever)
        return slots, blocks & ~enters

    if rule.slots:
        slots, blocks = layout.loop(0, plant.line.stages, park_after, (state.slot_free_at, blocks))
        shop = shop.having(state._replace(slot_free_at=slots))
    return shop, job._replace(machine=arrays.where(blocks, job.machine, NONE))


def _slots_of(plant: Plant, stage: Array) -> tuple[Array, Array]:
    """The first slot after the stage, and one past its last."""
    table = plant.table(BufferTable)
    first = plant.at(table.first_slot, stage)
    return first, first + plant.at(table.slots, stage)


def _depart_through_slot(
    plant: Plant, slots: Array, stage: Array, departs: Array, job: Job, end: Array, departure: Array
) -> tuple[Array, Array]:
    """The slots after the job has departed, and when it left its machine."""
    arrays, (first, last) = plant.arrays, _slots_of(plant, stage)
    soonest = arrays.where(last > first, plant.layout.row(slots, first), departure)
    parked = job.machine == NONE  # `waiting` has put it in a slot already
    leave = arrays.where(parked, end, arrays.minimum(departure, arrays.maximum(end, soonest)))
    taken = arrays.where(parked, never(end.dtype), soonest)
    used_a_slot = departs & (parked | (leave < departure))
    return _with_slot_changed(plant, slots, stage, used_a_slot, taken, departure), leave


def _with_slot_changed(
    plant: Plant, slots: Array, stage: Array, changes: Array, old: Array, new: Array
) -> Array:
    """The slots after one of the stage's that was free at `old` has become free at `new`.

    They stay in order: one pass takes `old` out and inserts `new`, in the lanes where anything `changes`.
    """
    arrays, layout, (first, last) = plant.arrays, plant.layout, _slots_of(plant, stage)
    forever = never(slots.dtype)

    def update(slot: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        slots, previous = state  # the slot before this one, once `old` is taken out
        current, following = layout.cut((layout.row(slots, slot), layout.row(slots, slot + 1)))
        remaining = arrays.where(current < old, current, arrays.where(slot + 1 < last, following, forever))
        inserted = arrays.minimum(arrays.maximum(new, previous), remaining)
        return layout.with_row(slots, slot, arrays.where(changes, inserted, current)), remaining

    return layout.loop(first, last, update, (slots, arrays.zeros_like(new)))[0]
