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
from .front import FRONT_SIZE, plot_front
from .gantt import gantt_size, plot_gantt

_DPI = 120


def pictures_of(result: Result, chosen: Schedule) -> dict[str, bytes]:
    return {
        "front.png": _drawn(FRONT_SIZE, lambda ax: plot_front(result, chosen=chosen, ax=ax)),
        "gantt.png": _drawn(gantt_size(chosen), lambda ax: plot_gantt(chosen, ax=ax)),
    }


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
