"""First solutions for a single stage under a tariff: by many deadlines, the jobs take the cheapest slots.

The longest job goes first. It takes a machine's next free slots from some point on, even around other jobs,
since the jobs of one busy stretch can then be put one after the other at the same cost.
"""

import numpy as np

from ....evaluation.genes import pack
from ....evaluation.plant import calendars, meters
from ....evaluation.plant.row_order import to_word
from ....evaluation.problem import Problem
from .start import on_host

_MOST_SLOTS = 1024
_WORK = 6e7  # deadlines × slots × the machines' costs that are worked out
_FEWEST_DEADLINES, _MOST_DEADLINES = 4, 96
_STRETCH = 8  # the latest deadline of a tariff that repeats, in the least makespans


def in_cheapest_slots(problem: Problem) -> np.ndarray:
    """Genes with holds; none where that would take too long."""
    problem, shape = on_host(problem), problem.shape
    tables, count = problem.plant.meter, shape.plant.stages[0].machines
    times, release = problem.times.astype(np.int64), problem.release.astype(np.int64)
    now = int(problem.plant.past.now) if problem.plant.past else 0
    shortest = np.where(times < 0, problem.horizon, times).min(axis=1)
    least = max(now + -(-int(shortest.sum()) // count), int((release + shortest).max()), 1)
    last = min(
        int(problem.horizon),
        max(_STRETCH * least, least + int(tables.span)) if shape.plant.meter.repeats else int(tables.span),
    )
    grain = int(
        np.gcd.reduce([*np.unique(times[times > 0]), *tables.starts[tables.starts < tables.span], tables.span])
    )
    grain *= -(-last // (grain * _MOST_SLOTS))
    lengths, order = (
        np.where(times < 0, -1, np.maximum(-(-times // grain), 1)),
        np.argsort(-shortest, kind="stable"),
    )
    needs = np.column_stack([lengths, -(-release // grain)])[order]
    anew = np.append(True, (needs[1:] != needs[:-1]).any(axis=1))
    slots, first = last // grain, -(-least // grain)
    affordable = int(_WORK / (slots * (anew.sum() * shape.offsets[-1] + shape.jobs) + 1))
    if affordable < _FEWEST_DEADLINES or first > slots:
        return np.zeros((0, 0, shape.jobs), np.int32)
    number = min(affordable, _MOST_DEADLINES)
    deadlines = (
        np.arange(first, slots + 1)
        if slots - first < number
        else np.unique(np.geomspace(first, slots, number).round().astype(int))
    )

    floor = _Floor(problem, deadlines, grain, slots, now)
    modes, firsts = np.zeros((2, len(deadlines), shape.jobs), np.int64)
    for job, own, is_new in zip(order, needs, anew, strict=True):
        modes[:, job], firsts[:, job] = floor.take(own[:-1], own[-1], is_new)
    rows = np.argsort(firsts, axis=1, kind="stable")
    holds = (
        floor.stretches()[np.arange(len(deadlines))[:, None], modes % count, np.minimum(firsts, slots - 1)]
        * grain
    )
    modes, holds = (np.take_along_axis(each, rows, axis=1) for each in (modes, holds))
    return np.concatenate([pack(shape, rows, modes[:, :, None]), to_word(problem, holds)[:, None]], axis=1)


class _Floor:
    """Arrays are `[deadline, machine or mode, ...]`."""

    def __init__(self, problem: Problem, deadlines: np.ndarray, grain: int, slots: int, now: int) -> None:
        plant, edges = problem.plant, (np.arange(slots + 1) * grain).astype(problem.shape.time_type)
        self.prices = np.append(np.diff(meters.reading(problem, 0, edges)), 0).astype(float)
        self.power = np.maximum(problem.processing_power - problem.idle_power, problem.processing_power / 100)
        up = (
            2 * np.diff(calendars.worked(problem, (plant.stops_for + plant.pauses_for)[:, None], edges[None]))
            > grain
        )
        up &= edges[:-1] >= (np.maximum(plant.past.free_at, now)[:, None] if plant.past else 0)
        self.usable = up & (np.arange(slots) < deadlines[:, None, None])
        self.free = np.sort(
            np.where(self.usable, np.arange(slots, dtype=np.int16), slots), axis=2
        )  # then `slots`
        self.costs, self.places = np.zeros((2, len(deadlines), len(self.power)))

    def take(self, lengths: np.ndarray, release: int, is_new: bool) -> tuple[np.ndarray, np.ndarray]:
        """For each deadline, a job's mode and first slot. Unless `is_new`, it is like the job before."""
        lanes, (_, count, slots) = np.arange(len(self.free)), self.free.shape
        for mode in range(len(lengths)) if is_new else ():
            self._weigh(np.full(len(lanes), mode), lengths, release)
        mode = self.costs.argmin(axis=1)
        # A job that fits nowhere goes last on the machine with the most room, and misses the deadline.
        fits = np.isfinite(self.costs[lanes, mode])
        room = np.tile((self.free[~fits] < slots).sum(axis=2), len(lengths) // count)
        mode[~fits] = np.where(lengths < 0, -1, room).argmax(axis=1)
        place, free = self.places[lanes, mode].astype(int), self.free[lanes, mode % count]
        source = np.arange(slots) + lengths[mode, None] * (np.arange(slots) >= place[:, None])
        self.free[lanes, mode % count] = np.where(
            source < slots, np.take_along_axis(free, source % slots, axis=1), slots
        )
        for first in range(0, len(lengths), count):
            self._weigh(first + mode % count, lengths, release)
        return mode, np.where(fits, free[lanes, place], slots)

    def _weigh(self, mode: np.ndarray, lengths: np.ndarray, release: int) -> None:
        lanes, (_, count, slots) = np.arange(len(self.free)), self.free.shape
        free, length = self.free[lanes, mode % count], lengths[mode, None]
        sums, ends = self.prices[free].cumsum(axis=1), np.arange(slots) + length - 1
        last = lanes[:, None] * slots + ends.clip(0, slots - 1)
        fits = (length > 0) & (ends < slots) & (free.take(last) < slots) & (free >= release)
        costs = np.where(fits, (sums.take(last) - sums + self.prices[free]) * self.power[mode, None], np.inf)
        self.places[lanes, mode] = place = costs.argmin(axis=1)
        self.costs[lanes, mode] = costs[lanes, place]

    def stretches(self) -> np.ndarray:
        """For each slot, the first of its machine's last busy stretch."""
        busy = np.pad(self.usable, [(0, 0), (0, 0), (0, 1)])
        np.put_along_axis(busy, self.free.astype(int), False, axis=2)
        begins = busy & ~np.roll(busy, 1, axis=2)
        return np.maximum.accumulate(begins * np.arange(busy.shape[2]), axis=2)
