"""The front: the second objective against the first."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...model.results.result import Bound, Result, point_of
from ...model.timetable.schedule import Schedule
from ...model.wording.display import Display
from ..chart import COUNTS
from .axes import axes_or_new
from .bars import Look
from .fonts import literal_style, shortened

FRONT_SIZE = 7, 4.5  # inches
_POINTS: Look = {"color": "C0", "markersize": 5}


def plot_front(result: Result, *, chosen: Schedule | None = None, ax: Axes | None = None) -> Axes:
    """Draw the front, with a ring around the `chosen` timetable. A third objective gives the colours."""
    ax = axes_or_new(ax, FRONT_SIZE)
    display = Display(result.instance)
    scale = np.array([display.factor(name) for name in result.objectives])
    firsts, seconds, *further = (result.front.astype(float) * scale).T
    title = shortened(result.instance.name)
    headings = [shortened(display.heading(name)) for name in result.objectives]
    style = literal_style([title, result.algorithm, *headings])
    if further:
        dots = ax.scatter(firsts, seconds, 20, further[0], label="found")
        ax.figure.colorbar(dots, ax=ax).set_label(headings[2], **style)
    else:
        _draw_staircase(ax, firsts, seconds)
    if result.bound is not None and result.objectives[0] == "makespan":
        _draw_bound(ax, result.bound, scale, top=seconds[0])
    if chosen is not None:
        point = np.array(point_of(chosen, result.objectives), float) * scale
        ax.plot(*point[:2], "o", markersize=13, fillstyle="none", color="#d55e00", label="chosen")
    validity = ", not valid" if result.broken_rules else ""
    ax.set_title(f"{title}: {result.algorithm or 'front'}{validity}", **style)
    for axis, name, heading in zip((ax.xaxis, ax.yaxis), result.objectives, headings, strict=False):
        axis.set_label_text(heading, **style)
        if name in COUNTS:
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.ticklabel_format(useOffset=False)
    ax.grid(alpha=0.3)
    ax.legend(loc="best")
    return ax


def _draw_staircase(ax: Axes, firsts: np.ndarray, seconds: np.ndarray) -> None:
    """Draw the points, and join those that no other dominates. A repair is listed whatever its worth."""
    order = np.lexsort((seconds, firsts))
    least_before = np.minimum.accumulate(np.append(np.inf, seconds[order][:-1]))
    is_step = seconds[order] < least_before
    steps, others = order[is_step], order[~is_step]
    ax.plot(firsts[steps], seconds[steps], "o-", drawstyle="steps-post", linewidth=1, label="found", **_POINTS)
    if len(others):
        ax.plot(firsts[others], seconds[others], "o", **_POINTS)


def _draw_bound(ax: Axes, bound: Bound, scale: np.ndarray, top: float) -> None:
    """Draw the lower bound, from the least possible makespan at the height `top` or above."""
    makespans, least = (np.array(bound.curve, float).reshape(-1, 2) * scale).T
    makespans, least = np.append(float(bound.makespan), makespans), np.append(max([top, *least[:1]]), least)
    # Between two makespans only the later one's bound is sure, so each step drops first.
    ax.plot(makespans, least, "--", drawstyle="steps-pre", color="#555555", linewidth=1.2, label="lower bound")
