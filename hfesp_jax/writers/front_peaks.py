"""The peak powers of all plans of a front.

One plan's peak takes some dozens of NumPy calls for each machine, which is many times what it takes to write
the plan. So the plans are laid end to end in time, and are metered as one load.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..model.instance.instance import Instance, calendars_until, ticks_of
from ..model.results.result import Result
from ..model.ticks.metering import Load, Peak, readings_of, steps_summed, together
from ..model.timetable.machine_load import power_steps
from ..model.timetable.operation_table import OperationTable, table_of
from ..model.timetable.schedule import Schedule, peak_in, stated_measures
from ..model.values.numbers import from_ticks, reported
from .curves import power_digits

_OPERATIONS_AT_ONCE = 20_000  # more would outgrow the processor's cache
_LATEST_TICK = 2**40  # plans up to this long, as many as are metered at once, fit in 64 bits end to end


def measure_peaks(result: Result) -> None:
    """Give each plan its `peak_power` now, which it would otherwise work out alone when it is first asked."""
    lacking = [plan for plan in result.schedules if "peak_power" not in stated_measures(plan)]
    for plan, peak in zip(lacking, peaks_of(result.instance, lacking), strict=True):
        plan.peak_power = reported(peak.power)


def peaks_of(instance: Instance, plans: Sequence[Schedule]) -> Iterator[Peak]:
    """Yield what `peak_in` gives for each plan, but more quickly."""
    count = max(_OPERATIONS_AT_ONCE // int(ticks_of(instance).plant.visits.sum()), 1)
    for first in range(0, len(plans), count):
        batch = plans[first : first + count]
        tables = list(map(table_of, batch))
        are_usual = all(_is_usual(instance, table) for table in tables)
        yield from _peaks(instance, tables) if are_usual else map(peak_in, batch)


def _is_usual(instance: Instance, table: OperationTable) -> bool:
    """Whether a plan can be metered with others: it has the instance's own names and ticks, and no past."""
    ticks = ticks_of(instance)
    if ticks.plant.before.exists:
        return False
    sizes = len(table.job_names), len(table.mode_names), table.digits
    if sizes != (len(instance.jobs), len(ticks.modes.machine), ticks.time_digits) or not len(table.job):
        return False
    return bool(
        table.times.min() >= 0 and int(table.times.max()) + ticks.plant.metering.interval < _LATEST_TICK
    )


def _peaks(instance: Instance, tables: Sequence[OperationTable]) -> Iterator[Peak]:
    metering, time_scale = ticks_of(instance).plant.metering, 10 ** ticks_of(instance).time_digits
    # Each plan begins a whole number of intervals after the one before, and shares no interval with it.
    step = metering.interval.numerator  # the fewest whole ticks that make a whole number of intervals
    latest = max(int(table.times.max()) for table in tables)
    span = (latest // step + 3) * step
    intervals, energy, length = readings_of(together(list(_loads(instance, tables, span))), metering)
    first_intervals = np.arange(len(tables) + 1) * int(span / metering.interval)  # of each plan
    first_readings = intervals.searchsorted(first_intervals)
    interval, lead = metering.interval / time_scale, metering.lead / time_scale
    for first, (low, high) in zip(first_intervals.tolist(), pairwise(first_readings), strict=False):
        most = int(energy[low:high].max(initial=0))
        peak_interval = int(intervals[low + energy[low:high].argmax()]) - first if most else 0
        begins = peak_interval * interval - lead
        yield Peak(Fraction(most, length * 10 ** power_digits(instance)), begins, begins + interval)


def _loads(instance: Instance, tables: Sequence[OperationTable], span: int) -> Iterator[Load]:
    """Yield a load for the machines of each calendar, with each plan `span` ticks after the one before."""
    ticks, machines = ticks_of(instance), sum(instance.machine_counts)
    plan = np.repeat(np.arange(len(tables)), [len(table.job) for table in tables])
    job, mode, restart, times = (
        np.concatenate([getattr(table, name) for table in tables], axis=-1)
        for name in ("job", "mode", "restart", "times")
    )
    # A queue is one machine in one plan. The operations are sorted by queue, and within it by time.
    queue = plan * machines + ticks.modes.machine[mode]
    setup_start, _, _, leave = times
    order = np.lexsort((~restart, leave, setup_start, queue))
    machine, times = (queue % machines)[order], (times + plan * span)[:, order]
    is_first, work_power = np.diff(queue[order], prepend=-1) != 0, ticks.work_power(job, mode)[order]
    steps = power_steps(ticks, machine, is_first, times, work_power, restart[order], ticks.time_digits)

    # A machine draws nothing while it is down, so those that share a calendar are summed and masked together.
    calendars = calendars_until(instance, from_ticks(span, ticks.time_digits))
    users = defaultdict(list)  # the numbers of the machines that have each calendar
    for number, calendar in enumerate(calendars):
        users[id(calendar)].append(number)
    for numbers in users.values():
        calendar, is_theirs = calendars[numbers[0]], np.isin(steps.machine, numbers)
        # These are the starts and ends of the downtimes in turn, so a machine is up after an even number.
        down = np.column_stack([calendar.starts, calendar.ends]).ravel()
        edges = (np.arange(len(tables))[:, None] * span + down[(down >= 0) & (down < span)]).ravel()
        moments, drawn = steps_summed([steps.moment[is_theirs], edges], [steps.change[is_theirs], 0 * edges])
        is_up = down.searchsorted(moments % span, "right") % 2 == 0 if len(edges) else 1
        restarted = steps.restarts & np.isin(machine, numbers)
        restarts = times[0, restarted], ticks.plant.restart_energy[machine[restarted]].clip(0)
        yield Load(moments, drawn * is_up, *restarts, ticks.time_digits, power_digits(instance))
