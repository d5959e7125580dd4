"""An island whose generations the host steers."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..algorithms.method import HostSteps, Method
from ..evaluation.problem import Problem
from .budget import Batch
from .island import Island
from .settings import Settings


class HostIsland(Island):
    def __init__(
        self, steps: HostSteps, method: Method, problem: Problem, settings: Settings, number: int, cores: int
    ) -> None:
        super().__init__(method, problem, settings, number, cores)
        self.steps, self.keys = steps, np.asarray(self.keys)

    def compile_start(self) -> None:
        """Its first state needs no program."""

    def compilers(self, migrating: bool) -> list[Callable[[], object]]:
        return [partial(lambda ready: self._noted(ready()), each) for each in self.steps.compilers()]

    def start(self) -> None:
        self._apply(
            lambda: self._for_each_seed(lambda key: self.steps.first_state(key, self.plan.capacity), self.keys)
        )

    def advance(self, batch: Batch) -> None:
        def generations(both: tuple[np.ndarray, object]) -> object:
            key, state = both
            for offset in range(int(batch.size)):
                state = self.steps.step(key, state, float(batch.progress_at(offset)))
            return state

        self._apply(lambda: self._for_each_seed(generations, (self.keys, self.state)))

    def receive(self, genes: np.ndarray) -> None:
        given = genes[0] if self.plan.seeds == 1 else genes
        self._apply(lambda: self._for_each_seed(lambda both: self.steps.receive(*both), (self.state, given)))

    def restore(self, path: Path, version: int, evaluations: int) -> None:
        self.state = self.steps.restored(version, partial(self.read, path), self.plan.capacity)
        self.plan = replace(self.plan, capacity=len(self.state.archive.genes))
        self.evaluations[:] = evaluations
