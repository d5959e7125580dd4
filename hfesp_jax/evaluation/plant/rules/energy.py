"""Energy. A machine is on from its first set-up to its last end, but draws nothing while it is down.

Each operation adds what it uses beyond idling. The idle power for each machine's whole span comes at the end.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from jax import Array

from ....model.ticks.ticks import Ticks
from ..columns import MachineScores, MachineTimes, ModeScores, Values
from ..measures import Goal
from ..shop import Job, Operation, Plant, Rule, Shop
from .downtime import calendars_of, working_time
from .power_factors import PowerFactors, PowerFactorTable

UNUSED = -1  # in place of the time from which a machine is on


class PowerTable(NamedTuple):
    """The machines' powers, in ticks."""

    idle: MachineScores
    setup_surplus: MachineScores  # its set-up power less its idle power
    work_surplus: ModeScores  # likewise for processing
    on_since: MachineTimes  # on its own clock, the last end of the operations that have begun; or `UNUSED`


class PowerState(NamedTuple):
    """When each machine was first switched on."""

    on_since: Array  # [machines, lanes], from when its idle power counts, on its own clock; or `UNUSED`


@dataclass(frozen=True)
class Energy(Rule):
    """Counts the measure "energy". It forbids nothing."""

    table = PowerTable

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if any machine draws power."""
        return cls() if ticks.energy_bound else None

    def values(self, ticks: Ticks) -> Values:
        """The entries of `PowerTable`."""
        plant, modes = ticks.plant, ticks.modes
        ends = zip(plant.before.end, plant.calendars, plant.pauses, strict=True)
        on_machine_clock = [calendar.worked(end) if pauses else end for end, calendar, pauses in ends]
        return {
            "idle": ticks.idle_power,
            "setup_surplus": plant.setup_power - ticks.idle_power,
            "work_surplus": modes.power - ticks.idle_power[modes.machine],
            "on_since": np.where(plant.before.family < 0, UNUSED, on_machine_clock),
        }

    def start(self, plant: Plant, shop: Shop) -> Shop:
        """Adds the machines that are on already, because an operation has begun on them."""
        since = plant.in_every_lane(plant.table(PowerTable).on_since, shop)
        return shop.having(PowerState(since))

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Switches the machine on if this is its first operation, and adds the energy beyond idling."""

        def switched_on(state: PowerState) -> PowerState:
            begin = plant.arrays.where(unused, operation.clock - operation.lead, since)
            return plant.with_machine(state, operation, PowerState(begin))

        def with_surplus(total: Array) -> Array:
            setup_surplus, work_surplus = surplus_powers(plant, operation)
            surplus = operation.setup * setup_surplus + operation.time * work_surplus
            return total + plant.arrays.where(operation.visits, surplus, 0)

        since = plant.of_machine(shop.state(PowerState).on_since, operation)
        unused = (since == UNUSED) & operation.visits
        any_first_use = plant.layout.any_lane(unused)
        shop = shop.having(plant.layout.when(any_first_use, switched_on, shop.state(PowerState)))
        energy = plant.layout.when(plant.table(Goal).counts_energy, with_surplus, shop.totals["energy"])
        return shop._replace(totals=shop.totals | {"energy": energy})

    def finish(self, plant: Plant, shop: Shop) -> Shop:
        """Adds the idle power of every machine, for the whole time that it is on."""
        return shop.adding("energy", idling(plant, shop, cumulative_energy))


# `cumulative(plant, machine, clock)` is what a power of 1 has used or cost by that time on the machine's clock.
Cumulative = Callable[[Plant, Array, Array], Array]


def cumulative_energy(plant: Plant, machine: Array, clock: Array) -> Array:
    """The working time by then. The clock of a machine that pauses has left out its downtime already."""
    _, stops_for = calendars_of(plant, machine)
    return working_time(plant, stops_for, clock)


def surplus_powers(plant: Plant, operation: Operation) -> tuple[Array, Array]:
    """What the machine draws beyond its idle power, during the set-up and during processing."""
    table = plant.table(PowerTable)
    setup_surplus = plant.of_machine(table.setup_surplus, operation)
    if plant.rule(PowerFactors):
        index = operation.job * plant.line.modes + operation.mode
        return setup_surplus, plant.at(plant.table(PowerFactorTable).work_surplus, index)
    return setup_surplus, plant.of_mode(table.work_surplus, operation)


def idling_of(plant: Plant, shop: Shop, cumulative: Cumulative, machine: Array) -> Array:
    """The energy or cost of one machine's idle power, over the whole time for which it is on."""
    since = plant.layout.row(shop.state(PowerState).on_since, machine)
    pauses_for, _ = calendars_of(plant, machine)
    until = working_time(plant, pauses_for, plant.layout.row(shop.last_end, machine))
    span = cumulative(plant, machine, until) - cumulative(plant, machine, since)
    return plant.arrays.where(since == UNUSED, 0, span * plant.at(plant.table(PowerTable).idle, machine))


def idling(plant: Plant, shop: Shop, cumulative: Cumulative) -> Array:
    """`idling_of`, summed over all machines."""

    def add(machine: Array, total: Array) -> Array:
        return total + idling_of(plant, shop, cumulative, machine)

    return plant.layout.loop(0, plant.line.machines, add, plant.arrays.zeros_like(shop.totals["energy"]))
