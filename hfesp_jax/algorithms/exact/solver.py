"""Calls of CP-SAT that share one deadline and can be called off."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import NamedTuple

from ortools.sat.python import cp_model

from ...backend.cores import core_count
from ...errors import InputError
from ...model.schedule import Schedule
from .model import Model

_WORKERS = 8  # CP-SAT's portfolio needs this many, even on fewer cores
_POLL_SECONDS = 0.05


class Answer(NamedTuple):
    schedule: Schedule | None
    is_proven: bool  # that no schedule is better, or that there is none


@dataclass(frozen=True)
class Solver:
    model: Model
    seed: int
    deadline: float  # on the clock of `time.monotonic`
    is_called_off: Callable[[], bool]

    def must_stop(self) -> bool:
        return self.is_called_off() or time.monotonic() >= self.deadline

    def solve(self, problem: cp_model.CpModel, hint: Schedule | None, seconds: float) -> Answer:
        """The problem is a copy of the model, with an objective."""
        if self.must_stop():
            return Answer(None, False)
        if hint:
            self.model.hint(problem, hint)
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = max(0.0, min(seconds, self.deadline - time.monotonic()))
        solver.parameters.num_workers = max(_WORKERS, core_count())
        solver.parameters.random_seed = self.seed % 2**31
        solver.parameters.absolute_gap_limit = 0  # it measures the gap in floats, which round from 2**53
        solver.parameters.catch_sigint_signal = False
        with ThreadPoolExecutor(1) as pool:  # so that this thread can notice a signal
            solving = pool.submit(solver.solve, problem)
            while not wait([solving], _POLL_SECONDS).done:
                if self.is_called_off():
                    solver.stop_search()
        if (status := solving.result()) == cp_model.MODEL_INVALID:
            raise InputError(f"algorithm 'exact': CP-SAT cannot hold this instance: {problem.validate()[:80]}")
        schedule = (
            self.model.schedule(solver.value) if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
        )
        return Answer(schedule, status in (cp_model.OPTIMAL, cp_model.INFEASIBLE))
