"""A lower bound on energy that counts the idling which blocking forces.

A machine draws its idle power throughout its *span*, from its first start to its last end. The span is at least
the machine's own load. Across a blocking link, it is also at least the work that any one machine on the other
side does on the jobs that the two share:

- for a machine after the link, all but the first of those jobs, since each starts on the other machine only
  when the one before has come over;
- for a machine before the link, all but the last two, since each has come over before its own last job starts.

Each such lower bound on a span is called a *cover*. Sharing a machine's idle power among its covers, in any
way, puts a price on each pair of machines. The cost of every job's cheapest route at those prices, less the
jobs that are left out above, is then a bound. Gradient ascent looks for good shares.
"""

from typing import NamedTuple

import numpy as np

from ..backend.layout import ceil_div
from ..model.ticks.ticks import INELIGIBLE, Ticks
from .ascent import ascend
from .exact_sums import dot

_INFINITE_COST = np.iinfo(np.int64).max
_WORK = 2e6  # the aim for steps × jobs × pairs of machines
_FEWEST_STEPS, _MOST_STEPS = 30, 60
_LARGEST_SIZE = 1e6  # in jobs × pairs of machines; larger lines go without this bound


class _Link(NamedTuple):
    """The numbers of a blocking link's covers, each `[machines before, machines after]`."""

    of_before: np.ndarray  # covers of the machine before the link, by the other machine's work
    of_after: np.ndarray  # covers of the machine after the link


def least_energy(ticks: Ticks, blocking: tuple[bool, ...], scale: int) -> int:
    """The bound in ticks, or 0 where it would add nothing or take too long.

    Prices are rounded down to multiples of `1 / scale`, and from there on all is exact.
    """
    counts = np.diff(ticks.offsets)
    blocking_pairs = int((counts[:-1] * counts[1:] * blocking[:-1]).sum())
    size = len(ticks.times) * blocking_pairs
    if not ticks.idle_power.any() or not 0 < size <= _LARGEST_SIZE:
        return 0
    covers = _Covers(ticks, blocking)
    if not covers.force_idling():
        return 0
    steps = int(np.clip(_WORK / size, _FEWEST_STEPS, _MOST_STEPS))
    shares = covers.shares_of(ascend(covers.gradient, np.zeros(len(covers.machine)), steps))
    # Rounding must never give away more than the whole of a machine's idle power.
    prices = (shares * (1 - 1e-9) * ticks.idle_power[covers.machine] * scale).astype(np.int64)
    return ceil_div(covers.bound(prices, scale), scale)


class _Covers:
    """All covers of a line. They are numbered with the machines' own loads first, and then link by link.

    `machine` says whose span each one covers, and `left_out` is the most work that it must leave out. A cover's
    *price* is its share of that machine's idle power.
    """

    def __init__(self, ticks: Ticks, blocking: tuple[bool, ...]) -> None:
        self.ticks, self.stages = ticks, list(ticks.stage_slices())
        self.ineligible, self.times = ticks.times == INELIGIBLE, np.maximum(ticks.times, 0)
        machines, longest = np.arange(ticks.offsets[-1]), self.times.max(axis=0)
        covered, left_out = [machines], [np.zeros_like(machines)]
        self.links: dict[int, _Link] = {}  # by the stage after the link
        for stage in np.flatnonzero(blocking[:-1]).tolist():
            before, after = np.meshgrid(
                machines[self.stages[stage]], machines[self.stages[stage + 1]], indexing="ij"
            )
            first = sum(map(len, covered))
            self.links[stage + 1] = _Link(*np.arange(first, first + 2 * before.size).reshape(2, *before.shape))
            covered += [before.ravel(), after.ravel()]
            left_out += [2 * longest[after].ravel(), longest[before].ravel()]
        self.machine, self.left_out = np.concatenate(covered), np.concatenate(left_out)

    def shares_of(self, logits: np.ndarray) -> np.ndarray:
        """A softmax among the covers of each machine."""
        weights = np.exp(logits)
        shares: np.ndarray = weights / np.bincount(self.machine, weights)[self.machine]
        return shares

    def force_idling(self) -> bool:
        """Whether a cover exceeds its machine's own load, if each operation takes its least energy."""
        lengths = self._lengths(np.zeros(len(self.machine)))
        return bool((lengths > lengths[self.machine]).any())

    def gradient(self, logits: np.ndarray) -> np.ndarray:
        """The direction for mirror ascent: how far each cover's length exceeds the mean of its machine's."""
        shares = self.shares_of(logits)
        lengths = self._lengths(shares * self.ticks.idle_power[self.machine])
        mean_lengths = np.bincount(self.machine, shares * lengths)[self.machine]
        direction: np.ndarray = (lengths - mean_lengths) / max(lengths.max(), 1)
        return direction

    def bound(self, prices: np.ndarray, scale: int) -> int:
        """The bound times `scale`, for integer prices that are multiplied by `scale` too."""
        costs, _ = self._cheapest_routes(prices, scale)
        return int(sum(costs.tolist())) - dot(prices.tolist(), self.left_out.tolist())

    def _lengths(self, prices: np.ndarray) -> np.ndarray:
        """The length of each cover, if all jobs take their cheapest routes."""
        _, route = self._cheapest_routes(prices, 1)
        machines = route + np.array(self.ticks.offsets[:-1])
        times = self.times[np.arange(len(self.times))[:, None], machines]
        covers, work = [machines.ravel()], [times.ravel()]
        for stage, link in self.links.items():
            pair = route[:, stage - 1], route[:, stage]
            covers += [link.of_before[pair], link.of_after[pair]]
            work += [times[:, stage], times[:, stage - 1]]
        whole_work = np.bincount(np.concatenate(covers), np.concatenate(work), len(prices))
        lengths: np.ndarray = whole_work - self.left_out
        return lengths

    def _cheapest_routes(self, prices: np.ndarray, scale: int) -> tuple[np.ndarray, np.ndarray]:
        """Each job's least cost, and its machines `route[jobs, stages]`, by a shortest path."""
        times, jobs, machine_count = self.times, np.arange(len(self.times)), self.ticks.offsets[-1]
        # The idle power that goes to the links' covers is taken from the price of the machine's own work.
        rates = (self.ticks.processing_power * scale).astype(prices.dtype)
        np.subtract.at(rates, self.machine[machine_count:], prices[machine_count:])
        operation_costs = times * rates
        # The least cost of reaching each machine of the last stage.
        total = np.zeros((len(jobs), 1), prices.dtype)
        ineligible = np.zeros(total.shape, bool)
        came_from = []
        for stage, columns in enumerate(self.stages):
            via = total[:, :, None]  # [jobs, machines before, machines here]
            if link := self.links.get(stage):
                via = via + times[:, None, columns] * prices[link.of_before]
                via += times[:, self.stages[stage - 1], None] * prices[link.of_after]
            best = np.where(ineligible[:, :, None], _INFINITE_COST, via).argmin(axis=1)
            total = operation_costs[:, columns] + np.take_along_axis(via, best[:, None], axis=1)[:, 0]
            came_from.append(np.broadcast_to(best, total.shape))
            ineligible = self.ineligible[:, columns]
        route = [np.where(ineligible, _INFINITE_COST, total).argmin(axis=1)]
        for machine_before in reversed(came_from[1:]):
            route.insert(0, machine_before[jobs, route[0]])
        return total[jobs, route[-1]], np.stack(route, axis=1)
