"""A weekly pattern of shifts with its exceptions, laid out as downtime for more weeks than a plan needs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import islice, product

import numpy as np

from ... import limits
from ...errors import InputError, quote
from ...model.closing import FEWEST_WEEKS
from ...model.dispatching import dispatched
from ...model.display import Display
from ...model.instance import Instance, Job, Machine, ticks_of
from ...model.numbers import as_fraction, from_ticks, plainest
from ...model.placing import Floor
from ..notes import note, some
from .days import DAY
from .shift_rows import HoursByDay, ShiftRow, hours_by_owner, hours_of_machine

_SPARE = 1.5  # times the work of the busiest stage, were all of it on its slowest machines
_DOUBLINGS = 3  # of the weeks, while a first plan needs over half of them
_MOST_ROUTES = 256  # of a job, to prove that none keeps its waits


class _Pattern:
    def __init__(self, hours: HoursByDay) -> None:
        self.days = hours
        self.is_given = any(own != [(0, DAY)] for own in hours.values())

    def share(self) -> float:
        """Of a usual week."""
        return min(1, sum(last - first for day in range(7) for first, last in self.days[day]) / (7 * DAY))

    def downtime(self, start: datetime, days: int) -> Iterator[tuple[Fraction, Fraction]]:
        """In seconds from `start`. The last is as long as all that went before, which closes the machine."""
        offset, reached = since_midnight(start), Fraction(0)
        for number in range(-1, days):
            day = start.date() + timedelta(days=number)
            for first, last in sorted(self.days.get(day, self.days[day.weekday()])):
                begin, end = (number * DAY + each - offset for each in (first, last))
                if begin > reached:
                    yield reached, begin
                reached = max(reached, end)
        if self.share() < 1:
            yield reached, Fraction(2 * (days + 2) * DAY)


def since_midnight(moment: datetime) -> Fraction:
    return 3600 * moment.hour + 60 * moment.minute + moment.second + Fraction(moment.microsecond, 10**6)


def with_shifts(instance: Instance, shifts: Sequence[ShiftRow]) -> Instance:
    by_owner = hours_by_owner(shifts)
    patterns = {
        (s.name, m.name): _Pattern(hours_of_machine(by_owner, s.name, m.name))
        for s in instance.stages
        for m in s.machines
    }
    weeks = _weeks_needed(instance, list(patterns.values()))
    for _ in range(_DOUBLINGS + 1):
        limits.require_at_most(
            7 * weeks, limits.DOWNTIMES, f"{shifts[0].place}: days of shifts that the jobs may need"
        )
        last = int(Fraction(7 * weeks * DAY, Display(instance).seconds))
        laid_out = _laid_out(instance, patterns, 7 * weeks)
        fitting, barred = _without_misfits(laid_out, last)
        if dispatched(fitting, np.argsort(ticks_of(fitting).release).tolist(), 1e9).makespan <= last / 2:
            break
        _require_routes(fitting, last)
        weeks *= 2
    for machine, jobs in barred.items():
        note(
            f"{quote(machine)} cannot pause and has no shift long enough for {some(jobs)}, "
            "so it is ineligible for those"
        )
    _note_machines_that_cool(instance, patterns)
    return fitting


def _note_machines_that_cool(instance: Instance, patterns: dict[tuple[str, str], _Pattern]) -> None:
    """A restart energy suggests an oven or the like, which the rules let rest and start again for nothing."""
    if machines := [
        machine.name
        for stage in instance.stages
        for machine in stage.machines
        if machine.restart_energy
        and machine.idle_power
        and patterns[stage.name, machine.name].is_given
        and not machine.pauses
    ]:
        note(
            f"off shift, {some(machines)} draws nothing and starts again without its restart_energy; for a "
            "machine that stays hot, give it shifts of its own, daily from 00:00 to 24:00"
        )


def _weeks_needed(instance: Instance, patterns: list[_Pattern]) -> int:
    ticks, display = ticks_of(instance), Display(instance)
    slowest = np.split(ticks.modes.times, ticks.modes.offsets[1:-1], axis=1)
    loads = [
        (float(slowest[stage].max(axis=1).sum()) + ticks.plant.most_setting(stage, own))
        / min((each.share() for each in patterns[own] if each.share()), default=1)
        for stage, own in enumerate(ticks.stage_slices())
    ]
    length = (int(ticks.release.max()) + _SPARE * max(loads)) * display.seconds / 10**ticks.time_digits
    return math.ceil(length / (7 * DAY)) + FEWEST_WEEKS


def _laid_out(instance: Instance, patterns: dict[tuple[str, str], _Pattern], days: int) -> Instance:
    display = Display(instance)

    def machine(given: Machine, pattern: _Pattern) -> Machine:
        try:
            off = list(pattern.downtime(display.start, days)) if pattern.is_given else []
        except OverflowError:
            raise InputError("shifts: they would run off the calendar; see clock_start") from None
        pairs = [[plainest(each / display.seconds) for each in pair] for pair in off]
        return replace(given, downtime=[*given.downtime, *pairs])

    stages = [
        replace(s, machines=[machine(m, patterns[s.name, m.name]) for m in s.machines]) for s in instance.stages
    ]
    return replace(instance, stages=stages)


def _without_misfits(instance: Instance, last: int) -> tuple[Instance, dict[str, list[str]]]:
    """A machine is ineligible for a job that fits none of its shifts. Also gives those jobs, by machine."""
    ticks, display, barred = ticks_of(instance), Display(instance), dict[str, list[str]]()
    plant, longest = ticks.plant, []
    for calendar, pauses in zip(plant.calendars, plant.pauses, strict=True):
        windows = calendar.starts - calendar.resumed[:-1]
        closes = plant.last_downtime and calendar.resumed[-1] > 2 * last * 10**ticks.time_digits
        longest.append(int(windows.sum() if pauses else windows.max()) if closes else ticks.horizon)

    def job(given: Job, needs: np.ndarray) -> Job:
        rows = []
        for stage, own, times in zip(instance.stages, ticks.stage_slices(), given.times, strict=True):
            misfits = (needs[own] > longest[own]).tolist()
            rows.append(
                times and [None if misfit else time for time, misfit in zip(times, misfits, strict=True)]
            )
            if times and all(time is None for time in rows[-1]):
                least, most = (
                    min(t for t in times if t is not None),
                    from_ticks(max(np.compress(misfits, longest[own]).tolist()), ticks.time_digits),
                )
                raise InputError(
                    f"there is no timetable: job {quote(given.name)} takes {display.duration_text(least)} or "
                    f"more at stage {quote(stage.name)}, but the shifts allow {display.duration_text(most)} "
                    "without a break; lengthen a shift, or say that a machine pauses"
                )
            for machine in (m for m, misfit in zip(stage.machines, misfits, strict=True) if misfit):
                barred.setdefault(machine.name, []).append(given.name)
        return replace(given, times=rows)

    jobs = list(map(job, instance.jobs, ticks.times))
    return replace(instance, jobs=jobs) if barred else instance, barred


def _require_routes(instance: Instance, last: int) -> None:
    """Without set-ups, a job that cannot keep its waits on an empty line never can."""
    floor = Floor(instance)
    end = as_fraction(last) * 10**floor.ticks.time_digits
    if floor.plant.setups.any() or all(wait is None for wait in floor.plant.max_wait):
        return
    for number, job in enumerate(instance.jobs):
        stages = floor.stages_of(number)
        able = [floor.eligible(number, stage) for stage in stages]
        routes = list(islice(product(*able), _MOST_ROUTES + 1))
        ends = (floor.route(number, dict(zip(stages, route, strict=True)))[stages[-1]].end for route in routes)
        if len(routes) <= _MOST_ROUTES and all(each > end for each in ends):
            raise InputError(
                f"there is no timetable: job {quote(job.name)} cannot keep its max_wait within the shifts"
            )
