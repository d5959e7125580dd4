"""Crews and tools in ticks: what each machine takes of them, and how much is there at each time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, quote
from .numbers import Number, as_fraction, bits_for, digits_of, to_ticks
from .parts import Machine
from .resources import Resource, availability, teams_of
from .units import Units

SETUP, WORK = PHASES = range(2)  # of an operation
PLENTY = 2**30  # more ticks than any resource has
# A decoder remembers a resource's latest changes of use: so many for each machine that takes it, within a
# range. It begins nothing before the earliest of them, which keeps its time linear in the number of jobs.
_CHANGES_FOR_A_MACHINE, _FEWEST_CHANGES, _MOST_CHANGES = 4, 32, 256


class Supply(NamedTuple):
    """One resource. Amounts are ticks of its own `digits`."""

    name: str
    digits: int
    needs: np.ndarray  # [phases, machines]
    starts: np.ndarray  # from each of these times on, the first of which is 0, ...
    available: np.ndarray  # ... so much can be in use

    @property
    def capacity(self) -> int:
        """The most that is ever there."""
        return int(self.available.max())

    @property
    def remembered_changes(self) -> int:
        wanted = _CHANGES_FOR_A_MACHINE * int(self.needs.any(axis=0).sum())
        return min(max(1 << bits_for(wanted), _FEWEST_CHANGES), _MOST_CHANGES)

    def numbers(self) -> Iterator[ArrayLike]:
        """For a digest."""
        yield from (self.needs, self.starts, self.available)


def resources_in_use(resources: Sequence[Resource], machines: Sequence[Machine]) -> list[Resource]:
    named = {name for each in machines for needs in _needs_of(each) for name in needs}
    return [resource for resource in resources if resource.name in named]


def absence_times(resources: Sequence[Resource]) -> Iterator[tuple[str, Number]]:
    """Each with its place."""
    for resource in resources:
        place = f"resource {quote(resource.name)}, unavailable"
        yield from ((place, time) for absence in resource.unavailable for time in absence[:2])


def supply_of(
    resource: Resource,
    machines: Sequence[Machine],
    units: Units | None,
    time_digits: int,
    shifts_until: int,
) -> Supply:
    """With its shifts written out up to that tick."""
    needs = [[_needs_of(each)[phase].get(resource.name, 0) for each in machines] for phase in PHASES]
    amounts = [resource.capacity, *needs[SETUP], *needs[WORK], *(team.amount for team in teams_of(resource))]
    digits = max(map(digits_of, [*amounts, *(amount for _, _, amount in resource.unavailable)]))
    if max(map(as_fraction, amounts)) * 10**digits >= PLENTY:
        raise InputError(f"resource {quote(resource.name)}: its amounts have too many digits; round them")
    steps = availability(resource, units, 0, Fraction(shifts_until, 10**time_digits))
    return Supply(
        resource.name,
        digits,
        np.array([[to_ticks(amount, digits) for amount in own] for own in needs], np.int64),
        np.array([math.ceil(moment * 10**time_digits) for moment, _ in steps], np.int64),
        np.array([int(amount * 10**digits) for _, amount in steps], np.int64),
    )


def _needs_of(machine: Machine) -> tuple[Mapping[str, Number], Mapping[str, Number]]:
    """In the order of `PHASES`."""
    return machine.setup_resources or {}, machine.work_resources or {}
