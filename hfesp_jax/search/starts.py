"""Users' starting solutions."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..errors import InputError, quote
from ..evaluation.timetables import checked_genes
from ..model.check import check
from ..model.instance import Instance
from ..model.result import Result
from ..model.schedule import Schedule, chromosome_of


def read_starts(instance: Instance, start: Any) -> tuple[list[np.ndarray], list[Schedule]]:
    """The genes of all, and those that came as timetables: a decoder may not reach these again."""
    genes, schedules = [], []
    for index, item in enumerate(_items(start)):
        if isinstance(item, Schedule):
            own = Schedule(instance, item.makespan, item.energy, item.operations)
            if faults := check(own):
                raise InputError(f"start[{index}] is no timetable of this instance: {faults[0]}")
            schedules.append(own)
            item = chromosome_of(own)
        if not isinstance(item, tuple | list) or len(item) != 2:
            raise InputError(f"start[{index}]: expected a Schedule or (order, machines), found {quote(item)}")
        try:
            genes.append(checked_genes(instance, *item))
        except InputError as error:
            raise InputError(f"start[{index}], {error}") from None
    return genes, schedules


def _items(start: Any) -> Iterable[Any]:
    if isinstance(start, Result):
        return start.schedules
    if isinstance(start, Schedule):
        return [start]
    if isinstance(start, tuple) and len(start) == 2 and hasattr(start[0], "ndim"):
        order, machines = start
        if order.ndim != 2:
            return [start]
        if len(order) != len(machines):
            raise InputError(f"start: {len(order)} orders, but {len(machines)} machine matrices")
        return zip(order, machines, strict=True)
    if not isinstance(start, Iterable):
        raise InputError(f"start: expected a Result, Schedules or (order, machines), found {quote(start)}")
    return start
