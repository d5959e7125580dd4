"""A timetable as a Gantt chart."""

import math
from datetime import UTC, datetime
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.patches import Patch
from matplotlib.path import Path

from ...model.display import Display, labelled
from ...model.operation_table import table_of
from ...model.schedule import Schedule
from ...model.usage import resource_use
from ..chart import Rows, delays_of, other_speeds
from .axes import axes_or_new
from .colours import JOB_COLOURS
from .fonts import literal_style, shortened

_BLOCKED: dict[str, Any] = {"facecolor": "#d62728", "edgecolor": "white", "hatch": "////", "linewidth": 0}
_IDLE: dict[str, Any] = {"facecolor": "#b5b5b5", "linewidth": 0}
_SETUP: dict[str, Any] = {"facecolor": "#f28e2b", "edgecolor": "white", "hatch": "xxxx", "linewidth": 0}
_DOWN: dict[str, Any] = {"facecolor": "#2b2d42", "alpha": 0.45, "linewidth": 0}
_LATE: dict[str, Any] = {"facecolor": "none", "edgecolor": "#b0003a", "linewidth": 1.8}
_SLOWED: dict[str, Any] = {"facecolor": "none", "edgecolor": "#1a6b38", "hatch": "....", "linewidth": 0}
_OFF: dict[str, Any] = {"facecolor": "white", "edgecolor": "#1a6b38", "linestyle": ":", "linewidth": 0.8}
_HELD: dict[str, Any] = {"facecolor": "#6a51a3", "linewidth": 0}
_AVAILABLE: dict[str, Any] = {"facecolor": "#e2dcf0", "linewidth": 0}
_SHORT: dict[str, Any] = {"facecolor": "#e7298a", "linewidth": 0}
_LABEL_POINTS = 7
_KEY_WIDTH, _TITLE_CHARACTERS_IN_AN_INCH = 1.5, 8.5  # the former in inches; both allow for the rows' names
_MOST_LABELS = 600
_MOST_NAMED_ROWS = 150
_MOST_OUTLINED_JOBS = 300  # with more, the bars are so narrow that outlines would hide their colours


def gantt_size(schedule: Schedule) -> tuple[float, float]:
    instance = schedule.instance
    return min(10 + len(instance.jobs) / 15, 20), min(1.8 + 0.32 * len(Rows(instance).names), 30)


