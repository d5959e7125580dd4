"""A timetable as a Gantt chart."""

import math
from datetime import UTC, datetime
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.dates import AutoDateLocator, num2date
from matplotlib.patches import Patch

from ...model.display import Display, labelled
from ...model.measures import by_machine, switched_off
from ...model.schedule import Schedule
from ..chart import Rows, late_jobs, other_speeds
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
_LABEL_POINTS = 7
_MOST_LABELS = 600
_MOST_NAMED_ROWS = 150


def gantt_size(schedule: Schedule) -> tuple[float, float]:
    instance = schedule.instance
    return min(10 + len(instance.jobs) / 15, 20), min(1.8 + 0.32 * len(Rows(instance).names), 30)


def plot_gantt(schedule: Schedule, *, ax: Axes | None = None) -> Axes:
    """Draw a row for each machine: processing in the job's colour, blocked time red, idle time grey.

    Set-ups are orange, downtime is dark, and late jobs are outlined. A buffer with places has a row too.
    Work below a machine's highest speed is dotted, and a machine that is switched off has an empty bar.
    """
    ax, instance = axes_or_new(ax, gantt_size(schedule)), schedule.instance
    rows = Rows(instance)
    machines, row_of = rows.names, rows.of_machine
    colour_of = {job.name: JOB_COLOURS[n % len(JOB_COLOURS)] for n, job in enumerate(instance.jobs)}
    style = literal_style([instance.name, *colour_of, *(name for pair in machines for name in pair)])
    bars = [
        (row_of[v.stage, v.machine], float(v.start), float(v.end), float(v.leave), v.job)
        for v in schedule.operations
    ]

    spans: dict[int, tuple[float, float]] = {}
    for row, start, end, _, _ in bars:
        first, last = spans.get(row, (start, end))
        spans[row] = min(first, start), max(last, end)
    ax.add_collection(PolyCollection([_bar(row, *span, 0.09) for row, span in spans.items()], **_IDLE))
    blocked = [_bar(row, end, leave, 0.24) for row, _, end, leave, _ in bars if leave > end]
    ax.add_collection(PolyCollection(blocked, **_BLOCKED))
    colours = [colour_of[job] for *_, job in bars]
    edge = 0.4 if len(instance.jobs) <= 300 else 0
    boxes = [_bar(row, start, end, 0.38) for row, start, end, _, _ in bars]
    ax.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="#333333", linewidths=edge))

    further_keys = _draw_rules(ax, schedule, rows, colour_of)
    origin = min(float(visit.setup_start) for visit in schedule.operations)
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
    fitting = [bar for bar in bars if (bar[2] - bar[1]) * characters_per_unit >= _width(bar[4])]
    for row, start, end, _, job in fitting if len(fitting) <= _MOST_LABELS else ():
        ax.text(
            (start + end) / 2, row, job, ha="center", va="center", size=_LABEL_POINTS, in_layout=False, **style
        )

    for row in (n for n in range(1, len(machines)) if machines[n][0] != machines[n - 1][0]):
        ax.axhline(row - 0.5, color="#888888", linewidth=0.6)
    named = range(0, len(machines), -(-len(machines) // _MOST_NAMED_ROWS))
    ax.set_yticks(named, [" · ".join(shortened(name, 24) for name in machines[row]) for row in named], **style)
    display = Display(instance)
    ax.set(xlim=(origin, origin + horizon), ylim=(len(machines) - 0.5, -0.5))
    if isinstance(display.moment(math.ceil(origin + horizon)), datetime):
        _label_with_clock(ax, display, origin, origin + horizon)
    else:
        ax.set_xlabel(labelled("time", display.time_unit))
        ax.ticklabel_format(axis="x", style="plain", useOffset=False)
    scores = display.plan_text(schedule)
    ax.set_title(f"{shortened(instance.name)}: {scores}", loc="left", pad=22, **style)
    keys = [
        Patch(facecolor=JOB_COLOURS[0], label="processing"),
        Patch(label="blocked", **_BLOCKED),
        Patch(label="idle", **_IDLE),
        *further_keys,
    ]
    ax.legend(
        handles=keys, ncols=len(keys), loc="lower left", bbox_to_anchor=(0, 1), frameon=False, borderaxespad=0
    )
    return ax


def _draw_rules(ax: Axes, schedule: Schedule, rows: Rows, colour_of: dict[str, str]) -> list[Patch]:
    """Gives the legend's keys for what there was to draw."""
    late, parked = late_jobs(schedule), rows.parked(schedule)
    visits = [(rows.of_machine[visit.stage, visit.machine], visit) for visit in schedule.operations]
    slower, queues = other_speeds(schedule.instance), by_machine(schedule.operations).items()
    kinds = {
        "slowed": (
            _SLOWED,
            [_bar(n, float(v.start), float(v.end), 0.38) for n, v in visits if (*v[1:3], v.speed) in slower],
        ),
        "off": (
            _OFF,
            [
                _bar(rows.of_machine[key], float(a), float(b), 0.1)
                for key, own in queues
                for a, b in switched_off(own)
            ],
        ),
        "set-up": (
            _SETUP,
            [_bar(n, float(v.setup_start), float(v.start), 0.3) for n, v in visits if v.setup_start != v.start],
        ),
        "downtime": (
            _DOWN,
            [_bar(n, float(a), float(b), 0.5) for n, a, b in rows.downtime if a < schedule.makespan],
        ),
        f"late ({len(late)})": (
            _LATE,
            [_bar(n, float(v.start), float(v.end), 0.38) for n, v in visits if v.job in late],
        ),
    }
    for look, bars in kinds.values():
        if bars:
            ax.add_collection(PolyCollection(bars, **look))
    if parked:
        bars = [
            _bar(
                x.row - 0.38 + 0.76 * (x.place + 0.5) / x.places,
                float(x.enters),
                float(x.departs),
                0.34 / x.places,
            )
            for x in parked
        ]
        ax.add_collection(
            PolyCollection(
                bars, facecolors=[colour_of[x.job] for x in parked], edgecolors="#333333", linewidths=0.3
            )
        )
    return [Patch(label=label, **look) for label, (look, bars) in kinds.items() if bars]


def _label_with_clock(ax: Axes, display: Display, first: float, last: float) -> None:
    """The axis stays in the instance's own numbers, for whoever draws more on it."""
    ends = display.moment(first), display.moment(last)
    marks = [each.replace(tzinfo=None) for each in num2date(AutoDateLocator(tz=UTC).tick_values(*ends), tz=UTC)]
    marks = [each for each in marks if ends[0] <= each <= ends[1]] or [ends[0]]
    hours = "%H:%M:%S" if any(each.second for each in marks) else "%H:%M"
    labels = [
        f"{each:{hours}}" + (f"\n{each:%Y-%m-%d}" if not n or each.date() != marks[n - 1].date() else "")
        for n, each in enumerate(marks)
    ]
    ax.set_xticks([(each - display.start).total_seconds() / display.seconds for each in marks], labels)


def _bar(row: float, start: float, end: float, half: float) -> list[tuple[float, float]]:
    return [(start, row - half), (end, row - half), (end, row + half), (start, row + half)]


def _width(name: str) -> int:
    """In Latin letters; a Chinese character takes two."""
    return len(name) + sum(character > "\u2e7f" for character in name)
