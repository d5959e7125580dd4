"""Why an order ends when it does: the time from its release to its end, in parts that add up."""

import difflib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ...errors import InputError, quote
from ..instance.instance import ticks_of
from ..instance.parts import time_on
from ..instance.speeds import time_at_speed
from ..results.result import Result, chosen_plan
from ..timetable.schedule import Schedule
from ..values.names import plain_name
from ..values.numbers import Number, as_fraction, from_ticks, plainest
from ..wording.display import Display
from ..wording.phrases import first_few, length_text, table_lines
from .causes import KINDS, Cause
from .linked_plan import LinkedPlan, Station, Visit
from .timeline import IdleCauses, Timeline

_MOST_NAMED = 5  # orders in one line
_MOST_KINDS_IN_BRIEF = 3
_KIND_RANKS = {kind: rank for rank, kind in enumerate(KINDS)}
_LAST_AT_A_STAGE = {"setup": 1, "work": 2}


class Part(NamedTuple):
    """The time that an order spends in one way at one stage, or on its way there."""

    kind: str  # such as "work", "queue" or "closed"; docs/questions.md lists them
    duration: Number  # exact, in the instance's unit of time; negative only for the kind "overlap"
    text: str  # such as "queue for Press 1, behind A-17, A-20"
    stage: str
    machine: str
    orders: tuple[str, ...] = ()  # all those that it queues behind, or that must end first


@dataclass(frozen=True)
class Explanation:
    """The durations of the `parts` add up to `end - release`. Printed, it gives its `lines`."""

    job: str
    release: Number
    due_date: Number | None
    end: Number
    delay: Number  # 0 for an order that is on time or has no due date
    parts: tuple[Part, ...]  # stage by stage
    _display: Display = field(repr=False, compare=False)

    def totals(self) -> dict[str, Number]:
        """The time of each kind over all stages, the longest first."""
        sums = {part.kind: as_fraction(0) for part in self.parts}
        for part in self.parts:
            sums[part.kind] += as_fraction(part.duration)
        return {kind: plainest(sums[kind]) for kind in sorted(sums, key=sums.__getitem__, reverse=True)}

    def headline(self) -> str:
        """Such as "A-17 is 9 h late: due 2027-01-05 14:00, ends 2027-01-05 23:00"."""
        end = self._display.moment_text(self.end)
        if self.due_date is None:
            return f"{self.job} has no due date, and ends at {end}"
        verdict = f"is late by {self._length(self.delay)}" if self.delay else "is on time"
        return (
            f"{self.job} {verdict}: it is due at {self._display.moment_text(self.due_date)}, and ends at {end}"
        )

    def totals_text(self, most: int | None = None) -> str:
        """Such as "queues 9 h, closed hours 8 h, work 2 h"; beyond the `most` longest, "the rest"."""
        totals = [(KINDS[kind].label, as_fraction(total)) for kind, total in self.totals().items()]
        if most is not None and len(totals) > most + 1:
            totals[most:] = [("the rest", sum(total for _, total in totals[most:]))]
        return ", ".join(f"{label} {self._length(plainest(total))}" for label, total in totals)

    def brief(self) -> str:
        return self.totals_text(_MOST_KINDS_IN_BRIEF)

    def lines(self) -> list[str]:
        """The headline, and a table of the parts with their sum."""
        whole = plainest(as_fraction(self.end) - as_fraction(self.release))
        rows, stage = [], None
        for part in self.parts:
            rows.append(["" if part.stage == stage else part.stage, self._length(part.duration), part.text])
            stage = part.stage
        release = self._display.moment_text(self.release)
        rows.append(["in all", self._length(whole), f"from its release at {release}"])
        by_kind = ["", f"by cause: {self.totals_text()}"] if self.parts else []
        return [self.headline(), "", *table_lines(rows, text_columns=(0, 2)), *by_kind]

    def __str__(self) -> str:
        return "\n".join(self.lines())

    def _length(self, length: Number) -> str:
        return length_text(length, self._display.units)


