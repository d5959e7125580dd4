"""Where a tariff or a pattern of shifts ends.

Downtime is a list, so a pattern is laid out for some weeks only. On a clock, the last of several downtimes
*closes* its machine if it is as long as all the time before it, and longer than any weekend or holiday.
"""

from dataclasses import replace

from ..errors import InputError, quote
from .display import Display
from .instance import Instance
from .numbers import Number, as_fraction
from .result import Result
from .schedule import Operation, Schedule
from .units import SECONDS

FEWEST_WEEKS = 4  # of a pattern, and of the downtime that ends it


def closing_times(instance: Instance) -> dict[tuple[str, str], Number]:
    """By stage and machine."""
    display = Display(instance)

    def closes(first: Number, last: Number) -> bool:
        length = as_fraction(last) - as_fraction(first)
        return length >= as_fraction(first) and length * display.seconds >= FEWEST_WEEKS * 7 * SECONDS["d"]

    return {
        (stage.name, machine.name): machine.downtime[-1][0]
        for stage in instance.stages
        for machine in stage.machines
        if display.start and len(machine.downtime) >= FEWEST_WEEKS and closes(*machine.downtime[-1])
    }


def within_tariff(schedule: Schedule) -> bool:
    until = schedule.instance.tariff and schedule.instance.tariff.until
    return not until or as_fraction(schedule.makespan) <= as_fraction(until)


def tariff_too_short(instance: Instance, needed: Number | None, proven: bool) -> InputError:
    """`needed` is the least makespan that is possible, if `proven`, and else the least that was found."""
    assert instance.tariff and instance.tariff.until
    moment = Display(instance).moment_text
    detail = (
        ""
        if needed is None
        else f", and {'no plan can end before' if proven else 'the best attempt ends at'} {moment(needed)}"
    )
    return InputError(
        f"{'there is no timetable' if proven else 'no timetable was found'}: the tariff ends too soon; "
        f"its prices end at {moment(instance.tariff.until)}{detail}"
    )


def within_shifts(result: Result) -> Result:
    """Without the plans that use a machine after it has closed."""
    if not (closes := closing_times(result.instance)):
        return result

    def overrun(schedule: Schedule) -> Operation | None:
        visits = schedule.operations if schedule.makespan > min(closes.values()) else ()
        return next((v for v in visits if v.end > closes.get((v.stage, v.machine), v.end)), None)

    kept = tuple(schedule for schedule in result.schedules if not overrun(schedule))
    if not kept and (visit := overrun(result.schedules[0])):
        end = Display(result.instance).moment_text(closes[visit.stage, visit.machine])
        raise InputError(
            f"no timetable was found: in the best attempt, job {quote(visit.job)} fits no shift of "
            f"{quote(visit.machine)} up to {end}; see its set-ups and waits"
        )
    return result if len(kept) == len(result.schedules) else replace(result, schedules=kept, proven=False)
