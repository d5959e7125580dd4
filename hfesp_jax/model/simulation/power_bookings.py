"""The bookings of power under a limit while jobs are placed. This defines what the decoders do under one.

A job that is placed later can make a machine idle in earlier intervals, when it is too late to move anything.
So every machine's idle power is reserved for all the time in which it might be on. An operation then takes the
first time at which what it draws beyond idling fits into every metering interval.
"""

import math
from bisect import bisect_left
from collections.abc import Collection
from copy import copy
from typing import NamedTuple

import numpy as np

from ... import limits
from ...errors import InputError
from ..ticks.calendar import Calendar
from ..ticks.heads_and_tails import heads_and_tails
from ..ticks.metering import readings_of
from ..ticks.ticks import INELIGIBLE, Ticks

_INTERVALS_AT_ONCE = 1024


def is_metered(ticks: Ticks, measures: Collection[str]) -> bool:
    """Whether a decoder must know the energy of each metering interval, for these measures and the limit."""
    plant = ticks.plant
    is_charged = plant.rates and plant.rates.peak_price and "cost" in measures
    matters = plant.metering.most_energy is not None or is_charged or "peak_power" in measures
    return bool(matters and ticks.energy_bound)


def interval_at(ticks: Ticks, moment: int) -> int:
    """The number of the metering interval that holds that moment."""
    return int((moment + ticks.plant.metering.lead) // ticks.plant.metering.interval)


def intervals_in_reach(ticks: Ticks) -> range:
    """The metering intervals of which a decoder keeps account. A plan that outlasts them is infeasible."""
    first = interval_at(ticks, int(reserved_from(ticks).min()))
    last = interval_at(ticks, ticks.busy_horizon + int(ticks.clock_shift[-1]))
    return range(first, min(last + 1, first + limits.METERING_INTERVALS))


def require_enough_intervals(ticks: Ticks) -> None:
    """Refuses an instance whose good plans could span more metering intervals than a decoder can hold.

    A good plan is taken to last at most twice as long as the busiest stage must work.
    """
    shortest = heads_and_tails(ticks)[1].sum(axis=0, dtype=float) / np.diff(ticks.offsets)
    length = max(int(ticks.release.max()), ticks.plant.before.now) + 2 * int(shortest.max())
    if (needed := interval_at(ticks, length) - intervals_in_reach(ticks).start) > limits.METERING_INTERVALS:
        raise InputError(
            f"grid, interval: a plan may span {needed:,} metering intervals, which is over the limit of "
            f"{limits.METERING_INTERVALS:,}; state a longer interval"
        )


def most_possible_energy(ticks: Ticks) -> int:
    """An upper bound on the energy that can be reserved and booked in one interval."""
    plant, interval = ticks.plant, math.ceil(ticks.plant.metering.interval)
    powers = np.maximum(ticks.idle_power, plant.setup_power)
    np.maximum.at(powers, ticks.modes.machine, ticks.most_work_power())
    restarts = sum(plant.restart_energy.clip(0).tolist()) * min(interval + 1, len(plant.visits))
    return sum(powers.tolist()) * interval + restarts + _peak_of_the_past(ticks, None)


def earlier_peak(ticks: Ticks) -> int:
    """The most energy that the past has used in any interval before those in reach."""
    return _peak_of_the_past(ticks, intervals_in_reach(ticks).start)


def _peak_of_the_past(ticks: Ticks, before_interval: int | None) -> int:
    if not (load := ticks.plant.before.load):
        return 0
    intervals, energy, _ = readings_of(load, ticks.plant.metering)
    return int((energy if before_interval is None else energy[intervals < before_interval]).max(initial=0))


def reserved_idle_power(ticks: Ticks) -> np.ndarray:
    """The idle power that is reserved for each machine, which is 0 for one that no job can use."""
    stage_of = np.repeat(np.arange(len(ticks.offsets) - 1), np.diff(ticks.offsets))
    reserved: np.ndarray = ticks.idle_power * (
        (ticks.times != INELIGIBLE) & ticks.plant.visits[:, stage_of]
    ).any(axis=0)
    return reserved


def reserved_from(ticks: Ticks) -> np.ndarray:
    """For each machine, the time from which it may be idling."""
    before = ticks.plant.before
    return np.where(before.family >= 0, before.end, before.now)


def reserved_energy(ticks: Ticks, first: int, count: int) -> np.ndarray:
    """For `count` intervals from number `first` on, the reserved idle energy plus what the past draws."""
    plant, length, lead = ticks.plant, int(ticks.plant.metering.interval), int(ticks.plant.metering.lead)
    intervals = np.arange(first, first + count + 1)
    edges, energy = intervals * length - lead, np.zeros(count, np.int64)
    for power, since, calendar in zip(
        reserved_idle_power(ticks), reserved_from(ticks), plant.calendars, strict=True
    ):
        if power:
            energy += power * np.diff(calendar.worked(np.maximum(edges, since)))
    if plant.before.load:
        energy += plant.before.load.energy_in(intervals[:-1], length, lead).astype(np.int64)
    return energy


class ExtraPower(NamedTuple):
    """What an operation draws beyond its machine's idle power. No power is below 0.

    Times are the machine's working time if it pauses for downtime, and otherwise the plant's time.
    """

    setup: int
    setup_power: int
    work: int
    work_power: int
    restart_energy: int  # 0 unless its machine can be switched off before it
    restarts_from: int  # the earliest beginning that leaves a long enough gap for that

    def within_first(self, ticks: int) -> int:
        """The operation's energy in its first `ticks` ticks, without that of a restart."""
        setup, work = min(max(ticks, 0), self.setup), min(max(ticks - self.setup, 0), self.work)
        return setup * self.setup_power + work * self.work_power

    def between(self, begin: int, first: int, last: int) -> int:
        """The operation's energy from `first` to `last`, if it begins at `begin`."""
        restarts = first <= begin < last and begin >= self.restarts_from
        return (
            self.within_first(last - begin) - self.within_first(first - begin) + restarts * self.restart_energy
        )

    def most_need(self, interval: int) -> int:
        """The spare energy in each interval that lets the operation run alone, whenever it begins."""
        whole = self.within_first(self.setup + self.work)
        return min(whole, interval * max(self.setup_power, self.work_power)) + self.restart_energy

    def least_need(self, interval: int) -> int:
        """The spare energy in each interval that lets it run alone, if an interval's edge falls well."""
        length, in_whole_interval = self.setup + self.work, interval * max(self.setup_power, self.work_power)

        def with_edge_after(ticks: int) -> int:
            before = self.within_first(ticks)
            after = self.within_first(length) - before
            return max(min(before, in_whole_interval) + self.restart_energy, min(after, in_whole_interval))

        return min(map(with_edge_after, (1, self.setup, (length + 1) // 2, self.setup + (self.work + 1) // 2)))


class PowerBookings:
    """The energy that is reserved or booked in each metering interval."""

    def __init__(self, ticks: Ticks, most_energy: int) -> None:
        self.ticks, self.most_energy = ticks, most_energy
        self.length, self.lead = int(ticks.plant.metering.interval), int(ticks.plant.metering.lead)
        self.idling = int(reserved_idle_power(ticks).sum()) * self.length
        # Limits on waits may keep a job from ever fitting. Beyond the horizon it is placed all the same.
        self.end = intervals_in_reach(ticks).stop
        self.reserved: dict[int, list[int]] = {}  # in blocks of intervals, as they are needed
        self.booked: dict[int, int] = {}
        self.tentative: dict[int, int] | None = None

    def copy(self) -> "PowerBookings":
        """A copy for trying bookings out, which leaves this one as it is."""
        other = copy(self)
        other.tentative = {}
        return other

    def later_begin(self, pauses_for: Calendar, begin: int, draw: ExtraPower) -> int | None:
        """None if the operation fits as it is. Otherwise a time before which it cannot begin.

        Times are working times of `pauses_for`. For an operation that could never fit, the limit is raised to
        what it needs to run alone at any time.
        """
        ceiling = self.most_energy
        if self.idling + draw.least_need(self.length) > ceiling:
            ceiling = self.idling + draw.most_need(self.length)
        for number, first, last in reversed(self._intervals(pauses_for, begin, draw)):
            spare = max(ceiling - self._spoken_for(number), 0)
            if number < self.end and draw.between(begin, first, last) > spare:
                return _first_fit(draw, begin, first, last, spare)
        return None

    def book(self, pauses_for: Calendar, begin: int, draw: ExtraPower) -> None:
        booked = self.booked if self.tentative is None else self.tentative
        for number, first, last in self._intervals(pauses_for, begin, draw):
            booked[number] = booked.get(number, 0) + draw.between(begin, first, last)

    def _spoken_for(self, number: int) -> int:
        block, within = divmod(number, _INTERVALS_AT_ONCE)
        if block not in self.reserved:
            self.reserved[block] = reserved_energy(self.ticks, number - within, _INTERVALS_AT_ONCE).tolist()
        return self.reserved[block][within] + self.booked.get(number, 0) + (self.tentative or {}).get(number, 0)

    def _intervals(self, pauses_for: Calendar, begin: int, draw: ExtraPower) -> list[tuple[int, int, int]]:
        """The intervals that the operation touches: each one's number, and its edges as working times."""
        ticks = begin, begin + max(draw.setup + draw.work - 1, 0)
        first, last = ((pauses_for.stretch_from(time, 1)[0] + self.lead) // self.length for time in ticks)
        edges = [pauses_for.working_time(number * self.length - self.lead) for number in range(first, last + 2)]
        return list(zip(range(first, last + 1), edges, edges[1:], strict=False))


def _first_fit(draw: ExtraPower, begin: int, first: int, last: int, spare: int) -> int:
    """The first beginning after `begin` at which the operation's energy from `first` to `last` fits `spare`.

    As an operation moves on, its energy in an interval rises once and then falls, which allows a binary search.
    A restart makes that energy jump, as the beginning enters the interval or as the gap before it becomes long
    enough, so the stretches between such jumps are searched one by one.
    """
    jumps = sorted(jump for jump in (first, draw.restarts_from) if begin < jump < last)
    for low, high in zip([begin, *jumps], [*jumps, last], strict=True):
        if draw.between(low, first, last) <= spare:
            return low
        fit = low + bisect_left(
            range(low, high), True, key=lambda candidate: draw.between(candidate, first, last) <= spare
        )
        if fit < high:
            return fit
    return last
