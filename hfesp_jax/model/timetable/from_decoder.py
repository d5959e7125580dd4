"""Turns a decoder's arrays of ticks into a `Schedule`, with its restarts and its measures."""

from typing import NamedTuple

import numpy as np

from ..instance.instance import Instance, ticks_of
from ..instance.objectives import default_energy_measure
from ..ticks.metering import readings_of
from ..ticks.order_ticks import NOT_GIVEN
from ..ticks.ticks import Ticks
from .breaches import breach_in
from .energy_costs import MachineSequences
from .operation_table import table_from_arrays
from .schedule import Schedule, with_breach


class Moments(NamedTuple):
    """The four times of each operation in ticks, each `[jobs, stages]`.

    Those of skipped stages mean nothing.
    """

    setup_start: np.ndarray
    start: np.ndarray
    end: np.ndarray
    leave: np.ndarray


class PlacementArrays(NamedTuple):
    """What the plain simulation records, each `[jobs, stages]`. Only a buffer with slots needs `leave`."""

    arrival: np.ndarray
    end: np.ndarray
    leave: np.ndarray
    setup: np.ndarray  # its length


def from_starts(instance: Instance, machines: np.ndarray, starts: np.ndarray) -> Schedule:
    """The plan of the paper's shop with these machines and starts, `[jobs, stages]`, without transport."""
    ticks = ticks_of(instance)
    start = starts.astype(np.int64) + ticks.clock_shift
    end = start + np.take_along_axis(ticks.times, machines.astype(np.int64) + ticks.offsets[:-1], axis=1)
    leave = np.where(instance.blocking, np.roll(starts, -1, axis=1) + ticks.clock_shift, end)
    return from_moments(instance, machines, Moments(start, start, end, leave))


def from_placements(
    instance: Instance, machines: np.ndarray, placements: PlacementArrays, restart_measure: str | None = None
) -> Schedule:
    """The plan that the plain simulation has recorded, with the times that it leaves open filled in.

    A set-up that needs no job starts as late as it can, and nothing starts in downtime without need.
    """
    ticks = ticks_of(instance)
    plant, (arrival, end, leave, setup) = ticks.plant, (column.astype(np.int64) for column in placements)
    machine = ticks.modes.machine[machines.astype(np.int64) + ticks.modes.offsets[:-1]]
    needs_job = np.broadcast_to(plant.needs_job, setup.shape)
    setup_start = np.where(needs_job, arrival, arrival - setup)
    start, may_arrive_later = setup_start + setup, postponable_arrivals(ticks)
    for number in np.flatnonzero(plant.pauses):
        on_machine, calendar = (machine == number) & plant.visits, plant.calendars[number]
        worked, length, with_job = (
            calendar.worked(arrival[on_machine]),
            setup[on_machine],
            needs_job[on_machine],
        )
        arrives = np.where(
            may_arrive_later[on_machine],
            np.minimum(calendar.latest(worked), end[on_machine]),
            arrival[on_machine],
        )
        setup_start[on_machine] = np.where(with_job | (length == 0), arrives, calendar.latest(worked - length))
        start[on_machine] = np.where(
            with_job, np.minimum(calendar.latest(worked + length), end[on_machine]), arrives
        )
        start[on_machine] = np.where(length == 0, arrives, start[on_machine])
    departure = _departures(ticks, np.where(needs_job, setup_start, start), end)
    slots = np.array([-1 if count is None else count for count in plant.buffer_slots])
    leave = np.where(slots < 0, end, np.where(slots == 0, departure, leave))
    return from_moments(instance, machines, Moments(setup_start, start, end, leave), restart_measure)


def postponable_arrivals(ticks: Ticks) -> np.ndarray:
    """`[jobs, stages]`: whether the job may arrive later without missing a pin or affecting the
    stage before.
    """
    plant, is_free = ticks.plant, np.ones_like(ticks.plant.visits)
    for stage in range(1, is_free.shape[1]):
        is_unlimited = plant.may_wait_after(stage - 1)
        is_free[:, stage] = np.where(plant.visits[:, stage - 1], is_unlimited, is_free[:, stage - 1])
    may_arrive_later: np.ndarray = is_free & (plant.orders.pinned_start == NOT_GIVEN)
    return may_arrive_later


def _departures(ticks: Ticks, arrival: np.ndarray, end: np.ndarray) -> np.ndarray:
    """When each job departs from each stage, `[jobs, stages]`. From its last stage it departs as it ends."""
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
    restart_measure: str | None = None,
    restarts: np.ndarray | None = None,
) -> Schedule:
    """The plan with these modes and times, and all its measures, which include those of the instance's past.

    Unless `restarts[jobs, stages]` are given, a machine is switched off wherever that lowers the
    `restart_measure`, which is "energy" or "cost".
    """
    ticks = ticks_of(instance)
    plant, service = ticks.plant, MachineSequences(ticks, modes, moments)
    restarts = (
        service.best_restarts(restart_measure or default_energy_measure(instance))
        if restarts is None
        else restarts
    )
    ends = np.where(plant.visits, moments.end, 0).max(axis=1).tolist()
    # Python's integers, since a weighted sum may not fit 64 bits.
    delays = [0 if due is None else max(end - due, 0) for end, due in zip(ends, plant.due, strict=True)]
    flow_times = map(int.__sub__, ends, ticks.release.tolist())
    sums = {
        "tardiness": sum(map(int.__mul__, plant.weight, delays)),
        "late_jobs": len(delays) - delays.count(0),
        "flow_time": sum(map(int.__mul__, plant.weight, flow_times)),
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
        instance, operations=table, **{name: ticks.value(name, score) for name, score in scores.items()}
    )
    return with_breach(schedule, breach_in(instance, table, service, readings) if plant.can_be_broken else 0)
