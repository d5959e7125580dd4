"""The epsilon-constraint sweep: the least makespan under an energy limit, then the least energy at it."""

import os
import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from ... import limits
from ...errors import InputError, Interrupted
from ...model.fronts import non_dominated
from ...model.instance import Instance, ticks_of
from ...model.numbers import to_ticks
from ...model.result import Progress, Result, front_array, versions
from ...model.schedule import Schedule, from_starts
from ...model.ticks import INELIGIBLE
from ...search.settings import Settings
from ...search.signals import deferred_signals
from .model import Model

_MOST_TIMES = 50_000
_FIRST_SHARE = 1 / 16  # of the time limit, for one solve; it doubles whenever a proof does not fit
_WORKERS = 8  # CP-SAT's portfolio needs this many, even on fewer cores


class Found(NamedTuple):
    """The objectives in ticks, the makespan without transport."""

    makespan: int
    energy: int
    schedule: Schedule
    timetable: tuple[np.ndarray, np.ndarray]


def solve_exactly(instance: Instance, settings: Settings) -> Result:
    limits.require_at_most(
        ticks_of(instance).times.size, _MOST_TIMES, "jobs × machines, for the exact algorithm"
    )
    if ticks_of(instance).energy_bound >= 2**53:
        raise InputError("algorithm 'exact': energies could pass 2**53 ticks, beyond what CP-SAT can prove")
    with deferred_signals() as signals:
        sweep = Sweep(instance, settings, signals)
        began = time.monotonic()
        proven = sweep.run()
    result = Result(
        instance,
        tuple(each.schedule for each in sweep.front),
        algorithm="exact",
        seed=sweep.seed,
        seconds=time.monotonic() - began,
        compile_seconds=began - settings.started,
        device="cpu (CP-SAT)",
        stopped_by="optimal" if proven else sweep.reason_to_stop(),
        proven=proven,
        versions=versions("ortools"),
    )
    if signals:
        raise Interrupted(result, signals[0])
    return result


class Sweep:
    def __init__(self, instance: Instance, settings: Settings, signals: list[int]) -> None:
        assert settings.seeds and settings.time_limit
        self.instance, self.settings, self.signals, self.seed = instance, settings, signals, settings.seeds[0]
        self.model, self.limit = Model(instance), settings.time_limit
        self.deadline = settings.started + self.limit - min(settings.reserve(10), self.limit / 2)
        self.front: list[Found] = []
        self.called_off = False
        self.keep(_greedy_timetable(instance))

    def reason_to_stop(self) -> str:
        late = time.monotonic() >= self.deadline
        return "interrupt" if self.signals else "callback" if self.called_off else "time" if late else ""

    def run(self) -> bool:
        """Whether the front is proven complete."""
        model, seconds = self.model, self.limit * _FIRST_SHARE
        ceiling, floor = ticks_of(self.instance).energy_bound, 0  # what is left to search
        while not self.reason_to_stop():
            within = [model.energy <= ceiling, model.makespan >= floor]
            status = self.solve(model.makespan, within, self.fastest(ceiling), seconds)
            if status == cp_model.INFEASIBLE:
                return True
            if status == cp_model.OPTIMAL and (best := self.fastest(ceiling)):
                floor = best.makespan
                if self.least_energy(floor, seconds) == cp_model.OPTIMAL and (best := self.fastest(ceiling)):
                    ceiling, floor = best.energy - 1, floor + 1
                    continue
            # No proof yet. Improve the rest of the front, in case none comes, and try again for longer.
            self.least_energy(ticks_of(self.instance).horizon, seconds)
            self.least_energy((3 * self.front[0].makespan + self.front[-1].makespan) // 4, seconds)
            seconds *= 2
        return False

    def fastest(self, ceiling: int) -> Found | None:
        return next((each for each in self.front if each.energy <= ceiling), None)

    def least_energy(self, deadline: int, seconds: float) -> Any:
        best = [each for each in self.front if each.makespan <= deadline][-1]
        within = [self.model.makespan <= deadline, self.model.energy <= best.energy]
        return self.solve(self.model.energy, within, best, seconds)

    def solve(self, objective: Any, within: list[Any], hint: Found | None, seconds: float) -> Any:
        if self.reason_to_stop():
            return cp_model.UNKNOWN
        problem, solver = self.model.variant(objective, within, hint and hint.timetable), cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = max(0.0, min(seconds, self.deadline - time.monotonic()))
        solver.parameters.num_workers = max(_WORKERS, os.cpu_count() or 1)
        solver.parameters.random_seed = self.seed % 2**31
        solver.parameters.catch_sigint_signal = False
        with ThreadPoolExecutor(1) as pool:  # so that this thread can notice a signal
            solving = pool.submit(solver.solve, problem)
            while not wait([solving], 0.05).done:
                if self.signals:
                    solver.stop_search()
        if (status := solving.result()) == cp_model.MODEL_INVALID:
            raise InputError(f"algorithm 'exact': CP-SAT cannot hold this instance: {problem.validate()[:80]}")
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            self.keep(self.model.timetable(solver.value))
        if callback := self.settings.callback:
            front = front_array([(each.schedule.makespan, each.schedule.energy) for each in self.front])
            spent = time.monotonic() - self.settings.started
            self.called_off = bool(callback(Progress(0, 0, spent, min(spent / self.limit, 1), front)))
        return status

    def keep(self, timetable: tuple[np.ndarray, np.ndarray]) -> None:
        ticks, schedule = ticks_of(self.instance), from_starts(self.instance, *timetable)
        makespan = to_ticks(schedule.makespan, ticks.time_digits) - int(ticks.clock_shift[-1])
        found = Found(makespan, to_ticks(schedule.energy, ticks.energy_digits), schedule, timetable)
        self.front = non_dominated([*self.front, found], lambda each: each[:2])


def _greedy_timetable(instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """Job after job on the machines that end first, so that even the shortest limit has an answer."""
    ticks = ticks_of(instance)
    machines, starts = np.zeros((2, len(instance.jobs), len(instance.stages)), np.int64)
    free_at = np.zeros(ticks.offsets[-1], np.int64)
    for job in np.argsort(ticks.release, kind="stable"):
        ready = ticks.release[job]
        for stage, columns in enumerate(ticks.stage_slices()):
            times, earliest = ticks.times[job, columns], np.maximum(free_at[columns], ready)
            machine = machines[job, stage] = np.where(times == INELIGIBLE, 2**63 - 1, earliest + times).argmin()
            starts[job, stage] = earliest[machine]
            ready = free_at[columns][machine] = earliest[machine] + times[machine]
            if stage and instance.blocking[stage - 1]:
                free_at[ticks.offsets[stage - 1] + machines[job, stage - 1]] = starts[job, stage]
    return machines, starts
