"""An instance in whole numbers, which is how all arithmetic stays exact."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, quote
from .numbers import MOST_DIGITS, Number, as_text, digits_of, to_ticks
from .past import Past
from .plant import Plant, measure_digits, plant_of, rule_times
from .shift_calendars import ShiftTicks, shift_times
from .shift_horizon import Load, weeks_needed
from .shifts import Shifts
from .speeds import Modes, mode_times, modes_of
from .tariff import Tariff, span_of
from .units import Units

INELIGIBLE = -1
_ROOM = 62  # bits of an int64 that leave headroom for one addition
# A search waits for cheap hours for up to so many periods of a tariff. In a series it looks ahead so many
# prices, or so many times the length of all the work, if that is more.
_MOST_PERIODS, _PIECES_AHEAD, _LENGTHS_AHEAD = 64, 1024, 4
# Shifts are written out as far as a proof must look only for a plant that is small enough to have one.
_MOST_PROVEN_OPERATIONS, _MOST_PROVEN_WEEKS = 64, 520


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
    processing_power: np.ndarray  # [machines]; this and `times` are at the fastest speed
    idle_power: np.ndarray  # [machines]
    horizon: int  # no timetable without a standstill ends later, transport aside; nor does a search wait longer
    energy_bound: int  # nor uses more energy
    plant: Plant
    modes: Modes
    proof_horizon: int  # likewise, and no longer wait can pay

    def digits(self, measure: str) -> int:
        """The decimal places of that measure's ticks. The values of a user's own objective have none."""
        price_digits = self.plant.rates.digits if self.plant.rates else 0
        digits = measure_digits(self.time_digits, self.energy_digits, self.plant.weight_digits, price_digits)
        return digits.get(measure, 0)

    def most(self, measure: str) -> int:
        """Of the energy or the cost, within the horizon and whatever its sign."""
        return self.energy_bound * (self.plant.rates.most if self.plant.rates and measure == "cost" else 1)

    def stage_slices(self) -> list[slice]:
        return [slice(a, b) for a, b in pairwise(self.offsets)]


def bits_for(count: int) -> int:
    """The bits that number `count` things from 0."""
    return (count - 1).bit_length()


def label_bits(jobs: int, machine_counts: Sequence[int]) -> int:
    """The bits of a row and a machine, which a decoder keeps in one integer with a time."""
    return bits_for(jobs) + bits_for(max(machine_counts))


def in_ticks(
    stages: Sequence[Any],
    jobs: Sequence[Any],
    tariff: Tariff | None = None,
    past: Past | None = None,
    units: Units | None = None,
    least_decimals: int = 0,
) -> Ticks:
    """From an instance's checked stages, jobs and tariff. The `units` place its shifts."""
    try:
        return _in_ticks(stages, jobs, tariff, past, units, least_decimals)
    except OverflowError:
        if least_decimals:
            raise TooWideError(
                f"decimals: with {least_decimals}, exact results could need more than 64 bits; ask for fewer"
            ) from None
        numbers = [*_numbers(stages, jobs), *(("the plan so far", time) for time in _later_times(None, past))]
        numbers += [("tariff", value) for pair in (tariff.prices if tariff else ()) for value in pair]
        place, value = max(numbers, key=lambda entry: len(as_text(entry[1])))
        advice = "round to fewer decimal places" if digits_of(value) else "use larger units"
        raise TooWideError(
            f"{place}: with {as_text(value)}, exact results could need more than 64 bits; {advice}"
        ) from None


def _later_times(tariff: Tariff | None, past: Past | None) -> Iterator[Number]:
    yield from [span_of(tariff), *(first for first, _ in tariff.prices)] if tariff else ()
    yield from past.all_times() if past else ()


