"""What a Gantt chart shows of the earlier plan: now, the freeze, and what had begun, has moved or is new."""

from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...model.timetable.earlier_plan import changed_operations, has_begun
from ...model.timetable.schedule import Schedule, earlier_of
from ...model.wording.display import Display
from .bars import Look
from .clock import weekday_text

_FROZEN: Look = {"facecolor": "#d3ecff", "linewidth": 0}
_NOW: Look = {"color": "#d55e00", "linewidth": 1.6}


class Changes(NamedTuple):
    """How a schedule stands to the earlier plan. Each field is a mask over the schedule's operations."""

    begun: np.ndarray
    moved: np.ndarray
    new: np.ndarray


def changes_in(schedule: Schedule) -> Changes | None:
    if (earlier := earlier_of(schedule)) is None:
        return None
    operations = schedule.operations
    known = {(old.job, old.stage) for old in earlier.operations}
    moved = {(new.job, new.stage) for _, new in changed_operations(earlier, operations)}
    begun = np.array([has_begun(operation, earlier.now) for operation in operations])
    is_moved = np.array([(operation.job, operation.stage) in moved for operation in operations])
    is_new = np.array([(operation.job, operation.stage) not in known for operation in operations])
    return Changes(begun, is_moved, is_new & ~begun)


def draw_now(ax: Axes, schedule: Schedule) -> list[Artist]:
    """Draw the line for now and the frozen time after it, if there are any. Return the legend's keys."""
    earlier, display = earlier_of(schedule), Display(schedule.instance)
    if earlier is None or earlier.now is None:
        return []
    ax.axvline(float(earlier.now), **_NOW)
    keys: list[Artist] = [Line2D([], [], label=f"now: {weekday_text(display, earlier.now)}", **_NOW)]
    if earlier.frozen_until is not None:
        ax.axvspan(float(earlier.now), float(earlier.frozen_until), zorder=0, **_FROZEN)
        keys.append(Patch(label="frozen", **_FROZEN))
    return keys
