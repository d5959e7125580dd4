"""The plant's power and the price over time, to be drawn. Each value holds until the next moment."""

from typing import NamedTuple

import numpy as np

from ..model.instance import Instance, ticks_of
from ..model.measures import by_machine, switched_off
from ..model.schedule import Schedule
from ..model.speeds import speed_number, speeds_of
from ..model.tariff import span_of

_MOST_PRICES = 50_000  # that are drawn


class Curve(NamedTuple):
    moments: np.ndarray
    values: np.ndarray


def has_curves(instance: Instance) -> bool:
    plant = ticks_of(instance).plant
    return bool(plant.rates or plant.has_speeds or plant.has_restarts)


def power_curve(schedule: Schedule) -> Curve:
    """Restarts take no time, and so do not show."""
    queues, moments, changes = by_machine(schedule.operations), [], []
    for stage, machine in ((s, m) for s in schedule.instance.stages for m in s.machines):
        if not (queue := queues[stage.name, machine.name]):
            continue
        idle, powers = float(machine.idle_power), [float(each.processing_power) for each in speeds_of(machine)]
        setting = idle if machine.setup_power is None else float(machine.setup_power)
        spans = [(min(v.setup_start for v in queue), max(v.end for v in queue), idle)]
        spans += [(v.setup_start, v.start, setting - idle) for v in queue]
        spans += [(v.start, v.end, powers[speed_number(machine, v.speed)] - idle) for v in queue]
        first, last, power = np.array([*spans, *((*gap, -idle) for gap in switched_off(queue))], float).T
        down = np.array(machine.downtime, float).ravel()
        own = _summed(np.concatenate([first, last, down]), np.concatenate([power, -power, 0 * down]))
        moments.append(own.moments)
        changes.append(np.diff(own.values * (down.searchsorted(own.moments, "right") % 2 == 0), prepend=0))
    whole = _summed(np.concatenate(moments), np.concatenate(changes))
    differs = np.diff(values := whole.values.round(9) + 0.0, prepend=0) != 0
    return Curve(whole.moments[differs], values[differs])


def _summed(moments: np.ndarray, changes: np.ndarray) -> Curve:
    distinct, places = np.unique(moments, return_inverse=True)
    return Curve(distinct, np.bincount(places, changes).cumsum())


def price_curve(instance: Instance, last: float) -> Curve:
    if not (tariff := instance.tariff):
        return Curve(np.zeros(0), np.zeros(0))
    starts, prices = np.array(tariff.prices, float).T
    periods = min(int(last // float(span_of(tariff))), _MOST_PRICES // len(starts)) + 1 if tariff.period else 1
    moments = (starts + float(span_of(tariff)) * np.arange(periods)[:, None]).ravel()
    return Curve(moments[moments <= last], np.tile(prices, periods)[moments <= last])
