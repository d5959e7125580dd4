"""The plant's power and the price over time, to be drawn. Each value holds until the next moment."""

from typing import NamedTuple

import numpy as np

from ..model.instance import Instance, calendars_until, ticks_of
from ..model.numbers import to_ticks
from ..model.operation_table import ModeName, finer, table_of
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
    moments, power = power_in_ticks(schedule)
    time_scale, power_scale = 10 ** table_of(schedule).digits, 10 ** power_digits(schedule.instance)
    return Curve(moments.astype(float) / time_scale, power / power_scale)


def power_digits(instance: Instance) -> int:
    return ticks_of(instance).energy_digits - ticks_of(instance).time_digits


def power_in_ticks(schedule: Schedule) -> Curve:
    """Moments are in the ticks of the schedule's table. Restarts take no time, and so do not show."""
    instance, table, ticks = schedule.instance, table_of(schedule), ticks_of(schedule.instance)
    machines = {(stage.name, machine.name): machine for stage in instance.stages for machine in stage.machines}

    def processing_power(mode: ModeName) -> int:
        machine = machines[mode.stage, mode.machine]
        speed = speeds_of(machine)[speed_number(machine, mode.speed)]
        return to_ticks(speed.processing_power, power_digits(instance))

    processing, queues = table.by_mode(processing_power), table.queues()
    calendars, moments, changes = calendars_until(instance, schedule.makespan), [], []
    for number, key in enumerate(machines):
        if not len(queue := queues[key]):
            continue
        setup_start, start, end, leave = table.times[:, queue]
        idle, setting, restarts = (
            ticks.idle_power[number],
            ticks.plant.setup_power[number],
            table.restart[queue[1:]],
        )
        # The machine idles throughout, and each other state adds its difference to that.
        steps = [
            (setup_start.min(keepdims=True), idle),
            (setup_start, setting - idle),
            (start, processing[queue] - setting),
            (end, idle - processing[queue]),
            (leave[:-1][restarts], -idle),
            (setup_start[1:][restarts], idle),
            (end.max(keepdims=True), -idle),
        ]
        calendar = calendars[number]
        down = finer(
            np.column_stack([calendar.starts, calendar.ends]).ravel(), table.digits - ticks.time_digits
        )
        steps.append((down, 0))
        own = _summed([when for when, _ in steps], [np.broadcast_to(by, when.shape) for when, by in steps])
        is_up = down.searchsorted(own.moments, "right") % 2 == 0
        moments.append(own.moments)
        changes.append(np.diff(own.values * is_up, prepend=0))
    whole = _summed(moments, changes)
    differs = np.diff(whole.values, prepend=0) != 0
    return Curve(whole.moments[differs], whole.values[differs])


def _summed(moments: list[np.ndarray], changes: list[np.ndarray]) -> Curve:
    """The curve that starts from 0 and changes by so much at each of those moments."""
    when = np.concatenate(moments)
    order = when.argsort(kind="stable")
    when, values = when[order], np.concatenate(changes)[order].cumsum()
    is_last = np.append(when[1:] != when[:-1], True)
    return Curve(when[is_last], values[is_last])


def price_curve(instance: Instance, last: float) -> Curve:
    if not (tariff := instance.tariff):
        return Curve(np.zeros(0), np.zeros(0))
    starts, prices = np.array(tariff.prices, float).T
    periods = min(int(last // float(span_of(tariff))), _MOST_PRICES // len(starts)) + 1 if tariff.period else 1
    moments = (starts + float(span_of(tariff)) * np.arange(periods)[:, None]).ravel()
    return Curve(moments[moments <= last], np.tile(prices, periods)[moments <= last])
