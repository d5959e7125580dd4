"""How a timetable uses each machine, each buffer and each resource."""

from collections import Counter
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .calendar import Calendar
from .instance import Instance, calendars_until, ticks_of
from .measures import Exact, Use
from .metering import steps_summed, steps_while_up
from .numbers import Number, as_fraction, exact, finer, plainest
from .operation_table import OperationTable, table_of
from .resource_ticks import SETUP, WORK
from .schedule import Operation, Schedule
from .ticks import Ticks


class MachineUsage(NamedTuple):
    """Blocked time and downtime count only while the machine is on."""

    stage: str
    machine: str
    jobs: int
    processing_time: Number
    blocked_time: Number
    idle_time: Number
    processing_energy: Number
    idle_energy: Number
    utilisation_percent: Number  # work and set-ups, over the machine's open hours up to the plan's end
    setup_time: Number
    setup_energy: Number
    down_time: Number
    off_time: Number
    restarts: Number
    restart_energy: Number


class Stay(NamedTuple):
    """A job's time in a buffer."""

    job: str
    enters: Exact
    departs: Exact


class BufferStays(NamedTuple):
    """All stays in one buffer, by the time of entering. Times are in the ticks of the schedule's table."""

    job: np.ndarray
    enters: np.ndarray
    departs: np.ndarray


class ResourceUse(NamedTuple):
    """From each moment on, in the ticks of the schedule's table, so much of a resource is held."""

    moments: np.ndarray
    amounts: np.ndarray
    digits: int  # of the amounts


def machine_usage(schedule: Schedule) -> list[MachineUsage]:
    instance, table = schedule.instance, table_of(schedule)
    queues, rows = table.queues(), []
    machines = [(stage, machine) for stage in instance.stages for machine in stage.machines]
    ticks = ticks_of(instance)
    further_digits, work_power = table.digits - ticks.time_digits, table.work_power(instance)
    calendars = calendars_until(instance, schedule.makespan)
    for (stage, machine), calendar, open_time in zip(machines, calendars, open_times(schedule), strict=True):
        queue = queues[stage.name, machine.name]
        worked = _working_times(calendar, table.times[:, queue], further_digits)
        use = _use(ticks, table, queue, worked, work_power[queue]) if len(queue) else Use()
        working, setting, waiting, restarting = use.energies(machine)
        share = as_fraction(percent(Fraction(use.processing + use.setting) / (open_time or 1)))
        values = (
            *(use.processing, use.blocked, use.idle, working, waiting, share),
            *(use.setting, setting, use.down, use.off, use.restarts, restarting),
        )
        # Operations that have happened may overlap, which leaves less than no idle time.
        amounts = (exact(value, machine.name, signed=True) for value in values)
        rows.append(MachineUsage(stage.name, machine.name, len(queue), *amounts))
    return rows


def open_times(schedule: Schedule) -> list[Fraction]:
    """For each machine, the time from 0 to the plan's end in which it is on shift and not down."""
    instance, table = schedule.instance, table_of(schedule)
    further_digits = table.digits - ticks_of(instance).time_digits
    end = np.array([table.times[2].max(initial=0)], table.times.dtype)
    return [
        Fraction(int(_working_times(calendar, end, further_digits)[0]), 10**table.digits)
        for calendar in calendars_until(instance, schedule.makespan)
    ]


def percent(share: Fraction) -> Number:
    return plainest(round(100 * share, 1))


def _working_times(calendar: Calendar, moments: np.ndarray, further_digits: int) -> np.ndarray:
    """`Calendar.worked`, for moments in ticks of so many more decimal places than the calendar's."""
    if not further_digits:
        return calendar.worked(moments)
    scale = 10**further_digits
    whole, part = moments // scale, moments % scale
    # Within one tick of the calendar, the machine is either up or down throughout.
    is_up = calendar.worked(whole + 1) - calendar.worked(whole)
    working_times: np.ndarray = calendar.worked(whole) * scale + part * is_up
    return working_times


