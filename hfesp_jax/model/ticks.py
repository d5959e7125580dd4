"""An instance in whole numbers, which is how all arithmetic stays exact."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, quote
from .numbers import MOST_DIGITS, Number, as_text, digits_of, to_ticks

if TYPE_CHECKING:
    from .instance import Instance

INELIGIBLE = -1
_ROOM = 62  # bits of an int64 that leave headroom for one addition


@dataclass(frozen=True, eq=False)
class Ticks:
    """Machines are numbered through all stages: stage s has `offsets[s]` up to `offsets[s + 1]`."""

    offsets: tuple[int, ...]
    time_digits: int
    energy_digits: int
    times: np.ndarray  # [jobs, machines], INELIGIBLE where the machine cannot do the job
    release: np.ndarray  # [jobs]
    clock_shift: np.ndarray  # [stages], the transport time on the way to each stage
    processing_power: np.ndarray  # [machines]
    idle_power: np.ndarray  # [machines]
    horizon: int  # no timetable without a standstill ends later, transport aside
    energy_bound: int  # nor uses more energy

    def stage_slices(self) -> list[slice]:
        return [slice(a, b) for a, b in pairwise(self.offsets)]


def bits_for(count: int) -> int:
    """The bits that number `count` things from 0."""
    return (count - 1).bit_length()


def ticks_of(instance: "Instance") -> Ticks:
    machines = [machine for stage in instance.stages for machine in stage.machines]
    transport = [stage.transport_time for stage in instance.stages[:-1]]
    release = [job.release_time for job in instance.jobs]
    distinct = {time for job in instance.jobs for row in job.times for time in row if time is not None}
    distinct.update(transport, release)
    time_digits = max(map(digits_of, distinct))
    power_digits = max(digits_of(p) for m in machines for p in (m.processing_power, m.idle_power))

    tick = {None: INELIGIBLE} | {time: to_ticks(time, time_digits) for time in distinct}
    times = [[[tick[time] for time in row] for row in job.times] for job in instance.jobs]
    processing = [to_ticks(machine.processing_power, power_digits) for machine in machines]
    idle = [to_ticks(machine.idle_power, power_digits) for machine in machines]
    shift = [0, *accumulate(tick[time] for time in transport)]
    offsets = (0, *accumulate(instance.machine_counts))

    work = [sum(max(job[stage]) for job in times) for stage in range(len(instance.stages))]
    horizon = max(tick[time] for time in release) + sum(work)
    busy_bound = sum(w * max(processing[a:b]) for w, (a, b) in zip(work, pairwise(offsets), strict=True))
    energy_bound = max(busy_bound + horizon * sum(idle), *processing, *idle)
    # The decoder keeps a time, a row and a machine in one integer.
    label_bits = bits_for(len(times)) + bits_for(max(instance.machine_counts))
    widest = max(horizon << label_bits, horizon + shift[-1], energy_bound)
    if widest.bit_length() > _ROOM or max(time_digits, power_digits) > MOST_DIGITS:
        raise InputError(_why_too_wide(instance))

    return Ticks(
        offsets,
        time_digits,
        time_digits + power_digits,
        np.array([[time for row in job for time in row] for job in times], np.int64),
        np.array([tick[time] for time in release], np.int64),
        np.array(shift, np.int64),
        np.array(processing, np.int64),
        np.array(idle, np.int64),
        horizon,
        energy_bound,
    )


def _why_too_wide(instance: "Instance") -> str:
    place, value = max(_numbers(instance), key=lambda entry: len(as_text(entry[1])))
    advice = "round to fewer decimal places" if digits_of(value) else "use larger units"
    return f"{place}: with {as_text(value)}, exact results could need more than 64 bits; {advice}"


def _numbers(instance: "Instance") -> Iterator[tuple[str, Number]]:
    for job in instance.jobs:
        yield f"job {quote(job.name)}, release_time", job.release_time
    for index, stage in enumerate(instance.stages):
        yield f"stage {quote(stage.name)}, transport_time", stage.transport_time
        for number, machine in enumerate(stage.machines):
            place = f"stage {quote(stage.name)}, machine {quote(machine.name)}"
            yield f"{place}, processing_power", machine.processing_power
            yield f"{place}, idle_power", machine.idle_power
            for job in instance.jobs:
                if (time := job.times[index][number]) is not None:
                    yield f"job {quote(job.name)}, {place}, time", time
