"""Crews and tools in ticks: what each machine takes of them, and how much is there at each time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, quote
from ..instance.parts import Machine
from ..instance.resources import Resource, availability, shift_teams_of
from ..values.numbers import Number, as_fraction, bits_for, digits_of, to_ticks
from ..values.units import Units

SETUP, WORK = PHASES = range(2)  # the two phases of an operation
PLENTY = 2**30  # more ticks than any resource has
# A decoder remembers a resource's latest changes of use: so many for each machine that takes it, within a
# range. It begins nothing before the earliest of them, which keeps its time linear in the number of jobs.
_CHANGES_FOR_A_MACHINE, _FEWEST_CHANGES, _MOST_CHANGES = 4, 32, 256


class Supply(NamedTuple):
    """One resource. Its amounts are whole numbers of a decimal place of its own, which `digits` gives."""

    name: str
    digits: int
    needs: np.ndarray  # [phases, machines], what each machine holds during set-ups and during processing
    starts: np.ndarray  # the times at which the amount changes; the first is 0
    available: np.ndarray  # how much can be in use from each of those times on

    @property
    def capacity(self) -> int:
        """The most that is ever there."""
        return int(self.available.max())

    @property
    def remembered_changes(self) -> int:
        """How many of its latest changes of use a decoder remembers, which is a power of two."""
        wanted = _CHANGES_FOR_A_MACHINE * int(self.needs.any(axis=0).sum())
        return min(max(1 << bits_for(wanted), _FEWEST_CHANGES), _MOST_CHANGES)

    def numbers(self) -> Iterator[ArrayLike]:
        """The numbers of this resource, for a checkpoint's digest."""
        yield from (self.needs, self.starts, self.available)


def resources_in_use(resources: Sequence[Resource], machines: Sequence[Machine]) -> list[Resource]:
    named = {name for machine in machines for needs in _needs_of(machine) for name in needs}
    return [resource for resource in resources if resource.name in named]


def absence_times(resources: Sequence[Resource]) -> Iterator[tuple[str, Number]]:
    """The times at which resources go away or come back, each with its place for an error."""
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
    """The resource in ticks, with its shifts written out up to the tick `shifts_until`."""
    needs = [[_needs_of(machine)[phase].get(resource.name, 0) for machine in machines] for phase in PHASES]
    amounts = [
        resource.capacity,
        *needs[SETUP],
        *needs[WORK],
        *(team.amount for team in shift_teams_of(resource)),
    ]
    digits = max(map(digits_of, [*amounts, *(amount for _, _, amount in resource.unavailable)]))
    if max(map(as_fraction, amounts)) * 10**digits >= PLENTY:
        raise InputError(f"resource {quote(resource.name)}: its amounts have too many digits; round them")
    steps = availability(resource, units, 0, Fraction(shifts_until, 10**time_digits))
    return Supply(
        resource.name,
        digits,
        np.array([[to_ticks(amount, digits) for amount in of_phase] for of_phase in needs], np.int64),
        np.array([math.ceil(moment * 10**time_digits) for moment, _ in steps], np.int64),
        np.array([int(amount * 10**digits) for _, amount in steps], np.int64),
    )


def _needs_of(machine: Machine) -> tuple[Mapping[str, Number], Mapping[str, Number]]:
    """What the machine holds during set-ups, and what during processing."""
    return machine.setup_resources or {}, machine.work_resources or {}
