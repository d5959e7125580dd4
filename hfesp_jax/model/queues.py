"""The operations of each machine, in the order in which it serves them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Protocol, TypeVar

from .downtime import Exact
from .instance import Instance
from .numbers import as_fraction
from .operation import Operation


class Placed(Protocol):
    @property
    def stage(self) -> str: ...
    @property
    def machine(self) -> str: ...


AnyPlaced = TypeVar("AnyPlaced", bound=Placed)


def by_machine(operations: Iterable[AnyPlaced]) -> dict[tuple[str, str], list[AnyPlaced]]:
    queues = defaultdict(list)
    for visit in operations:
        queues[visit.stage, visit.machine].append(visit)
    return queues


def in_service_order(queue: Iterable[Operation]) -> list[Operation]:
    """Among operations that take no time at one moment, a restart comes before the first."""
    return sorted(queue, key=lambda v: (as_fraction(v.setup_start), as_fraction(v.leave), not v.restart))


def switched_off(queue: Sequence[Operation]) -> list[tuple[Exact, Exact]]:
    """The gaps of a machine that end in a restart."""
    if not any(visit.restart for visit in queue):
        return []
    pairs = pairwise(in_service_order(queue))
    return [(as_fraction(before.leave), as_fraction(v.setup_start)) for before, v in pairs if v.restart]


def power_factors(instance: Instance) -> dict[str, Exact]:
    """By job, where it is not 1."""
    return {job.name: as_fraction(job.power_factor) for job in instance.jobs if job.power_factor != 1}
