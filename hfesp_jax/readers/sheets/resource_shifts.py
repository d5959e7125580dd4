"""Turns the rows of a resource's shifts and recurring absences into its teams."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from fractions import Fraction

from ...errors import InputError, quote
from ...model.instance.resources import Resource, Team, availability
from ...model.instance.shifts import DAY, WEEK
from ...model.values.clock import clock_of
from ...model.values.numbers import Number, as_fraction, as_text, plainest
from ...model.values.units import SECONDS, Units
from ..notes import note, quoted_names
from .shift_rows import HoursByDay, ShiftRow, hours_in, pattern_of, rows_in_force
from .stated_rules import resource_owner

_ALL_WEEK: HoursByDay = {day: [(0, DAY)] for day in range(7)}


def resource_with_teams(
    name: str, capacity: Number | None, shifts: Sequence[ShiftRow], breaks: Sequence[ShiftRow], units: Units
) -> Resource:
    """The resource with its teams, from those of the `shifts` and `breaks` that are about it.

    Without a `capacity`, it has the most that is on shift at once, or else 1.
    """
    shifts = [row for row in shifts if row.owner == resource_owner(name)]
    breaks = [row for row in breaks if row.owner == resource_owner(name)]
    labels = _team_labels(name, shifts, breaks)
    whole = _whole_amount(name, capacity, shifts)
    days_off = [row for row in shifts if not (row.hours or row.team)]
    teams = []
    for label in labels:
        its_shifts = [row for row in shifts if row.team == label or row in days_off]
        its_breaks = [row for row in breaks if row.team in (None, label)]
        teams += [
            Team(amount, pattern_of(hours, its_breaks)) for amount, hours in _teams(its_shifts, label, whole)
        ]
    if capacity is not None or not teams:
        return Resource(name, whole, shifts=teams)
    everyone = Resource(name, plainest(sum(as_fraction(team.amount) for team in teams)), shifts=teams)
    return replace(everyone, capacity=_most_at_once(everyone, shifts, units))


def _team_labels(name: str, shifts: Sequence[ShiftRow], breaks: Sequence[ShiftRow]) -> list[str | None]:
    """The teams that the shifts name, with None for those that name none. A break must be of one of these."""
    labels = list(dict.fromkeys(row.team for row in shifts if row.hours or row.team))
    for row in breaks:
        if row.team and row.team not in labels:
            known = f" among {quoted_names(filter(None, labels))}" if any(labels) else ""
            raise InputError(f"{row.place}: the shifts of {quote(name)} have no team {quote(row.team)}{known}")
    if not labels and (shifts or breaks):  # days off or breaks alone make one team of the whole resource
        return [None]
    return labels


def _whole_amount(name: str, capacity: Number | None, shifts: Sequence[ShiftRow]) -> Number:
    """What a row that states no amount stands for: the capacity, or else the largest shift, or else 1."""
    if capacity is None:
        return max((row.amount for row in shifts if row.amount is not None), key=as_fraction, default=1)
    for row in shifts:
        if row.amount is not None and as_fraction(row.amount) > as_fraction(capacity):
            note(f"{row.place}: only {as_text(capacity)} count, which is the capacity of {quote(name)}")
    return capacity


def _teams(rows: list[ShiftRow], label: str | None, whole: Number) -> Iterator[tuple[Number, HoursByDay]]:
    """Yields the size and the hours of each team that these rows state.

    Rows under one label are one team if they agree on its size. Otherwise each row is a team, so that rows add
    up where they overlap.
    """
    in_force = {day: day_rows for (_, day), day_rows in rows_in_force(rows, hours_add_up=True).items()}
    closed: HoursByDay = {day: [] for day in (*range(7), *in_force)}
    amounts = {row.amount for row in rows if row.hours or row.amount is not None}
    is_one_team = label is not None and len(amounts) <= 1
    has_week = any(row.hours for day in range(7) for row in in_force.get(day, ()))
    # As for a machine, rows that only close days or only name dates leave the other days as they are.
    usual = closed if has_week else _ALL_WEEK | {day: [] for day in in_force}
    if is_one_team:
        hours = {day: hours_in(day_rows) for day, day_rows in in_force.items()}
        amount = next(iter(amounts), None)
        yield whole if amount is None else amount, usual | hours
        return
    if not has_week:
        if dated := next((row for row in rows if row.hours), None):
            note(f"{dated.place}: no row names a weekday, so on all other dates the whole resource is there")
        yield whole, usual
    for row in (row for row in rows if row.hours):
        day_hours = {day: list(row.hours) for day in row.days if row in in_force[day]}
        # A date needs closing only for a team that would work on its weekday.
        others = {
            day: hours for day, hours in closed.items() if isinstance(day, int) or day.weekday() in day_hours
        }
        yield whole if row.amount is None else row.amount, others | day_hours


def _most_at_once(resource: Resource, rows: Sequence[ShiftRow], units: Units) -> Number:
    """The greatest amount that is on shift at once, around each date that a row names and in a usual week."""
    clock = clock_of(units)
    assert clock and units.time  # shifts are refused without them
    today, unit = clock.local_start.date(), SECONDS[units.time]
    dates = [(day - today).days * DAY for row in rows for day in row.days if isinstance(day, date)]
    # The week after the last date is a usual one.
    usual_week = max([0, *dates]) + 2 * DAY
    spans = [(midnight - DAY, midnight + 2 * DAY) for midnight in dates] + [(usual_week, usual_week + WEEK)]
    amounts = []
    for first, last in spans:
        steps = availability(resource, units, Fraction(first, unit), Fraction(last, unit))
        amounts += [amount for moment, amount in steps if moment * unit < last]
    return plainest(max(amounts))
