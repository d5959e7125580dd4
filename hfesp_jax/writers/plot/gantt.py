"""A timetable as a Gantt chart."""

import math
import re
from datetime import datetime

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ...model.timetable.operation_table import OperationTable, table_of
from ...model.timetable.schedule import Schedule
from ...model.timetable.usage import resource_use
from ...model.wording.display import Display, labelled
from ..chart import Rows, Stop, delays_of, slower_speeds
from .axes import axes_or_new
from .bars import Look, add_bars, bars, look_by_job
from .clock import label_with_clock
from .colours import JOB_COLOURS
from .earlier import changes_in, draw_now
from .fonts import literal_style, shortened
from .stretches import Stretches, pauses_of, stretches_of

_BLOCKED: Look = {"facecolor": "#d62728", "edgecolor": "white", "hatch": "////", "linewidth": 0}
_IDLE: Look = {"facecolor": "#b5b5b5", "linewidth": 0}
_SETUP: Look = {"facecolor": "#f28e2b", "edgecolor": "white", "hatch": "xxxx", "linewidth": 0}
_CLOSED: Look = {"facecolor": "#e4e5ea", "linewidth": 0}
_DOWN: Look = {"facecolor": "#2b2d42", "edgecolor": "#f2c200", "hatch": "\\\\\\\\", "linewidth": 0}
_BEGUN: Look = {"facecolor": "#c9c9c9", "edgecolor": "#333333", "linewidth": 0.4}
_MOVED: Look = {"facecolor": "#5b21b6", "linewidth": 0}
_NEW: Look = {"facecolor": "#00873c", "linewidth": 0}
_LATE: Look = {"facecolor": "none", "edgecolor": "#b0003a", "linewidth": 1.8}
_SLOWED: Look = {"facecolor": "none", "edgecolor": "#1a6b38", "hatch": "....", "linewidth": 0}
_OFF: Look = {"facecolor": "white", "edgecolor": "#1a6b38", "linestyle": ":", "linewidth": 0.8}
_IN_USE: Look = {"facecolor": "#6a51a3", "linewidth": 0}
_AVAILABLE: Look = {"facecolor": "#e2dcf0", "linewidth": 0}
_SHORT: Look = {"facecolor": "#e7298a", "linewidth": 0}
# These are half the heights of the bars, in rows.
_BAR, _SETUP_BAR, _BLOCKED_BAR, _THIN_BAR, _STRIPE = 0.36, 0.3, 0.24, 0.09, 0.06
_LABEL_POINTS = 7
_LETTER_WIDTH = 0.69 * _LABEL_POINTS / 72  # inches, with some room to spare
# These two go by the figure's whole width, and so allow for the room that the rows' names take.
_KEY_WIDTH = 1.7  # inches
_TITLE_CHARACTERS_IN_AN_INCH = 9.5
_MOST_LABELS = 600
_MOST_NAMED_ROWS = 150
_MOST_OUTLINED_JOBS = 300  # with more, the bars are so narrow that outlines would hide their colours


def gantt_size(schedule: Schedule) -> tuple[float, float]:
    """Return the width and the height of the chart, in inches."""
    instance = schedule.instance
    return min(10 + len(instance.jobs) / 15, 20), min(1.8 + 0.32 * len(Rows(instance).names), 30)


def plot_gantt(schedule: Schedule, *, ax: Axes | None = None) -> Axes:
    """Draw a row for each machine: processing in the job's colour, blocked time red, idle time grey.

    Set-ups are orange and late jobs are outlined. Closed hours are pale, downtime is striped, and work that
    pauses for either goes on as a thin bar. Work below a machine's highest speed is dotted, and a machine
    that is switched off has an empty bar. A limited buffer has a row too, and so has each resource,
    which shows how much of it is in use against how much is available. After planning again, what had begun
    is grey, what has moved has a stripe below it, and what is new has one above.
    """
    ax, instance = axes_or_new(ax, gantt_size(schedule)), schedule.instance
    rows, display, table = Rows(instance), Display(instance), table_of(schedule)
    jobs = [job.name for job in instance.jobs]
    style = literal_style([instance.name, *jobs, *(name for pair in rows.names for name in pair)])
    processing, keys = _draw_machines(ax, schedule, rows)
    _draw_buffers(ax, schedule, rows)
    keys += [*_draw_resources(ax, schedule, rows), *draw_now(ax, schedule)]

    origin = float(table.times[0].min()) / 10**table.digits
    last = origin + ((float(schedule.makespan) - origin) * 1.01 or 1.0)
    ax.set(xlim=(origin, last), ylim=(len(rows.names) - 0.5, -0.5))
    _name_bars(ax, schedule, rows, processing, style)
    _name_rows(ax, rows, style)
    if isinstance(display.moment(math.ceil(last)), datetime):
        label_with_clock(ax, display, origin, last)
    else:
        ax.set_xlabel(labelled("time", display.time_unit))
        ax.ticklabel_format(axis="x", style="plain", useOffset=False)
    _add_heading(ax, f"{shortened(instance.name)}: {display.plan_text(schedule)}", keys, style)
    return ax


