"""Operations that are running when a breakdown cuts into them."""

from dataclasses import replace
from typing import NamedTuple

from ..instance.downtime import Downtime, Exact
from ..instance.instance import Machine
from ..timetable.operation import Operation
from ..values.numbers import as_fraction, plainest
from ..values.units import Units


class Interruption(NamedTuple):
    begins: Exact  # when the machine stops
    lost_time: Exact  # the working time that the operation's row counts on, and no longer has


def interruption_of(
    operation: Operation,
    machine: Machine,
    units: Units | None,
    processing_time: Exact | None,
    planned_work: Exact | None,
) -> Interruption | None:
    """The breakdown that the operation's row does not allow for, if there is one.

    `planned_work` is the row's working time under the calendar that it was planned with. A timetable alone
    does not tell it. The row is then taken to be cut if it ends while the machine is down, or if it is too
    short for its `processing_time` by at least one interval of downtime.
    """
    start, end = as_fraction(operation.start), as_fraction(operation.end)
    downtime = Downtime(machine, units)
    work = downtime.working(start, end)
    stated = [(first, last) for first, last in downtime.stated if first < end and start < last]
    if planned_work is not None:
        if planned_work <= work:
            return None
        first_stop = (stated or downtime.between(start, end))[0][0]
        return Interruption(max(first_stop, start), planned_work - work)
    if not stated:
        return None
    shifts = Downtime(replace(machine, downtime=()), units)
    overlaps = [shifts.working(max(first, start), min(last, end)) for first, last in stated]
    shortfall = 0 if processing_time is None else processing_time - work
    if end <= stated[-1][1] and overlaps[-1]:
        return Interruption(max(stated[-1][0], start), max(overlaps[-1], shortfall))
    if any(0 < overlap <= shortfall for overlap in overlaps):
        return Interruption(max(stated[0][0], start), shortfall)
    return None


def resumed(
    operation: Operation, interruption: Interruption, machine: Machine, units: Units | None
) -> Operation:
    """The operation with the end that it has if it goes on as soon as the machine is up again."""
    end = plainest(Downtime(machine, units).after(as_fraction(operation.end), interruption.lost_time))
    return operation._replace(end=end, leave=end)


def abandoned(operation: Operation, interruption: Interruption, now: Exact, name: str) -> Operation:
    """The work that was done in vain, as an operation of the job with that `name`."""
    end = plainest(min(interruption.begins, now))
    return operation._replace(job=name, end=end, leave=end)
