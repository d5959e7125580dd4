"""Crews and tools that several machines share."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import NamedTuple

from ... import limits
from ...errors import InputError, quote
from ..ticks.shift_calendars import required_clock
from ..values.names import listed, plain_name, require_name
from ..values.numbers import Number, as_fraction, as_text, exact
from ..values.units import SECONDS, Units
from ..values.validation import FrozenMapping
from .shifts import Shifts, checked_shifts

Exact = Fraction | int


class Team(NamedTuple):
    """An amount of a resource that is there during these shifts."""

    amount: Number
    shifts: Shifts


@dataclass(frozen=True)
class Resource:
    """A crew or a tool, which machines name in their `setup_resources` or `work_resources`.

    Attributes:
        capacity: the most that can be in use at once.
        unavailable: `(from, to, amount)` for each time at which some of it is away.
        shifts: teams, such as `{"amount": 2, "week": {"Mon-Fri": ["06:00-14:00"]}}`, whose other keys are those
            of a machine's shifts. If there are any, only the teams that are on shift count, up to the capacity.
    """

    name: str
    capacity: Number = 1
    unavailable: Sequence[Sequence[Number]] = ()
    _: KW_ONLY
    shifts: Sequence[Team | Mapping[str, object]] = ()


def shift_teams_of(resource: Resource) -> list[Team]:
    """The teams of a checked resource, which holds its shifts in no other form."""
    return [team for team in resource.shifts if isinstance(team, Team)]


def checked_resource(resource: Resource) -> Resource:
    place = f"resource {quote(resource.name)}"
    capacity = exact(resource.capacity, f"{place}, capacity")
    absences, teams = listed(resource.unavailable, f"{place}, unavailable"), resource.shifts
    limits.require_at_most(len(absences), limits.DOWNTIMES, f"{place}, unavailable: intervals")
    return Resource(
        plain_name(resource.name),
        capacity,
        tuple(_checked_absence(absence, f"{place}, unavailable[{n}]") for n, absence in enumerate(absences)),
        shifts=tuple(
            _checked_team(team, capacity, f"{place}, shifts[{n}]")
            for n, team in enumerate(listed(teams, f"{place}, shifts"))
        ),
    )


def _checked_absence(given: object, place: str) -> tuple[Number, Number, Number]:
    if len(values := listed(given, place)) != 3:
        raise InputError(f"{place}: expected [from, to, amount], found {quote(given)}")
    first, last, amount = (exact(value, place) for value in values)
    if as_fraction(last) < as_fraction(first):
        raise InputError(f"{place}: it ends at {as_text(last)}, before it starts at {as_text(first)}")
    return first, last, amount


def _checked_team(given: object, capacity: Number, place: str) -> Team:
    """A team that states no amount is the whole capacity."""
    if isinstance(given, Team):
        return Team(exact(given.amount, f"{place}, amount"), checked_shifts(given.shifts, place) or Shifts())
    if not isinstance(given, Mapping):
        raise InputError(f"{place}: expected an amount and a week of shifts, found {quote(given)}")
    hours = {key: value for key, value in given.items() if key != "amount"}
    amount = exact(given.get("amount", capacity), f"{place}, amount")
    return Team(amount, checked_shifts(hours, place) or Shifts())


def checked_needs(given: object, resources: Sequence[Resource], place: str) -> Mapping[str, Number] | None:
    """How much a machine takes of each resource, by name. Amounts of 0 are dropped."""
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(f"{place}: expected an amount for each resource, found {quote(given)}")
    known, needs = [resource.name for resource in resources], dict[str, Number]()
    for key, amount in given.items():
        require_name(key, place)
        if (name := plain_name(key)) not in known:
            others = f"; there are {', '.join(map(quote, known[:8]))}" if known else ""
            raise InputError(f"{place}: the instance has no resource {quote(name)}{others}")
        if name in needs:
            raise InputError(f"{place}: the resource {quote(name)} appears twice")
        needs[name] = exact(amount, f"{place}, {quote(name)}")
    return FrozenMapping({name: amount for name, amount in needs.items() if amount}) or None


def availability(
    resource: Resource, units: Units | None, first: Exact, last: Exact
) -> list[tuple[Exact, Exact]]:
    """How much of the resource can be in use, as pairs of a moment and the amount from then on.

    The first moment is `first`. The shifts are written out up to `last`; from then on, all teams count as
    there.
    """
    capacity, teams = as_fraction(resource.capacity), shift_teams_of(resource)
    away, off_shift = defaultdict[Exact, Exact](int), defaultdict[Exact, Exact](int)
    for begin, end, amount in resource.unavailable:
        _add_between(away, max(as_fraction(begin), first), max(as_fraction(end), first), amount)
    for team in teams:
        clock, unit = required_clock(units, f"resource {quote(resource.name)}")
        seconds = SECONDS[unit]
        for leaves, returns in team.shifts.closed(clock, first * seconds, last * seconds):
            _add_between(off_shift, Fraction(leaves, seconds), Fraction(returns, seconds), team.amount)

    on_shift: Exact = sum(as_fraction(team.amount) for team in teams) if teams else capacity
    absent: Exact = 0
    steps: list[tuple[Exact, Exact]] = []
    for moment in sorted({first, *away, *off_shift}):
        on_shift, absent = on_shift - off_shift[moment], absent + away[moment]
        available = max(min(on_shift, capacity) - absent, 0)
        if not steps or steps[-1][1] != available:
            steps.append((moment, available))
    return steps


def _add_between(changes: dict[Exact, Exact], begin: Exact, end: Exact, amount: Number) -> None:
    changes[begin] += as_fraction(amount)
    changes[end] -= as_fraction(amount)
