"""Which timetables the model holds: all that a proof needs, or fewer where that would be too large."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...model.instance import Instance, ticks_of
from ...model.order_ticks import NOT_GIVEN
from ...model.ticks import Ticks

# Stretches of power × metering intervals: the most for a proof, and the most that CP-SAT can still search.
_MOST_PROVEN_OVERLAPS, _MOST_OVERLAPS = 20_000, 20_000
_CUT_HORIZON = 1.5  # times the makespan of a known plan


class Scope(NamedTuple):
    horizon: int
    measures_peak: bool  # whether an objective or a limit depends on the peak power
    has_peak: bool  # that, or the grid limits it
    # Whether the model sums the energy of each metering interval. If not, it takes the highest power of any
    # moment for the peak, which is the same for intervals of one tick and otherwise too much.
    sums_intervals: bool
    is_whole: bool  # whether what is proven of the model holds for the instance


def scope_of(instance: Instance, measures: Collection[str], known_makespan: int) -> Scope:
    """The makespan is in ticks. Any horizon that is cut leaves room for a plan of that length."""
    ticks = ticks_of(instance)
    plant, has_cost = ticks.plant, "cost" in measures
    measures_peak = "peak_power" in measures or bool(has_cost and plant.rates and plant.rates.peak_price)
    has_peak = measures_peak or plant.metering.most_energy is not None
    horizon = (ticks.proof_horizon if has_cost else ticks.horizon) + int(ticks.clock_shift[-1])
    horizon += _waiting_for_the_meter(ticks, has_cost) if has_peak else 0
    is_whole, closing = True, _closing_time(ticks)
    if plant.shifts_until and (has_peak or any(resource.shifts for resource in instance.resources)):
        # An operation may then fit only once a week, which the horizon does not allow for.
        horizon = min(horizon, plant.shifts_until)
        is_whole = closing is not None and closing <= horizon
    if closing is not None:
        horizon = min(horizon, closing)
    if not has_peak or plant.metering.interval == 1:
        return Scope(horizon, measures_peak, has_peak, False, is_whole)
    if _overlaps(ticks, horizon) <= _MOST_PROVEN_OVERLAPS:
        return Scope(horizon, measures_peak, has_peak, True, is_whole)
    cut = min(horizon, math.ceil(_CUT_HORIZON * known_makespan))
    if _overlaps(ticks, cut) <= _MOST_OVERLAPS:
        return Scope(cut, measures_peak, has_peak, True, is_whole and cut == horizon)
    return Scope(horizon, measures_peak, has_peak, False, False)


def _waiting_for_the_meter(ticks: Ticks, has_cost: bool) -> int:
    """How much longer than `Ticks` allows for it can pay to wait, where the peak matters.

    A standstill can lose whole metering intervals at no harm to the peak, and under a tariff that repeats,
    whole common periods of the two. There is at most one standstill for each operation.
    """
    plant = ticks.plant
    interval, operations, waiting = int(plant.metering.interval), int(plant.visits.sum()), 0
    if plant.metering.most_energy is None:
        waiting += 2 * interval * operations + len(plant.visits) * int(ticks.clock_shift[-1])
    if has_cost and plant.rates and plant.rates.repeats and len(plant.rates.prices) > 1:
        waiting += operations * (math.lcm(plant.rates.span, interval) - plant.rates.span)
    return waiting


def _closing_time(ticks: Ticks) -> int | None:
    """By which the rules have every operation end."""
    latest_ends = ticks.plant.orders.latest_end
    times = [ticks.plant.until, None if (latest_ends == NOT_GIVEN).any() else int(latest_ends.max())]
    return min((time for time in times if time is not None), default=None)


def _overlaps(ticks: Ticks, horizon: int) -> int:
    """Roughly. An operation has its work, and may have a set-up, and a gap and a restart before that."""
    plant = ticks.plant
    stretches = int(plant.visits.sum()) * (1 + bool(plant.setups.any()) + 2 * plant.has_restarts)
    return (stretches + int(np.count_nonzero(ticks.idle_power))) * (horizon // int(plant.metering.interval) + 2)
