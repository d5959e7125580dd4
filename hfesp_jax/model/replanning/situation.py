"""Where the shop stands now: which operations of the plan have happened, and which are still open."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from ...errors import InputError, quote
from ..instance.downtime import Exact
from ..instance.instance import Instance, Machine
from ..instance.parts import time_on
from ..instance.speeds import time_at_speed
from ..ticks.plant import family_of, setup_tables_of
from ..timetable.earlier_plan import Earlier, has_begun
from ..timetable.operation import Operation
from ..timetable.queues import by_machine, in_service_order
from ..values.numbers import Number, as_fraction, plainest
from ..wording.display import Display
from ..wording.phrases import first_few
from .earlier_clock import later_operation, started_sooner, with_earlier_downtime
from .finished import with_what_has_begun
from .interruptions import abandoned, interruption_of, resumed

_MOST_NAMED = 6  # operations or jobs in a note

Key = tuple[str, str]  # a job and a stage


@dataclass(frozen=True)
class PlanUnderWay:
    """The plan that was handed out. Its times are on the clock of today's instance, and may be negative."""

    operations: Sequence[Operation]
    families: Mapping[str, str] = field(default_factory=dict)  # by job, as far as the plan tells them
    instance: Instance | None = None  # that it was made for; a timetable alone does not tell
    # By job and stage, the working time from start to end under the calendars of that instance.
    work: Mapping[Key, Exact] = field(default_factory=dict)
    origin: Exact | None = None  # that instance's time 0 on today's clock, if both have one unit of time


@dataclass(frozen=True)
class Situation:
    """The shop at the moment of planning again."""

    instance: Instance  # today's, with whatever has begun and was missing from it
    earlier: Earlier
    now: Number
    facts: Sequence[Operation]  # their processing has begun, so they stay as they are
    # The rows of the other operations that are still wanted. The set-up of some may have begun.
    open_rows: Sequence[Operation]
    notes: Sequence[str]
    clock_lead: int = 0  # by how much time 0 is sooner than in the instance that was given


def situation_of(
    instance: Instance,
    plan: PlanUnderWay,
    now: Number,
    actuals: Sequence[Operation] = (),
    freeze: Number | None = None,
    interrupted: str | None = None,
) -> Situation:
    """Splits the plan into facts and open operations, as of `now`. The `actuals` replace the plan's rows.

    `interrupted` is "resume" or "restart". By default, an interrupted operation resumes if its machine pauses.
    """
    notes: list[str] = []
    # Times before the instance's time 0 need a clock that starts sooner.
    earliest = min(as_fraction(operation.setup_start) for operation in (*plan.operations, *actuals))
    lead = math.ceil(-min(earliest, plan.origin or 0)) if earliest < 0 else 0
    if lead:
        instance = _on_the_plans_clock(instance, lead, notes)
        if plan.instance and plan.origin is not None:
            instance = with_earlier_downtime(instance, plan.instance, plan.origin + lead, until=lead)
        plan = replace(plan, operations=[later_operation(row, lead) for row in plan.operations])
        actuals, now = [later_operation(row, lead) for row in actuals], plainest(as_fraction(now) + lead)

    reported = _by_key(actuals, "the actuals")
    rows = _by_key(plan.operations, "the plan") | reported
    rows = _at_known_stages(instance, rows, now, notes)
    unstarted = _cannot_have_started(instance, rows, reported, now)
    if unstarted:
        notes.append(
            f"by the actuals, {_named_rows(rows[key] for key in unstarted)} cannot have begun as planned, and "
            f"{'is' if len(unstarted) == 1 else 'are'} planned again"
        )
    facts = {key: row for key, row in rows.items() if _has_started(row, now) and key not in unstarted}
    families = {**plan.families, **{job.name: family_of(job) for job in instance.jobs}}
    # A breakdown may have cut into the operations that are still running.
    for key, row in list(facts.items()):
        if as_fraction(row.end) > as_fraction(now):
            planned_work = None if key in reported else plan.work.get(key)
            settled = _after_any_breakdown(
                instance, row, now, planned_work, key in reported, interrupted, families, notes
            )
            if settled.job != row.job:
                unstarted.append(key)
                del facts[key]
            facts[settled.job, settled.stage] = settled

    wanted = {
        (job.name, stage.name)
        for job in instance.jobs
        for stage, times in zip(instance.stages, job.times, strict=True)
        if times is not None
    }
    open_rows = [
        _not_yet_set_up(row, now) if key in unstarted else row
        for key, row in rows.items()
        if key in wanted and key not in facts
    ]
    notes += _notes_on_missing_jobs(instance, plan, list(facts.values()), families, now)
    notes += _notes_on_work_in_downtime(
        instance, [row for key, row in facts.items() if key not in reported], now
    )
    whole = with_what_has_begun(instance, list(facts.values()), families, plan.instance)
    frozen_until = plainest(as_fraction(now) + as_fraction(freeze)) if freeze else None
    earlier = Earlier(plan.operations, now, is_fact=True, frozen_until=frozen_until)
    return Situation(whole, earlier, now, list(facts.values()), open_rows, notes, lead)


