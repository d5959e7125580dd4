"""An island for an algorithm whose generations are steered from Python, such as the default solver on a plant.

Such an algorithm calls its own compiled programs, through `HostSteps`, and keeps its state in NumPy arrays.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..algorithms.method import HostSteps, Method
from ..backend.phases import Program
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
        """Nothing is compiled, since the first state is made on the host."""

    def compilers(self, migrating: bool) -> list[Callable[[], object]]:
        def compile_and_note(compiler: Callable[[], Program]) -> Program:
            return self._noted(compiler())

        return [partial(compile_and_note, compiler) for compiler in self.steps.compilers()]

    def start(self) -> None:
        self._apply(
            lambda: self._for_each_seed(
                lambda key: self.steps.first_state(key, self.blueprint.capacity), self.keys
            )
        )

    def advance(self, batch: Batch) -> None:
        def generations(key_and_state: tuple[np.ndarray, object]) -> object:
            key, state = key_and_state
            for offset in range(int(batch.size)):
                state = self.steps.step(key, state, float(batch.progress_at(offset)))
            return state

        self._apply(lambda: self._for_each_seed(generations, (self.keys, self.state)))

    def receive(self, genes: np.ndarray) -> None:
        given = genes[0] if self.blueprint.seeds == 1 else genes
        self._apply(lambda: self._for_each_seed(lambda pair: self.steps.receive(*pair), (self.state, given)))

    def restore(self, path: Path, version: int, evaluations: int) -> None:
        self.state = self.steps.restored(version, partial(self.read, path), self.blueprint.capacity)
        self.blueprint = replace(self.blueprint, capacity=len(self.state.archive.genes))
        self.evaluations[:] = evaluations
