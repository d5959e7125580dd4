"""The plan that a shop is working to, and the actuals that correct it."""

from collections.abc import Iterable, Sequence
from os import PathLike

from ..errors import InputError, quote
from ..files.disk import naming_file_in_errors
from ..model.instance.downtime import Downtime, Exact
from ..model.instance.instance import Instance
from ..model.replanning.situation import PlanUnderWay
from ..model.ticks.plant import family_of
from ..model.timetable.missing_times import Draft, completed
from ..model.timetable.operation import Operation
from ..model.timetable.queues import by_machine
from ..model.timetable.schedule import Schedule
from ..model.values.numbers import as_fraction, exact
from ..model.warm_start.begun_operations import on_clock_of
from ..model.wording.display import Display
from .timetable import read_rows

Actuals = str | PathLike[str] | Iterable[Operation]


def plan_from_timetable(path: str | PathLike[str], instance: Instance) -> PlanUnderWay:
    drafts, families = read_rows(path, instance, under_way=True)
    with naming_file_in_errors(path):
        return PlanUnderWay(completed(instance, drafts), families)


def plan_from_schedule(schedule: Schedule, instance: Instance) -> PlanUnderWay:
    """Its own instance tells how much work each row holds, whatever downtime has been added since."""
    earlier, queues = schedule.instance, by_machine(schedule.operations)
    work: dict[tuple[str, str], Exact] = {}
    # In another unit of time, rows are rounded, and are better judged as those of a timetable are.
    has_same_unit = Display(earlier).time_unit == Display(instance).time_unit
    for stage in earlier.stages if has_same_unit else ():
        for machine in stage.machines:
            downtime = Downtime(machine, earlier.units)
            for row in queues[stage.name, machine.name]:
                work[row.job, row.stage] = downtime.working(row.start, row.end)
    families = {job.name: family_of(job) for job in earlier.jobs}
    operations = on_clock_of(instance, schedule)
    origin = as_fraction(operations[0].start) - as_fraction(schedule.operations[0].start)
    return PlanUnderWay(operations, families, earlier, work, origin if has_same_unit else None)


def read_actuals(given: Actuals | None, instance: Instance, plan: PlanUnderWay) -> list[Operation]:
    """From a file of timetable rows, or from operations as they are."""
    if given is None:
        return []
    if isinstance(given, str | PathLike):
        drafts = read_rows(given, instance, under_way=True, plan=plan.operations).drafts
        with naming_file_in_errors(given):
            return _completed_among(plan.operations, drafts, instance)
    operations = list(given) if isinstance(given, Iterable) and not isinstance(given, Operation) else [given]
    known = {job.name for job in instance.jobs} | {row.job for row in plan.operations}
    machines = {(stage.name, machine.name) for stage in instance.stages for machine in stage.machines}
    machines |= {(row.stage, row.machine) for row in plan.operations}
    for index, row in enumerate(operations):
        place = f"actuals[{index}]"
        if not isinstance(row, Operation):
            raise InputError(f"{place}: expected an Operation, found {quote(row)}")
        if row.job not in known:
            raise InputError(f"{place}: neither the plan nor the instance has a job {quote(row.job)}")
        if (row.stage, row.machine) not in machines:
            raise InputError(f"{place}: there is no machine {quote(row.machine)} at a stage {quote(row.stage)}")
    names = "setup_start", "start", "end", "leave"
    return [
        row._replace(**{name: exact(getattr(row, name), f"actuals[{index}], {name}") for name in names})
        for index, row in enumerate(operations)
    ]


def _completed_among(plan: Sequence[Operation], drafts: list[Draft], instance: Instance) -> list[Operation]:
    """A set-up that a row leaves out follows from the job before it, so the plan's other rows take part."""
    planned = {(row.job, row.stage): row for row in plan}
    for draft in drafts:
        row = planned.pop((draft.job, draft.stage), None)
        if row is not None and row.machine == draft.machine:
            draft.speed, draft.restart = draft.speed or row.speed, draft.restart or row.restart
            if draft.setup_start is None and as_fraction(draft.start) == as_fraction(row.start):
                draft.setup_start = row.setup_start
    others = [Draft(*row, row.setup_start, row.speed, row.restart) for row in planned.values()]
    return completed(instance, [*drafts, *others])[: len(drafts)]
