"""The one loop that runs every algorithm.

A `Search` is made, perhaps resumed from a checkpoint, started, looped and asked for its results. The loop runs
a batch of generations on the islands, records the front, calls the user's callback, and decides with the other
processes whether to save a checkpoint and whether to go on.
"""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from ..backend import devices
from ..backend.threads import in_background
from ..bounds.certificate import Certificate
from ..errors import InputError, KernelError, OutputError
from ..evaluation.own_objectives import worst_score
from ..evaluation.schedules import with_own_values
from ..evaluation.scores import least_infeasible
from ..model.checking.end_of_calendar import tariff_too_short, within_tariff
from ..model.instance.instance import digest, ticks_of
from ..model.instance.objectives import MEASURES, names_of, user_objectives_among
from ..model.results.result import Milestone, Progress, Result, front_array, point_of, versions
from ..model.timetable.schedule import Schedule, with_own_objectives
from ..model.values.numbers import Number, to_ticks
from . import checkpoint
from .archipelago import MIGRATION_INTERVAL, Archipelago
from .budget import MOST_GENERATIONS, Batch, Budget
from .clock import Clock, finish
from .history import History
from .island import Point, PointScores
from .resume import checkpoint_path, must_replay
from .settings import Settings
from .start import Start
from .starting_genes import starting_genes

_NEARLY_FINISHED = 0.95  # a run that had come this far heats up again when it resumes


