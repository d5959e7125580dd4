"""An instance in whole numbers, which is how all arithmetic stays exact."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Protocol

import numpy as np

from .. import limits
from ..errors import InputError, quote
from .grid import Grid, metering_interval
from .metering import grid_times, metering_of
from .numbers import (
    MOST_DIGITS,
    Number,
    as_fraction,
    as_text,
    digits_of,
    from_ticks,
    reported,
    to_ticks,
)
from .numbers import bits_for as bits_for
from .order_ticks import factor_digits, order_times
from .orders import allowed_times
from .parts import Job, Machine, Speed, Stage
from .past import Past
from .plant import NO_RESTART, Plant, measure_digits, plant_of, rule_times
from .rates import Rates
from .resource_ticks import absence_times, resources_in_use, supply_of
from .resources import Resource, teams_of
from .shift_calendars import ShiftTicks, shift_times
from .shift_horizon import Load, weeks_needed
from .shifts import Shifts
from .speeds import Modes, mode_times, modes_of, power_at
from .tariff import Tariff, span_of
from .units import Units

INELIGIBLE = -1
_ROOM = 62  # bits of an int64 that leave headroom for one addition
# A search waits for cheap hours for up to so many periods of a tariff. In a series it looks ahead so many
# prices, or so many times the length of all the work, if that is more.
_MOST_PERIODS, _PIECES_AHEAD, _LENGTHS_AHEAD = 64, 1024, 4
# Shifts are written out as far as a proof must look only for a plant that is small enough to have one.
_MOST_PROVEN_OPERATIONS, _MOST_PROVEN_WEEKS = 64, 520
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
    busy_horizon: int  # likewise, of the timetables in which nothing waits on purpose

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
        """So many ticks of a measure, as a result states them."""
        digits, scale = self.digits(measure), self.scale(measure)
        return from_ticks(count, digits) if scale == 10**digits else reported(Fraction(count, scale))

    def count(self, measure: str, value: Number) -> int:
        """The inverse of `value`."""
        return round(as_fraction(value) * self.scale(measure))

    def work_power(self, jobs: np.ndarray | int, modes: np.ndarray | int) -> np.ndarray:
        """What these jobs draw while they are processed in these modes."""
        orders = self.plant.orders
        power: np.ndarray = self.modes.power[modes] // 10**orders.factor_digits * orders.power_factor[jobs]
        return power

    def work_power_table(self) -> np.ndarray:
        """`[jobs, modes]`."""
        return self.work_power(np.arange(len(self.times))[:, None], np.arange(len(self.modes.power)))

    def most_work_power(self) -> np.ndarray:
        """For each mode, what the job with the highest power factor would draw in it."""
        return self.work_power(int(self.plant.orders.power_factor.argmax()), np.arange(len(self.modes.power)))

    def most(self, measure: str) -> int:
        """Of the energy or the cost, within the horizon and whatever its sign."""
        return self.energy_bound * (self.plant.rates.most if self.plant.rates and measure == "cost" else 1)

    def stage_slices(self) -> list[slice]:
        return [slice(a, b) for a, b in pairwise(self.offsets)]


def label_bits(jobs: int, machine_counts: Sequence[int]) -> int:
    """The bits of a row and a machine, which a decoder keeps in one integer with a time."""
    return bits_for(jobs) + bits_for(max(machine_counts))


def in_ticks(instance: StatedInstance, past: Past | None = None, least_decimals: int = 0) -> Ticks:
    """From an `Instance` whose parts have been checked."""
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
    """Those of the rules beyond the paper's shop, each with its place."""
    yield from rule_times(instance.stages, instance.jobs)
    yield from order_times(instance.stages, instance.jobs)
    yield from absence_times(instance.resources)
    yield from grid_times(instance.grid, instance.units, instance._counts_peak)


def _later_times(tariff: Tariff | None, past: Past | None) -> Iterator[Number]:
    yield from [span_of(tariff), *(first for first, _ in tariff.prices)] if tariff else ()
    yield from past.all_times() if past else ()