def _rows_of(schedule: Schedule, rows: Rows) -> np.ndarray:
    """Return the chart's row for each operation."""
    return table_of(schedule).by_mode(lambda mode: rows.of_machine[mode.stage, mode.machine])


def _draw_machines(ax: Axes, schedule: Schedule, rows: Rows) -> tuple[Stretches, list[Artist]]:
    """Draw the machines' rows. Return the stretches of processing, and the legend's keys for what was drawn."""
    table, row, keys = table_of(schedule), _rows_of(schedule, rows), []

    def draw(label: str, look: Look, corners: np.ndarray) -> None:
        add_bars(ax, corners, look)
        if len(corners):
            keys.append(Patch(label=label, **look))

    def bars_of(parts: Stretches, half_height: float, shift: float = 0) -> np.ndarray:
        return bars(row[parts.operation] + shift, parts.begin, parts.end, half_height)

    setup_start, start, end, leave = table.times.astype(float) / 10**table.digits
    machine_left = _machine_left(table, setup_start, leave)
    closed, downtime = rows.closed_hours(schedule.makespan), rows.downtime(schedule.makespan)
    pauses = pauses_of(row, setup_start, end, [*closed, *downtime], rows.pausing)
    work, setups = stretches_of(start, end, pauses), stretches_of(setup_start, start, pauses)
    processing = bars_of(work, _BAR)
    gaps = bars(row, machine_left, setup_start, _THIN_BAR)

    # Each layer covers those before it: a machine that is closed is not idle, and no stop hides a job.
    draw("idle", _IDLE, gaps[(machine_left < setup_start) & ~table.restart])
    draw("off", _OFF, gaps[table.restart])
    draw("closed", _CLOSED, _bars_of_stops(closed))
    draw("downtime", _DOWN, _bars_of_stops(downtime))
    draw("blocked", _BLOCKED, bars(row, end, leave, _BLOCKED_BAR)[leave > end])
    outline = 0.4 if len(table.job_names) <= _MOST_OUTLINED_JOBS else 0
    paused = list(pauses)
    add_bars(ax, bars(row, setup_start, end, _THIN_BAR)[paused], look_by_job(table.job[paused], outline))
    draw("set-up", _SETUP, bars_of(setups, _SETUP_BAR)[setups.begin < setups.end])
    add_bars(ax, processing, look_by_job(table.job[work.operation], outline))
    if changes := changes_in(schedule):
        beside = _BAR + _STRIPE
        draw("had begun", _BEGUN | {"linewidth": outline}, processing[changes.begun[work.operation]])
        draw("moved", _MOVED, bars_of(work, _STRIPE, beside)[changes.moved[work.operation]])
        draw("new", _NEW, bars_of(work, _STRIPE, -beside)[changes.new[work.operation]])
    slower = slower_speeds(schedule.instance)
    is_slowed = table.by_mode(lambda mode: mode in slower)
    late_jobs, _ = delays_of(schedule)
    draw("slowed", _SLOWED, processing[is_slowed[work.operation]])
    draw(f"late ({len(late_jobs)})", _LATE, processing[np.isin(table.job[work.operation], late_jobs)])
    return work, [Patch(facecolor=JOB_COLOURS[0], label="processing"), *keys]


def _machine_left(table: OperationTable, setup_start: np.ndarray, leave: np.ndarray) -> np.ndarray:
    """Return when all earlier jobs have left each operation's machine. A machine's first job has no gap."""
    machine_left = setup_start.copy()
    for queue in table.queues().values():
        machine_left[queue[1:]] = np.maximum.accumulate(leave[queue[:-1]])
    return machine_left


