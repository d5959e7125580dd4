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
    """The plan under way, from a schedule that may be of an earlier version of the instance.

    That version tells how much work each operation holds, whatever downtime has been added since.
    """
    earlier = schedule.instance
    # In another unit of time, the operations are rounded, and are better judged like a timetable's rows.
    has_same_unit = Display(earlier).time_unit == Display(instance).time_unit
    work = _working_times(schedule) if has_same_unit else {}
    families = {job.name: family_of(job) for job in earlier.jobs}
    operations = on_clock_of(instance, schedule)
    origin = as_fraction(operations[0].start) - as_fraction(schedule.operations[0].start)
    return PlanUnderWay(operations, families, earlier, work, origin if has_same_unit else None)


def _working_times(schedule: Schedule) -> dict[tuple[str, str], Exact]:
    """By job and stage, the time from each operation's start to its end in which its machine is up."""
    queues, work = by_machine(schedule.operations), {}
    for stage in schedule.instance.stages:
        for machine in stage.machines:
            downtime = Downtime(machine, schedule.instance.units)
            for operation in queues[stage.name, machine.name]:
                work[operation.job, operation.stage] = downtime.working(operation.start, operation.end)
    return work


def read_actuals(given: Actuals | None, instance: Instance, plan: PlanUnderWay) -> list[Operation]:
    """What has really happened, from a file of timetable rows or from a program's operations."""
    if given is None:
        return []
    if isinstance(given, str | PathLike):
        drafts = read_rows(given, instance, under_way=True, plan=plan.operations).drafts
        with naming_file_in_errors(given):
            return _completed_among(plan.operations, drafts, instance)
    is_several = isinstance(given, Iterable) and not isinstance(given, Operation)
    return _checked_actuals(list(given) if is_several else [given], instance, plan)


def _checked_actuals(given: Sequence[object], instance: Instance, plan: PlanUnderWay) -> list[Operation]:
    """Refuses operations of unknown jobs or on unknown machines, and makes their times exact."""
    jobs = {job.name for job in instance.jobs} | {row.job for row in plan.operations}
    machines = {(stage.name, machine.name) for stage in instance.stages for machine in stage.machines}
    machines |= {(row.stage, row.machine) for row in plan.operations}
    operations = []
    for index, row in enumerate(given):
        place = f"actuals[{index}]"
        if not isinstance(row, Operation):
            raise InputError(f"{place}: expected an Operation, found {quote(row)}")
        if row.job not in jobs:
            raise InputError(f"{place}: neither the plan nor the instance has a job {quote(row.job)}")
        if (row.stage, row.machine) not in machines:
            raise InputError(f"{place}: there is no machine {quote(row.machine)} at a stage {quote(row.stage)}")
        operations.append(row)
    times = "setup_start", "start", "end", "leave"
    return [
        row._replace(**{name: exact(getattr(row, name), f"actuals[{index}], {name}") for name in times})
        for index, row in enumerate(operations)
    ]


def _completed_among(plan: Sequence[Operation], drafts: list[Draft], instance: Instance) -> list[Operation]:
    """The actuals as operations, with what their rows leave out filled in.

    A missing set-up follows from the job before it on the machine, so the plan's other operations take part.
    """
    planned = {(row.job, row.stage): row for row in plan}
    for draft in drafts:
        row = planned.pop((draft.job, draft.stage), None)
        if row is not None and row.machine == draft.machine:
            draft.speed, draft.restart = draft.speed or row.speed, draft.restart or row.restart
            if draft.setup_start is None and as_fraction(draft.start) == as_fraction(row.start):
                draft.setup_start = row.setup_start
    others = [Draft(*row, row.setup_start, row.speed, row.restart) for row in planned.values()]
    return completed(instance, [*drafts, *others])[: len(drafts)]
