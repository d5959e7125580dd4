"""Which of a run's time is search and which is compiling, and when the search must end."""

import time
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from typing import Any

from ..backend.devices import explaining_failures
from .budget import Budget
from .settings import Settings

POLL_SECONDS = 0.05  # how late a signal may be noticed while compiling
_MOST_RESERVED = 0.75  # of the time that is left after compiling, for the caller's own work


class Clock:
    """It sets the deadline of `budget`. `searched` are the seconds of the run's earlier calls."""

    def __init__(self, settings: Settings, budget: Budget, searched: float) -> None:
        self.settings, self.budget = settings, budget
        now = time.monotonic()
        self.began, self.compile_seconds = now - searched, now - settings.started
        self.front_size, self.most_reserve = 0, 0.0
        if settings.time_limit is not None:
            self._set_deadline((settings.started if settings.count_compiling else now) + settings.time_limit)

    def seconds(self) -> float:
        return time.monotonic() - self.began

    def reserve_for(self, front_size: int) -> None:
        self.front_size = front_size
        self.budget.reserve = min(self.settings.reserve(front_size), self.most_reserve)

    def wait_for(self, compiling: list[Future[Any]], signals: list[int]) -> None:
        """Until the deadline, unless the budget promises some search after it."""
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


def finish(tasks: list[Future[Any]]) -> None:
    with explaining_failures():
        for task in tasks:
            task.result()