def explain(plan: Schedule | Result, order: str) -> Explanation:
    """Split the time from an order's release to its end into work, set-ups and each cause of waiting.

    Args:
        plan: a plan, valid or not; or a result, which stands for its chosen plan.
        order: the job's name.
    """
    if not isinstance(plan, Schedule | Result):
        raise InputError(f"explain: expected a Schedule or a Result, found {quote(plan)}")
    return Explainer(chosen_plan(plan) if isinstance(plan, Result) else plan).of(order)


class Explainer:
    """Explains the orders of one plan. What it finds out about a machine serves all of them."""

    def __init__(self, schedule: Schedule) -> None:
        self._instance, self._display = schedule.instance, Display(schedule.instance)
        self._plan = LinkedPlan(schedule)
        self._idle_causes = IdleCauses(self._plan)
        self._timelines: dict[Station, Timeline] = {}

    def late_orders(self) -> list[str]:
        """The names of the late orders, the latest first."""
        delays = {name: self._delay(name) for name in self._plan.jobs if name in self._plan.ends}
        return sorted((name for name in delays if delays[name]), key=delays.__getitem__, reverse=True)

    def of(self, job_name: str) -> Explanation:
        """The explanation for the order of that name."""
        plan = self._plan
        job = plan.jobs[self._known_name(job_name)]
        route, end = plan.routes[job.name], plan.ends[job.name]
        parts, free = [], plan.ticks(job.release_time)
        for visit in route:
            lengths: Counter[Cause] = Counter()
            for cause, length in self._lengths(visit, free):
                lengths[cause] += length
            free = visit.end
            if visit is route[-1]:  # in a faulty timetable, an earlier stage may end last
                lengths[Cause("overlap")] += end - free
            in_order = sorted(
                lengths, key=lambda cause: (_LAST_AT_A_STAGE.get(cause.kind, 0), _KIND_RANKS[cause.kind])
            )
            parts += [self._part(visit, cause, lengths[cause]) for cause in in_order if lengths[cause]]
        end_time, delay = self._time(end), self._time(self._delay(job.name))
        return Explanation(
            job.name, job.release_time, job.due_date, end_time, delay, tuple(parts), self._display
        )

    def _known_name(self, given: str) -> str:
        name, jobs = plain_name(given), self._plan.jobs
        if name not in jobs:
            spellings = {known.casefold(): known for known in jobs}
            nearest = difflib.get_close_matches(name.casefold()[:100], spellings, 1)
            advice = f"; did you mean {quote(spellings[nearest[0]])}?" if nearest else ""
            raise InputError(f"there is no order {quote(given)}{advice}")
        if name not in self._plan.routes:
            raise InputError(f"order {quote(name)} has no operation in this plan")
        return name

    def _delay(self, name: str) -> int:
        due_date = self._plan.jobs[name].due_date
        return 0 if due_date is None else max(self._plan.ends[name] - self._plan.ticks(due_date), 0)

    def _time(self, ticks: int) -> Number:
        return from_ticks(ticks, self._plan.digits)

    def _lengths(self, visit: Visit, free: int) -> Iterator[tuple[Cause, int]]:
        """The time from when the order is `free` of the stage before to the end of this operation."""
        station = visit.station
        yield Cause("predecessor"), visit.predecessor_wait
        yield Cause("min_wait"), visit.min_wait
        yield Cause("transport"), visit.transport
        yield Cause("overlap"), min(visit.start - free, 0) + min(visit.end - visit.start, 0)
        if visit.ready < visit.setup_start:
            yield from self._waiting(visit)
        # A set-up that is done before the order can be there takes none of the order's time.
        if (setup_start := max(visit.setup_start, visit.ready)) < visit.start:
            yield from _around_stops(station, "setup", setup_start, visit.start)
        if visit.start >= visit.end:
            return
        if self._worked_through_stops(visit):
            yield Cause("work"), visit.end - visit.start
        else:
            yield from _around_stops(station, "work", visit.start, visit.end)

    def _waiting(self, visit: Visit) -> Iterator[tuple[Cause, int]]:
        station, since = visit.station, self._waiting_since(visit)
        yield Cause("past"), since - visit.ready
        if visit.is_pinned:
            yield Cause("pin"), visit.setup_start - since
            return
        yield from _stops(station, since, visit.setup_start)
        first, last = station.working_time(since), station.working_time(visit.setup_start)
        yield from self._timeline(station).wait_of(visit, first, last)

    def _waiting_since(self, visit: Visit) -> int:
        """When the operation began to wait for its machine.

        One that is new, or new to its machine, was in no queue there before the plan was made again.
        """
        plan = self._plan
        if plan.now is None or plan.has_begun(visit):
            return visit.ready
        old = plan.old_operations.get((visit.job, self._instance.stages[visit.stage].name))
        return visit.ready if old and old.machine == visit.station.machine.name else max(visit.ready, plan.now)

    def _timeline(self, station: Station) -> Timeline:
        if station not in self._timelines:
            self._timelines[station] = Timeline(station, self._idle_causes)
        return self._timelines[station]

    def _planned_work(self, visit: Visit) -> int | None:
        """The processing time that the instance states, if it has one for that machine."""
        station = visit.station
        if station.number is None:
            return None
        machine_number = station.number - ticks_of(self._instance).offsets[visit.stage]
        time = time_on(self._plan.jobs[visit.job], visit.stage, machine_number)
        return None if time is None else self._plan.ticks(time_at_speed(time, station.machine, visit.speed))

    def _worked_through_stops(self, visit: Visit) -> bool:
        """Whether an operation that has happened, or that breaks the rules, ran while its machine was not open.

        It is taken to have paused if the open time was enough for its work, or if its machine pauses and it
        both began and ended in open time.
        """
        station = visit.station
        if not (stops := station.stopped.inside(visit.start, visit.end)):
            return False
        open_time = station.working_time(visit.end) - station.working_time(visit.start)
        if open_time >= (self._planned_work(visit) or 0):
            return False
        return not (station.machine.pauses and visit.start < stops[0][0] and stops[-1][1] < visit.end)

    def _part(self, visit: Visit, cause: Cause, length: int) -> Part:
        """Puts so many ticks of one cause into words."""
        plan, station = self._plan, visit.station
        orders: tuple[str, ...] = ()
        remark = ""
        if cause.kind == "queue":
            orders = self._timeline(station).jobs_ahead(visit, station.working_time(self._waiting_since(visit)))
        elif cause.kind == "predecessor":
            job = plan.jobs[visit.job]
            orders = tuple(name for name in job.after if plan.ends.get(name, 0) > plan.ticks(job.release_time))
        elif cause.kind == "work" and (planned := self._planned_work(visit)) not in (None, length):
            remark = f", in place of the usual {length_text(self._time(planned or 0), self._instance.units)}"
        elif cause.kind == "max_wait":
            route = plan.routes[visit.job]
            following = route[route.index(visit) + 1]
            start = self._display.moment_text(self._time(following.start))
            remark = f"its start on {following.station.machine.name} at {start}"
        machine, named = station.machine.name, ", ".join(first_few(orders, _MOST_NAMED))
        text = KINDS[cause.kind].sentence.format(
            machine=machine, orders=named, resource=cause.resource, remark=remark
        )
        return Part(
            cause.kind, self._time(length), text, self._instance.stages[visit.stage].name, machine, orders
        )


def _stops(station: Station, first: int, last: int) -> Iterator[tuple[Cause, int]]:
    """The ticks between two moments in which the machine is off shift, and those in which it is down.

    Downtime outside the shifts takes nothing more away, so it counts as closed hours.
    """
    closed = station.off_shift.length_in(first, last)
    yield Cause("closed"), closed
    yield Cause("downtime"), station.stopped.length_in(first, last) - closed


def _around_stops(station: Station, kind: str, first: int, last: int) -> Iterator[tuple[Cause, int]]:
    yield Cause(kind), station.working_time(last) - station.working_time(first)
    yield from _stops(station, first, last)
