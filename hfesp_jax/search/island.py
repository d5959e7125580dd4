"""The searches on one device: a state for each seed."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from ..algorithms.method import Method
from ..backend.on_host import OnHost
from ..backend.phases import Program
from ..evaluation.problem import Problem
from ..evaluation.rooms import Rooms
from ..evaluation.shape import Shape
from ..pareto.archive import with_entries
from .budget import Batch
from .checkpoint import read_arrays
from .programs import Advance, Blueprint, Init, Receive, Stream, wide_length
from .settings import Settings

MIGRANTS = 4
_ARCHIVE_GROWTH = 4


class Point(NamedTuple):
    """An entry of an archive."""

    scores: tuple[int | float, ...]  # measures are in ticks
    genes: Any


class Island:
    """Its programs and its state may have room for more jobs. What it takes and gives has none."""

    def __init__(self, method: Method, problem: Problem, settings: Settings, number: int, cores: int) -> None:
        assert settings.seeds and settings.population
        (device,), seeds = problem.times.devices(), settings.seeds
        self.method, self.algorithm, self.problem, self.number = method, method.algorithm, problem, number
        self.plan = Blueprint(
            device,
            problem.layout,
            self.algorithm,
            method.identity,
            problem.shape,
            problem.archive_capacity,
            settings.population,
            len(seeds),
            cores,
        )
        self.length = wide_length(method, problem, settings.callback_every if settings.callback else None)
        self.roomy = Rooms(problem, device, method.rooms(problem)).suiting(self._advance_plan)
        self.plan = replace(self.plan, shape=self.roomy.shape)
        keys = [np.random.SeedSequence(seed, spawn_key=(number,)).generate_state(2) for seed in seeds]
        self.keys = jax.device_put(np.reshape(keys, self.plan.keys().shape), device)
        self.state: Any = None
        self.evaluations = np.zeros(len(seeds), np.int64)
        self.notes: list[str] = []

    def compile_start(self) -> None:
        if self.state is None and not isinstance(self.algorithm.init, OnHost):
            self._program(self.plan.of(Init))

    def compilers(self, migrating: bool) -> list[Callable[[], object]]:
        """Tasks that get the programs of the generations ready."""
        return [
            lambda: self._program(self._advance_plan(self.plan.shape)),
            *[self._compile_migration] * migrating,
        ]

    def _compile_migration(self) -> None:
        if not isinstance(self.algorithm.receive, OnHost):
            genes = self.plan.of(Init).shapes().archive.genes
            shape = (*genes.shape[:-3], MIGRANTS, *genes.shape[-2:])
            self._program(self.plan.of(Receive, genes=shape, gene_type=genes.dtype))

    def start(self) -> None:
        if isinstance(init := self.algorithm.init, OnHost):
            self._apply_on_host(
                lambda problem, key: init.function(key, problem, self.plan.population), lambda: self.keys
            )
        else:
            self._apply(lambda: self._program(self.plan.of(Init))(self.roomy, self.keys))

    def advance(self, batch: Batch) -> None:
        def generations() -> Any:
            plan, state = self._advance_plan(self.plan.shape), self.state
            program = self._program(plan)
            for done in range(0, int(batch.size), plan.longest):
                rest = batch._replace(first=batch.first + np.int32(done), size=batch.size - np.int32(done))
                state = program(self.roomy, Stream(self.keys, state), rest)
            return state

        self._apply(generations)

    def receive(self, genes: np.ndarray) -> None:
        """`genes[seed, individual, word, row]`."""
        given = genes[0] if self.plan.seeds == 1 else genes
        if isinstance(receive := self.algorithm.receive, OnHost):
            self._apply_on_host(
                lambda problem, both: receive.function(both[0], problem, both[1]),
                lambda: (self.own_state(), given),
            )
        else:
            given = self._resized(given, self.problem.shape, self.plan.shape)
            arriving = {"genes": given.shape, "gene_type": given.dtype}
            self._apply(lambda: self._program(self.plan.of(Receive, **arriving))(self.roomy, self.state, given))

    def score_again(self) -> None:
        """Of a single seed."""
        (front,) = self.fronts()
        self.state = self.state._replace(archive=self.state.archive._replace(size=np.int32(0)))
        self.receive(np.array([[point.genes for point in front]]))

    def fronts(self) -> list[list[Point]]:
        """For each seed."""
        archive, fronts = jax.tree.map(self.by_seed, self.state.archive), []
        for genes, size, *columns in zip(archive.genes, archive.size, *archive.scores, strict=True):
            scores = zip(*(each[:size].tolist() for each in columns), strict=True)
            fronts.append(
                list(map(Point, scores, self._resized(genes[:size], self.plan.shape, self.problem.shape)))
            )
        return fronts

    def own_state(self) -> Any:
        """Without spare room."""
        return self._resized_state(self.state, self.plan.shape, self.problem.shape)

    def migrants(self) -> np.ndarray:
        """Spread evenly over each seed's front."""
        places = np.linspace(0, 1, MIGRANTS)
        return np.array([[f[round(p * (len(f) - 1))].genes for p in places] for f in self.fronts()])

    def arrays(self, state: Any) -> dict[str, Any]:
        """The leaves of a state by name, for a checkpoint."""
        return {
            f"{self.number}/{jax.tree_util.keystr(path, simple=True, separator='.')}": leaf
            for path, leaf in jax.tree.leaves_with_path(state)
        }

    def restore(self, path: Path, version: int, evaluations: int) -> None:
        problem = jax.device_get(self.problem)
        shapes = self.method.stored_shapes(
            version, problem, replace(self.plan, shape=problem.shape).of(Init).shapes()
        )
        state = self.method.migrated(version, problem, self.read(path, shapes))
        self.state = self._resized_state(state, problem.shape, self.plan.shape)
        self.evaluations[:] = evaluations

    def read(self, path: Path, shapes: Any) -> Any:
        """From a checkpoint, a pytree with those shapes and types."""
        return jax.tree.unflatten(jax.tree.structure(shapes), read_arrays(path, self.arrays(shapes)).values())

    def remembered(self) -> Callable[[], None]:
        """A function that takes the island back to where it is now."""
        now = vars(self) | {"evaluations": self.evaluations.copy()}
        return lambda: vars(self).update(now)

    def first_state(self) -> Any:
        return self.state if self.plan.seeds == 1 else jax.tree.map(lambda x: np.asarray(x)[0], self.state)

    def by_seed(self, values: Any) -> np.ndarray:
        return np.asarray(values)[None] if self.plan.seeds == 1 else np.asarray(values)

    def set_capacity(self, capacity: int) -> None:
        added = capacity - self.plan.capacity
        self.problem = replace(self.problem, archive_capacity=capacity)
        self.plan = replace(self.plan, capacity=capacity)
        if self.state is not None:
            archive, axis = self.state.archive, int(self.plan.seeds > 1)
            grown = jax.tree.map(
                lambda values: np.pad(values, [(0, added * (n == axis)) for n in range(values.ndim)]),
                jax.device_get((archive.genes, archive.scores)),
            )
            self.state = self.state._replace(archive=with_entries(archive, *grown))

    def _advance_plan(self, shape: Shape) -> Advance:
        plan = replace(self.plan, shape=shape)
        threaded = plan.seeds == 1 and plan.cores > 1 and plan.population >= self.method.least_for_threads
        return plan.of(Advance, threaded=threaded, length=self.length, hurried=self.method.compiles_in_a_hurry)

    def _resized(self, solutions: np.ndarray, old: Shape, new: Shape) -> np.ndarray:
        return solutions if old == new else self.method.resized(solutions, old, new)

    def _resized_state(self, state: Any, old: Shape, new: Shape) -> Any:
        if old == new:
            return state
        state = self.method.with_members(jax.device_get(state), partial(self._resized, old=old, new=new))
        archive = state.archive
        used = self._resized(archive.genes[..., : int(archive.size.max()), :, :], old, new)
        genes = np.zeros((*archive.genes.shape[:-2], *used.shape[-2:]), used.dtype)
        genes[..., : used.shape[-3], :, :] = used
        return state._replace(archive=archive._replace(genes=genes))

    def _program(self, plan: Blueprint) -> Program:
        return self._noted(plan.program())

    def _noted(self, program: Program) -> Program:
        if program.note and program.note not in self.notes:
            self.notes.append(program.note)
        return program

    def _apply_on_host(self, function: Callable[[Problem, Any], Any], items: Callable[[], Any]) -> None:
        def program() -> Any:
            state = self._for_each_seed(partial(function, jax.device_get(self.problem)), items())
            return self._resized_state(state, self.problem.shape, self.plan.shape)

        self._apply(program)

    def _for_each_seed(self, function: Callable[[Any], Any], items: Any) -> Any:
        items = jax.device_get(items)
        if self.plan.seeds == 1:
            return function(items)
        each = (jax.tree.map(lambda x, seed=seed: x[seed], items) for seed in range(self.plan.seeds))
        return jax.tree.map(lambda *parts: np.stack(parts), *map(function, each))

    def _apply(self, program: Callable[[], Any]) -> None:
        # The programs are pure, so one that ran out of archive is simply run again with more.
        while np.asarray((state := program()).archive.overflowed).any():
            self.set_capacity(self.plan.capacity * _ARCHIVE_GROWTH)
        before = np.uint32(0) if self.state is None else self.by_seed(self.state.archive.evaluations)
        self.evaluations += self.by_seed(state.archive.evaluations) - before
        self.state = state
