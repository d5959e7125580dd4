"""Relates the stated times to the plan's clock, once all sheets are read and before the units are chosen."""

from datetime import datetime, timedelta

from ...errors import InputError
from ...files.tables import ENDS, MOMENTS, kind_of
from ...model.instance.shifts import DAY
from ...model.values.clock import Clock, Seconds, midnight_of, seconds_of
from ...model.wording.display import clock_text
from ..notes import note
from .instance_builder import InstanceBuilder
from .quantities import Quantity, TimeOfDay
from .stated_values import Stated

_QUARTER_HOUR, _HOUR = 900, 3600  # seconds
_LAST_DAY = datetime(9999, 12, 30)  # to which a day can still be added


def place_times_of_day(builder: InstanceBuilder) -> None:
    """Gives a date to each time of day.

    It is the first moment after the plan's start at which the clock shows that time. For a due date or a
    latest end, it is the first after the job's release.
    """
    stated = builder.stated
    keys = [key for key, entry in stated.items() if isinstance(entry.value, TimeOfDay)]
    if not keys:
        return
    start = _local_start(builder)
    for name in MOMENTS:
        for number, key in enumerate(key for key in keys if key[0] == name):
            time_of_day, place = stated[key]
            if start is None:
                stated[key] = Stated(time_of_day.as_duration(), place)
                reading = (
                    f"with no clock, {time_of_day} is read as hours and minutes after time 0; "
                    "for a time of day, give --clock-start"
                )
            else:
                release = stated.get(("release_time", *key[1:])) if name in ENDS else None
                since = release.value if release and isinstance(release.value, datetime) else start
                stated[key] = Stated(time_of_day.next_from(since), place)
                reading = f"{time_of_day} has no date, and is read as {clock_text(stated[key].value)}"
            if number == 0:
                note(f"{place}: {reading}")


def reconcile_ends(name: str, builder: InstanceBuilder) -> None:
    """Makes the field "due_date" or "latest_end" comparable with the other times.

    Due dates that cannot be compared are left out. Such a latest end is an error of `state_shift_edges`.
    """
    ends = builder.stated_for(name)
    dates = [entry for entry in ends.values() if isinstance(entry.value, datetime)]
    if not dates:
        if name == "due_date" and ends and _is_unit_of_due_dates_unclear(builder):
            builder.drop(name, "its unit cannot be matched with the other times'; give --time-unit")
        return
    if builder.start() is None:
        if name == "due_date":
            why = f"{dates[0].place} is a date, but nothing says when the plan starts; give --clock-start"
            builder.drop(name, why)
        return
    at_midnight = [key for key in ends if key in builder.ends_at_midnight]
    if len(at_midnight) == len(dates) and not builder.written_by_us:
        what = name.replace("_", " ")
        note(f"{dates[0].place}: no {what} has a time but 00:00, so each is taken as the end of its day")
        for key in at_midnight:
            moment, place = ends[key]
            builder.stated[key] = Stated(min(moment, _LAST_DAY) + timedelta(days=1), place)


def _is_unit_of_due_dates_unclear(builder: InstanceBuilder) -> bool:
    """Whether plain due dates stand among times in several units, or due dates with units among plain times."""
    if builder.time_unit():
        return False
    other_units = {
        getattr(entry.value, "unit", None)
        for key, entry in builder.stated.items()
        if kind_of(key[0]) == "time" and key[0] != "due_date"
    }
    if any(entry.value.unit is None for entry in builder.stated_for("due_date").values()):
        return len(other_units - {None}) > 1
    return other_units == {None} and builder.start() is None


def state_shift_edges(builder: InstanceBuilder) -> None:
    """States when the shifts begin and end, counted from the plan's start, and so requires that there is one.

    Nothing reads these values, but they make sure that the unit of time that is chosen can hold them.
    """
    rows = [*builder.shifts, *builder.breaks]
    if builder.start() is None:
        needing_a_clock = [row.place for row in rows] + [
            entry.place
            for entry in builder.stated_for("down_time", "latest_end", "pinned_start").values()
            if isinstance(entry.value, datetime)
        ]
        if needing_a_clock:
            raise InputError(
                f"{needing_a_clock[0]}: nothing says when the plan starts; give --clock-start, "
                "or a column clock_start"
            )
    elif rows:
        start = _start_in_its_day(builder)
        edges = {0, *(edge for row in rows for pair in row.hours for edge in pair)}
        edges |= {_HOUR} if builder.zone() else set()  # summer time moves the shifts by that
        for number, edge in enumerate(edges):
            builder.state("shift_time", (str(number),), Quantity(DAY + edge - start, "s"), rows[0].place)


def state_metering_gap(builder: InstanceBuilder) -> None:
    """Makes sure that the unit of time can hold the gap from a start such as 06:07 to a quarter-hour."""
    has_interval = ("interval_time",) in builder.stated
    is_metered = builder.max_power or builder.charge or has_interval or builder.options.is_metered
    if is_metered and (gap := _start_in_its_day(builder) % _QUARTER_HOUR):
        builder.state("shift_time", ("metering",), Quantity(gap, "s"), "clock_start")


def _local_start(builder: InstanceBuilder) -> datetime | None:
    start = builder.start()
    return Clock(start, builder.zone()).local_start if start else None


def _start_in_its_day(builder: InstanceBuilder) -> Seconds:
    """The seconds from midnight to the plan's start on the plant's clock, or 0 if the plan has no clock."""
    start = _local_start(builder)
    return seconds_of(start - midnight_of(start)) if start else 0
