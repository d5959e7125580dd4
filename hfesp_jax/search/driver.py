"""The one loop that runs every algorithm: budget, islands, callback, checkpoint, result."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from .. import algorithms
from ..backend import devices as device_choice
from ..backend.hosts import Peers
from ..backend.threads import side_by_side
from ..errors import InputError, Interrupted, OutputError
from ..evaluation.genes import word_count
from ..evaluation.problem import precision, shape_of
from ..evaluation.timetables import schedules_of
from ..model.fronts import non_dominated
from ..model.instance import Instance, digest, ticks_of
from ..model.numbers import Number, from_ticks
from ..model.result import Milestone, Progress, Result, front_array, versions
from ..model.schedule import Schedule
from . import checkpoint
from .archipelago import MIGRATION_INTERVAL, Archipelago
from .budget import MOST_GENERATIONS, Batch, Budget
from .history import History
from .island import Point
from .resume import checkpoint_path, must_replay, with_checkpoint
from .settings import Settings
from .signals import deferred_signals
from .starts import read_starts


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
        self.instance, self.peers = instance, Peers(settings.peer_timeout)
        settings, saved = with_checkpoint(instance, settings, self.peers.rank)
        settings = self.settings = settings.with_defaults(instance)
        self.path = checkpoint_path(settings, self.peers.rank)
        given = settings.algorithm
        algorithm = given if isinstance(given, algorithms.Algorithm) else algorithms.algorithm(settings.name)
        self.algorithm = algorithm._extras.for_instance(instance) if algorithm._extras else algorithm
        self.extras = self.algorithm._extras
        self.start_genes, self.start_schedules = read_starts(instance, settings.start)
        self.islands = Archipelago(
            instance, self.algorithm, settings, self.peers, saved.generation if saved else 0
        )

        self.budget = Budget(settings.generations, None, self.islands.local[0].plan.length)
        self.generation = self.saved_generation = 0
        self.seconds = self.compile_seconds = self.most_reserve = 0.0
        self.histories = [History() for _ in self.islands.seeds]
        self.evaluations: list[int] = []  # for each seed, of all processes
        self.fronts: list[list[Any]] = []  # likewise, in ticks
        self.certificate: Any = None
        self.notes: list[str] = []
        self.stopped_by = ""
        self.next_save = 0.0
        if saved:
            self._resume(saved)

    def compile(self) -> None:
        shape, settings, jobs = shape_of(self.instance), self.settings, self.islands.compile_jobs()
        if not self.extras:
            jobs.append(lambda: self._decode(np.zeros((0, word_count(shape), shape.jobs), np.int32)))
        side_by_side(jobs, "compile", use_this_thread=False)
        now = time.monotonic()
        self.compile_seconds, self.next_save = now - settings.started, now + settings.checkpoint_every
        if settings.time_limit is not None:
            origin = settings.started if settings.count_compiling else now
            self.budget.deadline = max(origin + settings.time_limit, now + settings.least_search)
            self.most_reserve = max(0.0, self.budget.left() * 0.75)
            if settings.count_compiling and self.budget.left() <= 0:
                self.notes.append(
                    f"compiling took {self.compile_seconds:.1f} s, more than the time limit of "
                    f"{settings.time_limit:g} s, so there was no search"
                )

    def loop(self, signals: list[int]) -> None:
        began = time.monotonic() - self.seconds
        self.islands.start(self.start_genes)
        if self.extras:
            self.certificate = self.extras.certify(self.instance, self.islands.local[0].first_state())
        self._take_stock(began)
        called_off = False
        while batch := self._confer("interrupt" if signals else self._reason_to_stop(called_off)):
            before, counted = time.monotonic(), self.evaluations[0]
            self.islands.advance(batch)
            self.generation += int(batch.size)
            self.budget.note(self.generation, int(batch.size), time.monotonic() - before)
            if self.generation % MIGRATION_INTERVAL == 0:
                self.islands.migrate()
            self._take_stock(began)
            if self.settings.evaluations and batch.first == 0:
                # The cost of a generation is now known, and so the number that fit.
                fitting = (self.settings.evaluations - counted) // max(self.evaluations[0] - counted, 1)
                self.budget.generations = min(max(fitting, 1), self.budget.generations or MOST_GENERATIONS)
            called_off = self._call_back()

    def results(self) -> list[Result]:
        common = Result(
            self.instance,
            (),
            algorithm=self.algorithm.name,
            population=self.islands.population,
            generations=self.generation,
            seconds=self.seconds,
            compile_seconds=self.compile_seconds,
            device=device_choice.describe(self.islands.devices, self.settings.device)
            + (f", {self.peers.size} processes" if self.peers.size > 1 else ""),
            stopped_by=self.stopped_by,
            notes=tuple(dict.fromkeys(self.notes)),
            versions=versions("jax"),
        )
        return [
            replace(
                common,
                schedules=self._schedules(front),
                seed=self.islands.seeds[index],
                evaluations=self.evaluations[index],
                history=tuple(self.histories[index].milestones),
                proven=bool(self.certificate and self.certificate.is_met_by(front)),
                bound=self.certificate and self.certificate.bound([point.makespan for point in front]),
            )
            for index, front in enumerate(self.islands.solutions())
        ]

    def _schedules(self, front: list[Point]) -> tuple[Schedule, ...]:
        schedules = self._decode(np.array([point.genes for point in front]))
        if [(each.makespan, each.energy) for each in schedules] != self._in_units(front):
            raise InputError(
                f"algorithm {self.algorithm.name!r}: its archive's scores are not those of its genes"
            )
        return tuple(
            non_dominated([*schedules, *self.start_schedules], lambda each: (each.makespan, each.energy))
        )

    def _take_stock(self, began: float) -> None:
        self.evaluations, self.fronts = self.islands.stock()
        self.seconds = time.monotonic() - began
        self.budget.reserve = min(self.settings.reserve(len(self.fronts[0])), self.most_reserve)
        for history, count, front in zip(self.histories, self.evaluations, self.fronts, strict=True):
            (ends,) = self._in_units([(front[0][0], front[-1][1])])
            history.add(Milestone(self.generation, count, self.seconds, *ends))

    def _reason_to_stop(self, called_off: bool) -> str | None:
        if self.certificate and all(map(self.certificate.is_met_by, self.fronts)):
            return "optimal"
        return "callback" if called_off else self.budget.spent(self.generation)

    def _confer(self, reason_to_stop: str | None) -> Batch | None:
        """Any process can stop the search; the first one's clock sets the next batch and checkpoint."""
        intervals = [MIGRATION_INTERVAL] if self.islands.count > 1 else []
        if self.settings.evaluations and self.generation == 0:
            intervals.append(1)
        if self.settings.callback and self.settings.callback_every:
            intervals.append(self.settings.callback_every)
        longest = min((each - self.generation % each for each in intervals), default=MOST_GENERATIONS)
        batch = None if reason_to_stop else self.budget.next_batch(self.generation, longest)
        messages = self.peers.gather([reason_to_stop, batch, time.monotonic() >= self.next_save])
        reasons, batches, due = zip(*messages, strict=True)
        self.stopped_by = next(filter(None, reasons), "")
        if self.stopped_by or due[0]:
            self._save()
        return None if self.stopped_by else Batch.of(*batches[0])

    def _call_back(self) -> bool:
        callback, every = self.settings.callback, self.settings.callback_every
        if callback is None or (every and self.generation % every):
            return False
        front = front_array(self._in_units(self.fronts[0]))
        return bool(
            callback(Progress(self.generation, self.evaluations[0], self.seconds, self.budget.progress, front))
        )

    def _save(self) -> None:
        if self.path is None or self.generation < self.saved_generation:  # a replay has not caught up yet
            return
        islands, settings = self.islands, self.settings
        header = checkpoint.Header(
            instance=digest(self.instance),
            algorithm=self.algorithm.name,
            seed=islands.seeds[0],
            population=islands.population,
            islands=islands.count,
            generations=self.budget.generations,
            evaluations=settings.evaluations,
            time_limit=settings.time_limit,
            generation=self.generation,
            progress=self.budget.progress,
            seconds=self.seconds,
            counts=[int(island.evaluations[0]) for island in islands.local],
            capacities=[island.problem.archive_capacity for island in islands.local],
            history=self.histories[0].milestones,
        )
        try:
            checkpoint.save(self.path, header, islands.arrays())
        except OutputError as error:  # a full disk is no reason to give up the search
            self.notes.append(f"{error}; the checkpoint before it stands")
        self.next_save = time.monotonic() + settings.checkpoint_every

    def _resume(self, saved: checkpoint.Header) -> None:
        assert self.path
        self.saved_generation = saved.generation
        if must_replay(self.settings, saved, self.algorithm.uses_progress):
            self.notes.append(
                f"the new budget changes {self.algorithm.name}'s schedule, so it was replayed from its seed"
            )
            return
        self.islands.restore(self.path, saved)
        self.generation, self.seconds, self.histories = (
            saved.generation,
            saved.seconds,
            [History(saved.history)],
        )
        self.budget.progress = saved.progress if saved.progress < 0.95 else 0.0  # a finished run heats up again
        if self.settings.generations == saved.generation:
            self.notes.append(
                f"the run has had its {saved.generation} generations; for more, give a larger total"
            )

    def _in_units(self, points: Any) -> list[tuple[Number, Number]]:
        ticks = ticks_of(self.instance)
        return [(from_ticks(p[0], ticks.time_digits), from_ticks(p[1], ticks.energy_digits)) for p in points]

    def _decode(self, genes: np.ndarray) -> list[Schedule]:
        if self.extras:
            return self.extras.timetables(self.instance, genes)
        device, decoding = self.islands.devices[0], self.algorithm.decoding
        return schedules_of(self.instance, genes, decoding, device, self.settings.layout)
