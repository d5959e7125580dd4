"""From a decoder's arrays of ticks to a timetable."""

from typing import NamedTuple

import numpy as np

from .bills import Service
from .breaches import breach_in
from .instance import Instance, ticks_of
from .metering import readings_of
from .objectives import usual_bill
from .operation_table import table_from_arrays
from .order_ticks import NOT_GIVEN
from .schedule import Schedule, with_breach
from .ticks import Ticks


class Moments(NamedTuple):
    """Each `[job, stage]`, in ticks. Entries of skipped stages mean nothing."""

    setup_start: np.ndarray
    start: np.ndarray
    end: np.ndarray
    leave: np.ndarray


class Stays(NamedTuple):
    """What the plain simulation records; likewise. Only a buffer with places needs `leave`."""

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


def from_stays(instance: Instance, machines: np.ndarray, stays: Stays, bill: str | None = None) -> Schedule:
    """A set-up that needs no job starts as late as it can, and nothing starts in downtime without need."""
    ticks = ticks_of(instance)
    plant, (arrival, end, leave, setup) = ticks.plant, (each.astype(np.int64) for each in stays)
    machine = ticks.modes.machine[machines.astype(np.int64) + ticks.modes.offsets[:-1]]
    needs_job = np.broadcast_to(plant.needs_job, setup.shape)
    setup_start = np.where(needs_job, arrival, arrival - setup)
    start, unhurried = setup_start + setup, unhurried_arrivals(ticks)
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
    return from_moments(instance, machines, Moments(setup_start, start, end, leave), bill)


def unhurried_arrivals(ticks: Ticks) -> np.ndarray:
    """`[job, stage]`: whether the job may arrive later, at no cost to a pin or to the stage before."""
    plant, found = ticks.plant, np.ones_like(ticks.plant.visits)
    for stage in range(1, found.shape[1]):
        loose = plant.places[stage - 1] is None and plant.max_wait[stage - 1] is None
        found[:, stage] = np.where(plant.visits[:, stage - 1], loose, found[:, stage - 1])
    may_arrive_later: np.ndarray = found & (plant.orders.pinned_start == NOT_GIVEN)
    return may_arrive_later


def _departures(ticks: Ticks, arrival: np.ndarray, end: np.ndarray) -> np.ndarray:
    """From its last stage, a job departs as it ends."""
    departure, onward, goes_on = end.copy(), np.zeros(len(end), np.int64), np.zeros(len(end), bool)
    for stage, shift in reversed(list(enumerate(ticks.clock_shift))):
        departure[:, stage] = np.where(goes_on, onward + shift, end[:, stage])
        onward = np.where(there := ticks.plant.visits[:, stage], arrival[:, stage] - shift, onward)
        goes_on |= there
    return departure


def from_moments(
    instance: Instance,
    modes: np.ndarray,
    moments: Moments,
    bill: str | None = None,
    restarts: np.ndarray | None = None,
) -> Schedule:
    """Unless `restarts[job, stage]` are given, a machine is switched off wherever that lowers the `bill`."""
    ticks = ticks_of(instance)
    plant, service = ticks.plant, Service(ticks, modes, moments)
    restarts = service.best_restarts(bill or usual_bill(instance)) if restarts is None else restarts
    ends = np.where(plant.visits, moments.end, 0).max(axis=1).tolist()
    # Python's integers, since a weighted sum may not fit 64 bits.
    delays = [0 if due is None else max(end - due, 0) for end, due in zip(ends, plant.due, strict=True)]
    stays = map(int.__sub__, ends, ticks.release.tolist())
    sums = {
        "tardiness": sum(map(int.__mul__, plant.weight, delays)),
        "late_jobs": len(delays) - delays.count(0),
        "flow_time": sum(map(int.__mul__, plant.weight, stays)),
        "setup_time": service.setup_time(),
        "energy": service.total("energy", restarts),
    }
    if plant.rates:
        sums["cost"] = service.total("cost", restarts)
    past = plant.before.measures
    scores = {name: total + past.get(name, 0) for name, total in sums.items()}
    scores["makespan"] = max(*ends, int(plant.before.end.max()))
    scores["max_tardiness"] = max(*delays, past.get("max_tardiness", 0))
    table = table_from_arrays(instance, modes, moments, restarts)
    peak_price, readings = plant.rates.peak_price if plant.rates else 0, None
    if peak_price or plant.metering.most_energy is not None:
        readings = readings_of(table.load(instance), plant.metering)
    if readings and peak_price:
        scores["peak_power"] = int(readings.energy.max())
        scores["cost"] += peak_price * scores["peak_power"]
    schedule = Schedule(
        instance, operations=table, **{name: ticks.value(name, x) for name, x in scores.items()}
    )
    return with_breach(schedule, breach_in(instance, table, service, readings) if plant.can_be_broken else 0)
