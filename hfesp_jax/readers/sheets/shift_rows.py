"""Which rows of shifts hold for a machine on a day, where several speak of it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from ...errors import InputError
from ...model.instance.shifts import DAY, Hours, Shifts
from ...model.values.numbers import Number
from ..notes import note
from .days_and_hours import Day
from .stated_rules import PLANT, Owner

HoursByDay = dict[Day, list[Hours]]


class ShiftRow(NamedTuple):
    """What one row of shifts, or of recurring downtime, says about one owner."""

    owner: Owner
    days: frozenset[Day]
    hours: tuple[Hours, ...]  # none for days off
    place: str
    number: int
    amount: Number | None = None  # of a resource; None for all of it
    team: str | None = None


def hours_in(rows: Iterable[ShiftRow]) -> list[Hours]:
    """The hours of all these rows, in order and without repeats."""
    return sorted({stretch for row in rows for stretch in row.hours})


def hours_by_owner(rows: Sequence[ShiftRow]) -> dict[Owner, HoursByDay]:
    """For the plant, and each stage and machine, the hours of the days that its own rows name."""
    by_owner: dict[Owner, HoursByDay] = defaultdict(dict)
    for (owner, day), in_force in rows_in_force(rows).items():
        by_owner[owner][day] = hours_in(in_force)
    return dict(by_owner)


def rows_in_force(
    rows: Sequence[ShiftRow], hours_add_up: bool = False
) -> dict[tuple[Owner, Day], list[ShiftRow]]:
    """For each owner and day, the rows that no other replaces. A row for fewer days replaces one for more.

    Two shifts of a crew at once bring more people, so for a resource the `hours_add_up`. For a machine, a row
    that adds no hours gets a note.
    """
    rows_by_day: dict[tuple[Owner, Day], list[ShiftRow]] = defaultdict(list)
    for row in rows:
        for day in row.days:
            rows_by_day[row.owner, day].append(row)
    by_owner_and_day: dict[tuple[Owner, Day], list[ShiftRow]] = {}
    notes: dict[str, None] = {}
    for (owner, day), day_rows in rows_by_day.items():
        in_force = []
        for row in day_rows:
            if winner := next((other for other in day_rows if _replaces(other, row)), None):
                text = f"{winner.place}: on its days it replaces row {row.number}, which is for more days"
                notes[text] = None
            else:
                in_force.append(row)
        by_owner_and_day[owner, day] = in_force
        if hours_add_up:
            continue
        for row in in_force:
            if outer := next((other for other in in_force if _lies_within(row, other)), None):
                advice = "if it is a break, put it under break from and break to"
                notes[f"{row.place}: it adds no hours to row {outer.number}; {advice}"] = None
    for text in notes:
        note(text)
    return by_owner_and_day


def pattern_of(hours: HoursByDay, breaks: Sequence[ShiftRow]) -> Shifts:
    """The model's shift pattern for these hours and breaks. The `hours` have an entry for every weekday."""
    week = [tuple(hours[day]) for day in range(7)]
    dates = sorted((day, tuple(day_hours)) for day, day_hours in hours.items() if isinstance(day, date))
    weekly_breaks = [tuple(hours_in(row for row in breaks if day in row.days)) for day in range(7)]
    return Shifts(tuple(week), tuple(dates), tuple(weekly_breaks))


def hours_of_machine(by_owner: Mapping[Owner, HoursByDay], stage: str, machine: str) -> HoursByDay:
    """The hours of one machine. Its own week replaces its stage's, and that replaces the plant's.

    Rows that only close days leave the other days as they are.
    """
    hours: HoursByDay = {day: [(0, DAY)] for day in range(7)}
    for owner in PLANT, (stage, ""), (stage, machine):
        stated = by_owner.get(owner, {})
        if any(stated.get(day) for day in range(7)):
            hours |= {day: [] for day in range(7)}
        hours |= stated
    return hours


def _replaces(row: ShiftRow, other: ShiftRow) -> bool:
    """Whether `row` replaces `other` on a day that both name.

    Hours at another time of that day are a further shift, and replace nothing.
    """
    if row.hours and other.hours:
        overlap = row.hours[0][0] < other.hours[-1][1] and other.hours[0][0] < row.hours[-1][1]
        return overlap and row.days < other.days
    if other.hours and len(row.days) == len(other.days):
        raise InputError(f"{row.place}: it closes a day on which row {other.number} has a shift")
    return len(row.days) < len(other.days)


def _lies_within(row: ShiftRow, other: ShiftRow) -> bool:
    is_covered = all(
        any(begin <= first and last <= end for begin, end in other.hours) for first, last in row.hours
    )
    return row is not other and bool(row.hours) and row.days <= other.days and is_covered
