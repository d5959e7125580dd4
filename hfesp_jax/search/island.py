"""The searches on one device: a state for each seed."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from ..algorithms.base import Algorithm
from ..backend.phases import like
from ..evaluation.problem import Problem
from .budget import Batch
from .programs import (
    Blueprint,
    Stream,
    advance_program,
    init_program,
    receive_program,
    state_shapes,
    wide_length,
)
from .settings import Settings

MIGRANTS = 4
_ARCHIVE_GROWTH = 4


class Point(NamedTuple):
    """In ticks."""

    makespan: int
    energy: int
    genes: Any


class Island:
    def __init__(
        self, algorithm: Algorithm, problem: Problem, settings: Settings, number: int, cores: int
    ) -> None:
        assert settings.seeds and settings.population
        (device,), seeds = problem.times.devices(), settings.seeds
        length = wide_length(algorithm, problem, settings.callback_every if settings.callback else None)
        self.problem, self.number = problem, number
        self.plan = Blueprint(
            algorithm, like(problem, device), settings.population, len(seeds), device, cores, length
        )
        keys = [np.random.SeedSequence(seed, spawn_key=(number,)).generate_state(2) for seed in seeds]
        self.keys = jax.device_put(np.reshape(keys, self.plan.keys().shape), device)
        self.state: Any = None
        self.evaluations = np.zeros(len(seeds), np.int64)

    def compile_jobs(self, migrating: bool) -> list[Callable[[], Any]]:
        genes = state_shapes(self.plan).archive.genes  # traced here once, for all of them
        jobs: list[Callable[[], Any]] = [partial(advance_program, self.plan), partial(init_program, self.plan)]
        if self.state is not None:
            jobs.pop()
        return (
            [*jobs, partial(receive_program, self.plan, (MIGRANTS, *genes.shape[-2:]), genes.dtype)]
            if migrating
            else jobs
        )

    def start(self) -> None:
        self._apply(lambda: init_program(self.plan)(self.problem, self.keys))

    def advance(self, batch: Batch) -> None:
        self._apply(lambda: advance_program(self.plan)(self.problem, Stream(self.keys, self.state), batch))

    def receive(self, genes: np.ndarray) -> None:
        """`genes[seed, individual, word, row]`."""
        given = genes[0] if self.plan.seeds == 1 else genes
        self._apply(
            lambda: receive_program(self.plan, genes.shape[1:], genes.dtype)(self.problem, self.state, given)
        )

    def fronts(self) -> list[list[Point]]:
        """For each seed."""
        archive = jax.tree.map(self.by_seed, self.state.archive)
        return [
            list(map(Point, makespan[:size].tolist(), energy[:size].tolist(), genes))
            for genes, makespan, energy, size in zip(*archive[:4], strict=True)
        ]

    def migrants(self) -> np.ndarray:
        """Spread evenly over each seed's front."""
        places = np.linspace(0, 1, MIGRANTS)
        return np.array([[f[round(p * (len(f) - 1))].genes for p in places] for f in self.fronts()])

    def arrays(self, state: Any = None) -> dict[str, Any]:
        """The leaves of a state by name, for a checkpoint; by default the shapes that it must have."""
        leaves = jax.tree.leaves_with_path(state_shapes(self.plan) if state is None else state)
        return {
            f"{self.number}/{jax.tree_util.keystr(path, simple=True, separator='.')}": leaf
            for path, leaf in leaves
        }

    def restore(self, arrays: dict[str, np.ndarray], evaluations: int) -> None:
        structure = jax.tree.structure(state_shapes(self.plan))
        self.state = jax.device_put(jax.tree.unflatten(structure, arrays.values()), self.plan.device)
        self.evaluations[:] = evaluations

    def first_state(self) -> Any:
        return self.state if self.plan.seeds == 1 else jax.tree.map(lambda x: np.asarray(x)[0], self.state)

    def by_seed(self, values: Any) -> np.ndarray:
        return np.asarray(values)[None] if self.plan.seeds == 1 else np.asarray(values)

    def set_capacity(self, capacity: int) -> None:
        added = capacity - self.problem.archive_capacity
        self.problem = replace(self.problem, archive_capacity=capacity)
        self.plan = replace(self.plan, problem=like(self.problem, self.plan.device))
        if self.state is not None:
            archive, axis = self.state.archive, int(self.plan.seeds > 1)
            grown = {
                name: np.pad(values, [(0, added * (n == axis)) for n in range(values.ndim)])
                for name, values in zip(archive._fields[:3], jax.device_get(archive[:3]), strict=True)
            }
            self.state = self.state._replace(
                archive=archive._replace(**jax.device_put(grown, self.plan.device))
            )

    def _apply(self, program: Callable[[], Any]) -> None:
        # The programs are pure, so one that ran out of archive is simply run again with more.
        while np.asarray((state := program()).archive.overflowed).any():
            self.set_capacity(self.problem.archive_capacity * _ARCHIVE_GROWTH)
        before = np.uint32(0) if self.state is None else self.by_seed(self.state.archive.evaluations)
        self.evaluations += self.by_seed(state.archive.evaluations) - before
        self.state = state
