"""Lower bounds in integer arithmetic. Any prices give valid ones; good prices give tight ones."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..model.instance import Instance, ticks_of
from ..model.margins import heads_and_tails, machine_margins
from ..model.objectives import BILLS, USUAL, Objectives, bill_for, names_of
from ..model.result import Bound
from ..model.ticks import INELIGIBLE, Ticks
from .blocking import least_energy
from .costs import CostBound

_ROOM = 60  # bits for each of the two terms of an int64 sum
_CURVE_POINTS = 48
_ANY_MAKESPAN = 2**63


class Certificate:
    """All in ticks, transport included. See `relaxation` for the inequality.

    The bounds hold for every timetable, and so also for those within any limits.
    """

    def __init__(
        self, instance: Instance, lines: np.ndarray, shares: np.ndarray, objectives: Objectives = USUAL
    ) -> None:
        """`lines` and `shares` have an entry for each mode; a machine's first counts for all its speeds."""
        ticks, self.objectives, self.bill = (
            ticks_of(instance),
            names_of(objectives),
            bill_for(instance, objectives),
        )
        self.least_of_jobs = _job_bounds(ticks)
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
        """No timetable that ends by `makespan` uses less; or costs less, if cost is an objective."""
        return self._least_bill(self.bill, makespan)

    def is_met_by(self, front: Sequence[Sequence[int]]) -> bool:
        """Whether nothing can be added to a front. Under limits, ask only of plans that keep them."""
        first, second = self.objectives
        if first == "makespan" and second in BILLS:
            steps = front
        elif second == "makespan" and first in BILLS:
            steps = [(point[1], point[0]) for point in reversed(front)]
        else:  # only the ideal point is known to leave room for no other
            return front[0][0] <= self._least(first) and front[0][1] <= self._least(second)
        deadlines = [*(step[0] - 1 for step in steps[1:]), _ANY_MAKESPAN]
        tight = (step[1] <= self.energy(deadline) for step, deadline in zip(steps, deadlines, strict=True))
        return steps[0][0] <= self.makespan and all(tight)

    def bound(self, makespans: Sequence[int]) -> Bound | None:
        """The curve from the least makespan on, through `makespans`; if it bounds the second objective."""
        if self.objectives[1] != self.bill:
            return None
        reach = max(makespans) - self.makespan
        grid = {self.makespan + reach * step // _CURVE_POINTS for step in range(_CURVE_POINTS)} | set(makespans)
        as_time, as_bill = partial(self.ticks.value, "makespan"), partial(self.ticks.value, self.bill)
        curve = tuple((as_time(each), as_bill(self.energy(each))) for each in sorted(grid))
        return Bound(as_time(self.makespan), as_bill(self.energy(_ANY_MAKESPAN)), curve)

    def _least(self, measure: str) -> int:
        """Of any timetable, whatever its other measures."""
        if measure in BILLS:
            return self._least_bill(measure, _ANY_MAKESPAN)
        if measure in ("setup_time", "peak_power"):
            return self.ticks.plant.before.measures.get(measure, 0)
        return self.makespan if measure == "makespan" else self.least_of_jobs[measure]

    def _least_bill(self, bill: str, makespan: int) -> int:
        room = self._room(makespan - self.transport, slice(None))
        best = max(cost - sum(map(int.__mul__, prices, room)) for cost, prices in self.lines)
        energy = max(-(-best // self.scale), self.with_idling)
        least = self.cost(makespan, energy) if self.cost and bill == "cost" else energy
        return least + self.ticks.plant.before.measures.get(bill, 0)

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


def _job_bounds(ticks: Ticks) -> dict[str, int]:
    """The measures that follow from the jobs' last ends, if each job had the line to itself."""
    plant, past = ticks.plant, ticks.plant.before.measures
    (heads, shortest, _), (first, last) = heads_and_tails(ticks), plant.ends_of_routes
    ends = (heads[:, -1] + shortest[:, -1] + ticks.clock_shift[last] - ticks.clock_shift[first]).tolist()
    delays = [0 if due is None else max(end - due, 0) for end, due in zip(ends, plant.due, strict=True)]
    stays = map(int.__sub__, ends, ticks.release.tolist())
    return {
        "tardiness": past.get("tardiness", 0) + sum(map(int.__mul__, plant.weight, delays)),
        "late_jobs": past.get("late_jobs", 0) + len(delays) - delays.count(0),
        "max_tardiness": max(past.get("max_tardiness", 0), *delays),
        "flow_time": past.get("flow_time", 0) + sum(map(int.__mul__, plant.weight, stays)),
    }
