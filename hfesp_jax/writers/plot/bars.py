"""Bars on a Gantt chart's rows, many at a time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.path import Path

from .colours import JOB_COLOURS

Look = dict[str, Any]  # Matplotlib's keywords


def bars(row: np.ndarray, start: np.ndarray, end: np.ndarray, half_height: float) -> np.ndarray:
    """Return the corners of a bar for each row, start and end, as `[bars, 4, 2]`."""
    low, high = row - half_height, row + half_height
    return np.array([(start, low), (end, low), (end, high), (start, high)]).transpose(2, 0, 1)


def look_by_job(jobs: np.ndarray, outline: float) -> Look:
    """Return the look of bars in the colours of these jobs, with an `outline` so many points wide."""
    colours = to_rgba_array(JOB_COLOURS)[jobs % len(JOB_COLOURS)]
    return {"facecolors": colours, "edgecolors": "#333333", "linewidths": outline}


def add_bars(ax: Axes, corners: np.ndarray, look: Look) -> None:
    if not len(corners):
        return
    if "hatch" not in look:
        ax.add_collection(PolyCollection(corners, **look))  # type: ignore[arg-type]
        return
    # Matplotlib takes over a millisecond to prepare the hatching of each path, so all bars make one.
    outline = Path.make_compound_path_from_polys(corners)
    ax.add_collection(collection := PolyCollection([], **look), autolim=False)
    collection.set_verts_and_codes([outline.vertices], [outline.codes])  # type: ignore[list-item]
