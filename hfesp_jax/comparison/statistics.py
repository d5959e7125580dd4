"""Means, deviations and rank-sum tests of one indicator, as rows, as text and as LaTeX."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Literal, NamedTuple

import numpy as np

Verdict = Literal["win", "tie", "loss"]
Samples = Mapping[str, Mapping[str, Sequence[float]]]  # by instance and algorithm, a value for each run

_SIGNS = {"win": "+", "tie": "=", "loss": "-"}
_LATEX_SIGNS = {"win": "+", "tie": r"\approx", "loss": "-"}
_LATEX_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{character: f"{{{character}}}" for character in "[]*"},  # at the start of a row, `\\` would read them
        **{character: f"${character}$" for character in "<>|"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
    }
)


class Entry(NamedTuple):
    """One algorithm's figures on one instance.

    The last three fields are None for the algorithm that the others are tested against.
    """

    instance: str
    algorithm: str
    runs: int
    mean: float
    deviation: float  # the sample standard deviation; 0 for one run
    p: float | None = None  # of the two-sided rank-sum test
    corrected_p: float | None = None  # by Holm's method, among the tests on this instance
    verdict: Verdict | None = None  # from this algorithm's point of view


class Tally(NamedTuple):
    """On how many instances one algorithm wins, ties and loses."""

    wins: int
    ties: int
    losses: int


@dataclass(frozen=True, repr=False)
class Statistics:
    """What `Comparison.statistics` gives. `print` shows it as a table."""

    indicator: str
    against: str
    alpha: float
    entries: Sequence[Entry]
    notes: Sequence[str] = ()

    @property
    def tally(self) -> dict[str, Tally]:
        """For each algorithm but `against`: on how many instances it is better, no different, and worse."""
        counts = Counter((entry.algorithm, entry.verdict) for entry in self.entries)
        rivals = [name for name in self._algorithms() if name != self.against]
        return {name: Tally(counts[name, "win"], counts[name, "tie"], counts[name, "loss"]) for name in rivals}

    def latex(self) -> str:
        """A `tabular` that needs no package. The best mean of each instance is bold."""

        def cell(entry: Entry) -> str:
            text = f"{_latex_number(entry.mean)} \\pm {_latex_number(entry.deviation)}"
            means = [other.mean for other in self.entries if other.instance == entry.instance]
            is_best = entry.mean == (max(means) if is_maximised(self.indicator) else min(means))
            sign = f"\\;({_LATEX_SIGNS[entry.verdict]})" if entry.verdict else ""
            return f"$\\mathbf{{{text}}}{sign}$" if is_best else f"${text}{sign}$"

        heading, *rows, tallies = (" & ".join(row) + r" \\" for row in self._table(cell, _escaped))
        width, rule = len(self._algorithms()), r"\hline"
        notes = [
            rf"\multicolumn{{{width + 1}}}{{p{{0.9\linewidth}}}}{{{_escaped(note)}}} \\" for note in self.notes
        ]
        opening = rf"\begin{{tabular}}{{l{'r' * width}}}"
        lines = opening, rule, heading, rule, *rows, rule, tallies, rule, *notes, r"\end{tabular}"
        return "\n".join([f"% {self._legend()}", *lines, ""])

    def __str__(self) -> str:
        def cell(entry: Entry) -> str:
            test = f" ({_SIGNS[entry.verdict]}, p {entry.corrected_p:.2g})" if entry.verdict else ""
            return f"{_number(entry.mean)} ± {_number(entry.deviation)}{test}"

        table = self._table(cell, str)
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join([*rows, self._legend(), *(f"note: {note}" for note in self.notes)])

    def __repr__(self) -> str:
        return f"Statistics({self.indicator!r}, against {self.against!r}, {len(self.entries)} entries)"

    def _algorithms(self) -> list[str]:
        """The algorithms' names, in the order of their first entries."""
        return list(dict.fromkeys(entry.algorithm for entry in self.entries))

    def _table(self, cell: Callable[[Entry], str], escaped: Callable[[str], str]) -> list[list[str]]:
        """A heading, a row for each instance, and the tallies. `escaped` is applied to the user's names."""
        algorithms, tally = self._algorithms(), self.tally
        cells = {(entry.instance, entry.algorithm): cell(entry) for entry in self.entries}
        heading = [escaped(name) for name in (self.indicator, *algorithms)]
        rows = [
            [escaped(instance), *(cells.get((instance, name), "") for name in algorithms)]
            for instance in dict.fromkeys(entry.instance for entry in self.entries)
        ]
        tallies = ["/".join(map(str, tally.get(name, ()))) for name in algorithms]
        return [heading, *rows, ["wins/ties/losses", *tallies]]

    def _legend(self) -> str:
        """The sentence under a table that explains its signs."""
        return (
            f"Mean and sample deviation. + is better than {' '.join(self.against.split())} and - is worse, "
            f"by the rank-sum test at {self.alpha:g}, with Holm's correction within each instance."
        )


def is_maximised(indicator: str) -> bool:
    """Whether a greater value of this indicator is better."""
    return indicator.endswith("hypervolume") or indicator == "evaluations"


def entries_for(samples: Samples, indicator: str, against: str, alpha: float) -> list[Entry]:
    """An entry for each instance and algorithm.

    Where `against` was not run on an instance, nothing is tested.
    """
    from scipy.stats import mannwhitneyu  # it is slow to load

    entries = []
    for instance, by_algorithm in samples.items():
        rivals = [name for name in by_algorithm if name != against] if against in by_algorithm else []
        tests = {name: mannwhitneyu(by_algorithm[name], by_algorithm[against]) for name in rivals}
        # Where all values are equal, some versions of SciPy give NaN.
        p_values = {name: float(np.nan_to_num(test.pvalue, nan=1)) for name, test in tests.items()}
        corrected = dict(zip(rivals, holm(list(p_values.values())), strict=True))
        for name, values in by_algorithm.items():
            entry = Entry(instance, name, len(values), fmean(values), stdev(values) if len(values) > 1 else 0.0)
            if name in tests:
                # The statistic counts the pairs of runs in which this algorithm's value is the higher.
                tends_higher = tests[name].statistic > len(values) * len(by_algorithm[against]) / 2
                verdict: Verdict = "win" if tends_higher == is_maximised(indicator) else "loss"
                p = corrected[name]
                entry = entry._replace(p=p_values[name], corrected_p=p, verdict=verdict if p < alpha else "tie")
            entries.append(entry)
    return entries


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's correction: the least p-value is multiplied by their number, the next by one less, and so on.

    None becomes smaller than one that was below it, or greater than 1.
    """
    order = np.argsort(p_values)
    ascending = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    corrected: list[float] = np.minimum(ascending, 1)[np.argsort(order)].tolist()
    return corrected


def _number(value: float) -> str:
    """A number as a table shows it: whole from 1000 on, and otherwise to four digits."""
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _latex_number(value: float) -> str:
    """A number for LaTeX's maths mode, with any exponent as a power of 10."""
    digits, _, exponent = _number(value).partition("e")
    return f"{digits} \\cdot 10^{{{int(exponent)}}}" if exponent else digits


def _escaped(text: str) -> str:
    """A user's text on one line, such that LaTeX prints it and does not obey it."""
    return " ".join(text.split()).translate(_LATEX_ESCAPES)
