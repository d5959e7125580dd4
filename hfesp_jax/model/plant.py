"""An instance's rules beyond the paper's shop, in ticks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from .. import limits
from ..errors import quote
from .calendar import Calendar
from .numbers import Number, digits_of, to_ticks


@dataclass(frozen=True, eq=False)
class Plant:
    visits: np.ndarray  # [jobs, stages], false where the job skips the stage
    family: np.ndarray  # [jobs]; 0 for all that no table names
    setups: np.ndarray  # [tables, from, to]; the last `from` is that of a machine's first job
    table: np.ndarray  # [machines]
    setup_power: np.ndarray  # [machines]
    needs_job: tuple[bool, ...]  # for each stage, as the next two
    places: tuple[int | None, ...]  # None for an unlimited buffer, 0 for blocking
    max_wait: tuple[int | None, ...]
    calendars: tuple[Calendar, ...]  # for each machine; equal ones are one object
    pauses: np.ndarray  # [machines]
    due: tuple[int | None, ...]  # for each job, as the next
    weight: tuple[int, ...]
    weight_digits: int

    @cached_property
    def is_classic(self) -> bool:
        """Whether its timetables are those of the paper's shop. Due dates and weights only judge them."""
        return not (self.setups.any() or self.last_downtime or self.needs_row_order or not self.visits.all())

    @cached_property
    def needs_row_order(self) -> bool:
        return any(self.places) or any(wait is not None for wait in self.max_wait)

    @cached_property
    def last_downtime(self) -> int:
        return max(int(each.resumed[-1]) for each in self.calendars)

    @property
    def ends_of_routes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each job's first stage, and its last."""
        return self.visits.argmax(axis=1), self.visits.shape[1] - 1 - self.visits[:, ::-1].argmax(axis=1)

    def longest_setups(self, machines: slice) -> np.ndarray:
        """`[jobs, machines]`."""
        return self.setups.max(axis=1)[self.table[machines]][:, self.family].T

    def most_setting(self, stage: int, machines: slice) -> int:
        """The most time that a stage's set-ups can take in all."""
        if not self.setups.any():
            return 0
        return sum(self.longest_setups(machines).max(axis=1)[self.visits[:, stage]].tolist())

    def new_numbers(self) -> Iterator[Any]:
        """All that tells two plants apart; nothing for the paper's shop."""
        if not self.is_classic:
            yield from (self.visits, self.family, self.setups, self.table, self.setup_power, self.pauses)
            yield from (
                self.needs_job,
                [-1 if each is None else each for each in (*self.places, *self.max_wait)],
            )
            yield from ([len(each), *each.starts, *each.ends] for each in self.calendars)
        if any(due is not None for due in self.due) or {*self.weight} != {1} or self.weight_digits:
            yield [self.weight_digits, *self.weight, *(2**62 if due is None else due for due in self.due)]


def tables_of(stage: Any, machine: Any) -> tuple[Mapping[str, Any], Mapping[str, Number]]:
    """The `setup_times` and the `initial_setup` that hold for a machine."""
    return (
        (stage.setup_times if machine.setup_times is None else machine.setup_times) or {},
        (stage.initial_setup if machine.initial_setup is None else machine.initial_setup) or {},
    )


def family_of(job: Any) -> str:
    return job.family or job.name


def rule_times(stages: Sequence[Any], jobs: Sequence[Any]) -> Iterator[tuple[str, Number]]:
    """The times that these rules state, each with its place."""
    yield from ((f"job {quote(job.name)}, due_date", job.due_date) for job in jobs if job.due_date is not None)
    seen = set()
    for stage in stages:
        if stage.max_wait is not None:
            yield f"stage {quote(stage.name)}, max_wait", stage.max_wait
        for owner in stage, *stage.machines:
            place = f"stage {quote(stage.name)}" + f", machine {quote(owner.name)}" * (owner is not stage)
            times = {time for _, time in (owner.initial_setup or {}).items()}
            if id(owner.setup_times) not in seen:
                seen.add(id(owner.setup_times))
                times |= {time for row in (owner.setup_times or {}).values() for _, time in row.items()}
            yield from ((f"{place}, a set-up", time) for time in times)
            yield from (
                (f"{place}, downtime", time) for pair in getattr(owner, "downtime", ()) for time in pair
            )


def plant_of(
    stages: Sequence[Any], jobs: Sequence[Any], tick: Mapping[Any, int], setup_power: list[int]
) -> Plant:
    """`tick` gives the ticks of each of the instance's times."""
    machines, links = [machine for stage in stages for machine in stage.machines], stages[:-1]
    weight_digits = max(digits_of(job.weight) for job in jobs)

    @cache
    def calendar(downtime: Any) -> Calendar:
        return Calendar([(tick[first], tick[last]) for first, last in downtime])

    def places(buffer: Any) -> int | None:
        return 0 if buffer == "blocking" else None if buffer == "unlimited" or buffer >= len(jobs) else buffer

    return Plant(
        np.array([[row is not None for row in job.times] for job in jobs]),
        *_setups(stages, jobs, tick),
        np.array(setup_power, np.int64),
        tuple(stage.setup_needs_job for stage in stages),
        (*(places(stage.buffer) for stage in links), None),
        (*(None if stage.max_wait is None else min(tick[stage.max_wait], 2**62) for stage in links), None),
        tuple(calendar(machine.downtime) for machine in machines),
        np.array([machine.pauses and bool(machine.downtime) for machine in machines]),
        tuple(None if job.due_date is None else int(np.int64(tick[job.due_date])) for job in jobs),
        tuple(int(np.int64(to_ticks(job.weight, weight_digits))) for job in jobs),
        weight_digits,
    )


def _setups(
    stages: Sequence[Any], jobs: Sequence[Any], tick: Mapping[Any, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`Plant.family`, `setups` and `table`."""
    own = [tables_of(stage, machine) for stage in stages for machine in stage.machines]
    distinct: list[Any] = []
    for pair in own:
        distinct += [pair] * (pair not in distinct)
    named = set[str]()
    for between, initial in distinct:
        named.update(between, initial, *between.values())
    in_use = dict.fromkeys(family for family in map(family_of, jobs) if family in named)
    number = {family: n for n, family in enumerate(in_use, 1)}
    limits.require_at_most(len(distinct) * len(number) ** 2, limits.SETUP_TIMES, "set-up tables × families²")
    setups = np.zeros((len(distinct), len(number) + 2, len(number) + 1), np.int64)
    for table, (between, initial) in zip(setups, distinct, strict=True):
        for row, times in [
            (-1, initial),
            *((number[each], between[each]) for each in between if each in number),
        ]:
            entries = {number[family]: tick[time] for family, time in times.items() if family in number}
            table[row, list(entries)] = list(entries.values())
    family = np.array([number.get(family_of(job), 0) for job in jobs])
    return family, setups, np.array([distinct.index(pair) for pair in own])
