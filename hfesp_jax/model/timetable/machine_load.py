"""The power that machines draw over time, as step functions, from arrays of their operations."""

from typing import NamedTuple

import numpy as np

from ..ticks.calendar import Calendar
from ..ticks.metering import Load, steps_while_up
from ..ticks.ticks import Ticks
from ..values.numbers import finer


class PowerSteps(NamedTuple):
    """The changes in the power of some machines, as if they were never down."""

    machine: np.ndarray  # this and the next two have an entry for each change
    moment: np.ndarray
    change: np.ndarray
    restarts: np.ndarray  # for each operation, whether its machine is restarted for it


def power_steps(
    ticks: Ticks,
    machine: np.ndarray,
    is_first: np.ndarray,
    times: np.ndarray,
    work_power: np.ndarray,
    restarts: np.ndarray,
    digits: int,
) -> PowerSteps:
    """The changes in power that these operations cause.

    They come machine after machine, each in the order of service, and `is_first` marks where a machine's begin.
    `times` is `[4, operations]`: set-up starts, starts, ends and leaves, in ticks of so many `digits`.
    """
    before, firsts = ticks.plant.before, np.flatnonzero(is_first)
    setup_start, start, end, leave = times
    idle, setup_power = ticks.idle_power[machine], ticks.plant.setup_power[machine]
    was_on = before.family[machine] >= 0
    earlier_end, earlier_leave = finer(np.array([before.end, before.leave]), digits - ticks.time_digits)
    restarts = restarts & (was_on | ~is_first)
    on_from = np.where(was_on[firsts], earlier_end[machine[firsts]], np.minimum.reduceat(setup_start, firsts))
    free_from = np.where(is_first, earlier_leave[machine], np.roll(leave, 1))
    # A machine idles throughout, and each other state adds its difference to that.
    steps = [
        (machine[firsts], on_from, idle[firsts]),
        (machine, setup_start, setup_power - idle),
        (machine, start, work_power - setup_power),
        (machine, end, idle - work_power),
        (machine[restarts], free_from[restarts], -idle[restarts]),
        (machine[restarts], setup_start[restarts], idle[restarts]),
        (machine[firsts], np.maximum.reduceat(end, firsts), -idle[firsts]),
    ]
    owners, moments, changes = map(np.concatenate, zip(*steps, strict=True))
    return PowerSteps(owners, moments, changes, restarts)


def machine_load(
    ticks: Ticks,
    machine: int,
    calendar: Calendar,
    times: np.ndarray,
    work_power: np.ndarray,
    restarts: np.ndarray,
    digits: int,
) -> Load:
    """One machine's power over time, which is 0 during its downtime.

    Its operations are in the order of service. `times` is `[4, operations]`, as for `power_steps`.
    """
    further_digits, scales = digits - ticks.time_digits, (digits, ticks.energy_digits - ticks.time_digits)
    setup_start = times[0]
    if not (count := len(setup_start)):
        return Load(setup_start, work_power, setup_start, work_power, *scales)
    steps = power_steps(
        ticks, np.full(count, machine), np.arange(count) == 0, times, work_power, restarts, digits
    )
    moments, power = steps_while_up(calendar, further_digits, [steps.moment], [steps.change])
    energy = np.full(steps.restarts.sum(), max(ticks.plant.restart_energy[machine], 0))
    return Load(moments, power, setup_start[steps.restarts], finer(energy, further_digits), *scales)
