"""`hfesp benchmark`: evaluations a second, ours beside plain Python, NumPy and Numba in the same run."""

import statistics
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from .. import limits
from ..backend.layout import ceil_div
from ..errors import quote
from ..files.disk import writable_folder, write_bytes
from ..model.instance.instance import Instance
from ..writers.plot.fonts import literal_style, shortened
from ..writers.plot.pictures import as_png
from . import PAPERS_POPULATION, POPULATION
from .contest import BASELINES, Contest, Placement, all_placements, decoding_of, make_contest
from .parts import TABLES
from .reporting import Report, Row
from .timing import rates

FILES = "benchmark.md", "benchmark.json", "benchmark.png"
_SECONDS, _QUICK_SECONDS = 3.0, 0.3  # for each row
_QUICK_POPULATION = 2048
_MOST_USUAL_OPERATIONS = 2**26  # in a population whose size the user did not give, which is some 300 MB
_PANELS_IN_A_ROW = 4


class _Measured(NamedTuple):
    """A contest, and how fast each of its evaluators was."""

    contest: Contest
    rate_of: dict[str, float]  # evaluations a second, by the evaluator's name


def benchmark(
    instances: Sequence[Instance],
    populations: Sequence[int],
    parts: Sequence[str],
    quick: bool,
    out: Path | None,
) -> None:
    """Measure, and print each table when it is ready.

    Without `populations`, it takes the paper's population and a large one. `parts` names further tables.
    """
    for instance, population in product(instances, populations):
        limits.require_at_most(
            population * _operations(instance), limits.POPULATION_OPERATIONS, "population × jobs × stages"
        )
    report = Report(out and writable_folder(out, FILES) / "benchmark")
    placements, seconds = all_placements(), _QUICK_SECONDS if quick else _SECONDS
    contests = [
        make_contest(instance, population, placements)
        for instance in instances
        for population in populations or _usual_populations(instance, quick)
    ]
    report.say(_agreement(contests))
    for note in dict.fromkeys(note for contest in contests for note in contest.notes):
        report.say(note)

    measured = [_Measured(contest, rates(contest.baselines | contest.ours, seconds)) for contest in contests]
    report.add("Evaluations a second", [_rates_row(contest, rate_of) for contest, rate_of in measured])
    report.add("Ours over the others", _ratio_rows(measured, placements))
    if out:
        write_bytes(out / "benchmark.png", as_png(_figure(measured)))
    for name in dict.fromkeys(parts):
        title, table = TABLES[name]
        if rows := table(contests, seconds):
            report.add(title, rows)
        else:
            report.say(f"The part {quote(name)} has no evaluator to compare with here.")
    if out:
        print(f"wrote to {out}: {', '.join(FILES)}")


def _operations(instance: Instance) -> int:
    """The number of operations that one chromosome has."""
    return len(instance.jobs) * len(instance.stages)


def _usual_populations(instance: Instance, quick: bool) -> list[int]:
    """The paper's population and a large one, which is halved until it fits into memory."""
    large = _QUICK_POPULATION if quick else POPULATION
    while large * _operations(instance) > _MOST_USUAL_OPERATIONS:
        large //= 2
    return sorted({min(PAPERS_POPULATION, large), large})


def _agreement(contests: Sequence[Contest]) -> str:
    """The sentence that names the evaluators whose scores were found to be equal."""
    baselines = dict.fromkeys(name for contest in contests for name in contest.baselines)
    ours = dict.fromkeys(name for contest in contests for name in contest.ours)
    text = f"All evaluators agree: {', '.join(baselines)}, and ours on {'; '.join(ours)}."
    if any(decoding_of(contest.instance) == "row-order" for contest in contests):
        text += " All decode a plant in row order, for its makespan and its energy."
    return text


def _rates_row(contest: Contest, rate_of: dict[str, float]) -> Row:
    """A row with each evaluator's evaluations a second."""
    shown = {name: round(rate) if rate >= 100 else rate for name, rate in rate_of.items()}
    return {"instance": contest.instance.name, "population": contest.population, **shown}


def _ratio_rows(measured: list[_Measured], placements: Sequence[Placement]) -> list[Row]:
    """Our rate over each baseline's.

    For each placement and population, the instances end with their geometric mean.
    """
    stand_ins = {placement.name for placement in placements if placement.is_a_stand_in}
    names = dict.fromkeys(name for contest, _ in measured for name in contest.ours)
    populations = dict.fromkeys(contest.population for contest, _ in measured)
    rows: list[Row] = []
    for name, population in product(names, populations):
        all_ratios = []
        for contest, rate_of in measured:
            if name not in contest.ours or contest.population != population:
                continue
            ratios = {baseline: rate_of[name] / rate_of[baseline] for baseline in contest.baselines}
            all_ratios.append(ratios)
            row = _ratio_row(name, contest.instance.name, population, ratios)
            row["compile s"] = round(contest.compile_seconds[name], 1)
            rows.append(row | _why_behind(min(ratios.values()), name in stand_ins, population))
        if len(all_ratios) > 1 and name not in stand_ins:
            means = {
                baseline: statistics.geometric_mean(ratios[baseline] for ratios in all_ratios)
                for baseline in BASELINES
                if all(baseline in ratios for ratios in all_ratios)
            }
            rows.append(_ratio_row(name, "geometric mean", population, means))
    return rows


def _ratio_row(placement: str, instance: str, population: int, ratios: dict[str, float]) -> Row:
    """A row with our rate over each baseline's, to three digits."""
    shown = {f"over {other}": float(f"{ratio:.3g}") for other, ratio in ratios.items()}
    return {"ours on": placement, "instance": instance, "population": population, **shown}


def _why_behind(least_ratio: float, is_a_stand_in: bool, population: int) -> Row:
    """A cell that explains why ours is slower than some baseline, or no cell if it is not."""
    if least_ratio >= 1:
        return {}
    if is_a_stand_in:
        return {"why under 1": "a GPU's layout, which a CPU runs only as a check"}
    if population <= PAPERS_POPULATION:
        return {"why under 1": "so few chromosomes fill one tile on one core, and a call's fixed cost counts"}
    return {"why under 1": "see 'Where Numba is ahead' in docs/performance.md"}


def _figure(measured: list[_Measured]) -> Figure:
    """A panel for each instance, with the rates against the population."""
    instances = list({id(contest.instance): contest.instance for contest, _ in measured}.values())
    columns = min(len(instances), _PANELS_IN_A_ROW)
    rows = ceil_div(len(instances), columns)
    figure = Figure(figsize=(1 + 4.5 * columns, 4 * rows + 0.6), layout="constrained")
    names = list(dict.fromkeys(name for _, rate_of in measured for name in reversed(rate_of)))
    lines = {}
    for number, instance in enumerate(instances, 1):
        ax = figure.add_subplot(rows, columns, number, xlabel="population", ylabel="evaluations a second")
        rates_at = {
            contest.population: rate_of for contest, rate_of in measured if contest.instance is instance
        }
        populations = sorted(rates_at)
        for colour, name in enumerate(names):
            if all(name in rate_of for rate_of in rates_at.values()):
                style, label = ("s--", name) if name in BASELINES else ("o-", f"ours on {name}")
                curve = [rates_at[population][name] for population in populations]
                (lines[label],) = ax.loglog(populations, curve, f"C{colour}{style}")
        ax.set_title(shortened(instance.name), **literal_style([instance.name]))
        ax.set_xticks(populations, [f"{population:,}" for population in populations])
        ax.xaxis.set_minor_locator(NullLocator())
        ax.grid(alpha=0.3)
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=min(len(lines), 3 * columns))
    return figure
