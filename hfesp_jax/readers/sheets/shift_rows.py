"""Which rows of shifts hold for a machine on a day, where several speak of it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from ...errors import InputError
from ...model.numbers import Number
from ...model.shifts import DAY, Hours, Shifts
from ..notes import note
from .days import Day
from .stated_rules import PLANT, Owner

HoursByDay = dict[Day, list[Hours]]


class ShiftRow(NamedTuple):
    owner: Owner
    days: frozenset[Day]
    hours: tuple[Hours, ...]  # none for days off
    place: str
    number: int
    amount: Number | None = None  # of a resource; None for all of it
    team: str | None = None


def hours_by_owner(rows: Sequence[ShiftRow]) -> dict[Owner, HoursByDay]:
    """For the plant, and each stage and machine, the hours of the days that its own rows name."""
    found: dict[Owner, HoursByDay] = defaultdict(dict)
    for (owner, day), holding in holding_rows(rows).items():
        found[owner][day] = sorted({stretch for row in holding for stretch in row.hours})
    return dict(found)


def holding_rows(
    rows: Sequence[ShiftRow], hours_add_up: bool = False
) -> dict[tuple[Owner, Day], list[ShiftRow]]:
    """Those that no other replaces. Two shifts of a crew at once bring more people, so their `hours_add_up`."""
    rivals: dict[tuple[Owner, Day], list[ShiftRow]] = defaultdict(list)
    for row in rows:
        for day in row.days:
            rivals[row.owner, day].append(row)
    found: dict[tuple[Owner, Day], list[ShiftRow]] = {}
    notes: dict[str, None] = {}
    for (owner, day), own in rivals.items():
        holding = []
        for row in own:
            if winner := next((other for other in own if _replaces(other, row)), None):
                notes[f"{winner.place}: on its days it replaces row {row.number}, which is for more days"] = (
                    None
                )
            else:
                holding.append(row)
        for row in () if hours_add_up else holding:
            if outer := next((other for other in holding if _lies_within(row, other)), None):
                advice = "if it is a break, put it under break from and break to"
                notes[f"{row.place}: it adds no hours to row {outer.number}; {advice}"] = None
        found[owner, day] = holding
    for text in notes:
        note(text)
    return found


def pattern_of(hours: HoursByDay, breaks: Sequence[ShiftRow]) -> Shifts:
    """The `hours` have an entry for every weekday."""
    return Shifts(
        tuple(tuple(hours[day]) for day in range(7)),
        tuple(sorted((day, tuple(own)) for day, own in hours.items() if isinstance(day, date))),
        tuple(
            tuple(sorted({pair for row in breaks if day in row.days for pair in row.hours})) for day in range(7)
        ),
    )


def hours_of_machine(by_owner: Mapping[Owner, HoursByDay], stage: str, machine: str) -> HoursByDay:
    """A machine's own week replaces its stage's, and that the plant's.

    Rows that only close days leave the other days as they are.
    """
    hours: HoursByDay = {day: [(0, DAY)] for day in range(7)}
    for owner in PLANT, (stage, ""), (stage, machine):
        own = by_owner.get(owner, {})
        if any(own.get(day) for day in range(7)):
            hours |= {day: [] for day in range(7)}
        hours |= own
    return hours


def _replaces(row: ShiftRow, other: ShiftRow) -> bool:
    """On a day that both name. Hours at another time of that day are a further shift, and replace nothing."""
    if row.hours and other.hours:
        overlap = row.hours[0][0] < other.hours[-1][1] and other.hours[0][0] < row.hours[-1][1]
        return overlap and row.days < other.days
    if other.hours and len(row.days) == len(other.days):
        raise InputError(f"{row.place}: it closes a day on which row {other.number} has a shift")
    return len(row.days) < len(other.days)


def _lies_within(row: ShiftRow, other: ShiftRow) -> bool:
    is_covered = all(any(a <= first and last <= b for a, b in other.hours) for first, last in row.hours)
    return row is not other and bool(row.hours) and row.days <= other.days and is_covered