def _in_ticks(
    stages: Sequence[Any],
    jobs: Sequence[Any],
    tariff: Tariff | None,
    past: Past | None,
    units: Units | None,
    least_decimals: int,
) -> Ticks:
    machines, modes = [machine for stage in stages for machine in stage.machines], list(map(modes_of, stages))
    if sum(map(len, modes)) > len(machines):
        limits.require_at_most(sum(map(len, modes)), limits.MACHINES, "machines × speeds")
        limits.require_at_most(len(jobs) * sum(map(len, modes)), limits.TIMES, "jobs × machines × speeds")
    rows = [mode_times(stage, [job.times[n] for job in jobs]) for n, stage in enumerate(stages)]
    transport, release = [stage.transport_time for stage in stages[:-1]], [job.release_time for job in jobs]
    distinct = {time for own in rows for row in own for time in row or () if time is not None}
    distinct.update(
        transport, release, (time for _, time in rule_times(stages, jobs)), _later_times(tariff, past)
    )
    patterns = {
        m.shifts: f"stage {quote(s.name)}, machine {quote(m.name)}"
        for s in stages
        for m in s.machines
        if m.shifts
    }
    time_digits = max(least_decimals, *map(digits_of, {*distinct, *shift_times(patterns, units)}))
    powers = [speed.processing_power if speed else 0 for own in modes for _, speed in own]
    power_digits = max(
        *map(digits_of, [*powers, *(p for m in machines for p in (m.idle_power, m.setup_power or 0))]),
        *(digits_of(m.restart_energy or 0) - time_digits for m in machines),
    )
    if max(time_digits, power_digits) > MOST_DIGITS:
        raise OverflowError

    tick = {None: INELIGIBLE} | {time: to_ticks(time, time_digits) for time in distinct}
    times = [
        np.array([[tick[time] for time in row] if row else [0] * len(own) for row in given], np.int64)
        for given, own in zip(rows, modes, strict=True)
    ]
    offsets = (0, *accumulate(len(stage.machines) for stage in stages))
    by_mode = Modes(
        (0, *accumulate(map(len, modes))),
        np.array([first + machine for first, own in zip(offsets, modes, strict=False) for machine, _ in own]),
        np.hstack(times),
        np.array([to_ticks(power, power_digits) for power in powers], np.int64),
    )
    fastest = _fastest_modes(modes, offsets, by_mode.offsets)
    plant = plant_of(stages, jobs, tariff, past, tick, time_digits, power_digits)
    idle = [to_ticks(machine.idle_power, power_digits) for machine in machines]
    shift = [0, *accumulate(tick[time] for time in transport)]

    work = [sum(own.max(axis=1).tolist()) for own in times]
    setups = [plant.most_setting(stage, slice(*ends)) for stage, ends in enumerate(pairwise(offsets))]
    horizon = max(plant.last_downtime, *(tick[time] for time in (*release, *_later_times(None, past))))
    # A job that joins the line late is ahead of its stage's clock, and a set-up may start before time 0 of it.
    horizon += sum(work) + sum(setups) + shift[-1] * (bool(patterns) or not plant.is_classic)
    if patterns:
        shifts = ShiftTicks(shifts_of(stages), units, time_digits)
        loads = _loads(stages, plant, by_mode, float(shifts.per_second))
        horizon = _with_time_off_shift(horizon, plant, shifts, loads, sum(work) + sum(setups), shift[-1])
        horizon, proof_horizon = _with_waiting(plant, horizon, shifts.week)
        plant, proof_horizon = _with_shifts(plant, machines, shifts, horizon, proof_horizon, shift[-1])
    else:
        horizon, proof_horizon = _with_waiting(plant, horizon)
    processing, setting = by_mode.power.tolist(), plant.setup_power.tolist()
    busy_bound = sum(
        w * max(processing[a:b]) for w, (a, b) in zip(work, pairwise(by_mode.offsets), strict=True)
    )
    busy_bound += sum(setups) * max(setting) + int(plant.visits.sum()) * max(0, int(plant.restart_energy.max()))
    busy_bound += max(abs(plant.before.measures.get(name, 0)) for name in ("energy", "cost")) if past else 0
    energy_bound = max(busy_bound + horizon * sum(idle), *processing, *idle, *setting)
    widest = max(horizon << label_bits(len(jobs), by_mode.counts), horizon + shift[-1], energy_bound)
    if not plant.is_classic:  # see `shape_of`
        widest = max(widest, 8 * horizon << bits_for(len(jobs)), 2 * energy_bound)
    if plant.rates:
        widest = max(widest, 4 * max(energy_bound, horizon, plant.rates.span) * plant.rates.most)
    if widest.bit_length() > _ROOM:
        raise OverflowError

    return Ticks(
        offsets,
        time_digits,
        time_digits + power_digits,
        by_mode.times[:, fastest] if plant.has_speeds else by_mode.times,
        np.array([tick[time] for time in release], np.int64),
        np.array(shift, np.int64),
        by_mode.power[fastest],
        np.array(idle, np.int64),
        horizon,
        energy_bound,
        plant,
        by_mode,
        proof_horizon,
    )