def plot_gantt(schedule: Schedule, *, ax: Axes | None = None) -> Axes:
    """Draw a row for each machine: processing in the job's colour, blocked time red, idle time grey.

    Set-ups are orange, downtime is dark, and late jobs are outlined. A buffer with places has a row too.
    Work below a machine's highest speed is dotted, and a machine that is switched off has an empty bar.
    Each resource has a row that shows how much of it is in use, against how much is available.
    """
    ax, instance = axes_or_new(ax, gantt_size(schedule)), schedule.instance
    rows = Rows(instance)
    machines, row_of = rows.names, rows.of_machine
    jobs = [job.name for job in instance.jobs]
    style = literal_style([instance.name, *jobs, *(name for pair in machines for name in pair)])
    table = table_of(schedule)
    row = table.by_mode(lambda mode: row_of[mode.stage, mode.machine])
    setup_start, start, end, leave = table.times.astype(float) / 10**table.digits

    queues = [queue for queue in table.queues().values() if len(queue)]
    spans = [(row[queue[0]], start[queue].min(), end[queue].max()) for queue in queues]
    used_row, first_start, last_end = np.array(spans).T
    _add_bars(ax, _bars(used_row, first_start, last_end, 0.09), _IDLE)
    _add_bars(ax, _bars(row, end, leave, 0.24)[leave > end], _BLOCKED)
    edge = 0.4 if len(instance.jobs) <= _MOST_OUTLINED_JOBS else 0
    _add_bars(ax, _bars(row, start, end, 0.38), _by_job(table.job, edge))

    further_keys = [*_draw_rules(ax, schedule, rows), *_draw_resources(ax, schedule, rows)]
    origin = float(setup_start.min())
    horizon = (float(schedule.makespan) - origin) * 1.01 or 1.0
    characters_per_unit = (
        0.9
        * ax.get_position().width
        * ax.figure.bbox.width
        / ax.figure.dpi
        * 72
        / horizon
        / (0.62 * _LABEL_POINTS)
    )
    widths = np.array(list(map(_width, jobs)))[table.job]
    fitting = np.flatnonzero((end - start) * characters_per_unit >= widths)
    for n in fitting if len(fitting) <= _MOST_LABELS else ():
        place, name = ((start[n] + end[n]) / 2, row[n]), jobs[table.job[n]]
        ax.text(*place, name, ha="center", va="center", size=_LABEL_POINTS, in_layout=False, **style)

    for first_row in (n for n in range(1, len(machines)) if machines[n][0] != machines[n - 1][0]):
        ax.axhline(first_row - 0.5, color="#888888", linewidth=0.6)
    named = range(0, len(machines), -(-len(machines) // _MOST_NAMED_ROWS))
    ax.set_yticks(named, [" · ".join(shortened(name, 24) for name in machines[n]) for n in named], **style)
    display = Display(instance)
    ax.set(xlim=(origin, origin + horizon), ylim=(len(machines) - 0.5, -0.5))
    if isinstance(display.moment(math.ceil(origin + horizon)), datetime):
        _label_with_clock(ax, display, origin, origin + horizon)
    else:
        ax.set_xlabel(labelled("time", display.time_unit))
        ax.ticklabel_format(axis="x", style="plain", useOffset=False)
    keys = [
        Patch(facecolor=JOB_COLOURS[0], label="processing"),
        Patch(label="blocked", **_BLOCKED),
        Patch(label="idle", **_IDLE),
        *further_keys,
    ]
    inches = ax.figure.bbox.width / ax.figure.dpi
    lines = math.ceil(len(keys) / max(inches // _KEY_WIDTH, 1))
    title = f"{shortened(instance.name)}: {display.plan_text(schedule)}"
    heading = ax.set_title(title, loc="left", pad=7 + 15 * lines, **style)
    if len(title) > inches * _TITLE_CHARACTERS_IN_AN_INCH:
        heading.set_fontsize("medium")
    ax.legend(
        handles=keys,
        ncols=math.ceil(len(keys) / lines),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        frameon=False,
        borderaxespad=0,
    )
    return ax


def _draw_rules(ax: Axes, schedule: Schedule, rows: Rows) -> list[Patch]:
    """Gives the legend's keys for what there was to draw."""
    table, (late_jobs, _) = table_of(schedule), delays_of(schedule)
    scale, slower = 10**table.digits, other_speeds(schedule.instance)
    row = table.by_mode(lambda mode: rows.of_machine[mode.stage, mode.machine])
    setup_start, start, end, leave = table.times.astype(float) / scale
    machine_left = setup_start.copy()  # by the job before
    for queue in table.queues().values():
        machine_left[queue[1:]] = leave[queue[:-1]]
    downtime = rows.downtime(schedule.makespan)
    down_row, down_from, down_to = np.array(downtime, float).reshape(-1, 3).T
    processing = _bars(row, start, end, 0.38)
    kinds = {
        "slowed": (_SLOWED, processing[table.by_mode(slower.__contains__)]),
        "off": (_OFF, _bars(row, machine_left, setup_start, 0.1)[table.restart]),
        "set-up": (_SETUP, _bars(row, setup_start, start, 0.3)[setup_start != start]),
        "downtime": (_DOWN, _bars(down_row, down_from, down_to, 0.5)),
        f"late ({len(late_jobs)})": (_LATE, processing[np.isin(table.job, late_jobs)]),
    }
    for look, bars in kinds.values():
        _add_bars(ax, bars, look)
    for buffer_row, places, place, stays in rows.parkings(schedule):
        enters, departs = stays.enters.astype(float) / scale, stays.departs.astype(float) / scale
        middles = buffer_row - 0.38 + 0.76 * (np.array(place) + 0.5) / places
        _add_bars(ax, _bars(middles, enters, departs, 0.34 / places), _by_job(stays.job, 0.3))
    return [Patch(label=label, **look) for label, (look, bars) in kinds.items() if len(bars)]


def _draw_resources(ax: Axes, schedule: Schedule, rows: Rows) -> list[Patch]:
    """Gives the legend's keys for what there was to draw."""
    uses, last, keys = resource_use(schedule), float(schedule.makespan), {}
    for row, name, supply in rows.supplies(schedule.makespan):
        ticks, amounts, digits = uses.get(name, (np.zeros(0), np.zeros(0), 0))
        changes = ticks.astype(float) / 10 ** table_of(schedule).digits
        moments = np.unique(np.concatenate([changes, supply.moments, [last]]).clip(0))
        held = np.append(0, amounts.astype(float) / 10**digits)[changes.searchsorted(moments, "right")]
        available = supply.values[supply.moments.searchsorted(moments, "right") - 1]
        floor, unit = row + 0.42, 0.84 / (max(held.max(), available.max()) or 1)
        layers = {
            "available": (_AVAILABLE, 0, available),
            "in use": (_HELD, 0, held),
            "short": (_SHORT, np.minimum(held, available), held),
        }
        for label, (look, low, high) in layers.items():
            if (high > low).any():
                ax.fill_between(moments, floor - unit * low, floor - unit * high, step="post", **look)
                keys[label] = Patch(label=label, **look)
    return list(keys.values())


def _label_with_clock(ax: Axes, display: Display, first: float, last: float) -> None:
    """The axis stays in the instance's own numbers, for whoever draws more on it."""
    assert display.clock
    ends = [display.moment(each).replace(tzinfo=None) for each in (first, last)]
    marks = [each.replace(tzinfo=None) for each in num2date(AutoDateLocator(tz=UTC).tick_values(*ends), tz=UTC)]
    marks = [each for each in marks if ends[0] <= each <= ends[1]] or [ends[0]]
    # Where the clocks skip an hour, its marks would all fall on the moment of the change.
    by_time = {float(display.clock.elapsed(each) / display.seconds): each for each in marks}
    marks = list(by_time.values())
    hours = "%H:%M:%S" if any(each.second for each in marks) else "%H:%M"
    labels = [
        f"{each:{hours}}" + (f"\n{each:%Y-%m-%d}" if not n or each.date() != marks[n - 1].date() else "")
        for n, each in enumerate(marks)
    ]
    ax.set_xticks(list(by_time), labels)


def _bars(row: np.ndarray, start: np.ndarray, end: np.ndarray, half_height: float) -> np.ndarray:
    """`[bars, 4, 2]`: the corners of each."""
    low, high = row - half_height, row + half_height
    return np.array([(start, low), (end, low), (end, high), (start, high)]).transpose(2, 0, 1)


def _by_job(jobs: np.ndarray, outline: float) -> dict[str, Any]:
    """The look of bars in the colours of these jobs."""
    colours = to_rgba_array(JOB_COLOURS)[jobs % len(JOB_COLOURS)]
    return {"facecolors": colours, "edgecolors": "#333333", "linewidths": outline}


def _add_bars(ax: Axes, bars: np.ndarray, look: dict[str, Any]) -> None:
    if not len(bars):
        return
    if "hatch" not in look:
        ax.add_collection(PolyCollection(bars, **look))  # type: ignore[arg-type]
        return
    # Matplotlib takes over a millisecond to prepare the hatching of each path, so all bars make one.
    outline = Path.make_compound_path_from_polys(bars)
    ax.add_collection(collection := PolyCollection([], **look), autolim=False)
    collection.set_verts_and_codes([outline.vertices], [outline.codes])  # type: ignore[list-item]


def _width(name: str) -> int:
    """In Latin letters; a Chinese character takes two."""
    return len(name) + sum(character > "\u2e7f" for character in name)
