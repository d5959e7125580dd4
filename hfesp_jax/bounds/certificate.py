"""Lower bounds in integer arithmetic. Any prices give valid ones; good prices give tight ones."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.instance import Instance, ticks_of
from ..model.margins import heads_and_tails, machine_margins
from ..model.numbers import from_ticks
from ..model.result import Bound
from ..model.ticks import INELIGIBLE
from .blocking import least_energy

_ROOM = 60  # bits for each of the two terms of an int64 sum
_CURVE_POINTS = 48


class Certificate:
    """All in ticks, transport included. See `relaxation` for the inequality."""

    def __init__(self, instance: Instance, lines: np.ndarray, shares: np.ndarray) -> None:
        ticks = self.ticks = ticks_of(instance)
        self.transport = int(ticks.clock_shift[-1])
        self.margins = machine_margins(ticks).tolist()
        self.scale = 1 << max(0, min(_ROOM - ticks.energy_bound.bit_length(), 20))
        self.lines = []
        for prices in map(self._whole, [np.zeros(len(shares)), *(lines.astype(float) * self.scale)]):
            self.lines.append(
                (int(self._least_costs(ticks.processing_power * self.scale + prices).sum()), prices.tolist())
            )
        self.with_idling = least_energy(ticks, instance.blocking, self.scale)
        self.makespan = (
            self._least_makespan(self._whole(shares.astype(float) * min(2**24, self._ceiling))) + self.transport
        )

    def energy(self, makespan: int) -> int:
        """No timetable that ends by `makespan` uses less."""
        room = [max(0, makespan - self.transport - margin) for margin in self.margins]
        best = max(cost - sum(map(int.__mul__, prices, room)) for cost, prices in self.lines)
        return max(-(-best // self.scale), self.with_idling)

    def is_met_by(self, front: Sequence[Any]) -> bool:
        """Whether nothing can be added to a front."""
        deadlines = [*(point[0] - 1 for point in front[1:]), 2**63]
        tight = (point[1] <= self.energy(deadline) for point, deadline in zip(front, deadlines, strict=True))
        return front[0][0] <= self.makespan and all(tight)

    def bound(self, makespans: Sequence[int]) -> Bound:
        """The curve from the least makespan on, through `makespans`."""
        reach = max(makespans) - self.makespan
        grid = {self.makespan + reach * step // _CURVE_POINTS for step in range(_CURVE_POINTS)} | set(makespans)
        time_digits, energy_digits = self.ticks.time_digits, self.ticks.energy_digits
        curve = [
            (from_ticks(each, time_digits), from_ticks(self.energy(each), energy_digits))
            for each in sorted(grid)
        ]
        return Bound(
            from_ticks(self.makespan, time_digits), from_ticks(self.energy(2**63), energy_digits), tuple(curve)
        )

    @property
    def _ceiling(self) -> int:
        return 2**_ROOM // max(self.ticks.horizon, 1)

    def _whole(self, prices: np.ndarray) -> np.ndarray:
        return np.nan_to_num(prices.astype(float)).clip(0, self._ceiling).astype(np.int64)

    def _least_costs(self, rates: np.ndarray) -> np.ndarray:
        """For each stage."""
        costs = np.where(self.ticks.times == INELIGIBLE, np.iinfo(np.int64).max, self.ticks.times * rates)
        return np.minimum.reduceat(costs, self.ticks.offsets[:-1], axis=1).sum(axis=0)

    def _least_makespan(self, weights: np.ndarray) -> int:
        ticks = self.ticks
        heads, shortest, tails = heads_and_tails(ticks)
        least = int((heads + shortest + tails).max())
        for stage, (columns, work) in enumerate(
            zip(ticks.stage_slices(), self._least_costs(weights).tolist(), strict=True)
        ):
            machines = list(zip(weights[columns].tolist(), self.margins[columns], strict=True))

            def fits(makespan: int, machines: list[tuple[int, int]] = machines, work: int = work) -> bool:
                return sum(weight * max(0, makespan - margin) for weight, margin in machines) >= work

            # With k machines in use, k different jobs come first and k different jobs come last.
            count = min(len(machines), len(heads))
            ends = np.sort(heads[:, stage])[:count].astype(object) + np.sort(tails[:, stage])[:count].astype(
                object
            )
            shared = min(
                -(-(int(shortest[:, stage].sum()) + total) // k) for k, total in enumerate(ends.cumsum(), 1)
            )
            least = max(least, shared, bisect_left(range(ticks.horizon), True, key=fits))
        return least
