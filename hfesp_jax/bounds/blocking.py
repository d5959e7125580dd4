"""A bound on energy that counts the idling which blocking forces.

A machine's *span*, for which it draws its idle power, covers its own load. Across a blocking link it also
covers the work that any one machine on the other side does on the jobs that the two share:

- after the link, all but the first of them, since each starts there only when the one before has come over;
- before the link, all but the last two, since each has come over before the machine's last job starts.

Sharing a machine's idle power among these covers, in any way, puts a price on each pair of machines. Every
job's cheapest route at those prices, less the jobs left out above, is then a bound.
"""

from typing import Any, NamedTuple

import numpy as np

from ..model.ticks import INELIGIBLE, Ticks
from .ascent import ascend

_NEVER = np.iinfo(np.int64).max
_WORK = 2e6  # bounds steps × jobs × pairs of machines
_FEWEST_STEPS, _MOST_STEPS = 30, 60
_LARGEST = 1e6  # jobs × pairs of machines; larger lines go without this bound


class _Link(NamedTuple):
    """Parts of idle powers, `[machine before, machine after]`."""

    from_before: Any  # of the machine before, for the other's work
    from_after: Any


def least_energy(ticks: Ticks, blocking: tuple[bool, ...], scale: int) -> int:
    """In ticks. Prices are rounded down to multiples of 1 / `scale`, and then all is exact."""
    counts = np.diff(ticks.offsets)
    size = len(ticks.times) * int((counts[:-1] * counts[1:] * blocking[:-1]).sum())
    if not ticks.idle_power.any() or not 0 < size <= _LARGEST:
        return 0
    line, steps = _Line(ticks, blocking), int(np.clip(_WORK / size, _FEWEST_STEPS, _MOST_STEPS))
    if not line.forces_idling():
        return 0
    shares = line.shares_of(ascend(line.uphill, np.zeros(len(line.owner)), steps))
    # Rounding must never give away more than the whole of a power.
    parts = (shares * (1 - 1e-9) * ticks.idle_power[line.owner] * scale).astype(np.int64)
    return -(-line.bound(parts, scale) // scale)


class _Line:
    """A vector of covers holds each machine's own, and then both of each pair's, link by link."""

    def __init__(self, ticks: Ticks, blocking: tuple[bool, ...]) -> None:
        self.ticks, self.stages = ticks, list(ticks.stage_slices())
        self.barred, self.times = ticks.times == INELIGIBLE, np.maximum(ticks.times, 0)
        machines, longest = np.arange(ticks.offsets[-1]), self.times.max(axis=0)
        owners, left_out = [machines], [0 * machines]
        self.links: dict[int, _Link] = {}  # places in that vector, by the stage after the link
        for stage in np.flatnonzero(blocking[:-1]).tolist():
            before, after = np.meshgrid(
                *(machines[each] for each in self.stages[stage : stage + 2]), indexing="ij"
            )
            first = sum(map(len, owners))
            self.links[stage + 1] = _Link(*np.arange(first, first + 2 * before.size).reshape(2, *before.shape))
            owners += [before.ravel(), after.ravel()]
            left_out += [2 * longest[after].ravel(), longest[before].ravel()]
        self.owner, self.left_out = np.concatenate(owners), np.concatenate(left_out)

    def shares_of(self, logits: np.ndarray) -> np.ndarray:
        weights = np.exp(logits)
        return weights / np.bincount(self.owner, weights)[self.owner]

    def forces_idling(self) -> bool:
        """Whether a cover exceeds its machine's own load, with each operation on its most frugal machine."""
        lengths = self._lengths(np.zeros(len(self.owner)))
        return bool((lengths > lengths[self.owner]).any())

    def uphill(self, logits: np.ndarray) -> np.ndarray:
        """Mirror ascent, as in `relaxation`. The slope is the length of a cover."""
        shares = self.shares_of(logits)
        lengths = self._lengths(shares * self.ticks.idle_power[self.owner])
        return (lengths - np.bincount(self.owner, shares * lengths)[self.owner]) / max(lengths.max(), 1)

    def _lengths(self, parts: np.ndarray) -> np.ndarray:
        route, jobs = self._cheapest(parts, 1)[1], np.arange(len(self.times))[:, None]
        machines = route + np.array(self.ticks.offsets[:-1])
        times = self.times[jobs, machines]
        covers, asked = [machines.ravel()], [times.ravel()]
        for stage, link in self.links.items():
            covers += [each[route[:, stage - 1], route[:, stage]] for each in link]
            asked += [times[:, stage], times[:, stage - 1]]
        return np.bincount(np.concatenate(covers), np.concatenate(asked), len(parts)) - self.left_out

    def bound(self, parts: np.ndarray, scale: int) -> int:
        """In `scale`ths of a tick, for whole `parts` of the powers."""
        return sum(self._cheapest(parts, scale)[0].tolist()) - sum(
            map(int.__mul__, parts.tolist(), self.left_out.tolist())
        )

    def _cheapest(self, parts: np.ndarray, scale: int) -> tuple[np.ndarray, np.ndarray]:
        """Each job's least cost, and its `route[job, stage]`. What the pairs leave of a power stays its own."""
        times, jobs, count = self.times, np.arange(len(self.times)), self.ticks.offsets[-1]
        rates = (self.ticks.processing_power * scale).astype(parts.dtype)
        np.subtract.at(rates, self.owner[count:], parts[count:])
        own, total, came_from = times * rates, np.zeros((len(jobs), 1), parts.dtype), []
        barred = np.zeros(total.shape, bool)
        for stage, columns in enumerate(self.stages):
            ways = total[:, :, None]
            if link := self.links.get(stage):
                ways = ways + times[:, None, columns] * parts[link.from_before]
                ways += times[:, self.stages[stage - 1], None] * parts[link.from_after]
            best = np.where(barred[:, :, None], _NEVER, ways).argmin(axis=1)
            total = own[:, columns] + np.take_along_axis(ways, best[:, None], axis=1)[:, 0]
            came_from.append(np.broadcast_to(best, total.shape))
            barred = self.barred[:, columns]
        route = [np.where(barred, _NEVER, total).argmin(axis=1)]
        for each in came_from[:0:-1]:
            route.insert(0, each[jobs, route[0]])
        return total[jobs, route[-1]], np.stack(route, axis=1)
