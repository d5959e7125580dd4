"""The parts of an instance's horizons, which are upper bounds on the length of a sensible plan.

The horizons size the decoders' integers, and say how far the shifts must be written out. All times are ticks.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..instance.parts import Machine, Stage
from ..instance.resources import Resource, shift_teams_of
from ..instance.shifts import Shifts
from ..instance.speeds import INELIGIBLE, Modes
from .plant import Plant
from .shift_calendars import ShiftTicks
from .shift_horizon import Workload, weeks_needed

# A search waits for cheap hours for at most `_MOST_PERIODS` periods of a tariff. If the prices do not repeat,
# it looks `_PIECES_AHEAD` prices ahead, or `_LENGTHS_AHEAD` times the length of all the work if that is more.
_MOST_PERIODS, _PIECES_AHEAD, _LENGTHS_AHEAD = 64, 1024, 4
# Shifts are written out as far as a proof must look only for a plant that is small enough to have one.
_MOST_PROVEN_OPERATIONS, _MOST_PROVEN_WEEKS = 64, 520


def forced_waiting(plant: Plant, transport: int) -> int:
    """The most time, in all, for which the jobs' own rules and the shared limits can keep every
    machine idle.
    """
    waiting = sum(plant.orders.cooling.sum(axis=1, dtype=object)) if plant.orders.exist else 0
    is_charged = plant.rates is not None and plant.rates.peak_price > 0
    peak_matters = plant.metering.most_energy is not None or plant.counts_peak or is_charged
    if peak_matters or plant.supplies or len(plant.orders.precedence):  # the jobs may have to go one by one
        waiting += len(plant.visits) * transport
    if peak_matters:  # an operation may wait for an empty interval, and then for its place in that
        waiting += 2 * int(plant.metering.interval) * int(plant.visits.sum())
    return waiting


def shifts_of(stages: Sequence[Stage]) -> list[Shifts | None]:
    """The shifts of every machine, through all stages."""
    return [_shifts_of_machine(machine) for stage in stages for machine in stage.machines]


def _shifts_of_machine(machine: Machine) -> Shifts | None:
    """A checked machine holds its shifts in this form only, though a user may give a mapping."""
    return machine.shifts if isinstance(machine.shifts, Shifts) else None


def machine_workloads(
    stages: Sequence[Stage], resources: Sequence[Resource], plant: Plant, modes: Modes, per_second: float
) -> list[list[Workload]]:
    """The workload of each machine, by stage.

    A resource with shifts counts as a further stage, whose machines are its teams.
    """
    workloads: list[list[Workload]] = [[] for _ in stages]
    machines = [(index, machine) for index, stage in enumerate(stages) for machine in stage.machines]
    longest = np.zeros((len(machines), len(plant.visits)))  # by machine and job
    for number, (stage, machine) in enumerate(machines):
        slowest = modes.times[:, modes.machine == number].max(axis=1)
        before = plant.longest_setups(slice(number, number + 1))[:, 0] + plant.restart_time[number]
        can_do = (slowest != INELIGIBLE) & plant.visits[:, stage]
        longest[number] = (slowest.astype(float) + before) / per_second * can_do
        workloads[stage].append(
            Workload(_shifts_of_machine(machine), machine.pauses, longest[number, can_do].tolist())
        )
    stage_of = np.array([stage for stage, _ in machines])
    for resource, supply in zip(resources, plant.supplies, strict=True):
        takes_it = supply.needs.any(axis=0)
        by_stage = [longest[takes_it & (stage_of == n)].max(axis=0, initial=0) for n in range(len(stages))]
        needs = [need for need in np.ravel(by_stage).tolist() if need]
        if resource.shifts:
            workloads.append([Workload(team.shifts, False, needs) for team in shift_teams_of(resource)])
    return workloads


def with_time_off_shift(
    horizon: int,
    plant: Plant,
    shifts: ShiftTicks,
    patterns: Sequence[Shifts],
    workloads: list[list[Workload]],
    work: int,
    transport: int,
) -> int:
    """The horizon, made later by the weeks that `work` ticks may need when machines are off shift."""
    longest = [
        max(max(workload.needs, default=0) for workload in stage)
        for stage in workloads[: len(plant.buffer_slots)]
    ]
    tied = None
    if any(wait is not None for wait in plant.max_wait):
        tied = sum(longest) + transport / float(shifts.per_second)
    elif plant.needs_row_order or any(slots is not None for slots in plant.buffer_slots):
        tied = 0
    weeks = weeks_needed(workloads, float(work / shifts.per_second), int(plant.visits.sum()), tied)
    if shifts.clock.zone:  # a window may be an hour shorter in the week in which the clocks change
        weeks += 1
    return shifts.past_exceptions(horizon + weeks * shifts.week, patterns)


def with_shifts_written_out(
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
    pauses = np.array(
        [machine.pauses and bool(len(calendar)) for machine, calendar in zip(machines, calendars, strict=True)]
    )
    plant = replace(plant, calendars=calendars, pauses=pauses, shifts_until=until)
    return plant, min(proof_horizon, until - transport)


def with_waiting(plant: Plant, horizon: int, week: int = 1) -> tuple[int, int]:
    """`Ticks.horizon` and `Ticks.proof_horizon`, given that an operation may wait for a restart or a lower
    price.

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
