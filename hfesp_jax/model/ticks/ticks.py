"""An instance in whole numbers, which is how all arithmetic stays exact.

A *tick* is one unit of the finest decimal place that the instance uses. There is one for times and one for
powers, and a tick of energy is their product. An instance whose results could need more than 64 bits is
refused.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Protocol

import numpy as np

from ... import limits
from ...errors import InputError, quote
from ..instance.grid import Grid, metering_interval
from ..instance.order_rules import allowed_times
from ..instance.parts import Job, Machine, Speed, Stage, time_on
from ..instance.past import Past
from ..instance.resources import Resource, shift_teams_of
from ..instance.shifts import Shifts
from ..instance.speeds import INELIGIBLE as INELIGIBLE
from ..instance.speeds import Modes, mode_times, modes_of, power_at
from ..instance.tariff import Tariff, span_of
from ..values.numbers import (
    MOST_DIGITS,
    Number,
    as_fraction,
    as_text,
    digits_of,
    from_ticks,
    reported,
    to_ticks,
)
from ..values.numbers import bits_for as bits_for
from ..values.units import Units
from .horizons import (
    forced_waiting,
    machine_workloads,
    shifts_of,
    with_shifts_written_out,
    with_time_off_shift,
    with_waiting,
)
from .metering import grid_times, metering_of
from .order_ticks import factor_digits, order_times
from .plant import NO_RESTART, Plant, measure_digits, plant_of, rule_times
from .resource_ticks import absence_times, resources_in_use, supply_of
from .shift_calendars import ShiftTicks, shift_times
from .tariff_ticks import Rates

_USABLE_BITS = 62  # bits of an int64 that leave space for one addition
_FREE_ENERGY = Tariff([(0, 0)], period=1)  # stands in where a demand charge is the only cost


class StatedInstance(Protocol):
    """What is read here of an `Instance`. That class holds its `Ticks`, so its file imports this one."""

    @property
    def stages(self) -> Sequence[Stage]: ...
    @property
    def jobs(self) -> Sequence[Job]: ...
    @property
    def units(self) -> Units | None: ...
    @property
    def tariff(self) -> Tariff | None: ...
    @property
    def resources(self) -> Sequence[Resource]: ...
    @property
    def grid(self) -> Grid | None: ...
    @property
    def _counts_peak(self) -> bool: ...


class TooWideError(InputError):
    """Exact results could need more than 64 bits."""


@dataclass(frozen=True, eq=False)
class Ticks:
    """An instance's numbers as integer arrays.

    Machines are numbered through all stages: those of stage s are `offsets[s]` up to `offsets[s + 1]`.
    """

    offsets: tuple[int, ...]
    time_digits: int
    energy_digits: int
    times: np.ndarray  # [jobs, machines], INELIGIBLE where the machine cannot do the job; 0 if skipped
    release: np.ndarray  # [jobs]
    clock_shift: np.ndarray  # [stages], the transport time on the way to each stage
    processing_power: np.ndarray  # [machines]; this and `times` are at the fastest speed
    idle_power: np.ndarray  # [machines]
    # No plan without a standstill ends later than this, transport aside, and no search waits for longer.
    horizon: int
    energy_bound: int  # no plan within the horizon uses more energy
    plant: Plant  # the rules beyond the paper's shop
    modes: Modes
    proof_horizon: int  # a horizon beyond which no wait for a lower price can pay, as a proof needs
    busy_horizon: int  # the horizon of the plans in which nothing waits on purpose

    def digits(self, measure: str) -> int:
        """The decimal places of that measure's ticks. The values of a user's own objective have none."""
        price_digits = self.plant.rates.digits if self.plant.rates else 0
        digits = measure_digits(self.time_digits, self.energy_digits, self.plant.weight_digits, price_digits)
        return digits.get(measure, 0)

    def scale(self, measure: str) -> int:
        """The ticks in one of that measure's units. Those of the peak power are of an interval's energy."""
        divisors = {
            "peak_power": self.plant.metering.interval.numerator,
            "cost": self.plant.rates.divisor if self.plant.rates else 1,
        }
        return int(10 ** self.digits(measure) * divisors.get(measure, 1))

    def value(self, measure: str, count: int) -> Number:
        """The value of `count` ticks of a measure, as a result states it."""
        digits, scale = self.digits(measure), self.scale(measure)
        return from_ticks(count, digits) if scale == 10**digits else reported(Fraction(count, scale))

    def count(self, measure: str, value: Number) -> int:
        """The number of ticks in that value of a measure. This is the inverse of `value`."""
        return round(as_fraction(value) * self.scale(measure))

    def work_power(self, jobs: np.ndarray | int, modes: np.ndarray | int) -> np.ndarray:
        """What these jobs draw while they are processed in these modes."""
        orders = self.plant.orders
        power: np.ndarray = self.modes.power[modes] // 10**orders.factor_digits * orders.power_factor[jobs]
        return power

    def work_power_table(self) -> np.ndarray:
        """The processing power of every job in every mode, `[jobs, modes]`."""
        return self.work_power(np.arange(len(self.times))[:, None], np.arange(len(self.modes.power)))

    def most_work_power(self) -> np.ndarray:
        """For each mode, what the job with the highest power factor would draw in it."""
        return self.work_power(int(self.plant.orders.power_factor.argmax()), np.arange(len(self.modes.power)))

    def most(self, measure: str) -> int:
        """A bound on the absolute value of the energy or the cost of any plan within the horizon."""
        return self.energy_bound * (self.plant.rates.most if self.plant.rates and measure == "cost" else 1)

    def stage_slices(self) -> list[slice]:
        """For each stage, the slice of the machines that belong to it."""
        return [slice(a, b) for a, b in pairwise(self.offsets)]


def label_bits(jobs: int, machine_counts: Sequence[int]) -> int:
    """The bits of a position and a machine, which a decoder packs into one integer with a time."""
    return bits_for(jobs) + bits_for(max(machine_counts))


def in_ticks(instance: StatedInstance, past: Past | None = None, least_decimals: int = 0) -> Ticks:
    """The ticks of an instance whose parts have been checked, with at least `least_decimals` for its times.

    If the numbers are too wide, the error names the one with the most digits.
    """
    try:
        return _in_ticks(instance, past, least_decimals)
    except OverflowError:
        if least_decimals:
            raise TooWideError(
                f"decimals: with {least_decimals}, exact results could need more than 64 bits; ask for fewer"
            ) from None
        numbers = [*_numbers(instance), *(("the plan so far", time) for time in _later_times(None, past))]
        place, value = max(numbers, key=lambda entry: len(as_text(entry[1])))
        advice = "round to fewer decimal places" if digits_of(value) else "use larger units"
        raise TooWideError(
            f"{place}: with {as_text(value)}, exact results could need more than 64 bits; {advice}"
        ) from None


def _stated_times(instance: StatedInstance) -> Iterator[tuple[str, Number]]:
    """The times that the rules beyond the paper's shop state, each with its place for an error."""
    yield from rule_times(instance.stages, instance.jobs)
    yield from order_times(instance.stages, instance.jobs)
    yield from absence_times(instance.resources)
    yield from grid_times(instance.grid, instance.units, instance._counts_peak)


