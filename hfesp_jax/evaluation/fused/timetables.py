"""Timetables from what the kernel records."""

import numpy as np

from ...model.instance import Instance, ticks_of
from ...model.schedule import Schedule
from ...model.timings import Stays, from_starts, from_stays


def schedule_from(instance: Instance, modes: np.ndarray, records: np.ndarray, bill: str) -> Schedule:
    """Both are by job and stage."""
    if records.shape[-1] > 1:
        return from_stays(instance, modes, Stays(*np.moveaxis(records, -1, 0)), bill)
    ticks = ticks_of(instance)
    return from_starts(
        instance, modes, records[..., 0] - np.take_along_axis(ticks.times, modes + ticks.offsets[:-1], axis=1)
    )


def ends_in(instance: Instance, records: np.ndarray) -> np.ndarray:
    """On the plant's own clock."""
    if records.shape[-1] > 1:
        return records[..., Stays._fields.index("end")]
    return records[..., 0] + ticks_of(instance).clock_shift
