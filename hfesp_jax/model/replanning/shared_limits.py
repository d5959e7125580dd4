"""What the operations on a planning board take of the crews and of the power limit."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from ..simulation.resource_bookings import Bookings
from ..ticks.resource_ticks import SETUP, WORK
from ..timetable.operation_table import table_from_operations
from .network import NONE, Network, Timing

# An operation that finds no power in so many intervals in which nothing else runs never will. Two weeks of
# quarter-hours cover any pattern of shifts, under which the other machines stop idling.
_MOST_EMPTY_INTERVALS = 2 * 7 * 96

Draws = list[tuple[int, int]]  # pairs of a metering interval's number and the energy above idling in it


class PowerBudget:
    """How much energy above idling the operations may draw in each metering interval.

    A machine idles from its first set-up to its last end, so moving one operation can add power far from it.
    The budget therefore sets aside the idle power of every machine that is not down. Where the earlier plan
    has drawn more than that leaves, `trusts_old_plan` lets it stand, and sets aside only what idled in that
    plan. The result must then be checked.
    """

    def __init__(self, network: Network, most_energy: int, trusts_old_plan: bool) -> None:
        self.network, self.most_energy = network, most_energy
        metering = network.plant.metering
        self.interval, self.lead = int(metering.interval), int(metering.lead)
        self.idle_power: list[int] = network.ticks.idle_power.tolist()
        self._draws: dict[tuple[int, int, Timing], Draws] = {}
        self._budgets: dict[int, int] = {}
        self.is_certain = True  # whether a plan within this budget is sure to keep the power limit
        if trusts_old_plan:
            self._let_old_plan_stand()

    def _let_old_plan_stand(self) -> None:
        """Raises the budget of each interval in which the earlier plan draws more than the safe budget."""
        network, drawn = self.network, dict[int, int]()
        for operation, row in enumerate(network.old):
            if row and row.mode != NONE:
                for number, energy in self.draws(operation, row.mode, Timing(row.begin, row.start, row.end, 0)):
                    drawn[number] = drawn.get(number, 0) + energy
        first = self.number_at(network.now)
        tight = [
            number for number, energy in drawn.items() if number >= first and energy > self.available(number)
        ]
        if not tight:
            return
        stages = network.instance.stages
        machines = {(stage.name, machine.name) for stage in stages for machine in stage.machines}
        rows = [*network.situation.facts, *network.situation.open_rows]
        known_rows = [row for row in rows if (row.stage, row.machine) in machines]
        table = table_from_operations(network.instance, known_rows)
        totals = table.load(network.instance).energy_in(np.array(tight), self.interval, self.lead).tolist()
        for number, total in zip(tight, totals, strict=True):
            self._budgets[number] = max(self.available(number), self.most_energy - (total - drawn[number]))
        self.is_certain = False

    def number_at(self, moment: int) -> int:
        """The number of the metering interval that holds the moment."""
        return (moment + self.lead) // self.interval

    def end_of(self, number: int) -> int:
        return (number + 1) * self.interval - self.lead

    def available(self, number: int) -> int:
        """The energy above idling that the operations may draw in the metering interval of that number."""
        if number not in self._budgets:
            first, last = max(self.end_of(number - 1), 0), self.end_of(number)
            idling = sum(
                power * (calendar.working_time(last) - calendar.working_time(first))
                for power, calendar in zip(self.idle_power, self.network.plant.calendars, strict=True)
            )
            self._budgets[number] = self.most_energy - idling
        return self._budgets[number]

    def work_power(self, operation: int, mode: int) -> int:
        """The operation's power in that mode, less its machine's idle power."""
        network = self.network
        drawn = int(network.ticks.work_power(network.job[operation], mode))
        return max(drawn - self.idle_power[network.machine_of[mode]], 0)

    def draws(self, operation: int, mode: int, timing: Timing) -> Draws:
        """The energy above idling that the operation draws in each metering interval, in the order of time.

        An operation that had a restart on this machine is taken to keep it.
        """
        key = operation, mode, timing
        if key not in self._draws:
            network, energies = self.network, dict[int, int]()
            machine, row = network.machine_of[mode], network.old[operation]
            if row and row.restart and row.mode != NONE and network.machine_of[row.mode] == machine:
                energies[self.number_at(timing.begin)] = max(int(network.plant.restart_energy[machine]), 0)
            setup_power = int(network.plant.setup_power[machine]) - self.idle_power[machine]
            for first, last, power in (
                (timing.begin, timing.start, setup_power),
                (timing.start, timing.end, self.work_power(operation, mode)),
            ):
                for number, length in self._working_times(machine, first, last) if power > 0 else ():
                    energies[number] = energies.get(number, 0) + power * length
            self._draws[key] = [pair for pair in energies.items() if pair[1]]
        return self._draws[key]

    def _working_times(self, machine: int, first: int, last: int) -> Iterator[tuple[int, int]]:
        """The time between two moments in which the machine is up, cut at the edges of the intervals."""
        calendar = self.network.plant.calendars[machine]
        worked, goal = calendar.working_time(first), calendar.working_time(last)
        while worked < goal:
            begin, end = calendar.stretch_from(worked, goal - worked)
            worked += end - begin
            number = self.number_at(begin)
            while (edge := self.end_of(number)) < end:
                yield number, edge - begin
                number, begin = number + 1, edge
            yield number, end - begin


class SharedLimits:
    """One board's bookings of crews and of power."""

    def __init__(self, network: Network, budget: PowerBudget | None) -> None:
        self.network, self.budget = network, budget
        self.drawn: dict[int, int] = {}  # by metering interval, the energy above idling
        self.bookings = [Bookings(supply, forgets=False) for supply in network.plant.supplies]
        # For each machine, what it needs: the index of a resource, a phase and an amount.
        self.needs = [
            [
                (index, phase, int(supply.needs[phase, machine]))
                for index, supply in enumerate(network.plant.supplies)
                for phase in (SETUP, WORK)
                if supply.needs[phase, machine]
            ]
            for machine in range(len(network.pauses))
        ]

    def copy(self) -> "SharedLimits":
        other = copy(self)
        other.drawn, other.bookings = dict(self.drawn), [bookings.copy() for bookings in self.bookings]
        return other

    def book(self, operation: int, mode: int, timing: Timing, sign: int = 1) -> None:
        """Books the crews and the power that the operation takes. A `sign` of -1 takes the booking back."""
        calendar = self.network.plant.calendars[machine := self.network.machine_of[mode]]
        for index, phase, amount in self.needs[machine]:
            worked = calendar.working_time(timing[phase])
            length = calendar.working_time(timing[phase + 1]) - worked
            self.bookings[index].book(calendar, worked, length, sign * amount)
        if self.budget:
            drawn = self.drawn
            for number, energy in self.budget.draws(operation, mode, timing):
                drawn[number] = drawn.get(number, 0) + sign * energy

    def first_fit(self, operation: int, mode: int, timing: Timing) -> Timing | None:
        """The first timing from this one on for which there are crews and power; None if there is none."""
        empty_intervals = 0
        while timing.begin <= self.network.horizon and empty_intervals < _MOST_EMPTY_INTERVALS:
            if (later := self._later_for_crews(mode, timing)) is None:
                if (shortage := self._later_for_power(operation, mode, timing)) is None:
                    return timing
                number, later = shortage
                empty_intervals += not self.drawn.get(number)
            begin, start = later
            timing = self.network.earliest_timing(operation, mode, timing.setup, begin, start)
        return None

    def _later_for_crews(self, mode: int, timing: Timing) -> tuple[int, int] | None:
        """If a crew is short for this timing, the least beginning and start that might avoid that; or else
        None.
        """
        calendar = self.network.plant.calendars[machine := self.network.machine_of[mode]]
        for index, phase, amount in self.needs[machine]:
            worked = calendar.working_time(timing[phase])
            length = calendar.working_time(timing[phase + 1]) - worked
            if length and amount > self.bookings[index].capacity:
                return self.network.horizon + 1, timing.start
            if (until := self.bookings[index].blocked_until(calendar, worked, length, amount)) is not None:
                return (until, timing.start) if phase == SETUP else (timing.begin, until)
        return None

    def _later_for_power(self, operation: int, mode: int, timing: Timing) -> tuple[int, tuple[int, int]] | None:
        """The last metering interval in which the power is short for this timing, or None.

        With its number come the least beginning and start that would clear it.
        """
        if (budget := self.budget) is None:
            return None
        for number, energy in reversed(budget.draws(operation, mode, timing)):
            if energy > (spare := budget.available(number) - self.drawn.get(number, 0)):
                edge, power = budget.end_of(number), budget.work_power(operation, mode)
                # Only as much of the work may fall into that interval as it has energy for.
                start = edge - max(spare, 0) // power if power else 0
                return number, ((timing.begin, start) if start > timing.start else (edge, timing.start))
        return None

    def take_restart(self, machine: int, moment: int) -> bool:
        """Books the energy of one more restart, if there is room for it."""
        if self.budget is None:
            return True
        number = self.budget.number_at(moment)
        total = self.drawn.get(number, 0) + int(self.network.plant.restart_energy[machine])
        if fits := total <= self.budget.available(number):
            self.drawn[number] = total
        return fits
