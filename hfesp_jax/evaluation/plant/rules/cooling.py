"""The least wait after a stage, as for cooling."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

from ....model.ticks.ticks import Ticks
from ..columns import OperationTimes, Values
from ..shop import Operation, Plant, Rule, Shop


class CoolingTable(NamedTuple):
    """The least waits, in ticks."""

    wait: OperationTimes  # before each operation: the `min_wait` of the stage that its job comes from


@dataclass(frozen=True)
class Cooling(Rule):
    """A job departs from a stage no sooner than the stage's `min_wait` after its end there."""

    table = CoolingTable

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if any job must wait after a stage."""
        return cls() if ticks.plant.orders.cooling.any() else None

    def values(self, ticks: Ticks) -> Values:
        """The entries of `CoolingTable`."""
        return {"wait": ticks.plant.orders.cooling}

    def prepare(self, plant: Plant, shop: Shop, operation: Operation) -> Operation:
        """Looks up the least wait before the operation, which `place.reachable` adds to its arrival."""
        return operation._replace(least_wait=plant.of_operation(plant.table(CoolingTable).wait, operation))
