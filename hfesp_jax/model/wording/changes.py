"""How the plans of a result differ from the earlier plan."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import quote
from ..instance.downtime import Exact
from ..instance.instance import Instance, Job, has_due_dates
from ..instance.objectives import CHANGES
from ..timetable.earlier_plan import Earlier
from ..timetable.measures import last_ends
from ..timetable.operation_table import OperationTable, numbered, table_from_operations, table_of
from ..timetable.schedule import Schedule, earlier_of, value_of, with_earlier
from ..values.numbers import as_fraction, plainest, reported
from .display import Display
from .lateness import lateness_text
from .phrases import counted, first_few, length_text

_MOST_ORDERS = 40  # that a summary lists


class Counts(NamedTuple):
    """How many of a new plan's operations stand in each relation to the earlier plan."""

    moved: int  # the measure `changes`
    to_another_machine: int  # of those
    begun: int
    as_they_were: int
    new: int
    dropped: int


class ChangeCounter:
    """Counts how new plans' operations differ from the earlier plan's. It uses arrays, as fronts are large."""

    def __init__(self, instance: Instance, earlier: Earlier) -> None:
        self.instance, self.earlier = instance, earlier

    @cached_property
    def _old(self) -> tuple[OperationTable, np.ndarray]:
        """The earlier plan's table, and by job and stage an index into it or -1.

        Vanished stages share a column.
        """
        operations = list({operation[:2]: operation for operation in self.earlier.operations}.values())
        table = table_from_operations(self.instance, operations)
        indices = np.full((len(table.job_names), len(self.instance.stages) + 1), -1)
        indices[table.job, table.stage_numbers(self.instance)] = np.arange(len(operations))
        return table, indices

    def counts(self, plan: Schedule) -> Counts:
        (old, indices), new = self._old, table_of(plan)
        digits = max(old.digits, new.digits)
        old, new = old.with_digits(digits), new.with_digits(digits)
        is_known_job = new.job < len(self.instance.jobs)
        stages = new.stage_numbers(self.instance)
        old_index = np.where(is_known_job, indices[new.job * is_known_job, stages], -1)
        now = math.ceil(as_fraction(self.earlier.now or 0) * 10**digits)
        (new_setup_starts, new_starts), old_starts = new.times[:2], old.times[1]
        has_begun = new_setup_starts < now
        to_plan = np.flatnonzero((old_index >= 0) & ~has_begun)

        # Both tables number their machines in one way, whatever the speeds.
        machines, old_machine = numbered([], (name.machine for name in old.mode_names))
        _, new_machine = numbered(machines, (name.machine for name in new.mode_names))
        is_elsewhere = old_machine[old.mode[old_index[to_plan]]] != new_machine[new.mode[to_plan]]
        is_retimed = old_starts[old_index[to_plan]] != new_starts[to_plan]
        moved = int((is_elsewhere | is_retimed).sum())
        return Counts(
            moved=moved,
            to_another_machine=int(is_elsewhere.sum()),
            begun=int(has_begun.sum()),
            as_they_were=len(to_plan) - moved,
            new=int(((old_index < 0) & ~has_begun).sum()),
            dropped=len(old.job) - int((old_index >= 0).sum()),
        )

    def count(self, plan: Schedule) -> int:
        return self.counts(plan).moved

    def text(self, plan: Schedule) -> str:
        counts = self.counts(plan)
        others = zip(counts[2:], ("had begun", "as they were", "new", "dropped"), strict=True)
        rest = "".join(f", {count:,} {what}" for count, what in others if count)
        moved = f"{counted(counts.moved, 'operation')} moved"
        return f"{moved} ({counts.to_another_machine:,} to another machine){rest}"


def link_to_earlier(earlier: Earlier, instance: Instance, plans: Iterable[Schedule]) -> None:
    """Tells these plans which one they replace, which gives them the measure `changes`."""
    count_changes = ChangeCounter(instance, earlier).count
    for plan in plans:
        with_earlier(plan, earlier, count_changes)


def change_lines(plans: Sequence[Schedule], chosen: Schedule, objectives: Sequence[str]) -> list[str]:
    """For a summary: how the chosen plan differs from the earlier one, and what more change would buy."""
    if (earlier := earlier_of(chosen)) is None:
        return []
    moves = ChangeCounter(chosen.instance, earlier).text(chosen)
    lines = [f"plan {plans.index(chosen) + 1} against the earlier plan: {moves}"]
    if earlier.is_fact:
        lines += [*_order_lines(chosen, earlier), *_offer_lines(plans, chosen, objectives)]
    return lines


def _order_lines(plan: Schedule, earlier: Earlier) -> list[str]:
    """The new orders, then the late ones whose end has changed, then the others by how far it has moved."""
    display, old_ends, ends = Display(plan.instance), last_ends(earlier.operations), last_ends(plan.operations)

    def delay(job: Job, end: Exact) -> Exact:
        return 0 if job.due_date is None else max(end - as_fraction(job.due_date), 0)

    def line(job: Job) -> str:
        end, old_end = ends[job.name], old_ends.get(job.name)
        text = f"{quote(job.name)} ends {display.moment_text(plainest(end))}"
        if old_end is None:
            text += ", new"
        else:
            distance = length_text(max(end - old_end, old_end - end), display.units)
            text += f", {distance} {'later' if end > old_end else 'sooner'}"
        was_late = old_end is not None and delay(job, old_end) > 0
        if late_by := delay(job, end):
            verb = "late" if old_end is None else "still late" if was_late else "now late"
            return f"{text}; {verb}, by {length_text(plainest(late_by), display.units)}"
        return text if job.due_date is None else f"{text}; {'now on time' if was_late else 'on time'}"

    # A job of no weight and no due date stands for past work that is no longer an order.
    orders = [
        job for job in plan.instance.jobs if job.name in ends and (job.weight or job.due_date is not None)
    ]
    changed = [job for job in orders if ends[job.name] != old_ends.get(job.name)]
    changed.sort(
        key=lambda job: (
            job.name in old_ends,
            -delay(job, ends[job.name]),
            -abs(ends[job.name] - old_ends.get(job.name, 0)),
        )
    )
    if not changed:
        return ["no order's end has changed"]
    listed = first_few(list(map(line, changed)), _MOST_ORDERS)
    return [f"{counted(len(changed), 'order')} with a new end:", *(f"  {text}" for text in listed)]


def _offer_lines(plans: Sequence[Schedule], chosen: Schedule, objectives: Sequence[str]) -> Iterator[str]:
    """A line for each plan that is better than the chosen one in some measure, with its number of changes."""
    display, measures = Display(chosen.instance), [name for name in objectives if name != CHANGES]

    def gains(plan: Schedule) -> list[str]:
        differences = {
            name: as_fraction(value_of(chosen, name)) - as_fraction(value_of(plan, name)) for name in measures
        }
        return [
            f"{display.name(name)} falls by {display.amount_text(name, reported(difference))}"
            for name, difference in differences.items()
            if difference > 0
        ]

    if not (better := [plan for plan in plans if gains(plan)]):
        if chosen is plans[0]:
            yield "no further change was found that would buy anything; a --time-limit searches longer"
        return
    yield "what other changes would buy (hfesp report --best N hands out plan N):"
    for plan in better:
        lateness = [lateness_text(plan)] if has_due_dates(plan.instance) else []
        offer = "; ".join([*lateness, *gains(plan)])
        yield f"  plan {plans.index(plan) + 1}, with {counted(plan.changes or 0, 'change')}: {offer}"