def _use(ticks: Ticks, table: OperationTable, queue: np.ndarray, worked: np.ndarray, power: np.ndarray) -> Use:
    """As `measures.use_of`. `worked` is the working time at the four moments of each operation."""

    def total(ticks: np.ndarray) -> Fraction:
        return Fraction(int(ticks.sum()), 10**table.digits)

    begun, started, ended, left = worked
    lengths, restarts = ended - started, table.restart[queue[1:]]
    power_scale = 10 ** ticks.digits("peak_power")
    work = Fraction(sum(map(int.__mul__, lengths.tolist(), power.tolist())), power_scale * 10**table.digits)
    processing, setting = total(lengths), total(started - begun)
    blocked = total(np.minimum(left, ended.max()) - ended)
    off = total((begun[1:] - left[:-1])[restarts])
    setup_start, _, end, _ = table.times[:, queue]
    on = Fraction(int(ended.max() - begun.min()), 10**table.digits)
    down = Fraction(int(end.max() - setup_start.min()), 10**table.digits) - on
    idle = on - processing - setting - blocked - off
    return Use(processing, setting, blocked, idle, down, off, work, int(restarts.sum()))


def arrival(instance: Instance, stage: int, visit: Operation) -> Exact:
    return as_fraction(visit.setup_start if instance.stages[stage].setup_needs_job else visit.start)


def transport(instance: Instance, stage: int, onward: int) -> Exact:
    return sum(as_fraction(each.transport_time) for each in instance.stages[stage:onward])


def buffer_stays(schedule: Schedule) -> dict[int, BufferStays]:
    """By stage, for the buffers that have a number of places."""
    instance, table, ticks = schedule.instance, table_of(schedule), ticks_of(schedule.instance)
    buffers = [number for number, stage in enumerate(instance.stages[:-1]) if isinstance(stage.buffer, int)]
    if not buffers:
        return {}
    stage, (setup_start, start, _, leave) = table.stage_numbers(instance), table.times
    routes = np.lexsort((stage, table.job))
    goes_on = table.job[routes[:-1]] == table.job[routes[1:]]
    visit, onward = routes[:-1][goes_on], routes[1:][goes_on]
    arrives = np.where(np.array(ticks.plant.needs_job)[stage], setup_start, start)
    shift = finer(ticks.clock_shift, table.digits - ticks.time_digits)
    enters, departs = leave[visit], arrives[onward] - (shift[stage[onward]] - shift[stage[visit]])
    stays = {}
    for number in buffers:
        own = np.flatnonzero((stage[visit] == number) & (enters < departs))
        own = own[np.lexsort((departs[own], enters[own]))]
        stays[number] = BufferStays(table.job[visit[own]], enters[own], departs[own])
    return stays


def resource_use(schedule: Schedule) -> dict[str, ResourceUse]:
    """By name, for the resources that some machine takes. A machine lets go of them while it is down."""
    instance, table, ticks = schedule.instance, table_of(schedule), ticks_of(schedule.instance)
    if not ticks.plant.supplies:
        return {}
    queues, calendars, uses = table.queues(), calendars_until(instance, schedule.makespan), {}
    keys = [(stage.name, machine.name) for stage in instance.stages for machine in stage.machines]
    for supply in ticks.plant.supplies:
        moments, changes = [], []
        for machine in np.flatnonzero(supply.needs.any(axis=0)).tolist():
            times, calendar = table.times[:3, queues[keys[machine]]], calendars[machine]
            setting, working = supply.needs[[SETUP, WORK], machine]
            steps = np.repeat([setting, working - setting, -working], times.shape[1])
            when, held = steps_while_up(calendar, table.digits - ticks.time_digits, [times.ravel()], [steps])
            moments.append(when)
            changes.append(np.diff(held, prepend=0))
        when, held = steps_summed(moments, changes)
        differs = np.diff(held, prepend=0) != 0
        uses[supply.name] = ResourceUse(when[differs], held[differs], supply.digits)
    return uses


def occupancy(stays: list[Stay]) -> list[tuple[Exact, int]]:
    """The places that are taken from each moment on."""
    changes = Counter(stay.enters for stay in stays)
    changes.subtract(stay.departs for stay in stays)
    moments = sorted(moment for moment, change in changes.items() if change)
    return list(zip(moments, accumulate(changes[moment] for moment in moments), strict=True))