def _in_ticks(instance: StatedInstance, past: Past | None, least_decimals: int) -> Ticks:
    stages, jobs, units, grid = instance.stages, instance.jobs, instance.units, instance.grid
    demand_charge = as_fraction(grid.demand_charge) if grid else 0
    tariff = instance.tariff or (_FREE_ENERGY if demand_charge else None)
    machines, modes = [machine for stage in stages for machine in stage.machines], list(map(modes_of, stages))
    if sum(map(len, modes)) > len(machines):
        limits.require_at_most(sum(map(len, modes)), limits.MACHINES, "machines × speeds")
        limits.require_at_most(len(jobs) * sum(map(len, modes)), limits.TIMES, "jobs × machines × speeds")
    rows = [mode_times(stage, [allowed_times(job, n, stage) for job in jobs]) for n, stage in enumerate(stages)]
    transport, release = [stage.transport_time for stage in stages[:-1]], [job.release_time for job in jobs]
    distinct = {time for own in rows for row in own for time in row or () if time is not None}
    distinct.update(
        transport, release, (time for _, time in _stated_times(instance)), _later_times(tariff, past)
    )
    patterns = {
        m.shifts: f"stage {quote(s.name)}, machine {quote(m.name)}"
        for s in stages
        for m in s.machines
        if isinstance(m.shifts, Shifts)
    }
    resources = resources_in_use(instance.resources, machines)
    patterns |= {team.shifts: f"resource {quote(each.name)}" for each in resources for team in teams_of(each)}
    time_digits = max(least_decimals, *map(digits_of, {*distinct, *shift_times(patterns, units)}))
    powers = [
        power_at(stage.machines[machine], speed) if speed else 0
        for stage, own in zip(stages, modes, strict=True)
        for machine, speed in own
    ]
    power_digits = max(
        max(map(digits_of, powers)) + factor_digits(jobs),
        *(digits_of(power) for m in machines for power in (m.idle_power, m.setup_power or 0)),
        past.load.power_digits if past and past.load else 0,
        *(digits_of(m.restart_energy or 0) - time_digits for m in machines),
    )
    if max(time_digits, power_digits) > MOST_DIGITS:
        raise OverflowError

    tick = {time: to_ticks(time, time_digits) for time in distinct}
    tick_or_ineligible: dict[Number | None, int] = {None: INELIGIBLE} | tick
    times = [
        np.array(
            [[tick_or_ineligible[time] for time in row] if row else [0] * len(own) for row in given], np.int64
        )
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
    rates = Rates(tariff, tick, demand_charge / metering_interval(grid, units)) if tariff else None
    metering = metering_of(grid, units, time_digits, power_digits)
    plant = plant_of(stages, jobs, rates, metering, past, tick, time_digits, power_digits)
    supplies = tuple(supply_of(each, machines, units, time_digits, 0) for each in resources)
    plant = replace(plant, supplies=supplies, counts_peak=instance._counts_peak)
    idle = [to_ticks(machine.idle_power, power_digits) for machine in machines]
    shift = [0, *accumulate(tick[time] for time in transport)]

    work = [sum(own.max(axis=1).tolist()) for own in times]
    setups = [plant.most_setting(stage, slice(*ends)) for stage, ends in enumerate(pairwise(offsets))]
    chain = sum(work) + sum(setups) + _forced_waiting(plant, shift[-1])
    horizon = max(plant.last_downtime, *(tick[time] for time in (*release, *_later_times(None, past))))
    horizon = max(horizon, int(plant.orders.pinned_start.max()), *(int(x.starts[-1]) for x in plant.supplies))
    # A job that joins the line late is ahead of its stage's clock, and a set-up may start before time 0 of it.
    horizon += chain + shift[-1] * (bool(patterns) or not plant.is_classic)
    if patterns:
        shifts = ShiftTicks(shifts_of(stages), units, time_digits)
        loads = _loads(stages, resources, plant, by_mode, float(shifts.per_second))
        busy_horizon = _with_time_off_shift(horizon, plant, shifts, list(patterns), loads, chain, shift[-1])
        horizon, proof_horizon = _with_waiting(plant, busy_horizon, shifts.week)
        plant, proof_horizon = _with_shifts(plant, machines, shifts, horizon, proof_horizon, shift[-1])
        supplies = tuple(supply_of(x, machines, units, time_digits, plant.shifts_until or 0) for x in resources)
        plant = replace(plant, supplies=supplies)
    else:
        busy_horizon, (horizon, proof_horizon) = horizon, _with_waiting(plant, horizon)
    largest_factor = int(plant.orders.power_factor.max()), 10**plant.orders.factor_digits
    processing = [power // largest_factor[1] * max(largest_factor) for power in by_mode.power.tolist()]
    setting = plant.setup_power.tolist()
    if metering.most_energy is not None:
        spare = metering.most_energy - sum(idle) * int(metering.interval) - max(*processing, *setting)
        may_restart = (plant.least_gap != NO_RESTART) & (plant.restart_energy <= max(spare, 0))
        plant = replace(plant, least_gap=np.where(may_restart, np.maximum(plant.least_gap, 1), NO_RESTART))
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
        busy_horizon,
    )


def _forced_waiting(plant: Plant, transport: int) -> int:
    """The most time, in all, for which the orders' rules and the shared limits can keep every machine idle."""
    waiting = sum(plant.orders.cooling.sum(axis=1, dtype=object)) if plant.orders.exist else 0
    is_charged = plant.rates is not None and plant.rates.peak_price > 0
    peak_matters = plant.metering.most_energy is not None or plant.counts_peak or is_charged
    if peak_matters or plant.supplies or len(plant.orders.precedence):  # the jobs may have to go one by one
        waiting += len(plant.visits) * transport
    if peak_matters:  # an operation may wait for an empty interval, and then for its place in that
        waiting += 2 * int(plant.metering.interval) * int(plant.visits.sum())
    return waiting


def _fastest_modes(
    modes: list[list[tuple[int, Speed | None]]], offsets: Sequence[int], firsts: Sequence[int]
) -> list[int]:
    """For each machine."""
    options: list[list[tuple[Number, int]]] = [[] for _ in range(offsets[-1])]
    for own, offset, first in zip(modes, offsets, firsts, strict=False):
        for number, (machine, speed) in enumerate(own, first):
            options[offset + machine] += [(speed.time_factor, number)] if speed else []
    return [min(each)[1] for each in options]


def shifts_of(stages: Sequence[Stage]) -> list[Shifts | None]:
    return [_shifts_of_machine(machine) for stage in stages for machine in stage.machines]


def _shifts_of_machine(machine: Machine) -> Shifts | None:
    """A checked machine holds its shifts in this form only, though a user may give a mapping."""
    return machine.shifts if isinstance(machine.shifts, Shifts) else None


def _loads(
    stages: Sequence[Stage], resources: Sequence[Resource], plant: Plant, modes: Modes, per_second: float
) -> list[list[Load]]:
    """By stage and machine. A resource with shifts counts as a further stage, whose machines are its teams."""
    loads: list[list[Load]] = [[] for _ in stages]
    machines = [(index, machine) for index, stage in enumerate(stages) for machine in stage.machines]
    longest = np.zeros((len(machines), len(plant.visits)))  # by machine and job
    for number, (stage, machine) in enumerate(machines):
        slowest = modes.times[:, modes.machine == number].max(axis=1)
        before = plant.longest_setups(slice(number, number + 1))[:, 0] + plant.restart_time[number]
        can_do = (slowest != INELIGIBLE) & plant.visits[:, stage]
        longest[number] = (slowest.astype(float) + before) / per_second * can_do
        loads[stage].append(Load(_shifts_of_machine(machine), machine.pauses, longest[number, can_do].tolist()))
    stage_of = np.array([stage for stage, _ in machines])
    for resource, supply in zip(resources, plant.supplies, strict=True):
        takes_it = supply.needs.any(axis=0)
        by_stage = [longest[takes_it & (stage_of == n)].max(axis=0, initial=0) for n in range(len(stages))]
        needs = [need for need in np.ravel(by_stage).tolist() if need]
        loads += [[Load(team.shifts, False, needs) for team in teams_of(resource)]] * bool(resource.shifts)
    return loads


def _with_time_off_shift(
    horizon: int,
    plant: Plant,
    shifts: ShiftTicks,
    patterns: Sequence[Shifts],
    loads: list[list[Load]],
    work: int,
    transport: int,
) -> int:
    longest = [max(max(load.needs, default=0) for load in stage) for stage in loads[: len(plant.places)]]
    tied = None
    if any(wait is not None for wait in plant.max_wait):
        tied = sum(longest) + transport / float(shifts.per_second)
    elif plant.needs_row_order or any(places is not None for places in plant.places):
        tied = 0
    weeks = weeks_needed(loads, float(work / shifts.per_second), int(plant.visits.sum()), tied)
    # A window may be an hour shorter in the week in which the clocks change.
    return shifts.past_exceptions(horizon + (weeks + bool(shifts.clock.zone)) * shifts.week, patterns)


def _with_shifts(
    plant: Plant,
    machines: Sequence[Machine],
    shifts: ShiftTicks,
    horizon: int,
    proof_horizon: int,
    transport: int,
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


def _numbers(instance: StatedInstance) -> Iterator[tuple[str, Number]]:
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
                    (f"{place}, speeds", each) for each in (speed.time_factor, power_at(machine, speed))
                )
            for job in jobs:
                if job.times[index] and (time := job.times[index][number]) is not None:
                    yield f"job {quote(job.name)}, {place}, time", time
