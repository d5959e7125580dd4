"""The energy and the cost of a plan in ticks, and the gaps in which switching a machine off pays.

Both are counted in one way. The *cumulative price* is what a power of 1 has cost by some moment, and it stands
still during downtime. For the energy every price is 1. The argument `measure` is "energy" or "cost".
"""

from collections.abc import Sequence

import numpy as np

from ..ticks.plant import NO_RESTART
from ..ticks.ticks import Ticks


class MachineSequences:
    """All operations of a plan as arrays, machine by machine and in the order in which each serves them."""

    def __init__(self, ticks: Ticks, modes: np.ndarray, moments: Sequence[np.ndarray]) -> None:
        """`modes` count within their stages. They and each of the four `Moments` are `[jobs, stages]`."""
        self.ticks = ticks
        visits, past = ticks.plant.visits, ticks.plant.before
        mode = (modes.astype(np.int64) + ticks.modes.offsets[:-1])[visits]
        times = np.array([moment[visits] for moment in moments])
        order = np.lexsort((times[3], times[2], times[0], ticks.modes.machine[mode]))
        # Each of the following has an entry for each operation, in that order.
        self.flat_index = np.flatnonzero(visits)[order]  # into a `[jobs, stages]` array
        self.mode = mode[order]
        self.machine = ticks.modes.machine[self.mode]
        self.begin, self.start, self.end, leave = times[:, order]  # `begin` is the start of the set-up
        is_first = np.diff(self.machine, prepend=-1) > 0
        # Whether the machine has served a job before, in this plan or in its past.
        self.follows = ~is_first | (past.family[self.machine] >= 0)
        previous_end = np.where(is_first, past.end[self.machine], np.roll(self.end, 1))
        previous_leave = np.where(is_first, past.leave[self.machine], np.roll(leave, 1))
        self.last_end = np.where(self.follows, previous_end, self.begin)
        self.last_leave = np.where(self.follows, previous_leave, self.begin)

    def best_restarts(self, measure: str) -> np.ndarray:
        """`[jobs, stages]`: whether switching off before an operation is allowed and lowers the measure."""
        plant, restarts = self.ticks.plant, np.zeros(self.ticks.plant.visits.shape, bool)
        if plant.has_restarts:
            gap, allowed = self.begin - self.last_leave, plant.least_gap[self.machine] != NO_RESTART
            allowed &= self.follows & (gap >= plant.least_gap[self.machine]) & (self.end > self.last_leave)
            restarts.flat[self.flat_index] = allowed & (self._savings(measure) > 0)
        return restarts

    def total(self, measure: str, restarts: np.ndarray) -> int:
        """The energy, or the cost without a demand charge, with these `restarts[jobs, stages]`."""
        ticks, machine = self.ticks, self.machine
        spans = np.diff(
            self._cumulative_prices(measure, self.last_end, self.begin, self.start, self.end), axis=0
        )
        working = ticks.work_power(self.flat_index // ticks.plant.visits.shape[1], self.mode)
        powers = ticks.idle_power[machine], ticks.plant.setup_power[machine], working
        saved = self._savings(measure)[restarts.flat[self.flat_index]].sum() if restarts.any() else 0
        return int((spans * powers).sum() - saved)

    def lengths(self) -> np.ndarray:
        """The working times `[2, operations]` of the set-ups and of the processing."""
        return np.diff(self._cumulative_prices("energy", self.begin, self.start, self.end), axis=0)

    def setup_time(self) -> int:
        return int(self.lengths()[0].sum())

    def _savings(self, measure: str) -> np.ndarray:
        """For each operation, what a restart before it would save. That may be negative."""
        plant, (off, on) = self.ticks.plant, self._cumulative_prices(measure, self.last_leave, self.begin)
        price = plant.rates.at(self.begin) if plant.rates and measure == "cost" else 1
        savings: np.ndarray = (on - off) * self.ticks.idle_power[self.machine] - plant.restart_energy[
            self.machine
        ] * price
        return savings

    def _cumulative_prices(self, measure: str, *moments: np.ndarray) -> np.ndarray:
        """`[moments, operations]`: the cumulative price on each operation's machine at its moments."""
        plant, times = self.ticks.plant, np.array(moments)
        rates = plant.rates if measure == "cost" else None
        prices = rates.up_to(times) if rates else times.copy()
        for number, calendar in enumerate(plant.calendars):
            if len(calendar):
                chosen = self.machine == number
                on_machine = times[:, chosen]
                prices[:, chosen] = (
                    rates.cumulative_price_while_up(calendar, on_machine)
                    if rates
                    else calendar.worked(on_machine)
                )
        return prices