def _bars_of_stops(stops: list[Stop]) -> np.ndarray:
    row, first, last = np.array(stops, float).reshape(-1, 3).T
    return bars(row, first, last, 0.5)


def _draw_buffers(ax: Axes, schedule: Schedule, rows: Rows) -> None:
    scale = 10 ** table_of(schedule).digits
    for row, slot_count, slots, intervals in rows.parkings(schedule):
        enters, departs = intervals.enters.astype(float) / scale, intervals.departs.astype(float) / scale
        middles = row - 0.38 + 0.76 * (np.array(slots) + 0.5) / slot_count
        add_bars(ax, bars(middles, enters, departs, 0.34 / slot_count), look_by_job(intervals.job, 0.3))


def _draw_resources(ax: Axes, schedule: Schedule, rows: Rows) -> list[Patch]:
    """Draw how much of each resource is available and in use. Return the legend's keys for what was drawn."""
    uses, last = resource_use(schedule), float(schedule.makespan)
    keys = {}
    for row, name, supply in rows.supplies(schedule.makespan):
        ticks, amounts, digits = uses.get(name, (np.zeros(0), np.zeros(0), 0))
        changes = ticks.astype(float) / 10 ** table_of(schedule).digits
        moments = np.unique(np.concatenate([changes, supply.moments, [last]]).clip(0))
        in_use = np.append(0, amounts.astype(float) / 10**digits)[changes.searchsorted(moments, "right")]
        available = supply.values[supply.moments.searchsorted(moments, "right") - 1]
        most = max(in_use.max(), available.max()) or 1
        floor, unit = row + 0.42, 0.84 / most  # the rows count downwards, so amounts rise from the floor
        layers = {
            "available": (_AVAILABLE, 0, available),
            "in use": (_IN_USE, 0, in_use),
            "short": (_SHORT, np.minimum(in_use, available), in_use),
        }
        for label, (look, low, high) in layers.items():
            if (high > low).any():
                ax.fill_between(moments, floor - unit * low, floor - unit * high, step="post", **look)
                keys[label] = Patch(label=label, **look)
    return list(keys.values())


def _name_bars(ax: Axes, schedule: Schedule, rows: Rows, work: Stretches, style: Look) -> None:
    """Write the jobs' names on the bars that are wide enough, unless there are too many of those."""
    table, row, (first, last) = table_of(schedule), _rows_of(schedule, rows), ax.get_xlim()
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    letters = np.array(list(map(_width, table.job_names)))[table.job[work.operation]]
    fitting = np.flatnonzero((work.end - work.begin) / (last - first) * inches >= letters * _LETTER_WIDTH)
    if len(fitting) > _MOST_LABELS:
        return
    for stretch in fitting:
        operation, middle = work.operation[stretch], (work.begin[stretch] + work.end[stretch]) / 2
        name = table.job_names[table.job[operation]]
        ax.text(
            middle, row[operation], name, ha="center", va="center", size=_LABEL_POINTS, in_layout=False, **style
        )


def _name_rows(ax: Axes, rows: Rows, style: Look) -> None:
    names = rows.names
    for row in range(1, len(names)):
        if names[row][0] != names[row - 1][0]:
            ax.axhline(row - 0.5, color="#888888", linewidth=0.6)
    named = range(0, len(names), math.ceil(len(names) / _MOST_NAMED_ROWS))
    ax.set_yticks(named, [" · ".join(shortened(name, 24) for name in names[row]) for row in named], **style)


def _add_heading(ax: Axes, title: str, keys: list[Artist], style: Look) -> None:
    inches = ax.figure.bbox.width / ax.figure.dpi
    lines = math.ceil(len(keys) / max(inches // _KEY_WIDTH, 1))
    # The lines break between two measures, if they must.
    title_lines, room = [""], inches * _TITLE_CHARACTERS_IN_AN_INCH
    for part in re.split(r"(?<=[,;] )", title):
        if title_lines[-1] and len(title_lines[-1] + part) > room:
            title_lines.append("")
        title_lines[-1] += part
    ax.set_title("\n".join(title_lines), loc="left", pad=7 + 15 * lines, size="medium", **style)
    ax.legend(
        handles=keys,
        ncols=math.ceil(len(keys) / lines),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        frameon=False,
        borderaxespad=0,
    )


def _width(name: str) -> int:
    """Return the width of a name in Latin letters. A Chinese character takes two."""
    return len(name) + sum(character > "\u2e7f" for character in name)
