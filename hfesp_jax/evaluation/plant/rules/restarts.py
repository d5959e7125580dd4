"""Switching a machine off between two jobs, wherever the gap is long enough and repays the restart."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from jax import Array

from ....model.instance.objectives import ENERGY_MEASURES
from ....model.ticks.plant import NO_RESTART
from ....model.ticks.ticks import Ticks
from ..columns import MachineScores, MachineTimes, StageIndices, Values
from ..line import latest_time
from ..measures import Goal
from ..shop import Job, Operation, Plant, Rule, Shop
from . import tariff
from .buffers import vacant_from
from .downtime import shown_starts, working_time
from .energy import UNUSED, PowerState, PowerTable


class RestartTable(NamedTuple):
    """What it takes to switch each machine off and on again."""

    energy: MachineScores  # that a restart uses
    least_gap: MachineTimes  # longer than any plan, for a machine that cannot be switched off
    any_able: StageIndices  # whether any of the stage's machines can be switched off


@dataclass(frozen=True)
class Restarts(Rule):
    """Lowers the energy and the cost by what switching machines off saves. It moves no operation."""

    table = RestartTable

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if it draws power, and any machine can be switched off."""
        return cls() if ticks.plant.has_restarts and ticks.energy_bound else None

    def values(self, ticks: Ticks) -> Values:
        """The entries of `RestartTable`."""
        plant = ticks.plant
        able = plant.least_gap != NO_RESTART
        return {
            "energy": plant.restart_energy * able,
            "least_gap": np.where(able, plant.least_gap, latest_time(ticks) + 1),
            "any_able": [able[machines].any() for machines in ticks.stage_slices()],
        }

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Takes off what a restart before this operation saves.

        `Energy` and `Tariff` count a machine as on throughout.
        """

        def with_savings(totals: dict[str, Array]) -> dict[str, Array]:
            return {name: totals[name] - saving for name, saving in _savings(plant, shop, operation).items()}

        totals = {
            name: shop.totals[name] for name in ENERGY_MEASURES if name == "energy" or plant.rule(tariff.Tariff)
        }
        any_able = plant.at(plant.table(RestartTable).any_able, operation.stage)
        return shop._replace(totals=shop.totals | plant.layout.when(any_able, with_savings, totals))


def is_switched_off_before(plant: Plant, shop: Shop, operation: Operation) -> Array:
    """Whether the machine is switched off before this operation, as it is wherever that saves something."""
    return plant.layout.fold(
        plant.arrays.logical_or, [saving > 0 for saving in _savings(plant, shop, operation).values()]
    )


def _savings(plant: Plant, shop: Shop, operation: Operation) -> dict[str, Array]:
    """What a restart before this operation saves, by measure. It is 0 where the machine stays on.

    One measure decides, and the saving in the other may be negative.
    """
    table, arrays, goal = plant.table(RestartTable), plant.arrays, plant.table(Goal)
    columns = table.energy, table.least_gap, plant.table(PowerTable).idle, shop.state(PowerState).on_since
    restart_energy, least_gap, idle_power, on_since = plant.of_machine(columns, operation)
    switched_off, switched_on = vacant_from(plant, shop, operation), shown_starts(plant, operation)[0]
    able = (
        operation.visits
        & (on_since != UNUSED)
        & (operation.end > switched_off)
        & (switched_on - switched_off >= least_gap)
    )
    # The two ends of the gap, on the machine's clock.
    gap = working_time(plant, operation.pauses_for, switched_off), operation.clock - operation.lead

    def energy_saving(_: Array) -> Array:
        off_from, off_until = (working_time(plant, operation.stops_for, clock) for clock in gap)
        return (off_until - off_from) * idle_power - restart_energy

    def cost_saving(_: Array) -> Array:
        prices = tariff.prices_of(plant, operation)
        off_from, off_until = (tariff.cumulative_price_on(plant, prices, clock) for clock in gap)
        return (off_until - off_from) * idle_power - restart_energy * tariff.price(plant, switched_on)

    nothing, any_gap = arrays.zeros_like(shop.totals["energy"]), plant.layout.any_lane(able)
    savings = {"energy": plant.layout.when(goal.counts_energy * any_gap, energy_saving, nothing)}
    if plant.rule(tariff.Tariff):
        savings["cost"] = plant.layout.when(goal.counts_cost * any_gap, cost_saving, nothing)
    deciding = arrays.where(goal.restarts_by_cost > 0, savings.get("cost", nothing), savings["energy"])
    return {name: arrays.where(able & (deciding > 0), saving, 0) for name, saving in savings.items()}
