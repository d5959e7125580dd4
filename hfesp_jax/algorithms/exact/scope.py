"""Which timetables the model holds: all that a proof needs, or fewer where that would be too large."""

import math
from collections.abc import Collection
from typing import NamedTuple

from ...model.instance.instance import Instance, ticks_of
from ...model.ticks.order_ticks import NOT_GIVEN
from ...model.ticks.ticks import Ticks
from ...model.timetable.schedule import Schedule
from .nearby import Windows, all_the_time, size_of, windows_around


class Scope(NamedTuple):
    """The timetables that a model holds, and how it treats the peak power."""

    horizon: int  # no operation ends later
    measures_peak: bool  # whether an objective or a limit depends on the peak power
    has_peak: bool  # whether the peak is measured, or the grid limits it
    sums_intervals: bool  # whether the peak needs sums over metering intervals longer than a tick
    is_whole: bool  # whether what is proven of the model holds for the instance
    windows: Windows
    is_nearby: bool  # whether the windows are narrow ones, around one plan


def scope_of(instance: Instance, measures: Collection[str], plan: Schedule | None) -> Scope:
    """Decide on the scope. If the model has to be narrowed, it keeps the timetables near `plan`."""
    ticks = ticks_of(instance)
    plant, has_cost = ticks.plant, "cost" in measures
    measures_peak = "peak_power" in measures or bool(has_cost and plant.rates and plant.rates.peak_price)
    has_peak = measures_peak or plant.metering.most_energy is not None
    horizon = (ticks.proof_horizon if has_cost else ticks.horizon) + int(ticks.clock_shift[-1])
    if has_peak and has_cost:
        horizon += _further_waiting(ticks)
    is_whole, closing = True, _latest_end(ticks)
    if plant.shifts_until and (has_peak or any(resource.shifts for resource in instance.resources)):
        # An operation may then fit only once a week, which the horizon does not allow for.
        horizon = min(horizon, plant.shifts_until)
        is_whole = closing is not None and closing <= horizon
    if closing is not None:
        horizon = min(horizon, closing)
    sums_intervals, windows = has_peak and plant.metering.interval > 1, all_the_time(ticks, horizon)
    if plan and (has_peak or plant.supplies) and size_of(ticks, windows, sums_intervals).is_too_large:
        windows = windows_around(instance, plan, horizon, sums_intervals)
        return Scope(int(windows.closes.max()), measures_peak, has_peak, sums_intervals, False, windows, True)
    return Scope(horizon, measures_peak, has_peak, sums_intervals, is_whole, windows, False)


def _further_waiting(ticks: Ticks) -> int:
    """Return how far to extend the horizon where both the cost and the peak matter.

    It can then pay to wait longer than `Ticks` allows for. Under a tariff that repeats, a standstill can be
    shortened at no harm to either only by whole common periods of the prices and the metering intervals. There
    is at most one standstill for each operation.
    """
    plant, rates = ticks.plant, ticks.plant.rates
    if not (rates and rates.repeats and len(rates.prices) > 1):
        return 0
    return int(plant.visits.sum()) * (math.lcm(rates.span, int(plant.metering.interval)) - rates.span)


def _latest_end(ticks: Ticks) -> int | None:
    """Return the time by which the rules make every operation end, if there is one."""
    latest_ends = ticks.plant.orders.latest_end
    times = [ticks.plant.until, None if (latest_ends == NOT_GIVEN).any() else int(latest_ends.max())]
    return min((time for time in times if time is not None), default=None)
