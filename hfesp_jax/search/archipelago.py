"""The islands of one search: one for each device, in this process and in those of other hosts.

The islands search independently, and every `MIGRATION_INTERVAL` generations each passes a few solutions to the
next. Methods that call `peers.gather` wait for all processes, so all must call them in the same order.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..algorithms.method import Method
from ..backend.cores import core_count
from ..backend.devices import Device, explaining_failures
from ..backend.host_layout import as_array
from ..backend.hosts import Peers
from ..backend.threads import in_background, side_by_side
from ..backend.xla import inline_cpu
from ..errors import DeviceError, InputError, KernelError, OutOfMemoryError, brief
from ..evaluation.preparing import placed
from ..evaluation.problem import Problem, on_device
from ..model.instance.instance import Instance, digest, ticks_of
from ..model.instance.objectives import names_of
from ..model.results.fronts import non_dominated
from ..model.values.numbers import Number, as_fraction
from . import checkpoint
from .budget import Batch
from .host_island import HostIsland
from .island import Island, Point, PointScores
from .settings import Settings

MIGRATION_INTERVAL = 32  # generations


class Archipelago:
    """This process's islands, and their exchanges with those of other processes."""

    def __init__(
        self,
        method: Method,
        settings: Settings,
        devices: list[Device],
        peers: Peers,
        generation: int,
        heat: float,
    ) -> None:
        """Check that all processes make the same search, and put the problem on each local device.

        `generation` is where the search resumes, and `heat` is a factor on the annealer's temperatures.
        """
        assert settings.seeds and settings.population
        self.seeds, self.population = settings.seeds, settings.population
        self.peers, self.devices, instance = peers, devices, method.instance
        instance_digest = digest(instance) if peers.size > 1 else None
        our_search = [
            instance_digest,
            method.algorithm.name,
            list(self.seeds),
            self.population,
            settings.generations,
            settings.evaluations,
            generation,
            list(names_of(method.objectives)),
            repr(sorted(settings.measure_limits.items())),
        ]
        searches, device_counts = zip(*peers.gather([our_search, len(self.devices)]), strict=True)
        for rank, their_search in enumerate(searches):
            if their_search != our_search:
                raise InputError(
                    f"process {rank} has another instance, algorithm, seed, population, budget, limits "
                    "or checkpoint"
                )
        self.count: int = sum(device_counts)  # the islands of all processes
        self.local: list[Island] = []  # those of this process
        self.has_advanced = False
        first_number = sum(device_counts[: peers.rank])
        for number, device in enumerate(self.devices, first_number):
            # A user's algorithm has no identity. It may hold arrays of JAX's own device, so it stays on that.
            if device.platform == "cpu" and method.identity and len(devices) == 1:
                device = inline_cpu() or device
            problem = placed(
                instance, device, settings.layout, method.objectives, *method.decodings, limits=method.limits
            )
            if (latest_end := settings.measure_limits.get("makespan")) is not None:
                deadline = as_array(_deadline_in_ticks(latest_end, instance, problem))
                problem = on_device(replace(problem, deadline=deadline), device)
            if heat != 1:
                problem = on_device(replace(problem, heat=np.float32(heat)), device)
            cores = max(1, core_count() // len(self.devices)) if problem.layout.kernels else 1
            steps = method.host_steps(device, problem.layout, self.population, cores, heat)
            problem = replace(problem, archive_capacity=method.archive_capacity)
            arguments = method, problem, settings, number, cores
            self.local.append(HostIsland(steps, *arguments) if steps else Island(*arguments))

    def compile_start(self) -> list[Future[object]]:
        """Begin to compile, in the background, what makes the first states."""
        return self._in_background([island.compile_start for island in self.local])

    def compile_search(self) -> list[Future[object]]:
        """Begin to compile, in the background, what the generations need."""
        tasks = [task for island in self.local for task in island.compilers(self.count > 1)]
        return self._in_background(tasks)

    def start(self, genes: np.ndarray | None) -> None:
        """Make the first states, with these starting solutions, unless a checkpoint has given the states."""
        if self.local[0].state is None:
            self._on_all(lambda island: island.start())
            if genes is not None:
                self._on_all(lambda island: island.receive(np.array([genes] * len(self.seeds))))

    def advance(self, batch: Batch) -> None:
        """Run a batch of generations on every local island.

        Only in the first batch are all fused kernels launched. So a failure there is reported as a
        `KernelError`, on which the caller can start again without them.
        """
        try:
            self._on_all(lambda island: island.advance(batch))
        except DeviceError as error:
            is_fused = any(island.problem.layout.fused for island in self.local)
            if self.has_advanced or not is_fused or isinstance(error, KernelError | OutOfMemoryError):
                raise
            raise KernelError(f"a fused kernel did not run ({brief(error.__cause__ or error)})") from error
        self.has_advanced = True

    def migrate(self) -> None:
        """Give each island some solutions of the one before it, in a ring."""
        if self.count > 1:
            ring = list(chain(*self.peers.gather([island.migrants().tolist() for island in self.local])))
            self._on_all(lambda island: island.receive(self._as_genes(ring[island.number - 1])))

    def evaluations_and_fronts(self) -> tuple[list[int], list[list[PointScores]]]:
        """Return, for each seed, the evaluations of all islands and the scores of their merged front."""
        counts = np.sum([island.evaluations for island in self.local], axis=0).tolist()
        local_fronts = [[point.scores for point in front] for front in self._local_fronts()]
        all_counts, all_fronts = zip(*self.peers.gather([counts, local_fronts]), strict=True)
        merged = [non_dominated(chain(*of_seed)) for of_seed in zip(*all_fronts, strict=True)]
        return np.sum(all_counts, axis=0).tolist(), merged

    def solutions(self) -> list[list[Point]]:
        """Return, for each seed, the merged front of all islands, with its genes."""
        if self.peers.size == 1:
            return self._local_fronts()
        message = [[(point.scores, point.genes.tolist()) for point in front] for front in self._local_fronts()]
        by_seed = (chain(*fronts) for fronts in zip(*self.peers.gather(message), strict=True))
        return [
            _merged(Point(tuple(scores), self._as_genes(genes)) for scores, genes in points)
            for points in by_seed
        ]

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the local islands' states by name, as a checkpoint stores them."""
        return {
            name: np.asarray(leaf)
            for island in self.local
            for name, leaf in island.arrays(island.unpadded_state()).items()
        }

    def restore(self, path: Path, saved: checkpoint.Header) -> None:
        if saved.islands != self.count or not len(saved.counts) == len(saved.capacities) == len(self.local):
            raise InputError(f"{path}: it was saved from {saved.islands} devices; resume on the same")
        for island, count, capacity in zip(self.local, saved.counts, saved.capacities, strict=True):
            island.set_capacity(capacity)
            island.restore(path, saved.format, count)

    def score_again(self) -> None:
        """Score the archives' solutions anew, since the limits have changed from those of the checkpoint."""
        self._on_all(lambda island: island.score_again())

    def _local_fronts(self) -> list[list[Point]]:
        """Return, for each seed, the merged front of this process's islands."""
        return [
            _merged(chain(*fronts)) for fronts in zip(*(island.fronts() for island in self.local), strict=True)
        ]

    def _as_genes(self, values: ArrayLike) -> np.ndarray:
        return np.array(values, self.local[0].state.archive.genes.dtype)

    def _on_all(self, action: Callable[[Island], None]) -> None:
        with explaining_failures():
            side_by_side([partial(action, island) for island in self.local], "devices")

    def _in_background(self, tasks: list[Callable[[], object]]) -> list[Future[object]]:
        return [in_background(task, "compile") for task in tasks]


def _deadline_in_ticks(deadline: Number, instance: Instance, problem: Problem) -> np.ndarray:
    """Return the deadline as the problem holds it.

    It is at least 1, since 0 means none, and at most the latest end of any plan, so that it fits its type.
    """
    ticks = ticks_of(instance)
    latest = ticks.horizon + int(ticks.clock_shift[-1])
    asked = int(as_fraction(deadline) * 10**ticks.time_digits)
    return np.array(max(1, min(asked, latest)), problem.shape.score_type)


def _merged(points: Iterable[Point]) -> list[Point]:
    return non_dominated(points, lambda point: point.scores)
