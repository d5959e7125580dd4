"""Gives each machine its shift pattern, and checks that every job fits into the shifts."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from ...errors import InputError, quote
from ...model.instance.instance import Instance, Job, Machine, ticks_of
from ...model.instance.shifts import Shifts
from ...model.simulation.shop_floor import ShopFloor
from ...model.values.numbers import from_ticks
from ...model.wording.display import Display
from ..notes import note, quoted_names
from .shift_rows import ShiftRow, hours_by_owner, hours_of_machine, pattern_of
from .stated_rules import PLANT

_MOST_ROUTES = 256  # that are tried for a job, to prove that none keeps its maximum waits


def with_shifts(instance: Instance, rows: Sequence[ShiftRow], breaks: Sequence[ShiftRow]) -> Instance:
    """The instance with a shift pattern for each machine, from the rows of shifts and of recurring downtime."""
    by_owner = hours_by_owner(rows)

    def pattern(stage: str, machine: str) -> Shifts:
        hours = hours_of_machine(by_owner, stage, machine)
        its_breaks = [row for row in breaks if row.owner in (PLANT, (stage, ""), (stage, machine))]
        return pattern_of(hours, its_breaks)

    stages = []
    for stage in instance.stages:
        machines = [replace(machine, shifts=pattern(stage.name, machine.name)) for machine in stage.machines]
        stages.append(replace(stage, machines=machines))
    instance = _without_misfits(replace(instance, stages=stages))
    _require_routes(instance)
    ovens = [machine.name for stage in instance.stages for machine in stage.machines if _may_stay_hot(machine)]
    if ovens:
        note(
            "off shift, a machine draws nothing and starts again without its restart_energy; if one of "
            f"{quoted_names(ovens)} stays hot, give it shifts of its own, daily from 00:00 to 24:00"
        )
    return instance


def _may_stay_hot(machine: Machine) -> bool:
    return bool(machine.shifts and machine.restart_energy and machine.idle_power and not machine.pauses)


def _longest_stretches(instance: Instance) -> np.ndarray:
    """For each machine, the most work of one operation that its shifts allow, in ticks."""
    ticks, longest = ticks_of(instance), []
    machines = [machine for stage in instance.stages for machine in stage.machines]
    for machine, calendar in zip(machines, ticks.plant.calendars, strict=True):
        end = max(ticks.plant.shifts_until or 0, calendar.resumed[-1])
        windows = np.append(calendar.starts, end) - calendar.resumed
        if machine.shifts:
            longest.append(windows.sum() if machine.pauses else windows.max())
        else:
            longest.append(ticks.horizon)
    return np.array(longest)


def _without_misfits(instance: Instance) -> Instance:
    """Makes a machine ineligible for each job that fits none of its shifts."""
    ticks, display, longest = ticks_of(instance), Display(instance), _longest_stretches(instance)
    ineligible_jobs: dict[str, list[str]] = {}

    def fitted(job: Job, misfits: np.ndarray) -> Job:
        """`misfits` says for each machine of the plant whether the job is too long for it."""
        rows = list(job.times)
        for index, (stage, columns) in enumerate(zip(instance.stages, ticks.stage_slices(), strict=True)):
            if not (times := job.times[index]):  # the job skips this stage
                continue
            fitting = [None if misfit else time for time, misfit in zip(times, misfits[columns], strict=True)]
            rows[index] = fitting
            if all(time is None for time in fitting):
                least = min(time for time in times if time is not None)
                most = from_ticks(int(longest[columns][misfits[columns]].max()), ticks.time_digits)
                raise InputError(
                    f"there is no timetable: job {quote(job.name)} takes {display.duration_text(least)} or "
                    f"more at stage {quote(stage.name)}, but the shifts allow {display.duration_text(most)} "
                    "without a break; lengthen a shift, or say that a machine pauses"
                )
            for number in np.flatnonzero(misfits[columns]).tolist():
                ineligible_jobs.setdefault(stage.machines[number].name, []).append(job.name)
        return replace(job, times=rows)

    if not (too_long := ticks.times > longest).any():
        return instance
    jobs = list(map(fitted, instance.jobs, too_long))
    for machine, names in ineligible_jobs.items():
        note(
            f"{quote(machine)} cannot pause and has no shift long enough for {quoted_names(names)}, "
            "so it is ineligible for those"
        )
    return replace(instance, jobs=jobs)


def _require_routes(instance: Instance) -> None:
    """Refuses a job that cannot keep its maximum waits even on an empty line.

    Without set-ups, such a job never can.
    """
    if instance.resources or any(job.after or job.pins for job in instance.jobs):
        return  # a route may then fail for other reasons, which the solver names
    floor = ShopFloor(instance)
    if floor.plant.setups.any() or all(wait is None for wait in floor.plant.max_wait):
        return
    latest_end = floor.ticks.horizon + floor.shift[-1]
    for number, job in enumerate(instance.jobs):
        stages = floor.stages_of(number)
        able = [floor.eligible(number, stage) for stage in stages]
        routes = list(islice(product(*able), _MOST_ROUTES + 1))
        ends = (floor.route(number, dict(zip(stages, route, strict=True)))[stages[-1]].end for route in routes)
        if len(routes) <= _MOST_ROUTES and all(end > latest_end for end in ends):
            raise InputError(
                f"there is no timetable: job {quote(job.name)} cannot keep its max_wait within the shifts"
            )