def _on_the_plans_clock(instance: Instance, lead: int, notes: list[str]) -> Instance:
    """The instance with its time 0 so much sooner, and a note that says so."""
    sooner = started_sooner(instance, lead)
    note = (
        f"the plan began before this instance's clock starts, so time 0 is {Display(sooner).moment_text(0)}, "
        f"which is {Display(instance).duration_text(lead)} sooner"
    )
    if instance.tariff and instance.tariff.until is not None:
        note += "; the tariff's first price stands in for that time"
    notes.append(note)
    return sooner


def _by_key(operations: Iterable[Operation], source: str) -> dict[Key, Operation]:
    rows: dict[Key, Operation] = {}
    for row in operations:
        place = f"{source}: job {quote(row.job)}, stage {quote(row.stage)}"
        if rows.setdefault((row.job, row.stage), row) is not row:
            raise InputError(f"{place} has two rows")
        if not as_fraction(row.setup_start) <= as_fraction(row.start) <= as_fraction(row.end):
            raise InputError(f"{place}: the set-up's start, the start and the end are not in that order")
    return rows


def _at_known_stages(
    instance: Instance, rows: Mapping[Key, Operation], now: Number, notes: list[str]
) -> dict[Key, Operation]:
    stages = {stage.name for stage in instance.stages}
    if lost := [row for row in rows.values() if row.stage not in stages and has_begun(row, now)]:
        notes.append(
            f"the instance has no stage for {_named_rows(lost)}, so the new plan leaves that past work out"
        )
    return {key: row for key, row in rows.items() if row.stage in stages}


def _has_started(row: Operation, now: Number) -> bool:
    """Whether more than its set-up has begun."""
    return as_fraction(row.start) < as_fraction(now)


def _not_yet_set_up(row: Operation, now: Number) -> Operation:
    """A row that only says where the operation was to run, and that it is due at once."""
    return row._replace(setup_start=now, start=now, end=now, leave=now, restart=False)


def _cannot_have_started(
    instance: Instance, rows: Mapping[Key, Operation], reported: Collection[Key], now: Number
) -> list[Key]:
    """The rows that had started by now, but wait for an operation that by the actuals is not over."""
    unfinished = [
        rows[key] for key in reported if key in rows and as_fraction(rows[key].end) > as_fraction(now)
    ]
    taken_since = {
        (row.stage, row.machine): as_fraction(row.setup_start) for row in unfinished if has_begun(row, now)
    }
    delayed = {(row.job, row.stage) for row in unfinished}
    unstarted = []
    for job in dict.fromkeys(job for job, _ in rows) if unfinished else ():
        is_held_up = False
        for key in ((job, stage.name) for stage in instance.stages if (job, stage.name) in rows):
            row = rows[key]
            since = taken_since.get((row.stage, row.machine), math.inf)
            machine_is_taken = as_fraction(row.setup_start) >= since and as_fraction(row.end) > since
            if key in reported:
                is_held_up = key in delayed
            elif _has_started(row, now) and (is_held_up or machine_is_taken):
                is_held_up = True
                unstarted.append(key)
    return unstarted


