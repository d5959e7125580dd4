"""First solutions for a single stage under a tariff, in which the jobs take the cheapest slots of time.

There is one solution for each of many deadlines.

The longest job goes first. It takes a machine's next free slots from some point on, even around other jobs,
since the jobs of one busy stretch can then be put one after the other at the same cost.
"""

import numpy as np

from ....backend.host_layout import as_array
from ....backend.layout import ceil_div
from ....evaluation.plant.rules.downtime import calendars_of, working_time
from ....evaluation.plant.rules.energy import PowerTable
from ....evaluation.plant.rules.tariff import TariffTable, cumulative_price
from ....evaluation.plant.shop import Plant
from .solutions import Form, Genes

_MOST_SLOTS = 1024  # time is cut into slots of equal length
_WORK = 6e7  # a bound on deadlines × slots × the machines' costs that are worked out
_FEWEST_DEADLINES = 4
_MOST_DEADLINES = 96
_STRETCH = 8  # under a tariff that repeats, the latest deadline is so many times the least makespan


def in_cheapest_slots(plant: Plant, form: Form) -> Genes | None:
    """Return a solution for each deadline, or None where that would take too long. The plant is on the host."""
    line, tariff, machines = plant.line, plant.table(TariffTable), form.machines
    times, release = np.asarray(line.times, np.int64).reshape(form.jobs, -1), np.asarray(line.release, np.int64)
    now, span, horizon = int(line.now), int(tariff.span), int(line.horizon)
    shortest = np.where(times < 0, horizon, times).min(axis=1)
    least_makespan = max(now + ceil_div(int(shortest.sum()), machines), int((release + shortest).max()), 1)
    worth_waiting = max(_STRETCH * least_makespan, least_makespan + span) if tariff.repeats else span
    latest_deadline = min(horizon, worth_waiting)

    # A slot's length divides all times, unless the slots would then be too many.
    slot_length = int(np.gcd.reduce([*np.unique(times[times > 0]), tariff.grain]))
    slot_length *= ceil_div(latest_deadline, slot_length * _MOST_SLOTS)
    slots, first_deadline = latest_deadline // slot_length, ceil_div(least_makespan, slot_length)
    # From here on, times are in slots. A job's needs are its length in each mode, and then its release.
    lengths = np.where(times < 0, -1, np.maximum(_in_slots(times, slot_length), 1))
    longest_first = np.argsort(-shortest, kind="stable")
    needs = np.column_stack([lengths, _in_slots(release, slot_length)])[longest_first]
    # A job that is like the one before needs no new costs on the machines that did not change.
    differs = np.append(True, (needs[1:] != needs[:-1]).any(axis=1))

    affordable = int(_WORK / (slots * (differs.sum() * times.shape[1] + form.jobs) + 1))
    if affordable < _FEWEST_DEADLINES or first_deadline > slots:
        return None
    deadlines = _deadlines(first_deadline, slots, min(affordable, _MOST_DEADLINES))
    bookings = _Bookings(plant, deadlines, slot_length, slots, now)
    modes, first_slots = np.zeros((2, len(deadlines), form.jobs), np.int64)
    for job, need, is_new in zip(longest_first, needs, differs, strict=True):
        modes[:, job], first_slots[:, job] = bookings.take(need[:-1], need[-1], is_new)

    # Each job waits for the beginning of its busy stretch.
    lanes = np.arange(len(deadlines))[:, None]
    starts = bookings.stretches()[lanes, modes % machines, np.minimum(first_slots, slots - 1)] * slot_length
    job_orders = np.argsort(first_slots, axis=1, kind="stable")
    modes, starts = (np.take_along_axis(by_job, job_orders, axis=1) for by_job in (modes, starts))
    return form.from_chromosomes(job_orders, modes)._replace(earliest_starts=as_array(starts))


def _in_slots(ticks: np.ndarray, slot_length: int) -> np.ndarray:
    """Convert times to whole slots, rounded up."""
    slots: np.ndarray = (ticks + slot_length - 1) // slot_length
    return slots


def _deadlines(first: int, last: int, most: int) -> np.ndarray:
    """Return every deadline from `first` to `last`, or if those are too many, `most` in a geometric series."""
    if last - first < most:
        return np.arange(first, last + 1)
    return np.unique(np.geomspace(first, last, most).round().astype(int))


