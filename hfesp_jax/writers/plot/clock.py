"""Weekdays and clock times in pictures."""

from datetime import UTC, datetime

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, num2date

from ...model.instance.shifts import DAY_NAMES
from ...model.values.numbers import Number
from ...model.wording.display import Display


def weekday_text(display: Display, time: Number) -> str:
    """Return a time as in "Wed 04:00", or as a number with its unit where the plan has no clock."""
    moment = display.moment(time)
    if not isinstance(moment, datetime):
        return display.duration_text(time)
    return f"{DAY_NAMES[moment.weekday()]} {moment:%H:%M}"


def label_with_clock(ax: Axes, display: Display, first: float, last: float) -> None:
    """Label the time axis with dates and times of day.

    The axis itself stays in the instance's own numbers, for whoever draws more on it.
    """
    assert display.clock
    begin, end = display.moment(first), display.moment(last)
    assert isinstance(begin, datetime) and isinstance(end, datetime)
    begin, end = begin.replace(tzinfo=None), end.replace(tzinfo=None)
    located = num2date(AutoDateLocator(tz=UTC).tick_values(begin, end), tz=UTC)
    marks = [mark.replace(tzinfo=None) for mark in located]
    marks = [mark for mark in marks if begin <= mark <= end] or [begin]
    # Where the clocks skip an hour, its marks would all fall on the moment of the change.
    by_time = {float(display.clock.elapsed(mark) / display.seconds): mark for mark in marks}
    hours = "%H:%M:%S" if any(mark.second for mark in marks) else "%H:%M"
    labels, day_before = [], None
    for mark in by_time.values():
        time = f"{mark:{hours}}"
        with_day = f"{DAY_NAMES[mark.weekday()]} {time}\n{mark:%Y-%m-%d}"
        labels.append(time if mark.date() == day_before else with_day)
        day_before = mark.date()
    ax.set_xticks(list(by_time), labels)
