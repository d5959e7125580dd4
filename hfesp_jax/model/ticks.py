"""An instance in whole numbers, which is how all arithmetic stays exact."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ..errors import InputError, quote
from .numbers import MOST_DIGITS, Number, as_text, digits_of, to_ticks
from .plant import Plant, plant_of, rule_times

INELIGIBLE = -1
_ROOM = 62  # bits of an int64 that leave headroom for one addition


class TooWideError(InputError):
    """Exact results could need more than 64 bits."""


@dataclass(frozen=True, eq=False)
class Ticks:
    """Machines are numbered through all stages: stage s has `offsets[s]` up to `offsets[s + 1]`."""

    offsets: tuple[int, ...]
    time_digits: int
    energy_digits: int
    times: np.ndarray  # [jobs, machines], INELIGIBLE where the machine cannot do the job; 0 if skipped
    release: np.ndarray  # [jobs]
    clock_shift: np.ndarray  # [stages], the transport time on the way to each stage
    processing_power: np.ndarray  # [machines]
    idle_power: np.ndarray  # [machines]
    horizon: int  # no timetable without a standstill ends later, transport aside
    energy_bound: int  # nor uses more energy
    plant: Plant

    def digits(self, measure: str) -> int:
        """The decimal places of that measure's ticks."""
        weighted = self.time_digits + self.plant.weight_digits
        return {"makespan": self.time_digits, "energy": self.energy_digits}.get(measure, weighted)

    def stage_slices(self) -> list[slice]:
        return [slice(a, b) for a, b in pairwise(self.offsets)]


def bits_for(count: int) -> int:
    """The bits that number `count` things from 0."""
    return (count - 1).bit_length()


def label_bits(jobs: int, machine_counts: Sequence[int]) -> int:
    """The bits of a row and a machine, which a decoder keeps in one integer with a time."""
    return bits_for(jobs) + bits_for(max(machine_counts))


def in_ticks(stages: Sequence[Any], jobs: Sequence[Any]) -> Ticks:
    """From an instance's checked stages and jobs."""
    counts = [len(stage.machines) for stage in stages]
    machines = [machine for stage in stages for machine in stage.machines]
    transport = [stage.transport_time for stage in stages[:-1]]
    release = [job.release_time for job in jobs]
    distinct = {time for job in jobs for row in job.times for time in row or () if time is not None}
    distinct.update(transport, release, (time for _, time in rule_times(stages, jobs)))
    time_digits = max(map(digits_of, distinct))
    power_digits = max(
        digits_of(p) for m in machines for p in (m.processing_power, m.idle_power, m.setup_power or 0)
    )

    tick = {None: INELIGIBLE} | {time: to_ticks(time, time_digits) for time in distinct}
    times = [
        [
            [tick[time] for time in row] if row else [0] * count
            for row, count in zip(job.times, counts, strict=True)
        ]
        for job in jobs
    ]
    setting = [
        to_ticks(m.idle_power if m.setup_power is None else m.setup_power, power_digits) for m in machines
    ]
    processing = [to_ticks(machine.processing_power, power_digits) for machine in machines]
    idle = [to_ticks(machine.idle_power, power_digits) for machine in machines]
    shift = [0, *accumulate(tick[time] for time in transport)]
    offsets = (0, *accumulate(counts))

    try:
        plant = plant_of(stages, jobs, tick, setting)
    except OverflowError:
        raise TooWideError(_why_too_wide(stages, jobs)) from None

    work = [sum(max(job[stage]) for job in times) for stage in range(len(stages))]
    setups = [plant.most_setting(stage, slice(*ends)) for stage, ends in enumerate(pairwise(offsets))]
    horizon = max(plant.last_downtime, *(tick[time] for time in release)) + sum(work) + sum(setups)
    # A job that joins the line late is ahead of its stage's clock, and a set-up may start before time 0 of it.
    horizon += shift[-1] * (not plant.is_classic)
    busy_bound = sum(w * max(processing[a:b]) for w, (a, b) in zip(work, pairwise(offsets), strict=True))
    busy_bound += sum(setups) * max(setting)
    energy_bound = max(busy_bound + horizon * sum(idle), *processing, *idle, *setting)
    widest = max(horizon << label_bits(len(jobs), counts), horizon + shift[-1], energy_bound)
    if not plant.is_classic:  # see `shape_of`
        widest = max(widest, 8 * horizon << bits_for(len(jobs)), 2 * energy_bound)
    if widest.bit_length() > _ROOM or max(time_digits, power_digits) > MOST_DIGITS:
        raise TooWideError(_why_too_wide(stages, jobs))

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
        plant,
    )


def _why_too_wide(stages: Sequence[Any], jobs: Sequence[Any]) -> str:
    place, value = max(_numbers(stages, jobs), key=lambda entry: len(as_text(entry[1])))
    advice = "round to fewer decimal places" if digits_of(value) else "use larger units"
    return f"{place}: with {as_text(value)}, exact results could need more than 64 bits; {advice}"


def _numbers(stages: Sequence[Any], jobs: Sequence[Any]) -> Iterator[tuple[str, Number]]:
    for job in jobs:
        yield f"job {quote(job.name)}, release_time", job.release_time
        yield f"job {quote(job.name)}, weight", job.weight
    yield from rule_times(stages, jobs)
    for index, stage in enumerate(stages):
        yield f"stage {quote(stage.name)}, transport_time", stage.transport_time
        for number, machine in enumerate(stage.machines):
            place = f"stage {quote(stage.name)}, machine {quote(machine.name)}"
            yield f"{place}, processing_power", machine.processing_power
            yield f"{place}, idle_power", machine.idle_power
            yield f"{place}, setup_power", machine.setup_power or 0
            for job in jobs:
                if job.times[index] and (time := job.times[index][number]) is not None:
                    yield f"job {quote(job.name)}, {place}, time", time