class _Bookings:
    """The slots that are still free, for each deadline. Arrays are `[deadline, machine or mode, ...]`."""

    def __init__(self, plant: Plant, deadlines: np.ndarray, slot_length: int, slots: int, now: int) -> None:
        line, powers, edges = plant.line, plant.table(PowerTable), np.arange(slots + 1) * slot_length
        self.prices = np.append(np.diff(cumulative_price(plant, as_array(edges))), 0).astype(float)
        self.power = np.maximum(
            powers.work_surplus, (powers.work_surplus + powers.idle[line.machine_of_mode]) / 100
        )
        machines = np.arange(int(line.machines))[:, None]
        worked = moments = np.tile(edges, machines.shape)
        for calendar in calendars_of(plant, as_array(machines)):
            worked = worked - (moments - np.asarray(working_time(plant, calendar, as_array(moments))))
        # A slot is usable if the machine is up for most of it, and has ended its earlier work.
        up = (2 * np.diff(worked) > slot_length) & (edges[:-1] >= np.maximum(line.last_end, now)[:, None])
        self.usable = up & (np.arange(slots) < deadlines[:, None, None])
        # Each machine's free slots in order, and after those the number `slots`.
        self.free = np.sort(np.where(self.usable, np.arange(slots, dtype=np.int16), slots), axis=2)
        # For the present job in each mode: its least cost, and the index in `free` from which it has that cost.
        self.costs, self.best_from = np.zeros((2, len(deadlines), len(self.power)))

    def take(self, lengths: np.ndarray, release: int, is_new: bool) -> tuple[np.ndarray, np.ndarray]:
        """Book a job, which needs `lengths[mode]` slots, and return its mode and first slot for each deadline.

        Unless `is_new`, the job is like the one before.
        """
        lanes, (_, machine_count, slots) = np.arange(len(self.free)), self.free.shape
        if is_new:
            for number in range(len(lengths)):
                self._find_cheapest(np.full(len(lanes), number), lengths, release)
        mode = self.costs.argmin(axis=1)
        # A job that fits nowhere goes last on the machine with the most free slots, and misses the deadline.
        fits = np.isfinite(self.costs[lanes, mode])
        free_count = np.tile((self.free[~fits] < slots).sum(axis=2), len(lengths) // machine_count)
        mode[~fits] = np.where(lengths < 0, -1, free_count).argmax(axis=1)
        first_taken, free = self.best_from[lanes, mode].astype(int), self.free[lanes, mode % machine_count]
        # Take the job's slots out of the machine's free ones, and close the gap.
        source = np.arange(slots) + lengths[mode, None] * (np.arange(slots) >= first_taken[:, None])
        self.free[lanes, mode % machine_count] = np.where(
            source < slots, np.take_along_axis(free, source % slots, axis=1), slots
        )
        for first in range(0, len(lengths), machine_count):
            self._find_cheapest(first + mode % machine_count, lengths, release)
        return mode, np.where(fits, free[lanes, first_taken], slots)

    def _find_cheapest(self, mode: np.ndarray, lengths: np.ndarray, release: int) -> None:
        """For each deadline, note where the job's cheapest free slots in one mode begin, and their cost."""
        lanes, (_, machine_count, slots) = np.arange(len(self.free)), self.free.shape
        free, length = self.free[lanes, mode % machine_count], lengths[mode, None]
        sums, ends = self.prices[free].cumsum(axis=1), np.arange(slots) + length - 1
        last = lanes[:, None] * slots + ends.clip(0, slots - 1)
        fits = (length > 0) & (ends < slots) & (free.take(last) < slots) & (free >= release)
        costs = np.where(fits, (sums.take(last) - sums + self.prices[free]) * self.power[mode, None], np.inf)
        self.best_from[lanes, mode] = cheapest = costs.argmin(axis=1)
        self.costs[lanes, mode] = costs[lanes, cheapest]

    def stretches(self) -> np.ndarray:
        """Return, for each slot, the first slot of the latest busy stretch that has begun on its machine."""
        busy = np.pad(self.usable, [(0, 0), (0, 0), (0, 1)])
        np.put_along_axis(busy, self.free.astype(int), False, axis=2)
        begins = busy & ~np.roll(busy, 1, axis=2)
        return np.maximum.accumulate(begins * np.arange(busy.shape[2]), axis=2)
