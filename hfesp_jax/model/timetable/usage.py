"""How a plan uses each machine, each buffer and each resource, worked out from its table of operations."""

from collections import Counter
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..instance.instance import Instance, calendars_until, ticks_of
from ..ticks.calendar import Calendar
from ..ticks.metering import steps_summed, steps_while_up
from ..ticks.resource_ticks import SETUP, WORK
from ..ticks.ticks import Ticks
from ..values.numbers import Number, as_fraction, exact, finer, plainest
from .measures import Exact, Use
from .operation_table import OperationTable, table_of
from .schedule import Operation, Schedule


class MachineUsage(NamedTuple):
    """One machine's times and energies. Blocked time and downtime count only while the machine is on."""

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


class BufferInterval(NamedTuple):
    """The time that a job spends in a buffer slot."""

    job: str
    enters: Exact
    departs: Exact


class BufferIntervals(NamedTuple):
    """The intervals that jobs spend in one buffer, by the time of entering, in the ticks of the
    plan's table.
    """

    job: np.ndarray
    enters: np.ndarray
    departs: np.ndarray


class ResourceUse(NamedTuple):
    """How much of a resource is held from each moment on. The moments are in the ticks of the plan's table."""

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
        values = {
            "processing_time": use.processing,
            "blocked_time": use.blocked,
            "idle_time": use.idle,
            "processing_energy": working,
            "idle_energy": waiting,
            "utilisation_percent": share,
            "setup_time": use.setting,
            "setup_energy": setting,
            "down_time": use.down,
            "off_time": use.off,
            "restarts": use.restarts,
            "restart_energy": restarting,
        }
        # Operations that have happened may overlap, which leaves less than no idle time.
        amounts = {name: exact(value, machine.name, signed=True) for name, value in values.items()}
        rows.append(MachineUsage(stage.name, machine.name, len(queue), **amounts))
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
    """A share as a percentage with one decimal."""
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
    """How a machine spends its time. `worked` is its working time at the four moments of each operation."""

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
    """When the job arrives at that stage: at its start, or at its set-up's start if the set-up needs it."""
    return as_fraction(visit.setup_start if instance.stages[stage].setup_needs_job else visit.start)


def transport(instance: Instance, stage: int, onward: int) -> Exact:
    """The transport time of all links from `stage` to the later stage `onward`."""
    return sum(as_fraction(link.transport_time) for link in instance.stages[stage:onward])


def buffer_intervals(schedule: Schedule) -> dict[int, BufferIntervals]:
    """By stage, the intervals that jobs spend in each buffer that has a number of slots."""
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
    intervals = {}
    for number in buffers:
        in_buffer = np.flatnonzero((stage[visit] == number) & (enters < departs))
        in_buffer = in_buffer[np.lexsort((departs[in_buffer], enters[in_buffer]))]
        intervals[number] = BufferIntervals(table.job[visit[in_buffer]], enters[in_buffer], departs[in_buffer])
    return intervals


def resource_use(schedule: Schedule) -> dict[str, ResourceUse]:
    """By name, the use of each resource that some machine takes. A machine lets go of it while it is down."""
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


def occupancy(intervals: list[BufferInterval]) -> list[tuple[Exact, int]]:
    """The number of buffer slots that are taken from each moment on."""
    changes = Counter(interval.enters for interval in intervals)
    changes.subtract(interval.departs for interval in intervals)
    moments = sorted(moment for moment, change in changes.items() if change)
    return list(zip(moments, accumulate(changes[moment] for moment in moments), strict=True))