class Search:
    """One run on its islands.

    The callback runs within `as_the_caller()`, which restores the user's JAX settings.
    """

    def __init__(
        self,
        islands: Archipelago,
        settings: Settings,
        start: Start,
        as_the_caller: Callable[[], AbstractContextManager[object]],
    ) -> None:
        self.islands, self.settings, self.as_the_caller = islands, settings, as_the_caller
        self.method, self.peers = islands.local[0].method, islands.peers
        self.instance, self.algorithm = self.method.instance, self.method.algorithm
        self.path = checkpoint_path(settings, self.peers.rank)
        self.start_genes = starting_genes(self.method, islands.local[0].problem, start)
        self.given_schedules: list[Schedule] = []
        self.objectives = names_of(self.method.objectives)
        self.has_plan = bool(start.valid)
        self.has_progress = False  # whether a generation of this call has been kept

        self.budget = Budget(settings.generations, None, islands.local[0].generations_per_call)
        self.generation = self.saved_generation = 0
        self.seconds = self.searched_before = self.next_save = 0.0
        self.histories = [History() for _ in islands.seeds]
        self.evaluations: list[int] = []  # for each seed, of all processes
        self.fronts: list[list[PointScores]] = []  # likewise, in ticks
        self.compiling: list[Future[object]] = []
        self.longest_batch = MOST_GENERATIONS
        self.certificate: Certificate | None = None
        self.notes: list[str] = []
        self.stopped_by = ""
        self.verdict = ""  # why this device was chosen, if it won a trial against another; see `race.py`
        self.are_kernels_checked = not any(island.problem.layout.fused for island in islands.local)

    def start(self) -> None:
        """Make the first state, while what the generations need compiles."""
        settings, islands = self.settings, self.islands
        needed: list[Future[object]] = [
            *islands.compile_start(),
            in_background(lambda: self._timetables([]), "compile"),
        ]
        self.compiling = islands.compile_search() if settings.generations != 0 else []
        finish(needed if settings.count_compiling else needed + self.compiling)
        self.searched_before, self.clock = self.seconds, Clock(settings, self.budget, self.seconds)
        islands.start(self.start_genes)
        first_type = islands.local[0].state.archive.scores[0].dtype
        self.least_infeasible = least_infeasible(first_type, self.objectives[0])
        self.invalid = worst_score(first_type).item()
        self.certificate = self.method.certificate(islands.local[0].problem, islands.local[0].first_state())
        self._record(*islands.evaluations_and_fronts())
        if settings.evaluations and self.generation == 0 and self.evaluations[0] >= settings.evaluations:
            self._allow_no_generation(f"the start alone takes {self.evaluations[0]:,}")

    def loop(self, signals: list[int]) -> None:
        """Run batches until there is a reason to stop. `signals` holds the signals that have arrived so far."""
        if self.reason_to_stop(False) in (None, "time"):
            self.clock.wait_for(self.compiling, signals)
        self.next_save = time.monotonic() + self.settings.checkpoint_every
        called_off = False
        while True:
            reason = "interrupt" if signals else self.reason_to_stop(called_off)
            if (batch := self._agree_on_next_batch(reason)) is None:
                break
            called_off = self._advance(batch) and self._call_back()
        if (self.stopped_by, self.generation) == ("time", 0) and self.settings.count_compiling:
            self.given_schedules += self.method.constructive_start()
            self.notes.append(
                f"getting ready took more than the time limit of {self.settings.time_limit:g} s allows, "
                "so this is a constructive start with no search"
            )

    def _advance(self, batch: Batch) -> bool:
        """Run a batch. Return False if it overspent the budget of evaluations, and so has been undone."""
        before, counted, allowed = time.monotonic(), self.evaluations[0], self.settings.evaluations
        undo_steps = [island.snapshot() for island in self.islands.local] if allowed else []
        self.islands.advance(batch)
        generation = self.generation + int(batch.size)
        self.budget.note(generation, int(batch.size), time.monotonic() - before)
        self._check_kernels()
        if generation % MIGRATION_INTERVAL == 0:
            self.islands.migrate()
        evaluations, fronts = self.islands.evaluations_and_fronts()
        if allowed and max(evaluations) > allowed:
            for undo in undo_steps:
                undo()
            if generation == 1:
                self._allow_no_generation(
                    f"the start takes {counted:,}, and a generation {evaluations[0] - counted:,}"
                )
            elif batch.size == 1:
                self.budget.generations = self.generation
            self.longest_batch = 1
            return False
        self.generation, self.has_progress = generation, True
        self._record(evaluations, fronts)
        if allowed and batch.first == 0:
            # The cost of a generation is now known, and so the number that fit.
            fitting = (allowed - counted) // max(evaluations[0] - counted, 1)
            self.budget.generations = min(fitting, self.budget.generations or MOST_GENERATIONS)
        return True

    def _check_kernels(self) -> None:
        """After the first batch with fused kernels, check the scores of each front's two ends."""
        if self.method.identity and not self.are_kernels_checked:
            for island in self.islands.local:
                front = island.fronts()[0]
                ends = [front[0], front[-1]]
                if self._is_feasible(_scores(front)) and not self._scores_match(ends, self._timetables(ends)):
                    raise KernelError("a fused kernel gave scores that are not those of its timetables")
        self.are_kernels_checked = True

    def _scores_match(self, front: list[Point], schedules: list[Schedule]) -> bool:
        return [point_of(plan, self.objectives) for plan in schedules] == self._in_units(_scores(front))

    def _allow_no_generation(self, cause: str) -> None:
        self.budget.generations = 0
        self.notes.append(
            f"a budget of {self.settings.evaluations:,} evaluations allows no generation: {cause}"
        )

    def results(self) -> list[Result]:
        """Return a result for each seed."""
        device = devices.describe(self.islands.devices, self.settings.device)
        if self.peers.size > 1:
            device += f", {self.peers.size} processes"
        notes = [*self.notes, *(note for island in self.islands.local for note in island.notes)]
        common = Result(
            self.instance,
            (),
            algorithm=self.algorithm.name,
            population=self.islands.population,
            generations=self.generation,
            seconds=self.seconds,
            compile_seconds=self.clock.compile_seconds,
            device=device + self.verdict,
            stopped_by=self.stopped_by,
            notes=tuple(dict.fromkeys(notes)),
            versions=versions("jax"),
            objectives=self.objectives,
            limits=self.settings.measure_limits,
        )
        fronts, digits = self.islands.solutions(), ticks_of(self.instance).time_digits
        results = []
        for index, front in enumerate(fronts):
            schedules, bound = self._schedules(front), None
            if self.certificate and schedules:
                bound = self.certificate.bound([to_ticks(plan.makespan, digits) for plan in schedules])
            results.append(
                replace(
                    common,
                    schedules=schedules,
                    seed=self.islands.seeds[index],
                    evaluations=self.evaluations[index],
                    history=tuple(self.histories[index].milestones),
                    proven=self._is_proven(_scores(front)),
                    bound=bound,
                )
            )
        return results

    def _schedules(self, front: list[Point]) -> tuple[Schedule, ...]:
        """Decode a front, and check its scores.

        Some of these timetables may be dominated, or break a limit needlessly; `Start.finished` drops those.
        """
        if front[0].scores[0] == self.invalid and self.method.identity is None:
            raise InputError("no chromosome that was tried is valid, and has a finite value in each objective")
        schedules = self._timetables(front)
        if not self._is_feasible(_scores(front)) and user_objectives_among(self.method.objectives):
            schedules = with_own_values(schedules, self.method.objectives)
        elif self._is_feasible(_scores(front)) and not self._scores_match(front, schedules):
            raise InputError(
                f"algorithm {self.algorithm.name!r}: its archive's scores are not those of its genes"
            )
        if not within_tariff(schedules[0]) and not (self.has_plan or self.given_schedules):
            raise tariff_too_short(self.instance, schedules[0].makespan, proven=False)
        return *filter(within_tariff, schedules), *self.given_schedules

    def _is_feasible(self, front: Sequence[PointScores]) -> bool:
        """Whether a front keeps the limits and the hard rules.

        If not, it holds only the solution that is nearest to keeping them, since any that keeps them dominates
        it.
        """
        return front[0][0] < self.least_infeasible

    def _is_proven(self, front: Sequence[PointScores]) -> bool:
        """Whether the lower bounds show that nothing can be added to the front."""
        if not (self.certificate and self._is_feasible(front)):
            return False
        return self.certificate.is_met_by([list(map(int, point)) for point in front])

    def _record(self, evaluations: list[int], fronts: list[list[PointScores]]) -> None:
        """Note where the search stands, for each seed."""
        self.evaluations, self.fronts, self.seconds = evaluations, fronts, self.clock.seconds()
        self.clock.reserve_for(len(fronts[0]))
        for history, count, front in zip(self.histories, self.evaluations, self.fronts, strict=True):
            if self._is_feasible(front):
                (ends,) = self._in_units([(front[0][0], min(point[1] for point in front))])
                history.add(Milestone(self.generation, count, self.seconds, *ends))

    def reason_to_stop(self, called_off: bool) -> str | None:
        """Return the value for `Result.stopped_by`, or None to go on. `called_off` is the callback's answer."""
        if all(map(self._is_proven, self.fronts)):
            return "optimal"
        return "callback" if called_off else self.budget.spent(self.generation)

    def _agree_on_next_batch(self, reason_to_stop: str | None) -> Batch | None:
        """Return the next batch, or None to stop, and save a checkpoint if one is due.

        Any process can stop the search. The first process's clock sets the batch and the time of a checkpoint.
        A batch ends where a migration or a callback is due.
        """
        intervals = [MIGRATION_INTERVAL] if self.islands.count > 1 else []
        if self.settings.evaluations and self.generation == 0:
            intervals.append(1)
        if self.settings.callback and self.settings.callback_every:
            intervals.append(self.settings.callback_every)
        longest = min(
            (interval - self.generation % interval for interval in intervals), default=MOST_GENERATIONS
        )
        longest = min(longest, self.longest_batch)
        batch = None if reason_to_stop else self.budget.next_batch(self.generation, longest)
        messages = self.peers.gather([reason_to_stop, batch, time.monotonic() >= self.next_save])
        reasons, batches, is_save_due = zip(*messages, strict=True)
        self.stopped_by = next(filter(None, reasons), "")
        if self.stopped_by or is_save_due[0]:
            self._save()
        return None if self.stopped_by else Batch.of(*batches[0])

    def _call_back(self) -> bool:
        """Call the user's callback if it is due, and return whether it asks to stop."""
        callback, every = self.settings.callback, self.settings.callback_every
        if callback is None or (every and self.generation % every):
            return False
        feasible = self.fronts[0] if self._is_feasible(self.fronts[0]) else []
        front = front_array(self._in_units(feasible), len(self.objectives))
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
            capacities=[island.blueprint.capacity for island in islands.local],
            history=self.histories[0].milestones,
            objectives=self.objectives,
            limits=settings.measure_limits,
        )
        try:
            checkpoint.save(self.path, header, islands.arrays())
        except OutputError as error:  # a full disk is no reason to give up the search
            self.notes.append(f"{error}; the checkpoint before it stands")
        self.next_save = time.monotonic() + settings.checkpoint_every

    def resume(self, saved: checkpoint.Header) -> None:
        """Take the states from the checkpoint, unless the new budget means running again from the seed."""
        assert self.path
        self.saved_generation = saved.generation
        if must_replay(self.settings, saved, self.algorithm.uses_progress):
            self.notes.append(
                f"the new budget changes {self.algorithm.name}'s schedule, so it was replayed from its seed"
            )
            return
        self.islands.restore(self.path, saved)
        if self.method.limits and saved.limits != self.settings.measure_limits:
            self.islands.score_again()
        self.generation, self.seconds = saved.generation, saved.seconds
        self.histories = [History(saved.history)]
        self.budget.progress = saved.progress if saved.progress < _NEARLY_FINISHED else 0.0
        if self.settings.generations == saved.generation:
            self.notes.append(
                f"the run has had its {saved.generation} generations; for more, give a larger total"
            )

    def _in_units(self, points: Sequence[PointScores]) -> list[tuple[Number, ...]]:
        """Convert scores from ticks to the instance's own numbers. A point may lack its last objectives."""
        ticks = ticks_of(self.instance)

        def in_units(name: str, score: int | float) -> Number:
            return ticks.value(name, int(score)) if name in MEASURES else score

        return [tuple(map(in_units, self.objectives, point)) for point in points]

    def _timetables(self, front: list[Point]) -> list[Schedule]:
        """Decode solutions. Their values in a user's own objectives are copied from the archive."""
        genes = np.array([point.genes for point in front])
        schedules = self.method.timetables(genes, self.islands.devices[0], self.settings.layout)
        for schedule, point in zip(schedules, front, strict=True):
            pairs = zip(self.objectives, point.scores, strict=True)
            with_own_objectives(schedule, {name: value for name, value in pairs if name not in MEASURES})
        return schedules


def _scores(front: Sequence[Point]) -> list[PointScores]:
    return [point.scores for point in front]
