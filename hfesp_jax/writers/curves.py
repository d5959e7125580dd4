"""The plant's power and the price over time, to be drawn. Each value holds until the next moment."""

from typing import NamedTuple

import numpy as np

from ..model.instance.instance import Instance, ticks_of
from ..model.instance.tariff import span_of
from ..model.results.result import Result
from ..model.ticks.metering import readings_of
from ..model.timetable.operation_table import table_of
from ..model.timetable.schedule import Schedule
from ..model.values.numbers import Number, as_fraction
from ..model.values.units import kwh_factor

_MOST_PRICES = 50_000  # a tariff that repeats is drawn for about so many prices at most


class Curve(NamedTuple):
    """A quantity over time. Each value holds from its moment to the next."""

    moments: np.ndarray
    values: np.ndarray


def has_curves(result: Result) -> bool:
    """Whether the power over time is worth drawing, because prices, speeds, restarts or the peak matter."""
    plant = ticks_of(result.instance).plant
    return bool(plant.rates or plant.has_speeds or plant.has_restarts or is_metered(result))


def is_metered(result: Result) -> bool:
    """Whether the means over metering intervals mattered to the search, and so are drawn."""
    return result.instance.grid is not None or "peak_power" in (*result.objectives, *result.limits)


def power_limit(result: Result) -> Number | None:
    """Return the lower of the grid's limit and the run's limit on the peak power, if there is either."""
    grid = result.instance.grid
    given = grid.max_power if grid else None, result.limits.get("peak_power")
    return min((limit for limit in given if limit is not None), key=as_fraction, default=None)


def mean_power_curve(schedule: Schedule) -> Curve:
    """Return the mean power over each metering interval, restarts included."""
    table, ticks = table_of(schedule), ticks_of(schedule.instance)
    metering = ticks.plant.metering
    intervals, energy, length = readings_of(
        table.load(schedule.instance), metering, table.digits - ticks.time_digits
    )
    changes = np.append(True, energy[1:] != energy[:-1])
    begins = intervals[changes].astype(float) * float(metering.interval) - float(metering.lead)
    power_scale = length * 10 ** power_digits(schedule.instance)
    return Curve(begins / 10**ticks.time_digits, energy[changes].astype(float) / float(power_scale))


def power_curve(schedule: Schedule) -> Curve:
    moments, power = power_in_ticks(schedule)
    time_scale, power_scale = 10 ** table_of(schedule).digits, 10 ** power_digits(schedule.instance)
    return Curve(moments.astype(float) / time_scale, power / power_scale)


def power_digits(instance: Instance) -> int:
    """Return the number of decimal places by which powers are scaled to whole numbers."""
    return ticks_of(instance).energy_digits - ticks_of(instance).time_digits


def power_in_ticks(schedule: Schedule) -> Curve:
    """Return the plant's power, at moments in the ticks of the plan's table.

    Restarts take no time, and do not show.
    """
    return Curve(*table_of(schedule).load(schedule.instance)[:2])


def price_unit(instance: Instance) -> str | None:
    """Prices are for each kWh wherever times and powers have units."""
    if not (instance.units and kwh_factor(instance.units)):
        return None
    return f"{instance.units.currency}/kWh" if instance.units.currency else "per kWh"


def price_curve(instance: Instance, last: float) -> Curve:
    """Return the prices from time 0 to `last`."""
    if not (tariff := instance.tariff):
        return Curve(np.zeros(0), np.zeros(0))
    starts, prices = np.array(tariff.prices, float).T
    periods = 1
    if tariff.period:
        periods += min(int(last // float(span_of(tariff))), _MOST_PRICES // len(starts))
    moments = (starts + float(span_of(tariff)) * np.arange(periods)[:, None]).ravel()
    return Curve(moments[moments <= last], np.tile(prices, periods)[moments <= last])
