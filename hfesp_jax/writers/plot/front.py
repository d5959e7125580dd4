"""The front: energy or cost against the measure of time."""

import numpy as np
from matplotlib.axes import Axes

from ...model.display import Display, labelled
from ...model.objectives import in_words
from ...model.result import Result
from ...model.schedule import Schedule
from .axes import axes_or_new
from .fonts import literal_style, shortened

FRONT_SIZE = 7, 4.5  # inches


def plot_front(result: Result, *, chosen: Schedule | None = None, ax: Axes | None = None) -> Axes:
    """Draw the front, with a ring around the `chosen` timetable."""
    ax = axes_or_new(ax, FRONT_SIZE)
    display, (measure, bill) = Display(result.instance), result.objectives
    scale = np.array([1, float(display.energy_factor)])
    makespan, energy = (result.front.astype(float) * scale).T
    title = shortened(result.instance.name)
    style = literal_style([title, result.algorithm])
    ax.plot(makespan, energy, "o-", drawstyle="steps-post", linewidth=1, markersize=5, label="found")
    if result.bound is not None and measure == "makespan":
        # Between two makespans only the later one's bound is sure, so each step drops first.
        x, y = (np.array(result.bound.curve, float).reshape(-1, 2) * scale).T
        x, y = np.append(float(result.bound.makespan), x), np.append(max([energy[0], *y[:1]]), y)
        ax.plot(x, y, "--", drawstyle="steps-pre", color="#555555", linewidth=1.2, label="lower bound")
    if chosen is not None:
        point = float(getattr(chosen, measure)), float(getattr(chosen, bill)) * scale[1]
        ax.plot(*point, "o", markersize=13, fillstyle="none", color="#d55e00", label="chosen")
    ax.set_title(f"{title}: {result.algorithm or 'front'}", **style)
    ax.set(xlabel=labelled(in_words(measure), display.time_unit), ylabel=labelled(bill, display.unit_of(bill)))
    ax.ticklabel_format(useOffset=False)
    ax.grid(alpha=0.3)
    ax.legend(loc="upper right")
    return ax
