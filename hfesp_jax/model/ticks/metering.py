"""The plant's power over time, and what the grid's meter reads of it in each interval, in ticks."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ..instance.grid import Grid, metering_interval
from ..values.numbers import Number, as_fraction, finer, is_a_decimal, plainest
from ..values.units import Units
from .calendar import Calendar

_MOST_IN_INT64 = 2**62


class Metering(NamedTuple):
    """The metering intervals. Number n runs from `n × interval - lead`, so number 0 holds time 0."""

    # In ticks. Only the default may be a fraction, and only where nothing limits or charges the peak.
    interval: Fraction
    lead: Fraction
    most_energy: int | None  # the energy that `max_power` allows in one interval
    is_stated: bool  # whether the instance has a grid that says more than where intervals begin

    def numbers(self) -> Iterator[ArrayLike]:
        """The numbers of the grid, for a checkpoint's digest."""
        if self.is_stated:
            yield [int(self.interval), int(self.lead), -1 if self.most_energy is None else self.most_energy]


def _is_stated(grid: Grid | None) -> bool:
    return grid is not None and grid != Grid(offset=grid.offset)


def _interval_as_a_number(grid: Grid | None, units: Units | None) -> Number:
    interval = metering_interval(grid, units)
    if not is_a_decimal(interval):
        raise InputError(
            "grid, interval: 15 minutes have no exact value in days; state an interval, or use a finer unit"
        )
    return plainest(interval)


def grid_times(grid: Grid | None, units: Units | None, counts_peak: bool) -> Iterator[tuple[str, Number]]:
    """The grid's times that the ticks must be able to hold, each with its place for an error."""
    if counts_peak or _is_stated(grid):
        yield "grid, interval", _interval_as_a_number(grid, units)
        yield "grid, offset", grid.offset if grid else 0


def metering_of(grid: Grid | None, units: Units | None, time_digits: int, power_digits: int) -> Metering:
    interval = metering_interval(grid, units) * 10**time_digits
    lead = -as_fraction(grid.offset if grid else 0) * 10**time_digits % interval
    most_energy = None
    if grid and grid.max_power is not None:
        most_energy = min(math.floor(as_fraction(grid.max_power) * 10**power_digits * interval), _MOST_IN_INT64)
    return Metering(interval, lead, most_energy, _is_stated(grid))


class Load(NamedTuple):
    """A plant's power over time. It is 0 before the first moment, and each value holds until the next one."""

    moments: np.ndarray
    power: np.ndarray
    restart_moments: np.ndarray  # in order; a restart's energy is used at once
    restart_energy: np.ndarray
    time_digits: int
    power_digits: int

    def rescaled(self, times: int, powers: int) -> "Load":
        """The load with its times and powers multiplied by these, in Python's integers if 64 bits
        might not do.
        """
        reach = max(int(np.abs(self.moments).max(initial=1)), 1) * times
        energy = reach * int(np.abs(self.power).max(initial=1)) + int(self.restart_energy.sum()) * times
        dtype = np.int64 if 4 * max(reach, energy * powers) < _MOST_IN_INT64 else object
        factors = times, powers, times, times * powers
        arrays = [array.astype(dtype) * factor for array, factor in zip(self[:4], factors, strict=True)]
        return Load(arrays[0], arrays[1], arrays[2], arrays[3], self.time_digits, self.power_digits)

    def with_digits(self, time_digits: int, power_digits: int) -> "Load":
        """The same load in ticks that are at least as fine."""
        load = self.rescaled(10 ** (time_digits - self.time_digits), 10 ** (power_digits - self.power_digits))
        return load._replace(time_digits=time_digits, power_digits=power_digits)

    def energy_before(self, moments: np.ndarray) -> np.ndarray:
        """The energy that has been used before each of these moments."""
        starts, power = np.append(self.moments[:1], self.moments), np.append(0, self.power)
        if not len(self.moments):
            starts = np.zeros(1, np.int64)
        totals = np.append(0, np.cumsum(np.diff(starts) * power[:-1]))
        piece = self.moments.searchsorted(moments, "right")
        restarted = np.append(0, np.cumsum(self.restart_energy))[self.restart_moments.searchsorted(moments)]
        energy: np.ndarray = totals[piece] + (moments - starts[piece]) * power[piece] + restarted
        return energy

    def energy_in(self, intervals: np.ndarray, length: int, lead: int) -> np.ndarray:
        """The energy in each of the metering intervals that have these numbers."""
        begins = intervals * length - lead
        energy: np.ndarray = self.energy_before(begins + length) - self.energy_before(begins)
        return energy


