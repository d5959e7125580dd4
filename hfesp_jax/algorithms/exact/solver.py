"""Calls of CP-SAT that share one deadline and can be called off."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import NamedTuple

from ortools.sat.python import cp_model

from ...backend.cores import core_count
from ...errors import InputError
from ...model.timetable.schedule import Schedule
from .model import Model

_WORKERS = 8  # CP-SAT's portfolio needs this many, even on fewer cores
# A linear relaxation says little about a peak, so the search without one finds most proofs. The rest of the
# portfolio would only take its time.
_PEAK_SEARCHES = "no_lp", "default_lp"
_POLL_SECONDS = 0.05
_SOLVED = cp_model.OPTIMAL, cp_model.FEASIBLE


class Answer(NamedTuple):
    """The best timetable that one call of CP-SAT has found, if any."""

    schedule: Schedule | None
    is_proven: bool  # that no schedule is better, or that there is none


@dataclass(frozen=True)
class Solver:
    """Solves copies of one model, until the deadline passes or the search is called off."""

    model: Model
    seed: int
    deadline: float  # on the clock of `time.monotonic`
    is_called_off: Callable[[], bool]

    def must_stop(self, within: float = 0) -> bool:
        """Tell whether the search must stop now, or `within` so many seconds."""
        return self.is_called_off() or time.monotonic() + within >= self.deadline

    def solve(self, problem: cp_model.CpModel, hint: Schedule | None, seconds: float) -> Answer:
        """Solve `problem`, which is a copy of the model with an objective, for at most so many seconds."""
        if self.must_stop():
            return Answer(None, False)
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = max(_WORKERS, core_count())
        if hint:
            self.model.hint(problem, hint)
        scope, parameters = self.model.scope, solver.parameters
        if scope.is_nearby or scope.sums_intervals:  # a full presolve takes longer than the search
            parameters.symmetry_level, parameters.cp_model_probing_level = 0, 0
            parameters.max_presolve_iterations = 1
        if scope.is_nearby:
            # Nothing is proven at this size, so all the time goes to improving the plan piece by piece.
            if hint and self._complete_the_hint(problem, seconds):
                parameters.use_lns_only, parameters.num_workers = True, core_count()
        elif scope.sums_intervals:
            parameters.subsolvers.extend(_PEAK_SEARCHES)
            parameters.num_full_subsolvers = len(_PEAK_SEARCHES)
            parameters.num_workers = max(len(_PEAK_SEARCHES), core_count())
        status = self._run(solver, problem, seconds)
        schedule = self.model.schedule(solver.value) if status in _SOLVED else None
        return Answer(schedule, status in (cp_model.OPTIMAL, cp_model.INFEASIBLE))

    def _complete_the_hint(self, problem: cp_model.CpModel, seconds: float) -> bool:
        """Extend the hint to all variables, and return whether that worked.

        CP-SAT takes a full hint as a solution, but may never finish a partial one.
        """
        solver = cp_model.CpSolver()
        solver.parameters.fix_variables_to_their_hinted_value = True
        solver.parameters.num_workers, solver.parameters.cp_model_probing_level = 1, 0
        if self._run(solver, problem, seconds) not in _SOLVED:
            return False
        values = solver.response_proto.solution
        problem.clear_hints()
        problem.proto.solution_hint.vars.extend(range(len(values)))
        problem.proto.solution_hint.values.extend(values)
        return True

    def _run(
        self, solver: cp_model.CpSolver, problem: cp_model.CpModel, seconds: float
    ) -> "cp_model.CpSolverStatus":
        """Run CP-SAT for at most so many seconds, and return its status."""
        solver.parameters.max_time_in_seconds = max(0.0, min(seconds, self.deadline - time.monotonic()))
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
        return status
