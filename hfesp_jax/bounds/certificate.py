"""Turns prices on the machines into exact lower bounds, and tells whether a front has reached them.

Within a makespan C, machine m can work for at most `available[m](C)`. So for any prices that are not negative,

    energy >= sum over operations of min over m of time * (power[m] + prices[m])
              - sum over m of prices[m] * available[m](C).

Without the powers and the energy, the same inequality bounds C. Any prices give valid bounds, since all
arithmetic here is in integers. `relaxation.py` finds prices that give tight ones.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..backend.array_types import AnyArray
from ..backend.layout import ceil_div
from ..model.instance.instance import Instance, ticks_of
from ..model.instance.objectives import ENERGY_MEASURES, USUAL, Objectives, names_of, restart_measure_for
from ..model.results.result import Bound
from ..model.ticks.heads_and_tails import heads_and_tails, least_heads_plus_tails
from ..model.ticks.ticks import INELIGIBLE, Ticks
from ..model.values.numbers import Number
from .blocking import least_energy
from .costs import CostBound
from .exact_sums import dot

_TERM_BITS = 60  # the most bits in each of the two terms of an int64 sum
_MOST_FRACTION_BITS = 20  # of a price on energy
_MAKESPAN_PRICE_SCALE = 2**24
_CURVE_POINTS = 48
_ANY_MAKESPAN = 2**63


class _Line(NamedTuple):
    """One inequality for the energy. Both fields are multiplied by the certificate's `scale`."""

    least_cost: int  # of all operations, each on the machine where power and price together cost least
    prices: list[int]  # for each machine


