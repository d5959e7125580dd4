"""Lower bounds in integer arithmetic. Any prices give valid ones; good prices give tight ones."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.instance import Instance, ticks_of
from ..model.margins import heads_and_tails, machine_margins
from ..model.numbers import from_ticks
from ..model.objectives import USUAL, Objectives
from ..model.result import Bound
from ..model.ticks import INELIGIBLE, Ticks
from .blocking import least_energy
from .costs import CostBound

_ROOM = 60  # bits for each of the two terms of an int64 sum
_CURVE_POINTS = 48


class Certificate:
    """All in ticks, transport included. See `relaxation` for the inequality."""

    def __init__(
        self, instance: Instance, lines: np.ndarray, shares: np.ndarray, objectives: Objectives = USUAL
    ) -> None:
        """`lines` and `shares` have an entry for each mode; a machine's first counts for all its speeds."""
        ticks, (self.measure, self.bill) = ticks_of(instance), objectives
        self.least_time = _least_sum(ticks, self.measure)
        self.cost = CostBound(ticks) if self.bill == "cost" else None
        firsts = np.unique(ticks.modes.machine, return_index=True)[1]
        speeds = np.bincount(ticks.modes.machine)
        lines, shares = lines[:, firsts], shares[firsts] * speeds
        if not ticks.plant.visits.all():  # a job that joins late or leaves early is spared some transport
            ticks = replace(ticks, clock_shift=0 * ticks.clock_shift)
        self.ticks = ticks
        self.transport = int(ticks.clock_shift[-1])
        self.margins = machine_margins(ticks).tolist()
        self.scale = 1 << max(0, min(_ROOM - ticks.energy_bound.bit_length(), 20))
        self.lines = []
        for prices in map(self._whole, [np.zeros(len(shares)), *(lines.astype(float) * self.scale)]):
            self.lines.append(
                (
                    int(self._least_costs(ticks.modes.power * self.scale + prices[ticks.modes.machine]).sum()),
                    prices.tolist(),
                )
            )
        self.with_idling = least_energy(ticks, instance.blocking, self.scale) if ticks.plant.is_classic else 0
        self.makespan = (
            self._least_makespan(self._whole(shares.astype(float) * min(2**24, self._ceiling))) + self.transport
        )

    def energy(self, makespan: int) -> int:
        """No timetable that ends by `makespan` uses less; or costs less, if that is the objective."""
        room = self._room(makespan - self.transport, slice(None))
        best = max(cost - sum(map(int.__mul__, prices, room)) for cost, prices in self.lines)
        energy = max(-(-best // self.scale), self.with_idling)
        return self.cost(makespan, energy) if self.cost else energy

    def is_met_by(self, front: Sequence[Any]) -> bool:
        """Whether nothing can be added to a front."""
        if self.measure != "makespan":
            return front[0][0] <= self.least_time and front[0][1] <= self.energy(2**63)
        deadlines = [*(point[0] - 1 for point in front[1:]), 2**63]
        tight = (point[1] <= self.energy(deadline) for point, deadline in zip(front, deadlines, strict=True))
        return front[0][0] <= self.makespan and all(tight)

    def bound(self, makespans: Sequence[int]) -> Bound:
        """The curve from the least makespan on, through `makespans`."""
        reach = max(makespans) - self.makespan
        grid = {self.makespan + reach * step // _CURVE_POINTS for step in range(_CURVE_POINTS)} | set(makespans)
        time_digits, energy_digits = self.ticks.time_digits, self.ticks.digits(self.bill)
        curve = [
            (from_ticks(each, time_digits), from_ticks(self.energy(each), energy_digits))
            for each in sorted(grid)
        ]
        return Bound(
            from_ticks(self.makespan, time_digits), from_ticks(self.energy(2**63), energy_digits), tuple(curve)
        )

    def _room(self, makespan: int, machines: slice) -> list[int]:
        """The most that each can work, within a makespan without transport."""
        end = min(makespan + self.transport, self.ticks.plant.last_downtime)
        return [
            max(
                0,
                makespan
                - max(margin, end - int(calendar.worked(end)) - self.transport if len(calendar) else 0),
            )
            for margin, calendar in zip(
                self.margins[machines], self.ticks.plant.calendars[machines], strict=True
            )
        ]

    @property
    def _ceiling(self) -> int:
        return 2**_ROOM // max(self.ticks.horizon, 1)

    def _whole(self, prices: np.ndarray) -> np.ndarray:
        return np.nan_to_num(prices.astype(float)).clip(0, self._ceiling).astype(np.int64)

    def _least_costs(self, rates: np.ndarray) -> np.ndarray:
        """For each stage, from a rate for each mode."""
        modes = self.ticks.modes
        costs = np.where(modes.times == INELIGIBLE, np.iinfo(np.int64).max, modes.times * rates)
        return np.minimum.reduceat(costs, modes.offsets[:-1], axis=1).sum(axis=0)

    def _least_makespan(self, weights: np.ndarray) -> int:
        ticks = self.ticks
        heads, shortest, tails = heads_and_tails(ticks)
        least = int((heads + shortest + tails).max())
        for stage, (columns, work) in enumerate(
            zip(ticks.stage_slices(), self._least_costs(weights[ticks.modes.machine]).tolist(), strict=True)
        ):

            def fits(makespan: int, columns: slice = columns, work: int = work) -> bool:
                return sum(map(int.__mul__, weights[columns].tolist(), self._room(makespan, columns))) >= work

            # With k machines in use, k different jobs come first and k different jobs come last.
            count = min(columns.stop - columns.start, len(heads))
            ends = np.sort(heads[:, stage])[:count].astype(object) + np.sort(tails[:, stage])[:count].astype(
                object
            )
            shared = min(
                -(-(int(shortest[:, stage].sum()) + total) // k) for k, total in enumerate(ends.cumsum(), 1)
            )
            least = max(least, shared, bisect_left(range(ticks.horizon), True, key=fits))
        return least


def least_makespan(instance: Instance) -> int:
    """With equal prices, which take no time to find."""
    modes = len(ticks_of(instance).modes.power)
    return Certificate(instance, np.zeros((0, modes)), np.full(modes, 1 / modes)).makespan


def _least_sum(ticks: Ticks, measure: str) -> int:
    """The tardiness or the flow time, if each job had the line to itself."""
    (heads, shortest, _), (first, last) = heads_and_tails(ticks), ticks.plant.ends_of_routes
    ends = (heads[:, -1] + shortest[:, -1] + ticks.clock_shift[last] - ticks.clock_shift[first]).tolist()
    jobs = zip(
        ticks.plant.weight,
        ends,
        ticks.plant.due if measure == "tardiness" else ticks.release.tolist(),
        strict=True,
    )
    return sum(weight * max(end - date, 0) for weight, end, date in jobs if date is not None)
