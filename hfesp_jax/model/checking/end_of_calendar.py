"""Finds plans that run past the end of a tariff, or past the shifts that a search was given.

A search sees shifts as downtime, which is written out to far beyond its horizon. Only a job that fits no shift
is put off until after that, where the machine seems to be always up.
"""

from collections.abc import Sequence

from ...errors import InputError, quote
from ..instance.downtime import Downtime
from ..instance.instance import Instance, Machine, ticks_of
from ..instance.parts import time_on
from ..instance.shifts import DAY
from ..instance.speeds import time_at_speed
from ..timetable.measures import energy_cost_of
from ..timetable.queues import by_machine
from ..timetable.schedule import Operation, Schedule
from ..values.numbers import Number, as_fraction, from_ticks
from ..wording.display import Display

FEWEST_WEEKS = 5  # the least number of weeks for which release 0.2.0 wrote shifts out


def closing_times(instance: Instance) -> dict[tuple[str, str], Number]:
    """By stage and machine, the time at which the shifts of a file of format 2 end.

    Release 0.2.0 stored w weeks of shifts as downtime, and closed the machine with a last downtime that lasts
    until exactly 14 w + 4 days from the start. Any other downtime, however long, is taken to end.
    """
    display = Display(instance)

    def closes(machine: Machine) -> bool:
        first, last = (as_fraction(edge) * display.seconds for edge in machine.downtime[-1])
        weeks, rest = divmod(last - 4 * DAY, 14 * DAY)
        is_weekly = FEWEST_WEEKS <= weeks <= 2 * len(machine.downtime)
        return not rest and is_weekly and first <= last / 2

    return {
        (stage.name, machine.name): machine.downtime[-1][0]
        for stage in instance.stages
        for machine in stage.machines
        if display.start and machine.downtime and not machine.shifts and closes(machine)
    }


def within_tariff(schedule: Schedule) -> bool:
    until = schedule.instance.tariff and schedule.instance.tariff.until
    return not until or as_fraction(schedule.makespan) <= as_fraction(until)


def tariff_too_short(instance: Instance, needed: Number | None, proven: bool) -> InputError:
    """The error for a tariff whose prices end before any plan does.

    `needed` is the least makespan that is possible, if that is `proven`, and otherwise the least that was
    found.
    """
    assert instance.tariff and instance.tariff.until
    moment = Display(instance).moment_text
    verdict = "there is no plan" if proven else "no plan was found"
    detail = ""
    if needed is not None:
        detail = f", and {'no plan can end before' if proven else 'the best attempt ends at'} {moment(needed)}"
    return InputError(
        f"{verdict}: the tariff ends too soon; its prices end at {moment(instance.tariff.until)}{detail}"
    )


def within_shifts(instance: Instance, schedules: Sequence[Schedule]) -> list[Schedule]:
    """The plans in which no operation has been put off until the shifts ran out."""
    closes = closing_times(instance)
    return [schedule for schedule in schedules if _overrun(schedule, closes) is None]


def require_within_shifts(best_attempt: Schedule) -> None:
    if visit := _overrun(best_attempt, closing_times(best_attempt.instance)):
        raise InputError(
            f"no plan was found: in the best attempt, job {quote(visit.job)} fits no shift of "
            f"{quote(visit.machine)}; see its set-ups and waits"
        )


def _overrun(schedule: Schedule, closes: dict[tuple[str, str], Number]) -> Operation | None:
    """An operation that has been put off until the shifts ran out, if there is one."""
    if closes and schedule.makespan > min(closes.values()):
        for visit in schedule.operations:
            if visit.end > closes.get((visit.stage, visit.machine), visit.end):
                return visit
    instance, ticks = schedule.instance, ticks_of(schedule.instance)
    if ticks.plant.shifts_until is None:
        return None
    shifts_end = from_ticks(ticks.plant.shifts_until, ticks.time_digits)
    if schedule.makespan <= shifts_end:
        return None
    # A plan may be that late by right: it may have been made again from a later date.
    later = [visit for visit in schedule.operations if visit.end > shifts_end]
    if misfit := _first_off_shift(instance, later):
        return misfit
    return None if energy_cost_of(instance, schedule.operations) == as_fraction(schedule.energy) else later[-1]


def _first_off_shift(instance: Instance, operations: Sequence[Operation]) -> Operation | None:
    """The first of these operations whose times do not fit its machine's true shifts."""
    jobs, queues = {job.name: job for job in instance.jobs}, by_machine(operations)
    for index, stage in enumerate(instance.stages):
        for number, machine in enumerate(stage.machines):
            downtime = Downtime(machine, instance.units)
            for visit in queues[stage.name, machine.name]:
                needed = time_at_speed(time_on(jobs[visit.job], index, number) or 0, machine, visit.speed)
                is_cut = (
                    not machine.pauses
                    and visit.setup_start < visit.end
                    and downtime.between(visit.setup_start, visit.end)
                )
                if is_cut or downtime.working(visit.start, visit.end) != needed:
                    return visit
    return None
