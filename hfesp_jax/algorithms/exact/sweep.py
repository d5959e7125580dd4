"""The epsilon-constraint sweep: the least time under an energy limit, then the least energy at it."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from ... import limits
from ...backend.cores import core_count
from ...errors import InputError
from ...model.fronts import non_dominated
from ...model.instance import Instance, ticks_of
from ...model.numbers import to_ticks
from ...model.objectives import USUAL, Objectives
from ...model.schedule import Operation, Schedule
from .model import Model
from .plant_model import PlantModel

_MOST_TIMES = 50_000
_FIRST_SHARE = 1 / 16  # of the time limit, for one solve; it doubles whenever a proof does not fit
_WORKERS = 8  # CP-SAT's portfolio needs this many, even on fewer cores
_POLL_SECONDS = 0.05


class Found(NamedTuple):
    """The objectives in ticks."""

    time: int
    energy: int
    schedule: Schedule


class Sweep:
    def __init__(
        self,
        instance: Instance,
        objectives: Objectives,
        kept: Sequence[Operation],
        seed: int,
        limit: float,
        deadline: float,
        should_stop: Callable[[], bool],
        report: Callable[[list[Schedule]], None],
    ) -> None:
        """`limit` is the whole budget in seconds. `report` gets the front after each solve."""
        ticks = ticks_of(instance)
        limits.require_at_most(ticks.times.size, _MOST_TIMES, "jobs × machines, for the exact algorithm")
        if ticks.most(objectives[1]) >= 2**53:
            bills = "costs" if objectives[1] == "cost" else "energies"
            raise InputError(f"algorithm 'exact': {bills} could pass 2**53 ticks, beyond what CP-SAT can prove")
        self.instance, self.objectives, self.seed = instance, objectives, seed
        classic = ticks.plant.is_classic and objectives == USUAL
        self.model: Model | PlantModel = Model(instance) if classic else PlantModel(instance, objectives, kept)
        if self.model.most_time >= 2**53 and not classic:
            raise InputError(
                f"algorithm 'exact': {objectives[0]} could pass 2**53 ticks, beyond what CP-SAT can prove"
            )
        self.limit, self.deadline, self.should_stop, self.report = limit, deadline, should_stop, report
        self.front: list[Found] = []

    @property
    def schedules(self) -> list[Schedule]:
        return [each.schedule for each in self.front]

    def must_stop(self) -> bool:
        return self.should_stop() or time.monotonic() >= self.deadline

    def run(self) -> bool:
        """Whether the front is proven complete."""
        model, seconds = self.model, self.limit * _FIRST_SHARE
        ceiling, floor = model.most_energy, 0  # what is left to search
        while not self.must_stop():
            within = [model.energy <= ceiling, model.time >= floor]
            status = self.solve(model.time, within, self.fastest(ceiling), seconds)
            if status == cp_model.INFEASIBLE:
                return True
            if status == cp_model.OPTIMAL and (best := self.fastest(ceiling)):
                floor = best.time
                if self.least_energy(floor, seconds) == cp_model.OPTIMAL and (best := self.fastest(ceiling)):
                    ceiling, floor = best.energy - 1, floor + 1
                    continue
            # No proof yet. Improve the rest of the front, in case none comes, and try again for longer.
            if self.front:
                self.least_energy(model.most_time, seconds)
                self.least_energy((3 * self.front[0].time + self.front[-1].time) // 4, seconds)
            seconds *= 2
        return False

    def fastest(self, ceiling: int) -> Found | None:
        return next((each for each in self.front if each.energy <= ceiling), None)

    def least_energy(self, deadline: int, seconds: float) -> Any:
        best = [each for each in self.front if each.time <= deadline][-1]
        within = [self.model.time <= deadline, self.model.energy <= best.energy]
        return self.solve(self.model.energy, within, best, seconds)

    def solve(self, objective: Any, within: list[Any], hint: Found | None, seconds: float) -> Any:
        if self.must_stop():
            return cp_model.UNKNOWN
        problem, solver = self.model.model.clone(), cp_model.CpSolver()
        problem.minimize(objective)
        for limit in within:
            problem.add(limit)
        if hint:
            self.model.hint(problem, hint.schedule)
        solver.parameters.max_time_in_seconds = max(0.0, min(seconds, self.deadline - time.monotonic()))
        solver.parameters.num_workers = max(_WORKERS, core_count())
        solver.parameters.random_seed = self.seed % 2**31
        solver.parameters.absolute_gap_limit = 0  # it measures the gap in floats, which round from 2**53
        solver.parameters.catch_sigint_signal = False
        with ThreadPoolExecutor(1) as pool:  # so that this thread can notice a signal
            solving = pool.submit(solver.solve, problem)
            while not wait([solving], _POLL_SECONDS).done:
                if self.should_stop():
                    solver.stop_search()
        if (status := solving.result()) == cp_model.MODEL_INVALID:
            raise InputError(f"algorithm 'exact': CP-SAT cannot hold this instance: {problem.validate()[:80]}")
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            self.keep(self.model.schedule(solver.value))
        if self.front:
            self.report(self.schedules)
        return status

    def keep(self, schedule: Schedule) -> None:
        digits = ticks_of(self.instance).digits
        time, energy = (to_ticks(getattr(schedule, name), digits(name)) for name in self.objectives)
        found = Found(time, energy, schedule)
        self.front = non_dominated([*self.front, found], lambda each: each[:2])
