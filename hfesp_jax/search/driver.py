"""The one loop that runs every algorithm: budget, islands, callback, checkpoint, result."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import numpy as np

from ..backend import devices
from ..backend.threads import in_background
from ..errors import InputError, KernelError, OutputError
from ..evaluation.own_objectives import worst_score
from ..evaluation.schedules import with_own_values
from ..evaluation.scores import least_infeasible
from ..model.closing import tariff_too_short, within_tariff
from ..model.instance import digest, ticks_of
from ..model.numbers import Number, to_ticks
from ..model.objectives import MEASURES, names_of, own_among
from ..model.result import Milestone, Progress, Result, front_array, point_of, versions
from ..model.schedule import Schedule, with_own_objectives
from . import checkpoint
from .archipelago import MIGRATION_INTERVAL, Archipelago
from .budget import MOST_GENERATIONS, Batch, Budget
from .clock import Clock, finish
from .history import History
from .island import Point
from .plans import Start
from .resume import checkpoint_path, must_replay
from .settings import Settings
from .starts import starting_genes

_FINISHED = 0.95  # a run that had come this far heats up again when it resumes


class Search:
    def __init__(
        self, islands: Archipelago, settings: Settings, start: Start, as_the_caller: Callable[[], Any]
    ) -> None:
        self.islands, self.settings, self.as_the_caller = islands, settings, as_the_caller
        self.method, self.peers = islands.local[0].method, islands.peers
        self.instance, self.algorithm = self.method.instance, self.method.algorithm
        self.path = checkpoint_path(settings, self.peers.rank)
        self.start_genes = starting_genes(self.method, islands.local[0].problem, start)
        self.given_schedules: list[Schedule] = []
        self.objectives = names_of(settings.objectives)
        self.has_plan = bool(start.valid)
        self.has_progress = False  # whether a generation of this call has been kept

        self.budget = Budget(settings.generations, None, islands.local[0].length)
        self.generation = self.saved_generation = 0
        self.seconds = self.searched_before = self.next_save = 0.0
        self.histories = [History() for _ in islands.seeds]
        self.evaluations: list[int] = []  # for each seed, of all processes
        self.fronts: list[list[Any]] = []  # likewise, in ticks
        self.compiling: list[Future[Any]] = []
        self.longest_batch = MOST_GENERATIONS
        self.certificate: Any = None
        self.notes: list[str] = []
        self.stopped_by = self.verdict = ""  # the second is that of a `race`
        self.tried = not any(island.problem.layout.fused for island in islands.local)

    def start(self) -> None:
        """Make the first state, while what the generations need compiles."""
        settings, islands = self.settings, self.islands
        needed = [*islands.compile_start(), in_background(lambda: self._timetables([]), "compile")]
        self.compiling = islands.compile_search() if settings.generations != 0 else []
        finish(needed if settings.count_compiling else needed + self.compiling)
        self.searched_before, self.clock = self.seconds, Clock(settings, self.budget, self.seconds)
        islands.start(self.start_genes)
        first_type = islands.local[0].state.archive.scores[0].dtype
        self.least_infeasible = least_infeasible(first_type, self.objectives[0])
        self.invalid = worst_score(first_type).item()
        self.certificate = self.method.certificate(islands.local[0].problem, islands.local[0].first_state())
        self._take_stock(*islands.stock())
        if settings.evaluations and self.generation == 0 and self.evaluations[0] >= settings.evaluations:
            self._afford_nothing(f"the start alone takes {self.evaluations[0]:,}")

    def loop(self, signals: list[int]) -> None:
        if self.reason_to_stop(False) in (None, "time"):
            self.clock.wait_for(self.compiling, signals)
        self.next_save = time.monotonic() + self.settings.checkpoint_every
        called_off = False
        while batch := self._confer("interrupt" if signals else self.reason_to_stop(called_off)):
            called_off = self._advance(batch) and self._call_back()
        if (self.stopped_by, self.generation) == ("time", 0) and self.settings.count_compiling:
            self.given_schedules += self.method.constructive_start()
            self.notes.append(
                f"getting ready took more than the time limit of {self.settings.time_limit:g} s allows, "
                "so this is a constructive start with no search"
            )

    def _advance(self, batch: Batch) -> bool:
        """False if the batch would overspend the evaluations, and so has been taken back."""
        before, counted, allowed = time.monotonic(), self.evaluations[0], self.settings.evaluations
        ways_back = [island.remembered() for island in self.islands.local] if allowed else []
        self.islands.advance(batch)
        generation = self.generation + int(batch.size)
        self.budget.note(generation, int(batch.size), time.monotonic() - before)
        self._try_kernels()
        if generation % MIGRATION_INTERVAL == 0:
            self.islands.migrate()
        evaluations, fronts = self.islands.stock()
        if allowed and max(evaluations) > allowed:
            for go_back in ways_back:
                go_back()
            if generation == 1:
                self._afford_nothing(
                    f"the start takes {counted:,}, and a generation {evaluations[0] - counted:,}"
                )
            elif batch.size == 1:
                self.budget.generations = self.generation
            self.longest_batch = 1
            return False
        self.generation, self.has_progress = generation, True
        self._take_stock(evaluations, fronts)
        if allowed and batch.first == 0:
            # The cost of a generation is now known, and so the number that fit.
            fitting = (allowed - counted) // max(evaluations[0] - counted, 1)
            self.budget.generations = min(fitting, self.budget.generations or MOST_GENERATIONS)
        return True

    def _try_kernels(self) -> None:
        """Once: the ends of each front that fused kernels found must have the scores of their timetables."""
        for island in [] if self.tried or not self.method.identity else self.islands.local:
            front = island.fronts()[0]
            if self._is_feasible(_scores(front)) and not self._are_those_of(
                ends := [front[0], front[-1]], self._timetables(ends)
            ):
                raise KernelError("a fused kernel gave scores that are not those of its timetables")
        self.tried = True

    def _are_those_of(self, front: list[Point], schedules: list[Schedule]) -> bool:
        return [point_of(each, self.objectives) for each in schedules] == self._in_units(_scores(front))

    def _afford_nothing(self, cause: str) -> None:
        self.budget.generations = 0
        self.notes.append(
            f"a budget of {self.settings.evaluations:,} evaluations allows no generation: {cause}"
        )

    def results(self) -> list[Result]:
        common = Result(
            self.instance,
            (),
            algorithm=self.algorithm.name,
            population=self.islands.population,
            generations=self.generation,
            seconds=self.seconds,
            compile_seconds=self.clock.compile_seconds,
            device=devices.describe(self.islands.devices, self.settings.device)
            + (f", {self.peers.size} processes" if self.peers.size > 1 else "")
            + self.verdict,
            stopped_by=self.stopped_by,
            notes=tuple(
                dict.fromkeys([*self.notes, *(note for each in self.islands.local for note in each.notes)])
            ),
            versions=versions("jax"),
            objectives=self.objectives,
            limits=self.settings.limits,
        )
        fronts, digits = self.islands.solutions(), ticks_of(self.instance).time_digits
        return [
            replace(
                common,
                schedules=schedules,
                seed=self.islands.seeds[index],
                evaluations=self.evaluations[index],
                history=tuple(self.histories[index].milestones),
                proven=self._is_complete(_scores(front)),
                bound=(self.certificate if schedules else None)
                and self.certificate.bound([to_ticks(s.makespan, digits) for s in schedules]),
            )
            for index, (front, schedules) in enumerate(zip(fronts, map(self._schedules, fronts), strict=True))
        ]

    def _schedules(self, front: list[Point]) -> tuple[Schedule, ...]:
        """`Start.finished` drops those that are dominated, or that break a limit needlessly."""
        if front[0].scores[0] == self.invalid and self.method.identity is None:
            raise InputError("no chromosome that was tried is valid, and has a finite value in each objective")
        schedules = self._timetables(front)
        if not self._is_feasible(_scores(front)) and own_among(self.settings.objectives):
            schedules = with_own_values(schedules, self.settings.objectives)
        elif self._is_feasible(_scores(front)) and not self._are_those_of(front, schedules):
            raise InputError(
                f"algorithm {self.algorithm.name!r}: its archive's scores are not those of its genes"
            )
        if not within_tariff(schedules[0]) and not (self.has_plan or self.given_schedules):
            raise tariff_too_short(self.instance, schedules[0].makespan, proven=False)
        return *filter(within_tariff, schedules), *self.given_schedules

    def _is_feasible(self, front: Sequence[Any]) -> bool:
        """If not, it is the one solution nearest to the limits. Any within them would dominate it."""
        return front[0][0] < self.least_infeasible

    def _is_complete(self, front: Sequence[Any]) -> bool:
        return bool(self.certificate and self._is_feasible(front) and self.certificate.is_met_by(front))

    def _take_stock(self, evaluations: list[int], fronts: list[list[Any]]) -> None:
        self.evaluations, self.fronts, self.seconds = evaluations, fronts, self.clock.seconds()
        self.clock.reserve_for(len(fronts[0]))
        for history, count, front in zip(self.histories, self.evaluations, self.fronts, strict=True):
            if self._is_feasible(front):
                (ends,) = self._in_units([(front[0][0], min(point[1] for point in front))])
                history.add(Milestone(self.generation, count, self.seconds, *ends))

    def reason_to_stop(self, called_off: bool) -> str | None:
        if all(map(self._is_complete, self.fronts)):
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
        longest = min(longest, self.longest_batch)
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
        front = front_array(
            self._in_units(self.fronts[0] if self._is_feasible(self.fronts[0]) else []), len(self.objectives)
        )
        now = Progress(self.generation, self.evaluations[0], self.seconds, self.budget.progress, front)
        with self.as_the_caller():
            return bool(callback(now))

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
            capacities=[island.plan.capacity for island in islands.local],
            history=self.histories[0].milestones,
            objectives=self.objectives,
            limits=settings.limits,
        )
        try:
            checkpoint.save(self.path, header, islands.arrays())
        except OutputError as error:  # a full disk is no reason to give up the search
            self.notes.append(f"{error}; the checkpoint before it stands")
        self.next_save = time.monotonic() + settings.checkpoint_every

    def resume(self, saved: checkpoint.Header) -> None:
        assert self.path
        self.saved_generation = saved.generation
        if must_replay(self.settings, saved, self.algorithm.uses_progress):
            self.notes.append(
                f"the new budget changes {self.algorithm.name}'s schedule, so it was replayed from its seed"
            )
            return
        self.islands.restore(self.path, saved)
        if self.method.limits and saved.limits != self.settings.limits:
            self.islands.score_again()
        self.generation, self.seconds, self.histories = (
            saved.generation,
            saved.seconds,
            [History(saved.history)],
        )
        self.budget.progress = saved.progress if saved.progress < _FINISHED else 0.0
        if self.settings.generations == saved.generation:
            self.notes.append(
                f"the run has had its {saved.generation} generations; for more, give a larger total"
            )

    def _in_units(self, points: Sequence[Sequence[Any]]) -> list[tuple[Number, ...]]:
        """A point may lack its last objectives."""
        ticks = ticks_of(self.instance)
        named = (zip(self.objectives, point, strict=False) for point in points)
        return [tuple(ticks.value(name, x) if name in MEASURES else x for name, x in own) for own in named]

    def _timetables(self, front: list[Point]) -> list[Schedule]:
        """Their values in a user's own objectives are the archive's."""
        genes = np.array([point.genes for point in front])
        schedules = self.method.timetables(genes, self.islands.devices[0], self.settings.layout)
        for schedule, point in zip(schedules, front, strict=True):
            pairs = zip(self.objectives, point.scores, strict=True)
            with_own_objectives(schedule, {name: value for name, value in pairs if name not in MEASURES})
        return schedules


def _scores(front: Sequence[Point]) -> list[tuple[int | float, ...]]:
    return [point.scores for point in front]
