"""The one loop that runs every algorithm: budget, islands, migration, callback, result."""

import time
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from .. import algorithms
from ..errors import InputError, Interrupted
from ..evaluation import devices as device_choice
from ..evaluation.evaluate import placed
from ..evaluation.genes import word_count
from ..evaluation.problem import precision, shape_of
from ..evaluation.threads import core_count, side_by_side
from ..evaluation.timetables import schedules_of
from ..io.instance_json import digest
from ..model.instance import Instance
from ..model.numbers import Number, from_ticks
from ..model.result import Milestone, Progress, Result, front_array, versions
from ..pareto.fronts import non_dominated
from .budget import MOST_GENERATIONS, Batch, Budget
from .history import History
from .hosts import Peers
from .island import Island, Point
from .settings import Settings
from .signals import deferred_signals
from .starts import read_starts

MIGRATION_INTERVAL = 25  # generations


def search(instance: Instance, settings: Settings) -> list[Result]:
    """A result for each seed."""
    with precision(shape_of(instance)):
        running = Search(instance, settings)
        running.compile()
        with deferred_signals() as signals:
            running.loop(signals)
            results = running.results()
    if signals:
        raise Interrupted(results[0] if len(results) == 1 else results, signals[0])
    return results


class Search:
    def __init__(self, instance: Instance, settings: Settings) -> None:
        self.instance, self.settings = instance, settings
        given = settings.algorithm
        self.algorithm = (
            given if isinstance(given, algorithms.Algorithm) else algorithms.algorithm(settings.name)
        )
        self.start_genes, self.start_schedules = read_starts(instance, settings.start)
        self.devices = device_choice.resolve(settings.device)
        self.peers = Peers(settings.peer_timeout, settings.span_hosts)
        assert settings.seeds and settings.population
        self.seeds, self.population = settings.seeds, settings.population

        counts = self._agree_with_peers()
        self.first_island, self.island_count = sum(counts[: self.peers.rank]), sum(counts)
        self.islands = []
        for number, device in enumerate(self.devices, self.first_island):
            problem = placed(instance, device, settings.layout)
            cores = max(1, core_count() // len(self.devices)) if problem.layout.kernels else 1
            self.islands.append(Island(self.algorithm, problem, self.population, self.seeds, number, cores))

        self.budget = Budget(settings.generations, None)
        self.generation = 0
        self.seconds = self.compile_seconds = 0.0
        self.histories = [History() for _ in self.seeds]
        self.evaluations = [0 for _ in self.seeds]
        self.fronts: list[list[Any]] = []  # of all processes, in ticks
        self.notes: list[str] = []
        self.stopped_by = ""

    def compile(self) -> None:
        shape, settings = shape_of(self.instance), self.settings
        jobs = [job for island in self.islands for job in island.compile_jobs(self.island_count > 1)]
        jobs.append(partial(self._decode, np.zeros((0, word_count(shape), shape.jobs), np.int32)))
        side_by_side(jobs, "compile", use_this_thread=False)
        now = time.monotonic()
        self.compile_seconds = now - settings.started
        if settings.time_limit is not None:
            self.budget.deadline = (settings.started if settings.count_compiling else now) + settings.time_limit
            if now >= self.budget.deadline:
                self.notes.append(
                    f"compiling took {self.compile_seconds:.1f} s, more than the time limit of "
                    f"{settings.time_limit:g} s, so the front is that of the first population"
                )
            else:
                self.budget.deadline -= min(settings.reserve, (self.budget.deadline - now) / 2)

    def loop(self, signals: list[int]) -> None:
        began = time.monotonic() - self.seconds
        self._on_all(Island.start)
        if self.start_genes:
            self._on_all(lambda island: island.receive(np.array([self.start_genes] * len(self.seeds))))
        self._take_stock(began)
        wish = None
        while batch := self._confer("interrupt" if signals else wish or self.budget.spent(self.generation)):
            before, counted = time.monotonic(), self.evaluations[0]
            self._on_all(partial(Island.advance, batch=batch))
            self.generation += int(batch.size)
            self.budget.note(self.generation, int(batch.size), time.monotonic() - before)
            if self.island_count > 1 and self.generation % MIGRATION_INTERVAL == 0:
                self._migrate()
            self._take_stock(began)
            if self.settings.evaluations and batch.first == 0:
                # The cost of a generation is now known, and so the number that fit.
                fitting = (self.settings.evaluations - counted) // max(self.evaluations[0] - counted, 1)
                self.budget.generations = min(max(fitting, 1), self.budget.generations or MOST_GENERATIONS)
            wish = self._call_back()

    def results(self) -> list[Result]:
        own = [[(*point[:2], point.genes.tolist()) for point in front] for front in self._fronts()]
        everyone = self.peers.gather(own)
        results = []
        for index, seed in enumerate(self.seeds):
            front = _merged([Point(*point) for fronts in everyone for point in fronts[index]])
            schedules = self._decode(np.array([point.genes for point in front], np.int32))
            if [(each.makespan, each.energy) for each in schedules] != self._in_units(front):
                raise InputError(
                    f"algorithm {self.algorithm.name!r}: its archive's scores are not those of its genes"
                )
            schedules = non_dominated(
                [*schedules, *self.start_schedules], lambda each: (each.makespan, each.energy)
            )
            results.append(
                Result(
                    self.instance,
                    tuple(schedules),
                    algorithm=self.algorithm.name,
                    seed=seed,
                    population=self.population,
                    generations=self.generation,
                    evaluations=self.evaluations[index],
                    seconds=self.seconds,
                    compile_seconds=self.compile_seconds,
                    device=device_choice.describe(self.devices, self.settings.device)
                    + (f", {self.peers.size} processes" if self.peers.size > 1 else ""),
                    stopped_by=self.stopped_by,
                    notes=tuple(self.notes),
                    history=tuple(self.histories[index].milestones),
                    versions=versions("jax"),
                )
            )
        return results

    def _agree_with_peers(self) -> list[int]:
        """The number of devices of each process."""
        if self.peers.size == 1:
            return [len(self.devices)]
        own = [
            digest(self.instance),
            self.algorithm.name,
            list(self.seeds),
            self.population,
            self.settings.generations,
        ]
        messages = self.peers.gather([own, len(self.devices)])
        for rank, (theirs, _) in enumerate(messages):
            if theirs != own:
                raise InputError(f"process {rank} has another instance, algorithm, seed, population or budget")
        return [count for _, count in messages]

    def _take_stock(self, began: float) -> None:
        counts = np.sum([island.evaluations for island in self.islands], axis=0).tolist()
        own = [[point[:2] for point in front] for front in self._fronts()]
        all_counts, all_fronts = zip(*self.peers.gather([counts, own]), strict=True)
        self.evaluations = np.sum(all_counts, axis=0).tolist()
        self.fronts = [non_dominated(chain(*fronts)) for fronts in zip(*all_fronts, strict=True)]
        self.seconds = time.monotonic() - began
        for history, count, front in zip(self.histories, self.evaluations, self.fronts, strict=True):
            (ends,) = self._in_units([(front[0][0], front[-1][1])])
            history.add(Milestone(self.generation, count, self.seconds, *ends))

    def _confer(self, reason_to_stop: str | None) -> Batch | None:
        """Any process can stop the search; the first one's clock sets the next batch."""
        intervals = [MIGRATION_INTERVAL] if self.island_count > 1 else []
        if self.settings.callback and self.settings.callback_every:
            intervals.append(self.settings.callback_every)
        longest = min((each - self.generation % each for each in intervals), default=MOST_GENERATIONS)
        batch = None if reason_to_stop else self.budget.next_batch(self.generation, longest)
        reasons, batches = zip(*self.peers.gather([reason_to_stop, batch]), strict=True)
        self.stopped_by = next(filter(None, reasons), "")
        return None if self.stopped_by else Batch.of(*batches[0])

    def _migrate(self) -> None:
        """Each island takes from the one before it, in a ring."""
        sent = self.peers.gather([island.migrants().tolist() for island in self.islands])
        ring = [np.array(genes, np.int32) for process in sent for genes in process]
        tasks = [partial(each.receive, ring[n - 1]) for n, each in enumerate(self.islands, self.first_island)]
        side_by_side(tasks, "devices")

    def _call_back(self) -> str | None:
        callback, every = self.settings.callback, self.settings.callback_every
        if callback is None or (every and self.generation % every):
            return None
        front = front_array(self._in_units(self.fronts[0]))
        stop = callback(
            Progress(self.generation, self.evaluations[0], self.seconds, self.budget.progress, front)
        )
        return "callback" if stop else None

    def _on_all(self, action: Callable[[Island], None]) -> None:
        side_by_side([partial(action, island) for island in self.islands], "devices")

    def _fronts(self) -> list[list[Point]]:
        by_island = [island.fronts() for island in self.islands]
        return [
            _merged([point for front in fronts for point in front]) for fronts in zip(*by_island, strict=True)
        ]

    def _in_units(self, points: Any) -> list[tuple[Number, Number]]:
        ticks = self.instance._ticks
        return [(from_ticks(p[0], ticks.time_digits), from_ticks(p[1], ticks.energy_digits)) for p in points]

    def _decode(self, genes: np.ndarray) -> Any:
        return schedules_of(
            self.instance, genes, self.algorithm.decoding, self.devices[0], self.settings.layout
        )


def _merged(points: list[Point]) -> list[Point]:
    return non_dominated(points, lambda point: point[:2])
