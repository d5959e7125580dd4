"""`run`: from an instance to a front of timetables."""

import time
from collections.abc import Callable, Iterable, Mapping

from .algorithms import EXACT, Algorithm
from .errors import InputError, Interrupted, quote
from .files.disk import PathLike
from .model.checking.end_of_calendar import require_within_shifts, tariff_too_short
from .model.checking.infeasibility import require_no_obstacle
from .model.checking.measure_limits import named_limits
from .model.instance.instance import Instance, for_measures, require_instance, ticks_of
from .model.instance.objectives import CHANGES, names_of
from .model.results.result import Progress, Result
from .model.timetable.schedule import Schedule
from .model.values.numbers import from_ticks
from .model.warm_start.begun_operations import measured
from .model.warm_start.remaining_instance import in_order
from .search.notes import with_warnings
from .search.proof import prove
from .search.replanning import Request, replanned
from .search.resume import as_first_planned, saved_measures
from .search.settings import (
    DeviceChoice,
    ObjectivesArgument,
    Settings,
    StartArgument,
    TimeArgument,
    with_parameters,
)
from .search.start import Start, read_start


def run(
    instance: Instance,
    algorithm: str | Algorithm | None = None,
    seed: int | None = None,
    population: int | None = None,
    generations: int | None = None,
    time_limit: float | None = None,
    *,
    evaluations: int | None = None,
    start: StartArgument = (),
    callback: Callable[[Progress], object] | None = None,
    callback_every: int | None = 1,
    checkpoint: PathLike | None = None,
    checkpoint_every: float = 30.0,
    resume: bool = False,
    device: DeviceChoice = "auto",
    layout: str = "auto",
    peer_timeout: float = 60.0,
    parameters: Mapping[str, object] | None = None,
    deadline: TimeArgument | None = None,
    objectives: ObjectivesArgument | None = None,
    now: TimeArgument | None = None,
    limits: Mapping[str, TimeArgument] | None = None,
) -> Result:
    """Search for the best trade-offs between two or more objectives, such as the makespan and the energy.

    Args:
        algorithm: "anneal" unless given; "imoma", "nsga2", "insga2", "isfla", "exact", or your own.
        seed: 0 unless given. With a budget in generations or evaluations, it fixes the result.
        population: on each device; for "anneal", its chains.
        generations: the budget. The first limit reached ends the run.
        time_limit: in seconds from this call, compiling included. "anneal" has 10 if no budget is given.
        evaluations: never exceeded by a generation; a note says if none fits.
        start: solutions to start from: `(order, machines)`; or a Result, Schedules or the file of either,
            which may be of an earlier version of the instance.
        callback: gets a `Progress`; a true return value stops the run.
        callback_every: in generations; None for about ten times a second.
        checkpoint: a file to save the search to, every `checkpoint_every` seconds and at its end.
        resume: carry on from `checkpoint`, with its settings where none are given.
        device: "auto", "cpu", "gpu", "all", a JAX device, or several, which become islands.
        layout: "tiled", "wide" or "fused", in place of the device's own.
        peer_timeout: the seconds to wait for another process, under `jax.distributed`.
        parameters: of the algorithm, such as {"cooling": 0.9}; docs/parameters.md lists them.
        deadline: a time or a date by which the plan must end; short for a limit on "makespan".
        objectives: any two of "makespan", "tardiness", "late_jobs", "max_tardiness", "flow_time", "setup_time",
            "energy", "cost" and "peak_power". By default the makespan, and the energy or a tariff's cost.
            With a plan as `start`, also "changes"; the result is then as that of `replan`.
            Algorithms other than "anneal" and "exact" also take more than two, and `Objective`s of your own.
        now: a time or a date. What has begun before it in `start` stays, and nothing else begins sooner.
        limits: the most that any measures may be, such as {"late_jobs": 0}, in the instance's own numbers. A
            duration may be text such as "2 h", and the makespan a date. The front holds only plans within them;
            if none is found, it holds the nearest, and a warning says by how much that misses.

    Returns:
        If no timetable is found that keeps the hard rules, the nearest: `Result.broken_rules` and a warning
        then say what it breaks.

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
        now=now,
        limits=named_limits(limits),
        objectives=objectives,
    )
    return with_warnings(solve(instance, settings))[0]


def run_seeds(
    instance: Instance,
    seeds: Iterable[int],
    algorithm: str | Algorithm | None = None,
    *,
    population: int | None = None,
    generations: int | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
    device: DeviceChoice = "auto",
    layout: str = "auto",
    parameters: Mapping[str, object] | None = None,
    objectives: ObjectivesArgument | None = None,
    limits: Mapping[str, TimeArgument] | None = None,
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
        limits=named_limits(limits),
    )
    return with_warnings(solve(instance, settings))


def solve(instance: Instance, settings: Settings) -> list[Result]:
    """Do the work of `run`, `run_seeds` and the command.

    Return a result for each seed, and give no warnings.
    """
    filled = settings.with_defaults(require_instance(instance))
    objectives, limits = filled.filled_objectives, filled.measure_limits
    instance = for_measures(instance, [*objectives, *limits, *saved_measures(settings)])
    start = read_start(instance, objectives, settings.start, settings.now, limits)
    if CHANGES in (*objectives, *limits):
        return [_counting_changes(settings, start)]
    _require_tariff(instance)
    require_no_obstacle(instance)
    results = [prove(instance, filled, start)] if settings.algorithm == EXACT else _search(settings, start)
    for result in results:
        require_within_shifts(result.schedules[0])
    return results


def _counting_changes(settings: Settings, start: Start) -> Result:
    """Serve a run that has "changes" among its objectives or limits, by planning again.

    No decoder counts changes. Plans near the earlier one come from its repair, and the rest from the search.
    """
    if start.earlier is None or settings.algorithm == EXACT or settings.checkpoint:
        raise InputError(f"{CHANGES} need a plan as start, and go with neither 'exact' nor a checkpoint")
    earlier_plan = Schedule(start.instance, 0, 0, start.earlier.operations)
    request = Request(start.now or 0, objectives=start.objectives, limits=start.limits)
    return replanned(start.instance, earlier_plan, request, settings)


def _search(settings: Settings, start: Start) -> list[Result]:
    """Search the part of the instance that is left to plan, and return results for the whole instance."""
    instance, (fixed, rest) = start.instance, start.rest()
    if rest is None:
        done = Result(
            instance,
            (),
            stopped_by="now",
            objectives=names_of(start.objectives),
            notes=["nothing is left to plan"],
        )
        return [start.finished(done, [measured(instance, in_order(instance, fixed))])]
    if former := as_first_planned(instance, rest, settings):
        return _search(
            settings, read_start(former, start.objectives, settings.start, settings.now, start.limits)
        )
    from .search.launch import search  # JAX starts here, once the input is known to be good

    def finished(result: Result) -> Result:
        return start.finished(result, start.whole(fixed, result.schedules))

    try:
        return list(map(finished, search(rest, settings, start)))
    except Interrupted as stop:
        so_far = stop.result
        stop.result = finished(so_far) if isinstance(so_far, Result) else list(map(finished, so_far))
        for result in [stop.result] if isinstance(stop.result, Result) else stop.result:
            require_within_shifts(result.schedules[0])
        raise


def _require_tariff(instance: Instance) -> None:
    """Refuse an instance of which no plan can end before its tariff does."""
    if (until := ticks_of(instance).plant.until) is not None:
        from .bounds.certificate import least_makespan

        if (least := least_makespan(instance)) > until:
            raise tariff_too_short(instance, from_ticks(least, ticks_of(instance).time_digits), proven=True)


# `hfesp_jax.run` names this function and hides this module; so let `hfesp_jax.run.run` work as well.
run.run = run  # type: ignore[attr-defined]