class Certificate:
    """Lower bounds for one instance. They hold for every timetable, and so also for those within any limits.

    All values are in ticks, and makespans include transport.
    """

    def __init__(
        self, instance: Instance, lines: AnyArray, shares: AnyArray, objectives: Objectives = USUAL
    ) -> None:
        """The prices `lines[lines, modes]` bound the energy, and `shares[modes]` bound the makespan.

        A mode is a machine at one speed. The price of a machine's first mode counts for all its speeds.
        """
        ticks = ticks_of(instance)
        self.objectives = names_of(objectives)
        self.energy_measure = restart_measure_for(instance, objectives)  # "energy" or "cost"
        self.least_of_jobs = _job_bounds(ticks)
        self.cost = CostBound(ticks) if self.energy_measure == "cost" else None
        _, first_modes = np.unique(ticks.modes.machine, return_index=True)
        speed_counts = np.bincount(ticks.modes.machine)
        lines, shares = np.asarray(lines)[:, first_modes], np.asarray(shares)[first_modes] * speed_counts
        if not ticks.plant.visits.all():  # a job that joins late or leaves early is spared some transport
            ticks = replace(ticks, clock_shift=0 * ticks.clock_shift)
        self.ticks = ticks
        self.transport = int(ticks.clock_shift[-1])
        self.margins = least_heads_plus_tails(ticks).tolist()

        spare_bits = _TERM_BITS - ticks.energy_bound.bit_length()
        self.scale = 1 << max(0, min(spare_bits, _MOST_FRACTION_BITS))
        no_prices = np.zeros(len(shares))
        self.lines = [self._line(prices) for prices in [no_prices, *(lines.astype(float) * self.scale)]]
        self.with_idling = (
            least_energy(ticks, instance.blocking, self.scale) if ticks.plant.is_paper_shop else 0
        )
        makespan_prices = self._as_integers(
            shares.astype(float) * min(_MAKESPAN_PRICE_SCALE, self._highest_price)
        )
        self.makespan = self._least_makespan(makespan_prices) + self.transport

    def energy(self, makespan: int) -> int:
        """A lower bound on the energy of any timetable that ends by `makespan`.

        If the cost is an objective, it is a bound on that instead.
        """
        return self._least_energy_or_cost(self.energy_measure, makespan)

    def is_met_by(self, front: Sequence[Sequence[int]]) -> bool:
        """Whether the bounds prove that no point can be added to a front.

        The front must be sorted by its first objective. Under limits, it must hold only plans that keep them.
        """
        first, second = self.objectives
        if first == "makespan" and second in ENERGY_MEASURES:
            points = front
        elif second == "makespan" and first in ENERGY_MEASURES:
            points = [(point[1], point[0]) for point in reversed(front)]
        else:  # for other objectives, only the ideal point is known to leave no other
            return front[0][0] <= self._least(first) and front[0][1] <= self._least(second)
        makespans, energies = zip(*points, strict=True)
        # Each point's energy must be the least possible up to just before the next point's makespan.
        deadlines = [*(makespan - 1 for makespan in makespans[1:]), _ANY_MAKESPAN]
        is_least = (
            energy <= self.energy(deadline) for energy, deadline in zip(energies, deadlines, strict=True)
        )
        return makespans[0] <= self.makespan and all(is_least)

    def bound(self, makespans: Sequence[int]) -> Bound | None:
        """The bounds for a result, in the instance's own numbers, or None unless energy or cost comes second.

        Their curve runs from the least makespan to the greatest of `makespans`, and has a point at each of
        those.
        """
        if self.objectives[1] != self.energy_measure:
            return None

        def time_of(makespan: int) -> Number:
            return self.ticks.value("makespan", makespan)

        def energy_at(makespan: int) -> Number:
            return self.ticks.value(self.energy_measure, self.energy(makespan))

        extent = max(makespans) - self.makespan
        even_steps = {self.makespan + extent * step // _CURVE_POINTS for step in range(_CURVE_POINTS)}
        curve = tuple(
            (time_of(makespan), energy_at(makespan)) for makespan in sorted(even_steps | set(makespans))
        )
        return Bound(time_of(self.makespan), energy_at(_ANY_MAKESPAN), curve)

    def _least(self, measure: str) -> int:
        """A bound on one measure, whatever the others are."""
        if measure in ENERGY_MEASURES:
            return self._least_energy_or_cost(measure, _ANY_MAKESPAN)
        if measure in ("setup_time", "peak_power"):
            return self._in_the_past(measure)
        return self.makespan if measure == "makespan" else self.least_of_jobs[measure]

    def _in_the_past(self, measure: str) -> int:
        """When planning again, what the operations that are kept have added to a measure already."""
        return self.ticks.plant.before.measures.get(measure, 0)

    def _least_energy_or_cost(self, measure: str, makespan: int) -> int:
        """A lower bound on the energy or the cost, for any timetable that ends by `makespan`."""
        available = self._available_times(makespan - self.transport, slice(None))
        best_line = max(line.least_cost - dot(line.prices, available) for line in self.lines)
        energy = max(ceil_div(best_line, self.scale), self.with_idling)
        least = self.cost(makespan, energy) if self.cost and measure == "cost" else energy
        return least + self._in_the_past(measure)

    def _available_times(self, makespan: int, machines: slice) -> list[int]:
        """The most that each of these machines can work, within a makespan that leaves out transport."""
        end = min(makespan + self.transport, self.ticks.plant.last_downtime)
        available = []
        for margin, calendar in zip(self.margins[machines], self.ticks.plant.calendars[machines], strict=True):
            # Downtime may overlap the margin and the transport, so it is not added to them.
            downtime = end - int(calendar.worked(end)) - self.transport if len(calendar) else 0
            available.append(max(0, makespan - max(margin, downtime)))
        return available

    @property
    def _highest_price(self) -> int:
        """The highest price at which sums of prices times processing times cannot overflow."""
        return (1 << _TERM_BITS) // max(self.ticks.horizon, 1)

    def _as_integers(self, prices: np.ndarray) -> np.ndarray:
        """The prices rounded down, and kept within the range in which no sum overflows."""
        integers: np.ndarray = np.nan_to_num(prices.astype(float)).clip(0, self._highest_price).astype(np.int64)
        return integers

    def _line(self, scaled_prices: np.ndarray) -> _Line:
        """The inequality for the energy at these prices, which are multiplied by `scale` already."""
        modes, prices = self.ticks.modes, self._as_integers(scaled_prices)
        by_stage = self._least_costs(modes.power * self.scale + prices[modes.machine])
        return _Line(int(by_stage.sum()), prices.tolist())

    def _least_costs(self, rates: np.ndarray) -> np.ndarray:
        """The least cost of each stage's operations, given the cost of a tick of work in each mode."""
        modes = self.ticks.modes
        costs = np.where(modes.times == INELIGIBLE, np.iinfo(np.int64).max, modes.times * rates)
        by_stage: np.ndarray = np.minimum.reduceat(costs, modes.offsets[:-1], axis=1).sum(axis=0)
        return by_stage

    def _least_makespan(self, prices: np.ndarray) -> int:
        """A lower bound on the makespan without transport.

        It is the best of three: the longest job, a stage's load shared evenly, and its load at these prices.
        """
        ticks = self.ticks
        heads, shortest, tails = heads_and_tails(ticks)
        least = int((heads + shortest + tails).max())
        priced_work = self._least_costs(prices[ticks.modes.machine]).tolist()
        for stage, machines in enumerate(ticks.stage_slices()):
            machine_count = machines.stop - machines.start
            by_sharing = _shared_load_bound(heads[:, stage], shortest[:, stage], tails[:, stage], machine_count)
            least = max(least, by_sharing, self._priced_load_bound(machines, prices, priced_work[stage]))
        return least

    def _priced_load_bound(self, machines: slice, prices: np.ndarray, priced_work: int) -> int:
        """The least makespan at which a stage's available time is worth as much as its work."""
        stage_prices = prices[machines].tolist()

        def is_enough(makespan: int) -> bool:
            return dot(stage_prices, self._available_times(makespan, machines)) >= priced_work

        return bisect_left(range(self.ticks.horizon), True, key=is_enough)


def least_makespan(instance: Instance) -> int:
    """A lower bound on the makespan in ticks, from equal prices, which take no time to find."""
    modes = len(ticks_of(instance).modes.power)
    return Certificate(instance, np.zeros((0, modes)), np.full(modes, 1 / modes)).makespan


def _shared_load_bound(heads: np.ndarray, shortest: np.ndarray, tails: np.ndarray, machine_count: int) -> int:
    """A bound on the makespan from one stage, given each job's least time before it, in it and after it.

    With k machines in use, k different jobs come first and k different jobs come last. So the machines share
    the work, the k least heads and the k least tails.
    """
    most_used = min(machine_count, len(heads))
    least_heads, least_tails = np.sort(heads)[:most_used].tolist(), np.sort(tails)[:most_used].tolist()
    margins = accumulate(head + tail for head, tail in zip(least_heads, least_tails, strict=True))
    work = int(shortest.sum())
    return min(ceil_div(work + int(margin), used) for used, margin in enumerate(margins, 1))


def _job_bounds(ticks: Ticks) -> dict[str, int]:
    """The measures that follow from the jobs' last ends, if each job had the line to itself."""
    plant, past = ticks.plant, ticks.plant.before.measures
    heads, shortest, _ = heads_and_tails(ticks)
    first_stage, last_stage = plant.ends_of_routes
    transport = ticks.clock_shift[last_stage] - ticks.clock_shift[first_stage]
    ends = (heads[:, -1] + shortest[:, -1] + transport).tolist()
    delays = [0 if due is None else max(end - due, 0) for end, due in zip(ends, plant.due, strict=True)]
    flow_times = [end - release for end, release in zip(ends, ticks.release.tolist(), strict=True)]
    return {
        "tardiness": past.get("tardiness", 0) + dot(plant.weight, delays),
        "late_jobs": past.get("late_jobs", 0) + sum(delay > 0 for delay in delays),
        "max_tardiness": max(past.get("max_tardiness", 0), *delays),
        "flow_time": past.get("flow_time", 0) + dot(plant.weight, flow_times),
    }