def steps_summed(moments: Sequence[np.ndarray], changes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The moments and values of a step function that starts from 0 and has these changes, in any order."""
    when = np.concatenate([np.zeros(0, np.int64), *moments])
    order = when.argsort(kind="stable")
    when, values = when[order], np.concatenate([np.zeros(0, np.int64), *changes])[order].cumsum()
    is_last = np.append(when[1:] != when[:-1], True)[: len(when)]
    return when[is_last], values[is_last]


def steps_while_up(
    calendar: Calendar, further_digits: int, moments: Sequence[np.ndarray], changes: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The step function of `steps_summed`, but 0 during the calendar's downtime.

    The moments have `further_digits` more decimal places than the calendar.
    """
    down = finer(np.column_stack([calendar.starts, calendar.ends]).ravel(), further_digits)
    down = down[: down.searchsorted(max(times.max(initial=0) for times in moments))]
    when, values = steps_summed([*moments, down], [*changes, 0 * down])
    return when, values * (down.searchsorted(when, "right") % 2 == 0)


def together(loads: Sequence[Load]) -> Load:
    """The sum of these loads, which must all have the same ticks."""
    moments, power = steps_summed(
        [load.moments for load in loads], [np.diff(load.power, prepend=0) for load in loads]
    )
    differs = np.diff(power, prepend=0) != 0
    restart_moments = np.concatenate([part.restart_moments for part in loads])
    order = restart_moments.argsort(kind="stable")
    restart_energy = np.concatenate([part.restart_energy for part in loads])[order]
    return Load(moments[differs], power[differs], restart_moments[order], restart_energy, *loads[0][4:])


class Readings(NamedTuple):
    """The energy of the metering intervals. One that is not listed has that of the last listed before it."""

    intervals: np.ndarray  # the intervals' numbers
    energy: np.ndarray
    length: int  # an interval's length in ticks, which turns its energy into the mean power


def readings_of(load: Load, metering: Metering, further_digits: int = 0) -> Readings:
    """What the meter reads of a load, whose times have `further_digits` more decimal places than its own."""
    interval, lead = metering.interval * 10**further_digits, metering.lead * 10**further_digits
    parts = math.lcm(interval.denominator, lead.denominator)  # of a tick
    load, length, early = load.rescaled(parts, 1), int(interval * parts), int(lead * parts)
    changing = (np.concatenate([[0], load.moments, load.restart_moments]) + early) // length
    first, last = int(changing.min()), int(changing.max()) + 1
    if last - first > 2 * len(changing):
        # The power is level between two changes, so only an interval with one, or the next, reads differently.
        intervals = np.unique(np.append(changing, changing + 1))
        return Readings(intervals, load.energy_in(intervals, length, early), length)
    numbers = np.arange(first, last + 2, dtype=changing.dtype)
    return Readings(numbers[:-1], np.diff(load.energy_before(numbers * length - early)), length)


class Peak(NamedTuple):
    """The mean power of a metering interval and its edges, in the instance's own units."""

    power: Fraction
    begins: Fraction  # the first metering interval with that mean power; before 0 if the plan starts within it
    ends: Fraction


def peak_of(load: Load, metering: Metering, time_digits: int) -> Peak:
    """The first interval with the greatest mean power.

    `time_digits` are those of the metering's ticks, which may be coarser than the load's.
    """
    intervals, energy, length = readings_of(load, metering, load.time_digits - time_digits)
    highest, time_scale = int(energy.argmax()), 10**time_digits
    begins = int(intervals[highest]) * metering.interval - metering.lead
    power = Fraction(int(energy[highest]), length * 10**load.power_digits)
    return Peak(power, begins / time_scale, (begins + metering.interval) / time_scale)
