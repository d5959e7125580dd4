"""A run's clock: it keeps the time for searching apart from that for compiling, and sets the deadline."""

import time
from concurrent.futures import FIRST_EXCEPTION, Future, wait

from ..backend.devices import explaining_failures
from .budget import Budget
from .settings import Settings

POLL_SECONDS = 0.05  # how late a signal may be noticed while compiling
_MOST_RESERVED = 0.75  # the caller may reserve this share of the time that is left after compiling


class Clock:
    """Making one sets the deadline of `budget`. `searched` is the seconds searched before a checkpoint."""

    def __init__(self, settings: Settings, budget: Budget, searched: float) -> None:
        self.settings, self.budget = settings, budget
        now = time.monotonic()
        self.began, self.compile_seconds = now - searched, now - settings.started
        self.front_size, self.most_reserve = 0, 0.0
        if settings.time_limit is not None:
            counted_from = settings.started if settings.count_compiling else now
            self._set_deadline(counted_from + settings.time_limit)

    def seconds(self) -> float:
        """Return the seconds of search so far, without those of compiling."""
        return time.monotonic() - self.began

    def reserve_for(self, front_size: int) -> None:
        """End the search early enough for the caller to write out a front of this size."""
        self.front_size = front_size
        self.budget.reserve = min(self.settings.reserve(front_size), self.most_reserve)

    def wait_for(self, compiling: list[Future[object]], signals: list[int]) -> None:
        """Wait until the programs are compiled, a signal arrives or the time is up.

        If the settings promise some search however long compiling takes, the deadline moves instead.
        """
        before, pending = time.monotonic(), set(compiling)
        while pending and not signals and (self.settings.least_search or self.budget.left() > 0):
            done, pending = wait(pending, POLL_SECONDS, FIRST_EXCEPTION)
            finish(list(done))
        waited = time.monotonic() - before
        self.began, self.compile_seconds = self.began + waited, self.compile_seconds + waited
        if self.budget.deadline is not None and not pending:
            self._set_deadline(self.budget.deadline)

    def _set_deadline(self, deadline: float) -> None:
        now = time.monotonic()
        self.budget.deadline = max(deadline, now + self.settings.least_search)
        self.most_reserve = max(0.0, self.budget.deadline - now) * _MOST_RESERVED
        self.reserve_for(self.front_size)


def finish(tasks: list[Future[object]]) -> None:
    """Wait for the tasks, and raise the first failure among them."""
    with explaining_failures():
        for task in tasks:
            task.result()
