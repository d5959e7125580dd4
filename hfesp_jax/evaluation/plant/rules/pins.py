"""Pinned starts. An operation waits for its pinned start, and adds to the breach if it is too late for it.

A pinned machine needs no rule, since it is the only one that is eligible.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

from ....model.ticks.order_ticks import NOT_GIVEN
from ....model.ticks.ticks import Ticks
from ..columns import OperationTimes, Values
from ..measures import with_breach
from ..shop import Job, Operation, Plant, Rule, Shop
from .downtime import MachineClock, shown_starts


class PinTable(NamedTuple):
    """The start to which each operation is pinned."""

    start: OperationTimes  # or `NOT_GIVEN`


@dataclass(frozen=True)
class Pins(Rule):
    """A pinned operation starts at its pinned time, if it can be ready by then."""

    table = PinTable

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if any operation's start is pinned."""
        return cls() if ticks.plant.orders.has_pinned_starts else None

    def values(self, ticks: Ticks) -> Values:
        """The entries of `PinTable`."""
        return {"start": ticks.plant.orders.pinned_start}

    def prepare(self, plant: Plant, shop: Shop, operation: Operation) -> Operation:
        """Makes the job arrive at its pinned start, or earlier by a set-up that needs it to be there."""
        arrays, clock = plant.arrays, MachineClock.of(plant, operation)
        pin = plant.of_operation(plant.table(PinTable).start, operation).clip(0)
        after_arrival = operation.setup - operation.lead
        in_time_for_setup = clock.moment_of(arrays.maximum(clock.time_at(pin) - after_arrival, 0))
        arrival = arrays.where(after_arrival > 0, arrays.minimum(in_time_for_setup, pin), pin)
        return operation._replace(arrival=arrays.maximum(operation.arrival, arrival))

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Adds to the breach the time by which the operation misses its pinned start."""
        pin = plant.of_operation(plant.table(PinTable).start, operation)
        miss = plant.arrays.abs(shown_starts(plant, operation)[1] - pin)
        return with_breach(plant, shop, miss * (operation.visits & (pin != NOT_GIVEN)))
