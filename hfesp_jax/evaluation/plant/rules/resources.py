"""Crews and tools. An operation takes the first time at which enough of each is left, also between others.

Each lane remembers a resource's latest changes of use, in order, and what is left of it from each on. A booking
adds two changes and so forgets the two earliest; nothing may begin before the earliest that remains. So an
operation takes the same time to place however long the plan is, and however fine its ticks.

A set-up or the processing is cut into *pieces* wherever its machine pauses or the supply changes.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from jax import Array

from ....backend.layout import State
from ....model.ticks.calendar import Calendar
from ....model.ticks.resource_ticks import PHASES, PLENTY, SETUP, Supply
from ....model.ticks.ticks import Ticks
from ...paper.rules import never
from .. import timelines
from ..columns import IndexEntries, StageIndices, TimeEntries, Values
from ..line import latest_time
from ..measures import with_breach
from ..shop import Job, Operation, Plant, Rule, Shop
from .downtime import MachineClock, put_off

# A search looks at so many changes in one step. As many rows of `never` follow each resource's changes, so that
# it can look past their end.
_SPARE_ROWS = 4


class ResourceTable(NamedTuple):
    """A *use* is a resource that some machine of a stage takes, for its set-ups or else for its processing."""

    first_use: StageIndices
    use_count: StageIndices
    resource: IndexEntries  # for each use
    phase: IndexEntries  # for each use, whether it is in the set-up or in processing
    remembered: IndexEntries  # for each use, how many changes its resource keeps; the state may hold more
    capacity: TimeEntries  # for each use, how much there is of its resource
    amounts: TimeEntries  # at use × machines + machine; negated where that is more than there ever is
    timeline: IndexEntries  # at resource × machines + machine, where in `timelines` its own begins
    timelines: TimeEntries  # a table of functions from a moment to the number of its piece
    piece_end: TimeEntries  # for each piece
    piece_supply: TimeEntries  # for each piece, how much of the resource is available in it


class ResourceState(NamedTuple):
    """What is left of each resource over time."""

    changes: Array  # [resources × rows, lanes], the moments at which use changes, in rising order
    left: Array  # [resources × rows, lanes], what is left from each on; `PLENTY` where nothing is booked


class _Use(NamedTuple):
    """What one operation takes of one resource, in its set-up or in its processing."""

    resource: Array
    first_row: Array  # of its resource's changes
    capacity: Array
    amount: Array  # [lanes]; 0 where it takes nothing, and negative where it needs more than there ever is
    begin: Array  # [lanes], on the machine's clock
    length: Array  # [lanes]


class _Piece(NamedTuple):
    """A stretch of a use in which the machine does not pause and the supply does not change."""

    begin: Array
    limit: Array  # it ends here at the latest
    supply: Array


@dataclass(frozen=True)
class Resources(Rule):
    """What is in use of a resource, and what is unavailable, never sum to more than its capacity."""

    resources: int  # their number
    remembered: int  # the most changes that the state holds for one of them
    is_steady: bool  # whether every set-up and all processing is one piece, and needs no look at the supply
    table = ResourceTable
    delays = shares = True

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if any machine takes a resource."""
        if not (supplies := ticks.plant.supplies):
            return None
        varies = any(len(supply.starts) > 1 or supply.needs[:, ticks.plant.pauses].any() for supply in supplies)
        return cls(len(supplies), max(supply.remembered_changes for supply in supplies), not varies)

    @property
    def rows_of_state(self) -> int:
        """Each lane keeps a moment and an amount for every change of every resource."""
        return 2 * self.resources * self._rows

    def values(self, ticks: Ticks) -> Values:
        """The entries of `ResourceTable`."""
        supplies = ticks.plant.supplies
        by_stage = [
            [
                (resource, phase)
                for resource, supply in enumerate(supplies)
                for phase in PHASES
                if supply.needs[phase, machines].any()
            ]
            for machines in ticks.stage_slices()
        ]
        uses = [use for stage_uses in by_stage for use in stage_uses]
        counts = np.array(list(map(len, by_stage)))
        amounts = [(supplies[resource].needs[phase], supplies[resource].capacity) for resource, phase in uses]
        return {
            "first_use": counts.cumsum() - counts,
            "use_count": counts,
            "resource": [resource for resource, _ in uses],
            "phase": [phase for _, phase in uses],
            "remembered": [supplies[resource].remembered_changes for resource, _ in uses],
            "capacity": [capacity for _, capacity in amounts],
            "amounts": [np.where(needs > capacity, -needs, needs) for needs, capacity in amounts],
            **_piece_values(ticks),
        }

    def start(self, plant: Plant, shop: Shop) -> Shop:
        """Adds the state in which nothing is booked."""
        time_type, rows = plant.shape.time_type, np.arange(self.resources * self._rows) % self._rows
        column = plant.arrays.asarray(np.where(rows < self.remembered, 0, never(time_type)), time_type)
        changes = plant.in_every_lane(column, shop)
        return shop.having(ResourceState(changes, plant.arrays.full_like(changes, PLENTY)))

    def delay(self, plant: Plant, shop: Shop, operation: Operation) -> Operation:
        """Moves the operation to the first time at which there is enough of every resource that it takes."""
        arrays, clock, state = plant.arrays, MachineClock.of(plant, operation), shop.state(ResourceState)

        def with_use(use: _Use, machine_time: Array) -> Array:
            """The arrival on the machine's clock, moved past the first piece of this use that does not fit."""

            def look_at(piece: _Piece, remaining: Array, blocked_until: Array) -> Array:
                is_open = (remaining > 0) & (blocked_until == 0)
                free_from = self._free_from(plant, state, use, piece, remaining * is_open)
                return arrays.where(is_open & (free_from > piece.begin), free_from, blocked_until)

            use = use._replace(begin=use.begin + machine_time - operation.clock)
            blocked_until = self._each_piece(plant, operation, use, look_at, 0 * machine_time)
            return machine_time + arrays.maximum(clock.time_at(blocked_until) - use.begin, 0)

        def past_each_use(machine_time: Array) -> tuple[Array, Array]:
            later = self._each_use(plant, operation, with_use, machine_time)
            return later, later > machine_time

        # One use of one piece is settled at once. Otherwise, what one allows another may forbid.
        uses = plant.at(plant.table(ResourceTable).use_count, operation.stage)
        rounds = arrays.where(uses > int(self.is_steady), never(np.int32), uses)
        return put_off(plant, operation, plant.layout.at_most(rounds, past_each_use, operation.clock))

    def book(self, plant: Plant, shop: Shop, operation: Operation) -> Shop:
        """Takes what the operation needs of each resource, piece by piece."""

        def with_use(use: _Use, state: ResourceState) -> ResourceState:
            def with_piece(piece: _Piece, remaining: Array, state: ResourceState) -> ResourceState:
                return self._booked(plant, state, use, piece, remaining)

            return self._each_piece(plant, operation, use, with_piece, state)

        return shop.having(self._each_use(plant, operation, with_use, shop.state(ResourceState)))

    def withdraw(self, plant: Plant, shop: Shop, before: Shop, operation: Operation) -> Shop:
        """Goes back to the state `before` the trial, since a booking forgets changes and cannot be undone."""
        return shop.having(before.state(ResourceState))

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Books the operation. The time for which it needs more than there ever is adds to the breach."""

        def with_shortage(number: Array, short: Array) -> Array:
            use = self._use(plant, operation, number)
            return short + use.length * (use.amount < 0)

        short = plant.layout.loop(*_uses_at(plant, operation.stage), with_shortage, 0 * operation.clock)
        return with_breach(plant, self.book(plant, shop, operation), short)

    @property
    def _rows(self) -> int:
        """The rows that each resource has in the state."""
        return self.remembered + _SPARE_ROWS

    def _use(self, plant: Plant, operation: Operation, number: Array) -> _Use:
        """The use with that number, as this operation would make it."""
        table, where = plant.table(ResourceTable), plant.arrays.where
        resource, is_setup = plant.at(table.resource, number), plant.at(table.phase, number) == SETUP
        length = where(operation.listed_time < 0, 0, where(is_setup, operation.setup, operation.time))
        return _Use(
            resource,
            resource * self._rows + self.remembered - plant.at(table.remembered, number),
            plant.at(table.capacity, number),
            plant.at(table.amounts, number * plant.line.machines + operation.machine) * (length > 0),
            operation.clock - operation.lead + where(is_setup, 0, operation.setup),
            length,
        )

    def _each_use(
        self, plant: Plant, operation: Operation, step: Callable[[_Use, State], State], state: State
    ) -> State:
        """`state = step(use, state)` for each use at the operation's stage that any lane makes.

        An operation that needs more than there ever is takes nothing, and adds to the breach instead.
        """

        def with_one(number: Array, state: State) -> State:
            use = self._use(plant, operation, number)
            use = use._replace(length=use.length * (use.amount > 0))
            return plant.layout.when(plant.layout.any_lane(use.length > 0), partial(step, use), state)

        return plant.layout.loop(*_uses_at(plant, operation.stage), with_one, state)

    def _each_piece(
        self,
        plant: Plant,
        operation: Operation,
        use: _Use,
        step: Callable[[_Piece, Array, State], State],
        state: State,
    ) -> State:
        """`state = step(piece, remaining, state)` for each piece of a use, in order.

        `remaining` is the work from that piece on, and is 0 in the lanes that are through.
        """
        arrays, table, clock = plant.arrays, plant.table(ResourceTable), MachineClock.of(plant, operation)
        if self.is_steady:
            no_limit = arrays.full_like(use.begin, never(use.begin.dtype))
            return step(_Piece(use.begin, no_limit, use.capacity), use.length, state)
        timeline = plant.at(table.timeline, use.resource * plant.line.machines + operation.machine)

        def one_piece(carry: tuple[State, Array]) -> tuple[tuple[State, Array], Array]:
            state, remaining = carry
            begin = clock.moment_of(use.begin + use.length - remaining)
            number = timelines.value_at(plant, table.timelines, False, timeline, begin).astype(np.int32)
            limit = arrays.maximum(plant.at(table.piece_end, number), begin + 1)
            state = step(_Piece(begin, limit, plant.at(table.piece_supply, number)), remaining, state)
            remaining = arrays.maximum(remaining - (limit - begin), 0)
            return (state, remaining), remaining > 0

        return plant.layout.until_settled(one_piece, (state, use.length))[0]

    def _free_from(self, plant: Plant, state: ResourceState, use: _Use, piece: _Piece, length: Array) -> Array:
        """The first moment from which work of that length has enough, as far as this piece can tell.

        The work slides past each stretch in which too little is left. A binary search first skips the changes
        that lie in every lane's past.
        """
        arrays, layout = plant.arrays, plant.layout
        begin = arrays.maximum(piece.begin, layout.row(state.changes, use.first_row))
        begin = arrays.where(piece.supply < use.amount, arrays.maximum(begin, piece.limit), begin)
        last_row = use.resource * self._rows + self.remembered - 1

        def halved(_: Array, rows: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (rows[0] + rows[1] + 1) >> 1
            is_needed = layout.any_lane((layout.row(state.changes, middle) > begin) & (length > 0))
            return arrays.where(is_needed, rows[0], middle), arrays.where(is_needed, middle - 1, rows[1])

        def reaches(row: Array, begin: Array) -> Array:
            return layout.row(state.changes, row) < arrays.minimum(begin + length, piece.limit)

        def past_some_rows(carry: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
            begin, first = carry
            for row in (first + np.int32(n) for n in range(_SPARE_ROWS)):
                is_short = reaches(row, begin) & (layout.row(state.left, row) < use.amount)
                begin = arrays.where(is_short, arrays.maximum(begin, layout.row(state.changes, row + 1)), begin)
            return (begin, first + _SPARE_ROWS), reaches(first + _SPARE_ROWS, begin) & (length > 0)

        first = layout.loop(0, self.remembered.bit_length() - 1, halved, (use.first_row, last_row))[0]
        return layout.until_settled(past_some_rows, (begin, first))[0]

    def _booked(
        self, plant: Plant, state: ResourceState, use: _Use, piece: _Piece, length: Array
    ) -> ResourceState:
        """The state with a piece booked.

        Its beginning and end are merged into the sorted changes, which move up over the two earliest. So a new
        row comes from the old row itself, the next or the next but one, or is one of the two new moments. A
        lane with nothing to book has both at -1, and keeps its rows.
        """
        arrays, layout, first = plant.arrays, plant.layout, use.resource * self._rows
        begin = arrays.where(length > 0, piece.begin, -1)
        end = arrays.where(length > 0, arrays.minimum(piece.begin + length, piece.limit), -1)
        (same, next_one, next_but_one), lefts = (
            [layout.rows(table, first + np.int32(n), self.remembered) for n in range(3)] for table in state
        )
        changes = arrays.where(
            next_one <= end,
            arrays.maximum(next_one, arrays.minimum(next_but_one, begin)),
            arrays.maximum(same, end),
        )
        left = arrays.where(next_but_one <= begin, lefts[2], arrays.where(next_one <= end, lefts[1], lefts[0]))
        is_held = (begin <= changes) & (changes < end)
        left = arrays.where(is_held, arrays.minimum(left, piece.supply) - use.amount, left)
        changes, left = layout.cut((changes, left))
        return ResourceState(
            layout.with_rows(state.changes, first, changes), layout.with_rows(state.left, first, left)
        )


def _uses_at(plant: Plant, stage: Array) -> tuple[Array, Array]:
    """The stage's first use, and one past its last."""
    first = plant.at(plant.table(ResourceTable).first_use, stage)
    return first, first + plant.at(plant.table(ResourceTable).use_count, stage)


