"""`compare`, which runs every algorithm on every instance with every seed."""

import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TypeVar

from ..algorithms import DEFAULT, EXACT, Algorithm
from ..backend.devices import DeviceChoice
from ..errors import InputError, quote
from ..files.disk import PathLike, writable_folder
from ..model.instance.instance import Instance, digest, require_instance
from ..model.instance.objectives import Objective, checked_objectives
from ..run import solve
from ..search.settings import Settings
from ..writers.progress import progress_bar
from . import store
from .results import Comparison, Note, Run

Item = TypeVar("Item")


def compare(
    instances: Iterable[Instance] | Mapping[str, Instance],
    algorithms: Iterable[str | Algorithm],
    seeds: Iterable[int] = range(10),
    *,
    time_limit: float | None = None,
    generations: int | None = None,
    evaluations: int | None = None,
    population: int | None = None,
    folder: PathLike | None = None,
    device: DeviceChoice = "auto",
    progress: bool = True,
    objectives: Sequence[str | Objective] | str | Objective | None = None,
) -> Comparison:
    """Run every algorithm on every instance with every seed, one run at a time.

    Give one budget: `time_limit`, in seconds without compiling, `generations` or `evaluations`.
    With a `folder`, each run is saved there as it ends, and one that is there already is not repeated.
    `objectives` are as for `run`. A warning names the runs that a budget of evaluations does not bind.
    """
    if sum(budget is not None for budget in (time_limit, generations, evaluations)) != 1:
        raise InputError("compare: give exactly one of time_limit, generations and evaluations")
    common = Settings(
        started=0,
        seeds=_as_list(seeds, "seeds"),
        population=population,
        generations=generations,
        time_limit=time_limit,
        evaluations=evaluations,
        device=device,
        objectives=objectives,
    )
    contenders = [
        replace(common, algorithm=algorithm, count_compiling=False)
        for algorithm in _as_list(algorithms, "algorithms")
    ]
    if len({settings.name for settings in contenders}) < len(contenders):
        raise InputError("algorithms: two have the same name")
    by_name = _by_name(instances)
    for instance, settings in product(by_name.values(), contenders):
        # So that a run that cannot work fails before others have taken their time.
        settings.with_defaults(instance)
    store_folder = None if folder is None else writable_folder(folder)
    runs = _all_runs(by_name, common.seeds or (), contenders, store_folder, progress)

    notes = [
        Note(run.instance, run.algorithm, run.seed, text)
        for run in runs
        for text in _notes_on(run, evaluations)
    ]
    for algorithm, text in dict.fromkeys((note.algorithm, note.text) for note in notes):
        warnings.warn(f"{algorithm}: {text}", stacklevel=2)
    return Comparison(tuple(runs), tuple(notes))


def _all_runs(
    instances: Mapping[str, Instance],
    seeds: Iterable[int],
    contenders: Sequence[Settings],
    folder: Path | None,
    progress: bool,
) -> list[Run]:
    """A run for each instance, seed and algorithm. One that is in the `folder` is read, and any other saved."""
    # Algorithms take turns within a seed, so that a busy spell of the machine hits them alike.
    agenda = list(product(instances, seeds, contenders))
    runs: list[Run] = []
    warmed_up = set()
    with progress_bar("", progress) as show:
        for done, (name, seed, contender) in enumerate(agenda):
            instance, settings, algorithm = instances[name], replace(contender, seeds=[seed]), contender.name
            show(done / len(agenda), f"run {done + 1} of {len(agenda)}: {name}, {algorithm}, seed {seed}")
            objectives = checked_objectives(settings.objectives, instance)
            identity = {
                "instance": digest(instance),
                "algorithm": algorithm,
                "seed": seed,
                "population": settings.population,
                "time_limit": settings.time_limit,
                "generations": settings.generations,
                "evaluations": settings.evaluations,
                **store.objective_keys(objectives),
            }
            path = None if folder is None else store.path_for(folder, name, identity)
            if path and path.exists():
                runs.append(store.load(path, name, algorithm, seed, len(objectives)))
                continue

            if (name, algorithm) not in warmed_up and algorithm != EXACT:  # a program's first call is slow
                solve(instance, replace(settings, generations=1, time_limit=None, evaluations=None))
                warmed_up.add((name, algorithm))
            (result,) = solve(instance, replace(settings, started=time.monotonic()))
            run = Run(
                name, algorithm, seed, result.front, result.generations, result.evaluations, result.seconds
            )
            runs.append(run)
            if path:
                store.save(path, run, identity)
    return runs


def _notes_on(run: Run, evaluations: int | None) -> Iterator[str]:
    """The reasons, if any, why a budget of so many evaluations does not make this run comparable."""
    if evaluations is None:
        return
    if run.algorithm == EXACT:
        yield "it does not count evaluations, and so ignores that budget; compare it by time_limit"
        return
    if run.algorithm.partition("(")[0] == DEFAULT:
        yield "its evaluations leave out the work of constructing its first solutions; compare it by time_limit"
    if run.generations == 0:
        yield "the budget of evaluations allowed it no generation, so its front is that of its start"


def _as_list(values: Iterable[Item], argument: str) -> list[Item]:
    """The values of an argument as a list, which must not be empty. A single string is refused."""
    items = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not items:
        raise InputError(f"{argument}: expected a list of at least one, found {quote(values)}")
    return items


def _by_name(instances: Iterable[Instance] | Mapping[str, Instance]) -> dict[str, Instance]:
    """The instances by their names. One whose name has occurred before gets its number in the list added."""
    if isinstance(instances, Mapping):
        return {str(name): require_instance(instance) for name, instance in instances.items()}
    named: dict[str, Instance] = {}
    for number, instance in enumerate(map(require_instance, _as_list(instances, "instances")), 1):
        named[f"{instance.name} #{number}" if instance.name in named else instance.name] = instance
    return named
