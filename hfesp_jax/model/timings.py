"""From a decoder's arrays of ticks to a timetable."""

from typing import NamedTuple

import numpy as np

from .instance import Instance, ticks_of
from .numbers import from_ticks
from .schedule import Schedule, lazy_operations
from .ticks import Ticks


class Moments(NamedTuple):
    """Each `[job, stage]`, in ticks. Entries of skipped stages mean nothing."""

    setup_start: np.ndarray
    start: np.ndarray
    end: np.ndarray
    leave: np.ndarray


class Stays(NamedTuple):
    """What a decoder with all the rules records; likewise. Only a buffer with places needs `leave`."""

    arrival: np.ndarray
    end: np.ndarray
    leave: np.ndarray
    setup: np.ndarray  # its length


def from_starts(instance: Instance, machines: np.ndarray, starts: np.ndarray) -> Schedule:
    """In the paper's shop: these `[job, stage]` machines and starts, on a clock without transport."""
    ticks = ticks_of(instance)
    start = starts.astype(np.int64) + ticks.clock_shift
    end = start + np.take_along_axis(ticks.times, machines.astype(np.int64) + ticks.offsets[:-1], axis=1)
    leave = np.where(instance.blocking, np.roll(starts, -1, axis=1) + ticks.clock_shift, end)
    return from_moments(instance, machines, Moments(start, start, end, leave))


def from_stays(instance: Instance, machines: np.ndarray, stays: Stays) -> Schedule:
    """A set-up that needs no job starts as late as it can, and nothing starts in downtime without need."""
    ticks = ticks_of(instance)
    plant, (arrival, end, leave, setup) = ticks.plant, (each.astype(np.int64) for each in stays)
    machine = machines.astype(np.int64) + ticks.offsets[:-1]
    needs_job = np.broadcast_to(plant.needs_job, setup.shape)
    setup_start = np.where(needs_job, arrival, arrival - setup)
    start, unhurried = setup_start + setup, _unhurried(ticks)
    for number in np.flatnonzero(plant.pauses):
        own, calendar = (machine == number) & plant.visits, plant.calendars[number]
        worked, length, with_job = calendar.worked(arrival[own]), setup[own], needs_job[own]
        arrives = np.where(unhurried[own], np.minimum(calendar.latest(worked), end[own]), arrival[own])
        setup_start[own] = np.where(with_job | (length == 0), arrives, calendar.latest(worked - length))
        start[own] = np.where(with_job, np.minimum(calendar.latest(worked + length), end[own]), arrives)
        start[own] = np.where(length == 0, arrives, start[own])
    departure = _departures(ticks, np.where(needs_job, setup_start, start), end)
    places = np.array([-1 if count is None else count for count in plant.places])
    leave = np.where(places < 0, end, np.where(places == 0, departure, leave))
    return from_moments(instance, machines, Moments(setup_start, start, end, leave))


def _unhurried(ticks: Ticks) -> np.ndarray:
    """`[job, stage]`: whether the job may arrive later at no cost to the stage that it comes from."""
    plant, found = ticks.plant, np.ones_like(ticks.plant.visits)
    for stage in range(1, found.shape[1]):
        loose = plant.places[stage - 1] is None and plant.max_wait[stage - 1] is None
        found[:, stage] = np.where(plant.visits[:, stage - 1], loose, found[:, stage - 1])
    return found


def _departures(ticks: Ticks, arrival: np.ndarray, end: np.ndarray) -> np.ndarray:
    """From its last stage, a job departs as it ends."""
    departure, onward, goes_on = end.copy(), np.zeros(len(end), np.int64), np.zeros(len(end), bool)
    for stage, shift in reversed(list(enumerate(ticks.clock_shift))):
        departure[:, stage] = np.where(goes_on, onward + shift, end[:, stage])
        onward = np.where(there := ticks.plant.visits[:, stage], arrival[:, stage] - shift, onward)
        goes_on |= there
    return departure


def from_moments(instance: Instance, machines: np.ndarray, moments: Moments) -> Schedule:
    ticks = ticks_of(instance)
    plant = ticks.plant
    ends = np.where(plant.visits, moments.end, 0).max(axis=1).tolist()
    late = (0 if due is None else max(end - due, 0) for end, due in zip(ends, plant.due, strict=True))
    flow = map(int.__sub__, ends, ticks.release.tolist())
    tardiness, flow_time = (
        from_ticks(sum(map(int.__mul__, plant.weight, each)), ticks.digits("flow_time"))
        for each in (late, flow)
    )
    return Schedule(
        instance,
        from_ticks(max(ends), ticks.time_digits),
        from_ticks(_energy(ticks, machines, moments), ticks.energy_digits),
        lazy_operations(instance, machines, np.stack([*moments[1:], moments.setup_start], axis=-1)),
        tardiness=tardiness,
        flow_time=flow_time,
    )


def _energy(ticks: Ticks, machines: np.ndarray, moments: Moments) -> int:
    plant = ticks.plant
    machine = (machines.astype(np.int64) + ticks.offsets[:-1])[plant.visits]
    worked = np.array([each[plant.visits] for each in moments[:3]])
    for number, calendar in enumerate(plant.calendars):
        if len(calendar):
            worked[:, machine == number] = calendar.worked(worked[:, machine == number])
    setup_start, start, end = worked
    busy, setting, last = np.zeros((3, ticks.offsets[-1]), np.int64)
    np.add.at(busy, machine, end - start)
    np.add.at(setting, machine, start - setup_start)
    np.maximum.at(last, machine, end)
    first = last.copy()
    np.minimum.at(first, machine, setup_start)
    idle = last - first - busy - setting
    return int(busy @ ticks.processing_power + setting @ plant.setup_power + idle @ ticks.idle_power)
