"""`run`: from an instance to a front of timetables."""

import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from .algorithms import EXACT, Algorithm
from .errors import InputError, quote
from .files.disk import PathLike
from .model.closing import within_shifts
from .model.instance import Instance, require_instance
from .model.result import Progress, Result
from .search.proof import prove
from .search.settings import Settings, with_parameters


def run(
    instance: Instance,
    algorithm: str | Algorithm | None = None,
    seed: int | None = None,
    population: int | None = None,
    generations: int | None = None,
    time_limit: float | None = None,
    *,
    evaluations: int | None = None,
    start: Any = (),
    callback: Callable[[Progress], Any] | None = None,
    callback_every: int | None = 1,
    checkpoint: PathLike | None = None,
    checkpoint_every: float = 30.0,
    resume: bool = False,
    device: Any = "auto",
    layout: str = "auto",
    peer_timeout: float = 60.0,
    parameters: Mapping[str, Any] | None = None,
    deadline: float | None = None,
    objectives: Any = None,
) -> Result:
    """Search for the best trade-offs between a measure of time and energy.

    Args:
        algorithm: "anneal" unless given; "imoma", "nsga2", "insga2", "isfla", "exact", or your own.
        seed: 0 unless given. With a budget in generations or evaluations, it fixes the result.
        population: on each device; for "anneal", its chains.
        generations: the budget. The first limit reached ends the run.
        time_limit: in seconds from this call, compiling included. "anneal" has 10 if no budget is given.
        evaluations: never exceeded by a generation; a note says if none fits.
        start: solutions to start from: a Result, Schedules, or `(order, machines)`.
        callback: gets a `Progress`; a true return value stops the run.
        callback_every: in generations; None for about ten times a second.
        checkpoint: a file to save the search to, every `checkpoint_every` seconds and at its end.
        resume: carry on from `checkpoint`, with its settings where none are given.
        device: "auto", "cpu", "gpu", "all", a JAX device, or several, which become islands.
        layout: "tiled" or "wide", in place of the device's own.
        peer_timeout: the seconds to wait for another process, under `jax.distributed`.
        parameters: of the algorithm, such as {"cooling": 0.9}; docs/parameters.md lists them.
        deadline: a makespan. "anneal" then spends its time on the least energy by it, not on the whole front.
        objectives: ("makespan", "energy") unless given; "tardiness" or "flow_time" may stand first.

    Raises:
        Interrupted: on Ctrl-C or SIGTERM. It holds the result so far.
    """
    settings = Settings(
        time.monotonic(),
        with_parameters(algorithm, parameters),
        None if seed is None else [seed],
        population,
        generations,
        time_limit,
        evaluations=evaluations,
        start=start,
        callback=callback,
        callback_every=callback_every,
        device=device,
        layout=layout,
        peer_timeout=peer_timeout,
        checkpoint=checkpoint,
        checkpoint_every=checkpoint_every,
        resume=resume,
        deadline=deadline,
        objectives=objectives,
    )
    return _with_warnings(solve(instance, settings))[0]


def run_seeds(
    instance: Instance,
    seeds: Iterable[int],
    algorithm: str | Algorithm | None = None,
    *,
    population: int | None = None,
    generations: int | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
    device: Any = "auto",
    layout: str = "auto",
    parameters: Mapping[str, Any] | None = None,
    objectives: Any = None,
) -> list[Result]:
    """`run` for many seeds as one batch. They share a time limit; with another budget each equals `run`."""
    if not isinstance(seeds, Iterable):
        raise InputError(f"seeds: expected whole numbers, such as range(10), found {quote(seeds)}")
    budget = generations, time_limit, evaluations
    settings = Settings(
        time.monotonic(),
        with_parameters(algorithm, parameters),
        list(seeds),
        population,
        *budget,
        device=device,
        layout=layout,
        objectives=objectives,
    )
    return _with_warnings(solve(instance, settings))


def solve(instance: Instance, settings: Settings) -> list[Result]:
    filled = settings.with_defaults(require_instance(instance))
    if settings.algorithm == EXACT:
        return [within_shifts(prove(instance, filled))]
    from .search.driver import search  # JAX starts here, once the input is known to be good

    return list(map(within_shifts, search(instance, settings)))


def _with_warnings(results: list[Result]) -> list[Result]:
    for note in results[0].notes:
        warnings.warn(note, stacklevel=3)
    return results


# `hfesp_jax.run` names this function and hides this module; so let `hfesp_jax.run.run` work as well.
run.run = run  # type: ignore[attr-defined]
