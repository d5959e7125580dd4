"""The operations of each machine, in the order in which it serves them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

from ..instance.downtime import Exact
from ..instance.instance import Instance
from ..values.numbers import as_fraction
from .operation import Operation


def by_machine(operations: Iterable[Operation]) -> dict[tuple[str, str], list[Operation]]:
    """The operations by the names of their stage and machine. A machine that has none gives an empty list."""
    queues = defaultdict(list)
    for visit in operations:
        queues[visit.stage, visit.machine].append(visit)
    return queues


def in_service_order(queue: Iterable[Operation]) -> list[Operation]:
    """One machine's operations by time. Of those that take no time at one moment, a restart comes first."""
    return sorted(
        queue, key=lambda visit: (as_fraction(visit.setup_start), as_fraction(visit.leave), not visit.restart)
    )


def switched_off(queue: Sequence[Operation]) -> list[tuple[Exact, Exact]]:
    """The gaps in which a machine is off, each from a job's leaving to the set-up that has the restart."""
    if not any(visit.restart for visit in queue):
        return []
    pairs = pairwise(in_service_order(queue))
    return [
        (as_fraction(before.leave), as_fraction(after.setup_start)) for before, after in pairs if after.restart
    ]


def power_factors(instance: Instance) -> dict[str, Exact]:
    """The power factors that are not 1, by the job's name."""
    return {job.name: as_fraction(job.power_factor) for job in instance.jobs if job.power_factor != 1}
