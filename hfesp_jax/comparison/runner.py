"""`compare`: instances × algorithms × seeds."""

import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from ..algorithms import DEFAULT, EXACT, Algorithm
from ..errors import InputError, quote
from ..files.disk import PathLike, writable_folder
from ..model.instance import Instance, digest, require_instance
from ..model.objectives import checked_objectives
from ..run import solve
from ..search.settings import Settings
from ..writers.progress import progress_bar
from . import store
from .results import Comparison, Note, Run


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
    device: Any = "auto",
    progress: bool = True,
    objectives: Any = None,
) -> Comparison:
    """Run every algorithm on every instance with every seed, one run at a time.

    Give one budget: `time_limit`, in seconds without compiling, `generations` or `evaluations`.
    With a `folder`, each run is saved there as it ends, and one that is there already is not repeated.
    `objectives` are as for `run`. A warning names the runs that a budget of evaluations does not bind.
    """
    budget = {"time_limit": time_limit, "generations": generations, "evaluations": evaluations}
    if sum(value is not None for value in budget.values()) != 1:
        raise InputError("compare: give exactly one of time_limit, generations and evaluations")
    common = Settings(
        0,
        None,
        _items(seeds, "seeds"),
        population,
        generations,
        time_limit,
        evaluations,
        device,
        objectives=objectives,
    )
    entrants = [
        replace(common, algorithm=each, count_compiling=False) for each in _items(algorithms, "algorithms")
    ]
    if len({each.name for each in entrants}) < len(entrants):
        raise InputError("algorithms: two have the same name")
    named = _by_name(instances)
    for instance, settings in product(named.values(), entrants):
        settings.with_defaults(instance)  # so that what cannot run fails before any other has taken its time
    target = None if folder is None else writable_folder(folder)

    # Algorithms take turns within a seed, so that a busy spell of the machine hits them alike.
    plan = [
        (name, replace(each, seeds=[seed]))
        for name in named
        for seed in common.seeds or ()
        for each in entrants
    ]
    runs: list[Run] = []
    warm = set()
    with progress_bar("", progress) as show:
        for name, settings in plan:
            instance, seed = named[name], (settings.seeds or [0])[0]
            show(
                len(runs) / len(plan),
                f"run {len(runs) + 1} of {len(plan)}: {name}, {settings.name}, seed {seed}",
            )
            identity = {"instance": digest(instance), "algorithm": settings.name, "seed": seed}
            identity |= {key: getattr(settings, key) for key in ("population", *budget)}
            identity |= store.objective_keys(chosen := checked_objectives(settings.objectives, instance))
            path = target and store.path_for(target, name, identity)
            if path and path.exists():
                runs.append(store.load(path, name, settings.name, seed, len(chosen)))
                continue
            if (name, settings.name) not in warm and settings.name != "exact":  # a program's first call is slow
                solve(instance, replace(settings, generations=1, time_limit=None, evaluations=None))
                warm.add((name, settings.name))
            (result,) = solve(instance, replace(settings, started=time.monotonic()))
            runs.append(
                Run(
                    name,
                    settings.name,
                    seed,
                    result.front,
                    result.generations,
                    result.evaluations,
                    result.seconds,
                )
            )
            if path:
                store.save(path, runs[-1], identity)
    notes = [Note(*run[:3], text) for run in runs for text in _notes_on(run, evaluations)]
    for algorithm, text in dict.fromkeys((note.algorithm, note.text) for note in notes):
        warnings.warn(f"{algorithm}: {text}", stacklevel=2)
    return Comparison(tuple(runs), tuple(notes))


def _notes_on(run: Run, evaluations: int | None) -> Iterator[str]:
    """Where a budget of evaluations does not make runs comparable."""
    if evaluations is None:
        return
    if run.algorithm == EXACT:
        yield "it does not count evaluations, and so ignores that budget; compare it by time_limit"
        return
    if run.algorithm.partition("(")[0] == DEFAULT:
        yield "its evaluations leave out the work of constructing its first solutions; compare it by time_limit"
    if run.generations == 0:
        yield "the budget of evaluations allowed it no generation, so its front is that of its start"


def _items(values: Any, place: str) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (items := list(values)):
        raise InputError(f"{place}: expected a list of at least one, found {quote(values)}")
    return items


def _by_name(instances: Any) -> dict[str, Instance]:
    if isinstance(instances, Mapping):
        return {str(name): require_instance(each) for name, each in instances.items()}
    named: dict[str, Instance] = {}
    for number, instance in enumerate(map(require_instance, _items(instances, "instances")), 1):
        named[f"{instance.name} #{number}" if instance.name in named else instance.name] = instance
    return named
