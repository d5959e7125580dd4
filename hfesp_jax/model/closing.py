"""Where a pattern of shifts ends. Downtime is a list, so a pattern is laid out for some weeks only.

On a clock, the last of several downtimes *closes* its machine if it is as long as all the time before it.
"""

from dataclasses import replace

from ..errors import InputError, quote
from .display import Display
from .instance import Instance
from .numbers import Number, as_fraction
from .result import Result
from .schedule import Operation, Schedule

FEWEST_DOWNTIMES = 4


def closing_times(instance: Instance) -> dict[tuple[str, str], Number]:
    """By stage and machine."""
    return {
        (stage.name, machine.name): last[0]
        for stage in instance.stages
        for machine in stage.machines
        if instance.units and instance.units.start and len(machine.downtime) >= FEWEST_DOWNTIMES
        if as_fraction((last := machine.downtime[-1])[1]) >= 2 * as_fraction(last[0])
    }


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
