"""Pictures as PNG."""

import io
import warnings
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ...model.result import Result
from ...model.schedule import Schedule
from ..curves import has_curves
from .front import FRONT_SIZE, plot_front
from .gantt import gantt_size, plot_gantt
from .power import POWER_HEIGHT, plot_power

_DPI = 120


def pictures_of(result: Result, chosen: Schedule) -> dict[str, bytes]:
    return {
        "front.png": _drawn(FRONT_SIZE, lambda ax: plot_front(result, chosen=chosen, ax=ax)),
        "gantt.png": _gantt(chosen),
    }


def _gantt(schedule: Schedule) -> bytes:
    width, height = gantt_size(schedule)
    if not has_curves(schedule.instance):
        return _drawn((width, height), lambda ax: plot_gantt(schedule, ax=ax))
    figure = Figure(figsize=(width, height + POWER_HEIGHT), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(height, POWER_HEIGHT))
    plot_gantt(schedule, ax=above)
    plot_power(schedule, below)
    below.set_xlabel(above.get_xlabel())
    above.set_xlabel("")
    return as_png(figure)


def as_png(figure: Figure) -> bytes:
    figure.set_dpi(_DPI)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `literal_style` has said so once
        FigureCanvasAgg(figure).print_png(data := io.BytesIO())  # `savefig` would draw everything twice
    return data.getvalue()


def _drawn(size: tuple[float, float], draw: Callable[[Axes], Any]) -> bytes:
    figure = Figure(figsize=size, layout="constrained")
    draw(figure.add_subplot())
    return as_png(figure)
