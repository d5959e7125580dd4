"""The runs of a comparison, and their quality indicators, tables and tests."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import nan
from numbers import Real
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import indicators
from ..errors import InputError, quote
from ..model.results.fronts import non_dominated
from ..model.values.names import require_name
from .statistics import Statistics, entries_for

_RAW_INDICATORS = "igd", "igd_plus", "hypervolume", "spacing"
INDICATORS = *_RAW_INDICATORS, *(f"normalised_{name}" for name in _RAW_INDICATORS), "seconds", "evaluations"
_REFERENCE_POINT_FACTOR = 1.1  # a hypervolume reaches up to the worst values times this
_MOST_NAMED = 10  # instances in a message


class Run(NamedTuple):
    """One run of one algorithm. Its `front` is `[points, objectives]`, in the instance's own numbers."""

    instance: str
    algorithm: str
    seed: int
    front: np.ndarray
    generations: int
    evaluations: int
    seconds: float


class Note(NamedTuple):
    """What a reader of a run's figures should know."""

    instance: str
    algorithm: str
    seed: int
    text: str


@dataclass(frozen=True, repr=False)
class Comparison:
    """The runs from `compare`. Each indicator measures a run against the `reference_front` of its instance.

    "hypervolume" is a share of the reference front's, up to 1.1 times the worst found in each objective. The
    indicators whose names begin with "normalised_" first scale each objective, so that the reference front runs
    from 0 to 1; that hypervolume is a share too, up to 1.1 times the worst found on this scale.
    """

    runs: Sequence[Run]
    notes: Sequence[Note] = ()

    def __repr__(self) -> str:
        instances = {run.instance for run in self.runs}
        algorithms = {run.algorithm for run in self.runs}
        return (
            f"Comparison({len(self.runs)} runs of {len(algorithms)} algorithms on {len(instances)} instances)"
        )

    def with_fronts(
        self,
        instance: str,
        algorithm: str,
        fronts: Iterable[ArrayLike],
        *,
        seconds: float = nan,
        evaluations: int = 0,
    ) -> "Comparison":
        """A comparison that also has these runs of another program, and reference fronts that take them in.

        Each front is `[points, objectives]`, in the same objectives and units; its dominated points are
        dropped. The runs are numbered as seeds from 0, or on from that algorithm's last. `seconds` and
        `evaluations` are those of each run.
        """
        require_name(algorithm, "algorithm")
        columns = self._points(instance).shape[1]
        seeds = [run.seed for run in self.runs if (run.instance, run.algorithm) == (instance, algorithm)]
        first_seed = max(seeds, default=-1) + 1
        runs = []
        for number, front in enumerate(fronts):
            points = indicators.checked_points(front, f"fronts[{number}]")
            if points.shape[1] != columns:
                raise InputError(
                    f"fronts[{number}]: it has {points.shape[1]} objectives, but the others have {columns}"
                )
            kept = np.array(non_dominated(points.tolist()))
            runs.append(Run(instance, algorithm, first_seed + number, kept, 0, evaluations, seconds))
        if not runs:
            raise InputError("fronts: there must be at least one")
        return replace(self, runs=(*self.runs, *runs))

    def reference_front(self, instance: str) -> np.ndarray:
        """The non-dominated union of all runs on an instance."""
        return np.array(non_dominated(self._points(instance).tolist()))

    def rows(self) -> list[dict[str, object]]:
        """A dictionary for each run with every indicator, for `pandas.DataFrame` or `csv.DictWriter`."""
        columns = {name: self._values(name) for name in INDICATORS}
        return [
            {
                "instance": run.instance,
                "algorithm": run.algorithm,
                "seed": run.seed,
                "points": len(run.front),
                **{name: values[number] for name, values in columns.items()},
                "generations": run.generations,
                "note": "; ".join(self._notes_on(run)),
            }
            for number, run in enumerate(self.runs)
        ]

    def table(self, indicator: str) -> dict[str, dict[str, float]]:
        """An indicator's means over the seeds, by instance and then by algorithm."""
        return {
            instance: {algorithm: fmean(values) for algorithm, values in by_algorithm.items()}
            for instance, by_algorithm in self._samples(indicator).items()
        }

    def statistics(
        self, indicator: str = "normalised_igd", *, against: str | None = None, alpha: float = 0.05
    ) -> Statistics:
        """Means and deviations, and on each instance a rank-sum test of each algorithm `against` one of them.

        By default `against` is the first algorithm. The test is Mann and Whitney's, two-sided, at the level
        `alpha`, with Holm's correction among the tests on one instance.
        """
        algorithms = list(dict.fromkeys(run.algorithm for run in self.runs))
        against = against or next(iter(algorithms), "")
        if against not in algorithms:
            raise InputError(f"against: expected one of {', '.join(algorithms)}, found {quote(against)}")
        if not isinstance(alpha, Real) or not 0 < alpha < 1:
            raise InputError(f"alpha: expected a number between 0 and 1, found {quote(alpha)}")
        samples = self._samples(indicator)
        for by_algorithm in samples.values():
            for name, values in by_algorithm.items():
                if np.isnan(values).any():
                    raise InputError(
                        f"the {indicator} of {quote(name)} are not known; give them to with_fronts"
                    )
        notes = dict.fromkeys(f"{note.algorithm}: {note.text}" for note in self.notes)
        entries = entries_for(samples, indicator, against, alpha)
        return Statistics(indicator, against, alpha, entries, tuple(notes))

    def wilcoxon(self, first: str, second: str, indicator: str = "igd") -> float:
        """The two-sided p-value of the signed-rank test, paired by instance, on the means of `table`."""
        from scipy.stats import wilcoxon

        rows = self.table(indicator).values()
        for name in first, second:
            if any(name not in row for row in rows):
                raise InputError(f"algorithm {quote(name)} was not run on every instance")
        differences = [row[first] - row[second] for row in rows]
        return float(wilcoxon(differences).pvalue) if any(differences) else 1.0

    def _notes_on(self, run: Run) -> list[str]:
        """The texts of the notes that concern one run."""
        which_run = run.instance, run.algorithm, run.seed
        return [note.text for note in self.notes if (note.instance, note.algorithm, note.seed) == which_run]

    def _samples(self, indicator: str) -> dict[str, dict[str, list[float]]]:
        """An indicator's value for each run, by instance and then by algorithm."""
        samples: dict[str, dict[str, list[float]]] = {}
        for run, value in zip(self.runs, self._values(indicator), strict=True):
            samples.setdefault(run.instance, {}).setdefault(run.algorithm, []).append(value)
        return samples

    def _values(self, indicator: str) -> list[float]:
        """An indicator's value for each run, in the order of `runs`."""
        if indicator not in INDICATORS:
            raise InputError(f"indicator: expected one of {', '.join(INDICATORS)}, found {quote(indicator)}")
        if indicator in Run._fields:
            return [getattr(run, indicator) for run in self.runs]
        instances = {run.instance for run in self.runs}
        functions = {instance: self._indicator_on(instance, indicator) for instance in instances}
        return [functions[run.instance](run.front) for run in self.runs]

    def _indicator_on(self, instance: str, indicator: str) -> Callable[[np.ndarray], float]:
        """The indicator as a function of a front of this instance."""
        reference, worst = self.reference_front(instance), self._points(instance).max(axis=0)
        if indicator in _RAW_INDICATORS:
            return _indicator_against(
                indicator, reference, np.where(worst > 0, _REFERENCE_POINT_FACTOR * worst, 1)
            )
        scaled = partial(indicators.normalised, reference=reference)
        # With a reference point at the reference front's own worst values, most runs of a weak algorithm would
        # tie at 0.
        reference_point = _REFERENCE_POINT_FACTOR * np.maximum(scaled([worst])[0], 1)
        of_scaled = _indicator_against(
            indicator.removeprefix("normalised_"), scaled(reference), reference_point
        )
        return lambda front: of_scaled(scaled(front))

    def _points(self, instance: str) -> np.ndarray:
        """The points of all runs on an instance."""
        fronts = [run.front for run in self.runs if run.instance == instance]
        if not fronts:
            names = list(dict.fromkeys(run.instance for run in self.runs))
            known = ", ".join(map(quote, names[:_MOST_NAMED]))
            raise InputError(f"instance {quote(instance)} is not in this comparison, which has {known}")
        return np.vstack(fronts).astype(float)


def _indicator_against(
    indicator: str, reference: np.ndarray, reference_point: np.ndarray
) -> Callable[[np.ndarray], float]:
    """A raw indicator as a function of a front, measured against a reference front and point."""
    if indicator == "hypervolume":
        of_reference = indicators.hypervolume(reference, reference_point)
        return lambda front: indicators.hypervolume(front, reference_point) / of_reference
    if indicator == "spacing":
        return indicators.spacing
    distance = indicators.igd if indicator == "igd" else indicators.igd_plus
    return partial(distance, reference=reference)
