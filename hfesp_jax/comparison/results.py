"""The runs of a comparison, and what can be said of them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from .. import indicators
from ..errors import InputError, quote
from ..model.fronts import non_dominated

INDICATORS = "igd", "igd_plus", "hypervolume", "spacing", "seconds", "evaluations"


class Run(NamedTuple):
    instance: str
    algorithm: str
    seed: int
    front: np.ndarray
    generations: int
    evaluations: int
    seconds: float


@dataclass(frozen=True)
class Comparison:
    runs: Sequence[Run]

    def reference_front(self, instance: str) -> np.ndarray:
        """The non-dominated union of all runs on an instance."""
        return np.array(non_dominated(self._points(instance).tolist()))

    def table(self, indicator: str) -> dict[str, dict[str, float]]:
        """Means over the seeds, by instance and then algorithm.

        Hypervolume is a share of the reference front's, up to 1.1 times the worst found in each objective.
        """
        if indicator not in INDICATORS:
            raise InputError(f"indicator: expected one of {', '.join(INDICATORS)}, found {quote(indicator)}")
        table = {}
        for instance in dict.fromkeys(run.instance for run in self.runs):
            reference, worst = self.reference_front(instance), self._points(instance).max(axis=0)
            corner = np.where(worst > 0, 1.1 * worst, 1)
            values = defaultdict(list)
            for run in self.runs:
                if run.instance == instance:
                    values[run.algorithm].append(_measure(indicator, run, reference, corner))
            table[instance] = {algorithm: fmean(each) for algorithm, each in values.items()}
        return table

    def wilcoxon(self, first: str, second: str, indicator: str = "igd") -> float:
        """The two-sided p-value of the signed-rank test, paired by instance, on the means of `table`."""
        from scipy.stats import wilcoxon

        rows = self.table(indicator).values()
        for name in first, second:
            if any(name not in row for row in rows):
                raise InputError(f"algorithm {quote(name)} was not run on every instance")
        differences = [row[first] - row[second] for row in rows]
        return float(wilcoxon(differences).pvalue) if any(differences) else 1.0

    def _points(self, instance: str) -> np.ndarray:
        fronts = [run.front for run in self.runs if run.instance == instance]
        if not fronts:
            raise InputError(f"instance {quote(instance)} is not in this comparison")
        return np.vstack(fronts).astype(float)


def _measure(indicator: str, run: Run, reference: np.ndarray, corner: np.ndarray) -> float:
    match indicator:
        case "igd" | "igd_plus":
            return getattr(indicators, indicator)(run.front, reference)
        case "hypervolume":
            return indicators.hypervolume(run.front, corner) / indicators.hypervolume(reference, corner)
        case "spacing":
            return indicators.spacing(run.front)
    return getattr(run, indicator)
