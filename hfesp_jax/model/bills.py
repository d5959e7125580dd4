"""The energy and the cost of a timetable in ticks, and the gaps in which a restart pays.

A *meter* reads what a power of 1 has used or cost by some moment. It stands still during downtime.
"""

from collections.abc import Sequence

import numpy as np

from .plant import NO_RESTART
from .ticks import Ticks


class Service:
    """All operations, machine by machine and in the order of service."""

    def __init__(self, ticks: Ticks, modes: np.ndarray, moments: Sequence[np.ndarray]) -> None:
        """`modes[job, stage]`, and `timings.Moments`."""
        self.ticks, plant = ticks, ticks.plant
        mode = (modes.astype(np.int64) + ticks.modes.offsets[:-1])[plant.visits]
        times = np.array([each[plant.visits] for each in moments])
        order = np.lexsort((times[3], times[2], times[0], ticks.modes.machine[mode]))
        self.places, self.mode = np.flatnonzero(plant.visits)[order], mode[order]
        self.machine, (self.begin, self.start, self.end, leave) = (
            ticks.modes.machine[self.mode],
            times[:, order],
        )
        leads = np.diff(self.machine, prepend=-1) > 0
        self.follows = ~leads | (plant.before.family[self.machine] >= 0)
        self.last_end, self.last_leave = (
            np.where(self.follows, np.where(leads, earlier[self.machine], np.roll(own, 1)), self.begin)
            for earlier, own in ((plant.before.end, self.end), (plant.before.leave, leave))
        )

    def best_restarts(self, bill: str) -> np.ndarray:
        """`[job, stage]`."""
        plant, found = self.ticks.plant, np.zeros(self.ticks.plant.visits.shape, bool)
        if plant.has_restarts:
            gap, able = self.begin - self.last_leave, plant.least_gap[self.machine] != NO_RESTART
            able &= self.follows & (gap >= plant.least_gap[self.machine]) & (self.end > self.last_leave)
            found.flat[self.places] = able & (self._savings(bill) > 0)
        return found

    def total(self, bill: str, restarts: np.ndarray) -> int:
        ticks, machine = self.ticks, self.machine
        spans = np.diff(self._read(bill, self.last_end, self.begin, self.start, self.end), axis=0)
        working = ticks.work_power(self.places // ticks.plant.visits.shape[1], self.mode)
        powers = ticks.idle_power[machine], ticks.plant.setup_power[machine], working
        saved = self._savings(bill)[restarts.flat[self.places]].sum() if restarts.any() else 0
        return int((spans * powers).sum() - saved)

    def lengths(self) -> np.ndarray:
        """`[2, operations]`, of set-ups and of processing. The meter of a power of 1 reads working time."""
        return np.diff(self._read("energy", self.begin, self.start, self.end), axis=0)

    def setup_time(self) -> int:
        return int(self.lengths()[0].sum())

    def _savings(self, bill: str) -> np.ndarray:
        plant, (off, on) = self.ticks.plant, self._read(bill, self.last_leave, self.begin)
        price = plant.rates.at(self.begin) if plant.rates and bill == "cost" else 1
        savings: np.ndarray = (on - off) * self.ticks.idle_power[self.machine] - plant.restart_energy[
            self.machine
        ] * price
        return savings

    def _read(self, bill: str, *moments: np.ndarray) -> np.ndarray:
        plant, times = self.ticks.plant, np.array(moments)
        rates = plant.rates if bill == "cost" else None
        readings = rates.up_to(times) if rates else times.copy()
        for number, calendar in enumerate(plant.calendars):
            if len(calendar):
                own = times[:, chosen := self.machine == number]
                readings[:, chosen] = rates.metered(calendar, own) if rates else calendar.worked(own)
        return readings
