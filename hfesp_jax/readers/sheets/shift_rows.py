"""Which rows of shifts hold for a machine on a day, where several speak of it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...model.shifts import DAY, Hours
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


def hours_by_owner(rows: Sequence[ShiftRow]) -> dict[Owner, HoursByDay]:
    """For the plant, and each stage and machine, the hours of the days that its own rows name."""
    rivals: dict[tuple[Owner, Day], list[ShiftRow]] = defaultdict(list)
    for row in rows:
        for day in row.days:
            rivals[row.owner, day].append(row)
    found: dict[Owner, HoursByDay] = defaultdict(dict)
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
        for row in holding:
            if outer := next((other for other in holding if _lies_within(row, other)), None):
                advice = "if it is a break, put it under break from and break to"
                notes[f"{row.place}: it adds no hours to row {outer.number}; {advice}"] = None
        found[owner][day] = sorted({stretch for row in holding for stretch in row.hours})
    for text in notes:
        note(text)
    return dict(found)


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
