"""The islands of one search, on this process's devices and its peers'."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.method import Method
from ..backend.cores import core_count
from ..backend.devices import Device, explaining_failures
from ..backend.hosts import Peers
from ..backend.threads import in_background, side_by_side
from ..backend.xla import inline_cpu
from ..errors import DeviceError, InputError, KernelError, OutOfMemoryError, brief
from ..evaluation.preparing import placed
from ..evaluation.problem import Problem, on_device
from ..model.fronts import non_dominated
from ..model.instance import Instance, digest, ticks_of
from ..model.numbers import as_fraction
from ..model.objectives import names_of
from . import checkpoint
from .budget import Batch
from .host_island import HostIsland
from .island import Island, Point
from .settings import Settings

MIGRATION_INTERVAL = 32  # generations


class Archipelago:
    def __init__(
        self,
        method: Method,
        settings: Settings,
        devices: list[Device],
        peers: Peers,
        generation: int,
        heat: float,
    ) -> None:
        assert settings.seeds and settings.population
        self.seeds, self.population = settings.seeds, settings.population
        self.peers, self.devices, instance = peers, devices, method.instance
        own = [peers.size > 1 and digest(instance), method.algorithm.name, list(self.seeds), self.population]
        own += [
            settings.generations,
            settings.evaluations,
            generation,
            list(names_of(method.objectives)),
            repr(sorted(settings.limits.items())),
        ]
        everyone, counts = zip(*peers.gather([own, len(self.devices)]), strict=True)
        for rank, theirs in enumerate(everyone):
            if theirs != own:
                raise InputError(
                    f"process {rank} has another instance, algorithm, seed, population, budget, limits "
                    "or checkpoint"
                )
        self.count, self.local, self.has_advanced = sum(counts), [], False
        for number, device in enumerate(self.devices, sum(counts[: peers.rank])):
            # A user's algorithm may hold arrays of JAX's own device.
            if device.platform == "cpu" and method.identity and len(devices) == 1:
                device = inline_cpu() or device
            problem = placed(
                instance, device, settings.layout, method.objectives, *method.decodings, limits=method.limits
            )
            if settings.deadline is not None:
                problem = on_device(
                    replace(problem, deadline=_in_ticks(settings.deadline, instance, problem)), device
                )
            if heat != 1:
                problem = on_device(replace(problem, heat=np.float32(heat)), device)
            cores = max(1, core_count() // len(self.devices)) if problem.layout.kernels else 1
            steps = method.host_steps(device, problem.layout, self.population, cores, heat)
            problem = replace(problem, archive_capacity=method.archive_capacity)
            own_island = method, problem, settings, number, cores
            self.local.append(HostIsland(steps, *own_island) if steps else Island(*own_island))

    def compile_start(self) -> list[Future[Any]]:
        return self._in_background([island.compile_start for island in self.local])

    def compile_search(self) -> list[Future[Any]]:
        return self._in_background([task for island in self.local for task in island.compilers(self.count > 1)])

    def start(self, genes: np.ndarray | None) -> None:
        if self.local[0].state is None:
            self._on_all(lambda island: island.start())
            if genes is not None:
                self._on_all(lambda island: island.receive(np.array([genes] * len(self.seeds))))

    def advance(self, batch: Batch) -> None:
        """The first generation is the trial of its fused kernels, since only then are they all launched."""
        try:
            self._on_all(lambda island: island.advance(batch))
        except DeviceError as error:
            is_fused = any(island.problem.layout.fused for island in self.local)
            if self.has_advanced or not is_fused or isinstance(error, KernelError | OutOfMemoryError):
                raise
            raise KernelError(f"a fused kernel did not run ({brief(error.__cause__ or error)})") from error
        self.has_advanced = True

    def migrate(self) -> None:
        """Each island takes from the one before it, in a ring."""
        if self.count > 1:
            ring = list(chain(*self.peers.gather([island.migrants().tolist() for island in self.local])))
            self._on_all(lambda island: island.receive(self._as_genes(ring[island.number - 1])))

    def stock(self) -> tuple[list[int], list[list[Any]]]:
        """For each seed, the evaluations and the merged front's objectives."""
        counts = np.sum([island.evaluations for island in self.local], axis=0).tolist()
        own = [[point.scores for point in front] for front in self._fronts()]
        all_counts, all_fronts = zip(*self.peers.gather([counts, own]), strict=True)
        return np.sum(all_counts, axis=0).tolist(), [
            non_dominated(chain(*each)) for each in zip(*all_fronts, strict=True)
        ]

    def solutions(self) -> list[list[Point]]:
        """For each seed, the merged front with its genes."""
        if self.peers.size == 1:
            return self._fronts()
        everyone = self.peers.gather(
            [[(each.scores, each.genes.tolist()) for each in front] for front in self._fronts()]
        )
        by_seed = (chain(*fronts) for fronts in zip(*everyone, strict=True))
        return [
            _merged(Point(tuple(scores), self._as_genes(genes)) for scores, genes in points)
            for points in by_seed
        ]

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            name: np.asarray(leaf)
            for island in self.local
            for name, leaf in island.arrays(island.own_state()).items()
        }

    def restore(self, path: Path, saved: checkpoint.Header) -> None:
        if saved.islands != self.count or not len(saved.counts) == len(saved.capacities) == len(self.local):
            raise InputError(f"{path}: it was saved from {saved.islands} devices; resume on the same")
        for island, count, capacity in zip(self.local, saved.counts, saved.capacities, strict=True):
            island.set_capacity(capacity)
            island.restore(path, saved.format, count)

    def score_again(self) -> None:
        """For other limits than those under which the archives were filled."""
        self._on_all(lambda island: island.score_again())

    def _fronts(self) -> list[list[Point]]:
        return [
            _merged(chain(*fronts)) for fronts in zip(*(island.fronts() for island in self.local), strict=True)
        ]

    def _as_genes(self, values: Any) -> np.ndarray:
        return np.array(values, self.local[0].state.archive.genes.dtype)

    def _on_all(self, action: Callable[[Island], None]) -> None:
        with explaining_failures():
            side_by_side([partial(action, island) for island in self.local], "devices")

    def _in_background(self, tasks: list[Callable[[], object]]) -> list[Future[Any]]:
        return [in_background(task, "compile") for task in tasks]


def _in_ticks(deadline: Any, instance: Instance, problem: Problem) -> np.ndarray:
    ticks = ticks_of(instance)
    latest = ticks.horizon + int(ticks.clock_shift[-1])
    return np.array(
        max(1, min(int(as_fraction(deadline) * 10**ticks.time_digits), latest)), problem.shape.score_type
    )


def _merged(points: Any) -> list[Point]:
    return non_dominated(points, lambda point: point.scores)
