"""Axes to draw on, and PNG files."""

import warnings
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...files.disk import PathLike, replacing


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def write_picture(path: PathLike, size: tuple[float, float], draw: Callable[[Axes], Any]) -> None:
    figure = Figure(figsize=size, layout="constrained")
    draw(figure.add_subplot())
    write_figure(path, figure)


def write_figure(path: PathLike, figure: Figure) -> None:
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `literal_style` has said so once
        figure.savefig(file, format="png", dpi=120)
