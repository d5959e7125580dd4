"""Jobs that draw more or less than their machine's processing power. `energy.py` reads the table."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

from ....model.ticks.ticks import Ticks
from ..columns import JobModeScores, Values
from ..shop import Rule


class PowerFactorTable(NamedTuple):
    """Each job's own power in each mode."""

    work_surplus: JobModeScores  # the processing power less the machine's idle power


@dataclass(frozen=True)
class PowerFactors(Rule):
    """A rule that only brings its table, and takes part in no step."""

    table = PowerFactorTable

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if it draws power, and any job has a `power_factor`."""
        return cls() if ticks.plant.orders.has_power_factors and ticks.energy_bound else None

    def values(self, ticks: Ticks) -> Values:
        """The entries of `PowerFactorTable`."""
        return {"work_surplus": ticks.work_power_table() - ticks.idle_power[ticks.modes.machine]}