def _later_times(tariff: Tariff | None, past: Past | None) -> Iterator[Number]:
    """The times that a tariff and a past state."""
    yield from [span_of(tariff), *(first for first, _ in tariff.prices)] if tariff else ()
    yield from past.all_times() if past else ()


def _in_ticks(instance: StatedInstance, past: Past | None, least_decimals: int) -> Ticks:
    """Does the work of `in_ticks`, and raises an OverflowError where 64 bits might not do."""
    stages, jobs, units, grid = instance.stages, instance.jobs, instance.units, instance.grid
    demand_charge = as_fraction(grid.demand_charge) if grid else 0
    tariff = instance.tariff or (_FREE_ENERGY if demand_charge else None)
    machines, modes = [machine for stage in stages for machine in stage.machines], list(map(modes_of, stages))
    if (mode_count := sum(map(len, modes))) > len(machines):
        limits.require_at_most(mode_count, limits.MACHINES, "machines × speeds")
        limits.require_at_most(len(jobs) * mode_count, limits.TIMES, "jobs × machines × speeds")

    # The ticks are the finest decimals that any time or power needs.
    rows = [mode_times(stage, [allowed_times(job, n, stage) for job in jobs]) for n, stage in enumerate(stages)]
    transport, release = [stage.transport_time for stage in stages[:-1]], [job.release_time for job in jobs]
    distinct = {time for of_stage in rows for row in of_stage for time in row or () if time is not None}
    distinct.update(
        transport, release, (time for _, time in _stated_times(instance)), _later_times(tariff, past)
    )
    resources = resources_in_use(instance.resources, machines)
    patterns = _shift_patterns(stages, resources)
    time_digits = max(least_decimals, *map(digits_of, {*distinct, *shift_times(patterns, units)}))
    powers = [
        power_at(stage.machines[machine], speed) if speed else 0
        for stage, of_stage in zip(stages, modes, strict=True)
        for machine, speed in of_stage
    ]
    power_digits = _power_digits(machines, powers, jobs, past, time_digits)
    if max(time_digits, power_digits) > MOST_DIGITS:
        raise OverflowError

    # The tables in those ticks.
    tick = {time: to_ticks(time, time_digits) for time in distinct}
    tick_or_ineligible: dict[Number | None, int] = {None: INELIGIBLE} | tick
    times = [
        np.array(
            [[tick_or_ineligible[time] for time in row] if row else [0] * len(of_stage) for row in given],
            np.int64,
        )
        for given, of_stage in zip(rows, modes, strict=True)
    ]
    offsets = (0, *accumulate(len(stage.machines) for stage in stages))
    machine_of_mode = [
        first + machine for first, of_stage in zip(offsets, modes, strict=False) for machine, _ in of_stage
    ]
    by_mode = Modes(
        (0, *accumulate(map(len, modes))),
        np.array(machine_of_mode),
        np.hstack(times),
        np.array([to_ticks(power, power_digits) for power in powers], np.int64),
    )
    fastest = _fastest_modes(modes, offsets, by_mode.offsets)
    rates = Rates(tariff, tick, demand_charge / metering_interval(grid, units)) if tariff else None
    metering = metering_of(grid, units, time_digits, power_digits)
    plant = plant_of(stages, jobs, rates, metering, past, tick, time_digits, power_digits)
    supplies = tuple(supply_of(resource, machines, units, time_digits, 0) for resource in resources)
    plant = replace(plant, supplies=supplies, counts_peak=instance._counts_peak)
    idle = [to_ticks(machine.idle_power, power_digits) for machine in machines]
    shift = [0, *accumulate(tick[time] for time in transport)]

    # The horizons. At worst, all the work of each stage at its slowest, and its set-ups, are done in a row.
    work = [sum(stage_times.max(axis=1).tolist()) for stage_times in times]
    setups = [plant.most_setting(stage, slice(*ends)) for stage, ends in enumerate(pairwise(offsets))]
    all_transport = shift[-1]
    chain = sum(work) + sum(setups) + forced_waiting(plant, all_transport)
    last_event = max(
        plant.last_downtime,
        int(plant.orders.pinned_start.max()),
        *(tick[time] for time in (*release, *_later_times(None, past))),
        *(int(supply.starts[-1]) for supply in plant.supplies),
    )
    busy_horizon = last_event + chain
    if patterns or not plant.is_paper_shop:
        # A job that joins the line late is ahead of its stage's clock, and a set-up may start before
        # time 0 of that clock.
        busy_horizon += all_transport
    if patterns:
        shifts = ShiftTicks(shifts_of(stages), units, time_digits)
        workloads = machine_workloads(stages, resources, plant, by_mode, float(shifts.per_second))
        busy_horizon = with_time_off_shift(
            busy_horizon, plant, shifts, list(patterns), workloads, chain, all_transport
        )
        horizon, proof_horizon = with_waiting(plant, busy_horizon, shifts.week)
        plant, proof_horizon = with_shifts_written_out(
            plant, machines, shifts, horizon, proof_horizon, all_transport
        )
        until = plant.shifts_until or 0
        supplies = tuple(supply_of(resource, machines, units, time_digits, until) for resource in resources)
        plant = replace(plant, supplies=supplies)
    else:
        horizon, proof_horizon = with_waiting(plant, busy_horizon)

    # The bound on the energy, and with it the test that every number fits.
    processing = _greatest_powers(plant, by_mode)
    plant = _with_restarts_under_limit(plant, sum(idle), max(*processing, *plant.setup_power.tolist()))
    energy_bound = _energy_bound(plant, by_mode, processing, idle, work, sum(setups), horizon)
    if _widest_number(plant, by_mode, horizon, all_transport, energy_bound).bit_length() > _USABLE_BITS:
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
        busy_horizon,
    )


