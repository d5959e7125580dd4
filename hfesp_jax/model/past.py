"""What the operations that have begun leave to those that are still to plan."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .metering import Load
from .numbers import Number


class LastJob(NamedTuple):
    family: str
    end: Number
    leave: Number


@dataclass(frozen=True)
class Past:
    now: Number  # nothing else begins before this
    times: Sequence[Number] = ()  # further ones, which the ticks must be able to hold
    machines: Mapping[int, LastJob] = field(default_factory=dict)  # numbered through all stages
    places: Mapping[int, Sequence[Number]] = field(default_factory=dict)  # by stage, when those in use are free
    # What it adds to each measure but the makespan and the peak power; to the cost, without a demand charge.
    # Its max_tardiness is not added: the greater one counts.
    measures: Mapping[str, Number] = field(default_factory=dict)
    weight_digits: int = 0  # the decimal places of the weights in those sums
    load: Load | None = None  # its power, with each machine's up to its last end

    def all_times(self) -> Iterator[Number]:
        yield from (self.now, *self.times)
        yield from (time for last in self.machines.values() for time in (last.end, last.leave))
        yield from (time for times in self.places.values() for time in times)