def _after_any_breakdown(
    instance: Instance,
    row: Operation,
    now: Number,
    planned_work: Exact | None,
    is_reported: bool,
    interrupted: str | None,
    families: dict[str, str],
    notes: list[str],
) -> Operation:
    """A running operation with the end that a breakdown gives it, or unchanged if none cuts into it.

    If it must start again, the result is the work done so far, as a job with a name of its own. That name is
    added to `families`.
    """
    if (on_record := _machine_and_time(instance, row)) is None:
        return row
    machine, processing_time = on_record
    # Whoever reports an end knows of the breakdown, so a reported row is never too short.
    needed = None if is_reported else processing_time
    if not (interruption := interruption_of(row, machine, instance.units, needed, planned_work)):
        return row
    display = Display(instance)
    cut = (
        f"the downtime of {quote(row.machine)} from {display.moment_text(plainest(interruption.begins))} "
        f"cuts into job {quote(row.job)}"
    )
    # Nobody wants the job any more if it has left the instance, so it never starts again.
    if processing_time is None or (interrupted or ("resume" if machine.pauses else "restart")) == "resume":
        going_on = resumed(row, interruption, machine, instance.units)
        advice = "" if interrupted else "; to start it again, give --interrupted restart"
        notes.append(f"{cut}, which goes on afterwards and ends at {display.moment_text(going_on.end)}{advice}")
        return going_on
    names = (f"{row.job} (interrupted{'' if number == 1 else f' {number}'})" for number in count(1))
    name = next(name for name in names if name not in families)
    families[name] = families[row.job]
    advice = "" if interrupted else "; to let it go on afterwards, give --interrupted resume"
    notes.append(f"{cut}, which starts again; the work so far stands in the plan as {quote(name)}{advice}")
    return abandoned(row, interruption, as_fraction(now), name)


def _machine_and_time(instance: Instance, row: Operation) -> tuple[Machine, Exact | None] | None:
    """The row's machine if the instance has it, and the processing time there if it has that too."""
    stage_number, stage = next(pair for pair in enumerate(instance.stages) if pair[1].name == row.stage)
    job = next((job for job in instance.jobs if job.name == row.job), None)
    for number, machine in enumerate(stage.machines):
        if machine.name == row.machine:
            time = time_on(job, stage_number, number) if job else None
            return machine, None if time is None else time_at_speed(time, machine, row.speed)
    return None


def _notes_on_missing_jobs(
    instance: Instance, plan: PlanUnderWay, facts: Sequence[Operation], families: Mapping[str, str], now: Number
) -> list[str]:
    """Notes on cancelled jobs, and on finished ones whose family a set-up would need."""
    names, notes = {job.name for job in instance.jobs}, []
    cancelled = [
        row for row in plan.operations if row.job not in names and as_fraction(row.end) > as_fraction(now)
    ]
    if cancelled:
        jobs = _listed([quote(job) for job in dict.fromkeys(row.job for row in cancelled)])
        notes.append(f"the instance no longer has {jobs}; work on that ends with what has begun")
    queues = by_machine(facts)
    for stage in instance.stages:
        for machine in stage.machines:
            between, _ = setup_tables_of(stage, machine)
            if not (between and (queue := queues[stage.name, machine.name])):
                continue
            last = in_service_order(queue)[-1].job
            if last in names:
                continue
            if last not in families and last not in between:
                notes.append(
                    f"the last job on {quote(machine.name)} was {quote(last)}, whose family is not known, so "
                    "no set-up follows it; give the timetable a column family"
                )
            elif (family := families.get(last, last)) not in between:
                notes.append(
                    f"the last family on {quote(machine.name)} was {quote(family)}, from which the instance "
                    "gives no set-up times, so no set-up follows it"
                )
    return notes


def _notes_on_work_in_downtime(instance: Instance, facts: Sequence[Operation], now: Number) -> list[str]:
    """A note on rows that ended while their machine was down.

    If a machine failed some time before now, the plan's rows since then are unlikely to have happened.
    """
    queues, doubtful = by_machine(facts), []
    for stage in instance.stages:
        for machine in stage.machines:
            downtime = [(as_fraction(first), as_fraction(last)) for first, last in machine.downtime]
            doubtful += [
                row
                for row in queues[stage.name, machine.name]
                if as_fraction(row.start) < as_fraction(row.end) <= as_fraction(now)
                and any(first < as_fraction(row.end) <= last for first, last in downtime)
            ]
    if not doubtful:
        return []
    return [
        f"by the plan, {_named_rows(doubtful)} ended while the machine was down, and that is taken as fact; "
        "if it did not, give --actuals, or the start of the downtime as --now"
    ]


def _named_rows(operations: Iterable[Operation]) -> str:
    return _listed([f"{quote(row.job)} on {quote(row.machine)}" for row in operations])


def _listed(items: Sequence[str]) -> str:
    return ", ".join(first_few(items, _MOST_NAMED))
