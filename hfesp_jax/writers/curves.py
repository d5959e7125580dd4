"""The plant's power and the price over time, to be drawn. Each value holds until the next moment."""

from typing import NamedTuple

import numpy as np

from ..model.instance import Instance, ticks_of
from ..model.operation_table import table_of
from ..model.schedule import Schedule
from ..model.tariff import span_of

_MOST_PRICES = 50_000  # that are drawn


class Curve(NamedTuple):
    moments: np.ndarray
    values: np.ndarray


def has_curves(instance: Instance) -> bool:
    plant = ticks_of(instance).plant
    return bool(plant.rates or plant.has_speeds or plant.has_restarts)


def power_curve(schedule: Schedule) -> Curve:
    moments, power = power_in_ticks(schedule)
    time_scale, power_scale = 10 ** table_of(schedule).digits, 10 ** power_digits(schedule.instance)
    return Curve(moments.astype(float) / time_scale, power / power_scale)


def power_digits(instance: Instance) -> int:
    return ticks_of(instance).energy_digits - ticks_of(instance).time_digits


def power_in_ticks(schedule: Schedule) -> Curve:
    """Moments are in the ticks of the schedule's table. Restarts take no time, and so do not show."""
    return Curve(*table_of(schedule).load(schedule.instance)[:2])


def price_curve(instance: Instance, last: float) -> Curve:
    if not (tariff := instance.tariff):
        return Curve(np.zeros(0), np.zeros(0))
    starts, prices = np.array(tariff.prices, float).T
    periods = min(int(last // float(span_of(tariff))), _MOST_PRICES // len(starts)) + 1 if tariff.period else 1
    moments = (starts + float(span_of(tariff)) * np.arange(periods)[:, None]).ravel()
    return Curve(moments[moments <= last], np.tile(prices, periods)[moments <= last])