def _piece_values(ticks: Ticks) -> Values:
    """The pieces' columns, with a timeline for each resource and each calendar that its users pause for."""
    plant, latest, always_up = ticks.plant, latest_time(ticks), Calendar([])
    numbers: dict[tuple[int, Calendar], int] = {}
    timeline = [
        numbers.setdefault((resource, calendar if pauses and takes_it else always_up), len(numbers))
        for resource, supply in enumerate(plant.supplies)
        for calendar, pauses, takes_it in zip(
            plant.calendars, plant.pauses, supply.needs.sum(axis=0) > 0, strict=True
        )
    ]
    functions, ends, supplies = [], list[int](), list[int]()
    for resource, calendar in numbers:
        starts, available = _pieces(plant.supplies[resource], calendar, latest)
        functions.append(timelines.Timeline(starts, len(ends) + np.arange(len(starts)), 0 * starts))
        ends += [*starts[1:].tolist(), 3 * latest]
        supplies += available.tolist()
    table = timelines.piecewise_table(functions, latest) if functions else np.zeros(1, np.int64)
    return {
        "timeline": np.array(timeline, np.int64) * timelines.stride_of(table),
        "timelines": table,
        "piece_end": ends,
        "piece_supply": supplies,
    }


def _pieces(supply: Supply, calendar: Calendar, latest: int) -> tuple[np.ndarray, np.ndarray]:
    """When each piece begins, and its supply. The last goes on for ever, and has enough for any operation."""
    starts = np.union1d(supply.starts, calendar.starts)
    starts = np.append(starts[starts < latest], latest)
    available = supply.available[supply.starts.searchsorted(starts, "right") - 1]
    return starts, np.append(available[:-1], supply.capacity)
