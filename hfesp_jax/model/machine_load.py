"""One machine's power over time, from arrays of its operations."""

import numpy as np

from .calendar import Calendar
from .metering import Load, steps_while_up
from .numbers import finer
from .ticks import Ticks


def machine_load(
    ticks: Ticks,
    machine: int,
    calendar: Calendar,
    times: np.ndarray,
    work_power: np.ndarray,
    restarts: np.ndarray,
    digits: int,
) -> Load:
    """`times` are `[4, operations]` as in an `OperationTable` of so many `digits`, in the order of service."""
    plant, further_digits = ticks.plant, digits - ticks.time_digits
    scales = digits, ticks.energy_digits - ticks.time_digits
    setup_start, start, end, leave = times
    if not len(start):
        return Load(start, work_power, start, work_power, *scales)
    idle, setting = ticks.idle_power[machine], plant.setup_power[machine]
    earlier_end, earlier_leave = finer(
        np.array([plant.before.end, plant.before.leave])[:, machine], further_digits
    )
    was_on = plant.before.family[machine] >= 0
    restarts = restarts & np.append(was_on, np.ones(len(start) - 1, bool))
    # The machine idles throughout, and each other state adds its difference to that.
    steps = [
        (np.array([earlier_end if was_on else setup_start.min()]), idle),
        (setup_start, setting - idle),
        (start, work_power - setting),
        (end, idle - work_power),
        (np.append(earlier_leave, leave[:-1])[restarts], -idle),
        (setup_start[restarts], idle),
        (end.max(keepdims=True), -idle),
    ]
    changes = [np.broadcast_to(by, when.shape) for when, by in steps]
    moments, power = steps_while_up(calendar, further_digits, [when for when, _ in steps], changes)
    energy = finer(np.full(restarts.sum(), max(plant.restart_energy[machine], 0)), further_digits)
    return Load(moments, power, setup_start[restarts], energy, *scales)