def _fastest_modes(modes: list[list[Any]], offsets: Sequence[int], firsts: Sequence[int]) -> list[int]:
    """For each machine."""
    options: list[list[tuple[Any, int]]] = [[] for _ in range(offsets[-1])]
    for own, offset, first in zip(modes, offsets, firsts, strict=False):
        for number, (machine, speed) in enumerate(own, first):
            options[offset + machine] += [(speed.time_factor, number)] if speed else []
    return [min(each)[1] for each in options]


def shifts_of(stages: Sequence[Any]) -> list[Shifts | None]:
    return [machine.shifts for stage in stages for machine in stage.machines]


def _loads(stages: Sequence[Any], plant: Plant, modes: Modes, per_second: float) -> list[list[Load]]:
    """By stage and machine."""
    loads: list[list[Load]] = [[] for _ in stages]
    machines = [(index, machine) for index, stage in enumerate(stages) for machine in stage.machines]
    for number, (stage, machine) in enumerate(machines):
        slowest = modes.times[:, modes.machine == number].max(axis=1)
        before = plant.longest_setups(slice(number, number + 1))[:, 0] + plant.restart_time[number]
        needs = (slowest.astype(float) + before)[(slowest != INELIGIBLE) & plant.visits[:, stage]]
        loads[stage].append(Load(machine.shifts, machine.pauses, (needs / per_second).tolist()))
    return loads


def _with_time_off_shift(
    horizon: int, plant: Plant, shifts: ShiftTicks, loads: list[list[Load]], work: int, transport: int
) -> int:
    longest = [max(max(load.needs, default=0) for load in stage) for stage in loads]
    tied = None
    if any(wait is not None for wait in plant.max_wait):
        tied = sum(longest) + transport / float(shifts.per_second)
    elif any(places is not None for places in plant.places):
        tied = 0
    weeks = weeks_needed(loads, float(work / shifts.per_second), int(plant.visits.sum()), tied)
    # A window may be an hour shorter in the week in which the clocks change.
    return shifts.past_exceptions(horizon + (weeks + bool(shifts.clock.zone)) * shifts.week)


def _with_shifts(
    plant: Plant, machines: Sequence[Any], shifts: ShiftTicks, horizon: int, proof_horizon: int, transport: int
) -> tuple[Plant, int]:
    """The plant with its shifts among its downtime, and a `proof_horizon` that they reach."""
    until = 2 * (horizon + transport) + shifts.week
    if plant.visits.sum() <= _MOST_PROVEN_OPERATIONS:
        until = max(until, min(proof_horizon + transport, _MOST_PROVEN_WEEKS * shifts.week))
    calendars = shifts.written_out(plant.calendars, until)
    pauses = np.array([m.pauses and bool(len(each)) for m, each in zip(machines, calendars, strict=True)])
    plant = replace(plant, calendars=calendars, pauses=pauses, shifts_until=until)
    return plant, min(proof_horizon, until - transport)


def _with_waiting(plant: Plant, horizon: int, week: int = 1) -> tuple[int, int]:
    """`Ticks.horizon` and `proof_horizon`, where any operation may wait for a restart or a lower price.

    `week` is the period of the shifts, if there are any.
    """
    operations, rates = int(plant.visits.sum()), plant.rates
    horizon += operations * int(plant.restart_time.max())
    if rates is None:
        return horizon, horizon
    if rates.repeats:
        waits = max(min(operations, _MOST_PERIODS) * rates.span, week)
        return horizon + waits, horizon + operations * math.lcm(rates.span, week)
    piece = int(rates.starts.searchsorted(plant.before.now)) + _PIECES_AHEAD
    ahead = int(rates.starts[piece]) if piece < len(rates.starts) else rates.span
    return max(horizon, min(rates.span, max(ahead, _LENGTHS_AHEAD * horizon))), rates.span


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
            yield f"{place}, restart_energy", machine.restart_energy or 0
            for speed in machine.speeds:
                yield from ((f"{place}, speeds", each) for each in (speed.time_factor, speed.processing_power))
            for job in jobs:
                if job.times[index] and (time := job.times[index][number]) is not None:
                    yield f"job {quote(job.name)}, {place}, time", time
