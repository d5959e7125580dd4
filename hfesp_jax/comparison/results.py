"""The runs of a comparison, and what can be said of them."""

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
from ..model.fronts import non_dominated
from ..model.names import require_name
from .statistics import Statistics, entries_for

_RAW = "igd", "igd_plus", "hypervolume", "spacing"
INDICATORS = *_RAW, *(f"normalised_{name}" for name in _RAW), "seconds", "evaluations"
_CORNER = 1.1  # of a hypervolume, as a factor on the worst values


class Run(NamedTuple):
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
    """Each indicator measures a run against the `reference_front` of its instance.

    "hypervolume" is a share of the reference front's, up to 1.1 times the worst found in each objective. The
    indicators whose names begin with "normalised_" first scale each objective, so that the reference front runs
    from 0 to 1; that hypervolume is a share too, up to 1.1 times the worst found on this scale.
    """

    runs: Sequence[Run]
    notes: Sequence[Note] = ()

    def __repr__(self) -> str:
        instances, algorithms = ({run[field] for run in self.runs} for field in range(2))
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
        first = 1 + max((run.seed for run in self.runs if run[:2] == (instance, algorithm)), default=-1)
        runs = []
        for number, front in enumerate(fronts):
            if (points := indicators.checked_points(front, f"fronts[{number}]")).shape[1] != columns:
                raise InputError(
                    f"fronts[{number}]: it has {points.shape[1]} objectives, but the others have {columns}"
                )
            own = np.array(non_dominated(points.tolist()))
            runs.append(Run(instance, algorithm, first + number, own, 0, evaluations, seconds))
        if not runs:
            raise InputError("fronts: there must be at least one")
        return replace(self, runs=(*self.runs, *runs))

    def reference_front(self, instance: str) -> np.ndarray:
        """The non-dominated union of all runs on an instance."""
        return np.array(non_dominated(self._points(instance).tolist()))

    def rows(self) -> list[dict[str, object]]:
        """One for each run, with every indicator, as `pandas.DataFrame` and `csv.DictWriter` take them."""
        values = {name: self._values(name) for name in INDICATORS}
        return [
            {"instance": run.instance, "algorithm": run.algorithm, "seed": run.seed, "points": len(run.front)}
            | {name: own[number] for name, own in values.items()}
            | {
                "generations": run.generations,
                "note": "; ".join(each.text for each in self.notes if each[:3] == run[:3]),
            }
            for number, run in enumerate(self.runs)
        ]

    def table(self, indicator: str) -> dict[str, dict[str, float]]:
        """Means over the seeds, by instance and then algorithm."""
        return {
            instance: {algorithm: fmean(values) for algorithm, values in own.items()}
            for instance, own in self._samples(indicator).items()
        }

    def statistics(
        self, indicator: str = "normalised_igd", *, against: str | None = None, alpha: float = 0.05
    ) -> Statistics:
        """Means and deviations, and on each instance a rank-sum test of each algorithm `against` one of them.

        That is the first unless given. The test is Mann and Whitney's, two-sided, at the level `alpha`, with
        Holm's correction among the tests on one instance.
        """
        algorithms = list(dict.fromkeys(run.algorithm for run in self.runs))
        if (against := against or next(iter(algorithms), "")) not in algorithms:
            raise InputError(f"against: expected one of {', '.join(algorithms)}, found {quote(against)}")
        if not isinstance(alpha, Real) or not 0 < alpha < 1:
            raise InputError(f"alpha: expected a number between 0 and 1, found {quote(alpha)}")
        samples = self._samples(indicator)
        for name in (
            name for own in samples.values() for name, values in own.items() if np.isnan(values).any()
        ):
            raise InputError(f"the {indicator} of {quote(name)} are not known; give them to with_fronts")
        notes = dict.fromkeys(f"{note.algorithm}: {note.text}" for note in self.notes)
        return Statistics(
            indicator, against, alpha, entries_for(samples, indicator, against, alpha), tuple(notes)
        )

    def wilcoxon(self, first: str, second: str, indicator: str = "igd") -> float:
        """The two-sided p-value of the signed-rank test, paired by instance, on the means of `table`."""
        from scipy.stats import wilcoxon

        rows = self.table(indicator).values()
        for name in first, second:
            if any(name not in row for row in rows):
                raise InputError(f"algorithm {quote(name)} was not run on every instance")
        differences = [row[first] - row[second] for row in rows]
        return float(wilcoxon(differences).pvalue) if any(differences) else 1.0

    def _samples(self, indicator: str) -> dict[str, dict[str, list[float]]]:
        samples: dict[str, dict[str, list[float]]] = {}
        for run, value in zip(self.runs, self._values(indicator), strict=True):
            samples.setdefault(run.instance, {}).setdefault(run.algorithm, []).append(value)
        return samples

    def _values(self, indicator: str) -> list[float]:
        """For each run."""
        if indicator not in INDICATORS:
            raise InputError(f"indicator: expected one of {', '.join(INDICATORS)}, found {quote(indicator)}")
        if indicator in Run._fields:
            return [getattr(run, indicator) for run in self.runs]
        measures = {name: self._measure(name, indicator) for name in {run.instance for run in self.runs}}
        return [measures[run.instance](run.front) for run in self.runs]

    def _measure(self, instance: str, indicator: str) -> Callable[[np.ndarray], float]:
        reference, worst = self.reference_front(instance), self._points(instance).max(axis=0)
        if indicator in _RAW:
            return _measure(indicator, reference, np.where(worst > 0, _CORNER * worst, 1))
        scaled = partial(indicators.normalised, reference=reference)
        # Up to the reference front's own worst values, most runs of a weak algorithm would tie at 0.
        corner = _CORNER * np.maximum(scaled([worst])[0], 1)
        measure = _measure(indicator.removeprefix("normalised_"), scaled(reference), corner)
        return lambda front: measure(scaled(front))

    def _points(self, instance: str) -> np.ndarray:
        fronts = [run.front for run in self.runs if run.instance == instance]
        if not fronts:
            known = ", ".join(map(quote, list(dict.fromkeys(run.instance for run in self.runs))[:10]))
            raise InputError(f"instance {quote(instance)} is not in this comparison, which has {known}")
        return np.vstack(fronts).astype(float)


def _measure(indicator: str, reference: np.ndarray, corner: np.ndarray) -> Callable[[np.ndarray], float]:
    if indicator == "hypervolume":
        whole = indicators.hypervolume(reference, corner)
        return lambda front: indicators.hypervolume(front, corner) / whole
    if indicator == "spacing":
        return indicators.spacing
    return partial(getattr(indicators, indicator), reference=reference)
