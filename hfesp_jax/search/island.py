"""An island: the search on one device, with an algorithm's state and the compiled programs that advance it.

To the driver, a state is any pytree with an `archive`, which is why it is `Any` here. If several seeds run as
one batch, each array of the state has a leading axis for them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax
import numpy as np
from jax.typing import ArrayLike

from ..algorithms.method import Method
from ..backend.on_host import OnHost
from ..backend.phases import Program
from ..evaluation.padding import PaddedProblems
from ..evaluation.problem import Problem
from ..evaluation.shape import Shape
from ..pareto.archive import with_entries
from .budget import Batch
from .checkpoint import read_arrays
from .programs import Advance, Blueprint, Init, Receive, Stream, wide_length
from .settings import Settings

MIGRANTS = 4  # how many solutions an island passes to the next
_ARCHIVE_GROWTH = 4  # the factor by which an archive grows when it overflows

# A solution's value in each objective. Measures are in ticks, and a user's own objectives may be floats.
PointScores: TypeAlias = tuple[int | float, ...]
Tree = TypeVar("Tree")


class Point(NamedTuple):
    """A solution in an archive."""

    scores: PointScores
    genes: np.ndarray


class Island:
    """The search on one device.

    Its programs and its state may be padded to more jobs than there are, so that cached programs serve.
    """

    def __init__(self, method: Method, problem: Problem, settings: Settings, number: int, cores: int) -> None:
        assert settings.seeds and settings.population
        (device,), seeds = problem.times.devices(), settings.seeds
        self.method, self.algorithm, self.problem, self.number = method, method.algorithm, problem, number
        self.blueprint = Blueprint(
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
        self.generations_per_call = wide_length(
            method, problem, settings.callback_every if settings.callback else None
        )
        self.padded_problem = PaddedProblems(problem, device, method.capacities(problem)).for_program(
            self._advance_blueprint
        )
        self.blueprint = replace(self.blueprint, shape=self.padded_problem.shape)
        keys = [np.random.SeedSequence(seed, spawn_key=(number,)).generate_state(2) for seed in seeds]
        self.keys: jax.Array | np.ndarray = jax.device_put(
            np.reshape(keys, self.blueprint.keys().shape), device
        )
        self.state: Any = None
        self.evaluations = np.zeros(len(seeds), np.int64)
        self.notes: list[str] = []

    def compile_start(self) -> None:
        if self.state is None and not isinstance(self.algorithm.init, OnHost):
            self._program(self.blueprint.of(Init))

    def compilers(self, migrating: bool) -> list[Callable[[], object]]:
        """Return tasks that compile the programs of the generations, or load them from the cache."""
        tasks: list[Callable[[], object]] = [
            lambda: self._program(self._advance_blueprint(self.blueprint.shape))
        ]
        if migrating:
            tasks.append(self._compile_migration)
        return tasks

    def _compile_migration(self) -> None:
        if not isinstance(self.algorithm.receive, OnHost):
            genes = self.blueprint.of(Init).shapes().archive.genes
            shape = (*genes.shape[:-3], MIGRANTS, *genes.shape[-2:])
            self._program(self.blueprint.of(Receive, genes=shape, gene_type=genes.dtype))

    def start(self) -> None:
        """Make the first state."""
        if isinstance(init := self.algorithm.init, OnHost):
            self._apply_on_host(
                lambda problem, key: init.function(key, problem, self.blueprint.population), lambda: self.keys
            )
        else:
            self._apply(lambda: self._program(self.blueprint.of(Init))(self.padded_problem, self.keys))

    def advance(self, batch: Batch) -> None:
        def generations() -> Any:
            blueprint, state = self._advance_blueprint(self.blueprint.shape), self.state
            program = self._program(blueprint)
            for done in range(0, int(batch.size), blueprint.longest):
                rest = batch._replace(first=batch.first + np.int32(done), size=batch.size - np.int32(done))
                state = program(self.padded_problem, Stream(self.keys, state), rest)
            return state

        self._apply(generations)

    def receive(self, genes: np.ndarray) -> None:
        """Take in starting solutions or migrants, given as `genes[seed, individual, word, position]`."""
        given = genes[0] if self.blueprint.seeds == 1 else genes
        if isinstance(receive := self.algorithm.receive, OnHost):
            self._apply_on_host(
                lambda problem, state_and_genes: receive.function(
                    state_and_genes[0], problem, state_and_genes[1]
                ),
                lambda: (self.unpadded_state(), given),
            )
        else:
            given = self._resized(given, self.problem.shape, self.blueprint.shape)
            arriving = {"genes": given.shape, "gene_type": given.dtype}
            self._apply(
                lambda: self._program(self.blueprint.of(Receive, **arriving))(
                    self.padded_problem, self.state, given
                )
            )

    def score_again(self) -> None:
        """Empty the archive and take its solutions in again, which scores them anew. There is a single seed."""
        (front,) = self.fronts()
        self.state = self.state._replace(archive=self.state.archive._replace(size=np.int32(0)))
        self.receive(np.array([[point.genes for point in front]]))

    def fronts(self) -> list[list[Point]]:
        """Return the archive's solutions for each seed."""
        archive, fronts = jax.tree.map(self.by_seed, self.state.archive), []
        for genes, size, *columns in zip(archive.genes, archive.size, *archive.scores, strict=True):
            scores = zip(*(column[:size].tolist() for column in columns), strict=True)
            unpadded = self._resized(genes[:size], self.blueprint.shape, self.problem.shape)
            fronts.append(list(map(Point, scores, unpadded)))
        return fronts

    def unpadded_state(self) -> Any:
        """Return the state with arrays for exactly the instance's number of jobs."""
        return self._resized_state(self.state, self.blueprint.shape, self.problem.shape)

    def migrants(self) -> np.ndarray:
        """Return the genes of `MIGRANTS` solutions for each seed, spread evenly over its front."""
        shares = np.linspace(0, 1, MIGRANTS)
        return np.array(
            [[front[round(share * (len(front) - 1))].genes for share in shares] for front in self.fronts()]
        )

    def arrays(self, state: object) -> dict[str, Any]:
        """Return the leaves of a state, or of its shapes, by the names that they have in a checkpoint."""
        return {
            f"{self.number}/{jax.tree_util.keystr(path, simple=True, separator='.')}": leaf
            for path, leaf in jax.tree.leaves_with_path(state)
        }

    def restore(self, path: Path, version: int, evaluations: int) -> None:
        """Take the state from a checkpoint whose format has that version."""
        problem = jax.device_get(self.problem)
        todays_shapes = replace(self.blueprint, shape=problem.shape).of(Init).shapes()
        shapes = self.method.stored_shapes(version, problem, todays_shapes)
        state = self.method.migrated(version, problem, self.read(path, shapes))
        self.state = self._resized_state(state, problem.shape, self.blueprint.shape)
        self.evaluations[:] = evaluations

    def read(self, path: Path, shapes: Tree) -> Tree:
        """Read a pytree with these shapes and types from a checkpoint."""
        leaves = read_arrays(path, self.arrays(shapes)).values()
        tree: Tree = jax.tree.unflatten(jax.tree.structure(shapes), leaves)
        return tree

    def snapshot(self) -> Callable[[], None]:
        """Return a function that takes the island back to where it is now."""
        now = vars(self) | {"evaluations": self.evaluations.copy()}
        return lambda: vars(self).update(now)

    def first_state(self) -> Any:
        """Return the state of the first seed."""
        return self.state if self.blueprint.seeds == 1 else jax.tree.map(lambda x: np.asarray(x)[0], self.state)

    def by_seed(self, values: ArrayLike) -> np.ndarray:
        """Return an array of the state with a leading axis for the seeds, even if there is only one."""
        return np.asarray(values)[None] if self.blueprint.seeds == 1 else np.asarray(values)

    def set_capacity(self, capacity: int) -> None:
        """Let the archive hold so many solutions. The programs for that size are compiled when next needed."""
        added = capacity - self.blueprint.capacity
        self.problem = replace(self.problem, archive_capacity=capacity)
        self.blueprint = replace(self.blueprint, capacity=capacity)
        if self.state is not None:
            archive = self.state.archive
            entry_axis = 0 if self.blueprint.seeds == 1 else 1

            def padded(values: np.ndarray) -> np.ndarray:
                return np.pad(values, [(0, added if axis == entry_axis else 0) for axis in range(values.ndim)])

            grown = jax.tree.map(padded, jax.device_get((archive.genes, archive.scores)))
            self.state = self.state._replace(archive=with_entries(archive, *grown))

    def _advance_blueprint(self, shape: Shape) -> Advance:
        blueprint = replace(self.blueprint, shape=shape)
        threaded = (
            blueprint.seeds == 1
            and blueprint.cores > 1
            and blueprint.population >= self.method.least_for_threads
        )
        return blueprint.of(
            Advance,
            threaded=threaded,
            length=self.generations_per_call,
            hurried=self.method.compiles_in_a_hurry,
        )

    def _resized(self, solutions: np.ndarray, old: Shape, new: Shape) -> np.ndarray:
        return solutions if old == new else self.method.resized(solutions, old, new)

    def _resized_state(self, state: Any, old: Shape, new: Shape) -> Any:
        """Convert a state from one padded capacity in jobs to another."""
        if old == new:
            return state
        state = self.method.with_members(jax.device_get(state), partial(self._resized, old=old, new=new))
        archive = state.archive
        used = self._resized(archive.genes[..., : int(archive.size.max()), :, :], old, new)
        genes = np.zeros((*archive.genes.shape[:-2], *used.shape[-2:]), used.dtype)
        genes[..., : used.shape[-3], :, :] = used
        return state._replace(archive=archive._replace(genes=genes))

    def _program(self, blueprint: Blueprint) -> Program:
        return self._noted(blueprint.program())

    def _noted(self, program: Program) -> Program:
        """Keep what the program has to tell the user, such as that it was compiled by a fallback."""
        if program.note and program.note not in self.notes:
            self.notes.append(program.note)
        return program

    def _apply_on_host(self, function: Callable[[Problem, Any], Any], items: Callable[[], Any]) -> None:
        """Replace the state by `function(problem, item)` for each seed, in NumPy and without padding."""

        def program() -> Any:
            state = self._for_each_seed(partial(function, jax.device_get(self.problem)), items())
            return self._resized_state(state, self.problem.shape, self.blueprint.shape)

        self._apply(program)

    def _for_each_seed(self, function: Callable[[Any], Any], items: Any) -> Any:
        """Apply a function on the host to each seed's slice of a pytree, and stack the results."""
        items = jax.device_get(items)
        if self.blueprint.seeds == 1:
            return function(items)
        by_seed = (jax.tree.map(lambda x, seed=seed: x[seed], items) for seed in range(self.blueprint.seeds))
        return jax.tree.map(lambda *parts: np.stack(parts), *map(function, by_seed))

    def _apply(self, program: Callable[[], Any]) -> None:
        """Replace the state by the one that `program` returns, and count its evaluations."""
        # The programs are pure, so one whose archive overflowed is simply run again with a larger archive.
        while np.asarray((state := program()).archive.overflowed).any():
            self.set_capacity(self.blueprint.capacity * _ARCHIVE_GROWTH)
        # An archive's counter has 32 bits and wraps, so only its increase is added to our wider one.
        before = np.uint32(0) if self.state is None else self.by_seed(self.state.archive.evaluations)
        self.evaluations += self.by_seed(state.archive.evaluations) - before
        self.state = state
