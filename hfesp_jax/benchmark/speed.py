"""`hfesp benchmark`: evaluations a second, ours beside plain Python, NumPy and Numba in the same run."""

import statistics
from collections.abc import Sequence
from itertools import product
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from .. import limits
from ..errors import quote
from ..files.disk import writable_folder, write_bytes
from ..model.instance import Instance
from ..writers.plot.fonts import literal_style, shortened
from ..writers.plot.pictures import as_png
from . import PAPERS_POPULATION, POPULATION
from .contest import BASELINES, Contest, Place, all_places, contest, decoding_of
from .parts import TABLES
from .reporting import Report, Row
from .timing import rates

FILES = "benchmark.md", "benchmark.json", "benchmark.png"
_SECONDS, _QUICK_SECONDS = 3.0, 0.3  # for each row
_QUICK_POPULATION = 2048
_MOST_USUAL_OPERATIONS = 2**26  # of a population that nobody asked for: some 300 MB
_PANELS_IN_A_ROW = 4

Measured = list[tuple[Contest, dict[str, float]]]


def benchmark(
    instances: Sequence[Instance],
    populations: Sequence[int],
    parts: Sequence[str],
    quick: bool,
    out: Path | None,
) -> None:
    """Print each table when it is ready. Without `populations`, it takes the paper's and a large one."""
    for instance, population in product(instances, populations):
        limits.require_at_most(
            population * _operations(instance), limits.POPULATION_OPERATIONS, "population × jobs × stages"
        )
    report = Report(out and writable_folder(out, FILES) / "benchmark")
    places, seconds = all_places(), _QUICK_SECONDS if quick else _SECONDS
    contests = [
        contest(instance, population, places)
        for instance in instances
        for population in populations or _usual_populations(instance, quick)
    ]
    report.say(_agreement(contests))
    for note in dict.fromkeys(note for each in contests for note in each.notes):
        report.say(note)

    measured = [(each, rates(each.baselines | each.ours, seconds)) for each in contests]
    report.add("Evaluations a second", [_rates_row(*each) for each in measured])
    report.add("Ours over the others", _ratio_rows(measured, places))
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
    return len(instance.jobs) * len(instance.stages)


def _usual_populations(instance: Instance, quick: bool) -> list[int]:
    large = _QUICK_POPULATION if quick else POPULATION
    while large * _operations(instance) > _MOST_USUAL_OPERATIONS:
        large //= 2
    return sorted({min(PAPERS_POPULATION, large), large})


def _agreement(contests: Sequence[Contest]) -> str:
    baselines = dict.fromkeys(name for each in contests for name in each.baselines)
    ours = dict.fromkeys(name for each in contests for name in each.ours)
    text = f"All evaluators agree: {', '.join(baselines)}, and ours on {'; '.join(ours)}."
    if any(decoding_of(each.instance) == "row-order" for each in contests):
        text += " All decode a plant in row order, for its makespan and its energy."
    return text


def _rates_row(entered: Contest, measured: dict[str, float]) -> Row:
    shown = {name: round(rate) if rate >= 100 else rate for name, rate in measured.items()}
    return {"instance": entered.instance.name, "population": entered.population, **shown}


def _ratio_rows(measured: Measured, places: Sequence[Place]) -> list[Row]:
    """A block for each place, with the geometric mean of each population."""
    rows: list[Row] = []
    stand_ins = {place.name for place in places if place.is_a_stand_in}
    for name in dict.fromkeys(name for entered, _ in measured for name in entered.ours):
        for population in dict.fromkeys(entered.population for entered, _ in measured):
            own = [each for each in measured if name in each[0].ours and each[0].population == population]
            ratios = [{other: found[name] / found[other] for other in each.baselines} for each, found in own]
            for (entered, _), each in zip(own, ratios, strict=True):
                row = _ratio_row(name, entered.instance.name, population, each)
                row["compile s"] = round(entered.compile_seconds[name], 1)
                rows.append(row | _why_behind(min(each.values()), name in stand_ins, population))
            if len(own) > 1 and name not in stand_ins:
                common = [other for other in BASELINES if all(other in each for each in ratios)]
                means = {other: statistics.geometric_mean(each[other] for each in ratios) for other in common}
                rows.append(_ratio_row(name, "geometric mean", population, means))
    return rows


def _ratio_row(place: str, instance: str, population: int, ratios: dict[str, float]) -> Row:
    shown = {f"over {other}": float(f"{ratio:.3g}") for other, ratio in ratios.items()}
    return {"ours on": place, "instance": instance, "population": population, **shown}


def _why_behind(least_ratio: float, is_a_stand_in: bool, population: int) -> Row:
    if least_ratio >= 1:
        return {}
    if is_a_stand_in:
        return {"why under 1": "a GPU's layout, which a CPU runs only as a check"}
    if population <= PAPERS_POPULATION:
        return {"why under 1": "so few chromosomes fill one tile on one core, and a call's fixed cost counts"}
    return {"why under 1": "see 'Where Numba is ahead' in docs/performance.md"}


def _figure(measured: Measured) -> Figure:
    """A panel for each instance, with the rates against the population."""
    instances = list({id(entered.instance): entered.instance for entered, _ in measured}.values())
    columns = min(len(instances), _PANELS_IN_A_ROW)
    rows = -(-len(instances) // columns)
    figure = Figure(figsize=(1 + 4.5 * columns, 4 * rows + 0.6), layout="constrained")
    names = list(dict.fromkeys(name for _, found in measured for name in reversed(found)))
    lines = {}
    for number, instance in enumerate(instances, 1):
        ax = figure.add_subplot(rows, columns, number, xlabel="population", ylabel="evaluations a second")
        own = {entered.population: found for entered, found in measured if entered.instance is instance}
        populations = sorted(own)
        for colour, name in enumerate(names):
            if all(name in found for found in own.values()):
                style, label = ("s--", name) if name in BASELINES else ("o-", f"ours on {name}")
                (lines[label],) = ax.loglog(
                    populations, [own[n][name] for n in populations], f"C{colour}{style}"
                )
        ax.set_title(shortened(instance.name), **literal_style([instance.name]))
        ax.set_xticks(populations, [f"{each:,}" for each in populations])
        ax.xaxis.set_minor_locator(NullLocator())
        ax.grid(alpha=0.3)
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=min(len(lines), 3 * columns))
    return figure
