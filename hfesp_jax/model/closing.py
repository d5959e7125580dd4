"""Where a tariff or a pattern of shifts ends.

Downtime is a list, so a pattern is laid out for some weeks only. On a clock, the last of several downtimes
*closes* its machine if it is as long as all the time before it, and longer than any weekend or holiday.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError, quote
from .display import Display
from .instance import Instance
from .numbers import Number, as_fraction, to_ticks
from .operation_table import table_of
from .schedule import Schedule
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


def within_shifts(instance: Instance, schedules: Sequence[Schedule]) -> list[Schedule]:
    """Those that use no machine after it has closed."""
    closes = closing_times(instance)
    return [schedule for schedule in schedules if _overrun(schedule, closes) is None]


def require_within_shifts(best_attempt: Schedule) -> None:
    closes = closing_times(best_attempt.instance)
    if (index := _overrun(best_attempt, closes)) is not None:
        visit = best_attempt.operations[index]
        end = Display(best_attempt.instance).moment_text(closes[visit.stage, visit.machine])
        raise InputError(
            f"no timetable was found: in the best attempt, job {quote(visit.job)} fits no shift of "
            f"{quote(visit.machine)} up to {end}; see its set-ups and waits"
        )


def _overrun(schedule: Schedule, closes: Mapping[tuple[str, str], Number]) -> int | None:
    """The index of the first operation that ends after its machine has closed."""
    if not closes or schedule.makespan <= min(closes.values()):
        return None
    table = table_of(schedule)
    last_ends = table.by_mode(lambda mode: to_ticks(closes.get(mode[:2], schedule.makespan), table.digits))
    _, _, ends, _ = table.times
    too_late = np.flatnonzero(ends > last_ends)
    return int(too_late[0]) if len(too_late) else None
