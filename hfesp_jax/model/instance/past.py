"""What the operations that have begun leave to those that are still to plan."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..ticks.metering import Load
from ..values.numbers import Number


class LastJob(NamedTuple):
    """The last operation that a machine has begun."""

    family: str
    end: Number
    leave: Number


@dataclass(frozen=True)
class Past:
    """The state of machines and buffers at `now`, and the measures so far, in the instance's own numbers."""

    now: Number  # nothing else begins before this
    times: Sequence[Number] = ()  # the past's other times, which the ticks must be able to hold
    machines: Mapping[int, LastJob] = field(default_factory=dict)  # numbered through all stages
    # By stage, when each buffer slot that is in use becomes free.
    slots_free_at: Mapping[int, Sequence[Number]] = field(default_factory=dict)
    # What the past adds to each measure but the makespan and the peak power. Its cost has no demand charge.
    # Its max_tardiness is not added to that of the rest: the greater of the two counts.
    measures: Mapping[str, Number] = field(default_factory=dict)
    weight_digits: int = 0  # the decimal places of the weights in those sums
    load: Load | None = None  # the past's power over time, with each machine on until its last end

    def all_times(self) -> Iterator[Number]:
        yield from (self.now, *self.times)
        yield from (time for last in self.machines.values() for time in (last.end, last.leave))
        yield from (time for times in self.slots_free_at.values() for time in times)