def _power_digits(
    machines: Sequence[Machine],
    powers: Sequence[Number],
    jobs: Sequence[Job],
    past: Past | None,
    time_digits: int,
) -> int:
    """The decimal places that every power needs. `powers` are those of processing, by mode."""
    return max(
        max(map(digits_of, powers)) + factor_digits(jobs),
        *(digits_of(machine.idle_power) for machine in machines),
        *(digits_of(machine.setup_power or 0) for machine in machines),
        past.load.power_digits if past and past.load else 0,
        # An energy has the decimal places of a time and a power together.
        *(digits_of(machine.restart_energy or 0) - time_digits for machine in machines),
    )


def _greatest_powers(plant: Plant, modes: Modes) -> list[int]:
    """Each mode's processing power under the greatest of the jobs' power factors."""
    unit_factor = 10**plant.orders.factor_digits
    greatest_factor = max(int(plant.orders.power_factor.max()), unit_factor)
    return [power // unit_factor * greatest_factor for power in modes.power.tolist()]


def _energy_bound(
    plant: Plant,
    modes: Modes,
    processing: Sequence[int],
    idle: Sequence[int],
    work: Sequence[int],
    setup_time: int,
    horizon: int,
) -> int:
    """An energy that no plan within the horizon exceeds, and that is no less than any power.

    `processing` is each mode's greatest power, and `idle` each machine's idle power. `work` is the most
    processing time of each stage, and `setup_time` the most set-up time of the whole plant.
    """
    setup_power = plant.setup_power.tolist()
    stage_power = [max(processing[first:last]) for first, last in pairwise(modes.offsets)]
    busy_energy = sum(time * power for time, power in zip(work, stage_power, strict=True))
    busy_energy += setup_time * max(setup_power)
    busy_energy += int(plant.visits.sum()) * max(0, int(plant.restart_energy.max()))
    busy_energy += max(abs(plant.before.measures.get(name, 0)) for name in ("energy", "cost"))
    bound: int = max(busy_energy + horizon * sum(idle), *processing, *idle, *setup_power)
    return bound


def _shift_patterns(stages: Sequence[Stage], resources: Sequence[Resource]) -> dict[Shifts, str]:
    """Each distinct pattern of shifts, with one place that has it, for an error to name."""
    patterns = {
        machine.shifts: f"stage {quote(stage.name)}, machine {quote(machine.name)}"
        for stage in stages
        for machine in stage.machines
        if isinstance(machine.shifts, Shifts)
    }
    for resource in resources:
        patterns |= {team.shifts: f"resource {quote(resource.name)}" for team in shift_teams_of(resource)}
    return patterns


def _with_restarts_under_limit(plant: Plant, all_idle_power: int, greatest_power: int) -> Plant:
    """Under a power limit, a machine stays on if its restart alone might break the limit."""
    metering = plant.metering
    if metering.most_energy is None:
        return plant
    spare = metering.most_energy - all_idle_power * int(metering.interval) - greatest_power
    may_restart = (plant.least_gap != NO_RESTART) & (plant.restart_energy <= max(spare, 0))
    return replace(plant, least_gap=np.where(may_restart, np.maximum(plant.least_gap, 1), NO_RESTART))


def _widest_number(plant: Plant, modes: Modes, horizon: int, transport: int, energy_bound: int) -> int:
    """An upper bound on the integers that a decoder computes, among them times packed with other fields."""
    jobs = len(plant.visits)
    widest = max(horizon << label_bits(jobs, modes.counts), horizon + transport, energy_bound)
    if not plant.is_paper_shop:  # the plant engine needs more; see `evaluation/shape.py`
        widest = max(widest, (8 * horizon) << bits_for(jobs), 2 * energy_bound)
    if plant.rates:
        widest = max(widest, 4 * max(energy_bound, horizon, plant.rates.span) * plant.rates.most)
    return widest


def _fastest_modes(
    modes: list[list[tuple[int, Speed | None]]], offsets: Sequence[int], firsts: Sequence[int]
) -> list[int]:
    """For each machine, its mode with the least time factor.

    `offsets` has each stage's first machine, and `firsts` its first mode.
    """
    options: list[list[tuple[Number, int]]] = [[] for _ in range(offsets[-1])]
    for stage_modes, offset, first in zip(modes, offsets, firsts, strict=False):
        for number, (machine, speed) in enumerate(stage_modes, first):
            if speed:
                options[offset + machine].append((speed.time_factor, number))
    return [min(choices)[1] for choices in options]


def _numbers(instance: StatedInstance) -> Iterator[tuple[str, Number]]:
    """Every number of the instance that bears on the width of its ticks, each with its place."""
    stages, jobs = instance.stages, instance.jobs
    yield from (
        ("tariff", value) for pair in (instance.tariff.prices if instance.tariff else ()) for value in pair
    )
    yield "grid, demand_charge", instance.grid.demand_charge if instance.grid else 0
    for job in jobs:
        yield f"job {quote(job.name)}, release_time", job.release_time
        yield f"job {quote(job.name)}, weight", job.weight
        yield f"job {quote(job.name)}, power_factor", job.power_factor
    yield from _stated_times(instance)
    for index, stage in enumerate(stages):
        yield f"stage {quote(stage.name)}, transport_time", stage.transport_time
        for number, machine in enumerate(stage.machines):
            place = f"stage {quote(stage.name)}, machine {quote(machine.name)}"
            yield f"{place}, processing_power", machine.processing_power
            yield f"{place}, idle_power", machine.idle_power
            yield f"{place}, setup_power", machine.setup_power or 0
            yield f"{place}, restart_energy", machine.restart_energy or 0
            for speed in machine.speeds:
                yield from (
                    (f"{place}, speeds", value) for value in (speed.time_factor, power_at(machine, speed))
                )
            for job in jobs:
                if (time := time_on(job, index, number)) is not None:
                    yield f"job {quote(job.name)}, {place}, time", time
