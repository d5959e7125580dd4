"""What single jobs ask for, in ticks: latest ends, precedence, pinned starts, cooling and power factors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...errors import quote
from ..instance.order_rules import pinned_start
from ..instance.parts import Job, Stage
from ..values.numbers import Number, digits_of, to_ticks

NOT_GIVEN = -1  # in place of a latest end or a pinned start


@dataclass(frozen=True, eq=False)
class OrderTicks:
    latest_end: np.ndarray  # [jobs]
    precedence: np.ndarray  # [pairs, 2]: a job, and one that it comes after; sorted by the former
    pinned_start: np.ndarray  # [jobs, stages]
    cooling: np.ndarray  # [jobs, stages], the `min_wait` of the stage that the job comes from
    power_factor: np.ndarray  # [jobs], in ticks of `factor_digits`
    factor_digits: int

    @cached_property
    def has_latest_ends(self) -> bool:
        return bool((self.latest_end != NOT_GIVEN).any())

    @cached_property
    def has_pinned_starts(self) -> bool:
        return bool((self.pinned_start != NOT_GIVEN).any())

    @cached_property
    def has_power_factors(self) -> bool:
        return bool((self.power_factor != 10**self.factor_digits).any())

    @cached_property
    def can_be_broken(self) -> bool:
        """Whether a decoder may give a plan that breaks one of these rules."""
        return self.has_latest_ends or self.has_pinned_starts or len(self.precedence) > 0

    @cached_property
    def exist(self) -> bool:
        """Whether any job has one of these rules."""
        return self.can_be_broken or self.has_power_factors or bool(self.cooling.any())

    @cached_property
    def predecessors(self) -> list[list[int]]:
        """For each job, those that it comes after."""
        by_job: list[list[int]] = [[] for _ in self.latest_end]
        for job, earlier in self.precedence.tolist():
            by_job[job].append(earlier)
        return by_job

    def numbers(self) -> Iterator[ArrayLike]:
        """The numbers of these rules, for a checkpoint's digest."""
        if self.exist:
            yield from (self.latest_end, self.precedence, self.pinned_start, self.cooling, self.power_factor)


def order_times(stages: Sequence[Stage], jobs: Sequence[Job]) -> Iterator[tuple[str, Number]]:
    """The times that these rules state, each with its place for an error."""
    yield from ((f"stage {quote(stage.name)}, min_wait", stage.min_wait) for stage in stages[:-1])
    for job in jobs:
        if job.latest_end is not None:
            yield f"job {quote(job.name)}, latest_end", job.latest_end
        for stage in stages if job.pins else ():
            if (start := pinned_start(job, stage)) is not None:
                yield f"job {quote(job.name)}, pins", start


def factor_digits(jobs: Sequence[Job]) -> int:
    """The decimal places that the jobs' power factors need."""
    return max(map(digits_of, {job.power_factor for job in jobs}))


def order_ticks(
    stages: Sequence[Stage], jobs: Sequence[Job], visits: np.ndarray, tick: Mapping[Number, int]
) -> OrderTicks:
    def in_ticks(time: Number | None) -> int:
        return NOT_GIVEN if time is None else tick[time]

    numbers, digits = {job.name: number for number, job in enumerate(jobs)}, factor_digits(jobs)
    pairs = [(number, numbers[name]) for number, job in enumerate(jobs) for name in job.after]
    starts = np.full(visits.shape, NOT_GIVEN, np.int64)
    for number, job in enumerate(jobs):
        if job.pins:
            starts[number] = [in_ticks(pinned_start(job, stage)) for stage in stages]
    cooling, last_min_wait = np.zeros(visits.shape, np.int64), np.zeros(len(jobs), np.int64)
    for number, stage in enumerate(stages[:-1]):
        last_min_wait[visits[:, number]] = tick[stage.min_wait]
        cooling[:, number + 1] = last_min_wait * visits[:, number + 1]
    return OrderTicks(
        np.array([in_ticks(job.latest_end) for job in jobs], np.int64),
        np.array(pairs, np.int64).reshape(-1, 2),
        starts,
        cooling,
        np.array([to_ticks(job.power_factor, digits) for job in jobs], np.int64),
        digits,
    )
