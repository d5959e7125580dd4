"""First solutions for a single stage under a tariff: by many deadlines, the jobs take the cheapest slots.

The longest job goes first. It takes a machine's next free slots from some point on, even around other jobs,
since the jobs of one busy stretch can then be put one after the other at the same cost.
"""

import numpy as np

from ....backend.host_layout import as_array
from ....evaluation.plant.rules.downtime import calendars_of, working_time
from ....evaluation.plant.rules.energy import PowerTable
from ....evaluation.plant.rules.tariff import TariffTable, cumulative_price
from ....evaluation.plant.shop import Plant
from .solutions import Form, Genes

_MOST_SLOTS = 1024
_WORK = 6e7  # deadlines × slots × the machines' costs that are worked out
_FEWEST_DEADLINES, _MOST_DEADLINES = 4, 96
_STRETCH = 8  # the latest deadline of a tariff that repeats, in the least makespans


def in_cheapest_slots(plant: Plant, form: Form) -> Genes | None:
    """Of a plant on the host. None where that would take too long."""
    line, tariff, count = plant.line, plant.table(TariffTable), form.machines
    times, release = np.asarray(line.times, np.int64).reshape(form.jobs, -1), np.asarray(line.entry, np.int64)
    now, span, horizon = int(line.now), int(tariff.span), int(line.horizon)
    shortest = np.where(times < 0, horizon, times).min(axis=1)
    least = max(now + -(-int(shortest.sum()) // count), int((release + shortest).max()), 1)
    last = min(horizon, max(_STRETCH * least, least + span) if tariff.repeats else span)
    grain = int(np.gcd.reduce([*np.unique(times[times > 0]), tariff.grain]))
    grain *= -(-last // (grain * _MOST_SLOTS))
    lengths, order = (
        np.where(times < 0, -1, np.maximum(-(-times // grain), 1)),
        np.argsort(-shortest, kind="stable"),
    )
    needs = np.column_stack([lengths, -(-release // grain)])[order]
    anew = np.append(True, (needs[1:] != needs[:-1]).any(axis=1))
    slots, first = last // grain, -(-least // grain)
    affordable = int(_WORK / (slots * (anew.sum() * times.shape[1] + form.jobs) + 1))
    if affordable < _FEWEST_DEADLINES or first > slots:
        return None
    number = min(affordable, _MOST_DEADLINES)
    deadlines = (
        np.arange(first, slots + 1)
        if slots - first < number
        else np.unique(np.geomspace(first, slots, number).round().astype(int))
    )

    floor = _Floor(plant, deadlines, grain, slots, now)
    modes, firsts = np.zeros((2, len(deadlines), form.jobs), np.int64)
    for job, own, is_new in zip(order, needs, anew, strict=True):
        modes[:, job], firsts[:, job] = floor.take(own[:-1], own[-1], is_new)
    rows = np.argsort(firsts, axis=1, kind="stable")
    holds = (
        floor.stretches()[np.arange(len(deadlines))[:, None], modes % count, np.minimum(firsts, slots - 1)]
        * grain
    )
    modes, holds = (np.take_along_axis(each, rows, axis=1) for each in (modes, holds))
    return form.from_chromosomes(rows, modes)._replace(holds=as_array(holds))


class _Floor:
    """Arrays are `[deadline, machine or mode, ...]`."""

    def __init__(self, plant: Plant, deadlines: np.ndarray, grain: int, slots: int, now: int) -> None:
        line, powers, edges = plant.line, plant.table(PowerTable), np.arange(slots + 1) * grain
        self.prices = np.append(np.diff(cumulative_price(plant, as_array(edges))), 0).astype(float)
        self.power = np.maximum(
            powers.work_surplus, (powers.work_surplus + powers.idle[line.machine_of_mode]) / 100
        )
        machines = np.arange(int(line.machines))[:, None]
        worked = moments = np.tile(edges, machines.shape)
        for calendar in calendars_of(plant, as_array(machines)):
            worked = worked - (moments - np.asarray(working_time(plant, calendar, as_array(moments))))
        up = (2 * np.diff(worked) > grain) & (edges[:-1] >= np.maximum(line.last_end, now)[:, None])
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
