"""The breach of a decoder's plan: how far it is from keeping the hard rules that a decoder cannot always keep.

It is a sum of ticks: of the time by which a latest end, a pin, a precedence or a limit on a wait is missed, of
the time for which a resource is too small, and of the energy above the power limit. The plant engine counts the
same, and searches lower it to 0 before anything else.
"""

import numpy as np

from ..instance.instance import Instance, ticks_of
from ..ticks.metering import Readings
from ..ticks.order_ticks import NOT_GIVEN
from ..ticks.ticks import Ticks
from .energy_costs import MachineSequences
from .operation_table import OperationTable


def breach_in(
    instance: Instance, table: OperationTable, service: MachineSequences, readings: Readings | None
) -> int:
    """The breach of a table that has every operation, job by job. Under a power limit it needs `readings`."""
    ticks = ticks_of(instance)
    plant, lengths = ticks.plant, service.lengths()
    breach = _missed_times(ticks, table)
    for supply in plant.supplies:
        breach += int(lengths[supply.needs[:, service.machine] > supply.capacity].sum())
    if any(resource.shifts for resource in instance.resources) and plant.shifts_until:
        # Only a job that fits no shift of its crew is put off until the shifts that are written out end.
        breach += max(int(table.times.max()) - plant.shifts_until, 0)
    if readings and plant.metering.most_energy is not None:
        excess = np.maximum(readings.energy - plant.metering.most_energy, 0)
        breach += int(excess[:-1] @ np.diff(readings.intervals))
    return breach


def _missed_times(ticks: Ticks, table: OperationTable) -> int:
    """The ticks by which latest ends, precedence, pinned starts and limits on waits are missed, in all."""
    plant, orders, (setup_start, start, end, _) = ticks.plant, ticks.plant.orders, table.times
    job, stage = np.nonzero(plant.visits)
    arrival = np.where(np.array(plant.needs_job)[stage], setup_start, start)
    goes_on = job[:-1] == job[1:]
    first_arrival, last_end = arrival[np.append(True, ~goes_on)], end[np.append(~goes_on, True)]
    later, earlier = orders.precedence.T
    pinned = orders.pinned_start[plant.visits]
    waits = arrival[1:] - end[:-1] - np.diff(ticks.clock_shift[stage])
    longest_waits = np.array([np.iinfo(np.int64).max // 2 if wait is None else wait for wait in plant.max_wait])
    misses = (
        (last_end - orders.latest_end)[orders.latest_end != NOT_GIVEN],
        last_end[earlier] - first_arrival[later],
        np.abs(start - pinned)[pinned != NOT_GIVEN],
        (waits - longest_waits[stage[:-1]])[goes_on],
    )
    return sum(sum(miss[miss > 0].tolist()) for miss in misses)
